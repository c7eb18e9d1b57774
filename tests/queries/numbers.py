"""Random queries of two columns of numbers, a and b, with aggregates, ranks and subqueries as values at any depth."""

import itertools
from random import Random

from tests.queries.generator import Statement
from tests.queries.tables import TABLES


class Numbers:
    """One seed gives the same query in each spelling of the tables."""

    def __init__(self, seed, spelling):
        self.random, self.spelling = Random(seed), spelling
        self.aliases = (f"t{number}" for number in itertools.count())

    def pick(self, *choices):
        """One of some texts, or what one of some functions returns."""
        choice = self.random.choice(choices)
        return choice() if callable(choice) else choice

    def operator(self):
        return self.pick("=", "<>", "<", "<=", ">", ">=")

    def constant(self):
        return self.pick("0", "1", "1", "2", "3", "(-1)", "1.5")

    def function_of(self, operand):
        """Some are operations on random variables, and some have to be applied to each value."""
        return self.pick(
            *[operand] * 6,
            lambda: f"({operand()} {self.pick('+', '-', '*')} {self.pick(operand, self.constant)})",
            lambda: f"(- {operand()})",
            lambda: f"({operand()}::int / 2)",
            lambda: f"(6 / nullif({operand()}::int, 0))",
            lambda: f"coalesce({operand()}, {self.constant()})",
            lambda: f"abs({operand()} - 1)",
            lambda: f"greatest({operand()}, {operand()})",
            lambda: (
                f"CASE WHEN {self.comparison(operand)} THEN {operand()} ELSE {self.pick(self.constant, 'NULL')} END"
            ),
            lambda: f"({self.comparison(operand)})::int",
        )

    def comparison(self, operand):
        return self.pick(
            *[lambda: f"{operand()} {self.operator()} {self.pick(operand, self.constant, self.constant)}"] * 5,
            lambda: f"{operand()} IS {self.pick('', 'NOT ')}NULL",
            lambda: f"{operand()} IN (0, 2)",
            lambda: f"{operand()} IS DISTINCT FROM {operand()}",
        )

    def condition(self, comparison):
        return self.pick(
            *[comparison] * 4,
            lambda: f"NOT ({comparison()})",
            lambda: f"({comparison()} {self.pick('AND', 'OR')} {comparison()})",
            lambda: f"({comparison()}) IS NOT TRUE",
        )

    def column(self, aliases):
        return f"{self.random.choice(aliases)}.{self.pick('a', 'b')}"

    def aggregate(self, aliases):
        def column():
            return self.column(aliases)

        value, distinct = self.pick(column, column, lambda: f"{column()} - 1.5"), self.pick("", "", "", "DISTINCT ")
        rows = self.pick("", "", "", lambda: f" FILTER (WHERE {self.comparison(column)})")
        return self.pick(
            f"count(*){rows}",
            f"count({distinct}{value}){rows}",
            f"sum({distinct}{value}){rows}",
            f"{self.pick('min', 'max')}({value}){rows}",
            # The server rounds an average.
            f"round(avg({distinct}{value}){rows}, 3)",
            f"(avg({value}){rows} {self.operator()} {self.constant()})::int",
            f"({self.pick('bool_and', 'bool_or')}({value} > 0){rows})::int",
            f"({self.pick('min', 'max')}(date '2000-01-01' + ({value})::int){rows} - date '2000-01-01')",
            f"({self.pick('min', 'max')}(({value})::int::text){rows} {self.operator()} '1')::int",
        )

    def subquery_value(self, depth, outer):
        rows, [alias, *_] = self.rows(depth, outer)
        order = f"ORDER BY {alias}.a{self.pick('', ' DESC')} LIMIT 1"
        return self.pick(
            *[lambda: f"(SELECT {self.aggregate([alias])} {rows})"] * 3,
            lambda: f"(SELECT {self.aggregate([alias])} {rows} HAVING count(*) <> 1)",
            f"(SELECT {alias}.a {rows} {order}{self.pick('', ' OFFSET 1')})",
            f"(SELECT {alias}.a::int::text {rows} {order})::int",
            f"(SELECT DISTINCT 2 {rows})",
            f"(EXISTS (SELECT {rows}))::int",
            lambda: f"({self.column(outer)} {self.pick('IN', 'NOT IN', '< ALL')} (SELECT {alias}.b {rows}))::int",
        )

    def value(self, depth, aliases):
        is_subquery = depth > 0 and self.random.random() < 0.3
        return self.subquery_value(depth - 1, aliases) if is_subquery else self.column(aliases)

    def source(self, depth):
        alias, is_table = next(self.aliases), depth <= 0 or self.random.random() < 0.35
        rows = self.spelling.table(self.random.choice(TABLES + "rt")) if is_table else f"({self.query(depth - 1)})"
        return f"{rows} {alias}", alias

    def rows(self, depth, outer=()):
        """FROM and WHERE, and their aliases."""
        text, alias = self.source(depth)
        aliases, conditions = [alias], []
        if self.random.random() < 0.2:
            other, alias = self.source(depth)
            on = f"{self.column(aliases)} {self.pick('=', '=', '<')} {self.column([alias])}"
            text += f" {self.pick('', 'LEFT ', 'RIGHT ')}JOIN {other} ON {on}"
            aliases.append(alias)
        if outer and self.random.random() < 0.6:
            conditions.append(f"{self.column(aliases)} {self.operator()} {self.column(outer)}")
        if self.random.random() < 0.35:
            conditions.append(self.condition(lambda: self.comparison(lambda: self.value(depth, aliases))))
        return f"FROM {text}" + (f" WHERE {' AND '.join(conditions)}" if conditions else ""), aliases

    def having(self, aliases):
        return self.condition(lambda: self.comparison(lambda: self.function_of(lambda: self.aggregate(aliases))))

    def grouped(self, depth):
        """The select list, and the rest."""
        rows, aliases = self.rows(depth)
        key, total = self.pick(None, self.column(aliases), self.column(aliases)), lambda: self.aggregate(aliases)
        outputs = f"{key or total()} AS a, {self.function_of(total)} AS b"
        having = self.pick("", lambda: f" HAVING {self.having(aliases)}")
        keys = key if "DISTINCT" in outputs + having else self.pick(key, key, f"ROLLUP ({key})")
        return f"SELECT {outputs} {rows}{f' GROUP BY {keys}' if key else ''}{having}"

    def plain(self, depth):
        rows, aliases = self.rows(depth)
        b = self.function_of(lambda: self.value(depth, aliases))
        return f"SELECT {self.pick('', '', 'DISTINCT ')}{self.column(aliases)} AS a, {b} AS b {rows}"

    def limited(self, depth):
        """Rows that tie are equal, or else are all kept, so that each world has one right answer."""
        order = self.pick("a, b", "b DESC, a", "a DESC NULLS LAST, b")
        query = self.random.choice([self.plain, self.grouped])(depth)
        count = self.pick("1", "1", "2", "0")
        return self.pick(
            f"{query} ORDER BY {order} LIMIT {count}",
            f"{query} ORDER BY {order} LIMIT {self.pick(count, 'ALL')} OFFSET 1",
            f"{query} ORDER BY {self.pick('a', 'b DESC')} FETCH FIRST {count} ROWS WITH TIES",
            f"SELECT a, a AS b FROM ({query} ORDER BY a OFFSET 1 FETCH FIRST {count} ROWS WITH TIES) ties",
            f"SELECT DISTINCT ON (a) a, b FROM ({query}) rows ORDER BY a, b{self.pick('', ' DESC')}",
        )

    def ranked(self, depth):
        rows, [alias, *_] = self.rows(depth)
        window = self.pick(
            f"ORDER BY {alias}.a DESC", f"PARTITION BY {alias}.b ORDER BY {alias}.a", f"PARTITION BY {alias}.a"
        )
        return f"SELECT {alias}.a, {self.pick('row_number', 'rank', 'dense_rank')}() OVER ({window}) AS b {rows}"

    def combined(self, depth):
        operation = self.pick("INTERSECT ALL", "EXCEPT ALL", "EXCEPT ALL", "UNION ALL", "UNION", "EXCEPT")
        left, right = (self.random.choice([self.plain, self.plain, self.grouped])(depth - 1) for _ in range(2))
        return f"({left}) {operation} ({right})"

    def query(self, depth):
        return self.random.choice([self.grouped, self.grouped, self.plain, self.limited, self.ranked, self.combined])(
            depth
        )

    def statement(self):
        depth = self.random.choice([0, 1, 1])
        if self.random.random() < 0.8:
            return Statement("", self.query(depth), None)
        rows, aliases = self.rows(depth)
        outputs = f"SELECT {self.column(aliases)} AS a, 0 AS b"
        rest = f"{rows} GROUP BY 1 HAVING {self.having(aliases)}"
        return Statement("", f"{outputs} {rest}", f"{outputs}, conf() {rest}")

    def number(self):
        """An expression over aggregates, and the rows that they are of."""
        rows, aliases = self.rows(self.random.choice([0, 0, 1]))
        return self.function_of(lambda: self.aggregate(aliases)), rows
