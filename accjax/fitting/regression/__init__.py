"""Poisson regression of sales on price, for many groups at once: `Periods` -> `DemandCurves`.

_curves            the stages below in order, and each group's status
_standardisation   `Periods` -> `Design`, of order 1; and the estimates back to their units
_batches           `Design` -> `GroupFits`, a batch of groups at a time
_newton            the maximum of one batch
_quasi_likelihood  the function that is maximised, with `_censoring` for stock-outs
_normal_equations  the linear algebra of a Newton step
_inference         estimates and errors at the maximum, with the estimators of `_sandwich`
_empirical_bayes   groups borrow the effect of price from their pool
"""

from accjax.fitting.regression._curves import CURVES, PRICE_RISE, DemandCurves, fit_curves
from accjax.fitting.regression._empirical_bayes import FEWEST_TO_POOL
