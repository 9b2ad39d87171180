"""A parameter's distribution as one text: `normal(12 days, 2 days)`, `1:100:log`."""

import math
import re
from itertools import pairwise
from typing import Any

from scipy import stats

from accjax._errors import InputError, unknown
from accjax.engine import Reader, without_log

_CALL = re.compile(r"\s*([\w.-]+)\s*\((.*)\)\s*")
_DISTRIBUTIONS = {
    "uniform": ["LOW, HIGH"],
    "loguniform": ["LOW, HIGH"],
    "triangular": ["LOW, MODE, HIGH"],
    "normal": ["MEAN, SD", "MEAN, SD, LOW, HIGH"],
    "lognormal": ["MEDIAN, SIGMA"],
}


def distribution_in_text(text: str, numbers: Reader, has_unit: bool = False) -> Any:
    """One of SciPy's, or the ends of a uniform one. None if the text names no distribution.

    `has_unit` says that a unit was stated apart from the text.
    """
    (parts, is_log), call = without_log(text), _CALL.fullmatch(text)
    if not (call or is_log):
        return None
    family, given = (call[1].casefold(), call[2].split(",")) if call else ("loguniform", parts)
    if family.startswith("scipy."):
        return _of_scipy(family, given, has_unit)
    return _distribution(numbers, family, given)


def _distribution(numbers: Reader, family: str, given: list[str]) -> Any:
    if family not in _DISTRIBUTIONS:
        of_scipy = f"scipy.{family}" if hasattr(stats, family) else "scipy.NAME"
        raise unknown("distribution", family, [*_DISTRIBUTIONS, of_scipy])
    forms = _DISTRIBUTIONS[family]
    if len(given) not in [form.count(",") + 1 for form in forms]:
        raise InputError(f"Write it as {' or '.join(f'{family}({form})' for form in forms)}.")
    if family == "lognormal":
        (median,), sigma = numbers(given[:1]), _plain(given[1])
        _require_rising("MEDIAN and SIGMA must be above 0", 0, min(median, sigma))
        return stats.lognorm(sigma, scale=median)
    first, second, *rest = numbers(given, rising=family != "normal")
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


def _of_scipy(family: str, given: list[str], has_unit: bool) -> Any:
    kinds = stats.rv_continuous | stats.rv_discrete
    known = {name: each for name, each in vars(stats).items() if isinstance(each, kinds)}
    name = family.rpartition(".")[2]
    if name not in known:
        raise unknown("distribution of SciPy", name, known)
    if has_unit:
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
