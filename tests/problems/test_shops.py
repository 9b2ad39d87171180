"""A shop under random demand wherever a user meets it."""

import re
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import accjax
from accjax.files import TEMPLATE, typed_values
from accjax.problems import rule_in_words
from accjax.scenario import RULE_RESULTS, Status
from tests.helpers.page import Visitor
from tests.helpers.shops import DAY, numbers_of, rule_as_documented, scenario_of
from tests.references.markov_shop import SmallShop, long_run

CERTAIN = accjax.Scenario(
    **typed_values([each for each in TEMPLATE.items() if each[1] is not None], {})
)
MILK = CERTAIN.replace(dispersion=2)
SMALL = SmallShop(3, 1.5, 3, 2, 1, 0.4, 2, 1, 0.2)


@pytest.fixture(scope="module")
def best():
    return accjax.solve(MILK)


def test_solve_gives_whole_days_the_rule_in_words_and_the_certain_plan(best):
    days = round(best.cycle_time.item() * 365)
    assert best.cycle_time == days / 365
    assert best.attrs["accjax_format"] == 3
    assert f"order {best.order_up_to.item():,.2f}".rstrip("0").rstrip(".") in best.attrs["rule"]
    assert f"{abs(best.certain_plan_profit.item()):,.2f}" in best.attrs["notes"]
    certain = accjax.solve(CERTAIN)
    assert best.certain_profit.item() == pytest.approx(certain.profit.item(), rel=1e-10)

    policy = {
        "price": certain.price.item(),
        "cycle_time": round(certain.cycle_time.item() * 365) * DAY,
    }
    order = accjax.evaluate(CERTAIN, **policy).order_quantity.item()
    plan = accjax.evaluate(MILK, **policy, order_quantity=order)
    assert abs(best.certain_plan_profit - plan.profit) < 4 * plan.profit_error


def test_a_cell_depends_on_the_seed_and_not_on_its_neighbours(best):
    grid = accjax.sweep(
        CERTAIN, {"dispersion": [0, 2, 40], "shelf_life": [3 * DAY, MILK.shelf_life]}
    )
    assert grid.attrs["accjax_format"] == 3
    for name in best.data_vars:
        assert grid[name][1, 1].item() == best[name].item(), name
    certain = accjax.solve(CERTAIN)
    for name in certain.data_vars:
        assert grid[name][0, 1].item() == pytest.approx(certain[name].item(), rel=1e-9), name
    assert (grid.fill_rate[0] == 1).all()
    assert (grid.profit.diff("dispersion") < 0).all()
    other = accjax.solve(MILK, seed=1)
    assert other.profit != best.profit
    assert other.profit == accjax.solve(MILK.replace(seed=1)).profit


def test_both_back_ends_meet_the_same_customers():
    policy = {"cycle_time": DAY, "order_quantity": 3}
    lanes, xla = (
        accjax.evaluate(scenario_of(SMALL), **policy, backend=b) for b in ("lanes", "xla")
    )
    assert xla.attrs["backend"] == "xla"
    xr.testing.assert_allclose(lanes, xla, rtol=1e-10)


def test_a_store_holds_the_sweep_and_its_scenario(tmp_path, best):
    axes = {"order_cost": [10, 18], "dispersion": [0, 2]}
    stored = accjax.sweep(MILK, axes, out=tmp_path / "shop.zarr")
    cell = stored.sel(order_cost=18, dispersion=2)
    assert cell.profit.compute() == best.profit
    assert accjax.load_scenario(cell) == MILK
    assert accjax.plots.heat_map(stored, "fill_rate").collections


def test_studies_move_whole_days_and_leave_the_seed_alone():
    table = accjax.one_at_a_time(MILK.replace(dispersion=1, lead_time=2 * DAY, seed=3))
    assert "seed" not in table.parameter
    assert table.value.sel(parameter="lead_time").values * 365 == pytest.approx([1, 2, 3])
    assert table.trend.sel(parameter="unit_cost", output="profit") == "decreasing"
    assert not (table.status > Status.OPTIMAL).any()
    ranges = {"unit_cost": (0.7, 1.2), "dispersion": (1, 3), "lead_time": (DAY, 2 * DAY)}
    indices = accjax.sobol(MILK, ranges, outputs=["profit"], samples=32).total_order
    assert indices.sel(parameter="unit_cost") > 20 * indices.sel(parameter="dispersion")


