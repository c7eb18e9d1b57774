"""Shared by the tests of tracking."""

import pytest
from psycopg import errors

from scripts import install
from scripts.postgres import ROOT
from tests.support import column

CHOICES = "CREATE TABLE t (k int, id int PRIMARY KEY, p float8); SELECT lineage_track('t', 'p', '{k}')"


def go_back_to(version, installation, db):
    """Replaces the extension's SQL objects by those of a release. The library stays this checkout's."""
    folder, old = installation.folder("sharedir") / "extension", f"released.{version}"
    script = (ROOT / "tests" / "fixtures" / version / "install.sql").read_bytes()
    install.place({folder / f"pg_lineage--{old}.sql": script, folder / f"pg_lineage--{old}--{version}.sql": b""})
    db.execute(f"DROP EXTENSION pg_lineage; CREATE EXTENSION pg_lineage VERSION '{old}'")


def refused(db, statement):
    """The error of a statement that takes a choice past 1."""
    with pytest.raises(errors.CheckViolation, match="past 1") as caught:
        db.execute(statement)
    return caught.value


def messages(db, statement):
    """The notices and warnings of a statement."""
    told = []

    def listen(notice):
        told.append(notice.message_primary)

    db.add_notice_handler(listen)
    db.execute(statement)
    db.remove_notice_handler(listen)
    return "\n".join(told)


def columns(db, table="t"):
    query = f"SELECT attname FROM pg_attribute WHERE attrelid = '{table}'::regclass AND attnum > 0 AND NOT attisdropped"
    return column(db, f"{query} ORDER BY attnum")


def triggers(db, table="t"):
    return column(db, f"SELECT tgname FROM pg_trigger WHERE tgrelid = '{table}'::regclass ORDER BY 1")


def indexes(db, table="t"):
    return column(db, f"SELECT indexname FROM pg_indexes WHERE tablename = '{table}' ORDER BY 1")
