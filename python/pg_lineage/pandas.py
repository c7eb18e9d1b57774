"""DataFrames to tracked tables, and results to DataFrames."""

from collections.abc import Mapping, Sequence
from typing import Literal

import pandas as pd
from psycopg import errors, sql
from psycopg.abc import Params, Query

from ._adapters import adapt
from ._columns import for_copy, series_of, type_of
from ._connections import Connectable, Driver, Extension, cursor_on, run, transaction
from ._progress import progress
from ._tracking import is_exclusive

__all__ = ["read_frame", "write_frame"]

LONGEST_NAME = 63
ROWS_AT_ONCE = 50_000


def read_frame(
    query: Query, connection: Connectable, params: Params | None = None, *, progress_interval: float | None = None
) -> pd.DataFrame:
    """A query's rows, with the extension's types as value classes. The placeholders are psycopg's, `%s` or `%(name)s`.

    A long computation shows its progress, as under `pg_lineage.progress`.
    """
    with progress(connection, progress_interval) as driver, cursor_on(driver) as cursor:
        adapt(cursor, Extension.of(driver), connection)
        cursor.execute(query, params, prepare=False)  # type: ignore[arg-type, unused-ignore]
        rows = cursor.fetchall()
        columns = cursor.description or []
    # By position, since two columns may have one name.
    series = {place: series_of([row[place] for row in rows], it.type_code) for place, it in enumerate(columns)}
    return pd.DataFrame(series).set_axis([column.name for column in columns], axis="columns")


def write_frame(
    frame: pd.DataFrame,
    table: str,
    connection: Connectable,
    *,
    probability: str | None = None,
    key: str | Sequence[str] | None = None,
    exclusive_by: str | Sequence[str] | None = None,
    family: str | None = None,
    schema: str | None = None,
    if_exists: Literal["fail", "replace", "append"] = "fail",
    types: Mapping[str, str] | None = None,
) -> None:
    """Copies a frame into a table, all or nothing, and tracks it by its `probability` column.

    `key` becomes the primary key; `exclusive_by` and `family` are those of `lineage_track`. A frame with a column
    named `lineage` keeps that in place of tracking. Named index levels are written as columns. `types` has SQL for
    the columns whose inferred type will not do. A table that is appended to keeps its own definition.
    """
    if if_exists not in ("fail", "replace", "append"):
        raise ValueError(f"if_exists is {if_exists!r}; it must be 'fail', 'replace' or 'append'")
    frame, types = _flattened(frame), types or {}
    keys, choice = _names(key) or [], _names(exclusive_by)
    for name in [table, *frame.columns, *([] if schema is None else [schema])]:
        if not 0 < len(name.encode()) <= LONGEST_NAME or "\0" in name:
            raise ValueError(f"the name {name!r} must have 1 to {LONGEST_NAME} bytes, none of them zero")
    for name in [*keys, *(choice or []), *types, *([] if probability is None else [probability])]:
        if name not in frame.columns:
            raise ValueError(f"the frame has no column {name!r}; it has {list(frame.columns)}")
    has_lineage = "lineage" in frame.columns
    if has_lineage and (probability, choice, family) != (None, None, None):
        raise ValueError("the frame has a lineage column; drop it, or leave out probability, exclusive_by and family")

    with transaction(connection) as driver:
        extension = Extension.of(driver)
        target = sql.Identifier(schema or _current_schema(driver), table)
        is_new = if_exists != "append" or not _column_types(driver, target)
        if not is_new:
            _check_appending(driver, target, has_lineage, choice)
        elif probability is None and not has_lineage:
            raise ValueError("pass probability, the name of a column, or give the frame a column named lineage")
        else:
            if if_exists == "replace":
                run(driver, sql.SQL("DROP TABLE IF EXISTS {}").format(target))
            _create(driver, target, frame, types, extension)
        _copy(driver, target, frame, extension)
        if not is_new:
            return
        if keys:
            run(driver, sql.SQL("ALTER TABLE {} ADD PRIMARY KEY ({})").format(target, _listed(keys)))
        if probability is not None:
            track = sql.SQL("SELECT {}.lineage_track({}::regclass, {}::name, {}::name[], {}::text)")
            arguments = map(sql.Literal, [target.as_string(driver), probability, choice, family])
            run(driver, track.format(sql.Identifier(extension.schema), *arguments))
        run(driver, sql.SQL("ANALYZE {}").format(target))


