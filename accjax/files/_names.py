"""Names as people type them: `Shelf life (days)`, `UNIT-COST`, `k_u`."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from accjax._errors import InputError, unknown
from accjax.files._header_units import header_readings, split_unit, unit_for
from accjax.scenario import CHOICES, NAMES, SYMBOLS, is_formula

# A header this near to a name is taken for a slip of the pen, and this near is worth a word.
MISSPELT, SIMILAR = 0.88, 0.76


def squashed(text: str) -> str:
    """Without case, spaces and punctuation."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return "".join(c for c in folded if unicodedata.category(c)[0] in "LNM")


def header_words(header: str) -> str:
    """The words of a header in lower case, one space apart: `UnitCost_2` gives `unit cost 2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


# Only `b` and `B` differ by case alone.
PARAMETER_SPELLINGS = {squashed(name): name for name in NAMES} | {
    squashed(symbol): name for symbol, name in SYMBOLS.items() if symbol not in ("b", "B")
}


def spellings_with(own: Iterable[str], spellings: Mapping[str, str]) -> dict[str, str]:
    """An own name that squashes to another, as `A` does, is known by its exact spelling alone."""
    every = dict(spellings)
    for name in own:
        every[f"={name}"] = name
        every.setdefault(squashed(name), name)
    return every


def recognise(
    header: str, spellings: Mapping[str, str] = PARAMETER_SPELLINGS
) -> tuple[str, str] | None:
    """The name that a header stands for, and the unit that it states."""
    stem, unit = split_unit(header)
    # An own name may end in what looks like a unit.
    for word, stated in ((unicodedata.normalize("NFKC", header).strip(), ""), (stem, unit)):
        if f"={word}" in spellings:
            return spellings[f"={word}"], stated
    if stem in ("b", "B") and SYMBOLS[stem] in spellings.values():
        return SYMBOLS[stem], unit
    for stem, unit in header_readings(header):
        if name := spellings.get(squashed(stem)):
            return name, unit_for(name, unit)
    return None


def parameter_named(key: str, own: Collection[str] = ()) -> tuple[str, str]:
    found = recognise(key, spellings_with(own, PARAMETER_SPELLINGS))
    if found is None:
        error = unknown("parameter", key, [*own, *NAMES])
        raise InputError(f"{error} A new parameter needs a value under [own].")
    return found


def case_is_lost(header: str, headers: Iterable[str]) -> bool:
    """Whether this `b` or `B` may have been the other before all headers were put in one case."""
    stem, stems = split_unit(header)[0], [split_unit(each)[0] for each in headers]
    if stem not in ("b", "B"):
        return False
    everything = " ".join(stems)
    return everything.islower() or everything.isupper()


def resemblance(header: str, names: Collection[str], parts_count: bool) -> tuple[str, float]:
    """The nearest name and how near it is, from 0 to 1. Holding all of a name counts as near.

    With `parts_count`, so does being a part of it. Without, only what a typist might make of it.
    """
    stem = squashed(header_readings(header)[-1][0])

    def score(name: str) -> float:
        key = squashed(name)
        ratio = difflib.SequenceMatcher(None, stem, key).ratio()
        if not parts_count and (stem[:1] != key[:1] or abs(len(stem) - len(key)) > 2):
            ratio = ratio if ratio >= MISSPELT else 0
        words = name.split("_")
        is_part = (
            parts_count
            and len(stem) > 3
            and any(
                stem in ("".join(words[:cut]), "".join(words[cut:])) for cut in range(1, len(words))
            )
        )
        same_words = sorted(stem) == sorted(key)
        return max(ratio, 0.8 + ratio / 100 if is_part or same_words or key in stem else 0)

    nearest = max(names, key=score)
    return nearest, score(nearest)


def choice_named(name: str, text: object) -> str:
    options = {squashed(option): option for option in CHOICES[name]}
    if not isinstance(text, str):
        raise InputError(f"{name} is {text!r}, but must be one of: {', '.join(CHOICES[name])}.")
    if is_formula(name, text):
        return text
    if squashed(text) not in options:
        raise unknown(name, text, CHOICES[name])
    return options[squashed(text)]
