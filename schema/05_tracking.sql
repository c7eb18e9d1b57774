-- Tracking.

CREATE FUNCTION lineage_track(tbl regclass, probability name, exclusive_by name[] DEFAULT NULL, family text DEFAULT NULL) RETURNS void
  LANGUAGE c VOLATILE AS 'MODULE_PATHNAME', 'lineage_track_wrapper';
COMMENT ON FUNCTION lineage_track(regclass, name, name[], text) IS
  'adds a lineage column to a table, and keeps it up';

CREATE FUNCTION lineage_untrack(tbl regclass) RETURNS void
  LANGUAGE c VOLATILE AS 'MODULE_PATHNAME', 'lineage_untrack_wrapper';
COMMENT ON FUNCTION lineage_untrack(regclass) IS 'removes what lineage_track added';

CREATE FUNCTION lineage_key(VARIADIC parts "any") RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_key_wrapper';
COMMENT ON FUNCTION lineage_key(parts "any") IS 'a key as text that no setting changes';

CREATE FUNCTION lineage_variable(l lineage) RETURNS text
  LANGUAGE c IMMUTABLE PARALLEL SAFE STRICT AS 'MODULE_PATHNAME', 'lineage_variable_wrapper';
COMMENT ON FUNCTION lineage_variable(lineage) IS 'the name of an event or choice';

CREATE FUNCTION lineage_check() RETURNS trigger
  LANGUAGE c VOLATILE AS 'MODULE_PATHNAME', 'lineage_check_wrapper';
COMMENT ON FUNCTION lineage_check() IS 'internal: checks that exclusive rows sum to at most 1';

CREATE FUNCTION lineage_follow_ddl() RETURNS event_trigger
  LANGUAGE c VOLATILE AS 'MODULE_PATHNAME', 'lineage_follow_ddl_wrapper';
COMMENT ON FUNCTION lineage_follow_ddl() IS 'internal: guards the tables that join or copy a tracked one';
CREATE EVENT TRIGGER pg_lineage_track ON ddl_command_end
  WHEN TAG IN ('CREATE TABLE', 'CREATE FOREIGN TABLE', 'CREATE SCHEMA', 'CREATE TRIGGER',
    'ALTER TABLE', 'ALTER FOREIGN TABLE', 'ALTER TYPE')
  EXECUTE FUNCTION lineage_follow_ddl();
ALTER EVENT TRIGGER pg_lineage_track ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER pg_lineage_track IS 'guards the tables that join or copy a tracked one';
