"""Formulas that read the order or the cycle continuously: a scan of that decision.

Method: projection onto a complicating variable (Geoffrion 1970, "Elements of large-scale
mathematical programming"). With the decision *pinned* by two equal limits, the parameters are
constants, and the usual search finds the best of all else. That best profit is a function of one
variable, which `univariate` scans. Its slope is the multiplier of the pin. If both decisions are
read, each pinned cycle gets a scan of the order.

A first search leaves the decision free, and takes the formulas at a guess. Its answer, the *seed*,
keeps the limits however little room they leave, and is the centre of the scan's grid.

Invariant: the formulas of each sample read the very decision that it takes.
"""

from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    Parameters,
    applied,
    demand,
    differ,
    nearest_breaks,
    next_break,
    order_of,
    pieces_at,
    regime_at,
    traits_of,
    with_decisions,
)
from accjax.scenario import THRESHOLD_TOLERANCE, Status, decisions_read_by, lowest_price
from accjax.solver._arrays import epsilon, greater, lesser, zeros_like_result
from accjax.solver.chosen._pin_bounds import bound_at_pin, has_bounds_at_pins
from accjax.solver.chosen._space import applied_for_breaks
from accjax.solver.chosen._trials import Solve
from accjax.solver.implicit import pinned_profit
from accjax.solver.profile import (
    FOR_EVER,
    Solution,
    formula_results,
    formulas_and_rules,
    keeps_rules,
    longest_shortage,
    parameters_at,
    status_if,
    stock_time_of,
)
from accjax.solver.univariate import Sample, Scan, has_failed, tangent_bound

# The scan reaches this many times above and below the seed. A profit that still rises there is
# taken to have no maximum.
REACH = 1e8
# Grid points near the seed are this ratio apart. Further off, their ratio to the seed grows by
# these powers. Each point costs an optimum. Discounts put their peaks above, so that side is finer.
USUAL_RATIO, GROWTH_ABOVE, GROWTH_BELOW = 1.4, 4 / 3, 3 / 2
# A maximum may lie just short of the shelf life. There the grid starts this share from it, and the
# distance grows by this factor, as in the scan of the stock time.
NEAREST_TO_EXPIRY, NARROWEST_DIP = 1e-3, 3
# Tangents say nothing of the jumps of a `floor` or `ceil`, so up to this many between two samples
# are all traced. Where they are denser, only those near a maximum are. Each costs three optima.
FEW_JUMPS = 8
# Within this ratio of the seed, a bound on the profit is seldom worth its climb.
FAR_FROM_SEED = 1.5
# The share of the decision to which a smooth maximum is placed.
PRECISION = 1e-10

# By the name of a part of the decision, whether it is held as it is.
Held = Mapping[str, Array]


class _Stage(IntEnum):
    FREE = 0  # finds the seed
    AT_SEED = 1  # finds a profit to beat
    SCAN = 2


class _Found(NamedTuple):
    solution: Solution
    profit: Array
    seed: Array


class _Details(NamedTuple):
    solution: Solution
    roundings: Array  # the results of each `floor` and `ceil`, and the sides of an inner scan
    break_below: Array | None


def best_over_pins(
    solve: Solve,
    given: Parameters,
    wanted: Array,
    held: Held | None = None,
    climb: Solve | None = None,
) -> Solution:
    """The optimum, with the decisions that are read among its own.

    `solve` takes parameters after their formulas, and keeps whatever is `held`. A decision that
    `given` has already is not scanned. With a `climb`, which gives up where it is in doubt, pins
    are passed over if a bound shows that they cannot win.
    """
    names = tuple(name for name in given.choices.continuous_decisions if name not in given)
    return _Search(solve, held or {}, climb).best(names, given, {}, wanted, jnp.bool_(True))


