"""Random queries that read recursive CTEs: at the top of the statement, in views, and correlated in subqueries."""

from tests.queries.generator import Generator, Statement
from tests.queries.names import listed, quoted
from tests.queries.scope import Relation, Scope
from tests.queries.values import TEXTS

TRAVERSALS = [
    "",
    "",
    "",
    "CYCLE a SET looped USING path",
    "SEARCH DEPTH FIRST BY a, b SET place",
    "SEARCH BREADTH FIRST BY b SET place CYCLE a, b SET looped USING path",
]


class RecursiveGenerator(Generator):
    def bounded(self, value):
        """Of one type, and one of few values, so that every recursion ends."""
        value = f"CAST({value} AS {self.family.types[0]})" + ' COLLATE "default"' * (self.family is TEXTS)
        return f"CASE WHEN {value} > {self.family.literal(3)} THEN {self.family.literal(3)} ELSE {value} END"

    def pair(self, first, second):
        return f"{self.bounded(self.column(first))} AS a, {self.bounded(self.column(second))} AS b"

    def base(self, scope, has_depth):
        text, relations = self.sources.single(scope.flat())
        return f"SELECT {self.pair(relations + scope.outer, relations)}{', 0 AS depth' * has_depth} FROM {text}"

    def step_select(self, scope, name, has_depth, may_merge=True):
        """The server does not let the recursion's own rows be on the nullable side of a join."""
        alias = self.names.alias()
        text, relations = f"{quoted(name)} {alias}", [Relation(alias, ["a", "b"], not has_depth)]
        more = own = relations
        for _ in range(self.random.choice([1, 1, 1, 2])):
            kind, right, more = self.sources.right_side(scope, relations)
            test = f"{self.column(relations)} {self.operator()} {self.column(more)}"
            text += f" {'LEFT' if kind == 'LEFT' else 'INNER'} JOIN {right} ON {test}"
            relations = relations + more
        conditions = [self.condition(scope, relations) for _ in range(self.random.choice([0, 0, 1]))]
        outputs = self.pair(self.random.choice([own, more]), more)
        if has_depth:
            outputs += f", {alias}.depth + 1 AS depth"
            conditions.append(f"{alias}.depth < 2")
        distinct = self.random.choice(["", "", "DISTINCT "]) * may_merge
        return f"SELECT {distinct}{outputs} FROM {text} WHERE {' AND '.join(conditions) or 'true'}"

    def step(self, scope, name, has_depth, operation):
        kind = self.random.random()
        if kind < 0.15:
            last = self.names.fresh("last")
            left, right = (self.step_select(scope, last, has_depth) for _ in range(2))
            union = self.random.choice(["UNION", "UNION ALL"])
            return f"(WITH {last} AS (SELECT * FROM {name}) {left} {union} {right})"
        own = self.step_select(scope, name, has_depth)
        if kind > 0.4:
            return own
        other = self.base(scope, has_depth).replace(", 0 AS depth", ", 1 AS depth")
        forms = ["({0} EXCEPT {1})", "({0} INTERSECT {1})", "({1} INTERSECT {0})"]
        return self.random.choice(forms + ["({0} UNION {1})"] * (operation == "UNION")).format(own, other)

    def recursion(self, scope, name, columns):
        """Definitions for a WITH RECURSIVE, of which the last has that name and those two columns."""
        operation = self.random.choice(["UNION", "UNION", "UNION ALL"])
        has_depth, own = operation == "UNION ALL" or self.random.random() < 0.25, self.names.fresh("walk")
        base = self.base(scope, has_depth)
        traversal = self.random.choice(TRAVERSALS) if has_depth else ""
        if traversal:
            step = self.step_select(scope, own, has_depth, may_merge=False)
        else:
            step = self.step(scope, own, has_depth, operation)
        inlining = self.random.choice(["", "NOT MATERIALIZED "])
        return (
            f"{own} AS ({base} {operation} {step}) {traversal}, "
            f"{name} ({listed(columns)}) AS {inlining}(SELECT a, b FROM {own})"
        )

    def with_clause(self, scope, count, depth):
        definitions = []
        for _ in range(count):
            name, columns = self.names.fresh("c"), self.names.columns()
            definitions.append(self.recursion(Scope(max(depth, 0), scope.outer, scope.ctes), name, columns))
            scope = scope.with_cte(name, columns)
        return f"WITH RECURSIVE {', '.join(definitions)} " if definitions else "", scope

    def statement(self):
        """It starts from its last recursion, which may read another."""
        with_clause, scope = self.with_clause(Scope(1), self.random.choice([1, 1, 2]), self.random.choice([0, 1]))
        name = list(scope.ctes)[-1]
        text, relations = self.sources.joins(scope, self.sources.aliased(name, scope.ctes[name]))
        condition = self.condition(scope, relations) if self.random.random() < 0.5 else "true"
        outputs = f"SELECT {self.column(relations)} AS a, {self.column(relations)} AS b"
        return Statement(with_clause, f"{outputs} FROM {text} WHERE {condition}", None)
