"""SQLAlchemy types. Importing this module makes reflection know them, in whichever schema the extension is."""

from collections import ChainMap
from collections.abc import Callable
from functools import partial, wraps
from operator import eq, ge, gt, le, lt, ne
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from sqlalchemy import BindParameter, ColumnElement, Connection, Dialect, Engine, String, cast, event
from sqlalchemy.dialects.postgresql.base import PGDialect
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import TypeCompiler
from sqlalchemy.sql.operators import OperatorType
from sqlalchemy.types import UserDefinedType

from ._values import CompiledLineage, Lineage, RandomVariable, Value

__all__ = ["CompiledLineageType", "ExtensionType", "LineageType", "RandomVariableType"]

V = TypeVar("V", bound=Value)

_COMPARISONS: dict[object, str] = {eq: "=", ne: "<>", lt: "<", le: "<=", gt: ">", ge: ">="}

#: By the id of its dialect, which is all that a type is told of where a value came from.
_engines: WeakValueDictionary[int, Engine] = WeakValueDictionary()


class ExtensionType(UserDefinedType[V]):
    """`schema` is the extension's, and is needed only if that is not on the search path."""

    value_class: type[V]
    cache_ok = True

    class Comparator(UserDefinedType.Comparator[Any]):
        def operate(self, op: OperatorType, *other: Any, **options: Any) -> ColumnElement[Any]:
            """Off the search path, the operators need their schema too."""
            schema = getattr(self.type, "schema", None)
            if schema is None or op not in _COMPARISONS or other[0] is None:
                return super().operate(op, *other, **options)
            quoted = schema.replace('"', '""')
            return self.expr.bool_op(f'OPERATOR("{quoted}".{_COMPARISONS[op]})', precedence=5)(other[0])

    comparator_factory = Comparator

    def __init__(self, schema: str | None = None) -> None:
        self.schema = schema

    def __repr__(self) -> str:
        arguments = "" if self.schema is None else f"schema={self.schema!r}"
        return f"{type(self).__name__}({arguments})"

    @property
    def python_type(self) -> type[V]:
        return self.value_class

    def bind_expression(self, bindvalue: BindParameter[V]) -> ColumnElement[V]:
        # Many functions are overloaded on these types.
        return cast(bindvalue, self)

    def bind_processor(self, dialect: Dialect) -> Callable[[V | str | None], str | None]:
        return lambda value: None if value is None else self._text_of(value)

    def literal_processor(self, dialect: Dialect) -> Callable[[V | str], str]:
        quote = String().literal_processor(dialect)  # type: ignore[no-untyped-call]
        return lambda value: quote(self._text_of(value))

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], V | None]:
        def load(value: object) -> V | None:
            # SQLAlchemy walks through the characters of an array that the driver has left as text.
            if value in ("{", "["):
                raise TypeError(
                    f"to read arrays of {self.value_class.type_name}, call pg_lineage.register on connecting"
                )
            return None if value is None else self.value_class(str(value), origin=_engines.get(id(dialect)))

        return load

    def _text_of(self, value: object) -> str:
        if not isinstance(value, str | self.value_class):
            raise TypeError(f"expected a {self.value_class.__name__} or its text, not {type(value)}")
        return str(value)


class LineageType(ExtensionType[Lineage]):
    value_class = Lineage
    cache_ok = True


class CompiledLineageType(ExtensionType[CompiledLineage]):
    value_class = CompiledLineage
    cache_ok = True


class RandomVariableType(ExtensionType[RandomVariable]):
    value_class = RandomVariable
    cache_ok = True


_TYPES: dict[str, Callable[..., object]] = {
    "lineage": LineageType,
    "compiled_lineage": CompiledLineageType,
    "random_variable": RandomVariableType,
}


@compiles(ExtensionType)
def _name_in_sql(type_: ExtensionType[Any], compiler: TypeCompiler, **options: Any) -> str:
    name: str = type_.value_class.type_name
    return name if type_.schema is None else f"{compiler.dialect.identifier_preparer.quote_schema(type_.schema)}.{name}"


@event.listens_for(Engine, "engine_connect")
def _note_engine(connection: Connection) -> None:
    # An engine with options shares its dialect with the one it was made from, which lives longer.
    _engines.setdefault(id(connection.dialect), connection.engine)


def _knowing_our_types(reflect: Callable[..., Any]) -> Callable[..., Any]:
    """Reflection looks a type up by its printed name, which depends on the database and on the search path."""

    @wraps(reflect)
    def get_multi_columns(dialect: PGDialect, connection: Connection, *arguments: Any, **options: Any) -> Any:
        rows = connection.exec_driver_sql(
            """SELECT pg_catalog.format_type(t.oid, NULL), typname, nspname FROM pg_catalog.pg_extension
               JOIN pg_catalog.pg_namespace n ON n.oid = extnamespace
               JOIN pg_catalog.pg_type t ON typnamespace = extnamespace
               WHERE extname = 'pg_lineage' AND typname IN ('lineage', 'compiled_lineage', 'random_variable')"""
        )
        ours: dict[str, Any] = {}
        for printed, name, schema in rows:
            ours[printed] = ours[printed.lower()] = partial(_TYPES[name], None if printed == name else schema)
        if ours:
            known = vars(dialect).get("ischema_names") or ChainMap({}, dialect.ischema_names)
            known.update(ours)
            vars(dialect)["ischema_names"] = known
        return reflect(dialect, connection, *arguments, **options)

    return get_multi_columns


# There is no event that comes before a column's type is looked up.
PGDialect.get_multi_columns = _knowing_our_types(PGDialect.get_multi_columns)  # type: ignore[method-assign]
