"""Inputs of the kinds that have crashed the rewriter, misled it, or got past a privilege; with their right results."""

from contextlib import closing
from dataclasses import dataclass

import psycopg
import pytest

from tests.rewriting import roughly, sorted_rows
from tests.support import connect

TABLES = """
    CREATE TABLE r (id int PRIMARY KEY, p float8); INSERT INTO r VALUES (1, 0.5), (2, 0.5);
    CREATE TABLE s (id int PRIMARY KEY, p float8); INSERT INTO s VALUES (2, 0.9);
    CREATE TABLE keyless (p float8); INSERT INTO keyless VALUES (0.5), (0.5);
    SELECT lineage_track('r', 'p'), lineage_track('s', 'p'), lineage_track('keyless', 'p')"""

DENIED, REFUSED, GROUPING = "42501", "0A000", "42803"


@dataclass(frozen=True)
class Case:
    setup: str
    statement: str
    # Any one of these is right: an SQLSTATE, the rows in any order, or the one value of the one row.
    right: tuple


def case(setup, statement, *right):
    return Case(setup, statement, right)


def query(statement, *right):
    return Case("", statement, right)


VISIT = "SET ROLE visitor;"
UNION_VIEW = "CREATE VIEW v AS SELECT id FROM r UNION SELECT id + 10 FROM r;"
BARRIER = "CREATE VIEW v WITH (security_barrier) AS"
GRANT_VIEW = "GRANT SELECT ON v TO visitor;"
BLIND_VIEW = f"{BARRIER} SELECT 1 AS one FROM r; {GRANT_VIEW}"
GENERIC = "SET plan_cache_mode = force_generic_plan;"
PLPGSQL_ROWS = "CREATE FUNCTION f() RETURNS SETOF r LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT * FROM r; END';"
SQL_ROWS = "CREATE FUNCTION f() RETURNS SETOF r LANGUAGE sql STABLE AS 'SELECT * FROM r';"
SQL_CONF = "CREATE FUNCTION f() RETURNS TABLE (c float8) LANGUAGE sql STABLE AS 'SELECT conf() FROM r';"
SKIPPED_HOUR = """SET timezone = 'Europe/Paris'; CREATE TABLE t (at timestamp PRIMARY KEY, p float8);
    INSERT INTO t VALUES ('2026-03-29 02:30', 0.5), ('2026-03-29 03:30', 0.5); SELECT lineage_track('t', 'p');
    CREATE TABLE x AS SELECT '2026-03-29 03:30'::timestamptz AS at;"""
LONG = "n" * 62


def policy(condition):
    return f"""ALTER TABLE r ENABLE ROW LEVEL SECURITY; CREATE POLICY mine ON r USING ({condition});
        GRANT SELECT ON r, s TO visitor;"""


def prepared(statement):
    """Planned and run once, by whoever is the current user."""
    return f"{GENERIC} PREPARE kept AS {statement}; EXECUTE kept;"


def definer(body):
    return f"CREATE FUNCTION f() RETURNS float8 LANGUAGE plpgsql SECURITY DEFINER AS 'BEGIN RETURN ({body}); END';"


