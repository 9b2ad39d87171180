"""Names as people type them: `Shelf life (days)`, `UNIT-COST`, `k_u`.

A name is looked up in a table of spellings, by its letters and digits alone. A header that is in
no table is compared with the known names by `difflib`'s ratio of matching characters.
"""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from accjax._errors import InputError, unknown
from accjax.files.headers._units import header_readings, split_unit, unit_for
from accjax.scenario import CHOICES, NAMES, SETTINGS, SHOP_FIELDS, SYMBOLS, is_formula

# From this similarity to a known name, a header is an error: it is taken for a misspelling.
# A lower figure would catch more typing errors, and more of the user's own columns with them.
MISSPELT = 0.88
# From this similarity, a header gets a warning. A lower figure gives more needless warnings.
SIMILAR = 0.76
# The similarity of a header that holds a name or a part of it: a warning, and never an error.
_RELATED = 0.8
# Before a key in a table of spellings, this marks a name that must be typed exactly.
_EXACT = "="


def squashed(text: str) -> str:
    """Only the letters, digits and accents, in lower case."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return "".join(each for each in folded if unicodedata.category(each)[0] in "LNM")


def header_words(header: str) -> str:
    """The words of a header in lower case, one space apart: `UnitCost_2` gives `unit cost 2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


# Only `b` and `B` differ by case alone.
PARAMETER_SPELLINGS = {squashed(name): name for name in NAMES} | {
    squashed(symbol): name for symbol, name in SYMBOLS.items() if symbol not in ("b", "B")
}
# The parameters that a table's columns may give. Tables are solved with deterministic demand, so a
# column for the simulated shop is reported as unused. `dispersion` stays, so that it can be
# refused.
COLUMN_SPELLINGS = {
    spelling: name
    for spelling, name in PARAMETER_SPELLINGS.items()
    if name == "dispersion" or name not in SHOP_FIELDS
}


def spellings_with(own: Iterable[str], spellings: Mapping[str, str]) -> dict[str, str]:
    """The table of `spellings`, with the names of the user's `own` parameters added.

    One that differs from a built-in name only by case or punctuation must be typed exactly.
    """
    every = dict(spellings)
    for name in own:
        every[_EXACT + name] = name
        every.setdefault(squashed(name), name)
    return every


def recognise(
    header: str, spellings: Mapping[str, str] = PARAMETER_SPELLINGS
) -> tuple[str, str] | None:
    """The name that a header stands for, and the unit that it states."""
    stem, unit = split_unit(header)
    # An own name may end in what looks like a unit.
    for word, stated in ((unicodedata.normalize("NFKC", header).strip(), ""), (stem, unit)):
        if _EXACT + word in spellings:
            return spellings[_EXACT + word], stated
    if stem in ("b", "B") and SYMBOLS[stem] in spellings.values():
        return SYMBOLS[stem], unit
    for stem, unit in header_readings(header):
        if name := spellings.get(squashed(stem)):
            return name, unit_for(name, unit)
    return None


def parameter_named(key: str, own: Collection[str] = ()) -> tuple[str, str]:
    """The parameter and the unit that a key in a file or an option stands for."""
    found = recognise(key, spellings_with(own, PARAMETER_SPELLINGS))
    if found is None:
        error = unknown("parameter", key, [*own, *NAMES, *SETTINGS])
        raise InputError(f"{error} A new parameter needs a value under [own].")
    return found


def case_is_lost(header: str, headers: Iterable[str]) -> bool:
    """Whether the header is `b` or `B` among headers that are all in one case.

    The paper uses both symbols, so it is then unknown which is meant.
    """
    stem, stems = split_unit(header)[0], [split_unit(each)[0] for each in headers]
    if stem not in ("b", "B"):
        return False
    everything = " ".join(stems)
    return everything.islower() or everything.isupper()


def resemblance(header: str, names: Collection[str], parts_count: bool) -> tuple[str, float]:
    """The most similar name, and its similarity from 0 to 1.

    With `parts_count`, a header that is the start or the end of a name is similar to it. Without,
    only what a typist might make of the name is.
    """
    stem = squashed(header_readings(header)[-1].stem)
    similarities = {name: _similarity(stem, name, parts_count) for name in names}
    nearest = max(similarities, key=similarities.__getitem__)
    return nearest, similarities[nearest]


def _similarity(stem: str, name: str, parts_count: bool) -> float:
    key = squashed(name)
    ratio = difflib.SequenceMatcher(None, stem, key).ratio()
    # Typists seldom miss the first letter, or more than two in all.
    could_be_typed = stem[:1] == key[:1] and abs(len(stem) - len(key)) <= 2
    if not parts_count and not could_be_typed and ratio < MISSPELT:
        ratio = 0
    has_same_letters = sorted(stem) == sorted(key)
    if key in stem or has_same_letters or (parts_count and _is_part_of(stem, name)):
        # The ratio only breaks ties.
        return max(ratio, _RELATED + ratio / 100)
    return ratio


def _is_part_of(stem: str, name: str) -> bool:
    """Whether the stem is the first or the last words of the name."""
    words = name.split("_")
    starts = ["".join(words[:cut]) for cut in range(1, len(words))]
    ends = ["".join(words[cut:]) for cut in range(1, len(words))]
    return len(stem) > 3 and stem in (*starts, *ends)


def choice_named(name: str, text: object) -> str:
    """The built-in option of the choice `name` that `text` spells, or else the formula in it."""
    options = {squashed(option): option for option in CHOICES[name]}
    if not isinstance(text, str):
        raise InputError(f"{name} is {text!r}, but must be one of: {', '.join(CHOICES[name])}.")
    if is_formula(name, text):
        return text
    if squashed(text) not in options:
        raise unknown(name, text, CHOICES[name])
    return options[squashed(text)]
