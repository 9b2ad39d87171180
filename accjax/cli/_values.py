"""Parses the axes of --vary, and ranges and distributions, as typed on the command line."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from accjax._errors import InputError, unknown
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

_CALL = re.compile(r"\s*([\w.-]+)\s*\((.*)\)\s*")
_DISTRIBUTIONS = {
    "uniform": ["LOW, HIGH"],
    "loguniform": ["LOW, HIGH"],
    "triangular": ["LOW, MODE, HIGH"],
    "normal": ["MEAN, SD", "MEAN, SD, LOW, HIGH"],
    "lognormal": ["MEDIAN, SIGMA"],
}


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
        (entry.name, [entry.unit, *_CALL.sub(r"\2", entry.text).split(",")])
        for entry in _entries(flag, texts, base)
        if not entry.is_choice and not entry.text.strip().startswith("scipy.")
    ]
    units = learnt(units_in(base), typed)
    if isinstance(base, Model):
        return with_units(base, units)
    return with_units(base, with_own_names(units, base.own))


def _without_log(text: str) -> tuple[list[str], bool]:
    *parts, last = text.split(":")
    return (parts, True) if last.strip().casefold() == "log" else ([*parts, last], False)


def axes_from(texts: list[str] | None, base: Scenario | Model) -> dict[str, Any]:
    axes: dict[str, Any] = {}
    for entry in _entries("--vary", texts, base):
        name, text = entry.name, entry.text
        with naming(f"--vary {name}={text}"):
            if entry.is_choice:
                axes[name] = [choice_named(name, word) for word in _outside_brackets(text)]
            elif ":" in text:
                axes[name] = _spaced(entry)
            elif re.search(r",0\d\d(?!\d)", text):
                raise InputError("Commas part the values here, so leave out thousands separators.")
            else:
                axes[name] = entry.numbers(text.split(","))
    return axes


def _outside_brackets(text: str) -> list[str]:
    """The parts between commas, but for those within a formula's brackets."""
    parts: list[str] = []
    for piece in text.split(","):
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return parts


def _spaced(entry: _Entry) -> Any:
    """The values of START:STOP:COUNT, evenly spaced, or geometrically with `:log` after it."""
    import numpy as np

    from accjax.engine import require_axis_fits

    (*ends, count), is_log = _without_log(entry.text)
    if len(ends) != 2 or not re.fullmatch(r"\d{1,20}(_\d{3}){0,6}(e\d\d?)?", count.strip()):
        raise InputError(
            "A range is START:STOP:COUNT or START:STOP:COUNT:log, with a whole number as COUNT."
        )
    (start, stop), length = entry.numbers(ends), int(float(count))
    if not np.isfinite([start, stop]).all():
        raise InputError("A range needs finite ends. Give inf in a list, such as 0.5,1,inf.")
    if is_log and min(start, stop) <= 0:
        raise InputError("Both ends of a log-spaced range must be above 0.")
    if length == 0 or (length == 1 and start != stop):
        raise InputError(
            f"COUNT is {length}, but must be at least 2: the axis "
            f"{'is empty' if length == 0 else 'includes both ends'}."
        )
    require_axis_fits(entry.name, length)
    return np.geomspace(start, stop, length) if is_log else np.linspace(start, stop, length)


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
    found: dict[str, Any] = {}
    for entry in _entries("--range", texts, base):
        name, text = entry.name, entry.text
        (parts, is_log), call = _without_log(text), _CALL.fullmatch(text)
        if not (call or is_log):
            found[name] = _range("--range", entry)
            continue
        family, given = (call[1].casefold(), call[2].split(",")) if call else ("loguniform", parts)
        with naming(f"--range {name}={text}"):
            if family.startswith("scipy."):
                found[name] = _of_scipy(family, given, entry.unit)
            else:
                found[name] = _distribution(entry, family, given)
    return found


def _distribution(entry: _Entry, family: str, given: list[str]) -> Any:
    from scipy import stats

    if family not in _DISTRIBUTIONS:
        of_scipy = f"scipy.{family}" if hasattr(stats, family) else "scipy.NAME"
        raise unknown("distribution", family, [*_DISTRIBUTIONS, of_scipy])
    forms = _DISTRIBUTIONS[family]
    if len(given) not in [form.count(",") + 1 for form in forms]:
        raise InputError(f"Write it as {' or '.join(f'{family}({form})' for form in forms)}.")
    if family == "lognormal":
        (median,), sigma = entry.numbers(given[:1]), _plain(given[1])
        _require_rising("MEDIAN and SIGMA must be above 0", 0, min(median, sigma))
        return stats.lognorm(sigma, scale=median)
    first, second, *rest = entry.numbers(given, rising=family != "normal")
    if family == "normal":
        low, high = rest or (-math.inf, math.inf)
        _require_rising("SD must be above 0", 0, second)
        _require_rising("LOW must be below HIGH", low, high)
        cut = (low - first) / second, (high - first) / second
        return stats.truncnorm(*cut, first, second) if rest else stats.norm(first, second)
    if family == "triangular":
        _require_rising("LOW must be below HIGH", first, rest[0])
        if not first <= second <= rest[0]:
            raise InputError("MODE must lie from LOW to HIGH.")
        return stats.triang((second - first) / (rest[0] - first), first, rest[0] - first)
    if family == "loguniform":
        _require_rising("LOW must be above 0 and below HIGH", 0, first, second)
        return stats.loguniform(first, second)
    return first, second


def _require_rising(rule: str, *values: float) -> None:
    if not all(low < high for low, high in pairwise(values)):
        raise InputError(f"{rule}.")


def _of_scipy(family: str, given: list[str], unit: str) -> Any:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = {name: each for name, each in vars(stats).items() if isinstance(each, kinds)}
    name = family.rpartition(".")[2]
    if name not in known:
        raise unknown("distribution of SciPy", name, known)
    if unit:
        raise InputError("SciPy's distributions take plain numbers, in years and fractions.")
    words = [word.rpartition("=") for word in given if word.strip()]
    keywords = {key.strip(): _plain(value) for key, _, value in words if key}
    try:
        return known[name](*(_plain(value) for key, _, value in words if not key), **keywords)
    except TypeError:
        shapes = ", ".join(filter(None, [known[name].shapes, "loc", "scale"]))
        raise InputError(f"SciPy's {name} takes: {shapes}.") from None


def _plain(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text.strip()!r} must be a plain number here.") from None
