"""`StockCounts`: each product's batches, on the shelf and under way, as the list gives them."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from accjax._errors import warn
from accjax.planning._products import Batches, Floats, Mask, Rows, StockCounts
from accjax.planning.lists._fits import Fits
from accjax.planning.lists.stock._calendar import calendar_of
from accjax.planning.lists.stock._cells import Entries, OrderCells
from accjax.planning.lists.stock._fit_checks import check_fit
from accjax.planning.lists.stock._headers import OrderColumn
from accjax.planning.lists.stock._promotions import promotions_of
from accjax.scenario import DAYS_A_YEAR, measure_in

# The figures with which a count of stock must agree in its measure, such as kilograms.
_TRADED = ("unit_cost", "current_price", "sales")
# In days. With a longer shelf life, `Dec 26` could be a month as well as a day.
_LONGEST_LIFE_WITHOUT_YEARS = 120


def stock_counts(
    cells: OrderCells, case_size: Floats, life: Floats, fits: Fits | None
) -> StockCounts:
    """`life` is the number of days on which a new unit can be sold."""
    assert cells.today is not None
    _require_counts(cells)
    batches = [*_on_the_shelf(cells, case_size, life), *_under_way(cells, case_size)]
    promotions = promotions_of(cells)
    none = Batches(np.zeros(0, np.intp), *np.zeros((3, 0)))
    joined = Batches._make(map(np.concatenate, zip(none, *batches, strict=True)))
    joined = joined._replace(row=cells.owner[joined.row]).part(joined.units > 0)
    days_unsold = check_fit(cells, fits)
    return StockCounts(
        cells.today, joined, promotions, calendar_of(cells), days_unsold, cells.problems
    )


def _require_counts(cells: OrderCells) -> None:
    listing, sources = cells.listing, cells.columns("in_stock")
    if not sources:
        warn(
            f"{listing.table.place} has no column in_stock, so today's order is for empty shelves. "
            'Add the column, name it with --column "HEADER=in_stock", or confirm with '
            "--set in_stock=0."
        )
        listing.assumptions.append("Without in_stock, the shelves are taken to be empty.")


def _on_the_shelf(cells: OrderCells, case_size: Floats, life: Floats) -> Iterator[Batches]:
    sources, size = cells.columns("in_stock"), cells.listing.size
    is_counted, is_dated = np.zeros((2, size), bool)
    for source in sources:
        counts = _counts(cells, "in_stock", source, case_size)
        is_counted[counts.row] = True
        last_day = np.full(counts.row.size, np.nan)
        for name in ("best_before", "days_left", "received"):
            if dates := _of_same_part(cells, name, source, sources):
                entries = _last_days(cells, name, dates, life)
                last_day = np.where(
                    np.isnan(last_day), _paired(cells, name, counts, entries), last_day
                )
                is_dated[entries.row] |= not source.part and name == "best_before"
        yield Batches(counts.row, counts.value, np.full(counts.row.size, -1.0), last_day)
    if sources:
        # A further row of a product may hold only an order, but a date there needs its count.
        has_count = np.isin(np.arange(size), cells.owner[is_counted])
        is_missing = ((cells.owner == np.arange(size)) & ~has_count) | (is_dated & ~is_counted)
        cells.complain(np.flatnonzero(is_missing), "in_stock is empty. Write 0 if there is none.")


def _last_days(cells: OrderCells, name: str, source: OrderColumn, life: Floats) -> Entries:
    """The last day of sale that a column of dates or of days gives, with today as 0."""
    if name == "days_left":
        entries = cells.numbers(name, source, has_several=True)
        return entries._replace(value=np.floor(entries.value) - 1)
    entries = cells.dates(name, source)
    own_life = life[cells.owner[entries.row]]
    if name == "received":
        _refuse(
            cells, name, entries, entries.value > 0, "which is after today. Use on_order for it"
        )
        return entries._replace(value=entries.value + own_life - 1)
    is_long_ago = entries.value < -DAYS_A_YEAR
    _refuse(cells, name, entries, is_long_ago, "which reads as over a year ago. Check --date-order")
    needs_year = entries.is_bare & (own_life > _LONGEST_LIFE_WITHOUT_YEARS)
    _refuse(cells, name, entries, needs_year, "but a good that keeps so long needs the whole date")
    return entries


def _under_way(cells: OrderCells, case_size: Floats) -> Iterator[Batches]:
    sources = cells.columns("on_order")
    for source in sources:
        counts = _counts(cells, "on_order", source, case_size)
        arrival = np.full(counts.row.size, np.nan)
        if dates := _of_same_part(cells, "on_order_date", source, sources):
            arrival = _paired(cells, "on_order_date", counts, cells.dates("on_order_date", dates))
        is_overdue = (arrival < 0) & (counts.value > 0)
        cells.listing.add_note(
            _marked(cells, counts.row[is_overdue]),
            "An order under way is overdue, and still counted. Delete it if it will not come.",
        )
        # Exports repeat a product's open order on the row of each batch.
        orders = pd.DataFrame({"of": cells.owner[counts.row], "units": counts.value, "on": arrival})
        first_row = (
            pd.Series(counts.row)
            .groupby([orders[n] for n in orders], dropna=False)
            .transform("min")
        )
        is_repeat = (counts.row != first_row.to_numpy()) & (counts.value > 0)
        cells.listing.add_note(
            _marked(cells, counts.row[is_repeat]),
            "The same on_order stands on several of its rows, and is counted once.",
        )
        arrival = np.where(is_overdue, np.nan, arrival)
        yield Batches(counts.row, counts.value, arrival, np.full(arrival.size, np.nan)).part(
            ~is_repeat
        )


def _counts(cells: OrderCells, name: str, source: OrderColumn, case_size: Floats) -> Entries:
    """In the units that are sold."""
    listing, entries = cells.listing, cells.numbers(name, source, has_several=True)
    _refuse(cells, name, entries, entries.value < 0, "but cannot be below 0. Count it again")
    _refuse(cells, name, entries, np.isinf(entries.value), "but must be finite")

    has_three_decimals = [
        bool(re.fullmatch(r"[1-9]\d{0,2}[.,]\d\d0", text)) for text in entries.text
    ]
    listing.warn(
        _marked(cells, entries.row[np.array(has_three_decimals, bool) & (entries.value < 1000)]),
        f"{name} has three decimals, which are read as a fraction.",
        "If it is thousands, write it without a separator.",
    )

    products, measure = cells.owner[entries.row], entries.measure
    size = np.where(measure == "case", case_size[products], 1)
    for each in set(measure) - {"", "each"}:
        is_sold_so = np.zeros(listing.size, bool)
        for figure in _TRADED:
            is_sold_so |= listing.unit_says(figure, measure_in, each)
        is_other = (measure == each) & ~is_sold_so[products]
        if each == "case":
            # Without a size, the case itself can be the unit, if the list trades in it.
            reason = "which counts cases, and the row has no case_size"
            _refuse(cells, name, entries, is_other & np.isnan(size) & (entries.value > 0), reason)
        else:
            listing.warn(
                _marked(cells, entries.row[is_other]),
                f"{name} is by the {each}, which is taken as the unit that is sold.",
                "If it is not, count the stock as the sales are counted.",
            )
    return entries._replace(value=entries.value * np.nan_to_num(size, nan=1))


def _of_same_part(
    cells: OrderCells, name: str, counts: OrderColumn, all_counts: list[OrderColumn]
) -> OrderColumn | None:
    """The column of dates that goes with a column of counts."""
    by_part = {each.part or "1": each for each in cells.columns(name)}
    if not counts.part.isdigit() or len(all_counts) == 1:
        return by_part.get(counts.part) or by_part.get("1")
    return by_part.get(counts.part)


def _paired(cells: OrderCells, name: str, counts: Entries, dates: Entries) -> Floats:
    """The date of each count, or NaN. One date in a cell holds for all the counts of its row."""
    size = cells.listing.size
    counts_in, dates_in = (np.bincount(each.row, minlength=size) for each in (counts, dates))
    wrong = np.flatnonzero((counts_in > 0) & (dates_in > 1) & (dates_in != counts_in))
    cells.complain(
        wrong,
        lambda n: (
            f"{name} has {dates_in[wrong[n]]} entries for {counts_in[wrong[n]]} in its count. Give "
            "the units of each batch, as in '12; 8'."
        ),
    )
    place_in_cell = np.arange(counts.row.size) - np.searchsorted(counts.row, counts.row)
    first_date = np.searchsorted(dates.row, counts.row)
    position = first_date + np.minimum(place_in_cell, dates_in[counts.row] - 1)
    # The added entry is for the rows without a date.
    return np.append(dates.value, np.nan)[np.where(dates_in[counts.row] > 0, position, -1)]


def _refuse(cells: OrderCells, name: str, entries: Entries, is_wrong: Mask, why: str) -> None:
    texts = entries.text[is_wrong]
    cells.complain(entries.row[is_wrong], lambda n: f"{name} is {texts[n]!r}, {why}.")


def _marked(cells: OrderCells, rows: Rows) -> Mask:
    """The products of these rows."""
    return np.isin(np.arange(cells.listing.size), cells.owner[rows])
