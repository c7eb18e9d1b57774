"""weighted_count on a folder of DIMACS files, beside Ganak, d4 and TiDiDi. Our time includes reading; theirs does not.

The folder's answers.tsv, if it has one, has the columns file, value, fastest_peer and its_seconds.
"""

import argparse
import csv
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from bench import peers
from bench.common import Connection, check, database, geometric_mean, heading, row, rows, time_within

# d4 gives six digits.
TOLERANCE = 1e-5


@dataclass
class Cnf:
    variables: int = 0
    clauses: list[list[int]] = field(default_factory=list)
    weights: dict[int, float] = field(default_factory=dict)
    is_projected: bool = False


def read(path: Path) -> Cnf:
    """The formula, with a weight for every literal."""
    cnf, default = Cnf(), 1.0
    clause: set[int] = set()
    for line in path.read_text().splitlines():
        match line.split():
            case ["p", _, variables, *_]:
                cnf.variables = int(variables)
            case ["c", "p", "weight", literal, weight, *_] | ["w", literal, weight, "0"]:
                cnf.weights[int(literal)] = float(weight)
            case ["w", literal, weight]:
                default = 0.5
                both = {int(literal): 1.0, -int(literal): 1.0}
                cnf.weights |= both if float(weight) == -1 else {int(literal): float(weight)}
            case ["c", "weights", *listed]:
                cnf.weights |= {(place // 2 + 1) * (-1) ** place: float(it) for place, it in enumerate(listed)}
            case ["c", "p", "show", *_] | ["c", "ind", *_] | ["vp", *_]:
                cnf.is_projected = True
            case ["%"]:
                break
            case [first, *_] as words if not first.startswith("c"):
                for number in map(int, words):
                    if number != 0:
                        clause.add(number)
                        continue
                    if not any(-it in clause for it in clause):
                        cnf.clauses.append(sorted(clause, key=abs))
                    clause = set()
    stated = {-literal: 1 - weight for literal, weight in cnf.weights.items()} | cnf.weights
    cnf.weights = {it: stated.get(it, default) for it in range(-cnf.variables, cnf.variables + 1) if it != 0}
    return cnf


def ganak(cnf: Cnf) -> peers.Work:
    import pyganak

    def work() -> tuple[float, int]:
        counter = pyganak.WeightedCounter()
        counter.new_vars(cnf.variables)
        counter.add_clauses(cnf.clauses)
        for literal, weight in cnf.weights.items():
            counter.set_lit_weight(literal, weight)
        return float(counter.count()), 0

    return work


def d4(cnf: Cnf) -> peers.Work:
    import py_d4

    def work() -> tuple[float, int]:
        solver = py_d4.Solver(cnf.clauses, cnf.variables)
        solver.setWeights({it: f"{weight:.12f}" for it, weight in cnf.weights.items()}, py_d4.WeightType.FLOAT)
        return float(solver.count().getResult()), 0

    return work


def tididi(cnf: Cnf) -> peers.Work:
    import tididi_cnf

    count = partial(tididi_cnf.count, cnf.clauses, mode="wmc", weights=cnf.weights, num_vars=cnf.variables)
    return lambda: (float(count().count), 0)


COUNTERS: list[Callable[[Cnf], peers.Work]] = [ganak, d4, tididi]


def agree(ours: peers.Result, theirs: peers.Result) -> bool:
    return math.isclose(ours.value, theirs.value, rel_tol=TOLERANCE)


def fastest_peer(path: Path, cap: float, ours: peers.Result | None) -> tuple[str, peers.Result] | None:
    """Each is stopped once it can no longer be the fastest.

    They count over all variables. That answers a projected file only if it shows an independent support.
    """
    cnf = read(path)
    best: tuple[str, peers.Result] | None = None
    for peer in COUNTERS:
        result = peers.isolated(partial(peer, cnf), best[1].seconds + 0.05 if best else cap)
        if result and (best is None or result.seconds < best[1].seconds):
            best = peer.__name__, result
    return best if not cnf.is_projected or (ours and best and agree(ours, best[1])) else None


def recorded_peers(folder: Path) -> dict[str, tuple[str, peers.Result]]:
    path = folder / "answers.tsv"
    lines = csv.DictReader(path.read_text().splitlines() if path.exists() else [], delimiter="\t")
    return {
        it["file"]: (it["fastest_peer"], peers.Result(float(it["value"]), float(it["its_seconds"]))) for it in lines
    }


def count(connection: Connection, path: Path, cap: float) -> peers.Result | None:
    rows(connection, "DROP TABLE IF EXISTS file; CREATE TABLE file (content text)")
    rows(connection, "INSERT INTO file VALUES (%s)", [path.read_text()])
    result = time_within(connection, "SELECT weighted_count(content) FROM file", cap, runs=3)
    return peers.Result(result[1], result[0]) if result else None


def compare(connection: Connection, paths: list[Path], cap: float, runs_peers: bool) -> None:
    heading("weighted_count beside the fastest counter", "file", "ms", "counter", "its ms", "times faster")
    recorded, ratios, answered = recorded_peers(paths[0].parent), [], 0
    for path in paths:
        ours, known = count(connection, path, cap), recorded.get(path.name)
        peer = fastest_peer(path, cap, ours) if runs_peers else known
        for name, theirs in filter(None, [known, peer]):
            check(not ours or agree(ours, theirs), f"{path.name}, by {name}")
        ratio = [peer[1].seconds / ours.seconds] if ours and peer else []
        beside = (peer[0], peer[1].seconds * 1000) if peer else ("no answer", "")
        row(path.name, ours.seconds * 1000 if ours else "no answer", *beside, ratio[0] if ratio else "")
        ratios += ratio
        answered += ours is not None
    print(f"\nAnswered {answered} of {len(paths)}.")
    if ratios:
        print(f"Times faster: {geometric_mean(ratios):.3g} in the geometric mean, and {min(ratios):.3g} at worst.")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench cnf", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of .cnf and .wcnf files")
    parser.add_argument("--cap", type=float, default=peers.TIME_CAP, help="seconds for each run")
    parser.add_argument("--sample", type=int, help="take only this many files, evenly spread")
    parser.add_argument("--recorded", action="store_true", help="take the peers' seconds from answers.tsv")
    options = parser.parse_args(arguments)
    if options.folder is None:
        print("\nThe benchmark cnf is skipped: it needs a folder of DIMACS files.")
        return
    paths = sorted(options.folder.glob("*.*cnf"))
    if not paths:
        parser.error(f"{options.folder} has no .cnf or .wcnf file")
    size = min(options.sample or len(paths), len(paths))
    with database({"client_min_messages": "warning"}) as (_, connection):
        compare(connection, [paths[it * len(paths) // size] for it in range(size)], options.cap, not options.recorded)
