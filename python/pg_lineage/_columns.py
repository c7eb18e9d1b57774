"""How a DataFrame's columns become PostgreSQL's, and back."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import pandas as pd
from psycopg import postgres, sql
from psycopg.types.json import Jsonb

from ._values import VALUE_CLASSES

#: By a dtype's kind and size.
OF_DTYPES = {
    "b1": "boolean",
    "i1": "smallint",
    "i2": "smallint",
    "i4": "integer",
    "i8": "bigint",
    "u1": "smallint",
    "u2": "integer",
    "u4": "bigint",
    "u8": "numeric",
    "f2": "real",
    "f4": "real",
    "f8": "double precision",
    "m8": "interval",
}
#: A subclass comes before its base.
OF_CLASSES: dict[type, str] = {
    str: "text",
    bool: "boolean",
    int: "bigint",
    float: "double precision",
    Decimal: "numeric",
    bytes: "bytea",
    datetime: "timestamp",
    date: "date",
    time: "time",
    timedelta: "interval",
    UUID: "uuid",
    dict: "jsonb",
    list: "jsonb",
    **{value_class: value_class.type_name for value_class in VALUE_CLASSES},
}
#: From the narrowest.
NUMBERS = ("bigint", "double precision", "numeric")
#: The dtype of a result column without NULLs, and with.
DTYPES = {
    postgres.types[name].oid: dtypes
    for name, dtypes in {
        "bool": ("bool", "boolean"),
        "int2": ("int16", "Int16"),
        "int4": ("int32", "Int32"),
        "int8": ("int64", "Int64"),
        "float4": ("float32", "float32"),
        "float8": ("float64", "float64"),
    }.items()
}


def values_of(column: "pd.Series[Any]") -> list[Any]:
    """Python's own values, with None for all that pandas takes as missing."""
    values = column.astype(object).tolist()
    if column.dtype == object:
        values = [value.item() if _is_numpy_number(value) else value for value in values]
    return [None if is_missing else value for value, is_missing in zip(values, column.isna().tolist(), strict=True)]


def _is_numpy_number(value: Any) -> bool:
    return type(value).__module__ == "numpy" and value.ndim == 0 and value.dtype.kind in "biuf"


def type_of(column: "pd.Series[Any]", extension_schema: str) -> sql.Composable:
    name = "lineage" if column.name == "lineage" else _type_name(column)
    is_ours = any(name == value_class.type_name for value_class in VALUE_CLASSES)
    return sql.Identifier(extension_schema, name) if is_ours else sql.SQL(name)


def _type_name(column: "pd.Series[Any]") -> str:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _type_name(pd.Series(dtype.categories, name=column.name))
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "timestamptz"
    if name := OF_DTYPES.get(f"{dtype.kind}{getattr(dtype, 'itemsize', '')}"):
        return name
    names = {_type_of_value(value) for value in values_of(column) if value is not None}
    if not names:
        return "timestamp" if dtype.kind == "M" else "text"
    if names <= set(NUMBERS):
        return max(names, key=NUMBERS.index)
    if len(names) > 1 or not names <= {*OF_CLASSES.values(), "timestamptz", "timetz"}:
        found = ", ".join(sorted(names))
        raise TypeError(f"no one type fits column {column.name!r}, which has {found}; convert it, or name one in types")
    return names.pop()


def _type_of_value(value: object) -> str:
    name = next((name for kind, name in OF_CLASSES.items() if isinstance(value, kind)), str(type(value)))
    if isinstance(value, datetime | time) and value.tzinfo is not None:
        return f"{name}tz"
    return "numeric" if isinstance(value, int) and not -(2**63) <= value < 2**63 else name


def for_copy(column: "pd.Series[Any]", type_name: str) -> list[Any]:
    """The values as COPY takes them for a column of that type."""
    values = values_of(column)
    if type_name in ("json", "jsonb"):
        return [None if value is None else Jsonb(value) for value in values]
    if type_name in ("int2", "int4", "int8"):
        # pandas makes floats of integers as soon as one is missing.
        return [int(value) if isinstance(value, float) and value.is_integer() else value for value in values]
    if type_name == "interval":
        return [value.to_pytimedelta() if isinstance(value, pd.Timedelta) else value for value in values]
    return values


def series_of(values: Sequence[Any], oid: int) -> "pd.Series[Any]":
    """Integers stay integers beside a NULL, since a float would round the large ones."""
    if dtypes := DTYPES.get(oid):
        return pd.Series(values, dtype=dtypes[None in values])
    return pd.Series(values, dtype=object).infer_objects()
