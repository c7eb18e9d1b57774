\echo Use "ALTER EXTENSION pg_lineage UPDATE" to load this file. \quit

-- Tracking. The tables that 0.1.0 guards get row triggers in place of its statement triggers.

CREATE FUNCTION lineage_adopt(oid) RETURNS void
  LANGUAGE c VOLATILE STRICT AS 'MODULE_PATHNAME', 'lineage_adopt_wrapper';
SELECT lineage_adopt(tgrelid) FROM (
  SELECT tgrelid FROM pg_catalog.pg_trigger WHERE tgfoid = 'lineage_check()'::regprocedure::oid
  UNION SELECT attrelid FROM pg_catalog.pg_attribute WHERE atttypid = 'lineage'::regtype::oid AND atthasdef
) tables;
DROP FUNCTION lineage_adopt(oid);

CREATE FUNCTION lineage_follow_ddl() RETURNS event_trigger
  LANGUAGE c VOLATILE AS 'MODULE_PATHNAME', 'lineage_follow_ddl_wrapper';
COMMENT ON FUNCTION lineage_follow_ddl() IS 'internal: guards the tables that join or copy a tracked one';
CREATE EVENT TRIGGER pg_lineage_track ON ddl_command_end
  WHEN TAG IN ('CREATE TABLE', 'CREATE FOREIGN TABLE', 'CREATE SCHEMA', 'CREATE TRIGGER',
    'ALTER TABLE', 'ALTER FOREIGN TABLE', 'ALTER TYPE')
  EXECUTE FUNCTION lineage_follow_ddl();
ALTER EVENT TRIGGER pg_lineage_track ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER pg_lineage_track IS 'guards the tables that join or copy a tracked one';

CREATE FUNCTION lineage_rewrite(query text) RETURNS text
  LANGUAGE c STABLE STRICT AS 'MODULE_PATHNAME', 'lineage_rewrite_wrapper';
COMMENT ON FUNCTION lineage_rewrite(text) IS 'the ordinary SQL that a SELECT with conf() or its kin becomes';

-- Safe plans. A chance is a float8: the smaller of a probability and its complement, negated if it is the complement.
-- 2 is the constant false, and -2 true. The planner calls these where it has proved that the arguments are independent.

CREATE FUNCTION lineage_chance(VARIADIC "any") RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_wrapper';
COMMENT ON FUNCTION lineage_chance("any") IS 'for the planner: the chance that independent chances or lineages all hold';

CREATE FUNCTION lineage_chance_not(VARIADIC "any") RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_not_wrapper';
COMMENT ON FUNCTION lineage_chance_not("any") IS 'for the planner: the chance that none of them holds';

CREATE FUNCTION lineage_chance_step(float8, VARIADIC "any") RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_step_wrapper';
COMMENT ON FUNCTION lineage_chance_step(float8, "any") IS 'aggregate transition function';

CREATE FUNCTION lineage_chance_combine(float8, float8) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_combine_wrapper';
COMMENT ON FUNCTION lineage_chance_combine(float8, float8) IS 'aggregate combine function';

CREATE AGGREGATE lineage_chance_or(VARIADIC "any") (
  SFUNC = lineage_chance_step, STYPE = float8, INITCOND = '2', COMBINEFUNC = lineage_chance_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE lineage_chance_or("any") IS 'for the planner: the chance that lineage_chance holds in some row';

CREATE FUNCTION lineage_chance_conf(float8) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_conf_wrapper';
COMMENT ON FUNCTION lineage_chance_conf(float8) IS 'for the planner: the probability in a chance';

CREATE FUNCTION lineage_chance_event(chance float8, name text) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'lineage_chance_event_wrapper';
COMMENT ON FUNCTION lineage_chance_event(float8, text) IS 'for the planner: a lineage of one event, with that chance';

CREATE FUNCTION lineage_conf_exceeds(l lineage, threshold float8, or_equals boolean) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'lineage_conf_exceeds_wrapper';
COMMENT ON FUNCTION lineage_conf_exceeds(lineage, float8, boolean) IS
  'for the planner: conf(l) > threshold, or >=, refining only until the bounds decide';

-- Every aggregate can be combined. Replacing one keeps the views on it.

CREATE FUNCTION conf_top_k_combine(internal, internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'conf_top_k_combine_wrapper';
COMMENT ON FUNCTION conf_top_k_combine(internal, internal) IS 'aggregate combine function';

CREATE FUNCTION conf_top_k_serialize(internal) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 5 AS 'MODULE_PATHNAME', 'conf_top_k_serialize_wrapper';
COMMENT ON FUNCTION conf_top_k_serialize(internal) IS 'aggregate serial function';

CREATE FUNCTION conf_top_k_deserialize(bytea, internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 5 AS 'MODULE_PATHNAME', 'conf_top_k_deserialize_wrapper';
COMMENT ON FUNCTION conf_top_k_deserialize(bytea, internal) IS 'aggregate deserial function';

CREATE OR REPLACE AGGREGATE conf_top_k(key anyelement, l lineage, k bigint) (
  SFUNC = conf_top_k_step, STYPE = internal, FINALFUNC = conf_top_k_final, FINALFUNC_EXTRA, PARALLEL = SAFE,
  COMBINEFUNC = conf_top_k_combine, SERIALFUNC = conf_top_k_serialize, DESERIALFUNC = conf_top_k_deserialize
);

CREATE OR REPLACE AGGREGATE lineage_or_unless(number bigint, VARIADIC "any") (
  SFUNC = lineage_or_unless_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_unless_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);

CREATE OR REPLACE AGGREGATE esum(x float8) (
  SFUNC = esum_step, STYPE = float8, FINALFUNC = esum_final, COMBINEFUNC = esum_step, PARALLEL = SAFE
);

-- Shards. A part is what one of them has of a group's rows, without repeats.

CREATE FUNCTION lineage_part_final(internal) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_part_final_wrapper';
COMMENT ON FUNCTION lineage_part_final(internal) IS 'aggregate final function';

CREATE AGGREGATE lineage_or_part(VARIADIC "any") (
  SFUNC = lineage_or_and_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_part_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_or_part("any") IS 'for the planner: the rows of lineage_or_and, as a part';

CREATE FUNCTION lineage_parts_step(internal, bytea) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'lineage_parts_step_wrapper';
COMMENT ON FUNCTION lineage_parts_step(internal, bytea) IS 'aggregate transition function';

CREATE AGGREGATE lineage_parts_or(part bytea) (
  SFUNC = lineage_parts_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_or_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_parts_or(bytea) IS 'for the planner: lineage_or_and of the rows in some parts';

CREATE AGGREGATE lineage_parts_summary(part bytea) (
  SFUNC = lineage_parts_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_summary_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_parts_summary(bytea) IS 'for the planner: lineage_or_summary of the rows in some parts';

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
