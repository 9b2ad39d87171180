"""One local search from start to finish, and the record of the best that any has found."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.scenario import SearchCause
from accjax.solver.general._arrays import all_of, choose, smaller
from accjax.solver.general._sqp import (
    ROUGH_ERROR,
    Ending,
    LocalState,
    Request,
    Rival,
    TrustRegionSQP,
)
from accjax.solver.general._standard_form import Point, StandardForm, rank_of
from accjax.solver.general._step import Region

# Costs that differ by less than this share of their size count as equal.
TIE = 1e-11


class Solution(NamedTuple):
    """A feasible point of a case that meets the KKT conditions."""

    point: Point
    case: Array
    multipliers: Array
    binds: Array
    on_bound: Array
    cost_size: Array


class Record(NamedTuple):
    """What the whole search has seen so far."""

    incumbent: Solution
    cost: Array  # the incumbent's; infinite while there is none
    rough_cost: Array
    # The least cost seen at a feasible decision by a search that then failed, and why it did.
    unconfirmed_cost: Array
    cause: Array
    has_values: Array  # whether any decision had a value
    # The cost of the relaxation whose whole numbers were last searched.
    branched_cost: Array
    work: Array

    def doubting(self, cost: Array, cause: Array | SearchCause) -> "Record":
        """Note that a cost as low as this may be possible, though it could not be confirmed."""
        is_lower = cost < self.unconfirmed_cost
        return self._replace(
            unconfirmed_cost=lax.select(is_lower, cost, self.unconfirmed_cost),
            cause=lax.select(is_lower, jnp.int32(cause), self.cause),
        )


class Outcome(NamedTuple):
    """Where a local search ended."""

    x: Array
    case: Array
    rank: Array  # see `rank_of`
    tie: Array  # the difference in rank that means nothing
    binds: Array
    is_incumbent: Array  # it only found the incumbent again


def empty_record(form: StandardForm) -> Record:
    rows, infinity = jnp.zeros(form.row_count), jnp.float64(np.inf)
    nothing = Solution(
        form.blank_point,
        jnp.asarray(form.free_case),
        rows,
        rows > 0,
        jnp.zeros(form.size, bool),
        jnp.zeros(()),
    )
    cause = jnp.int32(SearchCause.NONE)
    return Record(
        nothing, infinity, infinity, infinity, cause, jnp.bool_(False), infinity, jnp.zeros(3)
    )


def empty_outcome(form: StandardForm, x: Array) -> Outcome:
    case, binds = jnp.asarray(form.free_case), jnp.zeros(form.row_count, bool)
    return Outcome(x, case, jnp.float64(np.inf), jnp.zeros(()), binds, jnp.bool_(False))


def _estimate(last: LocalState) -> Array:
    """The cost at the minimum that a search was close to, or else at its last point."""
    return jnp.where(_is_close(last), last.step.merit - last.step.gain, last.point.values.cost)


def _is_close(last: LocalState) -> Array:
    return (last.ending >= Ending.CONVERGED) & (last.ending <= Ending.REPEATED)


class _Stage(NamedTuple):
    """A local search is rough at first, and goes on precisely only if it may beat the incumbent."""

    start: Array
    request: Request
    is_due: Array
    last: LocalState  # of the stage before
    rough_cost: Array
    work: Array


def _rough_then_precise(form: StandardForm, start: Array, request: Request) -> _Stage:
    solver = TrustRegionSQP(form)

    def run(stage: _Stage) -> _Stage:
        request = stage.request
        target, last = solver.run(stage.start, request)
        may_win = _estimate(last) - ROUGH_ERROR * last.step.cost_size < request.rival.cost
        has_failed = last.ending >= Ending.STALLED
        is_due = ~request.precise & may_win & ((last.ending == Ending.CONVERGED) | has_failed)
        polish = request._replace(
            region=request.region._replace(case=last.case),
            approaches=last.approaches,
            precise=request.precise | is_due,
            multipliers=last.step.multipliers,
        )
        is_rough = form.program.is_exact | ~request.precise
        rough_cost = jnp.where(is_rough, _estimate(last), stage.rough_cost)
        work = stage.work + jnp.array([1.0, is_rough * last.turns, ~is_rough * last.turns])
        return _Stage(target, polish, is_due, last, rough_cost, work)

    nothing = solver.init_state(start, request)
    first = _Stage(start, request, jnp.bool_(True), nothing, jnp.zeros(()), jnp.zeros(3))
    return run(first) if form.program.is_exact else lax.while_loop(lambda s: s.is_due, run, first)


def _cause_of_failure(last: LocalState) -> Array:
    cause = jnp.where(
        last.ending == Ending.AT_EDGE, SearchCause.EDGE_OF_VALUES, SearchCause.NOT_SMOOTH
    )
    cause = jnp.where(last.ending == Ending.OUT_OF_STEPS, SearchCause.TOO_MANY_STEPS, cause)
    return jnp.where(last.point.values.is_accurate, cause, SearchCause.INACCURATE)


def search_locally(
    form: StandardForm, start: Array, region: Region, approaches: Array, record: Record
) -> tuple[Outcome, Record]:
    """Search one case from one start. It enters the record only if its whole numbers are fixed."""
    best = record.incumbent
    rival = Rival(best.point.x, best.case, record.cost, record.rough_cost)
    precise = jnp.bool_(form.program.is_exact)
    request = Request(region, approaches, precise, jnp.zeros(form.row_count), rival)
    stage = _rough_then_precise(form, start, request)
    last, is_precise, rough_cost, work = (
        stage.last,
        stage.request.precise,
        stage.rough_cost,
        stage.work,
    )
    point, step = last.point, last.step
    cost, tie = point.values.cost, TIE * step.cost_size

    counts = is_precise & all_of(region.is_fixed | ~form.is_whole)
    is_confirmed = counts & (last.ending == Ending.CONVERGED) & point.values.is_accurate
    wins = is_confirmed & (cost < record.cost - tie)
    found = Solution(point, last.case, step.multipliers, step.binds, step.on_bound, step.cost_size)
    record = choose(
        wins, record._replace(incumbent=found, cost=cost, rough_cost=rough_cost), record
    )
    lowest = smaller(jnp.where(last.is_feasible, cost, np.inf), last.lowest)
    record = record.doubting(jnp.where(counts, lowest, np.inf), _cause_of_failure(last))
    record = record._replace(has_values=record.has_values | (cost == cost), work=record.work + work)

    is_inside = _is_close(last) | last.is_feasible
    outside_case = form.of_borders(last.case == last.case, False) & (
        point.values.rows < -1e-9 * point.values.row_sizes
    )
    rank = rank_of(_estimate(last), jnp.where(is_inside, 0.0, point.values.infeasibility + 1e-30))
    rank = jnp.where(
        ~is_inside & (~all_of(~outside_case) | (point.values.infeasibility == 0)), np.inf, rank
    )
    is_incumbent = last.ending == Ending.REPEATED
    outcome = Outcome(
        jnp.where(_is_close(last) & ~is_confirmed, step.target, point.x),
        last.case,
        jnp.where(is_incumbent, record.cost, rank),
        jnp.where(is_inside, tie, 1e-3 * smaller(rank, 1e300)),
        step.binds,
        is_incumbent,
    )
    return outcome, record
