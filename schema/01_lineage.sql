-- The type lineage: input and output, comparison, constructors, operators and aggregates.

CREATE TYPE lineage;

CREATE FUNCTION lineage_in(cstring) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_in_wrapper';
COMMENT ON FUNCTION lineage_in(cstring) IS 'internal: text input';

CREATE FUNCTION lineage_out(lineage) RETURNS cstring
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_out_wrapper';
COMMENT ON FUNCTION lineage_out(lineage) IS 'internal: text output';

CREATE FUNCTION lineage_recv(internal) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_recv_wrapper';
COMMENT ON FUNCTION lineage_recv(internal) IS 'internal: binary input';

CREATE FUNCTION lineage_send(lineage) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_send_wrapper';
COMMENT ON FUNCTION lineage_send(lineage) IS 'binary output';

-- A category of its own, so that an untyped literal is a lineage rather than a compiled_lineage.
CREATE TYPE lineage (
  INPUT = lineage_in, OUTPUT = lineage_out, RECEIVE = lineage_recv, SEND = lineage_send,
  INTERNALLENGTH = VARIABLE, STORAGE = extended, CATEGORY = 'L', PREFERRED = true
);
COMMENT ON TYPE lineage IS 'a Boolean formula over named random variables, with their probabilities';

CREATE FUNCTION lineage_from_bool(boolean) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_from_bool_wrapper';
COMMENT ON FUNCTION lineage_from_bool(boolean) IS 'internal: the constant true or false';

CREATE CAST (boolean AS lineage) WITH FUNCTION lineage_from_bool(boolean) AS IMPLICIT;

-- Comparison of stored forms.