GRANTS = {
    "union-view": case(UNION_VIEW + VISIT, "SELECT id, conf() FROM v", DENIED),
    "union-view-granted": case(UNION_VIEW + GRANT_VIEW + VISIT, "SELECT ecount() FROM v", 2),
    "union-view-negated": case(UNION_VIEW + VISIT, "SELECT conf() WHERE NOT EXISTS (SELECT FROM v)", DENIED),
    "union-view-in-cte": case(UNION_VIEW + VISIT, "WITH c AS (TABLE v) SELECT conf() FROM c, c d", DENIED),
    "union-view-in-cursor": case(UNION_VIEW + VISIT, "DECLARE c CURSOR WITH HOLD FOR SELECT conf() FROM v", DENIED),
    "union-view-explained": case(UNION_VIEW + VISIT, "EXPLAIN SELECT conf() FROM v", DENIED),
    "union-view-stored": case(UNION_VIEW + VISIT, "CREATE TEMP TABLE t AS SELECT id, conf() FROM v", DENIED),
    "union-view-inserted": case(
        f"{UNION_VIEW} {VISIT} CREATE TEMP TABLE t (c float8)", "INSERT INTO t SELECT conf() FROM v", DENIED
    ),
    "union-view-other-column": case(
        f"CREATE VIEW v AS SELECT id, p FROM r EXCEPT SELECT id, p FROM s; GRANT SELECT (id) ON v TO visitor; {VISIT}",
        "SELECT p, conf() FROM v",
        DENIED,
    ),
    "union-view-prepared": case(UNION_VIEW + prepared("SELECT conf() FROM v") + VISIT, "EXECUTE kept", DENIED),
    "invoker-view": case(
        f"CREATE VIEW v WITH (security_invoker) AS TABLE r UNION TABLE s; {GRANT_VIEW} {VISIT}",
        "SELECT conf() FROM v",
        DENIED,
    ),
    "lineage-column": case(f"GRANT SELECT (id) ON r TO visitor; {VISIT}", "SELECT conf() FROM r", DENIED),
    "lineage-column-alone": case(f"GRANT SELECT (lineage) ON r TO visitor; {VISIT}", "SELECT conf() FROM r", 0.75),
    "whole-row": case(
        f"GRANT SELECT (id, lineage) ON r TO visitor; {VISIT}", "SELECT to_jsonb(r), conf() FROM r", DENIED
    ),
    "revoked-after-planning": case(
        f"""GRANT SELECT (id, lineage) ON r TO visitor; {VISIT} {prepared("SELECT conf() FROM r")}
            RESET ROLE; REVOKE SELECT (lineage) ON r FROM visitor; {VISIT}""",
        "EXECUTE kept",
        DENIED,
    ),
    "definer": case(definer("SELECT conf() FROM r") + VISIT, "SELECT f()", 0.75),
    "definer-lacks-grant": case(
        definer("SELECT conf() FROM r") + "ALTER FUNCTION f OWNER TO visitor", "SELECT f()", DENIED
    ),
    "inlined-lacks-grant": case(SQL_CONF + VISIT, "SELECT c FROM f()", DENIED),
    "returning-lineage": case(
        f"GRANT DELETE, SELECT (id) ON r TO visitor; {VISIT}",
        "WITH gone AS (DELETE FROM r RETURNING id, lineage) SELECT conf() FROM gone",
        DENIED,
    ),
}

