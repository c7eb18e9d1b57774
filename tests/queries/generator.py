"""Random queries of two columns. One seed gives the same query in each spelling of the tables."""

from dataclasses import dataclass
from random import Random

from tests.queries.names import Names, listed, quoted
from tests.queries.scope import Scope
from tests.queries.sources import Sources
from tests.queries.tables import TABLES


@dataclass(frozen=True)
class Statement:
    with_clause: str
    query: str
    # The same query with conf() as a third column, if it merges its own rows.
    with_conf: str | None

    def selecting(self, outputs, rest=""):
        """A query over this one, whose columns it knows as a and b."""
        return f"{self.with_clause}SELECT {outputs} FROM ({self.query}) q (a, b) {rest}"


class Generator:
    def __init__(self, seed, family, spelling):
        self.random, self.family, self.spelling = Random(seed), family, spelling
        self.names = Names(self.random)
        self.sources = Sources(self)

    def column(self, relations):
        return self.random.choice(self.random.choice(relations).references())

    def constant(self):
        return self.family.literal(self.random.choice([0, 1, 1, 2, 2, None]))

    def operator(self):
        return self.random.choice(["=", "=", "=", "<>", "<", ">="])

    def negation(self):
        return self.random.choice(["", "NOT "])

    def whole_row_test(self, relations):
        relation = self.random.choice(relations)
        row = f"{relation.alias}.*"
        tests = [f"to_jsonb({row}) IS NOT NULL", f"CAST({row} AS text) NOT LIKE '(,%'"]
        if not relation.is_renamed:
            # The whole row of a table or view ignores column aliases, unlike that of the subquery standing in for it.
            tests.append(f"to_jsonb({row}) ->> $${self.random.choice(relation.columns)}$$ IS NOT NULL")
        if relation.is_narrow:
            # A column that the rewriter adds must not show.
            tests += [f"CAST({row} AS text) NOT LIKE '%,%,%'", f"{row} IS NOT NULL"]
        return self.random.choice(tests)

    def comparison(self, scope, relations):
        left, kind = self.column(relations), self.random.random()
        if kind < 0.1:
            return f"{left} IS NULL"
        if kind < 0.25:
            return self.whole_row_test(relations)
        if scope.outer and self.random.random() < 0.8:
            return f"{left} {self.operator()} {self.column(scope.outer)}"
        return f"{left} {self.operator()} {self.random.choice([self.family.literal(1), self.column(relations)])}"

    def combination(self, scope, relations):
        left, right = (self.condition(self.random.choice([scope, scope.deeper()]), relations) for _ in range(2))
        test = self.random.choice(["", "", "", " IS NOT TRUE", " IS FALSE", " IS NULL"])
        return f"{self.negation()}(({left} {self.random.choice(['AND', 'OR'])} {right}){test})"

    def no_match(self, relations):
        alias, table = self.names.alias(), self.spelling.table(self.random.choice(TABLES))
        ties = f"{alias}.a = {self.column(relations)} AND {alias}.b {self.operator()} {self.column(relations)}"
        return f"NOT EXISTS (SELECT FROM {table} {alias} WHERE {ties})"

    def subquery_test(self, scope, relations):
        inner = scope.deeper(relations) if self.random.random() < 0.8 else scope.deeper().uncorrelated()
        left, kind = self.column(relations), self.random.random()
        if kind < 0.45:
            return f"{self.negation()}EXISTS ({self.query(inner, self.names.columns())})"
        if kind < 0.55:
            return f"({left}, {self.column(relations)}) {self.negation()}IN ({self.query(inner, self.names.columns())})"
        test = self.random.choice(["IN", "NOT IN", "NOT IN", f"{self.operator()} ANY", f"{self.operator()} ALL"])
        return f"{left} {test} ({self.query(inner, self.names.columns(1))})"

    def condition(self, scope, relations):
        kind = self.random.random()
        if scope.depth <= 0 or kind < 0.3:
            return self.comparison(scope, relations)
        if kind < 0.48:
            return self.combination(scope, relations)
        if kind < 0.55:
            return self.no_match(relations)
        return self.subquery_test(scope, relations)

    def value(self, relations):
        kind = self.random.random()
        if kind < 0.08:
            return self.family.computed.format(self.column(relations))
        if kind < 0.13:
            return f"unnest(ARRAY[{self.column(relations)}, {self.column(relations)}])"
        return self.column(relations)

    def select_parts(self, scope, columns, mergings):
        """A SELECT, cut in two at the end of its select list."""
        text, relations = self.sources.joins(scope)
        outputs = ", ".join(f"{self.value(relations)} AS {quoted(name)}" for name in columns)
        conditions = [self.condition(scope, relations) for _ in range(self.random.choice([0, 0, 1, 1, 1, 2]))]
        rest = f" FROM {text}" + (f" WHERE {' AND '.join(conditions)}" if conditions else "")
        merging = self.random.choice(mergings)
        if merging == "GROUP BY":
            rest += " GROUP BY 1" if len(columns) == 1 else " GROUP BY 1, 2"
        if self.random.random() < 0.15:
            # A sort key that is not selected becomes a hidden column.
            rest += f" ORDER BY {1 if merging else self.column(relations)} DESC"
        return f"SELECT {'DISTINCT ' * (merging == 'DISTINCT')}{outputs}", rest

    def select(self, scope, columns):
        return "".join(self.select_parts(scope, columns, ["DISTINCT", "GROUP BY", "", ""]))

    def body(self, scope, columns):
        """A query that does not start with WITH."""
        if self.random.random() < 0.8:
            return self.select(scope, columns)
        left, right = self.query(scope.deeper(), columns), self.select(scope.deeper(), columns)
        operation = self.random.choice(["UNION", "UNION ALL", "INTERSECT", "EXCEPT"])
        return f"({left}) {operation} ({right}){self.random.choice(['', '', ' ORDER BY 1'])}"

    def with_clause(self, scope, count, depth):
        """Also returns the scope that has its CTEs."""
        definitions = []
        for name in self.names.ctes(count):
            columns, heading = self.names.columns(), quoted(name)
            body = self.query(Scope(depth, scope.outer, scope.ctes), columns)
            if self.random.random() < 0.3:
                columns = self.names.columns()
                heading += f" ({listed(columns)})"
            definitions.append(f"{heading} AS {self.random.choice(['', 'MATERIALIZED ', 'NOT MATERIALIZED '])}({body})")
            scope = scope.with_cte(name, columns)
        return f"WITH {', '.join(definitions)} " if definitions else "", scope

    def query(self, scope, columns):
        count = self.random.choice([1, 1, 2]) if scope.depth >= 0 and self.random.random() < 0.12 else 0
        with_clause, scope = self.with_clause(scope, count, depth=-1)
        return with_clause + self.body(scope, columns)

    def statement(self):
        depth = self.random.choice([1, 1, 2])
        with_clause, scope = self.with_clause(Scope(depth), self.random.choice([0, 0, 1, 2]), depth - 1)
        columns = self.names.columns()
        if self.random.random() < 0.5:
            return Statement(with_clause, self.body(scope, columns), None)
        outputs, rest = self.select_parts(scope, columns, ["DISTINCT", "GROUP BY"])
        return Statement(with_clause, outputs + rest, f"{with_clause}{outputs}, conf(){rest}")
