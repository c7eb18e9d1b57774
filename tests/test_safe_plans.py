"""Safe plans against possible worlds: on joins with groups of several rows, and tables that only look independent."""

import itertools
import math
import re
from collections import defaultdict
from dataclasses import dataclass
from random import Random

import pytest

from tests.rewriting import check_rewrite, roughly, sorted_rows
from tests.support import one
from tests.worlds import ROUNDS

SCHEMA = """
    CREATE TABLE r (x int PRIMARY KEY, p float8);
    CREATE TABLE s (x int, y int, p float8, PRIMARY KEY (x, y));
    CREATE TABLE t (x int PRIMARY KEY, y int NOT NULL, p float8);
    CREATE TABLE choice (x int, y int, p float8, PRIMARY KEY (x, y));
    CREATE TABLE twin (x int PRIMARY KEY, y int NOT NULL, p float8);
    CREATE TABLE keyed (x int PRIMARY KEY, y int NOT NULL);
    CREATE TABLE bag (x int, y int);
    SELECT lineage_track('r', 'p'), lineage_track('s', 'p'), lineage_track('t', 'p'),
        lineage_track('choice', 'p', '{x}'), lineage_track('twin', 'p', family => 'r')"""
STORED = "CREATE TABLE stored AS SELECT x, y, lineage() AS lineage FROM r JOIN s USING (x)"


class Worlds:
    """Tables whose rows each have the set of worlds that hold them, as the bits of an integer."""

    def __init__(self, db, random):
        pairs = list(itertools.product(range(3), repeat=2))
        draw = random.choice([self.moderate, self.moderate, self.extreme])
        r = {(x,): draw(random) for x in range(3)}
        s = {pair: draw(random) for pair in random.sample(pairs, 4)}
        t = {(x, random.randrange(2)): draw(random) for x in range(3)}
        choices = [{(x, y): draw(random) / 2 for y in random.sample(range(3), 2)} for x in range(2)]
        variables = [{(name, row): p} for name, rows in [("r", r), ("s", s), ("t", t)] for row, p in rows.items()]
        self.enumerate(variables + [{("choice", row): p for row, p in it.items()} for it in choices])

        twin = {(x, random.randrange(2)): p for (x,), p in r.items()}
        self.rows["twin"] = [(row, dict(self.rows["r"])[row[:1]]) for row in twin]
        self.rows["stored"] = [(row, held & dict(self.rows["r"])[row[:1]]) for row, held in self.rows["s"]]
        self.rows["keyed"] = [((x, random.randrange(3)), self.all) for x in range(3)]
        self.rows["bag"] = [(pair, self.all) for pair in random.choices(pairs, k=5)]

        db.execute(f"SET jit = off; {SCHEMA}")
        for name, rows in {"r": r, "s": s, "t": t, "twin": twin, "choice": choices[0] | choices[1]}.items():
            db.execute(f"INSERT INTO {name} VALUES {', '.join(str((*row, p)) for row, p in rows.items())}")
        for name in ["keyed", "bag"]:
            db.execute(f"INSERT INTO {name} VALUES {', '.join(str(row) for row, _ in self.rows[name])}")
        db.execute(f"{STORED}; ANALYZE")

    @staticmethod
    def moderate(random):
        return random.uniform(0.1, 0.9)

    @staticmethod
    def extreme(random):
        return random.choice([1e-12, 1e-30, 1 - 2**-40, 1 - 2**-45, 0.5, 0.0, 1.0])

    def enumerate(self, variables):
        worlds = list(itertools.product(*([*it.items(), (None, 1 - sum(it.values()))] for it in variables)))
        self.probabilities = [math.prod(p for _, p in world) for world in worlds]
        self.all, self.rows = (1 << len(worlds)) - 1, defaultdict(list)
        for place, variable in enumerate(variables):
            for name, row in variable:
                bits = "".join(str(int(world[place][0] == (name, row))) for world in reversed(worlds))
                self.rows[name].append((row, int(bits, 2)))

    def probability(self, held):
        return math.fsum(p for p, bit in zip(self.probabilities, f"{held:b}"[::-1], strict=False) if bit == "1")


