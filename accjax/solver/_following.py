"""The best decision as a function of the parameters, differentiable through its conditions."""

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import (
    Parameters,
    cycle_of,
    demand,
    fixed_cost,
    interval,
    offset_from_break,
    once,
    price_is_free,
    terms_of,
    unit_flows,
)
from accjax.solver._newton import with_derivative
from accjax.solver._objective import outcome
from accjax.solver._search import Peak
from accjax.solver._stationary import Conditions, staying_optimal

# By name, what was searched for. A price that has a closed form is not among it.
Decision = dict[str, Array]


def decision_of(peak: Peak, p: Parameters) -> Decision:
    return {"cycle_time": peak.cycle_time} | ({"price": peak.price} if callable(p.demand) else {})


def following(decision: Decision, regime: Array, p: Parameters) -> Decision:
    """The optimal `decision` itself, with the derivatives of one that stays optimal."""
    if list(decision) == ["cycle_time"]:
        return {"cycle_time": _following_time(decision["cycle_time"], regime, p)}
    point = jnp.stack([decision["price"], decision["cycle_time"]])
    price, cycle_time = staying_optimal(_conditions, point, point, (regime, p))
    return {"cycle_time": cycle_time, "price": price}


def _conditions(point: Array, inputs: tuple[Array, Parameters]) -> Conditions:
    (price, time), (regime, p) = point, inputs
    terms, (low, high, _) = terms_of(p), interval(regime, p)
    flows = unit_flows(regime, cycle_of(time, terms.staling, p), terms, p)
    surplus = demand(price, p) * (price * flows.income - flows.outlay) - fixed_cost(terms, p)
    ties = [
        jnp.where(price_is_free(p), 1, 1 - p.fixed_price / price),
        offset_from_break(demand, price, p) / jax.lax.stop_gradient(price),
    ]
    slacks = [1 - p.unit_cost / price, 1 - low / time, 1 - time / high]
    return Conditions(surplus / time, jnp.stack(ties), jnp.stack(slacks))


@jax.custom_jvp
def _following_time(cycle_time: Array, regime: Array, p: Parameters) -> Array:
    """The same for T alone, which has only its interval to keep to, at far less cost."""
    return cycle_time


@_following_time.defjvp
def _following_time_jvp(
    primals: tuple[Array, Array, Parameters], tangents: tuple[Array, Array, Parameters]
) -> tuple[Array, Array]:
    time, (_, regime, p) = _following_time(*primals), primals

    def conditions(time: Array, p: Parameters) -> tuple[Array, ...]:
        return *interval(regime, p)[:2], outcome(time, regime, once(terms_of(p)), p).slope

    (low, high, rise), (*_, curvature) = once(with_derivative(lambda t: conditions(t, p), time))
    # In an interval of one point, the slope says which end holds T.
    at_high = (time >= high) & ((time > low) | (rise > 0))
    at_low = (time <= low) & ~at_high
    response = jnp.where(at_low | at_high, 0, -1 / jnp.where(at_low | at_high, 1, curvature))
    low, high, rise = jax.jvp(lambda p: conditions(time, p), (p,), tangents[2:])[1]
    return time, jnp.where(at_low, low, jnp.where(at_high, high, response * rise))
