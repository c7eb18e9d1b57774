"""conf, influence, shapley and compile_ddnnf on the lineages of real queries, and what lineage_explain foretells."""

import argparse
import csv
import re
from pathlib import Path

from bench.common import Connection, check, database, geometric_mean, heading, row, rows, time_within

QUESTIONS = {
    "influence": "SELECT count(gradient) FROM formula, influence(l)",
    "shapley": "SELECT sum(shapley) FROM formula, shapley(l)",
    "compile_ddnnf": "SELECT conf(compile_ddnnf(l)) FROM formula",
}


def table(path: Path) -> list[list[str]]:
    """The rows of a file of tab-separated values, without its heading; none if there is no such file."""
    return list(csv.reader(path.read_text().splitlines(), delimiter="\t"))[1:] if path.exists() else []


def agrees(value: float, known: str) -> bool:
    """Whether `value` is the known one to six digits, or lies within the known bounds."""
    numbers = [float(it) for it in known.strip("[]").split(",")]
    return numbers[0] - 2e-6 <= value <= numbers[-1] + 2e-6


def check_banzhaf(connection: Connection, path: Path) -> None:
    if known := table(path.with_suffix(".banzhaf.tsv")):
        ours = dict(rows(connection, "SELECT name, banzhaf FROM formula, influence(l)"))
        for number, value in known:
            error = abs(ours[f"x({number})"] - float(value))
            check(error <= 1e-9 * float(value) + 1e-15, f"{path.name}: the Banzhaf value of variable {number}")


def forecast(connection: Connection) -> str:
    """The time that lineage_explain gives the largest hard part."""
    text = "\n".join(line for (line,) in rows(connection, "SELECT lineage_explain(l) FROM formula"))
    times: list[str] = re.findall(r"time=([^)]*)\)", text)
    return "bounds agree" if "stops early" in text else times[:2][-1]


def measure(connection: Connection, path: Path, known: str | None, cap: float) -> dict[str, float]:
    """The seconds of each question that is answered within the cap."""
    rows(connection, "TRUNCATE formula")
    rows(connection, "INSERT INTO formula SELECT lineage_from_dimacs(%s)", [path.read_text()])
    if not (conf := time_within(connection, "SELECT conf(l) FROM formula", cap)):
        return {}
    check(known is None or agrees(conf[1], known), f"{path.name}: conf is {conf[1]}, not {known}")
    answers = {name: it for name, query in QUESTIONS.items() if (it := time_within(connection, query, cap, runs=3))}
    if "influence" in answers:
        check_banzhaf(connection, path)
    # The Shapley values of a monotone formula share out the change from false to true.
    is_monotone = not re.search(r"^(?![cpw]).*-\d", path.read_text(), re.MULTILINE)
    for name, expected in {"compile_ddnnf": conf[1], **({"shapley": 1.0} if is_monotone else {})}.items():
        check(name not in answers or abs(answers[name][1] - expected) <= 1e-9 * expected, f"{path.name}: {name}")
    return {"conf": conf[0], **{name: seconds for name, (seconds, _) in answers.items()}}


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="lineages", description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, help="of weighted DNFs, with any answers.tsv and NAME.banzhaf.tsv"
    )
    parser.add_argument("--cap", type=float, default=3, help="seconds for each question")
    parser.add_argument("--only", default="", help="a part of the names of the files to take")
    options = parser.parse_args(arguments)
    if options.folder is None:
        print("lineages needs a folder of files; see --help")
        return
    known = {name: value for name, value, *_ in table(options.folder / "answers.tsv")}
    paths = [path for path in sorted(options.folder.glob("*.dnf")) if options.only in path.name]
    names, results = ["conf", *QUESTIONS], []
    with database() as (_, connection):
        rows(connection, "CREATE TABLE formula (l lineage)")
        heading("Real lineages", "file", *(f"{name}, ms" for name in names), "influence / conf", "lineage_explain")
        for path in paths:
            seconds = measure(connection, path, known.get(path.name), options.cap)
            ratio = seconds["influence"] / seconds["conf"] if "influence" in seconds else "-"
            row(path.stem, *(seconds[it] * 1000 if it in seconds else "-" for it in names), ratio, forecast(connection))
            results.append(seconds)
    answered = ", ".join(f"{name} {sum(name in it for it in results)}" for name in names)
    print(f"\nAnswered within {options.cap:g} s, of {len(paths)}: {answered}.")
    if ratios := [it["influence"] / it["conf"] for it in results if "influence" in it]:
        print(f"influence takes {geometric_mean(ratios):.1f} times conf in the mean, and {max(ratios):.1f} at most.")
