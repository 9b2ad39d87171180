"""Numbers as people type them, a column at a time: `1.234,5`, `$30`, `7%`, `2 weeks`.

Each cell is split into sign, digits and unit by a regular expression that Arrow runs over the whole
column. The decimal mark is decided afterwards, for a whole table, by a vote of the cells that are
well formed with only one of the two marks.
"""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.scenario.units._conversion import doubt_about, unit_parts
from accjax.scenario.units._phrases import without_phrase
from accjax.scenario.units._vocabulary import currencies_in

# An Arrow array of strings. Arrow has no annotations.
Strings = Any

# A number as a program writes it.
_PLAIN = r"^-?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$"
# A plain number that also reads with a decimal comma: a whole one, or one such as 1.234.
_PLAIN_WITH_EITHER_MARK = r"^-?(\d+([eE].*)?|[1-9]\d{0,2}\.\d{3})$"
_PARTS = (
    r"^(?P<sign>[+-]?)\s*"
    r"(?P<before>[A-Za-z]{0,2}\p{Sc}|(?i:kr|rs|rp|rm|fr|ksh)\.?|[A-Z]{3}|R|)\s*"  # a currency
    r"(?P<inner_sign>[+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?|(?i:infinity|infinite|inf)\b|∞)"
    r"(?P<exponent>[eE][+-]?\d+|)\s*"
    r"(?P<after>[^\d+\-].*|)$"  # any unit
)
# Habits of writing, each with the usual form that `_PARTS` reads.
_REWRITES = (
    # Accountants put a negative number in brackets.
    (r"^\((.*)\)$", r"-\1"),
    # A footnote's star, and the dash for no cents.
    (r"\*+$|[.,/]-+( |$)", " "),
    # Tills and ledgers put the minus sign last.
    (r"^([^-]*\d) ?-( ?\p{Sc}| [A-Za-z]+|)$", r"-\1\2"),
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "٫": ".", "٬": "'", "٪": "%"})
# For each decimal mark, the one that then separates thousands.
_OTHER_MARK = {".": ",", ",": "."}


@dataclass
class Parsed:
    """A column's numbers, in years, fractions and yearly rates."""

    values: NDArray[np.float64]  # NaN where blank or unreadable
    blank: NDArray[np.bool_]
    bare: NDArray[np.bool_]  # no unit said what the number means
    problems: dict[int, str] = field(default_factory=dict)
    # The units that cells state themselves, and each cell's position among them.
    units: list[str] = field(default_factory=lambda: [""])
    unit_codes: NDArray[np.integer] | int = 0


class UnitFactors(NamedTuple):
    """A conversion factor for each of some units, kept as a ratio so that 7% is exactly 0.07."""

    numerator: NDArray[np.float64]
    denominator: NDArray[np.float64]
    is_bare: NDArray[np.bool_]
    # Why a unit does not fit the figure, by its position. Its factor is then NaN.
    errors: dict[int, str]


class DecimalMark(NamedTuple):
    likeliest: str
    # The marks that could still mean either, in a number such as 1,234.
    in_doubt: set[str]


