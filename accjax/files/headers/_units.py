"""The unit in a header, wherever it stands: `Daily sales`, `CostPerCase`, `shelflifedays`.

A header has no one right split into a name and a unit, since `Case size` is a name and `Case cost`
is not. So several readings are offered, with ever more of the header as the unit, and the caller
takes the first whose name it knows.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from accjax._errors import InputError
from accjax.scenario import (
    TAX_PHRASE,
    YEARS_IN,
    is_currency,
    is_measure,
    is_unit_word,
    kind_of,
    unit_parts,
    words_in,
)

# Where `UnitCost` and `USDPrice` have a space left out.
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
# A number, a word or a sign.
_TOKEN = re.compile(r"\d+|[^\W\d_]+|[^\w\s]")
_ENDS_IN_BRACKETS = re.compile(r"([^(\[]+)[(\[](.*)[)\]][\s*:]*", re.DOTALL)
_SQUARE_BRACKETS = re.compile(r"(?<=\w)\s*\[([^\]]*)\]")
# A header in one word, such as `weeklysales` or `shelflifeindays`.
_RUN_TOGETHER = re.compile(
    r"(?P<before>daily|weekly|monthly|yearly|annual|)(?P<stem>.{3,}?)(?:in|(?P<per>per))?"
    r"(?P<after>hours?|hrs|days?|weeks?|wks?|months?|years?|yrs?|usd|eur|gbp|pct|percent|$)"
)
# Codes of currencies that are words too.
_ALSO_WORDS = ("try", "rub", "cad", "r", "fr")
# Words that lead up to a unit, as in "in days" and "last 4 weeks".
_LEADING_WORDS = ("per", "pro", "par", "por", "/", "in", "a", "last", "past")
# Between them, these figures take every kind of unit.
_ONE_OF_EACH_KIND = ("sales", "unit_cost", "shelf_life", "vat")


class Reading(NamedTuple):
    stem: str
    unit: str


def is_unit_for(name: str, unit: str) -> bool:
    try:
        unit_parts(name, unit)
    except InputError:
        return False
    return True


def is_remark(text: str) -> bool:
    """Whether words in brackets, such as `Main Street`, hold nothing of a unit."""
    if any(is_unit_for(name, text) for name in _ONE_OF_EACH_KIND):
        return False
    words = words_in(text)
    # A single letter may be an initial, and `in` is part of many names.
    telling = [word for word in words if word != "in" and (len(word) > 1 or not word.isalpha())]
    has_name = any(word.isalpha() and len(word) > 2 for word in words)
    return has_name and not any(is_unit_word(word) or is_measure(word) for word in telling)


def unit_for(name: str, unit: str) -> str:
    """In a header, `Shelf life/days` is a time in days. In a cell, `2/week` is no time."""
    return unit.removeprefix("/").strip() if kind_of(name) == "time" else unit


def unit_of(header: str) -> str:
    """All of a header that could be a unit."""
    return header_readings(header)[-1].unit


def split_unit(header: str) -> Reading:
    """The plainest reading, with the unit last: `Shelf life (days)`, `life_days`, `Interest, %`."""
    text = unicodedata.normalize("NFKC", header).strip()
    if bracketed := _ENDS_IN_BRACKETS.fullmatch(text):
        return Reading(bracketed[1].strip(), bracketed[2].strip())
    words = list(re.finditer(r"%|[^\s_,/%]+", text))
    stem_length = len(words)
    while stem_length > 1 and _is_trailing_unit(words[stem_length - 1][0].casefold()):
        stem_length -= 1
    cut = words[stem_length - 1].end() if stem_length < len(words) else len(text)
    return Reading(text[:cut], text[cut:].strip(" _,"))


def _is_trailing_unit(word: str) -> bool:
    # In t_d or k_h a single letter is an index.
    is_index = len(word) == 1 and word in YEARS_IN and word.isascii()
    return is_unit_word(word) and not is_index


@lru_cache(maxsize=4096)
def header_readings(header: str) -> tuple[Reading, ...]:
    """The ways to part a header into a name and a unit, with ever more of it as the unit."""
    # Tills add the store's name in square brackets.
    header = _SQUARE_BRACKETS.sub(lambda found: "" if is_remark(found[1]) else found[0], header)
    plainest = split_unit(header)
    readings = [plainest]

    # Words of a unit may stand anywhere outside the brackets.
    has_brackets = bool(re.search(r"[)\]][\s*:]*$", header))
    stem, unit = _with_unit_words_apart(plainest.stem if has_brackets else header)
    # A stem of one or two letters would pass for one of the paper's symbols.
    if unit and (len(stem) > 2 or not stem):
        readings.append(Reading(stem, f"{unit} {plainest.unit if has_brackets else ''}".strip()))

    stem, unit = readings[-1]
    parts = None if " " in stem else _RUN_TOGETHER.fullmatch(stem.casefold())
    if parts and (inner_unit := " ".join(filter(None, parts.group("before", "per", "after")))):
        readings.append(Reading(parts["stem"], f"{inner_unit} {unit}".strip()))
    return tuple(readings)


def _with_unit_words_apart(text: str) -> Reading:
    """Splits the words of a header into those of its name and those of its unit."""
    spaced = _CAMEL_HUMP.sub(" ", unicodedata.normalize("NFKC", text)).replace("_", " ").casefold()
    tax = TAX_PHRASE.search(spaced)
    words = _TOKEN.findall(TAX_PHRASE.sub(" ", spaced))
    is_unit = [_is_unit_at(words, position) for position in range(len(words))]
    # What leads up to a unit is part of it: "in days", "last 4 weeks", "per 100 g".
    for position in reversed(range(len(words) - 1)):
        leads_up = words[position] in _LEADING_WORDS or words[position].isdigit()
        is_unit[position] |= leads_up and is_unit[position + 1]

    marked = list(zip(words, is_unit, strict=True))
    stem = [word for word, is_of_unit in marked if not is_of_unit and word.isalnum()]
    unit = [word for word, is_of_unit in marked if is_of_unit]
    return Reading(" ".join(stem), " ".join([*unit, tax[0]] if tax else unit))


def _is_unit_at(words: list[str], position: int) -> bool:
    """Whether this word is part of a unit. For short words and measures, its position decides."""
    word, previous = words[position], words[position - 1] if position else ""
    is_led_up_to = previous in ("per", "/") or previous.isdigit()
    if word in YEARS_IN:
        is_single_letter = len(word) == 1 and word.isascii()
        return not is_single_letter or is_led_up_to or 0 < position == len(words) - 1
    if is_measure(word):
        return is_led_up_to or previous == "in" or word in ("each", "ea", "case", "cases")
    is_money = is_currency(word) and word not in _ALSO_WORDS
    return is_money or word in ("%", "percent", "pct", "pence", "cents", "¢")
