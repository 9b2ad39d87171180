"""What building the site does not check."""

import re

import accjax
from tests.helpers.paths import ROOT

DOCS = ROOT / "docs"


def test_the_first_page_quotes_the_real_answer(cli):
    cli("init", "milk.toml")
    quoted = re.findall(r"(?ms)^```text\n(.*?)^```", (DOCS / "index.md").read_text("utf-8"))[0]
    assert quoted in cli("solve", "milk.toml").out


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r":: accjax\.(.*)", (DOCS / "api.md").read_text("utf-8")))
    pictures = {f"plots.{name}" for name in accjax.plots.__all__}
    assert {*accjax.__all__, *pictures} - listed == {"__version__", "model", "plots"}
