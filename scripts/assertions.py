"""Runs the suites that need a server on a PostgreSQL built with assertions: python -m scripts.assertions [SUITE...]

It is built once, from Debian's source package of the installed major version. The library is the ordinary release,
since assertions do not change the server's binary interface.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.postgres import ROOT, Installation, find, user_folder

CONFIGURE = [
    "--enable-cassert",
    "--enable-debug",
    # The suites need none of these.
    "--without-icu",
    "--without-readline",
    "--without-zlib",
    "CFLAGS=-O1",
    # Every plan is copied, printed and read back, so a malformed node shows without a parallel worker.
    "CPPFLAGS=-DCOPY_PARSE_PLAN_TREES -DWRITE_READ_PARSE_PLAN_TREES",
]

APT_SETTINGS = """
Dir::Etc::SourceList "/dev/null";
Dir::Etc::SourceParts "{folder}/sources";
Dir::State::Lists "{folder}/lists";
Dir::Cache "{folder}/cache";
// These hooks would tidy the system's own caches.
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
"""


def as_source_entries(entries: str) -> str:
    """The same archives, for their source packages. It takes both of apt's formats."""
    return re.sub(r"(?m)^Types:.*", "Types: deb-src", re.sub(r"(?m)^[ \t]*deb(?=\s)", "deb-src", entries))


def private_apt(folder: Path) -> list[str | Path]:
    """Options with which apt knows the source packages of the system's archives, and writes only in `folder`."""
    for name in ("sources", "lists", "cache"):
        (folder / name).mkdir()
    for pattern in ("sources.list", "sources.list.d/*.list", "sources.list.d/*.sources"):
        for path in Path("/etc/apt").glob(pattern):
            (folder / "sources" / path.name).write_text(as_source_entries(path.read_text()))
    (folder / "apt.conf").write_text(APT_SETTINGS.format(folder=folder))
    return ["--config-file", folder / "apt.conf"]


def step(command: list[str | Path], folder: Path) -> None:
    """Runs a command in `folder`, and shows its output only if it fails."""
    print("+", *command, flush=True)
    # PostgreSQL's makefiles skip their generated headers when they seem to be called by another make.
    env = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        sys.exit(f"{done.stdout[-4000:]}{done.stderr[-4000:]}error: {command[0]} failed in {folder}")


def download(package: str, folder: Path) -> Path:
    """The upstream tarball of the newest version to be had: a mirror may list a source package that it lacks."""
    options = private_apt(folder)
    step(["apt-get", *options, "update"], folder)
    listing = subprocess.check_output(["apt-cache", *options, "showsrc", package], text=True)
    versions = set(re.findall(r"(?m)^Version: (.*)", listing))
    for version in sorted(versions, key=lambda it: [int(number) for number in re.findall(r"\d+", it)], reverse=True):
        command = ["apt-get", *options, "-qq", "source", "--download-only", f"{package}={version}"]
        if subprocess.run(command, cwd=folder).returncode == 0:
            return next(folder.glob("*.orig.tar.bz2"))
    sys.exit(f"error: none of apt's archives has the source of {package}")


def fetch(major: int, source: Path) -> None:
    """Unpacks the source without Debian's patches, which would make it install over the system's PostgreSQL."""
    with tempfile.TemporaryDirectory() as name:
        tarball = download(f"postgresql-{major}", Path(name))
        source.mkdir(parents=True)
        step(["tar", "--extract", "--no-same-owner", "--strip-components=1", "--file", tarball], source)


def build(source: Path, prefix: Path) -> None:
    """Builds and installs the server and contrib."""
    step(["./configure", f"--prefix={prefix}", *CONFIGURE], source)
    step(["make", f"--jobs={os.cpu_count() or 1}", "world-bin"], source)
    step(["make", "install-world-bin"], source)


def with_assertions(major: int) -> Installation:
    """The build that an earlier run finished with the same options, or else a new one."""
    folder = user_folder(f"assertions{major}")
    source, prefix, finished = folder / "source", folder / "install", folder / "finished"
    options = "\n".join(CONFIGURE)
    if not finished.exists() or finished.read_text() != options:
        print(f"Building PostgreSQL {major} with assertions in {folder}, where it is kept for the next run")
        finished.unlink(missing_ok=True)
        for stale in (source, prefix):
            shutil.rmtree(stale, ignore_errors=True)
        fetch(major, source)
        build(source, prefix)
        finished.write_text(options)
    return Installation(prefix / "bin" / "pg_config")


def main() -> int:
    os.umask(0o022)
    server = with_assertions(find().major)
    suites = sys.argv[1:] or ["regress", "servers"]
    env = {**os.environ, "SERVER_PG_CONFIG": str(server.pg_config)}
    return subprocess.run([sys.executable, "-m", "scripts.test", *suites], cwd=ROOT, env=env).returncode


if __name__ == "__main__":
    sys.exit(main())
