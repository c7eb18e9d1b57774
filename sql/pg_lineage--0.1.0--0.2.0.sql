\echo Use "ALTER EXTENSION pg_lineage UPDATE" to load this file. \quit
