\pset format unaligned
\pset tuples_only on
SELECT lineage_load();
CREATE TABLE r (id int PRIMARY KEY, k int, amount numeric, p float8);
CREATE TABLE s (id int PRIMARY KEY, k int, p float8);
CREATE TABLE c (k int);
INSERT INTO r VALUES (1, 1, 5000, 0.7), (2, 1, 2000, 0.4), (3, 2, 0, 0.5);
INSERT INTO s VALUES (1, 1, 0.5), (2, 1, 0.5);
INSERT INTO c VALUES (1), (3);
SELECT lineage_track('r', 'p'), lineage_track('s', 'p');

-- Each joined row; merged rows; and one row where no column is named.
SELECT r.id, lineage() FROM r JOIN s USING (k) WHERE s.id = 1 ORDER BY 1;
SELECT k, conf()::float4, count(*) FROM r GROUP BY k ORDER BY conf() DESC;
SELECT DISTINCT k, lineage() FROM r ORDER BY k;
SELECT 'any', conf()::float4, approx_conf(0.01)::float4, log_conf()::float4 FROM r JOIN s USING (k);
SELECT conf(), lineage(), ecount(), esum(amount) FROM r WHERE false;
SELECT conf(), lineage();
SELECT k, conf(compile_sdd())::float4 FROM r GROUP BY k ORDER BY k;
SELECT approx_conf(0, given => (SELECT lineage() FROM r WHERE id = 1)) FROM r WHERE k = 1;
SELECT k, max(conf()), conf()::float4 FROM r WHERE conf() > 0.45 GROUP BY k HAVING conf() > 0.6;
SELECT k, conf()::float4, rank() OVER (ORDER BY conf()) FROM r GROUP BY ROLLUP (k) ORDER BY 3;
SELECT DISTINCT ON (k) k, id, conf() FROM r ORDER BY k, conf() DESC;

-- 43000; then 0.25 for a certain row with two matches at 0.5.
SELECT esum(amount) * 10, ecount(), esum(amount) FILTER (WHERE id = 2) FROM r;
SELECT k, conf() FROM c WHERE NOT EXISTS (SELECT FROM s WHERE s.k = c.k LIMIT 1) ORDER BY k;
SELECT c.k, s.id, conf() FROM c LEFT JOIN s USING (k) ORDER BY 1, 2;
SELECT k, conf()::float4 FROM r UNION SELECT k, conf()::float4 FROM s ORDER BY k;
SELECT k, conf() FROM (SELECT k FROM s EXCEPT SELECT k FROM c) nothing;

-- Negation is a join.
EXPLAIN (COSTS OFF) SELECT id, conf() FROM r WHERE NOT EXISTS (SELECT FROM s WHERE s.k = r.k);

-- A lineage column that is passed along is not data; one that is computed is taken at its word; conf() makes data.
SELECT k, conf()::float4 FROM (SELECT DISTINCT k, lineage FROM r) q ORDER BY k;
SELECT k, conf() FROM (SELECT k, lineage FROM r EXCEPT SELECT k, lineage FROM s) q WHERE k = 2;
SELECT id, lineage() FROM (SELECT r.* FROM r JOIN s USING (id)) q ORDER BY id;
SELECT lineage() FROM (SELECT event('own', 0.1) AS lineage FROM r) q;
SELECT conf() FROM (SELECT k FROM r GROUP BY k HAVING conf() > 0.6) q;
SELECT conf() FROM (SELECT k, lineage() AS l FROM r) q;
SELECT to_jsonb(q), conf() FROM (SELECT id, k FROM r WHERE id = 1) q;
WITH RECURSIVE walk (n, lineage) AS (
  SELECT 0, true::lineage UNION ALL SELECT n + 1, walk.lineage & r.lineage FROM walk JOIN r ON r.id = n + 1)
SELECT n, conf()::float4 FROM walk;
WITH lonely AS (SELECT k FROM c WHERE k NOT IN (SELECT k FROM s))
SELECT (SELECT count(*) FROM lonely), (SELECT ecount() FROM lonely);