class Numerals:
    """A column of text, split into signs, digits and units before the decimal mark is known."""

    def __init__(self, cells: Strings) -> None:
        self.text = pc.utf8_trim_whitespace(cells)
        self.blank = np.asarray(pc.equal(self.text, ""))

    def first(self, count: int) -> "Numerals":
        return Numerals(self.text[:count])

    @cached_property
    def is_plain(self) -> bool:
        """Whether all cells are as a program writes them, which spares the slow splitting."""
        return bool((_matches(self.text, _PLAIN) | self.blank).all())

    def is_numeric(self) -> bool:
        return bool((self._is_well_formed["."] | self._is_well_formed[","] | self.blank).all())

    def votes(self) -> Counter[str]:
        """For each decimal mark, how many cells can be read only with it."""
        fits = self._is_well_formed
        return Counter({mark: int((fits[mark] & ~fits[_OTHER_MARK[mark]]).sum()) for mark in ".,"})

    def is_ambiguous(self, mark: str) -> NDArray[np.bool_]:
        """The cells such as 1,234, in which `mark` could be either."""
        return self._is_well_formed["."] & self._is_well_formed[","] & self._contains(mark)

    def parse(self, name: str, decimal: str, header_unit: str = "", strict: bool = False) -> Parsed:
        """The cells as values of `name`, such as "unit_cost", in the model's units.

        A cell that is well formed only with the other decimal mark is read with that, unless
        `strict`.
        """
        if self.is_plain and decimal == ".":
            values = _floats(self.text, ~self.blank)
            units, unit_codes = [""], np.zeros(len(values), np.int32)
        else:
            values = self._signed_values(decimal, strict)
            units, unit_codes = self._units()

        is_number = ~np.isnan(values)
        reasons = dict.fromkeys(
            np.flatnonzero(~is_number & ~self.blank).tolist(), "it is not a number"
        )
        factors = unit_factors(name, units, header_unit)
        for row in np.flatnonzero(is_number & np.isin(unit_codes, list(factors.errors))).tolist():
            reasons[row] = factors.errors[unit_codes[row]]
        texts = self.text.take(pa.array(list(reasons), pa.int64())).to_pylist()
        problems = {
            row: f"{name} is {text[:60]!r}, but {reason}."
            for (row, reason), text in zip(reasons.items(), texts, strict=True)
        }
        with np.errstate(over="ignore"):
            values = values * factors.numerator[unit_codes] / factors.denominator[unit_codes]
        return Parsed(values, self.blank, factors.is_bare[unit_codes], problems, units, unit_codes)

    @cached_property
    def _parts(self) -> dict[str, Strings]:
        """The groups of `_PARTS`. All are empty for a cell that does not match."""
        text = pc.replace_substring_regex(self.text, r"\p{Zs}", " ")
        is_foreign = _matches(text, r"[^\x00-\x7f€£¥₹]")
        if is_foreign.any():
            mended = [_with_ascii_digits(each) for each in text.filter(is_foreign).to_pylist()]
            text = pc.replace_with_mask(text, pa.array(is_foreign), pa.array(mended, text.type))
        for habit, usual in _REWRITES:
            text = pc.replace_substring_regex(text, habit, usual)
        # A leading ' is a spreadsheet's mark for text.
        groups = pc.extract_regex(pc.utf8_ltrim(text, "'"), _PARTS)
        return {each.name: pc.struct_field(groups, each.name).fill_null("") for each in groups.type}

    @cached_property
    def _is_well_formed(self) -> dict[str, NDArray[np.bool_]]:
        """For each decimal mark, the cells that can be read with it."""
        if self.is_plain:
            return {".": ~self.blank, ",": _matches(self.text, _PLAIN_WITH_EITHER_MARK)}
        # Nobody groups thousands in front of an exponent.
        has_exponent = np.asarray(pc.not_equal(self._parts["exponent"], ""))
        return {
            mark: _matches(self._parts["digits"], _digits_pattern(mark))
            & ~(has_exponent & self._contains(_OTHER_MARK[mark]))
            for mark in ".,"
        }

    def _contains(self, mark: str) -> NDArray[np.bool_]:
        digits = self.text if self.is_plain else self._parts["digits"]
        return np.asarray(pc.match_substring(digits, mark))

    def _signed_values(self, decimal: str, strict: bool) -> NDArray[np.float64]:
        parts = self._parts
        values = np.where(_matches(parts["digits"], "^[iI∞]"), np.inf, np.nan)
        for mark in [decimal] if strict else [decimal, _OTHER_MARK[decimal]]:
            is_read_now = self._is_well_formed[mark] & np.isnan(values)
            if is_read_now.any():
                digits = pc.replace_substring_regex(parts["digits"], f"[{_OTHER_MARK[mark]}' ]", "")
                plain = _joined(pc.replace_substring(digits, mark, "."), parts["exponent"], "")
                values = np.where(is_read_now, _floats(plain, is_read_now), values)
        signs = _joined(parts["sign"], parts["inner_sign"], "")
        values[np.asarray(pc.utf8_length(signs)) > 1] = np.nan
        return np.where(np.asarray(pc.equal(signs, "-")), -values, values)

    def _units(self) -> tuple[list[str], NDArray[np.int32]]:
        """The distinct units, and each cell's position among them."""
        units = _joined(self._parts["before"], self._parts["after"], " ").dictionary_encode()
        return units.dictionary.to_pylist(), np.asarray(units.indices)


