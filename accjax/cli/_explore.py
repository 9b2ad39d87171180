"""`accjax explore`."""

import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from accjax._errors import InputError
from accjax.cli._console import note
from accjax.cli._options import Example, Settings, option, scenario_from


def explore(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="A scenario file, or a sweep (.zarr, .nc).", show_default=False
        ),
    ] = None,
    example: Example = None,
    settings: Settings = None,
    variable: Annotated[
        str | None, option("--variable", "NAME", "The result on the map. By default profit.")
    ] = None,
    x: Annotated[str | None, option("--x", "NAME", "The parameter across the map.")] = None,
    y: Annotated[str | None, option("--y", "NAME", "The parameter up the map.")] = None,
    port: Annotated[int, option("--port", "N", "By default any that is free.")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open a page with sliders and a live map. Prints its address."""
    is_saved = source is not None and (source.is_dir() or source.suffix.lower() in (".nc", ".zarr"))
    if is_saved and (settings or example is not None):
        raise InputError("--set and --example change a scenario, not results that are stored.")
    shown = source if source and is_saved else scenario_from(source, example, settings)
    origin = [str(source)] if source else [] if example is None else ["--example", str(example)]
    for setting in settings or () if origin else ():
        origin += ["--set", setting]
    from accjax.explorer import open_page

    with open_page(shown, x, y, variable, port, origin) as page, suppress(KeyboardInterrupt):
        print(page.url, flush=True)
        note("The page is served to this computer alone. Ctrl-C stops it.")
        if not no_browser:
            webbrowser.open(page.url)
        while True:
            time.sleep(3600)
