\pset format unaligned
\pset tuples_only on
\set VERBOSITY default
\set bif 'variable rain { type discrete [2] { True, False }; }\nvariable grass { type discrete [3] { wet, dry, gone }; }\nvariable die { type discrete [2] { 1, 2.50 }; }\nprobability (rain) { table 0.2, 0.8; }\nprobability (grass | rain) {\n(True) 0.9, 0.1, 0;\n(False) 0.1, 0.9, 0;\n}\nprobability (die) { table 0.25, 0.75; }'

-- The grass is wet with 0.2 * 0.9 + 0.8 * 0.1 = 0.26, and rain has 0.18 / 0.26 = 9/13 given that.
SELECT variable, state, probability::float4 FROM posteriors(:'bif');
SELECT variable, state, probability::float4 FROM posteriors(:'bif', '{"grass": "wet"}');
SELECT variable, state, probability::float4 FROM posteriors(:'bif', '{"rain": true, "die": 2.5}');
SELECT count(*) FROM posteriors(:'bif', NULL);

-- Some variables have the rows that they have among all, once each and in the file's order.
SELECT variable, state, some_rows.lineage = all_rows.lineage
FROM bayes_net(:'bif', '{die,grass,die}') WITH ORDINALITY some_rows JOIN bayes_net(:'bif') all_rows USING (variable, state)
ORDER BY ordinality;
SELECT count(*) FROM bayes_net(:'bif', '{}');

-- Events keep their names: 0.2 * 0.5 + 0.8 * 0.1 = 0.18.
SELECT conf(reweight(lineage, '{"grass=wet | rain=True": 0.5}'))::float4 FROM bayes_net(:'bif', '{grass}') WHERE state = 'wet';

-- A lineage is left out only where nothing reads it.
EXPLAIN (VERBOSE, COSTS OFF) SELECT state FROM bayes_net('variable a { type discrete [1] { b }; } probability (a) { table 1; }');
SELECT count(*), min(state) FROM bayes_net(:'bif');
SELECT string_agg(state, ' ') FROM bayes_net(:'bif', '{grass}');
SELECT (SELECT (SELECT conf(n.lineage)))::float4 FROM bayes_net(:'bif', '{die}') n;
SELECT to_jsonb(n) ->> 'lineage' FROM bayes_net(:'bif', '{die}') n;
SELECT conf((bayes_net(:'bif', '{die}')).lineage) FROM bayes_net(:'bif', '{die}');
SELECT p FROM bayes_net(:'bif', '{die}') n, LATERAL conf(n.lineage) p;
SELECT conf(l) FROM (SELECT lineage FROM bayes_net(:'bif', '{die}') UNION ALL SELECT 'x:0.5') u (l);
SELECT conf(l) FROM (VALUES (1)) v LEFT JOIN (SELECT coalesce(lineage, 'false') FROM bayes_net(:'bif', '{die}')) n (l) ON true;
SELECT state FROM bayes_net(:'bif', '{die}') n WHERE EXISTS (SELECT FROM generate_series(5, 6) g WHERE g < 10 * conf(n.lineage));
SELECT state, conf()::float4 FROM bayes_net(:'bif', '{die}') GROUP BY state ORDER BY state;

SELECT posteriors(:'bif', '{"grass": "gone"}');
SELECT posteriors(:'bif', '{"snow": "yes"}');
SELECT posteriors(:'bif', '{"grass": "Wet"}');
SELECT posteriors(:'bif', '{"grass": null}');
SELECT posteriors(:'bif', '{"grass": ["wet", "dry"]}');
SELECT posteriors(:'bif', '["grass"]');
SELECT bayes_net(:'bif', '{snow}');
SELECT bayes_net(:'bif', '{rain,NULL}');
