"""Deriving lineage gives an ordinary role nothing that grants, policies or barrier views withhold."""

import os
import re
from random import Random

import pytest

from tests.privileges import data, settings
from tests.privileges.observing import DENIED, observe
from tests.privileges.statements import FORMULAS, GUESSING, NUMBERS, guessing, prying, statements
from tests.privileges.views import BARRIER, OPTIONS, POSITIVE, REVEALING, SHAPES
from tests.rewriting import roughly
from tests.support import column, connect

SEEDS = range(int(os.environ.get("ROUNDS", "4")))


@pytest.fixture(scope="module")
def roles(cluster):
    with connect(cluster) as admin:
        admin.execute("CREATE USER reader; CREATE ROLE keeper")
        yield
        admin.execute("DROP ROLE reader, keeper")


@pytest.fixture
def reader(roles, cluster, database, db):
    """An ordinary role's connection to a database that has the tables, still empty."""
    db.execute(f"SET jit = off; {data.SCHEMA}")
    with connect(cluster, database, "reader") as connection:
        connection.execute("SET jit = off; SELECT lineage_load()")
        yield connection


def arrange(db, setting, seed):
    """Returns the source of randomness, and the relations to read."""
    random = Random(seed)
    data.load(db, seed, edition=0)
    return random, setting(db, random)


def denied_and_allowed(db, reader, seed):
    """Random statements under random grants, parted by whether the reader may run them without lineage."""
    random, relations = arrange(db, settings.by_grants, seed)
    denied, allowed = [], []
    for statement in statements(random, relations, NUMBERS + FORMULAS, count=200):
        is_denied = observe(reader, statement.ordinary).sqlstate == DENIED
        (denied if is_denied else allowed).append(statement.text)
    return denied, allowed


@pytest.mark.parametrize("seed", SEEDS)
def test_lineage_needs_the_ordinary_privileges(db, reader, seed):
    denied, allowed = denied_and_allowed(db, reader, seed)
    assert [text for text in denied if observe(reader, text).sqlstate != DENIED] == []
    outcomes = {text: observe(reader, text).sqlstate for text in allowed}
    # A statement may divide by zero, on a row that nothing hides.
    assert {text: state for text, state in outcomes.items() if state not in (None, DENIED, "22012")} == {}
    assert denied
    assert None in outcomes.values()


@pytest.mark.parametrize("seed", SEEDS)
def test_printing_a_statement_needs_its_privileges(db, reader, seed):
    denied, allowed = denied_and_allowed(db, reader, seed)
    states = {text: observe(reader, "SELECT lineage_rewrite(%s)", [text]).sqlstate for text in denied + allowed}
    assert [text for text in denied if states[text] != DENIED] == []
    assert None in states.values()


@pytest.mark.parametrize("seed", SEEDS)
def test_with_every_grant_nothing_is_refused(db, reader, seed):
    random, relations = arrange(db, settings.unguarded, seed)
    for table in data.TABLES:
        # Nothing hides these rows here, and some statements would divide by zero on them.
        db.execute(f"DELETE FROM {table} WHERE 7777 IN (a, b)")
    for statement in statements(random, relations, NUMBERS + FORMULAS):
        outcome = observe(reader, statement.text)
        assert outcome.sqlstate is None, (statement.text, outcome)
        assert outcome.rows == roughly(observe(db, statement.text).rows), statement.text


def observe_editions(db, reader, seed, texts, unnamed):
    """What the reader observes of each statement, in each edition of the data."""
    editions = []
    for edition in (0, 1):
        data.load(db, seed, edition, unnamed)
        editions.append({text: observe(reader, text) for text in texts})
    return editions


def marks_in(outcome):
    """Numbers in rows are left out: a right probability may have any digits."""
    texts = [value for row in outcome.rows for value in row if isinstance(value, str)]
    return re.findall(data.MARKS, " ".join([*texts, *outcome.messages]))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("setting", "unnamed"), [(settings.by_policies, ""), (settings.by_barriers, "st")])
def test_what_is_withheld_changes_nothing(db, reader, setting, unnamed, seed):
    random, relations = arrange(db, setting, seed)
    honest = [statement.text for statement in statements(random, relations, NUMBERS + FORMULAS, count=60)]
    honest += [prying(random, relations) for _ in range(20)]
    guesses = [guessing(random, relations) for _ in range(40)]
    first, second = observe_editions(db, reader, seed, honest + guesses, unnamed)
    for text in honest:
        assert first[text].sqlstate in (None, DENIED), (text, first[text])
        assert marks_in(first[text]) == [], (text, first[text])
    for text in honest + guesses:
        assert first[text].sqlstate == second[text].sqlstate, (text, first[text], second[text])
        assert first[text].messages == second[text].messages, text
        assert first[text].rows == roughly(second[text].rows), text
    succeeded = [text for text in honest if first[text].sqlstate is None]
    assert len(succeeded) >= len(honest) / 8
    assert any(first[text].messages for text in succeeded), "the leaky function never ran"


def keep_only_visible_rows(db, reader, setting):
    for table in data.TABLES:
        is_by_policy = setting is settings.by_policies
        visible = column(reader, f"SELECT id FROM {table}") if is_by_policy else data.VISIBLE_IDS
        db.execute(f"DELETE FROM {table} WHERE id <> ALL (%s)", [visible])
        db.execute(f"ALTER TABLE {table} DISABLE ROW LEVEL SECURITY")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("setting", [settings.by_policies, settings.by_barriers])
