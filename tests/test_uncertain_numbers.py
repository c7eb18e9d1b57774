"""Aggregates, ranks and subqueries as values in plain SQL, against the same query run in every possible world."""

import math
import re
from random import Random

import pytest
from psycopg import errors

from tests.queries.numbers import Numbers
from tests.queries.tables import InWorld, Tracked, fill
from tests.queries.values import INTEGERS
from tests.rewriting import roughly, sorted_rows
from tests.support import one
from tests.worlds import ROUNDS, Case, check_rewrites, check_worlds

QUERIES_PER_ROUND = 40


def in_both_spellings(random, make):
    seed = random.getrandbits(64)
    return [make(Numbers(seed, spelling)) for spelling in (Tracked(), InWorld())]


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_queries(db, seed):
    random = Random(seed)
    probabilities = fill(db, random, INTEGERS)
    cases = [Case(*in_both_spellings(random, Numbers.statement), None) for _ in range(QUERIES_PER_ROUND)]
    db.execute(f"SET pg_lineage.shortcuts = {seed % 4 > 0}")
    uncertain = [check_worlds(db, case, probabilities) for case in cases]
    assert any(uncertain) or len(probabilities) == 1
    check_rewrites(db, cases[::4])


def zero_over_no_rows(expression):
    """The expression with each sum in a COALESCE."""
    start = expression.find("sum(")
    if start < 0:
        return expression
    end = start
    while end == start or expression.startswith(" FILTER", end):
        end = expression.index("(", end) + 1
        while expression.count("(", start, end) > expression.count(")", start, end):
            end += 1
    return f"{expression[:start]}coalesce({expression[start:end]}, 0){zero_over_no_rows(expression[end:])}"


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_statistics(db, seed):
    random = Random(seed)
    probabilities = fill(db, random, INTEGERS)
    for _ in range(QUERIES_PER_ROUND // 2):
        (number, rows), (_, rows_in_world) = in_both_spellings(random, Numbers.number)
        in_world = f"SELECT ({zero_over_no_rows(number)})::float8 {rows_in_world}"
        values = [(x, probabilities[world]) for world, x in db.execute(f"SELECT number, ({in_world}) FROM world")]
        known = sorted((x, p) for x, p in values if x is not None)
        mass = math.fsum(p for _, p in known)
        statement = f"SELECT prob(({number}) > 0), prob(({number}) IS NULL) {rows}"
        want = [math.fsum(p for x, p in known if x > 0), math.fsum(p for x, p in values if x is None)]
        assert sorted_rows(db.execute(statement)) == roughly([want]), statement
        if known:
            mean = math.fsum(x * p for x, p in known) / mass
            variance = math.fsum((x - mean) ** 2 * p for x, p in known) / mass
            median = next(x for x, _ in known if sum(p for y, p in known if y <= x) >= mass / 2)
            statement = f"SELECT expected({number}), variance_of({number}), quantile_of({number}, 0.5, eps => 0) {rows}"
            assert db.execute(statement).fetchone() == pytest.approx((mean, variance, median), rel=1e-9), statement


@pytest.fixture
def sales(db):
    db.execute("""CREATE TABLE sale (id int PRIMARY KEY, shop text, amount numeric, p float8);
        INSERT INTO sale VALUES (1, 'a', 10, .5), (2, 'a', 20, .4), (3, 'b', 60, .25);
        SELECT lineage_track('sale', 'p')""")
    return db


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT shop, conf() FROM sale GROUP BY shop HAVING count(*) < 2", [["a", 0.5], ["b", 0.25]]),
        ("SELECT conf() FROM sale HAVING count(*) < 2", [[0.675]]),
        ("SELECT conf() FROM sale HAVING count(*) > 3", [[0.0]]),
        ("SELECT conf() FROM sale HAVING sum(amount) < 15", [[0.225]]),
        ("SELECT shop FROM sale GROUP BY shop HAVING count(*) < 2 AND conf() > 0.3", [["a"]]),
        ("SELECT count(*), conf() FROM sale", [[3, 0.775]]),
        ("SELECT prob(sum(amount) < 15), prob(max(amount) IS NULL) FROM sale", [[0.45, 0.225]]),
        ("SELECT expected(sum(amount), given => event('sale', 3, .25)) FROM sale", [[73.0]]),
        ("SELECT quantile_of(eps => 0, q => 0.92, e => sum(amount)) FROM sale", [[80.0]]),
        ("SELECT expected(sum(amount) / count(*), lineage_of(count(*) > 0)) FROM sale WHERE id < 3", [[10 / 0.7]]),
        ("SELECT shop, conf() FROM sale GROUP BY shop HAVING 30 / count(*) > 20", [["a", 0.5], ["b", 0.25]]),
        ("SELECT conf(lineage_compare(as_random(sum(amount)), '>=', 60)) FROM sale", [[0.25]]),
        ("SELECT prob(sum(amount) > expected(count(*) * 50)) FROM sale", [[0.25]]),
        ("SELECT ecount(DISTINCT shop), esum(DISTINCT length(shop)) FROM sale", [[0.95, 0.775]]),
        (
            "SELECT d, ecount(id) FROM generate_series(3, 4) d LEFT JOIN sale ON id = d GROUP BY d",
            [[3, 0.25], [4, 0.0]],
        ),
        ("SELECT id, prob(rank() OVER (ORDER BY amount DESC) = 1) FROM sale", [[1, 0.45], [2, 0.75], [3, 1.0]]),
        ("SELECT m, conf() FROM (SELECT max(shop) AS m FROM sale) q", [[None, 0.225], ["a", 0.525], ["b", 0.25]]),
        (
            "SELECT (SELECT to_json(shop) FROM sale WHERE id = 3)::text AS j, conf() FROM (SELECT) q GROUP BY 1",
            [['"b"', 0.25], [None, 0.75]],
        ),
        (
            "SELECT i, conf() FROM (SELECT count(*) AS n FROM sale) q, generate_series(2, n) i GROUP BY i",
            [[2, 0.325], [3, 0.05]],
        ),
        (
            """WITH total AS (SELECT shop, sum(amount) AS x FROM sale GROUP BY shop)
            SELECT shop, conf() FROM total WHERE x = (SELECT max(x) FROM total)""",
            [["a", 0.525], ["b", 0.25]],
        ),
        (
            "SELECT shop, conf() FROM (SELECT shop FROM sale GROUP BY shop ORDER BY sum(amount) DESC LIMIT 1) q",
            [["a", 0.525], ["b", 0.25]],
        ),
        (
            "SELECT sum(n) OVER (), conf() FROM (SELECT count(*) AS n FROM sale WHERE id = 3) q",
            [[1, 0.25], [1, 0.75]],
        ),
        ("SELECT conf() WHERE (SELECT amount FROM sale) > 15", errors.CardinalityViolation),
        ("SELECT expected(sum(amount) / count(*)) FROM sale", errors.DivisionByZero),
        ("SELECT conf() FROM (SELECT FROM sale LIMIT -1) q", errors.InvalidRowCountInLimitClause),
        ("SELECT conf() FROM sale HAVING stddev(amount) > 1", errors.FeatureNotSupported),
        (
            "SELECT conf() FROM (SELECT lag(id) OVER (ORDER BY id) AS b FROM sale) q WHERE b = 1",
            errors.FeatureNotSupported,
        ),
    ],
)
def test_known_values(sales, query, rows):
    if isinstance(rows, list):
        assert sorted_rows(sales.execute(query)) == roughly(sorted_rows(rows))
    else:
        with pytest.raises(rows):
            sales.execute(query)


