"""What `accjax fit` and `accjax calibrate` print and write."""

from pathlib import Path
from typing import Any

import typer

from accjax.cli._console import note, print_frame, print_json
from accjax.files import save_scenario, scenario_text, write_scenario_text
from accjax.scenario import Model, Scenario

_TITLES = {
    "curves": "Curves compared",
    "estimates": "Estimates, with 95% intervals (times in years, demand per year)",
    "quality": "Fit",
    "price_rise": "What a 10% price rise would do to sales (-0.2 is 20% less)",
    "recommendation": "Recommendation, with 95% intervals",
}


def report(
    fitted: Any,
    base: Scenario | Model | None,
    out: Path | None,
    plot: Path | None,
    look: Any,
    as_json: bool,
    first: dict[str, Any],
) -> None:
    import accjax
    from accjax.fitting import fitted_values, is_usable
    from accjax.studies import study_frame

    def rows(figures: Any) -> Any:
        """Of several --by columns, only the combinations that occur."""
        frame = study_frame(figures.assign(occurs=fitted.rows_used > 0))
        frame = frame[frame.occurs.astype(bool) | (fitted.status.ndim < 2)]
        return frame.drop(columns="occurs")

    def without_curve(figures: Any) -> Any:
        return rows(figures).drop(columns="demand", errors="ignore")

    quality = ["status", "rows_used", "deviance", "deviance_explained", "rms_residual", "borrowed"]
    tables = first | {
        "estimates": without_curve(fitted[["estimate", "std_error", "low", "high"]]),
        "quality": rows(fitted[[name for name in quality if name in fitted]]),
    }
    if "sales_change" in fitted and (as_json or fitted.status.ndim):
        changes = ["sales_change", "sales_change_low", "sales_change_high"]
        tables["price_rise"] = without_curve(fitted[["usual_price", *changes]])
    usable = bool(is_usable(fitted.status).any())
    advice = accjax.recommend(fitted, base) if isinstance(base, Scenario) and usable else None
    if advice is not None and advice.estimate.notnull().any():
        figures = advice[["estimate", "low", "high"]]
        in_days = figures.where(figures.output != "cycle_time", 365 * figures)
        frame = without_curve(in_days)
        if advice.assumptions:
            note(advice.assumptions)
        tables["recommendation"] = frame.replace({"output": {"cycle_time": "cycle_days"}})
    if as_json:
        print_json({name: table.to_dict("records") for name, table in tables.items()})
    else:
        # A model has no units.
        titles = _TITLES | (
            {"estimates": "Estimates, with 95% intervals"} if isinstance(base, Model) else {}
        )
        for index, (name, table) in enumerate(tables.items()):
            print("\n" * bool(index) + titles[name])
            print_frame(table)
        if summary := fitted.attrs.get("summary"):
            print(f"\n{summary}")
    if plot:
        accjax.plots.save(accjax.plots.fit_plot(fitted, advice, **look), plot)
        note(f"Wrote {plot}.")
    if out:
        if out.suffix.lower() != ".toml":
            accjax.save_table(fitted, out)
        elif base:
            save_scenario(accjax.fitted_scenario(fitted, base), out)
        else:
            heading = "Demand as fitted by accjax. To solve it, add the costs and the shelf life."
            write_scenario_text(scenario_text(fitted_values(fitted), heading), out)
        note(f"Wrote {out}.")
    if not usable:
        raise typer.Exit(1)
