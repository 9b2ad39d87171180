"""Chosen parameters, against stated values and against SciPy on a cash ledger."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import accjax
from accjax import InputError, InputWarning
from tests.references.literal_model import ledger_profit

BASE = accjax.example(1).replace(formulation="consistent")
ADVERTISING = BASE.replace(
    own={"advertising": 0, "reach": 0.05},
    formulas={"demand_scale": "demand_scale * (1 + advertising)^reach", "overhead": "advertising"},
    choose={"advertising": [0, 20000]},
)
COOLING = BASE.replace(
    own={**ADVERTISING.own, "cooling": 0},
    formulas={
        **ADVERTISING.formulas,
        "θ": "2*exp(−cooling/400)",
        "overhead": "advertising + cooling",
    },
    choose={**ADVERTISING.choose, "cooling": [0, 20000]},
)
CREDIT = BASE.replace(formulas={"a": "a·exp(0.5·k_l − 1.5·k_l²)"}, choose={"k_l": [0, 0.5]})


@pytest.mark.parametrize(
    ("scenario", "price", "cycle_time", "profit", "chosen"),
    [
        (ADVERTISING, 65.06454, 0.129771, 15020.1690, {"advertising": "882.63"}),
        (COOLING, 65.72300, 0.121997, 13998.2326, {"advertising": "871.35", "cooling": "643.84"}),
        (CREDIT, 65.15081, 0.151397, 11402.4619, {"customer_credit_period": "0.138830"}),
    ],
    ids=["advertising", "cooling", "credit"],
)
def test_the_stated_optima(scenario, price, cycle_time, profit, chosen):
    best = accjax.solve(scenario)
    assert float(best.price) == pytest.approx(price, abs=1e-5)
    assert float(best.cycle_time) == pytest.approx(cycle_time, abs=1e-6)
    assert float(best.profit) == pytest.approx(profit, abs=1e-4)
    for name, text in chosen.items():
        assert float(best[name]) == pytest.approx(float(text), abs=10.0 ** -len(text.split(".")[1]))


def by_scipy(changes, pieces):
    """The best profit and chosen value. `changes` gives the parameters, at that value and price."""

    def loss(at, low, high):
        price, cycle, value = 60 * at[0], 0.15 * at[1], low + (high - low) * at[2] ** 2
        p = SimpleNamespace(**{"overhead": 0} | BASE.to_dict() | changes(value, price))
        p.cash_share = 1 - p.advance_share - p.credit_share
        # Richardson's rule takes out the ledger's error in the square of its step.
        coarse, fine = (ledger_profit(p, price, cycle, steps) for steps in (201, 401))
        return (p.overhead - (4 * fine - coarse) / 3) / 1e4

    found = []
    for low, high in pieces:
        limits = [(0.5, 3), (0.1, 3), (0, 1)]
        best = minimize(loss, [1, 1, 0.5], (low, high), "SLSQP", bounds=limits, tol=1e-13)
        found.append((-1e4 * best.fun, low + (high - low) * best.x[2] ** 2))
    return max(found)


def agree(best, name, changes, pieces):
    profit, value = by_scipy(changes, pieces)
    assert best.status == 1
    assert float(best.profit) == pytest.approx(profit, rel=2e-7)
    assert float(best[name]) == pytest.approx(value, rel=2e-3, abs=1e-6)


def test_greener_supply_with_an_infinite_slope_at_0():
    scenario = BASE.replace(
        own={"z": 0},
        formulas={"b": "b / (1 + sqrt(z) / 10)", "overhead": "z"},
        choose={"z": (0, 20000)},
    )
    changes = lambda z, _: {"unit_emissions": 5 / (1 + z**0.5 / 10), "overhead": z}  # noqa: E731
    agree(accjax.solve(scenario), "z", changes, [(0, 500)])


def test_a_discount_for_paying_in_advance_where_part_of_the_range_is_invalid():
    scenario = BASE.replace(
        own={"rebate": 0},
        formulas={"c": "c * (1 - rebate * f1 + 0.1 * f1^2)"},
        choose={"f1": (0, 1)},
    )
    found = accjax.sweep(scenario, {"rebate": [0, 0.1, 0.3]})
    for rebate in found.rebate.values:

        def changes(share, _, rebate=rebate):
            return {"advance_share": share, "unit_cost": 30 * (1 - rebate * share + share**2 / 10)}

        agree(found.sel(rebate=rebate), "advance_share", changes, [(0, 0.6)])
    assert_allclose(found.advance_share[[0, 2]], [0, 0.6], atol=1e-8)


def test_packaging_that_lengthens_the_shelf_life():
    scenario = BASE.replace(
        own={"z": 0}, formulas={"x": "x * (1 + z)", "c": "c + 2 * z^2"}, choose={"z": (0, 3)}
    )
    changes = lambda z, _: {"shelf_life": 0.6 * (1 + z), "unit_cost": 30 + 2 * z**2}  # noqa: E731
    agree(accjax.solve(scenario), "z", changes, [(0, 3)])


def test_quality_under_logistic_demand():
    scenario = BASE.replace(
        own={"z": 0},
        formulas={"demand": "900 / (1 + exp((price - 50 - 20 * z) / 15))", "c": "c * (1 + z^2)"},
        choose={"z": (0, 1)},
    )

    def changes(z, price):
        sold = 900 / (1 + np.exp((price - 50 - 20 * z) / 15))
        return {"demand_scale": sold, "price_sensitivity": 0, "unit_cost": 30 * (1 + z**2)}

    agree(accjax.solve(scenario), "z", changes, [(0, 1)])


def test_a_campaign_with_a_threshold_has_a_second_peak():
    scenario = BASE.replace(
        own={"z": 0, "lift": 0},
        formulas={"a": "a * (1 + z)^0.05 * (1 + lift * (z >= 6100))", "overhead": "z"},
        choose={"z": (0, 20000)},
    )
    found = accjax.sweep(scenario, {"lift": [0.15, 0.25]})
    for lift in found.lift.values:

        def changes(z, _, lift=lift):
            return {
                "demand_scale": 3000 * (1 + z) ** 0.05 * (1 + lift * (z >= 6100)),
                "overhead": z,
            }

        agree(found.sel(lift=lift), "z", changes, [(0, 6000), (6100, 20000)])
    assert (found.z > 6000).values.tolist() == [False, True]


def test_a_chosen_parameter_is_a_result_and_no_axis():
    stored = accjax.sweep(ADVERTISING, {"reach": [0.02, 0.05]}, out="study.zarr")
    assert float(stored.advertising[1]) == pytest.approx(882.63, abs=0.01)
    assert accjax.load_scenario("study.zarr") == ADVERTISING
    table = accjax.one_at_a_time(ADVERTISING)
    assert table.trend.sel(parameter="reach", output="advertising") == "increasing"
    with pytest.raises(InputError, match="advertising is chosen"):
        accjax.sweep(ADVERTISING, {"advertising": [0, 1]})


def test_an_invalid_cell_blames_the_choice_only_where_it_could_have_helped():
    with pytest.warns(InputWarning, match="such as: unit_cost is -1"):
        accjax.sweep(ADVERTISING, {"c": [-1]})
    with pytest.warns(InputWarning, match="No value of advertising .* formula demand_scale"):
        accjax.sweep(ADVERTISING, {"a": [-1]})


def test_evaluate_says_that_it_chooses_nothing():
    best = accjax.sweep(ADVERTISING, {"reach": [0.02, 0.05]})
    policy = {"price": best.price, "cycle_time": best.cycle_time, "derivatives": False}
    with pytest.warns(InputWarning, match="holds advertising as given"):
        accjax.evaluate(ADVERTISING, **policy)
    books = accjax.evaluate(ADVERTISING, {"advertising": best.advertising}, **policy)
    assert_allclose(books.profit, best.profit, rtol=1e-12)


def test_solve_reports_what_was_chosen_and_what_it_gains(cli):
    accjax.save_scenario(ADVERTISING, "ads.toml")
    text, report = cli("solve", "ads.toml").out, json.loads(cli("solve", "ads.toml", "--json").out)
    gain = 15020.1690 - float(accjax.solve(BASE).profit)
    assert report["gain_of_choosing"] == pytest.approx(gain, abs=1e-3)
    assert "882.63" in text
    assert f"gains {gain:,.2f} a year over advertising at 0" in text


def test_each_template_has_a_best_value_inside_its_bounds(cli):
    """At values held one by one, which is far cheaper to compile than the search."""
    assert cli("init", "milk.toml", "--with", "advertising,cooling,green,credit").code == 0
    scenario = accjax.load_scenario("milk.toml")
    assert len(scenario.choose) == 4
    for name, bounds in scenario.choose.items():
        held = accjax.sweep(scenario.replace(choose={}), {name: np.linspace(*bounds, 200)})
        assert 0 < held.profit.values.argmax() < 199
