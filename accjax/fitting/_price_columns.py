"""Which columns explain why one product has several prices on one day.

The method is forward selection in a nested analysis of variance. A column explains the prices if
the variance of log price within a day falls once the day's lines are split by that column.
"""

from typing import NamedTuple

import numpy as np

from accjax.files import Column, Table, squashed
from accjax.fitting import _headers
from accjax.fitting._columns import labels_in, numeric_columns
from accjax.fitting._controls import NO
from accjax.fitting._daily_prices import DailyPrices, keeps_to_a_time
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, crossed, sum_by

# These bound the time that a long or wide file takes.
_LINES_TRIED, _COLUMNS_TRIED, _MOST_CHOSEN = 50_000, 40, 3
# On fewer days, some column would explain the prices by chance.
_FEWEST_DAYS, _FEWEST_DAYS_FOR_A_PART = 5, 20
# The shares of the variance that a column may leave, if it explains all or a part.
_LEFT_BY_ALL, _LEFT_BY_A_PART = 0.1, 0.75


class PriceColumns(NamedTuple):
    # Sizes, stores and the like, each with a price of its own.
    variants: list[Column]
    # Those that mark lines as reduced.
    discounts: list[Column]


class _Candidate(NamedTuple):
    column: Column
    codes: Codes
    labels: list[str]
    is_numeric: bool


def explaining_columns(
    prices: DailyPrices, table: Table, columns: list[Column], rows: Codes, decimal: str | None
) -> PriceColumns:
    """`rows` has the table's row for each line's position."""
    found = PriceColumns([], [])
    if prices.is_mixed.sum() < _FEWEST_DAYS:
        return found
    mixed = np.flatnonzero(prices.days.spread(prices.is_mixed))
    sample = DailyPrices(prices.lines.take(mixed[:_LINES_TRIED]))
    candidates = _candidates(sample, table, columns, rows[sample.lines.position], decimal)
    cells = sample.days.codes
    for _ in range(_MOST_CHOSEN):
        best = _best(sample, cells, candidates)
        if best is None:
            break
        kind = found.discounts if _marks_discounts(sample, cells, best) else found.variants
        kind.append(best.column)
        cells = crossed(cells, best.codes)
    return found


def _candidates(
    sample: DailyPrices, table: Table, columns: list[Column], rows: Codes, decimal: str | None
) -> list[_Candidate]:
    columns, lines = columns[:_COLUMNS_TRIED], sample.lines
    numbers = numeric_columns(table, columns, rows, decimal)

    def follows_from_price(values: Floats) -> bool:
        """Takings or tax differ because the price does, and explain nothing."""
        for ratio in (values / lines.price, values / (lines.price * lines.units)):
            usual = np.nanmedian(ratio)
            if usual and np.isclose(ratio, usual, rtol=0.03, atol=0).mean() >= 0.9:
                return True
        return False

    candidates = []
    for column in columns:
        is_numeric = column in numbers and not _headers.names_labels(column.header)
        if not (is_numeric and follows_from_price(numbers[column])):
            codes, labels = labels_in(column.part(rows))
            candidates.append(_Candidate(column, codes + 1, ["", *map(str, labels)], is_numeric))
    return candidates


def _cell_means(cells: Codes, values: Floats) -> Floats:
    return np.asarray((sum_by(cells, values) / np.bincount(cells))[cells])


def _within(cells: Codes, values: Floats) -> tuple[float, int]:
    """The sum of squares within the cells, and its degrees of freedom."""
    residuals = values - _cell_means(cells, values)
    return float(residuals @ residuals), len(cells) - int(cells.max()) - 1


def _best(sample: DailyPrices, cells: Codes, candidates: list[_Candidate]) -> _Candidate | None:
    """Of those that explain about as much as any, text with the fewest labels."""
    squares, freedom = _within(cells, np.log(sample.lines.price))
    # What is left is rounding.
    if squares <= 0.01**2 * freedom or not freedom:
        return None
    left = [_variance_left(sample, cells, each.codes, squares, freedom) for each in candidates]
    least = min(left, default=np.inf)
    if np.isinf(least):
        return None
    as_good = [each for each, share in zip(candidates, left, strict=True) if share < least + 0.05]
    return min(as_good, key=lambda each: (each.is_numeric, len(each.labels)))


def _variance_left(
    sample: DailyPrices, cells: Codes, codes: Codes, squares: float, freedom: int
) -> float:
    """The share of the variance that a column leaves, or inf if it is no explanation."""
    series, day = sample.lines.series, sample.days.codes
    levels = crossed(series, codes).max() + 1
    level_days = crossed(day, codes).max() + 1
    # A receipt's number sets lines apart too, but does not come again on other days.
    if level_days < 2.5 * levels:
        return np.inf
    squares_left, freedom_left = _within(crossed(cells, codes), np.log(sample.lines.price))
    share = squares_left / max(freedom_left, 1) / (squares / freedom)
    is_testable = 2 * freedom_left >= freedom
    if not is_testable:
        # Any column of many labels leaves few lines together. Sizes or stores sell side by side.
        levels_a_day = level_days / len(sample.days.sizes)
        if levels_a_day < 0.25 * levels / len(np.unique(series)):
            return np.inf
    # With a row for each size and store, either halves the rows, and each comes on most days.
    is_crossed = level_days >= 0.9 * len(sample.days.sizes) * levels / len(np.unique(series))
    has_many_days = len(sample.days.sizes) >= _FEWEST_DAYS_FOR_A_PART
    may_be_a_part = has_many_days and (is_testable or is_crossed)
    return share if share <= (_LEFT_BY_A_PART if may_be_a_part else _LEFT_BY_ALL) else np.inf


def _marks_discounts(sample: DailyPrices, cells: Codes, candidate: _Candidate) -> bool:
    """By its words, by a blank or "no" on the dearest lines, or by the time of the cheaper ones."""
    header, codes, labels = candidate.column.header, candidate.codes, candidate.labels
    if _headers.names_labels(header):
        return False
    if any(map(_headers.names_reduction, [header, *labels[:20]])):
        return True
    log_price = np.log(sample.lines.price)
    premium = _cell_means(crossed(cells, codes), log_price) - _cell_means(cells, log_price)
    dearest = labels[codes[_cell_means(crossed(codes), premium).argmax()]]
    if squashed(dearest).strip("0") in NO:
        return True
    days, late, early = (each.sum() for each in sample.timing(premium < -1e-9))
    return bool(keeps_to_a_time(days, late, early))
