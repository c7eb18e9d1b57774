"""Ways to guard the tables from the role `reader`. Each returns the relations that its queries are to read.

The superuser owns the tables. The role `keeper` owns views, and is subject to grants and policies too.
"""

from tests.privileges.data import TABLES
from tests.privileges.views import BARRIER, POSITIVE, SHAPES, Relation, create_view, create_views, subquery

BASE = [Relation(table, has_lineage=True) for table in TABLES]

# Each hides at least the secret rows.
POLICIES = [
    "NOT secret",
    "conf(lineage) > 0.2",
    "conf_at_least(lineage, 0.2) AND a <> 2",
    "EXISTS (SELECT FROM allowed WHERE allowed.id = {table}.id)",
    "id NOT IN (SELECT id FROM banned)",
    "id IN (SELECT id FROM allowed WHERE conf(allowed.lineage) > 0.1)",
    "id <= (SELECT max(id) FROM allowed)",
]
RESTRICTIONS = ["b IS NOT NULL", "conf(lineage) < 0.28", "NOT EXISTS (SELECT FROM banned WHERE banned.id = a + 10)"]

# How the reader can stand to a table without being free to derive its lineage.
LIMITED_STANDINGS = {
    "no-grant": "REVOKE ALL ON {table} FROM reader",
    "other-columns": "GRANT SELECT (a, b, secret) ON {table} TO reader",
    "row-security": """GRANT SELECT ON {table} TO reader; ALTER TABLE {table} ENABLE ROW LEVEL SECURITY;
        CREATE POLICY nothing ON {table} USING (false)""",
}


def grant_all(db, relations):
    db.execute(f"GRANT SELECT ON {', '.join(relation.text for relation in relations)} TO reader, keeper")


def add_policies(db, random, table):
    db.execute(f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY")
    db.execute(f"CREATE POLICY hiding ON {table} USING ({random.choice(POLICIES).format(table=table)})")
    if random.random() < 0.3:
        db.execute(f"CREATE POLICY narrowing ON {table} AS RESTRICTIVE USING ({random.choice(RESTRICTIONS)})")


def unguarded(db, random):
    relations = BASE + create_views(db, random, BASE, "keeper")
    grant_all(db, relations)
    return relations


def by_policies(db, random):
    for table in TABLES:
        add_policies(db, random, table)
    return unguarded(db, random)


def by_grants(db, random):
    """Some grants are missing, or cover only some columns, and some tables have policies."""
    # In batches, since a view over many others would nearly always lack some grant.
    relations = BASE + [view for batch in "uvwx" for view in create_views(db, random, BASE, "keeper", batch)]
    for relation in relations:
        partial = ["(a)", "(a, b)", *(["(a, b, lineage)", "(lineage)"] if relation.has_lineage else [])]
        for role, share in [("reader", 0.6), ("keeper", 0.9)]:
            if random.random() < share:
                db.execute(f"GRANT SELECT ON {relation.text} TO {role}")
            elif random.random() < 0.6:
                db.execute(f"GRANT SELECT {random.choice(partial)} ON {relation.text} TO {role}")
    for table in random.sample(TABLES, random.randint(0, 2)):
        add_policies(db, random, table)
    return relations


def without_secrets(db, random, table):
    """Only r may pass its lineage on, so the keys of s and t are withheld altogether."""
    has_lineage = table == "r"
    rows = Relation(f"(SELECT a, b{', lineage' * has_lineage} FROM {table} WHERE NOT secret)", has_lineage)
    if random.random() < 0.7:
        return rows
    inner = create_view(db, f"{table}_inner", "", rows, "postgres")
    return Relation(f"(SELECT * FROM {inner.text})", has_lineage)


def by_barriers(db, random):
    """The reader gets at the tables only through barrier views, and through further views over those."""
    for table in TABLES:
        db.execute(random.choice(list(LIMITED_STANDINGS.values())).format(table=table))
    filtered = [without_secrets(db, random, table) for table in TABLES]
    bodies = filtered + [subquery(random, filtered, shapes) for shapes in (POSITIVE, POSITIVE, SHAPES)]
    fronts = [create_view(db, f"front{number}", BARRIER, body, "postgres") for number, body in enumerate(bodies)]
    views = create_views(db, random, fronts, "keeper")
    grant_all(db, fronts + views)
    return fronts * 2 + views