BARRIERS = {
    "cte-reused": case(
        f"""{BARRIER} WITH b AS (SELECT id FROM s) SELECT x.id FROM (VALUES (1), (2)) x (id), b
            WHERE NOT EXISTS (SELECT FROM b WHERE b.id = x.id); {GRANT_VIEW} {VISIT}""",
        "SELECT id FROM (SELECT id, conf() FROM v) q",
        DENIED,
    ),
    "negation-in-inner-view": case(
        f"""CREATE VIEW w AS SELECT id FROM r EXCEPT SELECT id FROM s; {BARRIER} TABLE w; {GRANT_VIEW} {VISIT}""",
        "SELECT id, conf() FROM v",
        DENIED,
    ),
    "negation-of-function": case(
        f"""{PLPGSQL_ROWS} ALTER FUNCTION f STABLE SECURITY DEFINER; GRANT SELECT ON s TO visitor;
            {BARRIER} SELECT id FROM s WHERE id NOT IN (SELECT id FROM f()); {GRANT_VIEW} {VISIT}""",
        "SELECT id, conf() FROM v",
        DENIED,
        # The reader may call the function, and so see its rows.
        [(2, 0.45)],
    ),
    "numbers": case(BLIND_VIEW + VISIT, "SELECT conf(), ecount(), esum(one * 3) FROM v", [(0.75, 1, 3)]),
    "names": case(BLIND_VIEW + VISIT, "SELECT lineage() FROM v", DENIED),
    "names-in-where": case(BLIND_VIEW + VISIT, "SELECT conf() FROM v WHERE lineage()::text LIKE 'r(1)%'", DENIED),
    "names-in-order": case(BLIND_VIEW + VISIT, "SELECT one FROM v ORDER BY lineage()::text", DENIED),
    "names-in-esum": case(BLIND_VIEW + VISIT, "SELECT esum(length(lineage()::text)) FROM v", DENIED),
    "names-by-alias": case(BLIND_VIEW + VISIT, "SELECT lineage() FROM v x (lineage)", DENIED),
    "names-by-false-column": case(
        f"{BARRIER} SELECT 1 AS lineage FROM r; {GRANT_VIEW} {VISIT}", "SELECT lineage() FROM v", DENIED
    ),
    "names-in-whole-row": case(BLIND_VIEW + VISIT, "SELECT v::text, conf() FROM v GROUP BY 1", [("(1)", 0.75)]),
    "names-of-own-view": case(
        f"{BLIND_VIEW} {VISIT} CREATE TEMP VIEW mine AS SELECT lineage() AS l FROM v", "TABLE mine", DENIED
    ),
    "names-prepared": case(BLIND_VIEW + prepared("SELECT lineage() FROM v") + VISIT, "EXECUTE kept", DENIED),
    "names-in-cached-function": case(
        f"""{BLIND_VIEW} CREATE FUNCTION f() RETURNS text LANGUAGE plpgsql
            AS 'BEGIN RETURN (SELECT lineage() FROM v); END'; SELECT f(); {VISIT}""",
        "SELECT f()",
        DENIED,
    ),
    "names-for-definer": case(BLIND_VIEW + definer("SELECT conf(lineage()) FROM v") + VISIT, "SELECT f()", 0.75),
    "row-security": case(BLIND_VIEW + policy("id = 1") + VISIT, "SELECT lineage() FROM v", DENIED),
    "row-security-prepared": case(
        BLIND_VIEW + policy("id = 1") + prepared("SELECT lineage() FROM v") + VISIT, "EXECUTE kept", DENIED
    ),
    "row-security-after-planning": case(
        f"""{BLIND_VIEW} GRANT SELECT ON r TO visitor; {VISIT} {prepared("SELECT lineage() FROM v")}
            RESET ROLE; {policy("id = 1")} {VISIT}""",
        "EXECUTE kept",
        DENIED,
    ),
    "guessed-key": case(
        BLIND_VIEW + VISIT, "SELECT conf() FROM v, (SELECT event('r', 1, 0.2) AS lineage) guess", DENIED, 0.15
    ),
    "guessed-key-and-probability": case(
        BLIND_VIEW + VISIT, "SELECT conf() FROM v, (SELECT event('r', 1, 0.5) AS lineage) guess", DENIED, 0.375
    ),
    "guessed-by-family": case(
        f"""{BLIND_VIEW} {VISIT} CREATE TEMP TABLE mine (id int PRIMARY KEY, p float8);
            INSERT INTO mine VALUES (1, 0.5); SELECT lineage_track('mine', 'p', family => 'r')""",
        "SELECT conf() FROM v, mine",
        DENIED,
        0.375,
    ),
    "guessed-by-function": case(
        f"""{BLIND_VIEW} {VISIT} CREATE FUNCTION pg_temp.guess() RETURNS TABLE (lineage lineage) LANGUAGE sql STABLE
            AS $$ SELECT event('r', 1, 0.5) $$""",
        "SELECT conf() FROM v, pg_temp.guess()",
        DENIED,
        0.375,
    ),
    "guessed-in-own-barrier": case(
        f"""{BLIND_VIEW} {VISIT} CREATE TEMP VIEW mine WITH (security_barrier)
            AS SELECT 1 AS one FROM v, (SELECT event('r', 1, 0.5) AS lineage) guess""",
        "SELECT conf() FROM mine",
        DENIED,
        0.375,
    ),
    "guessed-in-second-barrier": case(
        f"""{BLIND_VIEW} {VISIT} CREATE TEMP VIEW mine WITH (security_barrier)
            AS SELECT 1 AS one FROM (SELECT event('r', 1, 0.5) AS lineage) guess""",
        "SELECT conf() FROM v, mine",
        DENIED,
        0.375,
    ),
    "failing-condition": case(
        f"{BARRIER} SELECT id FROM r WHERE id + 0 * length(p::text) = 1; {GRANT_VIEW} {VISIT}",
        "SELECT conf() FROM v WHERE 1 / (id - 2) < 0",
        0.5,
    ),
}

