"""Where a user's law changes from one smooth piece to the next, read from its trace.

Each `where`, `minimum`, `abs`, `floor` and the like is a switch. So is the centre of a square,
a sigmoid or a wave, because a smooth spell can be as narrow as a sharp one.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax import _jaxprs
from accjax._jaxprs import Equation, Jaxpr
from accjax.model._parameters import Parameters

Law = Callable[[Array, Parameters], Array]

_COMPARISONS = ("lt", "le", "gt", "ge", "lt_to", "le_to")
_EQUALITIES = ("eq", "ne", "eq_to")
_RANKINGS = ("reduce_max", "reduce_min", "argmax", "argmin", "sort", "cummax", "cummin", "top_k")
_CENTRED = ("square", "integer_pow", "pow", "tanh", "logistic", "erf", "erfc", "atan", "cosh")
_LOOK_UPS = ("dynamic_slice", "gather")
# Up to this many numbers are ranked pair by pair, which also shows changes that leave the winner.
MOST_RANKED_IN_PAIRS = 16
# In a table of more entries, breaks are found by Newton's method and not by halving. That takes a
# tenth of the steps, but adds work to each.
MOST_IN_SMALL_TABLE = 32


class Dependence(IntEnum):
    """How a value depends on the law's argument."""

    NONE = 0
    PLAIN = 1
    # After a `floor` or a remainder, a switch may flip without end.
    REPEATING = 2


class Switch(NamedTuple):
    side: Array  # the same all along a smooth piece
    gap: Array | None  # smooth, and 0 at a sharp break; None where the law has no break
    repeats: bool


class Pieces(NamedTuple):
    """Which piece a point is on. Two points are on the same one if all of this is equal."""

    sides: Array
    repeating_sides: Array


class _Reading:
    """A walk through a law's trace that collects its switches."""

    def __init__(self, law: Law, at: Array, p: Parameters) -> None:
        self.switches: list[Switch] = []
        self.is_opaque = self.rounds_at_breaks = False
        self.table_size = 0
        self._argument = at
        # Without jit, loops of fixed length unroll.
        with jax.disable_jit():
            traced = _jaxprs.trace(lambda x: law(x, p), at)[0]
        self._walk(traced, [(at, Dependence.PLAIN)])

    def _walk(self, jaxpr: Jaxpr, arguments: Sequence[tuple[Any, Dependence]]) -> list[Any]:
        return _jaxprs.walk(jaxpr, arguments, self._step, lambda value, _: (value, Dependence.NONE))

    def _step(self, equation: Equation, inputs: list[tuple[Any, Dependence]]) -> list[Any]:
        name, values = _jaxprs.name_of(equation), [value for value, _ in inputs]
        dependence = max((each for _, each in inputs), default=Dependence.NONE)
        if (called := _jaxprs.called_jaxpr(equation)) is not None:
            return self._walk(called, inputs)
        if name == "cond":
            branches = [self._walk(each, inputs[1:]) for each in _jaxprs.branches_of(equation)]
            return [
                (
                    lax.select_n(values[0], *(value for value, _ in results)),
                    max(inputs[0][1], *(each for _, each in results)),
                )
                for results in zip(*branches, strict=True)
            ]
        if name in _LOOK_UPS and any(moves for _, moves in inputs[1:]):
            self.table_size = max(self.table_size, jnp.size(values[0]))
        results = _jaxprs.evaluate(equation, values)
        if dependence and any(map(_is_real, values)):
            dependence = self._note(equation, inputs, results[0], dependence)
        return [(result, dependence) for result in results]

    def _note(
        self, equation: Any, inputs: list[Any], result: Array, dependence: Dependence
    ) -> Dependence:
        """Record the switches of one operation, and say how its result depends."""
        name, values = _jaxprs.name_of(equation), [value for value, _ in inputs]
        first = values[0]

        def add(side: Array, gap: Array | None = None) -> None:
            self.switches.append(Switch(side, gap, dependence == Dependence.REPEATING))

        def kinks(*gaps: Array) -> None:
            for gap in gaps:
                add(gap > 0, gap)

        if stairs := _stairs(name, values, result):
            dependence, self.rounds_at_breaks = Dependence.REPEATING, True
            add(*stairs)
        elif name in (*_COMPARISONS, *_EQUALITIES, "sign"):
            gap = first if name == "sign" else first - values[1]
            add(result if name in _COMPARISONS else jnp.sign(gap), gap)
            self.rounds_at_breaks |= any(v is not self._argument for v, moves in inputs if moves)
        elif name in ("max", "min", "clamp"):
            kinks(*(values[1] - other for other in values[::2]))
        elif name == "abs":
            kinks(first)
        elif name in _RANKINGS and jnp.size(first) > MOST_RANKED_IN_PAIRS:
            add(*_ranking(equation, first))
        elif name in _RANKINGS:
            kinks(*(one - other for one, other in combinations(first.ravel(), 2)))
        elif name in ("sin", "cos", "tan"):
            dependence = Dependence.REPEATING
            add(jnp.floor(first / (np.pi / 2)))
        elif name in _CENTRED or (name == "mul" and all(moves for _, moves in inputs)):
            for value in (value for value, moves in inputs if moves):
                add(value < 0)
        elif name in ("while", "scan") or "callback" in name:
            self.is_opaque = True
        return dependence


