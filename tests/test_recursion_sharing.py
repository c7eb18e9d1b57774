"""The rows of a recursion share one graph, in each way that a query may measure them."""

import math

import pytest

from tests.support import column, one

# A ring of ten links, so that each node has two ways from node 0; and a sensor at each node.
RING = """CREATE TABLE link AS SELECT i AS a, (i + 1) % 10 AS b, 0.5::float8 AS p FROM generate_series(0, 9) i;
    CREATE TABLE sensor AS SELECT i AS n, 0.5::float8 AS p FROM generate_series(0, 9) i;
    SELECT lineage_track('link', 'p'), lineage_track('sensor', 'p');
    CREATE RECURSIVE VIEW reach (n) AS
        SELECT 0 UNION SELECT CASE WHEN a = n THEN b ELSE a END FROM reach JOIN link ON n IN (a, b)"""
REACHED = [1 - (1 - 0.5**n) * (1 - 0.5 ** (10 - n)) for n in range(10)]


def plan_of(db, query):
    return "\n".join(column(db, f"EXPLAIN VERBOSE {query}"))


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("conf()", REACHED),
        ("conf(lineage(), 'other:0.5')", REACHED),
        ("log_conf(lineage())", [math.log(p) for p in REACHED]),
        ("approx_conf(lineage(), 1e-9)", REACHED),
        ("conf_at_least(lineage(), 0.2)::int", [int(p >= 0.2) for p in REACHED]),
    ],
)
def test_no_row_has_a_copy_of_the_graph(db, measure, expected):
    db.execute(RING)
    query = f"SELECT {measure} FROM reach GROUP BY n ORDER BY n"
    assert column(db, query) == pytest.approx(expected, abs=1e-8)
    plan = plan_of(db, query)
    assert "lineage_outline_derived" in plan
    assert "lineage_expand" not in plan


def test_a_condition_on_all_the_rows_is_made_once(db):
    db.execute(RING)
    query = "SELECT conf() FROM sensor WHERE NOT EXISTS (SELECT FROM reach WHERE n BETWEEN 2 AND 8) AND n = 3"
    assert one(db, query) == pytest.approx(0.5 * 0.75**2)
    assert "lineage_share(lineage_share_or(" in plan_of(db, query)