@dataclass
class Block:
    """A conjunctive query. Each atom is a table, an alias, and a variable or constant for each column."""

    atoms: list
    # Each with whether it is to have a row.
    subqueries: list
    unequal: list

    def sql(self, outer):
        """FROM and WHERE, and the column that stands for each variable."""
        bound, conditions = dict(outer), []
        for _, alias, terms in self.atoms:
            for column, term in zip("xy", terms, strict=False):
                if isinstance(term, int) or term in bound:
                    conditions.append(f"{alias}.{column} = {bound.get(term, term)}")
                else:
                    bound[term] = f"{alias}.{column}"
        conditions += [f"{bound[a]} <> {bound[b]}" for a, b in self.unequal]
        conditions += [f"{'NOT ' * (not has)}EXISTS (SELECT {it.sql(bound)[0]})" for has, it in self.subqueries]
        tables = ", ".join(f"{table} {alias}" for table, alias, _ in self.atoms)
        return f"FROM {tables} WHERE {' AND '.join(conditions) or 'true'}", bound

    def matches(self, worlds, outer):
        """Each way to give the variables values, and the worlds in which it is a match."""
        for rows in itertools.product(*(worlds.rows[table] for table, _, _ in self.atoms)):
            values, held = dict(outer), worlds.all
            terms, cells = [it for atom in self.atoms for it in atom[2]], [it for row, _ in rows for it in row]
            for term, cell in zip(terms, cells, strict=True):
                values.setdefault(term, term if isinstance(term, int) else cell)
            if [values[term] for term in terms] != cells:
                continue
            if any(values[a] == values[b] for a, b in self.unequal):
                continue
            for _, own in rows:
                held &= own
            for has, subquery in self.subqueries:
                found = 0
                for _, own in subquery.matches(worlds, values):
                    found |= own
                held &= found if has else ~found
            yield values, held


def random_block(random, aliases, outer, depth):
    tables = ["r", "s", "t", "choice"] * 3 + ["keyed", "bag", "twin", "stored"]
    own = [f"v{next(aliases)}" for _ in range(2)]
    terms = [*own, *own, *own, *outer, *outer, random.randrange(3)]
    chosen = random.sample(tables, random.choice([1, 2, 2, 3] if depth == 0 else [1, 1, 2]))
    atoms = [(it, f"a{next(aliases)}", random.sample(terms, 1 if it == "r" else 2)) for it in chosen]
    variables = sorted({*outer, *(term for _, _, terms in atoms for term in terms if isinstance(term, str))})
    count = random.choice([0, 0, 1, 1, 2] if depth == 0 else [0, 0, 0, 1]) if depth < 2 else 0
    subqueries = [(random.random() < 0.5, random_block(random, aliases, variables, depth + 1)) for _ in range(count)]
    unequal = [random.sample(variables, 2)] if len(variables) > 1 and random.random() < 0.15 else []
    return Block(atoms, subqueries, unequal)


def random_query(random, worlds):
    """A statement with {} for conf(), and the worlds that have each of its rows."""
    aliases, width, answers, branches = itertools.count(), random.choice([0, 1, 1, 2]), [], []
    for _ in range(random.choice([1, 1, 1, 2])):
        block = random_block(random, aliases, [], 0)
        rest, bound = block.sql({})
        head = random.choices(sorted(bound) or [0], k=width)
        columns = [f"{bound.get(it, it)} AS k{place}" for place, it in enumerate(head)]
        branches.append(f"SELECT {', '.join([*columns, '0 AS zero'])} {rest}")
        answers.append(defaultdict(int))
        for values, held in block.matches(worlds, {}):
            answers[-1][tuple(values.get(it, it) for it in head)] |= held
    operation, combine = random.choice(
        [("UNION", int.__or__), ("INTERSECT", int.__and__), ("EXCEPT", lambda a, b: a & ~b)]
    )
    if len(answers) > 1:
        answers = [{row: combine(answers[0][row], answers[1][row]) for row in {*answers[0], *answers[1]}}]
    keys = [f"k{place}" for place in range(width)]
    grouping = f" GROUP BY {', '.join(keys)}" if keys else ""
    return f"SELECT {', '.join([*keys, '{}'])} FROM ({f' {operation} '.join(branches)}) q{grouping}", answers[0]


