"""Runs the suites that need a server on several versions of PostgreSQL: python -m scripts.versions [PG_CONFIG...]

By default these are the installed one, and conda-forge's builds of 16 to 18. Those that are named, or else those three,
also take a database over from the oldest of them, through pg_upgrade. The installed one is left out of that: its minor
release may be more recent than theirs, and then they cannot restore even its ordinary tables.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from scripts.cluster import release
from scripts.postgres import ROOT, Installation, find, user_folder

MAJORS = (16, 17, 18)


def from_conda_forge(major: int) -> Installation:
    prefix = user_folder("versions") / str(major)
    installation = Installation(prefix / "bin/pg_config")
    if not installation.pg_config.exists():
        if not shutil.which("micromamba"):
            sys.exit("error: install micromamba, or name each version's pg_config in PG_CONFIGS")
        channel = ["--override-channels", "--channel", "conda-forge"]
        command = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(prefix), *channel, f"postgresql={major}"]
        subprocess.run(command, check=True, umask=0o022)
    # They are built with an old glibc, whose xlocale.h has since become a part of locale.h.
    (installation.folder("includedir-server") / "xlocale.h").write_text("#include <locale.h>\n")
    return installation


def main() -> int:
    named = [Installation(Path(path).absolute()) for path in sys.argv[1:]]
    series = sorted(named or map(from_conda_forge, MAJORS), key=lambda it: it.major)
    suites = os.environ.get("SUITES", "clippy pg_test regress servers").split()
    results = {}
    with ExitStack() as stack:
        oldest = stack.enter_context(release(series[0]))
        for installation in named or [*series, find()]:
            env = {**os.environ, "PG_CONFIG": str(installation.pg_config)}
            if installation in series:
                env["OLD_PG_CONFIG"] = str(oldest.pg_config)
            done = subprocess.run([sys.executable, "-m", "scripts.test", *suites], cwd=ROOT, env=env)
            results[installation.ask("version")] = done.returncode == 0
    for version, has_passed in results.items():
        print(f"{version}: {'passed' if has_passed else 'FAILED'}")
    return 0 if all(results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
