"""Bias and coverage: a seeded slice of experiments/fit_intervals.py, and its arithmetic."""

import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import accjax
from tests.fitting.test_fit_demand import BASE as SHOP
from tests.fitting.test_fit_demand import fit, meaning
from tests.helpers.paths import ROOT
from tests.helpers.sampling import as_table

FIRM = accjax.example(1).replace(formulation="consistent", h=8)


@pytest.fixture
def experiment(monkeypatch):
    folder = ROOT / "experiments"
    monkeypatch.syspath_prepend(folder)
    return runpy.run_path(str(folder / "fit_intervals.py"))


@pytest.mark.parametrize(("kind", "level"), [("skewed", 0.3), ("additive", 0.1)])
def test_calibrations_and_their_recommendations_cover_without_bias(experiment, kind, level):
    table = experiment["study"](50, [kind], [level], [experiment["calibrations"]])
    # With 50 data sets, sampling error is 3 points of coverage and 0.14 of bias.
    assert table.covered.min() >= 86
    assert 91 <= table.covered.mean() <= 99
    assert table.bias.abs().max() < 0.45


def test_demand_fits_and_their_recommendations_cover_without_bias(experiment):
    experiment["SALES"][:] = [("exponential", 365, True), ("exponential", 15, False)]
    table = experiment["study"](200, ["proportional"], [0.1], [experiment["demand_fits"]])
    assert table.given.min() == 100
    assert table.covered.min() >= 90
    assert table.groupby("call").covered.mean().between(93, 97).all()
    assert table.bias["fit_demand"].abs().max() < 0.25


def test_the_estimate_solves_the_equation_whose_weights_are_fitted_values():
    rng = np.random.default_rng(0)
    policy = {"price": rng.uniform(25, 80, 12), "cycle_time": rng.uniform(0.05, 0.3, 12)}

    def model(scale):
        books = accjax.evaluate(FIRM.replace(a=scale), as_table(policy), derivatives=False)
        return np.stack([books.order_quantity, books.profit])

    seen = model(3000) * rng.gamma(11, 1 / 11, (2, 12))
    assert seen[1].min() < 0 < seen[1].max()
    floor = np.array([[seen[0].mean() / 10], [seen[1].std()]])
    # At set decisions both results are linear in the scale.
    slope = model(3001) - model(3000)

    def root(rows):
        def equation(scale):
            fitted = model(scale)
            return ((seen - fitted) * slope / (fitted**2 + floor**2))[:, rows].sum()

        return optimize.brentq(equation, 1000, 9000, xtol=1e-6)

    table = policy | {"order_quantity": seen[0], "profit": seen[1]}
    found = accjax.calibrate(FIRM.replace(a=30), table, ["a"], decisions="set")
    assert_allclose(found.estimate, root(slice(None)), rtol=1e-7)
    without = [root(np.arange(12) != row) for row in range(12)]
    assert_allclose(found.std_error, np.std(without) * np.sqrt(11), rtol=0.02)


def test_repeated_readings_of_one_result_get_students_interval():
    profit = np.array([11600, 11975, 11780, 12215])
    policy = {"cycle_time": 0.15, "price": 65, "profit": profit}
    found = accjax.calibrate(FIRM, policy, ["B"], decisions="set")
    books = accjax.evaluate(FIRM.replace(B=0), price=65, cycle_time=0.15, derivatives=False)
    caps = (profit - books.profit.item()) / FIRM.carbon_price
    interval = stats.t.interval(0.95, 3, caps.mean(), stats.sem(caps))
    assert_allclose([found.low[0], found.high[0]], interval, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::accjax.InputWarning")
def test_three_weeks_on_offer_cover_as_three_weeks_do():
    rng = np.random.default_rng(0)
    price = np.tile(np.where(np.arange(32) < 3, 1.5, 2), 2000)
    sold = 500 * np.exp(-price) * rng.gamma(100, 0.01, price.size)
    sales = pd.DataFrame({"shop": np.arange(2000).repeat(32), "price": price, "quantity": sold})
    slope = fit(sales, by="shop").sel(parameter="price_sensitivity")
    assert (abs(slope.estimate - 1) <= 1.96 * slope.std_error).mean() < 0.85
    assert 0.93 <= ((slope.low <= 1) & (slope.high >= 1)).mean() <= 0.98


def test_a_slope_that_rests_on_one_row_has_no_standard_error():
    sales = pd.DataFrame({"price": [1.5] + [2] * 30, "quantity": [150] + [90, 110] * 15})
    with pytest.warns(accjax.InputWarning, match="rests on a single observation"):
        found = fit(sales)
    assert meaning(found) == "no_errors"
    assert found.std_error.isnull().all()
    assert accjax.fitted_scenario(found, SHOP).price_sensitivity == pytest.approx(np.log(1.5) / 0.5)
    with pytest.warns(accjax.InputWarning, match="too uncertain for an interval"):
        assert accjax.recommend(found, SHOP).high.isnull().all()


@pytest.mark.parametrize("lowest", [1000, 500])
def test_a_scale_or_an_error_that_overflows_is_not_fitted(lowest):
    above = np.linspace(0, 1, 30)
    sold = 100 * np.exp(-above) + np.resize([1, -1], 30)
    sales = pd.DataFrame({"item": "gold", "price": lowest + above, "quantity": sold})
    for options in ({"by": "item"}, {}):
        with pytest.warns(accjax.InputWarning, match="demand_scale is too large"):
            found = fit(sales, **options).squeeze()
        assert meaning(found) == "out_of_range"
        with pytest.raises(accjax.InputError, match="demand_scale is too large"):
            accjax.recommend(found, SHOP)
    with pytest.warns(accjax.InputWarning, match="barely moves"):
        assert meaning(fit(sales, demand="linear")) == "fitted"
