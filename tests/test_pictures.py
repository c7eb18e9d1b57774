"""SVG is parsed here, since a server may be built without XML."""

import os
import re
from xml.etree import ElementTree

from scripts.postgres import ROOT
from tests.support import one


def test_names_stay_text_in_well_formed_svg(db):
    svg = ElementTree.fromstring(one(db, r"""SELECT lineage_svg('"a\""<&>":0.5 & ~k=red:0.25')"""))
    labels = [text.text for text in svg.iter("{http://www.w3.org/2000/svg}text")]
    assert labels == ["and", "k=red: 0.25", 'a\\"<&>: 0.5']


def test_the_manual_shows_the_distribution_that_its_query_draws(db):
    """Run with UPDATE_DOCS=1 to draw it anew."""
    page = (ROOT / "docs/numbers.md").read_text()
    [(query, path)] = re.findall(r"```sql syntax\n([^`]*)```\n\n!\[.*\]\((.*)\)", page)
    svg, picture = one(db, query), ROOT / "docs" / path
    if os.environ.get("UPDATE_DOCS"):
        picture.write_text(svg)
    assert picture.read_text() == svg
