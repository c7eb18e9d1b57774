"""Moments, tails and quantiles of counts and sums, beside the ordinary aggregates on tables without lineage."""

import argparse
import math
from bisect import bisect_left
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from bench import known_tails
from bench.common import STOPPED, Connection, check, database, heading, row, rows, timed

Rows = list[tuple[Any, ...]]

PARTS = ("labels", "prices", "tails", "top")
CAP = "60s"
ITEMS = 100_000
# The default of quantile_of.
EPS = 0.001
# An item's ten scores are scaled to sum to 1, and its amount depends on its label.
LABELS = f"""SELECT item, label, 1 + (item * 31 + label * 17) % 100 AS amount,
        score / sum(score) OVER (PARTITION BY item) AS p
    FROM (SELECT item, label, 0.001 + random() ^ 4 AS score
          FROM generate_series(1, {ITEMS}) item, generate_series(0, 9) label) scores"""
PRICES = """SELECT id, round((1 + 999 * random() ^ 2)::numeric, 2) AS price, exp(6 * random()) AS weight, random() AS p
    FROM generate_series(1, 100000) id"""


def create(connection: Connection, table: str, query: str, key: str, exclusive_by: str | None = None) -> None:
    """Makes the table twice: in the schema `certain` as it is, and in `public` with lineage."""
    rows(connection, f"SELECT setseed(0); CREATE TABLE certain.{table} AS {query}")
    rows(connection, f"CREATE TABLE {table} AS TABLE certain.{table}; ALTER TABLE {table} ADD PRIMARY KEY ({key})")
    rows(connection, f"SELECT lineage_track('{table}', 'p', %s)", [exclusive_by])
    rows(connection, f"VACUUM ANALYZE {table}, certain.{table}")


def race(connection: Connection, call: str, plain: str, rest: str, goal: int, is_right: Callable[[Rows], bool]) -> None:
    """Prints a row for `SELECT call FROM rest`. It takes turns with `plain`, so that a slow spell falls on both."""
    cells: list[object] = []
    for workers in (0, 2):
        rows(connection, f"SET max_parallel_workers_per_gather = {workers}")
        baseline = ours = math.inf
        try:
            for _ in range(3):
                baseline = min(baseline, timed(connection, f"SELECT {plain} FROM certain.{rest}", runs=1)[0])
                seconds, result = timed(connection, f"SELECT {call} FROM {rest}", runs=1)
                check(is_right(result), f"{call} FROM {rest}: {result}")
                ours = min(ours, seconds)
            cells += [baseline * 1000, ours * 1000, ours / baseline]
        except STOPPED:
            cells += [baseline * 1000, "no answer", ""]
    rows(connection, "RESET max_parallel_workers_per_gather")
    row(f"`{call}`{' by label' if 'GROUP' in rest else ''}", goal, *cells)


def race_heading(title: str) -> None:
    heading(title, "call", "goal", "plain, ms", "ours, ms", "ratio", "parallel: plain, ms", "ours, ms", "ratio")


def near(wanted: list[float]) -> Callable[[Rows], bool]:
    """A test for a result of one column. A variance that should be 0 may keep the rounding of the probabilities."""
    return lambda result: (
        len(result) == len(wanted)
        and all(math.isclose(got, it, rel_tol=1e-9, abs_tol=1e-9) for (got,), it in zip(result, wanted, strict=True))
    )


def count_distribution(chances: list[float]) -> Any:
    """An array of the probabilities that 0, 1, ... of the independent events hold, until they are negligible."""
    if len(chances) == 1:
        return np.array([1 - chances[0], chances[0]])
    half = len(chances) // 2
    both = np.convolve(count_distribution(chances[:half]), count_distribution(chances[half:]))
    both[both < 1e-100] = 0
    return both[: np.flatnonzero(both)[-1] + 1]


def moments(connection: Connection) -> None:
    """Items are independent, and an item adds the value of one of its rows in the group, or nothing."""
    for grouping, key in ((" GROUP BY label ORDER BY label", "label"), ("", "0 * label")):
        for aggregate, value in (("count(*)", "1"), ("sum(amount)", "amount")):
            wanted = rows(
                connection,
                f"""SELECT sum(mean), sum(square - mean ^ 2)
                    FROM (SELECT {key} AS key, sum(p * {value}) AS mean, sum(p * {value} ^ 2) AS square
                          FROM certain.labels GROUP BY 1, item) items GROUP BY key ORDER BY key""",
            )
            for column, function in enumerate(("expected", "variance_of")):
                is_right = near([it[column] for it in wanted])
                race(connection, f"{function}({aggregate})", aggregate, f"labels{grouping}", 3, is_right)


