"""`accjax sweep`: solves a grid of scenarios, and prints, saves or draws the results."""

import math
import sys
from contextlib import nullcontext
from pathlib import Path

import typer

from accjax._errors import InputError
from accjax._output import PICTURE_FORMATS, SAVED_AS
from accjax.cli._console import note, print_report
from accjax.cli._options import (
    DEVICE,
    EXAMPLE,
    FILE,
    GREYSCALE,
    PICTURE,
    SETTINGS,
    SYMBOLS,
    VARY,
    WIDTH,
    base_from,
    check_outputs,
    look_from,
    names_from,
    option,
    switch,
)
from accjax.cli._values import axes_from, with_units_typed


def sweep(
    file: Path | None = FILE,
    example: int | None = EXAMPLE,
    settings: list[str] | None = SETTINGS,
    vary: list[str] | None = VARY,
    out: Path | None = option(
        "--out", "FILE", "A .zarr store (streamed, resumable), or a .nc or .csv file."
    ),
    plot: Path | None = PICTURE,
    width: str | None = WIDTH,
    symbols: bool = SYMBOLS,
    greyscale: bool = GREYSCALE,
    variables: list[str] | None = option(
        "--variables",
        "NAMES",
        "Compute only these results, such as waste,price. --plot draws the first.",
    ),
    overwrite: bool = switch("--overwrite", "Start the store afresh."),
    scheduler: str | None = option("--scheduler", "ADDRESS", "Run on this Dask cluster."),
    chunk_size: int | None = option("--chunk-size", "CELLS", "The most cells in one chunk."),
    dtype: str = option("--dtype", "TYPE", "float64 (the default) or float32.", "float64"),
    device: str | None = DEVICE,
    progress: bool | None = typer.Option(
        None, "--progress/--no-progress", help="By default, shown on long runs.", show_default=False
    ),
) -> None:
    """Solve every cell of a grid. Without --out or --plot, prints CSV."""
    base = base_from(file, example, settings)
    if not vary:
        raise InputError("Give at least one axis, such as --vary carbon_price=0:1:100.")
    check_outputs((out, (".zarr", *SAVED_AS)), (plot, PICTURE_FORMATS))
    look = look_from(plot, width, symbols, greyscale)
    axes = axes_from(vary, base)
    base = with_units_typed(base, "--vary", vary)
    cells = math.prod(map(len, axes.values()))
    if plot and cells == 1:
        raise InputError("--plot needs an axis with several values.")
    kept = names_from(variables)
    is_store = out is not None and out.suffix.lower() == ".zarr"
    if scheduler and not is_store:
        raise InputError("A cluster writes its results to a store. Give --out study.zarr too.")
    import accjax
    from accjax import engine

    with engine.connect(scheduler) if scheduler else nullcontext() as client:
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
        accjax.plots.save(
            accjax.plots.plot_results(results, kept[0] if kept else None, **look), plot
        )
    if out or plot:
        written = " and ".join(str(path) for path in (out, plot) if path)
        note(f"Solved {cells:,} cells. Wrote {written}.")
    elif sys.stdout.isatty():
        from accjax.reports import study_report

        print_report(study_report(results))
    else:
        engine.write_csv(results, sys.stdout)
