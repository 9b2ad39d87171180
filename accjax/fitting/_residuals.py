"""What the model predicts for the observations, and how far off it is."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.backends import Kernel
from accjax.engine import POLICY, Cells, Tally, make_grid, optimum_inputs, policy_inputs, run
from accjax.fitting._observations import SIGNED, Observations
from accjax.fitting._results import Floats
from accjax.scenario import FIELDS, OUTPUTS, Scenario


class Prediction(NamedTuple):
    values: Floats  # by output and row
    slopes: Floats  # by output, row and free parameter
    status: NDArray[Any]
    reasons: list[str]


class Model:
    """The observed results as a function of the free parameters: a sweep over the rows."""

    def __init__(
        self, base: Scenario, seen: Observations, free: tuple[str, ...], are_set: bool
    ) -> None:
        given = seen.conditions.keys()
        for name in given & free:
            raise InputError(
                f"{name} is free, and is also a column of the observations. It cannot be both."
            )
        for name in () if are_set else base.choose.keys() & free:
            raise InputError(f"{name} is chosen, so it cannot be fitted. Take it out of choose.")
        priced = "price" in given or "fixed_price" in {*given, *base.formulas} or base.fixed_price
        if are_set and not (priced and "cycle_time" in given):
            raise InputError("Decisions that were set need the columns price and cycle_time.")
        if are_set and base.shortages != "none" and "shortage_time" not in given:
            raise InputError(
                "With shortages, decisions that were set need the column shortage_time too."
            )
        if seen.counted.sum() < len(free):
            raise InputError(
                f"There are {seen.counted.sum()} usable observed values, too few for {len(free)} "
                "free parameters."
            )
        axes = {name: xr.DataArray(values, dims="row") for name, values in seen.conditions.items()}
        decisions = dict.fromkeys(POLICY, np.nan) if are_set else None
        grid = make_grid(base, axes, decisions, also=free)
        inputs = grid.cells.inputs
        self.inputs = policy_inputs(inputs, "price" in given) if are_set else optimum_inputs(inputs)
        # One program serves the usual results, and every choice of free parameters.
        name = "policy_derivatives" if are_set else "optimum_derivatives"
        usual = (*OUTPUTS, "carbon_cost", "waste")
        outputs = tuple(dict.fromkeys([*usual[2 * are_set :], *seen.outputs]))
        moved = tuple(dict.fromkeys([*FIELDS, *grid.first_choices.own, *free]))
        self.columns = [moved.index(name) for name in free]
        self.kernel = Kernel(
            name, grid.first_choices, len(self.inputs), "float64", (outputs, moved)
        )
        self.outputs = [outputs.index(name) for name in seen.outputs]
        self.ran = Tally()
        self.free, self.shape = free, seen.rows.shape

    def predict(self, values: Floats) -> Prediction:
        inputs = self.inputs | dict(zip(self.free, map(np.asarray, values), strict=True))
        cells, names = Cells(self.shape, inputs), ("value", "derivative", "status")
        found, tally = run(self.kernel, cells, names=names, progress=False)
        self.ran.backends |= tally.backends
        slopes = found["derivative"][np.ix_(self.outputs, self.columns)].transpose(0, 2, 1)
        reasons = list(tally.examples.values())
        return Prediction(found["value"][self.outputs], slopes, found["status"], reasons)


class Residuals:
    """Each observed value y against its fitted value μ.

    Relative residuals make the fit solve Σ w·(y - μ)·∂μ / (μ² + floor²) = 0, which holds on
    average at the truth for any noise of mean zero. Least squares on (y - μ)/y or on (y - μ)/μ
    solves something else, and is biased.
    """

    def __init__(self, seen: Observations, relative: bool) -> None:
        self.counted, self.relative = seen.counted, relative
        output, self.rows = np.nonzero(seen.counted)
        self.observed = seen.values[seen.counted]
        self.root_weight = seen.weights[seen.counted] ** 0.5
        floors = [_floor(name, self.observed[output == i]) for i, name in enumerate(seen.outputs)]
        self.floor = np.array(floors)[output]

    def weighted(self, predicted: Prediction) -> tuple[Floats, Floats]:
        """The terms of that equation: residuals and slopes, with the weights held fixed."""
        fitted = predicted.values[self.counted]
        factor = self.root_weight / (np.hypot(fitted, self.floor) if self.relative else 1)
        return (fitted - self.observed) * factor, predicted.slopes[self.counted] * factor[:, None]

    @np.errstate(all="ignore")
    def to_minimise(self, predicted: Prediction) -> tuple[Floats, Floats]:
        """Residuals whose least squares solve it, and their Jacobian.

        These are Wedderburn's quasi-deviances: the roots of 2 ∫ (y - t) / (t² + floor²) dt
        from μ to y.
        """
        residuals, slopes = self.weighted(predicted)
        if not self.relative:
            return residuals, slopes
        seen, fitted = self.observed / self.floor, predicted.values[self.counted] / self.floor
        gap, variance = seen - fitted, 1 + fitted**2
        deviance = 2 * seen * np.arctan2(gap, 1 + seen * fitted)
        growth = gap * (seen + fitted) / variance
        deviance -= np.where(growth > -0.5, np.log1p(growth), np.log((1 + seen**2) / variance))
        square = gap**2 / variance
        # Close to y the two kinds of residual agree, and the deviance is lost in rounding.
        stretch = np.where(square < 1e-16, 1, np.sqrt(deviance / square))
        return residuals * stretch, slopes / stretch[:, None]


def _floor(name: str, values: Floats) -> float:
    """Below this size noise is taken to shrink no more, so that no row near 0 rules the fit."""
    if not values.any():
        return 1.0
    return float(max(np.abs(values).mean() / 10, values.std() if name in SIGNED else 0))
