"""From dated lines to one row for each product, store and period."""

from dataclasses import replace
from functools import partial

import numpy as np

from accjax.fitting import _headers
from accjax.fitting._calendar import DAY, ONE_DAY, WEEKDAYS, YEAR, Step, grain_of, weekday
from accjax.fitting._calendar_time import Span
from accjax.fitting._controls import Control, Kind
from accjax.fitting._gaps import with_zeros
from accjax.fitting._records import Remarks, Sales
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Runs, crossed, one_of_each, sum_by


def side_by_side(sales: Sales) -> list[Control]:
    """The controls whose levels sell at the same time, as stores do and kinds of weather do not."""
    assert sales.moment is not None
    texts = [
        each
        for each in sales.controls
        if each.kind == Kind.LEVELS and not _headers.names_promotion(each.name)
    ]
    named = [_headers.names_store(c.name) or _headers.names_product(c.name) for c in texts]
    places = [each for each, is_named in zip(texts, named, strict=True) if is_named]
    for each in (each for each, is_named in zip(texts, named, strict=True) if not is_named):
        days = ONE_DAY.number(sales.moment)
        cells = crossed(sales.group, days - days.min(), *(place.values for place in places))
        if crossed(cells, each.values).max() > 1.25 * cells.max():
            places.append(each)
    return places


def grain_for(sales: Sales, period: Step | None, column: str) -> Step:
    """What one date stands for."""
    assert sales.moment is not None
    if period is None:
        return ONE_DAY if np.nanmin(sales.length) * YEAR > 0.999 * DAY else Step("time", 1)
    return grain_of(sales.moment, sales.group, period, column)


def by_period(
    sales: Sales, grain: Step, period: Step | None, skip_breaks: bool, remarks: Remarks
) -> tuple[Sales, Span]:
    """`period` is None where a column gives the lengths, and then no row is added."""
    assert sales.moment is not None
    places = side_by_side(sales)
    shops = [each.values for each in places if not _headers.names_product(each.name)]
    shops += [] if sales.shop is None else [sales.shop]
    series = crossed(sales.group, *(each.values for each in places)) if places else sales.group
    lines = replace(
        sales, period=grain.number(sales.moment), shop=crossed(*shops) if shops else None
    )
    days, series, sold_lines = _summed(lines, series)
    is_till = sold_lines.sum() > 1.05 * np.count_nonzero(sold_lines)
    if len(days.row) < len(lines.row):
        each = "".join(f" and {place.name}" for place in places)
        remarks.assumptions.append(
            f"Summed {len(lines.row):,} lines to {len(days.row):,} rows, one for each {grain.name}"
            f"{each}, at the average price paid."
        )
    if returns := np.count_nonzero(lines.quantity < 0):
        remarks.assumptions.append(f"Returns are netted within their period: {returns:,} in all.")
    if period is not None:
        days.length = np.full(len(series), grain.years)
        sizes = sold_lines if is_till else np.ceil(np.nan_to_num(days.quantity).clip(0))
        days, series, open_share, span = with_zeros(
            days, series, sizes, is_till, grain, skip_breaks, remarks
        )
    else:
        span = _span_of_lengths(days, series, grain)
    assert days.period is not None
    days.moment = grain.start(days.period)
    if period is None or grain.is_like(period):
        return days, span
    known = np.isfinite(days.quantity + days.price)
    days = remarks.without(days, {"no price or no quantity": ~known}, grain.plural)
    return _longer(days, series[known], open_share[known], period, remarks), span


def _span_of_lengths(days: Sales, series: Codes, grain: Step) -> Span:
    """A row's date may be its start or its end, so the longest row is the margin."""
    assert days.period is not None
    runs = Runs(np.bincount(series))
    last = runs.starts + runs.sizes - 1
    between = (days.period[last] - days.period[runs.starts]) * grain.seconds / YEAR
    group = days.group[runs.starts]
    length = sum_by(group, between + np.nan_to_num(days.length[last]))
    return Span(length, sum_by(group, runs.reduce(np.fmax, days.length)), np.zeros_like(length))


def _longer(
    days: Sales, series: Codes, open_share: Floats, period: Step, remarks: Remarks
) -> Sales:
    """Days summed to weeks, say. A week that lacks some of its trading days counts as shorter."""
    assert days.moment is not None
    period, begins = period._replace(origin=int(ONE_DAY.number(days.moment.min())) * DAY), ""
    if period.name == "week":
        changed = (np.diff(series) == 0) & (np.abs(np.diff(days.price)) > 0.01 * days.price[1:])
        changes = np.bincount(weekday(days.moment[1:][changed]), minlength=7)
        first = int(changes.argmax()) if 2 * changes.max() > changes.sum() > 1 else 0
        period, begins = period._replace(origin=(first - 3) * DAY), f", from {WEEKDAYS[first]}"
    days = replace(days, period=period.number(days.moment), length=days.length / open_share)
    summed = _summed(days, series, adds_lengths=True)[0]
    assert summed.period is not None
    remarks.assumptions.append(
        f"Summed those to {len(summed.row):,} rows, one for each {period.name}{begins}. One that "
        "is incomplete counts as shorter."
    )
    return replace(summed, moment=period.start(summed.period))


def _summed(sales: Sales, series: Codes, adds_lengths: bool = False) -> tuple[Sales, Codes, Floats]:
    """The sums in order of series and period, their series, and how many lines sold in each."""
    assert sales.period is not None
    cells = crossed(series, sales.period - sales.period.min())
    first = one_of_each(cells)
    found, sells = sales.take(first), sales.quantity > 0

    total = partial(sum_by, cells)

    def mean(values: Floats, weights: Floats) -> Floats:
        if (gaps := np.isnan(values)).any():
            values, weights = np.where(gaps, 0, values), weights * ~gaps
        with np.errstate(invalid="ignore"):
            return total(values * weights) / total(weights)

    if len(first) == len(cells) and not (sales.quantity < 0).any():
        return found, series[first], sells[first].astype(float)
    found.quantity = total(sales.quantity)
    # A return's price is that of an earlier day.
    found.price, ones = mean(sales.price, np.where(sells, sales.quantity, 0)), np.ones(len(cells))
    listed = sales.price[first]
    # One price stays exactly as it was written.
    np.copyto(found.price, listed, where=np.abs(found.price - listed) < 1e-12 * listed)
    if (unsold := np.isnan(found.price)).any():
        found.price[unsold] = mean(sales.price, 1.0 * (sales.quantity == 0))[unsold]
    if adds_lengths:
        assert sales.calendar_length is not None
        found.length, found.calendar_length = total(sales.length), total(sales.calendar_length)
    if sales.sold_out is not None:
        found.sold_out = total(sales.sold_out) > 0
    if sales.age is not None and found.age is not None and not adds_lengths:
        np.fmin.at(found.age, cells, sales.age)
    for control, each in zip(found.controls, sales.controls, strict=True):
        if each.kind != Kind.LEVELS:
            control.values = mean(each.values, ones)
        elif (control.values[cells] != each.values).any():
            pairs = crossed(cells, each.values)
            rows = one_of_each(pairs)[np.argsort(np.bincount(pairs), kind="stable")]
            # The commonest level is written last.
            control.values[cells[rows]] = each.values[rows]
    return found, series[first], total(sells)