def _flattened(frame: pd.DataFrame) -> pd.DataFrame:
    if named := [name for name in frame.index.names if name is not None]:
        frame = frame.reset_index(named)
    frame = frame.set_axis([str(name) for name in frame.columns], axis="columns")
    if frame.columns.has_duplicates:
        raise ValueError(f"the frame has two columns named {frame.columns[frame.columns.duplicated()][0]!r}")
    return frame


def _names(names: str | Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


def _listed(names: Sequence[str]) -> sql.Composable:
    return sql.SQL(", ").join(map(sql.Identifier, names))


def _current_schema(driver: Driver) -> str:
    """Where a new table goes. Without it, DROP could find another table further along the search path."""
    [(schema,)] = run(driver, "SELECT pg_catalog.current_schema()")
    if schema is None:
        raise errors.InvalidSchemaName("no schema on the search path exists; pass schema")
    return str(schema)


def _column_types(driver: Driver, target: sql.Identifier) -> dict[str, str]:
    query = """SELECT attname, typname FROM pg_catalog.pg_attribute JOIN pg_catalog.pg_type t ON t.oid = atttypid
               WHERE attrelid = pg_catalog.to_regclass(%s) AND attnum > 0"""
    return {name: type_name for name, type_name in run(driver, query, [target.as_string(driver)])}


def _check_appending(driver: Driver, target: sql.Identifier, has_lineage: bool, choice: list[str] | None) -> None:
    """Refuses rows that would not be uncertain in the way that the caller asks."""
    name = target.as_string(driver)
    query = """SELECT pg_catalog.pg_get_expr(adbin, adrelid) FROM pg_catalog.pg_attrdef
               JOIN pg_catalog.pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
               WHERE adrelid = %s::regclass AND attname = 'lineage' AND attgenerated <> ''"""
    generators = run(driver, query, [name])
    if has_lineage and generators:
        raise ValueError(f"table {name} is tracked, so it makes its own lineage; drop the frame's lineage column")
    if not has_lineage and not generators:
        raise ValueError(f"table {name} is not tracked; call lineage_track, or give the frame a lineage column")
    if choice is not None and not is_exclusive(generators[0][0]):
        raise ValueError(f"the rows of table {name} are independent; leave out exclusive_by, or replace the table")


def _create(
    driver: Driver, target: sql.Identifier, frame: pd.DataFrame, types: Mapping[str, str], extension: Extension
) -> None:
    def definition(name: str) -> sql.Composable:
        column_type = sql.SQL(types[name]) if name in types else type_of(frame[name], extension.schema)
        return sql.SQL("{} {}").format(sql.Identifier(name), column_type)

    run(driver, sql.SQL("CREATE TABLE {} ({})").format(target, sql.SQL(", ").join(map(definition, frame.columns))))


def _copy(driver: Driver, target: sql.Identifier, frame: pd.DataFrame, extension: Extension) -> None:
    types = _column_types(driver, target)
    with cursor_on(driver) as cursor:
        adapt(cursor, extension, driver)
        with cursor.copy(sql.SQL("COPY {} ({}) FROM STDIN").format(target, _listed(list(frame.columns)))) as copy:
            for start in range(0, len(frame), ROWS_AT_ONCE):
                part = frame.iloc[start : start + ROWS_AT_ONCE]
                for row in zip(*(for_copy(part[name], types[name]) for name in part.columns), strict=True):
                    copy.write_row(row)
