"""The conditions on aggregates in data/aggregates, whose probabilities are known, and the tables that they read."""

import csv
import math
from dataclasses import dataclass

from bench.common import DATA, Connection, rows


@dataclass
class Question:
    # How many rows `item` has.
    size: int
    query: str
    answer: float

    def is_answered_by(self, result: list[tuple[float]]) -> bool:
        return len(result) == 1 and math.isclose(result[0][0], self.answer, rel_tol=1e-9)


def questions() -> list[Question]:
    lines = csv.reader((DATA / "aggregates/answers.tsv").read_text().splitlines()[1:], delimiter="\t")
    return [Question(int(n), query.replace("SELECT", "SELECT conf()", 1), float(value)) for n, query, value in lines]


def create(connection: Connection, size: int) -> None:
    """Makes `item` and `grp` anew, and leaves them to be tracked."""
    rows(connection, "DROP TABLE IF EXISTS item, grp")
    rows(connection, (DATA / "aggregates/load.sql").read_text().replace(":n::", f"{size}::"))


def load(connection: Connection, size: int) -> None:
    create(connection, size)
    rows(connection, "SELECT lineage_track('item', 'p'), lineage_track('grp', 'p')")
    rows(connection, "VACUUM ANALYZE item, grp")
