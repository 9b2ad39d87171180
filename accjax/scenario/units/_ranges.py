"""Ranges and lists in which a unit is typed once for several numbers: `100:200 days`.

A bare number is one that is typed without a unit. By itself it would be in years, or a fraction.

1. It borrows the unit of the next number that has one, or else of the last before it.
2. None borrows if the numbers rise as they are typed, and would then not: `30 days:0.5`.
3. One between 0 and 1 stays bare, with a warning, if that puts it nearer by ratio to the number
   that would lend its unit: `0.1:200 days`.
"""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from accjax._errors import warn, without_warnings
from accjax.scenario.units._numerals import parse_numbers

# Digits, with any marks between groups of them, and perhaps an exponent.
_NUMBER = r"[+-]?[.,]?\d(?:[\d.,'’\s]*\d)?\.?(?:[eE][+-]?\d+)?"
# A phrase such as "Net 30" has its number last, and counts days.
_DAYS_IN_A_PHRASE = re.compile(r"\s*net\s*\d+\s*", re.IGNORECASE)


def parse_range(
    name: str, texts: Sequence[str], unit: str = "", rising: bool = True
) -> list[float]:
    """`rising` says whether the numbers should rise, as a range's do, but not a mean and its SD."""
    return parse_numbers(name, [*texts] if unit else with_units_lent(name, texts, rising), unit)


def with_units_lent(
    name: str, texts: Sequence[str], rising: bool, bare_size: float = 1.0
) -> list[str]:
    """The texts, with each unit that is borrowed. `bare_size` is a bare 1 in years or fractions."""
    bare = [place for place, text in enumerate(texts) if re.fullmatch(_NUMBER, text.strip())]
    if len(bare) in (0, len(texts)):
        return [*texts]
    as_typed = _quietly_parsed(name, texts)
    for place in bare:
        as_typed[place] *= bare_size
    lenders = _lenders(bare, as_typed)
    completed = [
        f"{text} {_unit_after(texts[lenders[place]])}" if place in lenders else text
        for place, text in enumerate(texts)
    ]
    with_units = _quietly_parsed(name, completed)
    if rising and _rises(as_typed) and not _rises(with_units):
        return [*texts]
    for place, lender in lenders.items():
        may_be_bare = 0 < as_typed[place] < bare_size and (_rises(as_typed) or not rising)
        if may_be_bare and _is_first_nearer(as_typed[place], with_units[place], as_typed[lender]):
            warn(
                f"{name}: {texts[place].strip()} has no unit, so it is taken in years, or as a "
                f"fraction or a yearly figure. If you meant {completed[place].strip()}, write that."
            )
            completed[place] = texts[place]
    return completed


def _quietly_parsed(name: str, texts: Sequence[str]) -> list[float]:
    """For a reading that may yet be rejected."""
    with without_warnings():
        return parse_numbers(name, [*texts])


def _lenders(bare: list[int], values: list[float]) -> dict[int, int]:
    """For the place of each bare number, that of the number whose unit it borrows."""
    stated = [place for place, v in enumerate(values) if place not in bare and math.isfinite(v)]
    if not stated:
        return {}
    return {place: next((each for each in stated if each > place), stated[-1]) for place in bare}


def _unit_after(text: str) -> str:
    """What follows the first number, such as the `% per day` of `0.5% per day`."""
    if _DAYS_IN_A_PHRASE.fullmatch(text):
        return "days"
    number = re.search(_NUMBER, text)
    return text[number.end() :].strip() if number else ""


def _rises(values: Sequence[float]) -> bool:
    return all(low <= high for low, high in pairwise(values))


def _is_first_nearer(first: float, second: float, target: float) -> bool:
    """By ratio, as sizes in different units are compared."""
    return target > 0 and abs(math.log(first / target)) < abs(math.log(second / target))