def without_shortcuts(db, statement):
    with db.transaction():
        db.execute("SET LOCAL pg_lineage.shortcuts = off")
        return sorted_rows(db.execute(statement))


def rewritten(db, statement):
    return one(db, "SELECT lineage_rewrite(%s)", [statement])


def builds_formulas(db, statement):
    return bool(re.search(r"lineage_(or|and|not|summary)", rewritten(db, statement)))


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_joins(db, seed):
    random = Random(seed)
    worlds, collapsed = Worlds(db, random), 0
    evidence = db.execute("SELECT x, y, lineage::text FROM s WHERE p > 0 AND p < 1").fetchone()
    for _ in range(60):
        template, answers = random_query(random, worlds)
        statement = template.format("conf()")
        rows = sorted_rows(db.execute(statement))
        want = {row: p for row, held in answers.items() if (p := worlds.probability(held)) > 0}
        assert {tuple(row[:-1]): row[-1] for row in rows if row[-1] > 0} == pytest.approx(want, rel=1e-9, abs=0), (
            statement
        )
        assert rows == roughly(without_shortcuts(db, statement)), statement
        collapsed += "lineage_chance" in rewritten(db, statement)
        if evidence and random.random() < 0.2:
            given = dict(worlds.rows["s"])[evidence[:2]]
            statement = template.format(f"conf(lineage(), '{evidence[2]}')")
            for *row, p in db.execute(statement):
                both = worlds.probability(answers.get(tuple(row), 0) & given)
                assert p == pytest.approx(both / worlds.probability(given), rel=1e-9, abs=0), statement
    assert collapsed >= 5


@pytest.mark.parametrize(
    "query",
    [
        "SELECT conf() FROM r JOIN s USING (x)",
        "SELECT y, conf() FROM r JOIN s USING (x) GROUP BY y",
        "SELECT x, conf() FROM r WHERE NOT EXISTS (SELECT FROM s WHERE s.x = r.x)",
        "SELECT conf() FROM r WHERE NOT EXISTS (SELECT FROM s WHERE s.x = r.x)",
        # Not hierarchical, but for a key or a certain table.
        "SELECT conf() FROM r, t, s WHERE r.x = t.x AND t.y = s.x",
        "SELECT conf() FROM r, keyed, s WHERE r.x = keyed.x AND keyed.y = s.x",
        "SELECT x, conf() FROM (SELECT x FROM r EXCEPT SELECT x FROM s) q GROUP BY x",
    ],
)
def test_a_safe_query_builds_no_formula(db, query):
    Worlds(db, Random(0))
    assert not builds_formulas(db, query)
    assert "lineage_chance" in "".join(line for (line,) in db.execute(f"EXPLAIN (VERBOSE) {query}"))
    db.execute("SET pg_lineage.shortcuts = off")
    assert builds_formulas(db, query)


@pytest.mark.parametrize("other", ["twin", "stored", "r"])
def test_tables_that_may_share_events_keep_their_formulas(db, other):
    Worlds(db, Random(0))
    assert builds_formulas(db, f"SELECT conf() FROM r a JOIN {other} b USING (x)")


def test_the_safe_part_of_an_unsafe_query_is_collapsed(db):
    Worlds(db, Random(0))
    query = "SELECT conf() FROM r, bag, t, s WHERE r.x = bag.x AND bag.y = t.x AND s.x = t.x"
    assert builds_formulas(db, query)
    assert "lineage_chance_or" in rewritten(db, query)
    assert sorted_rows(db.execute(query)) == roughly(without_shortcuts(db, query))