POLICIES = {
    "calls-conf": case(policy("conf(lineage) > 0.1") + VISIT, "SELECT conf() FROM (SELECT id FROM r) q", 0.75),
    "calls-conf-negated": case(
        policy("conf(lineage) > 0.1") + VISIT, "SELECT conf() FROM s WHERE id NOT IN (SELECT id FROM r)", 0.45
    ),
    "reads-tracked-table": case(policy("id IN (SELECT id FROM s)") + VISIT, "SELECT conf() FROM r", 0.5),
    "negates-tracked-table": case(
        policy("NOT EXISTS (SELECT FROM s WHERE s.id = r.id)") + VISIT, "SELECT id, conf() FROM r", [(1, 0.5)]
    ),
    "scalar-subquery": case(policy("id = (SELECT max(id) FROM s)") + VISIT, "SELECT ecount() FROM r", 0.5),
    "hidden-under-negation": case(
        policy("id = 1") + VISIT, "SELECT conf() FROM s WHERE NOT EXISTS (SELECT FROM r WHERE r.id = s.id)", 0.9
    ),
    "hidden-in-outer-join": case(
        policy("id = 1") + VISIT, "SELECT r.id, conf() FROM s LEFT JOIN r USING (id)", [(None, 0.9)]
    ),
    "prepared": case(policy("id = 1") + prepared("SELECT conf() FROM r") + VISIT, "EXECUTE kept", 0.5),
    "prepared-by-visitor": case(
        policy("id = 1") + VISIT + prepared("SELECT conf() FROM r") + "RESET ROLE", "EXECUTE kept", 0.75
    ),
    "prepared-inlined": case(
        policy("id = 1") + SQL_ROWS + prepared("SELECT conf() FROM f()") + VISIT, "EXECUTE kept", 0.5
    ),
    "prepared-inlined-conf": case(
        policy("id = 1") + SQL_CONF + prepared("SELECT c FROM f()") + VISIT, "EXECUTE kept", 0.5
    ),
    "switched-off": case(f"{policy('id = 1')} {VISIT} SET row_security = off", "SELECT conf() FROM r", DENIED),
    "checked-on-insert": case(
        f"""CREATE TABLE t (c float8); GRANT ALL ON t, r TO visitor; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
            CREATE POLICY small ON t USING (c < 0.6); {VISIT}""",
        "INSERT INTO t SELECT conf() FROM r",
        DENIED,
    ),
}

GROUPS = {
    "by-id": query("SELECT c FROM (SELECT lineage_id, conf() c FROM keyless GROUP BY lineage_id) q", [(0.5,), (0.5,)]),
    "by-id-empty": case("DELETE FROM keyless", "SELECT lineage_id, conf() FROM keyless GROUP BY lineage_id", []),
    "by-id-unselected": query("SELECT conf() FROM keyless GROUP BY lineage_id", [(0.5,), (0.5,)]),
    "by-id-beneath": query("SELECT ecount() FROM (SELECT p FROM keyless GROUP BY p, lineage_id) q", 1),
    "by-id-rolled-up": query("SELECT conf() FROM keyless GROUP BY ROLLUP (lineage_id)", [(0.5,), (0.5,), (0.75,)]),
    "by-lineage": query("SELECT conf() FROM r GROUP BY lineage", [(0.5,), (0.5,)]),
    "by-lineage-empty": query("SELECT lineage, conf() FROM r WHERE id > 2 GROUP BY lineage", []),
    "by-key": query("SELECT id, p, conf() FROM r GROUP BY id", [(1, 0.5, 0.5), (2, 0.5, 0.5)]),
    "by-key-beneath": query("SELECT esum(p) FROM (SELECT r.* FROM r, s GROUP BY r.id) q", 0.45),
    "by-nothing": query("SELECT conf() FROM r GROUP BY ()", 0.75),
    "by-one-set-twice": query("SELECT conf() FROM r GROUP BY GROUPING SETS (p, p)", [(0.75,), (0.75,)]),
    "distinct-id": query("SELECT ecount() FROM (SELECT DISTINCT * FROM keyless) q", 0.75),
    "distinct-only-id-empty": case("DELETE FROM keyless", "SELECT DISTINCT lineage_id, conf() FROM keyless", []),
    "distinct-only-lineage-empty": query("SELECT DISTINCT lineage, conf() FROM r WHERE id > 2", []),
    "union-of-no-columns": query("SELECT ecount() FROM (SELECT FROM r UNION SELECT FROM s) q", 0.975),
    "except-of-no-columns": query("SELECT conf() FROM (SELECT FROM r EXCEPT SELECT FROM s) q", 0.075),
}

