"""Numbers as people type them, a column at a time: `1.234,5`, `$30`, `7%`, `2 weeks`."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.files._phrases import as_number
from accjax.scenario import currencies_in, doubt_about, unit_parts

_PLAIN = r"^-?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$"
_PARTS = (
    r"^(?P<sign>[+-]?)\s*(?P<before>[A-Za-z]{0,2}\p{Sc}|(?i:kr|rs|rp|rm|fr|ksh)\.?|[A-Z]{3}|R|)"
    r"\s*(?P<inner_sign>[+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?|(?i:infinity|infinite|inf)\b|∞)"
    r"(?P<exponent>[eE][+-]?\d+|)\s*(?P<after>[^\d+\-].*|)$"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "٫": ".", "٬": "'", "٪": "%"})
_GROUPING = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    """Digits that are well formed with this decimal mark. Groups of two are India's."""
    groups = "|".join(
        rf"[1-9]\d{{0,2}}([{mark}]\d{{3}})+|[1-9]\d?([{mark}]\d\d)+[{mark}]\d{{3}}"
        for mark in (_GROUPING[decimal], " ", "'")
    )
    return rf"^((\d+|{groups})([{decimal}]\d*)?|[{decimal}]\d+)$"


def _matches(text: Any, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(text, pattern))