def _digits_pattern(decimal: str) -> str:
    """Digits that are well formed with this decimal mark."""
    groupings = []
    for separator in (_OTHER_MARK[decimal], " ", "'"):
        in_thousands = rf"[1-9]\d{{0,2}}([{separator}]\d{{3}})+"
        as_in_india = rf"[1-9]\d?([{separator}]\d\d)+[{separator}]\d{{3}}"
        groupings += [in_thousands, as_in_india]
    return rf"^((\d+|{'|'.join(groupings)})([{decimal}]\d*)?|[{decimal}]\d+)$"


def _matches(text: Strings, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(text, pattern))


def _joined(left: Strings, right: Strings, separator: str) -> Strings:
    return pc.binary_join_element_wise(left, right, pa.scalar(separator, left.type))


def _floats(text: Strings, where: NDArray[np.bool_]) -> NDArray[np.float64]:
    """NaN for the other cells."""
    chosen = pc.if_else(where, text, pa.scalar(None, text.type))
    return np.array(chosen.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _with_ascii_digits(text: str) -> str:
    """Also without typographic signs, and without invisible marks such as those of direction."""
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    visible = (character for character in text if unicodedata.category(character) != "Cf")
    return "".join(str(unicodedata.decimal(each, each)) for each in visible).strip()


def unit_factors(name: str, cell_units: list[str], header_unit: str) -> UnitFactors:
    """The factors from these units to the model's. A cell's unit beats the header's."""
    count = len(cell_units)
    factors = UnitFactors(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool), {})
    of_header = unit_parts(name, header_unit)
    for index, unit in enumerate(cell_units):
        try:
            of_cell = unit_parts(name, unit)
        except InputError as error:
            factors.errors[index] = str(error)
            continue
        parts = dict(of_header)
        if currencies_in(unit):
            # Pounds in a column of pence are pounds.
            parts.pop("cents", None)
        parts |= of_cell
        ratio = math.prod(parts.values()).as_integer_ratio()
        factors.numerator[index], factors.denominator[index] = ratio
        factors.is_bare[index] = not parts
    return factors


def decimal_mark(columns: Iterable[Numerals], delimiter: str | None = None) -> DecimalMark:
    """The decimal mark by a vote of these columns' cells.

    Without any vote, semicolons between the fields suggest a decimal comma.
    """
    votes = sum((column.votes() for column in columns), Counter[str]())
    if votes["."] and votes[","]:
        return DecimalMark(votes.most_common(1)[0][0], {".", ","})
    if votes[","]:
        # One stray comma is too little to turn every 1.234 into a thousand and more.
        is_stray = votes[","] == 1 and delimiter != ";"
        return DecimalMark(",", {"."} if is_stray else set())
    if votes["."]:
        return DecimalMark(".", set())
    return DecimalMark(",", {"."}) if delimiter == ";" else DecimalMark(".", {","})


def ambiguity_in_words(text: str) -> str:
    return f"{text!r} could have a decimal mark or a thousands separator"


def parse_numbers(name: str, texts: list[str], header_unit: str = "") -> list[float]:
    """Values typed in a file, on the command line or in Python, where any fault is an error."""
    plain = [without_phrase(name, text) for text in texts]
    numerals = Numerals(pa.array(plain, pa.large_string()))
    mark = decimal_mark([numerals])
    for doubtful in sorted(mark.in_doubt):
        if (rows := np.flatnonzero(numerals.is_ambiguous(doubtful))).size:
            raise InputError(
                f"{name}: {ambiguity_in_words(texts[rows[0]])}. Write it with a decimal point and "
                "no separator."
            )
    parsed = numerals.parse(name, mark.likeliest, header_unit)
    if parsed.blank.any():
        raise InputError(f"{name} has an empty value, but needs a number.")
    if parsed.problems:
        raise InputError(next(iter(parsed.problems.values())))
    bare = parsed.values[parsed.bare & np.isfinite(parsed.values)]
    if bare.size and (doubt := doubt_about(name, bare.max())):
        warn(doubt)
    return [float(value) for value in parsed.values]
