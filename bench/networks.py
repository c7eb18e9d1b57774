"""Posteriors of Bayesian networks, by `posteriors` and by `conf` over `bayes_net`, beside pyAgrum."""

import argparse
import gzip
import json
import multiprocessing
import random
import resource
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psycopg.sql import Literal

from bench.common import STOPPED, Connection, check, database, geometric_mean, heading, peak_memory, row, rows, timed
from scripts.postgres import ROOT

OBSERVED = 3
PEER_MEMORY = 6 << 30
STATE = "(SELECT lineage FROM network WHERE (variable, state) = (%s, %s))"
NONE = "no answer"

Posteriors = dict[tuple[str, str], float]


@dataclass
class Question:
    evidence: dict[str, str]
    target: str


@dataclass
class Answer:
    """The seconds of reading the network and of inference, and the bytes that both add to the process."""

    reading: float
    inference: float
    posteriors: Posteriors
    memory: int = 0


def kilobytes(field: str) -> int:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def least_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """The least seconds of up to three runs, and the result."""
    times: list[float] = []
    result = None
    while len(times) < 3 and sum(times) < 0.2:
        result, start = None, time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def run_peer(path: Path, questions: list[tuple[dict[str, str], list[str]]], send: Callable[[Answer], None]) -> None:
    """Sends an answer for each question, which is some evidence and the variables wanted; none stands for all."""
    import pyagrum

    resource.setrlimit(resource.RLIMIT_AS, (PEER_MEMORY, PEER_MEMORY))
    pyagrum.setNumberOfThreads(1)
    Path("/proc/self/clear_refs").write_text("5")
    before = kilobytes("VmRSS")

    def infer(evidence: dict[str, str], targets: list[str]) -> dict[str, list[float]]:
        engine = pyagrum.LazyPropagation(network)
        engine.setEvidence({name: network.variable(name).labels().index(state) for name, state in evidence.items()})
        if targets:
            engine.setTargets(set(targets))
        engine.makeInference()
        return {name: engine.posterior(name).tolist() for name in targets or network.names()}

    try:
        reading, network = least_time(lambda: pyagrum.loadBN(str(path)))
        for evidence, targets in questions:
            seconds, found = least_time(lambda: infer(evidence, targets))  # noqa: B023
            labelled = ((name, zip(network.variable(name).labels(), found[name], strict=True)) for name in found)
            posteriors = {(name, state): p for name, states in labelled for state, p in states}
            send(Answer(reading, seconds, posteriors, 1024 * (kilobytes("VmHWM") - before)))
    except (pyagrum.GumException, MemoryError, RuntimeError):
        return
    except Exception as error:
        # A failed allocation in its C++ has no class of its own.
        if "bad_alloc" not in str(error):
            raise


def theirs(bif: str, questions: list[tuple[dict[str, str], list[str]]], cap: float) -> list[Answer]:
    """pyAgrum's answers from a process of its own, up to the first that it does not give within `cap` seconds."""
    context, answers = multiprocessing.get_context("spawn"), list[Answer]()
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.bif"
        path.write_text(bif)
        process = context.Process(target=run_peer, args=(path, questions, sender.send))
        process.start()
        sender.close()
        try:
            while len(answers) < len(questions) and receiver.poll(cap):
                answers.append(receiver.recv())
        except EOFError:
            pass
        process.kill()
        process.join()
    return answers


def posteriors(connection: Connection, bif: str, evidence: dict[str, str], runs: int = 1) -> tuple[float, Posteriors]:
    seconds, found = timed(connection, "SELECT * FROM posteriors(%s, %s)", [bif, json.dumps(evidence)], runs)
    return seconds, {(variable, state): p for variable, state, p in found}


def draw_question(connection: Connection, bif: str, chance: random.Random) -> Question:
    """Each observation is drawn given those before it, so the evidence is never impossible."""
    names = sorted(name for (name,) in rows(connection, "SELECT DISTINCT variable FROM bayes_net(%s)", [bif]))
    target, *seen = chance.sample(names, min(1 + OBSERVED, len(names)))
    evidence: dict[str, str] = {}
    for name in seen:
        _, known = posteriors(connection, bif, evidence)
        weights = {state: p for (variable, state), p in known.items() if variable == name}
        [evidence[name]] = chance.choices(list(weights), list(weights.values()))
    return Question(evidence, target)


def by_lineages(connection: Connection, bif: str, question: Question) -> Answer:
    """Reading makes the target's lineages and the evidence's, and inference is `conf` on each state of the target."""
    rows(connection, "TRUNCATE network")
    load = "INSERT INTO network SELECT * FROM bayes_net(%s, %s) WHERE variable = %s OR %s::jsonb ->> variable = state"
    names = [question.target, *question.evidence]
    reading, _ = timed(connection, load, [bif, names, question.target, json.dumps(question.evidence)], runs=1)
    given = " & ".join([STATE] * len(question.evidence)) or "'true'::lineage"
    query = f"SELECT variable, state, conf(lineage, (SELECT {given})) FROM network WHERE variable = %s"
    words = [word for observation in question.evidence.items() for word in observation]
    seconds, found = timed(connection, query, [*words, question.target], runs=3)
    return Answer(reading, seconds, {(variable, state): p for variable, state, p in found})


