"""An own parameter works wherever a built-in one does. Plain scenarios give the right answers."""

import io
import multiprocessing
import threading

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from accjax import InputError, InputWarning, plots
from accjax.backends import shipped, unshipped
from accjax.backends._programs import _in_lanes, _in_xla
from tests.helpers.kernels import optimum_kernel

BASE = accjax.example(1).replace(formulation="consistent")
ADVERTISED = BASE.replace(
    own={"advertising": 500, "reach": 0.05},
    formulas={"demand_scale": "demand_scale * (1 + advertising)^reach", "overhead": "advertising"},
)
SPENDS = np.array([0.0, 300, 900, 4000])


def by_hand(advertising, reach=0.05):
    """The same twist, worked out before the model sees it."""
    spend = xr.DataArray(np.atleast_1d(advertising), dims="case")
    plain = accjax.sweep(BASE, {"demand_scale": 3000 * (1 + spend) ** reach})
    return plain.assign(profit=plain.profit - spend)


def compiled():
    return _in_lanes.cache_info().misses + _in_xla.cache_info().misses


def test_a_sweep_sees_the_results_of_formulas_and_compiles_once():
    found, expected = accjax.sweep(ADVERTISED, {"advertising": SPENDS}), by_hand(SPENDS)
    for name in ("price", "cycle_time", "profit", "emissions"):
        assert_allclose(found[name], expected[name], rtol=1e-11)
    before = compiled()
    other = accjax.sweep(ADVERTISED.replace(advertising=7), {"reach": [-0.1]})
    assert compiled() == before
    assert_allclose(other.profit, by_hand(7, -0.1).profit, rtol=1e-11)


def test_an_invalid_cell_names_its_formula():
    with pytest.warns(InputWarning) as caught:
        found = accjax.sweep(ADVERTISED, {"advertising": [-2, -0.5, np.nan, 1]})
    assert found.status.values.tolist() == [2, 2, 2, 1]
    for reason in (
        'formula demand_scale = "demand_scale * (1 + advertising)^reach", demand_scale is nan',
        'formula overhead = "advertising", overhead is -0.5',
        "advertising is nan",
    ):
        assert reason in str(caught[0].message)


def test_a_function_stands_for_a_formula_as_it_computes_now():
    factor = [2.0]
    scenario = BASE.replace(
        own={"z": 1}, formulas={"unit_cost": lambda p: factor[0] * jnp.sqrt(p.z) * p.unit_cost}
    )
    with pytest.warns(InputWarning, match="your function for unit_cost, unit_cost is nan"):
        found = accjax.sweep(scenario, {"z": [1, -1]})
    assert_allclose(found.profit[0], accjax.solve(BASE.replace(c=60)).profit, rtol=1e-11)
    factor[0] = 1.0
    assert_allclose(accjax.solve(scenario).profit, accjax.solve(BASE).profit, rtol=1e-11)
    with pytest.raises(InputError, match="no file holds"):
        accjax.load_scenario(found)


def test_laws_as_formulas_equal_the_built_in_ones_and_name_their_faults():
    laws = {"demand": "k * a * exp(-λ * price)", "deterioration": "sqrt(w) / (1 + x - age)"}
    scenario = BASE.replace(own={"k": 1, "w": 1}, formulas=laws)
    axes = {"k": xr.DataArray([1, -1, 1], dims="case"), "w": xr.DataArray([1, 1, -1], dims="case")}
    with pytest.warns(InputWarning) as caught:
        found = accjax.sweep(scenario, axes)
    expected = accjax.solve(BASE.replace(deterioration="expiration"))
    assert_allclose(found.profit[0], expected.profit, rtol=1e-11)
    assert found.status.values.tolist() == [1, 2, 2]
    for name, text in laws.items():
        assert f'{name} = "{text}"' in str(caught[0].message)


def test_results_carry_the_tables():
    axes = {"advertising": SPENDS}
    stored = accjax.sweep(ADVERTISED, axes, out="study.zarr")
    accjax.sweep(ADVERTISED, axes, out="study.nc")
    for path in ("study.zarr", "study.nc"):
        assert accjax.load_scenario(accjax.open_results(path)) == ADVERTISED
    assert accjax.load_scenario(stored.sel(advertising=900)) == ADVERTISED.replace(advertising=900)
    assert (stored.accjax_format, accjax.solve(BASE).accjax_format) == (2, 1)
    assert accjax.sweep(ADVERTISED, axes, out="study.zarr").identical(stored)
    other = ADVERTISED.replace(formulas={**ADVERTISED.formulas, "overhead": "2 * advertising"})
    with pytest.raises(InputError, match=r"(?s)different study.*2 \* advertising"):
        accjax.sweep(other, axes, out="study.zarr")
    joined = xr.concat([accjax.solve(ADVERTISED.replace(reach=r)) for r in (0.05, 0.1)], "run")
    with pytest.raises(InputError, match="joined or changed"):
        accjax.load_scenario(joined)


