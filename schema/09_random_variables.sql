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
