"""`accjax fit` and `accjax calibrate`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from accjax._errors import InputError, InputWarning
from accjax._output import PICTURE_FORMATS, TABLE_FORMATS, is_same_file
from accjax.cli._console import note
from accjax.cli._fit_report import report
from accjax.cli._options import (
    BASE,
    COLUMNS,
    DECIMAL,
    ENCODING,
    EXAMPLE,
    GREYSCALE,
    JSON,
    PICTURE,
    SETTINGS,
    SHEET,
    SYMBOLS,
    WIDTH,
    argument,
    base_from,
    check_outputs,
    look_from,
    option,
    pairs,
    scenario_from,
    switch,
)
from accjax.cli._values import parameter_from, ranges_from

if TYPE_CHECKING:
    import pandas as pd

DATA = argument("A CSV, TSV, xlsx, xls or ods file.")
OUT = option(
    "--out",
    "FILE",
    "The fitted scenario (.toml), or a table of the estimates (.csv, .md, .tex, .nc).",
)


def fit(
    file: Path = DATA,
    period: str = option(
        "--period",
        "PERIOD",
        'hour, day, week, month, year, a time such as "2 weeks", or a column of lengths.',
        ...,
    ),
    price: str = typer.Option("price", metavar="COL", help="The column of prices."),
    quantity: str = typer.Option("quantity", metavar="COL", help="The column of units sold."),
    takings: str | None = option(
        "--takings", "COL", "A column of what each row came to, in place of unit prices."
    ),
    age: str | None = option("--age", "COL", "The column of stock age at the period's start."),
    shelf_life: str | None = option(
        "--shelf-life", "TIME", "With --age or --usual-cycle, hold it at this."
    ),
    by: list[str] | None = option(
        "--by", "COL", "Fit each product or store in this column alone. Repeatable."
    ),
    date: str | None = option(
        "--date", "COL", "The column of dates or times. Lines are summed to the period."
    ),
    date_order: str | None = option(
        "--date-order", "ORDER", "dmy, mdy or ymd, if the dates leave it in doubt."
    ),
    controls: list[str] | None = option(
        "--control",
        "COL",
        "What else moves sales: a column, COL:levels for a level for each number, or with "
        "--date, weekday, month, hour or trend. Repeatable.",
    ),
    stock_out: str | None = option(
        "--stock-out", "COL", "The column that flags periods that sold out."
    ),
    usual_cycle: str | None = option(
        "--usual-cycle",
        "TIME",
        'Without --age, the present time between deliveries, such as "2 days", or a column.',
    ),
    pool: str | None = option(
        "--pool",
        "COL",
        "With --by, products borrow what price does from others with the same value in this "
        "column. Give all for one pool.",
    ),
    skip_breaks: bool = switch(
        "--skip-breaks",
        "With --date, leave breaks of a week or more out of the calendar, so that demand is "
        "that of the weeks on sale.",
    ),
    keep_markdowns: bool = switch(
        "--keep-markdowns", "With --date, count lines that look like markdowns as ordinary sales."
    ),
    demand: str | None = option(
        "--demand",
        "CURVE",
        "exponential, isoelastic, linear, or best to compare them by deviance. "
        "By default the base file's curve, or else exponential.",
    ),
    base: Path | None = BASE,
    settings: list[str] | None = SETTINGS,
    out: Path | None = OUT,
    plot: Path | None = PICTURE,
    width: str | None = WIDTH,
    symbols: bool = SYMBOLS,
    greyscale: bool = GREYSCALE,
    as_json: bool = JSON,
    decimal: str | None = DECIMAL,
    encoding: str | None = ENCODING,
    sheet: str | None = SHEET,
) -> None:
    """Fit a demand curve to sales. With --base, recommend a price and an order too."""
    _check_outputs(file, out, plot)
    look = look_from(plot, width, symbols, greyscale)
    if by and plot:
        raise InputError("A picture holds one product. Leave out either --plot or --by.")
    if by and out and out.suffix.lower() == ".toml":
        raise InputError(
            "A scenario file holds one product. With --by, write a table such as fits.csv."
        )
    # The fit replaces these, so the base file need not give them. They break no rule.
    stand_ins = {"demand_scale": 1e30, "price_sensitivity": 1.0} | (
        {"shelf_life": 1e6} if age or shelf_life else {}
    )
    scenario = scenario_from(base, None, settings, stand_ins) if base or settings else None
    demand = demand or str(scenario.demand if scenario else "exponential")
    if usual_cycle and out and out.suffix.lower() == ".toml" and not (scenario or shelf_life):
        raise InputError("--usual-cycle needs a shelf life. Add --base or --shelf-life.")
    import accjax
    from accjax.files import parse_values

    options: dict[str, Any] = {
        "price": price,
        "quantity": quantity,
        "takings": takings,
        "period": period,
        "age": age,
        "shelf_life": None if shelf_life is None else parse_values("shelf_life", [shelf_life])[0],
        "by": by,
        "date": date,
        "date_order": date_order,
        "controls": controls,
        "stock_out": stock_out,
        "usual_cycle": usual_cycle,
        "pool": pool,
        "skip_breaks": skip_breaks,
        "keep_markdowns": keep_markdowns,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    first = {}
    if demand == "best":
        demand, first["curves"] = _best_curve(file, options)
        note(f"Using {demand} demand, which has the least deviance.")
    fitted = accjax.fit_demand(file, demand=demand, **options)
    if fitted.assumptions:
        note(fitted.assumptions)
    report(fitted, scenario, out, plot, look, as_json, first)


def _best_curve(file: Path, options: dict[str, Any]) -> tuple[str, "pd.DataFrame"]:
    """The curve with the least deviance over all groups, and a table of each curve's."""
    import accjax
    from accjax.studies import study_frame

    with warnings.catch_warnings():
        # The curve that wins is fitted again, and warns then.
        warnings.simplefilter("ignore", InputWarning)
        deviance = accjax.compare_demand(file, **options).deviance
    if options["by"]:
        # Totals compare only over the groups that every curve fits.
        comparable = deviance.where(deviance.notnull().all("demand"))
        deviance = comparable.sum(set(deviance.dims) - {"demand"})
    best = deviance.demand.values[deviance.fillna(float("inf")).values.argmin()].item()
    return best, study_frame(deviance.to_dataset())


