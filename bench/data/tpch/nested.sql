-- Queries that hand one large lineage to many rows, or whose join is far larger than its tables. answers.tsv has theirs
-- too, from closed formulas.

-- local-supply: one large lineage for many rows
SELECT c_custkey, conf() FROM customer WHERE EXISTS (SELECT FROM supplier, lineitem WHERE l_suppkey = s_suppkey AND s_nationkey = c_nationkey AND l_quantity < 4) GROUP BY 1;
-- unserved: the same, negated and merged
SELECT c_mktsegment, conf() FROM customer WHERE NOT EXISTS (SELECT FROM supplier, lineitem WHERE l_suppkey = s_suppkey AND s_nationkey = c_nationkey AND l_quantity < 4) GROUP BY 1;
-- active-nations: the same, through a subquery in FROM
SELECT o_orderkey, conf() FROM orders, customer, (SELECT DISTINCT s_nationkey FROM supplier, lineitem WHERE l_suppkey = s_suppkey AND l_quantity < 2) n WHERE o_custkey = c_custkey AND c_nationkey = s_nationkey GROUP BY 1;
-- same-day: a safe query whose join is far larger than its tables
SELECT o_orderdate, conf() FROM orders, lineitem WHERE l_shipdate = o_orderdate AND l_shipmode = 'AIR' GROUP BY 1;
