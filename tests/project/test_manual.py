"""What building the site does not check."""

import re

import pytest

import accjax
from tests.helpers.paths import ROOT

DOCS = ROOT / "docs"


@pytest.mark.parametrize(
    ("term", "page"),
    [
        ("inventory", "index"),
        ("cite", "index"),
        ("constraint", "limits"),
        ("partial backlogging", "limits"),
        ("prepayment", "model"),
        ("trade credit", "model"),
        ("deterioration", "model"),
        ("preservation technology", "twists"),
        ("joint replenishment", "ordering-rules"),
        ("safety stock", "random-demand"),
        ("SKU", "catalogue"),
    ],
)
def test_a_search_for_a_term_of_the_field_finds_its_page(term, page):
    assert term.lower() in " ".join((DOCS / f"{page}.md").read_text("utf-8").lower().split())


def test_the_gallery_has_every_kind_of_picture():
    drawn = set(re.findall(r"plots\.(\w+)\(", (DOCS / "gallery.md").read_text("utf-8")))
    assert set(accjax.plots.__all__) - drawn == {"Look", "plot_results"}


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r":: accjax\.(.*)", (DOCS / "api.md").read_text("utf-8")))
    pictures = {f"plots.{name}" for name in accjax.plots.__all__}
    assert {*accjax.__all__, *pictures} - listed == {"__version__", "model", "plots"}
