"""What tracking adds and removes, how it names events, and what it tells the user. See docs/tracking.md."""

import pytest
from psycopg import errors

from tests.support import column, connect, one
from tests.tracking import CHOICES, columns, indexes, messages, refused, triggers

RANDOM_ID = "lineage_id uuid NOT NULL DEFAULT gen_random_uuid()"


@pytest.mark.parametrize(
    "key",
    [
        "lineage_id int DEFAULT 7 PRIMARY KEY",
        f"{RANDOM_ID} PRIMARY KEY",
        RANDOM_ID,
        "lineage_id text DEFAULT 'mine', id serial PRIMARY KEY",
    ],
)
def test_untracking_leaves_a_users_own_id(db, key):
    db.execute(f"CREATE TABLE t (p float8, {key}); INSERT INTO t (p) VALUES (0.5)")
    before = column(db, "SELECT t::text FROM t")
    db.execute("SELECT lineage_track('t', 'p'); ALTER TABLE t DROP CONSTRAINT IF EXISTS t_pkey")
    db.execute("SELECT lineage_untrack('t')")
    assert column(db, "SELECT t::text FROM t") == before


def test_untracking_leaves_a_users_own_index_and_trigger(db):
    db.execute("""CREATE TABLE t (k int, p float8); CREATE INDEX t_lineage_variable_idx ON t (k);
        CREATE FUNCTION mine() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
        CREATE TRIGGER lineage_check_insert AFTER INSERT ON t EXECUTE FUNCTION mine();
        SELECT lineage_track('t', 'p', '{k}')""")
    refused(db, "INSERT INTO t VALUES (1, 0.6), (1, 0.6)")
    db.execute("ALTER TRIGGER lineage_check_update ON t RENAME TO renamed; SELECT lineage_untrack('t')")
    assert (columns(db), triggers(db), indexes(db)) == (
        ["k", "p"],
        ["lineage_check_insert"],
        ["t_lineage_variable_idx"],
    )


def test_an_added_id_stays_while_the_user_builds_on_it(db):
    db.execute("CREATE TABLE t (p float8); SELECT lineage_track('t', 'p'); CREATE INDEX mine ON t (lineage_id)")
    assert "keeps its column lineage_id" in messages(db, "SELECT lineage_untrack('t')")
    assert (columns(db), indexes(db)) == (["p", "lineage_id"], ["mine"])


def test_an_id_that_is_no_key_is_refused(db):
    db.execute(f"""CREATE TABLE a (lineage_id int, p float8); CREATE TABLE b ({RANDOM_ID}, p float8);
        INSERT INTO b (p) VALUES (0.5); INSERT INTO b TABLE b""")
    with pytest.raises(errors.DuplicateColumn, match="lineage_id"):
        db.execute("SELECT lineage_track('a', 'p')")
    with pytest.raises(errors.UniqueViolation, match="lineage_id"):
        db.execute("SELECT lineage_track('b', 'p')")


@pytest.mark.parametrize("drop", ["DROP lineage", "DROP p CASCADE, ADD p float8 DEFAULT 0.5"])
@pytest.mark.parametrize(
    "tables",
    [
        "CREATE TABLE t (k int, p float8)",
        "CREATE TABLE t (k int, p float8); CREATE TABLE u () INHERITS (t)",
        "CREATE TABLE t (k int, p float8) PARTITION BY LIST (k); CREATE TABLE u PARTITION OF t DEFAULT",
    ],
)
def test_dropping_a_column_leaves_a_table_to_write_and_track_again(db, tables, drop):
    db.execute(f"{tables}; SELECT lineage_track('t', 'p', '{{k}}'); INSERT INTO t (k, p) VALUES (1, 0.5)")
    before = one(db, "SELECT lineage::text FROM t")
    db.execute(f"ALTER TABLE t {drop}")
    assert one(db, "SELECT count(*) FROM pg_trigger") == 0
    db.execute("INSERT INTO t (k, p) VALUES (2, 0.5); SELECT lineage_track('t', 'p', '{k}')")
    assert one(db, "SELECT lineage::text FROM t WHERE k = 1") == before
    refused(db, "INSERT INTO t (k, p) VALUES (2, 0.6)")
    db.execute("SELECT lineage_untrack('t')")
    assert (columns(db), triggers(db), indexes(db)) == (["k", "p"], [], [])


