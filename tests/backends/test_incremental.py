"""What the lanes compiler skips on a grid, and the sums that it rearranges."""

import ctypes

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from accjax.backends._lanes._descriptors import Descriptors
from accjax.backends._lanes._module import module_of
from accjax.backends._lanes._program import LanesProgram, compile_cell
from accjax.backends._threads import Meter
from accjax.engine import Cells
from accjax.model import with_terms_collected
from tests.helpers.lanes import GENERIC, HOST, assert_agree, in_lanes


def halvings(x):
    return lax.while_loop(lambda s: s[0] > 1, lambda s: (s[0] / 2, s[1] + 1), (x, 0))[1]


def in_stages(a, b, c):
    """Work for each set of the inputs, with loops, branches, flags and a buffer."""
    of_a, of_b = jnp.exp(1 / a) + halvings(jnp.abs(a)), jnp.log1p(b * b)
    is_high = jnp.exp(b) > 2
    of_both = lax.cond(is_high, lambda: jnp.tanh(of_a * of_b), lambda: of_a**of_b)
    sums = lax.scan(lambda total, _: (total + of_b, total), of_b, length=200)[1]
    return {"a": of_a, "flag": is_high, "all": of_both * c + sums[halvings(c)], "c": c}


@pytest.mark.parametrize("target", [HOST, GENERIC], ids=["host", "generic"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_grid_has_the_bits_of_its_table_whichever_axis_is_inside(target, dtype):
    program = LanesProgram(compile_cell(in_stages, 3, dtype, target))

    def computed(inputs, pieces):
        cells = Cells(np.broadcast_shapes(*map(np.shape, inputs)), dict(enumerate(inputs)))
        found = {name: np.empty(cells.size, r.dtype) for name, r in program.results.items()}
        for piece in np.array_split(np.arange(cells.size), pieces):
            program.compute(cells, piece[0], piece[-1] + 1, found)
        return {name: values.tobytes() for name, values in found.items()}

    # Values that are equal but for their sign, or not equal to themselves, or repeated.
    axes = [[0.0, -0.0, np.nan, 3, 3, 700], np.linspace(0, 2, 70), np.geomspace(1, 1e6, 37)]
    for order in [(0, 1, 2), (2, 0, 1), (1, 2, 0), (2, 1, 0)]:
        meshes = np.meshgrid(*(axes[each] for each in order), indexing="ij", sparse=True)
        grid = [meshes[order.index(each)] for each in range(3)]
        table = [column.copy() for column in np.broadcast_arrays(*grid)]
        assert computed(grid, 1) == computed(grid, 7) == computed(table, 1)


def test_work_that_is_the_same_along_an_axis_is_done_once():
    """The meter counts the turns of loops that ran."""
    program = LanesProgram(compile_cell(lambda a, b: {"y": halvings(a) * b}, 2, "float64", HOST))

    def work(a, b):
        found = {"y": np.empty(3 * 2048)}
        arrays = Descriptors(Cells((3, 2048), {0: a, 1: b}), found, {"y": range(1)})
        meter = Meter(0, 2**60)
        program._run(
            arrays.input_table, arrays.row_table, None, 1, 0, 3 * 2048, ctypes.byref(meter)
        )
        assert_array_equal(found["y"].reshape(3, -1), np.log2(a) * b)
        return meter.spent

    a, b = 2.0 ** np.array([[800], [900], [1000]]), np.arange(2048.0)[None]
    assert work(a, b) < work(np.repeat(a, 2048, axis=1), b) / 50


def test_inputs_beyond_the_bits_of_a_word_are_followed_too():
    inputs = [np.array(1.0)] * 69 + [np.arange(3.0)[:, None], np.arange(64.0)[None]]
    found = in_lanes(lambda *x: {"y": jnp.exp(x[69]) * jnp.exp(x[0]) + x[70]}, *inputs)["y"]
    assert_allclose(found, (np.exp(inputs[69] + 1) + inputs[70]).ravel(), rtol=1e-15)


def test_the_solver_gives_a_grid_the_bits_of_its_table():
    axes = {
        "carbon_cap": [0, 4000],
        "supplier_credit_period": np.linspace(0, 0.7, 9),
        "unit_cost": [30, 300],
        "customer_credit_period": np.linspace(0, 0.5, 40),
    }
    for names in (list(axes), list(axes)[::-1]):
        with pytest.warns(accjax.InputWarning, match="invalid"):
            grid = accjax.sweep(accjax.example(1), {name: axes[name] for name in names})
        columns = {n: xr.DataArray(grid[n].broadcast_like(grid.price).values.ravel()) for n in axes}
        with pytest.warns(accjax.InputWarning, match="invalid"):
            table = accjax.sweep(accjax.example(1), columns)
        for name, values in grid.data_vars.items():
            assert values.values.tobytes() == table[name].values.tobytes(), name


def long_sum(x, a, b):
    y = jnp.tanh(x)
    inner = jnp.where(a > 1, a * (x - b * y) + 3, -(y - 2 * x)) - b * (x * y + a)
    return a * (inner - (b - y)) + 0 * b + b * (x + inner * a) - a * (y - b * inner)


def iterated(mark):
    def function(a, b):
        def step(state):
            x, turn = state
            value, slope = jax.jvp(lambda x: mark(long_sum(x, a, b)), (x,), (jnp.ones_like(x),))
            return jnp.tanh(value / 9) + slope / 99, turn + 1

        in_loop = lax.while_loop(lambda state: state[1] < 2, step, (a, 0))[0]
        return {"in a loop": in_loop, "outside": mark(long_sum(a * b, a, b))}

    return function


def test_collected_terms_give_the_same_sums_in_fewer_instructions():
    a, b = np.random.default_rng(0).uniform(0.5, 1.5, (2, 500))
    expected = in_lanes(iterated(lambda total: total), a, b)
    for name, values in in_lanes(iterated(with_terms_collected), a, b).items():
        assert_allclose(values, expected[name], rtol=0, atol=1e-14)

    def lines_in_loop(mark):
        text = module_of(jax.make_jaxpr(iterated(mark))(1.0, 1.0), 8, "x86_64").text
        return text.partition(".body:")[2].partition(".again:")[0].count("\n")

    assert lines_in_loop(with_terms_collected) < lines_in_loop(lambda total: total) - 15


def test_an_extreme_with_zero_keeps_nan_and_orders_the_zeros():
    def function(x):
        return {
            "most": jnp.maximum(x, 0),
            "least": jnp.minimum(0, x),
            "of -0": jnp.maximum(x, -0.0),
        }

    assert_agree(function, np.array([0, -0.0, np.nan, 1, -1, np.inf, -np.inf]))
