"""What is asked of a system of equations, and how closely it is followed."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

# Whether something missed its tolerance. It is a plain False where nothing can.
Flag = Array | bool


class Shape(NamedTuple):
    """What is known of a system before it is traced. It decides which methods are compiled."""

    states: int
    integrals: int
    has_events: bool
    seeks_root: bool
    may_be_singular: bool
    has_divisions: bool
    power_law_states: tuple[int, ...]
    # Whether the equations cost less than the loop around them, so that it is worth writing out.
    is_small: bool


class Breaks(NamedTuple):
    """Switches whose place is known, and whether each lies between the ends."""

    positions: Array
    is_crossed: Array


class Time(NamedTuple):
    """A point of a piece. Close to an end, `offset` has digits that `value` has lost."""

    value: Array
    offset: Array | float = 0.0  # from the nearer end
    is_nearer_the_end: Flag = False  # than the start
    is_near_end: Flag = False  # whether the offset from either end is tiny


class Field(NamedTuple):
    """The smooth equations of one piece. They keep their form beyond its ends."""

    # The derivatives of the states, and then the integrands.
    slopes: Callable[[Time, Sequence[Array]], tuple[list[Array], Flag]]
    # Of the time, the states, and what is carried in their place (see `_power_laws`). For each
    # event what stays positive until it happens, and then the expression whose root is sought.
    margins: Callable[[Array, Sequence[Array], Sequence[Array]], tuple[list[Array], Flag]]
    is_singular: Flag  # at either end


class System(Protocol):
    shape: Shape
    breaks: Breaks | None
    # The first ends of integrals that were changed to run from 0 to 1, as two arrays.
    original_ends: tuple[Array, Array] | None

    def sides_after(self, passed: Array, time: Array, states: Sequence[Array], step: Array) -> Any:
        """The sides of all switches a short step on, once these breaks have been passed."""

    def field(self, sides: Any, start: Array, end: Array) -> Field: ...


class Equations(NamedTuple):
    """A `Field` on arrays of what the steps carry."""

    slopes: Callable[[Time, Array], tuple[Array, Flag]]
    margins: Callable[[Array, Array], tuple[Array, Flag]]
    is_singular: Flag


class Totals(NamedTuple):
    """The states and then the integrals, as far as they have been followed."""

    values: Array
    sizes: Array  # the integral of each one's absolute slope, which its error is relative to
    errors: Array  # of the steps that had to be taken although they missed the tolerance
    is_inaccurate: Array
    steps: Array


class Accuracy(NamedTuple):
    """The settings of the rough or the precise level."""

    is_precise: Flag
    # On the estimated error of one step, which is that of a rule of lower order than the one used.
    quadrature_tolerance: Any
    runge_kutta_tolerance: Any
    # The share of its size by which a result may be in doubt without being flagged.
    promised: Any
    # Events count as one within this share of the way so far, or the next of the whole range.
    resolution: Any
    least_resolution: Any
    # The longest step, as a share of a piece, while events are watched for. Less misses fewer.
    watchful_step: Any
    # The most by which a step takes a state towards a singularity at 0, as a share of the state.
    steepest_fall: Any
    # After this many steps a piece is finished in long ones. More solves stiffer equations.
    patience: Any
    # How often a step without a finite result is tried again, shorter.
    retries: Any
    # The shares of a piece that are left out at a singular end, and that count as near it.
    left_out: Any
    near_end: Any


_ROUGH = Accuracy(False, 2e-2, 3e-4, 1e-2, 1e-6, 1e-12, 1.0, 0.4, 1000.0, 6.0, 1e-30, 1e-4)
_PRECISE = Accuracy(True, 1e-10, 2e-9, 3e-10, 1e-11, 1e-14, 0.125, 0.15, 3000.0, 60.0, 1e-140, 1e-8)


def accuracy_for(precise: Flag) -> Accuracy:
    if isinstance(precise, bool | np.bool_):
        return _PRECISE if precise else _ROUGH
    pairs = zip(_PRECISE[1:], _ROUGH[1:], strict=True)
    return Accuracy(precise, *(choose(precise, *pair) for pair in pairs))


def any_of(flags: Array) -> Array:
    """Also of none, for which `lanes` has no reduction."""
    return flags.any() if flags.size else jnp.asarray(False)


def choose(condition: Flag | NDArray[np.bool_], first: Any, second: Any) -> Array:
    """`jnp.where` on floats, in fewer operations to trace and differentiate."""
    shape = np.broadcast_shapes(*map(np.shape, (condition, first, second)))

    def widened(value: Any) -> Any:
        if isinstance(value, int | float):
            return np.full(shape, value, np.float64)
        return value if value.shape == shape else jnp.broadcast_to(value, shape)

    return lax.select(condition, widened(first), widened(second))
