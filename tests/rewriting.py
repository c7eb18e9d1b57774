"""Compares a statement with the ordinary SQL that lineage_rewrite prints for it."""

import re
from decimal import Decimal

import pytest

from tests.support import one

MARKER = re.compile(r"\b(conf|log_conf|lineage|compile_sdd|ecount)\(\*?\)|\besum\(")


def comparable(value):
    """One form for values that SQL calls equal, since a merged row may show any of them."""
    if isinstance(value, str):
        return value.rstrip(" ")
    return value.normalize() if isinstance(value, Decimal) else value


def sort_key(row):
    # Floats are rounded, so that their last digits do not decide the order.
    return [f"{value:.6g}" if isinstance(value, float) else str(value) for value in row]


def sorted_rows(cursor):
    return sorted(([comparable(value) for value in row] for row in cursor), key=sort_key)


def roughly(rows):
    """Equal to rows that differ from these only by rounding."""
    return [[pytest.approx(it, rel=1e-9, abs=0) if isinstance(it, float) else it for it in row] for row in rows]


def heading(cursor):
    return [(column.name, column.type_code) for column in cursor.description]


def check_rewrite(db, statement):
    printed = one(db, "SELECT lineage_rewrite(%s)", [statement])
    both = f"{statement}\nbecame\n{printed}"
    assert not MARKER.search(printed), both
    original, rewritten = db.execute(statement), db.execute(printed)
    assert heading(rewritten) == heading(original), both
    assert sorted_rows(rewritten) == roughly(sorted_rows(original)), both