def check_agreement(ours: Posteriors, others: Posteriors, tolerance: float, what: str) -> None:
    check(all(abs(ours[key] - p) <= tolerance for key, p in others.items()), what)


def beside(ours: float, peer: float | None, unit: float) -> list[float | str]:
    return [ours * unit, NONE, ""] if peer is None else [ours * unit, peer * unit, ours / peer]


def compare_all(connection: Connection, dsn: str, bif: str, question: Question, cap: float) -> list[float | str]:
    seconds, ours = posteriors(connection, bif, question.evidence, runs=3)
    rows(connection, "TRUNCATE file")
    rows(connection, "INSERT INTO file VALUES (%s)", [bif])
    arguments = f"(SELECT bif FROM file), {Literal(json.dumps(question.evidence)).as_string(connection)}"
    memory = peak_memory(dsn, f"SELECT count(*) FROM posteriors({arguments})")
    peer = next(iter(theirs(bif, [(question.evidence, [])], cap)), None)
    if peer is None:
        return [*beside(seconds, None, 1e3), *beside(memory, None, 1e-6)]
    check_agreement(ours, peer.posteriors, 1e-5, f"posteriors given {question.evidence}")
    return [*beside(seconds, peer.reading + peer.inference, 1e3), *beside(memory, max(peer.memory, 1), 1e-6)]


def compare_one(connection: Connection, bif: str, questions: list[Question], cap: float) -> list[float | str]:
    ours = [by_lineages(connection, bif, question) for question in questions]
    for question, answer in zip(questions, ours, strict=True):
        check_agreement(posteriors(connection, bif, question.evidence)[1], answer.posteriors, 1e-9, str(question))
    peers = theirs(bif, [(question.evidence, [question.target]) for question in questions], cap)
    for question, answer, peer in zip(questions, ours, peers, strict=False):
        check_agreement(answer.posteriors, peer.posteriors, 1e-5, f"pyAgrum on {question}")

    def mean(seconds: Callable[[Answer], float]) -> list[float | str]:
        peer = sum(map(seconds, peers)) if len(peers) == len(ours) else None
        return beside(sum(map(seconds, ours)), peer, 1e3 / len(ours))

    return [*mean(lambda it: it.reading + it.inference), *mean(lambda it: it.inference)]


def report(title: str, measures: tuple[str, str], results: dict[str, list[float | str]]) -> None:
    heading(title, "network", *(it for measure in measures for it in (measure, "pyAgrum", "ratio")))
    for name, cells in results.items():
        row(name, *cells)
    ratios = [[it for cells in results.values() if isinstance(it := cells[place], float) and it] for place in (2, 5)]
    row("geometric mean", *(it for each in ratios for it in ("", "", geometric_mean(each))))


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="networks", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "examples", help="with .bif or .bif.gz files")
    parser.add_argument("--cap", type=float, default=20, help="seconds for each answer")
    parser.add_argument("--questions", type=int, default=3, help="on one variable, for each network")
    parser.add_argument("--sample", type=int, help="take only so many networks, at random")
    options = parser.parse_args(arguments)
    paths = sorted([*options.folder.rglob("*.bif"), *options.folder.rglob("*.bif.gz")])
    paths = sorted(random.Random(0).sample(paths, min(options.sample or len(paths), len(paths))))
    every: dict[str, list[float | str]] = {}
    one: dict[str, list[float | str]] = {}
    with database() as (cluster, connection):
        rows(connection, "CREATE UNLOGGED TABLE network (variable text, state text, lineage lineage)")
        rows(connection, "ALTER TABLE network ALTER lineage SET STORAGE EXTERNAL; CREATE TABLE file (bif text)")
        rows(connection, f"SET statement_timeout = {int(options.cap * 1000)}; SET pg_lineage.threads = 1")
        for path in paths:
            name, content = path.name.split(".")[0], path.read_bytes()
            bif, chance = (gzip.decompress(content) if path.suffix == ".gz" else content).decode(), random.Random(name)
            every[name] = one[name] = [NONE, *[""] * 5]
            try:
                questions = [draw_question(connection, bif, chance) for _ in range(max(options.questions, 1))]
                every[name] = compare_all(connection, cluster.dsn(), bif, questions[0], options.cap)
                one[name] = compare_one(connection, bif, questions, options.cap)
            except STOPPED:
                continue
    report(f"All posteriors given {OBSERVED} variables", ("with reading, ms", "memory, MB"), every)
    report("One variable's, by bayes_net and conf", ("with reading, ms", "inference alone, ms"), one)
