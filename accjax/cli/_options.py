"""Options that commands share, and how their text is read."""

from collections.abc import Collection, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from accjax._errors import InputError
from accjax._output import inches, writable
from accjax.cli._console import note
from accjax.files import naming, plain_number, read_file, typed_values
from accjax.scenario import (
    ALL_FIELDS,
    CHOICES,
    Model,
    Scenario,
    example,
    keywords_of,
    require_scenario,
    units_in,
)
from accjax.scenario import SETTINGS as UNIT_SETTINGS

if TYPE_CHECKING:
    from accjax.plots import Look

PARAMETER_HELP = "\b\nParameters (symbol, unit of a bare number):\n" + "\n".join(
    [
        f"  {name} ({', '.join(filter(None, [field.symbol, field.units]))})"
        for name, field in ALL_FIELDS.items()
    ]
    + [f"  {name}: {' | '.join(options)}" for name, options in CHOICES.items()]
    + ["  time_unit: hours | days | weeks | months | years, in which results are shown"]
    + ["  currency: a sign or a code, with which money is shown"]
)


def option(flag: str, metavar: str, text: str, default: Any = None) -> Any:
    """With a default of `...`, it is required."""
    return typer.Option(default, flag, metavar=metavar, help=text, show_default=False)


def switch(flag: str, text: str) -> Any:
    return typer.Option(False, flag, help=text)


def argument(text: str, default: Any = ...) -> Any:
    metavar = "FILE" if default is ... else "[FILE]"
    return typer.Argument(default, metavar=metavar, help=text, show_default=False)


FILE = argument("A scenario file or a model file.", None)
EXAMPLE = option("--example", "N", "The paper's Example 1, 2, 3 or 4.")
BASE = option("--base", "FILE", "A scenario file for what the data leave out.")
SETTINGS = option(
    "--set",
    "NAME=VALUE",
    'Change a value, as in "shelf_life=14 days", or an entry of a table, as in own.spend=0, '
    '"formulas.overhead=spend" and choose.spend=0:500. Repeatable.',
)
VARY = option(
    "--vary",
    "NAME=VALUES",
    "An axis: START:STOP:COUNT with both ends, START:STOP:COUNT:log, or a list such as "
    "0.3,0.6 or paper,consistent. Repeatable.",
)
PICTURE = option("--plot", "FILE", "Draw it to a .png, .svg or .pdf file.")
WIDTH = option("--width", "WIDTH", "Size the picture for print: one-column, two-column or 90mm.")
SYMBOLS = switch("--symbols", "Label it with the paper's symbols.")
GREYSCALE = typer.Option(False, "--greyscale", "--grayscale", help="Draw without colour.")
DEVICE = option("--device", "NAME", "cpu, gpu or gpu:1. By default all that JAX sees.")
JSON = switch("--json", "Print JSON.")
COLUMNS = option(
    "--column",
    "HEADER=NAME",
    "Say what a column holds, or HEADER=keep to leave it alone. Repeatable.",
)
DECIMAL = option("--decimal", "MARK", "The decimal mark, . or , if the file leaves it in doubt.")
ENCODING = option("--encoding", "NAME", "A CSV file's code page, such as cp1250.")
SHEET = option("--sheet", "NAME", "The workbook's sheet.")


def pairs(flag: str, texts: list[str] | None) -> Iterator[tuple[str, str]]:
    """The name and the value of each NAME=VALUE that was given to the option `flag`."""
    for text in texts or []:
        # A header may hold an = sign, and so may a formula.
        name, _, value = text.rpartition("=") if flag == "--column" else text.partition("=")
        if not name.strip() or "=" not in text:
            raise InputError(f"{flag} is {text!r}, but must be a name, then =, then a value.")
        yield name.strip(), value.strip()


def check_outputs(*paths: tuple[Path | None, Collection[str]]) -> None:
    for path, suffixes in paths:
        if path is not None:
            writable(path, suffixes)


def look_from(picture: Path | None, width: str | None, symbols: bool, greyscale: bool) -> "Look":
    """The options of a picture, checked before the work is done."""
    inches(width)
    if picture is None and (width or symbols or greyscale):
        raise InputError("--width, --symbols and --greyscale shape a picture, so give --plot too.")
    return {"width": width, "symbols": symbols, "greyscale": greyscale}


def scenario_from(
    file: Path | None,
    number: int | None,
    settings: list[str] | None,
    stand_ins: dict[str, float] | None = None,
) -> Scenario:
    """For a command that needs the built-in model."""
    return require_scenario(base_from(file, number, settings, stand_ins))


def base_from(
    file: Path | None,
    number: int | None,
    settings: list[str] | None,
    stand_ins: dict[str, float] | None = None,
) -> Scenario | Model:
    """The scenario or the model of a file or an example, after the `settings` of --set.

    `stand_ins` are placeholders for parameters that the command is about to estimate.
    """
    if file is not None and number is not None:
        raise InputError("Give a scenario file or --example, not both.")
    if file is None and number is None and not settings:
        raise InputError(
            "Give a scenario file or --example 1. `accjax init milk.toml` writes a file to edit."
        )
    values = read_file(file) if file else {} if number is None else keywords_of(example(number))
    given = [*pairs("--set", settings)]
    if isinstance(values, Model):
        return _model_with(values, given)
    with naming("--set"):
        changed = typed_values(given, values)
    differ = {name for name in changed if changed[name] != values.get(name)}
    if differ & {"advance_share", "credit_share"} and "cash_share" not in differ:
        changed.pop("cash_share", None)
    with naming(f"{file} with --set" if given else file) if file else nullcontext():
        scenario = Scenario(**changed | (stand_ins or {}))
    for key, _ in given:
        if key in values.get("choose", {}) and key in scenario.choose:
            note(f"{key} is chosen all the same. To hold it, add --set choose.{key}=none.")
    return scenario


def _model_with(model: Model, given: list[tuple[str, str]]) -> Model:
    with naming("--set"):
        changes: dict[str, float | str] = {}
        for key, text in given:
            name = key.removeprefix("parameters.")
            if name in changes:
                raise InputError(f"{name} is given twice.")
            is_setting = name in UNIT_SETTINGS and name not in model.parameters
            has_unit = is_setting or name in units_in(model).declared
            changes[name] = text if has_unit else plain_number(name, text)
        return model.replace(**changes)


def holds_results(source: Path | None, number: int | None, settings: list[str] | None) -> bool:
    """Whether the file is a stored sweep or study, and not a scenario."""
    is_saved = source is not None and (source.is_dir() or source.suffix.lower() in (".nc", ".zarr"))
    if is_saved and (settings or number is not None):
        raise InputError("--set and --example change a scenario, not results that are stored.")
    return is_saved


def names_from(texts: list[str] | None) -> list[str] | None:
    return [name.strip() for text in texts for name in text.split(",")] if texts else None
