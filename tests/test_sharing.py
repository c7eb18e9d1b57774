"""A large lineage that many rows use: the answers are those of closed formulas, or of the same query unshared."""

import math

import psycopg
import pytest

from tests.rewriting import check_rewrite, roughly, sorted_rows
from tests.support import column, connect, eventually, one, status, triangles

NATIONS, SUPPLIERS, ITEMS, CUSTOMERS = 3, 30, 1800, 60
IN_NATION = "SELECT FROM supplier s, item i WHERE i.supplier = s.id AND s.nation = c.nation"
SERVED = "(SELECT l FROM evidence)"


def load(db, p_item=0.01, p_supplier=0.5):
    """No table is tracked, so nothing is known of their events. `served` stores each nation's lineage."""
    db.execute(f"""
        CREATE TABLE supplier AS SELECT id, id % {NATIONS} AS nation, event('s', id, {p_supplier}) AS lineage
            FROM generate_series(0, {SUPPLIERS - 1}) id;
        CREATE TABLE item AS SELECT id, id % {SUPPLIERS} AS supplier, event('i', id, {p_item}) AS lineage
            FROM generate_series(0, {ITEMS - 1}) id;
        CREATE TABLE customer AS SELECT id, id % {NATIONS} AS nation, id % 2 AS segment, event('c', id, 0.25) AS lineage
            FROM generate_series(0, {CUSTOMERS - 1}) id;
        CREATE TABLE served AS SELECT nation, lineage() FROM supplier s, item i WHERE i.supplier = s.id GROUP BY 1;
        CREATE TABLE evidence AS SELECT lineage AS l FROM served WHERE nation = 1;
        ANALYZE""")


def log_idle(p_item=0.01, p_supplier=0.5):
    """The logarithm of the probability that one supplier supplies nothing."""
    log_none = ITEMS // SUPPLIERS * math.log1p(-p_item)
    busy = -p_supplier * math.expm1(log_none)
    return math.log1p(-busy) if busy < 0.5 else math.log(1 - p_supplier + p_supplier * math.exp(log_none))