def test_evaluate_takes_own_parameters_from_a_sweep():
    best = accjax.sweep(ADVERTISED, {"advertising": SPENDS})
    books = accjax.evaluate(
        ADVERTISED, price=best.price, cycle_time=best.cycle_time, derivatives=False
    )
    assert_allclose(books.profit, best.profit, rtol=1e-12)
    assert_allclose(books.overhead_expense, SPENDS)


def test_studies_move_own_parameters():
    table = accjax.one_at_a_time(ADVERTISED)
    assert "overhead" not in table.parameter
    assert_allclose(
        table.profit.sel(parameter="advertising"), by_hand([400, 500, 600]).profit, rtol=1e-11
    )
    shares = accjax.sobol(ADVERTISED, {"reach": (0, 0.1), "advertising": (500, 501)}, samples=64)
    assert_allclose(shares.total_order.sel(output="profit"), [1, 0], atol=0.15)
    drawn = plots.heat_map(accjax.sweep(ADVERTISED, {"advertising": SPENDS, "reach": [0, 0.1]}))
    assert {drawn.get_xlabel(), drawn.get_ylabel()} == {"Advertising", "Reach"}


def test_derivatives_refer_to_given_values_and_a_sale_price_follows_the_carbon_price():
    seller, step = ADVERTISED.replace(carbon_cap=9000), 1e-6
    names = ["demand_scale", "reach", "carbon_price", "carbon_sale_price"]
    found = accjax.sensitivity(seller, outputs="profit", parameters=names).derivative[0]
    expected = []
    for name in names[:3]:
        value = getattr(seller, name)
        profit = accjax.sweep(seller, {name: [value * (1 - step), value * (1 + step)]}).profit
        expected.append(float(profit[1] - profit[0]) / (2 * step * value))
    # Under its cap, a firm meets the carbon price only as the price of what it sells.
    assert_allclose(found, [*expected, expected[2]], rtol=1e-6)


def test_calibrate_finds_a_negative_own_parameter():
    seen = by_hand(SPENDS, reach=-0.03)
    table = seen[["price", "cycle_time", "profit"]].to_pandas().assign(Advertising=SPENDS)
    table = table.drop(columns="demand_scale")
    fit = accjax.calibrate(ADVERTISED, table, ["reach", "demand_scale"], decisions="set")
    assert_allclose(fit.estimate, [-0.03, 3000], rtol=1e-7)
    assert accjax.fitted_scenario(fit).reach == pytest.approx(-0.03)


def test_a_catalogue_has_columns_for_own_parameters():
    products = pd.DataFrame({"name": [*"abc"], "Advertising ($)": [900, None, -2]})
    with pytest.warns(InputWarning, match="formula demand_scale"):
        plan = accjax.catalogue(products, ADVERTISED)
    assert_allclose(plan.profit[:2], by_hand([900, 500]).profit, rtol=1e-11)


def test_a_formula_reaches_a_worker_as_it_is():
    kernel = optimum_kernel(ADVERTISED.replace(demand="a * exp(-λ * price)"))
    assert unshipped(shipped([kernel])) == [kernel]


def test_the_command_line_needs_no_file(cli):
    words = ["formulation=consistent", "own.advertising=0", "own.reach=5%"]
    words += [f"formulas.{name}={text}" for name, text in ADVERTISED.formulas.items()]
    settings = [word for setting in words for word in ("--set", setting)]
    run = cli("sweep", "--example", 1, *settings, "--vary", "advertising=0,300,900,4000")
    assert_allclose(pd.read_csv(io.StringIO(run.out)).profit, by_hand(SPENDS).profit, rtol=1e-11)


@pytest.mark.parametrize("make_lock", [threading.Lock, multiprocessing.Lock])
def test_a_function_that_cannot_travel_gets_a_message(make_lock):
    lock = make_lock()
    guarded = ADVERTISED.replace(demand=lambda price, p: lock and p.demand_scale / price**2)
    with pytest.raises(accjax.InputError, match="cannot be sent to the workers"):
        shipped([optimum_kernel(guarded)])


def test_own_demand_with_decay_that_falls_is_left_to_the_careful_search():
    laws = {"demand": "k * a * exp(-λ * price)", "deterioration": "w * exp(-3 * age)"}
    axes = {"w": [0.1, 1.0, 5.0]}
    found = accjax.sweep(BASE.replace(own={"k": 1, "w": 1}, formulas=laws), axes, progress=False)
    # With the built-in curve, the price has a closed form.
    closed = BASE.replace(own={"w": 1}, formulas={"deterioration": laws["deterioration"]})
    assert_allclose(found.profit, accjax.sweep(closed, axes, progress=False).profit, rtol=1e-10)
