"""One way to work on any kind of connection. It leaves nothing in the session, so a pooler may hand that on."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import psycopg
from psycopg.abc import Query
from psycopg.pq import TransactionStatus
from psycopg.rows import tuple_row

if TYPE_CHECKING:
    from sqlalchemy import Connection, Engine

Driver: TypeAlias = psycopg.Connection[Any]
Connectable: TypeAlias = "Driver | Connection | Engine"


class NotInstalledError(psycopg.ProgrammingError):
    """The database lacks the extension."""


@contextmanager
def transaction(connectable: Connectable) -> Iterator[Driver]:
    """A transaction of its own, or a savepoint if the caller has one open."""
    with ExitStack() as stack:
        driver = connectable if isinstance(connectable, psycopg.Connection) else _driver_of(connectable, stack)
        stack.enter_context(driver.transaction())
        yield driver


def _driver_of(connectable: object, stack: ExitStack) -> Driver:
    refusal = f"expected a psycopg 3 connection, or a SQLAlchemy engine or connection, not {type(connectable)}"
    try:
        from sqlalchemy import Connection, Engine
    except ImportError:
        raise TypeError(refusal) from None
    connection = stack.enter_context(connectable.connect()) if isinstance(connectable, Engine) else connectable
    if not isinstance(connection, Connection):
        raise TypeError(refusal)
    driver = connection.connection.dbapi_connection
    if not isinstance(driver, psycopg.Connection):
        raise TypeError(f"the engine's driver is {connection.dialect.driver}; use a postgresql+psycopg:// URL")
    if not connection.in_transaction():
        stack.enter_context(connection.begin())
    if not driver.autocommit and driver.info.transaction_status == TransactionStatus.IDLE:
        # SQLAlchemy begins lazily, and psycopg would commit a transaction that it saw itself begin.
        run(driver, "SELECT")
    return driver


def cursor_on(driver: Driver) -> psycopg.Cursor[tuple[Any, ...]]:
    """A plain cursor, whatever factories the connection has."""
    return psycopg.Cursor(driver, row_factory=tuple_row)


def run(driver: Driver, query: Query, parameters: Sequence[object] | None = None) -> list[tuple[Any, ...]]:
    with cursor_on(driver) as cursor:
        cursor.execute(query, parameters, prepare=False)  # type: ignore[arg-type, unused-ignore]
        return cursor.fetchall() if cursor.description else []


@contextmanager
def local_setting(driver: Driver, name: str, value: str) -> Iterator[None]:
    """SET LOCAL, undone at the end since the caller's transaction may go on. After an error, the rollback undoes it."""
    [(before,)] = run(driver, "SELECT pg_catalog.current_setting(%s, true)", [name])
    run(driver, "SELECT pg_catalog.set_config(%s, %s, true)", [name, value])
    yield
    run(driver, "SELECT pg_catalog.set_config(%s, %s, true)", [name, before or None])


@dataclass(frozen=True)
class Extension:
    schema: str
    #: For each type's name, its OID and that of its arrays.
    oids: dict[str, tuple[int, int]]

    @classmethod
    def of(cls, driver: Driver) -> "Extension":
        rows = run(
            driver,
            """SELECT nspname, typname, t.oid, typarray FROM pg_catalog.pg_extension
               JOIN pg_catalog.pg_namespace n ON n.oid = extnamespace
               JOIN pg_catalog.pg_type t ON typnamespace = extnamespace
               WHERE extname = 'pg_lineage' AND typname IN ('lineage', 'compiled_lineage', 'random_variable')""",
        )
        if not rows:
            raise NotInstalledError(
                f'database "{driver.info.dbname}" lacks pg_lineage; run CREATE EXTENSION pg_lineage'
            )
        return cls(rows[0][0], {name: (oid, array_oid) for _, name, oid, array_oid in rows})
