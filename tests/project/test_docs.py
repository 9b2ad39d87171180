"""`python` and `sh` blocks are run. `py` and `console` mark those too long or large for a test."""

import re
import runpy
import shlex
import shutil

import pytest

from tests.helpers.outputs import assert_holds_figures, assert_shows_data, recording_figures
from tests.helpers.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"))


def name(page):
    return page.name


def rounded_like(figure, text):
    decimals = len(figure.partition(".")[2])
    return [round(float(each), decimals) for each in re.findall(r"\d+\.\d+", text)]


# The experiments on the findings page have tests of their own.
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p) and p.stem != "findings"], ids=name)
@pytest.mark.filterwarnings("ignore:.*outside the observed prices")
def test_the_examples_run(page, cli, capsys, monkeypatch):
    shutil.copytree(ROOT / "docs" / "samples", "docs/samples")
    names, figures = {}, recording_figures(monkeypatch)
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
            assert printed.count("\n") >= code.count("print(")
            assert "nan" not in printed.split()
            for figure in re.findall(r"print\(.*\)  # ([\d.]+)\n", code):
                assert float(figure) in rounded_like(figure, printed)
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *words = shlex.split(line, comments=True)
            run = cli(*words)
            assert (program, run.code) == ("accjax", 0), run.err
            for path in re.findall(r"--(?:out|plot) (\S+)", line):
                assert_holds_figures(path)
    for figure in figures:
        assert_shows_data(figure)


@pytest.mark.parametrize(
    "page", [ROOT / "docs/catalogue.md", ROOT / "docs/own-models.md"], ids=name
)
def test_a_page_quotes_the_real_output_of_its_first_command(page, cli):
    shutil.copytree(ROOT / "docs" / "samples", "docs/samples")
    run = cli(*shlex.split(blocks(page)[0][1])[1:])
    assert re.findall(r"(?ms)^```text\n(.*?)^```", page.read_text("utf-8"))[0] in run.out + run.err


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
