-- Has the planner load the library for esum and ecount, as it does for the other markers.

CREATE FUNCTION lineage_marker_step_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_marker_step_support_wrapper';
COMMENT ON FUNCTION lineage_marker_step_support(internal) IS
  'planner support: notices an aggregate that the hook has not replaced';

ALTER FUNCTION esum_step(float8, float8) SUPPORT lineage_marker_step_support;
ALTER FUNCTION ecount_step(float8, "any") SUPPORT lineage_marker_step_support;
