"""All 22 TPC-H queries with each row's probability and expected numbers, beside the ordinary queries."""

import argparse
import math
import re
import statistics
from collections import defaultdict
from dataclasses import dataclass

import psycopg

from bench import tpch
from bench.common import DATA, STOPPED, Connection, check, database, geometric_mean, heading, row, rows, timed

# A result's floats, which are its uncertain numbers and then its probability, by the values of its other columns.
Answer = dict[tuple[object, ...], list[float | None]]

SAMPLES = 1000
SAMPLED = f"""CREATE FUNCTION sampled(x random_variable) RETURNS float8 IMMUTABLE PARALLEL SAFE
    RETURN (SELECT avg(value) FROM samples_of(x, {SAMPLES}) value)"""
PROBABILITY = re.compile(r"\b(?:approx_)?conf\(([\d.]*)[^()]*\)")
# Without these, some ordinary queries would read a whole table for each row, and be too easy to beat.
INDEXES = ("lineitem (l_partkey, l_suppkey)", "orders (o_custkey)")


@dataclass
class Query:
    name: str
    title: str
    text: str

    def ordinary(self) -> str:
        """Its uncertain numbers become floats, and its probability is 1."""
        text = PROBABILITY.sub("1::float8", self.text).replace("ecount()", "count(*)::float8")
        return re.sub(r"\b(expected|sampled|as_random)\(", "float8(", text)

    def eps(self) -> float:
        [eps] = PROBABILITY.findall(self.text)
        return float(eps or 0)

    def probability(self) -> str:
        if self.eps() == 0:
            return "exact"
        return f"within {self.eps():g}, {'sampled' if 'delta' in self.text else 'certain'}"

    def numbers(self) -> str:
        kinds = {r"\b(expected|ecount)\(": "exact", r"\bsampled\(": "sampled"}
        return " and ".join(kind for call, kind in kinds.items() if re.search(call, self.text)) or "none"


def queries() -> list[Query]:
    found = re.findall(r"^-- (\d\w*): ([^\n]*)\n(.*?);$", (DATA / "tpch/all.sql").read_text(), re.MULTILINE | re.DOTALL)
    return [Query(*it) for it in found]


def answer(connection: Connection, text: str, schema: str = "public") -> Answer:
    """The whole result, without its LIMIT. An aggregate over no rows, whose numbers are all NULL, counts as no row."""
    rows(connection, f"SET search_path = {schema}")
    cursor = connection.execute(re.sub(r" LIMIT \d+$", "", text).encode())
    rows(connection, "RESET search_path")
    is_float = [column.type_code == psycopg.postgres.types["float8"].oid for column in cursor.description or []]
    result: Answer = {}
    for cells in cursor:
        key = tuple(cell for cell, it in zip(cells, is_float, strict=True) if not it)
        check(key not in result, f"two rows for {key}")
        if key or cells[0] is not None:
            result[key] = [cell for cell, it in zip(cells, is_float, strict=True) if it]
    return result


def agree(ours: list[float | None], theirs: list[float | None]) -> bool:
    pairs = zip(ours, theirs, strict=True)
    return all(a == b if a is None or b is None else math.isclose(a, b, rel_tol=1e-9) for a, b in pairs)


def race(connection: Connection, query: Query) -> tuple[float, float, int]:
    """The seconds of the ordinary query and of ours, which take turns, and how many rows ours has."""
    baseline = ours = math.inf
    for _ in range(3):
        rows(connection, "SET search_path = certain")
        baseline = min(baseline, timed(connection, query.ordinary(), runs=2)[0])
        rows(connection, "RESET search_path")
        seconds, result = timed(connection, query.text, runs=1)
        ours = min(ours, seconds)
        if ours > 1:
            break
    return baseline, ours, len(result)


def measure(connection: Connection, chosen: list[Query]) -> list[Query]:
    """Prints the table, and returns the queries that were answered."""
    answered, ratios = [], []
    for query in chosen:
        shown = (f"{query.name}, {query.title}", query.probability(), query.numbers())
        try:
            baseline, ours, count = race(connection, query)
        except STOPPED:
            row(*shown, "no answer", "", "", "")
            continue
        row(*shown, count, baseline * 1000, ours * 1000, ours / baseline)
        answered.append(query)
        ratios.append(ours / baseline)
    print(f"\nGeometric mean of the {len(ratios)} that are answered, of {len(chosen)}: {geometric_mean(ratios):.2f}.")
    return answered