def _is_real(value: Any) -> bool:
    return bool(jnp.issubdtype(jnp.result_type(value), jnp.floating))


def _ranking(equation: Equation, ranked: Array) -> tuple[Array, Array]:
    """The side and the gaps of an operation that ranks many numbers."""
    name = _jaxprs.name_of(equation)
    if name.startswith(("reduce", "arg")) and _jaxprs.output_types(equation)[0].size == 1:
        # Only the winner matters. Each rival has a gap, and the winner's own is 0 all along.
        scores = ranked.ravel() if name.endswith("max") else -ranked.ravel()
        winner = jnp.argmax(scores)
        return winner, scores[winner] - scores
    order = jnp.argsort(ranked.ravel())
    return order, jnp.diff(ranked.ravel()[order])


def _stairs(name: str, values: list[Any], result: Array) -> tuple[Array, Array] | None:
    """The side and the gap of an operation that rounds."""
    first = values[0]
    if name in ("floor", "ceil") or (name == "convert_element_type" and result.dtype.kind in "iu"):
        return result, first - jnp.round(first)
    if name == "round":
        return result, first - jnp.floor(first) - 0.5
    if name == "rem":
        turns = first / values[1]
        return jnp.round((first - result) / values[1]), turns - jnp.round(turns)
    return None


def _flat(parts: Sequence[Any], like: Array) -> Array:
    return jnp.concatenate([jnp.zeros(0, like.dtype), *map(jnp.ravel, parts)], dtype=like.dtype)


class Traits(NamedTuple):
    """What a law's trace shows, whatever the values."""

    has_switches: bool
    has_breaks: bool
    # It holds a loop or a callback that cannot be looked into.
    is_opaque: bool
    # Rounding decides on which side of a jump the nearest numbers fall.
    rounds_at_breaks: bool
    # Of the largest array in which its argument looks something up.
    table_size: int

    @property
    def has_large_table(self) -> bool:
        return self.table_size > MOST_IN_SMALL_TABLE


def traits_of(law: Law, p: Parameters) -> Traits:
    found = []

    def read(at: Array, p: Parameters) -> None:
        reading = _Reading(law, at, p)
        sharp = any(switch.gap is not None for switch in reading.switches)
        seen = reading.is_opaque, reading.rounds_at_breaks, reading.table_size
        found.append(Traits(bool(reading.switches), sharp, *seen))

    jax.eval_shape(read, p.unit_cost, p)
    return found[0]


def pieces_at(law: Law, at: Array, p: Parameters, only_breaks: bool = False) -> Pieces:
    """A gap's direction counts as a side, so that one that closes and opens again is noticed."""
    repeats: list[bool] = []

    def read(at: Array) -> tuple[list[Array | None], list[Array]]:
        switches = _Reading(law, at, p).switches
        switches = [each for each in switches if each.gap is not None or not only_breaks]
        repeats.extend(switch.repeats for switch in switches)
        return [switch.gap for switch in switches], [switch.side for switch in switches]

    _, slopes, sides = jax.jvp(read, (at,), (jnp.ones_like(at),), has_aux=True)
    kinds: tuple[list[Array], list[Array]] = [], []
    for side, slope, repeating in zip(sides, slopes, repeats, strict=True):
        kinds[repeating].extend([side] if slope is None else [side, slope > 0])
    return Pieces(*(jnp.nan_to_num(lax.stop_gradient(_flat(kind, at))) for kind in kinds))


def differ(one: Any, other: Any) -> Array:
    pairs = zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True)
    return jnp.any(jnp.array([False, *(jnp.any(a != b) for a, b in pairs if a.size)]))


def _gaps(law: Law, at: Array, p: Parameters) -> Array:
    return _flat([s.gap for s in _Reading(law, at, p).switches if s.gap is not None], at)


def nearest_breaks(law: Law, at: Array, p: Parameters) -> tuple[Array, Array]:
    """Estimates of the nearest breaks below and above `at`: a Newton step on each gap.

    They are exact where gaps are linear, as in a table, and infinite where there is no break.
    """
    at, p = lax.stop_gradient((at, p))
    sizes, slopes = jax.jvp(lambda x: _gaps(law, x, p), (at,), (jnp.ones_like(at),))
    roots = at - sizes / slopes
    below = jnp.where(roots <= at, roots, -jnp.inf).max(initial=-jnp.inf)
    above = jnp.where(roots >= at, roots, jnp.inf).min(initial=jnp.inf)
    return below, above


def offset_from_break(law: Law, at: Array, p: Parameters) -> Array:
    """How far `at` lies past the nearest break, to first order. It is 0 on the break itself."""

    gaps = partial(_gaps, law)
    if not traits_of(law, p).has_breaks:
        return jnp.full_like(at, jnp.inf)
    still = lax.stop_gradient((at, p))
    sizes, slopes = jax.jvp(lambda x: gaps(x, still[1]), still[:1], (jnp.ones_like(at),))
    usable = jnp.isfinite(sizes / slopes) & jnp.isfinite(slopes)
    distances = jnp.where(usable, jnp.abs(sizes / slopes), jnp.inf)
    nearest = usable & (jnp.arange(len(sizes)) == jnp.argmin(distances))
    offset = jnp.where(nearest, gaps(at, p) / jnp.where(nearest, slopes, 1), 0).sum()
    return jnp.where(nearest.any(), offset, jnp.inf)
