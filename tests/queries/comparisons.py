"""Two small tables whose columns have different types, and values on which the types disagree about equality.

The random queries avoid such values: after DISTINCT or UNION, it is open which of two equal ones a query goes on with.
"""

from tests.queries.tables import create_worlds, outcomes

CASELESS = "CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
# In Paris, 02:30 is skipped on this night, and means the same instant as 03:30.
SKIPPED_HOUR = ["2026-03-29 02:30", "2026-03-29 03:30", "2026-03-29 00:00"]
# The first two are one float8.
LARGE = [str(2**53), str(2**53 + 1), "1"]

PAIRS = {
    "timestamp-timestamptz": [("timestamp", SKIPPED_HOUR), ("timestamptz", SKIPPED_HOUR)],
    "date-timestamptz": [("date", SKIPPED_HOUR), ("timestamptz", SKIPPED_HOUR)],
    "int8-float8": [("int8", LARGE), ("float8", LARGE)],
    "int2-int8": [("int2", ["1", "1", "0"]), ("int8", ["1", "65537", str(2**32)])],
    "int-numeric": [("int", ["1", "2", None]), ("numeric", ["1.0", "1.00", "1.5"])],
    "numeric-float8": [("numeric", ["0.1", "0.10000000000000000001", "NaN"]), ("float8", ["0.1", "NaN", None])],
    "float4-float8": [("float4", ["0.1", "0", "-0"]), ("float8", ["0.1", "-0", "0.10000000149011612"])],
    "char-varchar": [("char(3)", ["a", "a ", "b"]), ("varchar", ["a", "a ", None])],
    "char-text": [("char(3)", ["a", "a ", "b"]), ("text", ["a", "a ", "b  "])],
    "name-text": [("name", ["n" * 63, "a", "b"]), ("text", ["n" * 63, "n" * 64, "a"])],
    "text-caseless": [("text", ["a", "A", "b"]), ("text COLLATE caseless", ["a", "A", "B"])],
    "interval-time": [("interval", ["1 day", "24:00", "01:00"]), ("time", ["24:00", "01:00", None])],
}

# Each has the tables {x} and {y}, and returns two ids.
QUERIES = [
    "SELECT x.id, y.id FROM {x} x JOIN {y} y ON x.v = y.v",
    "SELECT x.id, y.id FROM {x} x LEFT JOIN {y} y ON y.v = x.v",
    "SELECT x.id, y.id FROM {x} x FULL JOIN {y} y ON x.v = y.v",
    "SELECT x.id, 0 FROM {x} x WHERE EXISTS (SELECT FROM {y} y WHERE y.v = x.v)",
    "SELECT x.id, 0 FROM {x} x WHERE NOT EXISTS (SELECT FROM {y} y WHERE x.v = y.v)",
    "SELECT x.id, 0 FROM {x} x WHERE NOT EXISTS (SELECT FROM {y} y WHERE y.v = x.v AND y.id <> x.id + 3)",
    "SELECT x.id, 0 FROM {x} x WHERE x.v IN (SELECT v FROM {y} y)",
    "SELECT x.id, 0 FROM {x} x WHERE x.v NOT IN (SELECT v FROM {y} y)",
    "SELECT x.id, 0 FROM {x} x WHERE x.v <= ALL (SELECT v FROM {y} y)",
    "SELECT x.id, 0 FROM {x} x WHERE x.v > ANY (SELECT v FROM {y} y)",
]


def fill_pair(db, pair):
    """Makes the tables `one` and `other`, and returns the probabilities of their worlds."""
    db.execute("SET jit = off; SET timezone = 'Europe/Paris'")
    variables = []
    for table, (type_name, values) in zip(["one", "other"], pair, strict=True):
        db.execute(f"CREATE TABLE {table} (id int PRIMARY KEY, v {type_name}, p float8)")
        for value in values:
            number = len(variables)
            p = (number + 2) / 10
            db.execute(f"INSERT INTO {table} VALUES (%s, %s, %s)", [number, value, p])
            variables.append(outcomes([(number, None, p)]))
        db.execute("SELECT lineage_track(%s, 'p')", [table])
    return create_worlds(db, variables)
