"""Fit any parameters to observed results, through the optimum or at decisions that were set."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, unknown, warn
from accjax.backends import Kernel, find_devices
from accjax.engine import (
    DECISIONS,
    Cells,
    make_grid,
    optimum_inputs,
    policy_inputs,
    provenance,
    run,
)
from accjax.fitting._fit_results import FIT_ADVICE, FitStatus, fit_dataset
from accjax.model import choices_of
from accjax.scenario import (
    DIFFERENTIABLE,
    FIELDS,
    STATUS_WORDS,
    Scenario,
    Status,
    chosen_parameters,
    numeric_name,
    require_scenario,
)

Floats = NDArray[np.float64]
# A direction that the data see this much less than the best one is not seen at all.
UNSEEN = 1e-7


@dataclass
class Observations:
    columns: dict[str, Floats]
    size: int
    at: Callable[[int], str]


class Scaling:
    """Parameters of order 1: logarithms of those that must be positive, ratios of the others."""

    def __init__(self, base: Scenario, free: tuple[str, ...], bounds: Mapping[str, Any]) -> None:
        limits = {name: (0.0, FIELDS[name].highest) for name in free}
        for key, pair in bounds.items():
            name = numeric_name(key)
            if name not in free:
                raise InputError(f"{name} has bounds, but is not among the free parameters.")
            limits[name] = _limits(name, pair)
        for name in free:
            if getattr(base, name) in (None, np.inf):
                raise InputError(
                    f"{name} is {getattr(base, name)} in the base scenario, but a fit needs a "
                    "finite value to start from."
                )
        self.limits = np.array(list(limits.values())).T
        start = np.clip([getattr(base, name) for name in free], *self.limits)
        self.logged = np.array(
            [FIELDS[name].positive or name == "price_sensitivity" for name in free]
        ) & (start > 0)
        typical = [
            base.unit_cost if FIELDS[name].kind in ("money", "number") else 1.0 for name in free
        ]
        self.unit = np.where(self.logged, start, np.maximum(start, typical))
        self.start, self.low, self.high = map(self._scaled, (start, *self.limits))

    def _scaled(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.where(self.logged, np.log(values / self.unit), values / self.unit))

    def values(self, scaled: Floats) -> tuple[Floats, Floats]:
        """The parameters, and their derivatives in the scaled ones."""
        growth = np.exp(np.where(self.logged, scaled, 0))
        return np.clip(
            self.unit * np.where(self.logged, growth, scaled), *self.limits
        ), self.unit * growth


def _limits(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (
            default if end is None else float(end)
            for end, default in zip(pair, (0.0, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        low = high = np.nan
    low, high = max(low, 0.0), min(high, FIELDS[name].highest)
    if not low < high:
        raise InputError(
            f"The bounds of {name} are {pair!r}, but must be (low, high), in that order, and "
            f"leave it {FIELDS[name].rule}."
        )
    return low, high


class Problem:
    """The weighted residuals of the usable rows, as a function of the free parameters."""

    def __init__(
        self,
        base: Scenario,
        seen: Observations,
        free: tuple[str, ...],
        are_set: bool,
        relative: bool,
        weights: Mapping[str, Any],
    ) -> None:
        given = [name for name in seen.columns if name in FIELDS or (are_set and name in DECISIONS)]
        for name in set(given) & set(free):
            raise InputError(
                f"{name} is free, and is also a column of the observations. It cannot be both."
            )
        if are_set and (
            "cycle_time" not in given
            or not ("price" in given or "fixed_price" in given or base.fixed_price)
        ):
            raise InputError("Decisions that were set need the columns price and cycle_time.")
        self.outputs = [
            name for name in DIFFERENTIABLE if name in seen.columns and name not in given
        ]
        if not self.outputs:
            raise InputError(
                "The observations hold no result to fit. Add a column such as: "
                f"{', '.join(DIFFERENTIABLE[2:])}."
            )
        for name in weights:
            if name not in self.outputs:
                raise unknown("result to weight", name, self.outputs)
        observed = np.stack([seen.columns[name] for name in self.outputs])
        for output, row in np.argwhere(
            np.isinf(observed)
            | ((observed < 0) & ~np.isin(self.outputs, ["profit", "carbon_cost"])[:, None])
        )[:1]:
            raise InputError(
                f"{seen.at(row)}: {self.outputs[output]} is {observed[output, row]:g}, but must "
                "be finite and not negative."
            )
        weight = np.stack(
            [_weight(name, weights.get(name, 1.0), seen.size) for name in self.outputs]
        )
        usable = ~np.isnan(observed).all(0)
        for name in set(given) - {"fixed_price"}:
            usable &= ~np.isnan(seen.columns[name])
        self.rows = np.flatnonzero(usable)
        self.observed, weight = observed[:, usable], weight[:, usable]
        self.counted = ~np.isnan(self.observed) & (weight > 0)
        if self.counted.sum() < len(free):
            raise InputError(
                f"There are {self.counted.sum()} usable observed values, too few for {len(free)} "
                "free parameters."
            )
        size = np.abs(np.nan_to_num(self.observed))
        # A zero cannot be a divisor, so its column's usual size stands in.
        usual = size.sum(1, keepdims=True) / np.maximum((size > 0).sum(1, keepdims=True), 1)
        self.factor = np.sqrt(weight) / (
            np.where(size > 0, size, np.where(usual > 0, usual, 1)) if relative else 1
        )

        axes = {name: xr.DataArray(seen.columns[name][usable], dims="row") for name in given}
        inputs = make_grid(
            base, axes, dict.fromkeys(DECISIONS, np.nan) if are_set else None
        ).cells.inputs
        self.inputs = policy_inputs(inputs, "price" in given) if are_set else optimum_inputs(inputs)
        # One program serves every choice of results and of free parameters.
        name = "policy_derivatives" if are_set else "optimum_derivatives"
        self.kernel_outputs = DIFFERENTIABLE[2:] if are_set else DIFFERENTIABLE
        self.kernel = Kernel(
            name,
            choices_of(base),
            len(self.inputs),
            "float64",
            (self.kernel_outputs, tuple(FIELDS)),
        )
        self.free = free

    def predict(self, values: Floats) -> tuple[Floats, Floats, NDArray[Any], list[str]]:
        """Results, their derivatives in the free parameters (last), statuses, and their reasons."""
        cells = Cells(
            self.rows.shape,
            self.inputs | dict(zip(self.free, map(np.asarray, values), strict=True)),
        )
        found, tally = run(
            self.kernel,
            cells,
            find_devices(None),
            names=("value", "derivative", "status"),
            progress=False,
        )
        outputs = [self.kernel_outputs.index(name) for name in self.outputs]
        slopes = found["derivative"][
            np.ix_(outputs, [list(FIELDS).index(name) for name in self.free])
        ]
        return (
            found["value"][outputs],
            slopes.transpose(0, 2, 1),
            found["status"],
            list(tally.examples.values()),
        )

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        predicted, slopes, *_ = self.predict(values)
        return ((predicted - self.observed) * self.factor)[self.counted], (
            slopes * self.factor[..., None]
        )[self.counted]


def _weight(name: str, weight: Any, size: int) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(weight, float), size)
        if ((values >= 0) & (values < np.inf)).all():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The weight of {name} is {weight!r:.60}, but must be a number of at least 0, or one for "
        "each row."
    )


def calibrate_to(
    base: Scenario,
    seen: Observations,
    free: Iterable[str],
    decisions: str,
    relative: bool,
    weights: Mapping[str, Any],
    bounds: Mapping[str, Any],
) -> xr.Dataset:
    from accjax.fitting._solvers import BoundedLevenbergMarquardt

    if decisions not in ("optimal", "set"):
        raise unknown("decisions", decisions, ("optimal", "set"))
    names = chosen_parameters(free)
    scaling = Scaling(require_scenario(base), names, bounds)
    problem = Problem(base, seen, names, decisions == "set", relative, weights)
    *_, statuses, reasons = problem.predict(scaling.values(scaling.start)[0])
    for row in np.flatnonzero(statuses != Status.OPTIMAL)[:1]:
        reason = (
            reasons[0] if reasons else "Check its values, and that no cycle outlasts shelf_life."
        )
        raise InputError(
            f"{seen.at(problem.rows[row])} is {STATUS_WORDS[statuses[row]]} at the starting "
            f"values. {reason}"
        )

    def linearise(scaled: Floats) -> tuple[Floats, Floats]:
        values, stretch = scaling.values(scaled)
        residuals, jacobian = problem.linearise(values)
        return residuals, jacobian * stretch

    solver = BoundedLevenbergMarquardt(linearise, scaling.low, scaling.high)
    best, state = solver.run(scaling.start)
    estimate, stretch = scaling.values(best)
    covariance, tangled = _covariance(
        state.residuals, state.jacobian, np.nonzero(problem.counted)[1]
    )
    converged = state.error <= solver.tol

    notes = {}
    if on_bound := np.array(names)[(best <= scaling.low) | (best >= scaling.high)].tolist():
        notes[FitStatus.AT_BOUND] = f"{', '.join(on_bound)}: {FIT_ADVICE[FitStatus.AT_BOUND]}"
    if tangled.any():
        listed = " and ".join(np.array(names)[tangled])
        cause = f"cannot tell {listed} apart" if tangled.sum() > 1 else f"do not depend on {listed}"
        notes[FitStatus.NOT_IDENTIFIED] = (
            f"The observations {cause}. Fit fewer parameters, or observe other results or "
            "conditions."
        )
    if not converged:
        notes[FitStatus.NOT_CONVERGED] = FIT_ADVICE[FitStatus.NOT_CONVERGED]
    lines = list(notes.values())
    if len(state.residuals) == len(names):
        lines.append(
            "There are as many observed values as parameters, so the standard errors are unknown."
        )
    if left_out := seen.size - len(problem.rows):
        lines.append(
            f"Left out {left_out:,} of {seen.size:,} rows with a gap in a parameter or no result "
            "at all."
        )
    if lines:
        warn("\n".join(lines))

    status = np.asarray(max(notes, default=FitStatus.FITTED))
    covariance = covariance * np.outer(stretch, stretch)
    fitted, slopes, *_ = problem.predict(estimate)
    spread = np.sqrt(np.maximum(np.einsum("ori,ij,orj->or", slopes, covariance, slopes), 0))
    covariance[tangled, tangled] = np.inf
    prices = seen.columns.get("price", np.full(seen.size, np.nan))[problem.rows]
    dims = ("output", "observation")
    fit = fit_dataset(names, estimate, covariance, status, np.asarray(converged)).assign(
        rms_residual=(
            (),
            np.sqrt(np.mean(state.residuals**2)),
            {"long_name": "Root mean square of the weighted residuals"},
        ),
        rows_used=((), len(problem.rows), {"long_name": "Rows used"}),
        lowest_price=((), np.fmin.reduce(prices), {"long_name": "Lowest price seen"}),
        highest_price=((), np.fmax.reduce(prices), {"long_name": "Highest price seen"}),
        observed=(dims, problem.observed, {"long_name": "Observed"}),
        fitted=(dims, fitted, {"long_name": "Fitted"}),
        fitted_std_error=(dims, spread, {"long_name": "Standard error of the fitted value"}),
    )
    details = {
        "rows_left_out": left_out,
        "iterations": state.iterations,
        "decisions": decisions,
        "notes": "\n".join(lines),
    }
    return fit.assign_coords(output=problem.outputs).assign_attrs(provenance(base) | details)


def _covariance(
    residuals: Floats, jacobian: Floats, rows: NDArray[np.intp]
) -> tuple[Floats, NDArray[np.bool_]]:
    """The covariance of the scaled parameters, and which of them the data cannot tell apart."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths = np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf)
    _, singular, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
    seen = singular > UNSEEN
    tangled = np.linalg.norm(right[~seen], axis=0) > 1e-4
    bread = (right[seen].T / singular[seen] ** 2) @ right[seen] / np.outer(lengths, lengths)
    count, clusters = int(seen.sum()), len(np.unique(rows))
    if clusters >= 10 + 5 * count:
        # A row's errors go together and differ between results. With enough rows, allow for it.
        scores = np.zeros((rows.max() + 1, len(lengths)))
        np.add.at(scores, rows, jacobian * residuals[:, None])
        covariance = bread @ (scores.T @ scores) @ bread * clusters / (clusters - count)
    else:
        spare = len(residuals) - count
        covariance = bread * (residuals @ residuals / spare if spare else np.nan)
    return np.where(tangled[:, None] | tangled, np.nan, covariance), tangled
