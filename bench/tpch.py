"""TPC-H queries with conf, beside the same queries with count(*) on tables without lineage."""

import argparse
import csv
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.common import DATA, Connection, check, database, geometric_mean, heading, peak_memory, row, rows, timed
from scripts.cluster import Cluster

TABLES = ("region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem")
APPROXIMATE = ("late", "green")
# A query that takes this long is run once.
SLOW_SECONDS = 20
PARTS = ("plain", "nested", "written", "memory")


@dataclass
class Query:
    name: str
    text: str
    # At scale 0.1.
    answers: int
    total: float
    tolerance: float

    def baseline(self) -> str:
        return self.text.replace("conf()", "count(*)")

    def plain(self) -> str:
        return self.text.replace("conf()", "approx_conf(0.01)") if self.name in APPROXIMATE else self.text

    def explicit(self) -> str | None:
        """With the lineage written out, for a query that is exact and has no negation."""
        tables = re.search(r"FROM ([\w, ]+) WHERE", self.text)
        if tables is None or self.name in APPROXIMATE or "NOT EXISTS" in self.text:
            return None
        joined = " & ".join(f"{table}.lineage" for table in tables[1].split(", "))
        return self.text.replace("conf()", f"conf(lineage_or({joined}))")


def queries(file: str = "queries.sql") -> list[Query]:
    texts = dict(re.findall(r"^-- ([\w-]+): .*\n(SELECT .*);$", (DATA / "tpch" / file).read_text(), re.MULTILINE))
    known = csv.reader((DATA / "tpch/answers.tsv").read_text().splitlines()[1:], delimiter="\t")
    return [
        Query(name, texts[name], int(n), float(total), float(gap)) for name, n, total, gap in known if name in texts
    ]


def load(cluster: Cluster, connection: Connection, scale: float) -> None:
    """Loads the tables twice: into the schema `certain` as they are, and into `public` with lineage."""
    rows(connection, "CREATE SCHEMA certain")
    with tempfile.TemporaryDirectory() as folder:
        generator = Path(sys.executable).parent / "tpchgen-cli"
        subprocess.run([generator, "csv", "-s", str(scale)], cwd=folder, check=True, capture_output=True)
        for schema in ("certain", "public"):
            prelude = f"\\cd {folder}\nSET search_path = {schema};\n"
            cluster.client("psql", "-Xv", "ON_ERROR_STOP=1", stdin=prelude + (DATA / "tpch/load.sql").read_text())
    for table in TABLES:
        rows(connection, f"SELECT lineage_track('{table}', 'p')")
    rows(connection, "VACUUM ANALYZE")
    rows(connection, "CHECKPOINT")


def summed(query: str) -> str:
    """The query with its result reduced to one row on the server, so that sending rows is no part of either time."""
    columns = ", ".join(f"c{number}" for number in range(query.split(" FROM ")[0].count(",")))
    return f"SELECT count(*), sum(value)::float8 FROM ({query}) q ({columns}{', ' if columns else ''}value)"


def race(connection: Connection, query: Query, text: str, scale: float) -> tuple[float, float]:
    """The seconds of the baseline and of `text`. They take turns, so that a slow spell falls on both."""
    baseline = ours = float("inf")
    for _ in range(3):
        rows(connection, "SET search_path = certain")
        baseline = min(baseline, timed(connection, summed(query.baseline()), runs=2)[0])
        rows(connection, "RESET search_path")
        seconds, [(answers, total)] = timed(connection, summed(text), runs=2)
        ours = min(ours, seconds)
        if scale == 0.1:
            tolerance = query.tolerance + (0.01 if query.name in APPROXIMATE else 0)
            check(
                answers == query.answers and abs(total - query.total) <= tolerance, f"{query.name}: {answers}, {total}"
            )
        if baseline > SLOW_SECONDS:
            break
    return baseline, ours


def compare(connection: Connection, title: str, texts: list[tuple[Query, str]], scale: float) -> None:
    heading(title, "query", "count(*), ms", "conf, ms", "ratio", "parallel: count(*), ms", "conf, ms", "ratio")
    ratios: dict[int, list[float]] = {0: [], 2: []}
    for query, text in texts:
        cells: list[float] = []
        for workers, exact in ratios.items():
            rows(connection, f"SET max_parallel_workers_per_gather = {workers}")
            baseline, ours = race(connection, query, text, scale)
            cells += [baseline * 1000, ours * 1000, ours / baseline]
            if query.name not in APPROXIMATE:
                exact.append(ours / baseline)
        row(query.name, *cells)
    serial, parallel = map(geometric_mean, ratios.values())
    print(f"\nGeometric mean of the {len(ratios[0])} exact queries: {serial:.2f} serial, {parallel:.2f} parallel.")


def memory(cluster: Cluster, connection: Connection) -> None:
    """A hash aggregate holds every group at once, and a sorted one only the current group."""
    heading("Peak memory, serial", "query", "count(*), MB", "conf, MB", "lineage held, MB", "excess / lineage")
    serial = "SET max_parallel_workers_per_gather = 0"
    rows(connection, serial)
    for query in (it for it in queries() if it.name not in APPROXIMATE):
        baseline = peak_memory(cluster.dsn(), summed(query.baseline()), f"{serial}; SET search_path = certain")
        ours = peak_memory(cluster.dsn(), summed(query.plain()), serial)
        plan = "".join(line for (line,) in rows(connection, f"EXPLAIN {query.plain()}"))
        sizes = summed(query.text.replace("conf()", "pg_column_size(lineage())"))
        [(_, held)] = rows(connection, sizes if "HashAggregate" in plan else sizes.replace("sum(value)", "max(value)"))
        row(query.name, baseline / 1e6, ours / 1e6, held / 1e6, (ours - baseline) / held)


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="tpch", description=__doc__)
    parser.add_argument("--scale", type=float, default=0.1, help="answers are checked at 0.1")
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    options = parser.parse_args(arguments)
    with database({"shared_buffers": "4GB"}) as (cluster, connection):
        load(cluster, connection, options.scale)
        title = f"TPC-H at scale {options.scale:g}"
        if "plain" in options.parts:
            compare(connection, f"{title}, plain SQL", [(it, it.plain()) for it in queries()], options.scale)
        if "nested" in options.parts:
            compare(connection, f"{title}, nested", [(it, it.plain()) for it in queries("nested.sql")], options.scale)
        if "written" in options.parts:
            explicit = [(query, text) for query in queries() if (text := query.explicit())]
            compare(connection, f"{title}, lineage written out", explicit, options.scale)
        if "memory" in options.parts:
            memory(cluster, connection)
