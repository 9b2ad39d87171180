"""`solve` and `sweep`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from accjax._arguments import whole_number
from accjax._errors import InputError, warn
from accjax._output import SAVED_AS, PathLike, writable
from accjax.backends import DeviceChoice, Kernel, computing
from accjax.engine._axes import Axes, Coords
from accjax.engine._bare import optimum_inputs
from accjax.engine._datasets import kernel_for, labelled, require_free_names, table_columns
from accjax.engine._export import require_room_for_netcdf, save_results
from accjax.engine._grid import Arrays, Cells, Grid, make_grid
from accjax.engine._labels import ResultKind
from accjax.engine._no_optimum import why_no_optimum
from accjax.engine._runner import require_room, run
from accjax.engine._tally import Tally
from accjax.model import ANY_REGIME
from accjax.scenario import (
    STATUS_WORDS,
    Names,
    Scenario,
    Status,
    chosen_results,
    numbers_of,
    result_named,
    usual_results_and,
)


def optimum_grid(
    base: Scenario, axes: Axes | None, regime: Any = ANY_REGIME, also: Iterable[str] = ()
) -> Grid:
    """A grid with the one further input that the solver takes: the regime asked for."""
    grid = make_grid(base, axes, also=also)
    return grid.with_inputs(optimum_inputs(grid.cells.inputs, regime))


def usual_kernel(grid: Grid, names: Names, dtype: Any = "float64") -> Kernel:
    """That of a plain sweep, with these results too, so that small jobs share its program."""
    return kernel_for("optima", grid, dtype, usual_results_and(names, grid.first_choices))


def solve_cells(base: Scenario, axes: Axes, variables: Names | None = None) -> tuple[Arrays, Tally]:
    """Bare results, for studies that label them and report failures in their own way."""
    grid = optimum_grid(base, axes)
    names = chosen_results(variables, grid.first_choices)
    return run(usual_kernel(grid, names), grid.cells, names=names)


def solve(
    scenario: Scenario,
    *,
    by_regime: bool = False,
    variables: Iterable[str] | None = None,
    dtype: Any = "float64",
    device: DeviceChoice = None,
    backend: str | None = None,
) -> xr.Dataset:
    """The best price and cycle time, and what follows from them, as a 0-d dataset.

    With `by_regime`, each PTP_i's own optimum along the dimension "candidate" (1 to 4).
    A regime that has no interval in this scenario is `invalid`. The rest is as in `sweep`.

    Without an optimum, the attribute "notes" says why, and names any limits that conflict.
    A scenario with limits or shortages gives that as a warning too.
    """
    grid = optimum_grid(scenario, None)
    if by_regime:
        regimes = np.arange(1, 5)
        coords: Coords = {
            "candidate": xr.Variable("candidate", regimes, {"long_name": "Regime searched"})
        }
        cells = Cells(regimes.shape, optimum_inputs(grid.cells.inputs, regimes))
        grid = replace(grid, dims=("candidate",), coords=coords, cells=cells)
    names = chosen_results(variables, grid.first_choices)
    with computing(backend, threads=1):
        kernel = usual_kernel(grid, names, dtype)
        results, tally = run(kernel, grid.cells, device, names=names, progress=False)
        best = labelled(grid, results, tally, kernel.dtype, ResultKind.OPTIMUM)
        if not by_regime and (status := Status(results["status"].item())) != Status.OPTIMAL:
            best.attrs["notes"] = why_no_optimum(
                numbers_of(scenario), grid.first_choices, status, device
            )
            if kernel.choices.limits or kernel.choices.reports_shortages:
                warn(f"The scenario is {STATUS_WORDS[status]}. {best.notes}")
    return best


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
    backend: str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Solve every cell of a grid. Cells without an optimum get a status, and a warning says why.

    Args:
        base: The values of the parameters that do not vary.
        axes: Values for each parameter or choice that does. A sequence is a dimension of its own.
            An `xarray.DataArray` or a labelled Series keeps its dimensions and broadcasts by name,
            and its coordinates that are named after parameters are those parameters.
        out: A `.zarr` store to stream to, which the same call resumes and which is returned
            lazily. Or a `.nc` or `.csv` file to save the finished result in.
        variables: The results to compute, such as "waste". `status` is always kept.
        overwrite: Start a `.zarr` store afresh, whatever study it holds.
        client: A `dask.distributed.Client` whose workers compute and write the store.
        chunk_size: The most cells in one piece of work, and in one chunk of a new store.
        dtype: "float64" or "float32".
        device: "cpu", "gpu", "gpu:1", or JAX devices. By default all that JAX sees.
        backend: "lanes", the default on a CPU, or "xla".
        threads: How many threads compute. By default one for each core that this process may use.
        progress: Whether to show a bar on stderr. By default, on long runs.
    """
    grid = optimum_grid(base, axes)
    names = chosen_results(variables, grid.first_choices)
    with computing(backend, threads):
        kernel = kernel_for("optima", grid, dtype, names)
        types = {name: result_named(name).dtype(kernel.dtype) for name in names}
        require_free_names(grid, types)
        if chunk_size is not None:
            chunk_size = whole_number("chunk_size", chunk_size)
        path = None if out is None else writable(out, [".zarr", *SAVED_AS])
        if path is not None and path.suffix.lower() == ".zarr":
            from accjax.engine._stream import stream

            return stream(
                kernel, grid, types, path, overwrite, client, chunk_size, device, progress
            )
        if client is not None:
            raise InputError('A cluster writes its results to a store. Give out="study.zarr" too.')
        bytes_per_cell = sum(np.dtype(each).itemsize for each in types.values())
        # The result gets its own copy of the labels.
        bytes_per_cell += sum(label.nbytes for label in grid.coords.values()) // grid.cells.size
        require_room(grid.cells.size, bytes_per_cell)
        if path is not None and path.suffix.lower() == ".nc":
            require_room_for_netcdf(grid.cells.size * bytes_per_cell, in_memory=False)
        results, tally = run(
            kernel,
            grid.cells,
            device,
            names=types,
            chunk_size=chunk_size,
            progress=progress,
            copied=table_columns(grid),
        )
        dataset = labelled(grid, results, tally, kernel.dtype, ResultKind.OPTIMUM)
    if path is not None:
        save_results(dataset, path)
    tally.warn(grid.cells.size)
    return dataset
