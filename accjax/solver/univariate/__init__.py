"""The global maximum of a piecewise smooth function of one variable.

It knows nothing of stock or prices. The caller gives a function from a point to a `Sample`.
"""

from accjax.solver.univariate._samples import (
    TANGENT_REACH,
    Sample,
    breaks_between,
    feasible_value,
    jumps_between,
    slope_along_ridge,
    tangent_bound,
)
from accjax.solver.univariate._scan import Scan, ScanState, has_failed
