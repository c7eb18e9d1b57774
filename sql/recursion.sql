\pset format unaligned
\pset tuples_only on
SELECT lineage_load();
CREATE TABLE edge (a int, b int, p float8, PRIMARY KEY (a, b));
INSERT INTO edge VALUES (1, 2, 0.5), (2, 3, 0.5), (3, 1, 0.5), (1, 3, 0.5), (3, 4, 0.5);
CREATE TABLE closed (n int PRIMARY KEY, p float8);
INSERT INTO closed VALUES (2, 0.5);
SELECT lineage_track('edge', 'p'), lineage_track('closed', 'p');
CREATE RECURSIVE VIEW reach (n) AS SELECT 1 UNION SELECT b FROM reach JOIN edge ON a = n;

-- Node 3 is reached with 1 - (1 - 1/2)(1 - 1/4), and the cycle adds nothing.
SELECT n, conf(), lineage() FROM reach ORDER BY n;
SELECT n FROM reach GROUP BY n HAVING conf() > 0.6 ORDER BY n;
SELECT ecount(), expected(count(*)), expected(sum(n)), expected(count(*) FILTER (WHERE n > 2)) FROM reach;
SELECT size, conf() FROM (SELECT count(*) AS size FROM reach) q ORDER BY size;

-- Its rows are not independent of one another, or of its tables.
SELECT conf() FROM reach x, reach y WHERE x.n = 2 AND y.n = 3;
SELECT conf() FROM reach, edge WHERE n = 3 AND (a, b) = (1, 3);
SELECT conf() FROM reach WHERE n > 1;
SELECT g, conf() FROM generate_series(2, 5) g WHERE g NOT IN (SELECT n FROM reach) ORDER BY g;
SELECT g, n, conf() FROM generate_series(4, 5) g LEFT JOIN reach ON n = g ORDER BY g, n;

-- A cycle does not support itself.
WITH RECURSIVE r (n) AS (SELECT n FROM closed UNION SELECT b FROM r JOIN edge ON a = n) SELECT n, conf() FROM r ORDER BY n;

-- Steps that negate, unite, and make a NULL.
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT b FROM r JOIN edge ON a = n WHERE b NOT IN (SELECT n FROM closed))
SELECT n, conf() FROM r ORDER BY n;
WITH RECURSIVE r (n) AS (SELECT 1 UNION (SELECT b FROM r JOIN edge ON a = n EXCEPT SELECT n FROM closed))
SELECT n, conf() FROM r ORDER BY n;
WITH RECURSIVE r (n) AS (SELECT 4 UNION (
  WITH last AS (SELECT * FROM r) SELECT b FROM last JOIN edge ON a = n UNION SELECT a FROM last JOIN edge ON b = n))
SELECT n, conf() FROM r ORDER BY n;
WITH RECURSIVE r (n) AS (SELECT 2 UNION SELECT b FROM r LEFT JOIN edge ON a = n AND b > a) SELECT n, conf() FROM r ORDER BY n;

-- A lineage column that is passed along keeps no rows apart.
WITH RECURSIVE r AS (SELECT b AS n, lineage FROM edge WHERE a = 1 UNION SELECT b, e.lineage FROM r JOIN edge e ON a = n)
SELECT n, conf(), conf(lineage) FROM r ORDER BY n;

-- For each outer row; and on the rows of another.
SELECT g, conf() FROM generate_series(1, 4) g WHERE EXISTS (
  WITH RECURSIVE r (n) AS (SELECT g UNION SELECT b FROM r JOIN edge ON a = n) SELECT FROM r WHERE n = 4) ORDER BY g;
WITH RECURSIVE back (n) AS (SELECT n FROM reach WHERE n = 4 UNION SELECT a FROM back JOIN edge ON b = n)
SELECT n, conf() FROM back ORDER BY n;

-- UNION ALL has a row for each walk.
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL SELECT b FROM w JOIN edge ON a = n) CYCLE n SET looped USING path
SELECT path, looped, conf() FROM w ORDER BY path;
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL SELECT b FROM w JOIN edge ON a = n AND b > a) SEARCH BREADTH FIRST BY n SET place
SELECT place, conf() FROM w ORDER BY place;
WITH RECURSIVE w (n, hops) AS (SELECT 1, 0 UNION ALL SELECT b, hops + 1 FROM w JOIN edge ON a = n AND b > a)
SELECT n, hops, lineage() FROM w ORDER BY n, hops;

