"""States that leave or reach zero by a power law, as in I' = -α·I^β with 0 < β < 1.

Such an equation is not Lipschitz at 0, and I = 0 solves it too. Method: Bernoulli's substitution.
The steps carry z = I^(1 - β), which passes 0 at a finite rate, and so follows the solution that
leaves zero. β is measured from the slope at two tiny states, so the equation may have any form.

Invariant: the substitution is exact for any exponent. A poor measure of β costs only speed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._compiler_hints import over
from accjax.model.calculus._elementary import logarithm, power
from accjax.model.calculus._system import Equations, Field, Flag, Shape, Time, choose

# The least state at which a slope is taken, and a second one to measure β by.
TINY_STATE, _LESS_TINY_STATE = 1e-250, 1e-200
# Beyond this β, too much of the solution's way lies below the least state.
_HIGHEST_EXPONENT = 0.98
# The share of a piece, from its start, at which β is measured. The start itself may be singular.
_MEASURED_AT = 1 / 128


class Substitution(NamedTuple):
    equations: Equations
    carried: Array  # at the start: the states as the steps carry them, and then the integrals
    restored: Callable[[Array], Array]
    is_inaccurate: Flag
    # For each state, whether its slope stays singular at 0, as that of I' = -a - b·I^β does.
    stays_singular: Array | None


class _Law(NamedTuple):
    """The state is z^order where the substitution applies."""

    applies: Array
    order: Array
    least: Array  # the z of the least state
    starts_above_zero: Array


def substituted(
    field: Field, shape: Shape, values: Array, start: Array, end: Array, resolution: Array
) -> Substitution:
    """The field on arrays, with the substitution for the states of `shape.power_law_states`."""
    laws: dict[int, _Law] = {}
    carried, is_inaccurate = values, False
    if shape.power_law_states:
        initial = list(values)
        for place in shape.power_law_states:
            exponent, slope = _measured(field, initial[: shape.states], place, start, end)
            state = lax.stop_gradient(initial[place])
            grows = slope * (end - start) > 0
            is_beyond = (exponent > _HIGHEST_EXPONENT) & (exponent < 1 - 1e-6)
            is_inaccurate = is_inaccurate | (is_beyond & (state == 0) & grows)
            laws[place], z = _law(initial[place], exponent, slope, grows, resolution)
            carried = carried.at[place].set(z)

    def states_of(now: Array, least_matters: bool = True) -> list[Array]:
        states = [now[place] for place in range(shape.states)]
        for place, law in laws.items():
            z = states[place]
            above = choose(z > law.least, z, law.least if least_matters else 0)
            states[place] = choose(law.applies, power(above, law.order), z)
        return states

    def slopes(time: Time, now: Array) -> tuple[Array, Flag]:
        states = states_of(now)
        if shape.has_events or shape.seeks_root:
            # An event ends the piece at 0, but a step must be able to look beyond that.
            for place, law in laws.items():
                states[place] = choose(
                    law.starts_above_zero & (states[place] < 0), 0, states[place]
                )
        found, flag = field.slopes(time, states)
        for place, law in laws.items():
            z = choose(now[place] > law.least, now[place], law.least)
            of_z = over(found[place], states[place]) * z / law.order
            found[place] = choose(law.applies, of_z, found[place])
        return _stacked(found), flag

    def margins(time: Array, now: Array) -> tuple[Array, Flag]:
        found, flag = field.margins(time, states_of(now), [now[n] for n in range(shape.states)])
        return _stacked(found), flag

    def restored(now: Array) -> Array:
        if not laws:
            return now
        return jnp.concatenate([_stacked(states_of(now, False)), now[shape.states :]])

    equations = Equations(slopes, margins, field.is_singular)
    flags = [~laws[place].applies if place in laws else False for place in range(shape.states)]
    stays_singular = jnp.array(flags) if laws else None
    return Substitution(equations, carried, restored, is_inaccurate, stays_singular)


def _stacked(scalars: Sequence[Array]) -> Array:
    return jnp.stack(scalars) if scalars else jnp.zeros(0)


def _measured(
    field: Field, states: Sequence[Array], place: int, start: Array, end: Array
) -> tuple[Array, Array]:
    """β, and the slope at the least state."""
    time, others = lax.stop_gradient((start + _MEASURED_AT * (end - start), list(states)))

    def slope_at(state: Array) -> Array:
        found, _ = field.slopes(Time(time), [*others[:place], state, *others[place + 1 :]])
        return found[place]

    least, other = lax.map(slope_at, np.array([TINY_STATE, _LESS_TINY_STATE]))
    # It keeps its derivatives, so that those of z are as smooth as z is.
    exponent = logarithm(over(least, other)) / np.log(TINY_STATE / _LESS_TINY_STATE)
    return exponent, lax.stop_gradient(least)


def _law(
    state: Array, exponent: Array, slope: Array, grows: Array, resolution: Array
) -> tuple[_Law, Array]:
    """The substitution, and what is carried at the start. A state that has died out stays at 0."""
    is_power_law = (exponent > 1e-6) & (exponent <= _HIGHEST_EXPONENT) & (state >= 0)
    order = choose(is_power_law, 1 / (1 - exponent), 1)
    least, z = lax.pow(TINY_STATE, 1 / lax.stop_gradient(order)), power(state, 1 / order)
    speed = lax.abs(slope / TINY_STATE * least / order)
    has_died = is_power_law & ~grows & (z <= speed * resolution)
    applies = is_power_law & ~has_died
    return _Law(applies, order, least, state > 0), choose(applies, z, choose(has_died, 0, state))
