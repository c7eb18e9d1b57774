"""The package in python/, against a real server."""

import os
import pickle
import shutil
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal
from uuid import uuid4

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata, produce_migrations, render_python_code
from alembic.migration import MigrationContext
from alembic.operations import Operations

import pg_lineage
from pg_lineage import CompiledLineage, Lineage, RandomVariable
from pg_lineage.alembic import HOOKS
from pg_lineage.pandas import read_frame, write_frame
from pg_lineage.sqlalchemy import CompiledLineageType, LineageType, RandomVariableType
from scripts.cluster import running, server_user, temporary_folder
from scripts.postgres import ROOT
from tests.support import column, connect, eventually, one, triangles

pytestmark = pytest.mark.filterwarnings("error::sqlalchemy.exc.SAWarning")

SAW = pd.DataFrame({"id": [1, 2, 3], "car": ["Honda", "Honda", "Mazda"], "p": [0.5, 0.25, 0.125]})
ALL_TYPES = "SELECT lineage_or(lineage) l, compile_sdd(lineage_or(lineage)) c, count_of(lineage) x FROM saw"
HOPELESS = f"SELECT conf(l) FROM ({triangles(30, 0.05)}) t"


@pytest.fixture(scope="module")
def cluster(installation):
    with running(installation, {"shared_preload_libraries": "pg_lineage"}) as server:
        yield server


@pytest.fixture
def engine(cluster, database):
    engine = sa.create_engine("postgresql+psycopg://", creator=lambda: psycopg.connect(cluster.dsn(database)))
    yield engine
    engine.dispose()


@pytest.fixture(params=["public", "My Ext"])
def schema(request, cluster, database):
    """Installs the extension, and gives its schema if that is off the search path."""
    with connect(cluster, database) as db:
        db.execute(f'CREATE SCHEMA IF NOT EXISTS "{request.param}"')
        db.execute(f'CREATE EXTENSION pg_lineage SCHEMA "{request.param}"')
    return None if request.param == "public" else request.param


def test_dtypes_and_odd_text_come_back(db):
    frame = pd.DataFrame(
        {
            'a "b" %s': ["tab\t line\n \\N 'é' %s", "", None],
            "big": pd.array([2**62 + 1, None, -1], dtype="Int64"),
            "small": pd.array([1, 2, 3], dtype="int16"),
            "flag": pd.array([True, None, False], dtype="boolean"),
            "real": [0.1 + 0.2, float("nan"), float("inf")],
            "naive": pd.to_datetime(["2020-01-02 03:04:05.678901", None, None]).as_unit("us"),
            "span": pd.to_timedelta([timedelta(hours=-1), None, timedelta(days=2)]).as_unit("us"),
            "day": [date(2020, 1, 2), None, None],
            "exact": [Decimal("1.10"), None, Decimal(3)],
            "bytes": [b"\0\\", None, b""],
            "json": [{"a": [1]}, None, [1, 2]],
            "uuid": [uuid4(), None, None],
            "p": [0.1, 1 / 3, 1.0],
        }
    )
    instant = pd.Timestamp("2020-01-02 03:00+02:00")
    more = frame.assign(kind=pd.Categorical([7, None, 7]), instant=instant, huge=pd.array([2**64 - 1] * 3, "uint64"))
    write_frame(more, "odd %s.'", db, probability="p", key="small")
    back = read_frame('SELECT * FROM "odd %s.\'" ORDER BY small', db)
    pd.testing.assert_frame_equal(back[frame.columns], frame, check_exact=True)
    assert back.kind.tolist() == [7, pd.NA, 7] and back.instant[0] == instant and back.huge[0] == 2**64 - 1
    assert [one(db, "SELECT conf(%s::lineage)", [str(it)]) for it in back.lineage] == frame.p.tolist()


