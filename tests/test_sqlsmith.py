"""sqlsmith's random statements, as they are and with conf() and its kin added: no crash, and no internal error."""

import os
import re
import subprocess
from random import Random

import psycopg
import pytest

from scripts.cluster import clean_environment, running
from tests.support import connect, eventually

ROUNDS = int(os.environ.get("ROUNDS", "3"))
STATEMENTS = 400
SETTINGS = {"shared_preload_libraries": "pg_lineage", "jit": "off", "log_min_error_statement": "panic"}

SCHEMA = """
    CREATE EXTENSION pg_lineage;
    CREATE TABLE certain (id int PRIMARY KEY, a int, b text, ok boolean, p float8, k int DEFAULT 0);
    INSERT INTO certain VALUES (1, 1, 'x', true, 0.5), (2, 1, NULL, false, 0.25), (3, NULL, 'y', NULL, 0.125);
    CREATE TABLE independent (LIKE certain INCLUDING INDEXES);
    CREATE TABLE exclusive (LIKE certain INCLUDING INDEXES);
    CREATE TABLE keyless (LIKE certain);
    CREATE TABLE hidden (LIKE certain INCLUDING INDEXES);
    CREATE TABLE parted (LIKE certain INCLUDING INDEXES) PARTITION BY RANGE (id);
    CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (MINVALUE) TO (3);
    CREATE TABLE parted_high PARTITION OF parted DEFAULT;
    INSERT INTO independent TABLE certain;
    INSERT INTO exclusive TABLE certain;
    INSERT INTO keyless TABLE certain;
    INSERT INTO hidden TABLE certain;
    INSERT INTO parted TABLE certain;
    SELECT lineage_track(name, 'p') FROM unnest('{independent, keyless, hidden, parted}'::regclass[]) name;
    SELECT lineage_track('exclusive', 'p', '{k}');
    CREATE VIEW joined AS SELECT i.a, e.b FROM independent i LEFT JOIN exclusive e USING (a);
    CREATE VIEW merged AS SELECT a, b FROM keyless UNION SELECT a, b FROM parted;
    CREATE VIEW unmatched AS SELECT * FROM independent WHERE id NOT IN (SELECT a FROM keyless WHERE ok);
    CREATE VIEW barrier WITH (security_barrier) AS SELECT id, a, b FROM hidden WHERE id < 3;
    CREATE ROLE smith LOGIN;
    ALTER ROLE smith SET statement_timeout = '1s';
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO smith;
    REVOKE ALL ON hidden FROM smith;
    -- Ending its own connection would look like a crash.
    REVOKE EXECUTE ON FUNCTION pg_terminate_backend FROM PUBLIC;
    ANALYZE"""

# sqlsmith draws on the catalog, and misuses polymorphic and exotic types so often that most statements would not parse.
# So it reads a copy of the database, which has operators only for Booleans, numbers, strings and lineage.
NARROW_CATALOG = """
    DELETE FROM pg_operator o USING pg_type t WHERE t.oid IN (oprleft, oprright)
    AND typcategory NOT IN ('B', 'N', 'S') AND typname NOT IN ('char', 'lineage')"""

WRAPPERS = [
    "SELECT conf() FROM ({}) q",
    "SELECT c0, lineage() FROM ({}) q GROUP BY c0",
    "SELECT ecount() FROM ({}) q",
    "SELECT expected(count(c0)) FROM ({}) q HAVING count(*) > 1",
]

# sqlsmith ends the line before a select list, except in a scalar subquery.
SELECT_LIST = r"select (?:distinct)? *\n"
SCALAR_SUBQUERY = r"\(select (\S+) from public\.\w+"


@pytest.fixture(scope="module")
def server(installation):
    """A server of its own, since a crash would fail every other test."""
    with running(installation, SETTINGS) as private:
        with connect(private) as db:
            db.execute(SCHEMA)
            db.execute("CREATE DATABASE narrow TEMPLATE postgres")
        with connect(private, "narrow") as db:
            db.execute(NARROW_CATALOG)
        yield private


def generate(server, seed, count):
    options = [f"--seed={seed}", f"--max-queries={count}", "--dry-run", "--exclude-catalog"]
    command = ["sqlsmith", f"--target={server.dsn('narrow', 'smith')}", *options]
    # It loops for ever if it finds no table.
    done = subprocess.run(command, env=clean_environment(), capture_output=True, text=True, check=True, timeout=120)
    seeded = re.sub(r"tablesample \w+ \(.*?\)", r"\g<0> repeatable (0)", done.stdout)
    return [statement.strip() for statement in seeded.split(";\n")[:-1]]


