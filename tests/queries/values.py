"""Families of column types. Any two types of one family can be compared and united."""

from collections.abc import Callable
from dataclasses import dataclass

# ICU sorts 'a' before 'B' and the database does not, so a comparison that loses its collation changes its answer.
DEFINITIONS = """
    CREATE DOMAIN amount AS int CHECK (VALUE >= 0);
    CREATE DOMAIN label AS varchar(9);
    DO $$ BEGIN
        CREATE COLLATION words FROM "und-x-icu";
    EXCEPTION WHEN undefined_object THEN
        CREATE COLLATION words FROM "POSIX";
    END $$"""


@dataclass(frozen=True)
class Family:
    types: tuple[str, ...]
    text: Callable[[int], str]
    # An expression that is never NULL, and that makes some different values equal.
    computed: str

    def literal(self, number):
        return f"CAST({'NULL' if number is None else repr(self.text(number))} AS {self.types[0]})"


INTEGERS = Family(("int",), str, "coalesce({}, 0) + 1")
NUMBERS = Family(
    ("int", "int2", "int8", "numeric", "numeric(6, 2)", "float4", "float8", "amount"), str, INTEGERS.computed
)
TEXTS = Family(
    ("text", "varchar(5)", "char(3)", "label", "text COLLATE words"),
    lambda number: "aBcDeFgHiJkLmN"[number],
    "lower(coalesce({}, 'c'))",
)
TIMES = Family(
    ("date", "timestamp", "timestamptz"),
    lambda number: f"2026-01-{number + 1:02}",
    "coalesce({}, date '2026-01-01') + interval '1 day'",
)
FAMILIES = (INTEGERS, NUMBERS, TEXTS, TIMES)
