"""The page's view of a sweep that is already computed. Only the cells on show are read."""

import shlex
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, unknown
from accjax.engine import instance_behind, with_plain_labels
from accjax.explorer._presenter import Figures, Json, Presenter
from accjax.explorer._units import Unit
from accjax.explorer._view import SIDE, Axis, MapCells, View, edges_around
from accjax.problems import Instance, Status

# Labels along an axis that is not evenly spaced. More would overlap.
_MOST_TICKS = 8


class _Dimension:
    """One axis of the sweep. Its values are sorted if they are numbers, and positions count so."""

    def __init__(self, labels: xr.DataArray, presenter: Presenter) -> None:
        self._presenter = presenter
        self.name, self.is_number = str(labels.name), labels.dtype.kind in "iuf"
        is_parameter = self.is_number and self.name in presenter.schema.inputs
        self.unit = presenter.unit(self.name) if is_parameter else Unit(1, "")
        self.label = presenter.label(self.name) if is_parameter else presenter.title(self.name)
        self.order = np.argsort(labels.values) if self.is_number else np.arange(labels.size)
        self.values = labels.values[self.order]
        self.last = labels.size - 1
        self.is_even = self.is_number and _is_evenly_spaced(self.values)
        # Where each value is drawn.
        self.places = self.values * self.unit.scale if self.is_even else np.arange(labels.size)

    def text(self, position: int) -> str:
        value = self.values[position]
        return f"{value * self.unit.scale:.6g}" if self.is_number else str(value)

    def nearest(self, place: float) -> int:
        return int(np.abs(self.places - place).argmin())

    def position_of(self, typed: str) -> int:
        if not self.is_number:
            texts = [*map(str, self.values)]
            if typed not in texts:
                raise unknown(self.name, typed, texts[:50])
            return texts.index(typed)
        value = self._presenter.number(self.name, typed)
        with np.errstate(invalid="ignore"):
            return int(np.nanargmin(np.where(self.values == value, -1, abs(self.values - value))))


def _is_evenly_spaced(values: NDArray[np.float64]) -> bool:
    if len(values) <= _MOST_TICKS or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-4, atol=0))


class StoredView(View):
    def __init__(self, results: xr.Dataset, presenter: Presenter, origin: Sequence[str]) -> None:
        super().__init__(presenter, origin, "Study")
        whole = with_plain_labels(results)
        dims = [dim for dim in whole.status.dims if whole.sizes[dim] > 1]
        kept = whole[[name for name in whole.data_vars if name in presenter.schema.results]]
        numbered = kept.assign_coords({dim: kept[dim] for dim in dims if dim not in kept.coords})
        self._results = numbered.isel({dim: 0 for dim in kept.dims if dim not in dims})
        self._dims = {str(dim): _Dimension(kept[dim], presenter) for dim in dims}
        self._at = {name: (dim.last + 1) // 2 for name, dim in self._dims.items()}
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
            controls.append(
                {"name": name, "group": "Axes of the study", "title": self.presenter.title(name)}
                | {"unit": dim.unit.words, "text": text, "error": error, "counts": True}
                | {"slider": [0, dim.last, 1, self._at[name]], "help": "The nearest stored value"}
            )
        return controls

    def change(self, typed: Mapping[str, str | int]) -> None:
        """A slider gives a position, and a field gives text."""
        self._errors = {name: each for name, each in self._errors.items() if name not in typed}
        for name, given in typed.items():
            if name not in self._dims:
                raise unknown("axis", name, self._dims)
            dim = self._dims[name]
            try:
                position = given if isinstance(given, int) else dim.position_of(given)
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

    def _axis(self, name: str) -> Axis:
        dim, shown = self._dims[name], self._shown(name)
        edges = edges_around(float(dim.places[shown[0]]), float(dim.places[shown[-1]]), len(shown))
        named = () if dim.is_even else shown[:: -(-len(shown) // _MOST_TICKS)]
        ticks = [(float(position), dim.text(position)) for position in named]
        point = float(dim.places[self._at[name]])
        return Axis(name, dim.label, edges, [*map(dim.text, shown)], point, ticks)

    def _point(self) -> dict[str, int]:
        return {name: int(dim.order[self._at[name]]) for name, dim in self._dims.items()}

    def map_cells(self) -> MapCells:
        shown = {name: self._dims[name].order[self._shown(name)] for name in (self.x, self.y)}
        regions = self.presenter.schema.names_of_kind("case", "constraints", "caveat")
        needed = {self.variable, "status", *regions}
        part = self._results[[name for name in self.variables() if name in needed]]
        cells = part.isel(self._point() | shown).transpose(self.x, self.y).compute()
        return MapCells(cells, self._axis(self.x), self._axis(self.y))

    def figures(self) -> Figures:
        cell = self._results.isel(self._point()).compute()
        return {name: cell[name].item() for name in self.variables()}

    def advice(self, status: Status) -> str:
        return self.presenter.advice(status)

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
