"""Plain SQL works from a connection's first statement, with nothing preloaded."""

import psycopg
import pytest

from tests.support import connect, one

TABLE = "CREATE TABLE t AS SELECT 2 AS x, event('a', 0.25) AS lineage; GRANT SELECT ON t TO PUBLIC"

# A policy hides the third row, so conf() over x > 0 is 1 - 0.5 * 0.75.
SCHEMA = """CREATE EXTENSION pg_lineage;
    CREATE ROLE newcomer LOGIN;
    GRANT CREATE ON SCHEMA public TO newcomer;
    CREATE TABLE u AS SELECT x, event('u', x, p) AS lineage FROM (VALUES (1, 0.5), (2, 0.25), (3, 0.5)) v (x, p);
    CREATE TABLE secret AS TABLE u;
    ALTER TABLE u ENABLE ROW LEVEL SECURITY;
    CREATE POLICY low ON u USING (x < 3);
    CREATE TABLE sink (p float8);
    CREATE VIEW chance WITH (security_invoker) AS SELECT conf() FROM u;
    GRANT ALL ON u, sink, chance TO newcomer;
    CREATE FUNCTION by_number(int) RETURNS float8 LANGUAGE sql AS 'SELECT conf() FROM u WHERE x > $1';
    CREATE FUNCTION by_name(low int) RETURNS float8 LANGUAGE sql AS 'SELECT 1; SELECT conf() FROM u WHERE x > low';
    CREATE FUNCTION inlined(low int) RETURNS SETOF float8 STABLE LANGUAGE sql AS 'SELECT conf() FROM u WHERE x > low';
    CREATE FUNCTION folded() RETURNS float8 IMMUTABLE LANGUAGE sql AS 'SELECT conf() FROM u';
    CREATE FUNCTION atomic() RETURNS float8 BEGIN ATOMIC SELECT conf() FROM u; END;
    CREATE FUNCTION narrowed() RETURNS float4 LANGUAGE sql AS 'SELECT conf() FROM u';
    CREATE FUNCTION owners() RETURNS float8 SECURITY DEFINER LANGUAGE sql AS 'SELECT conf() FROM secret WHERE x < 3'"""
CHANCE = 0.625
QUERY = "SELECT conf() FROM u WHERE x > 0"


@pytest.fixture(scope="module")
def prepared(cluster):
    cluster.client("createdb", "first")
    with connect(cluster, "first") as admin:
        admin.execute(SCHEMA)
        yield admin
    cluster.client("dropdb", "--force", "first")
    cluster.client("dropuser", "newcomer")


@pytest.fixture
def fresh(cluster, prepared):
    """An ordinary user's connection, without the library. What it does is rolled back."""
    with connect(cluster, "first", "newcomer") as connection:
        assert one(connection, "SELECT current_setting('pg_lineage.threads', true)") is None
        connection.execute("BEGIN")
        yield connection
        connection.execute("ROLLBACK")


def last_rows(cursor):
    while cursor.nextset():
        pass
    return cursor.fetchall()


@pytest.mark.parametrize(
    "script",
    [
        QUERY,
        f"SELECT 1; {QUERY}",
        "TABLE chance",
        "SELECT prob(count(*) > 0) FROM u",
        "SELECT esum(x) * 0.625 FROM u",
        "SELECT ecount(x) - 0.125 FROM u",
        "SELECT conf() FROM u HAVING conf() > 0.6",
        f"WITH c AS MATERIALIZED ({QUERY}) SELECT * FROM c WHERE conf > 0.6",
        f"SELECT ({QUERY})",
        f"CREATE TABLE a AS SELECT 1; CREATE TABLE b AS {QUERY}; CREATE TABLE c AS SELECT 2; TABLE b",
        "SELECT conf() INTO b FROM u; TABLE b",
        f"INSERT INTO sink {QUERY}; TABLE sink",
        f"INSERT INTO sink {QUERY} RETURNING p",
        f"INSERT INTO sink VALUES (0); UPDATE sink SET p = ({QUERY}); TABLE sink",
        f"WITH w AS (INSERT INTO sink {QUERY}) SELECT 1; TABLE sink",
        f"EXPLAIN ANALYZE INSERT INTO sink {QUERY}; TABLE sink",
        f"DECLARE c SCROLL CURSOR FOR {QUERY}; FETCH ALL c; FETCH BACKWARD 1 c",
        "PREPARE p (int) AS SELECT conf() FROM u WHERE x > $1; EXECUTE p (0)",
        f"PREPARE p AS {QUERY}; CREATE TABLE b AS EXECUTE p; TABLE b",
        "SELECT by_number(0)",
        "SELECT by_name(0)",
        "SELECT sum(by_name(low)) - 0.25 FROM generate_series(0, 1) low",
        "SELECT * FROM inlined(0)",
        "SELECT owners()",
        "SELECT (folded() + conf()) / 2 FROM u",
    ],
)
def test_a_first_statement(fresh, script):
    assert last_rows(fresh.execute(script)) == [(CHANCE,)]


