"""The manual's examples run and print what it quotes, and its links lead somewhere."""

import re
import runpy
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.helpers.outputs import assert_holds_figures, assert_shows_data, recording_figures
from tests.helpers.paths import ROOT

manual = SimpleNamespace(**runpy.run_path(f"{ROOT}/docs/examples.py"))
PAGES = [ROOT / "README.md", ROOT / "benchmarks/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in manual.PAGES if manual.examples_in(p)], ids=name)
@pytest.mark.filterwarnings("ignore:.*outside the observed prices")
def test_the_examples_run_and_print_what_the_page_quotes(page, monkeypatch):
    figures = recording_figures(monkeypatch)
    for example, results, everything in manual.run(page):
        code, quote = example["code"], example["quote"]
        assert "nan" not in results.split()
        assert results.count("\n") >= code.count("print(")
        if quote is not None:
            assert quote.strip(".\n")
            assert manual.is_quoted_from(quote, everything), f"Run make examples.\n{everything}"
        for path in re.findall(r"--(?:out|plot) (\S+)", code):
            assert_holds_figures(path)
    for figure in figures:
        assert_shows_data(figure)
    for picture in re.findall(r"figures/examples/(\S+)\)", page.read_text("utf-8")):
        assert Path(picture).exists()


@pytest.mark.parametrize(
    ("quote", "is_quoted"),
    [
        ("Price  1.73\n...\nProfit 17,967.71\n", True),
        ("Price 1.75\n", False),
        ("Price 1.73\nProfit 17,967.72\n", False),
        ("Profit 17,967.72\n...\nPrice 1.73\n", False),
        ("Order 202\n", False),
    ],
)
def test_a_quote_may_differ_only_in_spacing_and_a_last_decimal(quote, is_quoted):
    assert manual.is_quoted_from(quote, "Price 1.73\nOrder 201\nProfit 17,967.72\n") == is_quoted


def test_the_pages_can_be_followed_one_after_another_in_one_folder():
    """`init` and a store refuse to replace what another page has written."""
    written = Counter(
        file
        for page in (ROOT / "docs").glob("*.md")
        for file in {
            *re.findall(
                r"accjax init (\w+\.toml)(?![^`\n]*`)|out[ =]\"?(\w+\.zarr)",
                page.read_text("utf-8"),
            )
        }
    )
    assert [file for file, pages in written.items() if pages > 1] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_parameter_table_is_up_to_date():
    page = (ROOT / "docs" / "parameters.md").read_text("utf-8")
    assert runpy.run_path(f"{ROOT}/docs/parameter_table.py")["updated"](page) == page
