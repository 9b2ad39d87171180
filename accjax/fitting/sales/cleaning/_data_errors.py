"""Data errors that spoil a fit: mixed units, outliers, duplicate lines, a name spelt two ways."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, Table
from accjax.fitting._arrays import Codes, Floats, sum_by
from accjax.fitting._columns import labels_in, normalised_label
from accjax.fitting.sales._calendar import ONE_DAY
from accjax.fitting.sales._groups import GroupKey
from accjax.fitting.sales._header_meanings import names_unit
from accjax.fitting.sales._rows import SalesRows
from accjax.fitting.sales._stated_units import without_unit
from accjax.fitting.sales.reading._source import Source
from accjax.scenario import currencies_in, measure_in

# Units are compared on this many evenly spaced rows. More would find a rarer unit, more slowly.
_ROWS_TRIED = 20_000
# With fewer rows, a group's mean is too uncertain to call any figure an outlier.
_FEWEST_TO_JUDGE = 30
# An outlier is this many times the mean of its group's other rows. Lower factors would warn of
# promotions, and higher ones would miss a lost decimal point.
_OUTLIER_FACTOR = {"quantity": 30, "price": 8}
# So many different lines all come in pairs by chance once in a billion times.
_FEWEST_PAIRS = 30
# Fewer suffice if all other days have one row for each group.
_FEWEST_PAIRS_OF_TOTALS = 2


class _StatedUnits(NamedTuple):
    column: Column
    # For each row, its place among the `units`.
    codes: Codes
    units: list[str]


def require_one_unit(source: Source, rows: SalesRows) -> None:
    """Nothing is converted, so each group must keep to one currency and one measure."""
    table = source.table
    tried = slice(None, None, len(rows) // _ROWS_TRIED + 1)
    table_rows, groups = rows.table_row[tried], rows.group[tried]
    for column, codes, units in _stated_units(source, table_rows):
        currencies = [currencies_in(unit) for unit in units]
        measures = [frozenset(filter(None, [measure_in(unit)])) for unit in units]
        for meanings in (currencies, measures):
            if clash := _first_clash(groups, codes, meanings):
                earlier, later = clash
                raise InputError(
                    f"{table.at(table_rows[later])}: {column.header!r} has "
                    f"{units[codes[later]].strip()!r} here, but {units[codes[earlier]].strip()!r} "
                    f"in row {table.rows[table_rows[earlier]]}, and neither is converted. "
                    "State them in one unit, or fit them apart by a column that tells them apart."
                )


def _stated_units(source: Source, table_rows: Codes) -> list[_StatedUnits]:
    """The units in the cells of price and quantity, and in columns such as "Currency"."""
    stated = []
    for figure in ("price", "quantity"):
        column = source.figures[figure]
        if column.cells.dtype.kind in "iuf" and not column.formats:
            continue
        parsed = without_unit(column).part(table_rows).parse(figure, "", ".", strict=False)
        codes = np.broadcast_to(parsed.unit_codes, len(table_rows))
        stated.append(_StatedUnits(column, codes, list(parsed.units)))
    for column in source.unused:
        if names_unit(column.header):
            codes, labels = labels_in(column.part(table_rows))
            stated.append(_StatedUnits(column, codes, [*map(str, labels), ""]))
    return stated


def _first_clash(
    groups: Codes, codes: Codes, meanings: list[frozenset[str]]
) -> tuple[int, int] | None:
    """Two rows of one group whose units cannot be the same. "$" may mean several currencies."""
    known = [meaning for meaning in meanings if meaning]
    if not known or frozenset.intersection(*known):
        return None
    first_with_unit: dict[int, int] = {}
    for row, (group, code) in enumerate(zip(groups.tolist(), codes.tolist(), strict=True)):
        if meanings[code]:
            first = first_with_unit.setdefault(group, row)
            if meanings[code].isdisjoint(meanings[codes[first]]):
                return first, row
    return None


def data_error_warnings(table: Table, rows: SalesRows, keys: list[GroupKey]) -> Iterator[str]:
    for figure, values in (("quantity", np.abs(rows.quantity)), ("price", rows.price)):
        outliers = _outliers(figure, values, rows.group)
        if outliers.size:
            first = outliers[0]
            more = f" and {outliers.size - 1:,} more" if outliers.size > 1 else ""
            yield (
                f"{table.at(rows.table_row[first])}{more}: a {figure} of {values[first]:g} is far "
                "from all others, and may sway the fit. If it is a slip, mend or delete the row."
            )
    if duplicated := _duplicated_days(rows):
        yield (
            f"From {duplicated[0]} to {duplicated[1]} every line comes twice, as where two exports "
            "overlap. Both are counted, so delete the copies."
        )
    for key in keys:
        if spellings := _two_spellings(key.labels):
            yield (
                f"{key.name!r} has both {spellings[0]!r} and {spellings[1]!r}, which are fitted "
                "apart. If they are the same, write them one way."
            )


def _outliers(figure: str, values: Floats, group: Codes) -> Codes:
    """Rows far from their group's leave-one-out mean, such as a bar code scanned as a quantity."""
    factor, is_positive = _OUTLIER_FACTOR[figure], values > 0
    largest = values.max(where=is_positive, initial=0)
    if largest <= factor * values.min(where=is_positive, initial=np.inf):
        return np.zeros(0, np.intp)
    count = sum_by(group, is_positive)
    total = sum_by(group, np.where(is_positive, values, 0))
    total[count < _FEWEST_TO_JUDGE] = np.nan
    # x > factor · (total − x) / (count − 1), solved for x.
    upper = factor * total / (count - 1 + factor)
    if figure == "quantity":
        # A bulk order is no error. It matters only if it is a tenth of all sales.
        is_outlier = values > np.maximum(upper, total / 10)[group]
    else:
        lower = total / np.maximum(count, 1) / factor
        is_outlier = (values > upper[group]) | (is_positive & (values < lower[group]))
    outliers = np.flatnonzero(is_outlier)
    # More than one in a hundred are no errors, but another product or store.
    their_group = group[outliers]
    are_few = np.bincount(their_group)[their_group] <= 1 + count[their_group] / 100
    return np.asarray(outliers[are_few])


