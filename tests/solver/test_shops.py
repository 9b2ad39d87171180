"""The rule for a shop under random demand, judged by an exact Markov chain."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import accjax
from accjax.engine import shop_optima
from accjax.problems import instance_of, rule_in_words, values_after_formulas
from accjax.scenario import Status
from tests.helpers.shops import (
    DAY,
    listed_shops,
    numbers_of,
    rule_as_documented,
    scenario_of,
    solved_together,
)
from tests.references.markov_shop import SmallShop, long_run
from tests.references.value_iteration import best_profit

MIXED = SmallShop(2.8, 2.0, 3, 1, 2, 0.4, 2, 0.9, 0.2, 0.2, 0.02, order_cost=0.3)
# Linear freshness at midday, and a tenth of the stock spoils each day.
CHOOSY = replace(MIXED, price=3, freshness=(5 / 6, 3 / 6, 1 / 6), spoilage=(0.1,) * 3)


def exactly(shop, best):
    return long_run(shop, rule_as_documented(shop, best))


def quickly(shop, size, case_size=1, thorough=False, **changes):
    instance = instance_of(scenario_of(shop))
    numbers = {**instance.numbers, **changes}
    return shop_optima(
        instance.problem.choices, numbers, size, case_size=case_size, thorough=thorough
    )


def test_the_rule_comes_close_to_the_exact_optimum_of_every_listed_shop():
    shops, optima = zip(*listed_shops(), strict=True)
    found = solved_together(shops)
    earned = [exactly(shop, found.isel(shop=row))["profit"] for row, shop in enumerate(shops)]
    shares = np.divide(earned, optima)
    assert shares.min() >= 0.97
    assert shares.mean() >= 0.99
    assert shares.max() <= 1 + 1e-6


@pytest.mark.parametrize(
    "shops",
    [
        # Newest first, a long lead time with lumpy demand, and a slow seller.
        [
            SmallShop(1.6, 1.5, 3, 1, 2, 1, 2, 1.25, 0.2, 0.2),
            SmallShop(1.7, 1.5, 3, 1, 1, 1, 2, 1.23, 0, 0.2),
            SmallShop(1.4, 4, 3, 3, 1, 0.4, 2, 0.85, 0.2, 0.2, order_cost=0.3),
            SmallShop(0.7, 4, 4, 1, 2, 0, 2, 0.9),
        ],
        [
            SmallShop(1.7, 1, 2, 1, 1, 0.4, 3, 1.13, 0.2, order_cost=1, freshness=(0.75, 0.25)),
            SmallShop(1.7, 3, 2, 3, 1, 0, 3, 1, 0.2, freshness=(0.75, 0.25)),
            SmallShop(1, 2, 3, 3, 1, 0, 3, 1.08, 0, 0.2, freshness=CHOOSY.freshness),
        ],
    ],
    ids=["sure", "choosy"],
)
def test_the_rule_comes_close_where_profit_has_many_peaks(shops):
    columns = pd.DataFrame(map(numbers_of, shops)).to_dict("list")
    found = pd.DataFrame(quickly(shops[0], len(shops), thorough=True, **columns))
    for shop, (_, best) in zip(shops, found.iterrows(), strict=True):
        assert exactly(shop, best)["profit"] >= 0.97 * best_profit(shop, 5, 1e-4), shop


def test_under_linear_freshness_seeds_agree_and_beat_a_rule_that_is_known():
    # The known rule is (2.0, every 3 days, level 379, weights 1.48, 2.54 and 4.46): 5,086 a year.
    shop = SmallShop(20, 2, 20, 10, 3, 0, 2, 1, holding=1 / 365, order_cost=5, freshness=(1,))
    found = quickly(shop, 16, seed=np.arange(16))
    assert np.median(found["profit"]) > 5086
    assert found["profit"].mean() > 0.98 * found["profit"].max()


def test_a_fill_rate_that_enough_stock_meets_is_met_with_every_seed():
    shop = SmallShop(10, 2, 8, 3, 1, 0, 2, 1, order_cost=3, freshness=(1,))
    found = quickly(shop, 16, seed=np.arange(16), min_fill_rate=0.995, max_cycle_time=1)
    assert (found["status"] == Status.OPTIMAL).all()
    assert (found["fill_rate"] > 0.995 - 3 * found["fill_rate_error"]).all()


def test_a_free_cycle_looks_daily_where_that_earns_clearly_more():
    slow = SmallShop(1, 1.5, 7, 1, 1, 0, 2, 1, holding=1 / 365, order_cost=0.5)
    cycles = {"min_cycle_time": [DAY, DAY, 4 * DAY], "max_cycle_time": [1, DAY, 4 * DAY]}
    found = quickly(slow, 3, **cycles)
    free, daily, steady = found["profit"]
    assert free > 0.98 * daily > steady
    assert found["order_interval"][0] > 2 * found["cycle_time"][0]


def test_a_shop_that_can_only_lose_orders_nothing():
    found = quickly(SmallShop(3, 2, 5, 1, 1, 0, 2, 1, order_cost=12), 1, max_cycle_time=1)
    assert (found["profit"], found["order_quantity"], found["fill_rate"]) == (0, 0, 0)


def test_salvage_above_the_cost_on_credit_is_unbounded():
    credit = {"credit_share": 1, "supplier_credit_period": 0.5, "discount_rate": 0.1}
    shop = SmallShop(10, 2, 5, 1, 1, 0, 2, 1, disposal_cost=-0.99)
    with pytest.warns(accjax.InputWarning, match="wasted unit brings more than it costs"):
        assert accjax.solve(scenario_of(shop, **credit)).status == Status.UNBOUNDED
    assert accjax.solve(scenario_of(shop, **credit, disposal_cost=-0.9)).status == Status.OPTIMAL


def test_value_iteration_gives_the_listed_optima():
    for shop, optimum in listed_shops()[3:8]:
        assert best_profit(shop, 10) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(("life", "optimum"), [(2, 2.215143), (3, 2.398508), (4, 2.466609)])
def test_hendrix_and_others_2019(life, optimum):
    shop = SmallShop(5, 1, life, 1, 1, 0, 1, 0.5)
    best = accjax.solve(scenario_of(shop))
    assert abs(best.profit / 365 - optimum) < 3 * best.profit_error / 365 + 0.005 * optimum
    if life < 4:
        assert 0.995 * optimum <= exactly(shop, best)["profit"] <= optimum + 1e-6


def test_a_shelf_life_of_one_day_is_the_newsvendor():
    # A leftover costs 1, and a shortage the margin of 4.
    scenario = scenario_of(SmallShop(6, 1, 1, 1, 1, 0, 5, 1))
    best = accjax.solve(scenario)
    assert (accjax.next_order(scenario, [[0], [8]]) == 8).all()
    assert best.rule.endswith("order 8, whatever the stock.")
    assert best.order_quantity == 8
    assert abs(4 * 6 - best.profit / 365 - 3.570106946) < 3 * best.profit_error / 365


@pytest.mark.parametrize("shop", [MIXED, CHOOSY], ids=["sure", "choosy"])
def test_reported_figures_are_unbiased_and_the_interval_covers(shop):
    seeds = 400
    table = pd.DataFrame(quickly(shop, seeds, seed=np.arange(seeds)))
    known, exact = {}, []
    for _, best in table.iterrows():
        order_for = rule_as_documented(shop, best)
        orders = tuple(order_for(units) for units in np.ndindex(1, 15, 1))
        exact.append(known.get(orders) or known.setdefault(orders, long_run(shop, order_for)))

    def exact_values(name):
        return np.array([each[name] for each in exact])

    for name, truth in [
        ("profit", 365 * exact_values("profit")),
        ("fill_rate", exact_values("fill_rate")),
        ("waste", shop.cycle * exact_values("wasted")),
        ("lost_sales", shop.cycle * exact_values("lost")),
    ]:
        errors = table[name] - truth
        assert abs(errors.mean()) < 3.3 * errors.sem(), name
        if f"{name}_error" in table:
            covered = (errors.abs() <= 1.96 * table[f"{name}_error"]).sum()
            low, high = stats.binom.interval(0.999, seeds, 0.95)
            assert low <= covered <= high, name


def test_a_fill_rate_is_kept_and_costs_little_more_than_it_must():
    targets = [0.9, 0.95, 0.99]
    shop = replace(MIXED, mean=4, cycle=1, life=2)
    found = accjax.sweep(scenario_of(shop), {"min_fill_rate": targets})
    for target in targets:
        best = found.sel(min_fill_rate=target)
        assert exactly(shop, best)["fill_rate"] >= target
        leaner = best.assign(order_up_to=best.order_up_to - 1)
        assert exactly(shop, leaner)["fill_rate"] < target
    assert (found.profit.diff("min_fill_rate") < 0).all()


def test_a_fill_rate_out_of_reach_is_infeasible():
    beyond_shelf_life = scenario_of(replace(MIXED, cycle=4), min_fill_rate=0.8)
    with pytest.warns(accjax.InputWarning, match="infeasible.*min_fill_rate"):
        best = accjax.solve(beyond_shelf_life)
    assert best.status == Status.INFEASIBLE
    assert np.isnan(best.profit)
    assert accjax.solve(beyond_shelf_life.replace(min_fill_rate=0.7)).fill_rate > 0.7


def _with_free_price_and_cycle(shop, **changes):
    """Demand is the shop's own at its own price."""
    demand = {"price_sensitivity": 1, "demand_scale": 365 * shop.mean * np.exp(shop.price)}
    free = {"fixed_price": None, "min_cycle_time": DAY, "max_cycle_time": 1}
    return scenario_of(shop, **demand | free | changes)


