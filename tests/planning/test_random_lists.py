"""Whole lists under random demand, and standing plans on delivery days."""

from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from tests.helpers.lists import planned, printed
from tests.references import every_rule
from tests.references.every_rule import BASE, CHANGE, Product, as_list, best_of_list, judged
from tests.references.markov_shop import SmallShop, long_run

SHOP = SmallShop(2.5, 1.5, 2, 1, 1, 0.0, 2.0, 0.7, holding=0.01, order_cost=0.2)
PRODUCTS = [
    Product(SHOP, 2.0, 1),
    Product(replace(SHOP, mean=3.5, dispersion=1, unit_cost=0.9, newest_first=0.4), 1.5, 3),
    Product(replace(SHOP, mean=1.2, life=3, unit_cost=0.5, order_cost=0.5), 2.2, 2),
]
MILK = {
    "Product": "Milk",
    "unit_cost": 1.0,
    "current_price": 2.0,
    "sales per day": 20,
    "shelf_life (days)": 8,
    "holding_cost": 0.5,
    "order_cost": 3.0,
    "dispersion": 2,
    "Supplier": "A",
}


def random_plan(products, settings=(), **options):
    table = products if isinstance(products, pd.DataFrame) else pd.DataFrame(products)
    return planned(table, BASE | dict(settings), random=True, **options)[0]


def small_plan(delivery_cost, **options):
    settings = {"delivery_cost": delivery_cost}
    return random_plan(as_list(PRODUCTS), settings, max_price_change=CHANGE, **options)


@pytest.mark.parametrize("delivery_cost", [0, 0.3, 3])
def test_plans_come_near_the_best_of_any_policy_and_report_what_they_earn(delivery_cost):
    plan = small_plan(delivery_cost)
    best, base = best_of_list(PRODUCTS, delivery_cost)
    exact = judged(PRODUCTS, plan)
    earned = exact.profit.sum() - delivery_cost / base
    assert 0.97 * best <= earned <= best + 1e-3
    if delivery_cost:
        assert (plan.cycle_days / plan.every == base).all()
    assert abs(plan.profit.sum() - 365 * earned) < 3 * plan.attrs["totals"]["profit_error"]
    assert_allclose(plan.fill_rate, exact.fill_rate, atol=0.02)
    assert_allclose(plan.waste / plan.cycle_days, exact.wasted, atol=0.04)
    assert_allclose(1 / plan.days_between_orders, exact.orders, atol=0.02)
    assert all(price in each.prices for price, each in zip(plan.price, PRODUCTS, strict=True))
    assert (plan.exact == "no").all()


def test_todays_profit_is_under_the_same_random_demand():
    plan = small_plan(0.3)
    best = [every_rule.best_at(each, 2.0, 1) for each in PRODUCTS]
    assert plan.current_profit.sum() == pytest.approx(365 * (sum(best) - 0.3), rel=0.03)
    # Today's prices and cycles are among the allowed plans.
    assert plan.gain.sum() >= 0


def test_the_cap_holds_and_costs_little_more_than_it_must():
    cap = 0.7 * small_plan(0.3).emissions.sum()
    plan = small_plan(0.3, total_emission_limit=cap)
    exact, price = judged(PRODUCTS, plan), plan.attrs["totals"]["shadow_price"]
    assert plan.emissions.sum() <= cap
    assert 365 * exact.bought.sum() == pytest.approx(plan.emissions.sum(), rel=0.02)
    earned = exact.profit.sum() - 0.3 * plan.every[0] / plan.cycle_days[0]
    assert earned >= 0.95 * (best_of_list(PRODUCTS, 0.3, price)[0] + price * cap / 365)
    # Nobody pays the shadow price.
    assert abs(plan.profit.sum() - 365 * earned) < 3 * plan.profit_error.sum()
    assert (plan.carbon_cost == 0).all()


def test_a_cap_that_the_fill_rates_rule_out_stops_the_run():
    with pytest.raises(accjax.InputError, match="emit at least"):
        random_plan([MILK], {"min_fill_rate": 0.9}, total_emission_limit=100)


