"""Which parameters matter: tornado charts and Sobol bars."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from accjax._arguments import whole_number
from accjax._errors import InputError
from accjax.engine import ResultKind, as_results, kind_of_result
from accjax.plots._look import Look, ink, print_width, uses_symbols, with_look
from accjax.plots._printing import panel_width
from accjax.plots._selection import fixed_at, held_labels, named_or_usual
from accjax.plots._style import (
    BLUE,
    ORANGE,
    axes_or_new,
    distinct,
    heading,
    label,
    legend_below,
    literal,
    named,
    shown,
)
from accjax.scenario import shown_units
from accjax.studies import table_rows

# More rows would push a figure beyond half a page. A bar below this share of the longest is a line.
_MOST_BARS_IN_PRINT, _SHORTEST_BAR = 8, 0.01


def _of_output(study: xr.Dataset, output: str | None, needed: list[str]) -> tuple[xr.Dataset, str]:
    """One output of one study, and its name."""
    missing = [name for name in (*needed, "output", "parameter") if name not in study.variables]
    if missing:
        raise InputError(f"This picture needs the study's {' and '.join(missing)}.")
    outputs = study.output.values.ravel().tolist()
    output = named_or_usual("output", output, outputs)
    others = {dim: 0 for dim in study[needed].dims if dim not in ("output", "parameter", "step")}
    for dim in others:
        if study.sizes[dim] > 1:
            raise InputError(f"This picture shows one scenario. Select one value of {dim} first.")
    if outputs.count(output) > 1:
        raise InputError(f"The output {output} is here twice. Select one.")
    return fixed_at(study, others | {"output": outputs.index(output)}), output


def _by_parameter(part: xr.Dataset, name: str) -> xr.Dataset:
    """The parameters that have a value, from the smallest to the largest."""
    part = part if "parameter" in part.dims else part.expand_dims("parameter")
    part = part.compute().dropna("parameter", subset=[name])
    if not part.sizes["parameter"]:
        raise InputError(
            f"The {name} of {part.output.item()} is not defined here: it is masked, the output is "
            "0, or there is no optimum."
        )
    return part.isel(parameter=np.argsort(np.abs(part[name].values), kind="stable"))


def _largest(sizes: NDArray[np.float64], top: int | None) -> NDArray[np.intp]:
    """The positions of the bars to draw, from the shortest to the longest."""
    lengths = np.nan_to_num(np.abs(sizes))
    order = np.argsort(lengths, kind="stable")
    if top is not None:
        return order[-whole_number("top", top) :]
    if not print_width() or len(order) <= _MOST_BARS_IN_PRINT:
        return order
    visible = order[lengths[order] >= _SHORTEST_BAR * lengths.max()]
    return np.asarray(visible[-_MOST_BARS_IN_PRINT:])


def _is_narrow(ax: Axes | None) -> bool:
    width = print_width()
    return width is not None and (width if ax is None else min(panel_width(ax), width)) < 5


def _bar_axes(ax: Axes | None, names: list[str], part: xr.Dataset, total: int = 0) -> Axes:
    """`total` counts the parameters, with those that get no bar."""
    lines = max(name.count("\n") for name in names) + 1
    ax = axes_or_new(ax, (7, 1.9 + 0.27 * lines**0.75 * len(names)))
    held = held_labels(part.drop_vars(["output", "parameter", "value"], errors="ignore"))
    selection = f"The {len(names)} largest of {total} effects" if total > len(names) else ""
    ax.set_title(f"{selection}\n{held}".strip(), fontsize="medium")
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(-0.7, len(names) - 0.3)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.grid(axis="x", alpha=0.25)
    ax.set_axisbelow(True)
    return ax


@with_look
def tornado(
    study: xr.Dataset,
    output: str | None = None,
    *,
    top: int | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """The elasticities of `sensitivity`, or the swings of `one_at_a_time`, largest on top.

    `top` is the number of parameters to show. By default all, or with a `width` at most the eight
    largest, without those whose bars would be too short to see.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> accjax.plots.tornado(accjax.one_at_a_time(accjax.example(1)), top=5).get_title()
        'The 5 largest of 21 effects'
    """
    study = as_results(study)
    if kind_of_result(study) == ResultKind.ONE_AT_A_TIME:
        return _swings(*_of_output(study, output, ["at_base", "trend"]), top, ax)
    if kind_of_result(study) != ResultKind.DERIVATIVES:
        raise InputError("A tornado chart needs one_at_a_time, or sensitivity at one scenario.")
    part, output = _of_output(study, output, ["elasticity"])
    every = _by_parameter(part, "elasticity").elasticity
    values = every.isel(parameter=_largest(every.values, top))
    is_narrow = _is_narrow(ax)
    ax = _bar_axes(ax, [*map(heading, values.parameter.values)], part, every.size)
    bars = ax.barh(range(values.size), values, color=np.where(values < 0, ink(ORANGE), ink(BLUE)))
    texts = [f"{value + 0.0:.2g}" for value in values.values.round(12)]
    ax.bar_label(bars, texts, padding=3, fontsize="x-small")
    ax.margins(x=0.3 if is_narrow else 0.13)
    if is_narrow:
        ax.locator_params(axis="x", nbins=4)
    ax.use_sticky_edges = False
    ax.set_xlabel(f"Elasticity: % change in {named(output)} for a 1% rise in the parameter")
    return ax


def _swings(study: xr.Dataset, output: str, top: int | None, ax: Axes | None) -> Axes:
    """A tornado chart of how far each parameter's lowest and highest value move the output."""
    steps, trends = table_rows(study)
    if output not in steps or steps.empty or trends.at_base.nunique() != 1:
        raise InputError(f"This picture needs values of {output}, and one optimum to compare with.")
    at_base, tried = trends.at_base.max(), steps.groupby("parameter", sort=False)
    ends = [
        end.set_index("parameter").loc[[*tried.groups]] for end in (tried.head(1), tried.tail(1))
    ]
    changes = [shown(output, end[output].to_numpy(float) - at_base) for end in ends]
    order, is_narrow = _largest(np.fmax(*np.abs(changes)), top), _is_narrow(ax)
    spans = zip(ends[0].index, ends[0].value, ends[1].value, strict=True)
    gap = "\n" if is_narrow and not uses_symbols() else " "
    names = [f"{heading(name)}{gap}({_span(name, low, high)})" for name, low, high in spans]
    ax = _bar_axes(ax, [names[i] for i in order], study, len(names))
    # Half-height bars, so that neither hides the other when both point the same way.
    handles = [
        ax.barh(np.arange(len(order)) + shift, change[order], 0.4, color=ink(colour), label=text)
        for change, shift, colour, text in zip(
            changes, (-0.2, 0.2), (ORANGE, BLUE), ("lowest value", "highest value"), strict=True
        )
    ]
    title = f"{label(output)}:{gap}change from {shown(output, at_base):,.6g}"
    ax.set_xlabel(title, fontsize="small" if len(title) > 50 else "medium")
    ax.locator_params(axis="x", nbins=4 if is_narrow else 6, steps=[1, 2, 5, 10])
    if is_narrow and (np.abs(changes) >= 2000).any():
        # As 5k and 10k, since 5000 and 10000 would touch.
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
        ax.locator_params(axis="x", nbins=6)
    ax.use_sticky_edges = False
    legend_below(ax, handles)
    return ax


