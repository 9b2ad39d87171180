"""Which parameters matter: tornado charts and Sobol bars."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from accjax._errors import InputError, unknown
from accjax.plots._style import BLUE, ORANGE, axes_or_new, label, legend_below


def _of_output(study: xr.Dataset, output: str) -> xr.Dataset:
    if output not in study.output:
        raise unknown("output", output, study.output.values)
    return study.sel(output=output)


def _bar_axes(ax: Axes | None, names: list[str]) -> Axes:
    ax = axes_or_new(ax, (7, 1.9 + 0.27 * len(names)))
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(-0.7, len(names) - 0.3)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.grid(axis="x", alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def tornado(study: xr.Dataset, output: str = "profit", *, ax: Axes | None = None) -> Axes:
    """The elasticities of `sensitivity`, or the swings of `one_at_a_time`, largest on top."""
    if "trend" in study:
        return _swings(_of_output(study, output), output, ax)
    if "elasticity" not in study or study.elasticity.ndim != 2:
        raise InputError("A tornado chart needs one_at_a_time, or sensitivity at one scenario.")
    values = _of_output(study, output).elasticity.dropna("parameter")
    if not values.size:
        raise InputError(
            f"The elasticities of {output} are not defined here: it is 0, or there is no optimum."
        )
    values = values.sortby(abs(values))
    ax = _bar_axes(ax, values.parameter.values.tolist())
    bars = ax.barh(range(values.size), values, color=np.where(values < 0, ORANGE, BLUE))
    ax.bar_label(
        bars,
        [f"{value + 0.0:.2g}" for value in values.values.round(12)],
        padding=3,
        fontsize="x-small",
    )
    ax.margins(x=0.13)
    ax.use_sticky_edges = False
    ax.set_xlabel(
        f"Elasticity: % change in {output.replace('_', ' ')} for a 1% rise in the parameter"
    )
    return ax


def _swings(study: xr.Dataset, output: str, ax: Axes | None) -> Axes:
    last = (study.status > 0).sum("step") - 1
    ends = study.isel(step=0), study.isel(step=last)
    changes = [end[output].values - float(study.at_base) for end in ends]
    order = np.argsort(np.nan_to_num(np.fmax(*np.abs(changes))))
    names = [
        f"{study.parameter.values[i]} ({ends[0].value.values[i]:.4g} to "
        f"{ends[1].value.values[i]:.4g})"
        for i in order
    ]
    ax = _bar_axes(ax, names)
    # Half-height bars, so that neither hides the other when both point the same way.
    handles = [
        ax.barh(np.arange(len(order)) + shift, change[order], 0.4, color=colour, label=text)
        for change, shift, colour, text in zip(
            changes, (-0.2, 0.2), (ORANGE, BLUE), ("lowest value", "highest value"), strict=True
        )
    ]
    ax.set_xlabel(f"{label(output)}: change from {float(study.at_base):,.6g}")
    legend_below(ax, handles)
    return ax


def sobol_bars(study: xr.Dataset, output: str = "profit", *, ax: Axes | None = None) -> Axes:
    """First-order and total indices of one output, with their confidence intervals."""
    if "total_order" not in study:
        raise InputError("Sobol bars need the result of sobol.")
    part = _of_output(study, output)
    part = part.sortby(part.total_order)
    ax = _bar_axes(ax, part.parameter.values.tolist())
    handles = []
    for order, shift, colour, text in [
        ("total_order", 0.2, BLUE, "total, with interactions"),
        ("first_order", -0.2, ORANGE, "first order, alone"),
    ]:
        error = (part[f"{order}_high"] - part[order]).values
        rows = np.arange(len(error)) + shift
        handles.append(
            ax.barh(
                rows,
                part[order],
                0.4,
                xerr=error,
                color=colour,
                label=text,
                error_kw={"linewidth": 0.9},
            )
        )
    ax.set_xlabel(
        f"Share of the variance of {output.replace('_', ' ')}, with {study.confidence:.0%} "
        "intervals"
    )
    legend_below(ax, handles)
    return ax
