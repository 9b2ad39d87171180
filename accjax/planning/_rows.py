"""The rows of a list that are no products: units, headings, notes, totals and averages."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from accjax.files import Column, Found, Parsed, Table, is_unit_for
from accjax.scenario import FIELDS

_SUMS = (
    r"(sub|grand)?[ -]?totals?|sum|averages?|avg|mean|median|count|overall"
    r"|summe|zwischensumme|gesamt|totaal|totale|sous-total|moyenne|итого|всего"
)
_CHINESE_SUMS = "合计|总计|小计|平均|合計"
_MENTIONS_A_SUM = rf"(?i)(^|[^\pL])({_SUMS}|{_CHINESE_SUMS})($|[^\pL])"
_ONLY_A_SUM = re.compile(
    rf"\W*(?:(?:grand|overall|weighted) )?(?:{_SUMS}|{_CHINESE_SUMS})(?: ?/ ?(?:{_SUMS}))?"
    r"(?: \(.*\)| (?:of )?all\b.*| for .*|:.*)?\W*"
    r"|.*\b(?:sub[ -]?total\b.*|totals|average|avg)\W*",
    re.IGNORECASE | re.DOTALL,
)
_ENDS_IN_A_SUM = re.compile(r".*\btotal\W*|total[:, -]+[^\W\d].*", re.IGNORECASE | re.DOTALL)
_HEADING, _TOTAL = "No product: a heading or a note.", "No product: a total or an average."


def take_row_of_units(table: Table, found: Found) -> dict[int, str]:
    """Give each column the unit that stands under its header, if the first row holds units."""
    texts = {}
    for name, (column, _) in found.items():
        cell = column.cells.iloc[0]
        if not column.is_blank()[0] and str(cell).strip() != column.header.strip():
            if not isinstance(cell, str) or re.match(r"\W*\d(?!\s*/\s*\D|00s?\b)", cell):
                return {}
            texts[name] = cell.strip()
    units = {name: text for name, text in texts.items() if any(map(str.isalnum, text.strip("-–")))}
    units |= {name: text for name, text in texts.items() if is_unit_for(name, text)}
    if len(table.rows) < 2 or 2 * sum(map(is_unit_for, units, units.values())) <= len(units):
        return {}
    for name, unit in units.items():
        found[name][0].unit = unit
    return {0: "No product: the units of the columns."}


def other_rows(
    table: Table, found: Found, parsed: Mapping[str, Parsed], known: Mapping[int, str]
) -> tuple[dict[int, str], NDArray[np.bool_]]:
    """Why each is no product, and the products that have no figure at all."""
    size = len(table.rows)
    read = [found[name][0] for name in parsed]
    labels = [column for column in table.columns if column not in read]
    filled = _count((~column.is_blank() for column in table.columns), size)
    numbers = _count((~np.isnan(each.values) for each in parsed.values()), size)
    stated = _count((~each.blank for each in parsed.values()), size)
    reasons, empty = {}, np.zeros(size, bool)
    # Where the base file describes the product, a row without figures is just that product.
    if any(name == "sales" or (name in FIELDS and FIELDS[name].required) for name in parsed):
        is_alone = (filled <= 1) & (numbers == 0) & (len(table.columns) > 1)
        reasons = dict.fromkeys(np.flatnonzero(is_alone & (filled > 0)).tolist(), _HEADING)
        empty = (stated == 0) & (filled > 1)
    for row in np.flatnonzero((numbers == 0) & (stated > 0)).tolist():
        cells = [str(column.cells.iloc[row]).strip() for column in read]
        if any(cell == column.header.strip() for cell, column in zip(cells, read, strict=True)):
            reasons[row] = "No product: the header again."
        elif _is_a_rule(table, row):
            reasons[row] = _HEADING
    reasons |= known
    if parsed:
        figures = [each.values for each in parsed.values()]
        reasons |= dict.fromkeys(_totals(labels, figures, reasons, size), _TOTAL)
    return dict(sorted(reasons.items())), empty


def _is_a_rule(table: Table, row: int) -> bool:
    """A line of dashes."""
    cells = (column.cells.iloc[row] for column in table.columns)
    return not any(isinstance(cell, str) and re.search(r"[^\W_]", cell) for cell in cells)


def _count(masks: Iterable[NDArray[np.bool_]], size: int) -> NDArray[np.int16]:
    count = np.zeros(size, np.int16)
    for mask in masks:
        count += mask
    return count


def _totals(
    labels: list[Column], figures: list[NDArray[np.float64]], others: Mapping[int, str], size: int
) -> list[int]:
    """A label alone settles it only if it is plain, since "Total 0%" is a yoghurt."""
    worded = [column for column in labels if column.cells.dtype.kind == "O"]
    mentions = [column.matches(_MENTIONS_A_SUM) for column in worded]
    named = _count((column.matches(r"\pL") for column in worded), size)
    is_led = ~labels[0].is_blank() if labels else np.ones(size, bool)
    is_unnamed = (named == 0) & ~is_led
    # A row without a name is suspect only among rows that have one.
    suspects = (_count(mentions, size) > 0) | (is_unnamed & (2 * is_unnamed.sum() < size))
    if not suspects.any():
        return []
    table = np.column_stack(figures)
    is_coded = is_led & ~labels[0].matches(_MENTIONS_A_SUM)
    totals: list[int] = []
    block, whole, start = _Sums(len(figures)), _Sums(len(figures)), 0
    for row in sorted({*np.flatnonzero(suspects).tolist(), *others}):
        for sums in (block, whole):
            sums.add(table[start:row])
        start = row + 1
        said = [str(c.cells.iloc[row]) for c, has in zip(worded, mentions, strict=True) if has[row]]
        is_partial = np.isfinite(table[row]).sum() < np.count_nonzero(whole.count)
        patterns = (_ONLY_A_SUM, _ENDS_IN_A_SUM)[: 1 + is_partial]
        # A product called Total has a code or a brand too.
        is_alone = named[row] == len(said) and not is_coded[row]
        is_plain = is_alone and any(p.fullmatch(s.strip()) for s in said for p in patterns)
        if row not in others:
            if not (is_plain or any(s.give(table[row], bool(said)) for s in (block, whole))):
                start = row
                continue
            totals.append(row)
        block = _Sums(len(figures))
    return totals


class _Sums:
    """Of the products so far, by column."""

    def __init__(self, width: int) -> None:
        self.total, self.count = np.zeros(width), np.zeros(width)

    def add(self, rows: NDArray[np.float64]) -> None:
        finite = np.isfinite(rows)
        self.total += rows.sum(0, where=finite)
        self.count += finite.sum(0)

    def give(self, row: NDArray[np.float64], is_labelled: bool) -> bool:
        """Whether the row's figures are these sums or their means, as far as rounding tells."""
        given = np.isfinite(row)
        is_sum = np.isclose(row, self.total, rtol=1e-3, atol=0) & (self.count > 0)
        is_mean = np.isclose(row * self.count, self.total, rtol=0.02, atol=0) & (self.count > 1)
        adds_up = is_sum & (self.count > 1) & (self.total != 0)
        if not (is_sum | is_mean)[given].all():
            return is_labelled and 2 * adds_up.sum() >= given.sum() + 1
        # Products that are alike are each other's mean, too.
        is_partial = given.sum() < np.count_nonzero(self.count)
        return bool(
            given.any() and (adds_up.any() or (is_labelled and (is_partial or given.sum() > 2)))
        )
