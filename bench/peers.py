"""Runs other people's programs, such as model counters, each in a process of its own under caps on time and memory."""

import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bench.dnf import Dnf

MEMORY_CAP = 8 << 30
TIME_CAP = 20.0


@dataclass
class Result:
    value: float
    seconds: float
    size: int = 0


# A peer gets the CNF of the negation. It does its imports and other set-up, and returns the work to be timed.
Work = Callable[[], tuple[float, int]]
Peer = Callable[[list[list[int]], dict[int, float]], Work]


def literal_weights(weights: dict[int, float]) -> dict[int, float]:
    return {**weights, **{-variable: 1 - p for variable, p in weights.items()}}


def ganak(cnf: list[list[int]], weights: dict[int, float]) -> Work:
    import pyganak

    def work() -> tuple[float, int]:
        counter = pyganak.WeightedCounter()
        for clause in cnf:
            counter.add_clause(clause)
        for literal, weight in literal_weights(weights).items():
            counter.set_lit_weight(literal, weight)
        return float(counter.count()), 0

    return work


def d4(cnf: list[list[int]], weights: dict[int, float]) -> Work:
    import py_d4

    def work() -> tuple[float, int]:
        solver = py_d4.Solver(cnf, len(weights))
        decimals = {literal: f"{weight:.6f}" for literal, weight in literal_weights(weights).items()}
        solver.setWeights(decimals, py_d4.WeightType.FLOAT)
        return float(solver.count().getResult()), 0

    return work


def tididi(cnf: list[list[int]], weights: dict[int, float]) -> Work:
    import tididi_cnf

    return lambda: (float(tididi_cnf.count(cnf, mode="wmc", weights=weights).count), 0)


def pysdd(cnf: list[list[int]], weights: dict[int, float]) -> Work:
    """Compiles from a balanced vtree with the default minimisation, and counts."""
    from pysdd.sdd import CompilerOptions, Fnf, SddManager, Vtree

    with tempfile.NamedTemporaryFile("w") as file:
        print("p cnf", len(weights), len(cnf), file=file)
        file.writelines(f"{' '.join(map(str, clause))} 0\n" for clause in cnf)
        file.flush()
        formula = Fnf.from_cnf_file(file.name.encode())

    def work() -> tuple[float, int]:
        manager = SddManager.from_vtree(Vtree(var_count=len(weights), vtree_type="balanced"))
        manager.auto_gc_and_minimize_on()
        manager.set_options(CompilerOptions())
        root = manager.fnf_to_sdd(formula)
        return weighted_count(root.wmc(log_mode=False), literal_weights(weights)), root.size()

    return work


def pysdd_count(sdd: str, vtree: str, _: list[list[int]], weights: dict[int, float]) -> Work:
    """Sets the weights of an SDD of the formula, given as the text of its files, and counts."""
    from pysdd.sdd import SddManager, Vtree

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sdd").write_text(sdd)
        Path(folder, "vtree").write_text(vtree)
        manager = SddManager.from_vtree(Vtree.from_file(f"{folder}/vtree".encode()))
        root = manager.read_sdd_file(f"{folder}/sdd".encode())
    counter, literals, size = root.wmc(log_mode=False), literal_weights(weights), root.size()
    return lambda: (1 - weighted_count(counter, literals), size)


def weighted_count(counter: Any, literals: dict[int, float]) -> float:
    for literal, weight in literals.items():
        counter.set_literal_weight(literal, weight)
    return float(counter.propagate())


COUNTERS: list[Peer] = [d4, tididi, ganak]


def serve(prepare: Callable[[], Work], runs: int, pipe: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    work = prepare()
    pipe.send(None)
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        value, size = work()
        times.append(time.perf_counter() - start)
    pipe.send(Result(value, min(times), size))


def isolated(prepare: partial[Work], cap: float, runs: int = 1) -> Result | None:
    """The result of the work that `prepare` returns, unless that fails or takes longer than `cap`. Only it is timed."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("spawn").Process(target=serve, args=(prepare, runs, sender))
    process.start()
    sender.close()
    try:
        try:
            receiver.recv()
        except EOFError:
            raise SystemExit(f"error: the peer {prepare.func} does not start") from None
        result: Result | None = receiver.recv() if receiver.poll(cap) else None
        return result
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def run(peer: Peer, dnf: Dnf, cap: float = TIME_CAP, runs: int = 1) -> Result | None:
    """The probability of the formula, by a counter."""
    cnf = [[-literal for literal in clause] for clause in dnf.clauses]
    negation = isolated(partial(peer, cnf, dnf.weights), cap, runs)
    return Result(1 - negation.value, negation.seconds, negation.size) if negation else None


def fastest(dnf: Dnf, cap: float = TIME_CAP) -> tuple[str, Result] | None:
    """The counter that answers first. Each is stopped once it can no longer be that one."""
    best: tuple[str, Result] | None = None
    for peer in COUNTERS:
        result = run(peer, dnf, best[1].seconds + 0.05 if best else cap)
        if result and (best is None or result.seconds < best[1].seconds):
            best = peer.__name__, result
    return best
