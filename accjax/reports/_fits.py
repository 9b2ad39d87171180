"""What `accjax fit` and `accjax calibrate` print: the estimates, and what follows from them."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from accjax._report import Report
from accjax.forecasting import WEEKDAY_FACTORS
from accjax.reports._parts import notes_section
from accjax.reports._studies import table_section
from accjax.scenario import DAYS_A_YEAR, Units
from accjax.studies import UnitsByRow, rows_in_units, study_frame

_FIGURES = ("estimate", "std_error", "low", "high")
_UNITS_BY_ROW: dict[str, UnitsByRow] = {
    "estimates": {name: {"parameter": 1} for name in _FIGURES},
    "recommendation": {name: {"output": 1} for name in _FIGURES},
}
_QUALITY = ("status", "rows_used", "deviance", "deviance_explained", "rms_residual", "borrowed")
_TITLES = {
    "curves": "Curves compared",
    "estimates": "Estimates, with 95% intervals (times in years, demand per year)",
    "quality": "Fit",
    "price_rise": "What a 10% price rise would do to sales (-0.2 is 20% less)",
    "forecast": "Sales now (a recent_level of 1.2 is 20% above the fit's average)",
    "weekdays": "Weekdays (1 is an average day, and 0 is closed)",
    "recommendation": "Recommendation, with 95% intervals",
}


def fit_tables(
    fitted: xr.Dataset | None, advice: xr.Dataset | None, as_json: bool = False
) -> dict[str, pd.DataFrame]:
    """The tables of a fit and of its recommendation, in years but for the cycle."""
    tables = {} if fitted is None else _tables_of_the_fit(fitted, as_json)
    if advice is not None:
        figures = advice[["estimate", "low", "high"]]
        in_days = figures.where(figures.output != "cycle_time", DAYS_A_YEAR * figures)
        table = study_frame(in_days) if fitted is None else _table(fitted, in_days)
        if "demand" not in advice.dims:
            table = table.drop(columns="demand", errors="ignore")
        tables["recommendation"] = table.replace({"output": {"cycle_time": "cycle_days"}})
    return tables


def fit_report(tables: Mapping[str, pd.DataFrame], units: Units, summary: str = "") -> Report:
    titles = dict(_TITLES)
    if units.is_of_model or not units.is_plain:
        titles["estimates"] = "Estimates, with 95% intervals"
    sections = [
        table_section(name, titles[name], _in_units(name, table, units))
        for name, table in tables.items()
    ]
    return Report([*sections, notes_section([summary] if summary else [])])


def _in_units(name: str, table: pd.DataFrame, units: Units) -> pd.DataFrame:
    if units.is_plain or name not in _UNITS_BY_ROW:
        return table
    if name == "recommendation":
        table, is_cycle = table.copy(), table.output == "cycle_days"
        table.loc[is_cycle, ["estimate", "low", "high"]] /= DAYS_A_YEAR
        table.loc[is_cycle, "output"] = "cycle_time"
        units = units.everyday()
    return rows_in_units(table, units, _UNITS_BY_ROW[name])


def _tables_of_the_fit(fitted: xr.Dataset, as_json: bool) -> dict[str, pd.DataFrame]:
    quality = [name for name in _QUALITY if name in fitted]
    tables = {
        "estimates": _table(fitted, fitted[["estimate", "std_error", "low", "high"]]),
        "quality": _table(fitted, fitted[quality], names_curve=True),
    }
    # For a single product, the summary says this in words.
    if "sales_change" in fitted and (as_json or fitted.status.ndim):
        changes = ["sales_change", "sales_change_low", "sales_change_high"]
        tables["price_rise"] = _table(fitted, fitted[["usual_price", *changes]])
    if has_forecast(fitted):
        tables["forecast"] = _forecast_table(fitted)
    if has_forecast(fitted) and "closing_days" in fitted.attrs:
        tables["weekdays"] = _weekday_table(fitted)
    return tables


def has_forecast(fitted: xr.Dataset) -> bool:
    return "recent_level" in fitted and bool(fitted.recent_level.notnull().any())


def _forecast_table(fitted: xr.Dataset) -> pd.DataFrame:
    figures = ["recent_daily_sales", "recent_price", "recent_level", "level_error", "dispersion"]
    table = _table(fitted, fitted[["last_date", *figures]]).round(dict.fromkeys(figures, 3))
    return table.assign(last_date=table["last_date"].dt.strftime("%Y-%m-%d"))


def _weekday_table(fitted: xr.Dataset) -> pd.DataFrame:
    table = _table(fitted, fitted[list(WEEKDAY_FACTORS)].round(2))
    return table.rename(columns={name: name[:3].title() for name in WEEKDAY_FACTORS})


def _table(fitted: xr.Dataset, figures: xr.Dataset, names_curve: bool = False) -> pd.DataFrame:
    """Of several --by columns, only the combinations that occur get a row."""
    frame = study_frame(figures.assign(occurs=fitted.rows_used > 0))
    if fitted.status.ndim > 1:
        frame = frame[frame.occurs.astype(bool)]
    names_curve = names_curve or "demand" in fitted.dims
    return frame.drop(columns=["occurs"] if names_curve else ["occurs", "demand"], errors="ignore")
