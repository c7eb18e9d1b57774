-- Plain SQL. The planner hook replaces these markers; none of them ever runs.

CREATE FUNCTION lineage_marker_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_marker_support_wrapper';
COMMENT ON FUNCTION lineage_marker_support(internal) IS
  'planner support: marks a function as one that the hook replaces';

CREATE FUNCTION lineage() RETURNS lineage
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION lineage() IS 'the lineage of the result row, derived from the query';

CREATE FUNCTION conf() RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION conf() IS 'the probability of the result row';

CREATE FUNCTION log_conf() RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION log_conf() IS 'the natural logarithm of conf()';

CREATE FUNCTION approx_conf(
  eps float8, relative boolean DEFAULT false, delta float8 DEFAULT 0, given lineage DEFAULT true, seed bigint DEFAULT 0
) RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION approx_conf(float8, boolean, float8, lineage, bigint) IS
  'the probability of the result row, within eps';

CREATE FUNCTION compile_sdd() RETURNS compiled_lineage
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION compile_sdd() IS 'the lineage of the result row, as an SDD';

CREATE FUNCTION ecount() RETURNS float8
  LANGUAGE c STABLE PARALLEL SAFE SUPPORT lineage_marker_support AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION ecount() IS 'the expected number of rows';

CREATE FUNCTION esum_step(float8, float8) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION esum_step(float8, float8) IS 'aggregate transition function';

CREATE FUNCTION esum_final(float8) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_marker_wrapper';
COMMENT ON FUNCTION esum_final(float8) IS 'aggregate final function';

CREATE AGGREGATE esum(x float8) (
  SFUNC = esum_step, STYPE = float8, FINALFUNC = esum_final, COMBINEFUNC = esum_step, PARALLEL = SAFE
);
COMMENT ON AGGREGATE esum(float8) IS 'the expected sum';

CREATE FUNCTION lineage_load() RETURNS void
  LANGUAGE c VOLATILE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_load_wrapper';
COMMENT ON FUNCTION lineage_load() IS 'loads the planner hook into this connection';

-- pg_restore refreshes materialised views in connections that nothing else has loaded the hook into.
CREATE FUNCTION lineage_load_trigger() RETURNS event_trigger
  LANGUAGE c VOLATILE AS 'MODULE_PATHNAME', 'lineage_load_wrapper';
COMMENT ON FUNCTION lineage_load_trigger() IS 'internal: loads the planner hook';
CREATE EVENT TRIGGER pg_lineage_load ON ddl_command_start WHEN TAG IN ('REFRESH MATERIALIZED VIEW')
  EXECUTE FUNCTION lineage_load_trigger();
COMMENT ON EVENT TRIGGER pg_lineage_load IS 'loads the planner hook before a materialised view is refreshed';

CREATE FUNCTION lineage_classify(query text, OUT hierarchical boolean, OUT inversion_free boolean, OUT reason text)
  LANGUAGE c STABLE STRICT AS 'MODULE_PATHNAME', 'lineage_classify_wrapper';
COMMENT ON FUNCTION lineage_classify(text) IS 'whether a query''s conf() is sure to be fast';

CREATE FUNCTION lineage_rewrite(query text) RETURNS text
  LANGUAGE c STABLE STRICT AS 'MODULE_PATHNAME', 'lineage_rewrite_wrapper';
COMMENT ON FUNCTION lineage_rewrite(text) IS 'the ordinary SQL that a SELECT with conf() or its kin becomes';
