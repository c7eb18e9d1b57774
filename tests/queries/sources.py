"""Random FROM clauses. Each method returns SQL text and the relations that it brings into scope."""

from tests.queries.names import listed, quoted
from tests.queries.scope import Relation, Scope
from tests.queries.tables import ADDED_COLUMNS, OWN_COLUMNS, TABLES, TRACKED

JOINS = ["INNER", "INNER", "LEFT", "LEFT", "RIGHT", "FULL"]
VIEW_OPTIONS = ["", "", "WITH (security_barrier)", "WITH (security_invoker)"]


class Sources:
    def __init__(self, queries):
        self.queries = queries
        self.random, self.names, self.spelling = queries.random, queries.names, queries.spelling

    def aliased(self, text, columns, wanted=None, others=()):
        """Gives `text` an alias, and sometimes renames its first two `columns` and the `others` after them."""
        alias = self.names.alias()
        if wanted is None and self.random.random() < 0.75:
            return f"{text} {alias}", [Relation(alias, columns, not others)]
        columns = wanted or self.names.columns()
        is_clashing = any(name in others for name in columns)
        renamed = [self.names.fresh("o") for _ in others] if is_clashing or self.random.random() < 0.5 else []
        return f"{text} {alias} ({listed(columns + renamed)})", [Relation(alias, columns, not others, is_renamed=True)]

    def table(self, scope, wanted):
        table = self.random.choice(TABLES)
        return self.aliased(self.spelling.table(table), ["a", "b"], wanted, OWN_COLUMNS[2:] + ADDED_COLUMNS[table])

    def table_function(self, scope, wanted, argument=""):
        table, ordinality = self.random.choice(TABLES), self.random.random() < 0.3
        kind = "matching" if argument else self.random.choice(["opaque", "inlined"])
        call = self.spelling.function(table, kind, argument, ordinality)
        return self.aliased(call, ["a", "b"], wanted, OWN_COLUMNS[2:] + ADDED_COLUMNS[table])

    def certain_rows(self, scope, wanted, relations=()):
        """Constants, or values from `relations`, as a function or VALUES."""
        w, x, y, z = (self.queries.column(relations) if relations else self.queries.constant() for _ in range(4))
        text, others = self.random.choice(
            [
                (f"unnest(ARRAY[{w}, {x}], ARRAY[{y}])", []),
                (f"ROWS FROM (unnest(ARRAY[{w}]), unnest(ARRAY[{y}, {z}])) WITH ORDINALITY", ["ordinality"]),
                (f"(VALUES ({w}, {x}), ({y}, {z}))", []),
            ]
        )
        return self.aliased(text, [], wanted or self.names.columns(), others)

    def cte(self, scope, wanted):
        name = self.random.choice(list(scope.ctes))
        return self.aliased(quoted(name), scope.ctes[name], wanted)

    def subquery(self, scope, wanted):
        columns = self.names.columns()
        return self.aliased(f"({self.queries.query(scope.deeper(), columns)})", columns, wanted)

    def view(self, scope, wanted):
        columns = self.names.columns()
        body = self.queries.query(Scope(scope.depth - 1), columns)
        name = self.spelling.view(self.names.fresh("v"), self.random.choice(VIEW_OPTIONS), body)
        return self.aliased(name, columns, wanted)

    def passing_lineage(self, scope, wanted):
        """A subquery that passes the lineage column of one of its tables along."""
        text = self.passing_select(scope.deeper())
        if self.random.random() < 0.3:
            operation = self.random.choice(["UNION", "UNION ALL", "INTERSECT", "EXCEPT"])
            text = f"{text} {operation} {self.passing_select(scope.deeper())}"
        if self.random.random() < 0.5:
            text = f"SELECT {self.random.choice(['', 'DISTINCT '])}* FROM ({text}) {self.names.alias()}"
        return self.aliased(f"({text})", ["a", "b"], wanted, ["lineage"])

    def passing_select(self, scope):
        alias, table = self.names.alias(), self.random.choice(TRACKED)
        text, relations = self.joins(scope, (f"{self.spelling.table(table)} {alias}", [Relation(alias, ["a", "b"])]))
        outputs = f"{self.queries.column(relations)} AS a, {self.queries.column(relations)} AS b, {alias}.lineage"
        return f"SELECT {self.random.choice(['', 'DISTINCT '])}{outputs} FROM {text}"

    def starred(self, scope, wanted):
        """All the columns of one table of a join, or just its values and what tracking added."""
        alias, table = self.names.alias(), self.random.choice(TRACKED)
        others = self.random.choice([[], OWN_COLUMNS[2:]]) + ADDED_COLUMNS[table]
        first = f"(SELECT a, b, {listed(others)} FROM {self.spelling.table(table)} {self.names.alias()}) {alias}"
        text, _ = self.joins(scope.deeper(), (first, [Relation(alias, ["a", "b"])]))
        star = f"(SELECT {self.random.choice(['', 'DISTINCT '])}{alias}.* FROM {text})"
        return self.aliased(star, ["a", "b"], wanted, others)

    def single(self, scope, wanted=None):
        """One relation, with its two columns called `wanted` if that is given."""
        weights = {self.table: 10, self.table_function: 2, self.certain_rows: 1}
        if scope.ctes:
            weights[self.cte] = 7
        if scope.depth > 0:
            weights |= {self.subquery: 3, self.view: 2, self.passing_lineage: 1.5, self.starred: 1}
        [kind] = self.random.choices(list(weights), list(weights.values()))
        return kind(scope, wanted)

    def join_using(self, scope):
        # Not lineage_id, which a table may have too: a join's alias must not see two columns of one name.
        shared, *rest = (name.replace("lineage_id", "row") for name in self.names.columns(3, may_shadow=False))
        left, left_relations = self.single(scope.flat(), [shared, rest[0]])
        right, right_relations = self.single(scope.flat(), [shared, rest[1]])
        text = f"{left} {self.random.choice(JOINS)} JOIN {right} USING ({quoted(shared)})"
        alias, kind = self.names.alias(), self.random.random()
        if kind < 0.4:
            return f"({text} AS {alias})", [*left_relations, *right_relations, Relation(alias, [shared])]
        if kind < 0.8:
            return f"({text}) {alias}", [Relation(alias, [shared, *rest])]
        renamed = [self.names.fresh("j"), self.names.fresh("j")]
        return f"({text}) {alias} ({listed(renamed)})", [Relation(alias, [*renamed, rest[1]])]

    def source(self, scope):
        return self.join_using(scope) if self.random.random() < 0.08 else self.single(scope)

    def lateral(self, scope, relations):
        kind = self.random.random()
        if kind < 0.25:
            return self.certain_rows(scope, None, relations)
        if kind < 0.5:
            return self.table_function(scope, None, self.queries.column(relations))
        columns = self.names.columns()
        return self.aliased(f"({self.queries.query(scope.flat(relations), columns)})", columns)

    def right_side(self, scope, relations):
        """Also returns, first, the kind of join."""
        kind = self.random.choice([*JOINS, "LATERAL", "NESTED"])
        if kind == "LATERAL":
            text, more = self.lateral(scope, relations)
            return self.random.choice(["INNER", "LEFT"]), f"LATERAL {text}", more
        if kind == "NESTED":
            first = self.single(scope.flat())
            text, more = self.joins(scope.flat(), first)
            return "LEFT", text if text == first[0] else f"({text})", more
        return kind, *self.source(scope.deeper())

    def joins(self, scope, first=None):
        text, relations = first or self.source(scope)
        for _ in range(self.random.choice([0, 0, 1, 1, 2] if scope.depth > 0 else [0, 0, 0, 1])):
            kind, right, more = self.right_side(scope, relations)
            condition = f"{self.queries.column(relations)} = {self.queries.column(more)}"
            relations = relations + more
            if kind != "FULL" and self.random.random() < 0.4:
                condition += f" {self.random.choice(['AND', 'OR'])} {self.queries.condition(scope.deeper(), relations)}"
            text = f"{text} {kind} JOIN {right} ON {condition}"
        return text, relations
