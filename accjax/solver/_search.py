"""The best T over all regimes, by a quick climb or by a scan. docs/solver.md has the reasons."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    age_at_decay,
    choices_of,
    fixed_cost,
    has_own_laws,
    interval,
    once,
    price_is_free,
)
from accjax.scenario import Status
from accjax.solver._newton import ClippedNewton, refine
from accjax.solver._objective import first_guess, slope, surplus

# Where a good keeps for ever, a cycle this many years long stands for the limit.
FOR_EVER = 1e6
# Up to this (θ + γ)·T, profit per cycle is concave and then convex, so a climb misses no peak.
CLIMB_REACH = 2.0
CLIMB_STEPS = 12
SCAN_POINTS, SCAN_POINTS_FOR_OWN_LAWS = 32, 96


class Peak(NamedTuple):
    """A search's answer. PENDING hands the cell on to a more careful search."""

    cycle_time: Array
    regime: Array
    status: Array


class Candidate(NamedTuple):
    cycle_time: Array
    value: Array  # profit without c_e·B; -inf for a regime with no interval
    sure: Array


def _best_regime(
    search: Callable[[Array, Array, Array], Candidate], only: Array, p: Parameters
) -> tuple[Candidate, Array]:
    """Run `search(regime, low, high)` on each regime, or on `only` that one."""

    def within(regime: Array) -> Candidate:
        low, high, exists = interval(regime, p)
        exists &= (only == ANY_REGIME) | (only == regime)
        # A single harmless point ends the search at once.
        found = search(regime, jnp.where(exists, low, 1e-3), jnp.where(exists, high, 1e-3))
        sure = ~exists | (found.sure & ~jnp.isnan(found.value))
        return Candidate(found.cycle_time, jnp.where(exists, found.value, -jnp.inf), sure)

    if p.formulation == "consistent":
        return within(only), only

    def keep_better(
        best: tuple[Candidate, Array], turn: Array
    ) -> tuple[tuple[Candidate, Array], None]:
        old, old_regime = best
        longer_customer_credit = p.customer_credit_period > p.supplier_credit_period
        regime = jnp.where((turn == 1) & longer_customer_credit, 4, turn)
        new = within(regime)
        # Regimes that agree at their shared end may still round apart. The lower one wins.
        rounding = 64 * jnp.finfo(new.value.dtype).eps * jnp.abs(new.value)
        better = new.value - jnp.where(new.cycle_time == old.cycle_time, rounding, 0) > old.value
        kept = jax.tree.map(partial(jnp.where, better), new, old)
        return (
            kept._replace(sure=old.sure & new.sure),
            jnp.where(better, regime, old_regime),
        ), None

    zero = jnp.zeros_like(p.unit_cost)
    nothing = Candidate(zero, zero - jnp.inf, jnp.asarray(True)), jnp.zeros_like(only)
    return lax.scan(keep_better, nothing, jnp.arange(1, 4, dtype=only.dtype))[0]


def _climb_limit(p: Parameters) -> Array:
    rate = p.discount_rate + (p.deterioration_rate if p.deterioration == "constant" else 0)
    return jnp.minimum(jnp.minimum(CLIMB_REACH / jnp.abs(rate), FOR_EVER), p.shelf_life)


def climb(only: Array, terms: Terms, p: Parameters) -> Peak:
    """In each regime, climb from the left to the first peak and compare it with the far end."""
    limit = _climb_limit(p)
    start = jnp.minimum(first_guess(terms, p), limit / 4)
    # A step leaves about the square of its size as error, unless it crosses one of the kinks
    # that the slope has under `consistent`.
    tolerance = 1e-7 if p.formulation == "consistent" else 4e-6
    tolerance = tolerance if start.dtype == jnp.float64 else 1e-3

    def search(regime: Array, low: Array, end: Array) -> Candidate:
        high = jnp.minimum(end, limit)
        newton = ClippedNewton(lambda time: slope(time, regime, terms, p), CLIMB_STEPS, tolerance)
        peak, state = newton.run(jnp.clip(start, low, high), low, high)
        values = lax.map(lambda t: once(surplus(t, regime, terms, p) / t), jnp.stack([peak, high]))
        at_end = values[1] > values[0] + _noise(values[0])
        time = jnp.where(at_end, high, peak)
        sure = (state.error <= tolerance) & ((end <= limit) | (time < limit))
        return Candidate(time, jnp.maximum(values[0], values[1]), sure)

    best, regime = _best_regime(search, only, p)
    # Beyond the limit nothing beats a peak that makes a profit. A loss may be beaten.
    settled = best.sure & ((limit >= p.shelf_life) | (best.value > 0))
    return Peak(best.cycle_time, regime, _status(settled, Status.OPTIMAL, Status.PENDING))


