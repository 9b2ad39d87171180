"""Implicit derivatives against finite differences of optima that are solved again."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax

BASE = accjax.example(1)
# Each place the optimum can be, with the regime and the bound that put it there.
PLACES = {
    "regime 1": ({"k_u": 0.1, "k_l": 0.05}, 1, None),
    "regime 2": ({}, 2, None),
    "regime 3": ({"k_u": 0.45}, 3, None),
    "regime 4": ({"k_u": 0.1}, 4, None),
    "T = k_u": ({"k_u": 0.158, "k_l": 0.1}, 1, 0.158),
    "T = k_u - k_l": ({"k_u": 0.308}, 2, 0.308 - 0.15),
    "T = x": ({"a": 50}, 1, 0.6),
}


def differences(scenario, name, outputs):
    value = getattr(scenario, name)
    moved = accjax.sweep(scenario, {name: value * (1 + 2e-4 * np.array([-2, -1, 1, 2]))})
    return moved[list(outputs)].to_dataarray().values @ [1, -8, 8, -1] / (12 * 2e-4 * value)


def assert_derivatives_match(scenario, study):
    outputs = study.output.values
    for name in study.parameter.values:
        expected = differences(scenario, name, outputs) * getattr(scenario, name) / study.value
        assert_allclose(
            study.elasticity.sel(parameter=name), expected, rtol=1e-6, atol=1e-7, err_msg=name
        )


def test_sensitivity_in_every_regime_and_on_every_bound():
    for place, (changes, regime, bound) in PLACES.items():
        scenario = BASE.replace(**changes)
        study = accjax.sensitivity(scenario)
        assert study.regime == regime, place
        assert bound is None or study.value.sel(output="cycle_time") == bound, place
        assert_derivatives_match(scenario, study)


def test_sensitivity_with_a_fixed_price_under_consistent_and_expiration():
    scenario = BASE.replace(formulation="consistent", deterioration="expiration", fixed_price=70)
    study = accjax.sensitivity(
        scenario,
        outputs=["cycle_time", "price", "emissions"],
        parameters=["x", "γ", "k_u", "fixed_price"],
    )
    assert study.derivative.sel(output="price", parameter="fixed_price") == 1
    assert_derivatives_match(scenario, study)


def test_sensitivity_over_a_grid_and_where_it_is_undefined():
    clean = BASE.replace(b=0, o_e=0, h_e=0)
    with pytest.warns(accjax.InputWarning, match="1 of 3 cells are invalid"):
        grid = accjax.sensitivity(clean, {"shelf_life": [0.6, np.inf, -1]})
    assert grid.derivative.dims == ("shelf_life", "output", "parameter")
    xr.testing.assert_allclose(
        grid.derivative[0].drop_vars("shelf_life"), accjax.sensitivity(clean).derivative
    )
    assert np.isfinite(grid.derivative[:2]).all()
    assert grid.derivative[2].isnull().all()
    assert grid.elasticity.sel(output="emissions").isnull().all()
    assert grid.elasticity[1].sel(parameter="shelf_life").isnull().all()


def test_the_pure_optimum_differentiates_forwards_and_in_reverse():
    names, outputs = (
        ["supplier_credit_period", "shelf_life", "unit_cost"],
        ["price", "cycle_time", "profit"],
    )

    def figures(values, p):
        best = accjax.optimum(p.replace(**dict(zip(names, values, strict=True))))
        return jnp.stack([getattr(best, name) for name in outputs])

    with jax.enable_x64(True):
        modes = [jax.jit(mode(figures)) for mode in (jax.jacfwd, jax.jacrev)]
        for changes, *_ in PLACES.values():
            scenario = BASE.replace(**changes)
            expected = np.transpose([differences(scenario, name, outputs) for name in names])
            for mode in modes:
                found = mode(
                    jnp.array([getattr(scenario, name) for name in names]), scenario.parameters
                )
                assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


def test_derivatives_pass_through_a_searched_price():
    own = BASE.replace(
        formulation="consistent",
        demand=lambda s, p: p.demand_scale * jnp.exp(-p.price_sensitivity * s),
    )
    study = accjax.sensitivity(own, outputs=["price", "order_quantity"], parameters=["λ", "c"])
    assert_derivatives_match(BASE.replace(formulation="consistent"), study)
