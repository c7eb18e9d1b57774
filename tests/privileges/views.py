"""Random views over other relations. Every relation has the columns a and b."""

from dataclasses import dataclass

# Each reads {x}, and perhaps {y}. {also} is the place for passing on the lineage column of x.
# These return no row that the ordinary query does not.
POSITIVE = {
    "all": "SELECT x.a, x.b{also} FROM {x} x",
    "filter": "SELECT x.a, x.b{also} FROM {x} x WHERE x.a < 3",
    "distinct": "SELECT DISTINCT x.a, x.b{also} FROM {x} x",
    "group": "SELECT x.a, 1 AS b FROM {x} x GROUP BY x.a",
    "join": "SELECT x.a, y.b{also} FROM {x} x JOIN {y} y ON x.a = y.a",
    "union": "SELECT a, b FROM {x} x UNION SELECT b, a FROM {y} y",
    "union-all": "SELECT a, b FROM {x} x UNION ALL SELECT a, b FROM {y} y",
    "cte": "WITH c AS MATERIALIZED (SELECT x.a, x.b{also} FROM {x} x) SELECT * FROM c",
    "cte-twice": "WITH c AS (SELECT a, b FROM {x} x) SELECT c.a, d.b FROM c JOIN c d ON c.a = d.a",
    "recursion": """WITH RECURSIVE w (a, b) AS (
        SELECT a, b FROM {x} x UNION SELECT w.a, y.b FROM w JOIN {y} y ON y.a = w.b)
        SELECT a, b FROM w""",
    "walks": """WITH RECURSIVE w (a, b, hops) AS (
        SELECT a, b, 0 FROM {x} x UNION ALL SELECT w.a, y.b, hops + 1 FROM w JOIN {y} y ON y.a = w.b WHERE hops < 1)
        SELECT a, b FROM w""",
}
# Their lineage needs rows of y that the ordinary query does not show.
REVEALING = {
    "exists": "SELECT x.a, x.b{also} FROM {x} x WHERE EXISTS (SELECT FROM {y} y WHERE y.a = x.a)",
    "not-exists": "SELECT x.a, x.b{also} FROM {x} x WHERE NOT EXISTS (SELECT FROM {y} y WHERE y.a = x.a)",
    "in": "SELECT x.a, x.b{also} FROM {x} x WHERE x.a IN (SELECT b FROM {y} y) OR x.b = 1",
    "not-in": "SELECT x.a, x.b{also} FROM {x} x WHERE x.a NOT IN (SELECT a FROM {y} y)",
    "left": "SELECT x.a, y.b{also} FROM {x} x LEFT JOIN {y} y ON x.a = y.a",
    "full": "SELECT x.a, y.b{also} FROM {x} x FULL JOIN {y} y ON x.b = y.a",
    "except": "SELECT a, b FROM {x} x EXCEPT SELECT a, b FROM {y} y",
    "intersect": "SELECT a, 1 AS b FROM {x} x INTERSECT SELECT a, 1 FROM {y} y",
    "count": "SELECT (SELECT count(*) FROM {y} y WHERE y.a = x.a)::int AS a, x.b FROM {x} x",
    "having": "SELECT y.a, 1 AS b FROM {x} x JOIN {y} y ON x.a = y.a GROUP BY y.a HAVING count(*) < 2",
    "limit": "SELECT x.a, y.b FROM {x} x JOIN {y} y ON x.a = y.a ORDER BY x.a, y.b LIMIT 2",
    "cte-negated": """WITH c AS (SELECT a, b FROM {y} y)
        SELECT x.a, c.b FROM {x} x, c WHERE NOT EXISTS (SELECT FROM c WHERE c.a = x.a)""",
    "recursion-negated": """WITH RECURSIVE w (a, b) AS (
        SELECT a, b FROM {x} x UNION SELECT b, a FROM w WHERE NOT EXISTS (SELECT FROM {y} y WHERE y.a = w.a))
        SELECT a, b FROM w WHERE a IS NOT NULL""",
}
SHAPES = POSITIVE | REVEALING

BARRIER = "WITH (security_barrier)"
OPTIONS = ["", "", BARRIER, "WITH (security_invoker)", "WITH (security_barrier, security_invoker)"]


@dataclass(frozen=True)
class Relation:
    # A name, or a subquery.
    text: str
    has_lineage: bool
    # Whether it is, or reads, a security-barrier view.
    has_barrier: bool = False


def subquery(random, relations, shapes=SHAPES):
    x, y = random.choices(relations, k=2)
    shape = random.choice(list(shapes.values()))
    has_lineage = x.has_lineage and "{also}" in shape and random.random() < 0.5
    text = shape.format(x=x.text, y=y.text, also=", x.lineage" * has_lineage)
    return Relation(f"({text})", has_lineage, x.has_barrier or ("{y}" in shape and y.has_barrier))


def create_view(db, name, options, body, owner):
    db.execute(f"CREATE VIEW {name} {options} AS {body.text}; ALTER VIEW {name} OWNER TO {owner}")
    return Relation(name, body.has_lineage, body.has_barrier or "barrier" in options)


def create_views(db, random, relations, owner, prefix="v"):
    """Views over `relations` and over one another."""
    views = []
    for number in range(8):
        body = subquery(random, relations + views)
        views.append(create_view(db, f"{prefix}{number}", random.choice(OPTIONS), body, owner))
    return views
