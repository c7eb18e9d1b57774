"""All that a client learns from one statement."""

from dataclasses import dataclass, field

import psycopg

from tests.rewriting import sorted_rows

DENIED = "42501"


@dataclass
class Outcome:
    sqlstate: str | None = None
    rows: list = field(default_factory=list)
    # Of notices and of the error. A set, since the plan decides how often and in what order a function is called.
    messages: set = field(default_factory=set)


def wording(diagnostic):
    parts = [diagnostic.message_primary, diagnostic.message_detail, diagnostic.message_hint, diagnostic.context]
    return "\n".join(filter(None, parts))


def observe(db, statement, parameters=None):
    outcome = Outcome()

    def note(diagnostic):
        outcome.messages.add(wording(diagnostic))

    db.add_notice_handler(note)
    try:
        outcome.rows = sorted_rows(db.execute(statement, parameters))
    except psycopg.Error as error:
        if db.closed:
            raise
        outcome.sqlstate = error.sqlstate
        note(error.diag)
    finally:
        db.remove_notice_handler(note)
    return outcome
