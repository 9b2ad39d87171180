"""The `accjax` command: its subcommands, its exit codes and its cache."""

import io
import os
import re
import sys
import warnings
from typing import Any

import typer

from accjax._errors import InputError, InputWarning
from accjax._version import __version__
from accjax.backends import computing, keep_programs_in, usual_cache_folder
from accjax.cli import _catalogue, _explore, _fit, _paper, _plot, _sensitivity, _solve, _sweep
from accjax.cli._console import note
from accjax.cli._examples import help_with_example
from accjax.cli._options import PARAMETER_HELP, option

# How XLA and Python's threads report it.
_OUT_OF_MEMORY = "RESOURCE_EXHAUSTED|Out of memory|can't start new thread"

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    _solve.init,
    _solve.solve,
    _sweep.sweep,
    _explore.explore,
    _catalogue.catalogue,
    _sensitivity.sensitivity,
    _fit.fit,
    _fit.calibrate,
    _plot.plot,
    _paper.paper,
):
    _lists_parameters = _command in (_solve.solve, _sweep.sweep)
    _epilog = PARAMETER_HELP if _lists_parameters else None
    app.command(help=help_with_example(_command), epilog=_epilog)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"accjax {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    context: typer.Context,
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
    no_cache: bool = typer.Option(
        False,
        "--no-cache",
        envvar="ACCJAX_NO_CACHE",
        help="Neither read nor keep compiled programs.",
    ),
    backend: str | None = option("--backend", "NAME", "lanes, the default on a CPU, or xla."),
    threads: int | None = option(
        "--threads", "N", "Threads to compute on. By default one for each core."
    ),
) -> None:
    """Optimal prices and order cycles for perishable goods."""
    keep_programs_in(None if no_cache else usual_cache_folder())
    context.with_resource(computing(backend, threads))


def _common_options_first(words: list[str]) -> list[str]:
    """Moves the options of all commands before the subcommand, where Typer expects them."""
    common: list[str] = []
    others, rest = [], iter(words)
    for word in rest:
        if word in ("--backend", "--threads"):
            common += word, next(rest, "")
        elif word.partition("=")[0] in ("--backend", "--threads", "--no-cache"):
            common.append(word)
        else:
            others.append(word)
    return common + others


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    note(f"{'warning' if issubclass(category, InputWarning) else category.__name__}: {message}")


def main(arguments: list[str] | None = None) -> None:
    """Exits with 2 on bad input, 1 on any other failure, and 130 on Ctrl-C."""
    words = _catalogue.with_bare_today_completed(sys.argv[1:] if arguments is None else arguments)
    # Commands only save pictures. An inherited back end, such as Jupyter's, may not load here.
    os.environ["MPLBACKEND"] = "agg"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _show_warning
        try:
            app(_common_options_first(words), prog_name="accjax")
        except (InputError, OSError) as error:
            note(f"error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except (MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not re.search(_OUT_OF_MEMORY, str(error)):
                raise
            note("error: Out of memory. Use a smaller file or grid, or allow more memory.")
            sys.exit(1)
