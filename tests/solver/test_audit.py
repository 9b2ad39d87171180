"""A slice of benchmarks/audit.py."""

import numpy as np
import pytest

import accjax
from tests.references import dense_search, wider_search

MILLION = {"a": 1e6, "λ": 2e4, "c": 40, "o": 20, "h": 10, "f3": 1, "k_u": 0.25, "γ": 0.1}
THIN = MILLION | {"I_e": 0.08, "I_p": 0.1, "b": 100, "c_e": 0.1, "demand": "linear"}
WAITING = {"formulation": "consistent", "shortages": "exponential"}


@pytest.mark.parametrize(
    "choices",
    [
        ("paper", "exponential", "constant"),
        ("consistent", "linear", "constant"),
        ("paper-tables", "linear", "constant"),
        ("paper", "isoelastic", "expiration"),
    ],
    ids="/".join,
)
def test_a_dense_search_finds_the_same(choices):
    formulation, demand, decay = choices
    base = accjax.example(1).replace(formulation=formulation, demand=demand, deterioration=decay)
    for seed, edge in enumerate(dense_search.EDGES):
        values = dense_search.edge_scenarios(edge, seed, 1000, formulation, demand)
        assert dense_search.differences(base, values).tolist() == [], edge
    for edge in ("wide", "strong decay"):
        values = dense_search.edge_scenarios(edge, 9, 1000, formulation, demand)
        values = dense_search.just_at_the_end(base, values)
        assert dense_search.differences(base, values).tolist() == [], edge


ON_CREDIT = {"a": 1000, "λ": 0.02, "c": 10, "f3": 1, "I_e": 0.05, "fixed_price": 12}
CORNER = {"a": 2355230, "λ": 0.219155, "c": 50.0802, "o": 118, "h": 0, "x": 0.261514, "f3": 1}
CORNER |= {"θ": 0.464414, "k_u": 0.254944, "k_l": 0.0278331, "γ": 0.035415, "I_p": 0.814395}


@pytest.mark.parametrize(
    ("values", "cycle_time"),
    [
        (
            ON_CREDIT
            | {"λ": 0.05, "o": 1.16e9, "h": 1, "x": 2, "θ": 8, "k_u": 1.96, "I_p": 0.1}
            | {"fixed_price": 15},
            1.757264,
        ),
        (
            ON_CREDIT
            | {"o": 677.07, "h": 2, "x": 1, "k_u": 0.98, "I_p": 0.2, "formulation": "consistent"},
            0.991828,
        ),
        (CORNER | {"I_e": 1.2813, "formulation": "consistent", "freshness": "constant"}, 0.254327),
    ],
    ids=["below a border near x", "within 1% of x", "beside the end of supplier credit"],
)
def test_a_loss_that_is_least_just_short_of_the_shelf_life(values, cycle_time):
    scenario = accjax.Scenario(**values)
    assert accjax.solve(scenario).cycle_time == pytest.approx(cycle_time, rel=1e-6)
    tried = np.linspace(0.8, 1, 4001) * scenario.shelf_life
    books = accjax.evaluate(scenario, cycle_time=tried, derivatives=False)
    assert books.profit.idxmax() == pytest.approx(cycle_time, rel=1e-4)


def test_an_emission_limit_can_rule_out_the_endless_profit_of_ptp4():
    changes = {"fixed_price": 65, "o": 5, "o_e": 0, "k_l": 0.4, "f3": 0.7, "I_e": 0.1}
    with pytest.warns(accjax.InputWarning, match="1 of 2 cells are unbounded"):
        found = accjax.sweep(accjax.example(1).replace(**changes), {"emission_limit": [2000, 2200]})
    assert found.status.values.tolist() == [1, 3]
    assert found.profit[0] == pytest.approx(13_578.761, abs=1e-3)


def test_takings_that_discounting_wipes_out_are_not_sought():
    changes = {"ρ": 1, "k_u": 0.6, "k_l": 0.5, "f3": 1, "f1": 0, "t0": 0}
    found = accjax.sweep(accjax.example(1).replace(**changes), {"γ": np.arange(80, 140, 2)})
    # Nothing sold, and one order in each shelf life.
    assert found.profit.values == pytest.approx(0.2 * 4000 - (250 + 0.2 * 400) / 0.6)


def test_a_price_next_to_the_choke_price_keeps_the_minimum_order():
    base = accjax.example(1).replace(formulation="consistent", demand="linear", λ=100 / 1.0001)
    least = np.geomspace(1e-11, 1e-8, 40)
    found = accjax.sweep(base, {"min_order_quantity": least})
    assert (found.order_quantity >= least).all()
    assert found.order_quantity.values == pytest.approx(least, rel=0.1)


def test_the_price_follows_its_cost_where_next_to_nothing_sells():
    base = accjax.example(1).replace(formulation="consistent", λ=13, max_price=100)
    slope = accjax.sensitivity(base, outputs="price", parameters="c").derivative.item()
    prices = accjax.sweep(base, {"c": [29.999, 30.001]})
    assert (prices.order_quantity < 1e-160).all()
    assert slope == pytest.approx(prices.price.diff("unit_cost").item() / 0.002, rel=1e-6)


@pytest.mark.parametrize(("life", "profit"), [(1, 15_270), (np.inf, 15_359)])
def test_a_margin_that_only_supplier_credit_leaves(life, profit):
    found = accjax.solve(accjax.Scenario(**THIN, x=life, formulation="consistent"))
    assert found.profit == pytest.approx(profit, abs=0.5)


@pytest.mark.parametrize(
    ("drawn", "row", "cycle_time"),
    [
        (("long credit", 4, 10_000, "paper", "exponential"), 8938, 0.0011177),
        (("high turnover", 1072, 10_000, "paper-tables", "linear"), 6510, 0.0018985),
    ],
    ids=["a second peak at a short cycle", "an island among cycles that sell nothing"],
)
def test_what_interest_on_phantom_sales_does_to_ptp4(drawn, row, cycle_time):
    values = {name: each[row] for name, each in dense_search.edge_scenarios(*drawn).items()}
    values |= {"fixed_price": None, "formulation": drawn[3], "demand": drawn[4]}
    assert accjax.solve(accjax.Scenario(**values)).cycle_time == pytest.approx(cycle_time, rel=1e-4)


def test_a_regime_that_rises_at_both_ends_may_hold_the_peak():
    drawn = dense_search.edge_scenarios("dear", 1220, 10_000, "paper", "isoelastic")
    values = {name: each[8377] for name, each in drawn.items()}
    found = accjax.solve(accjax.Scenario(**values, demand="isoelastic", deterioration="expiration"))
    assert found.cycle_time == pytest.approx(0.00596083, rel=1e-4)


@pytest.mark.parametrize(
    ("choices", "seed", "count", "row"),
    [
        ({"demand": "isoelastic"}, 1002, 10_000, 4180),
        ({"formulation": "consistent", "demand": "linear"}, 1010, 10_000, 6897),
        (WAITING | {"demand": "isoelastic", "freshness": "constant"}, 1001, 3334, 247),
    ],
    ids=["a peak on the cap's kink", "a window between two gaps", "orders emit nearly all"],
)
def test_what_limits_and_the_cap_can_hide(choices, seed, count, row):
    base = accjax.example(1).replace(**choices)
    values, known = wider_search.limited_scenarios(base, seed, count)
    values, known = {name: each[[row]] for name, each in values.items()}, [k[[row]] for k in known]
    assert wider_search.differences(base, values, known, seed).tolist() == []
