"""simulate: its worlds against exact probabilities, and each query against the same query on that world's rows."""

import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from psycopg import errors

from tests.rewriting import comparable
from tests.support import column, connect, eventually, one
from tests.test_possible_worlds import random_round
from tests.worlds import ROUNDS

TABLES = """
    CREATE TABLE r (a int PRIMARY KEY, p float8); INSERT INTO r VALUES (1, 0.5), (2, 0.25), (3, 0.9), (4, 1), (5, 0);
    CREATE TABLE c (a int, b int, p float8, PRIMARY KEY (a, b));
    INSERT INTO c VALUES (1, 2, 0.5), (1, 3, 0.25), (2, 3, 0.2), (2, 1, 0.3), (2, 4, 0.5), (3, 1, 0.6);
    SELECT lineage_track('r', 'p'), lineage_track('c', 'p', '{a}')"""


@pytest.fixture
def db(db):
    db.execute(TABLES)
    return db


def simulate(db, query, columns="a int", worlds=100, seed=0):
    call = f"SELECT * FROM simulate(%s, %s, %s) s (world int, {columns})"
    return db.execute(call, [query, worlds, seed]).fetchall()


def check_frequencies(rows, worlds, probabilities):
    """Within four standard errors."""
    counts = Counter(row[1] for row in set(rows))
    assert set(counts) <= set(probabilities)
    for key, p in probabilities.items():
        assert abs(counts[key] / worlds - p) <= 4 * math.sqrt(max(p * (1 - p), 0) / worlds) + 1e-9, key


