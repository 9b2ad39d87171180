"""Formulas that read the order or the cycle continuously, against closed forms and a search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax.scenario import Status, in_jax
from accjax.scenario.formulas._formula import formula_for
from tests.references.decision_search import TWISTS, differences, scenario_of

EOQ = accjax.Scenario(
    a=1000, λ=0, fixed_price=20, c=10, o=10, h=2, x=np.inf, formulation="consistent"
)
TRUCKS = EOQ.replace(
    own={"fee": 30, "load": 150}, formulas={"o": "o + fee * ceil(Q / load)"}, max_order_quantity=1e4
)
FALLING = scenario_of(TWISTS["a unit cost that falls with the order"]).replace(power=0.05)


@pytest.mark.parametrize(
    "name",
    [
        "a unit cost that falls with the order",
        "an incremental discount",
        "that credit in the printed equations",
        "trucks with shortages",
    ],
)
def test_a_slice_of_the_audit(name):
    assert not len(differences(TWISTS[name], seed=0, count=8))


def test_two_peaks_on_either_side_of_a_change_of_regime():
    credit = scenario_of(TWISTS["that credit in the printed equations"])
    values = {"size": 171.80901542, "o": 84.81800874, "c": 22.64233904, "h": 1.66517078}
    best = accjax.solve(credit.replace(x=0.86316397, interest_charged=0.28639892, **values))
    # The lower peak, in regime 3, is 15,535.83.
    assert best.profit == pytest.approx(15_536.3076, abs=1e-3)


def test_truckloads_against_every_number_of_trucks():
    sizes, fees = np.array([0.7, 30, 1000 / 9, 150, 2000]), np.array([0, 1, 30])
    found = accjax.sweep(TRUCKS, {"load": sizes, "fee": fees})
    for size in sizes:
        for fee in fees:
            trucks = np.arange(1, 1000)
            cost = 10 + fee * trucks
            orders = np.sqrt(1000 * cost).clip((trucks - 1) * size, trucks * size)
            profits, best = 10_000 - 1000 * cost / orders - orders, found.sel(load=size, fee=fee)
            assert best.profit == pytest.approx(profits.max(), abs=1e-6)
            assert best.order_quantity == pytest.approx(orders[profits.argmax()], rel=1e-9)
    assert found.attrs["accjax_format"] == 3
    # Worked out again from the cycle, a full truck does not spill into the next.
    again = accjax.evaluate(TRUCKS, cycle_time=found.cycle_time, derivatives=False)
    assert_allclose(again.profit, found.profit, atol=1e-6)


def test_derivatives_follow_a_full_truck_and_a_limit():
    outputs, parameters = ["order_quantity", "profit"], ["load", "fee", "max_order_quantity"]
    full = accjax.sensitivity(TRUCKS, outputs=outputs, parameters=parameters)
    assert_allclose(full.derivative, [[1, 0, 0], [40_000 / 150**2 - 1, -1000 / 150, 0]], atol=1e-7)
    held = accjax.sensitivity(
        TRUCKS.replace(max_order_quantity=100), outputs=outputs, parameters=parameters
    )
    assert_allclose(held.derivative, [[0, 0, 1], [0, -10, 40_000 / 100**2 - 1]], atol=1e-7)


def test_an_order_cost_that_grows_with_the_cycle_against_its_closed_form():
    # The cost of 10·T^(k - 1) + 1000·T is least where T^(2 - k) = (1 - k)/100.
    scenario = EOQ.replace(own={"k": 0.3}, formulas={"o": "o * T^k"})
    powers = np.array([-1, 0, 0.3, 0.9])
    found = accjax.sweep(scenario, {"k": powers})
    assert_allclose(found.cycle_time, ((1 - powers) / 100) ** (1 / (2 - powers)), rtol=1e-9)
    with pytest.warns(accjax.InputWarning, match="ever smaller or ever larger orders"):
        assert (
            accjax.sweep(scenario, {"k": [1, 1.5]}).status.values.tolist() == [Status.UNBOUNDED] * 2
        )


def test_both_decisions_at_a_fixed_price_and_a_limit_that_reads_one():
    # An order of 1000·T meets this limit at T = 0.04.
    formulas = {"o": "o + Q^2 / 1000 + 5 * T", "max_order_quantity": "most * sqrt(T)"}
    found = accjax.sweep(EOQ.replace(own={"most": 1}, formulas=formulas), {"most": [200, 1e4]})
    times = np.array([0.04, np.sqrt(10 / 2000)])
    assert_allclose(found.cycle_time, times, rtol=1e-8)
    assert_allclose(found.profit, 10_000 - 10 / times - 5 - 2000 * times, rtol=1e-10)


def test_a_jump_in_the_order_is_found_along_the_cycle():
    scenario = TRUCKS.replace(formulas={"o": "o + fee * ceil(Q / load) + 5 * T"})
    found = accjax.sweep(scenario, {"load": [40, 150, 170]})
    assert_allclose(found.order_quantity, [120, 150, 170], rtol=1e-9)
    again = accjax.evaluate(scenario, cycle_time=found.cycle_time, derivatives=False)
    assert_allclose(again.profit, found.profit, rtol=1e-12)


def test_a_policy_sees_its_own_order():
    best = accjax.solve(FALLING)
    at_best = accjax.evaluate(FALLING, price=best.price, cycle_time=best.cycle_time)
    assert at_best.profit == pytest.approx(float(best.profit), rel=1e-12)
    assert np.abs(at_best.gradient).max() < 1e-4

    times, prices = [0.05, 0.3], np.linspace(40, 80, 4001)
    priced = accjax.evaluate(FALLING, cycle_time=times)
    grid = accjax.evaluate(FALLING, price=prices, cycle_time=times)
    assert_allclose(priced.profit, grid.profit.max("price"), atol=1e-3)
    assert (priced.profit >= grid.profit.max("price") - 1e-9).all()


def test_derivatives_against_differences_of_solves():
    outputs, step = ["price", "order_quantity", "profit"], 1e-5
    study = accjax.sensitivity(FALLING, outputs=outputs, parameters=["power"])
    moved = accjax.sweep(FALLING, {"power": [0.05 - step, 0.05 + step]})
    expected = [np.diff(moved[name]) / (2 * step) for name in outputs]
    assert_allclose(study.derivative, expected, rtol=1e-5)


def test_a_plan_in_whole_cases_fills_the_truck():
    table = {"product": ["flour"], "case_size": [50], "unit_cost": [10]}
    plan = accjax.catalogue(table, TRUCKS)
    assert plan.order_quantity.item() == pytest.approx(150)
    assert plan.profit.item() == pytest.approx(10_000 - 40_000 / 150 - 150)


@pytest.mark.parametrize(
    ("text", "thresholds"),
    [
        ("max(1 - size / Q, 0)", {100}),
        ("min(Q, size) / Q + abs(2 * Q - size)", {50, 100}),
        ("max(0, min(Q - size, 30))", {100, 130}),
        ("(365 * T > size) + (Q > size) + max(Q * T, 1) + max(exp(Q), 2)", {100 / 365}),
    ],
)
def test_a_kink_implies_a_threshold(text, thresholds):
    implied = formula_for("order_cost", text, ["size"]).implied
    found = [float(in_jax(step.threshold, {"size": 100.0}.get)) for step in implied]
    assert sorted(set(found)) == pytest.approx(sorted(thresholds))


def test_a_discount_inside_max_that_pays_only_if_two_choices_move():
    """In row 5 the order is beyond the kink either way, and no prepayment rivals the most."""
    twist = TWISTS["an incremental discount on what is prepaid"]
    assert not differences(twist, 1041, 215, rows=[5, 142, 203]).size
