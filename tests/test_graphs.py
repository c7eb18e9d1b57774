"""The aggregates over edges: against possible worlds, on nodes of every kind, and through the functions on lineages."""

import itertools
import json
import math
import random
from collections import Counter

import pytest
from psycopg import errors

from tests.support import column, connect, one
from tests.test_parallel import PARALLEL, SERIAL, plan_of
from tests.worlds import ROUNDS

EVENTS = "abcdefg"
OUTCOMES = "uvw"
CALLS = "lineage_path(a, b, l, {0}, {1}, true), lineage_path(a, b, l, {0}, {1}, false), " + (
    "lineage_connected(a, b, l), components_of(a, b, l)"
)


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-12)


class Case:
    """A small graph in the table `edge`, whose labels are formulas over some events and the choice `k`."""

    def __init__(self, seed, has_choice=True):
        self.random = random.Random(seed)
        self.weights = {name: self.random.randint(1, 9) / 10 for name in EVENTS}
        if has_choice:
            self.weights["k"] = {outcome: self.random.randint(1, 3) / 10 for outcome in OUTCOMES}
        self.unused = list(EVENTS)
        nodes = self.random.randint(4, 6)
        ring = [(node, (node + 1) % nodes) for node in range(nodes)]
        chords = [
            (self.random.randrange(nodes), self.random.randrange(nodes)) for _ in range(self.random.randint(2, 5))
        ]
        self.edges = [(a, b, *self.label()) for a, b in ring + chords]
        self.nodes, self.target = range(nodes), nodes // 2

    def literal(self):
        """Its text, and whether it holds in a world."""
        if "k" in self.weights and self.random.random() < 0.3:
            outcome = self.random.choice(OUTCOMES)
            return f"k={outcome}:{self.weights['k'][outcome]}", lambda world: world["k"] == outcome
        name = self.unused.pop() if self.unused else self.random.choice(EVENTS)
        if self.random.random() < 0.2:
            return f"~{name}:{self.weights[name]}", lambda world: not world[name]
        return f"{name}:{self.weights[name]}", lambda world: world[name]

    def label(self):
        kind = self.random.choices(["literal", "&", "|", "true", None], [12, 3, 3, 1, 1])[0]
        if kind == "literal":
            return self.literal()
        if kind in ("true", None):
            return kind, lambda _: kind is not None
        (left, first), (right, second) = self.literal(), self.literal()
        return f"{left} {kind} {right}", lambda world: (all if kind == "&" else any)([first(world), second(world)])

    def store(self, db):
        """Also makes `answer`, with one row of the aggregates' values."""
        db.execute("DROP TABLE IF EXISTS edge, answer; CREATE TABLE edge (a int, b int, l lineage)")
        db.cursor().executemany("INSERT INTO edge VALUES (%s, %s, %s)", [edge[:3] for edge in self.edges])
        db.execute(f"CREATE TABLE answer (arcs, path, connected, n) AS SELECT {CALLS.format(0, self.target)} FROM edge")

    def reached(self, world, source, directed):
        arcs = [(a, b) for a, b, _, holds in self.edges if holds(world)]
        arcs += [] if directed else [(b, a) for a, b in arcs]
        reached = {source}
        while new := {b for a, b in arcs if a in reached} - reached:
            reached |= new
        return frozenset(reached)

    def answers(self, world):
        count = len({self.reached(world, node, False) for node in self.nodes})
        arcs, path = (self.target in self.reached(world, 0, directed) for directed in (True, False))
        return {"arcs": arcs, "path": path, "connected": count == 1, "n": count}

    def worlds(self, **changed):
        """Each world's variables and answers, with its probability."""
        values = {
            name: [*p.items(), (None, 1 - sum(p.values()))] if name == "k" else [(True, p), (False, 1 - p)]
            for name, p in {**self.weights, **changed}.items()
        }
        for picked in itertools.product(*values.values()):
            world = {name: value for name, (value, _) in zip(values, picked, strict=True)}
            yield {**world, **self.answers(world)}, math.prod(p for _, p in picked)


def chance(worlds, holds):
    return sum(p for world, p in worlds if holds(world))


