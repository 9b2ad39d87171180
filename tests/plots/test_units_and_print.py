"""Pictures are in the user's units, and can be read at the width of one column."""

from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from matplotlib.text import Text
from numpy.testing import assert_allclose

import accjax
from accjax import plots
from accjax.files import model_template
from tests.helpers.milk import BARE_MILK, MILK

BASE = accjax.example(1)
DAYS = np.linspace(10, 20, 6)


@pytest.fixture(autouse=True)
def _closed_afterwards():
    yield
    plt.close("all")


def grid(base=MILK):
    return accjax.sweep(
        base, {"x": DAYS / 365, "theta": np.geomspace(0.365, 18.25, 6), "c": [1, 2]}
    )


def model():
    Path("model.toml").write_text(model_template("trade-credit"), "utf-8")
    return accjax.load_scenario("model.toml").replace(time_unit="days", currency="€")


def drawn_texts(drawn):
    figure = np.ravel(drawn)[0].figure
    figure.canvas.draw()
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def touch(texts):
    boxes = [text.get_window_extent().padded(1.5) for text in texts]
    return any(one.overlaps(other) for one, other in combinations(boxes, 2))


PICTURES = {
    "lines": lambda **look: plots.lines(grid(), "cycle_time", by="c", **look),
    "heat_map": lambda **look: plots.heat_map(grid().cycle_time, **look),
    "facets": lambda **look: plots.facets(grid(), **look),
    "tornado": lambda **look: plots.tornado(accjax.one_at_a_time(MILK, change="10%"), **look),
    "carbon": lambda **look: plots.carbon_tradeoff(accjax.carbon_curve(MILK), **look),
    "triangle": lambda **look: plots.payment_triangle(MILK, steps=6, **look),
    "curve": lambda **look: plots.profit_curve(MILK, **look),
    "surface": lambda **look: plots.profit_surface(MILK, **look),
    "model's curve": lambda **look: plots.profit_curve(model(), x="T", **look),
    "model's surface": lambda **look: plots.profit_surface(model(), **look),
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_speaks_of_days_and_euros_and_stays_on_its_page(name):
    drawn = PICTURES[name](width="one-column")
    words = " ".join(text.get_text() for text in drawn_texts(drawn))
    assert "€" in words
    assert not any(ours in words for ours in ("years", "$", "_"))
    pixels = np.asarray(np.ravel(drawn)[0].figure.canvas.buffer_rgba())[..., :3]
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255


def test_what_is_drawn_is_converted_as_its_label_says():
    accjax.save_table(grid(), "grid.nc")
    with accjax.open_results("grid.nc") as stored:
        ax = plots.lines(stored, "cycle_time", at={"theta": "5% per day", "c": 1})
    cycles = grid(BARE_MILK).cycle_time.isel(deterioration_rate=-1, unit_cost=0)
    assert_allclose(np.fmax.reduce([line.get_ydata() for line in ax.lines]), 365 * cycles)
    assert_allclose(ax.lines[0].get_xdata(), DAYS)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Shelf life (days)", "Cycle time (days)")
    assert ax.get_title().endswith("deterioration rate = 5% per day, unit cost = €1")
    star = plots.profit_curve(MILK).lines[-1]
    assert star.get_xdata() == pytest.approx(365 * accjax.solve(BARE_MILK).cycle_time.item())
    star = plots.profit_curve(model(), x="T").lines[-1]
    assert star.get_xdata() == pytest.approx(365 * accjax.solve(model())["T"].item())


def test_a_bare_slice_that_looks_like_days_gives_a_warning():
    with pytest.warns(accjax.InputWarning, match="If you meant 12 days"):
        plots.heat_map(grid(), at={"shelf_life": 12})


def test_a_log_axis_has_round_ticks():
    ax = plots.heat_map(grid())
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticklabels() if low <= tick.get_position()[1] <= high]
    assert [tick.get_text() for tick in ticks] == ["0.1", "0.2", "0.5", "1", "2", "5"]


def test_a_tornado_at_one_column_shows_the_few_that_matter():
    table = accjax.one_at_a_time(BASE)
    ax = plots.tornado(table, width="one-column")
    drawn_texts(ax)
    assert ax.get_title() == "The 8 largest of 21 effects"
    assert ax.get_yticklabels()[-1].get_text().startswith("Price sensitivity")
    assert not touch(ax.get_xticklabels())
    assert len(plots.tornado(table).get_yticks()) == 21
    assert len(plots.tornado(accjax.sensitivity(BASE), top=3).get_yticks()) == 3


@pytest.mark.parametrize("size", [1, 1e-4, 100])
def test_the_figures_of_policies_do_not_touch_at_one_column(size):
    policies = accjax.compare_policies(BASE)
    with xr.set_options(keep_attrs=True):
        ax = plots.heat_map(policies.assign(profit=policies.profit * size), width="one-column")
    drawn_texts(ax)
    assert len(ax.texts) == 12 or size > 1
    assert not touch(ax.texts)
    assert not touch(ax.get_xticklabels())


def test_no_contour_runs_along_a_jump_between_regimes():
    periods = np.linspace(0, 0.5, 60)
    credit = accjax.sweep(BASE.replace(c_e=1), {"k_u": periods, "k_l": periods})
    ax = plots.heat_map(credit, "cycle_time")
    contours = next(
        each
        for each in reversed(ax.collections)
        if isinstance(each, ContourSet) and len(each.levels) > 2
    )
    points = np.concatenate([path.vertices for path in contours.get_paths()]) / periods[1]
    below, above = (tuple(side(points.round(6)).astype(int).T) for side in (np.floor, np.ceil))
    assert len(points) > 100
    assert (credit.regime.values[below] == credit.regime.values[above]).all()
