"""Fitted curves as a labelled Dataset, with the rows and what was said about them."""

import math
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax.engine import ResultKind, provenance, require_memory
from accjax.fitting._controls import Kind
from accjax.fitting._curves import PRICE_RISE, Curves
from accjax.fitting._groups import Groups
from accjax.fitting._results import FitStatus, fit_dataset, is_usable, titled
from accjax.fitting._sales import Key

_NO_AGE = (
    "No stock age was given, so freshness is taken as 1: the fit is of sales at the usual age."
)
_USUAL_AGE = (
    "The estimates are of sales at the usual age. A scenario made from them has the demand for "
    "fresh stock that gives those sales over the usual cycle."
)


def labelled(curves: Curves, groups: Groups, curve: str) -> xr.Dataset:
    """One curve's results, along "group"."""
    sales, records = groups.sales, groups.records
    change = np.where(is_usable(curves.status), curves.sales_change, np.nan)
    rise = f"Relative change in sales if usual_price rises by {PRICE_RISE:.0%}"
    variables = titled(
        "group",
        deviance=(curves.deviance, "Poisson deviance"),
        deviance_explained=(
            curves.explained,
            "Share of the deviance of constant sales that the fit removes",
        ),
        rows_used=(groups.sizes, "Rows used"),
        lowest_price=(groups.lowest, "Lowest price seen"),
        highest_price=(groups.highest, "Highest price seen"),
        usual_price=(groups.mean(sales.price), "Mean price seen"),
        mean_sales=(curves.mean_sales, "Units a year in ordinary periods, at the prices seen"),
        sales_change=(change[0], rise),
        sales_change_low=(change[1], "Low end of its 95% interval"),
        sales_change_high=(change[2], "High end of its 95% interval"),
    )
    borrowed = None if curves.borrowed is None else np.nan_to_num(curves.borrowed)
    held = records.shelf_life and np.full(len(groups.sizes), records.shelf_life)
    is_dated, markdowns = sales.moment is not None, records.markdowns
    optional: dict[str, tuple[Any, str]] = {
        "open_share": (
            groups.open_share if (groups.open_share != 1).any() else None,
            "Share of the calendar that the periods on sale cover. The estimates allow for it.",
        ),
        "units_sold": (groups.units_sold if is_dated else None, "Units sold, without markdowns"),
        "calendar_days": (
            365 * groups.span.length if is_dated else None,
            "Days from the first period on sale to the last, summed over stores",
        ),
        "markdown_share": (markdowns and markdowns.share, "Share of units sold at a markdown"),
        "markdown_price": (markdowns and markdowns.price, "Average price of those units"),
        "held_shelf_life": (held, "Shelf life as held, in years"),
        "usual_cycle": (records.usual_cycle, "The cycle during the sales, in years"),
        "borrowed": (borrowed, "The pool's share in price_sensitivity"),
    }
    variables |= titled("group", **{name: v for name, v in optional.items() if v[0] is not None})
    if sales.period is not None or groups.store:
        error = np.sqrt(np.maximum(np.diagonal(curves.independent, axis1=1, axis2=2), 0))
        title = "Standard error if rows were independent (HC0)"
        variables |= titled(("group", "parameter"), independent_std_error=(error, title))
    if sales.controls:
        title = "Demand as a multiple of an ordinary period's"
        variables |= titled("observation", control_factor=(curves.adjustment, title))
    return fit_dataset(*curves[:6], curve).assign(variables).assign_coords(demand=curve)


def findings(curves: Curves, groups: Groups) -> list[str]:
    """In a buyer's words."""
    usable, lines = is_usable(curves.status), []
    if not groups.records.keys and usable[0]:
        change, low, high = curves.sales_change[:, 0]
        interval = (
            "how sure that is, the data cannot tell"
            if np.isnan(low)
            else f"95% interval: from {_more_or_less(low)} to {_more_or_less(high)}"
        )
        lines.append(
            f"A {PRICE_RISE:.0%} price rise from {groups.sales.price.mean():.4g} would sell about "
            f"{_more_or_less(change)} ({interval})."
        )
        numeric = [each for each in groups.sales.controls if each.kind != Kind.LEVELS]
        for control, effect in zip(numeric, curves.effects[0], strict=True):
            if control.kind == Kind.FLAG and control.values.max() == 1 and abs(effect) < 5:
                lines.append(
                    f"At one price, {control.name} sells {_more_or_less(np.expm1(effect))}."
                )
    if curves.borrowed is not None and usable.any():
        borrowed = np.nan_to_num(curves.borrowed[usable])
        lines.append(
            f"Groups take {borrowed.mean():.0%} of the effect of price from their pool on average, "
            f"and {np.sum(borrowed > 0.5):,} of {len(borrowed):,} take most of it (see borrowed)."
        )
    return lines