def _noise(value: Array) -> Array:
    return 16 * jnp.finfo(value.dtype).eps * jnp.abs(value)


def _status(condition: Array, then: Array | int, otherwise: Array | int) -> Array:
    return jnp.where(condition, then, otherwise).astype(jnp.int32)


def _horizon(p: Parameters) -> Array:
    """The longest T worth a look: the shelf life, unless the order would overflow first."""
    latest = jnp.where(jnp.isinf(p.shelf_life), FOR_EVER, p.shelf_life)
    if callable(p.deterioration):
        return age_at_decay(60, latest, p)
    if p.deterioration == "expiration":
        return latest
    exponent = 600 if latest.dtype == jnp.float64 else 60
    return jnp.minimum(latest, exponent / jnp.abs(p.deterioration_rate))


def _scan_points(low: Array, high: Array, guess: Array, count: int) -> Array:
    """Even in log T at first, and even in T towards the far end."""
    first = jnp.where(low > 0, low, jnp.fmin(guess, high) / 256)
    steps = np.linspace(0, 1, count).astype(low.dtype)
    geometric = jnp.log(first / high) * (1 - steps)
    # Slow down at the far end, where freshness runs out and a second peak may be.
    points = high * jnp.exp(geometric * (1 - 0.8 * steps**2))
    return jnp.where(steps == 0, first, jnp.where(steps == 1, high, jnp.clip(points, first, high)))


def scan(only: Array, terms: Terms, p: Parameters) -> Peak:
    """In each regime, refine every place where the slope turns down, and take the best."""
    horizon, guess = _horizon(p), first_guess(terms, p)
    count = SCAN_POINTS_FOR_OWN_LAWS if has_own_laws(choices_of(p)) else SCAN_POINTS

    def search(regime: Array, low: Array, end: Array) -> Candidate:
        high = jnp.minimum(end, horizon)
        times = _scan_points(jnp.minimum(low, high), high, guess, count)
        slope_at = partial(slope, regime=regime, terms=terms, p=p)
        slopes = jax.vmap(slope_at)(times)
        # Brackets between neighbours, and one at each end. Near T = 0 profit always rises.
        rising = slopes > 0
        turns = jnp.concatenate([~rising[:1], rising[:-1] & ~rising[1:], rising[-1:]])
        lows = jnp.concatenate([jnp.minimum(low, high)[None], times])
        highs = jnp.concatenate([times, high[None]])

        def take_next(state: tuple[Array, Candidate]) -> tuple[Array, Candidate]:
            left, best = state
            chosen = jnp.arange(count + 1) == jnp.argmax(left)
            time, found = refine(slope_at, *(jnp.where(chosen, x, 0).sum() for x in (lows, highs)))
            value = surplus(time, regime, terms, p) / time
            return left & ~chosen, Candidate(
                jnp.where(value > best.value, time, best.cycle_time),
                jnp.maximum(value, best.value),
                best.sure & found,
            )

        nothing = Candidate(high, jnp.full_like(high, -jnp.inf), ~jnp.isnan(slopes).any())
        return lax.while_loop(lambda state: state[0].any(), take_next, (turns, nothing))[1]

    best, regime = _best_regime(search, only, p)
    cut_short = interval(only, p)[1] > horizon
    # With a free price, selling next to nothing loses only K/T.
    idle = price_is_free(p) & (best.value < -fixed_cost(terms, p) / p.shelf_life)
    further = cut_short & (idle | (best.cycle_time >= horizon))
    beyond = _status(jnp.isinf(p.shelf_life), Status.UNBOUNDED, Status.NOT_CONVERGED)
    status = _status(further, beyond, Status.OPTIMAL)
    return Peak(best.cycle_time, regime, _status(best.sure, status, Status.NOT_CONVERGED))
