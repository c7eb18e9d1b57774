"""What becomes of an error's text on its way through Rust."""

import psycopg
import pytest

from scripts import cluster as clusters
from tests.support import connect, one


def error_of(db, statement):
    with pytest.raises(psycopg.Error) as caught:
        db.execute(statement)
    return caught.value


@pytest.mark.parametrize(("encoding", "name"), [("LATIN1", "é"), ("EUC_JP", "あ"), ("SQL_ASCII", "é")])
def test_errors_keep_their_characters(cluster, encoding, name):
    cluster.client("createdb", f"--encoding={encoding}", "--template=template0", f"errors_{encoding}")
    with connect(cluster, f"errors_{encoding}", client_encoding="UTF8") as db:
        db.execute(f"""CREATE EXTENSION pg_lineage; CREATE TABLE {name} (k text PRIMARY KEY, p float8);
            INSERT INTO {name} VALUES ('{name}', 2); CREATE VIEW v{name} AS TABLE {name}""")
        notices = []
        db.add_notice_handler(lambda notice: notices.append(notice.message_hint))
        db.execute(f"SELECT conf() FROM {name}")
        assert name in notices[0]
        for statement, state in [
            (f"SELECT event('{name}', 2)", "22023"),
            (f"SELECT lineage_track('{name}', 'p')", "22023"),
            (f"SELECT lineage_rewrite('SELECT no{name}')", "42703"),
            (f"SELECT * FROM simulate('SELECT no{name}', 1) AS s (world int, k int)", "42703"),
            (f"SET ROLE pg_monitor; SELECT conf() FROM v{name}", "42501"),
        ]:
            error = error_of(db, statement)
            assert (error.sqlstate, name in error.diag.message_primary) == (state, True), statement

        # A name that the encoding lacks can come in binary.
        db.execute("CREATE TABLE foreign_name (l lineage)")
        values = [one(db, f"SELECT lineage_send('xyz:{p}')").replace(b"xyz", "한".encode()) for p in [0.5, 0.25]]
        with db.cursor().copy("COPY foreign_name FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["bytea"])
            for value in values:
                copy.write_row([value])
        error = error_of(db, "SELECT conf(lineage_or(l)) FROM foreign_name")
        shown = "한" if encoding == "SQL_ASCII" else r"\uD55C"
        assert error.sqlstate == "22023" and shown in error.diag.message_primary


def test_errors_have_no_backtrace(installation, monkeypatch):
    asking = {**clusters.clean_environment(), "RUST_BACKTRACE": "1", "RUST_LIB_BACKTRACE": "1"}
    monkeypatch.setattr(clusters, "clean_environment", lambda: asking)
    with clusters.running(installation) as server, connect(server) as db:
        db.execute("CREATE EXTENSION pg_lineage")
        for statement in ["SELECT event('a', 2)", "SELECT lineage_rewrite('SELECT missing')"]:
            assert error_of(db, statement).diag.message_detail is None
