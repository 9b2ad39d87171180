"""The best price under the user's own demand curve, which may jump, rise or come from a table.

Method: search on a geometric grid of prices, refined at maxima and discontinuities, with intervals
pruned by upper bounds. `univariate` does the search, and this file gives it the samples, the grid
and the bounds. The bound for steps that repeat without end is sampled, not proved.

Invariant: the price is NaN unless the search came to its end.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import (
    Parameters,
    demand,
    nearest_breaks,
    next_break,
    pieces_at,
    price_is_free,
    traits_of,
)
from accjax.solver._arrays import is_double, lesser, with_derivative
from accjax.solver.profile._demand_bound import DemandBound, demand_bound
from accjax.solver.profile._limits import feasibility_tolerance, price_range
from accjax.solver.univariate import Sample, Scan, breaks_between, feasible_value, tangent_bound

# Enough to trace a break at every cent.
MOST_STEPS = 2_000_000
# The ratio of neighbouring grid prices: fine where prices usually are, and coarser beyond a price
# of so many unit costs. A finer grid sees narrower smooth peaks, at a cost in proportion.
USUAL_RATIO = 1.06
HIGH_MARKUP, HIGH_RATIO = 20, 1.4
EXTREME_MARKUP, EXTREME_RATIO = 2000, 4
# Steps that repeat without end, such as those of a `floor`, are first sampled in a *survey*.
SURVEY_PRICES = 64  # from the unit cost up
SURVEY_RATIO = 1.12  # between neighbouring ones
SURVEY_BREAKS = 16  # that are tried above each
# The survey's highest demand, times this, is taken as a bound on demand between its prices. A
# larger survey or factor misses less, and traces more steps.
SURVEY_SAFETY = 1.2


class CarbonKink(NamedTuple):
    """Below the cap a unit costs less, since the allowance that it uses would sell for less."""

    demand: Array  # the f(S) that uses up the allowances
    saving: Array  # how much less each unit below that costs


class PricingProblem(NamedTuple):
    """To maximise f(S)·(S - cost)."""

    cost: Array
    demand_range: tuple[Array, Array] | None = None  # the least and the most feasible f(S)
    carbon_kink: CarbonKink | None = None
    demand_bound: DemandBound | None = None  # of a curve with a large table, if it is at hand


class _InTable(NamedTuple):
    """The details of a sample of a curve with a large table."""

    sold: Array
    break_below: Array


class _Survey(NamedTuple):
    """At each surveyed price, the most that is sold and gained beside the next few breaks."""

    sold: Array
    gained: Array


def highest_price(p: Parameters) -> Array:
    """A price that stands for infinity."""
    return p.unit_cost * (1e9 if is_double(p.unit_cost) else 1e4)


def grid_ratio(price: Array, p: Parameters) -> Array:
    """Between this price and its neighbour on the grid."""
    markup = price / p.unit_cost
    ratio = jnp.where(markup > HIGH_MARKUP, HIGH_RATIO, USUAL_RATIO)
    return jnp.where(markup > EXTREME_MARKUP, EXTREME_RATIO, ratio)


def bound_of_table(p: Parameters) -> DemandBound | None:
    """None unless demand is read from a large table."""
    if not (callable(p.demand) and traits_of(p.demand, p).has_large_table):
        return None
    bound: DemandBound = demand_bound(*lax.stop_gradient((*scanned_range(p), p)))
    return bound


@jax.jit
def scanned_price(problem: PricingProblem, p: Parameters) -> Sample:
    """The best sample. Its price is NaN if the scan failed."""

    def next_grid_point(sample: Sample, _: Array) -> Array:
        return sample.at / grid_ratio(sample.at, p)

    low, high = scanned_range(p)
    traits = traits_of(own_curve(p), p)
    if problem.demand_bound is None:
        problem = problem._replace(demand_bound=bound_of_table(p))
    has_repeating_steps = pieces_at(own_curve(p), low, p).repeating_sides.size > 0
    survey = _survey(problem, p) if has_repeating_steps else None
    scan = Scan(
        lambda price: _sample(price, problem, p),
        next_grid_point,
        low,
        high,
        upper_bound=lambda lower, upper: _upper_bound(lower, upper, survey, problem, p),
        break_below=attrgetter("details.break_below") if traits.has_large_table else None,
        maxiter=MOST_STEPS,
    )
    best, state = scan.maximum(survey.gained.max() if survey else jnp.full_like(low, -jnp.inf))
    price = best.at
    if traits.rounds_at_breaks or not is_double(price):
        price = _off_the_break(best, state.neighbour, p)
    return best._replace(at=jnp.where(state.error == 0, price, jnp.nan))


def own_curve(p: Parameters) -> Callable[[Array, Parameters], Array]:
    assert callable(p.demand)
    return p.demand


def scanned_range(p: Parameters) -> tuple[Array, Array]:
    low, high = price_range(p)
    high = jnp.where(price_is_free(p), jnp.minimum(high, highest_price(p)), high)
    return low, jnp.maximum(high, low)


def _sample(price: Array, problem: PricingProblem, p: Parameters) -> Sample:
    def gain_and_slack(price: Array) -> tuple[Array, Array]:
        sold = demand(price, p)
        gain, slack = jnp.where(sold > 0, sold * (price - problem.cost), 0), 0 * sold
        if kink := problem.carbon_kink:
            gain -= kink.saving * jnp.where(sold < kink.demand, kink.demand - sold, 0)
        if problem.demand_range:
            least, most = problem.demand_range
            slack = lesser(sold - least, most - sold) + feasibility_tolerance(sold) * sold
        return gain, slack

    (gain, slack), (gain_slope, slack_slope) = with_derivative(gain_and_slack, price)
    # Formulas often overflow to NaN far beyond any price at which something sells.
    feasible, curve = slack >= 0, own_curve(p)
    value = jnp.where(feasible, gain, jnp.where(jnp.isnan(slack), -jnp.inf, slack))
    slope = jnp.nan_to_num(jnp.where(feasible, gain_slope, slack_slope))
    sample = Sample(price, value, slope, feasible, *pieces_at(curve, price, p))
    if not traits_of(curve, p).has_large_table:
        return sample
    details = _InTable(demand(price, p), nearest_breaks(curve, price, p)[0])
    return sample._replace(details=details, piece=(), bounded_piece=sample.piece)


def _survey(problem: PricingProblem, p: Parameters) -> _Survey:
    def beside_breaks(price: Array) -> _Survey:
        def add_break(_: int, state: tuple[Array, _Survey]) -> tuple[Array, _Survey]:
            start, (sold, gained) = state
            low, high = price_range(p)
            before, after = next_break(demand, start, 2 * price, p)
            for side in (before, after):
                sold = jnp.fmax(sold, demand(side, p))
                gain = feasible_value(_sample(side, problem, p))
                gained = jnp.where((low <= side) & (side <= high), jnp.fmax(gained, gain), gained)
            return after, _Survey(sold, gained)

        first = _Survey(demand(price, p), jnp.full_like(price, -jnp.inf))
        found: _Survey = lax.fori_loop(0, SURVEY_BREAKS, add_break, (price, first))[1]
        return found

    markups = (SURVEY_RATIO ** np.arange(SURVEY_PRICES)).astype(p.unit_cost.dtype)
    survey: _Survey = lax.map(beside_breaks, p.unit_cost * markups)
    return survey


def _upper_bound(
    lower: Sample, upper: Sample, survey: _Survey | None, problem: PricingProblem, p: Parameters
) -> Array:
    """The most that a gap could hold. Between many breaks, the slopes say nothing of that."""
    seen = jnp.maximum(lower.value, upper.value)
    widest_margin = upper.at - problem.cost
    bound = by_tangents = tangent_bound(lower, upper)
    if survey:
        index = (jnp.log(lower.at / p.unit_cost) / np.log(SURVEY_RATIO)).astype(jnp.int32)
        sold = survey.sold[jnp.clip(index, 0, SURVEY_PRICES - 1)] * (index < SURVEY_PRICES)
        bound = jnp.fmax(bound, SURVEY_SAFETY * jnp.fmax(seen, sold * widest_margin))
    if table := problem.demand_bound:
        by_table = _bound_by_table(table.beyond(lower.details.sold), widest_margin, problem)
        # Between infeasible samples the tangents bound nothing, but the table does.
        by_tangents = jnp.where(lower.feasible | upper.feasible, by_tangents, -jnp.inf)
        out_of_reach = jnp.fmax(bound, by_table) if survey else jnp.inf
        bound = jnp.where(upper.at <= table.reach, jnp.fmax(by_tangents, by_table), out_of_reach)
    return jnp.where(seen > -jnp.inf, bound, -jnp.inf)


def _bound_by_table(most_sold: Array, widest_margin: Array, problem: PricingProblem) -> Array:
    """The most that a feasible price in a gap could gain."""
    if not problem.demand_range:
        return most_sold * jnp.maximum(widest_margin, 0)
    least, most = problem.demand_range
    tolerance = 2 * feasibility_tolerance(most_sold) * most_sold
    bound = jnp.minimum(most_sold, most + tolerance) * jnp.maximum(widest_margin, 0)
    # Such a gap is still traced while no feasible price is known, to find the largest slack.
    return jnp.where(most_sold + tolerance < least, jnp.finfo(bound.dtype).min, bound)


def _off_the_break(best: Sample, neighbour: Sample, p: Parameters) -> Array:
    """A price a few digits from a break, on which another rounding could change sides."""
    (low, high), price = scanned_range(p), best.at
    moved = price * (1 + 16 * jnp.finfo(price.dtype).eps * jnp.sign(price - neighbour.at))
    sells_the_same = jnp.abs(demand(moved, p) / demand(price, p) - 1) <= 1e-4
    can_move = breaks_between(best, neighbour) & sells_the_same & (low <= moved) & (moved <= high)
    return jnp.where(can_move, moved, price)