def test_keys_choices_and_existing_tables(db):
    write_frame(SAW.set_index("id"), "saw", db, probability="p", key="id", exclusive_by="car", family="s")
    assert one(db, "SELECT conf() FROM saw WHERE car = 'Honda'") == 0.75
    with pytest.raises(psycopg.errors.DuplicateTable):
        write_frame(SAW, "saw", db, probability="p")
    with pytest.raises(psycopg.errors.CheckViolation):
        write_frame(SAW.assign(id=[4, 5, 6]), "saw", db, if_exists="append")
    with pytest.raises(psycopg.Error):
        write_frame(SAW.assign(p=[0.5, None, 0.5]), "saw", db, probability="p", if_exists="replace")
    write_frame(SAW[2:].assign(id=4.0), "saw", db, if_exists="append")
    assert one(db, "SELECT conf() FROM saw WHERE car = 'Mazda'") == 0.25
    write_frame(SAW, "saw", db, probability="p", exclusive_by=[], if_exists="replace")
    assert one(db, "SELECT conf() FROM saw") == pytest.approx(0.875)
    write_frame(SAW[:0], "saw", db, probability="p", if_exists="replace")
    write_frame(SAW, "saw", db, probability="p", if_exists="append")
    assert one(db, "SELECT conf() FROM saw WHERE car = 'Honda'") == 0.625


