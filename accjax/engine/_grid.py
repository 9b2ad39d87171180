"""A base scenario and its axes, kept unexpanded and read one chunk at a time."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine._labels import describe
from accjax.engine._memory import require_memory
from accjax.scenario import FREE_PRICE, Scenario, numbers_of, numeric_name, require_scenario

Axes = Mapping[Any, Any]
Region = tuple[slice, ...]
# Of xr.Variable, which takes type arguments in some versions of xarray and none in others.
Coords = dict[Hashable, Any]


@dataclass(frozen=True)
class Cells:
    """Inputs over a box of cells. An array has length 1 along each dimension that it ignores."""

    shape: tuple[int, ...]
    inputs: dict[str, NDArray[Any]]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def within(self, region: Region) -> "Cells":
        shape = tuple(len(range(n)[part]) for n, part in zip(self.shape, region, strict=True))
        return Cells(shape, {name: _part(values, region) for name, values in self.inputs.items()})

    def fill(self, rows: NDArray[Any], start: int, stop: int) -> None:
        """Write the inputs of cells `start` to `stop`, in C order, one input to a row."""
        offset = 0
        for box in boxes(self.shape, start, stop):
            part = self.within(box)
            for row, values in zip(rows, part.inputs.values(), strict=True):
                row[offset : offset + part.size].reshape(part.shape)[...] = values
            offset += part.size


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


def require_axis_fits(name: str, length: int) -> None:
    what = f"The {length:,} values of the axis {name}"
    require_memory(32 * length, what, "Use fewer values.")


def make_grid(base: Scenario, axes: Axes | None, extra: Mapping[str, float] | None = None) -> Grid:
    """`extra` names further inputs that may have axes, with their values where they have none."""
    inputs: dict[str, Any] = numbers_of(require_scenario(base)) | dict(extra or {})
    if not isinstance(axes, Mapping | None):
        raise InputError(f"axes must map parameters to values, not be a {type(axes).__name__}.")
    arrays: dict[str, xr.DataArray] = {}
    for key, values in (axes or {}).items():
        name = key if key in (extra or {}) else numeric_name(key)
        if name in arrays:
            raise InputError(f"The axis {name} is given twice. Give each parameter once.")
        arrays[name] = _axis(name, values)
    sizes, coords = _joined(arrays)
    for name, array in arrays.items():
        present = [dim for dim in sizes if dim in array.dims]
        spread = tuple(slice(None) if dim in array.dims else None for dim in sizes)
        inputs[name] = array.transpose(*present).values[spread]
    if "fixed_price" in arrays:
        # A gap leaves the price free. A price of 0 must break its rule, not mean the same.
        price = inputs["fixed_price"]
        inputs["fixed_price"] = np.select(
            [np.isnan(price), price == 0], [FREE_PRICE, np.nan], price
        )
    cells = Cells(tuple(sizes.values()), {name: np.asarray(v) for name, v in inputs.items()})
    return Grid(base, tuple(sizes), coords, cells)


def _axis(name: str, values: Any) -> xr.DataArray:
    if isinstance(values, xr.DataArray):
        array = values.copy(deep=False, data=_numbers(name, values.values))
    else:
        if isinstance(values, Sized) and getattr(values, "ndim", None) != 0:
            require_axis_fits(name, len(values))
        numbers = _numbers(name, values)
        if numbers.ndim > 1:
            raise InputError(
                f"The axis {name} has shape {numbers.shape}. Give a flat sequence, or an "
                "xarray.DataArray that names its dimensions."
            )
        array = xr.DataArray(numbers, dims=[name] * numbers.ndim)
    if array.size == 0:
        raise InputError(f"The axis {name} is empty, but needs at least one value.")
    return array


def _numbers(name: str, values: Any) -> NDArray[np.float64]:
    try:
        array = (
            np.ma.filled(values.astype(float), np.nan)
            if np.ma.isMaskedArray(values)
            else np.asarray(values)
        )
        if array.dtype.kind in "iufO" and not (
            array.dtype.kind == "O" and any(isinstance(each, str | bool) for each in array.flat)
        ):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"The axis {name} is {values!r:.80}, but must be a sequence of numbers.")


def _joined(
    arrays: dict[str, xr.DataArray],
) -> tuple[dict[Hashable, int], Coords]:
    """Sizes in order of appearance, and all labels. Axes must agree where they meet."""
    sizes: dict[Hashable, int] = {}
    coords: Coords = {}
    for name, array in arrays.items():
        for dim, size in array.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise InputError(
                    f"The axis {name} has {size} values along {dim!r}, but another has "
                    f"{sizes[dim]}."
                )
        if name in sizes and array.dims != (name,):
            raise InputError(f"The axis {name} must lie along the dimension of that name alone.")
        own = xr.Variable(array.dims, array.values, describe(name))
        labels = [(key, label.variable) for key, label in array.coords.items()]
        for key, label in [*labels, (name, own)]:
            if not coords.setdefault(key, label).equals(label):
                raise InputError(
                    f"The axis {name} disagrees with other labels named {key!r}. "
                    "Give them the same values in the same order, or different names."
                )
        coords[name] = own
    return sizes, coords