@pytest.mark.parametrize(
    "top",
    [
        "(SELECT id FROM item ORDER BY w, id LIMIT 1) q",
        "(SELECT id FROM item ORDER BY w, id LIMIT 5) q",
        "(SELECT id FROM item ORDER BY w FETCH FIRST 5 ROWS WITH TIES) q",
        "(SELECT DISTINCT ON (w) id FROM item ORDER BY w, id) q",
        "(SELECT id, row_number() OVER (PARTITION BY w ORDER BY id) AS n FROM item) q WHERE n <= 2.5",
        "(SELECT id, rank() OVER (ORDER BY w) AS n FROM item) q WHERE n = 4",
        "(SELECT id, rank() OVER (ORDER BY w) AS n FROM item) q WHERE n > 3",
    ],
)
def test_the_first_of_independent_rows_need_no_formulas(db, top):
    db.execute("CREATE TABLE item AS SELECT id, id % 4 AS w, id / 13. AS p FROM generate_series(1, 13) id")
    db.execute("ALTER TABLE item ADD PRIMARY KEY (id); SELECT lineage_track('item', 'p')")
    each, merged = f"SELECT id, conf() FROM {top}", f"SELECT id % 2, conf() FROM {top} GROUP BY 1"
    assert not re.search("count_of|lineage_or", one(db, "SELECT lineage_rewrite(%s)", [each]))
    answers = [sorted_rows(db.execute(query)) for query in (each, merged)]
    db.execute("SET pg_lineage.shortcuts = off")
    assert answers == [roughly(sorted_rows(db.execute(query))) for query in (each, merged)]


