"""Products borrow strength: each elasticity is drawn towards that of its pool (empirical Bayes)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, sum_by

FEWEST_TO_POOL = 3
# The degrees of freedom at which a product's own error counts as much as its pool's.
_POOL_FREEDOM = 20


class Pooled(NamedTuple):
    """`borrowed` is NaN in a pool with too few estimates."""

    elasticity: Floats
    variance: Floats
    borrowed: Floats
    half_width: Floats  # of a 95% interval, in standard errors


def moderated(variance: Floats, nominal: Floats, freedom: Floats, pool: Codes) -> Floats:
    """Variances that rest on little lean on the pool's usual multiple of the nominal variance.

    Otherwise a product whose error came out small by chance would rule its pool.
    """
    known = (freedom > 0) & (nominal > 0)
    ratio = np.where(known, variance / nominal, 0)
    weight = np.where(known, np.minimum(freedom, _POOL_FREEDOM), 0)
    usual = np.nan_to_num(np.bincount(pool, weight * ratio) / np.bincount(pool, weight), nan=1)
    return nominal * (freedom * ratio + _POOL_FREEDOM * usual[pool]) / (freedom + _POOL_FREEDOM)


def pooled(elasticity: Floats, variance: Floats, pool: Codes) -> Pooled:
    """A product without an estimate of its own has NaN, and takes the pool's."""
    known = np.isfinite(elasticity + variance)
    own = np.where(known, elasticity, 0)
    noise = np.where(known, np.maximum(variance, 1e-18), np.inf)

    def total(values: Floats) -> Floats:
        return sum_by(pool, values)[pool]

    def centre(between: Floats) -> tuple[Floats, Floats]:
        weight = 1 / (noise + between)
        return total(weight * own) / total(weight), weight

    # The variance between products makes the weighted squares what chance would (Paule and
    # Mandel). Few products leave it in doubt, and Morris's k − 3 keeps it from being too small.
    members = total(known * 1.0)
    expected = np.maximum(members - 3, 1)
    low, high = np.zeros(len(pool)), total(known * (own - total(own) / members) ** 2) / expected
    for _ in range(60):
        between = (low + high) / 2
        mean, weight = centre(between)
        too_small = total(weight * (own - mean) ** 2) > expected
        low, high = np.where(too_small, between, low), np.where(too_small, high, between)
    borrowed = 1 - between * weight
    doubt = 2 / np.maximum(members - 1, 1) * known * (borrowed * (own - mean)) ** 2
    spread = borrowed * between + borrowed**2 / total(weight) + doubt
    normal, student = special.ndtri(0.975), special.stdtrit(members - 1, 0.975)
    return Pooled(
        own + borrowed * (mean - own),
        spread,
        np.where(members >= FEWEST_TO_POOL, borrowed, np.nan),
        normal + borrowed * (student - normal),
    )
