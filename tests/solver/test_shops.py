"""The rule for a shop under random demand, judged by an exact Markov chain."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import accjax
from accjax.engine import shop_optima
from accjax.problems import instance_of, rule_in_words, values_after_formulas
from accjax.scenario import Status
from tests.helpers.shops import DAY, listed_shops, rule_as_documented, scenario_of, solved_together
from tests.references.markov_shop import SmallShop, long_run
from tests.references.value_iteration import best_profit

MIXED = SmallShop(2.8, 2.0, 3, 1, 2, 0.4, 2, 0.9, 0.2, 0.2, 0.02, order_cost=0.3)
# Linear freshness at midday, and a tenth of the stock spoils each day.
CHOOSY = replace(MIXED, price=3, freshness=(5 / 6, 3 / 6, 1 / 6), spoilage=(0.1,) * 3)


def exactly(shop, best):
    return long_run(shop, rule_as_documented(shop, best))


def test_the_rule_comes_close_to_the_exact_optimum_of_every_listed_shop():
    shops, optima = zip(*listed_shops(), strict=True)
    found = solved_together(shops)
    earned = [exactly(shop, found.isel(shop=row))["profit"] for row, shop in enumerate(shops)]
    shares = np.divide(earned, optima)
    assert shares.min() >= 0.97
    assert shares.mean() >= 0.99
    assert shares.max() <= 1 + 1e-6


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
    assert accjax.next_order(scenario, [8]) == 8
    assert best.order_quantity == 8
    assert abs(4 * 6 - best.profit / 365 - 3.570106946) < 3 * best.profit_error / 365


@pytest.mark.parametrize("shop", [MIXED, CHOOSY], ids=["sure", "choosy"])
def test_reported_figures_are_unbiased_and_the_interval_covers(shop):
    seeds = 400
    found = accjax.sweep(scenario_of(shop), {"seed": range(seeds)})
    table, known, exact = found.to_dataframe(), {}, []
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
    # Daily deliveries that are mostly skipped are another kind of plan.
    grid = accjax.sweep(scenario, axes).isel(days=slice(2, None))
    assert best.profit > 0.99 * grid.profit.max()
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
    found = shop_optima(choices, numbers, len(sizes), case_size=sizes)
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
