"""Parses the axes of --vary, and ranges and distributions, as typed on the command line."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from accjax._errors import InputError
from accjax.cli._options import pairs
from accjax.files import choice_named, naming, parameter_named
from accjax.scenario import (
    CHOICES,
    Model,
    Scenario,
    learnt,
    numeric_name,
    units_in,
    with_own_names,
    with_units,
)


class _Entry(NamedTuple):
    """One NAME=VALUES of an option."""

    name: str
    text: str
    is_choice: bool
    # The unit that followed the name, if any.
    unit: str
    # Reads the texts of some numbers. Its `rising` says whether they are expected in rising order.
    numbers: Callable[..., list[float]]


def parameter_from(key: str, base: Scenario | Model) -> tuple[str, str]:
    """The name that a key stands for, and the unit that it states."""
    if isinstance(base, Scenario):
        return parameter_named(key, base.own)
    from accjax.problems import instance_of

    return instance_of(base).schema.parameter_name(key.strip()), ""


def _entries(flag: str, texts: list[str] | None, base: Scenario | Model) -> Iterator[_Entry]:
    seen = set()
    for key, text in pairs(flag, texts):
        name, unit = parameter_from(key, base)
        if name in seen:
            raise InputError(f"{flag} {name} is given twice. Give each parameter once.")
        seen.add(name)
        if isinstance(base, Model):
            yield _Entry(name, text, False, unit, partial(units_in(base).numbers, name))
            continue
        if name not in CHOICES or flag != "--vary":
            numeric_name(name, base.own)
        yield _Entry(name, text, name in CHOICES, unit, partial(_numbers_with_units, name, unit))


def _numbers_with_units(name: str, unit: str, texts: list[str], rising: bool = True) -> list[float]:
    from accjax.files import parse_range

    return parse_range(name, texts, unit, rising)


def with_units_typed(
    base: Scenario | Model, flag: str, texts: list[str] | None
) -> Scenario | Model:
    """The base, to be shown in the units that were typed after this option too."""
    typed = [
        (entry.name, [entry.unit, entry.text])
        for entry in _entries(flag, texts, base)
        if not entry.is_choice
    ]
    units = learnt(units_in(base), typed)
    if isinstance(base, Model):
        return with_units(base, units)
    return with_units(base, with_own_names(units, base.own))


def axes_from(texts: list[str] | None, base: Scenario | Model) -> dict[str, Any]:
    from accjax.engine import axis_in_text, options_in_text

    axes: dict[str, Any] = {}
    for entry in _entries("--vary", texts, base):
        name, text = entry.name, entry.text
        with naming(f"--vary {name}={text}"):
            if entry.is_choice:
                axes[name] = [choice_named(name, word) for word in options_in_text(text)]
            else:
                axes[name] = axis_in_text(name, text, entry.numbers)
    return axes


def ranges_from(
    flag: str, texts: list[str] | None, base: Scenario | Model
) -> dict[str, tuple[float, float]]:
    return {entry.name: _range(flag, entry) for entry in _entries(flag, texts, base)}


def _range(flag: str, entry: _Entry) -> tuple[float, float]:
    if entry.text.count(":") != 1:
        raise InputError(f"{flag} {entry.name} is {entry.text!r}, but must be LOW:HIGH.")
    low, high = entry.numbers(entry.text.split(":"))
    return low, high


def distributions_from(texts: list[str] | None, base: Scenario | Model) -> dict[str, Any]:
    from accjax.studies import distribution_in_text

    found: dict[str, Any] = {}
    for entry in _entries("--range", texts, base):
        with naming(f"--range {entry.name}={entry.text}"):
            named = distribution_in_text(entry.text, entry.numbers, bool(entry.unit))
        found[entry.name] = _range("--range", entry) if named is None else named
    return found
