"""The quadratic program of one step, by a primal active-set method.

Nocedal and Wright (2006), section 16.5. The linear constraints, or rows, are held by a stiff
augmented Lagrangian (section 17.3), and only the bounds exactly. So any step within the bounds is a
feasible start, rows may depend on each other, and rows that conflict are met by least squares. The
Hessian may be indefinite: negative curvature is followed until a bound or a row stops it.

Invariant: the step stays within its bounds, and keeps every row outside the working set.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.solver.general._arrays import any_of, choose, diagonal, larger, least_of, total

# The penalty on a row, where slopes and curvatures are at most 1. One solve misses a row by its
# inverse, and curvature below 1e-15 times it is lost to rounding.
STIFFNESS = 1e7
# Curvature below this counts as none.
FLAT = 1e-12
# So does a pivot below this share of its diagonal entry, which may be all rounding error.
PIVOT_NOISE = 2e-15
# A pivot is negative, and not just flat, if it is below 0 by this multiple of those.
NEGATIVE = 1e4
# A move along negative curvature is this long, so that the trust region always ends it.
ESCAPE = 100.0
# A multiplier of the wrong sign by less than this is rounding error, and its row or bound stays.
SIGN_NOISE = 1e-13
# Multipliers that changed by less than this miss their rows by less than rounding does.
SETTLED = 1e-8
# Two refinements settle the multipliers of independent rows, and a third shows any that drift.
MOST_REFINEMENTS = 3
# Multipliers drift if two refinements change them alike, within this share. Smaller parts of the
# drift are noise.
DRIFT_NOISE = 0.01
# A dual step goes this far, so that the multiplier that it brings to 0 is surely negative.
OVERSHOOT = 1.001
# The damping, as a multiple of the slope. It must exceed the curvature of a valley of optima.
DAMPING = 2


class Quadratic(NamedTuple):
    """Minimise gradient·d + d·hessian·d/2, with rows + jacobian·d >= 0 and low <= d <= high."""

    gradient: Array
    hessian: Array
    rows: Array
    jacobian: Array  # each row has length 1, or 0
    is_equality: Array
    low: Array
    high: Array
    # For each row, whether even the least shortfall must be made up. Without it, the multipliers
    # are refined only once, which is faster.
    is_urgent: Array | None = None


class WorkingSet(NamedTuple):
    step: Array
    multipliers: Array
    binds: Array  # for each row
    at_low: Array
    at_high: Array
    refinements: Array
    drift: Array  # of the multipliers, at the last refinement
    is_solved: Array
    turns: Array


class Factors(NamedTuple):
    """L·D·Lᵀ of a matrix in which each pivot that is not positive has been raised."""

    columns: list[Array]  # of L, below its diagonal
    inverse_pivots: list[Array]
    is_flat: Array  # for each pivot, whether it was raised
    is_negative: Array


def penalised_hessian(hessian: Array, jacobian: Array, binds: Array, is_fixed: Array) -> Array:
    """The Hessian with the penalty of the rows that bind, and the identity for fixed variables."""
    weighted = jnp.where(binds, STIFFNESS, 0.0)[:, None] * jacobian
    matrix = hessian + total(weighted[:, :, None] * jacobian[:, None, :])
    return jnp.where(is_fixed[:, None] | is_fixed, np.eye(len(hessian)), matrix)


def factorised(matrix: Array) -> Factors:
    """A modified Cholesky factorisation, which reads the lower triangle."""
    floors = FLAT + PIVOT_NOISE * jnp.abs(diagonal(matrix))
    columns, inverse_pivots, pivots = [], [], []
    for floor in floors:
        pivot, below = matrix[0, 0], matrix[1:, 0]
        inverse = 1 / larger(pivot, floor)
        # A raised pivot takes no part in the rest, which it would swamp.
        column = below * jnp.where(pivot > floor, inverse, 0.0)
        matrix = matrix[1:, 1:] - column[:, None] * below
        columns.append(column)
        inverse_pivots.append(inverse)
        pivots.append(pivot)
    found = jnp.stack(pivots)
    return Factors(columns, inverse_pivots, found <= floors, found < -NEGATIVE * floors)


def solved(factors: Factors, right: Array, escapes: bool = False) -> Array:
    """The solution of the factorised system.

    One that `escapes` moves along negative curvature even where it has no slope, as at a saddle.
    Otherwise nothing moves along a direction without positive curvature.
    """
    scaled = []
    for place, column in enumerate(factors.columns):
        head, right = right[0], right[1:] - column * right[0]
        head *= factors.inverse_pivots[place]
        if escapes:
            is_stuck = factors.is_negative[place] & (jnp.abs(head) < ESCAPE)
            scaled.append(jnp.where(is_stuck, jnp.where(head < 0, -ESCAPE, ESCAPE), head))
        else:
            scaled.append(jnp.where(factors.is_flat[place], 0.0, head))
    solution = scaled.pop()[None]
    for column in reversed(factors.columns[:-1]):
        solution = jnp.concatenate([(scaled.pop() - total(column * solution))[None], solution])
    return solution


def _lagrangian_slope(problem: Quadratic, step: Array, multipliers: Array) -> Array:
    pull = total(multipliers[:, None] * problem.jacobian)
    return problem.gradient + total(problem.hessian * step, 1) - pull


def _moved(problem: Quadratic, shifts: Array, old: WorkingSet) -> tuple[WorkingSet, Array]:
    """Go towards the least point of the working set, and add the first thing that blocks the way.

    `shifts` are the multipliers of the augmented Lagrangian. It also says if the way was blocked.
    """
    size, is_fixed = len(old.step), old.at_low | old.at_high
    # A row's multiplier is how far this is below 0, times the stiffness.
    slack = problem.rows - shifts / STIFFNESS + total(problem.jacobian * old.step, 1)
    slope = _lagrangian_slope(problem, old.step, jnp.where(old.binds, -STIFFNESS * slack, 0.0))
    matrix = penalised_hessian(problem.hessian, problem.jacobian, old.binds, is_fixed)
    direction = solved(factorised(matrix), jnp.where(is_fixed, 0.0, -slope), escapes=True)

    # The ratio test, over the bounds and then the rows.
    row_change = total(problem.jacobian * direction, 1)
    to_bounds = jnp.where(direction < 0, old.step - problem.low, problem.high - old.step)
    room = jnp.concatenate([to_bounds, slack])
    speed = jnp.concatenate([jnp.abs(direction), jnp.where(old.binds, 0.0, -row_change)])
    share, blocks = least_of(jnp.where(speed > 0, larger(room, 0.0) / speed, np.inf))
    is_blocked = share < 1
    blocks &= is_blocked
    share = jnp.where(is_blocked, share, 1.0)

    at_low = old.at_low | (blocks[:size] & (direction < 0))
    at_high = old.at_high | (blocks[:size] & (direction > 0))
    step = jnp.where(at_high, problem.high, old.step + share * direction)
    new = old._replace(
        step=jnp.where(at_low, problem.low, step),
        multipliers=jnp.where(old.binds, -STIFFNESS * (slack + share * row_change), 0.0),
        binds=old.binds | blocks[size:],
        at_low=at_low,
        at_high=at_high,
    )
    return new, is_blocked


def _of_members(problem: Quadratic, members: WorkingSet, slope: Array, of_rows: Array) -> Array:
    """The multipliers of the bounds and then the rows that may leave the working set, or else 0."""
    can_leave = (members.at_low | members.at_high) & (problem.low < problem.high)
    of_bounds = jnp.where(can_leave, jnp.where(members.at_low, slope, -slope), 0.0)
    return jnp.concatenate([of_bounds, jnp.where(problem.is_equality, 0.0, of_rows)])


def _released(old: WorkingSet, prices: Array, may_drop: Array) -> tuple[WorkingSet, Array]:
    """Drop the member whose multiplier is most negative. It also says if there was one."""
    size = len(old.step)
    worst, leaves = least_of(prices)
    drops = may_drop & (worst < -SIGN_NOISE)
    stays = ~(leaves & drops)
    at_low, at_high = old.at_low & stays[:size], old.at_high & stays[:size]
    return old._replace(binds=old.binds & stays[size:], at_low=at_low, at_high=at_high), drops


def _dual_step(
    problem: Quadratic, members: WorkingSet, prices: Array, drift: Array, is_urgent: Array
) -> Array:
    """How many drifts on the first multiplier falls to 0, or infinity.

    Members that all but coincide, as x > 0 does with a bound at 0, share their load. It drifts to
    the tighter one by a tiny amount at each refinement. This goes there at once, as the dual step
    of Goldfarb and Idnani (1983) does.
    """
    noise = DRIFT_NOISE * total(jnp.abs(drift))
    rates = _of_members(problem, members, -total(drift[:, None] * problem.jacobian), drift)
    length = least_of(jnp.where(rates < -noise, larger(prices, SETTLED) / -rates, np.inf))[0]
    is_short = jnp.where(problem.is_equality, jnp.abs(drift), drift) > noise
    return jnp.where(any_of(is_urgent & is_short), length, np.inf)


def _turn(problem: Quadratic, shifts: Array, old: WorkingSet) -> tuple[Array, WorkingSet]:
    new, is_blocked = _moved(problem, shifts, old)
    slope = _lagrangian_slope(problem, new.step, new.multipliers)
    prices = _of_members(problem, new, slope, new.multipliers)
    new, drops = _released(new, prices, ~is_blocked)
    is_least = ~is_blocked & ~drops
    if not len(shifts):
        return shifts, new._replace(is_solved=is_least, turns=old.turns + 1)

    # Steps of the method of multipliers take out what the penalty leaves.
    drift = new.multipliers - shifts
    size = total(jnp.abs(drift))
    is_unsettled = is_least & (size > SETTLED)
    if (is_urgent := problem.is_urgent) is None:
        refines = is_unsettled & (old.refinements == 0)
        count, is_solved = old.refinements + refines, is_least & ~refines
        new = new._replace(refinements=count, is_solved=is_solved, turns=old.turns + 1)
        return choose(refines, new.multipliers, shifts), new
    persists = is_unsettled & (total(jnp.abs(drift - old.drift)) < DRIFT_NOISE * size)
    length = lax.cond(
        persists,
        lambda: _dual_step(problem, new, prices, drift, is_urgent),
        lambda: jnp.full((), np.inf),
    )
    leaps = length < np.inf
    refines = leaps | (is_unsettled & ~persists & (old.refinements < MOST_REFINEMENTS))
    refined = new.multipliers + jnp.where(leaps, OVERSHOOT * length, 0.0) * drift
    new = new._replace(
        refinements=jnp.where(leaps, 0, old.refinements + refines),
        drift=jnp.where(refines & ~leaps, drift, 0.0),
        is_solved=is_least & ~refines,
        turns=old.turns + 1,
    )
    return choose(refines, refined, shifts), new


def damped(problem: Quadratic, multipliers: Array) -> Quadratic:
    """With Levenberg-Marquardt damping in proportion to the slope that is left.

    Where the optima form a curve, plain Newton steps run along it and never settle. This is the
    regularised Newton method, as a heuristic for a problem with constraints.
    """
    slope = problem.gradient - total(multipliers[:, None] * problem.jacobian)
    is_held = jnp.where(slope > 0, problem.low >= 0, problem.high <= 0)
    damping = DAMPING * total(jnp.where(is_held, 0.0, jnp.abs(slope)))
    hessian = jnp.where(np.eye(len(slope), dtype=bool), problem.hessian + damping, problem.hessian)
    return problem._replace(hessian=hessian)


def least_step(problem: Quadratic, multipliers: Array) -> WorkingSet:
    """A local minimum of the quadratic program, starting from an estimate of its multipliers."""
    step = jnp.zeros_like(problem.gradient)
    slope = _lagrangian_slope(problem, step, multipliers)
    at_low = (problem.low >= 0) & ((slope > 0) | (problem.high <= 0))
    at_high = (problem.high <= 0) & (slope < 0) & ~at_low
    binds = problem.is_equality | (multipliers > 0) | (problem.rows < 0)
    no, zero = jnp.bool_(False), jnp.int32(0)
    start = WorkingSet(step, multipliers, binds, at_low, at_high, zero, 0 * multipliers, no, zero)
    # Rounding can make a degenerate working set cycle.
    most_turns = 10 + 8 * len(step) + 2 * len(binds)
    return lax.while_loop(
        lambda state: ~state[1].is_solved & (state[1].turns < most_turns),
        lambda state: _turn(problem, *state),
        (multipliers, start),
    )[1]
