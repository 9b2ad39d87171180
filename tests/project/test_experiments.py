import runpy
import sys
from pathlib import Path

import pytest

from tests.helpers.outputs import assert_holds_figures, assert_shows_data, recording_figures
from tests.helpers.paths import ROOT

FOLDER = ROOT / "experiments"
EXPECTED = {
    "advertising": ("advertising.png", "Advertising pays above a reach of 8.17e-05"),
    "avocados": ("avocados.png", "0.607103"),
    "carbon_and_payment": ("carbon-and-payment.png", "cap-and-trade"),
    "carbon_policies": ("carbon-policies.png", "can cut at most 62.3%"),
    "concavity": ("concavity.png", "Example 2: concave on 3"),
    "fit_intervals": ("fit-intervals.csv", "optimal, 400 rows"),
    "forecasts": ("forecasts.csv", "a third of the days sell out"),
    "formulations": ("formulations.png", "paper-tables against consistent"),
    "held_out_weeks": ("held-out-weeks.csv", "last week"),
    "markdowns_and_display": (
        "markdowns-and-display.png",
        "profit is 10883.692. The built-in model gives 10883.692",
    ),
    "paper": ("paper-surfaces.png", "11000.8958"),
    "random_demand": ("random-demand.png", "The tax cuts emissions in 6 of 6"),
    "replays": ("replays.csv", "Mon Thu"),
    "shop_intervals": ("shop-intervals.csv", "20 stores that move together"),
    "shop_rules": ("shop-rules.csv", "made up, selling as new"),
    "sobol_intervals": ("sobol-intervals.csv", "for each of 30 indices"),
    "trends": ("trends.csv", "of 75 arrows have a counter-example"),
}

SHARED = {"common", "simulated_shops"}


@pytest.mark.filterwarnings("ignore:.*(outside the observed prices|isoelastic)")
@pytest.mark.parametrize("name", sorted({path.stem for path in FOLDER.glob("*.py")} - SHARED))
def test_an_experiment_runs_small_on_public_names(name, monkeypatch, capsys):
    script = FOLDER / f"{name}.py"
    assert "._" not in script.read_text("utf-8")
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [name, "--small"])
    figures = recording_figures(monkeypatch)
    runpy.run_path(str(script), run_name="__main__")
    file, finding = EXPECTED[name]
    assert finding in capsys.readouterr().out
    assert_holds_figures(Path("output", file))
    assert len(figures) == file.endswith(".png")
    for figure in figures:
        assert_shows_data(figure)
