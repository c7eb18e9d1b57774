"""The exact distribution of a count of independent rows, in the engine alone, beside fast-poibin."""

import argparse
import math
import subprocess
import timeit

import numpy as np
from fast_poibin import PoiBin
from numpy.typing import NDArray

from bench.common import check, example, heading, row

TAIL = 1e-200


def ours(program: str, chances: NDArray[np.float64]) -> tuple[float, dict[int, float]]:
    text = "\n".join(map(repr, chances.tolist()))
    seconds, *lines = subprocess.check_output(program, input=text, text=True).splitlines()
    return float(seconds), {int(value): float(p) for value, p in map(str.split, lines)}


def theirs(chances: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    """The first call is not timed, since it compiles."""
    distribution = PoiBin(chances).pmf
    return min(timeit.repeat(lambda: PoiBin(chances).pmf, number=1, repeat=7)), distribution


def reference(chances: NDArray[np.float64], count: int) -> float:
    """The probability of one count: tilts the rows until it is their mean, and inverts the characteristic function."""
    low, high = -40.0, 40.0
    for _ in range(40):
        slope = (low + high) / 2
        totals = 1 + chances * math.expm1(slope)
        tilted = chances * math.exp(slope) / totals
        low, high = (slope, high) if tilted.sum() < count else (low, slope)
    period = 20 * math.ceil(math.sqrt((tilted * (1 - tilted)).sum()))
    angles = [2 * math.pi * j / period for j in range(1, 40)]
    waves = [np.exp(np.log(1 - tilted + tilted * np.exp(1j * t)).sum() - 1j * t * count).real for t in angles]
    return math.exp(math.fsum(np.log(totals)) - slope * count) * (1 + 2 * math.fsum(waves)) / period


def main(arguments: list[str]) -> None:
    argparse.ArgumentParser(prog="counts", description=__doc__).parse_args(arguments)
    program = example("counts")
    heading("Counts", "rows", "ours, ms", "fast-poibin, ms", "ratio", "our error in a tail", "its error")
    for rows in (10**4, 10**5, 10**6):
        chances = np.random.default_rng(rows).random(rows)
        (our_time, our_counts), (their_time, their_counts) = ours(program, chances), theirs(chances)
        far = max(count for count, p in our_counts.items() if p > TAIL)
        expected = reference(chances, far)
        our_error, their_error = (abs(float(p) / expected - 1) for p in (our_counts[far], their_counts[far]))
        check(our_error < 1e-9, f"the tail of {rows} rows")
        check(all(abs(p - their_counts[count]) < 1e-10 for count, p in our_counts.items()), f"the body of {rows} rows")
        row(rows, 1e3 * our_time, 1e3 * their_time, their_time / our_time, our_error, their_error)
