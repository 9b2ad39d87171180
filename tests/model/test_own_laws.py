"""Users' laws with jumps and kinks, against references that are told where those are."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

import accjax
from tests.helpers.sampling import as_table
from tests.references.literal_model import printed_profit

BASE = accjax.example(1)
STEADY = BASE.replace(formulation="consistent")
DAY = 1 / 365
OPTIMAL, UNBOUNDED, NOT_CONVERGED = 1, 3, 4


def curve(price, p):
    return p.demand_scale * jnp.exp(-p.price_sensitivity * price)


def test_a_price_point_is_found_exactly():
    found = accjax.solve(BASE.replace(demand=lambda s, p: curve(s, p) * jnp.where(s <= 60, 1, 0.8)))
    assert found.price == 60
    assert found.profit == pytest.approx(10_678.96, abs=0.005)


def test_drops_that_differ_from_cell_to_cell_beside_a_rival_peak():
    # Without a carbon price, the emission figures are free to carry the drop and its place.
    def law(price, p):
        return curve(price, p) * jnp.where(1.1 * price < 1.1 * p.carbon_cap, 1, p.unit_emissions)

    rng, base = np.random.default_rng(0), STEADY.replace(carbon_price=0)
    point = rng.uniform(45, 70, 600)
    # Drops after which the price point and the peak above it are nearly as good.
    left = np.minimum((point - 31) / 33.3 * np.exp(1 - (point - 31) / 33.3), 1)
    left = left * rng.uniform(0.99, 1.01, 600).clip(max=1 / left)
    found = accjax.sweep(base.replace(demand=law), as_table({"B": point, "b": left}))
    smooth, above = accjax.solve(base), accjax.sweep(base, as_table({"a": 3000 * left}))
    on_it = accjax.sweep(base, as_table({"fixed_price": np.minimum(point, smooth.price.item())}))
    beyond = (above.price > point) & (above.profit > on_it.profit)
    assert 0.1 < beyond.mean() < 0.9
    for name in ("price", "cycle_time", "profit"):
        assert_allclose(found[name], np.where(beyond, above[name], on_it[name]), rtol=1e-8)


KNOTS = jnp.array([30.0, 52, 52.01, 52.02, 200]), jnp.array([900.0, 500, 2000, 400, 0])
NARROW = {
    "a window of two cents": (lambda s, p: curve(s, p) * (1 + (abs(s - 49.98) <= 0.01)), 49.99),
    "steps of five": (lambda s, p: curve(5 * jnp.ceil(s / 5), p), 65),
    "prices that end in 9": (lambda s, p: curve(s, p) * (abs(s % 10 - 9.945) <= 0.045), 69.9),
    "a table": (lambda s, p: jnp.interp(s, *KNOTS), 52.01),
}


@pytest.mark.parametrize("name", NARROW)
def test_narrow_and_repeated_breaks(name):
    law, price = NARROW[name]
    found = accjax.solve(STEADY.replace(demand=law))
    with jax.enable_x64():
        sold = float(law(found.price.item(), STEADY))
    same = accjax.solve(STEADY.replace(a=sold, λ=0, fixed_price=found.price.item()))
    assert found.price == pytest.approx(price, rel=1e-7)
    assert found.profit == pytest.approx(same.profit.item(), rel=1e-10)


def test_a_kink_in_demand_moves_with_the_cost():
    def law(price, p):
        return p.demand_scale * jnp.exp(
            -0.01 * price - p.price_sensitivity * jnp.maximum(price - 2 * p.unit_cost, 0)
        )

    scenario = STEADY.replace(demand=law, λ=0.1)
    study = accjax.sensitivity(scenario, outputs=["price", "profit"], parameters=["c"])
    assert_allclose(study.derivative[:, 0], [2, 642.8], atol=0.05)


def test_the_start_of_decay_moves_with_the_shelf_life():
    scenario = STEADY.replace(deterioration=lambda t, p: jnp.where(t > p.shelf_life / 10, 3, 0))
    study = accjax.sensitivity(scenario, outputs=["price", "profit"], parameters=["x"])
    moved = accjax.sweep(scenario, {"x": [0.6 - 1e-5, 0.6 + 1e-5]})[["price", "profit"]]
    assert_allclose(study.derivative[:, 0], np.diff(moved.to_dataarray())[:, 0] / 2e-5, rtol=1e-6)
    assert_allclose(study.derivative[:, 0], [-2.11, 3751], rtol=3e-3)


def test_spells_of_a_day_that_differ_from_cell_to_cell():
    def law(t, p):
        return 0.03 + jnp.where((t - p.carbon_cap * DAY) ** 2 < (DAY / 2) ** 2, 36.5, 0)

    base, middles = BASE.replace(carbon_price=0), [3.3, 10, 31.7, 47, 90]
    found = accjax.sweep(base.replace(deterioration=law), {"carbon_cap": middles})
    for middle, best in zip(middles, found.to_dataframe().itertuples(), strict=True):
        ends = [(middle - 0.5) * DAY, (middle + 0.5) * DAY]

        def loss(time, ends=ends, best=best):
            def decayed(t):
                return 0.03 * t + 36.5 * min(max(t - ends[0], 0), DAY)

            return -printed_profit(base, best.regime, best.price, time, decayed, ends)

        assert -loss(best.cycle_time) == pytest.approx(best.profit, rel=1e-11)
        assert -minimize_scalar(loss, bounds=(0.1, 0.25)).fun <= best.profit * (1 + 1e-11)


SPELLS = {
    "days 9 to 11": (lambda t: 36.5 * ((t >= 9 * DAY) & (t < 11 * DAY)), 0.2),
    "every Sunday": (lambda t: jnp.where(t % (7 * DAY) > 6 * DAY, 3.65, 0), 0.07),
    "a smooth hour": (lambda t: 876 * jnp.exp(-np.pi * ((t / DAY - 10) * 24) ** 2), 0.1),
}


@pytest.mark.parametrize("name", SPELLS)
def test_no_spell_is_stepped_over(name):
    law, exponent = SPELLS[name]
    scenario = STEADY.replace(deterioration=lambda t, p: law(t), shelf_life=np.inf)
    books = accjax.evaluate(scenario, price=65, cycle_time=[50 * DAY, 51 * DAY], derivatives=False)
    # The last day's sales were bought with all that the spells took from them.
    bought = np.diff(books.order_quantity)[0] / (3000 * np.exp(-0.03 * 65) * DAY)
    assert bought == pytest.approx(np.exp(exponent), rel=1e-9)


def test_a_jump_that_the_trace_hides_gets_an_honest_status():
    def law(t, p):
        return jax.lax.while_loop(lambda rate: rate < 20 * t, lambda rate: rate + 1, 0.0)

    assert accjax.solve(STEADY.replace(deterioration=law)).status == NOT_CONVERGED


def test_demand_below_zero_sells_nothing():
    own = STEADY.replace(demand=lambda s, p: p.demand_scale - p.price_sensitivity * s, λ=20)
    axes = {"deterioration_rate": [0.03, 40], "demand_scale": [650, 3000]}
    found, linear = accjax.sweep(own, axes), accjax.sweep(own.replace(demand="linear"), axes)
    assert_array_equal(found.status, OPTIMAL)
    assert_allclose(found.profit, linear.profit, rtol=1e-10)


def test_a_delayed_weibull_law_that_starts_at_an_infinite_rate():
    def law(t, p):
        # h_e doubles as the shape, as it did in the SciPy search that gave the figures.
        since = jnp.abs(t - p.delay)
        return jnp.where(
            t > p.delay, 0.3 * p.holding_emissions * since ** (p.holding_emissions - 1), 0
        )

    scenario = STEADY.replace(own={"delay": 0.05}, h_e=0.5, deterioration=law)
    found = accjax.sweep(scenario, {"x": [0.6, np.inf], "h_e": [0.3, 0.5]})
    expected = [[10_083.7913, 10_464.4643], [11_775.6165, 12_338.7512]]
    assert_allclose(found.profit, expected, rtol=0, atol=1e-4)
    study = accjax.sensitivity(scenario, outputs=["profit"], parameters=["delay"])
    moved = accjax.sweep(scenario, {"delay": [0.0499, 0.0501]}).profit
    assert study.derivative.item() == pytest.approx(np.diff(moved)[0] / 2e-4, rel=1e-5)


def test_steps_without_end_for_a_good_that_keeps():
    def law(price, p):
        return curve(0.729 * jnp.floor(price / 4.4) * 4.4 + 0.271 * price, p)

    keeps = {"a": 730.8, "λ": 0.03263, "c": 6.401, "o": 655.9, "h": 0.6912, "x": np.inf}
    found = accjax.solve(accjax.Scenario(**keeps, f3=1, t0=0.085, I_p=0.16, demand=law))
    sold = 730.8 * np.exp(-0.03263 * (0.729 * 35.2 + 0.271 * 39.6))
    on_step = {"a": sold, "λ": 0, "fixed_price": 39.6}
    same = accjax.solve(accjax.Scenario(**keeps | on_step, f3=1, t0=0.085, I_p=0.16))
    assert_allclose([found.price, found.profit], [39.6, same.profit], rtol=1e-12)


def test_weibull_laws_from_age_zero_against_their_series():
    shapes, scale, time = np.array([0.1, 0.3, 0.5, 0.8, 1, 1.2, 1.5, 2.5, 4.7]), 0.8, 0.45
    scenario = accjax.example(1).replace(
        formulation="consistent",
        freshness="constant",
        deterioration_rate=scale,
        own={"k": 1},
        formulas={"deterioration": "θ * k * age^(k - 1)"},
    )
    found = accjax.evaluate(scenario, {"k": shapes}, price=60, cycle_time=time, derivatives=False)
    # The order is f(S)·∫ e^(θ·t^k) dt.
    terms = [
        scale**n * time ** (n * shapes + 1) / (n * shapes + 1) / math.factorial(n)
        for n in range(30)
    ]
    sold = scenario.demand_scale * np.exp(-60 * scenario.price_sensitivity)
    np.testing.assert_allclose(found.order_quantity, sold * sum(terms), rtol=1e-11)