def _duplicated_days(rows: SalesRows) -> tuple[np.datetime64, np.datetime64] | None:
    """The first and last day of the largest run of days on which every line comes twice.

    Duplicate rows are found by the XOR of their hashes, in which equal pairs cancel.
    """
    if rows.moment is None:
        return None
    day = ONE_DAY.number(rows.moment)
    day = day - day.min()
    has_odd_count = np.bincount(day) % 2 == 1
    candidates = np.flatnonzero(~has_odd_count[day])
    their_day = day[candidates]

    moments = rows.moment.view(np.int64)[candidates]
    hashes = moments * (rows.group.max() + 1) + rows.group[candidates]
    for values in (rows.price, rows.quantity):
        hashes = pd.util.hash_array(hashes ^ values[candidates].view(np.int64)).view(np.int64)
    xor_of_day = has_odd_count.astype(np.int64)
    np.bitwise_xor.at(xor_of_day, their_day, hashes)
    is_paired = (xor_of_day == 0)[their_day]

    # Each day with an unpaired line ends a run.
    run = np.cumsum(xor_of_day != 0)[their_day[is_paired]]
    distinct_lines = pd.Series(hashes[is_paired]).groupby(run).nunique()
    if not distinct_lines.max() >= _FEWEST_PAIRS_OF_TOTALS:
        return None
    in_largest_run = candidates[is_paired][run == distinct_lines.idxmax()]
    if distinct_lines.max() < _FEWEST_PAIRS:
        cells = np.delete(day * (rows.group.max() + 1) + rows.group, in_largest_run)
        if len(cells) < _FEWEST_PAIRS or not pd.Index(cells).is_unique:
            return None
    dates = rows.moment[in_largest_run].astype("datetime64[D]")
    return dates.min(), dates.max()


def _two_spellings(labels: pd.Index) -> tuple[str, str] | None:
    """Two labels that differ only in case, spaces, leading zeros or the encoding of an accent."""
    first_spelling: dict[str, str] = {}
    for label in map(str, labels):
        # A single letter is a code, in which case may count.
        if len(label) > 1:
            normalised = normalised_label(label).lstrip("0")
            if first_spelling.setdefault(normalised, label) != label:
                return first_spelling[normalised], label
    return None
