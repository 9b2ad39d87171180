"""The page's view of a sweep that is already computed. Only the cells on show are read."""

import json
import shlex
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown
from accjax.engine import instance_behind, with_plain_labels
from accjax.explorer._presenter import Figures, Json, Presenter
from accjax.explorer._ticks import MOST_TICKS, Ticks, is_evenly_spaced, ticks_for
from accjax.explorer._units import Unit
from accjax.explorer._view import SIDE, Axis, View, edges_around
from accjax.problems import Instance, Status


class _Dimension:
    """One axis of the sweep. Its values are sorted if they are numbers, and positions count so."""

    def __init__(self, labels: xr.DataArray, presenter: Presenter) -> None:
        self._presenter = presenter
        self.name, self.is_number = str(labels.name), labels.dtype.kind in "iuf"
        self._is_parameter = self.is_number and self.name in presenter.schema.inputs
        self.unit = presenter.unit(self.name) if self._is_parameter else Unit(1, "")
        self.label = (
            presenter.label(self.name) if self._is_parameter else presenter.title(self.name)
        )
        self.order = np.argsort(labels.values) if self.is_number else np.arange(labels.size)
        self.values = labels.values[self.order]
        self.last = labels.size - 1
        self.is_even = self.is_number and labels.size > MOST_TICKS and is_evenly_spaced(self.values)
        # Where each value is drawn.
        self.places = self.values * self.unit.scale if self.is_even else np.arange(labels.size)

    def text(self, position: int) -> str:
        value = self.values[position]
        return f"{value * self.unit.scale:.6g}" if self.is_number else str(value)

    def exact_text(self, position: int) -> str:
        if not self._is_parameter:
            return str(self.values[position])
        return self._presenter.exact_text(self.name, float(self.values[position]))

    def ticks(self, shown: range) -> Ticks:
        """None for an even axis, whose ticks the page chooses."""
        if self.is_even:
            return []
        if self.is_number:
            return ticks_for(self.values[shown] * self.unit.scale, np.array(shown, float))
        return [(float(each), self.text(each)) for each in shown[:: -(-len(shown) // MOST_TICKS)]]

    def start(self, recorded: object) -> int:
        """The position nearest to the value in the study's own scenario, or else the middle."""
        if self.is_number and (isinstance(recorded, int | float) or recorded == "inf"):
            return self._nearest_to(float(recorded))
        texts = [*map(str, self.values)]
        return texts.index(recorded) if recorded in texts else (self.last + 1) // 2

    def nearest(self, place: float) -> int:
        return int(np.abs(self.places - place).argmin())

    def position_of(self, typed: str) -> int:
        if not self.is_number:
            texts = [*map(str, self.values)]
            if typed not in texts:
                raise unknown(self.name, typed, texts[:50])
            return texts.index(typed)
        return self._nearest_to(self._presenter.number(self.name, typed))

    def _nearest_to(self, value: float) -> int:
        with np.errstate(invalid="ignore"):
            return int(np.nanargmin(np.where(self.values == value, -1, abs(self.values - value))))


class StoredView(View):
    def __init__(self, results: xr.Dataset, presenter: Presenter, origin: Sequence[str]) -> None:
        super().__init__(presenter, origin, "Study")
        whole = with_plain_labels(results)
        dims = [dim for dim in whole.status.dims if whole.sizes[dim] > 1]
        kept = whole[[name for name in whole.data_vars if name in presenter.schema.results]]
        numbered = kept.assign_coords({dim: kept[dim] for dim in dims if dim not in kept.coords})
        self._results = numbered.isel({dim: 0 for dim in kept.dims if dim not in dims})
        self._dims = {str(dim): _Dimension(kept[dim], presenter) for dim in dims}
        self._record = record = json.loads(results.attrs.get("scenario", "{}"))
        recorded = record | record.get("own", {}) | record.get("parameters", {})
        self._start = {name: dim.start(recorded.get(name)) for name, dim in self._dims.items()}
        self._at = self._start
        self._errors: dict[str, tuple[str, str]] = {}
        self.x, self.y, *_ = sorted(self._dims, key=lambda name: not self._dims[name].is_number)
        if self.variable not in kept:
            self.variable = self.variables()[0]

    def axes(self) -> dict[str, str]:
        return {name: self.presenter.title(name) for name in self._dims}

    def variables(self) -> list[str]:
        return [*map(str, self._results.data_vars)]

    def controls(self) -> list[Json]:
        controls = []
        for name, dim in self._dims.items():
            text, error = self._errors.get(name, (dim.text(self._at[name]), ""))
            start = self._start[name]
            controls.append(
                {"name": name, "group": "Axes of the study", "title": self.presenter.title(name)}
                | {"unit": dim.unit.words, "text": text, "error": error, "counts": True}
                | {"slider": [0, dim.last, 1, self._at[name]], "help": "The nearest stored value"}
                | {"start": dim.text(start), "changed": self._at[name] != start}
            )
        return controls

    def control_names(self) -> list[str]:
        return [*self._dims]

    def changes(self) -> dict[str, str]:
        moved = {name: at for name, at in self._at.items() if at != self._start[name]}
        return {name: self._dims[name].exact_text(at) for name, at in moved.items()}

    def change(self, typed: Mapping[str, str | int | None], slid: Collection[str] = ()) -> None:
        """A slider gives a position, and a field gives text."""
        self._errors = {name: each for name, each in self._errors.items() if name not in typed}
        for name, given in typed.items():
            if name not in self._dims:
                raise unknown("axis", name, self._dims)
            dim = self._dims[name]
            try:
                place = self._start[name] if given is None else given
                position = place if isinstance(place, int) else dim.position_of(place)
                self._at = self._at | {name: min(max(position, 0), dim.last)}
            except InputError as error:
                self._errors = self._errors | {name: (str(given), str(error))}

    def move_to(self, across: float, up: float) -> None:
        places = {self.x: across, self.y: up}
        self.change({name: self._dims[name].nearest(place) for name, place in places.items()})

    def _shown(self, name: str) -> range:
        """The positions along an axis that the map shows: at least two, and at most `SIDE`."""
        dim = self._dims[name]
        first, last = map(dim.nearest, self.window.get(name, dim.places[[0, -1]]))
        first = min(first, dim.last - 1)
        count = max(last - first + 1, 2)
        return range(first, first + count, -(-count // SIDE))

    def axis(self, name: str, cells: int) -> Axis:
        dim, shown = self._dims[name], self._shown(name)
        edges = edges_around(float(dim.places[shown[0]]), float(dim.places[shown[-1]]), len(shown))
        point = float(dim.places[self._at[name]])
        return Axis(name, dim.label, edges, [*map(dim.text, shown)], point, dim.ticks(shown))

    def _point(self) -> dict[str, int]:
        return {name: int(dim.order[self._at[name]]) for name, dim in self._dims.items()}

    def map_key(self) -> Hashable:
        shown = {name: self._shown(name) for name in (self.x, self.y)}
        return self.variable, self.x, self.y, *(self._at | shown).items()

    def map_columns(self) -> int:
        # Each strip would read the same chunks again, so the map counts as one column.
        return 1

    def map_strip(self, columns: slice) -> xr.Dataset:
        shown = {name: self._dims[name].order[self._shown(name)] for name in (self.x, self.y)}
        regions = self.presenter.schema.names_of_kind("case", "constraints", "caveat")
        needed = {self.variable, "status", *regions}
        part = self._results[[name for name in self.variables() if name in needed]]
        return part.isel(self._point() | shown).transpose(self.x, self.y).compute()

    def figures(self) -> Figures:
        cell = self._results.isel(self._point()).compute()
        return {name: cell[name].item() for name in self.variables()}

    def advice(self, status: Status) -> str:
        return self.presenter.advice(status)

    def options(self) -> Mapping[str, Any]:
        labels = self._results.isel(self._point()).coords
        held = self._record | {name: label.item() for name, label in labels.items()}
        return {name: held[name] for name in self.presenter.schema.choices if name in held}

    def instance(self) -> Instance:
        return instance_behind(self._results.isel(self._point()).compute(), "This cell")

    def _cut(self, name: str) -> str:
        shown, dim = self._shown(name), self._dims[name]
        ordered = f"results.sortby({name!r})" if dim.is_number else "results"
        return f"results = {ordered}.isel({{{name!r}: slice({shown.start}, {shown.stop})}})"

    def repeat(self) -> dict[str, str]:
        held = [name for name in self._dims if name not in (self.x, self.y)]
        at = {name: self._dims[name].values[self._at[name]] for name in held}
        at = {n: v.item() if self._dims[n].is_number else str(v) for n, v in at.items()}
        path = self.origin[0] if self.origin else "study.nc"
        words = ["accjax", "plot", path, "--variable", self.variable, "--x", self.x, "--y", self.y]
        for name, value in at.items():
            words += ["--at", f"{name}={value}"]
        opening = [f"results = accjax.open_results({path!r})"] if self.origin else []
        # Infinity has no literal in Python, but `at` takes it as text.
        literals = {name: "inf" if value == np.inf else value for name, value in at.items()}
        lines = [
            "import accjax\n",
            *opening,
            *map(self._cut, self.window),
            f"at = {literals!r}",
            f"accjax.plots.heat_map(results, {self.variable!r}, x={self.x!r}, y={self.y!r}, at=at)",
        ]
        return {"command": shlex.join([*words, "--out", "map.png"]), "python": "\n".join(lines)}
