"""The rows of a list that are no products: units, headings, notes, totals and averages.

A label alone seldom proves a total, since `Total 0%` is a yoghurt. So a suspect row's figures are
compared with the running sums and means of the products above it, both of its own section and of
the whole list.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax.files import Column, Found, Parsed, Table, is_unit_for
from accjax.planning._products import Floats, Mask
from accjax.scenario import FIELDS

_SUMS = (
    r"(sub|grand)?[ -]?totals?|sum|averages?|avg|mean|median|count|overall"
    r"|summe|zwischensumme|gesamt|totaal|totale|sous-total|moyenne|итого|всего"
)
_CHINESE_SUMS = "合计|总计|小计|平均|合計"
_MENTIONS_A_SUM = rf"(?i)(^|[^\pL])({_SUMS}|{_CHINESE_SUMS})($|[^\pL])"
# Labels that no product has, such as `Grand total:` and `Dairy average`.
_ONLY_A_SUM = re.compile(
    rf"\W*(?:(?:grand|overall|weighted) )?(?:{_SUMS}|{_CHINESE_SUMS})(?: ?/ ?(?:{_SUMS}))?"
    r"(?: \(.*\)| (?:of )?all\b.*| for .*|:.*)?\W*"
    r"|.*\b(?:sub[ -]?total\b.*|totals|average|avg)\W*",
    re.IGNORECASE | re.DOTALL,
)
# Labels such as `Dairy total`, which count only on a row that lacks some figures.
_LIKELY_A_SUM = re.compile(r".*\btotal\W*|total[:, -]+[^\W\d].*", re.IGNORECASE | re.DOTALL)
# A cell that starts with a number is no unit, unless it is like `1/day` or `'000s`.
_STARTS_WITH_A_NUMBER = re.compile(r"\W*\d(?!\s*/\s*\D|00s?\b)")
# How far rounding may put a printed sum, and a printed mean, from the true one.
_SUM_TOLERANCE, _MEAN_TOLERANCE = 1e-3, 0.02

ROW_OF_UNITS = "No product: the units of the columns."
_HEADING = "No product: a heading or a note."
_TOTAL = "No product: a total or an average."


class NonProducts(NamedTuple):
    # Why each such row is no product.
    reasons: dict[int, str]
    # Rows that seem to be products, but have no figure at all.
    is_empty: Mask


def take_row_of_units(table: Table, read: Found) -> dict[int, str]:
    """If the first row holds units, give each to its column. Returns that row's reason, if so."""
    texts = {}
    for name, (column, _) in read.items():
        cell = column.cells.iloc[0]
        if column.is_blank()[0] or str(cell).strip() == column.header.strip():
            continue
        if not isinstance(cell, str) or _STARTS_WITH_A_NUMBER.match(cell):
            return {}
        texts[name] = cell.strip()
    # A dash stands for no unit, but `%` and `$` are units.
    units = {
        name: text
        for name, text in texts.items()
        if any(map(str.isalnum, text)) or is_unit_for(name, text)
    }
    valid_count = sum(is_unit_for(name, unit) for name, unit in units.items())
    if len(table.rows) < 2 or 2 * valid_count <= len(units):
        return {}
    for name, unit in units.items():
        read[name][0].unit = unit
    return {0: ROW_OF_UNITS}


def find_non_products(
    table: Table, read: Found, parsed: Mapping[str, Parsed], known: Mapping[int, str]
) -> NonProducts:
    """`known` are the rows that have been found to be no products already."""
    size = len(table.rows)
    figure_columns = [read[name][0] for name in parsed]
    filled_count = _count((~column.is_blank() for column in table.columns), size)
    stated_count = _count((~each.blank for each in parsed.values()), size)
    number_count = _count((~np.isnan(each.values) for each in parsed.values()), size)

    reasons, is_empty = {}, np.zeros(size, bool)
    # Where the base file describes the product, a row without figures is just that product.
    if any(name == "sales" or (name in FIELDS and FIELDS[name].required) for name in parsed):
        is_lone_text = (filled_count == 1) & (number_count == 0) & (len(table.columns) > 1)
        reasons = dict.fromkeys(np.flatnonzero(is_lone_text).tolist(), _HEADING)
        is_empty = (stated_count == 0) & (filled_count > 1)
    for row in np.flatnonzero((number_count == 0) & (stated_count > 0)).tolist():
        if any(str(each.cells.iloc[row]).strip() == each.header.strip() for each in figure_columns):
            reasons[row] = "No product: the header again."
        elif _is_line_of_dashes(table, row):
            reasons[row] = _HEADING
    reasons |= known
    if parsed:
        labels = [column for column in table.columns if column not in figure_columns]
        figures = [each.values for each in parsed.values()]
        reasons |= dict.fromkeys(_total_rows(labels, figures, reasons, size), _TOTAL)
    return NonProducts(dict(sorted(reasons.items())), is_empty)


