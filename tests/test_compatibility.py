"""The two promises: what a release stored still opens, and what it declared still stands. See docs/formats.md."""

import json
import re

import pytest

from scripts import install
from scripts.fixtures import ANSWERS, LATER_ANSWERS, MEASURES
from scripts.postgres import ROOT
from tests.support import column, connect, one
from tests.tracking import go_back_to

RELEASES = sorted((ROOT / "tests" / "fixtures").iterdir())
MEMBERS = """SELECT classid, objid, pg_describe_object(classid, objid, 0) AS name FROM pg_depend
    WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'pg_lineage')"""
SURFACE = f"""SELECT concat_ws(' ', name, pg_get_function_arguments(p.oid), pg_get_function_result(p.oid), prokind,
    provolatile, proparallel, proisstrict)
    FROM ({MEMBERS}) m LEFT JOIN pg_proc p ON (classid, objid) = ('pg_proc'::regclass, p.oid)"""
DEFINITIONS = f"""SELECT concat_ws(' ', name, prosrc, procost, prosupport,
    obj_description(objid, classid::regclass::text),
    (SELECT (aggtransfn, aggfinalfn, aggcombinefn, aggserialfn, aggdeserialfn)
        FROM pg_aggregate WHERE aggfnoid = p.oid),
    (SELECT (evtevent, evtfoid::regproc, evtenabled, evttags) FROM pg_event_trigger e WHERE e.oid = objid))
    FROM ({MEMBERS}) m LEFT JOIN pg_proc p ON (classid, objid) = ('pg_proc'::regclass, p.oid)"""

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@each_release
def test_every_form_of_every_value_is_read(db, release):
    for kind in MEASURES:
        db.execute(f"CREATE CAST (bytea AS {kind}) WITHOUT FUNCTION")
    for value in map(json.loads, (release / "values.jsonl").read_text().splitlines()):
        kind = value["type"]
        db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t (v {kind})")
        db.execute(
            f"INSERT INTO t VALUES (%s::text::{kind}), (decode(%s, 'hex')::{kind})", [value["text"], value["stored"]]
        )
        with db.cursor().copy("COPY t FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["bytea"])
            copy.write_row([bytes.fromhex(value["binary"])])
        measure = MEASURES[kind]
        assert column(db, f"SELECT {measure}(v) FROM t") == pytest.approx([value[measure]] * 3, rel=1e-12, abs=0)
        assert column(db, "SELECT v::text FROM t") == [value["text"]] * 3
        # Indexes and unique constraints rest on a value that is read anew being equal to one on disk.
        assert kind == "random_variable" or one(db, "SELECT count(DISTINCT v::lineage) FROM t") == 1


@each_release
def test_a_dump_is_restored(cluster, database, release):
    cluster.client("psql", "-Xv", "ON_ERROR_STOP=1", "--file", release / "dump.sql", database)
    with connect(cluster, database) as db:
        db.execute("SELECT lineage_load()")
        assert column(db, f"{ANSWERS} UNION ALL TABLE kept") == pytest.approx([0.25] * 6)
        if release.name != "0.1.0":
            assert column(db, LATER_ANSWERS) == pytest.approx([0.25] * 3)


@each_release
def test_an_update_keeps_the_sql_surface_and_equals_a_fresh_install(installation, db, release):
    fresh = {query: set(column(db, query)) for query in (SURFACE, DEFINITIONS)}
    go_back_to(release.name, installation, db)
    assert set(column(db, SURFACE)) <= fresh[SURFACE]
    db.execute("ALTER EXTENSION pg_lineage UPDATE")
    assert {query: set(column(db, query)) for query in fresh} == fresh


def test_the_settings_stand(db):
    settings = """SELECT concat_ws(' ', name, unit, context) FROM pg_settings
        WHERE name LIKE 'pg_lineage.%' AND short_desc <> '' ORDER BY 1"""
    assert column(db, settings) == [
        "pg_lineage.advice user",
        "pg_lineage.max_memory kB user",
        "pg_lineage.memory_limit kB superuser",
        "pg_lineage.progress_interval ms user",
        "pg_lineage.shortcuts user",
        "pg_lineage.thread_limit superuser",
        "pg_lineage.threads user",
    ]


def test_everything_has_a_comment(db):
    bare = f"""SELECT name FROM ({MEMBERS}) m WHERE obj_description(objid, classid::regclass::text) IS NULL
        AND classid IN ('pg_proc'::regclass, 'pg_type'::regclass, 'pg_operator'::regclass)
        AND name NOT LIKE 'type %[]'"""
    assert column(db, bare) == []


def test_the_reference_has_every_function_for_users(db):
    for_users = f"""SELECT DISTINCT proname FROM ({MEMBERS}) m JOIN pg_proc p ON p.oid = objid
        WHERE obj_description(p.oid) !~ '^(aggregate |implementation of |planner support|for the planner|internal: )'"""
    listed = set(re.findall(r"`(\w+)\(", (ROOT / "docs" / "reference.md").read_text()))
    assert set(column(db, for_users)) - listed == set()


def test_the_version_is_the_same_everywhere():
    meta = json.loads((ROOT / "META.json").read_text())
    assert meta["version"] == meta["provides"]["pg_lineage"]["version"] == install.version()


def test_the_version_is_the_last_release_or_an_update_of_it():
    """A version gets its folder only when it is released."""
    last = max((release.name for release in RELEASES), key=lambda name: [int(part) for part in name.split(".")])
    assert install.version() == last or (ROOT / "sql" / f"pg_lineage--{last}--{install.version()}.sql").exists()
