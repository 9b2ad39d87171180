"""Formulas with steps in the order or the cycle, against closed forms and plain solves."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax import InputError
from accjax.model import ptp1

EOQ = accjax.Scenario(
    a=1000, λ=0, fixed_price=20, c=10, o=10, h=2, x=np.inf, formulation="consistent"
)
DISCOUNTS = EOQ.replace(
    own={"big": 300, "cut": 0.01},
    formulas={"c": "c * (1 - cut * (Q >= big) - cut * (800 < order_quantity))"},
)
STEADY = accjax.example(1).replace(formulation="consistent")
CREDIT = STEADY.replace(
    own={"big": 80}, formulas={"k_u": "where(Q >= big, 1, 0)", "o": "o + 30 * (T < 0.16)"}
)


def profit_of_order(order, big, cut):
    cost = 10 * (1 - cut * (order >= big) - cut * (order > 800))
    return 1000 * (20 - cost) - 10_000 / order - order


def test_all_units_discounts_against_the_textbook_rule():
    cuts, thresholds = np.array([0, 0.005, 0.03, 0.1]), np.array([50, 300, 800, 2000])
    found = accjax.sweep(DISCOUNTS, {"cut": cuts, "big": thresholds})
    for cut in cuts:
        for big in thresholds:
            # The economic order is 100 at any unit cost, so it or a threshold is best.
            orders = np.array([100, big, 800 * (1 + 2e-10)])
            profits, best = profit_of_order(orders, big, cut), found.sel(cut=cut, big=big)
            assert best.profit == pytest.approx(profits.max(), rel=1e-10)
            assert best.order_quantity == pytest.approx(orders[profits.argmax()], rel=1e-9)
    assert found.attrs["accjax_format"] == 3


def test_a_discount_at_the_largest_order_that_is_allowed():
    limited = DISCOUNTS.replace(cut=0.03, max_order_quantity=300)
    found = accjax.sweep(limited, {"max_order_quantity": [299, 300, 400]})
    assert_allclose(found.order_quantity, [100, 300, 300], rtol=1e-9)
    assert (found.binding_limits > 0).values.tolist() == [False, True, False]


def test_derivatives_follow_a_threshold_that_holds_the_optimum():
    study = accjax.sensitivity(
        DISCOUNTS.replace(cut=0.03), outputs=["order_quantity", "profit"], parameters=["big", "cut"]
    )
    assert_allclose(study.derivative, [[1, 0], [10_000 / 300**2 - 1, 10_000]], atol=1e-8)


def test_steps_in_both_decisions_against_a_grid_of_policies():
    thresholds = [40, 70, 80, 200]
    best = accjax.sweep(CREDIT, {"big": thresholds})
    prices, times = np.linspace(45, 72, 500), np.linspace(0.1, 0.3, 300)
    policies = {"price": prices, "cycle_time": times, "derivatives": False}
    by_case = {
        (has_credit, fee): accjax.evaluate(STEADY.replace(k_u=has_credit, o=250 + fee), **policies)
        for has_credit in (0, 1)
        for fee in (0, 30)
    }
    any_case = by_case[0, 0]
    for big in thresholds:
        is_big, is_short = any_case.order_quantity >= big, any_case.cycle_time < 0.16
        expected = sum(
            books.profit * (is_big == has_credit) * (is_short == (fee > 0))
            for (has_credit, fee), books in by_case.items()
        )
        found = accjax.evaluate(CREDIT.replace(big=big), **policies).profit
        assert_allclose(found, expected, rtol=1e-12)
        assert 0 <= best.profit.sel(big=big) - expected.max() < 1
        # At a given cycle, the best price too looks beyond a step.
        priced = accjax.evaluate(CREDIT.replace(big=big), cycle_time=times, derivatives=False)
        assert (priced.profit >= expected.max("price") - 1e-8).all()
        assert_allclose(priced.profit, expected.max("price"), atol=15)

    policy = {"price": best.price, "cycle_time": best.cycle_time, "derivatives": False}
    assert_allclose(accjax.evaluate(CREDIT, **policy).profit, best.profit, rtol=1e-12)
    assert best.order_quantity.sel(big=70) == pytest.approx(70, rel=1e-10)


def test_the_pure_profit_function_takes_the_step_of_its_policy():
    with jax.enable_x64(True):
        found = ptp1(20.0, np.array([0.299, 0.3, 0.9]), DISCOUNTS)
    assert_allclose(found, profit_of_order(np.array([299, 300, 900]), 300, 0.01), rtol=1e-12)


def test_the_command_reports_a_discount_and_a_conflict_of_limits(cli):
    accjax.save_scenario(DISCOUNTS.replace(cut=0.03), "discount.toml")
    assert accjax.load_scenario("discount.toml") == DISCOUNTS.replace(cut=0.03)
    assert "9,966.67" in cli("solve", "discount.toml").out
    limits = "--set", "min_cycle_time=0.5 years", "--set", "max_order_quantity=400"
    conflict = cli("solve", "discount.toml", *limits)
    assert "No price and cycle meet" in conflict.out + conflict.err


def test_a_plan_in_whole_cases_finds_the_discount():
    table = {"product": ["flour"], "case_size": [40], "unit_cost": [10]}
    plan = accjax.catalogue(table, DISCOUNTS.replace(cut=0.03))
    assert plan.order_quantity.item() == pytest.approx(320)
    assert plan.profit.item() == pytest.approx(profit_of_order(320, 300, 0.03))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"formulas": {"a": "a * Q^0.1"}}, "cycle of definitions"),
        ({"formulas": {"fixed_price": "30 - Q / 100"}}, "cycle of definitions"),
        ({"formulas": {"a": "a + (Q > 300)"}}, "cycle of definitions"),
        ({"formulas": {"h": "1 + (Q > 300)", "deterioration": "h * age"}}, "through deterioration"),
        ({"formulas": {"max_cycle_time": "1 + (T > 1)"}}, "bounds that decision"),
        ({"formulas": {"Q": "12"}}, "give min_order_quantity and max_order_quantity the same"),
        ({"choose": {"T": (0.1, 1)}}, "cycle_time is always chosen"),
        ({"formulas": {"x": "1 + Q"}}, "bounds that decision"),
        ({"formulas": {"c": "c / Q"}, "x": 0.1, "dispersion": 1}, "each order differs"),
        ({"formulas": {"freshness": "1 - (T > 1) / 2"}}, "A law cannot read T"),
        ({"formulas": {"c": "c - (Q > 300)"}, "x": 0.1, "dispersion": 1}, "each order differs"),
    ],
)
def test_cycles_of_definitions_are_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        EOQ.replace(**changes)
