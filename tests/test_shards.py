"""A coordinator and two postgres_fdw shards give the answers of one server."""

import itertools
import math
from collections import defaultdict
from contextlib import contextmanager
from random import Random

import pytest
from psycopg import errors

from bench.shards import ACROSS, BY_KEY, servers
from tests.rewriting import check_rewrite, roughly, sorted_rows
from tests.support import column, one


@pytest.fixture(scope="module")
def sharded(installation):
    if not (installation.folder("sharedir") / "extension" / "postgres_fdw.control").exists():
        pytest.skip("this PostgreSQL has no postgres_fdw")
    with servers(installation) as started:
        started.load(400, 5)
        yield started


@pytest.mark.parametrize(
    "query",
    [
        BY_KEY,
        ACROSS,
        "SELECT 0, conf() FROM claim WHERE source = 3 AND entity < 100",
        "SELECT source, conf() FROM claim a WHERE entity < 40"
        " AND NOT EXISTS (SELECT FROM claim b WHERE b.source = a.source AND b.entity = a.entity + 1) GROUP BY 1",
        "SELECT entity, conf() FROM entity e WHERE NOT EXISTS (SELECT FROM claim c WHERE c.entity = e.entity)",
        "SELECT entity, conf() FROM entity LEFT JOIN claim USING (entity) WHERE id IS NULL GROUP BY 1",
        "SELECT entity, approx_conf(0) FROM entity JOIN claim USING (entity) GROUP BY 1 HAVING conf() > 0.3",
        "SELECT entity, conf(compile_sdd()) FROM entity JOIN claim USING (entity) GROUP BY 1",
        "SELECT entity, conf(lineage(), 'source(3):0.75') FROM claim GROUP BY 1",
        "SELECT entity, esum(id) FROM entity JOIN claim USING (entity) GROUP BY 1",
    ],
)
def test_the_answers_are_those_of_one_server(sharded, query):
    expected = dict(sharded.single.execute(query).fetchall())
    assert expected
    assert dict(sharded.coordinator.execute(query).fetchall()) == pytest.approx(expected, rel=1e-12)


def test_an_event_on_both_shards_is_one_event(sharded):
    rows = "FROM claim WHERE source = 3"
    assert all(one(shard, f"SELECT count(*) {rows}") > 0 for shard in sharded.shards)
    no_claim = one(sharded.single, f"SELECT exp(sum(ln(1 - p))) {rows}")
    assert one(sharded.coordinator, f"SELECT conf() {rows}") == pytest.approx(0.75 * (1 - no_claim))


@pytest.mark.parametrize("call", ["conf()", "approx_conf(0.01)"])
def test_grouping_by_the_partition_key_runs_on_the_shards_at_once(sharded, call):
    plan = column(sharded.coordinator, f"EXPLAIN (VERBOSE) {BY_KEY.replace('conf()', call)}")
    remote = [line for line in plan if "Remote SQL" in line]
    assert sum("Async Foreign Scan" in line for line in plan) == len(remote) == 2
    assert all("conf(" in line and " JOIN " in line and "GROUP BY" in line for line in remote)


def remote_sql(db, query):
    return [line for line in column(db, f"EXPLAIN (VERBOSE) {query}") if "Remote SQL" in line]


def reducing_shards(db, query):
    return sum("lineage_or_part(" in line for line in remote_sql(db, query))


def assert_as_one_server(sharded, query):
    expected = sorted_rows(sharded.single.execute(query))
    assert expected
    assert sorted_rows(sharded.coordinator.execute(query)) == roughly(expected), query


@contextmanager
def undone(db, statements):
    with db.transaction(force_rollback=True):
        db.execute(statements)
        yield db


def test_groups_that_span_shards_are_reduced_on_all_at_once(sharded):
    plan = "\n".join(column(sharded.coordinator, f"EXPLAIN {ACROSS}"))
    assert plan.count("Async Foreign Scan") == reducing_shards(sharded.coordinator, ACROSS) == 2
    with undone(sharded.coordinator, "SET LOCAL pg_lineage.shortcuts = off") as db:
        assert reducing_shards(db, ACROSS) == 0