def tamed(query, random):
    """Without what sqlsmith puts in most queries, and which makes them fail or leaves them no rows."""
    query = re.sub(SCALAR_SUBQUERY, scalar_over_certain, query)
    query = re.sub(r"(?m)^ *limit \d+| offset \d+|tablesample .*? repeatable \(0\)", "", query)
    # Few of its conditions ever hold. This one does, and the planner cannot tell.
    query = re.sub(r"(?m)^ *where ", lambda _: random.choice(["where ", "where pg_backend_pid() > 0 or "]), query)
    return re.sub(r"cast\(null as (int\d|float\d|text)\)", r"cast(1 as \1)", query)


def scalar_over_certain(match):
    """Every relation's columns are among those of `certain`, but for those that tracking adds."""
    value = re.sub(r"\blineage_id\b", "NULL::uuid", match[1])
    value = re.sub(r"\blineage\b", "NULL::lineage", value)
    return f"(select {value} from public.certain"


def with_markers(query, random):
    """The query with conf() in its own select list, with lineage() in any one, and beneath each wrapper."""
    lists = list(re.finditer(SELECT_LIST, query))
    outermost = re.search(f"(?m)^{SELECT_LIST}", query)
    for place, call in ((outermost, "conf()"), (random.choice(lists), "lineage()")):
        yield f"{query[: place.end()]}{call} as added, {query[place.end() :]}"
    yield from (wrapper.format(query) for wrapper in WRAPPERS)


class Session:
    """Runs statements as the ordinary role, undoes each, and keeps count."""

    def __init__(self, server):
        self.server = server
        self.faults = []
        self.marked = self.answered = self.uncertain = 0
        eventually(self.reconnect)

    def reconnect(self):
        try:
            self.db = connect(self.server, user="smith")
        except psycopg.OperationalError:
            return False
        return True

    def run(self, statement):
        """Returns the result and the error, of which one is None. A crash or a panic is a fault in any statement."""
        try:
            with self.db.transaction(force_rollback=True):
                return self.db.execute(statement), None
        except psycopg.Error as error:
            is_panic = is_internal(error) and (error.diag.source_file or "").endswith(".rs")
            if self.db.closed or is_panic:
                self.blame(statement, error)
            if self.db.closed:
                eventually(self.reconnect)
            return None, error

    def blame(self, statement, error):
        fault = (" ".join(statement.split()), str(error).splitlines()[0])
        if fault not in self.faults:
            self.faults.append(fault)

    def compare(self, query, random):
        """Some of PostgreSQL's own functions raise internal errors, so only those that a marker brings are faults."""
        _, plain_error = self.run(query)
        for statement in with_markers(query, random):
            result, error = self.run(statement)
            if is_internal(error) and not is_internal(plain_error):
                self.blame(statement, error)
            self.marked += 1
            self.answered += error is None
            if result and statement.startswith("SELECT conf()"):
                self.uncertain += any(0 < p < 1 for (p,) in result)

    def report(self):
        shortest_first = sorted(self.faults, key=lambda fault: len(fault[0]))
        return "\n\n".join(f"{message}\n{statement}" for statement, message in shortest_first)


def is_internal(error):
    return error is not None and (error.sqlstate or "").startswith("XX")


@pytest.mark.parametrize("seed", range(1, ROUNDS + 1))
def test_no_crash_and_no_internal_error(server, seed):
    session, random = Session(server), Random(seed)
    for statement in generate(server, seed, STATEMENTS):
        if not statement.startswith(("select", "WITH")):
            session.run(statement)
        else:
            session.compare(statement if random.random() < 0.2 else tamed(statement, random), random)
    session.db.close()
    if session.faults:
        pytest.fail(session.report(), pytrace=False)
    # A marker that the rewriter did not replace is an error, so each answer went through it.
    assert session.answered > session.marked / 4
    assert session.uncertain > STATEMENTS / 20


def test_a_seed_gives_the_same_statements_again(server):
    statements = generate(server, 1, 50)
    assert len(statements) == 50
    assert generate(server, 1, 50) == statements
