"""A slice of benchmarks/audit.py."""

import dense_search
import numpy as np
import pytest
import wider_search

import accjax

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
