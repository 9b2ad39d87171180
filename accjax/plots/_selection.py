"""The part of a dataset that a picture shows. Only that part is ever loaded."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter
from numpy.typing import NDArray

from accjax._errors import InputError, unknown, warn
from accjax.engine import as_results, recorded_axes, with_plain_labels
from accjax.files import parse_values
from accjax.plots._look import print_width, schema
from accjax.plots._printing import CHARACTER_WIDTH, panel_width
from accjax.plots._style import distinct, label, literal, stated
from accjax.scenario import YEARS_IN, shown_units
from accjax.studies import converted, in_shown_units, is_as_held

At = Mapping[str, Any] | None
# Along one axis. A longer axis is thinned, since a figure has no pixels for more.
MOST_POINTS = 1000
# In print, the inches that a map's labels and colour bar take.
_MARGINS = 1.4


def dimension(names: Collection[Hashable], name: Hashable) -> Hashable:
    found = name if name in names else schema().unabbreviated(str(name))
    if found not in names:
        raise unknown("axis", name, names)
    return found


def sliced(
    given: Any, variable: str | None, at: Mapping[str, Any] | None
) -> tuple[xr.Dataset, str]:
    """A variable at the values nearest to `at`, still unloaded, and its name.

    Results that mark its cells, such as the status, come with it.
    """
    results = with_plain_labels(as_results(given))
    variable = named_or_usual("result", variable, [*map(str, results.data_vars)])
    if results[variable].dtype.kind not in "biuf":
        raise InputError(f"{variable} holds no numbers, so it cannot be drawn.")
    held = [name for name, labels in results.coords.items() if not labels.ndim]
    chosen = {
        (dim := dimension([*results.dims, *held], key)): _nearest(results[dim], value)
        for key, value in (at or {}).items()
    }
    dims = {*results[variable].dims}
    known = ["status", *schema().names_of_kind("case", "caveat"), "valid", "feasible"]
    marks = [name for name in known if name in results and {*results[name].dims} <= dims]
    part = results[[*dict.fromkeys([variable, *marks])]]
    return fixed_at(part, chosen | {d: 0 for d, size in part.sizes.items() if size == 1}), variable


def named_or_usual(what: str, name: str | None, present: list[str]) -> str:
    """Unless one is named, the objective, or else the first."""
    if name is None:
        return schema().objective if schema().objective in present else present[0]
    if name not in present:
        message = str(unknown(what, name, present))
        if name in schema().results:
            message += " A result is kept only if it is asked for, in variables= or outputs=."
        raise InputError(message)
    return name


def fixed_at(results: xr.Dataset, positions: Mapping[Any, int]) -> xr.Dataset:
    """Take one position along some dimensions. Each leaves a label for the title."""
    inside = {dim: position for dim, position in positions.items() if dim in results.dims}
    return _numbered(results, inside).isel(inside)


def _numbered(results: xr.Dataset, dims: Iterable[Hashable]) -> xr.Dataset:
    return results.assign_coords({dim: results[dim] for dim in dims if dim not in results.coords})


def _nearest(labels: xr.DataArray, value: Any) -> int:
    """The position of the label nearest to `value`. A bare number is in the labels' own unit."""
    name, values = str(labels.name), labels.values.ravel()
    if values.dtype.kind not in "iufm":
        return _position(name, pd.Index(values, tupleize_cols=False), value)
    is_time = values.dtype.kind == "m" or labels.attrs.get("units") in YEARS_IN
    meaning = "age" if is_time else name
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            if schema().has_units:
                value = xr.DataArray(parse_values(meaning, [value])[0], attrs={"units": "1"})
            elif is_as_held(labels, shown_units()):
                value = shown_units().numbers(name, [value])[0]
        else:
            _warn_if_meant_as_shown(labels, value)
    elif isinstance(value, int | float):
        _warn_if_meant_as_shown(labels, value)
    number = schema().numbers(meaning, value)
    if number is None or number.size != 1 or np.isnan(number).any():
        raise InputError(f"{name} is {value!r}, but must be a number.")
    if values.dtype.kind == "m" or hasattr(value, "units") or np.asarray(value).dtype.kind in "mO":
        values = np.ravel(schema().numbers(meaning, labels))  # type: ignore[arg-type]
    within = np.clip(number.item(), np.nanmin(values), np.nanmax(values))
    with np.errstate(invalid="ignore"):
        return int(np.nanargmin(np.where(values == within, 0, np.abs(values - within))))


def _warn_if_meant_as_shown(labels: xr.DataArray, bare: float) -> None:
    """On a picture in days, a bare 8 is still 8 years."""
    units, name = shown_units(), str(labels.name)
    if not is_as_held(labels, units):
        return
    low, high = np.nanmin(labels.values), np.nanmax(labels.values)
    if not low <= bare <= high and low <= bare / units.of(name).scale <= high:
        warn(
            f"{name} is {bare:g}, which is taken as {units.quote(name, bare)}, beyond its axis. "
            f"If you meant {units.with_unit(name, f'{bare:g}')}, write that."
        )


