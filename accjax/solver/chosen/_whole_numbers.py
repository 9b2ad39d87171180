"""Whole numbers within one case, by relaxation and enumeration.

If the case holds few combinations, all are searched. Otherwise the numbers may first take
fractions. As in branch and bound, that relaxation ends the case if it cannot beat the incumbent.
If it can, all combinations in a *window* around its optimum are searched, and the window follows
the best of them, as in a neighbourhood search.

Invariant: the best trial has whole numbers where they are asked for, and only improves.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.solver._arrays import select
from accjax.solver.chosen._ascent import best_in_case
from accjax.solver.chosen._space import MOST_WINDOWS, RADII, Case, Space
from accjax.solver.chosen._trials import Trial, ValueFunction, gains


class _Enumeration(NamedTuple):
    best: Trial
    centre: Array  # of the window
    values: Array  # of the next combination
    windows: Array  # how many have been opened. The relaxation comes before the first.
    is_sure: Array
    goes_on: Array


def _radius(space: Space) -> int:
    return RADII[int(space.is_whole.sum())]


def are_few(space: Space, case: Case) -> Array:
    """Whether one window can hold every combination of whole numbers in the case."""
    spans = jnp.floor(case.high) - jnp.ceil(case.low)
    return jnp.where(space.is_whole, spans <= 2 * _radius(space), True).all()


def best_with_whole_numbers(
    function: ValueFunction, case: Case, most_eliminated: int, incumbent: Trial, is_relaxed: Array
) -> tuple[Trial, Array]:
    """The best trial of the case, if that beats the incumbent, and whether that is sure.

    Where it `is_relaxed`, the answer may hold fractions.
    """
    space = function.space
    is_whole, radius = space.is_whole, _radius(space)
    if not is_whole.any():
        return best_in_case(function, case, most_eliminated)
    least, most = jnp.ceil(case.low), jnp.floor(case.high)

    def window(centre: Array) -> tuple[Array, Array]:
        return jnp.maximum(centre - radius, least), jnp.minimum(centre + radius, most)

    def search_next(last: _Enumeration) -> _Enumeration:
        is_relaxation = last.windows == 0
        low, high = select(is_relaxation, (least, most), (last.values, last.values))
        box = case._replace(
            low=jnp.where(is_whole, low, case.low), high=jnp.where(is_whole, high, case.high)
        )
        found, is_sure = best_in_case(function, box, most_eliminated)
        rounding = 1e3 * space.eps * found.size
        wins = jnp.where(is_relaxation, is_relaxed, gains(found, last.best, rounding))
        best = select(wins, found, last.best)

        low, high = window(last.centre)
        values, is_past_end = _next_combination(space, last.values, low, high)
        has_left_centre = (is_whole & (best.offsets != last.centre)).any()
        moves_on = is_past_end & has_left_centre & gains(best, incumbent, rounding) & ~is_small
        # Values that break a rule may still have whole ones between them that keep it.
        is_promising = gains(found, incumbent, rounding) | ~found.feasible
        opens = jnp.where(is_relaxation, is_promising & ~is_relaxed, moves_on)
        centre = jnp.round(jnp.where(is_relaxation, found.offsets, best.offsets))
        centre = jnp.where(opens, centre, last.centre)
        is_sure &= last.is_sure & ~jnp.isnan(found.profit) & (last.windows <= MOST_WINDOWS)
        return _Enumeration(
            best=best,
            centre=centre,
            values=jnp.where(opens, window(centre)[0], values),
            windows=last.windows + opens,
            is_sure=is_sure,
            goes_on=is_sure & (opens | ~(is_relaxation | is_past_end)),
        )

    is_small = are_few(space, case) & ~is_relaxed
    holds_any = jnp.where(is_whole, least <= most, True).all()
    windows, yes = is_small.astype(jnp.int32), jnp.bool_(True)
    first = _Enumeration(function.no_trial(), least + radius, least, windows, yes, holds_any)
    last = lax.while_loop(lambda each: each.goes_on, search_next, first)
    return last.best, last.is_sure


def _next_combination(space: Space, values: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Counted as on an odometer. It also says if that has turned past its end."""
    turned, carries = [*values], jnp.bool_(True)
    for axis in space.is_whole.nonzero()[0]:
        is_last = values[axis] >= high[axis]
        following = jnp.where(is_last, low[axis], values[axis] + 1)
        turned[axis] = jnp.where(carries, following, values[axis])
        carries &= is_last
    return jnp.stack(turned), carries