@pytest.mark.parametrize("seed", range(ROUNDS // 2))
def test_random_queries_give_the_rows_of_each_world(db, seed):
    db.execute("DROP TABLE r")
    _, cases = random_round(db, seed)
    db.execute(f"""TRUNCATE world; INSERT INTO world SELECT * FROM
        simulate('SELECT ARRAY(SELECT id FROM r UNION SELECT id FROM s UNION SELECT id FROM t)', 6, {seed})
        s (number int, present int[])""")
    bag = lambda rows: Counter(tuple(map(comparable, row)) for row in rows)  # noqa: E731
    for case in cases:
        with case.prepared(db):
            db.execute(f"""CREATE TABLE expected AS
                SELECT number, a, b FROM world, LATERAL ({case.in_world.selecting("a, b")}) answer""")
            columns = """SELECT string_agg(attname || ' ' || format_type(atttypid, -1), ', ' ORDER BY attnum)
                FROM pg_attribute WHERE attrelid = 'expected'::regclass AND attnum > 1"""
            rows = simulate(db, case.rows, one(db, columns), 6, seed)
            assert bag(rows) == bag(db.execute("TABLE expected"))


@pytest.mark.parametrize(
    "query",
    [
        "SELECT a FROM r",
        "SELECT a * 10 + b FROM c",
        "SELECT a FROM c WHERE b = 3",
        "SELECT x.a FROM c x JOIN c y ON x.b = y.a WHERE NOT EXISTS (SELECT FROM r WHERE r.a = y.b)",
        "SELECT count(*)::int FROM r, c WHERE r.a = c.b",
        "SELECT a FROM formulas",
        "SELECT f.a * 10 + r.a FROM formulas f, r",
        "SELECT f.a * 10 + c.b FROM formulas f, c WHERE c.a = 1",
        "SELECT x.a * 10 + y.a FROM dice x, dice y",
        "SELECT i * 10 + j FROM generate_series(1, 3) i, generate_series(1, 3) j,"
        " LATERAL (SELECT choice('d', i::text, 0.3) & ~choice('d', j::text, 0.3) AS lineage) q",
        "SELECT a FROM (SELECT * FROM r EXCEPT SELECT a, p, event('e', a, 0.5) AS lineage FROM copied) q",
        "SELECT count(*)::int FROM (SELECT DISTINCT a % 2, lineage FROM r) q",
        "SELECT a FROM (SELECT *, conf() AS chance FROM r) q WHERE chance < 0.6",
        "WITH w AS (SELECT a FROM r) SELECT a FROM w WHERE a < (SELECT ecount() FROM w)",
        "SELECT a FROM parted JOIN r USING (a)",
    ],
)
def test_frequencies_are_the_probabilities(db, query):
    db.execute("""CREATE TABLE formulas AS SELECT b AS a, lineage() AS lineage FROM r JOIN c USING (a) GROUP BY b;
        INSERT INTO formulas SELECT 7, lineage_compare(sum_of(b, lineage), '>', 5) FROM c;
        INSERT INTO formulas VALUES (8, NULL), (9, true), (6, '~r(1):0.5');
        CREATE VIEW dice AS SELECT a, choice('die', a::text, 1 / 6.0) AS lineage FROM generate_series(1, 6) a;
        CREATE TABLE copied AS SELECT a, p FROM r;
        CREATE TABLE parted (LIKE r) PARTITION BY LIST (a); CREATE TABLE odd PARTITION OF parted FOR VALUES IN (1, 3);
        CREATE TABLE rest PARTITION OF parted DEFAULT; INSERT INTO parted SELECT * FROM r""")
    exact = dict(db.execute(f"SELECT k, conf() FROM ({query}) q (k) GROUP BY k"))
    check_frequencies(simulate(db, query, worlds=2000), 2000, exact)


def test_what_plain_sql_refuses(db):
    present = simulate(db, "SELECT a, b FROM c", "a int, b int")
    edges = {world: {a: b for w, a, b in present if w == world} for world in range(1, 101)}

    def reached(step):
        nodes = [1]
        while nodes[-1] in step and step[nodes[-1]] not in nodes:
            nodes.append(step[nodes[-1]])
        return sorted(nodes)

    recursion = """WITH RECURSIVE t (n) AS (SELECT 1 UNION SELECT b FROM t JOIN c ON a = n)
        SELECT ARRAY(SELECT n FROM t ORDER BY n)"""
    assert dict(simulate(db, recursion, "n int[]")) == {world: reached(it) for world, it in edges.items()}
    lagged = simulate(db, "SELECT a, lag(b) OVER (ORDER BY a) FROM c", "a int, b int")
    assert lagged == [(w, *pair) for w, it in edges.items() for pair in zip(it, [None, *it.values()], strict=False)]
    with pytest.raises(errors.FeatureNotSupported) as caught:
        db.execute("SELECT conf() FROM (SELECT lag(b) OVER () FROM c) q GROUP BY lag")
    assert "simulate" in caught.value.diag.message_hint


def test_a_path_holds_in_the_worlds_where_a_recursion_finds_it(db):
    db.execute("""CREATE TABLE e (a int, b int, p float8, PRIMARY KEY (a, b)); SELECT lineage_track('e', 'p');
        INSERT INTO e SELECT a, b, 0.3 FROM generate_series(1, 5) a, generate_series(1, 5) b WHERE a <> b""")
    path = "SELECT 5 FROM (SELECT lineage_path(a, b, lineage, 1, 5, true) AS lineage FROM e) q"
    recursion = "WITH RECURSIVE t (n) AS (SELECT 1 UNION SELECT b FROM t JOIN e ON a = n) SELECT n FROM t WHERE n = 5"
    assert simulate(db, path) == simulate(db, recursion) != []


def test_a_world_depends_on_neither_the_plan_nor_the_order_of_rows(db):
    db.execute("""INSERT INTO c SELECT a, b, 0.3 FROM generate_series(10, 3000) a, generate_series(1, 3) b;
        CREATE TABLE reversed AS SELECT * FROM c ORDER BY a DESC, b DESC; ANALYZE;
        CREATE VIEW computed AS SELECT a, b, choice('c', a, a || ',' || b, p) AS lineage FROM reversed""")
    whole = simulate(db, "SELECT a, b FROM c WHERE a + 0 < 3", "a int, b int", 20)
    for table in ("c", "reversed", "computed"):
        for b in (1, 3):
            rows = simulate(db, f"SELECT a, b FROM {table} WHERE a = 2 AND b = {b}", "a int, b int", 20)
            assert rows == [row for row in whole if row[1:] == (2, b)] != []
    assert simulate(db, "SELECT a FROM r", seed=1) != simulate(db, "SELECT a FROM r")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ("('a:0.5'), ('a:0.6')", "two probabilities"),
        ("('a:0.5'), ('a:0.6 | b:0.1')", "two probabilities"),
        ("('a=x:0.5'), ('a=x:0.4')", "two probabilities"),
        ("('a=x:0.6'), ('a=y:0.6')", "past 1"),
        ("('a:0.5'), ('a=x:0.5')", "both an event and a choice"),
        ("('a=x:0.5'), ('a:0.5')", "both an event and a choice"),
    ],
)
def test_contradictions(db, values, words):
    db.execute(f"CREATE TABLE t (lineage lineage); INSERT INTO t VALUES {values}")
    for source in ("t", f"(VALUES {values}) v (l), LATERAL (SELECT l::lineage AS lineage) q"):
        with pytest.raises(errors.InvalidParameterValue, match=words):
            simulate(db, f"SELECT 1 FROM {source}")


