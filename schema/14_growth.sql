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