def test_bad_frames_are_refused(db):
    write_frame(SAW, "saw", db, probability="p")
    db.execute("CREATE TABLE plain (id int, car text, p float8)")
    for frame, table, options, message in [
        (SAW, "t", {}, "pass probability"),
        (SAW, "t", {"probability": "q"}, "no column 'q'"),
        (SAW, "t" * 64, {"probability": "p"}, "63 bytes"),
        (SAW, "t", {"if_exists": "merge"}, "if_exists"),
        (SAW[["p", "p"]], "t", {"probability": "p"}, "two columns"),
        (SAW.assign(car=[1, "a", None]), "t", {"probability": "p"}, "no one type"),
        (SAW.assign(lineage="a:0.5"), "t", {"probability": "p"}, "has a lineage column"),
        (SAW.assign(lineage="a:0.5"), "saw", {"if_exists": "append"}, "makes its own"),
        (SAW, "saw", {"if_exists": "append", "exclusive_by": "car"}, "independent"),
        (SAW, "plain", {"if_exists": "append", "probability": "p"}, "not tracked"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            write_frame(frame, table, db, **options)
    db.execute("DROP EXTENSION pg_lineage CASCADE")
    with pytest.raises(pg_lineage.NotInstalledError):
        read_frame("SELECT 1", db)


def test_values_go_back_exactly(db):
    write_frame(SAW.assign(car=["a\\'\t", "é,", '"'], p=[1 / 3, 1e-300, 0.1]), "saw", db, probability="p", key="car")
    values = read_frame(ALL_TYPES, db)
    assert [type(it) for it in values.iloc[0]] == [Lineage, CompiledLineage, RandomVariable]
    write_frame(pickle.loads(pickle.dumps(values)).assign(lineage="a:0.5"), "kept", db)
    stored = "SELECT lineage_send(l), compiled_send(c), random_variable_send(x) FROM "
    assert db.execute(stored + "kept").fetchall() == db.execute(f"{stored} ({ALL_TYPES}) t").fetchall()
    assert one(db, "SELECT conf() FROM kept") == 0.5
    pg_lineage.register(db)
    for value in values.iloc[0]:
        sent = db.execute("SELECT pg_typeof(%s)::text, %s", [value, [value, None]]).fetchone()
        assert sent == (value.type_name, [value, None])


def test_the_callers_transaction_decides(db, engine, cluster, database):
    with engine.connect() as connection, psycopg.connect(cluster.dsn(database)) as driver:
        connection.begin()
        driver.execute("SET LOCAL pg_lineage.progress_interval = '7s'")
        for caller in connection, driver:
            write_frame(SAW, "saw", caller, probability="p")
            with pytest.raises(psycopg.errors.DivisionByZero):
                read_frame("SELECT 1 / 0", caller)
            assert len(read_frame("TABLE saw", caller, progress_interval=1)) == 3
            assert one(driver, "SHOW pg_lineage.progress_interval") == "7s"
            caller.rollback()
            assert one(db, "SELECT to_regclass('saw')") is None
        for table, caller in {"a": engine, "b": connection, "c": driver}.items():
            write_frame(SAW, table, caller, probability="p")
            assert one(db, f"SELECT count(*) FROM {table}") == 3


def test_pictures(db, engine):
    write_frame(SAW, "saw", db, probability="p", key="id")
    pictures = db.execute(f"SELECT lineage_svg(l), lineage_svg(c), lineage_svg(x) FROM ({ALL_TYPES}) t").fetchone()
    with engine.connect() as connection:
        frames = [read_frame(ALL_TYPES, origin) for origin in (db, engine, connection)]
        typed = connection.scalar(sa.text(ALL_TYPES).columns(l=LineageType()))
    for frame in frames:
        assert tuple(value._repr_svg_() for value in frame.iloc[0]) == pictures
    assert typed._repr_svg_() == pictures[0]
    db.close()
    assert frames[0].l[0]._repr_svg_() is None and frames[0].l[0].svg(engine) == pictures[0]


def test_progress_as_lines_and_as_a_bar(db, capsys, monkeypatch):
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    def compute():
        notices.clear()
        with pytest.raises(psycopg.errors.QueryCanceled):
            read_frame(HOPELESS, db, progress_interval=0.02)

    def cancel_at_the_third(notice):
        notices.append(notice.message_primary)
        if len(notices) == 3:
            db.cancel()

    notices = []
    db.add_notice_handler(cancel_at_the_third)
    db.execute("SET statement_timeout = '60s'")
    compute()
    assert "the probability is between" in capsys.readouterr().err
    shown = []
    with temporary_folder() as folder:
        monkeypatch.setenv("IPYTHONDIR", str(folder))
        monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
        shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    try:
        shell.kernel = object()
        shell.display_pub.publish = lambda data, **options: shown.append((data["text/html"], options.get("update")))
        compute()
    finally:
        InteractiveShell.clear_instance()
    assert '<progress max="1"' in shown[0][0] and any("value=" in content for content, _ in shown)
    assert not shown[0][1] and shown[-1] == ("", True) and capsys.readouterr().err == ""


def test_reflection_and_cloning(engine, schema):
    write_frame(SAW, "saw", engine, probability="p", exclusive_by="car")
    kinds = {"l": LineageType, "c": CompiledLineageType, "x": RandomVariableType}
    columns = [sa.Column(name, kind(schema)) for name, kind in kinds.items()]
    sa.Table("kept", sa.MetaData(), *columns, sa.Column("many", sa.ARRAY(LineageType(schema)))).create(engine)
    reflected, clones = sa.MetaData(), sa.MetaData()
    reflected.reflect(engine)
    saw, kept = (reflected.tables[name].to_metadata(clones, schema="copy") for name in ("saw", "kept"))
    assert [repr(kept.c[name].type) for name in kinds] == [repr(kind(schema)) for kind in kinds.values()]
    with engine.begin() as connection:
        connection.execute(sa.schema.CreateSchema("copy"))
        clones.create_all(connection)
        lineage = connection.scalar(saw.insert().values(car="Kia", p=0.5).returning(saw.c.lineage))
        assert isinstance(lineage, Lineage) and str(lineage).startswith("saw(Kia)=")
        connection.execute(kept.insert(), [{"l": lineage, "x": "12.5", "many": [lineage]}] * 2)
        with pytest.raises(TypeError, match="register"):
            connection.scalar(sa.select(kept.c.many))
        pg_lineage.register(connection.connection.dbapi_connection)
        row = connection.execute(sa.select(kept).where(kept.c.l == lineage)).first()
        assert row[:3] == (lineage, None, RandomVariable("12.5"))
        assert row.many == [lineage]


def test_a_users_own_row_id_is_compared(db, engine):
    db.execute("CREATE TABLE t (lineage_id uuid DEFAULT gen_random_uuid(), p float8); SELECT lineage_track('t', 'p')")
    model = sa.MetaData()
    sa.Table("t", model, sa.Column("p", sa.Double))
    with engine.connect() as connection:
        [change] = compare_metadata(MigrationContext.configure(connection, opts=HOOKS), model)
    assert (change[0], change[-1].name) == ("remove_column", "lineage_id")


def test_autogenerate(engine, schema):
    write_frame(SAW, "keyed", engine, probability="p", key="id")
    write_frame(SAW, "keyless", engine, probability="p", exclusive_by="car")
    model = sa.MetaData()
    for name in "keyed", "keyless":
        key = sa.Column("id", sa.BigInteger, primary_key=name == "keyed")
        sa.Table(name, model, key, sa.Column("car", sa.Text), sa.Column("p", sa.Double))
    with engine.begin() as connection:

        def changes(hooks=HOOKS):
            found = compare_metadata(MigrationContext.configure(connection, opts=hooks), model)
            return sorted((it[0][0], it[0][3]) if isinstance(it, list) else (it[0], it[-1].name) for it in found)

        assert len(changes({})) == 4 and changes() == []
        model.tables["keyed"].append_column(sa.Column("lineage", LineageType(), sa.FetchedValue()))
        assert changes() == []

        connection.exec_driver_sql("ALTER TABLE keyed ADD lineage_id uuid; CREATE INDEX mine ON keyless (lineage)")
        kept = sa.Table("kept", model, sa.Column("lineage", LineageType(schema)))
        assert changes() == [("add_table", "kept"), ("remove_column", "lineage_id"), ("remove_index", "mine")]
        context = MigrationContext.configure(connection, opts=HOOKS)
        code = render_python_code(produce_migrations(context, model).upgrade_ops, render_item=HOOKS["render_item"])
        exec(f"if True:\n    {code}", {"op": Operations(context), "sa": sa, "pg_lineage": pg_lineage})
        assert changes() == []
        kept.c.lineage.type = RandomVariableType(schema)
        assert changes() == [("modify_type", "lineage")]


@pytest.fixture
def pooled(db, cluster, database):
    """How to connect to a PgBouncer in transaction mode, whose clients all share one session."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "pgbouncer is missing; scripts/setup.sh test installs it"
    with temporary_folder() as folder:
        settings = folder / "pgbouncer.ini"
        settings.write_text(
            f"[databases]\npooled = {cluster.dsn(database)}\n[pgbouncer]\nunix_socket_dir = {folder}\n"
            "listen_port = 6432\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        settings.chmod(0o644)
        user = server_user()
        identity = {"user": user.pw_uid, "group": user.pw_gid} if user else {}
        with subprocess.Popen([program, settings], cwd=folder, **identity) as process:
            try:
                eventually(lambda: process.poll() is not None or (folder / ".s.PGSQL.6432").exists())
                yield f"host={folder} port=6432 dbname=pooled user=postgres"
            finally:
                process.kill()


def test_a_pooler_is_left_with_no_state(pooled):
    # The first would prepare every statement that it was allowed to.
    with psycopg.connect(pooled, prepare_threshold=0) as first, psycopg.connect(pooled, autocommit=True) as second:
        settings = "SELECT name || setting FROM pg_settings ORDER BY name"
        before = column(second, settings)
        for client in first, second, first:
            write_frame(SAW, "saw", client, probability="p", key="id", if_exists="replace")
            found = read_frame(
                "SELECT conf(), lineage() FROM saw WHERE car = %s", client, ["Honda"], progress_interval=2
            )
            assert found.conf[0] == 0.625 and "<svg" in found.lineage[0]._repr_svg_()
        assert column(second, settings) == before
        assert one(second, "SELECT count(*) FROM pg_prepared_statements") == 0


def test_installing_from_git_by_way_of_a_wheel(tmp_path):
    def run(*command, **options):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    shutil.copytree(ROOT / "python", tmp_path / "python", ignore=shutil.ignore_patterns("__pycache__"))
    clean = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
    for arguments in ["init"], ["add", "python"], ["-c", "user.name=t", "-c", "user.email=t@t", "commit", "-m", "t"]:
        run("git", *arguments, env=clean)
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index", "--no-cache-dir", "--no-build-isolation"]
    run(*pip, "wheel", *offline, f"git+{tmp_path.as_uri()}#subdirectory=python", env=clean)
    run(*pip, "install", *offline, "--target=site", f"pg_lineage-{pg_lineage.__version__}-py3-none-any.whl", env=clean)
    assert (tmp_path / "site/pg_lineage/py.typed").exists()
    program = "import sys, pg_lineage; print(pg_lineage.__file__, {'pandas', 'sqlalchemy'} & set(sys.modules))"
    printed = run(sys.executable, "-c", program, env={"PYTHONPATH": str(tmp_path / "site")})
    assert printed == f"{tmp_path}/site/pg_lineage/__init__.py set()\n"
