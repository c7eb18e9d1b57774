"""Exact conf from SQL, beside the fastest of Ganak, d4 and tididi-cnf."""

import argparse
import math
from pathlib import Path

from bench import peers, shapes
from bench.common import DATA, check, database, geometric_mean, heading, row, time_within
from bench.dnf import Dnf, read_folder


def compare(title: str, formulas: list[Dnf], cap: float) -> None:
    ratios = []
    with database() as (_, connection):
        heading(title, "formula", "conf, ms", "fastest peer", "its ms", "times faster")
        for dnf in formulas:
            dnf.store(connection)
            seconds, value = time_within(connection, "SELECT conf(l) FROM formula", cap) or (cap, None)
            best = peers.fastest(dnf, cap)
            # d4 gives six digits.
            for known, slack in ((dnf.answer, 1e-9), (best[1].value if best else None, 1e-6)):
                check(known is None or value is None or abs(value - known) < slack, f"{dnf.name}: {value}, not {known}")
            ours = seconds * 1000 if value is not None else "no answer"
            if best:
                ratios.append(best[1].seconds / seconds)
                row(dnf.name, ours, best[0], best[1].seconds * 1000, ratios[-1])
            else:
                row(dnf.name, ours, "none", "", "")
    mean, least = geometric_mean(ratios), min(ratios, default=math.nan)
    print(f"\nOver the {len(ratios)} that a peer answers: geometric mean {mean:.0f} times, least {least:.1f} times.")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="formulas", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these formulas")
    parser.add_argument("--folder", type=Path, default=DATA / "formulas", help="of weighted DIMACS DNFs")
    parser.add_argument("--cap", type=float, default=peers.TIME_CAP, help="seconds for each program")
    parser.add_argument("--varied", action="store_true", help="generated formulas of other shapes instead")
    options = parser.parse_args(arguments)
    known = shapes.varied() if options.varied else read_folder(options.folder)
    formulas = [dnf for dnf in known if dnf.name in options.names or not options.names]
    compare("Exact conf beside the model counters", formulas, options.cap)
