"""What the back ends compile: functions of one cell, from scalars to a dict of results.

Each takes the parameters, then its further inputs as floats, then static options. A search
that is not `careful` may leave the status PENDING, and the engine then runs the careful one.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, once, terms_of
from accjax.scenario import Status
from accjax.solver._books import books_of
from accjax.solver._derivatives import optimum_slopes, policy_slopes, tabulated
from accjax.solver._following import decision_of
from accjax.solver._optimum import best_cycle, report

Results = dict[str, Array]


def optima(p: Parameters, regime: Array, outputs: Sequence[str], *, careful: bool) -> Results:
    """The `outputs` and the status of the optimum in `regime`, which may be ANY_REGIME."""
    terms = once(terms_of(p))
    return report(best_cycle(regime.astype(jnp.int32), terms, p, careful), terms, p, outputs)


def books(
    p: Parameters, price: Array, cycle_time: Array, regime: Array, priced: Array, derivatives: bool
) -> Results:
    return books_of(price, cycle_time, regime.astype(jnp.int32), priced != 0, p, derivatives)


def optimum_derivatives(
    p: Parameters,
    regime: Array,
    outputs: Sequence[str],
    parameters: Sequence[str],
    *,
    careful: bool,
) -> Results:
    terms = once(terms_of(p))
    peak = once(best_cycle(regime.astype(jnp.int32), terms, p, careful))
    best = report(peak, terms, p, ["regime"])
    values, slopes = optimum_slopes(decision_of(peak, p), peak.regime, p, outputs, parameters)
    # On a break that a law's trace does not show, the conditions of the optimum are unknown.
    lost = (best["status"] == Status.OPTIMAL) & jnp.isnan(jnp.stack([*slopes.values()])).all()
    status = jnp.where(lost, Status.NOT_CONVERGED, best["status"]).astype(jnp.int8)
    found = tabulated(values, slopes, p, status == Status.OPTIMAL)
    return found | {"regime": jnp.where(lost, 0, best["regime"]), "status": status}


def policy_derivatives(
    p: Parameters,
    price: Array,
    cycle_time: Array,
    regime: Array,
    priced: Array,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> Results:
    kept = books(p, price, cycle_time, regime, priced, derivatives=False)
    held = jnp.where(priced != 0, price, jnp.nan), cycle_time, kept["regime"].astype(jnp.int32)
    slopes = policy_slopes(*held, p, outputs, parameters)
    return tabulated(*slopes, p, kept["status"] == Status.OPTIMAL) | {"status": kept["status"]}