def test_a_plan_does_not_depend_on_unrelated_rows():
    own = [MILK | {"elasticity": 2, "case_size": 6}, MILK | {"sales per day": 7}]
    others = [MILK | {"Supplier": "B", "sales per day": sales} for sales in (1, 90, -1)]
    settings, figures = {"delivery_cost": 10}, ["price", "cycle_days", "profit", "rule"]
    among = random_plan([*others, *own[::-1]], settings)[figures].iloc[:2:-1]
    pd.testing.assert_frame_equal(random_plan(own, settings)[figures], among.reset_index(drop=True))


def test_what_is_left_of_a_case_is_sold_later():
    """A case lasts for two and a half days, and so leaves a fifth of one over in each cycle."""
    row = MILK | {"case_size": 50, "max_order_quantity": 50, "shelf_life (days)": 30}
    limits = {"min_cycle_time": 2 / 365, "max_cycle_time": 2 / 365}
    plan = random_plan([row], limits)
    assert (plan.waste[0] < 0.1, plan.usual_order[0], plan.cycle_days[0]) == (True, 50, 2)
    assert plan.order_quantity[0] == pytest.approx(40, rel=0.03)
    assert "nearest case of 50" in plan.rule[0]


def test_limits_hold():
    product = PRODUCTS[1]._replace(case_size=2)
    limits = {"max_order_quantity": 5, "min_price": 2.2, "min_cycle_time": 2 / 365}
    plan = random_plan(as_list([product]), limits)
    orders = map(every_rule.rule_from_words(plan.rule[0]), np.ndindex(6, 6))
    assert set(orders) <= {0, 2, 4}
    assert (plan.price[0] >= 2.25, plan.cycle_days[0]) == (True, 2)
    assert "breaks a limit" in plan.note[0]

    plan = random_plan(as_list([product]), {"min_fill_rate": 0.97})
    shop = product.at(plan.price[0], int(plan.cycle_days[0]))
    assert long_run(shop, every_rule.rule_from_words(plan.rule[0]))["fill_rate"] >= 0.967


def test_a_product_without_a_plan_leaves_its_delivery_to_the_others():
    hopeless = MILK | {"min_fill_rate": 0.99, "max_order_quantity": 2}
    plan, alone = (random_plan(rows, {"delivery_cost": 10}) for rows in ([MILK, hopeless], [MILK]))
    assert plan.status.tolist() == ["optimal", "infeasible"]
    assert "min_fill_rate" in plan.note[1]
    assert plan.profit[0] == pytest.approx(alone.profit[0], rel=0.005)


def test_a_supplier_of_nothing_is_not_paid():
    plan = random_plan([MILK | {"order_cost": 500}], {"delivery_cost": 10})
    assert (plan.order_quantity[0], plan.profit[0]) == (0, 0)
    assert plan.note[0].startswith("Makes a loss if it is stocked")


def test_a_row_without_a_dispersion_has_the_exact_plan_for_certain_demand():
    row = MILK | {"elasticity": 2, "case_size": 6, "dispersion": None}
    plan = random_plan([row, MILK])
    certain = planned(pd.DataFrame([row]).drop(columns="dispersion"), BASE, whole_days=True)[0]
    figures = ["price", "order_quantity", "cycle_days", "profit"]
    assert_allclose(plan[figures][:1], certain[figures])
    assert plan.exact.tolist() == ["yes", "no"]
    assert "no dispersion" in plan.note[0]


def test_the_papers_formulation_is_refused_with_the_way_out():
    with pytest.raises(accjax.InputError, match="formulation=consistent"):
        random_plan([MILK], {"formulation": "paper"})


def simulated_weeks(rules, life, days=14_000):
    """Milk's profit a day and its fill rate, with a rule for each weekday of delivery."""
    customers = np.random.default_rng(0).negative_binomial(20, 0.5, days)
    stock, profit, served = np.zeros(life), 0.0, 0.0
    for day, demand in enumerate(customers):
        order = rules[(day + 1) % 7](stock) if (day + 1) % 7 in rules else 0
        left = np.diff(np.maximum(stock.cumsum() - demand, 0), prepend=0)
        sold = stock.sum() - left.sum()
        profit += 2 * sold - order - 3 * (order > 0) - 0.5 / 365 * (left.sum() + sold / 2)
        stock, served = np.append(left[1:], order), served + sold
    return profit / days, served / customers.sum()


