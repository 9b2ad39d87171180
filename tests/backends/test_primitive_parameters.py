"""Random programs in which each primitive's parameters are drawn too, against XLA.

Each drawer takes a generator and gives a function of `cell`, which makes arrays that vary from
cell to cell. They hold small whole numbers, so both back ends are exact.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from accjax import _jaxprs
from accjax.backends._lanes import _lazy_arrays
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._module import module_of
from accjax.backends._lanes._program import compile_cell
from tests.helpers.lanes import HOST, assert_agree, in_lanes

INDEX_TYPES = ["int8", "uint8", "int32", "uint32", "int64", "uint64"]


class Cell:
    def __init__(self, x, y):
        self.x, self.y = x, y

    def array(self, shape, shift=0):
        steps = np.arange(math.prod(shape), dtype=float).reshape(shape) + shift
        mixed = steps * steps * self.x + steps * self.y
        return mixed - 7 * jnp.floor((mixed + 0.5) / 7) - 3

    def indices(self, shape, dtype, shift=0):
        """Some are out of bounds. As unsigned numbers, the negative ones are huge."""
        return (self.array(shape, shift + 1) + 1).astype(int).astype(dtype)


def some_shape(random, least_rank=1):
    return tuple(random.integers(1, 4, random.integers(least_rank, 4)).tolist())


def some_axes(random, rank, least=0):
    """In any order."""
    return tuple(random.permutation(rank)[: random.integers(least, rank + 1)].tolist())


def pick(random, *options):
    return options[random.integers(len(options))]


def broadcast(random):
    shape = some_shape(random, 2)
    axes = some_axes(random, len(shape), 2)
    small = [pick(random, shape[axis], shape[axis], 1) for axis in axes]
    return lambda cell: lax.broadcast_in_dim(cell.array(small), shape, axes)


def reshape(random):
    shape = some_shape(random)
    order = pick(random, None, some_axes(random, len(shape), len(shape)))
    return lambda cell: lax.reshape(cell.array(shape), shape[::-1], order)


def rearrange(random):
    shape = some_shape(random)
    order, turned = some_axes(random, len(shape), len(shape)), some_axes(random, len(shape))
    added, repeats = int(random.integers(len(shape) + 1)), random.integers(1, 3, len(shape))

    def function(cell):
        x = lax.rev(lax.transpose(cell.array(shape), order), turned)
        return jnp.tile(lax.squeeze(jnp.expand_dims(x, added), [added]), repeats)

    return function


def cut_and_join(random):
    shape = some_shape(random)
    axis, other = random.integers(len(shape), size=2).tolist()
    starts = [int(random.integers(n)) for n in shape]
    strides = pick(random, None, random.integers(1, 3, len(shape)).tolist())

    def function(cell):
        counted = lax.broadcasted_iota(float, shape, other)
        joined = lax.concatenate([cell.array(shape), counted, cell.array(shape, 5)], axis)
        parts = jnp.unstack(lax.split(joined, [1, joined.shape[axis] - 1], axis)[1], axis=other)
        return lax.slice(joined, starts, joined.shape, strides), jnp.stack(parts, axis)

    return function


def pad(random):
    shape = some_shape(random)
    ends = [(pick(random, -1, 0, 2), pick(random, 0, 1), pick(random, 0, 2)) for _ in shape]
    ends = [(high, low, gap) if random.integers(2) else (low, high, gap) for low, high, gap in ends]
    return lambda cell: lax.pad(cell.array(shape), cell.x, ends)


def reduction(random):
    shape = some_shape(random)
    axes, axis = some_axes(random, len(shape)), int(random.integers(len(shape)))
    total = pick(random, lax.reduce_sum, lax.reduce_max, lax.reduce_min, lax.reduce_prod)
    test, best = pick(random, lax.reduce_and, lax.reduce_or), pick(random, lax.argmax, lax.argmin)
    running = pick(random, lax.cumsum, lax.cumprod, lax.cummax, lax.cummin)
    reverse, index_type = bool(random.integers(2)), pick(random, *INDEX_TYPES)

    def function(cell):
        x = cell.array(shape)
        return (
            total(x, axes),
            test(x > 0, axes),
            best(x, axis, index_type),
            running(x, axis, reverse),
        )

    return function


def ordering(random):
    shape = some_shape(random)
    axis, keys = int(random.integers(len(shape))), pick(random, 1, 2)
    count = int(random.integers(shape[axis])) + 1

    def function(cell):
        arrays = [cell.array(shape, shift) for shift in range(3)]
        return lax.sort(arrays, axis, num_keys=keys), lax.top_k(arrays[0], count, axis=axis)

    return function


def product(random):
    batch, summed, left, right = (
        random.integers(1, 3, random.integers(3)).tolist() for _ in "1234"
    )
    operand_type, result_type = pick(
        random, (float, None), ("float32", float), ("int8", "int32"), ("int32", float)
    )
    precision, shapes, numbers = pick(random, None, "default", "highest"), [], []
    for free in (left, right):
        lengths = summed + batch + free
        places = random.permutation(len(lengths)).tolist()
        shapes.append([lengths[places.index(axis)] for axis in range(len(lengths))])
        numbers.append((places[: len(summed)], places[len(summed) : len(summed + batch)]))

    def function(cell):
        a, b = (cell.array(shape, 2).astype(operand_type) for shape in shapes)
        return lax.dot_general(a, b, tuple(zip(*numbers, strict=True)), precision, result_type)

    return function


def window(random):
    shape, index_type = some_shape(random), pick(random, *INDEX_TYPES)
    sizes, wraps = [int(random.integers(n)) + 1 for n in shape], bool(random.integers(2))

    def function(cell):
        x, starts = cell.array(shape), list(cell.indices([len(shape)], index_type))
        return (
            lax.dynamic_slice(x, starts, sizes, allow_negative_indices=wraps),
            lax.dynamic_update_slice(x, cell.array(sizes, 3), starts, allow_negative_indices=wraps),
        )

    return function


def gather_and_scatter(random):
    shape = some_shape(random)
    roles = [pick(random, "window", "dropped", "batch") for _ in shape]
    roles[random.integers(len(shape))] = pick(random, "window", "dropped")
    kept, dropped, batch = (
        tuple(axis for axis, each in enumerate(roles) if each == role)
        for role in ("window", "dropped", "batch")
    )
    free = [*kept, *dropped]
    indexed = tuple(free[place] for place in some_axes(random, len(free), 1))
    sizes = [int(random.integers(n)) + 1 if axis in kept else 1 for axis, n in enumerate(shape)]
    index_shape = [2, *(shape[axis] for axis in batch), len(indexed)]
    rank = len(index_shape) - 1 + len(kept)
    window_axes = tuple(sorted(random.permutation(rank)[: len(kept)].tolist()))
    numbers = window_axes, dropped, indexed, batch, tuple(range(1, len(batch) + 1))
    mode, index_type = pick(random, "clip", "fill"), pick(random, *INDEX_TYPES)
    fill = pick(random, None, 9.0)
    scatter = pick(
        random, lax.scatter_add, lax.scatter_sub, lax.scatter_mul, lax.scatter_min, lax.scatter_max
    )

    def function(cell):
        x, indices = cell.array(shape), cell.indices(index_shape, index_type)
        read = lax.GatherDimensionNumbers(*numbers)
        found = lax.gather(x, indices, read, sizes, mode=mode, fill_value=fill)
        written = lax.ScatterDimensionNumbers(*numbers)
        return found, scatter(x, indices, cell.array(found.shape, 4), written, mode=mode)

    return function


def elementwise(random):
    method, power = pick(random, *lax.RoundingMethod), int(random.integers(5))
    mantissa_bits, dtype = int(random.integers(4)), pick(random, *INDEX_TYPES, "float32", bool)

    def function(cell):
        x = cell.array([4]) * 2.5
        short = lax.reduce_precision(x, 11, mantissa_bits)
        return lax.round(x, method), lax.integer_pow(x, power), short, (x * 50).astype(dtype)

    return function


def scan(random):
    length, reverse = pick(random, 0, 1, 5, 40), bool(random.integers(2))
    unroll, row = pick(random, 1, 2, True), pick(random, (), (2,))

    def step(total, x):
        return jnp.maximum(total + x, -5), total * x

    def function(cell):
        xs = cell.array([length, *row]) if length else jnp.zeros([0, *row])
        return lax.scan(step, cell.array(row, 1), xs, reverse=reverse, unroll=unroll)

    return function


DRAWERS = [
    *(broadcast, reshape, rearrange, cut_and_join, pad, reduction, ordering),
    *(product, window, gather_and_scatter, elementwise, scan),
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("drawer", DRAWERS, ids=lambda drawer: drawer.__name__)
def test_drawn_parameters_agree_with_xla(drawer, seed, monkeypatch):
    if seed % 2:
        # Nearly every array is then lazy, as only long ones usually are.
        monkeypatch.setattr(_lazy_arrays, "LONGEST_WRITTEN_OUT", 1)
    random = np.random.default_rng(seed)
    drawn = [drawer(random) for _ in range(6)]

    def function(x, y):
        results = jax.tree.leaves([each(Cell(x, y)) for each in drawn])
        return {f"result {number}": result for number, result in enumerate(results)}

    assert_agree(function, np.arange(7.0)[:, None], np.arange(7.0)[None, :], signs=False)


def test_axes_out_of_order_are_transposed():
    table = np.arange(6.0).reshape(2, 3)
    found = in_lanes(lambda x: {"y": lax.broadcast_in_dim(x * table, (3, 2), (1, 0))}, np.ones(1))
    assert found["y"][..., 0].tolist() == table.T.tolist()


@pytest.mark.parametrize("length", [5, 20, 200])
def test_a_huge_unsigned_index_reads_the_last_element(length):
    def function(x):
        return {"y": lax.dynamic_index_in_dim(x + np.arange(length), x.astype("uint64") << 63)}

    assert in_lanes(function, np.array([0.0, 1]))["y"].tolist() == [[0, length]]


@pytest.mark.parametrize(
    ("function", "named_as"),
    [
        (lambda x: lax.exp(x, accuracy=lax.Tolerance(ulps=1)), "exp with accuracy="),
        (
            lambda x: jnp.dot(x * np.ones(2), np.ones(2), precision="BF16_BF16_F32"),
            "dot_general with precision=",
        ),
    ],
)
def test_a_value_that_is_not_handled_is_left_to_xla(function, named_as):
    with pytest.raises(UnsupportedError, match=named_as):
        compile_cell(lambda x: {"y": function(x)}, 1, "float64", HOST)


def test_a_parameter_that_a_later_jax_might_add_is_left_to_xla(monkeypatch):
    def function(x):
        x = lax.while_loop(lambda x: x < 9, jnp.exp, lax.cond(x < 1, jnp.sin, jnp.cos, x))
        x = lax.fori_loop(0, 200, lambda _, x: jnp.where(x < 1, x, x / 2), x)
        return (x * jnp.arange(100.0))[x.astype(int)] + jnp.sort(x * jnp.arange(3.0)).sum()

    jaxpr = _jaxprs.trace(function, 1.0)[0]
    module_of(jaxpr, 4, "x86_64")
    for equation in _jaxprs.all_equations(jaxpr):
        with monkeypatch.context() as patch:
            patch.setitem(_jaxprs.parameters_of(equation), "novel", 1)
            with pytest.raises(UnsupportedError, match="with novel=1"):
                module_of(jaxpr, 4, "x86_64")
