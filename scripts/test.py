"""Runs every check, or those named, and ends with one line of totals.

The suites of the release build run beside the others, since they leave a core idle. Their lines begin with |.
"""

import getpass
import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from scripts import install
from scripts.cluster import release, running, server_user, temporary_folder
from scripts.postgres import ROOT, Installation, find, scratch

CARGO_PASSED, CARGO_FAILED = r"^test .* \.\.\. ok$", r"^test .* \.\.\. FAILED$"


@dataclass
class Tally:
    passed: int
    failed: int


def run(
    command: Sequence[str | Path], env: Mapping[str, str] | None = None, passed: str = "", failed: str = "$^"
) -> Tally:
    """Shows a command's output, and counts the lines that match. With no pattern, the command is one check."""
    margin = "" if threading.current_thread() is threading.main_thread() else "| "
    print(f"{margin}+", *command, flush=True)
    tally = Tally(0, 0)
    with subprocess.Popen(
        command, cwd=ROOT, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        for line in process.stdout or ():
            print(margin + line, end="", flush=True)
            tally.passed += bool(passed and re.search(passed, line))
            tally.failed += bool(line.strip() and re.search(failed, line))
    if process.returncode != 0 or (passed and not tally.passed):
        return Tally(tally.passed, max(tally.failed, 1))
    return tally if passed else Tally(1, 0)


def development() -> tuple[Installation, dict[str, str]]:
    """A PostgreSQL for debug builds, at a fixed path so that Cargo need not rebuild the bindings each time."""
    original = find()
    folder = scratch() / f"pg{original.major}"
    copied = folder / original.program("pg_config").relative_to("/")
    is_fresh = copied.exists() and copied.stat().st_mtime == original.program("pg_config").stat().st_mtime
    private = Installation(copied) if is_fresh else original.private_copy(folder)
    tools = f"{ROOT / 'target/tools/bin'}{os.pathsep}{os.environ['PATH']}"
    return private, {**install.cargo_environment(private), "PATH": tools, "USER": getpass.getuser()}


def clippy() -> Iterator[Tally]:
    installation, env = development()
    command = ["cargo", "clippy", "--locked", "--workspace", "--all-targets", *install.features(installation)]
    yield run([*command, "--", "-D", "warnings"], env)


def lint() -> Iterator[Tally]:
    yield run(["cargo", "fmt", "--all", "--check"])
    yield run([sys.executable, "-m", "ruff", "check", "--no-cache"])
    yield run([sys.executable, "-m", "ruff", "format", "--check", "--no-cache", "scripts", "bench", "tests", "python"])
    yield run([sys.executable, "-m", "mypy"])


def engine() -> Iterator[Tally]:
    crates = ["-p", "lineage_engine", "-p", "lineage_plan"]
    yield run(["cargo", "test", "--locked", *crates, "--no-fail-fast"], None, CARGO_PASSED, CARGO_FAILED)


def pg_test() -> Iterator[Tally]:
    installation, env = development()
    with temporary_folder() as folder:
        env = {name: value for name, value in env.items() if not re.match("PG[^R]", name)}
        env |= {"CARGO_PGRX_TEST_PGDATA": str(folder), "PGRX_HOME": str(scratch())}
        if user := server_user():
            env["CARGO_PGRX_TEST_RUNAS"] = user.pw_name
        command = ["cargo", "test", "--locked", "--lib", *install.features(installation), "--features", "pg_test"]
        # This build only starts the tests. They run in another, which pgrx makes and installs.
        command += ["--config", "profile.test.package.lineage_engine.opt-level=0"]
        yield run(command, env, CARGO_PASSED, CARGO_FAILED)


def regress() -> Iterator[Tally]:
    output = ROOT / "target" / "regress"
    output.mkdir(parents=True, exist_ok=True)
    names = sorted(path.stem for path in (ROOT / "sql").glob("*.sql") if "--" not in path.name)
    with release() as installation, running(installation) as cluster:
        pg_regress = installation.folder("pgxs").parent.parent / "test/regress/pg_regress"
        folders = [f"--bindir={installation.folder('bindir')}", f"--outputdir={output}"]
        command: list[str | Path] = [pg_regress, *folders, "--load-extension=pg_lineage", *names]
        tally = run(command, cluster.environment(), r"\.\.\. ok|^ok ", r"\.\.\. FAILED|^not ok ")
    if tally.failed and (output / "regression.diffs").exists():
        print((output / "regression.diffs").read_text(errors="replace")[:20_000])
    yield tally


def servers() -> Iterator[Tally]:
    yield run([sys.executable, "-m", "pytest", "-v"], None, r"::.* PASSED", r"::.* (FAILED|ERROR) ")


SUITES: dict[str, Callable[[], Iterator[Tally]]] = {
    suite.__name__: suite for suite in (lint, clippy, engine, pg_test, regress, servers)
}
OF_RELEASE = ("regress", "servers")


def in_turn(names: list[str]) -> list[Tally]:
    return [tally for name in names for tally in SUITES[name]()]


def main() -> int:
    names = sys.argv[1:] or list(SUITES)
    if unknown := [name for name in names if name not in SUITES]:
        sys.exit(f"error: there is no suite {unknown[0]}; there are {', '.join(SUITES)}")
    os.umask(0o022)
    with ThreadPoolExecutor() as pool:
        of_release = pool.submit(in_turn, [name for name in names if name in OF_RELEASE])
        tallies = in_turn([name for name in names if name not in OF_RELEASE]) + of_release.result()
    failed = sum(tally.failed for tally in tallies)
    print(f"{sum(tally.passed for tally in tallies)} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
