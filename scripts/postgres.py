"""Finds a PostgreSQL installation, and makes private copies of it. Run alone, it checks that there is one."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VERSIONS = range(15, 19)


@dataclass(frozen=True)
class Installation:
    pg_config: Path

    def ask(self, option: str) -> str:
        return _ask(self.pg_config, option)

    def folder(self, name: str) -> Path:
        return Path(self.ask(name))

    @property
    def major(self) -> int:
        return int("".join(c if c.isdigit() else " " for c in self.ask("version")).split()[0])

    def program(self, name: str) -> Path:
        return self.folder("bindir") / name

    def problem(self) -> str | None:
        """Why the extension cannot be built and run with it."""
        try:
            if self.major not in VERSIONS:
                return f"it is version {self.major}, and pg_lineage needs {VERSIONS[0]} to {VERSIONS[-1]}"
        except (OSError, subprocess.CalledProcessError):
            return "it does not run"
        if not self.program("postgres").exists():
            return "it has no server"
        if not (self.folder("includedir-server") / "postgres.h").exists():
            return "it has no server headers"
        return None

    def private_copy(self, parent: Path) -> "Installation":
        """A copy under `parent` that an extension can be installed into without touching the original.

        PostgreSQL finds its folders relative to its programs, so those are copied and the rest is linked.
        """

        def inside(folder: Path) -> Path:
            return parent / folder.relative_to(folder.anchor)

        def link(source: str, target: str) -> None:
            if not Path(source).name.startswith("pg_lineage") and not os.path.lexists(target):
                os.symlink(source, target)

        bindir = self.folder("bindir")
        shutil.copytree(bindir, inside(bindir), dirs_exist_ok=True)
        folders = [self.folder(name) for name in ("pkglibdir", "sharedir", "includedir-server")]
        # Programs from conda find their libraries by a path relative to themselves.
        bundled = list(bindir.parent.glob("lib"))
        for folder in folders + (bundled if bindir != Path("/usr/bin") else []):
            shutil.copytree(folder, inside(folder), copy_function=link, dirs_exist_ok=True)
        copy = Installation(inside(bindir) / "pg_config")
        # Conda's programs keep to their own folders. That does no harm only where those are ours.
        if not any(copy.folder("pkglibdir").is_relative_to(it) for it in (parent.resolve(), user_folder("versions"))):
            sys.exit(f"error: a copy of the PostgreSQL of {self.pg_config} would write to the original; use another")
        return copy


@cache
def _ask(pg_config: Path, option: str) -> str:
    return subprocess.run([pg_config, f"--{option}"], check=True, capture_output=True, text=True).stdout.strip()


def find() -> Installation:
    """The one that PG_CONFIG names; or the one on PATH; or the newest of Debian's that is complete."""
    named = os.environ.get("PG_CONFIG")
    first = Installation(Path(shutil.which(named or "pg_config") or named or "pg_config").absolute())
    others = [Installation(Path(f"/usr/lib/postgresql/{major}/bin/pg_config")) for major in reversed(VERSIONS)]
    for candidate in [first] if named else [first, *others]:
        if candidate.problem() is None:
            return candidate
    sys.exit(f"error: cannot use the PostgreSQL of {first.pg_config}: {first.problem()}")


def user_folder(name: str) -> Path:
    """A lasting folder of this user's: outside the checkout, since a server's user may not be able to read a home."""
    folder = Path(tempfile.gettempdir()) / f"pg_lineage-{os.getuid()}-{name}"
    folder.mkdir(mode=0o755, exist_ok=True)
    if folder.is_symlink() or folder.stat().st_uid != os.getuid():
        sys.exit(f"error: {folder} belongs to someone else; set TMPDIR")
    return folder


def scratch() -> Path:
    """This user's folder for this checkout."""
    return user_folder(hashlib.sha256(bytes(ROOT)).hexdigest()[:8])


if __name__ == "__main__":
    find()