def _is_line_of_dashes(table: Table, row: int) -> bool:
    cells = (column.cells.iloc[row] for column in table.columns)
    return not any(isinstance(cell, str) and re.search(r"[^\W_]", cell) for cell in cells)


def _count(masks: Iterable[Mask], size: int) -> NDArray[np.int16]:
    """For each row, in how many of the masks it is marked."""
    count = np.zeros(size, np.int16)
    for mask in masks:
        count += mask
    return count


def _total_rows(
    label_columns: list[Column], figures: list[Floats], headings: Mapping[int, str], size: int
) -> list[int]:
    """The totals and averages. Each of them and of the `headings` ends a section."""
    labels = _Labels(label_columns, size)
    if not labels.is_suspect.any():
        return []
    table = np.column_stack(figures)
    totals: list[int] = []
    section, whole_list = _RunningSums(len(figures)), _RunningSums(len(figures))
    first_uncounted = 0
    for row in sorted({*np.flatnonzero(labels.is_suspect).tolist(), *headings}):
        section.add(table[first_uncounted:row])
        whole_list.add(table[first_uncounted:row])
        if row not in headings:
            lacks_figures = bool(np.isfinite(table[row]).sum() < whole_list.filled_columns)
            is_labelled = bool(labels.words_for_sums(row))
            adds_up = any(sums.explain(table[row], is_labelled) for sums in (section, whole_list))
            if not (adds_up or labels.say_only_sum(row, lacks_figures)):
                first_uncounted = row
                continue
            totals.append(row)
        first_uncounted = row + 1
        section = _RunningSums(len(figures))
    return totals


class _Labels:
    """What the columns that hold no figures say about each row."""

    def __init__(self, columns: list[Column], size: int) -> None:
        texts = [column for column in columns if column.cells.dtype.kind == "O"]
        self._mentions = {column: column.matches(_MENTIONS_A_SUM) for column in texts}
        self._word_count = _count((column.matches(r"\pL") for column in texts), size)
        has_first_label = ~columns[0].is_blank() if columns else np.ones(size, bool)
        is_unnamed = (self._word_count == 0) & ~has_first_label
        # A row without a name is suspect only among rows that mostly have one.
        is_oddly_unnamed = is_unnamed & (2 * is_unnamed.sum() < size)
        self.is_suspect: Mask = (_count(self._mentions.values(), size) > 0) | is_oddly_unnamed
        # The first label is a code or a name, rather than a word for a sum.
        self._has_code = has_first_label
        if columns and self.is_suspect.any():
            self._has_code = has_first_label & ~columns[0].matches(_MENTIONS_A_SUM)

    def words_for_sums(self, row: int) -> list[str]:
        return [str(each.cells.iloc[row]) for each, marks in self._mentions.items() if marks[row]]

    def say_only_sum(self, row: int, lacks_figures: bool) -> bool:
        """Whether the labels alone prove a total. A product called Total has a code or a brand."""
        words = [word.strip() for word in self.words_for_sums(row)]
        if self._word_count[row] != len(words) or self._has_code[row]:
            return False
        patterns = [_ONLY_A_SUM, _LIKELY_A_SUM] if lacks_figures else [_ONLY_A_SUM]
        return any(pattern.fullmatch(word) for word in words for pattern in patterns)


class _RunningSums:
    """Of the products so far, by column."""

    def __init__(self, width: int) -> None:
        self.total, self.count = np.zeros(width), np.zeros(width)

    @property
    def filled_columns(self) -> int:
        return int(np.count_nonzero(self.count))

    def add(self, rows: Floats) -> None:
        is_finite = np.isfinite(rows)
        self.total += rows.sum(axis=0, where=is_finite)
        self.count += is_finite.sum(axis=0)

    def explain(self, row: Floats, is_labelled: bool) -> bool:
        """Whether the row's figures are these sums or their means, as far as rounding tells."""
        is_given = np.isfinite(row)
        is_sum = np.isclose(row, self.total, rtol=_SUM_TOLERANCE, atol=0) & (self.count > 0)
        is_mean = np.isclose(row * self.count, self.total, rtol=_MEAN_TOLERANCE, atol=0)
        is_mean &= self.count > 1
        # The sum of one product, or of zeros, shows nothing.
        is_telling_sum = is_sum & (self.count > 1) & (self.total != 0)
        if not (is_sum | is_mean)[is_given].all():
            return bool(is_labelled and 2 * is_telling_sum.sum() > is_given.sum())
        if is_telling_sum.any():
            return True
        # Products that are alike are each other's mean, too. So means need more evidence.
        lacks_figures = is_given.sum() < self.filled_columns
        return bool(is_labelled and is_given.any() and (lacks_figures or is_given.sum() > 2))
