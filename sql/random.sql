\pset format unaligned
\pset tuples_only on
SET extra_float_digits = -3;

CREATE TABLE sales (amount numeric, l lineage);
INSERT INTO sales VALUES (10, 'a:0.5'), (20, 'b:0.4'), (60, 'c:0.25'), (NULL, 'd:0.5'), (7, false), (8, NULL);
CREATE TABLE totals AS SELECT count_of(l) FILTER (WHERE amount > 0) AS n, sum_of(amount, l) AS total,
  random_sum(amount, l) AS sql_total, min_of(amount, l) AS low, max_of(amount, l) AS high, avg_of(amount, l) AS mean
FROM sales;
SELECT n, total, sql_total, low, high, mean FROM totals;
SELECT count_of(l), sum_of(amount, l), random_sum(amount, l), avg_of(amount, l) FROM sales WHERE false;

-- The mean is 5 + 8 + 15, and the variance 25 + 96 + 675. The others are given that there is a row, which is 0.775.
SELECT expected(total), variance_of(total), stddev_of(total), expected(total, 'c:0.25') FROM totals;
SELECT expected(sql_total) * 0.775, expected(high), expected(mean) FROM totals;
SELECT expected(2 * total + 1), expected(-total / 4.0), expected(1 - n), variance_of(total - total) FROM totals;
SELECT quantile_of(total, 0.5, eps => 0), quantile_of(total, 0.92, eps => 0), quantile_of(n, 0.1) FROM totals;
SELECT d.* FROM totals, distribution_of(high) d;
SELECT d.* FROM totals, distribution_of(n / 3, given => 'a:0.5') d;
SELECT count(*), count(DISTINCT s), avg(s) BETWEEN 26 AND 30 FROM totals, samples_of(total, 5000, seed => 3) s;
SELECT reweight(total, '{"a": 1}') FROM totals;
SELECT expected(NULL::random_variable) IS NULL, expected(low, '~a:0.5 & ~b:0.4 & ~c:0.25') IS NULL FROM totals;

-- The count is 0, 1, 2 and 3 with probabilities 0.225, 0.45, 0.275 and 0.05.
SELECT op, conf(lineage_compare(n, op, 1)), conf(lineage_compare(1.5, op, n))
FROM totals, unnest('{<,<=,=,<>,!=,>=,>}'::text[]) op;
SELECT lineage_compare(n, '>', 1), lineage_compare(high, '=', 20), random_is_null(mean) FROM totals;
SELECT lineage_compare(n, '<', 4), lineage_compare(n, '>', NULL), lineage_compare(1, '<', 2.5) FROM totals;
SELECT conf(lineage_compare(total, '<', '15')), conf(lineage_compare(sql_total, '<', 15::float8)) FROM totals;

-- Decimals, floats and large integers are exact.
SELECT conf(lineage_compare(sum_of(i / 10.0, e), '=', 0.3)), conf(lineage_compare(sum_of(i / 10::float8, e), '=', 0.3)),
  conf(lineage_compare(sum_of(9007199254740992 + i, e), '=', 9007199254740993))
FROM generate_series(1, 3) i, event('e', i, 0.5) e;

-- Evidence or a case can rule out a division by zero.
SELECT expected(total / n) FROM totals;
SELECT expected(total / n, lineage_compare(n, '>', 0)),
  expected(random_case(lineage_compare(n, '>', 0), total / n, NULL)) FROM totals;

-- Rows that are themselves uncertain numbers: 28 / 2 + 23.25 / 2.
SELECT expected(sum_of(x, 'z:0.5')) FROM totals, LATERAL (VALUES (total), (high), (NULL)) v (x);
SELECT random_trunc(mean / 7), random_coalesce(low, '0'), random_case(NULL, n, '2.50') FROM totals;

-- What plain SQL becomes.
SELECT value, conf(c.lineage) FROM totals, random_cases(n / 3, 'a:0.5') c;
SELECT count(*) FROM totals, random_cases(n, 'z:0');
SELECT array(SELECT random_support(low, '~a:0.5')) FROM totals;
SELECT random_among(n, true, '{2, 3}'), conf(random_among(low, true, '{20, NULL}')), random_among(n, true, NULL),
  conf(random_among(n / 3, true, ARRAY[1 / 3::numeric]))
FROM totals;
SELECT random_only('5', 'count(k=x:0.5, k=y:0.5, b:0)', true), random_only('5', n, '~a:0.5 & ~b:0.4') FROM totals;
SELECT skipped, kept, conf(lineage_limit(n, n, skipped, kept))
FROM totals, (VALUES (NULL, NULL), (NULL, 2), (1, 2), (2, NULL), (1, 0), (1, 9223372036854775807)) v (skipped, kept);

DROP TABLE sales, totals;
