"""Plain-SQL conf() and ecount() against the same query run in every possible world."""

from random import Random

import psycopg
import pytest

from tests.queries.comparisons import CASELESS, PAIRS, QUERIES, fill_pair
from tests.queries.generator import Generator, Statement
from tests.queries.recursion import RecursiveGenerator
from tests.queries.tables import InWorld, Tracked, fill
from tests.queries.values import FAMILIES
from tests.worlds import GROUPINGS, ROUNDS, Case, check_rewrites, check_worlds

QUERIES_PER_ROUND = {Generator: 50, RecursiveGenerator: 6}


def random_cases(random, family, generator):
    for _ in range(QUERIES_PER_ROUND[generator]):
        seed, tracked = random.getrandbits(64), Tracked()
        statement = generator(seed, family, tracked).statement()
        in_world = generator(seed, family, InWorld()).statement()
        grouping = random.choice(list(GROUPINGS)) if random.random() < 0.25 else None
        yield Case(statement, in_world, grouping, tracked.definitions)


def random_round(db, seed, generator=Generator):
    """Returns the probabilities of the worlds, and the cases."""
    random, family = Random(seed), FAMILIES[seed % len(FAMILIES)]
    return fill(db, random, family), random_cases(random, family, generator)


def comparison_round(db, name):
    if "caseless" in name:
        try:
            db.execute(CASELESS)
        except psycopg.errors.FeatureNotSupported:
            pytest.skip("this PostgreSQL has no ICU")
    present = "(SELECT * FROM {} WHERE id = ANY (world.present))".format
    cases = [
        Case(
            Statement("", query.format(x=x, y=y), None),
            Statement("", query.format(x=present(x), y=present(y)), None),
            None,
        )
        for query in QUERIES
        for x, y in [("one", "other"), ("other", "one")]
    ]
    return fill_pair(db, PAIRS[name]), cases


@pytest.mark.parametrize("shortcuts", ["on", "off"])
@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("generator", QUERIES_PER_ROUND)
def test_random_queries(db, generator, seed, shortcuts):
    probabilities, cases = random_round(db, seed, generator)
    db.execute(f"SET pg_lineage.shortcuts = {shortcuts}")
    uncertain = [check_worlds(db, case, probabilities) for case in cases]
    # Every tracked table may have come out empty.
    assert any(uncertain) or len(probabilities) == 1


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("generator", QUERIES_PER_ROUND)
def test_random_queries_as_ordinary_sql(db, generator, seed):
    _, cases = random_round(db, seed, generator)
    check_rewrites(db, cases)


@pytest.mark.parametrize("name", PAIRS)
def test_comparisons_across_types(db, name):
    probabilities, cases = comparison_round(db, name)
    uncertain = [check_worlds(db, case, probabilities) for case in cases]
    assert any(uncertain)


@pytest.mark.parametrize("name", PAIRS)
def test_comparisons_as_ordinary_sql(db, name):
    _, cases = comparison_round(db, name)
    check_rewrites(db, cases)
