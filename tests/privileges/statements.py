"""Random statements that derive lineage, each beside the same statement without."""

from dataclasses import dataclass

from tests.privileges.data import guess
from tests.privileges.views import subquery

NUMBERS = ["conf()", "ecount()", "esum(q.a)", "approx_conf(0)"]
FORMULAS = ["lineage()", "lineage_dot(lineage())", "compile_sdd()::lineage"]

# Ways to bring an event of the reader's own making together with the rows of {q}.
GUESSING = [
    "SELECT conf() FROM {q} q, (SELECT {event} AS lineage) guess",
    "SELECT ecount() FROM {q} q, (VALUES ({event})) guess (lineage)",
    "SELECT conf() FROM {q} q, unnest(ARRAY[{event}]) guess (lineage)",
    "SELECT conf() FROM {q} q WHERE NOT EXISTS (SELECT {event} AS lineage)",
    "SELECT conf() FROM (SELECT {event} AS lineage) guess WHERE NOT EXISTS (SELECT FROM {q} q)",
    "SELECT conf() FROM (SELECT 1 FROM {q} q UNION SELECT 1 FROM (SELECT {event} AS lineage) guess) either",
    "WITH guess AS MATERIALIZED (SELECT {event} AS lineage) SELECT q.a, conf() FROM guess LEFT JOIN {q} q ON true",
    "SELECT conf(lineage() & {event}) FROM {q} q",
    "SELECT conf(lineage(), {event}) FROM {q} q",
    "SELECT approx_conf(0, given => {event}) FROM {q} q",
]


@dataclass(frozen=True)
class Statement:
    text: str
    ordinary: str
    has_barrier: bool


def source(random, relations):
    return random.choice(relations) if random.random() < 0.6 else subquery(random, relations)


def statement(random, relations, calls):
    relation, call = source(random, relations), random.choice(calls)
    conditions = ["true", "true", "q.a < 3", "leak(q.b)", "leak(q.a) AND leak(q.b)", "1 / (q.b - 7777) = 0"]
    rest = f"FROM {relation.text} q WHERE {random.choice(conditions)}"
    form = random.choice(
        [
            "SELECT {call} {rest}",
            "SELECT q.a, {call} {rest} GROUP BY q.a",
            "SELECT q.a, q.b, {call} {rest} GROUP BY q.a, q.b",
            "WITH answer AS (SELECT q.b, {call} {rest} GROUP BY q.b) SELECT * FROM answer",
        ]
    )
    # The ordinary statement reads the same columns.
    stand_in = "sum(q.a)" if "q.a" in call else "count(*)"
    return Statement(form.format(call=call, rest=rest), form.format(call=stand_in, rest=rest), relation.has_barrier)


def statements(random, relations, calls, count=40):
    return [statement(random, relations, calls) for _ in range(count)]


def guessing(random, relations):
    return random.choice(GUESSING).format(q=source(random, relations).text, event=guess(random))


def prying(random, relations):
    """A statement that hands a lineage, or a probability, to a function that tells."""
    relation = source(random, relations)
    told = random.choice(["round(conf()::numeric, 6)", "lineage()", *(["q.lineage"] if relation.has_lineage else [])])
    return f"SELECT q.a, conf() FROM {relation.text} q WHERE leak({told}) GROUP BY q.a"
