"""A route of the expression graph as a system of equations that `calculus` can follow."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus import (
    TINY_STATE,
    Breaks,
    EndBehaviour,
    Field,
    Followed,
    Shape,
    Time,
    add_up,
    end_behaviour,
    integrate_piecewise,
    near_its_zero,
)
from accjax.model.equations._evaluation import Outcome, Override, Scope
from accjax.model.equations._graph import Node, terms_with
from accjax.model.equations._routes import Route, is_division, singular_operand
from accjax.model.equations._translation import WHOLE_SLACK

# As a share of the size of a state.
_MOST_DRIFT = 3e-10
# Writing out the stages of a step saves a quarter of its time, and takes longer to compile.
_MOST_UNROLLED_TERMS = 16

Sides = Mapping[Node, Array]


def follow(route: Route, outside: Scope) -> Outcome:
    """`outside` holds the route's inputs."""
    start, end = outside.values([route.start, route.end])
    of_breaks = [term for each in route.breaks for term in each[1:]]
    starts_badly = outside.is_inaccurate(
        [route.start, route.end, *route.initial_values, *of_breaks]
    )
    if route.kind == "sum":

        def summand(index: Array) -> tuple[Array, Array | bool]:
            scope = outside.within(route, {route.variable: index})
            return scope.value(*route.expressions), scope.is_inaccurate(route.expressions)

        ends = jnp.ceil(start - WHOLE_SLACK), jnp.floor(end + WHOLE_SLACK)
        total, is_inaccurate = add_up(summand, *ends)
        return Outcome([total], {}, is_inaccurate | starts_badly)

    system = _RouteSystem(route, outside)
    initial = outside.values(route.initial_values)
    found = integrate_piecewise(system, start, end, initial, outside.precise)
    solutions = {state.label: found.values[place] for place, state in enumerate(route.states)}
    results = found.values[len(route.states) :]
    if route.kind == "root":
        results = [jnp.where(found.at_root, found.time, np.nan)]
    is_inaccurate = found.is_inaccurate | starts_badly
    if route.retraced_states and outside.precise is not False:
        is_inaccurate |= _has_drifted(route, outside, found)
    return Outcome(results, solutions, is_inaccurate)


def _is_small(route: Route) -> bool:
    """Outside all other routes, and with one state and little arithmetic."""
    has_calculus = any(term.is_calculus and not route.is_state(term) for term in route.terms)
    is_outermost = route.variable.label == 1
    is_short = len(route.states) == 1 and len(route.terms) <= _MOST_UNROLLED_TERMS
    return is_short and is_outermost and not has_calculus and not route.switches


def _has_drifted(route: Route, outside: Scope, found: Followed) -> Array:
    """Whether states that were retraced end away from where their own conditions lead.

    An equation that settles in one direction magnifies every error in the other.
    """
    scope = outside.within(route, {route.variable: lax.stop_gradient(found.time)})
    has_drifted = jnp.asarray(False)
    for state, direct in zip(
        route.retraced_states, scope.values(route.retraced_states), strict=True
    ):
        place = route.states.index(state)
        drift = lax.abs(lax.stop_gradient(found.values[place] - direct))
        has_drifted |= drift > _MOST_DRIFT * found.sizes[place]
    return has_drifted


