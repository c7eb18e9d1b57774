"""Random variables as values, and their comparisons as lineages like any other."""

import itertools
import math
import random
from decimal import Decimal
from xml.etree import ElementTree

import psycopg
import pytest
from psycopg import errors

from tests.support import column, connect, one, status
from tests.test_parallel import PARALLEL, SERIAL, plan_of

# Two of three, where the last row is also there if the first is; and the same in plain gates.
COMPARISON = "[count(a:0.5, k=x:0.25, c:0.4 & ~a:0.5 | k=y:0.5) = 2] | d:0.1 & a:0.5"
PLAIN = "a:0.5 & (k=x:0.25 | k=y:0.5 | d:0.1) | ~a & k=x & c:0.4"


def rows(db, query):
    return db.execute(query).fetchall()


def flat(db, query):
    return [value for row in db.execute(query) for value in row]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT conf(l), log_conf(l), conf(~l), conf(l & 'c:0.4'), conf(l, 'k=y:0.5'), conf('a:0.5', l) FROM t",
        "SELECT approx_conf(l, 0), approx_conf(l, 1e-11), approx_conf(l, 1e-11, true, given => '~d:0.1') FROM t",
        "SELECT lower, upper FROM t, conf_bounds(l, '1 min', 'c:0.4')",
        "SELECT conf_at_least(l, 0.43), conf_at_least(l, 0.44) FROM t",
        "SELECT (max(lower) + min(upper)) / 2, min(upper) - max(lower) < 1e-8 FROM t, conf_trace(l, 1e-11)",
        "SELECT unnest(conf_top_k(k, v, 3)) FROM t, LATERAL (VALUES (1, 'z:.4'), (2, l), (3, ~l), (4, 'y:.5')) v(k, v)",
        "SELECT conf(lineage_or(v)), conf(lineage_and(v)) FROM t, LATERAL (VALUES (l), ('c:0.4'), (l)) v (v)",
        "SELECT conf(lineage_parts_or(part)) FROM (SELECT lineage_or_part(l, event('c', 0.4)) part FROM t) s",
        "SELECT lineage_chance_conf(lineage_chance(l)) FROM t",
        """SELECT conf(reweight(l, '{"a": 0.9, "k": {"y": 0.125}}')) FROM t""",
        *(f"SELECT conf(compile_{kind}(l)) FROM t" for kind in ("sdd", "obdd", "fbdd", "ddnnf", "dsdnnf")),
        "SELECT model_count(compile_sdd(l))::int FROM t",
        "SELECT posterior, gradient, coalesce(banzhaf, -1) FROM t, influence(l) ORDER BY name, outcome",
        "SELECT ascii(name), ascii(concat(outcome, '-')), p FROM t, lineage_events(l)",
        "SELECT same_decision_prob(l, '{a:0.5}', 0.5, 'c:0.4') FROM t",
        "SELECT weighted_count(lineage_to_dimacs(l)) FROM t",
        f"SELECT lineage_equivalent(l, '{PLAIN}'), lineage_equivalent(l, 'a:0.75') FROM t",
        "SELECT bool_and(lineage_equivalent(b & l, b)) FROM t, lineage_lower_bounds(l) b",
        "SELECT bool_and(lineage_equivalent(b | l, b)) FROM t, lineage_upper_bounds(l) b",
    ],
)
def test_a_comparison_is_taken_as_its_plain_equivalent(db, query):
    db.execute(f"CREATE TABLE t AS SELECT '{PLAIN}'::lineage l")
    plain = flat(db, query)
    db.execute(f"UPDATE t SET l = '{COMPARISON}'")
    assert "count(" in one(db, "SELECT l FROM t")
    assert flat(db, query) == pytest.approx(plain, rel=1e-9, abs=1e-14)


def test_shapley_values_of_a_vote(db):
    # With weights 2, 1 and 1 and a quota of 3, the first is decisive in four of the six orders.
    query = "SELECT shapley FROM shapley('[sum(2 if a:0.5, 1 if b:0.5, 1 if c:0.5) >= 3]') ORDER BY name"
    assert column(db, query) == pytest.approx([2 / 3, 1 / 6, 1 / 6])


def test_a_comparison_is_drawn_and_explained_as_one_node(db):
    assert "count(3 rows) = 2" in one(db, f"SELECT lineage_dot('{COMPARISON}')")
    assert "count(3 rows) = 2" in "".join(
        ElementTree.fromstring(one(db, f"SELECT lineage_svg('{COMPARISON}')")).itertext()
    )
    assert "    count(3 rows) = 2  (variables=3 repeated=2)" in column(db, f"SELECT lineage_explain('{COMPARISON}')")