@pytest.mark.parametrize("mode", ["force_generic_plan", "force_custom_plan"])
@pytest.mark.parametrize("is_named", [False, True])
@pytest.mark.parametrize("frame", ["{}", "INSERT INTO sink {} RETURNING p"])
def test_the_extended_protocol(fresh, mode, is_named, frame):
    fresh.execute(f"SET plan_cache_mode = {mode}")
    fresh.prepare_threshold = 0 if is_named else None
    query = frame.format("SELECT conf() FROM u WHERE x > %s")
    assert [one(fresh, query, [low]) for low in (0, 1, 0)] == [CHANCE, 0.25, CHANCE]


@pytest.mark.parametrize("mode", ["force_generic_plan", "force_custom_plan"])
@pytest.mark.parametrize(
    "body",
    [
        "SELECT conf() INTO p FROM u WHERE x > low",
        "p := (SELECT conf() FROM u WHERE x > low)",
        "RETURN (SELECT conf() FROM u WHERE x > low)",
        "FOR p IN SELECT conf() FROM u WHERE x > low LOOP END LOOP",
        "EXECUTE 'SELECT conf() FROM u WHERE x > $1' INTO p USING low",
        "CREATE TABLE b AS SELECT conf() FROM u WHERE x > low; p := (TABLE b); DROP TABLE b",
    ],
)
def test_plpgsql(fresh, mode, body):
    fresh.execute(f"""SET plan_cache_mode = {mode};
        CREATE FUNCTION f(low int) RETURNS float8 LANGUAGE plpgsql
        AS $$DECLARE p float8; BEGIN {body}; RETURN p; END$$""")
    assert [one(fresh, f"SELECT f({low})") for low in (0, 1, 0)] == [CHANCE, 0.25, CHANCE]


def test_a_cursors_variable_that_hides_a_column(fresh):
    fresh.execute("""CREATE FUNCTION f(x int) RETURNS float8 LANGUAGE plpgsql AS $$
        #variable_conflict use_variable
        DECLARE r record;
        BEGIN FOR r IN SELECT (SELECT x) AS k, conf() FROM u LOOP END LOOP; RETURN r.k + r.conf; END$$""")
    assert one(fresh, "SELECT f(7)") == 7 + CHANCE


def test_copy(fresh):
    with fresh.cursor().copy(f"COPY ({QUERY}) TO STDOUT") as copy:
        assert list(copy.rows()) == [(str(CHANCE),)]


def test_explain_shows_the_plan_that_runs(fresh):
    first, second = (fresh.execute(f"EXPLAIN VERBOSE {QUERY}").fetchall() for _ in range(2))
    assert first == second
    assert "lineage" in str(first)


def test_privileges_are_those_of_the_rewritten_statement(prepared, fresh):
    prepared.execute("GRANT SELECT (x) ON secret TO newcomer")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        fresh.execute("SELECT x, conf() FROM secret")


@pytest.mark.parametrize("query", ["SELECT atomic()", "SELECT narrowed()"])
def test_what_cannot_be_read_again_fails_once(fresh, query):
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="loaded too late"):
        fresh.execute(query)
    fresh.execute("ROLLBACK; BEGIN")
    assert one(fresh, query) == CHANCE


def test_anyone_can_preload_a_link_in_plugins(installation, cluster, prepared):
    plugins = installation.folder("pkglibdir") / "plugins"
    plugins.mkdir(exist_ok=True)
    plugins.chmod(0o755)
    (plugins / "pg_lineage.so").symlink_to("../pg_lineage.so")
    with connect(cluster, "first", "newcomer", options="-c local_preload_libraries=pg_lineage") as early:
        assert one(early, "SELECT atomic()") == CHANCE
    (plugins / "pg_lineage.so").unlink()


@pytest.mark.parametrize("way", ["LOAD 'pg_lineage'", "SELECT lineage_load()", "preload"])
def test_ways_to_load(cluster, database, db, way):
    db.execute(TABLE)
    options = "-c session_preload_libraries=pg_lineage" if way == "preload" else ""
    with psycopg.connect(cluster.dsn(database), autocommit=True, options=options) as fresh:
        fresh.execute("" if options else way)
        assert one(fresh, "SELECT conf() FROM t") == 0.25


def test_the_hook_leaves_the_planners_errors_whole(db):
    db.execute("""CREATE FUNCTION fails() RETURNS int IMMUTABLE LANGUAGE plpgsql
        AS 'BEGIN RAISE check_violation USING CONSTRAINT = $$mine$$; END'""")
    with pytest.raises(psycopg.errors.CheckViolation) as caught:
        db.execute("SELECT fails()")
    assert caught.value.diag.constraint_name == "mine"
    assert "function fails()" in caught.value.diag.context


def test_a_refresh_loads_the_hook_itself(cluster, database, db):
    db.execute(f"{TABLE}; CREATE MATERIALIZED VIEW kept AS SELECT conf() FROM t WITH NO DATA")
    with psycopg.connect(cluster.dsn(database), autocommit=True) as fresh:
        fresh.execute("REFRESH MATERIALIZED VIEW kept")
        assert one(fresh, "TABLE kept") == 0.25