AGGREGATES = {
    "nested": query("SELECT max(ecount()) FROM r GROUP BY id", GROUPING),
    "nested-esum": query("SELECT sum(esum(id)) FROM r", GROUPING),
    "nested-in-esum": query("SELECT esum(ecount()) FROM r", GROUPING),
    "nested-ordinary-in-esum": query("SELECT esum(count(*)) FROM r", GROUPING),
    "nested-in-filter": query("SELECT count(*) FILTER (WHERE ecount() > 0) FROM r", GROUPING),
    "nested-in-order": query("SELECT array_agg(id ORDER BY ecount()) FROM r", GROUPING),
    "nested-in-subquery": query("SELECT max((SELECT ecount() FROM s)) FROM r", 0.9),
    "ecount-in-where": query("SELECT id FROM r WHERE ecount() > 0", GROUPING),
    "ecount-in-group-by": query("SELECT 1 FROM r GROUP BY ecount()", GROUPING),
    "ecount-in-join": query("SELECT 1 FROM r JOIN s ON ecount() > 0", GROUPING, REFUSED),
    "ecount-beside-column": query("SELECT id, ecount() FROM r", GROUPING),
    "ecount-beside-subquery": query("SELECT (SELECT r.id), ecount() FROM r", GROUPING),
    "ecount-ordered-by-column": query("SELECT ecount() FROM r ORDER BY id", GROUPING),
    "conf-as-argument": query("SELECT sum(conf()), esum(conf()) FROM r", [(1, 0.5)]),
    "conf-in-filter": query("SELECT count(*) FILTER (WHERE conf() > 0.4) FROM r, s", 2),
    "conf-in-ordered-set": query("SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY conf()) FROM r, s", 0.45),
    "conf-as-direct-argument": query(
        "SELECT percentile_disc(conf()) WITHIN GROUP (ORDER BY id) FROM r", 2, GROUPING, REFUSED
    ),
    "outer": query("SELECT (SELECT sum(conf() * r.id)) FROM r", 1.5, REFUSED),
    "outer-in-filter": query("SELECT (SELECT sum(r.id) FILTER (WHERE conf() < 0.6)) FROM r", 3, REFUSED),
    "outer-esum": query("SELECT (SELECT esum(r.id)) FROM r", 1.5, REFUSED),
    "outer-beside-conf": query("SELECT (SELECT sum(r.id)), conf() FROM r", [(3, 0.75)]),
    "outer-in-having": query("SELECT conf() FROM r HAVING (SELECT count(r.id)) > 1", 0.25),
    "outer-beneath": query("SELECT conf() FROM (SELECT (SELECT sum(r.id)) AS n FROM r) q WHERE n = 3", 0.25),
    "window-of-ecount": query("SELECT id, sum(ecount()) OVER (ORDER BY id) FROM r GROUP BY id", [(1, 0.5), (2, 1)]),
    "window-of-conf": query("SELECT id, sum(conf()) OVER (ORDER BY id) FROM r", [(1, 0.5), (2, 1)]),
    "window-partition": query("SELECT id, count(*) OVER (PARTITION BY conf()) FROM r", [(1, 2), (2, 2)]),
    "window-frame": query("SELECT sum(id) OVER (ROWS conf()::int PRECEDING) FROM s", 2, REFUSED, "42P10"),
    "window-frame-ecount": query("SELECT sum(id) OVER (ROWS ecount()::int PRECEDING) FROM s", GROUPING, REFUSED),
    "window-in-esum": query("SELECT esum(rank() OVER ()) FROM r", GROUPING),
    "esum-as-window": query("SELECT esum(id) OVER () FROM r", REFUSED),
}

CLAUSES = {
    "order-by": query("SELECT id FROM (TABLE r UNION ALL TABLE s) q ORDER BY conf(), id DESC LIMIT 1", 2),
    "having": query("SELECT p FROM r GROUP BY p HAVING conf() > 0.7 AND ecount() = 1", 0.5),
    "group-by-conf": query("SELECT count(*) FROM r GROUP BY conf()", 2, GROUPING, REFUSED),
    "limit": query("SELECT id FROM s LIMIT ceil(conf())", 2, REFUSED, "42P10"),
    "limit-ecount": query("SELECT id FROM s LIMIT ceil(ecount())", GROUPING, REFUSED),
    "limit-subquery": query("SELECT id, conf() FROM r ORDER BY id LIMIT (SELECT ecount() FROM r)", [(1, 0.5)]),
    "values": query("VALUES (conf())", 1, REFUSED),
    "values-rows": query("VALUES (conf()), (0)", [(0,), (1,)], REFUSED),
    "values-subquery": query("VALUES ((SELECT conf() FROM r)), (0)", [(0,), (0.75,)]),
    "function-argument": query("SELECT x FROM s, unnest(ARRAY[conf()]) x", REFUSED),
    "function-argument-subquery": query("SELECT x FROM unnest(ARRAY(SELECT conf() FROM r)) x", 0.75),
    "tablesample": query("SELECT id FROM s TABLESAMPLE bernoulli (100 * conf())", REFUSED),
    "tested-against-subquery": query("SELECT id FROM s WHERE conf() IN (SELECT 0.9::float8)", 2),
    "set-returning": query("SELECT generate_series(1, id), conf() FROM s", [(1, 0.9), (2, 0.9)]),
    "set-returning-of-conf": query("SELECT unnest(ARRAY[conf(), ecount()]) FROM r", [(0.75,), (1,)]),
    "set-returning-distinct": query("SELECT DISTINCT generate_series(1, id), conf() FROM r", [(1, 0.75), (2, 0.5)]),
    "set-returning-empty": query("SELECT conf() FROM (SELECT generate_series(2, id) FROM r) q", 0.5),
    "returning": query("DELETE FROM r RETURNING conf()", REFUSED),
    "on-conflict": query("INSERT INTO s VALUES (2, 0.1) ON CONFLICT (id) DO UPDATE SET p = conf()", REFUSED),
    "merge": query("MERGE INTO s USING r ON r.id = s.id WHEN MATCHED AND conf() > 0 THEN DELETE", REFUSED),
}