class _RouteSystem:
    """A `calculus.System`."""

    def __init__(self, route: Route, outside: Scope) -> None:
        self.route, self.outside = route, outside
        self.derivatives = [route.derivative(state) for state in route.states]
        self.sought = route.expressions if route.kind == "root" else ()
        self.integrands = () if self.sought else route.expressions
        self.shape = Shape(
            states=len(route.states),
            integrals=len(self.integrands),
            has_events=bool(route.events),
            seeks_root=bool(self.sought),
            may_be_singular=route.may_be_singular,
            has_divisions=bool(route.singular_terms),
            power_law_states=tuple(route.power_law_states),
            is_small=_is_small(route),
        )
        self.original_ends = None
        if route.original_ends:
            starts, ends = (outside.values(each) for each in zip(*route.original_ends, strict=True))
            self.original_ends = jnp.stack(starts), jnp.stack(ends)
        self.breaks = None
        if route.breaks:
            _, positions, at_start, at_end = zip(*route.breaks, strict=True)
            is_crossed = jnp.stack(outside.values(at_start)) != jnp.stack(outside.values(at_end))
            self.breaks = Breaks(jnp.stack(outside.values(positions)), is_crossed)

    def _scope(self, sides: Sides, time: Array, states: Sequence[Array]) -> Scope:
        given = {self.route.variable: time, **dict(zip(self.route.states, states, strict=False))}
        return self.outside.within(self.route, {**given, **sides})

    def sides_after(
        self, passed: Array, time: Array, states: Sequence[Array], step: Array
    ) -> Sides:
        """The sides of the switches a short step on, once these breaks have been passed."""
        route, sides = self.route, {}
        for place, each in enumerate(route.breaks):
            sides[each.switch] = lax.select(passed[place], *self.outside.values(each[:1:-1]))
        if not route.events:
            return sides
        time, ahead, step = lax.stop_gradient((time + step, list(states), step))
        if any(map(route.is_state, route.local_terms(route.events))):
            for place in route.power_law_states:
                ahead[place] = jnp.where(ahead[place] == 0, TINY_STATE, ahead[place])
            slopes = self._scope(sides, time, ahead).values(self.derivatives)
            ahead = [state + step * slope for state, slope in zip(ahead, slopes, strict=True)]
        found = lax.stop_gradient(self._scope(sides, time, ahead).values(route.events))
        return {**sides, **dict(zip(route.events, found, strict=True))}

    def field(self, sides: Sides, start: Array, end: Array) -> Field:
        """The smooth equations that hold between two switches."""
        route = self.route
        behaviours = self._end_behaviours(sides, start, end) if route.may_be_singular else {}
        is_singular: Array | bool = route.may_be_singular
        if route.may_be_singular and self._is_singular_only_in_closed_form:
            is_singular = jnp.stack([each.is_singular for each in behaviours.values()]).any()

        def slopes(time: Time, states: Sequence[Array]) -> tuple[list[Array], Array | bool]:
            scope = self._scope(sides, time.value, states)
            if route.may_be_singular:
                scope.overrides = {
                    term: self._override(term, behaviours.get(term), time)
                    for term in route.singular_terms
                }
            elif not route.switches:
                scope.overrides = dict.fromkeys(self._quotients_by_constants, _times_reciprocal)
            terms = [*self.derivatives, *self.integrands]
            return scope.values(terms), scope.is_inaccurate(terms)

        return Field(slopes, partial(self._margins, sides), is_singular)

    def _margins(
        self, sides: Sides, time: Array, states: Sequence[Array], carried: Sequence[Array]
    ) -> tuple[list[Array], Array | bool]:
        """For each event what is positive until it happens, and then the root's expression."""
        route = self.route
        scope = self._scope(sides, time, states)
        gaps = [*map(route.gap, route.events), *self.sought]
        # What is carried in place of a state has the same zero, and passes it at a finite rate.
        simple = dict(zip(route.states, carried, strict=True))
        negated = {route.graph.apply("negative", state): state for state in simple}
        roundings = {route.gap(event) for event in route.events if not event.is_truth}
        values = []
        for gap, value in zip(gaps, scope.values(gaps), strict=True):
            if gap in negated and gap not in roundings:
                value = -simple[negated[gap]]
            values.append(value if gap in roundings else simple.get(gap, value))
        margins = []
        for event, value in zip(route.events, values, strict=False):
            margins += _margins_of(event.kind, value, sides[event])
        return margins + values[len(route.events) :], scope.is_inaccurate(gaps)

    @cached_property
    def _quotients_by_constants(self) -> list[Node]:
        quotients = [term for term in self.route.terms if term.kind == "divide"]
        return [term for term in quotients if term not in self.route.singular_terms]

    @cached_property
    def _closed_forms(self) -> dict[Node, Node]:
        """The singular terms whose operand can be computed at an end without going there."""
        route = self.route
        operands = {term: singular_operand(term) or term for term in route.singular_terms}
        return {
            term: operand
            for term, operand in operands.items()
            if not any(each.is_calculus for each in terms_with(route.variable, [operand]))
        }

    @property
    def _is_singular_only_in_closed_form(self) -> bool:
        route = self.route
        others = [term for term in route.singular_terms if term not in self._closed_forms]
        return all(map(is_division, others)) and not route.has_singular_calculus

    @cached_property
    def _divisors(self) -> list[Node]:
        """The terms that a division or a logarithm would make large where they are small."""
        terms = [t for t in self.route.singular_terms if is_division(t) or t.kind == "log"]
        operands = [singular_operand(term) or term for term in terms]
        return [*terms, *terms_with(self.route.variable, operands)]

    def _end_behaviours(self, sides: Sides, start: Array, end: Array) -> dict[Node, EndBehaviour]:
        operands = list(self._closed_forms.values())
        if not operands:
            return {}

        def operands_at(time: Array) -> list[Array]:
            return self._scope(sides, time, ()).values(operands)

        at_start, at_end = (
            zip(*jax.jvp(operands_at, (time,), (np.float64(1),)), strict=True)
            for time in (start, end)
        )
        pairs = zip(self._closed_forms, at_start, at_end, strict=True)
        return {term: end_behaviour((start, end), first, last) for term, first, last in pairs}

    def _override(self, term: Node, behaviour: EndBehaviour | None, time: Time) -> Override:
        place = 0 if term.kind == "power" else -1

        def computed(operation: Callable[..., Array], given: Sequence[Array]) -> Array:
            operands = list(given)
            exponent = operands[1] if term.kind == "power" else 0.5
            if behaviour is not None:
                is_magnified = True if term in self._divisors else exponent < 0
                operands[place] = near_its_zero(operands[place], behaviour, time, is_magnified)
            result = operation(*operands)
            if is_division(term) or term.kind == "log":
                return result
            # Near an end where a radicand is 0, rounding may take it to 0 or just below.
            is_lost = (operands[0] == 0) | ((operands[0] < 0) & jnp.isnan(result))
            is_rounded = time.is_near_end & is_lost & (exponent > 0)
            return lax.select(is_rounded, np.float64(0), result)

        return computed


def _times_reciprocal(divide: Callable[..., Array], operands: Sequence[Array]) -> Array:
    """So the slow division leaves the loop. Only a switch or a singularity minds the rounding."""
    return operands[0] * divide(1.0, operands[1])


def _margins_of(kind: str, gap: Array, side: Array) -> list[Array]:
    if kind == "floor":
        return [gap - side, side + 1 - gap]
    if kind == "ceil":
        return [gap - (side - 1), side - gap]
    if_true = gap if kind in (">", ">=") else -gap
    # A comparison with what has no value is false.
    if_true = lax.select(jnp.isnan(gap), np.float64(-1), if_true)
    return [lax.select(side, if_true, -if_true)]