@pytest.mark.parametrize("ties", ["b.x = a.x AND b.y <> a.y", "b.y <> a.y", "a.x = b.x AND b.id <> a.id"])
@pytest.mark.parametrize("negation", ["", "NOT"])
def test_the_other_rows_of_a_table_are_a_window(db, ties, negation):
    db.execute("CREATE TABLE m (id serial PRIMARY KEY, x int, y text, p float8); SELECT lineage_track('m', 'p')")
    db.execute("""INSERT INTO m (x, y, p) SELECT x, y, (id + x) / 10. FROM generate_series(1, 2) id,
        unnest('{1,2,3}'::int[]) x, unnest('{a,b,NULL}'::text[]) y; UPDATE m SET x = nullif(x, 3)""")
    query = f"SELECT id, conf() FROM m a WHERE {negation} EXISTS (SELECT FROM m b WHERE {ties})"
    assert "EXCLUDE GROUP" in rewritten(db, query)
    assert sorted_rows(db.execute(query)) == roughly(without_shortcuts(db, query))
    check_rewrite(db, query)


def test_a_million_rare_events_and_their_complement_stay_precise(db):
    db.execute("CREATE TABLE rare (x int, p float8, lineage lineage GENERATED ALWAYS AS (event('rare', x, p)) STORED)")
    db.execute("ALTER TABLE rare ADD PRIMARY KEY (x); INSERT INTO rare SELECT generate_series(1, 1000000), 1e-4")
    none = "SELECT conf() WHERE NOT EXISTS (SELECT FROM rare)"
    assert not builds_formulas(db, none)
    assert one(db, none) == pytest.approx(math.exp(1e6 * math.log1p(-1e-4)), rel=1e-9, abs=0)


def test_a_prepared_plan_is_made_again_when_its_proof_goes(db):
    db.execute(f"{SCHEMA}; INSERT INTO r VALUES (1, 0.5); INSERT INTO keyed VALUES (1, 1)")
    db.execute("SET plan_cache_mode = force_generic_plan; PREPARE q AS SELECT conf() FROM r JOIN keyed USING (x)")
    assert one(db, "EXECUTE q") == 0.5
    db.execute("ALTER TABLE keyed DROP CONSTRAINT keyed_pkey; INSERT INTO keyed VALUES (1, 2)")
    assert one(db, "EXECUTE q") == 0.5


@pytest.mark.parametrize("test", ["conf() > {}", "conf() >= {}", "conf() < {}", "{} >= conf()", "NOT conf() <= {}"])
@pytest.mark.parametrize("threshold", ["0", "0.25", "0.3", "1", "-1", "'NaN'", "NULL"])
def test_thresholds_keep_their_rows(db, test, threshold):
    db.execute(f"{SCHEMA}; INSERT INTO r VALUES (1, 0.5), (2, 1), (3, 0), (4, 0.75)")
    db.execute(f"INSERT INTO s VALUES (1, 1, 0.5), (2, 1, 1), (3, 1, 1), (4, 1, 0.5), (4, 2, 0.5); {STORED}")
    for tables in ["r JOIN s USING (x)", "r JOIN stored USING (x)"]:
        query = f"SELECT x FROM {tables} GROUP BY x HAVING {test.format(threshold)}"
        assert sorted_rows(db.execute(query)) == without_shortcuts(db, query)


def test_a_threshold_is_decided_where_the_probability_is_out_of_reach(db):
    db.execute(
        "CREATE TABLE e AS SELECT a, b, 0.1::float8 AS p FROM generate_series(1, 40) b, generate_series(1, b - 1) a"
    )
    db.execute("SELECT lineage_track('e', 'p'); SET statement_timeout = '60s'")
    triangle = "SELECT 1 FROM e x, e y, e z WHERE x.b = y.a AND z.a = x.a AND z.b = y.b GROUP BY 1 HAVING conf() {} 0.5"
    assert db.execute(triangle.format(">")).fetchall() == [(1,)]
    assert db.execute(triangle.format("<")).fetchall() == []
