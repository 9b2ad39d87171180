"""`sweep`: the optimum of every cell of a grid, for any problem.

A cell is one point of the grid: one set of inputs to solve. The steps are to read the axes into a
`Grid`, to run the problem's compiled function on its cells, and to label or store the results.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from accjax._arguments import whole_number
from accjax._errors import InputError
from accjax._output import SAVED_AS, PathLike, writable
from accjax.backends import DeviceChoice, Kernel, computing
from accjax.engine.compute._feeder import require_room
from accjax.engine.compute._runner import kernel_for, run
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._axes import Axes
from accjax.engine.grid._cells import Cells
from accjax.engine.grid._grid import Grid, optimum_grid
from accjax.engine.results._datasets import labelled, require_free_names, table_columns
from accjax.engine.results._export import require_room_for_netcdf, save_results
from accjax.engine.results._provenance import ResultKind
from accjax.problems import Arrays, Base, Names, Problem, in_users_units, seeded


def usual_kernel(grid: Grid, names: Names, dtype: Any = "float64") -> Kernel[Problem]:
    """The kernel of a default sweep, with the results `names` added.

    Small jobs use it even for fewer results, so that they share one compiled program.
    """
    computed = grid.problem.computed_results(grid.schema.usual_results_and(names))
    return kernel_for("optimum", grid, dtype, computed)


def solve_cells(base: Base, axes: Axes, variables: Names | None = None) -> tuple[Arrays, Tally]:
    """Unlabelled results, for studies that label them and report failures in their own way."""
    grid = optimum_grid(base, axes)
    names = grid.schema.kept_results(variables)
    return run(usual_kernel(grid, names), grid.cells, names=names)


def optimum_arrays(
    problem: Problem,
    numbers: Mapping[str, Any],
    size: int,
    device: DeviceChoice = None,
    also: Names = (),
) -> Arrays:
    """The usual results and `also` these, for a list of cells whose inputs need no reading."""
    inputs, names = problem.optimum_inputs(numbers), problem.schema.usual_results_and(also)
    kernel = Kernel("optimum", problem, tuple(inputs), options=(problem.computed_results(names),))
    return run(kernel, Cells((size,), inputs), device)[0]


@in_users_units
def sweep(
    base: Base,
    axes: Axes,
    *,
    out: PathLike | None = None,
    variables: Iterable[str] | None = None,
    seed: int | None = None,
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
        base: A scenario or a model, with the values of the parameters that do not vary.
        axes: Values for each parameter or choice that does. A sequence is a dimension of its own.
            An `xarray.DataArray` or a labelled Series keeps its dimensions and broadcasts by name,
            and its coordinates that are named after parameters are those parameters.
        out: A `.zarr` store to stream to, which the same call resumes and which is returned
            lazily. Or a `.nc` or `.csv` file to save the finished result in.
        variables: The results to compute, such as "waste". `status` is always kept.
        seed: Under random demand, in place of the scenario's own. All cells share its draws.
        overwrite: Start a `.zarr` store afresh, whatever study it holds.
        client: A `dask.distributed.Client` whose workers compute and write the store.
        chunk_size: The most cells in one piece of work, and in one chunk of a new store.
        dtype: "float64" or "float32".
        device: "cpu", "gpu", "gpu:1", or JAX devices. By default all that JAX sees.
        backend: "lanes", the default on a CPU, or "xla".
        threads: How many threads compute. By default one for each core that this process may use.
        progress: Whether to show a bar on stderr. By default, on long runs.

    Returns:
        An `xarray.Dataset` with the results of `solve` over the axes. Times are in years.

    Example:
        >>> import accjax
        >>> grid = accjax.sweep(accjax.example(1), {"shelf_life": ["150 days", "300 days"]})
        >>> grid.profit.round().values.tolist()
        [10092.0, 11359.0]
    """
    grid = optimum_grid(seeded(base, seed), axes)
    names = grid.schema.kept_results(variables)
    with computing(backend, threads):
        kernel = kernel_for("optimum", grid, dtype, grid.problem.computed_results(names))
        types = {name: grid.schema.results[name].dtype(kernel.dtype) for name in names}
        require_free_names(grid, types)
        if chunk_size is not None:
            chunk_size = whole_number("chunk_size", chunk_size)
        path = None if out is None else writable(out, [".zarr", *SAVED_AS])
        if path is not None and path.suffix.lower() == ".zarr":
            from accjax.engine.store._stream import stream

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
            has_room=True,
        )
        dataset = labelled(grid, results, tally, kernel.dtype, ResultKind.OPTIMUM)
    if path is not None:
        save_results(dataset, path)
    tally.warn(grid.cells.size)
    return dataset
