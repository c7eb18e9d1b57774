\pset format unaligned
\pset tuples_only on
-- Proofs are minimal, also where the formula is not monotone, has choices, or has certain and impossible events.
SELECT l, probability::float4, facts FROM unnest(ARRAY[
  'a:.9 & (b:.5 | c:.8 & ~d:.5) | a & b & e:.99 | f:.1', 'a:.5 & b:.3 | a & ~b', 'a:.5 & b:.4 | ~a & c:.6',
  'colour=red:.5 & ~colour=blue:.2', '~colour=red:.5 & ~colour=blue:.2', 'a:1 & b:.5 | b & a & c:1 | d:0',
  'r(10):.5 & r(2):.5', 'a:.5 | ~a', 'true', 'false', NULL]) l, lineage_proofs(l::lineage);
SELECT count(*) FROM lineage_proofs('a:.5', 0);
SELECT * FROM lineage_proofs('a:.5', -1);
-- Asking for more than there are gives them all.
SELECT count(*), min(probability) FROM lineage_proofs(
  (SELECT lineage_or(event('sure', i, 1) & event('r', i, i / 64.0)) FROM generate_series(1, 60) i), 1000);
-- The shortest paths across a grid of 10 by 10 nodes have 18 edges, and 0.9^18 is 0.150095.
SELECT probability::float4, cardinality(facts) FROM lineage_proofs((
  SELECT lineage_path(a, a + step, event('e', a * 100 + step, 0.9), 0, 99, false)
  FROM generate_series(0, 99) a, unnest('{1,10}'::int[]) step WHERE a + step < 100 AND (step = 10 OR a % 10 < 9)));
-- At least two of three.
SELECT probability::float4, facts FROM lineage_proofs(
  (SELECT lineage_compare(count_of(event('r', i, i / 4.0)), '>=', 2) FROM generate_series(1, 3) i), 5);
-- A plain lineage answers a circuit's questions.
SELECT model_count(l), w.world, w.probability::float4, (SELECT count(*) FROM models(l)),
       (SELECT count(*) FROM sample_worlds(l, 5, seed => 1) s WHERE s.world = w.world)
FROM (SELECT 'a:.6 & b:.7'::lineage l) q, most_probable_world(l) w;
SELECT model_count('a:.5 | b:.5'), model_count('false'::lineage), model_count('true'::lineage), model_count(NULL) IS NULL;
-- An untyped literal or parameter is still a circuit.
SELECT compile_obdd('a:.5 | b:.5') AS circuit \gset
SELECT model_count(:'circuit'), (SELECT count(*) FROM models(c => :'circuit')), (SELECT count(*) FROM models(NULL));
PREPARE untyped AS SELECT model_count($1) FROM models($2), most_probable_world($3), sample_worlds($4, 1);
SELECT parameter_types FROM pg_prepared_statements WHERE name = 'untyped';