def check_expected_sums(connection: Connection, query: Query, ours: Answer) -> None:
    """`esum` and `ecount` add up each row's probability, and so take no random variable's word for anything."""
    text = query.text.replace("expected(sum(", "(esum(").replace("expected(count(*))", "ecount()")
    if text == query.text or re.search(r"^HAVING|NULLIF", text, re.MULTILINE):
        return
    theirs = answer(connection, text)
    check(ours.keys() == theirs.keys(), f"{query.name}: the rows with esum")
    for key, numbers in ours.items():
        check(agree(numbers[:-1], theirs[key][:-1]), f"{query.name}: {numbers}, but {theirs[key]} with esum")


def draw_world(connection: Connection) -> None:
    for table in tpch.TABLES:
        rows(connection, f"TRUNCATE world.{table}")
        rows(connection, f"INSERT INTO world.{table} SELECT * FROM certain.{table} WHERE random() < p")


def is_plausible(hits: int, worlds: int, p: float, eps: float) -> bool:
    """By Bernstein's inequality, a probability that is right to within `eps` fails once in 10^8 times at most."""
    level = math.log(2e8)
    variance = worlds * min(0.25, p * (1 - p) + eps)
    return abs(hits - worlds * p) <= worlds * eps + level / 3 + math.sqrt(level**2 / 9 + 2 * variance * level)


def check_against_worlds(connection: Connection, results: list[tuple[Query, Answer]], worlds: int) -> None:
    """Runs the ordinary queries in worlds drawn at random, and compares how often they give each row, and all rows."""
    rows(connection, "CREATE SCHEMA world; SELECT setseed(0)")
    for table in tpch.TABLES:
        rows(connection, f"CREATE UNLOGGED TABLE world.{table} (LIKE certain.{table} INCLUDING INDEXES)")
    seen: dict[str, list[Answer]] = defaultdict(list)
    for number in range(worlds):
        draw_world(connection)
        if number == 0:
            rows(connection, f"ANALYZE {', '.join(f'world.{table}' for table in tpch.TABLES)}")
        for query, _ in results:
            seen[query.name].append(answer(connection, query.ordinary(), "world"))
    for query, ours in results:
        theirs = seen[query.name]
        check(all(it.keys() <= ours.keys() for it in theirs), f"{query.name}: some world has a row that we lack")
        chances = {key: numbers[-1] or 0 for key, numbers in ours.items()}
        for key, p in chances.items():
            hits = sum(key in it for it in theirs)
            check(is_plausible(hits, worlds, p, query.eps()), f"{query.name}: {key} has {p}, but is in {hits} worlds")
        sizes = [len(it) for it in theirs]
        allowed = 6 * math.sqrt((statistics.variance(sizes) + 1) / worlds) + query.eps() * len(ours)
        check(abs(statistics.mean(sizes) - sum(chances.values())) <= allowed, f"{query.name}: the mean number of rows")


def check_when_certain(connection: Connection, chosen: list[Query]) -> None:
    """With every probability at 1, the possible rows and their numbers are the ordinary query's."""
    for table in tpch.TABLES:
        rows(connection, f"UPDATE {table} SET p = 1")
    rows(connection, "VACUUM ANALYZE")
    for query in chosen:
        ours = {key: numbers for key, numbers in answer(connection, query.text).items() if (numbers[-1] or 0) > 0.5}
        theirs = answer(connection, query.ordinary(), "certain")
        check(ours.keys() == theirs.keys(), f"{query.name}: the rows when all are certain")
        for key, (*numbers, p) in ours.items():
            is_right = agree(numbers, theirs[key][:-1]) and 1 - (p or 0) <= query.eps() + 1e-9
            check(is_right, f"{query.name}: {ours[key]} when all rows are certain, not {theirs[key]}")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="tpch_all", description=__doc__)
    parser.add_argument("--scale", type=float, default=0.01)
    parser.add_argument("--cap", type=float, default=60, help="seconds for one statement")
    parser.add_argument("--worlds", type=int, default=100, help="how many to check against; 0 for none")
    parser.add_argument("names", nargs="*", help="the numbers of the queries to run; by default all")
    options = parser.parse_args(arguments)
    chosen = [query for query in queries() if not options.names or query.name in options.names]
    with database({"max_parallel_workers_per_gather": "0"}) as (cluster, connection):
        tpch.load(cluster, connection, options.scale)
        rows(connection, "; ".join(f"CREATE INDEX ON {on}.{it}" for on in ("certain", "public") for it in INDEXES))
        rows(connection, f"{SAMPLED}; SET statement_timeout = {int(options.cap * 1000)}")
        columns = ("query", "probability", "numbers", "rows", "ordinary, ms", "ours, ms", "ratio")
        heading(f"All of TPC-H at scale {options.scale:g}", *columns)
        answered = measure(connection, chosen)
        results = [(query, answer(connection, query.text)) for query in answered]
        for query, ours in results:
            check_expected_sums(connection, query, ours)
        if options.worlds > 1:
            check_against_worlds(connection, results, options.worlds)
        check_when_certain(connection, answered)
