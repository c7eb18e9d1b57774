"""Teaches psycopg the extension's types, whose OIDs differ from one database to the next."""

from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.types import TypeInfo

from ._connections import Connectable, Driver, Extension, transaction
from ._values import VALUE_CLASSES, Value


def register(connection: Driver) -> None:
    """Makes a psycopg connection return the value classes, and send them as their own types. Arrays work too."""
    with transaction(connection) as driver:
        adapt(driver, Extension.of(driver), connection)


def adapt(context: AdaptContext, extension: Extension, origin: Connectable) -> None:
    for value_class in VALUE_CLASSES:
        # Version 0.1.0 of the extension lacks random_variable.
        if oids := extension.oids.get(value_class.type_name):
            _adapt_type(context, value_class, TypeInfo(value_class.type_name, *oids), origin)


def _encoding(adapter: Dumper | Loader) -> str:
    encoding = adapter.connection.info.encoding if adapter.connection else "utf-8"
    # That is SQL_ASCII, under which the server passes on the UTF-8 of names.
    return "utf-8" if encoding == "ascii" else encoding


def _adapt_type(context: AdaptContext, value_class: type[Value], info: TypeInfo, origin: Connectable) -> None:
    class ValueLoader(Loader):
        def __init__(self, oid: int, context: AdaptContext | None = None) -> None:
            super().__init__(oid, context)
            self.encoding = _encoding(self)

        def load(self, data: Buffer) -> Value:
            return value_class(str(data, self.encoding), origin=origin)

    class ValueDumper(Dumper):
        oid = info.oid

        def __init__(self, cls: type, context: AdaptContext | None = None) -> None:
            super().__init__(cls, context)
            self.encoding = _encoding(self)

        def dump(self, obj: Value) -> bytes:
            if "\0" in obj.text:
                raise ValueError(f"a {info.name} cannot contain a zero byte")
            return obj.text.encode(self.encoding)

    info.register(context)
    context.adapters.register_loader(info.oid, ValueLoader)
    context.adapters.register_dumper(value_class, ValueDumper)
