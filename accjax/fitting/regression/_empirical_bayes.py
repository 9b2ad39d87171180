"""Partial pooling: each product's elasticity is shrunk towards the mean of its pool.

Method: empirical Bayes in a normal random-effects model (Morris 1983, Journal of the American
Statistical Association 78). The variance between products is the estimate of Paule and Mandel
(1982, Journal of Research of the National Bureau of Standards 87), found by bisection.

Invariant: a pooled elasticity lies between the product's own and the pool's mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from accjax.fitting._arrays import Codes, Floats, sum_by

FEWEST_TO_POOL = 3
# The degrees of freedom at which a product's own variance counts as much as its pool's. With
# fewer, lucky products would get more weight. With more, truly noisy ones would.
_PRIOR_FREEDOM = 20
# Enough to reach the last digit.
_BISECTIONS = 60


class Shrunk(NamedTuple):
    """For each product."""

    elasticity: Floats
    variance: Floats
    # The pool's share in the elasticity. NaN in a pool with too few estimates.
    borrowed: Floats
    # Of a 95% interval, in standard errors.
    half_width: Floats


def moderated_variance(
    variance: Floats, model_variance: Floats, freedom: Floats, pool: Codes
) -> Floats:
    """Sandwich variances, shrunk towards the pool's usual multiple of the model's variance.

    Otherwise a product whose error came out small by chance would rule its pool. The weights are
    degrees of freedom, as in the moderated t statistic (Smyth 2004).
    """
    is_known = (freedom > 0) & (model_variance > 0)
    ratio = np.where(is_known, variance / model_variance, 0)
    weight = np.where(is_known, np.minimum(freedom, _PRIOR_FREEDOM), 0)
    usual = np.nan_to_num(np.bincount(pool, weight * ratio) / np.bincount(pool, weight), nan=1)
    weighted = freedom * ratio + _PRIOR_FREEDOM * usual[pool]
    return model_variance * weighted / (freedom + _PRIOR_FREEDOM)


def shrink(elasticity: Floats, variance: Floats, pool: Codes) -> Shrunk:
    """A product without an estimate of its own has NaN, and takes the pool's."""
    is_known = np.isfinite(elasticity + variance)
    own = np.where(is_known, elasticity, 0)
    within = np.where(is_known, np.maximum(variance, 1e-18), np.inf)

    def pool_sum(values: Floats) -> Floats:
        return sum_by(pool, values)[pool]

    # The variance between products is the one at which Cochran's Q has its expected value. Few
    # products leave it in doubt, and Morris's k − 3, for k − 1, keeps it from being too small.
    members = pool_sum(is_known * 1.0)
    expected_q = np.maximum(members - 3, 1)
    squares = pool_sum(is_known * (own - pool_sum(own) / members) ** 2)
    low, high = np.zeros(len(pool)), squares / expected_q
    for _ in range(_BISECTIONS):
        between = (low + high) / 2
        weight = 1 / (within + between)
        mean = pool_sum(weight * own) / pool_sum(weight)
        is_too_small = pool_sum(weight * (own - mean) ** 2) > expected_q
        low, high = np.where(is_too_small, between, low), np.where(is_too_small, high, between)

    borrowed = 1 - between * weight
    # The posterior variance, plus what it adds that the mean and the shrinkage are estimates too.
    posterior = borrowed * between
    from_mean = borrowed**2 / pool_sum(weight)
    from_shrinkage = 2 / np.maximum(members - 1, 1) * is_known * (borrowed * (own - mean)) ** 2
    normal, student = special.ndtri(0.975), special.stdtrit(members - 1, 0.975)
    return Shrunk(
        elasticity=own + borrowed * (mean - own),
        variance=posterior + from_mean + from_shrinkage,
        borrowed=np.where(members >= FEWEST_TO_POOL, borrowed, np.nan),
        half_width=normal + borrowed * (student - normal),
    )
