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

CREATE FUNCTION lineage_chance_counts_step(bytea, float8, float8) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_counts_step_wrapper';
COMMENT ON FUNCTION lineage_chance_counts_step(bytea, float8, float8) IS 'aggregate transition function';

CREATE FUNCTION lineage_chance_counts_combine(bytea, bytea) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_counts_combine_wrapper';
COMMENT ON FUNCTION lineage_chance_counts_combine(bytea, bytea) IS 'aggregate combine function';

CREATE AGGREGATE lineage_chance_counts(chance float8, bound float8) (
  SFUNC = lineage_chance_counts_step, STYPE = bytea, COMBINEFUNC = lineage_chance_counts_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE lineage_chance_counts(float8, float8) IS
  'for the planner: the distribution of the count of independent rows, as far as a bound';

CREATE FUNCTION lineage_chance_rank(before bytea, op text, bound float8) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_chance_rank_wrapper';
COMMENT ON FUNCTION lineage_chance_rank(bytea, text, float8) IS
  'for the planner: the chance that one more than that count compares so with the bound';

CREATE FUNCTION lineage_conf_exceeds(l lineage, threshold float8, or_equals boolean) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'lineage_conf_exceeds_wrapper';
COMMENT ON FUNCTION lineage_conf_exceeds(lineage, float8, boolean) IS
  'for the planner: conf(l) > threshold, or >=, refining only until the bounds decide';