def test_a_free_price_and_cycle_come_close_to_the_best_of_a_grid():
    shop = SmallShop(30, 2, 7, 1, 1, 0.4, 2, 1, 0.1, 0, 0.005, order_cost=8)
    scenario = _with_free_price_and_cycle(shop)
    best = accjax.solve(scenario)
    days = xr.DataArray(np.arange(1, 8) * DAY, dims="days")
    axes = {"min_cycle_time": days, "max_cycle_time": days, "fixed_price": np.linspace(1.8, 2.4, 9)}
    grid = accjax.sweep(scenario, axes)
    assert best.profit > 0.99 * grid.profit.isel(days=slice(2, None)).max()
    # A rule that looks at the shelf daily is taken only for a gain of 1%.
    assert best.profit > 0.98 * grid.profit.max()
    # A price at which nobody comes does not meet a fill rate.
    beyond_life = dict.fromkeys(("min_cycle_time", "max_cycle_time"), 9 * DAY)
    with pytest.warns(accjax.InputWarning, match="empty on some days"):
        accjax.solve(scenario.replace(**beyond_life, min_fill_rate=0.95))
    assert best.certain_plan_profit < best.profit < best.certain_profit


def test_an_order_is_skipped_where_deliveries_are_dear():
    shop = SmallShop(2, 1, 3, 1, 1, 0, 3, 1, order_cost=3)
    best = accjax.solve(scenario_of(shop))
    assert best.order_threshold > 2
    assert exactly(shop, best)["profit"] > 0.97 * best_profit(shop, 9)


