"""Explain the statuses of the groups that could not be fitted soundly."""

from dataclasses import replace

from accjax.fitting._status import FIT_ADVICE, FitStatus
from accjax.fitting.diagnostics._wording import pooling_advice, which_groups
from accjax.fitting.regression import DemandCurves, fit_curves
from accjax.fitting.sales import DAY, Control, Periods


def status_warnings(periods: Periods, curves: DemandCurves) -> list[str]:
    warnings = []
    for status, advice in FIT_ADVICE.items():
        applies = curves.status == status
        if not applies.any():
            continue
        if status == FitStatus.NOT_IDENTIFIED and periods.rows.controls:
            advice = _about_collinear_controls(periods, int(applies.argmax())) or advice
        elif status == FitStatus.ONE_PRICE:
            advice += pooling_advice(periods.groups)
        elif status == FitStatus.RISES_WITH_PRICE:
            advice += _seasonal_advice(periods)
        warnings.append(which_groups(periods.groups, applies) + advice)
    return warnings


def _seasonal_advice(periods: Periods) -> str:
    """A sentence to append, with the seasonal controls that are left to try."""
    options, period = periods.source.options, periods.source.period
    has_months = period is None or period.seconds <= 31 * DAY
    possible = ["month", "trend"] if has_months else ["trend"]
    given = {name.casefold() for name in options.controls}
    untried = [f"--control {name}" for name in possible if name not in given]
    if not untried:
        return ""
    with_dates = " with --date" if options.date is None else ""
    return f" Try {' or '.join(untried)}{with_dates} (controls=), or a control for stores."


def _about_collinear_controls(periods: Periods, group: int) -> str | None:
    """Name a minimal set of controls that leaves this group's price no variation of its own.

    It is found by backward elimination. None if the controls are not the cause.
    """
    rows = periods.rows.take(periods.by_group.slices()[group])

    def absorb_the_price(controls: list[Control]) -> bool:
        plain = replace(rows, controls=controls, age=None, sold_out=None, period=None)
        status = fit_curves(periods.as_one_group(plain), "exponential").status[0]
        return bool(status == FitStatus.NOT_IDENTIFIED)

    needed = rows.controls
    if not absorb_the_price(needed) or absorb_the_price([]):
        return None
    for control in rows.controls:
        others = [each for each in needed if each is not control]
        if absorb_the_price(others):
            needed = others
    names = " and ".join(repr(control.name) for control in needed)
    return (
        f"The price moves only with {names}, so once that is controlled for, nothing shows what "
        "price does. Leave out a control, or add sales in which the price changed on its own."
    )
