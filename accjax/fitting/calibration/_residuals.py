"""How far predictions are from the observations: residuals for quasi-likelihood.

See Wedderburn, "Quasi-likelihood functions, generalized linear models, and the Gauss-Newton
method", Biometrika 61 (1974).
"""

import numpy as np

from accjax.fitting._arrays import Floats
from accjax.fitting.calibration._conventions import Conventions
from accjax.fitting.calibration._observations import Observations
from accjax.fitting.calibration._prediction import Prediction


class Residuals:
    """Each observed value y against its fitted value μ.

    Relative residuals make the fit solve Σ w·(y - μ)·∂μ / (μ² + floor²) = 0, which holds on
    average at the truth for any noise of mean zero. Least squares on (y - μ)/y or on (y - μ)/μ
    solves something else, and is biased.
    """

    def __init__(self, seen: Observations, conventions: Conventions, relative: bool) -> None:
        self.counted, self.relative = seen.counted, relative
        output, self.rows = np.nonzero(seen.counted)
        self.observed = seen.values[seen.counted]
        self.root_weight = seen.weights[seen.counted] ** 0.5
        floors = [
            _floor(self.observed[output == i], conventions.is_signed(name))
            for i, name in enumerate(seen.outputs)
        ]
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


def _floor(values: Floats, is_signed: bool) -> float:
    """Below this size noise is taken to shrink no more, so that no row near 0 rules the fit."""
    if not values.any():
        return 1.0
    return float(max(np.abs(values).mean() / 10, values.std() if is_signed else 0))
