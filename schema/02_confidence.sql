-- Probabilities, exact and approximate.

CREATE FUNCTION lineage_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_support_wrapper';
COMMENT ON FUNCTION lineage_support(internal) IS 'planner support: fuses & into lineage_or';

CREATE FUNCTION conf_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'conf_support_wrapper';
COMMENT ON FUNCTION conf_support(internal) IS 'planner support: fuses & and conf into lineage_or';

CREATE FUNCTION conf(l lineage) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 SUPPORT conf_support AS 'MODULE_PATHNAME', 'conf_wrapper';
COMMENT ON FUNCTION conf(lineage) IS 'the exact probability of l';

CREATE FUNCTION conf(l lineage, given lineage) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'conf_given_wrapper';
COMMENT ON FUNCTION conf(lineage, lineage) IS 'the exact probability of l, given some evidence';

CREATE FUNCTION log_conf(l lineage) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'log_conf_wrapper';
COMMENT ON FUNCTION log_conf(lineage) IS 'the natural logarithm of the exact probability of l';

-- Guaranteed approximations.

CREATE FUNCTION approx_conf(
  l lineage, eps float8, relative boolean DEFAULT false, delta float8 DEFAULT 0, given lineage DEFAULT true,
  seed bigint DEFAULT 0
) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 SUPPORT conf_support AS 'MODULE_PATHNAME', 'approx_conf_wrapper';
COMMENT ON FUNCTION approx_conf(lineage, float8, boolean, float8, lineage, bigint) IS
  'the probability of l within eps: for certain, or except with probability delta';

CREATE FUNCTION conf_bounds(
  l lineage, timeout interval DEFAULT '100 ms', given lineage DEFAULT true, OUT lower float8, OUT upper float8
)
  LANGUAGE c STABLE PARALLEL SAFE COST 100 SUPPORT lineage_support AS 'MODULE_PATHNAME', 'conf_bounds_wrapper';
COMMENT ON FUNCTION conf_bounds(lineage, interval, lineage) IS
  'the best certain bounds on the probability of l that can be had in that time';

CREATE FUNCTION conf_at_least(l lineage, threshold float8) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 SUPPORT conf_support AS 'MODULE_PATHNAME', 'conf_at_least_wrapper';
COMMENT ON FUNCTION conf_at_least(lineage, float8) IS
  'whether conf(l) >= threshold, refining only until the bounds decide';

CREATE FUNCTION conf_trace(l lineage, eps float8, relative boolean DEFAULT false) RETURNS TABLE (step bigint, lower float8, upper float8, elapsed interval)
  LANGUAGE c STABLE PARALLEL SAFE COST 1000 ROWS 30 AS 'MODULE_PATHNAME', 'conf_trace_wrapper';
COMMENT ON FUNCTION conf_trace(lineage, float8, boolean) IS 'the bounds that approx_conf goes through';

CREATE FUNCTION conf_top_k_step(internal, anyelement, lineage, bigint) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'conf_top_k_step_wrapper';
COMMENT ON FUNCTION conf_top_k_step(internal, anyelement, lineage, bigint) IS 'aggregate transition function';

CREATE FUNCTION conf_top_k_final(internal, anyelement, lineage, bigint) RETURNS anyarray
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 AS 'MODULE_PATHNAME', 'conf_top_k_final_wrapper';
COMMENT ON FUNCTION conf_top_k_final(internal, anyelement, lineage, bigint) IS 'aggregate final function';

CREATE FUNCTION conf_top_k_combine(internal, internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'conf_top_k_combine_wrapper';
COMMENT ON FUNCTION conf_top_k_combine(internal, internal) IS 'aggregate combine function';

CREATE FUNCTION conf_top_k_serialize(internal) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 5 AS 'MODULE_PATHNAME', 'conf_top_k_serialize_wrapper';
COMMENT ON FUNCTION conf_top_k_serialize(internal) IS 'aggregate serial function';

CREATE FUNCTION conf_top_k_deserialize(bytea, internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 5 AS 'MODULE_PATHNAME', 'conf_top_k_deserialize_wrapper';
COMMENT ON FUNCTION conf_top_k_deserialize(bytea, internal) IS 'aggregate deserial function';

CREATE AGGREGATE conf_top_k(key anyelement, l lineage, k bigint) (
  SFUNC = conf_top_k_step, STYPE = internal, FINALFUNC = conf_top_k_final, FINALFUNC_EXTRA, PARALLEL = SAFE,
  COMBINEFUNC = conf_top_k_combine, SERIALFUNC = conf_top_k_serialize, DESERIALFUNC = conf_top_k_deserialize
);
COMMENT ON AGGREGATE conf_top_k(anyelement, lineage, bigint) IS 'the k likeliest keys, likeliest first';

CREATE FUNCTION lineage_stream_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_stream_support_wrapper';
COMMENT ON FUNCTION lineage_stream_support(internal) IS 'planner support: lets LIMIT stop a function in FROM';

CREATE FUNCTION lineage_lower_bounds(l lineage) RETURNS SETOF lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 SUPPORT lineage_stream_support
  AS 'MODULE_PATHNAME', 'lineage_lower_bounds_wrapper';
COMMENT ON FUNCTION lineage_lower_bounds(lineage) IS 'read-once formulas that imply l';

CREATE FUNCTION lineage_upper_bounds(l lineage) RETURNS SETOF lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 SUPPORT lineage_stream_support
  AS 'MODULE_PATHNAME', 'lineage_upper_bounds_wrapper';
COMMENT ON FUNCTION lineage_upper_bounds(lineage) IS 'read-once formulas that l implies';
