"""`View`: the state of one open page.

That is a point, which has a value for every parameter, and a map of one result over two of them.
`LiveView` solves the map, and `StoredView` reads it from a sweep.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, unknown
from accjax.explorer._presenter import Figures, Json, Presenter
from accjax.problems import Instance, Status

# The most cells along each side of a map. No request can raise it.
SIDE = 200

Span = tuple[float, float]
Mask = NDArray[np.bool_]


@dataclass
class Axis:
    """One side of a map, in the units that are drawn. Its cells are equally wide."""

    name: str
    label: str
    edges: Span
    # Each cell's value in words, and where the visitor's point lies.
    texts: list[str]
    point: float | None
    # Labels by position, for an axis whose values are not evenly spaced numbers.
    ticks: list[tuple[float, str]] = field(default_factory=list)

    def centres(self, count: int) -> NDArray[np.float64]:
        """The centres of `count` equal parts of the axis."""
        return np.linspace(*self.edges, 2 * count + 1)[1::2]


def edges_around(first: float, last: float, count: int) -> Span:
    half = (last - first) / (count - 1) / 2
    return first - half, last + half


class View(ABC):
    """Methods replace attributes and change none in place, so a shallow copy is independent."""

    x: str
    y: str
    # Of each axis that is zoomed, in the units that are drawn.
    window: Mapping[str, Span] = {}
    # Counts the changes of a visit, so that the page can tell which replies are out of date.
    serial = 0

    def __init__(self, presenter: Presenter, origin: Sequence[str], untitled: str) -> None:
        self.presenter, self.origin = presenter, list(origin)
        self.variable = presenter.schema.objective
        first = origin[0] if origin else untitled
        self.title = f"Example {origin[1]}" if first == "--example" else Path(first).name

    def show(self, x: str | None, y: str | None, variable: str | None) -> None:
        """Chooses the map's axes and result.

        Giving one axis the other's parameter swaps the two.
        """
        for name in (x, y):
            if name is not None and name not in self.axes():
                raise unknown("axis", name, self.axes())
        if variable is not None and variable not in self.variables():
            raise unknown("result", variable, self.variables())
        self.variable, before = variable or self.variable, (self.x, self.y)
        if x is not None:
            self.x, self.y = x, self.x if x == self.y else self.y
        if y is not None:
            self.x, self.y = self.y if y == self.x else self.x, y
        if (self.x, self.y) != before:
            self.window = {}

    def zoom(self, across: Span, up: Span) -> None:
        for low, high in (across, up):
            if not (math.isfinite(high - low) and high - low > 1e-9 * abs(high)):
                raise InputError("The map cannot zoom any further.")
        self.window = {self.x: across, self.y: up}

    def window_to_keep(self) -> tuple[Span, Span] | None:
        """The map's ends, across and up, unless they follow from the values."""
        return (self.window[self.x], self.window[self.y]) if self.window else None

    def reasons(self, shown: xr.Dataset) -> Iterator[tuple[Status, Mask, str]]:
        """Groups of cells without an optimum, and why."""
        for status in Status:
            if status != Status.OPTIMAL and (cells := shown.status.values == status).any():
                is_pending = status == Status.PENDING
                yield (
                    status,
                    cells,
                    "The study has not got this far." if is_pending else self.advice(status),
                )

    @abstractmethod
    def advice(self, status: Status) -> str:
        """What to do about cells of that status."""

    @abstractmethod
    def axes(self) -> dict[str, str]:
        """The names that a map can lie over, and their titles."""

    @abstractmethod
    def variables(self) -> list[str]:
        """The results that a map can show."""

    @abstractmethod
    def controls(self) -> list[Json]:
        """The page's sliders, fields and lists."""

    @abstractmethod
    def control_names(self) -> list[str]:
        """Of every control that this view or a later one may show."""

    @abstractmethod
    def change(self, typed: Mapping[str, str | None], slid: Collection[str] = ()) -> None:
        """Take the text of some controls, or None to reset one.

        What is refused shows beside its control. `slid` names those that were set by their sliders.
        """

    @abstractmethod
    def changes(self) -> dict[str, str]:
        """What `change` takes to get from the first view's point to this one's."""

    @abstractmethod
    def move_to(self, across: float, up: float) -> None:
        """Go to a place on the map."""

    # The map's cells lie over (x, y). A column is the cells at one x.

    @abstractmethod
    def map_key(self) -> Hashable:
        """Equal for two views of a visit whose maps have the same cells."""

    def workload(self) -> Hashable:
        """Equal for two views whose cells take about as long."""
        return "any"

    @abstractmethod
    def map_columns(self) -> int:
        """How many the fine map has."""

    @abstractmethod
    def map_strip(self, columns: slice) -> xr.Dataset:
        """Some columns of the fine map."""

    def coarse_map(self) -> xr.Dataset | None:
        """A few cells over the whole map, where that is worth drawing first."""
        return None

    @abstractmethod
    def axis(self, name: str, cells: int) -> Axis:
        """A side of a map that has so many cells along it."""

    @abstractmethod
    def figures(self) -> Figures:
        """The results at the point."""

    @abstractmethod
    def options(self) -> Mapping[str, Any]:
        """The choices at the point."""

    @abstractmethod
    def instance(self) -> Instance:
        """The problem and its values at the point."""

    @abstractmethod
    def repeat(self) -> dict[str, str]:
        """The command and the Python that give the map again."""
