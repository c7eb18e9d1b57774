"""Same-decision probability on DQMR networks, as in Oztok, Choi and Darwiche 2016.

Each symptom is the OR of some diseases. The decision, ten variables that are true, and the variables to observe are
picked at random from both sorts.
"""

import argparse
import random
import statistics
from dataclasses import dataclass
from pathlib import Path

from bench.common import Connection, check, database, heading, row, rows, time_within

KNOWN = 10


@dataclass
class Network:
    name: str
    size: int
    # Of the diseases. A symptom has no weight.
    priors: dict[int, float]
    clauses: list[list[int]]

    def event(self, variable: int) -> str:
        return f"x({variable}):{self.priors.get(variable, 0.5)!r}"

    def dimacs(self, wanted: set[int] | None = None) -> str:
        """Without the clauses of the symptoms that are not wanted."""
        kept = [
            clause
            for clause in self.clauses
            if wanted is None or all(abs(it) in self.priors or abs(it) in wanted for it in clause)
        ]
        lines = [f"p cnf {self.size} {len(kept)}", *(f"w {it} {p!r}" for it, p in self.priors.items())]
        return "\n".join([*lines, *(" ".join(map(str, [*clause, 0])) for clause in kept)])


def read(path: Path) -> Network:
    """A CNF in Cachet's format, where a weight of -1 marks a variable that the others define."""
    network = Network(path.stem, 0, {}, [])
    for words in filter(None, map(str.split, path.read_text().splitlines())):
        if words[0] == "p":
            network.size = int(words[2])
        elif words[0] == "w" and float(words[2]) >= 0:
            network.priors[int(words[1])] = float(words[2])
        elif words[0] not in ("c", "w"):
            network.clauses.append([int(word) for word in words[:-1]])
    return network


def generate(seed: int) -> Network:
    chance, count = random.Random(seed), (50, 60, 70, 100)[seed % 4]
    priors = {disease: round(chance.uniform(0.01, 0.5), 3) for disease in range(1, count + 1)}
    clauses = []
    for symptom in range(count + 1, 2 * count + 1):
        causes = chance.sample(list(priors), 4)
        clauses += [[-symptom, *causes], *([symptom, -cause] for cause in causes)]
    return Network(f"generated-{seed}", 2 * count, priors, clauses)


def solve(
    connection: Connection, network: Network, count: int, options: argparse.Namespace
) -> tuple[float | None, float | None]:
    """The seconds from lineages, and by way of a constrained SDD, which is spared the symptoms that nobody sees."""
    chance = random.Random(f"{network.name} {count} {options.seed}")
    picked = chance.sample(range(1, network.size + 1), 1 + KNOWN + count)
    decision, known, observed = picked[0], picked[1 : 1 + KNOWN], picked[1 + KNOWN :]
    evidence = " & ".join(map(network.event, known))
    query = f"""SELECT same_decision_prob('{network.event(decision)}'::lineage,
        ARRAY{[network.event(it) for it in observed]}::lineage[], {options.threshold},
        given => lineage_from_dimacs('{network.dimacs()}') & '{evidence}'::lineage)"""
    direct, compiled = time_within(connection, query, options.cap, runs=1), None
    if options.compiled_cap > 0:
        # A disease that no clause mentions still has to be one of the variables.
        mentions = " & ".join(f"({network.event(it)} | ~x({it}))" for it in [decision, *observed])
        query = f"""SELECT same_decision_prob(
            compile_sdd(lineage_from_dimacs('{network.dimacs(set(picked))}') & '{evidence} & {mentions}'::lineage,
                constrained => ARRAY{[f"x({it})" for it in observed]}, minimize => false),
            '{{"x({decision})": true}}', {options.threshold})"""
        compiled = time_within(connection, query, options.compiled_cap, runs=1)
    if direct and compiled:
        check(abs(direct[1] - compiled[1]) < 1e-9, f"{network.name} with {count} observed")
    return direct[0] if direct else None, compiled[0] if compiled else None


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="decisions", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="networks as weighted CNF; by default, 20 are generated")
    parser.add_argument("--sample", type=int, help="only this many of the networks")
    parser.add_argument("--observed", type=int, nargs="+", default=[10, 20, 30], help="how many variables to observe")
    parser.add_argument("--threshold", type=float, default=0.5)
    parser.add_argument("--seed", type=int, default=0, help="of the picks")
    parser.add_argument("--cap", type=float, default=10, help="seconds for each problem")
    parser.add_argument("--compiled-cap", type=float, default=1, help="the same by way of compile_sdd; 0 skips that")
    options = parser.parse_args(arguments)
    networks = list(map(read, sorted(options.folder.glob("*.cnf"))) if options.folder else map(generate, range(20)))
    if not networks:
        parser.error(f"there is no .cnf file in {options.folder}")
    networks = random.Random(options.seed).sample(networks, min(options.sample or len(networks), len(networks)))
    with database() as (_, connection):
        rows(connection, "SELECT conf('warm:0.5'::lineage)")
        title = f"Same-decision probability on {len(networks)} DQMR networks, within {options.cap:g} s each"
        compiled_title = f"by compile_sdd within {options.compiled_cap:g} s"
        heading(title, "observed", "solved", "median, ms", "slowest, ms", compiled_title)
        for count in options.observed:
            results = [solve(connection, network, count, options) for network in networks]
            times = [float("inf") if direct is None else 1000 * direct for direct, _ in results]
            solved = [f"{sum(it[route] is not None for it in results) / len(results):.0%}" for route in (0, 1)]
            row(count, solved[0], statistics.median(times), max(times), solved[1] if options.compiled_cap else "")
