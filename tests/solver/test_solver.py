"""The optimum is global, and its status honest."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from tests.helpers.sampling import as_table, wide_scenarios

BASE = accjax.example(1)
FIGURES = ["price", "cycle_time", "order_quantity", "profit", "emissions", "carbon_cost"]
OPTIMAL, INVALID, UNBOUNDED, NOT_CONVERGED = 1, 2, 3, 4
pytestmark = pytest.mark.filterwarnings("ignore:.*cells are (unbounded|not_converged)")


def assert_nothing_beats(base, values, best):
    rng = np.random.default_rng(0)
    found = best.status.values == OPTIMAL
    table = as_table({name: each[found] for name, each in values.items()})
    best = best.isel(case=found)
    parts = xr.DataArray(
        np.concatenate([np.geomspace(1e-4, 1, 150), np.linspace(0.005, 1, 150)]), dims="try"
    )
    cycles = parts * np.minimum(table["shelf_life"], 50)
    nearby = np.maximum(
        best.price * xr.DataArray(rng.lognormal(0, 0.03, 300), dims="try"), table["unit_cost"]
    )
    slack = 1e-10 * (abs(best.profit) + table["order_cost"] / best.cycle_time)
    for price in (None, table["fixed_price"].fillna(nearby)):
        tried = accjax.evaluate(base, table, price=price, cycle_time=cycles, derivatives=False)
        assert (tried.profit.max("try", skipna=False) <= best.profit + slack).all()
    again = accjax.evaluate(
        base, table, price=best.price, cycle_time=best.cycle_time, derivatives=False
    )
    assert (abs(again.profit - best.profit) <= slack).all()


@pytest.mark.parametrize(
    ("formulation", "demand", "decay"),
    [
        ("paper", "exponential", "constant"),
        ("consistent", "exponential", "constant"),
        ("paper-tables", "linear", "constant"),
        ("paper", "isoelastic", "expiration"),
    ],
)
def test_no_sampled_policy_beats_the_optimum(formulation, demand, decay):
    base = BASE.replace(formulation=formulation, demand=demand, deterioration=decay)
    values = wide_scenarios(7, 2000, formulation, demand, decay_reach=20)
    best = accjax.sweep(base, as_table(values))
    assert np.isin(best.status, [OPTIMAL, UNBOUNDED]).all()
    assert (best.status == OPTIMAL).mean() > 0.95
    assert 0.05 < (best.cycle_time == best.shelf_life).mean() < 0.6
    assert_nothing_beats(base, values, best)


def test_chunk_size_changes_nothing():
    table = as_table(wide_scenarios(8, 3000))
    xr.testing.assert_allclose(
        accjax.sweep(BASE, table), accjax.sweep(BASE, table, chunk_size=77), rtol=1e-13
    )


def test_bad_cells_spoil_no_other():
    costs = [30, np.nan, -1, np.inf, 0, 1e308, 30]
    with pytest.warns(
        accjax.InputWarning, match=r"4 of 7 cells are invalid.\n.*unit_cost is nan, but must be"
    ):
        found = accjax.sweep(BASE, {"unit_cost": costs})
    assert_array_equal(found.status[:5], [OPTIMAL, INVALID, INVALID, INVALID, INVALID])
    assert_array_equal(found.profit[[0, -1]], [accjax.solve(BASE).profit] * 2)
    bad = found.isel(unit_cost=slice(1, 5))
    assert bad[FIGURES].isnull().to_dataarray().all()
    assert not bad[["regime", "profitable", "extrapolated"]].to_dataarray().any()


KEEPS = {"x": np.inf, "θ": 0}
COSTLESS = KEEPS | {"h": 0, "h_e": 0, "γ": 0, "I_p": 0, "I_e": 0}


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"demand": "isoelastic", "λ": 1}, UNBOUNDED),
        ({"demand": "isoelastic", "λ": 0.5, "fixed_price": 60}, OPTIMAL),
        ({"a": 1e7, "k_l": 0.3, "I_e": 0.2}, UNBOUNDED),
        ({"a": 1e7, "k_l": 0.3, "I_e": 0.2, "formulation": "consistent"}, OPTIMAL),
        (KEEPS, OPTIMAL),
        ({"x": np.inf, "deterioration": "expiration"}, OPTIMAL),
        (KEEPS | {"a": 1}, UNBOUNDED),
        ({"x": np.inf, "a": 1}, UNBOUNDED),
        ({"x": np.inf, "a": 1, "fixed_price": 60}, OPTIMAL),
        (KEEPS | {"a": 1, "fixed_price": 60}, OPTIMAL),
        (KEEPS | {"a": 0.5, "fixed_price": 60}, UNBOUNDED),
        (COSTLESS, UNBOUNDED),
        (COSTLESS | {"fixed_price": 60, "formulation": "consistent"}, UNBOUNDED),
        (COSTLESS | {"a": 1e6, "I_e": 0.1, "formulation": "consistent"}, OPTIMAL),
        ({"θ": 5000, "a": 1e9}, OPTIMAL),
        ({"θ": 5000, "a": 1}, NOT_CONVERGED),
    ],
    ids=str,
)
def test_status(changes, status):
    assert accjax.solve(BASE.replace(**changes)).status == status


def test_a_loss_has_an_optimum_and_linear_demand_may_sell_nothing():
    found = accjax.solve(BASE.replace(demand="linear", a=3050, λ=100))
    assert (found.price, found.order_quantity, found.cycle_time) == (30.5, 0, 0.6)
    assert found.extrapolated
    assert not found.profitable


def test_trading_must_beat_selling_the_allowances():
    found = accjax.sweep(BASE, {"a": [200, 3000]})
    assert 0 < found.profit[0] < 0.2 * 4000
    assert found.profitable.values.tolist() == [False, True]


def test_a_cycle_is_extrapolated_once_customers_pay_after_the_shelf_life():
    found = accjax.sweep(BASE, {"x": np.linspace(0.25, 0.4, 16)})
    assert_array_equal(found.extrapolated, found.cycle_time + 0.15 > found.shelf_life)
    assert 0 < found.extrapolated.sum() < 16


def test_by_regime_gives_each_function_its_own_optimum():
    each = accjax.solve(BASE, by_regime=True)
    assert_array_equal(each.status, [OPTIMAL, OPTIMAL, OPTIMAL, INVALID])
    assert_allclose(each.cycle_time[[0, 2]], [0.25, 0.1])
    assert each.profit.max() == accjax.solve(BASE).profit


def test_the_lowest_regime_wins_a_tie():
    found = accjax.solve(BASE.replace(a=1, k_u=0.6, ρ=1))
    assert (found.cycle_time, found.regime) == (0.6, 1)


def test_own_laws_that_copy_the_built_in_ones_agree_with_them():
    built_in = BASE.replace(demand="linear", deterioration="expiration", formulation="consistent")
    own = built_in.replace(
        demand=lambda price, p: jnp.maximum(p.demand_scale - p.price_sensitivity * price, 0),
        deterioration=lambda t, p: 1 / (1 + p.shelf_life - t),
    )
    table = as_table(wide_scenarios(9, 100, "consistent", "linear"))
    xr.testing.assert_allclose(
        accjax.sweep(own, table), accjax.sweep(built_in, table), rtol=1e-9, atol=1e-7
    )


def test_own_demand_with_two_peaks_a_runaway_price_or_nan():
    def demand(price, p):
        # Bargain hunters, and a few rich customers whose price sensitivity is the parameter.
        rich = (
            p.demand_scale
            * price**-p.price_sensitivity
            / (1 + (price / 400) ** (20 * p.carbon_cap))
        )
        return 30_000 * jnp.exp(-0.1 * price) + rich + 0 * jnp.log(p.holding_cost - 1)

    base = BASE.replace(demand=demand, formulation="consistent", B=1, λ=0.1)
    found = accjax.sweep(base, {"demand_scale": [1, 200]})
    assert found.price[0] < 50 < 300 < found.price[1]
    tried = accjax.evaluate(
        base,
        {"a": [1, 200]},
        price=np.geomspace(30, 1000, 400),
        cycle_time=np.linspace(0.01, 0.6, 60),
        derivatives=False,
    )
    assert (tried.profit.max(["price", "cycle_time"]) <= found.profit).all()
    assert accjax.solve(base.replace(B=0)).status == UNBOUNDED
    assert accjax.solve(base.replace(h=0.5)).status == INVALID


@pytest.mark.parametrize(
    "law", [lambda price: 1, lambda price, p: np.exp(-price), lambda price, p: jnp.ones(2)]
)
def test_a_function_that_jax_cannot_use_is_named(law):
    with pytest.raises(
        accjax.InputError, match=r"demand must be a JAX function \(price, parameters\)"
    ):
        accjax.solve(BASE.replace(demand=law))
