"""What the back ends compile: functions of one cell, from scalars to a dict of results.

Each takes the parameters as given, then its further inputs as floats, then static options. A search
that is not `careful` may leave a status of PENDING or below. The engine then runs the careful one,
in the order of those statuses.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, applied, once
from accjax.scenario import Status
from accjax.solver._books import books_of, times_of
from accjax.solver._derivatives import optimum_slopes, policy_slopes, tabulated
from accjax.solver._optimum import best_decision, report
from accjax.solver._search import Peak

Results = dict[str, Array]


def _kind(peak: Peak, p: Parameters) -> Array:
    """A number that cells share if their scans are likely to take about as many steps."""
    depth = jnp.log2(p.shelf_life / peak.decision["cycle_time"])
    return (16 * peak.regime + jnp.ceil(jnp.fmin(jnp.abs(depth), 15))).astype(jnp.int8)


def optima(p: Parameters, regime: Array, outputs: Sequence[str], *, careful: bool) -> Results:
    """The `outputs` and the status of the optimum in `regime`, which may be ANY_REGIME."""
    peak = best_decision(regime.astype(jnp.int32), p, careful)
    found = report(peak, p, outputs)
    if not careful:
        status = found["status"]
        found["status"] = lax.cond(
            status == Status.PENDING, lambda: -_kind(peak, p), lambda: status
        )
    # One NaN for all, whatever sign the arithmetic left on it.
    return {
        k: jnp.where(v != v, jnp.nan, v) if v.dtype.kind == "f" else v for k, v in found.items()
    }


def books(
    p: Parameters,
    price: Array,
    cycle_time: Array,
    regime: Array,
    priced: Array,
    shortage_time: Array,
    derivatives: bool,
) -> Results:
    times = times_of(price, cycle_time, shortage_time, priced != 0, applied(p))
    return books_of(price, times, regime.astype(jnp.int32), priced != 0, applied(p), derivatives)


def optimum_derivatives(
    p: Parameters,
    regime: Array,
    outputs: Sequence[str],
    parameters: Sequence[str],
    *,
    careful: bool,
) -> Results:
    peak = once(best_decision(regime.astype(jnp.int32), p, careful))
    best = report(peak, p, ["regime"])
    values, slopes = optimum_slopes(peak.decision, peak.regime, p, outputs, parameters)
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
    shortage_time: Array,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> Results:
    times = times_of(price, cycle_time, shortage_time, priced != 0, applied(p))
    kept = books_of(price, times, regime.astype(jnp.int32), priced != 0, applied(p), False)
    held = jnp.where(priced != 0, price, jnp.nan), times, kept["regime"].astype(jnp.int32)
    slopes = policy_slopes(*held, p, outputs, parameters)
    return tabulated(*slopes, p, kept["status"] == Status.OPTIMAL) | {"status": kept["status"]}