def _more_or_less(change: float) -> str:
    return f"{abs(change):.{0 if abs(change) >= 0.095 else 1}%} {'more' if change > 0 else 'less'}"


def finished(fit: xr.Dataset, groups: Groups, summary: list[str], doubts: list[str]) -> xr.Dataset:
    """Add the rows, the notes and the groups' labels."""
    sales, records, keys = groups.sales, groups.records, groups.records.keys
    rows: dict[str, tuple[Any, str]] = {
        "observed_price": (sales.price, "Price"),
        "observed_quantity": (sales.quantity, "Units sold"),
        "observed_period": (sales.length, "Length of the period, in years"),
        "observed_age": (sales.age, "Age of the stock, in years"),
        "observed_date": (sales.moment, "Start of the period"),
        "observed_stock_out": (sales.sold_out, "The stock ran out"),
    }
    fit = fit.assign(titled("observation", **{k: v for k, v in rows.items() if v[0] is not None}))
    age = [_NO_AGE if records.usual_cycle is None else _USUAL_AGE] * (sales.age is None)
    assumptions = [*age, *groups.remarks.assumptions]
    details = {
        "rows_left_out": groups.remarks.left_out,
        "notes": "\n".join([*assumptions, *doubts]),
        "assumptions": "\n".join(assumptions),
        "summary": "\n".join(summary),
        "by": "\n".join(key.name for key in keys) or None,
        "held_shelf_life": records.shelf_life,
    }
    given = {name: value for name, value in details.items() if value is not None}
    fit = fit.assign_attrs(provenance(None, kind=ResultKind.DEMAND_FIT) | given)
    if not keys:
        return fit.isel(group=0)
    owners = {
        name: ("observation", np.asarray(key.labels)[key.of_group][sales.group])
        for name, key in zip(owner_names(len(keys)), keys, strict=True)
    }
    for key in keys:
        if key.name in (*fit.variables, "observation", *owners):
            raise InputError(
                f"The column {key.name!r} has the name of one of the fit's results. Rename it."
            )
    return _along_keys(fit, keys).assign(owners)


def owner_names(count: int) -> list[str]:
    """The variables that say which group each row belongs to, one for each `by` column."""
    return ["observed_group", *(f"observed_group_{n}" for n in range(2, count + 1))]


def _along_keys(fit: xr.Dataset, keys: list[Key]) -> xr.Dataset:
    """A dimension for each key. Combinations that never occur have no rows and no sales."""
    labels = {key.name: np.asarray(key.labels) for key in keys}
    if len(keys) == 1:
        named = fit if "group" in labels else fit.rename(group=keys[0].name)
        return named.assign_coords(labels)
    shape = [len(key.labels) for key in keys]
    size = sum(v.nbytes for v in fit.values() if "group" in v.dims) // fit.sizes["group"]
    what = f"A result for each of {math.prod(shape):,} combinations of {' and '.join(labels)}"
    require_memory(size * math.prod(shape), what, "Leave out a column that only repeats another.")
    source = np.full(shape, -1)
    source[tuple(key.of_group for key in keys)] = np.arange(fit.sizes["group"])
    blanks = {
        "status": FitStatus.NO_SALES,
        "converged": False,
        "reproduces_sales": True,
        "rows_used": 0,
    }

    def spread(name: Any, variable: xr.Variable) -> xr.Variable:
        if "group" not in variable.dims:
            return variable
        axis, dims = variable.get_axis_num("group"), [*variable.dims]
        values = variable.values.take(source, axis)
        if name != "best":
            values[(slice(None),) * axis + (source < 0,)] = blanks.get(name, np.nan)
        dims[axis : axis + 1] = labels
        return xr.Variable(dims, values, variable.attrs)

    variables = {name: spread(name, each.variable) for name, each in fit.items()}
    return xr.Dataset(variables, {**fit.coords, **labels}, fit.attrs)
