"""The extension's values, held as their text forms, which the server reads back exactly."""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import psycopg
from psycopg import sql

from ._connections import Connectable, Extension, local_setting, run, transaction

LONGEST_REPR = 200
DISPLAY_TIMEOUT = "10s"


# Not a subclass of str, which pandas would turn into plain text.
@dataclass(frozen=True, repr=False)
class Value:
    text: str
    #: Where it was read from, and so where it can be drawn.
    origin: "Connectable | None" = field(default=None, compare=False, kw_only=True)
    type_name: ClassVar[str]

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise TypeError(f"{type(self).__name__} takes the value's text, not {type(self.text)}")

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        if len(self.text) > LONGEST_REPR:
            return f"<{type(self).__name__} of {len(self.text)} characters: {self.text[:LONGEST_REPR]!r}...>"
        return f"{type(self).__name__}({self.text!r})"

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        """A connection cannot be pickled."""
        return type(self), (self.text,)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def svg(self, connection: "Connectable | None" = None) -> str:
        """Its picture by `lineage_svg`, drawn on that connection or else on the one it came from."""
        connection = connection or self._open_origin()
        if connection is None:
            raise ValueError("this value has no open connection to be drawn on; pass one to svg()")
        with transaction(connection) as driver:
            schema = sql.Identifier(Extension.of(driver).schema)
            call = sql.SQL("SELECT {0}.lineage_svg({1}::{0}.{2})").format(
                schema, sql.Literal(self.text), sql.Identifier(self.type_name)
            )
            return str(run(driver, call)[0][0])

    def _repr_svg_(self) -> str | None:
        """None, which makes a notebook show the text, if the server cannot draw it now."""
        origin = self._open_origin()
        if origin is None:
            return None
        try:
            with transaction(origin) as driver, local_setting(driver, "statement_timeout", DISPLAY_TIMEOUT):
                return self.svg(driver)
        except psycopg.Error:
            return None

    def _open_origin(self) -> "Connectable | None":
        if isinstance(self.origin, psycopg.Connection):
            # A savepoint cannot be made in a failed transaction.
            usable = (psycopg.pq.TransactionStatus.IDLE, psycopg.pq.TransactionStatus.INTRANS)
            return self.origin if self.origin.info.transaction_status in usable else None
        if self.origin is not None and getattr(self.origin, "closed", False):
            return self.origin.engine
        return self.origin


class Lineage(Value):
    """A `lineage`: a Boolean formula over named events, with their probabilities."""

    type_name = "lineage"


class CompiledLineage(Value):
    """A `compiled_lineage`: a lineage as a circuit."""

    type_name = "compiled_lineage"


class RandomVariable(Value):
    """A `random_variable`: a number that depends on events. Its picture is its distribution."""

    type_name = "random_variable"


VALUE_CLASSES: tuple[type[Value], ...] = (Lineage, CompiledLineage, RandomVariable)