def test_limits_formulas_and_own_laws_hold():
    scenario = MILK.replace(
        own={"lumpiness": 1.0},
        formulas={"dispersion": "1 + lumpiness", "freshness": "exp(-20 * age)"},
        max_price=1.6,
        min_order_quantity=100,
        max_order_quantity=150,
        min_cycle_time=1.5 * DAY,
    )
    best = accjax.solve(scenario)
    assert best.price == 1.6
    assert best.cycle_time == 2 * DAY
    assert best.binding_limits & 2
    assert best.binding_limits & 32
    orders = accjax.next_order(scenario, np.arange(600)[:, None] * (np.arange(12) == 10))
    assert {0, 150} <= {*orders.values} <= {0, *range(100, 151)}
    with pytest.warns(accjax.InputWarning, match="whole number of units"):
        accjax.solve(scenario.replace(min_order_quantity=100.2, max_order_quantity=100.8))


def test_own_laws_as_functions_earn_what_the_chain_says():
    laws = {
        "demand": lambda price, p: p.demand_scale * 4 / price**2,
        "freshness": lambda age, p: jnp.exp(-age / p.shelf_life),
        "deterioration": lambda age, p: 40 * age / p.shelf_life,
    }
    middays = (np.arange(3) + 0.5) / 3
    by_age = {
        "freshness": tuple(np.exp(-middays)),
        "spoilage": tuple(-np.expm1(-40 * DAY * middays)),
    }
    shop = SmallShop(3, 1.5, 3, 1, 2, 0.4, 2, 0.7, 0.2)
    best = accjax.solve(scenario_of(shop, **laws))
    earned = long_run(replace(shop, **by_age), rule_as_documented(shop, best))["profit"]
    assert earned > 0
    assert abs(best.profit - 365 * earned) < 3.3 * best.profit_error


@pytest.mark.parametrize(("lead", "cycle"), [(1, 1), (1, 3), (3, 3), (5, 2)])
def test_the_words_give_the_weight_of_the_newest_unit_that_there_can_be(lead, cycle):
    shop = SmallShop(3, 1, 6, lead, cycle, 0, 2, 1)
    figures = dict(zip(RULE_RESULTS, (1e4, 0.9, 0.3, 0.1, 1), strict=True))
    best = figures | {"order_quantity": 5, "cycle_time": cycle * DAY}
    words = rule_in_words(
        best, numbers_of(shop) | {"min_order_quantity": 0, "max_order_quantity": np.inf}
    )
    days_left, weight = re.search(r"with (\d+) days as ([\d.]+), and between", words).groups()
    assert int(days_left) == 6 + lead - cycle
    order = rule_as_documented(shop, pd.Series(figures))((0,) * (int(days_left) - 1) + (1000,))
    assert order == 1e4 - 1000 * float(weight)
    assert ("that morning's delivery" in words) == (lead % cycle == 0)


