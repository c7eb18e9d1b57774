-- Sharing. An outline is a lineage in which a short reference stands for each large value, which the statement holds once.
-- A reference means nothing to another process, so all that takes or gives an outline stays in the leader.

CREATE TYPE lineage_outline;

CREATE FUNCTION lineage_outline_in(cstring) RETURNS lineage_outline
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_outline_text_wrapper';
COMMENT ON FUNCTION lineage_outline_in(cstring) IS 'internal: refuses text input';

CREATE FUNCTION lineage_outline_out(lineage_outline) RETURNS cstring
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_outline_text_wrapper';
COMMENT ON FUNCTION lineage_outline_out(lineage_outline) IS 'internal: refuses text output';

CREATE TYPE lineage_outline (
  INPUT = lineage_outline_in, OUTPUT = lineage_outline_out, INTERNALLENGTH = VARIABLE, STORAGE = extended
);
COMMENT ON TYPE lineage_outline IS 'for the planner: a lineage with references to values that its statement holds';

CREATE FUNCTION lineage_share(VARIADIC "any") RETURNS lineage_outline
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 10 AS 'MODULE_PATHNAME', 'lineage_share_wrapper';
COMMENT ON FUNCTION lineage_share("any") IS 'for the planner: the outline of the conjunction of lineages or outlines';

CREATE FUNCTION lineage_share_not(VARIADIC "any") RETURNS lineage_outline
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 10 AS 'MODULE_PATHNAME', 'lineage_share_not_wrapper';
COMMENT ON FUNCTION lineage_share_not("any") IS 'for the planner: the outline that none of them holds';

CREATE FUNCTION lineage_share_step(internal, VARIADIC "any") RETURNS internal
  LANGUAGE c STABLE PARALLEL RESTRICTED AS 'MODULE_PATHNAME', 'lineage_share_step_wrapper';
COMMENT ON FUNCTION lineage_share_step(internal, "any") IS 'aggregate transition function';

CREATE FUNCTION lineage_share_final(internal) RETURNS lineage_outline
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 10 AS 'MODULE_PATHNAME', 'lineage_or_final_wrapper';
COMMENT ON FUNCTION lineage_share_final(internal) IS 'aggregate final function';

CREATE AGGREGATE lineage_share_or(VARIADIC "any") (
  SFUNC = lineage_share_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_share_final, PARALLEL = RESTRICTED
);
COMMENT ON AGGREGATE lineage_share_or("any") IS 'for the planner: the outline that lineage_share holds in some row';

CREATE FUNCTION lineage_outline_is_possible(lineage_outline) RETURNS boolean
  LANGUAGE c STABLE PARALLEL RESTRICTED AS 'MODULE_PATHNAME', 'lineage_outline_is_possible_wrapper';
COMMENT ON FUNCTION lineage_outline_is_possible(lineage_outline) IS 'for the planner: whether it is not plainly false';

CREATE FUNCTION lineage_expand(lineage_outline) RETURNS lineage
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 10 AS 'MODULE_PATHNAME', 'lineage_expand_wrapper';
COMMENT ON FUNCTION lineage_expand(lineage_outline) IS 'for the planner: the lineage that an outline stands for';

CREATE FUNCTION lineage_settle(lineage_outline, purpose text) RETURNS lineage
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 20 AS 'MODULE_PATHNAME', 'lineage_settle_wrapper';
COMMENT ON FUNCTION lineage_settle(lineage_outline, text) IS
  'for the planner: a smaller lineage that is as likely, for finding bounds, a probability or a logarithm';

CREATE FUNCTION lineage_outline_conf(lineage_outline, given lineage_outline) RETURNS float8
  LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 AS 'MODULE_PATHNAME', 'lineage_outline_conf_wrapper';
COMMENT ON FUNCTION lineage_outline_conf(lineage_outline, lineage_outline) IS
  'for the planner: conf of one outline, given another';
