"""Which columns explain why one product has several prices on one day.

The method is forward selection in a nested analysis of variance. A column explains the prices if
the variance of log price within a day falls once the day's lines are split by that column.
"""

from typing import NamedTuple

import numpy as np

from accjax.files import Column, squashed
from accjax.fitting._arrays import Codes, Floats, combined_codes, sum_by
from accjax.fitting._columns import labels_in, numeric_columns
from accjax.fitting.sales import _header_meanings as meanings
from accjax.fitting.sales.cleaning._daily_prices import DailyPrices, is_habitual
from accjax.fitting.sales.reading._controls import NO_WORDS
from accjax.fitting.sales.reading._source import Source

# These bound the time that a long or wide file takes.
_LINES_TRIED, _COLUMNS_TRIED, _MOST_CHOSEN = 50_000, 40, 3
# On fewer days, some column would explain the prices by chance.
_FEWEST_DAYS, _FEWEST_DAYS_FOR_A_PART = 5, 20
# The shares of the variance that a column may leave, if it explains all or a part.
_LEFT_BY_ALL, _LEFT_BY_A_PART = 0.1, 0.75
# A level must come on this many days on average. More would miss the sizes of slow sellers.
_FEWEST_DAYS_OF_A_LEVEL = 2.5
# The share of a product's levels that sell on an average day. Less would let cashiers pass.
_SIDE_BY_SIDE = 0.25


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
    prices: DailyPrices, source: Source, columns: list[Column], table_rows: Codes
) -> PriceColumns:
    """`table_rows` has the table's row for each line's position."""
    found = PriceColumns([], [])
    if prices.is_mixed.sum() < _FEWEST_DAYS:
        return found
    mixed = np.flatnonzero(prices.days.spread(prices.is_mixed))
    sample = DailyPrices(prices.lines.take(mixed[:_LINES_TRIED]))
    candidates = _candidates(sample, source, columns, table_rows[sample.lines.position])
    cells = sample.days.codes
    for _ in range(_MOST_CHOSEN):
        best = _best(sample, cells, candidates)
        if best is None:
            break
        kind = found.discounts if _marks_discounts(sample, cells, best) else found.variants
        kind.append(best.column)
        cells = combined_codes(cells, best.codes)
    return found


def _candidates(
    sample: DailyPrices, source: Source, columns: list[Column], table_rows: Codes
) -> list[_Candidate]:
    columns, lines = columns[:_COLUMNS_TRIED], sample.lines
    numbers = numeric_columns(source.table, columns, table_rows, source.options.decimal)

    def follows_from_price(values: Floats) -> bool:
        """Takings or tax differ because the price does, and explain nothing."""
        for ratio in (values / lines.price, values / (lines.price * lines.units)):
            usual = np.nanmedian(ratio)
            if usual and np.isclose(ratio, usual, rtol=0.03, atol=0).mean() >= 0.9:
                return True
        return False

    candidates = []
    for column in columns:
        is_numeric = column in numbers and not meanings.names_labels(column.header)
        if not (is_numeric and follows_from_price(numbers[column])):
            codes, labels = labels_in(column.part(table_rows))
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
    series, day_count = sample.lines.series, len(sample.days)
    level_count = combined_codes(series, codes).max() + 1
    appearances = combined_codes(sample.days.codes, codes).max() + 1
    # A receipt's number sets lines apart too, but does not come again on other days.
    if appearances < _FEWEST_DAYS_OF_A_LEVEL * level_count:
        return np.inf
    squares_left, freedom_left = _within(combined_codes(cells, codes), np.log(sample.lines.price))
    share = squares_left / max(freedom_left, 1) / (squares / freedom)

    # Any column of many labels leaves few lines together, and so little variance. It counts only
    # if its levels sell side by side, as sizes and stores do.
    keeps_lines_together = 2 * freedom_left >= freedom
    levels_of_a_series = level_count / len(np.unique(series))
    presence = appearances / day_count / levels_of_a_series
    if not keeps_lines_together and presence < _SIDE_BY_SIDE:
        return np.inf
    # With a row for each size and store, either halves the rows, and each comes on most days.
    is_fully_crossed = presence >= 0.9
    may_be_a_part = day_count >= _FEWEST_DAYS_FOR_A_PART and (
        keeps_lines_together or is_fully_crossed
    )
    return share if share <= (_LEFT_BY_A_PART if may_be_a_part else _LEFT_BY_ALL) else np.inf


def _marks_discounts(sample: DailyPrices, cells: Codes, candidate: _Candidate) -> bool:
    """By its words, by a blank or "no" on the dearest lines, or by the time of the cheaper ones."""
    header, codes, labels = candidate.column.header, candidate.codes, candidate.labels
    if meanings.names_labels(header):
        return False
    if any(map(meanings.names_reduction, [header, *labels[:20]])):
        return True
    log_price = np.log(sample.lines.price)
    premium = _cell_means(combined_codes(cells, codes), log_price) - _cell_means(cells, log_price)
    dearest = labels[codes[_cell_means(combined_codes(codes), premium).argmax()]]
    if squashed(dearest).strip("0") in NO_WORDS:
        return True
    days, late, early, _ = (each.sum() for each in sample.timing(premium < -1e-9))
    return bool(is_habitual(max(late, early), days))
