"""Hooks for Alembic's autogenerate. In env.py: `context.configure(..., **pg_lineage.alembic.HOOKS)`."""

from typing import Any, Literal

from alembic.autogenerate.api import AutogenContext
from sqlalchemy import Column, Index, Table
from sqlalchemy.schema import SchemaItem

from ._tracking import has_added_row_id, is_choice_index, is_exclusive, is_tracking
from .sqlalchemy import ExtensionType, LineageType

__all__ = ["HOOKS", "compare_type", "include_object", "render_item"]


def include_object(
    item: SchemaItem, name: str | None, kind: str, reflected: bool, compare_to: SchemaItem | None
) -> bool:
    """False for what `lineage_track` added to a table, whether or not the model declares it."""
    existing = item if reflected else compare_to
    if not isinstance(existing, Column | Index) or not isinstance(existing.table, Table):
        return True
    generator = _generator_of(existing.table)
    if generator is None:
        return True
    if isinstance(existing, Index):
        is_hash = existing.dialect_options["postgresql"]["using"] == "hash"
        return not (is_exclusive(generator) and is_hash and is_choice_index(str(existing.expressions[0])))
    is_added_id = existing.name == "lineage_id" and has_added_row_id(generator) and not existing.primary_key
    return existing.name != "lineage" and not is_added_id


def _generator_of(table: Table) -> str | None:
    """The expression of its `lineage` column, if it is tracked."""
    column = table.columns.get("lineage")
    if column is None or not isinstance(column.type, LineageType) or column.computed is None:
        return None
    generator = str(column.computed.sqltext)
    return generator if is_tracking(generator) else None


def compare_type(
    context: object, existing_column: object, model_column: object, existing: object, model: object
) -> bool | None:
    """Whether two of our types differ. A database has the extension once, so the schema does not matter."""
    if isinstance(existing, ExtensionType) and isinstance(model, ExtensionType):
        return existing.value_class is not model.value_class
    return None


def render_item(kind: str, item: object, context: AutogenContext) -> str | Literal[False]:
    """Writes our types in a migration, with the import that they need."""
    if kind != "type" or not isinstance(item, ExtensionType) or type(item).__module__ != ExtensionType.__module__:
        return False
    context.imports.add("import pg_lineage.sqlalchemy")
    return f"pg_lineage.sqlalchemy.{item!r}"


HOOKS: dict[str, Any] = {"include_object": include_object, "compare_type": compare_type, "render_item": render_item}
