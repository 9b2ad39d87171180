"""Periods on the calendar: their length, how dates are spaced, and the controls that dates give."""

from typing import Any, NamedTuple

import numpy as np

from accjax._errors import InputError
from accjax.files import Moments
from accjax.fitting._controls import Control, Kind
from accjax.fitting._runs import Codes
from accjax.scenario import YEARS_IN, is_duration, years_of

PERIODS = ("hour", "day", "week", "month", "year")
CALENDAR_CONTROLS = ("weekday", "month", "trend", "hour")
DAY, YEAR = 86_400, 365 * 86_400
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


class Step(NamedTuple):
    """A length of period. Unless it is whole months, periods begin `origin` seconds after 1970."""

    name: str
    seconds: float
    origin: int = 0
    # Dates that stand for whole periods may be a little early, too.
    slack: int = 0

    @property
    def years(self) -> float:
        return float(YEARS_IN.get(self.name, self.seconds / YEAR))

    @property
    def plural(self) -> str:
        return "periods" if " " in self.name else f"{self.name}s"

    def is_like(self, other: "Step") -> bool:
        return 0.9 < self.seconds / other.seconds < 1.1

    def number(self, moments: Moments) -> Codes:
        if self.name in _MONTHS_IN:
            return moments.astype("datetime64[M]").view(np.int64) // _MONTHS_IN[self.name]
        return (moments.view(np.int64) - (self.origin - self.slack)) // max(round(self.seconds), 1)

    def start(self, index: Codes) -> Moments:
        if self.name in _MONTHS_IN:
            return (index * _MONTHS_IN[self.name]).astype("datetime64[M]").astype("datetime64[s]")
        return (index * max(round(self.seconds), 1) + self.origin).astype("datetime64[s]")


ONE_DAY = Step("day", DAY)


def step_named(name: str) -> Step:
    return Step(name, float(YEARS_IN[name] * YEAR))


def step_of(period: Any) -> Step | None:
    """None if `period` names a column."""
    if isinstance(period, str):
        return step_named(period.casefold()) if period.casefold() in PERIODS else None
    if np.ndim(period) == 0 and is_duration(period) and years_of(period) > 0:
        seconds = float(years_of(period)) * YEAR
        same = [step for step in map(step_named, PERIODS) if np.isclose(step.seconds, seconds)]
        return same[0] if same else Step(f"period of {seconds / DAY:.4g} days", seconds)
    raise InputError(
        f"period is {period!r:.60}, but must be a column's name, a time delta above 0, or one "
        f"of: {', '.join(PERIODS)}."
    )


def weekday(moments: Moments) -> Codes:
    return (ONE_DAY.number(moments) + 3) % 7


def spacing(moments: Moments, series: Codes) -> tuple[Step, float]:
    """The regular step of the dates, a day if they have none, and their usual gap in seconds."""
    few = series < series.min() + 50
    days = ONE_DAY.number(moments[few])
    first, span = days.min(), np.ptp(days) + 1
    owner, day = np.divmod(np.unique(series[few] * span + days - first), span)
    gaps = np.diff(day)[np.diff(owner) == 0]
    if len(gaps) < 3:
        return ONE_DAY, DAY
    usual = int(np.quantile(gaps, 0.5, method="lower"))
    if usual % 7 == 0 and np.mean(gaps % usual == 0) >= 0.9:
        name = "week" if usual == 7 else f"period of {usual // 7} weeks"
        return Step(name, usual * DAY, int(first) * DAY, 3 * DAY), usual * DAY
    for name, months in _MONTHS_IN.items():
        lengths = gaps / (months * 365.25 / 12)
        near = (np.abs(lengths - lengths.round()) < 0.1 / months) & (lengths > 0.5)
        if round(usual / 30.4) == months and near.mean() >= 0.9:
            return Step(name, months * YEAR / 12), usual * DAY
    return ONE_DAY, usual * DAY


def grain_of(moments: Moments, series: Codes, period: Step, column: str) -> Step:
    """The period that one date stands for. It is never longer than `period`."""
    grain, usual_gap = spacing(moments, series)
    if period.seconds < DAY and (moments.view(np.int64) % DAY).any():
        return period
    if grain.seconds > period.seconds and not grain.is_like(period):
        raise InputError(contradiction(grain, period, column))
    if grain == ONE_DAY and period.seconds > DAY and usual_gap >= 0.8 * period.seconds:
        return period._replace(origin=int(ONE_DAY.number(moments.min())) * DAY)
    return grain


def contradiction(grain: Step, period: Step, column: str) -> str:
    way_out = (
        f"Use --period {grain.name}."
        if grain.name in PERIODS
        else "Give the period as a time delta, or as a column of lengths."
    )
    return (
        f"The dates in {column!r} are a {grain.name} apart, but the period is one {period.name}. "
        f"{way_out} If each row does cover one {period.name}, give a column of lengths instead."
    )


def calendar_control(name: str, moments: Moments, years: float) -> Control:
    """`years` is the length of the periods."""
    longest = {"hour": DAY / 2, "weekday": DAY, "month": 31 * DAY}.get(name, np.inf)
    if years * YEAR > 1.001 * longest:
        raise InputError(f"The periods are too long to have a {name}. Leave out that control.")
    seconds = moments.view(np.int64)
    if name == "trend":
        return Control(name, Kind.SLOPE, (seconds - seconds.min()) / YEAR)
    if name == "month":
        return Control(name, Kind.LEVELS, step_named("month").number(moments) % 12)
    return Control(
        name, Kind.LEVELS, weekday(moments) if name == "weekday" else seconds // 3600 % 24
    )