@pytest.mark.parametrize("value", ["1", "sqrt(i)"])
def test_a_distribution_is_drawn_with_nearly_all_its_probability(db, value):
    picture = one(db, f"SELECT lineage_svg(sum_of({value}, event('<&', i, 0.3))) FROM generate_series(1, 3000) i")
    bars = [title.text or "" for title in ElementTree.fromstring(picture).findall(".//{*}title")]
    assert 20 < len(bars) <= 81
    assert sum(float(bar.split(": ")[1]) for bar in bars) == pytest.approx(1, abs=1e-3)
    assert ("sampled" in picture) == (value != "1")


def binomial(n, at_least):
    return sum(math.comb(n, k) for k in range(at_least, n + 1)) / 2**n


def test_a_shared_comparison_is_not_independent_of_its_rows(db):
    db.execute("""CREATE TABLE r AS SELECT i, event('r', i, 0.5) AS lineage FROM generate_series(1, 2000) i;
        CREATE TABLE big AS SELECT lineage_compare(count_of(lineage), '>=', 1030) AS lineage FROM r""")
    shared = "SELECT conf(lineage_settle(lineage_share(big.lineage, {}), 'probability')) FROM big"
    assert one(db, shared.format("event('r', 7, 0.5)")) == pytest.approx(binomial(1999, 1029) / 2, rel=1e-9)
    assert one(db, shared.format("event('s', 7, 0.5)")) == pytest.approx(binomial(2000, 1030) / 2, rel=1e-9)
    both = "'[count(r(1):0.5, r(2):0.5) = 1]'::lineage"
    assert one(db, shared.format(both)) == pytest.approx(binomial(1998, 1029) / 2, rel=1e-9)
    given = f"SELECT lineage_outline_conf(lineage_share({both}), lineage_share(lineage)) FROM big"
    assert one(db, given) == pytest.approx(binomial(1998, 1029) / 2 / binomial(2000, 1030), rel=1e-9)


def test_numerics_keep_every_digit(db):
    chance = random.Random(1)
    numbers = [
        Decimal(f"{chance.randrange(-(10**digits), 10**digits)}e{chance.choice([0, -2, -7, 30, -300, 900])}")
        for digits in [*range(60), 1500] * 5
    ]
    query = "SELECT value FROM unnest(%s::numeric[]) x, distribution_of(x::random_variable::text::random_variable)"
    assert [value for (value,) in db.execute(query, [numbers])] == numbers


def test_values_survive_a_dump_and_binary_copy(cluster, database, db):
    db.execute(f"""CREATE TABLE t AS SELECT x, lineage_compare(x, '>', 1.5) | 'z:0.5' AS l FROM (
        SELECT avg_of(i / 7.0, event('é "r"', i, 0.5) & '{COMPARISON}') / 3 - max_of(i, event('a', 0.1)) x
        FROM generate_series(1, 300) i) s; CREATE TABLE copied (LIKE t)""")
    query = "SELECT random_variable_send(x), lineage_send(l) FROM {}"
    with db.cursor().copy("COPY t TO STDOUT (FORMAT binary)") as source:
        data = b"".join(source)
    with db.cursor().copy("COPY copied FROM STDIN (FORMAT binary)") as target:
        target.write(data)
    assert rows(db, query.format("copied")) == rows(db, query.format("t"))
    dump = cluster.log.with_name("random.dump")
    cluster.client("pg_dump", "--format=custom", f"--file={dump}", database)
    cluster.client("createdb", "restored_variables")
    cluster.client("pg_restore", "--dbname=restored_variables", str(dump))
    with connect(cluster, "restored_variables") as restored:
        assert rows(restored, query.format("t")) == rows(db, query.format("t"))


@pytest.mark.parametrize("call", ["count_of(l)", "sum_of(i / 4.0, l)", "avg_of(i::random_variable, l)"])
def test_workers_give_the_same_comparison(db, call):
    db.execute("""CREATE TABLE t AS SELECT i, i % 3 AS g, event('e', i % 9000, 0.5) AS l
        FROM generate_series(1, 30000) i; ANALYZE t""")
    query = f"SELECT md5(lineage_compare({call}, '>', 5000)::text) FROM t GROUP BY g ORDER BY g"
    db.execute(SERIAL)
    serial = rows(db, query)
    db.execute(PARALLEL)
    assert "Partial" in plan_of(db, query)
    assert rows(db, query) == serial


