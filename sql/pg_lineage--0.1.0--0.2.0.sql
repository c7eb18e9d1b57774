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