-- Its step may look at a whole round, or at a walk's own probability.
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL (SELECT b FROM w JOIN edge ON a = n AND b > a ORDER BY b LIMIT 1))
SELECT n, conf() FROM w GROUP BY n ORDER BY n;
WITH RECURSIVE w AS (
  SELECT b AS n, lineage FROM edge WHERE (a, b) = (1, 2)
  UNION ALL SELECT b, e.lineage FROM w JOIN edge e ON a = n WHERE conf() > 0.2)
SELECT n, conf() FROM w ORDER BY n;
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL SELECT b FROM w JOIN edge ON a = n) SELECT n > 0, conf() > 0 FROM w LIMIT 2;

-- A round is empty when it has only rows that no world has.
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL (SELECT b FROM w JOIN edge ON a = n AND b > a EXCEPT SELECT n FROM closed))
SELECT ecount() FROM w;
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL (
  WITH last AS (TABLE w) SELECT b FROM last JOIN edge ON a = n AND b > a EXCEPT ALL SELECT n FROM closed))
SELECT ecount() FROM w;
WITH RECURSIVE w (n) AS (SELECT 1 UNION ALL (
  WITH last AS (TABLE w) SELECT n FROM closed INTERSECT ALL SELECT b FROM last JOIN edge ON a = n))
SELECT ecount() FROM w;

-- There are 2^40 walks, but only their groups are wanted. The end is reached unless both first steps fail.
CREATE TABLE ladder AS SELECT 2 * i + x AS a, 2 * i + 2 + y AS b, CASE WHEN i = 0 THEN 0.5 ELSE 1 END::float8 AS p
FROM generate_series(0, 39) i, generate_series(0, 1) x, generate_series(0, 1) y;
SELECT lineage_track('ladder', 'p');
WITH RECURSIVE w (n, hops) AS (SELECT 0, 0 UNION ALL SELECT b, hops + 1 FROM w JOIN ladder ON a = n)
SELECT hops, conf()::float4 FROM w WHERE n = 80 GROUP BY hops;

-- Each link leads one way at most, so no world has a cycle.
CREATE TABLE way (a int, b int, link int, p float8, PRIMARY KEY (a, b));
INSERT INTO way VALUES (1, 2, 1, 0.5), (2, 1, 1, 0.25), (2, 3, 2, 0.5), (3, 2, 2, 0.5);
SELECT lineage_track('way', 'p', '{link}');
WITH RECURSIVE r (n, hops) AS (SELECT 1, 0 UNION SELECT b, hops + 1 FROM r JOIN way ON a = n)
SELECT n, hops, conf() FROM r ORDER BY n;
WITH RECURSIVE r (n, hops) AS (SELECT 1, 0 UNION ALL SELECT b, hops + 1 FROM r JOIN way ON a = n)
SELECT ecount() FROM r;

-- A marker in the base, or in a subquery of the step, makes data.
WITH RECURSIVE r (n) AS (SELECT b FROM edge GROUP BY b HAVING conf() > 0.7 UNION SELECT b FROM r JOIN edge ON a = n)
SELECT n, conf() FROM r ORDER BY n;
WITH RECURSIVE r (n) AS (
  SELECT 1 UNION SELECT b FROM r JOIN edge ON a = n WHERE (SELECT conf() FROM closed WHERE closed.n = b) < 0.5)
SELECT n, conf() FROM r ORDER BY n;

-- What has no meaning is refused.
WITH RECURSIVE r (n) AS (SELECT 1 UNION (SELECT b FROM r JOIN edge ON a = n ORDER BY b LIMIT 1)) SELECT conf() FROM r;
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT b FROM r JOIN edge ON a = n WHERE random() < 2) SELECT conf() FROM r;
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT c::int FROM (SELECT count(*) AS c FROM (TABLE r) l, edge) q WHERE c = 0)
SELECT conf() FROM r;
WITH RECURSIVE r (n) AS (SELECT n FROM closed UNION SELECT b FROM r JOIN edge ON a = n WHERE conf() > 0.1) SELECT conf() FROM r;
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT DISTINCT b FROM r JOIN edge ON a = n) CYCLE n SET looped USING path
SELECT conf() FROM r;
SELECT reason FROM lineage_classify('SELECT conf() FROM reach');

-- The functions that the rewritten statements call.
SELECT lineage_row_hash(1.0, NULL::text) = lineage_row_hash(1.00, NULL::text), lineage_row_hash(1, 2) = lineage_row_hash(2, 1);
SELECT lineage_row_hash('unknown', point(0, 0)), lineage_growth('r', 1, 'unknown', NULL), lineage_search_depth(ROW(3::bigint, 'x'));
SELECT lineage_search_depth(ROW('x'::text));
SELECT lineage_search_depth(ROW());
