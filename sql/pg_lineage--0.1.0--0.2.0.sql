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

-- The type random_variable: a number that differs from world to world.

CREATE TYPE random_variable;

CREATE FUNCTION random_variable_in(cstring) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'random_variable_in_wrapper';
COMMENT ON FUNCTION random_variable_in(cstring) IS 'internal: text input';

CREATE FUNCTION random_variable_out(random_variable) RETURNS cstring
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'random_variable_out_wrapper';
COMMENT ON FUNCTION random_variable_out(random_variable) IS 'internal: text output';

CREATE FUNCTION random_variable_recv(internal) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'random_variable_recv_wrapper';
COMMENT ON FUNCTION random_variable_recv(internal) IS 'internal: binary input';

CREATE FUNCTION random_variable_send(random_variable) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'random_variable_send_wrapper';
COMMENT ON FUNCTION random_variable_send(random_variable) IS 'binary output';

-- In the category of lineage, so that an untyped literal stays a lineage where a function takes either.
CREATE TYPE random_variable (
  INPUT = random_variable_in, OUTPUT = random_variable_out, RECEIVE = random_variable_recv, SEND = random_variable_send,
  INTERNALLENGTH = VARIABLE, STORAGE = extended, CATEGORY = 'L'
);
COMMENT ON TYPE random_variable IS 'a number, or NULL, that differs from world to world';

-- From here on no function is strict but reweight: a NULL random variable is NULL in every world, and a NULL lineage is
-- false. No cast from a number is implicit, since expected(float8) and its kin mean something else.

CREATE FUNCTION as_random_variable(bigint) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'random_from_bigint_wrapper';
COMMENT ON FUNCTION as_random_variable(bigint) IS 'the random variable that is this number in every world';
CREATE CAST (bigint AS random_variable) WITH FUNCTION as_random_variable(bigint);

CREATE FUNCTION as_random_variable(numeric) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'random_from_numeric_wrapper';
COMMENT ON FUNCTION as_random_variable(numeric) IS 'the random variable that is this number in every world';
CREATE CAST (numeric AS random_variable) WITH FUNCTION as_random_variable(numeric);

CREATE FUNCTION as_random_variable(float8) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'random_from_float8_wrapper';
COMMENT ON FUNCTION as_random_variable(float8) IS 'the random variable that is this number in every world';
CREATE CAST (float8 AS random_variable) WITH FUNCTION as_random_variable(float8);

CREATE FUNCTION as_random_variable(integer) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN as_random_variable($1::bigint);
COMMENT ON FUNCTION as_random_variable(integer) IS 'the random variable that is this number in every world';
CREATE CAST (integer AS random_variable) WITH FUNCTION as_random_variable(integer);

-- Arithmetic.

CREATE FUNCTION random_add(random_variable, random_variable) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_add_wrapper';
COMMENT ON FUNCTION random_add(random_variable, random_variable) IS 'implementation of +';
CREATE OPERATOR + (LEFTARG = random_variable, RIGHTARG = random_variable, FUNCTION = random_add);
COMMENT ON OPERATOR + (random_variable, random_variable) IS 'the sum';

CREATE FUNCTION random_add(random_variable, bigint) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_add($1, as_random_variable($2));
COMMENT ON FUNCTION random_add(random_variable, bigint) IS 'implementation of +';
CREATE OPERATOR + (LEFTARG = random_variable, RIGHTARG = bigint, FUNCTION = random_add);
COMMENT ON OPERATOR + (random_variable, bigint) IS 'the sum';