@pytest.mark.parametrize(
    ("days", "life", "limit"), [("Mon Tue", 5, 0), ("Mon Wed Fri", 3, 0), ("Mon Thu", 5, 0.995)]
)
def test_a_random_plan_has_a_level_for_each_delivery_day(days, life, limit):
    row = MILK | {"delivery_days": days, "shelf_life (days)": life, "min_fill_rate": limit}
    plan = random_plan([row], {"delivery_cost": 7})
    rules, count = every_rule.weekly_rules_from_words(plan.rule[0]), len(days.split())
    profit, fill_rate = simulated_weeks(rules, life)
    assert (plan.cycle_days[0], len(rules)) == (pytest.approx(7 / count), count)
    assert plan.profit[0] / 365 == pytest.approx(profit - count, rel=0.015)
    assert plan.fill_rate[0] == pytest.approx(fill_rate, abs=0.006)
    assert plan.fill_rate[0] >= limit


def test_a_certain_plan_follows_the_delivery_days():
    row = {name: value for name, value in MILK.items() if name != "dispersion"} | {"in_stock": 0}
    rows = [
        row | {"delivery_days": "Mon Thu", "case_size": 12},
        row | {"delivery_days": "Mon Thu", "case_size": 12, "sales per day": 1.7},
        row | {"delivery_days": "Mon", "shelf_life (days)": 2, "Supplier": "B"},
    ]
    plan = planned(pd.DataFrame(rows), BASE, today="2026-03-02", whole_days=True)[0]
    assert_allclose(plan.cycle_days, [3.5, 7, 7])
    assert_allclose(plan.order_quantity, [70, 12, 40])
    # The margin, less the order, less holding half of the stock for as long as it lasts.
    weekly = [140 - 6 - 0.5 * 35 * 7 / 365, 40 - 3 - 0.5 * 20 * 2 / 365]
    assert_allclose(plan.profit[[0, 2]] * 7 / 365, weekly)
    assert "the shelf stands empty" in plan.note[2]


def test_the_command_writes_the_rules_and_whole_cases(cli):
    pd.DataFrame([MILK | {"case_size": 12}]).to_csv("list.csv", index=False)
    options = ["--random", "--set", "freshness=constant", "--set", "shop_name=Green's"]
    plan = printed(cli("catalogue", "list.csv", *options))
    assert cli("catalogue", "list.csv", *options, "--out", "plan.xlsx").code == 0
    book = openpyxl.load_workbook("plan.xlsx")
    assert ("Milk", plan.rule[0]) in book["Rules"].values
    rows = [[cell for cell in row if cell is not None] for row in book["A"].values]
    line = dict(zip(rows[9], rows[10], strict=True))
    assert (["From", "Green's"] in rows, line["Quantity"]) == (True, 12 * round(line["Cases"]))


@pytest.mark.parametrize("random", [False, True])
def test_a_bakery_loses_no_sales_on_the_day_it_is_closed(random):
    row = MILK | {"shelf_life (days)": 1, "delivery_days": "Mon-Sat", "closing_days": "Sun"}
    row |= {"in_stock": 0, "min_fill_rate": 0.95}
    plan = planned(pd.DataFrame([row]), BASE, random=random, today="2026-03-02")[0]
    assert "stands empty" not in plan.note[0]
    assert "close to its date" not in plan.note[0]
    served = plan.fill_rate[0] if random else 1
    assert served >= 0.95
    assert plan.planned_sales_per_week[0] == pytest.approx(140 * served, rel=0.01)
    if random:
        assert plan.rule[0].startswith("Whatever the stock, order for each day of delivery: Mon 2")


def test_a_product_that_the_cap_leaves_out_gets_no_order_today():
    rows = [MILK | {"in_stock": 0}, MILK | {"in_stock": 0, "Product": "Beef", "unit_emissions": 50}]
    plan = random_plan(rows, today="2026-03-02", total_emission_limit=8000)
    assert (plan.order_now[0] > 0, plan.order_now[1], plan.order_quantity[1]) == (True, 0, 0)
    assert "total_emission_limit" in plan.note[1]
    assert "max_order_quantity" not in plan.note[1]


def test_a_plan_that_changes_nothing_gains_nothing():
    """The supplier also comes for bread, whose cycle today is not known."""
    bread = MILK | {"Product": "Bread", "shelf_life (days)": 1, "delivery_days": "Mon-Sat"}
    plan = random_plan([MILK | {"delivery_days": "Mon Thu"}, bread], {"delivery_cost": 8})
    assert plan.gain[0] == pytest.approx(0, abs=1e-6)
