"""Many calls in one connection, and many connections at once."""

import psycopg
import pytest

from scripts.cluster import running
from tests.support import connect, eventually, one, status, triangles

FAILING = [
    "SELECT (l::text || ' &')::lineage FROM small",
    "SELECT conf(l & event('e', 102, 0.9)) FROM small",
    "SELECT conf('a:0.5', l & ~l) FROM small",
    'SELECT compile_sdd(l, \'["a", "b"]\') FROM small',
    "SELECT replace(c::text, '\"sdd\"', '\"obdd\"')::compiled_lineage FROM small",
    "SELECT 1 / (probability * 0) FROM small, models(c)",
    "SELECT lineage_or(event('e', i, i / 500.0)) FROM generate_series(1, 501) i",
    "SELECT conf() FROM (SELECT l AS lineage FROM small) a, (SELECT FROM tracked HAVING stddev(1) > 0) b",
]
STOPPED = ["conf(l)", "approx_conf(l, 1e-9, delta => 0.01)", "compile_sdd(l)"]


@pytest.fixture
def thrifty_db(installation, monkeypatch):
    """With fixed thresholds, glibc keeps little of what is freed. Its usual tens of megabytes could hide a leak."""
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "131072")
    with running(installation) as server, connect(server) as db:
        db.execute("CREATE EXTENSION pg_lineage")
        yield db


def test_ten_thousand_failed_or_cancelled_calls_leak_nothing(thrifty_db):
    db = thrifty_db
    db.execute(f"""CREATE TABLE hard AS {triangles(14, 0.2)}; CREATE TABLE tracked AS SELECT event('a', 0.5) AS lineage;
        CREATE TABLE small AS SELECT l, compile_sdd(l) AS c FROM ({triangles(5, 0.5)}) t; SET pg_lineage.threads = 2""")

    def fail(rounds):
        for turn in range(rounds):
            for query in FAILING:
                with pytest.raises((psycopg.DataError, psycopg.NotSupportedError)):
                    db.execute(query)
            # Now and then a call lives long enough to start threads.
            timeout = f"SET LOCAL statement_timeout = {60 if turn % 50 == 0 else 1}"
            for call in (STOPPED[turn % 3], STOPPED[(turn + 1) % 3]):
                with pytest.raises(psycopg.errors.QueryCanceled):
                    db.execute(f"{timeout}; SELECT {call} FROM hard")
        return status(db, "RssAnon")

    held = [fail(50) for _ in range(30)]
    # Free space comes and goes with how far each call got. A leak raises the floor.
    assert min(held[-5:]) - min(held[2:7]) < 2 << 10, held
    eventually(lambda: status(db, "Threads") == 1)


def test_sixteen_clients_writing_asking_and_being_cancelled(cluster, database, db, tmp_path):
    """The query is hierarchical, so plain arithmetic in the same snapshot has the right answer."""
    db.execute(f"""CREATE TABLE hard AS {triangles(14, 0.2)};
        CREATE TABLE r (k int PRIMARY KEY, p float8); CREATE TABLE s (k int, j int, p float8, PRIMARY KEY (k, j));
        INSERT INTO r SELECT k, 0.5 FROM generate_series(1, 50) k;
        SELECT lineage_track('r', 'p'), lineage_track('s', 'p');
        CREATE TABLE answers (ours float8, truth float8); CREATE SEQUENCE cancels;
        ALTER DATABASE {database} SET session_preload_libraries = 'pg_lineage'""")
    truth = "SELECT coalesce(max(r.p) * (1 - exp(sum(ln(1 - s.p)))), 0) FROM r JOIN s USING (k) WHERE k = :k"
    ask = f"INSERT INTO answers SELECT (SELECT {{}} FROM r JOIN s USING (k) WHERE k = :k), ({truth})"
    scripts = [
        "INSERT INTO s VALUES (:k, :j, random() / 2) ON CONFLICT (k, j) DO UPDATE SET p = excluded.p",
        "UPDATE r SET p = random() WHERE k = :k",
        *map(ask.format, ["conf()", "approx_conf(1e-12)", "conf(compile_sdd())"]),
        # The timeout has to outlast the start of the block that catches it, even on a busy machine.
        """SET statement_timeout = 1000;
        DO $$ BEGIN PERFORM conf(l) FROM hard; EXCEPTION WHEN query_canceled THEN PERFORM nextval('cancels'); END $$;
        RESET statement_timeout""",
    ]
    files = []
    for number, script in enumerate(scripts):
        (tmp_path / str(number)).write_text(f"\\set k random(1, 50)\n\\set j random(1, 8)\n{script};\n")
        files.append(f"--file={tmp_path / str(number)}@{1 if 'cancels' in script else 10}")
    cluster.client("pgbench", "--no-vacuum", "--client=16", "--transactions=150", "--random-seed=1", *files, database)
    assert one(db, "SELECT count(*) FROM answers WHERE truth > 0") > 500
    assert one(db, "SELECT max(abs(ours - truth)) FROM answers") < 1e-11
    assert one(db, "SELECT last_value FROM cancels") > 20
