"""Paths and clusters from SQL, beside Graphillion, ProbLog, SciPy and ordinary recursion."""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from bench import graph_peers, graph_scaling, graph_shapes, peers
from bench.common import database, geometric_mean, heading, row
from bench.graph_scaling import Run, check_agree, milliseconds, ratio
from bench.graph_shapes import Question

METHODS = ("aggregate", "WITH RECURSIVE")
# Where a peer takes fewer seconds, ours are mostly those of parsing, planning and the round trip.
WORTH_COMPARING = 0.1


@dataclass
class Rival:
    name: str
    prepare: Callable[[Question], peers.Work]
    # Whether it is spared the graphs that are at least as large as one that it failed on.
    gives_up: bool
    fewest_edges_failed: float = math.inf
    answered: int = 0
    # For each method: the peer's time over ours.
    ratios: dict[str, list[float]] = field(default_factory=lambda: {method: [] for method in METHODS})

    def ask(self, question: Question, cap: float) -> tuple[peers.Result | None, float | str]:
        """Its result, and what the table shows of it."""
        edges = len(question.network.edges)
        if self.gives_up and edges >= self.fewest_edges_failed:
            return None, "not tried"
        result = peers.isolated(partial(self.prepare, question), cap)
        if result is None:
            self.fewest_edges_failed = min(self.fewest_edges_failed, edges)
        self.answered += result is not None
        return result, milliseconds(result.seconds if result else None)

    def report(self, cap: float | None) -> None:
        print(f"{self.name} answers {self.answered} within {cap:g} s each.")
        for method, ratios in self.ratios.items():
            if ratios:
                summary = f"geometric mean {geometric_mean(ratios):.1f} times as fast, least {min(ratios):.1f} times"
                print(f"- {method}, over the {len(ratios)} on which it takes over {WORTH_COMPARING} s: {summary}.")


def compare(run: Run, questions: list[Question]) -> None:
    """Each value is checked against the known one, the peers' and that of our other method."""
    rivals = [Rival("Graphillion", graph_peers.graphillion, False), Rival("ProbLog", graph_peers.problog, True)]
    rivals = rivals if run.peer_cap else []
    columns = [title for rival in rivals for title in (f"{rival.name}, ms", "over the aggregate's")]
    heading("Exact paths and connectedness", "question", "edges", *(f"{method}, ms" for method in METHODS), *columns)
    times: dict[str, list[float | None]] = {method: [] for method in METHODS}
    for question in sorted(questions, key=lambda it: len(it.network.edges)):
        question.network.store(run.connection)
        queries = dict(zip(METHODS, (question.by_aggregate(), question.by_recursion()), strict=True))
        ours = {method: run.measure(query) for method, query in queries.items() if query}
        values = [question.answer, *(value for _, value in ours.values())]
        cells = [milliseconds(ours[method][0]) if method in ours else "" for method in METHODS]
        for method, (seconds, _) in ours.items():
            times[method].append(seconds)
        for rival in rivals:
            result, shown = rival.ask(question, run.peer_cap or 0)
            cells += [shown, ratio(result.seconds if result else None, ours["aggregate"][0])]
            values.append(result.value if result else None)
            if result and result.seconds > WORTH_COMPARING:
                for method, (seconds, _) in ours.items():
                    rival.ratios[method].append(result.seconds / (seconds or run.cap))
        check_agree(values, question)
        row(question, len(question.network.edges), *cells)
    print()
    for method, taken in times.items():
        answered = [seconds for seconds in taken if seconds is not None]
        print(f"By {method}: {len(answered)} of {len(taken)}, the slowest in {max(answered, default=math.nan):.3g} s.")
    for rival in rivals:
        rival.report(run.peer_cap)


def main(arguments: list[str]) -> None:
    others = {
        section.__name__: section
        for section in (
            graph_scaling.targets,
            graph_scaling.length,
            graph_scaling.linkage,
            graph_scaling.samples,
            graph_scaling.approximation,
        )
    }
    parser = argparse.ArgumentParser(prog="graphs", description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="each with an answers.tsv; by default, generated graphs")
    parser.add_argument("--only", action="append", choices=["questions", *others], help="a section; may be repeated")
    parser.add_argument("--no-peers", action="store_true", help="time only pg_lineage")
    parser.add_argument("--cap", type=float, default=peers.TIME_CAP, help="seconds for each query")
    parser.add_argument("--peer-cap", type=float, default=10.0, help="seconds for each run of a peer")
    parser.add_argument("--scale", type=float, default=1.0, help="of the generated graphs, from 0.01")
    parser.add_argument("--threads", type=int, default=1, help="pg_lineage.threads; the peers have one")
    options = parser.parse_args(arguments)
    given = [question for folder in options.folders for question in graph_shapes.read_folder(folder)]
    sections = {"questions": lambda run: compare(run, given or graph_shapes.generated(run.scale)), **others}
    # With more work_mem the ordinary recursion is slower, since it overestimates its rows and fills a table for them.
    settings = {"pg_lineage.threads": str(options.threads), "max_parallel_workers_per_gather": "0", "work_mem": "32MB"}
    with database(settings) as (_, connection):
        run = Run(connection, options.scale, options.cap, None if options.no_peers else options.peer_cap)
        for name in options.only or sections:
            sections[name](run)
