"""Runs the program in docs/python.md, as a reader would."""

import re
import subprocess
import sys

from scripts.postgres import ROOT


def test_python_page(cluster, database):
    program = "\n".join(re.findall(r"```python\n(.*?)```\n", (ROOT / "docs" / "python.md").read_text(), re.DOTALL))
    assert "write_frame" in program
    environment = {**cluster.environment(), "PGDATABASE": database, "PYTHONPATH": str(ROOT / "python")}
    command = [sys.executable, "-P", "-c", program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
