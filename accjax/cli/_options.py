"""Options that commands share, and how their text is read."""

from collections.abc import Collection, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from accjax._errors import InputError
from accjax._output import inches, writable
from accjax.cli._console import note
from accjax.files import naming, scenario_values, typed_values
from accjax.scenario import ALL_FIELDS, CHOICES, Scenario, example

if TYPE_CHECKING:
    from accjax.plots import Look

PARAMETER_HELP = "\b\nParameters (symbol, unit of a bare number):\n" + "\n".join(
    [
        f"  {name} ({', '.join(filter(None, [field.symbol, field.units]))})"
        for name, field in ALL_FIELDS.items()
    ]
    + [f"  {name}: {' | '.join(options)}" for name, options in CHOICES.items()]
)


def option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


File = Annotated[
    Path | None, typer.Argument(metavar="[FILE]", help="A scenario file.", show_default=False)
]
Example = Annotated[int | None, option("--example", "N", "The paper's Example 1, 2, 3 or 4.")]
Base = Annotated[
    Path | None, option("--base", "FILE", "A scenario file for what the data leave out.")
]
Settings = Annotated[
    list[str] | None,
    option(
        "--set",
        "NAME=VALUE",
        'Change a value, as in "shelf_life=14 days", or an entry of a table, as in own.spend=0, '
        '"formulas.overhead=spend" and choose.spend=0:500. Repeatable.',
    ),
]
Vary = Annotated[
    list[str] | None,
    option(
        "--vary",
        "NAME=VALUES",
        "An axis: START:STOP:COUNT with both ends, START:STOP:COUNT:log, or a list such as "
        "0.3,0.6 or paper,consistent. Repeatable.",
    ),
]
Picture = Annotated[Path | None, option("--plot", "FILE", "Draw it to a .png, .svg or .pdf file.")]
Width = Annotated[
    str | None,
    option("--width", "WIDTH", "Size the picture for print: one-column, two-column or 90mm."),
]
Symbols = Annotated[bool, typer.Option("--symbols", help="Label it with the paper's symbols.")]
Greyscale = Annotated[bool, typer.Option("--greyscale", "--grayscale", help="Draw without colour.")]
Device = Annotated[
    str | None, option("--device", "NAME", "cpu, gpu or gpu:1. By default all that JAX sees.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Columns = Annotated[
    list[str] | None,
    option(
        "--column",
        "HEADER=NAME",
        "Say what a column holds, or HEADER=keep to leave it alone. Repeatable.",
    ),
]
Decimal = Annotated[
    str | None,
    option("--decimal", "MARK", "The decimal mark, . or , if the file leaves it in doubt."),
]
Encoding = Annotated[
    str | None, option("--encoding", "NAME", "A CSV file's code page, such as cp1250.")
]
Sheet = Annotated[str | None, option("--sheet", "NAME", "The workbook's sheet.")]


def pairs(flag: str, texts: list[str] | None) -> Iterator[tuple[str, str]]:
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
    """Checked before the work."""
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
    if file is not None and number is not None:
        raise InputError("Give a scenario file or --example, not both.")
    if file is None and number is None and not settings:
        raise InputError(
            "Give a scenario file or --example 1. `accjax init milk.toml` writes a file to edit."
        )
    values = scenario_values(file) if file else {} if number is None else example(number).to_dict()
    with naming("--set"):
        changed = typed_values(pairs("--set", settings), values)
    differ = {name for name in changed if changed[name] != values.get(name)}
    if differ & {"advance_share", "credit_share"} and "cash_share" not in differ:
        changed.pop("cash_share", None)
    with naming(file) if file else nullcontext():
        scenario = Scenario(**changed | (stand_ins or {}))
    for key, _ in pairs("--set", settings):
        if key in values.get("choose", {}) and key in scenario.choose:
            note(f"{key} is chosen all the same. To hold it, add --set choose.{key}=none.")
    return scenario


def names_from(texts: list[str] | None) -> list[str] | None:
    return [name.strip() for text in texts for name in text.split(",")] if texts else None
