"""compile_sdd and questions on its result, beside PySDD; growth on grids; paths in small networks."""

import argparse
import csv
import json
import random
from functools import partial
from pathlib import Path

from bench import peers, shapes
from bench.common import Connection, check, database, geometric_mean, heading, row, rows, time_within, timed
from bench.dnf import Dnf, read_folder

# People, and ties between them.
SOCIAL_NETWORKS = [(12, 18), (13, 19), (14, 20), (15, 20), (15, 21), (16, 22)]

Edge = tuple[str, str]


def compile_formula(connection: Connection, dnf: Dnf, cap: float) -> tuple[float, int] | None:
    """The seconds and the size. The SDD is left in the table `compiled (c)`."""
    dnf.store(connection)
    result = time_within(connection, "SELECT conf(compile_sdd(l)) FROM formula", cap)
    if result is None:
        return None
    check(dnf.answer is None or abs(result[1] - dnf.answer) < 1e-9, dnf.name)
    rows(connection, "DROP TABLE IF EXISTS compiled; CREATE TABLE compiled (c) AS SELECT compile_sdd(l) FROM formula")
    return result[0], rows(connection, "SELECT size FROM compiled, compiled_info(c)")[0][0]


def count_again(connection: Connection, dnf: Dnf, size: int) -> list[object]:
    """PySDD reads our SDD, so both count the same one. Both are given a new weight for every variable."""
    weights = {variable: round(0.9 * p, 6) for variable, p in dnf.weights.items()}
    [(sdd, vtree)] = rows(connection, "SELECT compiled_export(c, 'sdd'), compiled_export(c, 'vtree') FROM compiled")
    used = sorted({abs(literal) for clause in dnf.clauses for literal in clause})
    rows(connection, "DROP TABLE IF EXISTS weights; CREATE TABLE weights (w jsonb)")
    rows(connection, "INSERT INTO weights VALUES (%s)", [json.dumps({f"x({it})": weights[it] for it in used})])
    alone, _ = timed(connection, "SELECT conf(c) FROM compiled")
    ours, [(value,)] = timed(connection, "SELECT conf(reweight(c, w)) FROM compiled, weights")
    renumbered = Dnf(dnf.name, {number: weights[it] for number, it in enumerate(used, 1)}, [])
    theirs = peers.run(partial(peers.pysdd_count, sdd, vtree), renumbered, runs=3)
    check(theirs is None or (abs(theirs.value - value) < 1e-9 and theirs.size == size), f"{dnf.name} in PySDD")
    peer = [theirs.seconds / size * 1e9, theirs.seconds / ours] if theirs else ["no answer", ""]
    return [dnf.name, size, alone / size * 1e9, ours / size * 1e9, *peer]


def compiling(connection: Connection, formulas: list[Dnf], cap: float) -> None:
    heading("compile_sdd beside PySDD", "formula", "ms", "size", "PySDD, ms", "its size", "times faster")
    counts, ratios = [], []
    for dnf in formulas:
        ours, theirs = compile_formula(connection, dnf, cap), peers.run(peers.pysdd, dnf, cap)
        ratio = theirs.seconds / ours[0] if ours and theirs else ""
        peer = (theirs.seconds * 1000, theirs.size) if theirs else ("no answer", "")
        row(dnf.name, *((ours[0] * 1000, ours[1]) if ours else ("no answer", "")), *peer, ratio)
        if ours and theirs:
            check(abs(rows(connection, "SELECT conf(c) FROM compiled")[0][0] - theirs.value) < 1e-9, dnf.name)
            ratios.append((theirs.seconds / ours[0], ours[1] / theirs.size))
        # Below this the time is that of sending a query.
        if ours and ours[1] > 10_000:
            counts.append(count_again(connection, dnf, ours[1]))
    speed, size = (geometric_mean(it[side] for it in ratios) for side in (0, 1))
    print(f"\nIn the geometric mean, {speed:.3g} times as fast, at {size:.2f} times the size.")
    if counts:
        title = "Counting a stored SDD, ns an element"
        heading(title, "formula", "size", "conf", "with reweight", "PySDD", "times faster")
    for cells in counts:
        row(*cells)


def growth(connection: Connection) -> None:
    heading("SDDs of grids of height 6", "length", "ms", "size", "size a column")
    for length in (500, 1000, 2500, 5000):
        result = compile_formula(connection, shapes.lattice(6, length), peers.TIME_CAP)
        row(length, *((result[0] * 1000, result[1], result[1] / length) if result else ("no answer", "", "")))


def paths(connection: Connection, cap: float, graphs: list[Path]) -> None:
    """Paths of four edges in small social networks: generated ones, and any that are given."""
    networks = {f"social-{people}-{ties}": social_network(people, ties) for people, ties in SOCIAL_NETWORKS}
    for path in graphs:
        networks[path.stem] = [(it["src"], it["dst"]) for it in csv.DictReader(path.read_text().splitlines())]
    compiling(connection, [simple_paths(name, edges, 4) for name, edges in networks.items()], cap)


def social_network(people: int, ties: int) -> list[Edge]:
    """A random tree, and more ties that favour those who have many."""
    chance = random.Random(f"{people} {ties}")
    edges = {(chance.randrange(person), person) for person in range(1, people)}
    while len(edges) < ties:
        ends = chance.choice(chance.choice(sorted(edges))), chance.randrange(people)
        if ends[0] != ends[1]:
            edges.add((min(ends), max(ends)))
    return [(str(a), str(b)) for a, b in sorted(edges)]


def simple_paths(name: str, edges: list[Edge], length: int) -> Dnf:
    """Some path of that many edges, in either direction, is present. The edges are numbered in order."""
    arcs = [(a, b, number) for number, edge in enumerate(edges, 1) for a, b in (edge, edge[::-1])]
    walks = [([a, b], [number]) for a, b, number in arcs]
    for _ in range(length - 1):
        walks = [
            ([*nodes, b], [*used, number])
            for nodes, used in walks
            for a, b, number in arcs
            if a == nodes[-1] and b not in nodes
        ]
    clauses = sorted({tuple(sorted(used)) for _, used in walks})
    weights = dict.fromkeys(range(1, len(edges) + 1), 0.3)
    return Dnf(f"{name}-path{length}", weights, [list(clause) for clause in clauses])


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="sdd", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these formulas, or growth, or paths")
    parser.add_argument("--graph", type=Path, action="append", default=[], help="for paths, a CSV file of src and dst")
    parser.add_argument("--cap", type=float, default=peers.TIME_CAP, help="seconds for each program")
    options = parser.parse_args(arguments)
    formulas = [dnf for dnf in read_folder() if dnf.name in options.names or not options.names]
    with database() as (_, connection):
        if formulas:
            compiling(connection, formulas, options.cap)
        if "growth" in options.names or not options.names:
            growth(connection)
        if "paths" in options.names or not options.names:
            paths(connection, options.cap, options.graph)