def test_dropping_the_extension_leaves_a_table_to_write(db):
    db.execute("CREATE TABLE t (k int, p float8); SELECT lineage_track('t', 'p', '{k}')")
    db.execute("DROP EXTENSION pg_lineage CASCADE")
    assert one(db, "INSERT INTO t VALUES (1, 2) RETURNING p") == 2


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("char(4) GENERATED ALWAYS AS ('k' || n::text)", ["t(k1):0.5", "t(k2):0.5"]),
        ("bit(2) GENERATED ALWAYS AS (n::bit(2))", ["t(01):0.5", "t(10):0.5"]),
        ("numeric(3, 1) GENERATED ALWAYS AS (n / 3.0)", ["t(0.3):0.5", "t(0.7):0.5"]),
        ("code GENERATED ALWAYS AS ('k' || n::text)", ["t(k1):0.5", "t(k2):0.5"]),
    ],
)
def test_a_generated_key_is_named_as_it_is_stored(db, key, names):
    db.execute(f"""CREATE DOMAIN word AS char(4); CREATE DOMAIN code AS word;
        CREATE TABLE t (n int, p float8, k {key} STORED PRIMARY KEY);
        INSERT INTO t VALUES (1, 0.5), (2, 0.5); SELECT lineage_track('t', 'p')""")
    assert column(db, "SELECT lineage::text FROM t ORDER BY n") == names


def test_the_table_is_rewritten_under_the_users_search_path(db):
    if db.info.server_version >= 170000:
        pytest.skip("from version 17, the server itself builds indexes under a fixed path")
    db.execute("""CREATE FUNCTION twice(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT 2 * $1';
        CREATE FUNCTION via(int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN twice($1); END';
        CREATE TABLE t (id int PRIMARY KEY, p float8); INSERT INTO t VALUES (1, 0.5); CREATE INDEX ON t (via(id));
        SELECT lineage_track('t', 'p')""")
    assert one(db, "SELECT conf() FROM t") == 0.5


def test_another_function_cannot_stand_in_for_the_key(db):
    db.execute("""CREATE FUNCTION lineage_key(int) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT $$same$$';
        CREATE TABLE t (id int PRIMARY KEY, p float8)""")
    with pytest.raises(errors.AmbiguousFunction):
        db.execute("SELECT lineage_track('t', 'p')")


@pytest.mark.parametrize("key", ["regclass", "regclass[]"])
def test_a_key_that_names_an_object_ignores_the_search_path(db, key):
    db.execute(f"""CREATE SCHEMA a CREATE TABLE x (); CREATE SCHEMA b CREATE TABLE x ();
        CREATE TABLE t (k {key} PRIMARY KEY, p float8)""")
    assert "an object is renamed" in messages(db, "SELECT lineage_track('t', 'p')")
    for schema in "ab":
        db.execute(f"SET search_path = {schema}, public; INSERT INTO t VALUES ('{'{x}' if '[' in key else 'x'}', 0.5)")
    assert one(db, "SELECT conf() FROM t") == 0.75