@pytest.mark.parametrize(
    "definition",
    [
        "RETURNS int LANGUAGE sql STABLE AS 'SELECT count(*)::int FROM r'",
        "RETURNS SETOF int LANGUAGE sql STABLE AS 'SELECT count(*)::int FROM r'",
        "RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT count(*)::int FROM r'",
        "RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT count(*) FROM r); END'",
        "RETURNS int LANGUAGE plpgsql PARALLEL SAFE AS $$DECLARE n int; BEGIN"
        " EXECUTE 'SELECT count(*) FROM r' INTO n; RETURN n; END$$",
    ],
)
def test_functions_read_the_same_world(db, definition):
    db.execute(f"""CREATE FUNCTION f() {definition};
        SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0""")
    assert one(db, "SELECT * FROM f()") == 5
    assert simulate(db, "SELECT * FROM f()") == simulate(db, "SELECT count(*)::int FROM r")
    assert one(db, "SELECT * FROM f()") == 5


def test_an_error_passes_through_and_leaves_nothing_behind(db):
    db.execute("""CREATE FUNCTION n() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT count(*) FROM r); END';
        CREATE FUNCTION fails() RETURNS int LANGUAGE plpgsql AS $$BEGIN PERFORM n(); RAISE SQLSTATE 'U0001'; END$$;
        CREATE FUNCTION recovers() RETURNS int LANGUAGE plpgsql AS $$BEGIN
            PERFORM FROM simulate('SELECT fails()') s (w int, a int);
            EXCEPTION WHEN SQLSTATE 'U0001' THEN RETURN n(); END$$""")
    state = "SELECT n(), current_setting('transaction_read_only'), current_setting('transaction_isolation')"
    with pytest.raises(errors.Error) as caught:
        simulate(db, "SELECT fails()")
    assert (caught.value.sqlstate, "function fails()" in caught.value.diag.context) == ("U0001", True)
    with db.transaction():
        assert one(db, "SELECT recovers()") == 5
        assert simulate(db, "SELECT recovers()", worlds=9) == simulate(db, "SELECT n()", worlds=9)
        simulate(db, "SELECT set_config('work_mem', '77kB', false)", "a text")
        assert one(db, "SHOW work_mem") != "77kB"
        assert db.execute(state).fetchone() == (5, "off", "read committed")


def test_a_nested_simulation_has_worlds_of_its_own(db):
    inner = "SELECT count(*)::int FROM simulate('SELECT a FROM r', 50) s (w int, a int)"
    counts = simulate(db, "SELECT count(*)::int FROM r", worlds=5)
    assert simulate(db, f"SELECT ({inner}) + count(*)::int FROM r", worlds=5) == [
        (world, one(db, inner) + count) for world, count in counts
    ]


@pytest.mark.parametrize(
    ("query", "error"),
    [
        ("DELETE FROM r RETURNING a", errors.InvalidParameterValue),
        ("SELECT 1; SELECT 2", errors.InvalidParameterValue),
        ("SELECT a INTO t FROM r", errors.InvalidParameterValue),
        ("DROP TABLE r", errors.InvalidParameterValue),
        ("", errors.InvalidParameterValue),
        ("WITH d AS (DELETE FROM r RETURNING a) SELECT 1", errors.ReadOnlySqlTransaction),
        ("SELECT * FROM (SELECT a FROM r FOR SHARE) q", errors.ReadOnlySqlTransaction),
        ("SELECT run('DELETE FROM r')", errors.ReadOnlySqlTransaction),
        ("SELECT run('INSERT INTO scratch VALUES (1)')", errors.ReadOnlySqlTransaction),
        ("SELECT run('TRUNCATE r')", errors.ReadOnlySqlTransaction),
        ("SELECT nextval('numbers')::int", errors.ReadOnlySqlTransaction),
        ("SELECT conf()::int FROM r", errors.FeatureNotSupported),
        ("SELECT a FROM r NATURAL JOIN c", errors.FeatureNotSupported),
        (
            "WITH w AS (SELECT a FROM r WHERE random() < 2) SELECT a FROM w, (SELECT conf() FROM w) q",
            errors.FeatureNotSupported,
        ),
        ("SELECT a, a FROM r", errors.DatatypeMismatch),
        ("SELECT count(*) FROM r", errors.DatatypeMismatch),
        (None, errors.NullValueNotAllowed),
    ],
)
def test_refusals(db, query, error):
    db.execute("""CREATE TEMP TABLE scratch (a int); CREATE SEQUENCE numbers;
        CREATE FUNCTION run(text) RETURNS int LANGUAGE plpgsql AS 'BEGIN EXECUTE $1; RETURN 1; END'""")
    with pytest.raises(error):
        simulate(db, query)


