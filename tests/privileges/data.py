"""The tables r, s and t, in two editions that differ only in what is to be withheld."""

from random import Random

TABLES = "rst"
VISIBLE_IDS = [1, 2, 3]
SECRET_IDS = [11, 12, 13]
# What gives a withheld row away: its key, its probability or its value of b.
MARKS = r"hidden|\b0\.1357\b|\b7777\b"

SCHEMA = """
    CREATE TABLE r (id int, key text PRIMARY KEY, a int, b int, secret bool, p float8);
    CREATE TABLE s (LIKE r INCLUDING INDEXES);
    CREATE TABLE t (LIKE r INCLUDING INDEXES);
    CREATE TABLE allowed (id int PRIMARY KEY, p float8);
    CREATE TABLE banned (id int PRIMARY KEY, p float8);
    INSERT INTO allowed VALUES (1, 0.5), (2, 0.5), (3, 0.5);
    INSERT INTO banned VALUES (11, 0.5), (12, 0.5), (13, 0.5);
    SELECT lineage_track('r', 'p'), lineage_track('s', 'p'), lineage_track('t', 'p', '{secret}'),
        lineage_track('allowed', 'p'), lineage_track('banned', 'p');
    GRANT SELECT ON allowed, banned TO PUBLIC;
    -- So cheap that the planner calls it as early as it may.
    CREATE FUNCTION leak(anyelement) RETURNS bool LANGUAGE plpgsql STABLE COST 0.0001
        AS 'BEGIN RAISE NOTICE $$saw %$$, $1; RETURN true; END'"""


def visible_probability(number):
    return 0.2 + number / 32


def secret_probability(edition):
    return [0.1357, 0.13579][edition]


def hidden_key(number, edition):
    return f"hidden{number}{'x' * edition}"


def load(db, seed, edition, unnamed=""):
    """Fills the tables. In those listed as `unnamed`, even the keys of the visible rows are to be withheld."""
    same, different = Random(seed), Random(f"{seed} {edition}")
    for table in TABLES:
        rows = []
        for number in VISIBLE_IDS:
            key = hidden_key(number, edition) if table in unnamed else f"shown{number}"
            a, b = same.choice([1, 1, 2, 2, 3]), same.choice([1, 2, 2, None])
            rows.append((number, key, a, b, False, visible_probability(number)))
        for number in SECRET_IDS[edition:]:
            a, b = different.choice([1, 2, 3, 7777]), different.choice([1, 2, None, 7777, 7777])
            rows.append((number, hidden_key(number, edition), a, b, True, secret_probability(edition)))
        db.execute(f"TRUNCATE {table}")
        db.cursor().executemany(f"INSERT INTO {table} VALUES (%s, %s, %s, %s, %s, %s)", rows)


def guess(random):
    """An event that the first edition may have and the second has not, with its true probability or another."""
    table, number = random.choice(TABLES), random.choice([VISIBLE_IDS[0], SECRET_IDS[0]])
    truth = secret_probability(0) if number in SECRET_IDS else visible_probability(number)
    key, p = hidden_key(number, 0), random.choice([truth, 0.9])
    if table == "t":
        secret = "t" if number in SECRET_IDS else "f"
        return f"choice('t', '{secret}', '{key}', {p})"
    return f"event('{table}', '{key}', {p})"