@pytest.mark.parametrize(
    "query",
    [
        BY_KEY,
        ACROSS,
        f"SELECT sum(conf) FROM ({BY_KEY}) q",
        f"{BY_KEY} HAVING conf() > 0.3",
        BY_KEY.replace("conf()", "lineage()"),
        ACROSS.replace("conf()", "lineage(), conf()"),
    ],
)
def test_a_lineage_crosses_once(sharded, query):
    remote = remote_sql(sharded.coordinator, query)
    assert len(remote) == 2
    for line in remote:
        assert "GROUP BY" in line
        assert line.split(" FROM ")[0].count("lineage_or_") == 1, line


@pytest.mark.parametrize(
    ("query", "shards"),
    [
        ("SELECT source, lineage() FROM entity JOIN claim USING (entity) GROUP BY 1", 2),
        ("SELECT conf() FROM claim WHERE source = 3", 2),
        ("SELECT conf(), count(*) FROM claim WHERE source < 0 GROUP BY ()", None),
        ("SELECT DISTINCT source % 7, log_conf() FROM claim c, entity e WHERE c.entity = e.entity AND id < 300", 2),
        ("SELECT source, conf() FROM claim GROUP BY 1 HAVING conf() > 0.6 ORDER BY 2 DESC, 1 LIMIT 5", 2),
        ("SELECT source, conf(), count(*), sum(id), sum(id::int8), min(p), esum(id) FROM claim GROUP BY 1", 2),
        ("SELECT source, conf(), count(*) FILTER (WHERE id > 900), ecount() FROM claim GROUP BY 1", 2),
        (
            "SELECT a.source, conf() FROM claim a JOIN claim b USING (entity) WHERE a.id < b.id GROUP BY 1",
            2,
        ),
        ("SELECT source % 2, conf() FROM claim WHERE entity < 200 GROUP BY 1", 2),
        # These cannot be taken in two levels, or not shard by shard.
        ("SELECT source, conf(), count(DISTINCT p), avg(id) FROM claim GROUP BY 1", 0),
        ("SELECT source, conf() FROM claim WHERE id < 200 GROUP BY ROLLUP (1)", 0),
        ("SELECT source, conf() FROM claim c JOIN entity e ON e.entity = c.id GROUP BY 1", 0),
        ("SELECT source, conf() FROM claim c JOIN entity e ON e.entity = c.entity + 1 GROUP BY 1", 0),
        ("SELECT source, conf() FROM claim c, entity e WHERE e.entity < 4 AND id < 99 GROUP BY 1", 0),
        ("SELECT source, conf() FROM claim WHERE random() < 2 GROUP BY 1", 0),
        ("SELECT source, conf() FROM claim WHERE tableoid <> 0 GROUP BY 1", 0),
    ],
)
def test_two_levels_change_no_answer(sharded, query, shards):
    assert_as_one_server(sharded, query)
    check_rewrite(sharded.coordinator, query)
    assert shards in (None, reducing_shards(sharded.coordinator, query))


def test_a_shard_that_is_pruned_is_not_asked(sharded):
    query = "SELECT conf() FROM entity JOIN claim USING (entity) WHERE entity = 7"
    assert len(remote_sql(sharded.coordinator, query)) == 1
    assert_as_one_server(sharded, query)
    with undone(sharded.coordinator, "SET LOCAL plan_cache_mode = force_generic_plan") as db:
        db.execute("PREPARE one_entity AS SELECT conf() FROM claim WHERE entity = $1")
        assert len(remote_sql(db, "EXECUTE one_entity (7)")) == 1


def test_a_server_without_the_extension_is_sent_none_of_it(sharded):
    without = "ALTER SERVER shard0 OPTIONS (DROP extensions); ALTER SERVER shard1 OPTIONS (DROP extensions)"
    with undone(sharded.coordinator, without) as db:
        assert "lineage_or_part" not in one(db, "SELECT lineage_rewrite(%s)", [ACROSS])
        assert_as_one_server(sharded, ACROSS)


