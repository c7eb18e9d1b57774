"""Every aggregate can be combined, and parallel plans give the answers of serial ones."""

import pytest
from psycopg import errors

from tests.support import column, one
from tests.tracking import go_back_to

PARALLEL = """SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
    SET max_parallel_workers_per_gather = 2"""
SERIAL = "SET max_parallel_workers_per_gather = 0"
# Few events, so that the rows of each worker repeat and share them with the others'.
ROWS = """CREATE TABLE t AS SELECT i, i % 3 AS g, i % 11 AS k, event('a', i % 11, 0.05 + i % 11 / 40.0) AS a,
        event('b', i % 7, 0.3) AS b, choice('c', (i % 4)::text, 0.2) AS c, event('own', i, 1e-4) AS own
    FROM generate_series(1, 30000) i;
    ANALYZE t"""
CALLS = [
    "lineage_or(a & b)",
    "lineage_or_and(a, b, c)",
    "lineage_and(a | c)",
    "lineage_or(own)",
    "conf(lineage_or(a & own))",
    "conf(lineage_or_unless(k, a, CASE WHEN i % 2 = 0 THEN b & c END))",
    "conf(lineage_or_unless(i / 10, event('r', i / 10, 1e-4), own))",
    "conf_top_k(k, a & b, 4)",
    "conf_top_k(k, a & own, 4) FILTER (WHERE i < 50)",
    "conf_top_k(k, a, 4) FILTER (WHERE i < 0)",
    "conf_top_k(repeat('key', 100 * k), a & own, 3)",
    "conf_top_k(md5(k::text)::uuid, a, 3)",
    "conf_top_k((k, 1), a, 3)",
]


def plan_of(db, query):
    return "\n".join(column(db, f"EXPLAIN {query}"))


def test_every_aggregate_can_be_combined(db):
    ours = """SELECT proname, proparallel = 's' AND aggcombinefn <> 0
            AND (aggtranstype <> 'internal'::regtype OR aggserialfn <> 0 AND aggdeserialfn <> 0)
        FROM pg_aggregate JOIN pg_proc p ON p.oid = aggfnoid
        JOIN pg_depend ON (classid, objid, deptype) = ('pg_proc'::regclass, p.oid, 'e')"""
    aggregates = db.execute(ours).fetchall()
    assert ("conf_top_k", True) in aggregates
    # An outline refers to values that only its own process holds, and a recursion's steps may have outlines.
    assert {name for name, can_be in aggregates if not can_be} == {"lineage_share_or", "lineage_steps"}


def test_workers_give_the_same_bits(db):
    db.execute(ROWS)
    for call in CALLS:
        for query in (f"SELECT {call} FROM t", f"SELECT g, {call} FROM t GROUP BY g ORDER BY g"):
            db.execute(SERIAL)
            expected = db.execute(query).fetchall()
            db.execute(PARALLEL)
            assert "Partial" in plan_of(db, query), query
            assert db.execute(query).fetchall() == expected, query


def test_workers_must_agree_on_k(db):
    db.execute(
        """CREATE TABLE t (k int) PARTITION BY LIST (k);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1); CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
        INSERT INTO t SELECT 1 + i % 2 FROM generate_series(1, 10000) i; ANALYZE t;
        SET enable_partitionwise_aggregate = on"""
    )
    db.execute(PARALLEL)
    query = "SELECT conf_top_k(k, 'a:0.5', k) FROM t"
    assert "Partial" in plan_of(db, query)
    with pytest.raises(errors.InvalidParameterValue, match="the same for every row"):
        db.execute(query)


def test_parts_keep_what_they_share_and_send_it_once(db):
    db.execute(ROWS)
    parts = "SELECT lineage_or_part(a, b, c) AS part FROM t GROUP BY g UNION ALL SELECT NULL"
    assert one(db, f"SELECT lineage_parts_or(part) = (SELECT lineage_or(a & b & c) FROM t) FROM ({parts}) q")
    assert one(db, f"SELECT max(length(part)) FROM ({parts}) q") < 2000
    with pytest.raises(errors.InvalidBinaryRepresentation, match="malformed part"):
        db.execute(f"SELECT lineage_parts_or(substr(part, 1, 40)) FROM ({parts}) q")


def test_views_on_the_aggregates_survive_an_update(installation, db):
    go_back_to("0.1.0", installation, db)
    db.execute(ROWS)
    db.execute(
        """SELECT lineage_load();
        CREATE VIEW v AS SELECT conf_top_k(k, a, 2), conf(lineage_or_unless(k, a, b)) FROM t;
        CREATE VIEW expected AS SELECT esum(k) FROM (SELECT k, a AS lineage FROM t WHERE i < 9) q"""
    )
    db.execute(PARALLEL)
    before = db.execute("SELECT * FROM v, expected").fetchall()
    assert "Partial" not in plan_of(db, "TABLE v")
    db.execute("ALTER EXTENSION pg_lineage UPDATE")
    assert "Partial" in plan_of(db, "TABLE v")
    assert db.execute("SELECT * FROM v, expected").fetchall() == [(*before[0][:2], pytest.approx(before[0][2]))]
