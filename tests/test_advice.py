"""The warning on lost lineage, the notice on plain aggregates, and sums that are past 1 by rounding."""

import pytest

from tests.support import column, one
from tests.tracking import messages, refused

SOURCE = """CREATE TABLE t (id int PRIMARY KEY, k int, p float8); INSERT INTO t VALUES (1, 1, 0.5), (2, 1, 0.5);
    SELECT lineage_track('t', 'p'); CREATE TABLE sure AS SELECT 1 AS k"""
LOST = "conf() reads no uncertain row, so it takes every row as certain"


def hints(db, statement):
    told = []

    def listen(notice):
        told.append((notice.severity_nonlocalized, notice.message_hint))

    db.add_notice_handler(listen)
    db.execute(statement)
    db.remove_notice_handler(listen)
    return told


def test_lost_lineage_is_reported_with_its_cause(db):
    db.execute(SOURCE)
    for making, cause in [
        ("CREATE TABLE u AS SELECT k FROM t", "if CREATE TABLE AS made it"),
        ("CREATE MATERIALIZED VIEW u AS SELECT k, p FROM t", "materialised view public.u"),
        ("CREATE TABLE u AS SELECT k, lineage::text FROM t", "has type text"),
        ("CREATE TABLE u AS SELECT k, lineage AS l FROM t", "conf(l)"),
        ("CREATE TABLE u AS SELECT k, p FROM t", "lineage_track('public.u', 'p')"),
        ("CREATE TABLE u AS TABLE t; ALTER TABLE u DROP lineage", "lost its lineage column"),
        ("CREATE VIEW u AS SELECT k, conf() FROM t GROUP BY k", "turns its lineage into data"),
    ]:
        with db.transaction(force_rollback=True):
            db.execute(making)
            [(level, hint)] = hints(db, "SELECT conf() FROM u UNION ALL SELECT conf() FROM u")
            assert level == "WARNING" and cause in hint


def test_the_cure_for_a_text_column_runs(db):
    db.execute(f'{SOURCE}; CREATE TABLE "U u" AS SELECT lineage::text FROM t')
    [(_, hint)] = hints(db, 'SELECT conf() FROM "U u"')
    db.execute(hint.split("run: ")[1])
    assert one(db, 'SELECT conf() FROM "U u"') == 0.75


def test_a_table_that_the_user_cannot_read_is_not_described(db):
    db.execute("CREATE TABLE secret (p float8); CREATE VIEW v AS SELECT 1 FROM secret; GRANT SELECT ON v TO PUBLIC")
    [(_, hint)] = hints(db, "SET ROLE pg_monitor; SELECT conf() FROM v")
    assert "secret" not in hint


def test_a_plain_aggregate_gets_one_notice(db):
    db.execute(SOURCE)
    for call, cure in [("count(*)", "count(*)"), ("1 + avg(id)", "avg(x)"), ("sum(id), count(*)", "sum(x)")]:
        told = hints(db, f"SELECT {call}, conf() FROM t JOIN (SELECT k, conf() AS c FROM t GROUP BY k) q USING (k)")
        assert told == [("NOTICE", f"For its expected value, write expected({cure}).")]


def test_sound_queries_get_no_advice(db):
    db.execute(SOURCE)
    for query in [
        "SELECT k, conf() FROM t JOIN sure USING (k) GROUP BY k",
        "SELECT conf(), expected(avg(id)), prob(count(*) > 1), esum(id) FROM t",
        "SELECT k, conf() FROM t GROUP BY k HAVING count(*) > 1",
        "SELECT n, conf() FROM (SELECT count(*) AS n FROM t) q GROUP BY n",
        "SELECT conf() FROM sure WHERE k IN (SELECT k FROM t)",
        "SELECT k, lineage() FROM sure UNION ALL SELECT k, lineage() FROM t",
        "WITH c AS (SELECT k FROM t) SELECT conf() FROM c",
        "SELECT count(*), conf(lineage_or(lineage)) FROM t",
    ]:
        assert messages(db, query) == "", query


def test_advice_can_be_turned_off(db):
    db.execute(SOURCE)
    assert messages(db, "SELECT conf() FROM sure") == LOST
    db.execute("SET pg_lineage.advice = off")
    assert messages(db, "SELECT conf() FROM sure; SELECT count(*), conf() FROM t") == ""


@pytest.mark.parametrize("kind", ["float8", "float4"])
def test_a_rounded_choice_is_scaled(db, kind):
    db.execute(f"""CREATE TABLE t (k int, id int PRIMARY KEY, p {kind}); SELECT lineage_track('t', 'p', '{{k}}');
        INSERT INTO t VALUES (1, 1, 0.334), (1, 2, 0.334), (1, 3, 0.334), (2, 4, 1), (2, 5, 0.002)""")
    for shortcuts in ["on", "off"]:
        db.execute(f"SET pg_lineage.shortcuts = {shortcuts}")
        assert column(db, "SELECT conf() FROM t GROUP BY k") == [1, 1]
        assert one(db, "SELECT conf() FROM t WHERE id = 1") == pytest.approx(0.334)
        assert one(db, "SELECT prob(count(*) = 1) FROM t WHERE k = 1") == pytest.approx(1, abs=1e-12)
        assert one(db, "SELECT ecount() FROM t WHERE k = 1") == pytest.approx(1.002)
    drawn = "simulate('SELECT id FROM t WHERE k = 2', 5000) AS s (world int, id int)"
    worlds, rare = db.execute(f"SELECT count(*), count(*) FILTER (WHERE id = 5) FROM {drawn}").fetchone()
    assert worlds == 5000 and 0 < rare < 30
    refused(db, "INSERT INTO t VALUES (1, 6, 0.00001)")


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("float8", '{"a b"}'), ("float4", '{"a b",total}'), ("numeric(3, 2)", "{}"), ("numeric", "{total}")],
)
def test_the_hint_normalises_the_table(db, kind, keys):
    db.execute(f"""CREATE TABLE "T ""t" ("a b" text, total int, "P" {kind});
        INSERT INTO "T ""t" SELECT 'x', 1, 0.5 FROM generate_series(1, 6)""")
    track = f"""SELECT lineage_track('"T ""t"', 'P', '{keys}')"""
    db.execute(refused(db, track).diag.message_hint.split("run: ")[1])
    db.execute(track)
    assert one(db, 'SELECT conf() FROM "T ""t"') == pytest.approx(0.96 if "(" in kind else 1)
