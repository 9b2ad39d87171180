"""`accjax explore`: serves the page with sliders until Ctrl-C."""

import time
import webbrowser
from contextlib import suppress
from pathlib import Path

from accjax.cli._console import note
from accjax.cli._options import (
    EXAMPLE,
    SETTINGS,
    argument,
    base_from,
    holds_results,
    option,
    switch,
)


def explore(
    source: Path | None = argument("A scenario or model file, or a sweep (.zarr, .nc).", None),
    example: int | None = EXAMPLE,
    settings: list[str] | None = SETTINGS,
    variable: str | None = option(
        "--variable", "NAME", "The result on the map. By default profit."
    ),
    x: str | None = option("--x", "NAME", "The parameter across the map."),
    y: str | None = option("--y", "NAME", "The parameter up the map."),
    port: int = option("--port", "N", "By default any that is free.", 0),
    no_browser: bool = switch("--no-browser", "Only print the address."),
) -> None:
    """Open a page with sliders and a live map. Prints its address."""
    is_saved = holds_results(source, example, settings)
    shown = source if source and is_saved else base_from(source, example, settings)
    origin = _words_for_source(source, example, settings)
    from accjax.explorer import open_page

    with open_page(shown, x, y, variable, port, origin) as page, suppress(KeyboardInterrupt):
        print(page.url, flush=True)
        note("The page is served to this computer alone. Ctrl-C stops it.")
        if not no_browser:
            webbrowser.open(page.url)
        while True:
            time.sleep(3600)


def _words_for_source(
    source: Path | None, example: int | None, settings: list[str] | None
) -> list[str]:
    """The arguments that name the source, for the commands that the page offers to copy."""
    if source:
        words = [str(source)]
    elif example is not None:
        words = ["--example", str(example)]
    else:
        return []
    for setting in settings or ():
        words += ["--set", setting]
    return words
