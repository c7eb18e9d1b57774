"""compile_sdd and questions on its result, beside PySDD; growth on grids; same-decision probability."""

import argparse
import json
import math
import random
from functools import partial

from bench import peers, shapes
from bench.common import Connection, check, database, heading, row, rows, time_within, timed
from bench.dnf import Dnf, read_folder

DECISION_CAP = 3.0
NETWORKS = 10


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
    counts = []
    for dnf in formulas:
        ours, theirs = compile_formula(connection, dnf, cap), peers.run(peers.pysdd, dnf, cap)
        ratio = theirs.seconds / ours[0] if ours and theirs else ""
        peer = (theirs.seconds * 1000, theirs.size) if theirs else ("no answer", "")
        row(dnf.name, *((ours[0] * 1000, ours[1]) if ours else ("no answer", "")), *peer, ratio)
        # Below this the time is that of sending a query.
        if ours and ours[1] > 10_000:
            counts.append(count_again(connection, dnf, ours[1]))
    heading("Counting a stored SDD, ns an element", "formula", "size", "conf", "with reweight", "PySDD", "times faster")
    for cells in counts:
        row(*cells)


def growth(connection: Connection) -> None:
    heading("SDDs of grids of height 6", "length", "ms", "size", "size a column")
    for length in (500, 1000, 2500, 5000):
        result = compile_formula(connection, shapes.lattice(6, length), peers.TIME_CAP)
        row(length, *((result[0] * 1000, result[1], result[1] / length) if result else ("no answer", "", "")))


def diagnosis(seed: int, observed: int) -> tuple[str, list[str], str]:
    """A DQMR problem: the lineage that ties symptoms to diseases, the observed variables, and the decision.

    Each symptom is the OR of four diseases, and ten are known to be present. Symptoms that are neither known nor
    observed sum out, and are left out.
    """
    chance, size = random.Random(seed), (50, 60, 70, 100)[seed % 4]
    diseases = {f"d({it})": f"d({it}):{chance.uniform(0.01, 0.5):.3f}" for it in range(size)}
    causes = {f"s({it})": " | ".join(chance.sample(list(diseases.values()), 4)) for it in range(size)}
    known = chance.sample(list(causes), 10)
    decision = chance.choice(causes[known[0]].split(" | ")).split(":")[0]
    seen = chance.sample([it for it in [*diseases, *causes] if it not in (*known, decision)], observed)
    ties = [f"({causes[it]})" for it in known]
    # A disease that no other tie mentions still has to be one of the variables.
    ties += [
        f"({it}:0.5 & ({causes[it]}) | ~{it} & ~({causes[it]}))" if it in causes else f"({diseases[it]} | ~{it})"
        for it in seen
    ]
    return " & ".join(ties), seen, decision


def decisions(connection: Connection) -> None:
    title = f"Same-decision probability on {NETWORKS} DQMR networks, within {DECISION_CAP:g} s each"
    heading(title, "observed", "solved with the search", "median size", "solved without", "median size")
    for observed in (10, 20, 30):
        sizes: dict[bool, list[float]] = {True: [], False: []}
        for seed in range(NETWORKS):
            lineage, seen, decision = diagnosis(seed, observed)
            values = []
            for minimize, own in sizes.items():
                query = f"""SELECT ARRAY[same_decision_prob(c, '{{"{decision}": true}}', 0.3), size]
                    FROM compile_sdd('{lineage}', NULL, ARRAY{seen}, {minimize}) c, compiled_info(c)"""
                result = time_within(connection, query, DECISION_CAP, runs=1)
                own.append(result[1][1] if result else math.inf)
                values += [result[1][0]] if result else []
            check(not values or max(values) - min(values) < 1e-9, f"DQMR network {seed}")
        cells = [(f"{sum(map(math.isfinite, it)) / NETWORKS:.0%}", sorted(it)[NETWORKS // 2]) for it in sizes.values()]
        row(observed, *cells[0], *cells[1])


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="sdd", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these formulas, or growth, or decisions")
    parser.add_argument("--cap", type=float, default=peers.TIME_CAP, help="seconds for each program")
    options = parser.parse_args(arguments)
    formulas = [dnf for dnf in read_folder() if dnf.name in options.names or not options.names]
    with database() as (_, connection):
        if formulas:
            compiling(connection, formulas, options.cap)
        for part in (growth, decisions):
            if part.__name__ in options.names or not options.names:
                part(connection)
