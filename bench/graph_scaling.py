"""How paths and clusters scale: with targets, with length, with records, and past what is exact."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from bench import peers
from bench.common import Connection, check, heading, row, rows, time_within
from bench.graph_peers import sampled_components, scipy_components
from bench.graph_shapes import NEARLY_SURE, RELIABLE, Network, Question, band, clusters, grid, reached_from, tangle

NO_ANSWER = "no answer"
# Sampled graphs for checking an answer, and the standard errors by which that may differ from them.
CHECK_SAMPLES = 200
STANDARD_ERRORS = 5


@dataclass
class Run:
    connection: Connection
    scale: float
    # Seconds for each program. The peers have none if they are skipped.
    cap: float
    peer_cap: float | None

    def sized(self, count: int) -> int:
        return round(count * self.scale)

    def measure(self, query: str | None, runs: int = 5) -> tuple[float | None, Any]:
        """The seconds and the value, which are None if it gives no answer."""
        return (query and time_within(self.connection, query, self.cap, runs)) or (None, None)


def milliseconds(seconds: float | None) -> float | str:
    return NO_ANSWER if seconds is None else seconds * 1000


def ratio(seconds: float | None, other: float | None) -> float | str:
    return seconds / other if seconds and other else ""


def check_agree(values: Sequence[float | None], what: object) -> None:
    known = [value for value in values if value is not None]
    check(all(math.isclose(value, known[0], rel_tol=1e-9) for value in known), f"{what}: {known}")


def check_mean(value: float | None, samples: Sequence[float], what: str) -> None:
    mean, error = statistics.fmean(samples), statistics.stdev(samples) / math.sqrt(len(samples))
    check(value is None or abs(value - mean) <= STANDARD_ERRORS * error, f"{what}: {value}, not about {mean}")


def targets(run: Run) -> None:
    side = 9 if run.scale >= 1 else 5
    networks = [
        grid(side, side),
        grid(side - 3, side - 3, directed=True),
        grid(4, run.sized(1000), RELIABLE),
        grid(2, run.sized(2000), NEARLY_SURE, directed=True),
        band(run.sized(3000)),
    ]
    columns = ("all, ms", "one, ms", "ratio", "one by lineage_path, ms", "ratio")
    heading("All targets of one source, by WITH RECURSIVE", "graph", "targets", *columns)
    for network in networks:
        network.store(run.connection)
        nodes = network.nodes()
        ones = [run.measure(query) for query in (network.path().by_recursion(), network.path().by_aggregate())]
        each = f"{reached_from(nodes[0])} SELECT n, conf() AS p FROM reached"
        every, values = run.measure(f"SELECT array_agg(p ORDER BY n) FROM ({each}) q")
        if values:
            middle = Question(network, (nodes[0], nodes[len(nodes) // 2]))
            check(len(values) == len(nodes), f"{network.name}: {len(values)} targets")
            check_agree([values[-1], *(value for _, value in ones)], network.path())
            check_agree([run.measure(middle.by_aggregate(), runs=1)[1], values[len(nodes) // 2]], middle)
        cells = [cell for one, _ in ones for cell in (milliseconds(one), ratio(every, one))]
        row(network.name, len(nodes), milliseconds(every), *cells)


def length(run: Run) -> None:
    families: list[Callable[[int], Network]] = [
        partial(grid, 2, within=NEARLY_SURE),
        partial(grid, 5, within=RELIABLE),
        partial(grid, 2, within=NEARLY_SURE, directed=True),
        band,
    ]
    heading("Ten times as long", "graph", "question", "ms", "ten times as long, ms", "ratio")
    for family in families:
        times: dict[str, list[float | None]] = {}
        networks = [family(times_as_long * run.sized(1000)) for times_as_long in (1, 10)]
        for network in networks:
            network.store(run.connection)
            path = network.path()
            results = {"lineage_path": run.measure(path.by_aggregate()), "recursion": run.measure(path.by_recursion())}
            check_agree([value for _, value in results.values()], path)
            if not network.directed:
                results["lineage_connected"] = run.measure(Question(network).by_aggregate())
            for method, (seconds, _) in results.items():
                times.setdefault(method, []).append(seconds)
        for method, (short, long) in times.items():
            row(networks[0].name, method, milliseconds(short), milliseconds(long), ratio(long, short))


def linkage(run: Run) -> None:
    import numpy

    records = run.sized(100_000)
    same = """WITH RECURSIVE same (x, y) AS (
        SELECT id, id FROM record UNION SELECT x, b FROM same JOIN {} ON a = y)"""
    ordinary = f"{same.format('plain_arc')} SELECT count(*) FROM same WHERE x < y"
    pairs = (
        f"SELECT ARRAY[count(*), sum(p)] FROM ({same.format('arc')} SELECT x, y, conf() AS p FROM same WHERE x < y) q"
    )
    people = """SELECT ARRAY[expected(n), stddev_of(n)]
        FROM (SELECT components_of(id, b, lineage) AS n FROM record LEFT JOIN edge ON a = id) q"""
    rows(run.connection, f"CREATE TABLE record AS SELECT generate_series(0, {records - 1}) AS id; ANALYZE record")
    columns = ("ordinary recursion, ms", "each pair, ms", "ratio", "people and deviation, ms", "ratio")
    heading(f"Record linkage: {records:,} records in clusters of up to ten", "clusters", "scored pairs", *columns)
    for density in (0.3, 1.0):
        network = clusters(records, density)
        network.store(run.connection)
        rows(
            run.connection,
            """CREATE TABLE plain (a, b) AS SELECT a, b FROM edge;
            ALTER TABLE plain ADD PRIMARY KEY (a, b); CREATE INDEX ON plain (b);
            CREATE VIEW plain_arc AS SELECT a, b FROM plain UNION ALL SELECT b, a FROM plain""",
        )
        rows(run.connection, "VACUUM ANALYZE plain")
        plain, possible_pairs = run.measure(ordinary, runs=2)
        # The target is a ratio, which may allow more than the usual time.
        patient = Run(run.connection, run.scale, max(run.cap, 10 * (plain or 0)), run.peer_cap)
        (of_pairs, totals), (of_people, moments) = patient.measure(pairs, runs=2), patient.measure(people, runs=2)
        sizes = [numpy.bincount(labels) for _, labels in sampled_components(network, records, CHECK_SAMPLES)]
        if totals:
            check_agree([possible_pairs, totals[0]], "the number of possible pairs")
            check_mean(totals[1], [float((it * (it - 1) // 2).sum()) for it in sizes], "the expected number of pairs")
        if moments:
            check_mean(moments[0], [len(it) for it in sizes], "the expected number of people")
            check_mean(moments[1] ** 2, [(len(it) - moments[0]) ** 2 for it in sizes], "its variance")
        cells = [cell for seconds in (of_pairs, of_people) for cell in (milliseconds(seconds), ratio(seconds, plain))]
        row(network.name, len(network.edges), milliseconds(plain), *cells)
        rows(run.connection, "DROP TABLE plain CASCADE")
    rows(run.connection, "DROP TABLE record")


def samples(run: Run) -> None:
    records, pairs, count = run.sized(5000), run.sized(50_000), 1000
    query = f"""SELECT ARRAY[avg(s), stddev(s)]::float8[]
        FROM (SELECT components_of(a, b, lineage) AS n FROM edge) q, samples_of(n, {count}) s"""
    title = f"{count:,} samples of the components of {records:,} records with {pairs:,} scored pairs"
    heading(title, "scores", "components", "samples_of, ms", "SciPy, ms", "times faster")
    for low, high in ((0.01, 0.2), (0.01, 0.5)):
        network = tangle(records, pairs, (low, high))
        network.store(run.connection)
        seconds, moments = run.measure(query)
        theirs = peers.isolated(partial(scipy_components, network, count), run.peer_cap) if run.peer_cap else None
        if moments and theirs:
            slack = STANDARD_ERRORS * moments[1] * math.sqrt(2 / count)
            check(abs(moments[0] - theirs.value) <= slack, f"{moments[0]} components, not about {theirs.value}")
        peer = theirs.seconds if theirs else None
        shown = milliseconds(peer) if run.peer_cap else ""
        row(f"{low} to {high}", moments[0] if moments else "", milliseconds(seconds), shown, ratio(peer, seconds))


def approximation(run: Run) -> None:
    side = max(4, round(30 * math.sqrt(run.scale)))
    reliable, random = grid(side, side, RELIABLE), tangle(run.sized(25_000), run.sized(100_000), (0.05, 0.45))
    heading("Within a relative 1%", "question", "edges", "guarantee", "probability", "ms")
    for question, delta in ((reliable.path(), 0), (Question(reliable), 0), (random.path(), 0.001)):
        network = question.network
        network.store(run.connection)
        query = f"SELECT approx_conf({question.lineage()}, 0.01, relative => true, delta => {delta}) FROM edge"
        seconds, value = run.measure(query, runs=1)
        if value is not None:
            graphs, ends = sampled_components(network, network.nodes()[-1] + 1, 5 * CHECK_SAMPLES), question.ends
            hits = [bool(labels[ends[0]] == labels[ends[1]]) if ends else count == 1 for count, labels in graphs]
            slack = 0.01 * value + STANDARD_ERRORS * math.sqrt(max(value * (1 - value), 0.01) / len(hits))
            check(abs(value - statistics.fmean(hits)) <= slack, f"{question}: {value}, not {statistics.fmean(hits)}")
        guarantee = f"wrong once in {1 / delta:,.0f}" if delta else "certain"
        row(question, len(network.edges), guarantee, "" if value is None else value, milliseconds(seconds))
