"""Cancellation and the memory limit. How quickly a cancel takes effect is measured in bench/."""

import contextlib
import re

import psycopg
import pytest

from bench import hopeless
from tests.support import connect, one, status, triangles


@pytest.mark.parametrize("threads", [1, 2])
def test_a_timeout_stops_hopeless_work(db, threads):
    db.execute(f"CREATE TABLE hard AS {triangles(40, 0.05)}")
    db.execute(f"SET pg_lineage.threads = {threads}; SET statement_timeout = 200")
    with pytest.raises(psycopg.errors.QueryCanceled, match="statement timeout"):
        db.execute("SELECT conf(l) FROM hard")
    assert one(db, "SELECT conf('a:0.5 | b:0.5')") == 0.75


def test_passing_the_memory_limit_points_to_approximation(db):
    db.execute(f"CREATE TABLE hard AS {triangles(40, 0.05)}")
    db.execute("SET pg_lineage.max_memory = '8MB'; SET statement_timeout = '60s'")
    before = status(db, "VmHWM")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded) as caught:
        db.execute("SELECT conf(l) FROM hard")
    assert "approx_conf" in caught.value.diag.message_hint
    assert status(db, "VmHWM") - before < 24 << 10


def test_a_table_that_would_not_fit_is_conditioned_away(db):
    db.execute(f"CREATE TABLE hard AS {triangles(9, 0.5)}")
    db.execute("SET pg_lineage.max_memory = '4MB'")
    # The number of triangle-free graphs on nine labelled nodes: OEIS A213434.
    assert one(db, "SELECT conf(~l) FROM hard") * 2**36 == pytest.approx(246348115, rel=1e-9)


def test_filters_run_before_conf(db):
    db.execute(f"CREATE TABLE mixed AS SELECT 1 AS k, l FROM ({triangles(40, 0.05)}) t UNION ALL SELECT 2, 'a:0.5'")
    db.execute("SET statement_timeout = '20s'")
    assert one(db, "SELECT count(*) FROM mixed WHERE conf(l) > 0.1 AND k = 2") == 1
    assert one(db, "SELECT conf(lineage_or(l)) FROM mixed GROUP BY k HAVING max(k) = 2") == 0.5


@pytest.mark.parametrize("call", ["conf(l)", "approx_conf(l, 1e-8)"])
def test_a_long_computation_reports_its_bounds(db, call):
    db.execute(f"CREATE TABLE hard AS {triangles(20, 0.1)}")
    reference = one(db, "SELECT approx_conf(l, 0.002) FROM hard")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute("SET pg_lineage.progress_interval = 100; SET statement_timeout = 1500")
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute(f"SELECT {call} FROM hard")
    lower, upper = map(float, notices[-1].split("between ")[1].split(" and "))
    assert 0 < lower <= reference + 0.002
    assert reference - 0.002 <= upper < 1


def test_bounds_keep_to_the_memory_limit(db):
    db.execute(f"CREATE TABLE hard AS {triangles(16, 0.3)}")
    db.execute("SET pg_lineage.max_memory = '4MB'; SET statement_timeout = 2000")
    before = status(db, "VmHWM")
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute("SELECT approx_conf(l, 1e-8) FROM hard")
    assert status(db, "VmHWM") - before < 16 << 10


CYCLE = """
    CREATE TABLE edge (a int PRIMARY KEY, b int, p float8);
    INSERT INTO edge VALUES (1, 2, 0.5), (2, 1, 0.5);
    SELECT lineage_track('edge', 'p')"""
ENDLESS = [
    f"WITH RECURSIVE walk (n, x) AS (SELECT 1, {first} {union} SELECT b, {later} FROM walk JOIN edge ON a = n)"
    " SELECT n, conf() FROM walk"
    for union in ["UNION", "UNION ALL"]
    for first, later in [("0", "x + 1"), ("ARRAY[1]", "x || b")]
]


@pytest.mark.parametrize("statement", ENDLESS)
def test_an_endless_recursion_keeps_to_the_memory_limit(db, statement):
    db.execute(f"{CYCLE}; SET jit = off; SET pg_lineage.max_memory = '4MB'; SET statement_timeout = '60s'")
    before = status(db, "VmHWM")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded, match='recursion "walk"') as caught:
        db.execute(statement)
    assert "CYCLE" in caught.value.diag.message_hint
    assert status(db, "VmHWM") - before < 24 << 10


@pytest.mark.parametrize("statement", ENDLESS[::2])
def test_an_endless_recursion_says_what_is_growing_until_it_is_cancelled(db, statement):
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute(f"{CYCLE}; SET jit = off; SET pg_lineage.progress_interval = 20; SET statement_timeout = 500")
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute(statement)
    assert re.search(r'the recursion "walk" is still growing, and has [1-9]\d* rows', notices[-1])


def test_a_correlated_recursion_has_the_limit_anew_for_each_outer_row(db):
    db.execute(f"{CYCLE}; SET jit = off; SET pg_lineage.max_memory = '256kB'")
    walk = "WITH RECURSIVE w (n) AS (SELECT g UNION ALL SELECT n + 1 FROM w, edge WHERE a = 1 AND n < g + 99) TABLE w"
    statement = f"SELECT ecount() FROM generate_series(1, 40) g, LATERAL ({walk}) q"
    assert one(db, statement) == pytest.approx(40 * (1 + 99 * 0.5))


@pytest.fixture(scope="module")
def hopeless_database(cluster):
    cluster.client("createdb", "hopeless")
    with connect(cluster, "hopeless") as db:
        db.execute(f"CREATE EXTENSION pg_lineage; {hopeless.SETUP}")
    return "hopeless"


@pytest.mark.parametrize("call", hopeless.CALLS)
def test_every_function_stops_and_keeps_to_the_memory_limit(cluster, hopeless_database, call):
    with connect(cluster, hopeless_database) as db:
        db.execute("SELECT conf(c), lineage_hash(l) FROM hard; SET pg_lineage.max_memory = '16MB'")
        before = status(db, "VmHWM")
        # Bounds are still an answer when the memory for better ones runs out.
        with contextlib.suppress(psycopg.errors.QueryCanceled, psycopg.errors.ConfigurationLimitExceeded):
            db.execute(f"SET LOCAL statement_timeout = 700; {hopeless.CALLS[call]}")
            assert call == "conf_bounds"
        assert status(db, "VmHWM") - before < (16 + 32) << 10


def test_text_of_several_megabytes_crosses_whole(db):
    # It is checked and copied a megabyte at a time, and these cuts fall inside characters.
    names = [f"{'語' * 50}{i}" for i in range(20_000)]
    text = one(db, "SELECT lineage_or(event(name, 0.5))::text FROM unnest(%s::text[]) name", [names])
    assert len(text.encode()) > 3 << 20
    assert sorted(term.removesuffix(":0.5").strip('"') for term in text.split(" | ")) == sorted(names)
    assert one(db, "SELECT %s::text::lineage::text", [text]) == text
