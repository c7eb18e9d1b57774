-- Any read-only query, in sampled worlds.

CREATE FUNCTION simulate(query text, worlds int DEFAULT 1000, seed bigint DEFAULT 0) RETURNS SETOF record
  LANGUAGE c VOLATILE PARALLEL UNSAFE COST 1000 AS 'MODULE_PATHNAME', 'simulate_wrapper';
COMMENT ON FUNCTION simulate(text, int, bigint) IS
  'the rows of a read-only query in each of that many sampled worlds, after the world''s number';

-- Its low cost puts it before a table's other conditions, which then see only the world's rows.
CREATE FUNCTION lineage_holds(lineage, internal) RETURNS boolean
  LANGUAGE c STABLE PARALLEL RESTRICTED STRICT COST 1 AS 'MODULE_PATHNAME', 'lineage_holds_wrapper';
COMMENT ON FUNCTION lineage_holds(lineage, internal) IS 'internal: whether a row is in the current world of simulate';
