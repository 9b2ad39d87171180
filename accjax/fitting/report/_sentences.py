"""What a fit found and what it assumed, in a buyer's words."""

import numpy as np

from accjax.fitting._status import is_usable
from accjax.fitting.outlook import Outlook
from accjax.fitting.regression import PRICE_RISE, DemandCurves
from accjax.fitting.sales import Control, ControlKind, Periods
from accjax.forecasting import WEEKDAYS

# A larger log effect is that of a flag under which nothing sold, and makes no sentence.
_LARGEST_EFFECT = 5


def findings(periods: Periods, curves: DemandCurves) -> list[str]:
    usable, sentences = is_usable(curves.status), []
    if not periods.groups.keys and usable[0]:
        sentences.append(_about_a_price_rise(periods, curves))
        numeric = [control for control in periods.rows.controls if not control.has_levels]
        for control, effect in zip(numeric, curves.control_slopes[0], strict=True):
            is_on_or_off = control.kind == ControlKind.FLAG and control.values.max() == 1
            if is_on_or_off and abs(effect) < _LARGEST_EFFECT:
                change = _more_or_less(np.expm1(effect))
                sentences.append(f"At one price, {control.name} sells {change}.")
    if curves.borrowed is not None and usable.any():
        borrowed = np.nan_to_num(curves.borrowed[usable])
        sentences.append(
            f"Groups take {borrowed.mean():.0%} of the effect of price from their pool on average, "
            f"and {np.sum(borrowed > 0.5):,} of {len(borrowed):,} take most of it (see borrowed)."
        )
    return sentences


def _about_a_price_rise(periods: Periods, curves: DemandCurves) -> str:
    change, low, high = curves.sales_change[:, 0]
    if np.isnan(low):
        interval = "how sure that is, the data cannot tell"
    else:
        interval = f"95% interval: from {_more_or_less(low)} to {_more_or_less(high)}"
    return (
        f"A {PRICE_RISE:.0%} price rise from {periods.rows.price.mean():.4g} would sell about "
        f"{_more_or_less(change)} ({interval})."
    )


def _more_or_less(change: float) -> str:
    """To two digits, as in "6.5% less" and "18% more"."""
    decimals = 0 if abs(change) >= 0.095 else 1
    return f"{abs(change):.{decimals}%} {'more' if change > 0 else 'less'}"


def assumptions(periods: Periods) -> list[str]:
    rows, sentences = periods.rows, []
    if rows.age is None:
        sentences.append(_about_freshness(has_usual_cycle=periods.groups.usual_cycle is not None))
    sentences += periods.notes.assumptions
    if (periods.open_share < 0.995).any():
        share = periods.open_share[periods.by_group.sizes > 0].mean()
        sentences.append(
            "Yearly demand is spread over the whole calendar, so it is what the shop sells in "
            f"a year. The periods on sale are {share:.0%} of that time (see open_share)."
        )
    if periods.source.options.skip_breaks and periods.span.breaks.any():
        sentences.append("Breaks of a week or more are no part of the calendar.")
    if rows.controls:
        sentences.append(_about_an_ordinary_period(rows.controls))
    if rows.sold_out is not None:
        sentences.append(
            f"In {rows.sold_out.sum():,} of {len(rows):,} periods the stock ran out, and demand is "
            "taken to be at least what was sold."
        )
    dependence = []
    if rows.period is not None:
        dependence.append("runs in time, and for whatever moves together")
    if periods.cluster:
        dependence.append(f"the rows of one {periods.cluster.name} going together")
    if dependence:
        sentences.append(f"Errors and intervals allow for {', and for '.join(dependence)}.")
    return sentences


def closing_days(outlook: Outlook) -> list[str]:
    """The weekdays on which no store opens."""
    is_closed = (outlook.forecast.weekdays[outlook.forecast.is_known] == 0).all(0)
    return [WEEKDAYS[day] for day in np.flatnonzero(is_closed)]


def about_the_forecast(periods: Periods, outlook: Outlook | None) -> list[str]:
    if outlook is None:
        return []
    if not outlook.is_daily:
        return [
            "These totals show neither weekdays nor closing days, so the forecast takes all days "
            "alike. Sales by the day give better orders."
        ]
    sentences = []
    if closed := closing_days(outlook):
        sentences.append(f"The forecast takes the shop as closed on {', '.join(closed)}.")
    if periods.unfinished_day is not None:
        sentences.append(
            f"The sales stop early on {np.datetime64(periods.unfinished_day, 'D')}, so the "
            "forecast leaves that day out."
        )
    return sentences


def _about_freshness(has_usual_cycle: bool) -> str:
    if has_usual_cycle:
        return (
            "The estimates are of sales at the usual age. A scenario made from them has the demand "
            "for fresh stock that gives those sales over the usual cycle."
        )
    return (
        "No stock age was given, so freshness is taken as 1: the fit is of sales at the usual age."
    )


def _about_an_ordinary_period(controls: list[Control]) -> str:
    def names(kind: ControlKind) -> str:
        return ", ".join(control.name for control in controls if control.kind == kind)

    parts = []
    if flags := names(ControlKind.FLAG):
        parts.append(f"without {flags}")
    if levels := names(ControlKind.LEVELS):
        parts.append(f"the average over the levels of {levels} (not their sum)")
    if slopes := names(ControlKind.SLOPE):
        parts.append(f"the average over the values of {slopes} in the data")
    return f"Demand is that of an ordinary period: {'; '.join(parts)}."
