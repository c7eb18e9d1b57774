"""What the extension costs around its main work: the planner hook, tracking, small groups and simulation."""

import argparse

import psycopg

from bench.common import Connection, check, database, heading, row, rows, timed
from scripts.cluster import Cluster

ROWS = 1_000_000
TABLE = f"""DROP TABLE IF EXISTS t; CREATE TABLE t (id int PRIMARY KEY, p float8);
    INSERT INTO t SELECT i, 0.5 FROM generate_series(1, {ROWS}) i"""


def hook(cluster: Cluster, loaded: Connection) -> None:
    """EXECUTE plans its statement afresh each time, and the loop keeps the network out of the figure."""
    query = "SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = 1259"
    loop = f"DO $$ BEGIN FOR i IN 1..5000 LOOP EXECUTE '{query}'; END LOOP; END $$"
    with psycopg.connect(cluster.dsn(), autocommit=True, options="-c session_preload_libraries=") as bare:
        settings = "SELECT count(*) > 0 FROM pg_settings WHERE name LIKE 'pg_lineage.%'"
        check([rows(it, settings) for it in (bare, loaded)] == [[(False,)], [(True,)]], "which connection has the hook")
        turns = [[timed(it, loop, runs=1)[0] for it in (bare, loaded)] for _ in range(10)]
    before, after = map(min, zip(*turns, strict=True))
    row("5,000 ordinary statements, without and with the hook", before * 1000, after * 1000, after / before)


def tracking(connection: Connection) -> None:
    def seconds(statement: str) -> float:
        rows(connection, TABLE)
        return timed(connection, statement, runs=1)[0]

    statements = ("ALTER TABLE t ADD q float8 GENERATED ALWAYS AS (p) STORED", "SELECT lineage_track('t', 'p')")
    turns = [[seconds(statement) for statement in statements] for _ in range(3)]
    before, after = map(min, zip(*turns, strict=True))
    row("a million rows, rewritten and tracked", before * 1000, after * 1000, after / before)


def small_groups(connection: Connection) -> None:
    """Of the table that `tracking` leaves. With a million rows, a second is a microsecond a row."""
    rows(connection, "VACUUM ANALYZE t")
    rows(connection, "SET max_parallel_workers_per_gather = 0; SET work_mem = '1GB'")
    query = "SELECT sum(value) FROM (SELECT {} AS value FROM t GROUP BY (id - 1) / 4) q"
    before, _ = timed(connection, query.format("count(*)"))
    after, [(total,)] = timed(connection, query.format("conf()"))
    check(total == ROWS / 4 * 15 / 16, f"small groups: {total}")
    row("a million rows in groups of four, count(*) and conf()", before * 1000, after * 1000, after / before)


def simulation(connection: Connection) -> None:
    """Against the same query run as often without worlds."""
    rows(connection, "CREATE TABLE few AS SELECT * FROM t LIMIT 10000; ANALYZE few")
    cases = [("a million rows", "t", 10, ROWS), ("10,000 rows", "few", 1000, 10_000)]
    for name, table, worlds, count in [*cases, ("one row by its key", "t WHERE id = 1", 100_000, 1)]:
        query = f"SELECT count(*) FROM {table}"
        loop = f"DO $$ BEGIN FOR i IN 1..{worlds} LOOP PERFORM count(*) FROM {table}; END LOOP; END $$"
        before, _ = timed(connection, loop, runs=3)
        after, [(mean,)] = timed(connection, f"SELECT avg(n) FROM simulate('{query}', {worlds}) s (w int, n int8)")
        check(abs(float(mean) / count - 0.5) < 0.01, f"simulate: {mean} of {count}")
        row(f"counting {name} {worlds:,} times, in a loop and by simulate", before * 1000, after * 1000, after / before)


def main(arguments: list[str]) -> None:
    argparse.ArgumentParser(prog="overhead", description=__doc__).parse_args(arguments)
    with database() as (cluster, connection):
        heading("Overheads", "work", "baseline, ms", "ours, ms", "ratio")
        hook(cluster, connection)
        tracking(connection)
        small_groups(connection)
        simulation(connection)
