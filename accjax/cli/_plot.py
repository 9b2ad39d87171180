"""`accjax plot`: draws stored results, a scenario or a model, and saves the picture."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any

import typer

from accjax._errors import InputError
from accjax._output import PICTURE_FORMATS
from accjax.cli._console import note
from accjax.cli._options import (
    EXAMPLE,
    GREYSCALE,
    SETTINGS,
    SYMBOLS,
    WIDTH,
    argument,
    base_from,
    check_outputs,
    holds_results,
    look_from,
    option,
    pairs,
)
from accjax.files import recognise
from accjax.scenario import Model, choices_in, require_scenario


class Kind(StrEnum):
    MAP = "map"
    REGIMES = "regimes"
    SOBOL = "sobol"
    TORNADO = "tornado"
    CARBON = "carbon"
    TRIANGLE = "triangle"
    SURFACE = "surface"
    CURVE = "curve"
    MONTH = "month"
    WASTE = "waste"


def plot(
    source: Path | None = argument("Results (.zarr, .nc) or a scenario or model file.", None),
    example: int | None = EXAMPLE,
    settings: list[str] | None = SETTINGS,
    kind: Kind | None = typer.Option(
        None, help="By default, what suits the file.", show_default=False
    ),
    variable: str | None = option(
        "--variable", "NAME", "The result to draw. By default profit, or a model's objective."
    ),
    x: str | None = option("--x", "AXIS", "The axis across."),
    y: str | None = option("--y", "AXIS", "The axis upwards."),
    at: list[str] | None = option("--at", "AXIS=VALUE", "Slice at the nearest value. Repeatable."),
    top: int | None = option("--top", "N", "For a tornado: how many parameters to show."),
    out: Path | None = option(
        "--out", "FILE", "A .png, .svg or .pdf file. By default FILE's name with .png."
    ),
    width: str | None = WIDTH,
    symbols: bool = SYMBOLS,
    greyscale: bool = GREYSCALE,
    dpi: int | None = option("--dpi", "N", "The resolution of a PNG, or of a map in a PDF or SVG."),
) -> None:
    """Draw results or a scenario.

    \b
    From a sweep:     map (lines, a heat map or facets), regimes
    From a study:     sobol, tornado, carbon
    From a scenario:  curve (profit against cycle time), surface, triangle, tornado, carbon
    With dispersion:  month (stock by age), waste (against fill rate), tornado, carbon
    From a model:     curve and surface (over the decisions --x and --y), tornado
    """
    target = out or (
        source.with_suffix(".png") if source and source.name else Path(f"example{example}.png")
    )
    check_outputs((target, PICTURE_FORMATS))
    look = look_from(target, width, symbols, greyscale)
    if top is not None and kind != Kind.TORNADO:
        raise InputError("--top shortens a tornado chart, so give --kind tornado too.")
    import accjax
    from accjax import plots

    of_scenario = kind in (Kind.TRIANGLE, Kind.SURFACE, Kind.CURVE, Kind.MONTH, Kind.WASTE)
    if source and not of_scenario and holds_results(source, example, settings):
        with accjax.open_results(source) as results:
            slices = dict(_slice(results, *pair) for pair in pairs("--at", at))
            if kind in (Kind.MAP, Kind.REGIMES) or (kind is None and (slices or x or y)):
                shown = "regime" if kind == Kind.REGIMES else variable
                drawn = plots.plot_results(results, shown, x=x, y=y, at=slices, **look)
            elif kind == Kind.CARBON:
                drawn = plots.carbon_tradeoff(results, **look)
            else:
                draw: Any = {
                    Kind.SOBOL: plots.sobol_bars,
                    Kind.TORNADO: partial(plots.tornado, top=top),
                    None: draw_saved,
                }[kind]
                drawn = draw(results, variable, **look)
    else:
        base = base_from(source, example, settings)
        takes_axes = isinstance(base, Model) and kind in (None, Kind.CURVE, Kind.SURFACE)
        if kind in (Kind.MAP, Kind.REGIMES, Kind.SOBOL) or at or ((x or y) and not takes_axes):
            raise InputError(
                "That picture needs stored results. Make them with --out study.nc first."
            )
        if y and kind == Kind.CURVE:
            raise InputError("A curve has one axis, so leave out --y.")
        is_random = not isinstance(base, Model) and choices_in(base).has_random_demand
        default_kind = Kind.MONTH if is_random else Kind.CURVE
        if y:
            default_kind = Kind.SURFACE
        drawn = {
            Kind.CURVE: lambda: plots.profit_curve(base, x=x, **look),
            Kind.SURFACE: lambda: plots.profit_surface(base, x=x, y=y, **look),
            Kind.MONTH: lambda: plots.sample_month(require_scenario(base), **look),
            Kind.WASTE: lambda: plots.waste_tradeoff(require_scenario(base), **look),
            Kind.TRIANGLE: lambda: plots.payment_triangle(
                require_scenario(base), variable or "profit", **look
            ),
            Kind.TORNADO: lambda: plots.tornado(
                accjax.one_at_a_time(base, outputs=variable), variable, top=top, **look
            ),
            Kind.CARBON: lambda: plots.carbon_tradeoff(
                accjax.carbon_curve(require_scenario(base)), **look
            ),
        }[kind or default_kind]()
    plots.save(drawn, target, dpi)
    note(f"Wrote {target}.")


def draw_saved(results: Any, variable: str | None, **look: Any) -> Any:
    """The picture that suits a study."""
    from accjax import plots
    from accjax.engine import ResultKind, kind_of_result

    kind = kind_of_result(results)
    if kind in (ResultKind.DEMAND_FIT, ResultKind.CALIBRATION):
        return plots.fit_plot(results, output=variable, **look)
    draw: dict[ResultKind, Any] = {
        ResultKind.SOBOL: plots.sobol_bars,
        ResultKind.ONE_AT_A_TIME: plots.tornado,
        ResultKind.DERIVATIVES: plots.tornado,
    }
    return draw.get(kind, plots.plot_results)(results, variable, **look)


def _slice(results: Any, key: str, text: str) -> tuple[str, str]:
    """The axis and the value of one --at. A unit after the name is moved to the value."""
    from accjax.problems import schema_of

    if not schema_of(results).has_units:
        return key, text
    name, unit = (key not in results.coords and recognise(key)) or (key, "")
    return (name, f"{text} {unit}".strip()) if name in results.coords else (key, text)
