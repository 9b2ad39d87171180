"""What a problem predicts for the observations, with derivatives in the free parameters."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine import Cells, Tally, evaluation_grid, kernel_for, optimum_grid, run
from accjax.fitting._arrays import Floats
from accjax.fitting.calibration._conventions import Conventions
from accjax.fitting.calibration._observations import Observations


class Prediction(NamedTuple):
    values: Floats  # by output and row
    slopes: Floats  # by output, row and free parameter
    status: NDArray[Any]
    reasons: list[str]


class Predictor:
    """The observed results as a function of the free parameters: a sweep over the rows."""

    def __init__(
        self,
        conventions: Conventions,
        seen: Observations,
        free: tuple[str, ...],
        decisions_given: bool,
    ) -> None:
        for name in seen.conditions.keys() & free:
            raise InputError(
                f"{name} is free, and is also a column of the observations. It cannot be both."
            )
        conventions.check(seen.conditions, free, decisions_given)
        if seen.counted.sum() < len(free):
            raise InputError(
                f"There are {seen.counted.sum()} usable observed values, too few for {len(free)} "
                "free parameters."
            )
        axes = {name: xr.DataArray(values, dims="row") for name, values in seen.conditions.items()}
        grid = (evaluation_grid if decisions_given else optimum_grid)(
            conventions.base, axes, also=free
        )
        # A fixed superset of what is needed, so that calibrations share one compiled program.
        outputs = tuple(
            dict.fromkeys([*conventions.shared_outputs(decisions_given), *seen.outputs])
        )
        moved = tuple(dict.fromkeys([*conventions.shared_parameters(), *free]))
        function = "evaluation_derivatives" if decisions_given else "optimum_derivatives"
        self.kernel = kernel_for(function, grid, "float64", outputs, moved)
        self.outputs = [outputs.index(name) for name in seen.outputs]
        self.columns = [moved.index(name) for name in free]
        self.inputs, self.free, self.shape = grid.cells.inputs, free, seen.rows.shape
        self.ran = Tally()

    def predict(self, values: Floats) -> Prediction:
        inputs = self.inputs | dict(zip(self.free, map(np.asarray, values), strict=True))
        cells, names = Cells(self.shape, inputs), ("value", "derivative", "status")
        found, tally = run(self.kernel, cells, names=names, progress=False)
        self.ran.backends |= tally.backends
        slopes = found["derivative"][np.ix_(self.outputs, self.columns)].transpose(0, 2, 1)
        reasons = list(tally.examples.values())
        return Prediction(found["value"][self.outputs], slopes, found["status"], reasons)
