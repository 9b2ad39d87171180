"""`recommend`: from a fit to a decision, with intervals."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from accjax._arguments import normal_quantile
from accjax._errors import InputError, warn
from accjax.engine import Arrays, ResultKind, describe, optima, provenance
from accjax.fitting._estimates import Estimates, fitted_scenario, read_fit
from accjax.fitting._results import Floats, moved, reach, titled
from accjax.fitting._staleness import (
    WORTH_A_NOTE,
    WORTH_A_WARNING,
    counted_twice,
    for_fresh_stock,
    staleness_note,
)
from accjax.problems import instance_of
from accjax.scenario import (
    STATUS_ADVICE,
    Scenario,
    Status,
    advice_for,
    choices_in,
    numbers_of,
    usual_outputs,
)

DRAWS, GROUPS_AT_ONCE = 2048, 256


def recommend(
    fit: xr.Dataset, base: Scenario | None = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The optimum at the estimates, for each group: "estimate", "low" and "high" over "output".

    The intervals come from solving again for 2,048 draws of the estimates. They carry the
    fit's sampling error only, and take the curve's form and the base scenario as true.
    """
    found = read_fit(fit)
    normal_quantile(confidence)
    base, groups, usable = found.base(base), found.groups, found.usable
    if not groups.dims:
        # For a lone fit, what stands in the way is an error that says so.
        fitted_scenario(fit, base)
    found = for_fresh_stock(found, base)
    outputs = usual_outputs(choices_in(base))
    centre, low, high = np.full((3, groups.size, len(outputs)), np.nan)
    status, failed = np.full(groups.size, Status.INVALID, np.int8), np.full(groups.size, np.nan)
    for curve in dict.fromkeys(found.curves):
        chosen = np.flatnonzero(usable & (np.array(found.curves) == curve))
        for start in range(0, len(chosen), GROUPS_AT_ONCE):
            part = chosen[start : start + GROUPS_AT_ONCE]
            solved = _solved(found, part, _draws(found, part, confidence), base)
            figures = np.stack([solved[name] for name in outputs], axis=1)
            centre[part], status[part] = figures[..., 0], solved["status"][:, 0]
            lost = (solved["status"][:, 1:] != Status.OPTIMAL).mean(1)
            failed[part] = np.where(status[part] == Status.OPTIMAL, lost, np.nan)
            low[part], high[part] = _ends(figures, failed[part, None], confidence)

    lowest, highest = found.of_groups("lowest_price"), found.of_groups("highest_price")
    outside = (centre[:, 0] < lowest) | (centre[:, 0] > highest)
    vague = failed > (1 - confidence) / 2
    curves = (choices_in(base)._replace(demand=each or base.demand) for each in {*found.curves})
    sentences = [line for each in curves for line in advice_for(Status.UNBOUNDED, each)]
    endless = " ".join(dict.fromkeys(sentences))
    notes = "\n".join(
        _notes(usable, status, endless, vague, outside, centre[:, 0], lowest, highest, base)
    )
    shortfall = counted_twice(found, base, centre[:, outputs.index("cycle_time")])
    stale = shortfall.max() >= WORTH_A_NOTE and staleness_note(shortfall, "usual_cycle" in fit)
    warned = [notes, shortfall.max() >= WORTH_A_WARNING and stale]
    if any(warned):
        warn("\n".join(filter(None, warned)))
    dims, shape = tuple(map(str, groups.dims)), groups.shape
    variables = titled(
        (*dims, "output"),
        estimate=(centre.reshape(*shape, -1), "Optimum at the estimates"),
        low=(low.reshape(*shape, -1), "Low end"),
        high=(high.reshape(*shape, -1), "High end"),
    )
    described = describe("status", instance_of(base).using(found.names).schema)
    variables["status"] = (dims, status.reshape(shape), described)
    variables["outside_observed_prices"] = (dims, outside.reshape(shape))
    variables["draws_without_optimum"] = (dims, failed.reshape(shape))
    for name in {*dims, *groups.coords} & {*variables, "output"}:
        raise InputError(f"The fit's {name!r} has the name of one of the results. Rename it.")
    attributes = provenance(base, kind=ResultKind.RECOMMENDATION) | {
        "confidence": confidence,
        "notes": "\n".join(filter(None, [notes, stale])),
        "assumptions": "" if warned[1] else stale or "",
    }
    return xr.Dataset(variables, {**groups.coords, "output": list(outputs)}, attributes)


