"""The code keeps to the layers in docs/architecture.md, and no files depend on one another in a circle."""

import graphlib
import re

import pytest

from scripts.postgres import ROOT
from tests.imports import Crate

CRATES = ["engine/src", "src"]


@pytest.mark.parametrize("folder", CRATES)
def test_a_module_uses_only_those_listed_before_it(folder):
    section = (ROOT / "docs" / "architecture.md").read_text().split(f"`{folder}/`\n")[1].split("\n## ")[0]
    order = [name for row in re.findall(r"^\| (`.*?`) \|", section, re.MULTILINE) for name in re.findall(r"\w+", row)]
    for path in set((ROOT / folder).rglob("*.rs")) - {ROOT / folder / "lib.rs"}:
        module = path.relative_to(ROOT / folder).parts[0].removesuffix(".rs")
        used = set(re.findall(r"crate::(\w+)", path.read_text()))
        assert used <= set(order[: order.index(module) + 1]), path


def cycle_in(folder):
    """The files of some cycle, if there is one."""
    try:
        graphlib.TopologicalSorter(Crate(folder).dependencies()).prepare()
    except graphlib.CycleError as error:
        return sorted({"/".join(module) for module in error.args[1]})
    return []


@pytest.mark.parametrize("folder", CRATES)
def test_no_files_form_a_cycle(folder):
    assert cycle_in(ROOT / folder) == []


@pytest.mark.parametrize(
    ("code", "is_cycle"),
    [
        ("use super::a::A;", True),
        ("use super::{Own, a::{self, A}};", True),
        ("use super::a::*;", True),
        ("use super::Exported;", True),
        ("use crate::part::Exported as Other;", True),
        ("fn f() { super::a::f() }", True),
        ("use crate::part; fn f() { part::a::f() }", True),
        ("mod inner {\n    use super::super::a::A;\n}", True),
        ("mod inner {\n    use super::a;\n}", False),
        ("use super::Own;", False),
        ('// super::a::A\nconst TEXT: &str = "super::a::A";', False),
    ],
)
def test_a_cycle_is_seen_however_it_is_written(tmp_path, code, is_cycle):
    (tmp_path / "part").mkdir()
    (tmp_path / "lib.rs").write_text("mod part;")
    (tmp_path / "part/mod.rs").write_text("mod a; mod b; pub use a::A as Exported; use b::B; struct Own;")
    (tmp_path / "part/a.rs").write_text("use super::b::B;")
    (tmp_path / "part/b.rs").write_text(code)
    assert cycle_in(tmp_path) == (["part/a", "part/b"] if is_cycle else [])