STATEMENTS = {
    "cursor": case(
        "DECLARE c SCROLL CURSOR WITH HOLD FOR SELECT id, conf() FROM r ORDER BY id", "FETCH LAST c", [(2, 0.5)]
    ),
    "parameter": case(
        f"{GENERIC} PREPARE kept (int) AS SELECT conf() FROM r WHERE id NOT IN (SELECT id FROM s WHERE id = $1)",
        "EXECUTE kept (2)",
        0.525,
    ),
    "prepared-before-tracking": case(
        f"""CREATE TABLE t AS SELECT 0.5 AS p; {prepared("SELECT conf() FROM t")} SELECT lineage_track('t', 'p')""",
        "EXECUTE kept",
        0.5,
    ),
    "insert-select": case("CREATE TABLE t (c float8)", "INSERT INTO t SELECT conf() FROM r RETURNING c", 0.75),
    "insert-into-source": query("INSERT INTO s SELECT 3, conf() FROM r, s RETURNING lineage::text", [("s(3):0.675",)]),
    "insert-with-cte": case(
        "CREATE TABLE t (c float8)",
        "WITH c AS (TABLE r) INSERT INTO t SELECT conf() FROM c WHERE id NOT IN (SELECT id FROM s) RETURNING c",
        0.525,
    ),
    "update-from": query("UPDATE s SET p = q.c FROM (SELECT conf() AS c FROM r) q RETURNING p", 0.75),
    "update-by-subquery": query("UPDATE s SET p = (SELECT conf() FROM r WHERE r.id = s.id) RETURNING p", 0.5),
    "merge-from": case(
        "MERGE INTO s USING (SELECT id, conf() AS c FROM r) q ON q.id = s.id WHEN MATCHED THEN UPDATE SET p = c",
        "SELECT p FROM s",
        0.5,
    ),
    "deleting-cte": query("WITH gone AS (DELETE FROM r RETURNING *) SELECT conf() FROM gone", 0.75),
    "deleting-cte-renamed": query("WITH gone (a, b, c) AS (DELETE FROM r RETURNING *) SELECT conf() FROM gone", 0.75),
    "deleting-cte-without-lineage": query("WITH gone AS (DELETE FROM r RETURNING id) SELECT conf() FROM gone", REFUSED),
    "unread-cte-still-runs": case("WITH gone AS (DELETE FROM s) SELECT conf() FROM r", "SELECT count(*) FROM s", 0),
    "inserting-cte-runs-once": case(
        """CREATE TABLE t (c float8);
            WITH c AS (INSERT INTO t SELECT conf() FROM r RETURNING c) SELECT conf() FROM c, c d, s""",
        "TABLE t",
        0.75,
    ),
    "rule": case(
        """CREATE TABLE t (c float8); CREATE TABLE log (c float8);
            CREATE RULE logged AS ON INSERT TO t DO ALSO INSERT INTO log VALUES (new.c);
            INSERT INTO t SELECT conf() FROM r""",
        "TABLE log",
        0.75,
    ),
}