def test_arguments_and_limits(cluster, database, db):
    with connect(cluster, database) as fresh:
        assert simulate(fresh, "SELECT a FROM r WHERE a > 3", worlds=2, seed=-1) == [(1, 4), (2, 4)]
    assert simulate(db, "SELECT a FROM r", worlds=0) == []
    assert column(db, "SELECT * FROM simulate('SELECT', 2) s (world int)") == [1, 2]
    with pytest.raises(errors.InvalidParameterValue, match="worlds is -1"):
        simulate(db, "SELECT 1", worlds=-1)
    for nulls in ({"worlds": None}, {"seed": None}):
        with pytest.raises(errors.NullValueNotAllowed):
            simulate(db, "SELECT 1", **nulls)
    with pytest.raises(errors.DatatypeMismatch, match=r"s \(world integer, count bigint\)"):
        db.execute("SELECT simulate('SELECT count(*) FROM r')")
    db.execute("SET work_mem = '64kB'; SET pg_lineage.max_memory = '64kB'")
    assert one(db, "SELECT sum(a) FROM simulate('SELECT generate_series(1, 100)') s (w int, a int)") == 5050_000
    with pytest.raises(errors.ConfigurationLimitExceeded):
        simulate(db, "SELECT a, event('e', a, 0.5) AS lineage FROM generate_series(1, 9999) a", "a int, l lineage")
    db.execute("SET statement_timeout = 50")
    with pytest.raises(errors.QueryCanceled):
        simulate(db, "SELECT 1 WHERE false", worlds=2**31 - 1)


def test_all_worlds_see_one_snapshot(cluster, database, db):
    db.execute("""CREATE FUNCTION later() RETURNS int LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN (SELECT count(*) FROM r WHERE a > 3); END'""")
    with connect(cluster, database) as writer, ThreadPoolExecutor() as pool:
        writer.execute("SELECT pg_advisory_lock(1)")
        rows = pool.submit(simulate, db, "SELECT later() + count(*)::int FROM r WHERE a > 3", worlds=3)
        eventually(lambda: one(writer, "SELECT count(*) FROM pg_locks WHERE NOT granted"))
        writer.execute("INSERT INTO r VALUES (6, 1)")
        writer.execute("SELECT pg_advisory_unlock(1)")
        assert rows.result() == [(1, 2), (2, 2), (3, 2)]


def test_a_foreign_table_is_in_the_same_world(cluster, database, db):
    db.execute(f"""CREATE EXTENSION postgres_fdw; CREATE SERVER own FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host '{db.info.host}', port '{db.info.port}', dbname '{database}', extensions 'pg_lineage');
        CREATE USER MAPPING FOR postgres SERVER own;
        CREATE FOREIGN TABLE far (a int, b int, lineage lineage) SERVER own OPTIONS (table_name 'c')""")
    query = "SELECT b FROM {} WHERE a = 2 AND b > 1"
    assert simulate(db, query.format("far"), worlds=20) == simulate(db, query.format("c"), worlds=20)


def as_reader(db, setup):
    db.execute(f"{setup}; SET ROLE pg_monitor")


@pytest.mark.parametrize(
    ("setup", "query"),
    [
        ("", "SELECT a FROM r"),
        ("GRANT SELECT (a) ON r TO PUBLIC", "SELECT a FROM r"),
        ("GRANT SELECT (lineage) ON r TO PUBLIC", "SELECT a FROM r"),
        ("CREATE VIEW v AS TABLE r; GRANT SELECT (a) ON v TO PUBLIC", "SELECT a FROM v"),
        ("CREATE VIEW v WITH (security_barrier) AS SELECT a FROM r", "SELECT a FROM v"),
        *(
            (f"CREATE VIEW v WITH (security_barrier) AS {view}; GRANT SELECT ON v TO PUBLIC", query)
            for view, query in [
                ("SELECT a FROM r", "SELECT a FROM v, (SELECT event('r', 1, 0.5) AS lineage) guess"),
                ("SELECT a FROM r ORDER BY a LIMIT 1", "SELECT a FROM v"),
                ("SELECT a FROM r EXCEPT SELECT a FROM c", "SELECT a FROM v"),
                ("SELECT count(*)::int AS a FROM r", "SELECT a FROM v"),
            ]
        ),
    ],
)
def test_what_conf_is_denied(db, setup, query):
    as_reader(db, setup)
    with pytest.raises(errors.InsufficientPrivilege):
        db.execute(f"SELECT a, conf() FROM ({query}) q GROUP BY a")
    for worlds in (0, 1):
        with pytest.raises(errors.InsufficientPrivilege):
            simulate(db, query, worlds=worlds)


