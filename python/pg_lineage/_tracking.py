"""Recognises what `lineage_track` adds to a table, from expressions as the server prints them."""

import re

SCHEMA = r'(?:(?:"(?:[^"]|"")+"|[^\s".()]+)\.)?'


def is_tracking(generator: str) -> bool:
    """Whether this expression of a generated `lineage` column is one that tracking writes."""
    return re.match(rf"{SCHEMA}(?:event|choice)\(.*, {SCHEMA}lineage_key\(", generator, re.DOTALL) is not None


def is_exclusive(generator: str) -> bool:
    return re.match(rf"{SCHEMA}choice\(", generator) is not None


def has_added_row_id(generator: str) -> bool:
    """A `lineage_id` that the table already had is cast to text."""
    return re.search(rf", {SCHEMA}lineage_key\(lineage_id\), ", generator) is not None


def is_choice_index(expression: str) -> bool:
    return re.fullmatch(rf"{SCHEMA}lineage_variable\(lineage\)", expression) is not None