NAMES = {
    "cte": query(
        """WITH "c with lineage" AS (SELECT 'x'::text AS t), c AS (SELECT id FROM r)
            SELECT conf() FROM c, "c with lineage" """,
        0.75,
    ),
    "cte-long": query(f"WITH {LONG}1 AS (TABLE r), {LONG}2 AS (TABLE s) SELECT conf() FROM {LONG}1, {LONG}2", 0.675),
    "cte-hidden": query("WITH c AS (TABLE r) SELECT conf() FROM c, (WITH c AS (TABLE s) SELECT FROM c) q", 0.675),
    "cte-as-table": query("WITH r AS (TABLE s) SELECT conf() FROM r, public.r x", 0.675),
    "cte-under-two-aliases": query(
        "WITH c AS (SELECT event('e', 0.1) AS l FROM s) SELECT conf() FROM c, c x (lineage)", 0.09
    ),
    "column": query("""SELECT "derived lineage", conf() FROM (SELECT id AS "derived lineage" FROM s) q""", [(2, 0.9)]),
    "columns-alike": query("SELECT *, conf() FROM (SELECT id, id FROM s) q", [(2, 2, 0.9)]),
    "integer-called-lineage": query("SELECT lineage, conf() FROM s x (lineage, p, other)", [(2, 0.9)]),
    "own-function-called-conf": case(
        "CREATE SCHEMA own; CREATE FUNCTION own.conf() RETURNS float8 LANGUAGE plpgsql AS 'BEGIN RETURN 7; END'",
        "SELECT own.conf(), conf() FROM s",
        [(7, 0.9)],
    ),
    "dropped-column": case(
        "ALTER TABLE s ADD x int; ALTER TABLE s DROP x",
        "SELECT conf() FROM s LEFT JOIN r USING (id) WHERE r.id IS NULL AND s IS NOT NULL",
        0.45,
    ),
    "whole-row-of-cte": query("WITH c AS (SELECT id FROM s) SELECT c::text, conf() FROM c", [("(2)", 0.9)]),
    "whole-row-of-join": query(
        "SELECT j::text, conf() FROM ((SELECT id FROM r) a JOIN (SELECT id FROM s) b USING (id)) j", [("(2)", 0.45)]
    ),
}

FUNCTIONS = {
    "inlined-unread": case(SQL_CONF, "SELECT count(*) FROM f()", 1),
    "inlined-read": case(SQL_CONF, "SELECT c FROM f()", 0.75),
    "inlined-beside-conf": case(SQL_CONF, "SELECT c, conf() FROM f(), s", [(0.75, 0.9)]),
    "inlined-in-exists": case(SQL_CONF + "DELETE FROM r", "SELECT EXISTS (SELECT FROM f())", True),
    "inlined-ecount-unread": case(SQL_CONF.replace("conf", "ecount"), "SELECT count(*) FROM f()", 1),
    "inlined-parsed-body": case(
        "CREATE FUNCTION f() RETURNS TABLE (c float8) STABLE BEGIN ATOMIC SELECT conf() FROM r; END",
        "SELECT count(*) FROM f()",
        1,
    ),
    "inlined-negation-unread": case(
        """CREATE FUNCTION f() RETURNS TABLE (id int, c float8) LANGUAGE sql STABLE
            AS 'SELECT id, conf() FROM r WHERE id NOT IN (SELECT id FROM s)'""",
        "SELECT id FROM f()",
        [(1,), (2,)],
    ),
    "inlined-scalar": case(
        "CREATE FUNCTION f() RETURNS float8 LANGUAGE sql STABLE AS 'SELECT conf()'", "SELECT f() FROM s", 1, REFUSED
    ),
    "inlined-opaque": case(
        "CREATE FUNCTION f() RETURNS SETOF int LANGUAGE sql STABLE AS 'SELECT id FROM r'", "SELECT conf() FROM f()", 1
    ),
    "view-unread": case("CREATE VIEW v AS SELECT conf() FROM r", "SELECT count(*) FROM v", 1),
    "alias": case(PLPGSQL_ROWS, "SELECT conf() FROM f() x (a, b, c)", 0.75),
    "alias-inlined": case(SQL_ROWS, "SELECT conf() FROM f() x (a, b, c)", 0.75),
    "alias-shadowing": case(PLPGSQL_ROWS, "SELECT conf() FROM f() x (lineage)", 0.75),
    "ordinality": case(PLPGSQL_ROWS, "SELECT conf() FROM f() WITH ORDINALITY x (a, b, c, n) WHERE n = 1", 0.5),
    "second-of-rows-from": case(
        PLPGSQL_ROWS, "SELECT conf() FROM ROWS FROM (generate_series(1, 2), f()) x (n, a, b, c)", 0.75
    ),
    "out-parameter": case(
        "CREATE FUNCTION f(OUT id int, OUT lineage lineage) LANGUAGE sql AS 'SELECT id, lineage FROM s'",
        "SELECT conf() FROM f() x (a, b)",
        0.9,
    ),
    "column-definitions": case(
        "CREATE FUNCTION f() RETURNS SETOF record LANGUAGE sql AS 'SELECT id, lineage FROM r'",
        "SELECT conf() FROM f() x (id int, lineage lineage)",
        0.75,
    ),
    "unnested-rows": case(
        "CREATE TABLE t AS SELECT array_agg(r) AS a FROM r", "SELECT conf() FROM t, unnest(a) x (i, p, l)", 0.75
    ),
}

