"""Scenarios, axes, labels and files of results."""

import json
import pickle
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from accjax.backends._programs import _in_lanes, _in_xla
from accjax.backends._xla import chunk_function
from accjax.engine import evaluation_grid, kernel_for
from tests.helpers.kernels import optimum_kernel
from tests.helpers.sampling import as_table, wide_scenarios

BASE = accjax.example(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit_cots": 3}, "Did you mean 'unit_cost'"),
        ({"unit_cost": np.nan}, "unit_cost is nan, but must be finite and above 0"),
        ({"holding_cost": -2}, "holding_cost is -2, but must be finite and at least 0"),
        ({"order_cost": np.inf}, "order_cost is inf"),
        ({"order_cost": [3]}, r"order_cost is \[3\], but must be a single number"),
        ({"order_cost": True}, "order_cost is True"),
        ({"order_cost": None}, "order_cost is None"),
        ({"credit_sales_share": 1.5}, "credit_sales_share is 1.5, but must be from 0 to 1"),
        ({"advance_share": 0.7}, r"advance_share \(0.7\) and credit_share \(0.4\) must add up"),
        ({"cash_share": 0.5}, "cash_share is 0.5, but .* leave 0.3"),
        ({"price_sensitivity": 0}, "0 is allowed with a fixed_price"),
        ({"fixed_price": 0}, "fixed_price is 0"),
        ({"shelf_life": 14 / 365}, r'\(14 days\).* Set formulation = "consistent"'),
        ({"shelf_life": np.inf, "formulation": "paper-tables"}, "needs a finite one"),
        ({"demand": "linear", "λ": 100}, "Linear demand is zero at unit_cost = 30"),
        ({"formulation": "consistant"}, "Did you mean 'consistent'"),
        ({"c": 1, "unit_cost": 2}, "unit_cost is given twice"),
    ],
    ids=str,
)
def test_a_bad_scenario_names_field_value_and_rule(changes, message):
    with pytest.raises(accjax.InputError, match=message):
        BASE.replace(**changes)


def test_a_scenario_is_an_immutable_value():
    with pytest.raises(AttributeError, match="replace"):
        BASE.unit_cost = 1
    with pytest.raises(accjax.InputError, match=r"Required.*order_cost"):
        accjax.Scenario(unit_cost=1)
    assert {BASE, pickle.loads(pickle.dumps(BASE)), BASE.replace(c=30, cash_share=0.3)} == {BASE}


