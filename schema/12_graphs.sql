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
