"""Shortages wherever a user meets them, and the causes of an endless profit."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax import InputError, InputWarning, plots
from tests.references.finite_differences import by_differences

STEADY = accjax.example(1).replace(formulation="consistent")
WAITING = STEADY.replace(
    shortages="exponential", impatience=2, backorder_cost=20, lost_sale_cost=10
)


def test_solve_reports_the_shortage_and_its_books_add_up(cli):
    accjax.save_scenario(WAITING, "waiting.toml")
    best = json.loads(cli("solve", "waiting.toml", "--json").out)
    assert best["shortage_time"] == pytest.approx(0.081622, abs=5e-7)
    wait, rate = best["shortage_time"], 3000 * np.exp(-0.03 * best["price"])
    assert best["lost_sales"] == pytest.approx(rate * (wait + np.expm1(-2 * wait) / 2))
    flows = best["cash_flows"]
    income = flows.pop("sales_revenue") + flows.pop("interest_income") - flows.pop("profit")
    assert (income, flows["shortage_expense"] > 0) == (pytest.approx(sum(flows.values())), True)
    text = " ".join(cli("solve", "waiting.toml").out.split())
    assert "Shelf empty 29.79 days before each delivery (41% of the time) Lost sales 2.66" in text


def test_evaluate_takes_a_shortage_or_finds_the_best():
    best = accjax.solve(WAITING)
    policy = {"price": best.price.item(), "cycle_time": best.cycle_time.item()}
    top = accjax.evaluate(WAITING, **policy)
    assert_allclose([top.shortage_time, top.profit], [best.shortage_time, best.profit], rtol=1e-7)
    assert top.decision.values.tolist() == ["price", "cycle_time", "shortage_time"]
    assert_allclose(top.gradient, 0, atol=1e-3)
    books = accjax.evaluate(WAITING, **policy, shortage_time=[0, 0.04999, 0.05, 0.05001])
    without = accjax.evaluate(STEADY, **policy, derivatives=False)
    assert books.profit[0] == pytest.approx(without.profit.item(), rel=1e-12)
    slope, bend = ((each[3] - each[1]) / 2e-5 for each in (books.profit, books.gradient))
    assert books.gradient[2, 2] == pytest.approx(slope.item(), rel=1e-6)
    assert_allclose(books.hessian[2, 2], bend, rtol=1e-5)
    assert accjax.load_scenario(books) == WAITING


def test_evaluate_refuses_a_shortage_that_cannot_be():
    with pytest.raises(InputError, match="shortage_time from 0 to cycle_time"):
        accjax.evaluate(WAITING, price=65, cycle_time=0.2, shortage_time=0.3)
    for base, axes in ((STEADY, {}), (WAITING, {"shortages": ["exponential", "none"]})):
        with pytest.raises(InputError, match='shortages is "none"'):
            accjax.evaluate(base, axes, price=65, cycle_time=0.2, shortage_time=0.1)


def test_the_profit_curve_goes_on_beyond_the_shelf_life():
    ax = plots.profit_curve(WAITING)
    times, profits = np.concatenate([line.get_xydata() for line in ax.lines[:-1]]).T
    plt.close("all")
    assert times[np.isfinite(profits)].max() > 1
    assert np.nanmax(profits) == pytest.approx(11_868.0383, abs=0.01)


def test_derivatives_with_shortages_a_limit_and_a_formula():
    scenario = WAITING.replace(max_order_quantity=60, formulas={"lost_sale_cost": "unit_cost / 3"})
    names = ["max_order_quantity", "impatience", "backorder_cost", "unit_cost"]
    exact = accjax.sensitivity(scenario, parameters=names).derivative
    assert_allclose(exact, by_differences(scenario, names), rtol=1e-4, atol=1e-7)
    assert exact.loc["order_quantity", "max_order_quantity"] == pytest.approx(1)


@pytest.mark.parametrize("decisions", ["optimal", "set"])
def test_calibrate_recovers_impatience_from_observed_shortages(decisions):
    if decisions == "optimal":
        seen = accjax.sweep(WAITING, {"unit_cost": [25, 30, 35]})[["shortage_time", "price"]]
    else:
        policy = {"price": [65], "cycle_time": [0.2], "shortage_time": [0.02, 0.05, 0.1]}
        seen = accjax.evaluate(WAITING, **policy)[["order_quantity"]]
    rows = seen.to_dataframe().reset_index()
    start = WAITING.replace(impatience=4)
    fit = accjax.calibrate(start, rows, free=["impatience"], decisions=decisions)
    assert fit.estimate.item() == pytest.approx(2, rel=1e-6)
    if decisions == "set":
        with pytest.raises(InputError, match="need the column shortage_time"):
            accjax.calibrate(
                start, rows.drop(columns="shortage_time"), free=["impatience"], decisions="set"
            )


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (STEADY.replace(shortages="exponential"), "customers wait for free"),
        (WAITING.replace(demand_scale=30), "leave the shelf empty for good"),
        (STEADY.replace(demand="isoelastic", λ=0.6), "Set a max_price"),
        (STEADY.replace(demand_scale=1, shelf_life=np.inf), "shelf_life = inf"),
        (accjax.example(2).replace(demand_scale=1e8), "PTP_4"),
    ],
    ids=["free waiting", "loss", "inelastic", "keeps", "phantom"],
)
def test_an_endless_profit_is_put_down_to_its_one_cause(scenario, cause, recwarn):
    best = accjax.solve(scenario)
    assert (best.status, cause in best.notes, best.notes.count(". ")) == (3, True, 2)
    # Scenarios that could always be solved stay as quiet as they were.
    warned = [each for each in recwarn if each.category is InputWarning]
    assert len(warned) == (scenario.shortages != "none")


def test_a_sweep_names_only_the_causes_that_its_choices_allow():
    with pytest.warns(InputWarning, match="1 of 2 cells are unbounded.*for free") as said:
        accjax.sweep(WAITING, {"demand_scale": [30, 3000]})
    assert "isoelastic" not in str(said[0].message)