@pytest.mark.parametrize(
    ("encoding", "keys", "twin", "error"),
    [
        ("EUC_JP", ["a2e2", "a4a2"], "adf0", errors.UntranslatableCharacter),
        ("SQL_ASCII", ["c3a9", "c3a8"], "e9", errors.CharacterNotInRepertoire),
        ("WIN1252", ["e9", "80"], "81", errors.UntranslatableCharacter),
    ],
)
def test_different_keys_never_share_a_name(cluster, encoding, keys, twin, error):
    """The twin has the Unicode character of the first key, or has none."""
    cluster.client("createdb", f"--encoding={encoding}", "--template=template0", encoding)
    with connect(cluster, encoding, client_encoding="UTF8") as db:
        db.execute("CREATE EXTENSION pg_lineage; CREATE TABLE t (k text PRIMARY KEY, p float8)")
        db.execute("SELECT lineage_track('t', 'p', '{k}')")
        insert = f"INSERT INTO t VALUES (convert_from(decode(%s, 'hex'), '{encoding}'), 0.5)"
        db.cursor().executemany(insert, [[key] for key in keys])
        with pytest.raises(error):
            db.execute(insert, [twin])
        assert one(db, "SELECT conf() FROM t") == 0.75
        # A family is read back from the catalog too.
        family = f"convert_from(decode('{keys[0]}', 'hex'), '{encoding}')"
        db.execute(f"CREATE TABLE u (p float8); SELECT lineage_track('u', 'p', family => {family})")
        assert "shares the family" in messages(db, "CREATE TABLE v (LIKE u INCLUDING ALL)")
    cluster.client("dropdb", "--force", encoding)


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE u (LIKE t INCLUDING GENERATED)",
        "CREATE TEMP TABLE u (LIKE t INCLUDING ALL)",
        "CREATE SCHEMA s CREATE TABLE u (LIKE public.t INCLUDING ALL)",
        "CREATE TABLE u () INHERITS (t)",
        "ALTER TABLE spare INHERIT t",
        "ALTER TABLE t RENAME TO old; CREATE TABLE t (id int PRIMARY KEY, p float8); SELECT lineage_track('t', 'p')",
    ],
)
def test_taking_over_events_is_told(cluster, database, db, statement):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, p float8); SELECT lineage_track('t', 'p');
        CREATE TABLE spare (LIKE t INCLUDING ALL)""")
    with connect(cluster, database) as fresh:
        assert 'shares the family "t" with public.' in messages(fresh, statement)


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE u (LIKE t)",
        "CREATE TABLE u PARTITION OF t DEFAULT",
        "CREATE TABLE u (id int PRIMARY KEY, p float8); SELECT lineage_track('u', 'p', family => 't')",
        "CREATE TYPE mood AS ENUM ('sad'); ALTER TYPE mood RENAME VALUE 'sad' TO 'blue'",
    ],
)
def test_what_is_harmless_or_asked_for_is_not_told(db, statement):
    db.execute("CREATE TABLE t (id int PRIMARY KEY, p float8) PARTITION BY LIST (id); SELECT lineage_track('t', 'p')")
    assert messages(db, statement) == ""


@pytest.mark.parametrize(("key", "value"), [("mood", "sad"), ("mood[]", "{sad}"), ("pair", "(1,sad)")])
def test_a_renamed_label_is_told_with_a_cure_that_works(db, key, value):
    db.execute(f"""CREATE TYPE mood AS ENUM ('sad'); CREATE TYPE pair AS (n int, m mood);
        CREATE TABLE t (k {key} PRIMARY KEY, p float8); INSERT INTO t VALUES ('{value}', 0.5)""")
    assert "whose text changes if" in messages(db, "SELECT lineage_track('t', 'p')")
    assert messages(db, "ALTER TYPE mood ADD VALUE 'glad'") == ""
    told = messages(db, "ALTER TYPE mood RENAME VALUE 'sad' TO 'blue'")
    assert told == "table public.t names its events by type mood, whose text has changed"
    assert "blue" in one(db, "UPDATE t SET k = k RETURNING lineage::text")


def test_a_new_field_in_a_key_is_told(db):
    db.execute("""CREATE TYPE pair AS (a int, b int); CREATE TABLE t (k pair PRIMARY KEY, p float8);
        SELECT lineage_track('t', 'p')""")
    assert "type pair, whose text has changed" in messages(db, "ALTER TYPE pair ADD ATTRIBUTE c int")


def test_classifying_goes_by_the_call_and_not_by_its_text(db):
    db.execute(f"""{CHOICES}; CREATE TABLE u (id int PRIMARY KEY, p float8);
        SELECT lineage_track('u', 'p', family => 'a.choice(b')""")
    assert one(db, "SELECT hierarchical FROM lineage_classify('SELECT FROM u')") is True
    assert one(db, "SELECT hierarchical FROM lineage_classify('SELECT FROM t')") is None
