"""`accjax sweep`."""

import math
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from accjax._errors import InputError
from accjax._output import PICTURE_FORMATS, SAVED_AS
from accjax.cli._console import note, print_frame
from accjax.cli._options import (
    Device,
    Example,
    File,
    Greyscale,
    Picture,
    Settings,
    Symbols,
    Vary,
    Width,
    check_outputs,
    look_from,
    names_from,
    option,
    scenario_from,
)
from accjax.cli._values import axes_from


def sweep(
    file: File = None,
    example: Example = None,
    settings: Settings = None,
    vary: Vary = None,
    out: Annotated[
        Path | None,
        option("--out", "FILE", "A .zarr store (streamed, resumable), or a .nc or .csv file."),
    ] = None,
    plot: Picture = None,
    width: Width = None,
    symbols: Symbols = False,
    greyscale: Greyscale = False,
    variables: Annotated[
        list[str] | None,
        option(
            "--variables",
            "NAMES",
            "Compute only these results, such as waste,price. --plot draws the first.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Start the store afresh.")] = False,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None,
    chunk_size: Annotated[
        int | None, option("--chunk-size", "CELLS", "The most cells in one chunk.")
    ] = None,
    dtype: Annotated[
        str, option("--dtype", "TYPE", "float64 (the default) or float32.")
    ] = "float64",
    device: Device = None,
    progress: Annotated[
        bool | None,
        typer.Option(
            "--progress/--no-progress", help="By default, shown on long runs.", show_default=False
        ),
    ] = None,
) -> None:
    """Solve every cell of a grid. Without --out or --plot, prints CSV."""
    base = scenario_from(file, example, settings)
    if not vary:
        raise InputError("Give at least one axis, such as --vary carbon_price=0:1:100.")
    check_outputs((out, (".zarr", *SAVED_AS)), (plot, PICTURE_FORMATS))
    look = look_from(plot, width, symbols, greyscale)
    axes = axes_from(vary, base.own)
    cells = math.prod(map(len, axes.values()))
    if plot and cells == 1:
        raise InputError("--plot needs an axis with several values.")
    kept = names_from(variables)
    is_store = out is not None and out.suffix.lower() == ".zarr"
    if scheduler and not is_store:
        raise InputError("A cluster writes its results to a store. Give --out study.zarr too.")
    import accjax
    from accjax.engine import results_frame, write_csv

    with ExitStack() as stack:
        client = None
        if scheduler:
            from accjax.engine import connect

            client = stack.enter_context(connect(scheduler))
        try:
            results = accjax.sweep(
                base,
                axes,
                out=out,
                variables=kept,
                overwrite=overwrite,
                client=client,
                chunk_size=chunk_size,
                dtype=dtype,
                device=device,
                progress=progress,
            )
        except (KeyboardInterrupt, OSError) as error:
            # The loss of a cluster says for itself how to go on.
            if is_store and not isinstance(error, ConnectionError):
                note(
                    f"Stopped. What was finished is in {out}, and the same command goes on from "
                    "there."
                )
            raise
    if plot:
        from accjax import plots

        plots.save(plots.plot_results(results, kept[0] if kept else None, **look), plot)
    if out or plot:
        written = " and ".join(str(path) for path in (out, plot) if path)
        note(f"Solved {cells:,} cells. Wrote {written}.")
    elif sys.stdout.isatty():
        print_frame(results_frame(results))
    else:
        write_csv(results, sys.stdout)