def _span(name: str, low: float, high: float) -> str:
    """Such as `9.6 to 14.4 days`."""
    start, end = distinct([shown(name, low), shown(name, high)])
    units = shown_units()
    if units.is_plain:
        return f"{start} to {end}"
    start = units.money(start) if units.of(name).currency else start
    return literal(f"{start} to {units.with_unit(name, end)}")


@with_look
def sobol_bars(
    study: xr.Dataset, output: str | None = None, *, ax: Axes | None = None, **look: Unpack[Look]
) -> Axes:
    """First-order and total indices of one output, with their confidence intervals.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> ranges = {"unit_cost": (25, 35), "order_cost": (200, 300)}
        >>> ax = accjax.plots.sobol_bars(accjax.sobol(accjax.example(1), ranges, samples=256))
        >>> ax.get_yticklabels()[-1].get_text()
        'Unit cost'
    """
    study = as_results(study)
    if kind_of_result(study) != ResultKind.SOBOL:
        raise InputError("Sobol bars need the result of sobol.")
    needed = ["total_order", "first_order", "total_order_high", "first_order_high"]
    whole, output = _of_output(study, output, needed)
    part = _by_parameter(whole, "total_order")
    ax = _bar_axes(ax, [*map(heading, part.parameter.values)], whole)
    handles = []
    for order, shift, colour, text in [
        ("total_order", 0.2, BLUE, "total, with interactions"),
        ("first_order", -0.2, ORANGE, "first order, alone"),
    ]:
        error = (part[f"{order}_high"] - part[order]).values
        rows = np.arange(len(error)) + shift
        bars = ax.barh(rows, part[order], 0.4, xerr=error, color=ink(colour), error_kw={"lw": 0.9})
        bars.set_label(text)
        handles.append(bars)
    level = f"{study.confidence:.0%} " if "confidence" in study.attrs else ""
    ax.set_xlabel(f"Share of the variance of {named(output)}, with {level}intervals")
    legend_below(ax, handles)
    return ax
