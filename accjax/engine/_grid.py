"""A base scenario and its axes, kept unexpanded and read one chunk at a time."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine._axes import Axes, Coords, joined, read_axes
from accjax.scenario import (
    CHOICES,
    FREE_PRICE,
    SHARE_SLACK,
    SHORTAGE_FIELDS,
    Choices,
    Scenario,
    choices_in,
    numbers_of,
    require_scenario,
)

Arrays = dict[str, NDArray[Any]]
Region = tuple[slice, ...]
_SORTED_AT_ONCE = 2**16


@dataclass(frozen=True)
class Cells:
    """Inputs over a box of cells. An array has length 1 along each dimension that it ignores."""

    shape: tuple[int, ...]
    inputs: Arrays
    # Where a choice is an axis, `variant` holds each cell's position in `variants`.
    variants: tuple[Choices, ...] = ()
    variant: NDArray[Any] = field(default_factory=lambda: np.zeros((), int))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def within(self, region: Region) -> "Cells":
        shape = tuple(len(range(n)[part]) for n, part in zip(self.shape, region, strict=True))
        inputs = {name: _part(values, region) for name, values in self.inputs.items()}
        return Cells(shape, inputs, self.variants, _part(self.variant, region))

    def picked(self, positions: NDArray[np.intp]) -> "Cells":
        """The cells at these positions in C order, as a flat list."""
        places = np.unravel_index(positions, self.shape or (1,))
        inputs = {
            name: each.reshape(()) if each.size == 1 else np.broadcast_to(each, self.shape)[places]
            for name, each in self.inputs.items()
        }
        return Cells(positions.shape, inputs)

    def fill(self, rows: NDArray[Any], start: int, stop: int) -> None:
        """Write the inputs of cells `start` to `stop`, in C order, one input to a row."""
        offset = 0
        for box in boxes(self.shape, start, stop):
            part = self.within(box)
            for row, values in zip(rows, part.inputs.values(), strict=True):
                row[offset : offset + part.size].reshape(part.shape)[...] = values
            offset += part.size

    def by_choice(self, start: int, stop: int) -> Iterator[tuple[Choices, NDArray[Any], "Cells"]]:
        """The cells from `start` to `stop` in groups that share a program, with their positions."""
        varying = {name: values for name, values in self.inputs.items() if values.size > 1}
        fixed = {name: v.reshape(()) for name, v in self.inputs.items() if name not in varying}
        for first in range(start, stop, _SORTED_AT_ONCE):
            rows = np.empty((len(varying) + 1, min(_SORTED_AT_ONCE, stop - first)))
            with_variant = Cells(self.shape, varying | {"variant": self.variant})
            with_variant.fill(rows, first, first + rows.shape[1])
            for code, choices in enumerate(self.variants):
                if (at := np.flatnonzero(rows[-1] == code)).size:
                    taken = dict(zip(varying, rows[:-1, at], strict=True))
                    yield choices, first + at, Cells(at.shape, self.inputs | fixed | taken)


def _part(values: NDArray[Any], region: Region) -> NDArray[Any]:
    if values.size == 1:
        return values
    return values[
        tuple(s if n > 1 else slice(None) for s, n in zip(region, values.shape, strict=True))
    ]


def boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[Region]:
    """A run of cells in C order as a few boxes, which NumPy fills without index arithmetic."""
    if not shape:
        yield ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        index, into = divmod(start, inner)
        whole = 0 if into else (stop - start) // inner
        if whole:
            yield (slice(index, index + whole), *(slice(0, n) for n in shape[1:]))
            start += whole * inner
        else:
            end = min(inner, into + stop - start)
            yield from ((slice(index, index + 1), *box) for box in boxes(shape[1:], into, end))
            start += end - into


@dataclass(frozen=True)
class Grid:
    scenario: Scenario
    dims: tuple[Hashable, ...]
    coords: Coords
    cells: Cells
    # The labels that are inputs, and the choices of the first cell.
    axes: tuple[str, ...]
    first_choices: Choices

    @property
    def all_choices(self) -> tuple[Choices, ...]:
        return self.cells.variants or (self.first_choices,)

    def with_inputs(self, inputs: Arrays) -> "Grid":
        return replace(self, cells=replace(self.cells, inputs=inputs))


def make_grid(
    base: Scenario,
    axes: Axes | None,
    extra: Mapping[str, float] | None = None,
    also: Iterable[str] = (),
) -> Grid:
    """`extra` names further inputs that may have axes, with their values where they have none.

    They are decisions, so nothing is then chosen. `also` puts optional parameters to use.
    """
    arrays = read_axes(axes, [*require_scenario(base).own, *(extra or ())])
    used = [*also, *arrays]
    if "shortages" in arrays and (arrays["shortages"].values != "none").any():
        used += SHORTAGE_FIELDS
    shared = choices_in(base, used)
    if extra:
        shared = shared._replace(choose=())
    for name in arrays.keys() & shared.chosen:
        raise InputError(
            f"{name} is chosen, so it cannot be varied too. Take it out of choose to vary it."
        )
    inputs: dict[str, Any] = numbers_of(base, used) | dict(extra or {})
    sizes, coords = joined(arrays)
    choices = {name: np.array(getattr(base, name), object) for name in CHOICES}
    for name, array in arrays.items():
        values = array.variable.set_dims([*sizes]).values
        (choices if name in CHOICES else inputs)[name] = values
    if "fixed_price" in arrays:
        # A gap leaves the price free. A price of 0 must break its rule, not mean the same.
        price = inputs["fixed_price"]
        inputs["fixed_price"] = np.where(np.isnan(price), FREE_PRICE, price)
        inputs["fixed_price"][price == 0] = np.nan
    if "cash_share" in coords and coords["cash_share"].dtype.kind in "iuf":
        shares = inputs["advance_share"] + inputs["credit_share"]
        if (abs(coords["cash_share"].set_dims([*sizes]).values + shares - 1) > SHARE_SLACK).any():
            raise InputError(
                "The labels named cash_share are not what advance_share and credit_share leave."
            )
    variants, variant = _variants(choices, shared)
    numbers = {name: np.asarray(values) for name, values in inputs.items()}
    cells = Cells(tuple(sizes.values()), numbers, variants if len(variants) > 1 else (), variant)
    return Grid(base, tuple(sizes), coords, cells, tuple(arrays), variants[0])


def _variants(choices: Arrays, shared: Choices) -> tuple[tuple[Choices, ...], NDArray[Any]]:
    """The sets of choices that occur, and which of them holds where."""
    columns = np.broadcast_arrays(*choices.values())
    seen: dict[Any, int] = {}
    rows = zip(*(column.flat for column in columns), strict=True)
    codes = [seen.setdefault(row, len(seen)) for row in rows]
    variants = tuple(shared._replace(**dict(zip(choices, row, strict=True))) for row in seen)
    return variants, np.reshape(codes, columns[0].shape)
