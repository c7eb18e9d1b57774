\pset format unaligned
\pset tuples_only on

-- (1 or 2) and (not 1 or 3): 0.25 * 0.5 + 0.75 * 0.5 = 0.5, with 4 models.
\set cnf 'p cnf 3 2\nc p weight 1 0.25 0\nc p weight -1 0.75 0\n1 2 0\n-1 3 0\n'
SELECT l, conf(l), model_count(compile_obdd(l)) FROM lineage_from_dimacs(:'cnf') l;
-- To weighted_count a variable with no weight counts twice; in Cachet's form, once, unless its weight is -1.
SELECT weighted_count(:'cnf'), weighted_count(E'p cnf 3 2\n1 2 0\n-1 3 0'),
  weighted_count(E'p cnf 3 2\nw 1 0.25\nw 2 -1\n1 2 0\n-1 3 0'),
  weighted_count(E'p dnf 2 1\nc p weight 1 3 0\nc p weight -1 5 0\n1 0');
-- As people save it.
SELECT lineage_from_dimacs(E'\uFEFFc hello\r\n\r\np\tcnf 3  2\r\nc p weight 1 0.25 0\r\n1\r\nc between\r\n 2 0 -1\t3 0\r\n%\r\n0')
  = lineage_from_dimacs(:'cnf');
-- With evidence appended, and the header as it was: 0.25 * 0.5.
SELECT conf(lineage_from_dimacs(:'cnf' || '1 0'));

SELECT lineage_to_dimacs('x(1):0.25 & ~x(2):0.5 | x(2) & x(3):0.5');
SELECT lineage_from_dimacs(lineage_to_dimacs(l)) = l FROM lineage_from_dimacs(:'cnf') l;
SELECT weighted_count(lineage_to_dimacs(l)), conf(l) FROM unnest(
  '{true, false, ~a:0.25, k=r:0.25 & a:0.5 | k=g:0.5, a:0.5 & (b:0.5 | c:0.5 & ~(a & d:0.5))}'::lineage[]) l;

-- Names, outcomes and probabilities travel in comments.
CREATE TABLE f AS SELECT l, compile_sdd(l) AS c FROM CAST('k=red:0.25 & "a b":0.5 | k=blue:0.5' AS lineage) l;
SELECT compiled_import(compiled_export(c, 'sdd'), 'sdd', compiled_export(c, 'vtree'))::text = c::text FROM f;
SELECT conf(i), lineage_equivalent(i::lineage, l)
FROM f, unnest(ARRAY[c, compile_obdd(l), compile_fbdd(l), compile_ddnnf(l), compile_dsdnnf(l)]) own,
  compiled_import(compiled_export(own, 'nnf'), 'nnf') i;
SELECT compiled_export(compile_sdd('a:0.5 | b:0.25'), format) FROM unnest('{sdd,vtree,nnf}'::text[]) format;
-- 1 xor 2, from another program.
SELECT compiled_info(c), model_count(c)
FROM compiled_import(E'nnf 7 6 2\nL 1\nL -1\nL 2\nL -2\nA 2 0 3\nA 2 1 2\nO 1 2 4 5', 'nnf') c;

SELECT lineage_from_dimacs(E'p cnf 1 1\nc p weight 1 3 0\nc p weight -1 5 0\n1 0');
\set VERBOSITY terse
SELECT lineage_from_dimacs(E'p cnf 2 1\nc p show 1 0\n1 2 0');
SELECT weighted_count(E'p wcnf 2 1 9\n2 1 0');
SELECT weighted_count('grids/50-12.cnf');
SELECT weighted_count(E'p cnf 2 1\nw 1 -0.5\n1 2 0');
SELECT lineage_from_dimacs(E'p cnf 2 1\n1 3 0');
SELECT lineage_from_dimacs(E'p cnf 2 2\n1 2 0');
SELECT lineage_from_dimacs(E'p cnf 2 1\n1 0\n1 2 0');
SELECT lineage_from_dimacs(E'p cnf 2 1\n1 2');
SELECT lineage_from_dimacs('1 2 0');
SELECT compiled_import(E'nnf 3 2 2\nL 1\nL 2\nO 0 2 0 1', 'nnf');
SELECT compiled_import(E'nnf 3 2 1\nL 1\nL -1\nA 2 0 1', 'nnf');
SELECT compiled_import(E'nnf 2 1 1\nL 1\nA 1 5', 'nnf');
SELECT compiled_import('', 'bdd');
SELECT compiled_export(compile_ddnnf(l), 'sdd') FROM f;
DROP TABLE f;