CREATE FUNCTION random_add(bigint, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_add(as_random_variable($1), $2);
COMMENT ON FUNCTION random_add(bigint, random_variable) IS 'implementation of +';
CREATE OPERATOR + (LEFTARG = bigint, RIGHTARG = random_variable, FUNCTION = random_add);
COMMENT ON OPERATOR + (bigint, random_variable) IS 'the sum';

CREATE FUNCTION random_add(random_variable, numeric) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_add($1, as_random_variable($2));
COMMENT ON FUNCTION random_add(random_variable, numeric) IS 'implementation of +';
CREATE OPERATOR + (LEFTARG = random_variable, RIGHTARG = numeric, FUNCTION = random_add);
COMMENT ON OPERATOR + (random_variable, numeric) IS 'the sum';

CREATE FUNCTION random_add(numeric, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_add(as_random_variable($1), $2);
COMMENT ON FUNCTION random_add(numeric, random_variable) IS 'implementation of +';
CREATE OPERATOR + (LEFTARG = numeric, RIGHTARG = random_variable, FUNCTION = random_add);
COMMENT ON OPERATOR + (numeric, random_variable) IS 'the sum';

CREATE FUNCTION random_add(random_variable, float8) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_add($1, as_random_variable($2));
COMMENT ON FUNCTION random_add(random_variable, float8) IS 'implementation of +';
CREATE OPERATOR + (LEFTARG = random_variable, RIGHTARG = float8, FUNCTION = random_add);
COMMENT ON OPERATOR + (random_variable, float8) IS 'the sum';

CREATE FUNCTION random_add(float8, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_add(as_random_variable($1), $2);
COMMENT ON FUNCTION random_add(float8, random_variable) IS 'implementation of +';
CREATE OPERATOR + (LEFTARG = float8, RIGHTARG = random_variable, FUNCTION = random_add);
COMMENT ON OPERATOR + (float8, random_variable) IS 'the sum';

CREATE FUNCTION random_subtract(random_variable, random_variable) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_subtract_wrapper';
COMMENT ON FUNCTION random_subtract(random_variable, random_variable) IS 'implementation of -';
CREATE OPERATOR - (LEFTARG = random_variable, RIGHTARG = random_variable, FUNCTION = random_subtract);
COMMENT ON OPERATOR - (random_variable, random_variable) IS 'the difference';

CREATE FUNCTION random_subtract(random_variable, bigint) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_subtract($1, as_random_variable($2));
COMMENT ON FUNCTION random_subtract(random_variable, bigint) IS 'implementation of -';
CREATE OPERATOR - (LEFTARG = random_variable, RIGHTARG = bigint, FUNCTION = random_subtract);
COMMENT ON OPERATOR - (random_variable, bigint) IS 'the difference';

CREATE FUNCTION random_subtract(bigint, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_subtract(as_random_variable($1), $2);
COMMENT ON FUNCTION random_subtract(bigint, random_variable) IS 'implementation of -';
CREATE OPERATOR - (LEFTARG = bigint, RIGHTARG = random_variable, FUNCTION = random_subtract);
COMMENT ON OPERATOR - (bigint, random_variable) IS 'the difference';

CREATE FUNCTION random_subtract(random_variable, numeric) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_subtract($1, as_random_variable($2));
COMMENT ON FUNCTION random_subtract(random_variable, numeric) IS 'implementation of -';
CREATE OPERATOR - (LEFTARG = random_variable, RIGHTARG = numeric, FUNCTION = random_subtract);
COMMENT ON OPERATOR - (random_variable, numeric) IS 'the difference';

CREATE FUNCTION random_subtract(numeric, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_subtract(as_random_variable($1), $2);
COMMENT ON FUNCTION random_subtract(numeric, random_variable) IS 'implementation of -';
CREATE OPERATOR - (LEFTARG = numeric, RIGHTARG = random_variable, FUNCTION = random_subtract);
COMMENT ON OPERATOR - (numeric, random_variable) IS 'the difference';

CREATE FUNCTION random_subtract(random_variable, float8) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_subtract($1, as_random_variable($2));
COMMENT ON FUNCTION random_subtract(random_variable, float8) IS 'implementation of -';
CREATE OPERATOR - (LEFTARG = random_variable, RIGHTARG = float8, FUNCTION = random_subtract);
COMMENT ON OPERATOR - (random_variable, float8) IS 'the difference';

CREATE FUNCTION random_subtract(float8, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_subtract(as_random_variable($1), $2);
COMMENT ON FUNCTION random_subtract(float8, random_variable) IS 'implementation of -';
CREATE OPERATOR - (LEFTARG = float8, RIGHTARG = random_variable, FUNCTION = random_subtract);
COMMENT ON OPERATOR - (float8, random_variable) IS 'the difference';

CREATE FUNCTION random_multiply(random_variable, random_variable) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_multiply_wrapper';
COMMENT ON FUNCTION random_multiply(random_variable, random_variable) IS 'implementation of *';
CREATE OPERATOR * (LEFTARG = random_variable, RIGHTARG = random_variable, FUNCTION = random_multiply);
COMMENT ON OPERATOR * (random_variable, random_variable) IS 'the product';

CREATE FUNCTION random_multiply(random_variable, bigint) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_multiply($1, as_random_variable($2));
COMMENT ON FUNCTION random_multiply(random_variable, bigint) IS 'implementation of *';
CREATE OPERATOR * (LEFTARG = random_variable, RIGHTARG = bigint, FUNCTION = random_multiply);
COMMENT ON OPERATOR * (random_variable, bigint) IS 'the product';

CREATE FUNCTION random_multiply(bigint, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_multiply(as_random_variable($1), $2);
COMMENT ON FUNCTION random_multiply(bigint, random_variable) IS 'implementation of *';
CREATE OPERATOR * (LEFTARG = bigint, RIGHTARG = random_variable, FUNCTION = random_multiply);
COMMENT ON OPERATOR * (bigint, random_variable) IS 'the product';

CREATE FUNCTION random_multiply(random_variable, numeric) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_multiply($1, as_random_variable($2));
COMMENT ON FUNCTION random_multiply(random_variable, numeric) IS 'implementation of *';
CREATE OPERATOR * (LEFTARG = random_variable, RIGHTARG = numeric, FUNCTION = random_multiply);
COMMENT ON OPERATOR * (random_variable, numeric) IS 'the product';

CREATE FUNCTION random_multiply(numeric, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_multiply(as_random_variable($1), $2);
COMMENT ON FUNCTION random_multiply(numeric, random_variable) IS 'implementation of *';
CREATE OPERATOR * (LEFTARG = numeric, RIGHTARG = random_variable, FUNCTION = random_multiply);
COMMENT ON OPERATOR * (numeric, random_variable) IS 'the product';

CREATE FUNCTION random_multiply(random_variable, float8) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_multiply($1, as_random_variable($2));
COMMENT ON FUNCTION random_multiply(random_variable, float8) IS 'implementation of *';
CREATE OPERATOR * (LEFTARG = random_variable, RIGHTARG = float8, FUNCTION = random_multiply);
COMMENT ON OPERATOR * (random_variable, float8) IS 'the product';

CREATE FUNCTION random_multiply(float8, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_multiply(as_random_variable($1), $2);
COMMENT ON FUNCTION random_multiply(float8, random_variable) IS 'implementation of *';
CREATE OPERATOR * (LEFTARG = float8, RIGHTARG = random_variable, FUNCTION = random_multiply);
COMMENT ON OPERATOR * (float8, random_variable) IS 'the product';

CREATE FUNCTION random_divide(random_variable, random_variable) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_divide_wrapper';
COMMENT ON FUNCTION random_divide(random_variable, random_variable) IS 'implementation of /';
CREATE OPERATOR / (LEFTARG = random_variable, RIGHTARG = random_variable, FUNCTION = random_divide);
COMMENT ON OPERATOR / (random_variable, random_variable) IS 'the exact quotient';

CREATE FUNCTION random_divide(random_variable, bigint) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_divide($1, as_random_variable($2));
COMMENT ON FUNCTION random_divide(random_variable, bigint) IS 'implementation of /';
CREATE OPERATOR / (LEFTARG = random_variable, RIGHTARG = bigint, FUNCTION = random_divide);
COMMENT ON OPERATOR / (random_variable, bigint) IS 'the exact quotient';

CREATE FUNCTION random_divide(bigint, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_divide(as_random_variable($1), $2);
COMMENT ON FUNCTION random_divide(bigint, random_variable) IS 'implementation of /';
CREATE OPERATOR / (LEFTARG = bigint, RIGHTARG = random_variable, FUNCTION = random_divide);
COMMENT ON OPERATOR / (bigint, random_variable) IS 'the exact quotient';

CREATE FUNCTION random_divide(random_variable, numeric) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_divide($1, as_random_variable($2));
COMMENT ON FUNCTION random_divide(random_variable, numeric) IS 'implementation of /';
CREATE OPERATOR / (LEFTARG = random_variable, RIGHTARG = numeric, FUNCTION = random_divide);
COMMENT ON OPERATOR / (random_variable, numeric) IS 'the exact quotient';

CREATE FUNCTION random_divide(numeric, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_divide(as_random_variable($1), $2);
COMMENT ON FUNCTION random_divide(numeric, random_variable) IS 'implementation of /';
CREATE OPERATOR / (LEFTARG = numeric, RIGHTARG = random_variable, FUNCTION = random_divide);
COMMENT ON OPERATOR / (numeric, random_variable) IS 'the exact quotient';

CREATE FUNCTION random_divide(random_variable, float8) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_divide($1, as_random_variable($2));
COMMENT ON FUNCTION random_divide(random_variable, float8) IS 'implementation of /';
CREATE OPERATOR / (LEFTARG = random_variable, RIGHTARG = float8, FUNCTION = random_divide);
COMMENT ON OPERATOR / (random_variable, float8) IS 'the exact quotient';

CREATE FUNCTION random_divide(float8, random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_divide(as_random_variable($1), $2);
COMMENT ON FUNCTION random_divide(float8, random_variable) IS 'implementation of /';
CREATE OPERATOR / (LEFTARG = float8, RIGHTARG = random_variable, FUNCTION = random_divide);
COMMENT ON OPERATOR / (float8, random_variable) IS 'the exact quotient';

CREATE FUNCTION random_negate(random_variable) RETURNS random_variable
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN random_subtract(0::bigint, $1);
COMMENT ON FUNCTION random_negate(random_variable) IS 'implementation of -';
CREATE OPERATOR - (RIGHTARG = random_variable, FUNCTION = random_negate);
COMMENT ON OPERATOR - (NONE, random_variable) IS 'the negative';

CREATE FUNCTION random_trunc(x random_variable) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_trunc_wrapper';
COMMENT ON FUNCTION random_trunc(random_variable) IS 'x, rounded towards zero';

CREATE FUNCTION random_case(l lineage, x random_variable, y random_variable) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_case_wrapper';
COMMENT ON FUNCTION random_case(lineage, random_variable, random_variable) IS 'x where l holds, and y elsewhere';

CREATE FUNCTION random_coalesce(x random_variable, y random_variable) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_coalesce_wrapper';
COMMENT ON FUNCTION random_coalesce(random_variable, random_variable) IS 'x, or y where x is NULL';

-- Conditions.

CREATE FUNCTION lineage_compare(x random_variable, op text, y random_variable) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20 AS 'MODULE_PATHNAME', 'lineage_compare_wrapper';
COMMENT ON FUNCTION lineage_compare(random_variable, text, random_variable) IS
  'the lineage of x op y; false where either is NULL';

CREATE FUNCTION lineage_compare(x random_variable, op text, y bigint) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(x, op, as_random_variable(y));
COMMENT ON FUNCTION lineage_compare(random_variable, text, bigint) IS
  'the lineage of x op y; false where either is NULL';

CREATE FUNCTION lineage_compare(x bigint, op text, y random_variable) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(as_random_variable(x), op, y);
COMMENT ON FUNCTION lineage_compare(bigint, text, random_variable) IS
  'the lineage of x op y; false where either is NULL';

CREATE FUNCTION lineage_compare(x random_variable, op text, y numeric) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(x, op, as_random_variable(y));
COMMENT ON FUNCTION lineage_compare(random_variable, text, numeric) IS
  'the lineage of x op y; false where either is NULL';

CREATE FUNCTION lineage_compare(x numeric, op text, y random_variable) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(as_random_variable(x), op, y);
COMMENT ON FUNCTION lineage_compare(numeric, text, random_variable) IS
  'the lineage of x op y; false where either is NULL';

CREATE FUNCTION lineage_compare(x random_variable, op text, y float8) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(x, op, as_random_variable(y));
COMMENT ON FUNCTION lineage_compare(random_variable, text, float8) IS
  'the lineage of x op y; false where either is NULL';

CREATE FUNCTION lineage_compare(x float8, op text, y random_variable) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(as_random_variable(x), op, y);
COMMENT ON FUNCTION lineage_compare(float8, text, random_variable) IS
  'the lineage of x op y; false where either is NULL';

CREATE FUNCTION lineage_compare(x numeric, op text, y numeric) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(as_random_variable(x), op, as_random_variable(y));
COMMENT ON FUNCTION lineage_compare(numeric, text, numeric) IS 'the lineage of x op y; false where either is NULL';

-- An untyped literal or parameter would otherwise be ambiguous.
CREATE FUNCTION lineage_compare(x random_variable, op text, y text) RETURNS lineage
  LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN lineage_compare(x, op, y::random_variable);
COMMENT ON FUNCTION lineage_compare(random_variable, text, text) IS 'the lineage of x op y; false where either is NULL';

CREATE FUNCTION random_is_null(x random_variable) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_is_null_wrapper';
COMMENT ON FUNCTION random_is_null(random_variable) IS 'the lineage of x IS NULL';

-- Aggregates.

CREATE FUNCTION random_step(internal, bigint, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'random_step_bigint_wrapper';
COMMENT ON FUNCTION random_step(internal, bigint, lineage) IS 'aggregate transition function';

CREATE FUNCTION random_step(internal, numeric, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'random_step_numeric_wrapper';
COMMENT ON FUNCTION random_step(internal, numeric, lineage) IS 'aggregate transition function';

CREATE FUNCTION random_step(internal, float8, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'random_step_float8_wrapper';
COMMENT ON FUNCTION random_step(internal, float8, lineage) IS 'aggregate transition function';

CREATE FUNCTION random_step(internal, random_variable, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'random_step_variable_wrapper';
COMMENT ON FUNCTION random_step(internal, random_variable, lineage) IS 'aggregate transition function';

CREATE FUNCTION count_of_step(internal, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'count_of_step_wrapper';
COMMENT ON FUNCTION count_of_step(internal, lineage) IS 'aggregate transition function';

CREATE FUNCTION sum_of_final(internal) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'sum_of_final_wrapper';
COMMENT ON FUNCTION sum_of_final(internal) IS 'aggregate final function';

CREATE FUNCTION random_sum_final(internal) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'random_sum_final_wrapper';
COMMENT ON FUNCTION random_sum_final(internal) IS 'aggregate final function';

CREATE FUNCTION min_of_final(internal) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'min_of_final_wrapper';
COMMENT ON FUNCTION min_of_final(internal) IS 'aggregate final function';

CREATE FUNCTION max_of_final(internal) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'max_of_final_wrapper';
COMMENT ON FUNCTION max_of_final(internal) IS 'aggregate final function';

CREATE FUNCTION avg_of_final(internal) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'avg_of_final_wrapper';
COMMENT ON FUNCTION avg_of_final(internal) IS 'aggregate final function';

CREATE AGGREGATE count_of(l lineage) (
  SFUNC = count_of_step, STYPE = internal, SSPACE = 256, FINALFUNC = sum_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE count_of(lineage) IS 'the number of rows that hold';

CREATE AGGREGATE sum_of(x bigint, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = sum_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE sum_of(bigint, lineage) IS 'the sum of x over the rows that hold; 0 if none does';

CREATE AGGREGATE sum_of(x numeric, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = sum_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE sum_of(numeric, lineage) IS 'the sum of x over the rows that hold; 0 if none does';

CREATE AGGREGATE sum_of(x float8, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = sum_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE sum_of(float8, lineage) IS 'the sum of x over the rows that hold; 0 if none does';

CREATE AGGREGATE sum_of(x random_variable, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = sum_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE sum_of(random_variable, lineage) IS 'the sum of x over the rows that hold; 0 if none does';

CREATE AGGREGATE random_sum(x bigint, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = random_sum_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE random_sum(bigint, lineage) IS 'the sum of x over the rows that hold; NULL if none does';

CREATE AGGREGATE random_sum(x numeric, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = random_sum_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE random_sum(numeric, lineage) IS 'the sum of x over the rows that hold; NULL if none does';

CREATE AGGREGATE random_sum(x float8, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = random_sum_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE random_sum(float8, lineage) IS 'the sum of x over the rows that hold; NULL if none does';

CREATE AGGREGATE random_sum(x random_variable, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = random_sum_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE random_sum(random_variable, lineage) IS 'the sum of x over the rows that hold; NULL if none does';

CREATE AGGREGATE min_of(x bigint, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = min_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE min_of(bigint, lineage) IS 'the least x among the rows that hold';

CREATE AGGREGATE min_of(x numeric, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = min_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE min_of(numeric, lineage) IS 'the least x among the rows that hold';

CREATE AGGREGATE min_of(x float8, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = min_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE min_of(float8, lineage) IS 'the least x among the rows that hold';

CREATE AGGREGATE min_of(x random_variable, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = min_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE min_of(random_variable, lineage) IS 'the least x among the rows that hold';

CREATE AGGREGATE max_of(x bigint, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = max_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE max_of(bigint, lineage) IS 'the greatest x among the rows that hold';

CREATE AGGREGATE max_of(x numeric, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = max_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE max_of(numeric, lineage) IS 'the greatest x among the rows that hold';

CREATE AGGREGATE max_of(x float8, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = max_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE max_of(float8, lineage) IS 'the greatest x among the rows that hold';

CREATE AGGREGATE max_of(x random_variable, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = max_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE max_of(random_variable, lineage) IS 'the greatest x among the rows that hold';

CREATE AGGREGATE avg_of(x bigint, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = avg_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE avg_of(bigint, lineage) IS 'the mean of x over the rows that hold';

CREATE AGGREGATE avg_of(x numeric, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = avg_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE avg_of(numeric, lineage) IS 'the mean of x over the rows that hold';

CREATE AGGREGATE avg_of(x float8, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = avg_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE avg_of(float8, lineage) IS 'the mean of x over the rows that hold';

CREATE AGGREGATE avg_of(x random_variable, l lineage) (
  SFUNC = random_step, STYPE = internal, SSPACE = 256, FINALFUNC = avg_of_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE avg_of(random_variable, lineage) IS 'the mean of x over the rows that hold';

-- Questions.

CREATE FUNCTION expected(x random_variable, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'random_expected_wrapper';
COMMENT ON FUNCTION expected(random_variable, lineage) IS 'the mean of x, given some evidence and that x is not NULL';

CREATE FUNCTION variance_of(x random_variable, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'random_variance_wrapper';
COMMENT ON FUNCTION variance_of(random_variable, lineage) IS
  'the variance of x, given some evidence and that x is not NULL';

CREATE FUNCTION stddev_of(x random_variable, given lineage DEFAULT true) RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'random_stddev_wrapper';
COMMENT ON FUNCTION stddev_of(random_variable, lineage) IS 'the square root of variance_of';

CREATE FUNCTION quantile_of(x random_variable, q float8, eps float8 DEFAULT 0.001, given lineage DEFAULT true)
  RETURNS float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'random_quantile_wrapper';
COMMENT ON FUNCTION quantile_of(random_variable, float8, float8, lineage) IS
  'the least value whose cumulative probability reaches some level within eps of q';

CREATE FUNCTION distribution_of(x random_variable, given lineage DEFAULT true)
  RETURNS TABLE (value numeric, probability float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 ROWS 100 AS 'MODULE_PATHNAME', 'distribution_of_wrapper';
COMMENT ON FUNCTION distribution_of(random_variable, lineage) IS
  'each value of x with its probability: ascending, NULL last';

CREATE FUNCTION samples_of(x random_variable, n bigint, seed bigint DEFAULT 0) RETURNS SETOF float8
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 AS 'MODULE_PATHNAME', 'samples_of_wrapper';
COMMENT ON FUNCTION samples_of(random_variable, bigint, bigint) IS 'the value of x in each of n sampled worlds';

CREATE FUNCTION reweight(x random_variable, weights jsonb, "strict" boolean DEFAULT true) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 50 AS 'MODULE_PATHNAME', 'random_reweight_wrapper';
COMMENT ON FUNCTION reweight(random_variable, jsonb, boolean) IS 'the same random variable with other probabilities';

CREATE FUNCTION lineage_svg(x random_variable) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 AS 'MODULE_PATHNAME', 'random_svg_wrapper';
COMMENT ON FUNCTION lineage_svg(random_variable) IS 'a picture of the distribution of x';

-- What plain SQL becomes.

CREATE FUNCTION random_cases(x random_variable, given lineage) RETURNS TABLE (value numeric, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 ROWS 10 AS 'MODULE_PATHNAME', 'random_cases_wrapper';
COMMENT ON FUNCTION random_cases(random_variable, lineage) IS
  'for the planner: each value that x may take given the evidence, and the lineage that it does';

CREATE FUNCTION random_support(x random_variable, given lineage) RETURNS SETOF numeric
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 ROWS 10 AS 'MODULE_PATHNAME', 'random_support_wrapper';
COMMENT ON FUNCTION random_support(random_variable, lineage) IS 'for the planner: the values of random_cases';

CREATE FUNCTION random_among(x random_variable, given lineage, "values" numeric[]) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 AS 'MODULE_PATHNAME', 'random_among_wrapper';
COMMENT ON FUNCTION random_among(random_variable, lineage, numeric[]) IS
  'for the planner: the lineage that x is one of those values of random_support';

CREATE FUNCTION random_only(x random_variable, "rows" random_variable, given lineage) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'random_only_wrapper';
COMMENT ON FUNCTION random_only(random_variable, random_variable, lineage) IS
  'for the planner: x, or an error if there may be more than one row';

CREATE FUNCTION lineage_limit("position" random_variable, ahead random_variable, skipped bigint, kept bigint)
  RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20 AS 'MODULE_PATHNAME', 'lineage_limit_wrapper';
COMMENT ON FUNCTION lineage_limit(random_variable, random_variable, bigint, bigint) IS
  'for the planner: the lineage that a row passes OFFSET and LIMIT';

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

-- Any read-only query, in sampled worlds.

CREATE FUNCTION simulate(query text, worlds int DEFAULT 1000, seed bigint DEFAULT 0) RETURNS SETOF record
  LANGUAGE c VOLATILE PARALLEL UNSAFE COST 1000 AS 'MODULE_PATHNAME', 'simulate_wrapper';
COMMENT ON FUNCTION simulate(text, int, bigint) IS
  'the rows of a read-only query in each of that many sampled worlds, after the world''s number';

-- Its low cost puts it before a table's other conditions, which then see only the world's rows.
CREATE FUNCTION lineage_holds(lineage, internal) RETURNS boolean
  LANGUAGE c STABLE PARALLEL RESTRICTED STRICT COST 1 AS 'MODULE_PATHNAME', 'lineage_holds_wrapper';
COMMENT ON FUNCTION lineage_holds(lineage, internal) IS 'internal: whether a row is in the current world of simulate';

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

-- Aggregates over the edges of a graph. Their final functions take the extra arguments to learn the type of the nodes.

CREATE FUNCTION lineage_path_step(internal, anycompatible, anycompatible, lineage, anycompatible, anycompatible, boolean)
  RETURNS internal LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_path_step_wrapper';
COMMENT ON FUNCTION lineage_path_step(internal, anycompatible, anycompatible, lineage, anycompatible, anycompatible, boolean)
  IS 'aggregate transition function';

CREATE FUNCTION lineage_path_final(internal, anycompatible, anycompatible, lineage, anycompatible, anycompatible, boolean)
  RETURNS lineage LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'lineage_path_final_wrapper';
COMMENT ON FUNCTION lineage_path_final(internal, anycompatible, anycompatible, lineage, anycompatible, anycompatible, boolean)
  IS 'aggregate final function';

CREATE AGGREGATE lineage_path(
  a anycompatible, b anycompatible, l lineage, source anycompatible, target anycompatible, directed boolean
) (
  SFUNC = lineage_path_step, STYPE = internal, SSPACE = 1024, FINALFUNC = lineage_path_final, FINALFUNC_EXTRA,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE lineage_path(anycompatible, anycompatible, lineage, anycompatible, anycompatible, boolean) IS
  'whether the edges that hold lead from source to target';

CREATE FUNCTION lineage_graph_step(internal, anycompatible, anycompatible, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_graph_step_wrapper';
COMMENT ON FUNCTION lineage_graph_step(internal, anycompatible, anycompatible, lineage) IS 'aggregate transition function';

CREATE FUNCTION lineage_connected_final(internal, anycompatible, anycompatible, lineage) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'lineage_connected_final_wrapper';
COMMENT ON FUNCTION lineage_connected_final(internal, anycompatible, anycompatible, lineage) IS 'aggregate final function';

CREATE AGGREGATE lineage_connected(a anycompatible, b anycompatible, l lineage) (
  SFUNC = lineage_graph_step, STYPE = internal, SSPACE = 1024, FINALFUNC = lineage_connected_final, FINALFUNC_EXTRA,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE lineage_connected(anycompatible, anycompatible, lineage) IS
  'whether the edges that hold connect all the nodes that the rows mention';

CREATE FUNCTION components_of_final(internal, anycompatible, anycompatible, lineage) RETURNS random_variable
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100 AS 'MODULE_PATHNAME', 'components_of_final_wrapper';
COMMENT ON FUNCTION components_of_final(internal, anycompatible, anycompatible, lineage) IS 'aggregate final function';

CREATE AGGREGATE components_of(a anycompatible, b anycompatible, l lineage) (
  SFUNC = lineage_graph_step, STYPE = internal, SSPACE = 1024, FINALFUNC = components_of_final, FINALFUNC_EXTRA,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize, PARALLEL = SAFE
);
COMMENT ON AGGREGATE components_of(anycompatible, anycompatible, lineage) IS
  'how many components the edges that hold make of the nodes that the rows mention';

-- The rows of a recursion that plain SQL has rewritten: watching them grow, and finding each one's equal.

CREATE FUNCTION lineage_growth_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_growth_support_wrapper';
COMMENT ON FUNCTION lineage_growth_support(internal) IS 'planner support: caps the guess at a recursion''s rows';

CREATE FUNCTION lineage_growth(recursion text, number bigint, VARIADIC "any") RETURNS boolean
  LANGUAGE c STABLE PARALLEL RESTRICTED SUPPORT lineage_growth_support
  AS 'MODULE_PATHNAME', 'lineage_growth_wrapper';
COMMENT ON FUNCTION lineage_growth(text, bigint, "any") IS
  'for the planner: true, or an error once the rows since number 1 pass pg_lineage.max_memory';

CREATE FUNCTION lineage_row_hash(VARIADIC "any") RETURNS bigint
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_row_hash_wrapper';
COMMENT ON FUNCTION lineage_row_hash("any") IS 'for the planner: a number that is the same for rows that UNION merges';

CREATE FUNCTION lineage_search_depth(record) RETURNS bigint
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_search_depth_wrapper';
COMMENT ON FUNCTION lineage_search_depth(record) IS 'for the planner: the depth in a column of SEARCH BREADTH FIRST';

-- Bayesian networks: some of the variables, and all the posteriors.

CREATE FUNCTION bayes_net_states(bif text) RETURNS TABLE (variable text, state text, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 100 AS 'MODULE_PATHNAME', 'bayes_net_states_wrapper';
COMMENT ON FUNCTION bayes_net_states(text) IS 'for the planner: bayes_net, with NULL for each lineage';

CREATE FUNCTION bayes_net_states(bif text, variables text[]) RETURNS TABLE (variable text, state text, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 20 AS 'MODULE_PATHNAME', 'bayes_net_states_of_wrapper';
COMMENT ON FUNCTION bayes_net_states(text, text[]) IS 'for the planner: bayes_net, with NULL for each lineage';

CREATE FUNCTION bayes_net_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'bayes_net_support_wrapper';
COMMENT ON FUNCTION bayes_net_support(internal) IS 'planner support: leaves out the lineages that nothing reads';

ALTER FUNCTION bayes_net(text) SUPPORT bayes_net_support;

CREATE FUNCTION bayes_net(bif text, variables text[]) RETURNS TABLE (variable text, state text, lineage lineage)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 20 SUPPORT bayes_net_support
  AS 'MODULE_PATHNAME', 'bayes_net_of_wrapper';
COMMENT ON FUNCTION bayes_net(text, text[]) IS 'the lineage of each state of some variables of a Bayesian network';

CREATE FUNCTION posteriors(bif text, evidence jsonb DEFAULT '{}')
  RETURNS TABLE (variable text, state text, probability float8)
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 ROWS 100 AS 'MODULE_PATHNAME', 'posteriors_wrapper';
COMMENT ON FUNCTION posteriors(text, jsonb) IS 'the probability of each state of a Bayesian network, given evidence';

-- Why a lineage holds, and the questions of a compiled circuit on a plain one.

CREATE FUNCTION lineage_proofs(l lineage, k bigint DEFAULT 3) RETURNS TABLE (probability float8, facts text[])
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 1000 ROWS 3 AS 'MODULE_PATHNAME', 'lineage_proofs_wrapper';
COMMENT ON FUNCTION lineage_proofs(lineage, bigint) IS 'the k likeliest minimal sets of facts that make l true';

CREATE FUNCTION lineage_to_compiled(lineage) RETURNS compiled_lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 10000 AS 'MODULE_PATHNAME', 'lineage_to_compiled_wrapper';
COMMENT ON FUNCTION lineage_to_compiled(lineage) IS 'internal: the circuit that is quickest to make';

-- Overloads of models and its kin would not do: lineage is the preferred type, so they would take over the calls that
-- pass a circuit as an untyped literal or parameter.
CREATE CAST (lineage AS compiled_lineage) WITH FUNCTION lineage_to_compiled(lineage) AS IMPLICIT;

-- Has the planner load the library for esum and ecount, as it does for the other markers.

CREATE FUNCTION lineage_marker_step_support(internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_marker_step_support_wrapper';
COMMENT ON FUNCTION lineage_marker_step_support(internal) IS
  'planner support: notices an aggregate that the hook has not replaced';

ALTER FUNCTION esum_step(float8, float8) SUPPORT lineage_marker_step_support;
ALTER FUNCTION ecount_step(float8, "any") SUPPORT lineage_marker_step_support;
