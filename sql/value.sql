-- The type: text, equality, constructors and operators.
\set VERBOSITY default
\pset format unaligned
\pset tuples_only on

SELECT 'r(1):0.5 & (colour=red:0.25 | ~"odd name":1e-20)'::lineage;
SELECT event('r', 1, 0.5), event('r', 'a b', 1), event('and', 0), choice('c', 'x', 0.1), choice('c', 2, 'x y', 0.1);
SELECT true::lineage, false::lineage, ~NULL::lineage, NULL & event('a', 0.5), NULL | event('a', 0.5);
SELECT 'r(10):0.1 | r(9):0.1 | r(100):0.1'::lineage;
SELECT '$1 = a:0.5 | b:0.5; ($1 & c:0.1) | (~$1 & d:0.1)'::lineage;

-- What people type.
SELECT bool_and(typed::lineage = 'a:0.5 & ~b:0.25 | r(1):1') FROM (VALUES
  ('a:.5 and NOT b:.25 OR r(1):1.0'), ('(a:0.5 ∧ ¬b:0.25) ∨ r(1):1'), ('a : 5e-1 && !b : +0.25 || r ( 1 ) : 1'),
  (E'\uFEFFa:0.5\r\n\t& ~b:0.25\r\n| "r(1)":1;\r\n'), ('a:0.5 & ~b:0.25 | r(1):1 | ~b & a & true | false'),
  ('$x = ~~a:0.5 & not(b:0.25); $x | r(1):1')) AS t (typed);

-- Output does not depend on settings.
SET extra_float_digits = -10;
SELECT event('a', 0.1::float8 + 0.2), event('a', 5e-324), event('a', '-0');
RESET extra_float_digits;

-- Order, repeats and brackets do not matter; probabilities do not change the structure.
SELECT ((a | b) | c) = (c | (b | a) | b), (a & b & a) = (b & a), (~(~a)) = a, (a & b) <> (a | b), (a & event('z', 1)) <> a
FROM event('a', 0.1) a, event('b', 0.2) b, event('c', 0.3) c;
SELECT event('r', 1, 0.5) = event('r(1)', 0.5), event('r', '1', 0.5) = event('r', 1, 0.5);
SELECT pg_column_size(event('abc', 0.5)) <= 3 + 12;

-- Hashing and sorting, with values that are compressed or out of line.
CREATE TABLE vals AS
  SELECT lineage_or(event('e', i, 0.5)) AS l FROM generate_series(1, 2) copy, generate_series(1, 3000, 500) n,
    generate_series(1, n) i GROUP BY copy, n;
SET enable_sort = off;
SELECT count(*) FROM (SELECT DISTINCT l FROM vals) d;
RESET enable_sort;
SET enable_hashagg = off;
SELECT count(*) FROM (SELECT DISTINCT l FROM vals) d;
RESET enable_hashagg;
SELECT bool_and(l::text::lineage = l) FROM vals;
DROP TABLE vals;

SELECT reweight('a:0.5 & (c=red:0.2 | c=blue:0.3)', '{"a": 0.9, "c": {"red": 0.6, "green": 0.4}}');
SELECT reweight('a:0.5', '{"b": 1}', strict => false);
SELECT lineage_equivalent('a:0.5 | a & b:0.5', 'a:0.9'), lineage_equivalent('a:1', true),
  lineage_equivalent('c=x:0.5 & c=y:0.5', NULL), lineage_equivalent('c=x:0.5 | c=y:0.5', true);

-- Errors.
SELECT event('a', -0.3);
SELECT event('r', 7, 1.5);
SELECT event('a', 'NaN');
SELECT choice('c', 'x', 'Infinity');
SELECT event('a', NULL);
SELECT event(NULL, 0.5);
SELECT event('r', NULL::int, 0.5);
SELECT choice('c', NULL, 0.5);
SELECT event('a', 0.3) & event('a', 0.4);
SELECT event('a', 0.3) | choice('a', 'x', 0.3);
SELECT choice('c', 'x', 0.6) | choice('c', 'y', 0.403);
SELECT reweight('a:0.5', '{"b": 1}');
SELECT reweight('a:0.5', '{"a": "0.5"}');
SELECT reweight('c=x:0.5', '{"c": 0.5}');
SELECT reweight('c=x:0.5', '{"c": {"x": 0.7, "y": 0.7}}');
SELECT reweight('a:0.5', '[]');
CREATE FUNCTION pg_temp.attempt(typed text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  RETURN typed::lineage;
EXCEPTION WHEN OTHERS THEN
  RETURN SQLSTATE || ' ' || SQLERRM;
END $$;
SELECT pg_temp.attempt(typed) FROM unnest(ARRAY[
  '', 'a', 'a:0.5 &', 'a:0.5 b:0.5', '(a:0.5', 'a:0.5)', 'a:0,5', 'a:50%', 'a:1e-400', '-a:0.5', '"a:0.5', '$1',
  '$1 = a:0.5', '$1 = a:0.5; $1 = a; $1', E'é:0.5 &\n#', 'r(1:0.5', 'a:-0.3', 'a:1.5', 'a:NaN', 'a:infinity', 'a:NULL',
  'a:0.3 | a:0.4']) typed;
