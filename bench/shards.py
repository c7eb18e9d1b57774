"""A table partitioned over two postgres_fdw shards, beside one server: time, and bytes that cross the network."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import psycopg

from bench.common import Connection, check, heading, row, rows, timed
from scripts.cluster import release, running
from scripts.postgres import Installation

SETTINGS = {
    "session_preload_libraries": "pg_lineage",
    "enable_partitionwise_join": "on",
    "enable_partitionwise_aggregate": "on",
    "max_parallel_workers_per_gather": "0",
    "work_mem": "64MB",
    "jit": "off",
}
# A claim rests on its source, and each source has claims on both shards.
TABLES = {
    "entity": "entity int, p float8, lineage lineage GENERATED ALWAYS AS (event('entity', entity, p)) STORED",
    "claim": """entity int, id int, source int, p float8,
        lineage lineage GENERATED ALWAYS AS (event('claim', id, p) & event('source', source, 0.75)) STORED""",
}
BY_KEY = "SELECT entity, conf() FROM entity JOIN claim USING (entity) GROUP BY entity"
ACROSS = "SELECT source, conf() FROM entity JOIN claim USING (entity) GROUP BY source"


@dataclass
class Servers:
    coordinator: Connection
    shards: list[Connection]
    # It has the same rows in ordinary tables.
    single: Connection

    def load(self, entities: int, claims_each: int) -> None:
        for connection in (self.coordinator, self.single):
            rows(
                connection,
                f"""TRUNCATE entity, claim;
                INSERT INTO entity SELECT e, 0.3 + e % 7 / 10.0 FROM generate_series(1, {entities}) e;
                INSERT INTO claim SELECT 1 + i % {entities}, i, abs(hashint4(i)) % 50, (1 + i % 9) / {claims_each}0.0
                FROM generate_series(1, {entities * claims_each}) i""",
            )
        for connection in (*self.shards, self.coordinator, self.single):
            rows(connection, "ANALYZE entity, claim")


@contextmanager
def servers(installation: Installation) -> Iterator[Servers]:
    with ExitStack() as stack:
        clusters = [stack.enter_context(running(installation, SETTINGS)) for _ in range(4)]
        connections = [psycopg.connect(it.dsn(), autocommit=True, prepare_threshold=None) for it in clusters]
        coordinator, single, *shards = map(stack.enter_context, connections)
        for connection in connections:
            rows(connection, "CREATE EXTENSION pg_lineage")
            partitioning = "PARTITION BY HASH (entity)" if connection is coordinator else ""
            for table, columns in TABLES.items():
                rows(connection, f"CREATE TABLE {table} ({columns}) {partitioning}")
        rows(coordinator, "CREATE EXTENSION postgres_fdw")
        for number, shard in enumerate(clusters[2:]):
            rows(
                coordinator,
                f"""CREATE SERVER shard{number} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{shard.folder}',
                    dbname 'postgres', extensions 'pg_lineage', async_capable 'true', use_remote_estimate 'true',
                    fetch_size '10000', batch_size '1000');
                CREATE USER MAPPING FOR CURRENT_USER SERVER shard{number}""",
            )
            for table in TABLES:
                rows(
                    coordinator,
                    f"""CREATE FOREIGN TABLE {table}{number} PARTITION OF {table}
                    FOR VALUES WITH (MODULUS 2, REMAINDER {number})
                    SERVER shard{number} OPTIONS (table_name '{table}')""",
                )
        yield Servers(coordinator, shards, single)


def shipped(connection: Connection, shards: list[Connection], query: str) -> int:
    """The bytes of the text that the shards return: each runs the statement that the plan has for it."""
    plan = [line.strip() for (line,) in rows(connection, f"EXPLAIN (VERBOSE) {query}")]
    remote = [line.removeprefix("Remote SQL: ") for line in plan if line.startswith("Remote SQL: ")]
    total = 0
    for shard, statement in zip(shards, remote, strict=True):
        with shard.cursor().copy(f"COPY ({statement}) TO STDOUT".encode()) as copy:
            total += sum(map(len, copy))
    return total


def main(arguments: list[str]) -> None:
    argparse.ArgumentParser(prog="shards", description=__doc__).parse_args(arguments)
    with release() as installation, servers(installation) as cluster:
        heading(
            "Two shards beside one server", "grouped by", "claims", "one server, ms", "shards, ms", "ratio", "kB sent"
        )
        for claims_each in (10, 50):
            cluster.load(10_000, claims_each)
            for name, query in (("the partition key", BY_KEY), ("another column", ACROSS)):
                total = f"SELECT sum(conf) FROM ({query}) q"
                (one, [(expected,)]), (two, [(value,)]) = (
                    timed(it, total) for it in (cluster.single, cluster.coordinator)
                )
                check(abs(value - expected) < 1e-9 * expected, f"{name}: {value}, not {expected}")
                sent = shipped(cluster.coordinator, cluster.shards, total)
                row(name, 10_000 * claims_each, one * 1000, two * 1000, two / one, sent / 1000)