MAPPINGS = """CREATE USER MAPPING FOR {0} SERVER shard0 OPTIONS (user 'postgres', password_required 'false');
    CREATE USER MAPPING FOR {0} SERVER shard1 OPTIONS (user 'postgres', password_required 'false')"""
READER = f"CREATE ROLE reader; {MAPPINGS.format('reader')}"
BY_SOURCE = "SELECT source, conf() FROM claim GROUP BY 1"


@pytest.mark.parametrize(
    ("grant", "is_allowed"),
    [
        ("SELECT ON claim", True),
        ("SELECT (source, lineage) ON claim", True),
        ("SELECT (source) ON claim", False),
        ("SELECT (lineage) ON claim", False),
        ("SELECT ON claim0, claim1", False),
    ],
)
def test_only_the_privileges_of_the_parent_count(sharded, grant, is_allowed):
    with undone(sharded.coordinator, f"{READER}; GRANT {grant} TO reader; SET LOCAL ROLE reader") as db:
        if is_allowed:
            assert reducing_shards(db, BY_SOURCE) == 2
            assert_as_one_server(sharded, BY_SOURCE)
        else:
            with pytest.raises(errors.InsufficientPrivilege, match=r"table claim$"):
                db.execute(BY_SOURCE)


def test_a_view_reads_the_shards_as_its_owner(sharded):
    setup = """CREATE ROLE unmapped; CREATE VIEW shown AS TABLE claim; GRANT SELECT ON shown TO unmapped;
        SET LOCAL ROLE unmapped"""
    with undone(sharded.coordinator, setup) as db:
        query = BY_SOURCE.replace("claim", "shown")
        assert reducing_shards(db, query) == 2
        assert sorted_rows(db.execute(query)) == roughly(sorted_rows(sharded.single.execute(BY_SOURCE)))


@pytest.mark.parametrize(
    ("policy", "shards"), [("id > 700", 2), ("id IN (SELECT 3 * i FROM generate_series(1, 999) i)", 0)]
)
def test_the_policies_of_the_parent_hold(sharded, policy, shards):
    setup = f"""{READER}; GRANT SELECT ON claim, entity TO reader; ALTER TABLE claim ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_rows ON claim USING ({policy}); SET LOCAL ROLE reader"""
    expected = sorted_rows(sharded.single.execute(BY_SOURCE.replace("GROUP", f"WHERE {policy} GROUP")))
    with undone(sharded.coordinator, setup) as db:
        assert reducing_shards(db, BY_SOURCE) == shards
        assert sorted_rows(db.execute(BY_SOURCE)) == roughly(expected)
        joined = sorted_rows(sharded.single.execute(ACROSS.replace("GROUP", f"WHERE {policy} GROUP")))
        assert sorted_rows(db.execute(ACROSS)) == roughly(joined)


def test_a_prepared_statement_follows_partitions_and_privileges(sharded):
    with undone(sharded.coordinator, f"{READER}; GRANT SELECT ON claim TO reader; SET LOCAL ROLE reader") as db:
        db.execute("PREPARE rows_seen AS SELECT ecount(), count(*) FROM claim")
        assert db.execute("EXECUTE rows_seen").fetchone()[1] == 2000
        db.execute("RESET ROLE; ALTER TABLE claim DETACH PARTITION claim1; SET LOCAL ROLE reader")
        assert db.execute("EXECUTE rows_seen").fetchone()[1] == one(sharded.shards[0], "SELECT count(*) FROM claim")
        db.execute("RESET ROLE; REVOKE SELECT ON claim FROM reader; SET LOCAL ROLE reader")
        with pytest.raises(errors.InsufficientPrivilege):
            db.execute("EXECUTE rows_seen")


# The partitions order their columns otherwise than their tables, and the last of each is local. `u` has other bounds.
BOUNDS = {"r": ["0, 1", "2, 3", "4"], "s": ["0, 1", "2, 3", "4"], "u": ["0, 2", "1, 3", "4"]}
EVENTS = {"a": 0.5, "b": 1e-9, "c": 1 - 1e-9, "d": 0.3}
OUTCOMES = {"x": 0.2, "y": 0.5, "neither": 0.3}
JOINS = [
    "r",
    "r JOIN s USING (k)",
    "r JOIN u USING (k)",
    "r JOIN s ON r.k = s.g",
    "r JOIN s USING (k) JOIN r again USING (k)",
    "r JOIN s USING (k) JOIN r again ON again.g = s.g",
    "r LEFT JOIN s USING (k)",
]


