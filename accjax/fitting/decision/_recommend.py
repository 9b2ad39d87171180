"""`recommend`: the best price and order for a fit, as a Dataset with intervals and warnings."""

import numpy as np
import xarray as xr

from accjax._arguments import normal_quantile
from accjax._errors import InputError, warn
from accjax.engine import ResultKind, describe, provenance
from accjax.fitting._arrays import Flags
from accjax.fitting._dataset import titled
from accjax.fitting.decision._bootstrap import BootstrapOptima, bootstrap_optima
from accjax.fitting.decision._estimates import Estimates, read_fit
from accjax.fitting.decision._scenarios import fitted_scenario
from accjax.fitting.decision._staleness import for_fresh_stock, share_counted_twice
from accjax.problems import instance_of
from accjax.scenario import STATUS_ADVICE, Scenario, Status, advice_for, choices_in

# The shares of sales lost to counting staleness twice that deserve a note, and a warning. Lower
# ones would warn of nearly every fit without ages.
_WORTH_A_NOTE, _WORTH_A_WARNING = 0.05, 0.15


def recommend(
    fit: xr.Dataset, base: Scenario | None = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The optimum at the estimates, for each group: "estimate", "low" and "high" over "output".

    The intervals come from solving again for 2,048 draws of the estimates. They carry the
    fit's sampling error only, and take the curve's form and the base scenario as true.

    Returns:
        An `xarray.Dataset` of the optimum and its intervals, with a "status" for each group.

    Example:
        >>> import pandas as pd
        >>> import accjax
        >>> sales = {"price": [50, 50, 65, 65, 80, 80], "quantity": [58, 54, 35, 37, 23, 22]}
        >>> fit = accjax.fit_demand(pd.DataFrame(sales), period="month")
        >>> advice = accjax.recommend(fit, accjax.example(1).replace(shelf_life=2))
        >>> round(advice.estimate.sel(output="price").item())
        65
    """
    estimates = read_fit(fit)
    # This refuses a confidence outside 0 to 1, before any work is done.
    normal_quantile(confidence)
    base = estimates.base(base)
    if not estimates.groups.dims:
        # For a lone fit, what stands in the way is an error that says so.
        fitted_scenario(fit, base)
    estimates = for_fresh_stock(estimates, base)
    optima = bootstrap_optima(estimates, base, confidence)

    warnings, assumptions = _warnings(estimates, optima, base, confidence), []
    shortfall = share_counted_twice(estimates, base, optima.output("cycle_time")).max()
    if shortfall >= _WORTH_A_WARNING:
        warnings.append(_about_staleness(estimates, shortfall))
    elif shortfall >= _WORTH_A_NOTE:
        assumptions.append(_about_staleness(estimates, shortfall))
    if warnings:
        warn("\n".join(warnings))
    attributes = provenance(base, kind=ResultKind.RECOMMENDATION) | {
        "confidence": confidence,
        "notes": "\n".join([*warnings, *assumptions]),
        "assumptions": "\n".join(assumptions),
    }
    return _dataset(estimates, optima, base).assign_attrs(attributes)


def _dataset(estimates: Estimates, optima: BootstrapOptima, base: Scenario) -> xr.Dataset:
    groups = estimates.groups
    dims, shape = tuple(map(str, groups.dims)), groups.shape
    variables = titled(
        (*dims, "output"),
        estimate=(optima.at_estimates.reshape(*shape, -1), "Optimum at the estimates"),
        low=(optima.low.reshape(*shape, -1), "Low end"),
        high=(optima.high.reshape(*shape, -1), "High end"),
    )
    status_attributes = describe("status", instance_of(base).using(estimates.names).schema)
    variables["status"] = (dims, optima.status.reshape(shape), status_attributes)
    variables["outside_observed_prices"] = (dims, _extrapolates(estimates, optima).reshape(shape))
    variables["draws_without_optimum"] = (dims, optima.share_without_optimum.reshape(shape))
    for name in {*dims, *groups.coords} & {*variables, "output"}:
        raise InputError(f"The fit's {name!r} has the name of one of the results. Rename it.")
    return xr.Dataset(variables, {**groups.coords, "output": optima.outputs})


def _extrapolates(estimates: Estimates, optima: BootstrapOptima) -> Flags:
    price = optima.output("price")
    lowest, highest = estimates.of_groups("lowest_price"), estimates.of_groups("highest_price")
    return (price < lowest) | (price > highest)


def _warnings(
    estimates: Estimates, optima: BootstrapOptima, base: Scenario, confidence: float
) -> list[str]:
    usable, extrapolates = estimates.usable, _extrapolates(estimates, optima)
    causes = [(~usable, "The fit gives no demand curve.")]
    advice = STATUS_ADVICE | {Status.UNBOUNDED: _about_unbounded_profit(estimates, base)}
    for status, text in advice.items():
        causes.append((usable & (optima.status == status), f"No recommendation. {text}"))
    too_uncertain = (
        "The estimates are too uncertain for an interval: too many plausible values have no "
        "optimum."
    )
    causes.append((optima.is_too_uncertain(confidence), too_uncertain))
    first = int(extrapolates.argmax())
    causes.append((extrapolates, _about_extrapolation(estimates, optima, base, first)))

    warnings = []
    for applies, text in causes:
        if applies.any():
            among = f"{applies.sum():,} of {len(applies):,} groups, such as this: "
            warnings.append(text if len(applies) == 1 else among + text)
    return warnings


def _about_unbounded_profit(estimates: Estimates, base: Scenario) -> str:
    """The possible causes depend on the curve."""
    sentences: list[str] = []
    for curve in dict.fromkeys(estimates.curves):
        choices = choices_in(base)._replace(demand=curve or base.demand)
        sentences += advice_for(Status.UNBOUNDED, choices)
    return " ".join(dict.fromkeys(sentences))


def _about_extrapolation(
    estimates: Estimates, optima: BootstrapOptima, base: Scenario, group: int
) -> str:
    price = optima.output("price")[group]
    lowest = estimates.of_groups("lowest_price")[group]
    highest = estimates.of_groups("highest_price")[group]
    or_hold = "" if base.fixed_price else ", or hold today's with --set fixed_price="
    return (
        f"The recommended price, {price:.4g}, is outside the observed prices ({lowest:.4g} to "
        f"{highest:.4g}). It rests on the curve's form, not on the data, so move towards it in "
        f"steps{or_hold}."
    )


def _about_staleness(estimates: Estimates, shortfall: np.floating) -> str:
    if "usual_cycle" in estimates.fit:
        way_out = "Fill the gaps in the column of usual cycles."
    else:
        way_out = (
            'Give the present time between deliveries, as in --usual-cycle "2 days" (usual_cycle=).'
        )
    about = "up to" if estimates.groups.size > 1 else "about"
    return (
        "These sales already include the usual staleness, and the model takes it off again, so "
        f"it orders {about} {shortfall:.0%} too little. {way_out}"
    )
