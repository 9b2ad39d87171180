"""What `accjax fit` and `accjax calibrate` print and write."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from accjax.cli._console import note, print_frame, print_json
from accjax.files import save_scenario, scenario_text, write_scenario_text
from accjax.scenario import Model, Scenario

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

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


def report(
    fitted: "xr.Dataset",
    base: Scenario | Model | None,
    out: Path | None,
    plot: Path | None,
    look: Any,
    as_json: bool,
    first: dict[str, "pd.DataFrame"],
) -> None:
    """`first` are tables to print before the fit's own. An unusable fit exits with 1."""
    import accjax
    from accjax.fitting import is_usable

    usable = bool(is_usable(fitted.status).any())
    advice = accjax.recommend(fitted, base) if isinstance(base, Scenario) and usable else None
    tables = first | _tables_of_the_fit(fitted, as_json)
    if advice is not None and advice.estimate.notnull().any():
        if advice.assumptions:
            note(advice.assumptions)
        tables["recommendation"] = _recommendation_table(fitted, advice)

    if as_json:
        print_json({name: table.to_dict("records") for name, table in tables.items()})
    else:
        _print_tables(tables, has_units=not isinstance(base, Model))
        if summary := fitted.attrs.get("summary"):
            print(f"\n{summary}")
    if plot:
        accjax.plots.save(accjax.plots.fit_plot(fitted, advice, **look), plot)
        note(f"Wrote {plot}.")
    if out:
        _write(fitted, base, out)
        note(f"Wrote {out}.")
    # Products whose price never changed have no curve, but their forecast still gives orders.
    if not usable and not _has_forecast(fitted):
        raise typer.Exit(1)


def _tables_of_the_fit(fitted: "xr.Dataset", as_json: bool) -> dict[str, "pd.DataFrame"]:
    quality = [name for name in _QUALITY if name in fitted]
    tables = {
        "estimates": _table(fitted, fitted[["estimate", "std_error", "low", "high"]]),
        "quality": _table(fitted, fitted[quality], names_curve=True),
    }
    # For a single product, the summary says this in words.
    if "sales_change" in fitted and (as_json or fitted.status.ndim):
        changes = ["sales_change", "sales_change_low", "sales_change_high"]
        tables["price_rise"] = _table(fitted, fitted[["usual_price", *changes]])
    if _has_forecast(fitted):
        tables["forecast"] = _forecast_table(fitted)
    if _has_forecast(fitted) and "closing_days" in fitted.attrs:
        tables["weekdays"] = _weekday_table(fitted)
    return tables


def _has_forecast(fitted: "xr.Dataset") -> bool:
    return "recent_level" in fitted and bool(fitted.recent_level.notnull().any())


def _forecast_table(fitted: "xr.Dataset") -> "pd.DataFrame":
    figures = ["recent_daily_sales", "recent_price", "recent_level", "level_error", "dispersion"]
    table = _table(fitted, fitted[["last_date", *figures]]).round(dict.fromkeys(figures, 3))
    return table.assign(last_date=table["last_date"].dt.strftime("%Y-%m-%d"))


def _weekday_table(fitted: "xr.Dataset") -> "pd.DataFrame":
    from accjax.forecasting import WEEKDAY_FACTORS

    table = _table(fitted, fitted[list(WEEKDAY_FACTORS)].round(2))
    return table.rename(columns={name: name[:3].title() for name in WEEKDAY_FACTORS})


def _recommendation_table(fitted: "xr.Dataset", advice: "xr.Dataset") -> "pd.DataFrame":
    figures = advice[["estimate", "low", "high"]]
    with_cycle_in_days = figures.where(figures.output != "cycle_time", 365 * figures)
    return _table(fitted, with_cycle_in_days).replace({"output": {"cycle_time": "cycle_days"}})


def _table(
    fitted: "xr.Dataset", figures: "xr.Dataset", names_curve: bool = False
) -> "pd.DataFrame":
    """Of several --by columns, only the combinations that occur get a row."""
    from accjax.studies import study_frame

    frame = study_frame(figures.assign(occurs=fitted.rows_used > 0))
    if fitted.status.ndim > 1:
        frame = frame[frame.occurs.astype(bool)]
    return frame.drop(columns=["occurs"] if names_curve else ["occurs", "demand"], errors="ignore")


def _print_tables(tables: dict[str, "pd.DataFrame"], has_units: bool) -> None:
    titles = _TITLES if has_units else _TITLES | {"estimates": "Estimates, with 95% intervals"}
    for index, (name, table) in enumerate(tables.items()):
        if index:
            print()
        print(titles[name])
        print_frame(table)


def _write(fitted: "xr.Dataset", base: Scenario | Model | None, out: Path) -> None:
    import accjax
    from accjax.fitting import fitted_values

    if out.suffix.lower() != ".toml":
        accjax.save_table(fitted, out)
    elif base:
        save_scenario(accjax.fitted_scenario(fitted, base), out)
    else:
        heading = "Demand as fitted by accjax. To solve it, add the costs and the shelf life."
        write_scenario_text(scenario_text(fitted_values(fitted), heading), out)
