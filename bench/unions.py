"""The safe unions QW and Q9 in each way of writing them, as their tables grow."""

import argparse
import itertools
import math
from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext

from bench.common import Connection, check, database, heading, row, rows, timed

Sets = Sequence[Sequence[int]]

# Block i is "some row of table i joins one of table i + 1".
TABLES = {"r": "x", "s1": "x, y", "s2": "x, y", "s3": "x, y", "t": "y"}
BLOCKS = [
    ("r", "s1", "x"),
    ("s1", "s2", "x, y"),
    ("s2", "s3", "x, y"),
    ("s3", "t", "y"),
]
JOINS = [f"{left} JOIN {right} USING ({columns})" for left, right, columns in BLOCKS]

# Each is an AND of ORs of blocks.
QUERIES: dict[str, Sets] = {"QW": [(0, 2), (0, 3), (1, 3)], "Q9": [(0, 3), (1, 3), (2, 3), (0, 1, 2)]}


def with_exists(clauses: Sets) -> str:
    ors = (" OR ".join(f"EXISTS (SELECT FROM {JOINS[it]})" for it in clause) for clause in clauses)
    return f"SELECT conf() WHERE ({') AND ('.join(ors)})"


def with_unions(clauses: Sets) -> str:
    unions = (" UNION ".join(f"SELECT 1 FROM {JOINS[it]}" for it in clause) for clause in clauses)
    return "SELECT conf() FROM " + ", ".join(f"({union}) u{number}" for number, union in enumerate(unions))


def written_out(clauses: Sets) -> str:
    blocks = (
        f"(SELECT lineage_or({left}.lineage & {right}.lineage) AS h{it} FROM {JOINS[it]}) b{it}"
        for it, (left, right, _) in enumerate(BLOCKS)
    )
    formula = ") & (".join(" | ".join(f"h{it}" for it in clause) for clause in clauses)
    return f"SELECT conf(({formula})) FROM {', '.join(blocks)}"


FORMS: dict[str, Callable[[Sets], str]] = {"EXISTS": with_exists, "UNION": with_unions, "lineage_or": written_out}


def load(connection: Connection, domain: int, p: float) -> None:
    """Complete tables, in which each row has the probability `p`."""
    for table, key in TABLES.items():
        values = ", ".join(f"generate_series(1, {domain}) {column}" for column in key.split(", "))
        rows(
            connection,
            f"""DROP TABLE IF EXISTS {table}; CREATE TABLE {table} AS SELECT *, {p!r}::float8 AS p FROM {values};
            ALTER TABLE {table} ADD PRIMARY KEY ({key}); SELECT lineage_track('{table}', 'p'); ANALYZE {table}""",
        )


def none_of_run(run: Sequence[int], domain: int, p: Decimal) -> Decimal:
    """The probability that some consecutive blocks, but not all four, are all false."""

    def chain(length: int, first: Decimal) -> Decimal:
        """No two neighbours are both there, in a path of rows of which the first is there with probability `first`."""
        there, absent = first, 1 - first
        for _ in range(length):
            there, absent = absent * p, (there + absent) * (1 - p)
        return there + absent

    if 0 not in run and 3 not in run:
        return chain(len(run), p) ** (domain * domain)
    # The paths that begin at one row of r, or of t, are independent given that row.
    return (p * chain(len(run), Decimal(1)) ** domain + (1 - p) * chain(len(run), Decimal(0)) ** domain) ** domain


def expected(clauses: Sets, domain: int, p: float) -> float:
    """By inclusion and exclusion, with digits to spare."""
    coefficients: dict[frozenset[int], int] = {}
    for count in range(len(clauses) + 1):
        for chosen in itertools.combinations(clauses, count):
            false = frozenset(itertools.chain(*chosen))
            coefficients[false] = coefficients.get(false, 0) + (-1) ** count
    assert not coefficients.pop(frozenset(range(4)), 0), "the query is not safe"
    with localcontext() as context:
        context.prec, total = 100, Decimal(0)
        for false, coefficient in coefficients.items():
            runs = (list(run) for is_false, run in itertools.groupby(range(4), false.__contains__) if is_false)
            total += coefficient * math.prod(none_of_run(run, domain, Decimal(p)) for run in runs)
        return float(total)


def measure(connection: Connection, query: str, want: float) -> float:
    seconds, [(got,)] = timed(connection, query)
    check(math.isclose(got, want, rel_tol=1e-9), f"{got} for {want}: {query}")
    return seconds


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="unions", description=__doc__)
    parser.add_argument("--domains", type=int, nargs="+", default=[100, 316, 1000], help="each has ten times the rows")
    parser.add_argument("--p", type=float, help="each row's probability; by default, one over the domain")
    options = parser.parse_args(arguments)
    with database({"work_mem": "256MB"}) as (_, connection):
        heading("Safe unions", "domain", "rows", "query", "form", "conf", "seconds", "times the last domain's")
        last: dict[tuple[str, str], float] = {}
        for domain in options.domains:
            p = options.p or 1 / domain
            load(connection, domain, p)
            for (name, clauses), (form, write) in itertools.product(QUERIES.items(), FORMS.items()):
                want = expected(clauses, domain, p)
                seconds = measure(connection, write(clauses), want)
                growth = seconds / last[name, form] if (name, form) in last else ""
                row(domain, 3 * domain**2 + 2 * domain, name, form, want, seconds, growth)
                last[name, form] = seconds
