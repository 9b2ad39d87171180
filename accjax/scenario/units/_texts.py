"""The numbers to hold for typed texts. Arrow, which reads units, loads only when it is needed."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from accjax._errors import InputError
from accjax.scenario.units._conversion import ANY_KIND
from accjax.scenario.units._dimension import MONEY, Dimension, dimension_typed

_BARE = re.compile(r"[\d\s.,+−-]*\d\.?(e[+−-]?\d+)?\s*", re.IGNORECASE)


def is_bare(text: str) -> bool:
    return bool(_BARE.fullmatch(text))


def of_scenario(name: str, texts: Sequence[str], rising: bool) -> list[float]:
    """The numbers to hold for some texts, as `parse_range` reads them."""
    from accjax.scenario.units._ranges import parse_range

    if len(texts) == 1 and not is_bare(texts[0]):
        return [_single(name, texts[0])]
    return parse_range(name, texts, rising=rising)


@lru_cache(maxsize=1024)
def _single(name: str, text: str) -> float:
    """Reading takes a hundred times as long as solving. A value with a unit gives no warning."""
    from accjax.scenario.units._numerals import parse_numbers

    return parse_numbers(name, [text])[0]


def of_model(name: str, held: Dimension, texts: Sequence[str], rising: bool) -> list[float]:
    """A bare number is in the unit of the equations, unless it borrows that of another."""
    stated = [text for text in texts if _plain_number(text) is None]
    if not stated:
        return [_plain_number(text) or 0.0 for text in texts]
    if not str(held):
        raise InputError(
            f"{name} is {stated[0].strip()[:60]!r}, but must be a plain, finite number with a "
            "decimal point. To type a unit, say which one the equations use, under [units]: "
            f'{name} = "years", "1/year" or "money", for example.'
        )
    from accjax.scenario.units._numerals import parse_numbers
    from accjax.scenario.units._ranges import with_units_lent

    try:
        lent = with_units_lent(ANY_KIND, texts, rising, bare_size=float(held.size))
        in_years = parse_numbers(ANY_KIND, lent)
    except InputError as error:
        raise InputError(str(error).replace(ANY_KIND, name)) from None
    return [_in_held_unit(name, held, *pair) for pair in zip(lent, in_years, strict=True)]


def _plain_number(text: str) -> float | None:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _in_held_unit(name: str, held: Dimension, text: str, in_years: float) -> float:
    typed = dimension_typed(ANY_KIND, text)
    fits = {"": True, "%": held.counts in ("", "%"), MONEY: held.counts == MONEY}
    if not fits.get(typed.counts, held.is_time) or (typed.period and not held.period):
        unit = str(held).replace(MONEY, "money")
        raise InputError(f"{name} is {text.strip()[:60]!r}, but the equations take it in {unit}.")
    if not math.isfinite(in_years):
        raise InputError(f"{name} is {text.strip()[:60]!r}, but must be finite.")
    # What the text leaves unsaid is as the equations have it.
    converted = Dimension(held.counts if typed.counts else "", (), typed.period and held.period)
    if converted.size == 1:
        return in_years
    # Through years, 30 days would not come back as exactly 30.
    return float(f"{in_years / converted.size:.15g}")
