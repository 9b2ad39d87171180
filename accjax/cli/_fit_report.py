"""What `accjax fit` and `accjax calibrate` print and write."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from accjax.cli._console import note, print_json, print_report
from accjax.files import save_scenario, scenario_text, write_scenario_text
from accjax.scenario import Model, Scenario

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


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
    from accjax.problems import units_of
    from accjax.reports import fit_report, fit_tables, has_forecast

    usable = bool(is_usable(fitted.status).any())
    advice = accjax.recommend(fitted, base) if isinstance(base, Scenario) and usable else None
    shown_advice = advice if advice is not None and advice.estimate.notnull().any() else None
    if shown_advice is not None and shown_advice.assumptions:
        note(shown_advice.assumptions)
    tables = first | fit_tables(fitted, shown_advice, as_json)

    if as_json:
        print_json({name: table.to_dict("records") for name, table in tables.items()})
    else:
        print_report(fit_report(tables, units_of(base), fitted.attrs.get("summary", "")))
    if plot:
        accjax.plots.save(accjax.plots.fit_plot(fitted, advice, **look), plot)
        note(f"Wrote {plot}.")
    if out:
        _write(fitted, base, out)
        note(f"Wrote {out}.")
    # Products whose price never changed have no curve, but their forecast still gives orders.
    if not usable and not has_forecast(fitted):
        raise typer.Exit(1)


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