class _Search:
    def __init__(self, solve: Solve, held: Held, climb: Solve | None) -> None:
        self.solve, self.held, self.climb = solve, held, climb
        # Traced once, however many scans call it.
        self.at_pins: Callable[[Parameters, Held, Array], Solution] = jax.jit(self._at_pins)

    def best(
        self, names: tuple[str, ...], given: Parameters, pins: Held, wanted: Array, scans: Array
    ) -> Solution:
        """Over these decisions, of which the first is outermost. Unless it `scans`, the seed."""
        if not names:
            return self.at_pins(given, pins, wanted)
        name, axis = names[0], _Axis(names[0], given)

        def next_search(stage: Array, last: _Found) -> _Found:
            found = last.solution.decision[name]
            is_seed = (last.solution.status == Status.OPTIMAL) & (found > 0) & (found < jnp.inf)
            seed = jnp.clip(jnp.where(is_seed, found, axis.guess), axis.low, axis.high)
            seed = jnp.where(stage == _Stage.SCAN, last.seed, seed)
            to_beat = jnp.where(stage == _Stage.SCAN, last.profit, -jnp.inf)
            is_pinned = stage != _Stage.FREE
            all_pins = {**pins, name: is_pinned}

            def sample(at: Array) -> Sample:
                with_pin = with_decisions(given, {name: axis.clear_of_breaks(at)})
                can_win = wanted & self._can_win(name, with_pin, seed, to_beat)
                solution = self.best(names[1:], with_pin, all_pins, can_win, is_pinned)
                return self._sample(axis, at, seed, solution, all_pins)

            return axis.maximum(jax.jit(sample), seed, stage == _Stage.SCAN, wanted)

        # One loop for all stages, so that the search is compiled once.
        all_pinned = with_decisions(given, dict.fromkeys(names, axis.guess))
        nothing = zeros_like_result(
            self.at_pins, all_pinned, {**pins, **dict.fromkeys(names, scans)}, wanted
        )
        stages = jnp.where(scans & wanted, len(_Stage), 1).astype(jnp.int32)
        first = _Found(nothing, axis.guess, axis.guess)
        best: _Found = lax.fori_loop(jnp.int32(0), stages, next_search, first)
        return best.solution

    def _can_win(self, name: str, given: Parameters, seed: Array, to_beat: Array) -> Array:
        p = applied(given)
        has_all_formulas = all(each in given for each in given.choices.continuous_decisions)
        if self.climb is None or not (has_all_formulas and has_bounds_at_pins(p)):
            return jnp.asarray(True)
        is_far = (p[name] > FAR_FROM_SEED * seed) | (p[name] * FAR_FROM_SEED < seed)
        bound = bound_at_pin(self.climb, name, seed, p, is_far & _has_value(to_beat))
        return jnp.logical_not(bound < to_beat)

    def _at_pins(self, given: Parameters, pins: Held, wanted: Array) -> Solution:
        p, limits, is_allowed = applied(given), {}, jnp.bool_(True)
        for name, is_pinned in pins.items():
            at, low, high = p[name], p[f"min_{name}"], p[f"max_{name}"]
            is_allowed &= ~is_pinned | ((low <= at) & (at <= high))
            limits[f"min_{name}"] = jnp.where(is_pinned, at, low)
            limits[f"max_{name}"] = jnp.where(is_pinned, at, high)
        solution = self.solve(p.replace(**limits), wanted & is_allowed)

        decision = solution.decision
        taken = dict(decision)
        if "order_quantity" in pins:
            policy = decision["price"], stock_time_of(decision), decision["cycle_time"]
            taken["order_quantity"] = order_of(*policy, p)
        taken |= {name: jnp.where(pins[name], p[name], taken[name]) for name in pins}
        if "stock_time" in taken:
            taken["stock_time"] = lesser(taken["stock_time"], taken["cycle_time"])
        refusal = status_if(keeps_rules(p), Status.INFEASIBLE, Status.INVALID)
        status = status_if(is_allowed, solution.status, refusal)
        return solution._replace(decision=taken, status=status)

    def _sample(self, axis: "_Axis", at: Array, seed: Array, found: Solution, pins: Held) -> Sample:
        """Without an optimum, the value is what can be approached, or else only a rank."""
        status, p = found.status, parameters_at(found.decision, axis.given)
        beside = p.carbon_price * p.carbon_cap - p.overhead
        supremum = jnp.minimum(found.value + beside, -_rank(Status.INFEASIBLE, at))
        has_value = (status != Status.INFEASIBLE) & (status != Status.INVALID)
        has_value &= supremum != -jnp.inf
        value = jnp.where(has_value, supremum, _rank(status, at))

        # A sample without a slope points to the seed, so that a maximum beside it is bracketed.
        to_seed = jnp.where(at < seed, 1, -1) * epsilon(at) ** 2
        held = {axis.name: pins[axis.name], **pins, **self.held}
        value, slope = lax.cond(
            (status == Status.OPTIMAL) & pins[axis.name],
            lambda: pinned_profit(found.decision, found.regime, axis.given, held),
            lambda: (value, to_seed.astype(at.dtype)),
        )
        sides = pieces_at(axis.law, at, axis.given, only_breaks=True)
        waves = pieces_at(axis.law, at, axis.given).repeating_sides
        roundings = sides.repeating_sides
        if axis.name == "cycle_time" and "order_quantity" in found.decision:
            # The best order changes its piece as the cycle moves, at a fixed price with a jump.
            at_cycle = with_decisions(axis.given, {"cycle_time": at})
            order = jnp.where(has_value, found.decision["order_quantity"], jnp.nan)
            inner = pieces_at(partial(_law, "order_quantity"), order, at_cycle, only_breaks=True)
            roundings = jnp.concatenate([roundings, *inner])
        is_at_expiry = stock_time_of(found.decision) >= p.shelf_life
        break_below = nearest_breaks(axis.law, at, axis.given)[0] if axis.has_breaks else None
        return Sample(
            at,
            value,
            jnp.where(jnp.isfinite(slope), slope, to_seed),
            jnp.bool_(True),
            piece=sides.sides,
            minor_piece=(
                waves,
                status,
                has_value * found.regime,
                has_value & is_at_expiry,
                roundings,
            ),
            details=_Details(found, roundings, break_below),
        )


