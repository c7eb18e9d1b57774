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
