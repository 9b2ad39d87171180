"""Wald confidence intervals, by Student's t."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from accjax.fitting._arrays import Floats
from accjax.scenario import field_of

# With fewer degrees of freedom an estimate rests on one row, whose residual shows no noise.
FEWEST_FREEDOM = 0.5
# The table through which `freedom_for` inverts `critical_value`. More points would be more exact.
_TABULATED_FREEDOM = np.geomspace(1e7, 0.25, 4000)


def critical_value(confidence: float, freedom: Floats, is_hc0: bool) -> Floats:
    """Half the width of an interval, in standard errors.

    The errors of a demand curve are HC0 sandwiches, which are too small in small samples. The
    factor √(1 + 1/freedom) makes up for that, as n / (n − 1) does for a variance.
    """
    with np.errstate(all="ignore"):
        quantile = special.stdtrit(freedom, (1 + confidence) / 2)
        return np.asarray(quantile * (np.sqrt(1 + 1 / freedom) if is_hc0 else 1))


def freedom_for(half_width: Floats) -> Floats:
    """The degrees of freedom at which a curve's 95% interval reaches this many standard errors."""
    log_widths = np.log(critical_value(0.95, _TABULATED_FREEDOM, is_hc0=True))
    return np.asarray(1 / np.interp(np.log(half_width), log_widths, 1 / _TABULATED_FREEDOM))


def shifted_estimates(
    names: Sequence[str], curve: str | None, estimate: Floats, shift: Floats
) -> Floats:
    """Estimates moved by `shift` to first order, and kept within their parameters' rules.

    The move is made on the scale on which the fit is nearest to linear: the logarithm of
    demand_scale, and the reciprocal of shelf_life.
    """
    is_logged = np.array([name == "demand_scale" and curve != "linear" for name in names])
    is_inverted = np.array([name == "shelf_life" for name in names])
    with np.errstate(all="ignore"):
        relative = shift / estimate
        values = np.where(is_logged, estimate * np.exp(relative), estimate + shift)
        values = np.where(is_inverted, estimate / np.maximum(1 - relative, 0), values)
    fields = [field_of(name) for name in names]
    lowest, highest = [field.lowest for field in fields], [field.highest for field in fields]
    return np.asarray(values.clip(lowest, highest))
