"""Checks a query's conf() and ecount() against the same query run in each row of the table `world`."""

import os
from collections import defaultdict
from contextlib import contextmanager

import psycopg
import pytest

from tests.rewriting import check_rewrite, comparable
from tests.support import one

ROUNDS = int(os.environ.get("ROUNDS", "8"))

# The values of GROUPING(a, b) that each gives: 2 stands for leaving out a, and 1 for leaving out b.
GROUPINGS = {
    "ROLLUP (a, b)": [0, 1, 3],
    "CUBE (a, b)": [0, 1, 2, 3],
    "GROUPING SETS (a, b)": [1, 2],
    "a, ROLLUP (b)": [0, 1],
}


class Case:
    """One query: as statements to test, and as an ordinary query about one row of `world`."""

    def __init__(self, statement, in_world, grouping, definitions=()):
        self.in_world, self.grouping, self.definitions = in_world, grouping, definitions
        self.conf = statement.with_conf or statement.selecting("a, b, conf()", "GROUP BY a, b")
        self.ecount = statement.selecting("ecount()")
        self.rows = statement.selecting("a, b")
        self.grouped = grouping and statement.selecting("a, b, GROUPING(a, b), conf()", f"GROUP BY {grouping}")

    def statements(self):
        return [self.conf, self.ecount, *([self.grouped] if self.grouping else [])]

    @contextmanager
    def prepared(self, db):
        """Has the case's views for a while, and adds its SQL to any failure."""
        try:
            with db.transaction(force_rollback=True):
                for definition in self.definitions:
                    db.execute(definition)
                yield
        except (AssertionError, psycopg.Error) as error:
            raise AssertionError(";\n".join([str(error), *self.definitions, *self.statements()])) from error


def worlds_of_rows(db, case):
    """The worlds whose answer has each row, once for each time that it has it."""
    answers = f"world, LATERAL ({case.in_world.selecting('a, b')}) answer"
    rows = db.execute(f"SELECT a, b, array_agg(number) FROM {answers} GROUP BY a, b")
    return {(comparable(a), comparable(b)): worlds for a, b, worlds in rows}


def worlds_of_groups(rows, grouping):
    groups = defaultdict(list)
    for (a, b), worlds in rows.items():
        for left_out in GROUPINGS[grouping]:
            groups[None if left_out & 2 else a, None if left_out & 1 else b, left_out] += worlds
    return groups


def check_conf(db, statement, rows, probabilities):
    answer = db.execute(statement).fetchall()
    got = {tuple(map(comparable, row[:-1])): row[-1] for row in answer}
    assert len(got) == len(answer), "equal rows were not merged"
    want = {row: sum(probabilities[world] for world in set(worlds)) for row, worlds in rows.items()}
    assert {row: p for row, p in got.items() if p > 0} == pytest.approx(want, rel=1e-9), statement


def check_worlds(db, case, probabilities):
    """Returns whether the answer depends on the world."""
    with case.prepared(db):
        rows = worlds_of_rows(db, case)
        check_conf(db, case.conf, rows, probabilities)
        expected_count = sum(probabilities[world] for worlds in rows.values() for world in worlds)
        assert one(db, case.ecount) == pytest.approx(expected_count, rel=1e-9), "ecount()"
        if case.grouping:
            check_conf(db, case.grouped, worlds_of_groups(rows, case.grouping), probabilities)
    return any(len(set(worlds)) < len(probabilities) for worlds in rows.values())


def check_rewrites(db, cases):
    for case in cases:
        with case.prepared(db):
            for statement in case.statements():
                check_rewrite(db, statement)
