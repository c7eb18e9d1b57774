-- Recursion. The steps from row to row form a graph, which the statement holds once for all the rows.
-- A handle to it means nothing to another process, so all that takes or gives one stays in the leader.

CREATE TYPE lineage_derivations;

CREATE FUNCTION lineage_derivations_in(cstring) RETURNS lineage_derivations
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_derivations_text_wrapper';
COMMENT ON FUNCTION lineage_derivations_in(cstring) IS 'internal: refuses text input';

CREATE FUNCTION lineage_derivations_out(lineage_derivations) RETURNS cstring
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_derivations_text_wrapper';
COMMENT ON FUNCTION lineage_derivations_out(lineage_derivations) IS 'internal: refuses text output';

CREATE TYPE lineage_derivations (
  INPUT = lineage_derivations_in, OUTPUT = lineage_derivations_out, INTERNALLENGTH = VARIABLE, STORAGE = extended
);
COMMENT ON TYPE lineage_derivations IS 'for the planner: a handle to the steps of a recursion, which its statement holds';

CREATE FUNCTION lineage_steps_step(internal, bigint, bigint, VARIADIC "any") RETURNS internal
  LANGUAGE c STABLE PARALLEL RESTRICTED AS 'MODULE_PATHNAME', 'lineage_steps_step_wrapper';
COMMENT ON FUNCTION lineage_steps_step(internal, bigint, bigint, "any") IS 'aggregate transition function';

CREATE FUNCTION lineage_steps_final(internal) RETURNS lineage_derivations
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 AS 'MODULE_PATHNAME', 'lineage_steps_final_wrapper';
COMMENT ON FUNCTION lineage_steps_final(internal) IS 'aggregate final function';

CREATE AGGREGATE lineage_steps(parent bigint, child bigint, VARIADIC factors "any") (
  SFUNC = lineage_steps_step, STYPE = internal, SSPACE = 4096, FINALFUNC = lineage_steps_final,
  FINALFUNC_MODIFY = READ_WRITE, PARALLEL = RESTRICTED
);
COMMENT ON AGGREGATE lineage_steps(bigint, bigint, "any") IS
  'for the planner: row child is there if these lineages or outlines hold, and row parent is there or is NULL';

CREATE FUNCTION lineage_derived(lineage_derivations, id bigint) RETURNS lineage
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 AS 'MODULE_PATHNAME', 'lineage_derived_wrapper';
COMMENT ON FUNCTION lineage_derived(lineage_derivations, bigint) IS 'for the planner: the lineage of a recursion''s row';

CREATE FUNCTION lineage_outline_derived(lineage_derivations, id bigint) RETURNS lineage_outline
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 2 AS 'MODULE_PATHNAME', 'lineage_outline_derived_wrapper';
COMMENT ON FUNCTION lineage_outline_derived(lineage_derivations, bigint) IS
  'for the planner: the outline of a recursion''s row';
