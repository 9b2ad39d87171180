"""Laws that are read from tables of thousands of points, and why a search gives up."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax._jaxprs import trace
from accjax.backends._lanes._module import module_of
from tests.helpers.sampling import as_table

BASE = accjax.example(1).replace(formulation="consistent")
PRICES, AGES = np.linspace(0, 400, 3001), np.linspace(0, 0.6, 5001)
SHARES = np.exp(-0.03 * PRICES) * (PRICES < 400)
NOISE = np.random.default_rng(0).normal(size=PRICES.size)


def rough_shares(p, numpy):
    """Smooth, noisy, or with one entry that stands out."""
    spike = p.height * (numpy.arange(PRICES.size) == p.place)
    return p.demand_scale * SHARES * (1 + p.noise * NOISE + spike)


def test_demand_from_a_table_beats_every_fixed_price():
    own = {"noise": 0.0, "place": 0.0, "height": 0.0}
    scenario = BASE.replace(
        own=own, demand=lambda s, p: jnp.interp(s, PRICES, rough_shares(p, jnp))
    )
    cases = {
        "noise": [0, 1e-3, 0.05, 0, 0],
        "place": [0, 0, 0, 330, 1200],
        "height": [0, 0, 0, 1, 5],
    }
    found = accjax.sweep(scenario, as_table(cases))
    assert found.backend == "lanes"
    assert_allclose(found.profit[0], accjax.solve(BASE).profit, rtol=1e-5)
    prices = np.linspace(30.4, 200, 1272 * 16 + 1)
    for cell in range(5):
        values = scenario.replace(**{name: column[cell] for name, column in cases.items()})
        sold = np.interp(prices, PRICES, rough_shares(values.parameters, np))
        fixed = as_table({"fixed_price": prices, "a": sold})
        profits = accjax.sweep(BASE.replace(λ=0, fixed_price=60), fixed).profit.values
        assert profits.max() * (1 - 1e-10) <= found.profit[cell] <= profits.max() * (1 + 1e-7)


def test_a_table_of_demand_under_limits_on_the_order():
    knots = PRICES[::20]
    # Only the entry that stands out sells enough for the largest of the least orders.
    sold = 3000 * SHARES[::20] * (1 + 0.03 * NOISE[::20]) * (1 + 40 * (np.arange(151) == 40))
    limited = BASE.replace(max_cycle_time=0.1)
    cases = {"min_order_quantity": [0, 0, 50, 300], "max_order_quantity": [10, 40, 60, np.inf]}
    own = limited.replace(demand=lambda s, p: jnp.interp(s, knots, sold))
    found = accjax.sweep(own, as_table(cases))
    prices = np.linspace(32, 200, 63 * 500 + 1)
    fixed = as_table({"fixed_price": prices, "a": np.interp(prices, knots, sold)})
    for cell in range(4):
        limits = {name: column[cell] for name, column in cases.items()}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*cells are infeasible")
            best = accjax.sweep(limited.replace(λ=0, fixed_price=60, **limits), fixed).profit.max()
        # Where a limit meets a peak, the scan passes over gaps that hold 1e-8 of the profit.
        assert best * (1 - 1e-8) <= found.profit[cell] <= best * (1 + 1e-3)


def test_a_chosen_parameter_may_be_looked_up_in_a_table():
    knots = np.linspace(0, 100, 8001)
    shares = np.exp(-knots / 50) * np.where(np.arange(knots.size) == 2540, 0.2, 1)
    formulas = {"o": lambda p: p.order_cost * jnp.interp(p.z, knots, shares), "overhead": "25*z"}
    found = accjax.solve(BASE.replace(own={"z": 0}, choose={"z": (0, 100)}, formulas=formulas))
    profits = accjax.sweep(BASE, {"o": BASE.order_cost * shares}).profit.values - 25 * knots
    assert_allclose([found.z, found.profit], [31.75, profits.max()], rtol=1e-10)


def test_one_entry_stands_out_in_a_table_that_is_indexed_by_cents():
    cents = np.arange(20_000)
    sold = 3000 * np.exp(-0.0003 * cents) * (1 + (cents == 9107)) * (cents < cents[-1])
    own = BASE.replace(
        demand=lambda s, p: jnp.asarray(sold)[jnp.minimum(100 * s, 19_999).astype(int)]
    )
    found = accjax.solve(own)
    same = accjax.solve(BASE.replace(a=sold[9107], λ=0, fixed_price=91.08))
    assert_allclose([found.price, found.profit], [91.08, same.profit], rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "curve", "ages"),
    [
        ("deterioration", lambda t: 0.3 + 2 * t * t, AGES),
        ("freshness", lambda t: 1 - (t / 0.6) ** 2, AGES[::4]),
    ],
    ids=["decay", "freshness"],
)
def test_a_table_of_age_gives_what_its_curve_does(name, curve, ages):
    table = accjax.solve(BASE.replace(**{name: lambda t, p: jnp.interp(t, ages, curve(ages))}))
    smooth = accjax.solve(BASE.replace(**{name: lambda t, p: curve(t)}))
    for result in ("price", "cycle_time", "profit"):
        assert_allclose(table[result], smooth[result], rtol=1e-5)


def test_the_code_of_a_look_up_does_not_grow_with_its_table():
    def instructions(count):
        def look_up(x, scale):
            knots = jnp.linspace(0, 400, count)
            return jnp.interp(x, knots, scale * jnp.exp(-knots) + np.arange(count))

        text = module_of(trace(look_up, 1.0, 1.0)[0], 8, "x86_64").text
        return text.count("\n")

    assert instructions(100_000) == instructions(1000)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {
                "deterioration": lambda t, p: jax.lax.while_loop(
                    lambda r: r < 20 * t, lambda r: r + 1, 0.0
                )
            },
            "a while_loop or a callback hides a jump",
        ),
        ({"deterioration": lambda t, p: 0.1 * (1e5 * t % 1)}, "thousands of steps or waves"),
        ({"deterioration_rate": 1e9, "min_cycle_time": 0.1}, "order for a long cycle may overflow"),
    ],
    ids=["hidden jump", "too many steps", "overflow"],
)
@pytest.mark.filterwarnings("ignore:The scenario is not_converged")
def test_a_search_that_gives_up_says_why(changes, cause):
    found = accjax.solve(BASE.replace(**changes))
    assert found.status == 4
    assert cause in found.attrs["notes"]
    assert "time is in years" not in found.attrs["notes"]