def test_policies_come_first_and_are_not_sampled(db):
    as_reader(
        db,
        """GRANT SELECT ON r, c TO PUBLIC; ALTER TABLE c ENABLE ROW LEVEL SECURITY;
        CREATE POLICY listed ON c USING (b NOT IN (SELECT a FROM r WHERE p < 0.6))""",
    )
    rows = simulate(db, "SELECT a * 10 + b FROM (SELECT 1) one, c", worlds=2000)
    check_frequencies(rows, 2000, {13: 0.25, 23: 0.2, 24: 0.5})


def test_a_row_that_a_policy_hides_raises_no_error(db):
    as_reader(
        db,
        """CREATE TABLE t (a int, lineage lineage); GRANT SELECT ON t TO PUBLIC;
        INSERT INTO t VALUES (0, 'e:0.5'), (0, 'd=x:0.5'), (1, 'e:1'), (2, 'd=y:1');
        ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY positive ON t USING (a::text::int > 0)""",
    )
    assert simulate(db, "SELECT a FROM t", worlds=2) == [(1, 1), (1, 2), (2, 1), (2, 2)]


def test_a_barrier_view_shows_only_how_likely_its_rows_are(db):
    as_reader(
        db,
        """CREATE VIEW hiding WITH (security_barrier) AS SELECT b FROM c WHERE a = 2; GRANT SELECT ON r TO PUBLIC;
        CREATE VIEW showing WITH (security_barrier) AS SELECT * FROM c WHERE (a, b) = (2, 4);
        CREATE VIEW reached WITH (security_barrier) AS
            WITH RECURSIVE t (n) AS (SELECT 1 UNION SELECT b FROM t JOIN c ON a = n) TABLE t;
        GRANT SELECT ON hiding, showing, reached TO PUBLIC""",
    )
    query = "SELECT x.b * 10 + y.b FROM hiding x, hiding y, r WHERE r.a = 4"
    rows = simulate(db, query, worlds=2000)
    # The seed is secret, so the tolerance is one that no run will pass by chance.
    assert {key: count / 2000 for key, count in Counter(key for _, key in rows).items()} == pytest.approx(
        {11: 0.3, 33: 0.2, 44: 0.5}, abs=0.08
    )
    assert simulate(db, query, worlds=2000) != rows
    reached = Counter(node for _, node in simulate(db, "TABLE reached", worlds=2000))
    assert [reached[node] / 2000 for node in (1, 2, 3, 4)] == pytest.approx([1, 0.5, 0.35, 0.25], abs=0.08)
    # Neither an error nor the worlds of a row tell of the outcomes that the view withholds.
    guess = """SELECT 1 FROM showing, (SELECT choice('c', 2, '2,1', 0.01) AS lineage) guess"""
    assert simulate(db, guess) == []
    before = simulate(db, "SELECT b FROM showing")
    db.execute("RESET ROLE; DELETE FROM c WHERE b <> 4; SET ROLE pg_monitor")
    assert simulate(db, "SELECT b FROM showing") == before != []


@pytest.mark.parametrize(
    ("setup", "query"),
    [
        ("ALTER FUNCTION is_banned SECURITY DEFINER", "SELECT is_banned(1)::int"),
        ("ALTER TABLE c ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON c USING (NOT is_banned(a))", "SELECT a FROM c"),
        (
            "CREATE VIEW v WITH (security_barrier) AS SELECT a FROM c WHERE NOT is_banned(a);"
            " GRANT SELECT ON v TO PUBLIC; REVOKE SELECT ON c FROM PUBLIC",
            "TABLE v",
        ),
    ],
)
def test_a_function_that_guards_rows_is_not_sampled(db, setup, query):
    as_reader(
        db,
        f"""CREATE FUNCTION is_banned(int) RETURNS bool LANGUAGE plpgsql STABLE
            AS 'BEGIN RETURN EXISTS (SELECT FROM r WHERE a = $1); END';
        GRANT SELECT ON r, c TO PUBLIC; {setup}""",
    )
    db.execute(query)
    with pytest.raises(errors.FeatureNotSupported, match="in a function"):
        simulate(db, query)
