\pset format unaligned
\pset tuples_only on

-- The steps of a recursion, by hand. Row 1 is certain, and 2, 3 and 4 form a cycle with two ways in.
CREATE TEMP TABLE step (parent int, child int, l lineage);
INSERT INTO step VALUES (NULL, 1, true), (1, 2, 'a:0.5'), (1, 3, 'b:0.5'), (2, 3, 'c:0.5'), (3, 2, 'c:0.5'),
  (3, 4, 'd:0.5'), (4, 2, 'e:0.5'), (5, 4, 'f:0.5'), (4, 6, NULL);
CREATE TEMP VIEW reach AS
  SELECT id, lineage_derived(handle, id) AS l, lineage_outline_derived(handle, id) AS outline
  FROM (SELECT lineage_steps(parent, child, l) AS handle FROM step) s, generate_series(1, 7) id;

-- 1, 21/32, 5/8, 5/16, and nothing leads to the others.
SELECT id, round(conf(l)::numeric, 9) AS real, round(conf(lineage_settle(outline, 'probability'))::numeric, 9) AS settled,
  lineage_outline_is_possible(outline) AS possible
FROM reach ORDER BY id;
-- Any of 2 to 4 is a | b. Given a, row 3 is b | c.
SELECT round(conf(lineage_settle(lineage_share_or(outline), 'probability'))::numeric, 9) FROM reach WHERE id > 1;
SELECT round(lineage_outline_conf(outline, lineage_share('a:0.5'::lineage))::numeric, 9) FROM reach WHERE id = 3;

-- Several factors; no rows; and a row that an outer join did not find.
SELECT conf(lineage_derived(lineage_steps(NULL, 1, 'a:0.5'::lineage, 'b:0.25'::lineage), 1));
SELECT lineage_derived(lineage_steps(parent, child, l), 1) FROM step WHERE false;
SELECT lineage_derived(lineage_steps(parent, child, l), NULL), lineage_derived(NULL, 1) FROM step;

-- More runs than the statement has room for. Each row is p * p.
SET pg_lineage.max_memory = '1MB';
SELECT count(*) FILTER (WHERE abs(conf(lineage_settle(outline, 'probability')) - p * p) < 1e-15)
FROM (SELECT i / 2000.0::float8 AS p FROM generate_series(1, 2000) i) runs,
  LATERAL (SELECT lineage_outline_derived(lineage_steps(nullif(n - 1, 0), n, event('e', n, p)), 2) AS outline
    FROM generate_series(1, 2) n) run;
\set VERBOSITY sqlstate
SELECT lineage_steps(nullif(n - 1, 0), n, event('e', n, 0.5)) IS NULL FROM generate_series(1, 100000) n;
SELECT lineage_steps(NULL, 1000000000, 'a:0.5'::lineage) IS NULL;
RESET pg_lineage.max_memory;
\set VERBOSITY terse

-- A cursor keeps its own steps while other statements run.
BEGIN;
DECLARE rows CURSOR FOR SELECT id, round(conf(lineage_settle(outline, 'probability'))::numeric, 9) FROM reach;
FETCH 2 FROM rows;
SELECT count(l) FROM reach;
FETCH 2 FROM rows;
COMMIT;

SELECT lineage_steps(0, 1, 'a:0.5'::lineage) IS NULL;
SELECT lineage_steps(NULL, 1e10::bigint, 'a:0.5'::lineage) IS NULL;
SELECT lineage_steps(1, NULL, 'a:0.5'::lineage) IS NULL;
SELECT lineage_steps(NULL, 1, 0.5) IS NULL;
SELECT lineage_derived(lineage_steps(parent, child, l), -1) FROM step;
SELECT lineage_steps(parent, child, l) FROM step;
SELECT 'x'::lineage_derivations;
CREATE TEMP TABLE kept AS SELECT lineage_steps(parent, child, l) AS handle FROM step;
SELECT lineage_derived(handle, 2) FROM kept;
