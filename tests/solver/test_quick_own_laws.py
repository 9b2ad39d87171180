"""The quick search under the user's laws, and under limits with shortages."""

import numpy as np
import pytest

import accjax
from tests.helpers.sampling import as_table
from tests.references import both_searches, own_laws, wider_search

STEADY = accjax.example(1).replace(formulation="consistent")
WAITING = STEADY.replace(
    shortages="exponential", impatience=2, backorder_cost=20, lost_sale_cost=10
)
PRICE_POINT = WAITING.replace(
    max_order_quantity=55, demand="a * exp(-λ * price) * where(price < 60, 1.06, 1)"
)


def settled(base, values):
    return both_searches.searched(base, values, careful=False)["status"] == 1


@pytest.mark.parametrize("laws", [["deterioration", "freshness"], ["demand"]], ids=" and ".join)
def test_the_careful_search_confirms_it(laws):
    base = own_laws.with_laws(laws, formulation="consistent")
    for seed, edge in enumerate(["wide", "thin margins", "free storage"]):
        values = own_laws.drawn(base, edge, seed, 300)
        assert settled(base, values).mean() > 0.1
        assert both_searches.differences(base, values, 1e-9).tolist() == [], edge


def test_the_careful_search_confirms_it_under_limits_with_shortages():
    values, _ = wider_search.limited_scenarios(WAITING, 5, 600)
    assert settled(WAITING, values).mean() > 0.5
    assert both_searches.differences(WAITING, values, 1e-9).tolist() == []


@pytest.mark.parametrize("base", [STEADY, WAITING], ids=["no shortages", "shortages"])
def test_a_curve_of_the_users_gives_what_the_same_built_in_one_does_under_limits(base):
    values, _ = wider_search.limited_scenarios(base, 7, 1000)
    own = both_searches.searched(base.replace(demand="a * exp(-λ * price)"), values, careful=False)
    rows = np.flatnonzero(own["status"] == 1)
    assert len(rows) > 400
    built_in = both_searches.searched(base, values, True, rows)
    assert own["profit"][rows] == pytest.approx(built_in["profit"], rel=1e-8)


def test_laws_of_another_shape_are_left_to_the_scan():
    base = own_laws.with_laws(["deterioration", "freshness"], formulation="consistent")
    # Steady; then θ that falls at a break, falls smoothly or is negative, and g that rises.
    values = {
        "early": [0.5, 9, 0.5, -1, 0.5, 0.5],
        "growth": [1, 1, -0.1, 1, 1, 1],
        "fade": [1, 1, 1, 1, -0.1, 1],
        "drop": [0, 0, 0, 0, 0, -0.01],
    }
    found = settled(base.replace(delay=0.05, turn=0.9), values)
    assert found.tolist() == [True, False, False, False, False, False]


def test_a_second_kind_of_customer_who_pays_far_more_is_not_missed():
    base = own_laws.with_laws(["demand"], formulation="consistent").replace(lift=0)
    loyal = np.linspace(0, 0.9, 19)
    found = accjax.sweep(base, {"loyal": loyal})
    prices = np.geomspace(31, 400, 4000)[:, None]
    sold = 3000 * (np.exp(-0.03 * prices) + loyal**4 * np.exp(-0.03 * (30 + (prices - 30) / 4)))
    fixed = {"fixed_price": np.repeat(prices, len(loyal)), "a": sold.ravel()}
    profits = accjax.sweep(STEADY.replace(λ=0, fixed_price=60), as_table(fixed)).profit.values
    assert found.profit.values == pytest.approx(profits.reshape(sold.shape).max(0), rel=1e-6)
    assert found.price[-1] > 1.8 * found.price[0]


@pytest.mark.parametrize("careful", [False, True], ids=["quick", "careful"])
def test_an_order_limit_that_pushes_the_price_against_a_step_in_demand(careful):
    found = both_searches.searched(PRICE_POINT, {"order_cost": [250.0]}, careful)
    best = {name: values.item() for name, values in found.items()}
    assert best["status"] == 1
    assert 60 - 1e-9 < best["price"] < 60
    assert best["shortage_time"] == pytest.approx(0.0422724, abs=1e-7)
    assert best["cycle_time"] == pytest.approx(0.0678725 + 0.0422724, abs=2e-7)
    assert best["profit"] == pytest.approx(11_906.07176, abs=1e-5)


def test_the_climb_along_the_carbon_cap_with_shortages_against_the_scan():
    base = accjax.example(1).replace(formulation="consistent", shortages="exponential")
    values = wider_search.offset_scenarios(base, 0, 2000)
    assert (both_searches.searched(base, values, careful=False)["status"] == 1).sum() > 500
    assert both_searches.differences(base, values, 1e-9).tolist() == []
