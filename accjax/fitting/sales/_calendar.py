"""Periods on the calendar: their length, how a file's dates are spaced, and seasonal controls."""

import re
from typing import Any, NamedTuple

import numpy as np

from accjax._errors import InputError
from accjax.files import Moments, parse_values
from accjax.fitting._arrays import Codes
from accjax.fitting.sales._rows import Control, ControlKind
from accjax.scenario import YEARS_IN, is_duration, years_of

PERIOD_NAMES = ("hour", "day", "week", "month", "year")
CALENDAR_CONTROLS = ("weekday", "month", "trend", "hour")
# In seconds.
HOUR, DAY, WEEK, YEAR = 3600, 86_400, 7 * 86_400, 365 * 86_400
# Days are counted from 1 January 1970, a Thursday.
FIRST_WEEKDAY = 3

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
# The spacing of the dates is judged from this many series. More would only take longer.
_SERIES_TRIED = 50
# The share of gaps that must keep to a step. The others may be moved by holidays.
_REGULAR_SHARE = 0.9


class Step(NamedTuple):
    """A length of period. Unless it is whole months, periods begin `origin` seconds after 1970."""

    name: str
    seconds: float
    origin: int = 0
    # A date that stands for a whole period may be this many seconds early, or if negative, late.
    earliness: int = 0

    @property
    def years(self) -> float:
        return float(YEARS_IN.get(self.name, self.seconds / YEAR))

    @property
    def plural(self) -> str:
        return "periods" if " " in self.name else f"{self.name}s"

    @property
    def whole_seconds(self) -> int:
        return max(round(self.seconds), 1)

    def count_in(self, seconds: int) -> int:
        """How many of these periods make up a time, and at least one."""
        return max(round(seconds / self.seconds), 1)

    def is_like(self, other: "Step") -> bool:
        """Whether they are about as long, as a month and four weeks are."""
        return 0.9 < self.seconds / other.seconds < 1.1

    def number(self, moments: Moments) -> Codes:
        """The period that each moment lies in."""
        if self.name in _MONTHS_IN:
            shifted = moments + np.timedelta64(self.earliness, "s") if self.earliness else moments
            return shifted.astype("datetime64[M]").view(np.int64) // _MONTHS_IN[self.name]
        return (moments.view(np.int64) - (self.origin - self.earliness)) // self.whole_seconds

    def start(self, number: Codes) -> Moments:
        if self.name in _MONTHS_IN:
            return (number * _MONTHS_IN[self.name]).astype("datetime64[M]").astype("datetime64[s]")
        return (number * self.whole_seconds + self.origin).astype("datetime64[s]")

    def starting_on_first_day(self, moments: Moments) -> "Step":
        return self._replace(origin=int(ONE_DAY.number(moments.min())) * DAY)


ONE_DAY = Step("day", DAY)


def _step_named(name: str) -> Step:
    return Step(name, float(YEARS_IN[name] * YEAR))


def _step_lasting(seconds: float) -> Step:
    for step in map(_step_named, PERIOD_NAMES):
        if np.isclose(step.seconds, seconds):
            return step
    return Step(f"period of {seconds / DAY:.4g} days", seconds)


def step_of(period: Any) -> Step | None:
    """The step that the option `period` gives. None if it names a column."""
    if isinstance(period, str):
        if re.fullmatch(r"[1-9]\d* ?(hour|day|week|month)s?", period.strip().casefold()):
            return _step_lasting(float(parse_values("cycle_time", [period])[0]) * YEAR)
        return _step_named(period.casefold()) if period.casefold() in PERIOD_NAMES else None
    if np.ndim(period) == 0 and is_duration(period) and years_of(period) > 0:
        return _step_lasting(float(years_of(period)) * YEAR)
    raise InputError(
        f"period is {period!r:.60}, but must be a column's name, a time delta above 0, or one "
        f"of: {', '.join(PERIOD_NAMES)}."
    )


def weekday(moments: Moments) -> Codes:
    """From 0 for Monday."""
    return (ONE_DAY.number(moments) + FIRST_WEEKDAY) % 7


class Spacing(NamedTuple):
    # The step that the dates keep to, or a day if they keep to none.
    step: Step
    median_gap_seconds: float