LINEAGES = ("arcs", "path", "connected")


@pytest.mark.parametrize("seed", range(3))
def test_against_possible_worlds(db, seed):
    for number in range(ROUNDS):
        case = Case(f"{seed} {number}")
        case.store(db)
        worlds, distribution = list(case.worlds()), Counter()
        for world, p in worlds:
            distribution[world["n"]] += p
        expected = [chance(worlds, lambda world, name=name: world[name]) for name in LINEAGES]
        assert list(db.execute("SELECT conf(arcs), conf(path), conf(connected) FROM answer").fetchone()) == close(
            expected
        )
        found = db.execute("SELECT value::int, probability FROM answer, distribution_of(n) WHERE probability > 0")
        assert dict(found.fetchall()) == close(dict(distribution))
        mean = sum(n * p for n, p in distribution.items())
        variance = sum((n - mean) ** 2 * p for n, p in distribution.items())
        assert db.execute("SELECT expected(n), variance_of(n) FROM answer").fetchone() == close((mean, variance))
        # Values that share edges are correlated.
        together = chance(worlds, lambda world: world["path"] and not world["arcs"] and world["n"] < 3)
        assert one(db, "SELECT conf(path & ~arcs & lineage_compare(n, '<', 3)) FROM answer") == close(together)


def check_probabilities(db, case, name):
    worlds = list(case.worlds())
    p, given = chance(worlds, lambda world: world[name]), f"'a:{case.weights['a']} | b:{case.weights['b']}'"
    evidence = chance(worlds, lambda world: world["a"] or world["b"])
    joint = chance(worlds, lambda world: world[name] and (world["a"] or world["b"]))
    ask = lambda call: one(db, f"SELECT {call} FROM (SELECT {name} AS l FROM answer) q")  # noqa: E731
    assert ask(f"conf(l, {given})") == close(joint / evidence)
    assert ask("conf(~l)") == close(1 - p)
    assert p == 0 or ask(f"conf({given}::lineage, l)") == close(joint / p)
    assert p == 0 or ask("log_conf(l)") == close(math.log(p))
    assert ask("approx_conf(l, 0.01)") == pytest.approx(p, abs=0.01)
    assert ask("approx_conf(l, 0.05, relative => true, delta => 1e-6)") == pytest.approx(p, rel=0.05)
    assert ask(f"approx_conf(l, 0.01, given => {given})") == pytest.approx(joint / evidence, abs=0.01)
    assert ask("(conf_bounds(l)).lower") - 1e-12 <= p <= ask("(conf_bounds(l)).upper") + 1e-12
    assert ask("conf_at_least(l, 0.4321)") == (p >= 0.4321)
    changed = {"a": 0.05, "d": 1, "g": 0}
    reweighted = chance(case.worlds(**changed), lambda world: world[name])
    assert ask(f"conf(reweight(l, '{json.dumps(changed)}', strict => false))") == close(reweighted)


def check_circuits(db, case, name):
    worlds = list(case.worlds())
    p = chance(worlds, lambda world: world[name])
    for kind in ("sdd", "obdd", "fbdd", "ddnnf", "dsdnnf"):
        assert one(db, f"SELECT conf(compile_{kind}({name})) FROM answer") == close(p)
    assert one(db, f"SELECT lineage_equivalent({name}, compile_obdd({name})::lineage) FROM answer")
    assert one(db, f"SELECT weighted_count(lineage_to_dimacs({name})) FROM answer") == close(p)
    gradients = dict(
        db.execute(f"SELECT name, gradient FROM answer, influence({name}) WHERE outcome IS NULL").fetchall()
    )
    for event in EVENTS:
        with_it = chance(worlds, lambda world, event=event: world[name] and world[event])
        weight = case.weights[event]
        assert gradients.get(event, 0) == close(with_it / weight - (p - with_it) / (1 - weight))
    assert set(column(db, f"SELECT name FROM answer, lineage_events({name})")) <= set(case.weights)