def along(dim, values, labels=None):
    return xr.DataArray(values, dims=dim, coords=None if labels is None else {dim: labels})


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"carbon_prize": [1]}, "Did you mean 'carbon_price'"),
        ({"c": []}, "axis unit_cost is empty"),
        ({"c": [1], "unit_cost": [2]}, "axis unit_cost is given twice"),
        ({"c": [True]}, "must be a sequence of numbers"),
        ({"c": ["one"]}, "unit_cost is 'one', but it is not a number"),
        ({"c": np.ones((2, 2))}, "names its dimensions"),
        ({"formulation": ["papers"]}, "Did you mean 'paper'"),
        ({"c": along("p", [1, 2]), "o": along("p", [1, 2, 3])}, "has 3 values along 'p'"),
        ({"c": along("p", [1, 2], [*"ab"]), "o": along("p", [1, 2], [*"ba"])}, "disagrees"),
        ({"c": along("profit", [1, 2])}, "as a result does"),
        (dict.fromkeys("coh", range(1, 10**5)), r"GB of memory.*study\.zarr"),
        ({"c": range(10**13)}, "GB of memory"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_axes_are_refused(axes, message):
    with pytest.raises(accjax.InputError, match=message):
        accjax.sweep(BASE, axes)


def test_a_fixed_price_of_0_is_invalid_and_only_a_gap_sets_it_free():
    with pytest.warns(accjax.InputWarning, match="1 of 3 cells are invalid"):
        grid = accjax.sweep(BASE, {"fixed_price": [0, None, 60]})
    assert_allclose(grid.price, [np.nan, accjax.solve(BASE).price, 60])


def test_sequences_and_tables_broadcast_by_name():
    names = ["milk", "ham", "tea"]
    axes = {
        "c_e": [0.1, 0.4],
        "c": along("product", [20, 30, 40], names),
        "fixed_price": along("product", [70, None, None], names),
        "x": np.linspace(0.3, 1, 7),
    }
    grid = accjax.sweep(BASE, axes, chunk_size=5)
    assert grid.profit.dims == ("carbon_price", "product", "shelf_life")
    for i, j, k in np.ndindex(grid.profit.shape):
        alone = BASE.replace(
            c_e=axes["c_e"][i], c=[20, 30, 40][j], fixed_price=[70, None, None][j], x=axes["x"][k]
        )
        assert grid.profit[i, j, k] == accjax.solve(alone).profit


def test_results_are_labelled_and_can_be_repeated_from_their_file():
    base = BASE.replace(shelf_life=np.inf)
    grid = accjax.sweep(base, {"c": [20, 30]}, out="grid.nc")
    assert all({"long_name", "units"} <= set(grid[name].attrs) for name in grid.variables)
    assert grid.status.flag_meanings == "pending optimal invalid unbounded not_converged"
    assert json.loads(grid.scenario)["unit_cost"] == 30
    with xr.open_dataset("grid.nc") as saved:
        xr.testing.assert_identical(saved, grid)
        xr.testing.assert_identical(
            accjax.sweep(accjax.load_scenario("grid.nc"), saved.coords), grid
        )


def test_csv_has_a_row_for_each_cell_and_no_formula():
    grid = accjax.sweep(
        BASE,
        {"c": along("product", [20, 30], ["=1+1", "tea"]), "o": [100, 200, 300]},
        out="grid.csv",
        variables=["profit"],
    )
    table = pd.read_csv("grid.csv")
    assert list(table) == ["product", "order_cost", "unit_cost", "profit", "status"]
    assert table.iloc[0].tolist() == [
        "'=1+1",
        100,
        20,
        pytest.approx(grid.profit[0, 0].item()),
        "optimal",
    ]
    assert table.profit.tolist() == pytest.approx(grid.profit.values.ravel(), rel=1e-15)


def test_evaluate_refuses_a_cycle_past_the_shelf_life():
    with pytest.raises(accjax.InputError, match=r"cycle_time = 0\.7.*at most shelf_life"):
        accjax.evaluate(BASE, price=65, cycle_time=0.7, derivatives=False)
    with pytest.warns(accjax.InputWarning, match="1 of 2 cells"):
        books = accjax.evaluate(BASE, price=65, cycle_time=[0.1, 0.7], derivatives=False)
    assert books.valid.values.tolist() == [True, False]


def test_progress_shows_rate_and_time_left(capsys):
    accjax.sweep(BASE, {"c": np.linspace(20, 40, 5000)}, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert all(part in err for part in ("100%", "cells/s", "<00:00"))


@pytest.mark.filterwarnings("ignore:.*cells are unbounded")
def test_new_values_and_sizes_never_compile():
    def compiled():
        return _in_lanes.cache_info().misses + _in_xla.cache_info().misses

    accjax.sweep(BASE, as_table(wide_scenarios(1, 500, decay_reach=50)))
    before = compiled()
    accjax.sweep(BASE, as_table(wide_scenarios(2, 700, decay_reach=50)))
    accjax.solve(BASE.replace(x=np.inf, fixed_price=50))
    assert compiled() == before > 0


def test_float32_is_close():
    axes = {"c_e": np.linspace(0, 1, 50), "x": np.linspace(0.3, 1, 50), "f1": [0.6]}
    single, double = (accjax.sweep(BASE, axes, dtype=dtype) for dtype in ("float32", "float64"))
    assert single.profit.dtype == np.float32
    assert_allclose(single.profit, double.profit, rtol=1e-5)


def test_a_missing_device_is_a_clear_error():
    with pytest.raises(accjax.InputError, match=r"no device 'tpu'\. JAX sees: "):
        accjax.solve(BASE, device="tpu")


@pytest.mark.parametrize(
    "kernel",
    [
        optimum_kernel(BASE),
        kernel_for(
            "evaluation",
            evaluation_grid(
                BASE.replace(
                    formulation="consistent", demand="isoelastic", deterioration="expiration"
                ),
                {},
            ),
            "float64",
            True,
        ),
        optimum_kernel(
            BASE.replace(formulation="consistent", demand="linear"),
            "optimum_derivatives",
            (("price",), ("unit_cost",)),
            dtype="float32",
        ),
    ],
    ids=lambda kernel: kernel.name,
)
def test_kernels_lower_for_cuda_without_callbacks(kernel):
    with jax.enable_x64(kernel.dtype == "float64"):
        function, shapes = chunk_function(kernel, "gpu")
        exported = jax.export.export(function, platforms=["cuda"])(*shapes)
    assert exported.platforms == ("cuda",)
    assert "custom_call" not in exported.mlir_module()


def test_several_devices_share_the_work_and_imports_change_nothing(monkeypatch):
    script = """
import jax, numpy as np
before = dict(jax.config.values)
import accjax
from accjax.engine.compute import _feeder
used, compute = set(), _feeder.Feeder.compute
def spy(self, *arguments):
    used.add(jax.tree.leaves(self.program.executable.output_shardings)[0].device_set.pop().id)
    compute(self, *arguments)
_feeder.Feeder.compute = spy
base = accjax.example(1).replace(formulation="consistent")
axes = {"c": np.linspace(20, 40, 200_000)}
spread = accjax.sweep(base, axes, progress=False)
assert used == {0, 1}, used
used.clear()
assert spread.identical(accjax.sweep(base, axes, device="cpu:1", progress=False)) and used == {1}
assert {name: jax.config.values[name] for name in before} == before
"""
    monkeypatch.setenv("ACCJAX_BACKEND", "xla")
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", "2")
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


def test_single_results_share_nothing():
    first = accjax.solve(accjax.example(1))
    first.profit.attrs["units"], first.status.attrs["flag_values"][0] = "changed", 9
    second = accjax.solve(accjax.example(1).replace(carbon_cap=0))
    assert first.profit - second.profit == pytest.approx(0.2 * 4000)
    assert (second.profit.units, second.status.flag_values[0]) == ("$/year", 0)
