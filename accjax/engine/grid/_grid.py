"""Builds a `Grid`: the cells to solve, with their dimensions and labels.

The base is the scenario or model that gives every value which no axis varies. A cell is one point
of the grid.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.engine.grid._axes import Axes, Coords, is_converted, joined, read_axes, require_mapping
from accjax.engine.grid._cells import Cells
from accjax.problems import Arrays, Base, Instance, Problem, Schema, instance_of, typed_into


@dataclass(frozen=True)
class Grid:
    base: Instance
    dims: tuple[Hashable, ...]
    coords: Coords
    cells: Cells
    # The labels that are inputs.
    axes: tuple[str, ...]
    # The first cell's problem. Where a choice is an axis, `cells.variants` has those of all cells.
    problem: Problem
    # The labels whose arrays were made here. All others are the caller's, who may change them.
    own_labels: frozenset[str] = frozenset()

    @property
    def schema(self) -> Schema:
        return self.problem.schema

    @property
    def all_problems(self) -> tuple[Problem, ...]:
        return self.cells.variants or (self.problem,)


def optimum_grid(base: Base, axes: Axes | None, case: Any = None, also: Iterable[str] = ()) -> Grid:
    """Cells to optimise, in one `case` if that is given. `also` puts optional inputs to use."""
    return _grid(instance_of(base), axes, case, also, with_decisions=False)


def evaluation_grid(base: Base, axes: Axes, case: Any = None, also: Iterable[str] = ()) -> Grid:
    """As `optimum_grid`, for cells whose decisions are among the axes."""
    return _grid(
        instance_of(base).with_decisions_given(axes), axes, case, also, with_decisions=True
    )


def _grid(
    base: Instance, axes: Axes | None, case: Any, also: Iterable[str], with_decisions: bool
) -> Grid:
    schema = base.schema
    arrays = read_axes(axes, base, with_decisions)
    # The axes that were given come first, and then those that their labels give.
    base = typed_into(base, zip(arrays, (axes or {}).values(), strict=False))
    sizes, coords = joined(arrays, schema)
    values = {name: array.variable.set_dims([*sizes]).values for name, array in arrays.items()}
    options = {name: values.pop(name) for name in schema.choices if name in values}
    decisions = {n: values.pop(n) for n in schema.decisions if with_decisions and n in values}

    varying = base.using([*also, *values], options)
    numbers = varying.cell_inputs(values, _NumericLabels(coords, tuple(sizes)))
    variants, variant = _variants(varying, options)
    if with_decisions:
        inputs = variants[0].evaluation_inputs(numbers, decisions, case)
    else:
        inputs = variants[0].optimum_inputs(numbers, case)
    cells = Cells(tuple(sizes.values()), inputs, variants if len(variants) > 1 else (), variant)
    own_labels = frozenset(
        schema.axis_name(key, with_decisions)
        for key, given in require_mapping(axes).items()
        if is_converted(given)
    )
    return Grid(base, tuple(sizes), coords, cells, tuple(arrays), variants[0], own_labels)


class _NumericLabels(Mapping[str, NDArray[Any]]):
    """The labels that are numbers, each shaped to broadcast with the axes once it is asked for."""

    def __init__(self, coords: Coords, dims: tuple[Hashable, ...]) -> None:
        self._labels = {str(k): label for k, label in coords.items() if label.dtype.kind in "iuf"}
        self._dims = dims

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(self._labels[name].set_dims(self._dims).values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)


def _variants(base: Instance, options: Arrays) -> tuple[tuple[Problem, ...], NDArray[Any]]:
    """The problems that the axes of choices give, and which of them holds where."""
    if not options:
        return (base.problem,), np.zeros((), int)
    columns = np.broadcast_arrays(*options.values())
    seen: dict[Any, int] = {}
    rows = zip(*(column.flat for column in columns), strict=True)
    codes = [seen.setdefault(row, len(seen)) for row in rows]
    variants = (base.problem.with_options(dict(zip(options, row, strict=True))) for row in seen)
    return tuple(variants), np.reshape(codes, columns[0].shape)