def date_spacing(moments: Moments, series: Codes) -> Spacing:
    """Whether the dates of each series lie whole weeks, months, quarters or years apart."""
    is_tried = series < series.min() + _SERIES_TRIED
    day = ONE_DAY.number(moments[is_tried])
    first_day, day_count = day.min(), np.ptp(day) + 1
    distinct = np.unique(series[is_tried] * day_count + day - first_day)
    series_of_date, date = np.divmod(distinct, day_count)
    gaps = np.diff(date)[np.diff(series_of_date) == 0]
    if len(gaps) < 3:
        return Spacing(ONE_DAY, DAY)

    median = int(np.quantile(gaps, 0.5, method="lower"))
    if median % 7 == 0 and np.mean(gaps % median == 0) >= _REGULAR_SHARE:
        name = "week" if median == 7 else f"period of {median // 7} weeks"
        step = Step(name, median * DAY, origin=int(first_day) * DAY, earliness=3 * DAY)
        return Spacing(step, median * DAY)
    for name, months in _MONTHS_IN.items():
        multiples = gaps / (months * 365.25 / 12)
        is_whole = (np.abs(multiples - multiples.round()) < 0.1 / months) & (multiples > 0.5)
        if round(median / 30.4) == months and is_whole.mean() >= _REGULAR_SHARE:
            return Spacing(_monthly_step(name, moments[is_tried]), median * DAY)
    return Spacing(ONE_DAY, median * DAY)


def _monthly_step(name: str, moments: Moments) -> Step:
    """Dates around the turn of the month, such as 31 January and 1 March, end their months."""
    day_of_month = (moments - moments.astype("datetime64[M]")).astype("timedelta64[D]").astype(int)
    is_early, is_late = day_of_month < 7, day_of_month >= 24
    straddles = (is_early | is_late).all() and is_early.any() and is_late.any()
    return Step(name, _MONTHS_IN[name] * YEAR / 12, earliness=-10 * DAY if straddles else 0)


def _centred_on_the_dates(period: Step, moments: Moments) -> Step:
    """Periods that begin on the circular mean of the dates, which may be half a period off.

    Weekly totals stamped on Sunday, Monday or Tuesday then fall into one week each.
    """
    period = period.starting_on_first_day(moments)
    phase = (moments.view(np.int64) - period.origin) / period.seconds
    resultant = np.exp(2j * np.pi * phase).mean()
    if abs(resultant) < 0.5:
        # The dates are spread over the whole period, as the sales of a slow seller are.
        return period
    days_later = round(np.angle(resultant) / (2 * np.pi) * period.seconds / DAY)
    half = int(period.seconds / 2 // DAY) * DAY
    return period._replace(origin=period.origin + days_later * DAY, earliness=half)


def date_resolution(moments: Moments, series: Codes, period: Step, header: str) -> Step:
    """The period that one date stands for. It is never longer than `period`."""
    step, median_gap = date_spacing(moments, series)
    if period.seconds < DAY and (moments.view(np.int64) % DAY).any():
        return period
    if step.seconds > period.seconds and not step.is_like(period):
        raise InputError(period_contradiction(step, period, header))
    is_about_one_a_period = period.seconds > DAY and median_gap >= 0.8 * period.seconds
    if step == ONE_DAY and is_about_one_a_period:
        if period.name in _MONTHS_IN:
            return _monthly_step(period.name, moments)
        return _centred_on_the_dates(period, moments)
    return step


def period_contradiction(spacing: Step, period: Step, header: str) -> str:
    """The message for dates that lie further apart than the period."""
    if spacing.name in PERIOD_NAMES:
        apart, option = f"a {spacing.name}", spacing.name
    else:
        apart = "3 months" if spacing.name == "quarter" else spacing.name.removeprefix("period of ")
        option = f'"{apart}"'
    return (
        f"The dates in {header!r} are {apart} apart, but the period is one {period.name}. Use "
        f"--period {option}. If each row does cover one {period.name}, give a column of lengths "
        "instead."
    )


def calendar_control(name: str, moments: Moments, period_years: float) -> Control:
    """One of the `CALENDAR_CONTROLS`."""
    longest_period = {"hour": DAY / 2, "weekday": DAY, "month": 31 * DAY}.get(name, np.inf)
    if period_years * YEAR > 1.001 * longest_period:
        raise InputError(f"The periods are too long to have a {name}. Leave out that control.")
    seconds = moments.view(np.int64)
    if name == "trend":
        return Control(name, ControlKind.SLOPE, (seconds - seconds.min()) / YEAR)
    if name == "month":
        return Control(name, ControlKind.LEVELS, _step_named("month").number(moments) % 12)
    if name == "weekday":
        return Control(name, ControlKind.LEVELS, weekday(moments))
    return Control(name, ControlKind.LEVELS, seconds // HOUR % 24)
