"""Which profit function holds for which cycle time T: the cases of Chang and Tseng (2024).

With k_u the supplier's credit period and k_l the customers', the *regimes* are:

1. k_l ≤ k_u ≤ T (Case 1.1)
2. k_l ≤ k_u and T ≤ k_u ≤ T + k_l (Case 1.2)
3. T + k_l ≤ k_u (Case 1.3)
4. k_l > k_u (Case 2)
"""

import jax.numpy as jnp
from jax import Array

from accjax.model._parameters import Parameters

# In place of a regime: every T from 0 to x.
ANY_REGIME = 0


def interval(regime: Array, p: Parameters) -> tuple[Array, Array, Array]:
    """The regime's lowest and highest T, and whether it has any."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    low = jnp.where(regime == 1, k_u, jnp.where(regime == 2, k_u - k_l, 0))
    high = jnp.where(regime == 2, k_u, jnp.where(regime == 3, k_u - k_l, p.shelf_life))
    high = jnp.where(high > p.shelf_life, p.shelf_life, high)
    applies = (regime == ANY_REGIME) | ((regime == 4) == (k_l > k_u))
    return low, high, applies & (low <= high) & (high > 0)


def regime_at(cycle_time: Array, p: Parameters) -> Array:
    """The lowest regime whose interval holds T."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    case_one = jnp.where(cycle_time >= k_u, 1, jnp.where(cycle_time >= k_u - k_l, 2, 3))
    return jnp.where(k_l > k_u, 4, case_one).astype(jnp.int32)


def is_extrapolated(regime: Array, cycle_time: Array, p: Parameters) -> Array:
    """Whether a printed formula is used where it does not hold."""
    # PTP_4 earns interest on sales up to k_u, even if the cycle has ended by then.
    sells_after_cycle = (regime == 4) & (cycle_time < p.supplier_credit_period)
    negative_demand = cycle_time + p.customer_credit_period > p.shelf_life
    return (sells_after_cycle | negative_demand) & (p.formulation != "consistent")