@pytest.fixture(scope="module")
def small(sharded):
    db, reordered = sharded.coordinator, "lineage lineage, g int, k int"
    for table, bounds in BOUNDS.items():
        db.execute(f"CREATE TABLE {table} (k int, g int, lineage lineage) PARTITION BY LIST (k)")
        for number, shard in enumerate(sharded.shards):
            shard.execute(f"CREATE TABLE {table}{number} ({reordered})")
            db.execute(f"CREATE FOREIGN TABLE {table}{number} ({reordered}) SERVER shard{number}")
        db.execute(f"CREATE TABLE {table}2 ({reordered})")
        for number, values in enumerate(bounds):
            db.execute(f"ALTER TABLE {table} ATTACH PARTITION {table}{number} FOR VALUES IN ({values})")
    return db


def worlds():
    """The atoms that hold in each world, and its probability."""
    for *happen, outcome in itertools.product(*[(True, False)] * len(EVENTS), OUTCOMES):
        events = list(zip(EVENTS.items(), happen, strict=True))
        atoms = {f"{name}:{p!r}" for (name, p), happens in events if happens} | {f"k={outcome}:{OUTCOMES[outcome]}"}
        yield atoms, OUTCOMES[outcome] * math.prod(p if happens else 1 - p for (_, p), happens in events)


@pytest.mark.parametrize("seed", range(3))
def test_events_and_choices_that_span_shards_against_possible_worlds(sharded, small, seed):
    random, atoms = Random(seed), [f"{name}:{p!r}" for name, p in EVENTS.items()] + ["k=x:0.2", "k=y:0.5"]
    rows = {
        table: [(random.randrange(5), random.randrange(3), random.choice(atoms)) for _ in range(9)] for table in BOUNDS
    }
    for table, own in rows.items():
        small.execute(f"TRUNCATE {table}")
        small.cursor().executemany(f"INSERT INTO {table} VALUES (%s, %s, %s::text::lineage)", own)
    assert reducing_shards(small, "SELECT r.g, conf() FROM r JOIN s USING (k) GROUP BY 1") == 2

    def present(table, holding):
        values = ", ".join(f"({k}, {g}, {atom in holding})" for k, g, atom in rows[table])
        return f"{table} AS (SELECT k, g FROM (VALUES {values}) v (k, g, holds) WHERE holds)"

    for join in JOINS:
        expected = defaultdict(float)
        for holding, p in worlds():
            tables = ", ".join(present(table, holding) for table in BOUNDS)
            for group in column(sharded.single, f"WITH {tables} SELECT DISTINCT r.g FROM {join}"):
                expected[group] += p
        found = small.execute(f"SELECT r.g, conf() FROM {join} GROUP BY 1")
        assert {group: p for group, p in found if p} == pytest.approx(expected, rel=1e-9, abs=0), join


def test_a_policy_finds_its_columns_in_a_partition_that_orders_them_otherwise(sharded, small):
    small.execute("TRUNCATE r; INSERT INTO r SELECT i % 5, i % 3, event('e', i, 0.01) FROM generate_series(1, 600) i")
    for number, shard in enumerate(sharded.shards):
        shard.execute(f"ANALYZE r{number}")
    expected = sorted_rows(small.execute("SELECT g, conf() FROM r WHERE k IN (0, 3, 4) GROUP BY 1"))
    setup = f"""{READER}; GRANT SELECT ON r TO reader; ALTER TABLE r ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_keys ON r USING (k IN (0, 3, 4)); ALTER TABLE r2 ENABLE ROW LEVEL SECURITY;
        SET LOCAL ROLE reader"""
    with undone(small, setup):
        assert reducing_shards(small, "SELECT g, conf() FROM r GROUP BY 1") == 2
        assert sorted_rows(small.execute("SELECT g, conf() FROM r GROUP BY 1")) == roughly(expected)