def test_next_order_applies_the_rule_to_every_shelf():
    scenario = scenario_of(SMALL)
    order_for = rule_as_documented(SMALL, accjax.solve(scenario))
    shelves = np.moveaxis(np.indices((4, 4, 4, 4)), 0, -1)
    orders = accjax.next_order(scenario, shelves)
    assert (orders.values == np.apply_along_axis(order_for, -1, shelves)).all()
    assert len(np.unique(orders)) > 2
    labelled = xr.DataArray([[0, 1, 2], [3, 3, 3]], {"shop": ["a", "b"]}, ("shop", "days_left"))
    for shelves in labelled, labelled.to_pandas():
        with pytest.warns(accjax.InputWarning, match="no entries for the orders under way"):
            assert accjax.next_order(scenario, shelves).sel(shop="a") == order_for((0, 1, 2, 0))
    for stock, message in [
        ([1, 2], "needs 3: .* Or 4: .* order under way"),
        ([1, -2, 0], r"stock\[1\]"),
        ("5", "numbers"),
    ]:
        with pytest.raises(accjax.InputError, match=message):
            accjax.next_order(scenario, stock)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MILK.replace(dispersion=0.5), "0, or finite and at least 1"),
        (lambda: MILK.replace(lead_time=1.5 * DAY), r"1.5 days.*whole number of days"),
        (lambda: MILK.replace(lead_time=2), "730 days"),
        (lambda: MILK.replace(min_fill_rate=1), "below 1"),
        (lambda: MILK.replace(min_cycle_time=20), "3,650 days at most"),
        (lambda: MILK.replace(seed=0.5), "whole number"),
        (lambda: MILK.replace(shelf_life=0.5 * DAY), "whole day"),
        (lambda: MILK.replace(disposal_cost=-1), "above -unit_cost"),
        (lambda: accjax.example(1).replace(dispersion=2), '"consistent"'),
        (lambda: accjax.example(1).replace(disposal_cost=2), '"consistent"'),
        (lambda: MILK.replace(shortages="exponential"), "lost_sale_cost"),
        (lambda: CERTAIN.replace(shortages="exponential", min_fill_rate=0.9), "lost_sale_cost"),
        (lambda: MILK.replace(emission_limit=1e5), "carbon_price"),
        (lambda: MILK.replace(choose={"advance_period": (0, 1)}), "Sweep advance_period"),
        (lambda: accjax.sweep(MILK, {"shortages": ["none", "hyperbolic"]}), "lost_sale_cost"),
        (lambda: accjax.sensitivity(MILK), "one_at_a_time"),
        (lambda: accjax.sensitivity(CERTAIN, {"dispersion": [1, 2]}), "one_at_a_time"),
        (lambda: accjax.optimum(MILK), "certain demand only"),
        (lambda: accjax.model.ptp1(2.0, 0.01, MILK), "certain demand only"),
        (lambda: accjax.plots.profit_curve(MILK), "sample_month"),
        (lambda: accjax.solve(MILK, by_regime=True), "by_regime"),
        (lambda: accjax.next_order(CERTAIN, [1]), "Set a dispersion"),
        (lambda: accjax.evaluate(MILK, price=2, cycle_time=DAY), "order_quantity"),
        (lambda: accjax.evaluate(MILK, price=2, cycle_time=0.01, order_quantity=9), "whole number"),
        (lambda: accjax.evaluate(MILK, cycle_time=DAY, order_quantity=9, derivatives=True), "grid"),
        (
            lambda: accjax.catalogue(pd.DataFrame({"product": ["a"], "unit_cost": 1}), base=MILK),
            "certain demand",
        ),
        (
            lambda: accjax.catalogue(
                pd.DataFrame({"product": ["a"], "dispersion": 2}), base=CERTAIN
            ),
            "certain demand",
        ),
        (
            lambda: accjax.catalogue(
                pd.DataFrame({"case_size": [6], "disposal_cost": 0.1}), base=CERTAIN
            ),
            "whole cases",
        ),
        (
            lambda: accjax.calibrate(MILK, pd.DataFrame({"price": [2.0]}), ["unit_cost"]),
            "certain demand",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(call, message):
    with pytest.raises(accjax.InputError, match=message):
        call()


def test_names_that_are_left_at_their_defaults_change_nothing():
    defaults = {"dispersion": 0, "lead_time": DAY, "newest_first": 0, "disposal_cost": 0}
    assert CERTAIN.replace(**defaults, min_fill_rate=0) == CERTAIN
    assert accjax.solve(CERTAIN).attrs["accjax_format"] == 1


def test_own_parameters_of_the_new_names_keep_their_meaning():
    own = {"disposal_cost": 5.0, "dispersion": 0.5, "lead_time": -1.0, "fill_rate": 2.0}
    formulas = {"order_cost": "order_cost + disposal_cost + dispersion + lead_time + fill_rate"}
    found = accjax.solve(accjax.example(1).replace(own=own, formulas=formulas))
    assert found.profit == pytest.approx(accjax.solve(accjax.example(1).replace(o=256.5)).profit)
    assert found.attrs["accjax_format"] == 2
    assert dict(accjax.load_scenario(found).own) == own


def test_a_cycle_close_to_the_shelf_life_gets_a_note():
    assert "notes" not in accjax.solve(CERTAIN).attrs
    assert "dispersion" in accjax.solve(CERTAIN.replace(freshness="constant", x=5 * DAY)).notes
    assert "min_fill_rate has no effect" in accjax.solve(CERTAIN.replace(min_fill_rate=0.9)).notes
    products = pd.DataFrame({"product": ["a", "b"], "shelf_life": ["5 days", "60 days"]})
    plan = accjax.catalogue(products, base=CERTAIN.replace(freshness="constant"))
    assert ["dispersion" in note for note in plan.note] == [True, False]


def test_a_sample_month_keeps_its_books():
    month = accjax.engine.solved_shop(MILK, "A test").sample(30)
    opening = month["units"].sum(1)
    left = opening - month["sold"] - month["wasted"]
    assert (opening[1:] == left[:-1] + month["delivered"][1:]).all()
    assert (left[month["lost"] > 0] == 0).all()
    sold = accjax.plots.sample_month(MILK).lines[0].get_ydata()
    assert (sold == month["sold"]).all()


def test_a_higher_fill_rate_wastes_more():
    served, wasted = accjax.plots.waste_tradeoff(scenario_of(SMALL)).lines[0].get_data()
    assert served[-1] > 99.7
    assert wasted[-1] > 2 * wasted[0]


def test_the_page_shows_a_shop(best):
    visitor = Visitor(MILK)
    said = visitor.decide()
    assert "on average" in said["decision"]["headline"]
    assert said["decision"]["money"]
    assert {"dispersion", "lead_time"} <= {control["name"] for control in said["controls"]}
    assert len(visitor.on("details")["columns"]["stock"]["y"]) == 60
    certain = Visitor(CERTAIN).decide()
    assert "dispersion" not in {control["name"] for control in certain["controls"]}
