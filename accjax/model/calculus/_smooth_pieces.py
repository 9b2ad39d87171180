"""Which smooth piece of a law a point is on, and how far it is from a break.

`_switching_functions` defines the terms. Distances come from one step of Newton's method on each
switching function, so they are exact where those are linear in the argument.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model.calculus._switching_functions import Law, SwitchFinder

# In a table of more entries, a scan traces only the breaks near a maximum, and by Newton's method.
# That takes far fewer samples, but adds work to each.
MOST_IN_SMALL_TABLE = 32


class Traits(NamedTuple):
    """What a law's trace shows, whatever the values. `SwitchFinder` explains the last four."""

    has_switches: bool
    has_breaks: bool
    is_opaque: bool
    rounds_at_breaks: bool
    table_size: int
    has_roots: bool

    @property
    def has_large_table(self) -> bool:
        return self.table_size > MOST_IN_SMALL_TABLE


def traits_of(law: Law, parameters: Any) -> Traits:
    found = []

    def read(at: Array, parameters: Any) -> None:
        finder = SwitchFinder(law, at, parameters)
        traits = Traits(
            has_switches=bool(finder.switches),
            has_breaks=any(switch.level is not None for switch in finder.switches),
            is_opaque=finder.is_opaque,
            rounds_at_breaks=finder.rounds_at_breaks,
            table_size=finder.table_size,
            has_roots=finder.has_roots,
        )
        found.append(traits)

    # Nothing is computed, so any number of the right type will do as the argument.
    jax.eval_shape(read, jax.tree.leaves(parameters)[0], parameters)
    return found[0]


class Pieces(NamedTuple):
    """Which piece a point is on. Two points are on the same one if all of this is equal."""

    sides: Array
    repeating_sides: Array


def pieces_at(law: Law, at: Array, parameters: Any, only_breaks: bool = False) -> Pieces:
    """With `only_breaks`, the centres of smooth functions do not count.

    Whether a switching function rises counts as a side too. Otherwise one that passes 0 and comes
    back between two points would not be noticed.
    """
    repeats: list[bool] = []

    def levels_and_sides(at: Array) -> tuple[list[Array | None], list[Array]]:
        switches = SwitchFinder(law, at, parameters).switches
        if only_breaks:
            switches = [switch for switch in switches if switch.level is not None]
        repeats.extend(switch.repeats for switch in switches)
        return [switch.level for switch in switches], [switch.side for switch in switches]

    _, slopes, sides = jax.jvp(levels_and_sides, (at,), (jnp.ones_like(at),), has_aux=True)
    single: list[Array] = []
    repeating: list[Array] = []
    for side, slope, does_repeat in zip(sides, slopes, repeats, strict=True):
        kind = repeating if does_repeat else single
        kind.extend([side] if slope is None else [side, slope > 0])

    def comparable(kind: list[Array]) -> Array:
        return jnp.nan_to_num(lax.stop_gradient(_joined(kind, like=at)))

    return Pieces(comparable(single), comparable(repeating))


def differ(one: Any, other: Any) -> Array:
    """Whether any element differs between two pytrees of one shape, such as `Pieces`."""
    pairs = zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True)
    by_leaf = [jnp.any(a != b) for a, b in pairs if a.size]
    return jnp.any(jnp.array([False, *by_leaf]))


def nearest_breaks(law: Law, at: Array, parameters: Any) -> tuple[Array, Array]:
    """Estimates of the nearest breaks below and above `at`. Infinite where there is none."""
    at, parameters = lax.stop_gradient((at, parameters))
    levels, slopes = _levels_and_slopes(law, at, parameters)
    roots = at - levels / slopes
    below = jnp.where(roots <= at, roots, -jnp.inf).max(initial=-jnp.inf)
    above = jnp.where(roots >= at, roots, jnp.inf).min(initial=jnp.inf)
    return below, above


def offset_from_break(law: Law, at: Array, parameters: Any) -> Array:
    """How far `at` lies past the nearest break, to first order. It is 0 on the break itself.

    Its derivatives are those of that break's switching function, divided by a fixed slope.
    """
    if not traits_of(law, parameters).has_breaks:
        return jnp.full_like(at, jnp.inf)
    levels, slopes = _levels_and_slopes(law, *lax.stop_gradient((at, parameters)))
    is_usable = jnp.isfinite(levels / slopes) & jnp.isfinite(slopes)
    distances = jnp.where(is_usable, jnp.abs(levels / slopes), jnp.inf)
    is_nearest = is_usable & (jnp.arange(len(levels)) == jnp.argmin(distances))
    offsets = _levels(law, at, parameters) / jnp.where(is_nearest, slopes, 1)
    return jnp.where(is_nearest.any(), jnp.where(is_nearest, offsets, 0).sum(), jnp.inf)


def _levels(law: Law, at: Array, parameters: Any) -> Array:
    """The values of all the switching functions, in one vector."""
    switches = SwitchFinder(law, at, parameters).switches
    return _joined([switch.level for switch in switches if switch.level is not None], like=at)


def _levels_and_slopes(law: Law, at: Array, parameters: Any) -> tuple[Array, Array]:
    return jax.jvp(lambda x: _levels(law, x, parameters), (at,), (jnp.ones_like(at),))


def _joined(parts: Sequence[Any], like: Array) -> Array:
    return jnp.concatenate([jnp.zeros(0, like.dtype), *map(jnp.ravel, parts)], dtype=like.dtype)