def test_a_cte_with_an_aggregate_of_certain_rows_is_still_computed_once(sales):
    query = """WITH c AS (SELECT id FROM sale WHERE id < (SELECT max(i) FROM generate_series(1, 3) i))
        SELECT conf() FROM c, c d WHERE c.id < d.id"""
    assert one(sales, query) == pytest.approx(0.2)
    assert one(sales, "SELECT lineage_rewrite(%s)", [query]).count("generate_series") == 1


def test_two_rows_that_no_world_has_together_are_one_value(db):
    db.execute("CREATE TABLE label (item int, tag text, p float8); SELECT lineage_track('label', 'p', '{item}')")
    db.execute("INSERT INTO label VALUES (1, 'cat', .5), (1, 'dog', .25)")
    assert one(db, "SELECT conf() WHERE (SELECT tag FROM label) <> 'cat'") == pytest.approx(0.25)


def test_a_condition_on_a_group_needs_no_formula_for_the_group_itself(sales):
    printed = one(sales, "SELECT lineage_rewrite('SELECT conf() FROM sale GROUP BY shop HAVING count(*) > 1')")
    assert not re.search("lineage_or|lineage_chance", printed)


@pytest.mark.parametrize(
    "view",
    [
        "SELECT max(amount) AS x FROM sale",
        "SELECT shop AS x FROM sale GROUP BY shop HAVING count(*) < 2",
        "SELECT amount AS x FROM sale ORDER BY amount LIMIT 1",
        "SELECT DISTINCT ON (shop) amount AS x FROM sale ORDER BY shop, amount",
        "SELECT amount AS x FROM (SELECT amount, rank() OVER (ORDER BY amount) FROM sale) q WHERE rank = 1",
        "SELECT (SELECT sum(amount) FROM sale) AS x",
        "SELECT shop AS x FROM sale EXCEPT ALL SELECT 'b'",
    ],
)
def test_a_barrier_keeps_the_rows_that_only_other_worlds_show(sales, database, view):
    role = f"reader_{database}"
    sales.execute(f"CREATE VIEW v WITH (security_barrier) AS {view}; CREATE ROLE {role}; GRANT SELECT ON v TO {role}")
    assert sales.execute("SELECT x, conf() FROM v").fetchall()
    sales.execute(f"SET ROLE {role}; TABLE v")
    with pytest.raises(errors.InsufficientPrivilege):
        sales.execute("SELECT x, conf() FROM v")