def test_windows_call_the_final_functions_again_and_again(db):
    query = """SELECT expected(count_of(l) OVER w), expected(sum_of(i, l) OVER (w ROWS 1 PRECEDING)),
            conf(lineage_or_and(l, 'x:0.5'::lineage) OVER w)
        FROM generate_series(1, 400) i, event('e', i, 0.01) l WINDOW w AS (ORDER BY i)"""
    expected = [value for i in range(1, 401) for value in (i / 100, (2 * i - 1) / 100, (1 - 0.99**i) / 2)]
    assert flat(db, query) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        "conf(lineage_compare(x, '>', 3))",
        "approx_conf(lineage_compare(x, '>', 3), 1e-10)",
        "compile_sdd(lineage_compare(x, '>', 3))",
        "expected(x, l)",
        "quantile_of(x, 0.5, 0)",
        "distribution_of(x)",
        "samples_of(x, 1000000000)",
    ],
)
def test_hopeless_work_stops_and_keeps_to_the_memory_limit(db, call):
    triangle = " & ".join(f"event('e', {u} * 100 + {v}, 0.05)" for u, v in itertools.combinations("abc", 2))
    db.execute(f"""CREATE TABLE hard AS SELECT count_of({triangle}) AS x, lineage_or({triangle}) AS l
        FROM generate_series(1, 40) c, generate_series(1, c - 1) b, generate_series(1, b - 1) a""")
    db.execute("SET pg_lineage.max_memory = '16MB'; SET statement_timeout = 700")
    before = status(db, "VmHWM")
    with pytest.raises((errors.QueryCanceled, errors.ConfigurationLimitExceeded)):
        db.execute(f"SELECT count(result) FROM (SELECT {call} FROM hard OFFSET 0) t (result)")
    assert status(db, "VmHWM") - before < (16 + 32) << 10


def test_an_aggregate_keeps_to_the_memory_limit(db):
    db.execute("SET pg_lineage.max_memory = '1MB'")
    with pytest.raises(errors.ConfigurationLimitExceeded):
        db.execute("SELECT count_of(event('e', i, 0.5)) IS NULL FROM generate_series(1, 100000) i")


MANY = "(SELECT count_of(event('e', i, 0.5)) FROM generate_series(1, 20000) i)"
UNLIKE = "(SELECT sum_of(sqrt(i), event('e', i, 0.5)) FROM generate_series(1, 200) i)"
RATIO = "'1 / count(a:0.5, b:0.5)'::random_variable"


@pytest.mark.parametrize(
    ("call", "code", "words"),
    [
        ("sum_of('NaN'::numeric, 'a:0.5')", "22023", "FILTER"),
        ("sum_of('-Infinity'::numeric, 'a:0.5')", "22023", "infinite"),
        ("as_random_variable('Infinity'::float8)", "22023", "infinite"),
        ("as_random_variable(1e5000)", "54000", "Round"),
        ("'sum(1 a:0.5)'::random_variable", "22P02", 'position 7, near "a:0.5)"'),
        ("'count(a:0,5)'::random_variable", "22P02", "such as 0.25"),
        ("'1,5'::random_variable", "22P02", "position 2"),
        ("'count(a:0.5, a)'::random_variable", "22P02", "each row"),
        ("(repeat('count(a:0.5) + ', 300) || '1')::random_variable", "54000", "sum_of"),
        (f"lineage_compare({RATIO}, '==', 1)", "22023", "<>"),
        (f"lineage_compare({RATIO}, NULL, 1)", "22004", "op"),
        (f"expected({RATIO})", "22012", "given"),
        (f"conf(lineage_compare({RATIO}, '<', 1))", "22012", "given"),
        (f"influence(lineage_compare({RATIO}, '<', 1))", "22012", "given"),
        (f"expected({RATIO}, false)", "22012", "impossible"),
        (f"quantile_of({RATIO} * 0, 1.5, 0, 'a:0.5')", "22023", "1.5"),
        ("samples_of(1::random_variable, -1)", "22023", "-1"),
        ("variance_of('count(a:0.5, a:0.25)'::random_variable)", "22023", "two probabilities"),
        (f"""reweight({RATIO}, '{{"z": 1}}')""", "22023", "strict"),
        (f"distribution_of({UNLIKE})", "54000", "samples_of"),
        (f"random_cases({MANY}, true)", "54000", "quantile_of"),
        ("random_only('1', 'count(a:0.5, b:1e-300, c:0)', true)", "21000", "LIMIT 1"),
        ("lineage_limit('1', '1', -1, 1)", "2201X", "OFFSET"),
        ("lineage_limit('1', '1', 1, -1)", "2201W", "LIMIT"),
    ],
)
def test_errors_say_what_to_do(db, call, code, words):
    with pytest.raises(psycopg.Error) as caught:
        db.execute(f"SELECT {call}")
    assert caught.value.sqlstate == code
    assert words in f"{caught.value.diag.message_primary} {caught.value.diag.message_hint}"
