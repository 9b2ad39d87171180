"""Options that commands share, and how their text is read."""

import re
from collections.abc import Collection, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from accjax._errors import InputError
from accjax._output import writable
from accjax.files import naming, parameter_named, scenario_values, typed_values
from accjax.scenario import CHOICES, FIELDS, Scenario, example, numeric_name

PARAMETER_HELP = "\b\nParameters (symbol, unit of a bare number):\n" + "\n".join(
    [
        f"  {name} ({', '.join(filter(None, [field.symbol, field.units]))})"
        for name, field in FIELDS.items()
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
    option("--set", "NAME=VALUE", 'Change a value, as in "shelf_life=14 days". Repeatable.'),
]
Vary = Annotated[
    list[str] | None,
    option(
        "--vary",
        "NAME=VALUES",
        "An axis: START:STOP:COUNT with both ends, or a list such as 0.3,0.6. Repeatable.",
    ),
]
Picture = Annotated[Path | None, option("--plot", "FILE", "Draw it to a .png, .svg or .pdf file.")]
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
        name, _, value = text.rpartition("=")
        if not name.strip():
            raise InputError(f"{flag} is {text!r}, but must be a name, then =, then a value.")
        yield name.strip(), value.strip()


def check_outputs(*paths: tuple[Path | None, Collection[str]]) -> None:
    for path, suffixes in paths:
        if path is not None:
            writable(path, suffixes)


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
        changes = typed_values(pairs("--set", settings))
    if "cash_share" in values and changes.keys() & {"advance_share", "credit_share"}:
        del values["cash_share"]
    with naming(file) if file else nullcontext():
        return Scenario(**values | changes | (stand_ins or {}))


def named_values(flag: str, texts: list[str] | None) -> Iterator[tuple[str, str, str]]:
    """Each parameter's name, the unit that follows the name, and the text of its values."""
    seen = set()
    for key, text in pairs(flag, texts):
        name, unit = parameter_named(key)
        if name in seen:
            raise InputError(f"{flag} {name} is given twice. Give each parameter once.")
        seen.add(name)
        yield numeric_name(name), unit, text


def axes_from(texts: list[str] | None) -> dict[str, Any]:
    import numpy as np

    from accjax.engine import require_axis_fits
    from accjax.files import parse_values

    axes: dict[str, Any] = {}
    for name, unit, text in named_values("--vary", texts):
        with naming(f"--vary {name}={text}"):
            if ":" not in text:
                if re.search(r",0\d\d(?!\d)", text):
                    raise InputError(
                        "Commas part the values here, so leave out thousands separators."
                    )
                axes[name] = parse_values(name, text.split(","), unit)
                continue
            *ends, count = text.split(":")
            if len(ends) != 2 or not re.fullmatch(r"\d{1,20}(_\d{3}){0,6}(e\d\d?)?", count.strip()):
                raise InputError("A range is START:STOP:COUNT, with a whole number as COUNT.")
            (start, stop), length = parse_values(name, ends, unit), int(float(count))
            if not np.isfinite([start, stop]).all():
                raise InputError(
                    "A range needs finite ends. Give inf in a list, such as 0.5,1,inf."
                )
            if length == 0 or (length == 1 and start != stop):
                raise InputError(
                    f"COUNT is {length}, but must be at least 2: the axis "
                    f"{'is empty' if length == 0 else 'includes both ends'}."
                )
            require_axis_fits(name, length)
            axes[name] = np.linspace(start, stop, length)
    return axes


def ranges_from(flag: str, texts: list[str] | None) -> dict[str, tuple[float, float]]:
    from accjax.files import parse_values

    ranges = {}
    for name, unit, text in named_values(flag, texts):
        if text.count(":") != 1:
            raise InputError(f"{flag} {name} is {text!r}, but must be LOW:HIGH.")
        low, high = parse_values(name, text.split(":"), unit)
        ranges[name] = low, high
    return ranges
