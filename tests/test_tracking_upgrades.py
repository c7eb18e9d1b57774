"""Tracked tables through an update of the extension, a dump and pg_upgrade."""

import pytest

from scripts.cluster import running, unstarted
from tests.support import connect, one
from tests.tracking import columns, go_back_to, indexes, messages, refused, triggers

TABLES = """CREATE TABLE plain (k int, p float8); CREATE TABLE parent (k int, p float8);
    CREATE TABLE child () INHERITS (parent); CREATE TABLE whole (k int, p float8) PARTITION BY RANGE (p);
    CREATE TABLE a_part PARTITION OF whole FOR VALUES FROM (0) TO (0.5);
    CREATE TABLE z_part PARTITION OF whole FOR VALUES FROM (0.5) TO (0.6)"""
LATER = """CREATE TABLE later_child () INHERITS (parent); CREATE TABLE later_part PARTITION OF whole DEFAULT"""
ROOTS = {"plain": ["plain"], "parent": ["parent", "child"], "whole": ["whole", "a_part", "z_part"]}
ROWS = "; ".join(f"INSERT INTO {root} VALUES (1, 0.55)" for root in ROOTS)


def track_as_0_1_0_did(db):
    db.execute(TABLES)
    for root, members in ROOTS.items():
        db.execute(f"""ALTER TABLE {root} ADD lineage_id uuid NOT NULL DEFAULT gen_random_uuid(), ADD lineage lineage
                GENERATED ALWAYS AS (choice('{root}'::text, lineage_key(k), lineage_key(lineage_id), p)) STORED;
            CREATE INDEX ON {root} USING hash (lineage_variable(lineage))""")
        for member in members:
            for write in ("insert", "update"):
                db.execute(f"""CREATE TRIGGER lineage_check_{write} AFTER {write} ON {member}
                    REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION lineage_check()""")
    db.execute(f"{LATER}; {ROWS}")


def track(db):
    db.execute(TABLES)
    for root in ROOTS:
        db.execute(f"SELECT lineage_track('{root}', 'p', '{{k}}')")
    db.execute(f"{LATER}; {ROWS}")


def check_guarded(db):
    db.execute("CREATE TABLE latest () INHERITS (child)")
    for table in ("plain", "parent", "child", "later_child", "latest", "whole", "later_part"):
        refused(db, f"INSERT INTO {table} VALUES (1, 0.7)")
        assert (len(triggers(db, table)), len(indexes(db, table))) == (2, 1)
    refused(db, "INSERT INTO a_part VALUES (1, 0.49)")
    assert triggers(db, "plain") == ["lineage_check_insert", "lineage_check_update"]
    assert one(db, "SELECT count(*) FROM pg_trigger WHERE tgnewtable IS NOT NULL") == 0
    db.execute("ALTER TABLE whole DROP lineage; SELECT lineage_untrack('plain'), lineage_untrack('parent')")
    assert one(db, "SELECT count(*) FROM pg_trigger") == 0
    assert columns(db, "plain") == columns(db, "later_child") == ["k", "p"]


@pytest.fixture
def old_db(installation, db):
    go_back_to("0.1.0", installation, db)
    return db


def test_old_tables_work_before_the_update(old_db):
    track_as_0_1_0_did(old_db)
    for table in ("plain", "child", "z_part"):
        refused(old_db, f"INSERT INTO {table} VALUES (1, 0.55)")
    old_db.execute("INSERT INTO whole VALUES (1, 0.25)")
    refused(old_db, "UPDATE whole SET p = 0.7")
    assert "(1)" not in str(
        refused(old_db, "GRANT INSERT ON plain TO PUBLIC; SET ROLE pg_monitor; INSERT INTO plain VALUES (1, 0.5)")
    )
    old_db.execute("ALTER TABLE plain DROP lineage; INSERT INTO plain VALUES (2, 0.5)")
    old_db.execute("SELECT lineage_track('plain', 'p', '{k}'), lineage_untrack('whole')")
    refused(old_db, "INSERT INTO plain VALUES (2, 0.6)")
    assert (columns(old_db, "whole"), triggers(old_db, "a_part")) == (["k", "p"], [])


def test_the_library_alone_guards_later_partitions(old_db):
    track(old_db)
    refused(old_db, "INSERT INTO later_part VALUES (1, 0.7)")
    old_db.execute("ALTER TABLE plain DROP p CASCADE")
    assert triggers(old_db, "plain") == []


@pytest.mark.parametrize("tracking", [track_as_0_1_0_did, track])
def test_the_update_guards_old_tables(old_db, tracking):
    tracking(old_db)
    assert messages(old_db, "ALTER EXTENSION pg_lineage UPDATE") == ""
    check_guarded(old_db)


def test_the_update_tells_of_rows_that_got_in_unchecked(old_db):
    track_as_0_1_0_did(old_db)
    old_db.execute("INSERT INTO later_part VALUES (1, 0.7)")
    told = messages(old_db, "ALTER EXTENSION pg_lineage UPDATE")
    assert told == "table public.whole has exclusive rows that sum past 1"
    old_db.execute("UPDATE whole SET p = 0.5")
    assert one(old_db, "SELECT conf() FROM whole") == 1


def test_the_update_tells_of_a_key_that_was_cut_short(old_db):
    old_db.execute("""CREATE TABLE t (n int, p float8,
        k char(4) GENERATED ALWAYS AS ('k' || n::text) STORED PRIMARY KEY,
        lineage lineage GENERATED ALWAYS AS (event('t', lineage_key(('k' || n::text)::character), p)) STORED);
        INSERT INTO t VALUES (1, 0.5), (2, 0.5)""")
    assert "first character of a generated key" in messages(old_db, "ALTER EXTENSION pg_lineage UPDATE")
    old_db.execute("SELECT lineage_untrack('t'), lineage_track('t', 'p')")
    assert one(old_db, "SELECT conf() FROM t") == 0.75


@pytest.mark.parametrize("jobs", [1, 4])
@pytest.mark.parametrize("version", ["0.1.0", "current"])
def test_a_restored_dump_is_guarded(installation, cluster, database, db, tmp_path, version, jobs):
    if version == "current":
        track(db)
    else:
        go_back_to(version, installation, db)
        track_as_0_1_0_did(db)
    copy = f"{database}_copy"
    cluster.client("pg_dump", "--format=custom", "--file", tmp_path / "dump", database)
    cluster.client("createdb", copy)
    cluster.client("pg_restore", "--exit-on-error", f"--jobs={jobs}", "--dbname", copy, tmp_path / "dump")
    with connect(cluster, copy) as restored:
        check_guarded(restored)
    cluster.client("dropdb", "--force", copy)


def test_tables_are_guarded_after_pg_upgrade(installation):
    with running(installation) as old, unstarted(installation) as new:
        with connect(old) as db:
            db.execute("CREATE EXTENSION pg_lineage")
            track(db)
        old.stop("fast")
        new.initialise()
        bindir = installation.folder("bindir")
        new.as_server("pg_upgrade", "-b", bindir, "-d", old.data, "-D", new.data, "-U", "postgres", "-N")
        new.configure({})
        new.start()
        with connect(new) as db:
            check_guarded(db)
