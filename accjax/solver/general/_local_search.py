"""One local search from start to finish, and its entry in the record.

It searches one case, in which each comparison and rounding has a fixed outcome (side). It has up to
three stages, each a run of the same solver. The first keeps clear of all bounds and constraints,
and is taken only on request. The second uses rough integrals, and closed forms skip it. The last
is precise, and is reached only by a search that may beat the incumbent, the best optimum so far.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.scenario import SearchCause
from accjax.solver.general._arrays import all_of, any_of, choose, first_code, larger, smaller
from accjax.solver.general._record import Record, Solution
from accjax.solver.general._scaling import BROKEN
from accjax.solver.general._sqp import TrustRegionSQP
from accjax.solver.general._standard_form import StandardForm, rank_of
from accjax.solver.general._step import RESTORING, Region
from accjax.solver.general._stopping import ROUGH_ERROR, Ending, Incumbent, LocalState, Request

# Costs that differ by less than this share of their size count as equal.
TIE = 1e-11
# How far the first stage keeps from bounds and borders, in the scale of a large step.
CLEARANCE = 0.03
# A rough cost this close to the incumbent's, as a share of its size, is the same optimum moved
# along a flat direction. Less polishes it again for nothing.
SAME_ROUGH_COST = 1e-8
# An infeasible outcome is better than another only by this share. Less makes walks longer.
INFEASIBLE_TIE = 1e-3


class Task(NamedTuple):
    """A case to search, and how to start."""

    x: Array
    case: Array  # NaN for a side to read from the start
    approaches: Array  # whether the start must first be led into the case
    keeps_clear: Array  # whether to take the first stage
    relaxes: Array  # whether whole decisions may leave their values at the start


class Outcome(NamedTuple):
    """Where a local search ended."""

    x: Array
    case: Array
    rank: Array  # see `rank_of`; infinite if the case was not reached
    tie: Array  # the difference in rank that means nothing
    binds: Array
    is_incumbent: Array  # it only found the incumbent again


def empty_outcome(form: StandardForm, x: Array) -> Outcome:
    case, binds = jnp.asarray(form.free_case), jnp.zeros(form.row_count, bool)
    return Outcome(x, case, jnp.asarray(np.inf, float), jnp.zeros(()), binds, jnp.bool_(False))


class _Stage(NamedTuple):
    """The next stage, and the end of the one before."""

    is_due: Array
    keeps_clear: Array
    precise: Array
    last: LocalState
    rough_cost: Array


def _in_stages(
    form: StandardForm, task: Task, is_fixed: Array, incumbent: Incumbent, lowest: Array
) -> _Stage:
    """`lowest` is the least cost so far, confirmed or not. Only a lower one changes the result."""
    solver, is_exact = TrustRegionSQP(form), form.program.is_exact

    def run(stage: _Stage) -> _Stage:
        clearance = jnp.where(stage.keeps_clear, CLEARANCE, 0.0)
        inset = jnp.where(is_fixed, 0.0, clearance)
        low = form.low + inset * form.step_scales(form.low)
        high = form.high - inset * form.step_scales(form.high)
        region = Region(stage.last.case, is_fixed, low, high, clearance, jnp.bool_(False))
        # A first stage ends at a point that is not yet comparable with the incumbent.
        costs = (
            jnp.where(stage.keeps_clear, np.inf, c) for c in (incumbent.cost, incumbent.rough_cost)
        )
        request = Request(region, stage.precise, Incumbent(incumbent.x, incumbent.case, *costs))
        start = smaller(larger(stage.last.step.target, low), high)
        last = solver.run(start, stage.last, request).state

        # A search without slopes has no size, but its cost may still be the best.
        size = jnp.where(last.step.cost_size < np.inf, last.step.cost_size, 0.0)
        may_win = last.estimate - ROUGH_ERROR * size < lowest
        may_win &= jnp.abs(last.estimate - incumbent.rough_cost) > SAME_ROUGH_COST * size
        is_open = (last.ending == Ending.CONVERGED) | last.has_failed
        is_polished = ~stage.keeps_clear & ~stage.precise & may_win & is_open
        is_rough = is_exact | ~stage.precise
        # The last step of a search that failed may lead anywhere.
        target = jnp.where(last.is_close, last.step.target, last.point.x)
        return _Stage(
            is_due=stage.keeps_clear | is_polished,
            keeps_clear=jnp.bool_(False),
            precise=stage.precise | is_polished | is_exact,
            last=last._replace(step=last.step._replace(target=target)),
            rough_cost=jnp.where(is_rough, last.estimate, stage.rough_cost),
        )

    before = solver.before(task.x, task.case, task.approaches)
    precise = ~task.keeps_clear & is_exact
    first = _Stage(jnp.bool_(True), task.keeps_clear, precise, before, jnp.zeros(()))
    return lax.while_loop(lambda stage: stage.is_due, run, first)


def _cause_of_failure(last: LocalState) -> Array:
    return first_code(
        [
            (~(last.point.values.is_accurate & last.is_lowest_accurate), SearchCause.INACCURATE),
            (last.ending == Ending.AT_EDGE, SearchCause.EDGE_OF_VALUES),
            (last.ending == Ending.OUT_OF_STEPS, SearchCause.TOO_MANY_STEPS),
            (jnp.bool_(True), SearchCause.NOT_SMOOTH),
        ]
    )


def _recorded(record: Record, stage: _Stage, is_whole: Array) -> Record:
    """The record with a new incumbent, or with a low cost that could not be confirmed."""
    last, point, step = stage.last, stage.last.point, stage.last.step
    cost, counts = point.values.cost, stage.precise & is_whole
    is_confirmed = counts & (last.ending == Ending.CONVERGED) & point.values.is_accurate
    found = Solution(point, last.case, step.multipliers, step.binds, step.on_bound, step.cost_size)
    record = choose(
        is_confirmed & (cost < record.cost - TIE * step.cost_size),
        record._replace(incumbent=found, cost=cost, rough_cost=stage.rough_cost),
        record,
    )
    # A search that fails next to feasible decisions has not shown that there are none.
    distance = step.feasibility.distance
    is_beside = last.has_failed & ~last.approaches & (distance > 0) & (distance < RESTORING)
    lowest = jnp.where(is_beside & (last.lowest == np.inf), step.merit, last.lowest)
    record = record.with_unconfirmed(jnp.where(counts, lowest, np.inf), _cause_of_failure(last))
    # Nor may a rough optimum be forgotten because it has no precise value.
    is_lost = counts & (last.ending == Ending.NO_VALUE) & ~jnp.isnan(stage.rough_cost)
    lost_cost = jnp.where(is_lost, stage.rough_cost, np.inf)
    record = record.with_unconfirmed(lost_cost, SearchCause.EDGE_OF_VALUES)
    return record._replace(has_values=record.has_values | ~jnp.isnan(cost))


def _outcome(form: StandardForm, last: LocalState, incumbent_cost: Array) -> Outcome:
    values, step = last.point.values, last.step
    is_feasible = last.is_close | last.is_feasible
    is_beyond = values.rows < -BROKEN * values.row_sizes
    is_outside_case = any_of(is_beyond & form.rows_in_force(last.case) & form.is_border)
    breaks_only_constraints = ~is_outside_case & (values.infeasibility > 0)
    rank = rank_of(last.estimate, jnp.where(is_feasible, 0.0, values.infeasibility))
    rank = jnp.where(is_feasible | breaks_only_constraints, rank, np.inf)
    is_incumbent = last.ending == Ending.REPEATED
    return Outcome(
        x=jnp.where(last.is_close, step.target, last.point.x),
        case=last.case,
        rank=jnp.where(is_incumbent, incumbent_cost, rank),
        tie=jnp.where(is_feasible, TIE * step.cost_size, INFEASIBLE_TIE * jnp.nan_to_num(rank)),
        binds=step.binds,
        is_incumbent=is_incumbent,
    )


def search_locally(
    form: StandardForm, task: Task, is_fixed: Array, record: Record
) -> tuple[Outcome, Record]:
    """Search one case from one start. It enters the record only if its whole numbers are fixed."""
    incumbent = Incumbent(
        record.incumbent.point.x, record.incumbent.case, record.cost, record.rough_cost
    )
    stage = _in_stages(
        form, task, is_fixed, incumbent, smaller(record.unconfirmed_cost, record.cost)
    )
    is_whole = all_of(is_fixed | ~form.is_whole)
    return _outcome(form, stage.last, record.cost), _recorded(record, stage, is_whole)
