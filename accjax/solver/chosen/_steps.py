"""Steps in the order or the cycle, restated as a choice among the intervals between thresholds.

Method: that of the all-units discount (Snyder and Shen, *Fundamentals of Supply Chain Theory*,
chapter 3). Each interval is solved with its own parameters and with its ends as limits, and the
best wins. Its number is a further chosen whole number, so the search of cases does the rest, and
derivatives follow a threshold as they do any limit.

Invariant: a decision within an interval's limits gives the formulas that interval's values.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters
from accjax.scenario import THRESHOLD_TOLERANCE, Formula, Step, in_jax, with_steps_renamed
from accjax.solver._arrays import greater, lesser
from accjax.solver.profile import Ranges


def _interval_number(decision: str) -> str:
    """No name of a user's holds a space."""
    return f"interval of {decision}"


def _point_inside(decision: str) -> str:
    return f"point in the interval of {decision}"


def interval_ends(steps: tuple[Step, ...], number: Array, given: Parameters) -> tuple[Array, Array]:
    """The least and the greatest decision of an interval, counted from 0. It may be empty."""
    firsts_above, lasts_below = [], []
    for step in steps:
        threshold = jnp.asarray(in_jax(step.threshold, given.__getitem__), number.dtype)
        threshold = jnp.where(threshold > 0, threshold, 0)
        gap = 2 * THRESHOLD_TOLERANCE
        firsts_above.append(threshold if step.is_closed_above else threshold * (1 + gap))
        lasts_below.append(threshold * (1 - gap) if step.is_closed_above else threshold)
    firsts, lasts = (jnp.sort(jnp.stack(ends)) for ends in (firsts_above, lasts_below))

    low, high = jnp.zeros_like(number), lasts[0]
    for index, following in enumerate([*lasts[1:], jnp.inf]):
        is_beyond = number > index + 0.5
        low, high = jnp.where(is_beyond, firsts[index], low), jnp.where(is_beyond, following, high)
    return low, high


def inside(low: Array, high: Array) -> Array:
    """A point of an interval whose top may be infinite."""
    return (low + lesser(high, 2 * low + 1)) / 2


@dataclass(frozen=True)
class _InInterval:
    """A formula with steps, as a function of the numbers of the intervals."""

    formula: Formula
    steps: tuple[Step, ...]  # of all formulas

    @property
    def continuous_decisions(self) -> tuple[str, ...]:
        return self.formula.continuous_decisions

    def __call__(self, given: Parameters) -> Array:
        points = {
            _point_inside(decision): inside(*_ends(self.steps, decision, given))
            for decision in {step.decision for step in self.formula.steps}
        }
        tree = with_steps_renamed(self.formula.tree, _point_inside)
        value: Array = in_jax(tree, lambda name: points[name] if name in points else given[name])
        return value


@dataclass(frozen=True)
class _TightenedLimit:
    """The user's own limit, or the end of the interval if that is tighter."""

    decision: str
    is_minimum: bool
    steps: tuple[Step, ...]
    formula: Callable[[Parameters], Array] | None  # the user's, for this limit

    @property
    def name(self) -> str:
        return f"{'min' if self.is_minimum else 'max'}_{self.decision}"

    @property
    def continuous_decisions(self) -> tuple[str, ...]:
        return getattr(self.formula, "continuous_decisions", ())

    def __call__(self, given: Parameters) -> Array:
        own = given[self.name] if self.formula is None else self.formula(given)
        low, high = _ends(self.steps, self.decision, given)
        own = jnp.asarray(own, low.dtype)
        return greater(own, low) if self.is_minimum else lesser(own, high)


def _ends(steps: tuple[Step, ...], decision: str, given: Parameters) -> tuple[Array, Array]:
    of_decision = tuple(step for step in steps if step.decision == decision)
    return interval_ends(of_decision, given[_interval_number(decision)], given)


def with_intervals_chosen(given: Parameters, ranges: Ranges) -> tuple[Parameters, Ranges]:
    """The same problem with no formula that has a step in a decision."""
    choices, steps = given.choices, given.choices.steps
    if not steps:
        return given, ranges
    zero = jnp.zeros_like(given.unit_cost)
    formulas = dict(choices.formulas)
    for name, formula in choices.formulas:
        if isinstance(formula, Formula) and (formula.steps or formula.implied):
            formulas[name] = _InInterval(formula, steps)
    numbers, more_ranges = dict(given.numbers), {}
    for decision in choices.stepped_decisions:
        for is_minimum in (True, False):
            limit = _TightenedLimit(decision, is_minimum, steps, None)
            formulas[limit.name] = replace(limit, formula=formulas.get(limit.name))
            numbers[limit.name] = zero + given[limit.name]
        numbers[_interval_number(decision)] = zero
        count = sum(step.decision == decision for step in steps)
        more_ranges[_interval_number(decision)] = zero, zero + count
    restated = choices.using(numbers)._replace(
        formulas=tuple(formulas.items()),
        choose=(*choices.choose, *((name, 0.0, 0.0) for name in more_ranges)),
        whole=(*choices.whole, *more_ranges),
    )
    return Parameters(numbers, *restated), ranges | more_ranges
