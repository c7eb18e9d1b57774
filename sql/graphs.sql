\pset format unaligned
\pset tuples_only on
SET extra_float_digits = -3;

-- A triangle with a tail.
CREATE TABLE edge (a bigint, b bigint, p float8, PRIMARY KEY (a, b));
INSERT INTO edge VALUES (1, 2, 0.9), (2, 3, 0.6), (1, 3, 0.5), (3, 4, 0.2), (4, 5, 0.7);
SELECT lineage_track('edge', 'p');

-- From 1 to 3 is 1 - 0.5 * (1 - 0.9 * 0.6), and no arc leads back. Two sides of the triangle hold with 0.75.
SELECT conf(lineage_path(a, b, lineage, 1, 3, true)), conf(lineage_path(a, b, lineage, 3, 1, true)),
  conf(lineage_path(a, b, lineage, 3, 1, false)), conf(lineage_connected(a, b, lineage)) FROM edge;
SELECT d.* FROM (SELECT components_of(a, b, lineage) AS n FROM edge) q, distribution_of(n) d;
-- Five nodes, less 2.9 edges, plus 0.27 cycles.
SELECT expected(components_of(a, b, lineage)) FROM edge;
SELECT t, conf(lineage_path(a, b, lineage, 1, t, false)) FROM edge, generate_series(1, 6) t GROUP BY t ORDER BY t;

-- Wheatstone's bridge works with 2p^2 + 2p^3 - 5p^4 + 2p^5, which is 0.97848.
SELECT conf(lineage_path(a, b, event(a || b, 0.9), 's', 't', false))
FROM (VALUES ('s'::varchar, 'x'::varchar), ('s', 'y'), ('x', 'y'), ('x', 't'), ('y', 't')) bridge (a, b);

-- Of the 1,024 graphs on five labelled nodes, 728 are connected.
SELECT 1024 * conf(lineage_connected(a, b, event('e', 10 * a + b, 0.5))) FROM generate_series(1, 5) a, generate_series(1, a - 1) b;

-- Edges that stand or fall together, and edges that exclude each other.
SELECT conf(lineage_path(a, b, together, 1, 3, false)), conf(lineage_path(a, b, apart, 1, 3, false)),
  expected(components_of(a, b, apart))
FROM (VALUES (1, 2, 'x:0.5'::lineage, 'c=u:0.5'::lineage), (2, 3, 'x:0.5', 'c=v:0.25'), (3, 1, 'y:0.2', 'c=w:0.125'))
  v (a, b, together, apart);

-- The marker gives a joined row's lineage: here an edge needs its first node, too.
CREATE TABLE node (id bigint PRIMARY KEY, p float8);
INSERT INTO node SELECT id, 0.5 FROM generate_series(1, 6) id;
SELECT lineage_track('node', 'p');
SELECT conf(lineage_path(a, b, lineage(), 3, 5, true)) FROM edge JOIN node ON id = a;

-- No rows; and nodes that no row mentions.
SELECT lineage_path(a, b, lineage, 1, 1, true), lineage_connected(a, b, lineage), components_of(a, b, lineage)
FROM edge WHERE false;
SELECT lineage_path(a, b, lineage, 2, 2, true), lineage_path(a, b, lineage, 9, 9, true),
  lineage_path(a, b, lineage, 1, 9, false), lineage_path(a, b, lineage, 9, 1, false) FROM edge;

-- A row that is no edge still mentions its nodes: 6 is alone.
SELECT expected(components_of(id, b, edge.lineage)), conf(lineage_connected(id, b, edge.lineage))
FROM node LEFT JOIN edge ON a = id;
SELECT expected(components_of(a, b, l))
FROM (VALUES (1, 2, NULL::lineage), (3, 4, 'false'), (NULL, 5, 'true'), (6, NULL, 'true'), (NULL, NULL, 'true'), (7, 7, 'x:0.5'))
  v (a, b, l);
SELECT lineage_path(a, b, lineage, NULL, 3, true), lineage_path(a, b, lineage, 1, NULL, true),
  lineage_path(a, b, lineage, NULL, NULL, true) FROM edge;

-- With FILTER, and in a window: each edge as it is added, and each left out.
SELECT conf(lineage_path(a, b, lineage, 1, 3, true) FILTER (WHERE p > 0.5)) FROM edge;
SELECT a, b, conf(lineage_path(a, b, lineage, 1, 3, true) OVER so_far), expected(components_of(a, b, lineage) OVER so_far),
  conf(lineage_path(a, b, lineage, 1, 3, true) OVER (ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW))
FROM edge WINDOW so_far AS (ORDER BY a, b) ORDER BY a, b;

-- Values that are equal are one node, and one source.
SELECT conf(lineage_path(a, b, l, a - a, 2, true)) FROM (VALUES (0, 1.0, 'x:0.5'::lineage), (1.00, 2, 'y:0.5')) v (a, b, l);

SELECT lineage_path(a, b, lineage, a, 3, true) FROM edge;
SELECT lineage_path(a, b, lineage, 1, CASE WHEN a = 1 THEN 3 END, true) FROM edge;
SELECT lineage_path(a, b, lineage, 1, 3, a = 1) FROM edge;
SELECT lineage_path(a, b, lineage, 1, 3, NULL) FROM edge;
SELECT lineage_connected(point(a, a), point(b, b), lineage) FROM edge;
SELECT components_of(ARRAY[to_json(a)], ARRAY[to_json(b)], lineage) FROM edge WHERE false;
SELECT lineage_connected(a, b, event('x', p)) FROM edge WHERE a < 3 AND b = 3;
DROP TABLE edge, node;
