-- Matching duplicate records: a matcher scored pairs of customer records, and we want answers before anyone reviews them.
CREATE EXTENSION IF NOT EXISTS pg_lineage;

CREATE TABLE record (id int PRIMARY KEY, shop text, spent int);
INSERT INTO record VALUES (1, 'web', 400), (2, 'app', 350), (3, 'store', 300), (4, 'web', 90), (5, 'store', 950);

CREATE TABLE match (a int, b int, score float8, PRIMARY KEY (a, b));
INSERT INTO match VALUES (1, 2, 0.9), (2, 3, 0.6), (1, 3, 0.5), (3, 4, 0.2), (4, 5, 0.7);
SELECT lineage_track('match', 'score') \gset

-- Two records are one customer if some path of matches joins them. This is the view that you would write for sure matches.
CREATE VIEW link AS SELECT a, b FROM match UNION ALL SELECT b, a FROM match;
CREATE RECURSIVE VIEW same (a, b) AS
SELECT id, id FROM record UNION SELECT same.a, link.b FROM same JOIN link ON link.a = same.b;

-- Records 1 and 3 scored 0.5, but record 2 links them too: 1 - 0.5 * (1 - 0.9 * 0.6), or 0.77.
SELECT a, b, round(conf()::numeric, 4) AS one_customer FROM same WHERE a = 1 AND a < b ORDER BY b;

-- How many customers do we have? The outer join brings in any record that has no match.
CREATE TABLE customers AS SELECT components_of(id, b, lineage) AS n FROM record LEFT JOIN match ON a = id;
SELECT round(expected(n)::numeric, 3) AS customers, round(stddev_of(n)::numeric, 3) AS give_or_take,
       round(conf(lineage_compare(n, '>=', 3))::numeric, 4) AS three_or_more
FROM customers;

-- What do we expect each record's customer to have spent in all?
SELECT a AS record, round(esum(spent)::numeric) AS spent FROM same JOIN record ON id = b GROUP BY a ORDER BY a;

-- Does the app's customer, record 2, use the store too? And which match should a reviewer check first, to find out?
CREATE TABLE question AS SELECT lineage() AS both_shops FROM same JOIN record ON id = b WHERE a = 2 AND shop = 'store';
SELECT round(conf(both_shops)::numeric, 4) AS both_shops FROM question;
SELECT name, p, round((2 * p * (1 - p) * gradient)::numeric, 4) AS expected_change
FROM question, influence(both_shops) ORDER BY 3 DESC, 1 LIMIT 3;

-- The reviewer finds that records 2 and 3 differ. That leaves 0.9 * 0.5.
SELECT round(conf(reweight(both_shops, '{"match(2,3)": 0}'))::numeric, 4) AS both_shops FROM question;