CREATE FUNCTION lineage_eq(lineage, lineage) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_eq_wrapper';
COMMENT ON FUNCTION lineage_eq(lineage, lineage) IS 'implementation of =';
CREATE OPERATOR = (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_eq,
  COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
COMMENT ON OPERATOR = (lineage, lineage) IS 'the same stored form';

CREATE FUNCTION lineage_ne(lineage, lineage) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_ne_wrapper';
COMMENT ON FUNCTION lineage_ne(lineage, lineage) IS 'implementation of <>';
CREATE OPERATOR <> (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_ne,
  COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
COMMENT ON OPERATOR <> (lineage, lineage) IS 'different stored forms';

CREATE FUNCTION lineage_lt(lineage, lineage) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_lt_wrapper';
COMMENT ON FUNCTION lineage_lt(lineage, lineage) IS 'implementation of <';
CREATE OPERATOR < (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_lt,
  COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
COMMENT ON OPERATOR < (lineage, lineage) IS 'earlier in the order of stored forms';

CREATE FUNCTION lineage_le(lineage, lineage) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_le_wrapper';
COMMENT ON FUNCTION lineage_le(lineage, lineage) IS 'implementation of <=';
CREATE OPERATOR <= (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_le,
  COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
COMMENT ON OPERATOR <= (lineage, lineage) IS 'not later in the order of stored forms';

CREATE FUNCTION lineage_gt(lineage, lineage) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_gt_wrapper';
COMMENT ON FUNCTION lineage_gt(lineage, lineage) IS 'implementation of >';
CREATE OPERATOR > (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_gt,
  COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
COMMENT ON OPERATOR > (lineage, lineage) IS 'later in the order of stored forms';

CREATE FUNCTION lineage_ge(lineage, lineage) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_ge_wrapper';
COMMENT ON FUNCTION lineage_ge(lineage, lineage) IS 'implementation of >=';
CREATE OPERATOR >= (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_ge,
  COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel);
COMMENT ON OPERATOR >= (lineage, lineage) IS 'not earlier in the order of stored forms';

CREATE FUNCTION lineage_cmp(lineage, lineage) RETURNS integer
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_cmp_wrapper';
COMMENT ON FUNCTION lineage_cmp(lineage, lineage) IS 'internal: B-tree comparison';

CREATE FUNCTION lineage_hash(lineage) RETURNS integer
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_hash_wrapper';
COMMENT ON FUNCTION lineage_hash(lineage) IS 'internal: hash';

CREATE FUNCTION lineage_hash_extended(lineage, bigint) RETURNS bigint
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_hash_extended_wrapper';
COMMENT ON FUNCTION lineage_hash_extended(lineage, bigint) IS 'internal: hash with a seed';

CREATE OPERATOR CLASS lineage_ops DEFAULT FOR TYPE lineage USING btree AS
  OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >, FUNCTION 1 lineage_cmp(lineage, lineage);

CREATE OPERATOR CLASS lineage_ops DEFAULT FOR TYPE lineage USING hash AS
  OPERATOR 1 =, FUNCTION 1 lineage_hash(lineage), FUNCTION 2 lineage_hash_extended(lineage, bigint);

-- Constructors. They are not strict, because a NULL argument is an error.

CREATE FUNCTION event(name text, p float8) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'event_named_wrapper';
COMMENT ON FUNCTION event(text, float8) IS 'an event that happens with probability p';

CREATE FUNCTION event(family text, key bigint, p float8) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'event_numbered_wrapper';
COMMENT ON FUNCTION event(text, bigint, float8) IS 'the event named family(key)';

CREATE FUNCTION event(family text, key text, p float8) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'event_keyed_wrapper';
COMMENT ON FUNCTION event(text, text, float8) IS 'the event named family(key)';

CREATE FUNCTION choice(name text, outcome text, p float8) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'choice_named_wrapper';
COMMENT ON FUNCTION choice(text, text, float8) IS 'one outcome of a choice; its outcomes exclude one another';

CREATE FUNCTION choice(family text, key bigint, outcome text, p float8) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'choice_numbered_wrapper';
COMMENT ON FUNCTION choice(text, bigint, text, float8) IS 'one outcome of the choice named family(key)';

CREATE FUNCTION choice(family text, key text, outcome text, p float8) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'choice_keyed_wrapper';
COMMENT ON FUNCTION choice(text, text, text, float8) IS 'one outcome of the choice named family(key)';

-- Operators. They are not strict, because a NULL lineage is false.

CREATE FUNCTION lineage_conjoin(lineage, lineage) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_conjoin_wrapper';
COMMENT ON FUNCTION lineage_conjoin(lineage, lineage) IS 'implementation of &';
CREATE OPERATOR & (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_conjoin, COMMUTATOR = &);
COMMENT ON OPERATOR & (lineage, lineage) IS 'and';

CREATE FUNCTION lineage_disjoin(lineage, lineage) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_disjoin_wrapper';
COMMENT ON FUNCTION lineage_disjoin(lineage, lineage) IS 'implementation of |';
CREATE OPERATOR | (LEFTARG = lineage, RIGHTARG = lineage, FUNCTION = lineage_disjoin, COMMUTATOR = |);
COMMENT ON OPERATOR | (lineage, lineage) IS 'or';

CREATE FUNCTION lineage_not(lineage) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_not_wrapper';
COMMENT ON FUNCTION lineage_not(lineage) IS 'implementation of ~';
CREATE OPERATOR ~ (RIGHTARG = lineage, FUNCTION = lineage_not);
COMMENT ON OPERATOR ~ (NONE, lineage) IS 'not';

CREATE FUNCTION reweight(l lineage, weights jsonb, "strict" boolean DEFAULT true) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 50 AS 'MODULE_PATHNAME', 'reweight_wrapper';
COMMENT ON FUNCTION reweight(lineage, jsonb, boolean) IS 'the same formula with other probabilities';

CREATE FUNCTION lineage_equivalent(a lineage, b lineage) RETURNS boolean
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500 AS 'MODULE_PATHNAME', 'lineage_equivalent_wrapper';
COMMENT ON FUNCTION lineage_equivalent(lineage, lineage) IS 'whether two formulas hold in the same worlds';

-- Aggregates.

CREATE FUNCTION lineage_or_step(internal, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_or_step_wrapper';
COMMENT ON FUNCTION lineage_or_step(internal, lineage) IS 'aggregate transition function';

CREATE FUNCTION lineage_and_step(internal, lineage) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_and_step_wrapper';
COMMENT ON FUNCTION lineage_and_step(internal, lineage) IS 'aggregate transition function';

CREATE FUNCTION lineage_or_and_step(internal, VARIADIC "any") RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_or_and_step_wrapper';
COMMENT ON FUNCTION lineage_or_and_step(internal, "any") IS 'aggregate transition function';

CREATE FUNCTION lineage_or_final(internal) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_or_final_wrapper';
COMMENT ON FUNCTION lineage_or_final(internal) IS 'aggregate final function';

CREATE FUNCTION lineage_and_final(internal) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_and_final_wrapper';
COMMENT ON FUNCTION lineage_and_final(internal) IS 'aggregate final function';

CREATE FUNCTION lineage_summary_final(internal) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_summary_final_wrapper';
COMMENT ON FUNCTION lineage_summary_final(internal) IS 'aggregate final function';

CREATE FUNCTION lineage_combine(internal, internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5 AS 'MODULE_PATHNAME', 'lineage_combine_wrapper';
COMMENT ON FUNCTION lineage_combine(internal, internal) IS 'aggregate combine function';

CREATE FUNCTION lineage_serialize(internal) RETURNS bytea
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 5 AS 'MODULE_PATHNAME', 'lineage_serialize_wrapper';
COMMENT ON FUNCTION lineage_serialize(internal) IS 'aggregate serial function';

CREATE FUNCTION lineage_deserialize(bytea, internal) RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT COST 5 AS 'MODULE_PATHNAME', 'lineage_deserialize_wrapper';
COMMENT ON FUNCTION lineage_deserialize(bytea, internal) IS 'aggregate deserial function';

CREATE AGGREGATE lineage_or(l lineage) (
  SFUNC = lineage_or_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_or_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_or(lineage) IS 'whether any row holds; false over no rows';

CREATE AGGREGATE lineage_and(l lineage) (
  SFUNC = lineage_and_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_and_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_and(lineage) IS 'whether every row holds; true over no rows';

CREATE AGGREGATE lineage_or_and(VARIADIC "any") (
  SFUNC = lineage_or_and_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_or_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_or_and("any") IS 'lineage_or of the conjunction of its arguments';

CREATE AGGREGATE lineage_or_summary(VARIADIC "any") (
  SFUNC = lineage_or_and_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_summary_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_or_summary("any") IS 'for the planner: some lineage that is as likely as lineage_or_and';

CREATE FUNCTION lineage_or_unless_step(internal, bigint, VARIADIC "any") RETURNS internal
  LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'lineage_or_unless_step_wrapper';
COMMENT ON FUNCTION lineage_or_unless_step(internal, bigint, "any") IS 'aggregate transition function';

CREATE FUNCTION lineage_unless_final(internal) RETURNS lineage
  LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10 AS 'MODULE_PATHNAME', 'lineage_unless_final_wrapper';
COMMENT ON FUNCTION lineage_unless_final(internal) IS 'aggregate final function';

CREATE AGGREGATE lineage_or_unless(number bigint, VARIADIC "any") (
  SFUNC = lineage_or_unless_step, STYPE = internal, SSPACE = 256, FINALFUNC = lineage_unless_final, PARALLEL = SAFE,
  COMBINEFUNC = lineage_combine, SERIALFUNC = lineage_serialize, DESERIALFUNC = lineage_deserialize
);
COMMENT ON AGGREGATE lineage_or_unless(bigint, "any") IS
  'for the planner: lineage_or_summary of numbered rows, each unless one of its last arguments holds';
