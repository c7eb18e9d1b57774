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
