"""Plans that can be ordered, against trying everything and against figures worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import accjax
from accjax.planning._products import Rules
from tests.helpers.lists import FAULTS, SHOP, USUAL, planned, printed, saved
from tests.references.every_order import (
    Product,
    check_as_printed,
    check_best,
    check_capped,
    plan_products,
    random_list,
    rules_named,
)

STEADY = accjax.example(1).replace(formulation="consistent")
EVERYTHING = "days endings cases vat change suppliers limits"


@pytest.mark.parametrize(
    "rules",
    [
        "days",
        "endings",
        "change",
        "vat endings",
        "cases",
        "days cases",
        "days suppliers",
        "endings cases vat limits",
        "days endings cases vat change limits",
        "days cases limits offsets",
        EVERYTHING,
    ],
)
def test_no_allowed_plan_is_better(rules):
    for seed in range(2):
        plan = check_best(random_list(seed, 12, rules.split()), rules_named(rules)).columns
        assert (plan["status"] == "optimal").sum() >= 8
        if "limits" not in rules:
            assert (plan["rules_cost"] >= -1e-6).all()


@pytest.mark.parametrize("rules", ["suppliers", "suppliers endings cases limits"])
def test_a_base_cycle_may_be_any_time(rules):
    found = check_best(random_list(3, 6, rules.split()), Rules())
    assert 0 <= found.totals["optimality_gap"] < 2e-3 * found.columns["profit"].abs().sum()


@pytest.mark.parametrize("rules", ["days endings cases limits", "days cases inelastic change"])
def test_under_the_papers_regimes_with_isoelastic_demand(rules):
    base = accjax.example(1).replace(demand="isoelastic")
    check_best(random_list(0, 20, rules.split(), base), rules_named(rules))


def test_cycles_of_months_and_goods_that_keep():
    rules = ["days", "endings", "cases", "suppliers"]
    products = random_list(1, 6, rules, longest=400, deterioration_rate=0.2, holding_cost=0.3)
    keeps = np.where(np.arange(6) == 2, np.inf, products.inputs["shelf_life"])
    products = replace(products, inputs=products.inputs | {"shelf_life": keeps})
    plan = check_best(products, rules_named(rules)).columns
    assert plan["every"].max() > 1


@pytest.mark.parametrize(
    "rules", ["days endings cases", "endings cases", "days endings", EVERYTHING]
)
def test_a_cap_on_a_short_list_is_shared_out_exactly(rules):
    for seed, share in enumerate([0.3, 0.6, 0.9]):
        products = random_list(seed, 4, rules.split())
        found, everything, limit = check_capped(products, rules_named(rules), share)
        assert found.columns["profit"].sum() >= everything.best(limit) - 1e-6
        # A surplus on a cycle of any time leaves a continuum of plans, which keeps a gap.
        if "days" in rules or not found.columns["surplus"].any():
            assert found.totals["optimality_gap"] < 1e-3


@pytest.mark.parametrize("rules", ["", "days", "suppliers"])
def test_a_cap_with_free_prices(rules):
    found, everything, limit = check_capped(
        random_list(2, 4, rules.split()), rules_named(rules), 0.7
    )
    profit = found.columns["profit"].sum()
    assert profit >= everything.best(limit)
    assert found.totals["optimality_gap"] < 5e-3 * profit


def test_a_cap_may_need_a_base_that_no_shadow_price_gives():
    products = random_list(0, 5, ["suppliers", "endings", "cases"])
    found, everything, limit = check_capped(products, Rules(), 0.3)
    assert found.columns["profit"].sum() >= everything.best(limit)


def test_a_long_list_keeps_its_bases_while_the_shadow_price_is_found(monkeypatch):
    products = random_list(1, 8, ["suppliers"])
    limit = 0.9 * plan_products(products, Rules()).columns["emissions"].sum()
    thorough = plan_products(products, Rules(total_emission_limit=limit)).columns["profit"].sum()
    monkeypatch.setattr(
        "accjax.planning.search._lagrangian_relaxation.MOST_PRODUCTS_FOR_KNAPSACK", 0
    )
    found = plan_products(products, Rules(total_emission_limit=limit))
    check_as_printed(products, Rules(), found)
    assert found.columns["emissions"].sum() <= limit * (1 + 1e-12)
    assert found.columns["profit"].sum() == pytest.approx(thorough, rel=2e-5)


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("_lagrangian_relaxation.MOST_PRODUCTS_FOR_KNAPSACK", 0),
        ("_pareto_plans._ROUNDS", 2),
        ("_knapsack._MOST_ITEMS_IN_A_CLASS", 2),
    ],
)
def test_the_gap_of_a_cap_covers_what_a_short_search_misses(monkeypatch, setting, value):
    monkeypatch.setattr(f"accjax.planning.search.{setting}", value)
    rules, missed = ["days", "endings", "cases", "suppliers"], []
    for seed in range(4):
        found, everything, limit = check_capped(
            random_list(seed, 5, rules), rules_named(rules), 0.5
        )
        missed.append(everything.best(limit) - found.columns["profit"].sum())
        assert missed[-1] <= found.totals["optimality_gap"] + 1e-6
    assert max(missed) > 1


def test_the_shadow_price_is_what_one_more_unit_would_bring():
    products = random_list(0, 30)
    free = plan_products(products, Rules()).columns
    limit = 0.8 * free["emissions"].sum()
    less, found, more = (
        plan_products(products, Rules(total_emission_limit=limit * share))
        for share in (0.99, 1, 1.01)
    )
    slope = (more.columns["profit"].sum() - less.columns["profit"].sum()) / (0.02 * limit)
    assert found.totals["shadow_price"] == pytest.approx(slope, rel=2e-3)
    assert found.totals["rules_cost"] == pytest.approx(
        free["profit"].sum() - found.columns["profit"].sum()
    )
    loose = plan_products(products, Rules(total_emission_limit=2 * limit))
    assert loose.totals == pytest.approx(dict.fromkeys(found.totals, 0), abs=1e-6)


def test_a_cap_on_one_product_is_its_own_emission_limit():
    plan = accjax.catalogue(pd.DataFrame({"unit_cost": [30]}), STEADY, total_emission_limit=4000)
    assert plan["profit"][0] == pytest.approx(10_816.1992, abs=1e-4)
    with pytest.raises(accjax.InputError, match=r"emit at least 666\.66"):
        accjax.catalogue(pd.DataFrame({"unit_cost": [30]}), STEADY, total_emission_limit=600)


def classical(**columns):
    """Steady demand at a fixed price, for goods that keep."""
    base = {"formulation": "consistent", "shelf_life": np.inf, "price_sensitivity": 0}
    return planned(pd.DataFrame(columns), base | {"unit_cost": 1, "fixed_price": 100})[0]


def test_joint_replenishment_has_its_classical_optimum():
    demand, holding, own = np.array([[9000, 4000, 300, 60], [2, 1.5, 3, 2.5], [5, 8, 12, 20]])
    plan = classical(
        demand_scale=demand, holding_cost=holding, order_cost=own, supplier="A", delivery_cost=40
    )
    multiples = np.stack(np.meshgrid(*[np.arange(1, 13)] * 4), -1).reshape(-1, 4)
    ordering, stock = 40 + (own / multiples).sum(1), (holding * demand * multiples).sum(1)
    best = (ordering * stock).argmin()
    assert plan["every"].tolist() == multiples[best].tolist()
    base = np.sqrt(2 * ordering[best] / stock[best])
    np.testing.assert_allclose(plan["cycle_days"], 365 * base * multiples[best], 1e-5)
    cost = 99 * demand.sum() - plan["profit"].sum()
    assert cost == pytest.approx(np.sqrt(2 * ordering[best] * stock[best]), rel=1e-9)


def test_a_fixed_cycle_sets_the_base_and_two_may_clash():
    columns = {"demand_scale": 3650, "holding_cost": 20, "order_cost": 1, "delivery_cost": 5}
    days = [[7, None, 7, 7 * np.pi], [7, None, 7, 7 * np.pi]]
    limits = dict(zip(["min_cycle_time (days)", "max_cycle_time (days)"], days, strict=True))
    plan = classical(supplier=[*"AABB"], **columns, **limits)
    assert plan["cycle_days"][0] == pytest.approx(7, rel=1e-12)
    assert plan["status"].tolist() == ["optimal"] * 2 + ["infeasible"] * 2
    assert "No base cycle" in plan["note"][3]


def test_a_surplus_is_paid_for_and_thrown_away():
    week = {"min_cycle_time (days)": 7, "max_cycle_time (days)": 7, "unit_emissions": 2}
    plan = classical(demand_scale=[3650], holding_cost=0, order_cost=10, case_size=12, **week)
    line = plan.iloc[0]
    assert [line.order_quantity, line.cases, line.surplus] == pytest.approx([72, 6, 2])
    assert line.profit == pytest.approx((100 * 70 - 72 - 10) * 365 / 7)
    assert line.emissions == pytest.approx(2 * 72 * 365 / 7)
    assert line.rules_cost == pytest.approx(2 * 365 / 7)
    assert plan.attrs["totals"]["waste"] == pytest.approx(2 * 365 / 7)


def test_a_case_that_cannot_sell_in_time_leaves_a_surplus():
    products = random_list(
        4, 6, ["cases"], fixed_price=9.0, demand_scale=300.0, price_sensitivity=0
    )
    plan = check_best(replace(products, case_size=np.full(6, 24.0)), Rules()).columns
    assert (plan["surplus"] > 10).all()


def test_products_without_a_plan_say_why_and_leave_the_delivery_to_the_others():
    row = USUAL | {"elasticity": 2.5, "supplier": "A", "delivery_cost": 30, "case_size": 12}
    others = [
        {"Shelf life (days)": 0.5, "Current cycle (days)": 0.5},
        {"price_step": 5, "price_ending": 4.99},
        {"max_order_quantity": 10},
        {"emission_limit": 1},
        {"current_price": 0.5},
        {"order_cost": -1},
    ]
    options = {"whole_days": True, "max_price_change": "10%"}
    plan, _ = planned(saved(row, *(row | each for each in others)), **options)
    causes = [
        "number of days",
        "No price is",
        "of cases",
        "meet emission_limit",
        "No price is",
        "order_cost",
    ]
    for note, cause in zip(plan["note"][1:], causes, strict=True):
        assert cause in note
    assert plan["price"][1:].isna().all()
    alone, _ = planned(saved(row), **options)
    figures = ["price", "order_quantity", "cycle_days", "profit", "gain"]
    np.testing.assert_allclose(plan[figures][:1], alone[figures])


def test_todays_policy_pays_for_its_deliveries_too():
    row = USUAL | {"supplier": "A", "order_cost": 2}
    rows = [row, row | {"Current cycle (days)": 6}]
    shared, _ = planned(saved(*(each | {"delivery_cost": 30} for each in rows)))
    without, _ = planned(saved(*rows))
    assert (without["current_profit"] - shared["current_profit"]).sum() == pytest.approx(
        30 * 365 / 3
    )


def test_a_supplier_that_does_not_pay_for_its_deliveries_is_named():
    rows = [
        USUAL | {"supplier": name, "delivery_cost": cost} for name, cost in [("A", 30), ("B", 900)]
    ]
    plan, _ = planned(saved(*rows), whole_days=True)
    assert (plan["profit"] < 0).tolist() == [False, True]
    assert plan["note"].str.contains("do not pay for its deliveries").tolist() == [False, True]


@pytest.mark.parametrize("whole_days", [False, True])
def test_limits_that_bind_conflict_or_are_broken_today_are_named(whole_days):
    limits = [
        {"max_cycle_time (days)": 1},
        {"max_cycle_time (days)": 11},
        {"min_order_quantity": 1e4},
    ]
    plan, _ = planned(saved(*(USUAL | each for each in limits)), whole_days=whole_days)
    assert plan["binding_limits"].tolist() == ["max_cycle_time", "none", ""]
    assert plan["note"].str.contains("breaks a limit").tolist() == [True, False, False]
    assert "meet min_order_quantity = 10" in plan["note"][2]


def test_the_command_prints_what_can_be_ordered(cli):
    row = USUAL | {"elasticity": 1.5, "vat": "20%", "price_ending": 0.99, "price_step": 0.1}
    options = "--whole-days", "--max-price-change", "10%"
    plan = printed(cli("catalogue", saved(row | {"case_size": 12}), "--base", SHOP, *options))
    assert plan["price"][0] == 1.69
    assert plan["net_price"][0] == pytest.approx(1.69 / 1.2)
    assert plan["cycle_days"][0] % 1 == plan["order_quantity"][0] % 12 == 0


def test_a_price_moves_as_far_down_as_up():
    rows = (USUAL | {"elasticity": elasticity, "unit_cost": 0.5} for elasticity in (0.5, 6))
    plan, _ = planned(saved(*rows), max_price_change="10%")
    assert plan["price"].tolist() == pytest.approx([1.1 * 1.59, 0.9 * 1.59])


def test_a_minimum_order_is_met_in_cases():
    plan, _ = planned(FAULTS / "case_size_ignored.csv")
    assert plan["order_quantity"][0] >= 240
    assert plan["order_quantity"][0] % 12 == 0


def test_formulas_of_parameters_count():
    rules = ["days", "endings", "cases"]
    products = random_list(0, 6, rules)
    twist = STEADY.replace(formulas={"unit_cost": "unit_cost + 0.2"})
    costs = products.inputs["unit_cost"]
    plain = replace(products, inputs=products.inputs | {"unit_cost": costs + 0.2})
    found, expected = (
        plan_products(each, rules_named(rules)).columns
        for each in (random_list(0, 6, rules, twist), plain)
    )
    pd.testing.assert_frame_equal(found, expected)


def test_shortages_keep_whole_days_and_endings_but_refuse_a_surplus():
    base = STEADY.replace(shortages="exponential", impatience=200, backorder_cost=50)
    products = random_list(0, 3, ["endings"], base)
    found = plan_products(products, Rules(whole_days=True))
    check_as_printed(products, Rules(whole_days=True), found)
    for row, profit in enumerate(found.columns["profit"]):
        product = Product(products, Rules(whole_days=True), row)
        assert profit == pytest.approx(product.options(np.arange(1, 30) / 365).best(), rel=1e-8)
    with pytest.raises(accjax.InputError, match="cannot plan shortages with case_size"):
        plan_products(random_list(0, 3, ["cases"], base), Rules(whole_days=True))