def calibrate(
    file: Path = DATA,
    free: list[str] = option(
        "--free", "NAMES", "The parameters to fit, such as demand_scale,price_sensitivity.", ...
    ),
    base: Path | None = BASE,
    example: int | None = EXAMPLE,
    settings: list[str] | None = SETTINGS,
    decisions: str = typer.Option(
        "optimal", metavar="HOW", help="optimal, or set if price and cycle_time were simply chosen."
    ),
    absolute: bool = switch("--absolute", "Do not divide residuals by the fitted values."),
    weights: list[str] | None = option(
        "--weight", "RESULT=NUMBER", "A weight on a result's squared residuals. Repeatable."
    ),
    bounds: list[str] | None = option(
        "--bound", "NAME=LOW:HIGH", "Bounds on a free parameter. Repeatable."
    ),
    out: Path | None = OUT,
    plot: Path | None = PICTURE,
    width: str | None = WIDTH,
    symbols: bool = SYMBOLS,
    greyscale: bool = GREYSCALE,
    as_json: bool = JSON,
    columns: list[str] | None = COLUMNS,
    decimal: str | None = DECIMAL,
    encoding: str | None = ENCODING,
    sheet: str | None = SHEET,
) -> None:
    """Fit any parameters to observed prices, orders, profits, emissions or waste."""
    _check_outputs(file, out, plot)
    look = look_from(plot, width, symbols, greyscale)
    scenario = base_from(base, example, settings)
    import accjax

    fitted = accjax.calibrate(
        scenario,
        file,
        [parameter_from(name, scenario)[0] for names in free for name in names.split(",")],
        decisions=decisions,
        relative=not absolute,
        weights=dict(pairs("--weight", weights)),
        bounds=ranges_from("--bound", bounds, scenario),
        columns=dict(pairs("--column", columns)),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    report(fitted, scenario, out, plot, look, as_json, {})


def _check_outputs(file: Path, out: Path | None, plot: Path | None) -> None:
    check_outputs((out, (".toml", *TABLE_FORMATS)), (plot, PICTURE_FORMATS))
    if out and is_same_file(out, file):
        raise InputError(f"--out would replace {file}. Give it another name.")