def labels(connection: Connection) -> None:
    create(connection, "labels", LABELS, "item, label", "{item}")
    race_heading("A million rows, of ten exclusive labels an item")
    moments(connection)

    each_label = "labels GROUP BY label ORDER BY label"
    chances = rows(connection, f"SELECT array_agg(p) FROM certain.{each_label}")
    counts = [count_distribution(it) for (it,) in chances]
    quota = ITEMS // 10 + 100
    tails = [float(it[quota + 1 :].sum()) for it in counts]
    race(connection, f"prob(count(*) > {quota})", "count(*)", each_label, 10, near(tails))

    def are_quantiles(result: Rows) -> bool:
        ranges = ([bisect_left(it.cumsum(), level) for level in (0.95 - EPS, 0.95 + EPS)] for it in counts)
        return all(low <= got <= high for (got,), (low, high) in zip(result, ranges, strict=True))

    race(connection, "quantile_of(count(*), 0.95)", "count(*)", each_label, 10, are_quantiles)


def is_quantile(connection: Connection, column: str, level: float) -> Callable[[Rows], bool]:
    """Goes by the normal curve corrected for skew. On so many rows its error is far below a tenth of EPS."""
    [(mean, variance, third)] = rows(
        connection,
        f"""SELECT sum(p * x), sum(p * (1 - p) * x ^ 2), sum(p * (1 - p) * (1 - 2 * p) * x ^ 3)
            FROM (SELECT p, {column}::float8 AS x FROM certain.prices) q""",
    )

    def is_right(result: Rows) -> bool:
        z = (float(result[0][0]) - mean) / math.sqrt(variance)
        reached = NormalDist().cdf(z) - NormalDist().pdf(z) * third / variance**1.5 * (z * z - 1) / 6
        return bool(abs(reached - level) <= 1.1 * EPS)

    return is_right


def prices(connection: Connection) -> None:
    create(connection, "prices", PRICES, "id")
    race_heading("100,000 prices in cents, and weights that are floats")
    for column in ("price", "weight"):
        total = f"sum({column})"
        race(connection, f"quantile_of({total}, 0.95)", total, "prices", 20, is_quantile(connection, column, 0.95))


def tails(connection: Connection) -> None:
    known_tails.create(connection, 1_000_000)
    tracking, _ = timed(connection, "SELECT lineage_track('item', 'p')", runs=1)
    rows(connection, "VACUUM ANALYZE item")
    title = f"Known probabilities, beside the {tracking:.2f} s that tracking a million rows takes"
    heading(title, "rows", "query", "probability", "ms", "share of tracking")
    loaded = 1_000_000
    for question in sorted(known_tails.questions(), key=lambda it: -it.size):
        if question.size != loaded:
            known_tails.load(connection, loaded := question.size)
        shown = (question.size, f"`{question.query.removeprefix('SELECT conf() ')}`", question.answer)
        try:
            seconds, result = timed(connection, question.query, runs=2)
        except STOPPED:
            row(*shown, "no answer", "")
            continue
        check(question.is_answered_by(result), f"{question}: {result}")
        row(*shown, seconds * 1000, seconds / tracking)


def top(connection: Connection) -> None:
    """A row is among the first 100 if it is there, and fewer than 100 of those before it are."""
    known_tails.load(connection, 1000)
    wanted: dict[int, float] = {}
    before = np.eye(100)[0]
    for key, p in rows(connection, "SELECT i, p FROM item ORDER BY w DESC, i"):
        wanted[key] = p * before.sum()
        before = np.convolve(before, [1 - p, p])[:100]

    heading("The probability of being in the top 100 of 1,000 rows", "rows asked for", "ms", "times one row")
    query = "SELECT i, conf() FROM (SELECT i FROM item ORDER BY w DESC, i LIMIT 100) t"
    one, first = timed(connection, f"{query} WHERE i = 80")
    every, result = timed(connection, query)
    check(len(first) == 1 and len(result) == len(wanted), "the number of rows that may be in the top 100")
    for key, got in first + result:
        check(math.isclose(got, wanted[key], rel_tol=1e-9, abs_tol=1e-300), f"row {key} in the top 100: {got}")
    row("one", one * 1000, 1)
    row("all", every * 1000, every / one)


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="aggregates", description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    options = parser.parse_args(arguments)
    with database({"statement_timeout": CAP}) as (_, connection):
        rows(connection, "CREATE SCHEMA certain")
        for part in (labels, prices, tails, top):
            if part.__name__ in options.parts:
                part(connection)
