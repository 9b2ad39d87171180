"""What the quick search may settle, and the bounds that it rests on."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from accjax.model import Parameters, choices_of, terms_of
from accjax.solver.profile import least_marginal_gain, profit_bound
from tests.helpers.sampling import as_table, wide_scenarios
from tests.references import both_searches, dense_search, wider_search

BASE = accjax.example(1)
CHOICES = [
    {"formulation": "paper"},
    {"formulation": "consistent"},
    {"formulation": "paper-tables", "demand": "linear"},
    {"formulation": "paper", "demand": "isoelastic", "deterioration": "expiration"},
]
each_choice = pytest.mark.parametrize("choices", CHOICES, ids=lambda c: "/".join(c.values()))
pytestmark = pytest.mark.filterwarnings("ignore:.*cells are unbounded")


@each_choice
def test_the_careful_search_confirms_it(choices):
    base = BASE.replace(**choices)
    for seed, edge in enumerate(dense_search.EDGES):
        values = dense_search.edge_scenarios(edge, seed, 20_000, base.formulation, base.demand)
        assert both_searches.differences(base, values, 1e-9).tolist() == [], edge


@each_choice
def test_the_books_keep_to_the_bounds_on_profit_and_on_its_slope(choices):
    base = BASE.replace(**choices)
    values = wide_scenarios(3, 1500, base.formulation, base.demand, decay_reach=2)
    values["carbon_cap"] *= 0
    times = values["shelf_life"][:, None] * np.linspace(0.005, 1, 200)
    cycles = xr.DataArray(times, dims=("case", "try"))
    books = accjax.evaluate(base, as_table(values), cycle_time=cycles, derivatives=False)
    profit, regime = (books[name].transpose("case", "try").values for name in ("profit", "regime"))

    def bounds(numbers, value):
        p, every = Parameters(numbers, *choices_of(base)), jnp.int32(0)
        return *profit_bound(every, terms_of(p), p), least_marginal_gain(
            value, every, terms_of(p), p
        )

    with jax.enable_x64(True):
        numbers = values | {"fixed_price": np.nan_to_num(values["fixed_price"])}
        found = jax.jit(jax.vmap(bounds))(numbers, profit[:, -1])
    rate, unavoidable, floor = (np.asarray(each)[:, None] for each in found)
    noise = 1e-9 * (np.abs(profit) + values["order_cost"][:, None] / times)
    assert (profit <= rate - unavoidable / times + noise).all()

    rise = np.diff(profit * times) / np.diff(times)
    could_win = (rate - unavoidable / times >= profit[:, -1:]) & (unavoidable > 0)
    counts = could_win[:, :-1] & (np.diff(regime) == 0)
    assert counts.mean() > 0.3
    assert (rise >= floor - 1e3 * noise[:, 1:])[counts].all()


@pytest.mark.parametrize("formulation", ["paper", "consistent"])
def test_it_settles_most_losses_at_the_end_of_the_shelf_life(formulation):
    base, values = BASE.replace(formulation=formulation), wide_scenarios(1, 4000, formulation)
    values["deterioration_rate"] /= 20
    best = accjax.sweep(base, as_table(values))
    loses = ((best.cycle_time == best.shelf_life) & ~best.profitable).values
    assert loses.sum() > 500
    assert (both_searches.searched(base, values, careful=False)["status"][loses] == 1).mean() > 0.6


def test_it_settles_peaks_where_two_limits_meet():
    base = BASE.replace(formulation="consistent", max_price=65, min_order_quantity=60)
    values = {"demand_scale": np.linspace(2500, 3500, 200)}
    found = both_searches.searched(base, values, careful=False)
    on_both = (abs(found["price"] - 65) < 1e-7) & (abs(found["order_quantity"] - 60) < 1e-7)
    assert (found["status"] == 1).all()
    assert on_both.sum() > 10
    careful = both_searches.searched(base, values, careful=True)
    assert_allclose(found["cycle_time"], careful["cycle_time"], rtol=1e-9)


@pytest.mark.parametrize(
    ("edge", "seed", "row", "choices", "cycle_time"),
    [
        ("thin margins", 60045, 156_728, CHOICES[2], 0.0119568492),
        ("wide", 100_150, 71_177, CHOICES[3], 0.00937899946),
    ],
    ids=["nothing sells at the first guess", "a peak within 3e-6 of a border"],
)
def test_a_peak_beside_a_border_is_not_lost(edge, seed, row, choices, cycle_time):
    base = BASE.replace(**choices)
    drawn = dense_search.edge_scenarios(edge, seed, 200_000, base.formulation, base.demand)
    values = {name: each[[row]] for name, each in drawn.items()}
    assert dense_search.differences(base, values).tolist() == []
    assert_allclose(accjax.sweep(base, as_table(values)).cycle_time, cycle_time, rtol=1e-8)


@pytest.mark.parametrize(
    ("choices", "seed", "row", "profit"),
    [
        ({"demand": "isoelastic"}, 7016, 8216, 4.12818970),
        ({"formulation": "consistent", "demand": "linear"}, 8211, 76_211, 9_582_682.24),
    ],
    ids=["a window that the far end points away from", "a window between two turns of the slack"],
)
def test_both_searches_find_a_second_window(choices, seed, row, profit):
    base = BASE.replace(**choices)
    drawn = wider_search.limited_scenarios(base, seed, 100_000)[0]
    values = {name: each[[row]] for name, each in drawn.items()}
    best = accjax.sweep(base, as_table(values))
    books = accjax.evaluate(
        base, as_table(values), price=best.price, cycle_time=best.cycle_time, derivatives=False
    )
    assert books.feasible.all()
    assert_allclose(books.profit, profit, rtol=1e-8)
    assert_allclose(both_searches.searched(base, values, careful=True)["profit"], profit, rtol=1e-8)


def test_free_storage_lets_interest_make_two_peaks():
    base = BASE.replace(formulation="consistent")
    drawn = dense_search.edge_scenarios("free storage", 300_003, 200_000, "consistent", base.demand)
    values = {name: each[[2942]] for name, each in drawn.items()}
    assert dense_search.differences(base, values).tolist() == []
    assert_allclose(accjax.sweep(base, as_table(values)).cycle_time, 0.347186646, rtol=1e-8)
