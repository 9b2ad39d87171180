import pytest

import accjax
from accjax.studies.paper import _published


def test_published_figures_agree_but_for_the_known_misprints():
    figures = accjax.compare_with_paper().query("verdict != 'not printed'")
    differing = figures.query("verdict != 'agrees'")
    assert set(differing.verdict) == {"misprint"}
    assert set(zip(differing.place, differing.figure, strict=True)) == set(_published.MISPRINTS)
    assert figures.place.str.startswith("Table 2").sum() == 15 * 4 * 5
    assert figures.figure.str.startswith("hessian").sum() == 6 * 3


@pytest.mark.parametrize(
    ("formulation", "price", "cycle", "profit"),
    [
        ("paper-tables", 65.0684, 0.153670, 11000.896),
        ("paper", 65.2775, 0.155318, 10848.918),
        ("consistent", 65.1852, 0.154705, 10883.692),
    ],
)
def test_example_1(formulation, price, cycle, profit):
    found = accjax.solve(accjax.example(1).replace(formulation=formulation))
    assert found.price == pytest.approx(price, abs=5e-5)
    assert found.cycle_time == pytest.approx(cycle, abs=5e-7)
    assert found.profit == pytest.approx(profit, abs=5e-4)


def test_the_command_marks_misprints(cli):
    run = cli("paper")
    assert run.code == 0
    assert "cycle_time: known misprint" in run.out
    assert "10848.918" in run.out


@pytest.mark.parametrize(("name", "wrong"), [("price", "65.63"), ("emissions", "4450.23")])
def test_the_command_fails_on_any_other_mismatch(cli, monkeypatch, name, wrong):
    monkeypatch.setitem(_published.EXAMPLES[2, None], name, wrong)
    if name == "emissions":
        # A known misprint excuses only the value that it should have been.
        monkeypatch.setitem(_published.MISPRINTS, ("Example 2", name), "4450.43")
    run = cli("paper")
    assert run.code == 1
    assert "MISMATCH" in run.out
