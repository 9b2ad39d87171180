"""The unit in a header, wherever it stands: `Daily sales`, `CostPerCase`, `shelflifedays`."""

import re
import unicodedata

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

_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"\d+|[^\W\d_]+|[^\w\s]")
# Currencies that are English words too.
_ALSO_WORDS = ("try", "rub", "cad", "r", "fr")
_LEADS = ("per", "pro", "par", "por", "/", "in", "a", "last", "past")
_JOINED = re.compile(
    r"(?P<before>daily|weekly|monthly|yearly|annual|)(?P<stem>.{3,}?)(?:in|(?P<per>per))?"
    r"(?P<after>hours?|hrs|days?|weeks?|wks?|months?|years?|yrs?|usd|eur|gbp|pct|percent|$)"
)


def is_unit_for(name: str, unit: str) -> bool:
    try:
        unit_parts(name, unit)
    except InputError:
        return False
    return True


def is_remark(text: str) -> bool:
    """Whether words in brackets, such as `Main Street`, hold nothing of a unit."""
    if any(is_unit_for(name, text) for name in ("sales", "unit_cost", "shelf_life", "vat")):
        return False
    words = words_in(text)
    # A single letter may be an initial, and `in` is part of many names.
    telling = [word for word in words if word != "in" and (len(word) > 1 or not word.isalpha())]
    has_name = any(word.isalpha() and len(word) > 2 for word in words)
    return has_name and not any(is_unit_word(word) or is_measure(word) for word in telling)


def split_unit(header: str) -> tuple[str, str]:
    """`Shelf life (days)`, `shelf_life_days` and `Interest, %` as a name and a unit."""
    text = unicodedata.normalize("NFKC", header).strip()
    if bracketed := re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]][\s*:]*", text, re.DOTALL):
        return bracketed[1].strip(), bracketed[2].strip()
    words = list(re.finditer(r"%|[^\s_,/%]+", text))
    keep = len(words)
    while keep > 1 and is_unit_word(word := words[keep - 1][0].casefold()):
        # In t_d or k_h a single letter is an index.
        if len(word) == 1 and word in YEARS_IN and word.isascii():
            break
        keep -= 1
    cut = words[keep - 1].end() if keep < len(words) else len(text)
    return text[:cut], text[cut:].strip(" _,")


def header_readings(header: str) -> list[tuple[str, str]]:
    """The ways to part a header into a name and a unit, with ever more of it as the unit."""
    # Tills add the store's name in square brackets.
    header = re.sub(r"(?<=\w)\s*\[([^\]]*)\]", lambda m: "" if is_remark(m[1]) else m[0], header)
    stem, unit = split_unit(header)
    found = [(stem, unit)]
    # A unit that is not in brackets may begin earlier than `split_unit` can tell.
    is_bracketed = bool(re.search(r"[)\]][\s*:]*$", header))
    rest, apart = _words_apart(stem if is_bracketed else header)
    if apart and (len(rest) > 2 or not rest):
        found.append((rest, f"{apart} {unit if is_bracketed else ''}".strip()))
    stem, unit = found[-1]
    joined = None if " " in stem else _JOINED.fullmatch(stem.casefold())
    if joined and (inner := " ".join(filter(None, joined.group("before", "per", "after")))):
        found.append((joined["stem"], f"{inner} {unit}".strip()))
    return found


def unit_of(header: str) -> str:
    return header_readings(header)[-1][1]


def unit_for(name: str, unit: str) -> str:
    """In a header, `Shelf life/days` is a time in days. In a cell, `2/week` is no time."""
    return unit.removeprefix("/").strip() if kind_of(name) == "time" else unit


def _words_apart(text: str) -> tuple[str, str]:
    """The words that name something, and those that give its unit."""
    spaced = _CAMEL_HUMP.sub(" ", unicodedata.normalize("NFKC", text)).replace("_", " ").casefold()
    tax = TAX_PHRASE.search(spaced)
    words = _WORD.findall(TAX_PHRASE.sub(" ", spaced))
    is_unit = [False] * len(words)
    for at, word in enumerate(words):
        before = words[at - 1] if at else ""
        is_led = before in ("per", "/") or before.isdigit()
        if word in YEARS_IN:
            is_unit[at] = len(word) > 1 or not word.isascii() or is_led or 0 < at == len(words) - 1
        elif is_measure(word):
            is_unit[at] = is_led or before == "in" or word in ("each", "ea", "case", "cases")
        else:
            is_money = is_currency(word) and word not in _ALSO_WORDS
            is_unit[at] = is_money or word in ("%", "percent", "pct", "pence", "cents", "¢")
    # What leads up to a unit is part of it: "in days", "last 4 weeks", "per 100 g".
    for at in reversed(range(len(words) - 1)):
        leads = words[at] in _LEADS or words[at].isdigit()
        is_unit[at] |= leads and is_unit[at + 1]
    name = [word for word, unit in zip(words, is_unit, strict=True) if not unit and word.isalnum()]
    unit = [word for word, unit in zip(words, is_unit, strict=True) if unit]
    return " ".join(name), " ".join([*unit, *([tax[0]] if tax else [])])
