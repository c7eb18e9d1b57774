"""The rows of a choice sum to at most 1: however they arrive, and whoever else is writing."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from psycopg import errors

from tests.support import column, connect, eventually, one
from tests.tracking import CHOICES, indexes, messages, refused, triggers

PARTITIONED = """CREATE TABLE t (k int, id int PRIMARY KEY, p float8) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10); SELECT lineage_track('t', 'p', '{k}')"""
HIGH = "FOR VALUES FROM (10) TO (MAXVALUE)"
ADMITTING = {
    "partition": (PARTITIONED, f"ALTER TABLE t ATTACH PARTITION u {HIGH}"),
    "child": (CHOICES, "ALTER TABLE u INHERIT t"),
}
SHAPES = {
    "later partition": f"{PARTITIONED}; CREATE TABLE u PARTITION OF t {HIGH}",
    "later subpartition": f"""{PARTITIONED}; CREATE TABLE middle PARTITION OF t {HIGH} PARTITION BY HASH (id);
        CREATE TABLE u PARTITION OF middle FOR VALUES WITH (MODULUS 1, REMAINDER 0)""",
    "attached with other column numbers": f"""{PARTITIONED}; CREATE TABLE u (gone int, LIKE t INCLUDING GENERATED);
        ALTER TABLE u DROP gone; ALTER TABLE t ATTACH PARTITION u {HIGH}""",
    "attached again": f"""{PARTITIONED}; CREATE TABLE u PARTITION OF t {HIGH};
        ALTER TABLE t DETACH PARTITION u; ALTER TABLE t ATTACH PARTITION u {HIGH}""",
    "earlier child": """CREATE TABLE t (k int, id int PRIMARY KEY, p float8); CREATE TABLE u () INHERITS (t);
        SELECT lineage_track('t', 'p', '{k}')""",
    "later child": f"{CHOICES}; CREATE TABLE u () INHERITS (t)",
    "grandchild": f"{CHOICES}; CREATE TABLE middle () INHERITS (t); CREATE TABLE u () INHERITS (middle)",
    "no index": f"{CHOICES}; CREATE TABLE u () INHERITS (t); DROP INDEX t_lineage_variable_idx",
}
LEVELS = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]
OVERFULL = "SELECT k FROM t GROUP BY k HAVING sum(p) > 1.0020001"

each_level = pytest.mark.parametrize("level", LEVELS)


@pytest.fixture
def other(cluster, database, db):
    with connect(cluster, database) as connection:
        yield connection


@pytest.fixture
def blocked(cluster, database):
    """Starts a statement, and returns its future once it waits for a lock."""
    with ThreadPoolExecutor() as pool, connect(cluster, database) as watcher:

        def start(db, statement):
            pid, future = db.info.backend_pid, pool.submit(db.execute, statement)
            eventually(lambda: future.done() or one(watcher, "SELECT pg_blocking_pids(%s)", [pid]))
            assert not future.done()
            return future

        yield start


@pytest.mark.parametrize("shape", SHAPES)
def test_every_member_of_a_table_is_summed_with_the_rest(db, shape):
    db.execute(f"{SHAPES[shape]}; INSERT INTO t VALUES (1, 1, 0.5); INSERT INTO u VALUES (1, 11, 0.25)")
    refused(db, "INSERT INTO u VALUES (1, 12, 0.3)")
    refused(db, "INSERT INTO t VALUES (1, 2, 0.3)")
    refused(db, "UPDATE u SET p = 0.6")
    refused(db, "UPDATE t SET p = 0.6 WHERE id = 11")
    db.execute("UPDATE t SET p = 0.5")
    assert one(db, "SELECT conf() FROM t") == 1
    assert len(triggers(db, "u")) == 2
    assert len([name for name in indexes(db, "u") if "lineage" in name]) == 1


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO t VALUES (1, 1, 0.9) ON CONFLICT (id) DO UPDATE SET p = excluded.p",
        "INSERT INTO t VALUES (1, 4, 0.3) ON CONFLICT DO NOTHING",
        "MERGE INTO t USING (VALUES (4)) s (id) ON t.id = s.id WHEN NOT MATCHED THEN INSERT VALUES (1, 4, 0.3)",
        "MERGE INTO t USING (VALUES (3)) s (id) ON t.id = s.id WHEN MATCHED THEN UPDATE SET k = 1, id = 13",
        "UPDATE t SET k = 1, id = 13 WHERE id = 3",
        "WITH a AS (INSERT INTO low VALUES (1, 4, 0.2)) INSERT INTO u VALUES (1, 14, 0.2)",
        "INSERT INTO through VALUES (1, 4, 0.3)",
        "INSERT INTO t SELECT i, i, 0.5 FROM generate_series(10, 9000) i UNION ALL SELECT 1, 4, 0.3",
    ],
)
def test_every_kind_of_write_is_checked(db, statement):
    db.execute(f"""{SHAPES["later partition"]}; CREATE VIEW through AS SELECT k, id, p FROM t;
        INSERT INTO t VALUES (1, 1, 0.5), (1, 2, 0.25), (2, 3, 0.5)""")
    assert 'choice "t(1)"' in str(refused(db, statement))


def test_copy_is_checked(db):
    db.execute(SHAPES["later partition"])
    with pytest.raises(errors.CheckViolation), db.cursor().copy("COPY t FROM STDIN") as copy:
        copy.write("1\t1\t0.6\n1\t11\t0.6\n")


def test_a_write_through_an_untracked_parent_is_checked(db):
    db.execute("""CREATE TABLE parent (k int, p float8); CREATE TABLE t () INHERITS (parent);
        SELECT lineage_track('t', 'p', '{k}'); INSERT INTO t VALUES (1, 0.5), (1, 0.5)""")
    refused(db, "UPDATE parent SET p = 0.6")


def test_rows_that_a_foreign_key_moves_later_in_the_statement_are_checked(db):
    db.execute("""CREATE TABLE t (k int DEFAULT 1 REFERENCES t ON UPDATE SET DEFAULT, id int PRIMARY KEY, p float8);
        INSERT INTO t SELECT 1, i, 0.04 FROM generate_series(1, 20) i; INSERT INTO t VALUES (20, 21, 0.5);
        SELECT lineage_track('t', 'p', '{k}')""")
    refused(db, "UPDATE t SET id = CASE id WHEN 20 THEN 30 ELSE id END WHERE k = 1")


@pytest.mark.parametrize("way", ADMITTING)
def test_the_rows_that_a_table_brings_are_checked(db, other, way):
    tables, admit = ADMITTING[way]
    db.execute(f"""{tables}; INSERT INTO t VALUES (1, 1, 0.6);
        CREATE TABLE u (LIKE t INCLUDING ALL); INSERT INTO u VALUES (1, 11, 0.6)""")
    refused(other, admit)
    other.execute(f"UPDATE u SET p = 0.4; {admit}")
    assert one(db, "SELECT conf() FROM t") == 1


@pytest.mark.parametrize("way", ADMITTING)
def test_a_writer_waits_for_a_table_that_is_joining(db, other, blocked, way):
    tables, admit = ADMITTING[way]
    db.execute(f"{tables}; CREATE TABLE u (LIKE t INCLUDING ALL); INSERT INTO u VALUES (1, 11, 0.6)")
    db.execute(f"BEGIN; {admit}")
    writer = blocked(other, "INSERT INTO t VALUES (1, 1, 0.6)")
    db.execute("COMMIT")
    assert isinstance(writer.exception(), errors.CheckViolation)


@pytest.mark.parametrize(
    "statement",
    [
        "ALTER TABLE t DETACH PARTITION u",
        "ALTER TABLE t DETACH PARTITION u CONCURRENTLY",
        "DROP TABLE u; CREATE TABLE u (LIKE t INCLUDING GENERATED)",
    ],
)
def test_a_table_that_leaves_or_copies_another_is_guarded_on_its_own(db, statement):
    db.execute(f"{SHAPES['later partition']}; INSERT INTO t VALUES (1, 1, 0.6)")
    db.execute(statement)
    db.execute("INSERT INTO u VALUES (1, 11, 0.6)")
    refused(db, "INSERT INTO u VALUES (1, 12, 0.6)")


def test_a_partition_that_is_half_detached_is_still_checked(db, other):
    db.execute(SHAPES["later partition"])
    other.execute("BEGIN; TABLE t")
    db.execute("SET statement_timeout = '1s'")
    with pytest.raises(errors.QueryCanceled):
        db.execute("ALTER TABLE t DETACH PARTITION u CONCURRENTLY")
    other.execute("COMMIT")
    refused(other, "INSERT INTO u VALUES (1, 11, 0.6), (1, 12, 0.6)")
    other.execute("ALTER TABLE t DETACH PARTITION u FINALIZE")
    refused(other, "INSERT INTO u VALUES (1, 11, 0.6), (1, 12, 0.6)")


def test_a_foreign_member_is_told_of(db):
    db.execute(f"{CHOICES}; CREATE FOREIGN DATA WRAPPER nothing; CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing")
    assert "leave out foreign table public.u" in messages(db, "CREATE FOREIGN TABLE u () INHERITS (t) SERVER nowhere")
    refused(db, "INSERT INTO t VALUES (1, 1, 0.6), (1, 2, 0.6)")


def test_forced_row_security_hides_no_row_from_the_sum(db):
    db.execute("""GRANT CREATE ON SCHEMA public TO pg_monitor; SET ROLE pg_monitor;
        CREATE TABLE t (k int, id int PRIMARY KEY, p float8); INSERT INTO t VALUES (1, 1, 0.6), (1, 777, 0.6);
        ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; CREATE POLICY few ON t USING (id < 9)""")
    assert "777" not in str(refused(db, "SELECT lineage_track('t', 'p', '{k}')"))
    db.execute("UPDATE t SET p = 0.4; SELECT lineage_track('t', 'p', '{k}')")
    assert "777" not in str(refused(db, "INSERT INTO t VALUES (1, 2, 0.1)"))


@pytest.mark.parametrize(
    ("grants", "is_shown"),
    [
        ("GRANT UPDATE ON u TO PUBLIC", False),
        ("GRANT ALL ON u TO PUBLIC", False),
        ("GRANT UPDATE ON u TO PUBLIC; GRANT SELECT (k, p) ON t TO PUBLIC", False),
        ("GRANT ALL ON t, u TO PUBLIC; ALTER TABLE t ENABLE ROW LEVEL SECURITY", False),
        ("GRANT UPDATE ON u TO PUBLIC; GRANT SELECT (lineage) ON t TO PUBLIC", True),
    ],
)
def test_the_error_shows_only_what_the_user_could_select(db, grants, is_shown):
    db.execute(f"{SHAPES['later partition']}; INSERT INTO t VALUES (42, 1, 0.75), (42, 11, 0.25); {grants}")
    shown = 'of choice "t(42)" in public.t sum to 1.25, past 1: t(42)=11:0.5, t(42)=1:0.75'
    error = refused(db, "SET ROLE pg_monitor; UPDATE u SET p = 0.5")
    expected = shown if is_shown else "of a choice in public.t sum past 1"
    assert (error.diag.message_primary, error.diag.context) == (f"the exclusive rows {expected}", None)


@pytest.mark.parametrize(
    "trigger",
    [
        "TRIGGER mine AFTER INSERT ON t",
        "TRIGGER mine BEFORE INSERT ON t FOR EACH ROW",
        "TRIGGER mine AFTER DELETE ON t FOR EACH ROW",
        "TRIGGER mine AFTER TRUNCATE ON t",
        "CONSTRAINT TRIGGER mine AFTER INSERT ON t DEFERRABLE FOR EACH ROW",
    ],
)
def test_the_trigger_function_refuses_other_uses(db, trigger):
    db.execute(f"""{CHOICES}; GRANT ALL ON t TO PUBLIC; SET ROLE pg_monitor;
        CREATE FUNCTION pg_temp.trap() RETURNS lineage LANGUAGE plpgsql AS 'BEGIN RAISE $$trap$$; END';
        CREATE TEMP VIEW changed AS SELECT pg_temp.trap() AS lineage;
        CREATE {trigger} EXECUTE FUNCTION lineage_check()""")
    with pytest.raises(errors.TriggerProtocolViolated):
        db.execute("INSERT INTO t VALUES (1, 1, 0.5); DELETE FROM t; TRUNCATE t")


@each_level
def test_a_writer_counts_rows_that_its_snapshot_lacks(db, other, level):
    db.execute(CHOICES)
    other.execute(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
    db.execute("INSERT INTO t VALUES (1, 1, 0.7)")
    refused(other, "INSERT INTO t VALUES (1, 2, 0.7)")


@each_level
@pytest.mark.parametrize(
    ("first", "end", "fits"),
    [
        ("INSERT INTO t VALUES (1, 2, 0.5)", "COMMIT", False),
        ("INSERT INTO t VALUES (1, 2, 0.5)", "ROLLBACK", True),
        ("SAVEPOINT s; INSERT INTO t VALUES (1, 2, 0.5); RELEASE s", "COMMIT", False),
        ("SAVEPOINT s; INSERT INTO t VALUES (1, 2, 0.5)", "ROLLBACK TO s", True),
        ("INSERT INTO t SELECT i, i + 1, 0.5 FROM generate_series(40, 1, -1) i", "COMMIT", False),
        ("INSERT INTO t SELECT i, i + 1, 0.5 FROM generate_series(9000, 1, -1) i", "COMMIT", False),
    ],
)
def test_a_writer_waits_for_rows_that_would_overfill(db, other, blocked, level, first, end, fits):
    db.execute(f"{CHOICES}; INSERT INTO t VALUES (1, 1, 0.25)")
    db.execute(f"BEGIN ISOLATION LEVEL {level}; {first}")
    second = blocked(other, f"BEGIN ISOLATION LEVEL {level}; INSERT INTO t VALUES (1, 0, 0.5); COMMIT")
    db.execute(end)
    assert second.exception() is None if fits else isinstance(second.exception(), errors.CheckViolation)


@pytest.mark.parametrize("first", ["DELETE FROM t", "UPDATE t SET p = 0.25", "UPDATE t SET k = 2"])
@pytest.mark.parametrize("end", ["COMMIT", "ROLLBACK"])
def test_a_writer_waits_for_room_that_is_being_made(db, other, blocked, first, end):
    db.execute(f"{CHOICES}; INSERT INTO t VALUES (1, 1, 0.75)")
    db.execute(f"BEGIN; {first}")
    second = blocked(other, "INSERT INTO t VALUES (1, 2, 0.5)")
    db.execute(end)
    assert second.exception() is None if end == "COMMIT" else isinstance(second.exception(), errors.CheckViolation)


@each_level
@pytest.mark.parametrize("rows", [1, 5000])
def test_writers_that_fit_never_wait(db, other, level, rows):
    """Each fills choices of its own, and then they share two in opposite orders."""
    db.execute(CHOICES)
    writers = {1: db, -1: other}
    for sign, writer in writers.items():
        writer.execute(f"SET lock_timeout = '5s'; BEGIN ISOLATION LEVEL {level}")
        writer.execute(f"INSERT INTO t SELECT i * {sign}, i * {sign}, 1 FROM generate_series(10, 9 + {rows}) i")
    for sign, choice, key in [(1, 1, 1), (-1, 2, 2), (1, 2, 3), (-1, 1, 4)]:
        writers[sign].execute(f"INSERT INTO t VALUES ({choice}, {key}, 0.5)")
    assert one(db, "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()") <= 17
    db.execute("COMMIT")
    other.execute("COMMIT")
    assert one(db, "SELECT sum(p) FROM t") == 2 * rows + 2


def test_a_writer_does_not_wait_for_one_that_waits_for_it(db, other, blocked):
    """The other has raised row 1, and needs row 2 to lower it."""
    db.execute(f"{CHOICES}; INSERT INTO t VALUES (1, 1, 0.25), (1, 2, 0.75)")
    db.execute("BEGIN; SELECT FROM t WHERE id = 2 FOR UPDATE")
    swap = blocked(other, "UPDATE t SET p = 1 - p")
    db.execute("UPDATE t SET p = 0.75 WHERE id = 2; COMMIT")
    swap.result()
    assert column(db, "SELECT p FROM t ORDER BY id") == [0.75, 0.25]


def test_two_writers_that_each_need_the_others_room_do_not_deadlock(db, other, blocked):
    db.execute(f"{CHOICES}; INSERT INTO t VALUES (1, 1, 0.75), (2, 2, 0.75)")
    db.execute("BEGIN; DELETE FROM t WHERE k = 1")
    move = blocked(other, "UPDATE t SET k = 1 WHERE k = 2")
    refused(db, "INSERT INTO t VALUES (2, 3, 0.75)")
    assert isinstance(move.exception(), errors.CheckViolation)


def test_of_writers_that_race_for_each_choice_just_one_wins(cluster, database, db):
    db.execute(CHOICES)

    def write(number):
        with connect(cluster, database) as writer:
            writer.execute(f"SET default_transaction_isolation = '{LEVELS[number % 3]}'")
            for choice in range(300):
                with suppress(errors.CheckViolation):
                    writer.execute(f"INSERT INTO t VALUES ({choice}, {choice * 10 + number}, 0.7)")

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(6)))
    assert column(db, "SELECT k FROM t ORDER BY k") == list(range(300))


def test_no_snapshot_ever_has_an_overfull_choice(cluster, database, db):
    db.execute(SHAPES["later partition"])

    def write(seed):
        draw = random.Random(seed)
        with connect(cluster, database) as writer:
            for _ in range(400):
                k, key, p = draw.randrange(2), draw.randrange(5, 15), draw.random() * 0.7
                upsert = f"INSERT INTO t VALUES ({k}, {key}, {p}) ON CONFLICT (id) DO UPDATE SET k = {k}, p = {p}"
                statement = draw.choice([upsert, upsert, f"DELETE FROM t WHERE id = {key}"])
                with suppress(errors.CheckViolation), writer.transaction(force_rollback=draw.random() < 0.3):
                    writer.execute(statement)
                assert column(writer, OVERFULL) == []

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(6)))


@pytest.mark.parametrize(("choice", "p"), [("1", "1 / 40000.0"), ("i / 4", "0.25")])
@pytest.mark.parametrize("shape", ["later partition", "no index"])
def test_a_bulk_load_does_not_read_the_table_for_each_row(db, shape, choice, p):
    db.execute(f"{SHAPES[shape]}; SET maintenance_work_mem = '1MB'; SET statement_timeout = '60s'")
    db.execute(f"INSERT INTO t SELECT {choice}, i, {p} FROM generate_series(1, 40000) i")
    refused(db, "UPDATE t SET p = 1 WHERE id = 39999")
    refused(db, "UPDATE t SET p = CASE id WHEN 39999 THEN 1 ELSE p END")
