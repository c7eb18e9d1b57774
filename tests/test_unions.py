"""Safe unions as users write them, on domains that no search could finish."""

import itertools

import pytest

from bench.unions import FORMS, JOINS, QUERIES, expected, load, with_exists, with_unions
from tests.support import one

# The same queries as ORs of ANDs.
DISJUNCTS = {"QW": [(0, 1), (0, 3), (2, 3)], "Q9": [(0, 3), (1, 3), (2, 3), (0, 1, 2)]}


def union_of(selects):
    return f"SELECT conf() FROM ({' UNION '.join(selects)}) u"


def with_joins(disjuncts):
    """Each disjunct is one join, whose rows are the product of those of its blocks."""
    return union_of("SELECT 1 FROM " + ", ".join(f"({JOINS[it]}) j{it}" for it in disjunct) for disjunct in disjuncts)


def with_semijoins(disjuncts):
    return union_of(
        f"SELECT 1 FROM {JOINS[first]} WHERE " + " AND ".join(f"EXISTS (SELECT FROM {JOINS[it]})" for it in rest)
        for first, *rest in disjuncts
    )


def check(db, query, want):
    assert one(db, query) == pytest.approx(want, rel=1e-9, abs=0), query


@pytest.fixture(autouse=True)
def give_up_on_a_search(db):
    db.execute("SET statement_timeout = '2 min'")


def test_known_values(db):
    load(db, 2, 0.5)
    for name, want in {"QW": 23893 / 32768, "Q9": 22535 / 32768}.items():
        assert expected(QUERIES[name], 2, 0.5) == want
        for write in FORMS.values():
            check(db, write(QUERIES[name]), want)
        for write in (with_joins, with_semijoins):
            check(db, write(DISJUNCTS[name]), want)


@pytest.mark.parametrize("p", [1e-6, 0.02, 0.1])
def test_a_wide_domain(db, p):
    load(db, 40, p)
    for clauses, write in itertools.product(QUERIES.values(), FORMS.values()):
        check(db, write(clauses), expected(clauses, 40, p))


@pytest.mark.parametrize(("name", "write", "domain"), [("QW", with_joins, 14), ("Q9", with_semijoins, 20)])
def test_unions_of_joins(db, name, write, domain):
    load(db, domain, 0.05)
    check(db, write(DISJUNCTS[name]), expected(QUERIES[name], domain, 0.05))


def test_explaining(db):
    load(db, 30, 0.03)
    query = with_exists(QUERIES["QW"]).replace("conf()", "lineage_explain(lineage())")
    assert any("Safe union" in line for (line,) in db.execute(query))


def test_classifying(db):
    def is_safe(query):
        return db.execute("SELECT reason LIKE 'safe%%' FROM lineage_classify(%s)", [query]).fetchone()[0]

    load(db, 2, 0.5)
    for name, clauses in QUERIES.items():
        assert is_safe(with_exists(clauses))
        assert is_safe(with_unions(clauses))
        assert is_safe(with_joins(DISJUNCTS[name]))
    assert not is_safe(with_exists([(0, 1, 2, 3)]))
    assert not is_safe(with_unions([(0, 2), (1, 3)]))
    assert not is_safe(with_exists(QUERIES["QW"]).replace("USING (x))", "USING (x) WHERE y > 1)", 1))


def test_conf_stops_once_its_bounds_agree(db):
    load(db, 60, 0.9)
    join = "FROM r JOIN s1 USING (x) JOIN t USING (y)"
    assert one(db, f"SELECT conf() {join}") == 1
    assert one(db, f"SELECT conf(lineage_or(r.lineage & s1.lineage & t.lineage)) {join}") == 1
    assert one(db, f"SELECT conf_at_least(lineage(), 1) {join}") is True