def _position(name: str, labels: pd.Index, value: Any) -> int:
    plain = value.values[()] if isinstance(value, xr.DataArray) else value
    if labels.dtype.kind == "M":
        plain = pd.to_datetime(plain, errors="coerce")
    names = [*map(str, labels)]
    if str(plain) not in names:
        raise unknown(name, value, names[:50])
    return names.index(str(plain))


def choice_axes(dims: Iterable[Hashable]) -> list[str]:
    """The dimensions whose values are options, such as forms of demand, and not numbers."""
    return [str(dim) for dim in dims if dim in schema().choices]


def ordered_dims(
    results: xr.Dataset, variable: str, wanted: Sequence[Hashable | None]
) -> list[Hashable]:
    """The dimensions asked for, with the gaps filled by the others in their order, choices last."""
    given = [None if name is None else dimension([*results.dims], name) for name in wanted]
    others = [dim for dim in results[variable].dims if dim not in given]
    others.sort(key=lambda dim: dim in schema().choices)
    named_dims = [name for name in given if name is not None]
    has_repeats = len(set(named_dims)) < len(named_dims)
    if given.count(None) > len(others) or has_repeats:
        raise InputError(
            f"This picture needs {len(wanted)} different axes with several values. There are: "
            f"{list(results[variable].dims)}."
        )
    return [others.pop(0) if name is None else name for name in given]


def loaded(results: xr.Dataset, dims: Sequence[Hashable], most: int = MOST_POINTS) -> xr.Dataset:
    """In memory and in the user's units, sorted along `dims`, and thinned to `most` points.

    Other dimensions are held at their middle.
    """
    part = fixed_at(
        results, {dim: size // 2 for dim, size in results.sizes.items() if dim not in dims}
    )
    steps = {dim: -(-part.sizes[dim] // most) for dim in dims}
    total = math.prod(part.sizes.values())
    part = _numbered(part, dims)
    part = part.isel({dim: slice(None, None, step) for dim, step in steps.items()}).compute()
    if max(steps.values()) > 1:
        part = part.assign_attrs(
            thinned=f"{math.prod(part.sizes.values()):,} of {total:,} cells shown"
        )
    part = in_shown_units(part, shown_units()).sortby(
        [dim for dim in dims if part[dim].dtype.kind in "iuf"]
    )
    sizes = {dim: part.sizes[dim] for dim in dims}
    return part.assign({name: values.variable.set_dims(sizes) for name, values in part.items()})


def held_labels(view: xr.Dataset) -> str:
    """For a title: the labels that have one value in the whole picture, as "name = value".

    A label such as a product's name stands for the parameters that vary along it.
    """
    held = sorted(str(name) for name, labels in view.coords.items() if not labels.ndim)
    along = recorded_axes(view)
    labels = {name: converted(view[name], shown_units()) for name in held}
    said = [
        stated(labels[name], distinct([labels[name].values[()]])[0])
        for name in held
        if not (along.get(name) and {*along[name]} <= {*held} - {name})
    ]
    return ", ".join(filter(None, [*said, view.attrs.get("thinned")]))


@dataclass
class Scale:
    """Where an axis's values stand. Text, inf and repeats are set out evenly, with their labels."""

    labels: xr.DataArray
    # An axis with fewer values than this is set out evenly too.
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
        places = self.labels.values if self.is_numeric else np.arange(self.labels.size)
        return places.astype(float)

    @property
    def edges(self) -> NDArray[np.float64]:
        if not self.is_numeric:
            return np.arange(self.labels.size + 1.0) - 0.5
        centres = np.log(self.centres) if self.is_geometric else self.centres
        padded = np.pad(centres, 1, "reflect", reflect_type="odd")
        edges = (padded[1:] + padded[:-1]) / 2
        return np.asarray(np.exp(edges) if self.is_geometric else edges)

    def apply_to(self, axis: Axis) -> None:
        if self.is_geometric:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
            _round_log_ticks(axis, *self.centres[[0, -1]])
        elif self.is_numeric:
            axis.set_major_formatter(ScalarFormatter(useOffset=False))
        else:
            step = -(-self.labels.size // 20)
            names = [*map(literal, distinct(self.labels.values[::step]))]
            is_crowded = axis is axis.axes.xaxis and _would_touch(names, axis)
            slant = {"rotation": 35, "ha": "right"} if is_crowded else {}
            axis.set_ticks(self.centres[::step], names, **slant)  # type: ignore[arg-type]
        axis.set_label_text(label(self.labels))


def _would_touch(names: list[str], axis: Axis) -> bool:
    """Whether these labels are too long to stand side by side."""
    if not print_width():
        return len("".join(names)) > 40
    frame = max(panel_width(axis.axes) - _MARGINS, 0.5)
    return (max(map(len, names)) + 1) * len(names) * CHARACTER_WIDTH > frame


def _round_log_ticks(axis: Axis, low: float, high: float) -> None:
    """At 1, 2 and 5 times the powers of ten if there is room, and written out: 0.5, 1, 2, 5."""
    decades = math.log10(high / low)
    steps = (1, 2, 5) if decades <= 2.2 else (1, 3) if decades <= 3.1 else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_minor_formatter(NullFormatter())
    # Longer numbers would touch, so they stay powers of ten.
    if len(steps) > 1 or (low >= 1e-4 and high <= 1e5):
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
