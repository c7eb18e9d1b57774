-- Uncertain numbers in plain SQL. These are markers too.

CREATE FUNCTION as_random(e float8) RETURNS random_variable
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION as_random(float8) IS 'the random variable of an expression over aggregates';

CREATE FUNCTION expected(e float8, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION expected(float8, lineage) IS 'the expected value of an expression over aggregates';

CREATE FUNCTION variance_of(e float8, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION variance_of(float8, lineage) IS 'its variance';

CREATE FUNCTION stddev_of(e float8, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION stddev_of(float8, lineage) IS 'its standard deviation';

CREATE FUNCTION quantile_of(e float8, q float8, eps float8 DEFAULT 0.001, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION quantile_of(float8, float8, float8, lineage) IS 'its quantile, at a level within eps of q';

CREATE FUNCTION lineage_of(condition boolean) RETURNS lineage
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION lineage_of(boolean) IS 'the lineage under which a condition on aggregates is true';

CREATE FUNCTION prob(condition boolean) RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION prob(boolean) IS 'the probability that it is';

CREATE FUNCTION ecount_step(float8, "any") RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION ecount_step(float8, "any") IS 'aggregate transition function';

CREATE AGGREGATE ecount(x "any") (
  SFUNC = ecount_step, STYPE = float8, FINALFUNC = esum_final, COMBINEFUNC = esum_step, PARALLEL = SAFE
);
COMMENT ON AGGREGATE ecount("any") IS 'the expected number of rows where x is not NULL';