def _in_ascii(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    kept = (c for c in text if unicodedata.category(c) != "Cf")
    return "".join(str(unicodedata.decimal(c, c)) for c in kept).strip()


@dataclass
class Parsed:
    values: NDArray[np.float64]  # NaN where blank or unreadable
    blank: NDArray[np.bool_]
    bare: NDArray[np.bool_]  # no unit said what the number means
    problems: dict[int, str] = field(default_factory=dict)
    # The units that cells state themselves, and each cell's position among them.
    units: list[str] = field(default_factory=lambda: [""])
    unit_codes: NDArray[np.integer] | int = 0


class Numerals:
    """Text split into sign, digits and unit, before the decimal mark is known."""

    def __init__(self, cells: Any) -> None:
        self.text = pc.utf8_trim_whitespace(cells)
        self.blank = np.asarray(pc.equal(self.text, ""))

    def first(self, count: int) -> "Numerals":
        return Numerals(self.text[:count])

    @cached_property
    def is_plain(self) -> bool:
        return bool((_matches(self.text, _PLAIN) | self.blank).all())

    @cached_property
    def _parts(self) -> dict[str, Any]:
        text = pc.replace_substring_regex(self.text, r"\p{Zs}", " ")
        foreign = _matches(text, r"[^\x00-\x7f€£¥₹]")
        if foreign.any():
            mended = [_in_ascii(each) for each in text.filter(foreign).to_pylist()]
            text = pc.replace_with_mask(text, pa.array(foreign), pa.array(mended, text.type))
        # Accountants' minus sign, and a spreadsheet's mark for text.
        text = pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")
        # A footnote's star, and the dash for no cents.
        text = pc.replace_substring_regex(text, r"\*+$|[.,/]-+( |$)", " ")
        # Tills and ledgers put the minus sign last.
        text = pc.replace_substring_regex(text, r"^([^-]*\d) ?-( ?\p{Sc}| [A-Za-z]+|)$", r"-\1\2")
        found = pc.extract_regex(pc.utf8_ltrim(text, "'"), _PARTS)
        return {f.name: pc.struct_field(found, f.name).fill_null("") for f in found.type}

    @cached_property
    def _fits(self) -> dict[str, NDArray[np.bool_]]:
        """Which cells are well formed with each decimal mark."""
        if self.is_plain:
            grouped = _matches(self.text, r"^-?(\d+([eE].*)?|[1-9]\d{0,2}\.\d{3})$")
            return {".": ~self.blank, ",": grouped}
        fits = {mark: _matches(self._parts["digits"], _pattern(mark)) for mark in ".,"}
        # Nobody groups thousands in front of an exponent.
        scientific = np.asarray(pc.not_equal(self._parts["exponent"], ""))
        return {m: fits[m] & ~(scientific & self._has(_GROUPING[m])) for m in fits}

    def _has(self, mark: str) -> NDArray[np.bool_]:
        return np.asarray(
            pc.match_substring(self.text if self.is_plain else self._parts["digits"], mark)
        )

    def is_numeric(self) -> bool:
        return bool((self._fits["."] | self._fits[","] | self.blank).all())

    def clues(self) -> Counter[str]:
        """How many cells can be read with only this decimal mark."""
        return Counter({m: int((self._fits[m] & ~self._fits[_GROUPING[m]]).sum()) for m in ".,"})

    def ambiguous(self, mark: str) -> NDArray[np.bool_]:
        """Cells such as 1,234, in which `mark` could be either."""
        return self._fits["."] & self._fits[","] & self._has(mark)

    def parse(self, name: str, decimal: str, header_unit: str = "", strict: bool = False) -> Parsed:
        """Cells that only the other mark fits are read with it, unless `strict`."""
        if self.is_plain and decimal == ".":
            values = _floats(self.text, ~self.blank)
            units = pa.DictionaryArray.from_arrays(np.zeros(len(values), np.int32), [""])
        else:
            values = self._magnitudes(decimal, strict)
            before, after = self._parts["before"], self._parts["after"]
            units = pc.binary_join_element_wise(
                before, after, pa.scalar(" ", after.type)
            ).dictionary_encode()
        problems = dict.fromkeys(
            np.flatnonzero(np.isnan(values) & ~self.blank).tolist(), "it is not a number"
        )
        stated = units.dictionary.to_pylist()
        factors, bare, errors = unit_factors(name, stated, header_unit)
        which = np.asarray(units.indices)
        for row in np.flatnonzero(np.isin(which, list(errors)) & ~np.isnan(values)).tolist():
            problems[row] = errors[which[row]]
        with np.errstate(over="ignore"):
            values = values * factors[which, 0] / factors[which, 1]
        quoted = self.text.take(pa.array(list(problems), pa.int64())).to_pylist()
        said = {
            row: f"{name} is {text[:60]!r}, but {why}."
            for (row, why), text in zip(problems.items(), quoted, strict=True)
        }
        return Parsed(values, self.blank, bare[which], said, stated, which)

    def _magnitudes(self, decimal: str, strict: bool) -> NDArray[np.float64]:
        parts = self._parts
        values = np.where(_matches(parts["digits"], "^[iI∞]"), np.inf, np.nan)
        nothing = pa.scalar("", parts["digits"].type)
        for mark in [decimal] if strict else [decimal, _GROUPING[decimal]]:
            wanted = self._fits[mark] & np.isnan(values)
            if wanted.any():
                digits = pc.replace_substring_regex(parts["digits"], f"[{_GROUPING[mark]}' ]", "")
                digits = pc.replace_substring(digits, mark, ".")
                number = pc.binary_join_element_wise(digits, parts["exponent"], nothing)
                values = np.where(wanted, _floats(number, wanted), values)
        signs = pc.binary_join_element_wise(parts["sign"], parts["inner_sign"], nothing)
        values[np.asarray(pc.utf8_length(signs)) > 1] = np.nan
        return np.where(np.asarray(pc.equal(signs, "-")), -values, values)


def _floats(text: Any, where: NDArray[np.bool_]) -> NDArray[np.float64]:
    chosen = pc.if_else(where, text, pa.scalar(None, text.type))
    return np.array(chosen.cast(pa.float64()).to_numpy(zero_copy_only=False))


def unit_factors(
    name: str, units: list[str], header_unit: str
) -> tuple[NDArray[np.float64], NDArray[np.bool_], dict[int, str]]:
    """Numerator and denominator for each unit, so that 7% is exactly 0.07. A cell's unit wins."""
    factors, bare, errors = np.full((len(units), 2), np.nan), np.zeros(len(units), bool), {}
    from_header = unit_parts(name, header_unit)
    for index, unit in enumerate(units):
        try:
            parts = unit_parts(name, unit)
        except InputError as error:
            errors[index] = str(error)
        else:
            # Pounds in a column of pence are pounds.
            overruled = ["cents"] if currencies_in(unit) else []
            parts = {what: f for what, f in from_header.items() if what not in overruled} | parts
            factors[index], bare[index] = math.prod(parts.values()).as_integer_ratio(), not parts
    return factors, bare, errors


def decimal_mark(columns: Iterable[Numerals], delimiter: str | None = None) -> tuple[str, set[str]]:
    """The likeliest decimal mark, and the marks that stay in doubt in a number such as 1,234."""
    clues = sum((column.clues() for column in columns), Counter[str]())
    if len(clues) == 2:
        return clues.most_common(1)[0][0], {".", ","}
    if clues[","]:
        # One stray comma is too little to turn every 1.234 into a thousand and more.
        return ",", {"."} if clues[","] == 1 and delimiter != ";" else set()
    if clues["."]:
        return ".", set()
    return (",", {"."}) if delimiter == ";" else (".", {","})


def either_way(text: str) -> str:
    return f"{text!r} could have a decimal mark or a thousands separator"


def parse_values(name: str, texts: list[str], header_unit: str = "") -> list[float]:
    """Values typed in a scenario file or on the command line."""
    numerals = Numerals(pa.array([as_number(name, text) for text in texts], pa.large_string()))
    mark, in_doubt = decimal_mark([numerals])
    for doubtful in in_doubt:
        for row in np.flatnonzero(numerals.ambiguous(doubtful)):
            raise InputError(
                f"{name}: {either_way(texts[row])}. Write it with a decimal point and no separator."
            )
    parsed = numerals.parse(name, mark, header_unit)
    if parsed.blank.any():
        raise InputError(f"{name} has an empty value, but needs a number.")
    for problem in parsed.problems.values():
        raise InputError(problem)
    bare = parsed.values[parsed.bare & np.isfinite(parsed.values)]
    if bare.size and (doubt := doubt_about(name, bare.max())):
        warn(doubt)
    return [float(value) for value in parsed.values]