def _rank(status: Array | Status, like: Array) -> Array:
    """In place of a profit, and below any. Breaking a rule ranks below breaking a limit."""
    lowest = -(jnp.finfo(like.dtype).max ** 0.4)
    return jnp.where(status == Status.INVALID, 2 * lowest, lowest).astype(like.dtype)


def _has_value(value: Array) -> Array:
    return value > _rank(Status.INFEASIBLE, value)


def _law(name: str, at: Array, given: Parameters) -> Array:
    """Of one decision. Its breaks are those of the formulas, and the ends of the regimes."""
    p = applied_for_breaks(with_decisions(given, {name: at}))
    if name == "cycle_time" and p.shortages == "none":
        return jnp.append(formula_results(p), regime_at(at, p))
    return formula_results(p)


class _Axis:
    """The range of one decision, the breaks of the formulas along it, and its grid."""

    def __init__(self, name: str, given: Parameters) -> None:
        self.name, self.given, self.law = name, given, partial(_law, name)
        self.has_breaks = traits_of(self.law, given).has_breaks
        p, zero = applied(given), jnp.zeros_like(given.unit_cost)
        # A limit that reads an unknown decision is left to the samples.
        for target, formula in given.choices.formulas:
            if target.startswith(("min_", "max_")) and target not in given.choices.own:
                is_known = all(each in given for each in decisions_read_by(formula))
                p = p if is_known else p.replace(**{target: None})
        self.low, self.high = zero + p[f"min_{name}"], zero + p[f"max_{name}"]
        self.expiry = self.endless = zero + jnp.inf
        if name == "cycle_time":
            # A cycle this long stands for one without end.
            self.endless = zero + (FOR_EVER if p.shortages == "none" else longest_shortage(p))
        self.guess = p["cycle_time"] if "cycle_time" in p else jnp.minimum(p.shelf_life, 0.5) / 4
        self.is_determined = jnp.bool_(False)
        if name == "order_quantity":
            sold = self.guess * demand(lowest_price(p), p) / 2
            self.guess = jnp.where((sold > 0) & (sold < jnp.inf), sold, 1)
        if p.shortages != "none":
            return
        if name == "cycle_time":
            self.expiry = p.shelf_life
            self.high = lesser(self.high, p.shelf_life)
        else:
            has_one_cycle = (p.min_cycle_time >= p.max_cycle_time) | ("cycle_time" in p)
            has_one_price = (p.fixed_price > 0) | (p.min_price >= p.max_price)
            self.is_determined = has_one_cycle & has_one_price

    def clear_of_breaks(self, at: Array) -> Array:
        """Moved off a break by the tolerance, so that rounding cannot take the decision across.

        The formulas have their breaks moved as far, so a best order of 200 comes out as 200.
        """

        def law(at: Array, given: Parameters) -> Array:
            return formulas_and_rules(applied_for_breaks(with_decisions(given, {self.name: at})))

        gap = max(THRESHOLD_TOLERANCE, 8 * epsilon(at)) * at
        nearby = at - gap / 4, at, at + gap / 4
        below, here, above = (pieces_at(law, each, self.given, only_breaks=True) for each in nearby)
        shift = jnp.where(differ(below, here), gap, 0) - jnp.where(differ(above, here), gap, 0)
        return greater(lesser(at + shift, self.high), self.low)

    def maximum(
        self, sample: Callable[[Array], Sample], seed: Array, scans: Array, wanted: Array
    ) -> _Found:
        """The best sample's solution. Unless it `scans`, the only sample is at the seed."""
        reach = jnp.where(scans & wanted & ~self.is_determined, REACH, 1).astype(seed.dtype)
        top = seed * reach
        top = greater(lesser(top, self.endless), seed)
        low, high = greater(seed / reach, lesser(self.low, seed)), lesser(top, self.high)
        next_grid_point = partial(self._next_grid_point, seed)
        scan = Scan(sample, next_grid_point, low, high, _upper_bound, precision=PRECISION)
        scan.is_constrained = False
        if self.has_breaks:
            scan.break_below = lambda each: each.details.break_below
        best, state = scan.maximum()

        solution: Solution = best.details.solution
        p = parameters_at(solution.decision, self.given)
        size = jnp.nan_to_num(jnp.abs(p.order_cost / solution.decision["cycle_time"]), posinf=0)
        is_out_of_reach = ((best.at <= low) & (low > self.low) & (best.slope < 0)) | (
            (best.at >= high) & (high < self.high) & (best.slope > 0)
        )
        has_none = ~_has_value(state.incumbent) & (state.error == 0)
        # The first that holds is the status.
        conditions = {
            Status.INVALID: has_none & (state.incumbent < _rank(Status.INFEASIBLE, seed)),
            Status.INFEASIBLE: has_none,
            Status.NOT_CONVERGED: has_failed(best, state, -jnp.inf, size),
            Status.UNBOUNDED: is_out_of_reach & (reach > 1),
        }
        status = jnp.select([*conditions.values()], [*conditions], solution.status)
        profit = jnp.where(status == Status.OPTIMAL, best.value, -jnp.inf)
        return _Found(solution._replace(status=status.astype(jnp.int32)), profit, seed)

    def _next_grid_point(self, seed: Array, sample: Sample, _: Array) -> Array:
        ratio = sample.at / seed
        above = jnp.maximum(jnp.minimum(ratio / USUAL_RATIO, ratio ** (1 / GROWTH_ABOVE)), 1)
        below = jnp.minimum(ratio / USUAL_RATIO, ratio**GROWTH_BELOW)
        point = seed * jnp.where(sample.at > seed, above, below)
        if self.name == "cycle_time":
            to_expiry = NARROWEST_DIP * (self.expiry - sample.at)
            near_expiry = self.expiry - greater(to_expiry, NEAREST_TO_EXPIRY * sample.at)
            point = jnp.where(sample.slope > 0, greater(point, near_expiry), point)
        # The centre of a narrow smooth feature is a grid point. Finding it costs no optimum.
        just_below = greater(sample.at * (1 - NEAREST_TO_EXPIRY), point)
        _, feature = next_break(self.law, point, just_below, self.given)
        sides = [pieces_at(self.law, each, self.given).sides for each in (point, feature)]
        return jnp.where(differ(*sides), feature, point)


def _upper_bound(lower: Sample, upper: Sample) -> Array:
    has_value = _has_value(lower.value) | _has_value(upper.value)
    bound = jnp.where(has_value, tangent_bound(lower, upper), -jnp.inf)
    if upper.details.roundings.size:
        jumps = jnp.abs(upper.details.roundings - lower.details.roundings).sum()
        bound = jnp.where((jumps > 0) & (jumps <= FEW_JUMPS), jnp.inf, bound)
    return bound
