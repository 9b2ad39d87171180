"""Where local searches start: the local minima among samples of the box, or of a line through it.

A sample is a start if it beats its nearest neighbours in the same case, or smooth piece. That is
the topographical method of Törn and Viitanen (1992). It gives about one start for each valley of
each case. Samples are compared by rank: by cost, and after those by infeasibility.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from accjax.solver.general._arrays import any_of, choose, larger, row_of, smaller, total
from accjax.solver.general._standard_form import StandardForm

# Samples that would fall within this share of an end of a range are put on it.
FACE = 0.03
# A range from 0 gives this share of its samples to small values, down to this share of its width.
SMALL_SHARE, SMALLEST = 0.2, 1e-5
# Small values are those below this share of the width.
SMALL = 0.03
# A sample has two neighbours for each decision and two more, up to this. Fewer give more starts.
MOST_NEIGHBOURS = 10
# As many as any `Effort` asks for.
MOST_SCATTERED = 64
# A sample on a line whose cost is this close to that of the line's origin lies on the same plateau.
LEVEL = 1e-12


class Design(NamedTuple):
    shares: NDArray[np.float64]  # of each range, for each sample
    neighbours: NDArray[np.int32]
    scattered: NDArray[np.int32]  # the samples in an order that fills the box evenly


class Box(NamedTuple):
    """The part of the ranges that is sampled."""

    low: Array
    high: Array


def box_around(form: StandardForm, x: Array, radius: Array) -> Box:
    """Within this share of a large step. An infinite radius gives the whole ranges."""
    reach = jnp.where(radius < np.inf, radius * form.step_scales(x), np.inf)
    reach = jnp.where(form.is_whole, jnp.ceil(reach), reach)
    return Box(larger(x - reach, form.low), smaller(x + reach, form.high))


class Starts(NamedTuple):
    """The best local minima among the samples, best first. An empty place has an infinite rank."""

    ranks: Array
    samples: Array


def _lattice(count: int, size: int) -> NDArray[np.float64]:
    """The Korobov lattice in the unit cube whose points lie furthest apart."""

    def points(base: int) -> NDArray[np.int64]:
        powers = [pow(base, power, count) for power in range(size)]
        return np.outer(np.arange(count), powers) % count

    def spacing(base: int) -> int:
        offsets = points(base)[1:]
        return int((np.minimum(offsets, count - offsets) ** 2).sum(axis=1).min())

    bases = [base for base in range(1, count // 2 + 1) if math.gcd(base, count) == 1]
    return points(max(bases, key=spacing)) / (count - 1)


def _scattered(points: NDArray[np.float64], distances: NDArray[np.float64]) -> NDArray[np.int32]:
    """A farthest-first traversal, which also keeps away from the faces. Distances are squared."""
    to_faces = np.minimum(points, 1 - points).min(axis=1)
    # The centre is as far from the faces as two opposite corners are from each other.
    room = np.round((2 * to_faces) ** 2 * points.shape[1], 9)
    order = []
    for _ in range(min(len(points), MOST_SCATTERED)):
        order.append(int(room.argmax()))
        room = np.minimum(room, distances[order[-1]])
    return np.array(order, np.int32)


@cache
def design_of(count: int, size: int) -> Design:
    """A lattice of so many samples, and the corners of the box unless they would outnumber it."""
    points = _lattice(count, size)
    if size > 1 and 2**size <= count:
        points = np.concatenate([points[1:], [*product((0.0, 1.0), repeat=size)]])
    squares = (points**2).sum(axis=1)
    # Squared, and rounded so that ties are broken alike on every processor.
    distances = np.round(squares[:, None] + squares - 2 * points @ points.T, 9)
    neighbour_count = 2 if size == 1 else min(2 * size + 2, MOST_NEIGHBOURS)
    neighbours = np.argsort(distances, axis=1, kind="stable")[:, 1 : 1 + neighbour_count]
    if size == 1:
        # An end has one neighbour.
        neighbours[0], neighbours[-1] = 1, count - 2
    shares = points if size == 1 else np.clip((points - FACE) / (1 - 2 * FACE), 0, 1)
    return Design(shares, neighbours.astype(np.int32), _scattered(points, distances))


def _with_small_values(shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """For a range from 0, which may be far wider than its user needs. Logarithmic, then linear."""
    small = SMALL * (SMALLEST / SMALL) ** (1 - shares / SMALL_SHARE)
    large = SMALL + (1 - SMALL) * (shares - SMALL_SHARE) / (1 - SMALL_SHARE)
    return np.where(shares == 0, 0, np.where(shares < SMALL_SHARE, small, large))


def _with_both_scales(shares: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.stack([shares, _with_small_values(shares)], axis=1)


def _decision(form: StandardForm, box: Box, both_shares: Array, resolution: int) -> Array:
    """The decision at these shares of the ranges. A positive range has a logarithmic scale.

    Where `resolution` samples lie along a line, no two of them fall on the same whole number.
    """
    shares, from_zero = both_shares
    # Each whole number gets the stretch up to the next, so the last needs one too.
    low, high = box.low, box.high + form.is_whole
    growth = jnp.log(jnp.where(low > 0, high / low, 1.0))
    linear = low + (high - low) * jnp.where((low == 0) & ~form.is_whole, from_zero, shares)
    x = jnp.where(low > 0, low * jnp.exp(growth * shares), linear)
    if form.is_whole.any():
        whole = larger(jnp.floor(x), low + jnp.round(shares * (resolution - 1)))
        x = jnp.where(form.is_whole, whole, x)
    return jnp.where(shares >= 1, box.high, smaller(x, box.high))


def sample_at(form: StandardForm, box: Box, design: Design, sample: Array) -> Array:
    resolution = len(design.shares) if form.size == 1 else 1
    return _decision(form, box, row_of(_with_both_scales(design.shares), sample), resolution)


def _inserted(starts: Starts, rank: Array, sample: Array) -> Starts:
    """Samples of exactly equal rank lie on a plateau, and one of them is enough."""
    beats = (rank < starts.ranks) & ~any_of(rank == starts.ranks)
    follows = jnp.concatenate([np.array([False]), beats[:-1]])

    def inserted(old: Array, new: Array) -> Array:
        shifted = jnp.concatenate([old[:1], old[:-1]])
        return jnp.where(follows, shifted, jnp.where(beats, new, old))

    return Starts(inserted(starts.ranks, rank), inserted(starts.samples, sample))


def _picked(values: Array, places: Array) -> Array:
    """`values[places]`, without checks of the places."""
    return values.at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)


def best_starts(form: StandardForm, box: Box, design: Design, most: int) -> Starts:
    resolution = len(design.shares) if form.size == 1 else 1
    ranks, case_hashes = lax.map(
        lambda shares: form.sampled(_decision(form, box, shares, resolution)),
        _with_both_scales(design.shares),
    )

    def consider(starts: Starts, each: tuple[Array, Array, Array, Array]) -> tuple[Starts, None]:
        sample, rank, case_hash, neighbours = each
        is_beaten = _picked(ranks, neighbours) < rank
        if form.switches:
            is_beaten &= _picked(case_hashes, neighbours) == case_hash
        return _inserted(starts, jnp.where(any_of(is_beaten), np.inf, rank), sample), None

    samples = jnp.asarray(np.arange(len(design.shares), dtype=np.int32))
    empty = Starts(jnp.full(most, np.inf), jnp.zeros(most, np.int32))
    return lax.scan(consider, empty, (samples, ranks, case_hashes, jnp.asarray(design.neighbours)))[
        0
    ]


class _Sample(NamedTuple):
    at: Array
    rank: Array
    case_hash: Array


def other_valley(
    form: StandardForm, x: Array, cost: Array, axis: Array, count: int
) -> tuple[Array, Array]:
    """The best local minimum on a line through `x` other than that at `x`, and its rank.

    `axis` has a flag for each decision, of which one is true. `cost` is the rough cost at `x`.
    """
    own = total(jnp.where(axis, x, 0.0))

    def better(best: _Sample, before: _Sample, middle: _Sample, after: _Sample) -> _Sample:
        is_beaten = jnp.bool_(False)
        for beside in (before, after):
            is_beaten |= (beside.case_hash == middle.case_hash) & (beside.rank < middle.rank)
        is_own = (before.at < own) & (own < after.at) & (middle.rank >= cost)
        is_level = jnp.abs(middle.rank - cost) <= LEVEL * jnp.abs(cost)
        return choose(~is_beaten & ~is_own & ~is_level & (middle.rank < best.rank), middle, best)

    def advance(
        window: tuple[_Sample, _Sample, _Sample], shares: Array
    ) -> tuple[tuple[_Sample, _Sample, _Sample], None]:
        best, before, middle = window
        on_line = _decision(form, Box(form.low, form.high), shares, count)
        after = _Sample(
            total(jnp.where(axis, on_line, 0.0)), *form.sampled(jnp.where(axis, on_line, x))
        )
        is_new = after.at > middle.at
        return choose(is_new, (better(best, before, middle, after), middle, after), window), None

    infinity = jnp.float64(np.inf)
    outside = _Sample(-infinity, infinity, infinity)
    shares = jnp.asarray(_with_both_scales(np.linspace(0, 1, count)))
    best, before, middle = lax.scan(advance, (outside, outside, outside), shares)[0]
    best = better(best, before, middle, outside._replace(at=infinity))
    return jnp.where(axis, best.at, x), best.rank