def test_orders_in_whole_cases_earn_what_the_chain_says():
    shop, sizes = SmallShop(3, 1.5, 4, 1, 1, 0.4, 2, 1, 0.2), [4, 6, 2.5]
    instance = instance_of(scenario_of(shop))
    choices, numbers = instance.problem.choices, instance.numbers
    found = quickly(shop, len(sizes), sizes, thorough=True)
    assert found["status"].tolist() == [Status.OPTIMAL, Status.OPTIMAL, Status.INVALID]
    for row, size in enumerate(sizes[:2]):
        best = xr.Dataset({name: values[row] for name, values in found.items()})
        earned = long_run(shop, rule_as_documented(shop, best, size))["profit"]
        assert abs(best.profit - 365 * earned) < 3.3 * best.profit_error
        assert earned > 0.97 * best_profit(shop, 12, case_size=size)
        figures = {name: values[row] for name, values in found.items()}
        words = rule_in_words(figures, values_after_formulas(numbers, choices), size)
        assert f"nearest case of {size}" in words


def test_a_long_lead_time_takes_the_program_with_room_for_it():
    shop = SmallShop(0.6, 1, 2, 5, 1, 0, 4, 1)
    best = accjax.solve(scenario_of(shop))
    assert abs(best.profit - 365 * exactly(shop, best)["profit"]) < 3.3 * best.profit_error
    assert best.profit > 0


def test_tinned_food_has_the_safety_stock_of_the_textbook():
    mean, holding, margin = 5000, 0.002, 0.5
    shop = SmallShop(mean, 3, 730, 3, 7, 0, 1 + margin, 1, holding=holding)
    best = accjax.solve(scenario_of(shop))
    # Lost sales under periodic review: P(shortage) = h·R / (h·R + margin).
    deviation, carrying = np.sqrt(3 * mean * 10), holding * 7
    safety = stats.norm.isf(carrying / (carrying + margin))
    lost = deviation * (stats.norm.pdf(safety) - safety * stats.norm.sf(safety))
    cycle_profit = 7 * mean * (margin - carrying / 2) - carrying * safety * deviation
    expected = 365 / 7 * (cycle_profit - margin * lost)
    assert abs(best.profit - expected) < 3.3 * best.profit_error + 2e-4 * expected
    assert best.waste == 0
    assert 0.3 * lost < best.lost_sales < 3 * lost