-- Everywhere that a query can be.
CREATE VIEW v AS SELECT k, conf() AS p FROM r GROUP BY k;
SELECT pg_get_viewdef('v') ~ 'conf\(\) AS p', (SELECT p FROM v WHERE k = 2);
CREATE MATERIALIZED VIEW m AS SELECT k, lineage() AS lineage FROM r GROUP BY k;
REFRESH MATERIALIZED VIEW m;
CREATE TABLE stored AS SELECT k, lineage() AS lineage FROM s GROUP BY k;
INSERT INTO stored SELECT 2, lineage() FROM s WHERE id = 1;
INSERT INTO stored VALUES (2, NULL), (5, false);
SELECT k, conf()::float4 FROM stored LEFT JOIN m USING (k) WHERE m.k IS NOT NULL GROUP BY k ORDER BY k;
SELECT count(*), conf() FROM stored;
PREPARE one (int) AS SELECT conf() FROM r WHERE id = $1;
SET plan_cache_mode = force_generic_plan;
EXECUTE one (1);
EXECUTE one (2);
RESET plan_cache_mode;
DO $$ BEGIN RAISE NOTICE '%', (SELECT conf() FROM s); END $$;
BEGIN;
DECLARE likely SCROLL CURSOR FOR SELECT id, conf() FROM r ORDER BY id;
FETCH LAST FROM likely;
COMMIT;
CREATE FUNCTION inlined(wanted int) RETURNS TABLE (k int, p float8) LANGUAGE sql STABLE
  AS 'SELECT k, conf() FROM s WHERE k = wanted GROUP BY k';
SELECT * FROM inlined(1);
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
EXPLAIN (COSTS OFF) SELECT conf() FROM r;
RESET ALL;

-- What has no meaning is refused.
SELECT k, conf() FROM r GROUP BY k HAVING stddev(amount) > 1;
SELECT conf() FROM (SELECT k, sum(DISTINCT amount) FROM r GROUP BY ROLLUP (k)) q WHERE sum > 1;
SELECT conf() FROM (SELECT lag(id) OVER (ORDER BY id) FROM r) q WHERE lag = 1;
SELECT conf() FROM (SELECT * FROM r LIMIT (SELECT count(*) FROM s)) q;
SELECT DISTINCT ON (k) id, conf() FROM r;
SELECT ARRAY(SELECT k FROM s), conf() FROM r;
SELECT conf() FROM r NATURAL JOIN s;
SELECT conf() FROM r LEFT JOIN s ON random() < 0.5;
SELECT id, conf() FROM r FOR UPDATE;
DELETE FROM r WHERE conf() < 0.5;
SELECT k, ecount() FROM r;
SELECT esum(amount) OVER () FROM r;

-- Classification.
CREATE TABLE x (a int, p float8);
CREATE TABLE xy (a int, b int, p float8);
CREATE TABLE y (b int, p float8);
SELECT count(lineage_track(t, 'p')) FROM unnest('{x,xy,y}'::regclass[]) t;
SELECT (lineage_classify(query)).* FROM unnest(ARRAY[
  'SELECT conf() FROM x JOIN xy USING (a)',
  'SELECT conf() FROM x JOIN xy USING (a) JOIN y USING (b)',
  'SELECT a, conf() FROM x JOIN xy USING (a) JOIN y USING (b) GROUP BY a',
  'SELECT FROM x, xy, y WHERE x.a = xy.a AND xy.b = y.b AND y.b = 7',
  'SELECT FROM xy WHERE a IN (SELECT a FROM x) AND EXISTS (SELECT FROM y WHERE y.b = xy.b)',
  'SELECT FROM x JOIN xy USING (a) UNION SELECT FROM xy JOIN y ON y.b = xy.a',
  'SELECT FROM x JOIN xy USING (a) UNION SELECT FROM xy JOIN y USING (b)',
  'WITH j AS (SELECT a FROM x JOIN xy USING (a)) SELECT conf() FROM j, xy, y WHERE y.b = xy.a',
  'SELECT conf() FROM x, y WHERE a < b',
  'SELECT conf() FROM x HAVING count(*) > 1',
  'SELECT conf() FROM x WHERE NOT EXISTS (SELECT FROM y)']) query;
SELECT lineage_classify('DROP TABLE x');
SET client_min_messages = warning;
DROP TABLE r, s, c, stored, x, xy, y CASCADE;
DROP FUNCTION inlined;
