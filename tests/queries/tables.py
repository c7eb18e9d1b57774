"""The tables r, s, t and u, and their possible worlds.

r and s have independent rows, and s has no primary key. The rows of t exclude one another by `k`. u is certain.
"""

import itertools
import math

from tests.queries.values import DEFINITIONS, FAMILIES

TRACKED = "rst"
TABLES = "rstu"
OWN_COLUMNS = ["a", "b", "id", "key", "k", "p"]
ADDED_COLUMNS = {"r": ["lineage"], "s": ["lineage_id", "lineage"], "t": ["lineage"], "u": []}

FUNCTIONS = """
    CREATE FUNCTION {0}_opaque() RETURNS SETOF {0} LANGUAGE plpgsql STABLE ROWS 3
        AS 'BEGIN RETURN QUERY SELECT * FROM {0}; END';
    CREATE FUNCTION {0}_inlined() RETURNS SETOF {0} LANGUAGE sql STABLE ROWS 3 AS 'SELECT * FROM {0}';
    CREATE FUNCTION {0}_matching(anyelement) RETURNS SETOF {0} LANGUAGE sql STABLE ROWS 3
        AS 'SELECT * FROM {0} WHERE a = $1'"""


def create_table(db, random, family, table, ids):
    """Returns each row's id, choice and probability."""
    keys = random.choice(FAMILIES)
    a, b = random.choices(family.types, k=2)
    key, k = random.choices(keys.types, k=2)
    constraint = "" if table == "s" else "PRIMARY KEY"
    db.execute(f"CREATE TABLE {table} (a {a}, b {b}, id int, key {key} {constraint}, k {k}, p float8)")
    size = random.choice([0, 2, 2, 2, 2, 2] if table == "s" else [0, 2, 2, 2, 3, 3, 3, 3, 3])
    rows = [(next(ids), random.randint(0, 1), random.uniform(0.1, 0.33)) for _ in range(size)]
    for number, choice, p in rows:
        values = [family.literal(value) for value in random.choices([0, 1, 1, 2, 2, None], k=2)]
        values += [str(number), keys.literal(number), keys.literal(choice), str(p)]
        db.execute(f"INSERT INTO {table} VALUES ({', '.join(values)})")
    return rows


def outcomes(rows):
    """At most one of these rows is present."""
    return [*((number, p) for number, _, p in rows), (-1, 1 - sum(p for _, _, p in rows))]


def create_worlds(db, variables):
    """Lists the ids that each world has in the table `world`, and returns the worlds' probabilities."""
    worlds = list(itertools.product(*variables))
    db.execute("CREATE TABLE world (number int, present int[])")
    with db.cursor().copy("COPY world FROM STDIN") as copy:
        for number, world in enumerate(worlds):
            copy.write_row([number, [row for row, _ in world]])
    return [math.prod(p for _, p in world) for world in worlds]


def fill(db, random, family):
    """Makes the tables, with columns a and b of types from `family`. Returns the worlds' probabilities."""
    db.execute(f"SET jit = off; SET timezone = 'Europe/Paris'; {DEFINITIONS}")
    ids = itertools.count()
    rows = {table: create_table(db, random, family, table, ids) for table in TABLES}
    db.execute("SELECT lineage_track('r', 'p'), lineage_track('s', 'p'), lineage_track('t', 'p', '{k}')")
    for table in TABLES:
        db.execute(FUNCTIONS.format(table))
    independent = [outcomes([row]) for row in rows["r"] + rows["s"]]
    exclusive = [outcomes([row for row in rows["t"] if row[1] == choice]) for choice in (0, 1)]
    probabilities = create_worlds(db, independent + exclusive)
    db.execute("ANALYZE r, s, t, u, world")
    return probabilities


class Tracked:
    """Spells tables, functions and views for the statement under test."""

    def __init__(self):
        self.definitions = []

    def table(self, table):
        return table

    def function(self, table, kind, argument, ordinality):
        return f"{table}_{kind}({argument}){' WITH ORDINALITY' * ordinality}"

    def view(self, name, options, body):
        self.definitions.append(f"CREATE VIEW {name} {options} AS {body}")
        return name


class InWorld:
    """Spells them as the rows that one row of `world` has."""

    def table(self, table):
        if table not in TRACKED:
            return table
        # All NULL, since these columns must not keep equal rows apart.
        added = [f"NULL::int AS {name}" for name in ADDED_COLUMNS[table]]
        return f"(SELECT {', '.join(OWN_COLUMNS + added)} FROM {table} WHERE id = ANY (world.present))"

    def function(self, table, kind, argument, ordinality):
        condition = f" WHERE a = {argument}" if argument else ""
        return f"(SELECT *{', 0 AS ordinality' * ordinality} FROM {self.table(table)} present{condition})"

    def view(self, name, options, body):
        return f"({body})"