@pytest.mark.parametrize("check", [check_probabilities, check_circuits])
def test_functions_on_lineages(db, check):
    for seed in range(ROUNDS // 2):
        case = Case(seed)
        case.store(db)
        for name in LINEAGES:
            check(db, case, name)


def test_shapley_values(db):
    for seed in range(ROUNDS // 2):
        case = Case(seed, has_choice=False)
        case.store(db)
        for name in LINEAGES:
            expected = Counter()
            for (world, _), event in itertools.product(case.worlds(), EVENTS):
                others = sum(world[it] for it in EVENTS if it != event)
                share = 1 / len(EVENTS) / math.comb(len(EVENTS) - 1, others)
                expected[event] += world[name] * (share if world[event] else -share)
            found = dict(db.execute(f"SELECT name, shapley FROM answer, shapley({name})").fetchall())
            assert {event: found.get(event, 0) for event in EVENTS} == close(dict(expected))


def test_values_can_be_shown(db):
    Case(1).store(db)
    for name in LINEAGES:
        assert "Lineage" in column(db, f"SELECT lineage_explain({name}) FROM answer")[0]
        assert "digraph" in one(db, f"SELECT lineage_dot({name}) FROM answer")
    for name in (*LINEAGES, "n"):
        assert one(db, f"SELECT xml_is_well_formed_document(lineage_svg({name})) FROM answer")


def test_values_survive_text_and_binary_forms(db):
    for seed in range(ROUNDS):
        Case(seed).store(db)
        for form in ("text", "binary"):
            with db.cursor().copy(f"COPY answer TO STDOUT (FORMAT {form})") as copy:
                data = b"".join(bytes(block) for block in copy)
            with db.cursor().copy(f"COPY answer FROM STDIN (FORMAT {form})") as copy:
                copy.write(data)
        distinct = "SELECT count(*) FROM answer GROUP BY arcs, path, connected, random_variable_send(n)"
        assert column(db, distinct) == [4]


def test_values_and_views_survive_a_dump(cluster, database, db, tmp_path):
    Case(2).store(db)
    db.execute(f"CREATE VIEW asked (arcs, path, connected, n) AS SELECT {CALLS.format(0, 2)} FROM edge")
    query = "SELECT q::text, conf(path), expected(n) FROM (TABLE answer UNION ALL TABLE asked) q"
    before = db.execute(query).fetchall()
    cluster.client("pg_dump", "--clean", "--file", tmp_path / "dump", database)
    cluster.client("psql", "-Xv", "ON_ERROR_STOP=1", "--file", tmp_path / "dump", database)
    with connect(cluster, database) as restored:
        assert restored.execute(query).fetchall() == before


# `residue` can be hashed but not sorted. Its values are equal if they differ by hundreds, and have only three hashes.
TYPES = """CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE DOMAIN amount AS numeric; CREATE DOMAIN id AS int CHECK (VALUE >= 0);
    CREATE TYPE pair AS (x numeric, y text);
    CREATE TYPE day AS ENUM ('mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun');
    CREATE TYPE residue;
    CREATE FUNCTION residue_in(cstring) RETURNS residue LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE AS 'int4in';
    CREATE FUNCTION residue_out(residue) RETURNS cstring LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE AS 'int4out';
    CREATE TYPE residue (INPUT = residue_in, OUTPUT = residue_out, LIKE = int4);
    CREATE CAST (residue AS int) WITHOUT FUNCTION; CREATE CAST (int AS residue) WITHOUT FUNCTION;
    CREATE FUNCTION equal(x residue, y residue) RETURNS bool IMMUTABLE RETURN x::int % 100 = y::int % 100;
    CREATE FUNCTION hash(x residue) RETURNS int IMMUTABLE RETURN x::int % 100 % 3;
    CREATE OPERATOR = (LEFTARG = residue, RIGHTARG = residue, FUNCTION = equal, HASHES);
    CREATE OPERATOR CLASS residue_ops DEFAULT FOR TYPE residue USING hash AS OPERATOR 1 =, FUNCTION 1 hash(residue)"""
# The node with number {n}, from 0 to 5, in the way of writing it that has number {way}, which is 0 or 1.
SORTED_NODES = [
    "({n} - 3)::smallint",
    "({n} - 3) * 700000000",
    "({n} - 3) * 3000000000000000000",
    "{n}::id",
    "({n} * 800000000::bigint)::oid",
    "date '2000-01-03' + {n} - 5",
    "CASE WHEN {n} = 3 AND {way} = 1 THEN '-0' WHEN {n} = 5 THEN 'NaN' ELSE ({n} - 3)::float4 END",
    "CASE WHEN {n} = 3 AND {way} = 1 THEN '-0' ELSE ({n} - 3)::float8 END",
    "round({n} - 3, {way})",
    "round({n}, {way})::amount",
    "({n} - 3)::money",
    'chr(97 + {n})::"char"',
    "repeat('x', 3 * {n})",
    "('the same prefix ' || {n})::varchar",
    "({n} || repeat(' ', {way}))::bpchar",
    "('node' || {n})::name",
    "chr(97 + {n} - 32 * {way}) COLLATE any_case",
    'chr(97 + {n} - 32 * ({n} % 2)) COLLATE "und-x-icu"',
    "decode(repeat('00', 2 * {n}), 'hex')",
    "lpad({n}::text, 32, '0')::uuid",
    "CASE {way} WHEN 0 THEN {n} * interval '1 day' ELSE {n} * interval '24 hours' END",
    "(enum_range(NULL::day))[{n} + 1]",
    "ARRAY[1, NULL, round({n}, {way})]",
    "ARRAY[chr(97 + {n} - 32 * {way})] COLLATE any_case",
    "(round({n}, {way}), NULL)::pair",
    "jsonb_build_object('n', round({n}, {way}))",
    "numrange(round({n}, {way}), 9)",
    "{n}::text::tsvector",
    # Compressed in the row, and stored outside it.
    "repeat('long', 2000) || {n}",
    "(SELECT string_agg(md5(i::text), '') FROM generate_series(1, 400) i) || {n}",
]
HASHED_NODES = ["{n}::text::xid", "({n} + 100 * {way})::residue", "ARRAY[({n} + 100 * {way})::residue]"]
WHEEL = """CREATE TABLE wheel AS SELECT a, b, event('e', 10 * a + b, (1 + a + b) / 12.0) AS l, (a + b) % 2 AS way
    FROM (SELECT i, i % 5 + 1 FROM generate_series(1, 5) i UNION ALL SELECT 0, generate_series(1, 5)) e (a, b)"""
NUMBERS = "SELECT conf(arcs), conf(path), conf(connected), variance_of(n) FROM ({}) q (arcs, path, connected, n)"


def test_nodes_of_every_kind(db):
    db.execute(f"{TYPES}; {WHEEL}")
    by_integers = f"SELECT {CALLS.format(0, 3)} FROM wheel"
    values, numbers = db.execute(by_integers).fetchone(), db.execute(NUMBERS.format(by_integers)).fetchone()
    for node in SORTED_NODES + HASHED_NODES:
        ends = [("a", "way"), ("b", "0"), ("0", "way"), ("3", "(1 - way)")]
        spelt = ", ".join(node.format(n=n, way=way) for n, way in ends)
        db.execute(f"DROP TABLE IF EXISTS edge; CREATE TABLE edge (a, b, s, t, l) AS SELECT {spelt}, l FROM wheel")
        query = f"SELECT {CALLS.format('s', 't')} FROM (SELECT * FROM edge ORDER BY l {{}}) e"
        forwards, backwards = (db.execute(query.format(order)).fetchone() for order in ("ASC", "DESC"))
        assert forwards == backwards, node
        assert node in HASHED_NODES or forwards == values, node
        assert db.execute(NUMBERS.format(query.format(""))).fetchone() == close(numbers), node


def test_types_are_matched_as_in_a_union(db):
    db.execute(f"{TYPES}; {WHEEL}")
    expected = one(db, "SELECT lineage_path(a, b, l, 0, 3, false) FROM wheel")
    for arguments in (
        "a::bigint, b::smallint, l, 0, '3'",
        "a, b, l, 0.0, 3::bigint",
        "a::id, b::id, l, '0', '3'",
        "a::id, b, l, 0, 3",
        "a::varchar(3), b::varchar, l, '0', '3'",
        "a::varchar, b::text, l, '0', '3'",
        "chr(65 + a) COLLATE any_case, chr(97 + b), l, 'a', 'D'",
        "(a, 'x'::text), (b, 'x'::text), l, (0, 'x'::text), (3, 'x'::text)",
    ):
        assert one(db, f"SELECT lineage_path({arguments}, false) FROM wheel") == expected, arguments
    with pytest.raises(errors.UndefinedFunction, match="comparison function for type json"):
        db.execute("SELECT components_of(ROW(to_json(a)), ROW(to_json(b)), l) FROM wheel")


LADDER = """CREATE TABLE ladder AS SELECT a, a + step AS b, a / 2000 AS part, event('e', 2 * a + step, 0.999) AS l
    FROM generate_series(0, 5999) a, generate_series(1 + a % 2, 2) step ORDER BY md5((2 * a + step)::text);
    ANALYZE ladder"""


@pytest.mark.parametrize("node", ["{}", "'node ' || ({})::text", "({})::text::xid", "ROW({}, 1)"])
def test_workers_give_the_same_bits(db, node):
    db.execute(LADDER)
    a, b, source, target = (node.format(it) for it in ("a", "b", "2000 * part", "2000 * part + 1999"))
    calls = f"lineage_path({a}, {b}, l, {source}, {target}, false), components_of({a}, {b}, l)"
    query = f"SELECT md5(({calls})::text) FROM ladder GROUP BY part ORDER BY part"
    db.execute(SERIAL)
    expected = column(db, query)
    db.execute(PARALLEL)
    assert "Partial" in plan_of(db, query)
    assert column(db, query) == expected


def test_parts_must_ask_one_question(db):
    db.execute(
        """CREATE TABLE t (k int, a int) PARTITION BY LIST (k);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1); CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
        INSERT INTO t SELECT 1 + i % 2, i FROM generate_series(1, 10000) i; ANALYZE t;
        SET enable_partitionwise_aggregate = on"""
    )
    db.execute(PARALLEL)
    query = "SELECT lineage_path(a, a + 1, 'true', {}, 10001, true) FROM t"
    assert "Partial" in plan_of(db, query.format("k"))
    assert one(db, query.format("round(1, k)")) == "true"
    with pytest.raises(errors.InvalidParameterValue, match="source of lineage_path must be the same"):
        db.execute(query.format("k"))


def test_a_group_keeps_to_the_memory_limit(db):
    db.execute("SET pg_lineage.max_memory = '1MB'; SET statement_timeout = '20s'")
    with pytest.raises(errors.ConfigurationLimitExceeded):
        db.execute("SELECT components_of(i, i + 1, 'true') FROM (SELECT generate_series(1, 2000000000) AS i) s")


def test_numbering_can_be_cancelled(db):
    # Each node is compared with every other, since all have one hash.
    db.execute(TYPES)
    db.execute("CREATE OR REPLACE FUNCTION equal(x residue, y residue) RETURNS bool IMMUTABLE RETURN x::int = y::int")
    db.execute("SET statement_timeout = 300")
    with pytest.raises(errors.QueryCanceled):
        db.execute("SELECT components_of((100 * i)::residue, NULL, 'true') FROM generate_series(1, 30000) i")


def test_a_step_that_is_not_deterministic_is_named_as_the_cause(db):
    db.execute(
        """CREATE TABLE hop AS SELECT 1 AS a, 0.5::float8 AS p; SELECT lineage_track('hop', 'p');
        CREATE SEQUENCE ticket START 2;
        CREATE FUNCTION ticket(int) RETURNS int STABLE LANGUAGE plpgsql AS $$BEGIN RETURN nextval('ticket'); END$$"""
    )
    with pytest.raises(errors.FeatureNotSupported, match="has to be deterministic"):
        db.execute(
            """WITH RECURSIVE r (a) AS (SELECT 1 UNION SELECT ticket(a) FROM r JOIN hop USING (a))
            SELECT a, conf() FROM r GROUP BY a"""
        )