def p_served(*probabilities):
    return -math.expm1(SUPPLIERS // NATIONS * log_idle(*probabilities))


def close(value):
    return pytest.approx(value, rel=1e-11, abs=0)


def is_shared(db, query):
    return any("lineage_share" in line for line in column(db, f"EXPLAIN (VERBOSE) {query}"))


def shared(db, query):
    """The last column of a query that has to share."""
    assert is_shared(db, query), query
    return [row[-1] for row in db.execute(query)]


def check_against_unshared(db, query):
    with_sharing = sorted_rows(db.execute(query))
    db.execute("SET pg_lineage.shortcuts = off")
    assert not is_shared(db, query)
    assert with_sharing == roughly(sorted_rows(db.execute(query))), query
    db.execute("RESET pg_lineage.shortcuts")


EACH_CUSTOMER = [
    f"SELECT c.id, conf() FROM customer c WHERE EXISTS ({IN_NATION}) GROUP BY 1",
    f"SELECT c.id, conf() FROM customer c WHERE EXISTS ({IN_NATION})",
    "SELECT c.id, conf() FROM customer c JOIN served USING (nation) GROUP BY 1",
    "SELECT c.id, exp(log_conf()) FROM customer c JOIN served USING (nation)",
    """SELECT c.id, conf() FROM customer c
        JOIN (SELECT DISTINCT nation FROM supplier s, item i WHERE i.supplier = s.id) n USING (nation) GROUP BY 1""",
    "SELECT c.id, conf(c.lineage & n.lineage) FROM customer c JOIN served n USING (nation)",
    "SELECT c.id, conf(lineage_or(c.lineage & n.lineage)) FROM customer c JOIN served n USING (nation) GROUP BY 1",
    "SELECT id, conf(~(~lineage | ~(SELECT lineage FROM served WHERE nation = 0))) FROM customer",
    """SELECT c.id, conf(c.lineage & n.l) FROM customer c JOIN (SELECT nation, lineage_or(s.lineage & i.lineage) AS l
        FROM supplier s, item i WHERE i.supplier = s.id GROUP BY 1) n USING (nation)""",
]


@pytest.mark.parametrize("probabilities", [(0.01, 0.5), (1e-200, 1e-50), (0.3, 1 - 1e-9)])
def test_one_lineage_for_many_rows(db, probabilities):
    load(db, *probabilities)
    for query in EACH_CUSTOMER:
        assert shared(db, query) == [close(0.25 * p_served(*probabilities))] * CUSTOMERS, query


@pytest.mark.parametrize("probabilities", [(0.01, 0.5), (0.3, 1 - 1e-9)])
def test_negated_and_merged(db, probabilities):
    load(db, *probabilities)
    log_unserved = SUPPLIERS // NATIONS * log_idle(*probabilities)
    in_one_nation = math.exp(log_unserved) * (1 - 0.75 ** (CUSTOMERS // NATIONS // 2))
    expected = -math.expm1(NATIONS * math.log1p(-in_one_nation))
    for matches in (IN_NATION, "SELECT FROM served n WHERE n.nation = c.nation"):
        query = f"SELECT segment, conf() FROM customer c WHERE NOT EXISTS ({matches}) GROUP BY 1"
        assert shared(db, query) == [close(expected)] * 2


def test_a_logarithm_below_the_range_of_floats(db):
    load(db, 0.9, 1)
    query = f"SELECT id, log_conf() FROM customer c WHERE NOT EXISTS ({IN_NATION})"
    assert shared(db, query) == [close(math.log(0.25) + ITEMS // NATIONS * math.log(0.1))] * CUSTOMERS


def test_a_stored_result_joined_to_its_sources(db):
    load(db)
    others_idle = math.exp((SUPPLIERS // NATIONS - 1) * log_idle())
    given_supplier = 1 - others_idle * 0.99 ** (ITEMS // SUPPLIERS)
    query = "SELECT s.id, conf() FROM supplier s JOIN served USING (nation)"
    assert shared(db, query) == [close(0.5 * given_supplier)] * SUPPLIERS
    query = "SELECT i.id, conf() FROM item i JOIN served n ON n.nation = i.id % 3 WHERE i.id < 100"
    assert shared(db, query) == [close(0.01 * (1 - others_idle * 0.5))] * 100
    query = "SELECT conf(s.lineage, n.lineage) FROM supplier s JOIN served n USING (nation)"
    assert shared(db, query) == [close(0.5 * given_supplier / p_served())] * SUPPLIERS


QUERIES = [
    f"SELECT segment, conf() FROM customer c WHERE EXISTS ({IN_NATION}) OR id < 3 GROUP BY ROLLUP (1)",
    f"SELECT id, conf() FROM customer c WHERE EXISTS ({IN_NATION}) AND NOT EXISTS ({IN_NATION} AND i.id < 900)",
    f"SELECT id FROM customer c WHERE EXISTS ({IN_NATION}) GROUP BY 1 HAVING conf() > 0.2",
    f"SELECT segment, ecount(), esum(id), count(*) FROM customer c WHERE NOT EXISTS ({IN_NATION}) GROUP BY 1",
    f"SELECT id, conf(lineage(), event('s', 1, 0.5)) FROM customer c WHERE EXISTS ({IN_NATION}) GROUP BY 1",
    f"SELECT id, 1 + conf(lineage(), {SERVED}) FROM customer c WHERE EXISTS ({IN_NATION})",
    "SELECT id, conf() FROM customer WHERE NOT EXISTS (SELECT FROM item WHERE id < 100)",
    f"SELECT segment, conf(lineage(), ~{SERVED}) FROM customer GROUP BY 1",
    "SELECT id, conf() FROM customer c WHERE nation IN (SELECT nation FROM served)",
    """WITH few AS (SELECT * FROM item WHERE id < 900) SELECT id, conf() FROM customer c
        WHERE EXISTS (SELECT FROM few WHERE supplier % 3 = c.nation)""",
    """SELECT c.id, conf(c.lineage & n.l) FROM customer c LEFT JOIN (SELECT 1 AS one) k ON c.id < 9,
        LATERAL (SELECT lineage_or(lineage) AS l FROM item WHERE supplier = k.one) n""",
    "SELECT a.nation, b.nation, conf() FROM served a, served b",
    """SELECT d.id, conf() FROM customer d WHERE d.id < 9 AND EXISTS
        (SELECT FROM customer c JOIN served USING (nation) WHERE c.segment = d.segment) GROUP BY 1""",
    "SELECT c.id, conf(c.lineage | n.lineage) FROM customer c LEFT JOIN served n ON n.nation = c.id",
    """SELECT segment, conf(lineage_or(c.lineage & ~n.lineage) FILTER (WHERE id < 9), event('s', 1, 0.5))
        FROM customer c JOIN served n USING (nation) GROUP BY 1""",
    "SELECT id, conf(c.lineage & (SELECT lineage FROM served n WHERE n.nation = c.id)) FROM customer c",
]

# Something here would have to take an outline for a lineage.
UNSHARED = [
    f"SELECT id, lineage() FROM customer c WHERE EXISTS ({IN_NATION})",
    f"SELECT id, conf() FROM (SELECT id FROM customer c WHERE EXISTS ({IN_NATION}) UNION SELECT 1) u",
    f"""SELECT id, conf() FROM customer c WHERE EXISTS ({IN_NATION})
        AND NOT EXISTS (SELECT FROM customer d WHERE d.id > c.id + 50)""",
    "SELECT c.id, n.nation, conf() FROM customer c LEFT JOIN served n ON n.nation = c.id",
]

CUSTOMERS_EVENTS = {
    "independent": "event('c', id, 0.25)",
    "one family": "event('i', id * 7, 0.01) | event('s', id % 4, 0.5)",
    "choices": "choice('k', id % 4, id::text, 0.03)",
}


@pytest.mark.parametrize("events", CUSTOMERS_EVENTS)
def test_sharing_changes_no_answer(db, events):
    load(db)
    db.execute(f"UPDATE customer SET lineage = {CUSTOMERS_EVENTS[events]}".encode())
    if events == "choices":
        # Each choice has outcomes in every nation, and among the customers.
        db.execute("""UPDATE item SET lineage = choice('k', id % 4, 'i' || id, 0.01) WHERE id < 12;
            TRUNCATE served;
            INSERT INTO served SELECT nation, lineage() FROM supplier s, item i WHERE i.supplier = s.id GROUP BY 1""")
    for query in QUERIES:
        assert is_shared(db, query), query
    for query in QUERIES + UNSHARED:
        check_against_unshared(db, query)
        check_rewrite(db, query)


def test_clashes_with_a_shared_lineage_are_reported(db):
    load(db)
    for other in ("event('s', 0, 0.3)", "choice('s', 0, 'a', 0.5)"):
        with pytest.raises(psycopg.errors.InvalidParameterValue, match=r"s\(0\)"):
            shared(db, f"SELECT conf({other} & n.lineage) FROM customer JOIN served n USING (nation)")


def test_approximation_leaves_a_hard_part_unsolved(db):
    load(db)
    db.execute(f"CREATE TABLE hard AS SELECT l AS lineage FROM ({triangles(22, 0.02)}) t; ANALYZE hard")
    db.execute("SET statement_timeout = '60s'")
    lower, upper = db.execute("SELECT (conf_bounds(lineage)).* FROM hard").fetchone()
    [estimate] = shared(db, "SELECT approx_conf(0.01) FROM customer, hard WHERE id = 1")
    assert 0.25 * lower - 0.01 <= estimate <= 0.25 * upper + 0.01
    assert shared(db, "SELECT id FROM customer, hard WHERE id = 1 GROUP BY 1 HAVING conf() < 0.3") == [1]


def test_small_lineages_are_not_shared(db):
    load(db)
    assert not is_shared(db, "SELECT conf() FROM item i WHERE EXISTS (SELECT FROM customer c WHERE c.id = i.id)")
    assert not is_shared(db, "SELECT conf(s.lineage & i.lineage) FROM supplier s JOIN item i ON i.supplier = s.id")
    assert not is_shared(db, "SELECT conf(lineage) FROM served")


def test_a_full_store_changes_no_bit(db):
    load(db)
    db.execute("""CREATE TABLE many AS SELECT g % 200 AS k, lineage_or(event('m', g, 0.001 + g / 1e8)) AS lineage
        FROM generate_series(1, 60000) g GROUP BY 1; ANALYZE many""")
    query = "SELECT k, id, conf() FROM many, customer WHERE id < 3 GROUP BY 1, 2 ORDER BY 1, 2"
    roomy = shared(db, query)
    db.execute("SET pg_lineage.max_memory = '512kB'")
    assert shared(db, query) == roomy


def test_memory_follows_neither_the_rows_nor_the_statements(db):
    load(db)
    db.execute("INSERT INTO customer SELECT id, id % 3, 0, event('c', id, 0.25) FROM generate_series(100, 20000) id")
    db.execute("SET work_mem = '1GB'; SET enable_sort = off; ANALYZE")
    before = status(db, "VmHWM")
    assert len(shared(db, EACH_CUSTOMER[0])) > 19000
    # A copy for each group would take 200 MB.
    assert status(db, "VmHWM") - before < 50_000

    db.execute("""CREATE TABLE large AS SELECT lineage_or(event(repeat('x', 1000), g, 0.5)) AS lineage
        FROM generate_series(1, 2000) g; ANALYZE large""")
    before = status(db, "RssAnon")
    for _ in range(50):
        with pytest.raises(psycopg.errors.DivisionByZero):
            db.execute("SELECT conf() / (id - 1) FROM customer, large WHERE id < 2")
    assert status(db, "RssAnon") - before < 50_000


def test_cursors_keep_their_own_values(db):
    load(db)
    expected = [(close(0.25 * p_served()),)] * 5
    fetch = lambda command: [row[1:] for row in db.execute(command)]  # noqa: E731
    with db.transaction():
        db.execute(f"DECLARE a SCROLL CURSOR WITH HOLD FOR {EACH_CUSTOMER[0]}; DECLARE b CURSOR FOR {EACH_CUSTOMER[1]}")
        assert fetch("FETCH 5 FROM b") == fetch("FETCH 5 FROM a") == expected
        db.execute("CLOSE b")
        with pytest.raises(psycopg.errors.DivisionByZero), db.transaction():
            db.execute(f"SELECT 1 / (0 * conf) FROM ({EACH_CUSTOMER[0]}) t")
        assert fetch("FETCH 5 FROM a") == expected
    assert fetch("FETCH BACKWARD 5 FROM a") == expected


def test_parallel_plans(db):
    load(db)
    db.execute("""SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0""")
    setting = "debug_parallel_query" if db.info.server_version >= 160000 else "force_parallel_mode"
    db.execute(f"SET {setting} = on")
    assert any("Gather" in line for line in column(db, f"EXPLAIN {EACH_CUSTOMER[0]}"))
    for query in EACH_CUSTOMER:
        assert shared(db, query) == [close(0.25 * p_served())] * CUSTOMERS, query
    for query in QUERIES:
        check_against_unshared(db, query)


def test_a_row_that_is_checked_again_finds_its_values(cluster, database, db):
    load(db)
    db.execute("CREATE TABLE result AS SELECT 0 AS id, 0::float8 AS p")
    update = f"""UPDATE result r SET p = r.p + t.conf FROM ({EACH_CUSTOMER[1]}) t WHERE t.id = r.id"""
    assert is_shared(db, update)
    with connect(cluster, database) as other:
        with db.transaction():
            db.execute("UPDATE result SET p = 1")
            other.pgconn.send_query(f"SELECT lineage_load(); {update}".encode())
            eventually(lambda: one(db, "SELECT count(*) FROM pg_locks WHERE NOT granted"))
        while result := other.pgconn.get_result():
            assert not result.error_message
    assert one(db, "SELECT p FROM result") == close(1 + 0.25 * p_served())


def test_shards(cluster, database, db):
    load(db)
    options = f"host '{db.info.host}', port '{db.info.port}', dbname '{database}', extensions 'pg_lineage'"
    db.execute(f"""CREATE EXTENSION postgres_fdw;
        CREATE SERVER shard FOREIGN DATA WRAPPER postgres_fdw OPTIONS ({options});
        CREATE USER MAPPING FOR CURRENT_USER SERVER shard; CREATE SCHEMA remote;
        IMPORT FOREIGN SCHEMA public FROM SERVER shard INTO remote; SET search_path = remote, public;
        ANALYZE customer, supplier, item, served""")
    for query in EACH_CUSTOMER:
        assert shared(db, query) == [close(0.25 * p_served())] * CUSTOMERS, query
        assert not any("Remote" in line and "lineage_share" in line for line in column(db, f"EXPLAIN VERBOSE {query}"))


def test_a_reference_is_of_no_use_outside_its_statement(db):
    load(db)
    assert one(db, "SELECT bool_and(lineage_expand(lineage_share(lineage)) = lineage) FROM served")
    db.execute("CREATE TABLE kept AS SELECT lineage_share(lineage) AS outline FROM served")
    refusals = {
        "SELECT outline FROM kept": "no text form",
        "SELECT 'a'::lineage_outline": "no text form",
        "SELECT conf(outline) FROM kept": "does not exist",
        "SELECT lineage_or_and(outline) FROM kept": "must be a lineage",
        "SELECT lineage_expand(outline) FROM kept": "outside the statement",
        "SELECT lineage_settle(NULL, 'fun')": "the purpose is",
        "SELECT lineage_share(1)": "only a lineage",
        "SELECT lineage_share_or(VARIADIC ARRAY[lineage]) FROM served": "only a lineage",
    }
    for query, message in refusals.items():
        with pytest.raises(psycopg.Error, match=message):
            db.execute(query)
