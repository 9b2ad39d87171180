"""Run a function of scalars through the lanes compiler, and through XLA to compare."""

import jax
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from accjax.backends._lanes import _machine_code
from accjax.backends._lanes._program import LanesProgram, compile_cell
from accjax.engine import Cells

HOST = _machine_code.host()
GENERIC = _machine_code.Target(HOST.triple)


def in_lanes(function, *inputs, dtype="float64", target=HOST, listed=None):
    """A dict of results, with the cells last. The inputs broadcast."""
    program = LanesProgram(compile_cell(function, len(inputs), dtype, target))
    cells = Cells(np.broadcast_shapes(*map(np.shape, inputs)), dict(enumerate(inputs)))
    size = cells.size if listed is None else len(listed)
    found = {n: np.empty((*r.shape, size), r.dtype) for n, r in program.results.items()}
    program.compute(cells, 0, size, found, listed)
    return found


def in_xla(function, *inputs, dtype="float64"):
    with jax.enable_x64(dtype == "float64"), np.errstate(over="ignore"):
        flat = [x.ravel().astype(dtype) for x in np.broadcast_arrays(*inputs)]
        found = jax.jit(jax.vmap(function, out_axes=-1))(*flat)
    return jax.tree.map(np.asarray, found)


def assert_agree(function, *inputs, dtype="float64", target=HOST, ulps=0, signs=True):
    ours = in_lanes(function, *inputs, dtype=dtype, target=target)
    for name, theirs in in_xla(function, *inputs, dtype=dtype).items():
        assert ours[name].dtype == theirs.dtype, name
        if theirs.dtype.kind != "f":
            assert_array_equal(ours[name], theirs, err_msg=name)
            continue
        assert_allclose(ours[name], theirs, rtol=ulps * np.finfo(dtype).eps, err_msg=name)
        if signs:
            known = ~np.isnan(theirs)
            assert_array_equal(np.signbit(ours[name][known]), np.signbit(theirs[known]), name)
