"""How time and memory grow with a group's rows, and how soon each function stops."""

import argparse
import math
import time

from bench import hopeless
from bench.common import STOPPED, Connection, check, database, heading, peak_memory, row, rows, timed

# Row i of n, and the probability that some row holds, for p = 1 / n and n large.
SHAPES = {
    "flat": ("event('a', i, 1.0 / {n})", 1 - math.exp(-1)),
    "hierarchical": ("event('a', i / 10, 0.5) & event('b', i, 2.0 / {n})", 1 - math.exp(-1)),
    "chain": ("event('a', i, sqrt(1.0 / {n})) & event('a', i + 1, sqrt(1.0 / {n}))", 1 - math.exp(-1)),
}
LARGE = f"""CREATE TABLE large AS SELECT l, l::text AS text, lineage_to_dimacs(l) AS dimacs, c, c::text AS json,
    compiled_export(c, 'nnf') AS nnf,
    (SELECT jsonb_object_agg(name, 0.5) FROM lineage_events(l) WHERE name < 'a(11') AS weights
    FROM (SELECT lineage_or({SHAPES["chain"][0].format(n=500_000)}) FROM generate_series(1, 500000) i) t (l),
    compile_obdd(l) c"""
# An aggregate would copy the result, which is the server's work and cannot be interrupted.
COMPUTE = "SELECT FROM (SELECT {call} FROM {table} OFFSET 0) t (result) WHERE result IS NULL"
TIMEOUTS = [10, 50, 100, 200, 350, 600, 1000]
LINEAR = [
    *("l::text", "text::lineage", "lineage_send(l)", "l & ~l", "reweight(l, weights)", "lineage_events(l)", "conf(l)"),
    *(
        "approx_conf(l, 1e-9)",
        "lineage_lower_bounds(l)",
        "lineage_explain(l)",
        "lineage_svg(l)",
        "lineage_to_dimacs(l)",
    ),
    *("lineage_from_dimacs(dimacs)", "lineage_equivalent(l, ~l)", "compile_sdd(l)", "compile_obdd(l)"),
    *("compile_ddnnf(l)", "compile_dsdnnf(l)", "c::text", "json::compiled_lineage", "c::lineage", "conf(c)"),
    *("reweight(c, weights)", "compiled_info(c)", "model_count(c)", "influence(c)", "most_probable_world(c)"),
    *("compiled_export(c, 'nnf')", "compiled_import(nnf, 'nnf')"),
]
GRAPH = """CREATE TABLE edge AS SELECT i AS a, i + 1 AS b, 1 - 1e-6::float8 AS p FROM generate_series(1, 500000) i;
    SELECT lineage_track('edge', 'p'); CREATE INDEX ON edge (a); ANALYZE edge;
    CREATE TABLE graph AS SELECT path, path::text AS text, parts FROM
    (SELECT lineage_path(a, b, lineage, 1, 500001, false), components_of(a, b, lineage) FROM edge) t (path, parts)"""
REACHED = "WITH RECURSIVE reached (a) AS (SELECT 1 UNION SELECT b FROM reached JOIN edge USING (a))"
ON_GRAPH = {
    "lineage_path": "SELECT lineage_path(a, b, lineage, 1, 500001, false) IS NULL FROM edge",
    "lineage_connected": "SELECT lineage_connected(a, b, lineage) IS NULL FROM edge",
    "components_of": "SELECT components_of(a, b, lineage) IS NULL FROM edge",
    "a recursion's last row": f"{REACHED} SELECT conf() FROM reached WHERE a = 500001",
    "all its rows": f"{REACHED} SELECT sum(p) FROM (SELECT conf() FROM reached GROUP BY a) t (p)",
    **{
        call: COMPUTE.format(call=call, table="graph")
        for call in ("conf(path)", "path::text", "text::lineage", "lineage_send(path)", "expected(parts)")
    },
}


def growth(dsn: str, connection: Connection) -> None:
    heading("conf(lineage_or(...)) of one group", "shape", "rows", "ns a row", "bytes a row")
    for name, (lineage, limit) in SHAPES.items():
        for n in (10**5, 10**6, 10**7):
            select = f"SELECT {lineage.format(n=f'{n}::float8')} AS l FROM (SELECT generate_series(1, {n}) i) t"
            rows(connection, f"DROP TABLE IF EXISTS t; CREATE UNLOGGED TABLE t AS {select}")
            query = "SELECT conf(lineage_or(l)) FROM t"
            seconds, [(value,)] = timed(connection, query, runs=3)
            check(abs(value - limit) < 0.01, f"{name}, {n}: {value}")
            row(name, n, seconds / n * 1e9, peak_memory(dsn, query) / n)


def delay(connection: Connection, query: str, timeouts: list[int]) -> float:
    """The most milliseconds that the query runs past any of the timeouts."""
    worst = 0.0
    for timeout in timeouts:
        start = time.perf_counter()
        try:
            rows(connection, f"SET LOCAL statement_timeout = {timeout}; {query}")
        except STOPPED:
            continue
        finally:
            late = (time.perf_counter() - start) * 1000 - timeout
            worst = max(worst, late)
        break
    return worst


def stopping(dsn: str, connection: Connection) -> None:
    limit = "SET pg_lineage.max_memory = '64MB'; SET statement_timeout = 1500"
    heading("On hopeless input", "call", "worst delay past statement_timeout, ms", "peak under a limit of 64 MB, MB")
    rows(connection, hopeless.SETUP)
    for name, query in hopeless.CALLS.items():
        row(name, delay(connection, query, [10, 100, 300, 1000]), peak_memory(dsn, query, limit) / 2**20)


def large(connection: Connection) -> None:
    heading("On a chain of 500,000 events", "call", "worst delay past statement_timeout, ms")
    rows(connection, LARGE)
    for call in LINEAR:
        row(call, delay(connection, COMPUTE.format(call=call, table="large"), TIMEOUTS))
    heading("On a path of 500,000 edges", "call", "worst delay past statement_timeout, ms")
    rows(connection, GRAPH)
    for name, query in ON_GRAPH.items():
        row(name, delay(connection, query, [*TIMEOUTS, 2000, 3000]))


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="limits", description=__doc__)
    parser.add_argument("parts", nargs="*", default=["growth", "stopping", "large"], help="some of these three")
    parts = parser.parse_args(arguments).parts
    with database({"max_parallel_workers_per_gather": "0"}) as (cluster, connection):
        if "growth" in parts:
            growth(cluster.dsn(), connection)
        if "stopping" in parts:
            stopping(cluster.dsn(), connection)
        if "large" in parts:
            large(connection)
