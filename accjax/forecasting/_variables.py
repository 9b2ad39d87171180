"""A `Forecast` as the variables of a fit: one figure each, so that a CSV file can hold them too."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.forecasting._forecast import Dates, Floats, Forecast

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WEEKDAY_FACTORS = tuple(f"{day.lower()}_factor" for day in WEEKDAYS)
# Stored fits hold these names, so none may change. Each has its field of `Forecast` and its title.
_FIGURES = {
    "dispersion": ("dispersion", "Variance / mean of a day's demand"),
    "recent_level": ("level", "Demand on last_date, as a multiple of the fit's"),
    "recent_change": ("change", "recent_level as a multiple of that of the weeks before"),
    "recent_trend": ("trend", "Relative growth of the level in a day"),
    "level_error": ("level_error", "Relative standard error of recent_level"),
    "trend_error": ("trend_error", "Standard error of recent_trend"),
    "weekday_error": ("weekday_error", "Relative standard error of a weekday's factor"),
    "level_drift": ("level_drift", "Standard deviation of the level's relative step in a day"),
}
FORECAST_FIGURES = (*_FIGURES, *WEEKDAY_FACTORS)


def as_variables(forecast: Forecast) -> dict[str, tuple[Any, str]]:
    """Each variable's values and title. A product without a forecast has NaN."""
    figures = {name: (getattr(forecast, field), title) for name, (field, title) in _FIGURES.items()}
    for name, day, factors in zip(WEEKDAY_FACTORS, WEEKDAYS, forecast.weekdays.T, strict=True):
        figures[name] = factors, f"Demand on a {day}, as a multiple of an average calendar day's"
    variables: dict[str, tuple[Any, str]] = {
        name: (np.where(forecast.is_known, values, np.nan), title)
        for name, (values, title) in figures.items()
    }
    variables["last_date"] = forecast.last_date.astype("datetime64[s]"), "The last day of the sales"
    return variables


def from_variables(last_date: Dates, figures: Mapping[str, Floats]) -> Forecast:
    """A product that lacks its date or its level is flat. Any other gap has no effect."""
    is_known = ~np.isnat(last_date) & np.isfinite(figures["recent_level"])
    flat = Forecast.flat(len(last_date))
    known = {
        field: np.where(is_known & np.isfinite(figures[name]), figures[name], getattr(flat, field))
        for name, (field, _) in _FIGURES.items()
    }
    weekdays = np.column_stack([figures[name] for name in WEEKDAY_FACTORS])
    has_weekdays = is_known & np.isfinite(weekdays).all(1)
    return Forecast(
        last_date=np.where(is_known, last_date.astype("datetime64[D]"), flat.last_date),
        weekdays=np.where(has_weekdays[:, None], weekdays, 1),
        **known,
    )
