"""What a part of a query can refer to."""

from dataclasses import dataclass, field, replace

from tests.queries.names import quoted


@dataclass(frozen=True)
class Relation:
    alias: str
    # The columns that hold values of the family under test.
    columns: list[str]
    # Whether it has no other columns.
    is_narrow: bool = False
    is_renamed: bool = False

    def references(self):
        return [f"{self.alias}.{quoted(name)}" for name in self.columns]


@dataclass(frozen=True)
class Scope:
    # How many more levels of subqueries there may be.
    depth: int
    outer: list[Relation] = field(default_factory=list)
    # The columns of each CTE.
    ctes: dict[str, list[str]] = field(default_factory=dict)

    def deeper(self, relations=()):
        return replace(self, depth=self.depth - 1, outer=[*self.outer, *relations])

    def flat(self, relations=()):
        return replace(self, depth=0, outer=[*self.outer, *relations])

    def uncorrelated(self):
        return replace(self, outer=[])

    def with_cte(self, name, columns):
        return replace(self, ctes={**self.ctes, name: columns})