TYPES = {
    "not-exists": case(SKIPPED_HOUR, "SELECT conf() FROM x WHERE NOT EXISTS (SELECT FROM t WHERE t.at = x.at)", 0.25),
    "not-in": case(SKIPPED_HOUR, "SELECT conf() FROM x WHERE at NOT IN (SELECT at FROM t)", 0.25),
    "exists": case(SKIPPED_HOUR, "SELECT ecount() FROM x WHERE EXISTS (SELECT FROM t WHERE t.at = x.at)", 0.75),
    "left-join": case(SKIPPED_HOUR, "SELECT ecount() FROM x LEFT JOIN t ON t.at = x.at", 1.25),
    "full-join": case(SKIPPED_HOUR, "SELECT ecount() FROM x FULL JOIN t ON t.at = x.at", 1.25),
    "own-equality": case(
        """CREATE FUNCTION near(int, int) RETURNS bool LANGUAGE plpgsql IMMUTABLE STRICT
            AS 'BEGIN RETURN abs($1 - $2) < 2; END';
            CREATE OPERATOR public.= (LEFTARG = int, RIGHTARG = int, FUNCTION = near)""",
        "SELECT conf() FROM s WHERE NOT EXISTS (SELECT FROM r WHERE r.id OPERATOR(public.=) s.id)",
        0.225,
    ),
    "no-equality": case(
        "CREATE TABLE t AS SELECT '{}'::json AS j, 2 AS id",
        "SELECT j::text, conf() FROM t WHERE NOT EXISTS (SELECT FROM r WHERE r.id <= t.id)",
        [("{}", 0.25)],
    ),
    "hashable-only": query("SELECT conf() FROM s WHERE id::text::xid NOT IN (SELECT id::text::xid FROM r)", 0.45),
    "domain-over-lineage": case(
        "CREATE DOMAIN formula AS lineage NOT NULL; CREATE TABLE t AS SELECT id, lineage::formula AS lineage FROM s",
        "SELECT conf() FROM r LEFT JOIN t USING (id) WHERE r.id = 2 AND t.id IS NULL",
        0.05,
    ),
}

KINDS = {
    "grant": GRANTS,
    "barrier": BARRIERS,
    "policy": POLICIES,
    "group": GROUPS,
    "aggregate": AGGREGATES,
    "clause": CLAUSES,
    "statement": STATEMENTS,
    "name": NAMES,
    "function": FUNCTIONS,
    "type": TYPES,
}
CASES = {f"{kind}-{name}": it for kind, cases in KINDS.items() for name, it in cases.items()}


@pytest.fixture(scope="module")
def shared_database(cluster):
    """One database for all the cases, since making one takes longer than any of them."""
    cluster.client("createdb", "faults")
    with connect(cluster, "faults") as admin:
        admin.execute(f"CREATE EXTENSION pg_lineage; CREATE ROLE visitor; {TABLES}")
    yield "faults"
    cluster.client("dropdb", "--force", "faults")
    cluster.client("dropuser", "visitor")


@pytest.fixture
def scratch(cluster, shared_database):
    """A connection whose changes are never committed."""
    with closing(connect(cluster, shared_database)) as db:
        db.execute("SELECT lineage_load(); BEGIN")
        yield db


def result(db, statement):
    """The SQLSTATE of the statement's error, or else its rows."""
    try:
        cursor = db.execute(statement)
    except psycopg.Error as error:
        return error.sqlstate or str(error)
    return sorted_rows(cursor) if cursor.description else None


def expected(right):
    if isinstance(right, str):
        return right
    return roughly(sorted_rows(right if isinstance(right, list) else [(right,)]))


@pytest.mark.parametrize("name", CASES)
def test_result(scratch, name):
    scratch.execute(CASES[name].setup)
    right = [expected(it) for it in CASES[name].right]
    assert result(scratch, CASES[name].statement) in right