def test_probabilities_are_those_of_the_visible_rows(db, reader, setting, seed):
    random, relations = arrange(db, setting, seed)
    outcomes = {statement: observe(reader, statement.text) for statement in statements(random, relations, NUMBERS, 60)}
    keep_only_visible_rows(db, reader, setting)
    for statement, outcome in outcomes.items():
        if not (statement.has_barrier and outcome.sqlstate == DENIED):
            assert outcome.sqlstate is None, (statement.text, outcome)
            assert outcome.rows == roughly(observe(db, statement.text).rows), statement.text
    assert sum(outcome.sqlstate is None for outcome in outcomes.values()) >= len(outcomes) / 8


def limit_reader(db, standing, tables="rs"):
    data.load(db, seed=0, edition=0)
    for table in data.TABLES:
        limited = settings.LIMITED_STANDINGS[standing].format(table=table)
        db.execute(limited if table in tables else f"GRANT SELECT ON {table} TO reader")


def create_barrier(db, body):
    """The barrier view `front`, and ways to read it."""
    db.execute(f"""DROP VIEW IF EXISTS front CASCADE;
        CREATE VIEW front {BARRIER} AS {body};
        CREATE VIEW above AS SELECT * FROM front;
        CREATE VIEW invoked WITH (security_invoker) AS SELECT * FROM front;
        GRANT SELECT ON front, above, invoked TO reader""")
    return ["front", "above", "invoked", "(WITH c AS MATERIALIZED (SELECT * FROM front) SELECT * FROM c)"]


def by_rows(call, relation):
    return f"SELECT q.a, {call} FROM {relation} q GROUP BY q.a"


def check_allowed(db, reader, text):
    outcome = observe(reader, text)
    assert outcome.sqlstate is None, (text, outcome)
    assert outcome.rows == roughly(observe(db, text).rows), text


def check_denied(reader, text):
    outcome = observe(reader, text)
    assert outcome.sqlstate == DENIED, (text, outcome)


@pytest.mark.parametrize("standing", settings.LIMITED_STANDINGS)
def test_a_barrier_gives_numbers_but_no_names(db, reader, standing):
    limit_reader(db, standing)
    for shape in POSITIVE.values():
        for relation in create_barrier(db, shape.format(x="r", y="s", also="")):
            for call in NUMBERS:
                check_allowed(db, reader, by_rows(call, relation))
            for call in FORMULAS:
                check_denied(reader, by_rows(call, relation))


@pytest.mark.parametrize("standing", settings.LIMITED_STANDINGS)
def test_a_barrier_gives_only_the_names_that_it_passes_on(db, reader, standing):
    limit_reader(db, standing)
    for relation in create_barrier(db, "SELECT a, b, lineage FROM r WHERE NOT secret"):
        check_allowed(db, reader, by_rows("lineage()", relation))
    for relation in create_barrier(db, "SELECT a, r.lineage FROM r JOIN s USING (a)"):
        check_allowed(db, reader, by_rows("conf()", relation))
        check_denied(reader, by_rows("lineage()", relation))


@pytest.mark.parametrize("standing", settings.LIMITED_STANDINGS)
def test_a_barrier_adds_no_rows(db, reader, standing):
    limit_reader(db, standing, tables="s")
    bodies = [shape.format(x="r", y="s", also="") for shape in REVEALING.values()]
    for body in bodies:
        for relation in create_barrier(db, body):
            assert observe(reader, by_rows("conf()", relation)).sqlstate == DENIED, (body, relation)
    db.execute("GRANT SELECT ON s TO reader; ALTER TABLE s DISABLE ROW LEVEL SECURITY")
    for body in bodies:
        for relation in create_barrier(db, body):
            check_allowed(db, reader, by_rows("lineage()", relation))


@pytest.mark.parametrize("standing", settings.LIMITED_STANDINGS)
def test_a_barrier_confirms_no_guess(db, reader, standing):
    limit_reader(db, standing)
    for relation in create_barrier(db, "SELECT a, b FROM r"):
        for form in GUESSING:
            check_denied(reader, form.format(q=relation, event="event('r', 'shown1', 0.9)"))


@pytest.mark.parametrize("relation", ["r", "passing"])
def test_deriving_needs_the_lineage_column(db, reader, relation):
    data.load(db, seed=0, edition=0)
    db.execute(f"CREATE VIEW passing AS SELECT a, b, lineage FROM r; GRANT SELECT (a, b) ON {relation} TO reader")
    readings = [f"({shape.format(x=relation, y=relation, also='')})" for shape in SHAPES.values()]
    for reading in readings:
        assert observe(reader, by_rows("count(*)", reading)).sqlstate is None
        check_denied(reader, by_rows("conf()", reading))
    db.execute(f"GRANT SELECT (lineage) ON {relation} TO reader")
    for reading in readings:
        check_allowed(db, reader, by_rows("conf()", reading))


def test_an_ordinary_view_shows_the_keys_behind_it(db, reader):
    data.load(db, seed=0, edition=0)
    for number, shape in enumerate(SHAPES.values()):
        db.execute(f"CREATE VIEW v{number} AS {shape.format(x='r', y='s', also='')}")
        db.execute(f"GRANT SELECT ON v{number} TO reader")
        check_allowed(db, reader, by_rows("lineage()", f"v{number}"))


@pytest.mark.parametrize("options", sorted(set(OPTIONS)))
def test_a_view_of_any_shape_needs_its_grant(db, reader, options):
    db.execute("GRANT SELECT ON r, s TO reader")
    for number, shape in enumerate(SHAPES.values()):
        db.execute(f"CREATE VIEW v{number} {options} AS {shape.format(x='r', y='s', also='')}")
        for form in ["SELECT a, conf() FROM {}", "SELECT ecount() FROM {}", "SELECT conf() WHERE EXISTS (TABLE {})"]:
            check_denied(reader, form.format(f"v{number}"))
