"""Who runs in a heat of the race in `_tuning`: a new candidate, or one that did well before."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import ByAge
from accjax.scenario import MOST_CYCLE_DAYS
from accjax.solver._arrays import greater, lesser, select
from accjax.solver.shop._effort import Search
from accjax.solver.shop._field import Field, best_place, candidate_in
from accjax.solver.shop._first_guess import blocking, first_point, with_rhythm
from accjax.solver.shop._local_search import Candidate
from accjax.solver.shop._penalty import first_penalty
from accjax.solver.shop._schedule import GUESSES, PLACES, Entry, Guess, Heat
from accjax.solver.shop._trials import Point, Task, Trial

# From this `blocking` on, stock goes stale easily enough to need other first guesses.
_GOES_STALE = 0.4
# The leftovers of a standing order must expire within so many intervals. Otherwise they pile up
# for longer than a trial lasts, and it would not see their cost.
_LIFE_FOR_STANDING_ORDER = 3


def _rhythm(guess: Guess, around: Array, task: Task) -> tuple[Array, Array]:
    """The interval and the cycle that a guess asks for, near this interval."""
    space = task.space
    scaled = jnp.floor(guess.share * around + 0.5)
    interval = jnp.where(
        guess.days > 0, greater(scaled, around + guess.days), lesser(scaled, around + guess.days)
    )
    longest = greater(task.shop.life, space.longest_cycle)
    interval = jnp.clip(interval, space.shortest_cycle, longest)
    cycle = jnp.where(
        guess.looks_daily > 0, space.shortest_cycle, lesser(interval, space.longest_cycle)
    )
    return interval, cycle


def untried(point: Point, task: Task) -> Candidate:
    zero = jnp.zeros(())
    trial = Trial(point, zero, zero, ByAge(zero, zero, zero), point.interval)
    return Candidate(trial, first_penalty(point, task))


def _source(heat: Heat, field: Field) -> Array:
    """The place of the candidate that runs again, or whose neighbour runs."""
    points = field.candidates.trial.point
    latest = jnp.where(field.rounds < heat.round, field.rounds, -1).max()
    wanted_round = jnp.select(
        [heat.entry == Entry.NEIGHBOUR, heat.entry == Entry.RESERVE],
        [heat.round, latest],
        heat.round - 1,
    )
    must_be_steady = (heat.entry == Entry.BEST_STEADY) | (heat.entry == Entry.NEIGHBOUR)
    is_eligible = (field.rounds == wanted_round) & (field.rounds >= 0)
    return best_place(field, is_eligible & ((points.interval == points.cycle) | ~must_be_steady))


def _with_actual_interval(trial: Trial, task: Task) -> Point:
    """The interval sizes the steps and the runs, so it follows what the rule has come to do."""
    point = trial.point
    actual = lesser(trial.mean_interval, greater(task.shop.life, point.cycle))
    actual = lesser(actual, jnp.full((), MOST_CYCLE_DAYS, float))
    return point._replace(interval=jnp.where(trial.skips, actual, point.cycle))


def entrant_of(heat: Heat, field: Field, search: Search) -> tuple[Candidate, Array]:
    """Who runs in this heat, and the place for the result, which is nowhere if nobody does."""
    task, is_source = search.task, _source(heat, field)
    is_new, is_neighbour = heat.entry == Entry.NEW, heat.entry == Entry.NEIGHBOUR
    source = candidate_in(field, is_source)
    goes_stale = blocking(task) > _GOES_STALE
    guess = Guess(*jnp.asarray(GUESSES)[goes_stale.astype(np.int32), heat.place.astype(np.int32)])

    around = jnp.where(is_new, search.first_interval, source.trial.point.interval)
    interval, cycle = _rhythm(guess, around, task)
    weights = ByAge(guess.new_weight, guess.old_weight, guess.expiring_weight)
    new = untried(first_point(interval, cycle, weights, guess.threshold, task), task)
    point = select(
        is_neighbour,
        with_rhythm(source.trial.point, interval, cycle, task),
        _with_actual_interval(source.trial, task),
    )
    entrant = select(is_new, new, source._replace(trial=source.trial._replace(point=point)))

    points = field.candidates.trial.point
    has_rhythm = (points.interval == interval) & (points.cycle == cycle)
    is_untried = ~(has_rhythm & (field.rounds == heat.round)).any()
    # Other weights at a rhythm that has been tried are worth a heat only where peaks are many.
    has_many_peaks = search.is_thorough | (blocking(task) > 0)
    is_worth_it = jnp.select(
        [is_neighbour, guess.new_weight == 0],
        [is_untried & is_source.any(), task.shop.life <= _LIFE_FOR_STANDING_ORDER * interval],
        is_untried | has_many_peaks,
    )
    is_own_place = (np.arange(PLACES) == heat.place) & is_worth_it
    return entrant, jnp.where(is_new | is_neighbour, is_own_place, is_source)
