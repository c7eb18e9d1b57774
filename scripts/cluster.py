"""Throwaway servers, on private sockets, from a private copy of PostgreSQL that has this checkout's release in it."""

import os
import pwd
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from scripts import install
from scripts.postgres import ROOT, Installation, find


def server_user() -> pwd.struct_passwd | None:
    """Who to run servers as, if not ourselves: PostgreSQL refuses to run as root."""
    if os.getuid() != 0:
        return None
    users = {user.pw_name: user for user in pwd.getpwall()}
    return users.get("postgres") or users["nobody"]


def clean_environment() -> dict[str, str]:
    """Without the variables that would lead a client to one of the user's own servers."""
    return {name: value for name, value in os.environ.items() if not name.startswith(("PG", "RUST_BACKTRACE"))}


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """A folder that only we and the server's user can enter."""
    with tempfile.TemporaryDirectory(prefix="pg_lineage-") as name:
        if user := server_user():
            os.chown(name, user.pw_uid, user.pw_gid)
        yield Path(name)


@contextmanager
def release(original: Installation | None = None) -> Iterator[Installation]:
    """A private PostgreSQL with a release build of the extension installed.

    SERVER_PG_CONFIG names another build of the same major version, to run the library on.
    """
    original = original or find()
    library = install.build(original)
    server = Installation(Path(os.environ.get("SERVER_PG_CONFIG", original.pg_config)))
    mask = os.umask(0o022)
    with temporary_folder() as folder:
        private = server.private_copy(folder)
        install.place(install.files(library, private))
        os.umask(mask)
        yield private


@dataclass
class Cluster:
    installation: Installation
    folder: Path

    @property
    def data(self) -> Path:
        return self.folder / "data"

    @property
    def log(self) -> Path:
        return self.folder / "log"

    def dsn(self, database: str = "postgres", user: str = "postgres") -> str:
        return f"host={self.folder} port=5432 dbname={database} user={user}"

    def environment(self) -> dict[str, str]:
        return {**clean_environment(), "PGHOST": str(self.folder), "PGUSER": "postgres", "PGDATABASE": "postgres"}

    def as_server(self, program: str, *arguments: str | Path) -> None:
        user = server_user()
        done = subprocess.run(
            [self.installation.program(program), *arguments],
            cwd=self.folder,
            env=self.environment(),
            user=user.pw_uid if user else None,
            group=user.pw_gid if user else None,
            capture_output=True,
            text=True,
            # Out of reach of the terminal's Ctrl-C, which is for psql.
            start_new_session=True,
        )
        if done.returncode != 0:
            log = self.log.read_text(errors="replace")[-4000:] if self.log.exists() else ""
            raise RuntimeError(f"{program} failed:\n{done.stdout}{done.stderr}{log}")

    def client(self, program: str, *arguments: str | Path, stdin: str | None = None) -> str:
        """Runs a client program against this server, and returns what it printed."""
        command = [self.installation.program(program), *arguments]
        done = subprocess.run(command, cwd=ROOT, env=self.environment(), input=stdin, capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"{program} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def initialise(self) -> None:
        # pg_upgrade needs both sides to agree on checksums, whose default changes in version 18.
        options = ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--data-checksums", "--no-sync"]
        self.as_server("initdb", "-D", self.data, *options)

    def configure(self, settings: Mapping[str, str]) -> None:
        private = {"listen_addresses": "", "unix_socket_directories": str(self.folder), "port": "5432", "fsync": "off"}
        with (self.data / "postgresql.conf").open("a") as conf:
            conf.writelines(f"{name} = '{value}'\n" for name, value in {**private, **settings}.items())

    def start(self) -> None:
        self.as_server("pg_ctl", "start", "-w", "-D", self.data, "-l", self.log)

    def stop(self, mode: str = "immediate") -> None:
        if (self.data / "postmaster.pid").exists():
            self.as_server("pg_ctl", "stop", "-w", "-m", mode, "-D", self.data)


@contextmanager
def unstarted(installation: Installation) -> Iterator[Cluster]:
    """A place for a server, which is stopped and removed afterwards."""
    with temporary_folder() as folder:
        cluster = Cluster(installation, folder)
        try:
            yield cluster
        finally:
            cluster.stop()
            shutil.rmtree(cluster.data, ignore_errors=True)


@contextmanager
def running(installation: Installation, settings: Mapping[str, str] | None = None) -> Iterator[Cluster]:
    with unstarted(installation) as cluster:
        cluster.initialise()
        cluster.configure(settings or {})
        cluster.start()
        yield cluster
