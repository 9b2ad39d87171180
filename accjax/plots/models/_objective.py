"""A model's objective over one or two decisions, with the others held at their best."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from accjax._errors import InputError, unknown
from accjax.engine import decisions_to_draw, objective_around, report_on
from accjax.plots._overlays import draw_bands
from accjax.plots._selection import Scale
from accjax.plots._style import (
    BLUE,
    axes_or_new,
    heading,
    label,
    legend_below,
    line_style,
    literal,
    named,
    shown,
    star_style,
)
from accjax.plots._surfaces import POINTS_WITH_CONSTRAINTS, Surface, draw_surface
from accjax.problems import ModelInstance
from accjax.scenario import quoted

_POINTS_ON_A_CURVE = 1200


def draw_objective_surface(
    base: ModelInstance, x: str | None, y: str | None, ax: Axes | None
) -> Axes:
    moved, objective = _decisions(base, [x, y]), base.schema.objective
    best = _optimum(base)
    around = objective_around(base, best, moved, POINTS_WITH_CONSTRAINTS)
    x, y = moved
    forbidden = (around["valid"] & ~around["feasible"]).values.T
    up, heights = around[y].values, around[objective].values.T
    surface = Surface(x, y, around[x].values, up, heights, forbidden, np.zeros(len(up), bool))
    optimum = best[x], best[y], best[objective]
    drawn = draw_surface(ax, surface, optimum, f"optimum: {_stated(best, [*moved, objective])}")
    _finish(drawn, base, best, moved)
    return drawn


def draw_objective_curve(base: ModelInstance, x: str | None, ax: Axes | None) -> Axes:
    (x,), objective = _decisions(base, [x]), base.schema.objective
    best = _optimum(base)
    around = objective_around(base, best, [x], _POINTS_ON_A_CURVE)
    ax, style = axes_or_new(ax, (7, 4.8)), line_style(0, BLUE)
    style |= {"linestyle": ""} if x in base.problem.whole_decisions else {"marker": ""}
    along = shown(x, around[x])
    ax.plot(along, shown(objective, around[objective]), linewidth=1.8, **style)
    handles: list[Any] = draw_bands(ax, around, Scale(along))
    words = f"optimum: {_stated(best, [x, objective])}"
    peak = shown(x, best[x]), shown(objective, best[objective])
    handles += ax.plot(*peak, label=words, **star_style())
    ax.set(xlabel=label(x), ylabel=label(objective))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(alpha=0.25)
    _finish(ax, base, best, [x])
    legend_below(ax, handles, 2)
    return ax


def _decisions(base: ModelInstance, wanted: Sequence[str | None]) -> list[str]:
    """The decisions to draw: those `wanted`, with each None replaced by another that can move."""
    movable = decisions_to_draw(base)
    given = [name for name in wanted if name is not None]
    for name in given:
        if name not in movable:
            raise unknown("decision to draw", name, movable)
    others = [name for name in movable if name not in given]
    if len(set(given)) < len(given) or len(given) + len(others) < len(wanted):
        raise InputError(
            f"This picture needs {len(wanted)} different decisions with room to move. There are: "
            f"{', '.join(movable) or 'none'}."
        )
    return [others.pop(0) if name is None else name for name in wanted]


def _optimum(base: ModelInstance) -> dict[str, float]:
    report = report_on(base)
    if not report.is_optimal:
        raise InputError(f"There is no optimum to draw around. {report.why_no_optimum()}")
    return {name: report.found[name].item() for name in base.schema.names_of_kind("quantity")}


def _stated(best: dict[str, float], names: Sequence[str]) -> str:
    return ", ".join(
        f"{named(name)} = {literal(quoted(name, best[name], ',.6g'))}" for name in names
    )


def _finish(ax: Axes, base: ModelInstance, best: dict[str, float], moved: Sequence[str]) -> None:
    """The title, and whole ticks for whole decisions."""
    held = [name for name in base.problem.decisions if name not in moved]
    title = heading(base.schema.objective) + (f"\nat {_stated(best, held)}" if held else "")
    ax.set_title(title, fontsize="medium")
    for axis, name in zip((ax.xaxis, ax.yaxis), moved, strict=False):
        if name in base.problem.whole_decisions:
            axis.set_major_locator(MaxNLocator("auto", integer=True))
