"""The part of a dataset that a picture shows. Only that part is ever loaded."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from numpy.typing import NDArray

from accjax._errors import InputError, unknown
from accjax.plots._style import label, literal
from accjax.scenario import SYMBOLS

# More than a figure has pixels for.
MOST_POINTS = 1000
_MARKS = ("status", "regime", "extrapolated", "valid")


def dimension(results: xr.Dataset, name: Hashable) -> Hashable:
    found = name if name in results.dims else SYMBOLS.get(str(name))
    if found not in results.dims:
        raise unknown("axis", name, results.dims)
    return found


def sliced(results: xr.Dataset, variable: str, at: Mapping[str, Any] | None) -> xr.Dataset:
    """The variable and its marks at the values nearest to `at`, still unloaded."""
    if variable not in results.data_vars:
        raise unknown("result", variable, results.data_vars)
    chosen = {
        (dim := dimension(results, key)): _nearest(results[dim], value)
        for key, value in (at or {}).items()
    }
    part = results[[variable, *(name for name in _MARKS if name in results and name != variable)]]
    return fixed_at(part, chosen | {dim: 0 for dim, size in part.sizes.items() if size == 1})


def fixed_at(results: xr.Dataset, positions: Mapping[Any, int]) -> xr.Dataset:
    """Take one position along some dimensions, and record it for the title."""
    said = [
        f"{dim} = {_shown(results[dim].values[position])}" for dim, position in positions.items()
    ]
    return results.isel(positions, missing_dims="ignore").assign_attrs(
        where=[*results.attrs.get("where", []), *said]
    )


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)


def _nearest(labels: xr.DataArray, value: Any) -> int:
    if labels.dtype.kind not in "iuf":
        names = [str(each) for each in labels.values]
        if str(value) not in names:
            raise unknown(str(labels.name), value, names[:50])
        return names.index(str(value))
    try:
        with np.errstate(invalid="ignore"):
            return int(
                np.nanargmin(
                    np.where(
                        labels.values == float(value), -1, np.abs(labels.values - float(value))
                    )
                )
            )
    except (TypeError, ValueError):
        raise InputError(f"{labels.name} is {value!r}, but must be a number.") from None


def ordered_dims(
    results: xr.Dataset, variable: str, wanted: Sequence[Hashable | None]
) -> list[Hashable]:
    """The dimensions asked for, with the gaps filled by the others in their order."""
    named = [None if name is None else dimension(results, name) for name in wanted]
    others = [dim for dim in results[variable].dims if dim not in named]
    if named.count(None) > len(others) or len(set(named) - {None}) < len(named) - named.count(None):
        raise InputError(
            f"This picture needs {len(wanted)} different axes with several values. There are: "
            f"{list(results[variable].dims)}."
        )
    return [others.pop(0) if name is None else name for name in named]


def loaded(results: xr.Dataset, dims: Sequence[Hashable], most: int = MOST_POINTS) -> xr.Dataset:
    """In memory, sorted along `dims`, thinned to `most` points, and at the middle of the rest."""
    part = fixed_at(
        results, {dim: size // 2 for dim, size in results.sizes.items() if dim not in dims}
    )
    steps = {dim: -(-part.sizes[dim] // most) for dim in dims}
    total = int(np.prod([part.sizes[dim] for dim in dims]))
    part = part.assign_coords({dim: part[dim] for dim in dims if dim not in part.coords})
    part = part.isel({dim: slice(None, None, step) for dim, step in steps.items()}).compute()
    if max(steps.values()) > 1:
        part.attrs["where"] = [
            *part.attrs["where"],
            f"{np.prod([part.sizes[dim] for dim in dims]):,} of {total:,} cells shown",
        ]
    return part.sortby([dim for dim in dims if part[dim].dtype.kind in "iuf"]).transpose(*dims)


def where(view: xr.Dataset) -> str:
    return literal(", ".join(view.attrs["where"]))


@dataclass
class Scale:
    """Where an axis's values stand. Text, inf and repeats are set out evenly, with their labels."""

    labels: xr.DataArray
    # So are fewer values than this.
    fewest: int = 0

    @property
    def is_numeric(self) -> bool:
        values = self.labels.values
        if values.dtype.kind not in "iuf" or len(values) < self.fewest:
            return False
        return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())

    @property
    def is_geometric(self) -> bool:
        values = self.labels.values
        if not (self.is_numeric and len(values) > 2 and 0 < 10 * values[0] <= values[-1]):
            return False
        return bool(np.allclose(np.diff(np.log(values), 2), 0, atol=1e-6))

    @property
    def centres(self) -> NDArray[np.float64]:
        return (
            self.labels.values.astype(float)
            if self.is_numeric
            else np.arange(float(self.labels.size))
        )

    @property
    def edges(self) -> NDArray[np.float64]:
        if not self.is_numeric:
            return np.arange(self.labels.size + 1.0) - 0.5
        centres = np.log(self.centres) if self.is_geometric else self.centres
        padded = np.pad(centres, 1, "reflect", reflect_type="odd")
        edges = (padded[1:] + padded[:-1]) / 2
        return np.asarray(np.exp(edges) if self.is_geometric else edges)

    def dress(self, axis: Axis) -> None:
        if self.is_geometric:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        if not self.is_numeric:
            step = -(-self.labels.size // 20)
            names = [literal(_shown(value)) for value in self.labels.values[::step]]
            slant = (
                {"rotation": 35, "ha": "right"}
                if axis is axis.axes.xaxis and len("".join(names)) > 40
                else {}
            )
            axis.set_ticks(self.centres[::step], names, **slant)  # type: ignore[arg-type]
        axis.set_label_text(label(self.labels))