def _draws(found: Estimates, part: NDArray[np.intp], confidence: float) -> Floats:
    """For groups of one curve, the estimates and then quasi-random draws around them.

    The draws are normal, widened so that their interval is that of Student's t.
    """
    estimate, covariance = found.estimate[part], found.covariance[part]
    curve = found.curves[part[0]]
    normal = special.ndtri(qmc.Sobol(len(found.names), rng=0).random(DRAWS) + 0.5**31)
    widening = reach(confidence, found.freedom[part], curve) / normal_quantile(confidence)
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        correlation = np.nan_to_num(covariance / spread[:, None] / spread[..., None])
    variances, axes = np.linalg.eigh(correlation)
    root = axes * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.transpose(0, 2, 1)
    # The covariance of a group with some of it masked is unknown.
    known = np.isfinite(covariance) | np.isinf(estimate[:, None]) | np.isinf(estimate[..., None])
    widening = np.where(known.all((1, 2)), widening, np.nan)
    shift = normal @ root * (np.where(np.isinf(estimate), 0, spread) * widening[:, None])[:, None]
    centre = estimate[:, None]
    return np.concatenate([centre, moved(found.names, curve, centre, shift)], axis=1)


def _solved(found: Estimates, part: NDArray[np.intp], draws: Floats, base: Scenario) -> Arrays:
    held = found.held_shelf_life[part, None]
    values = {"shelf_life": np.where(np.isnan(held), base.shelf_life, held)}
    values |= {name: draws[..., i] for i, name in enumerate(found.names)}
    shape = draws.shape[:2]
    cells = {name: np.broadcast_to(v, shape).ravel() for name, v in values.items()}
    choices = choices_in(base, found.names)._replace(demand=found.curves[part[0]] or base.demand)
    solved = optima(choices, numbers_of(base) | cells, draws[..., 0].size)
    return {name: values.reshape(shape) for name, values in solved.items()}


def _ends(figures: Floats, failed: Floats, confidence: float) -> Floats:
    """Efron's bias-corrected percentiles of the draws, which follow the estimate in `figures`.

    The best profit is convex in the estimates, so that plain percentiles would lie too high.
    A draw without an optimum could lie on either side, so it widens both.
    """
    centre, ordered = figures[..., :1], np.sort(figures[..., 1:])
    lean = (ordered < centre).mean(-1) - (ordered > centre).mean(-1)
    shift, half = special.ndtri((1 + lean) / 2).clip(-0.5, 0.5), normal_quantile(confidence)
    known = failed <= (1 - confidence) / 2
    lost = np.where(known, failed, 0)
    shares = np.stack([special.ndtr(2 * shift - half) - lost, special.ndtr(2 * shift + half)])
    ranks = (shares * DRAWS).clip(0, (1 - lost) * DRAWS - 1).astype(int)
    ends = np.take_along_axis(ordered[None], ranks[..., None], axis=-1)[..., 0]
    return np.where(known, ends, np.nan)


def _notes(
    usable: NDArray[Any],
    status: NDArray[Any],
    endless: str,
    vague: NDArray[Any],
    outside: NDArray[Any],
    price: Floats,
    lowest: Floats,
    highest: Floats,
    base: Scenario,
) -> list[str]:
    first = int(outside.argmax())
    hold = "" if base.fixed_price else ", or hold today's with --set fixed_price="
    causes = [
        (~usable, "The fit gives no demand curve."),
        *(
            (usable & (status == code), f"No recommendation. {advice}")
            for code, advice in (STATUS_ADVICE | {Status.UNBOUNDED: endless}).items()
        ),
        (
            vague,
            "The estimates are too uncertain for an interval: too many plausible values have no "
            "optimum.",
        ),
        (
            outside,
            f"The recommended price, {price[first]:.4g}, is outside the observed prices "
            f"({lowest[first]:.4g} to {highest[first]:.4g}). It rests on the curve's form, not on "
            f"the data, so move towards it in steps{hold}.",
        ),
    ]
    return [
        text if len(hit) == 1 else f"{hit.sum():,} of {len(hit):,} groups, such as this: {text}"
        for hit, text in causes
        if hit.any()
    ]
