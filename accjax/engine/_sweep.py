"""`solve` and `sweep`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown
from accjax._output import SAVED_AS, PathLike, writable
from accjax.backends import DeviceChoice, find_devices
from accjax.engine._bare import optimum_inputs
from accjax.engine._datasets import kernel_for, labelled, require_free_names
from accjax.engine._export import save_results
from accjax.engine._grid import Axes, Cells, Grid, make_grid
from accjax.engine._labels import RESULTS
from accjax.engine._runner import Arrays, require_room, run, whole_number
from accjax.engine._tally import Tally
from accjax.scenario import Scenario

_FLAGS = {"regime": "int8", "status": "int8", "profitable": "bool", "extrapolated": "bool"}


def result_types(variables: Iterable[str] | str | None, dtype: str) -> dict[str, str]:
    """The results to keep, in their usual order. Status is always one."""
    wanted = (
        [variables]
        if isinstance(variables, str)
        else list(RESULTS if variables is None else variables)
    )
    for name in wanted:
        if name not in RESULTS:
            raise unknown("result", name, RESULTS)
    return {name: _FLAGS.get(name, dtype) for name in RESULTS if name in (*wanted, "status")}


def optimum_grid(base: Scenario, axes: Axes | None) -> Grid:
    """A grid with the one further input that the solver takes: the regime asked for."""
    grid = make_grid(base, axes)
    inputs = optimum_inputs(grid.cells.inputs)
    return Grid(base, grid.dims, grid.coords, Cells(grid.cells.shape, inputs))


def solve_cells(
    base: Scenario, axes: Axes, variables: Iterable[str] | None = None
) -> tuple[Arrays, Tally]:
    """Bare results, for studies that label them and report failures in their own way."""
    grid = optimum_grid(base, axes)
    kernel = kernel_for("optima", grid, "float64", tuple(RESULTS))
    names = result_types(variables, kernel.dtype)
    return run(kernel, grid.cells, find_devices(None), names=names)


def solve(
    scenario: Scenario,
    *,
    by_regime: bool = False,
    dtype: Any = "float64",
    device: DeviceChoice = None,
) -> xr.Dataset:
    """The best price and cycle time, and what follows from them, as a 0-d dataset.

    With `by_regime`, each PTP_i's own optimum along the dimension "candidate" (1 to 4).
    A regime that has no interval in this scenario is `invalid`.
    """
    grid = optimum_grid(scenario, None)
    if by_regime:
        regimes = np.arange(1, 5)
        coords = {"candidate": xr.Variable("candidate", regimes, {"long_name": "Regime searched"})}
        cells = Cells(regimes.shape, optimum_inputs(grid.cells.inputs, regimes))
        grid = Grid(scenario, ("candidate",), dict(coords.items()), cells)
    kernel = kernel_for("optima", grid, dtype, tuple(RESULTS))
    results, _ = run(kernel, grid.cells, find_devices(device), names=RESULTS, progress=False)
    return labelled(grid, results, kernel.dtype)


def sweep(
    base: Scenario,
    axes: Axes,
    *,
    out: PathLike | None = None,
    variables: Iterable[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
    chunk_size: int | None = None,
    dtype: Any = "float64",
    device: DeviceChoice = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Solve every cell of a grid. Cells without an optimum get a status, and a warning says why.

    Args:
        base: The values of the parameters that do not vary.
        axes: Values for each parameter that does. A sequence is a dimension of its own. An
            `xarray.DataArray` keeps its dimensions and broadcasts by name.
        out: A `.zarr` store to stream to, which the same call resumes and which is returned
            lazily. Or a `.nc` or `.csv` file to save the finished result in.
        variables: The results to keep. `status` is always kept.
        overwrite: Start a `.zarr` store afresh, whatever study it holds.
        client: A `dask.distributed.Client` whose workers compute and write the store.
        chunk_size: The most cells in one piece of work, and in one chunk of a new store.
        dtype: "float64" or "float32".
        device: "cpu", "gpu", "gpu:1", or JAX devices. By default all that JAX sees.
        progress: Whether to show a bar on stderr. By default, on long runs.
    """
    grid = optimum_grid(base, axes)
    kernel = kernel_for("optima", grid, dtype, tuple(RESULTS))
    types = result_types(variables, kernel.dtype)
    require_free_names(grid, types)
    if chunk_size is not None:
        chunk_size = whole_number("chunk_size", chunk_size)
    path = None if out is None else writable(out, [".zarr", *SAVED_AS])
    if path is not None and path.suffix.lower() == ".zarr":
        from accjax.engine._stream import stream

        return stream(kernel, grid, types, path, overwrite, client, chunk_size, device, progress)
    if client is not None:
        raise InputError('A cluster writes its results to a store. Give out="study.zarr" too.')
    require_room(grid.cells.size, sum(np.dtype(each).itemsize for each in types.values()))
    results, tally = run(
        kernel,
        grid.cells,
        find_devices(device),
        names=types,
        chunk_size=chunk_size,
        progress=progress,
    )
    dataset = labelled(grid, results, kernel.dtype)
    if path is not None:
        save_results(dataset, path)
    tally.warn(grid.cells.size)
    return dataset
