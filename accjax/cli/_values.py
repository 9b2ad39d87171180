"""Axes, ranges and distributions, as typed on the command line."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any

from accjax._errors import InputError, unknown
from accjax.cli._options import pairs
from accjax.files import choice_named, naming, parameter_named
from accjax.scenario import CHOICES, numeric_name

_CALL = re.compile(r"\s*([\w.-]+)\s*\((.*)\)\s*")
_DISTRIBUTIONS = {
    "uniform": ["LOW, HIGH"],
    "loguniform": ["LOW, HIGH"],
    "triangular": ["LOW, MODE, HIGH"],
    "normal": ["MEAN, SD", "MEAN, SD, LOW, HIGH"],
    "lognormal": ["MEDIAN, SIGMA"],
}


def _named(
    flag: str, texts: list[str] | None, own: Collection[str]
) -> Iterator[tuple[str, str, str]]:
    """Each parameter's name, the unit that follows the name, and the text of its values."""
    seen = set()
    for key, text in pairs(flag, texts):
        name, unit = parameter_named(key, own)
        if name not in CHOICES or flag != "--vary":
            numeric_name(name, own)
        if name in seen:
            raise InputError(f"{flag} {name} is given twice. Give each parameter once.")
        seen.add(name)
        yield name, unit, text


def _numbers(name: str, texts: list[str], unit: str, rising: bool = True) -> list[float]:
    from accjax.files import parse_range

    return parse_range(name, texts, unit, rising)


def _without_log(text: str) -> tuple[list[str], bool]:
    *parts, last = text.split(":")
    return (parts, True) if last.strip().casefold() == "log" else ([*parts, last], False)


def axes_from(texts: list[str] | None, own: Collection[str]) -> dict[str, Any]:
    axes: dict[str, Any] = {}
    for name, unit, text in _named("--vary", texts, own):
        with naming(f"--vary {name}={text}"):
            if name in CHOICES:
                axes[name] = [choice_named(name, word) for word in _outside_brackets(text)]
            elif ":" in text:
                axes[name] = _spaced(name, unit, text)
            elif re.search(r",0\d\d(?!\d)", text):
                raise InputError("Commas part the values here, so leave out thousands separators.")
            else:
                axes[name] = _numbers(name, text.split(","), unit)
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


def _spaced(name: str, unit: str, text: str) -> Any:
    import numpy as np

    from accjax.engine import require_axis_fits

    (*ends, count), is_log = _without_log(text)
    if len(ends) != 2 or not re.fullmatch(r"\d{1,20}(_\d{3}){0,6}(e\d\d?)?", count.strip()):
        raise InputError(
            "A range is START:STOP:COUNT or START:STOP:COUNT:log, with a whole number as COUNT."
        )
    (start, stop), length = _numbers(name, ends, unit), int(float(count))
    if not np.isfinite([start, stop]).all():
        raise InputError("A range needs finite ends. Give inf in a list, such as 0.5,1,inf.")
    if is_log and min(start, stop) <= 0:
        raise InputError("Both ends of a log-spaced range must be above 0.")
    if length == 0 or (length == 1 and start != stop):
        raise InputError(
            f"COUNT is {length}, but must be at least 2: the axis "
            f"{'is empty' if length == 0 else 'includes both ends'}."
        )
    require_axis_fits(name, length)
    return np.geomspace(start, stop, length) if is_log else np.linspace(start, stop, length)


def ranges_from(
    flag: str, texts: list[str] | None, own: Collection[str]
) -> dict[str, tuple[float, float]]:
    return {name: _range(flag, name, unit, text) for name, unit, text in _named(flag, texts, own)}


def _range(flag: str, name: str, unit: str, text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise InputError(f"{flag} {name} is {text!r}, but must be LOW:HIGH.")
    low, high = _numbers(name, text.split(":"), unit)
    return low, high


def distributions_from(texts: list[str] | None, own: Collection[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, unit, text in _named("--range", texts, own):
        (parts, is_log), call = _without_log(text), _CALL.fullmatch(text)
        if not (call or is_log):
            found[name] = _range("--range", name, unit, text)
            continue
        family, given = (call[1].casefold(), call[2].split(",")) if call else ("loguniform", parts)
        with naming(f"--range {name}={text}"):
            if family.startswith("scipy."):
                found[name] = _of_scipy(family, given, unit)
            else:
                found[name] = _distribution(name, unit, family, given)
    return found


def _distribution(name: str, unit: str, family: str, given: list[str]) -> Any:
    from scipy import stats

    if family not in _DISTRIBUTIONS:
        of_scipy = f"scipy.{family}" if hasattr(stats, family) else "scipy.NAME"
        raise unknown("distribution", family, [*_DISTRIBUTIONS, of_scipy])
    forms = _DISTRIBUTIONS[family]
    if len(given) not in [form.count(",") + 1 for form in forms]:
        raise InputError(f"Write it as {' or '.join(f'{family}({form})' for form in forms)}.")
    if family == "lognormal":
        (median,), sigma = _numbers(name, given[:1], unit), _plain(given[1])
        _require_rising("MEDIAN and SIGMA must be above 0", 0, min(median, sigma))
        return stats.lognorm(sigma, scale=median)
    first, second, *rest = _numbers(name, given, unit, rising=family != "normal")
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
