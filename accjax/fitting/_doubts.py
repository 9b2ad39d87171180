"""When not to trust a fit: signs in the table that it is no clean experiment."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Moments, read_dates
from accjax.fitting import _headers
from accjax.fitting._calendar import DAY, ONE_DAY, contradiction, spacing
from accjax.fitting._columns import pasteable
from accjax.fitting._controls import Control, Kind
from accjax.fitting._curves import Curves, fit_curves
from accjax.fitting._groups import Groups
from accjax.fitting._pooling import FEWEST_TO_POOL
from accjax.fitting._reconciliation import Reconciliation
from accjax.fitting._results import FIT_ADVICE, FitStatus, is_usable
from accjax.fitting._runs import Flags, crossed
from accjax.fitting._unused_columns import COLUMNS_TRIED, about_unused_columns

# A plan is this much below the weeks on sale before a warning says so.
_BREAKS_WORTH_A_WARNING = 0.1


class _Dates(NamedTuple):
    header: str
    # As it is typed after --date.
    label: str
    moments: Moments
    # Whether the order of day and month is known.
    is_certain: bool


def troubles(curves: Curves, groups: Groups) -> list[str]:
    """What the statuses mean."""
    lines = []
    for status, advice in FIT_ADVICE.items():
        if (hit := curves.status == status).any():
            if status == FitStatus.NOT_IDENTIFIED and groups.sales.controls:
                advice = _blame(groups, int(hit.argmax())) or advice
            elif status == FitStatus.ONE_PRICE:
                advice += _pooling_advice(groups)
            elif status == FitStatus.RISES_WITH_PRICE:
                advice += _control_advice(groups)
            lines.append(_among(groups, hit) + advice)
    return lines


def _pooling_advice(groups: Groups) -> str:
    records = groups.records
    if records.pool is not None:
        return ""
    if records.keys:
        return " With --pool all (pool=True), products borrow the effect of price from each other."
    return " Among several products, --by and --pool (pool=) borrow the effect of price."


def _control_advice(groups: Groups) -> str:
    given = {name.casefold() for name in groups.records.request.controls}
    untried = [f"--control {name}" for name in ("month", "trend") if name not in given]
    if groups.records.step and groups.records.step.seconds > 31 * DAY:
        untried = [option for option in untried if "month" not in option]
    if not untried:
        return ""
    dates = " with --date" * (groups.records.request.date is None)
    return f" Try {' or '.join(untried)}{dates} (controls=), or a control for stores."


def _among(groups: Groups, hit: Flags) -> str:
    if not groups.records.keys:
        return ""
    found = np.flatnonzero(hit)
    names = ", ".join(map(groups.records.group_name, found[:3])) + ", ..." * (found.size > 3)
    return f"{found.size:,} of {hit.size:,} groups ({names}): "


def _of_the_first(groups: Groups, hit: Flags) -> str:
    """Says whose figures a warning about several groups gives."""
    return f" for {groups.records.group_name(int(hit.argmax()))}" if hit.sum() > 1 else ""


def _blame(groups: Groups, group: int) -> str | None:
    """Name a smallest set of controls that leaves the price of this group no variation."""
    sales = groups.sales.take(groups.slices()[group])

    def fixes_price(controls: list[Control]) -> bool:
        alone = groups.one(replace(sales, controls=controls, age=None, sold_out=None, period=None))
        return bool(fit_curves(alone, "exponential").status[0] == FitStatus.NOT_IDENTIFIED)

    needed = sales.controls
    if not fixes_price(needed) or fixes_price([]):
        return None
    for control in sales.controls:
        if fixes_price(others := [each for each in needed if each is not control]):
            needed = others
    names = " and ".join(repr(each.name) for each in needed)
    return (
        f"The price moves only with {names}, so once that is controlled for, nothing shows what "
        "price does. Leave out a control, or add sales in which the price changed on its own."
    )


def _about_the_calendar(groups: Groups, check: Reconciliation) -> Iterator[str]:
    records, span = groups.records, groups.span
    if (hit := ~check.holds).any():
        fitted, actual = (each[hit.argmax()] * 7 / 365 for each in check[:2])
        cause = (
            "Check the rows and periods that were left out."
            if records.step
            else f"The lengths in {records.request.period!r} do not add up to the time between "
            "the dates. If the shop sold nothing in between, give a period such as day or week."
        )
        yield (
            f"{_among(groups, hit)}The fit does not reproduce the file{_of_the_first(groups, hit)}"
            f": it sells {fitted:,.4g} a "
            f"week at the observed prices, and the file {actual:,.4g}. A plan from it would order "
            f"too {'much' if fitted > actual else 'little'}. {cause}"
        )
    in_breaks = span.breaks / span.length
    if not records.request.skip_breaks and (hit := in_breaks > _BREAKS_WORTH_A_WARNING).any():
        first = hit.argmax()
        weekly = check.actual_sales[first] * 7 / 365
        dates = groups.sales.moment
        assert dates is not None
        yield (
            f"{_among(groups, hit)}Breaks of two weeks or more without a sale take "
            f"{in_breaks[first]:.0%} of the time{_of_the_first(groups, hit)}, in a file that runs "
            f"from {str(dates.min())[:10]} to {str(dates.max())[:10]}. "
            f"Demand is the average with them, {weekly:,.4g} a week. To "
            f"plan for the weeks on sale, which sold {weekly / (1 - in_breaks[first]):,.4g}, add "
            "--skip-breaks (skip_breaks=True)."
        )


def doubts(groups: Groups, curves: Curves, check: Reconciliation) -> Iterator[str]:
    sales, records = groups.sales, groups.records
    yield from _about_the_calendar(groups, check)
    fitted = is_usable(curves.status) | (curves.status == FitStatus.RISES_WITH_PRICE)
    if curves.borrowed is not None:
        if (hit := np.isnan(curves.borrowed) & (groups.sold > 0)).any():
            wider = " Try --pool all." * bool(records.pool is not None and np.ptp(records.pool))
            yield (
                f"{_among(groups, hit)}Nothing is borrowed, as a pool needs {FEWEST_TO_POOL} "
                f"groups with a fit of their own, and a curve that suits them.{wider}"
            )
        fitted &= ~(curves.borrowed > 0.5)
    moments = sales.moment
    if moments is None:
        dates = _unnamed_dates(groups)
        yield from _about_rows(groups, curves, dates)
        moments = dates.moments if dates and dates.is_certain else None
    mean = groups.mean(sales.price)
    price = sales.price - groups.spread(mean)
    spread = np.sqrt(groups.mean(price**2))
    if (hit := fitted & ((spread < 0.005 * mean) | (groups.highest < 1.04 * groups.lowest))).any():
        yield (
            f"{_among(groups, hit)}The price barely moves, so its effect is a guess. Try other "
            f"prices.{_pooling_advice(groups)}"
        )
    if moments is not None and "trend" not in map(str.casefold, records.request.controls):
        time = np.where(np.isnat(moments), np.nan, moments.view(np.int64))
        time = np.nan_to_num(time - np.nanmean(time))
        time -= groups.spread(groups.mean(time))
        explained = groups.mean(time * price) ** 2 / (groups.mean(time**2) * spread**2)
        if (hit := fitted & (explained > 0.7) & (groups.sizes >= 8)).any():
            yield (
                f"{_among(groups, hit)}The price mostly follows a trend, so any drift in sales "
                f"passes for its effect. Check with {'--date and ' * (sales.moment is None)}"
                '--control trend (controls=["trend"]).'
            )
    yield from about_unused_columns(records)


def _unnamed_dates(groups: Groups) -> _Dates | None:
    columns = sorted(groups.records.unused, key=lambda c: not _headers.names_date(c.header))
    for column in columns[:COLUMNS_TRIED]:
        head = column.cells.iloc[groups.sales.row[:20]]
        is_number = head.dtype.kind != "M" and head.astype("str").str.fullmatch(r"[\d.]*").all()
        if is_number and not _headers.names_date(column.header):
            continue
        if all(np.isnat(read_dates(head, order, "")).mean() > 0.5 for order in ("dmy", "mdy")):
            continue
        cells = column.cells.iloc[groups.sales.row]
        label = pasteable(groups.records.table, column)
        try:
            return _Dates(column.header, label, read_dates(cells, None, ""), True)
        except InputError:
            return _Dates(column.header, label, read_dates(cells, "dmy", ""), False)
    return None


def _about_rows(groups: Groups, curves: Curves, dates: _Dates | None) -> Iterator[str]:
    """Whether each row is a period, as it is taken to be without a date."""
    sales, step = groups.sales, groups.records.step
    option = f"--date {dates.label} (date=)" if dates else "a column of dates and --date (date=)"
    if dates and step and (known := ~np.isnat(dates.moments)).any():
        moments, unit = dates.moments[known], DAY if step.seconds >= DAY else 1
        times = moments.view(np.int64) // unit
        texts = [each.values[known] for each in sales.controls if each.kind == Kind.LEVELS]
        series = crossed(sales.group[known], *texts)
        repeats = len(times) - 1 - crossed(series, times - times.min()).max()
        grain, gap = spacing(moments, sales.group[known])
        if repeats and (unit == DAY or (times % DAY).any()):
            yield (
                f"{repeats:,} of {len(times):,} rows repeat a date, yet each is taken for a whole "
                f"{step.name}. Sum till lines with {option}, and name stores or products with "
                "--control or --by."
            )
        elif dates.is_certain and grain != ONE_DAY and grain.seconds > 1.1 * step.seconds:
            yield contradiction(grain, step, dates.header)
        elif dates.is_certain and gap < 0.8 * step.seconds and len(times) > 3 * (series.max() + 1):
            yield (
                f"The dates are closer than a {step.name}, yet each row is taken for a whole one. "
                f"Change --period, or sum the rows with {option}."
            )
        elif dates.is_certain and not repeats:
            by_series = pd.Series(moments.view(np.int64)).groupby(series)
            span = (by_series.max() - by_series.min() + step.seconds).sum()
            if (covered := len(times) * step.seconds / span) < 0.95:
                yield (
                    f"The rows cover {covered:.0%} of the time between their dates, so the fit "
                    f"sells {1 / covered - 1:.0%} more in a year than the file does. To allow for "
                    f"closing times and periods without a sale, add {option}."
                )
    mostly_single = groups.mean(sales.quantity == 1) > 0.5
    if (hit := mostly_single & (groups.sum(sales.quantity == 0) == 0)).any():
        yield (
            f"{_among(groups, hit)}Most rows are single units and none is zero, as in a list of "
            f"sales, not of periods. Sum them with {option}."
        )
    if (zeros := (sales.quantity == 0) & (curves.expected > 10)).any():
        low = (sales.quantity > 0) & (sales.quantity < curves.expected / 3)
        if (hit := groups.sum(zeros) > 2 * groups.sum(low) + 1).any():
            shelves = ", and empty shelves with --stock-out (stock_out=)" * (sales.sold_out is None)
            yield (
                f"{_among(groups, hit)}Some rows have no sales where many are expected. Closed "
                f"days are left out with {option}{shelves}."
            )
