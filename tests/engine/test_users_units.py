"""Results stay in years, and carry the units in which tables and pictures show them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import accjax
from accjax import InputError, InputWarning
from accjax.backends import _programs
from accjax.problems import units_of
from tests.helpers.milk import BARE_MILK, MILK

DAYS = np.array([10, 12, 14])


def test_units_change_no_number_and_compile_nothing():
    bare = accjax.sweep(BARE_MILK, {"shelf_life": DAYS / 365})
    caches = [each for each in vars(_programs).values() if hasattr(each, "cache_info")]
    misses = [each.cache_info().misses for each in caches]
    typed = accjax.sweep(MILK.replace(time_unit="weeks"), {"shelf_life": [10, 12, "14 days"]})
    assert caches
    assert misses == [each.cache_info().misses for each in caches]
    xr.testing.assert_equal(typed, bare)
    assert typed.attrs.keys() - bare.attrs.keys() == {"accjax_units"}
    assert bare.attrs.items() <= typed.attrs.items()
    assert (typed.cycle_time.units, typed.profit.units) == ("years", "€/year")
    assert not any("accjax_units" in each.attrs for each in bare.variables.values())


@pytest.mark.parametrize(
    "axis",
    [
        ["10 days", "2 weeks"],
        ("10 days", 14 / 365),
        np.array(["10 days", "14 days"]),
        pd.Series(["10 days", "14 days"]),
        xr.DataArray(["10", "14 days"], dims="shelf_life"),
    ],
    ids=range(5),
)
def test_every_call_takes_typed_values_and_learns_their_unit(axis):
    years = [10 / 365, 14 / 365]
    calls = [
        lambda x: accjax.sweep(BARE_MILK, {"shelf_life": x}),
        lambda x: accjax.one_at_a_time(BARE_MILK, {"shelf_life": x}),
        lambda x: accjax.sobol(BARE_MILK, {"shelf_life": [*np.array(x).tolist()]}, samples=16),
    ]
    for call in calls[: 2 if isinstance(axis, tuple) else 3]:
        xr.testing.assert_equal(found := call(axis), call(years))
        assert units_of(found).time in ("days", "weeks")


def test_decisions_and_ranges_may_be_typed():
    typed = accjax.evaluate(MILK, price="€1.70", cycle_time="3 days")
    assert typed.profit == accjax.evaluate(MILK, price=1.7, cycle_time=3 / 365).profit
    assert accjax.sobol(MILK, {"x": "10:14 days"}, samples=16).ranges.startswith(
        "shelf_life: 0.027"
    )
    assert accjax.carbon_curve(MILK, ["€0", "10 cents"]).carbon_price.values.tolist() == [0, 0.1]
    with pytest.raises(InputError, match="'€' is no unit for shelf_life"):
        accjax.sweep(MILK, {"shelf_life": ["€1", "€2"]})


def test_warnings_on_cells_are_in_the_users_units():
    with pytest.warns(InputWarning, match="is 10 days, longer than shelf_life, which is 8 days"):
        accjax.sweep(MILK, {"shelf_life": ["8 days", "12 days"]})
    with pytest.raises(InputError, match=r"price = €2, cycle_time = 20 days"):
        accjax.evaluate(MILK, price=2, cycle_time="20 days")


@pytest.mark.parametrize("name", ["study.zarr", "study.nc"])
def test_stored_results_keep_the_units(name):
    accjax.sweep(MILK, {"shelf_life": DAYS / 365}, out=name)
    with accjax.open_results(name) as stored:
        assert stored.accjax_format == 1
        assert json.loads(stored.scenario) == BARE_MILK.to_dict()
        assert units_of(stored) == units_of(stored.profit) == units_of(MILK)
    assert accjax.load_scenario(name).currency == "€"


def test_a_store_without_units_resumes_and_gains_them():
    first = accjax.sweep(BARE_MILK, {"shelf_life": DAYS / 365}, out="s.zarr", chunk_size=1).load()
    shutil.rmtree("s.zarr/status/c")
    resumed = accjax.sweep(MILK, {"shelf_life": [10, 12, "14 days"]}, out="s.zarr")
    xr.testing.assert_equal(resumed.load(), first)
    assert units_of(resumed) == units_of(MILK)


def test_tables_for_people_are_in_their_units_and_csv_is_in_years():
    table = accjax.one_at_a_time(MILK, {"x": ["10 days", "14 days"], "theta": [1, "2% per day"]})
    cycle = accjax.solve(MILK.replace(x="10 days")).cycle_time.item()
    for suffix in ("md", "tex", "csv"):
        accjax.save_table(table, f"table.{suffix}", symbols=suffix == "tex")
    header, _, first, *rest = Path("table.md").read_text("utf-8").splitlines()
    assert "| price (€/unit) | cycle_time (days) |" in header
    assert first.startswith("| shelf_life (days) | 10 |")
    assert f"| {365 * cycle:.6g} |" in first
    assert rest[2].startswith("| deterioration_rate (% per day) | 1 |")
    latex = Path("table.tex").read_text("utf-8")
    assert "$T$ (days)" in latex
    assert r"$\theta$ (\% per day) & 2 &" in latex
    assert latex.isascii()
    assert float(pd.read_csv("table.csv").cycle_time[0]) == pytest.approx(cycle, rel=1e-12)


def test_a_table_converts_labels_and_derivatives_and_leaves_what_a_user_converted():
    grid = accjax.sweep(MILK, {"shelf_life": DAYS / 365, "unit_cost": [1, 2]})[["cycle_time"]]
    grid["cycle_time"] = (grid.cycle_time * 365 * 24).assign_attrs(units="hours")
    for each in (grid, grid.stack(cell=["shelf_life", "unit_cost"])):
        frame = accjax.studies.shown_frame(each)
        assert frame["shelf_life (days)"].tolist() == pytest.approx([10, 10, 12, 12, 14, 14])
        assert frame["cycle_time"][0] == grid.cycle_time[0, 0]
    slopes = accjax.studies.shown_frame(accjax.sensitivity(MILK)).set_index(["output", "parameter"])
    shorter, longer = (accjax.solve(MILK.replace(x=f"{x} days")).profit for x in (11.99, 12.01))
    per_day = slopes.derivative["profit (€/year)", "shelf_life (days)"]
    assert per_day == pytest.approx((longer - shorter).item() / 0.02, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("10:14 days:3", [10, 12, 14]),
        ("10,12,14 days", [10, 12, 14]),
        ("10:40 days:3:log", [10, 20, 40]),
    ],
)
def test_an_axis_may_be_typed_as_after_vary(text, days):
    grid = accjax.sweep(BARE_MILK, {"x": text, "demand": "exponential, linear"})
    assert 365 * grid.shelf_life.values == pytest.approx(days)
    assert grid.demand.values.tolist() == ["exponential", "linear"]
    assert units_of(grid).time == "days"


def test_a_distribution_may_be_typed_as_after_range():
    typed = {"x": "triangular(10, 12, 20 days)", "o": "scipy.gamma(a=20)"}
    same = {"x": stats.triang(0.2, 10 / 365, 10 / 365), "o": stats.gamma(20)}
    found = accjax.sobol(BARE_MILK, typed, samples=16)
    xr.testing.assert_allclose(found, accjax.sobol(BARE_MILK, same, samples=16))
    assert (units_of(found).time, units_of(found).currency) == ("days", "")


@pytest.mark.parametrize("axis", [[8, 12], np.linspace(8, 12, 4), range(8, 10), 8], ids=range(4))
def test_a_bare_axis_that_looks_like_days_gives_a_warning(axis):
    with pytest.warns(InputWarning, match="If you meant days"):
        assert accjax.sweep(MILK, {"shelf_life": axis}).shelf_life.min() == 8
