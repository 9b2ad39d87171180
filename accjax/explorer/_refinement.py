"""Progressive refinement of a map: a coarse one at once, and then the fine one.

The fine map is solved in strips, and given up between two of them once the visitor has moved on.
"""

import time
from collections.abc import Callable, Hashable

import xarray as xr

from accjax.explorer._view import View

# Seconds. A fine map that is quicker than this gets no coarse one, which would only flicker. It is
# also how long a strip should take, and so how long a new map may wait for an abandoned one.
_PROMPT = 0.08


class Refinement:
    """The maps of one visit. It keeps the last, since many changes leave the cells as they are."""

    def __init__(self) -> None:
        self._coarse_key: Hashable = None
        self._fine_key: Hashable = None
        self._fine = xr.Dataset()
        # What the cells' cost depends on, and the time for a column of the fine map when last seen.
        self._workload: Hashable = None
        self._seconds_a_column = 0.0

    def next_map(
        self, view: View, wanted: Callable[[], Hashable]
    ) -> tuple[xr.Dataset | None, bool]:
        """The cells to draw next, and whether they are final.

        There are none if `wanted`, which gives the key of the latest view's map, changes meanwhile.
        """
        key = view.map_key()
        is_new = key not in (self._coarse_key, self._fine_key)
        if is_new and not self._is_prompt(view) and (coarse := view.coarse_map()) is not None:
            self._coarse_key = key
            return coarse, False
        fine = self._solve(view, lambda: wanted() == key)
        return fine, fine is not None

    def fine_map(self, view: View) -> xr.Dataset:
        fine = self._solve(view, lambda: True)
        assert fine is not None
        return fine

    def _is_prompt(self, view: View) -> bool:
        seconds = self._seconds_a_column * view.map_columns()
        return view.workload() == self._workload and seconds < _PROMPT

    def _solve(self, view: View, is_wanted: Callable[[], bool]) -> xr.Dataset | None:
        if (key := view.map_key()) == self._fine_key:
            return self._fine
        strips, done, columns = [], 0, view.map_columns()
        while done < columns:
            if not is_wanted():
                return None
            is_timed = view.workload() == self._workload
            width = max(int(_PROMPT / self._seconds_a_column), 1) if is_timed else 1
            stop, began = min(done + width, columns), time.perf_counter()
            strips.append(view.map_strip(slice(done, stop)))
            self._seconds_a_column = max(time.perf_counter() - began, 1e-6) / (stop - done)
            self._workload, done = view.workload(), stop
        self._fine_key, self._fine = key, _joined(strips, view.x)
        return self._fine


def _joined(strips: list[xr.Dataset], dim: str) -> xr.Dataset:
    if len(strips) == 1:
        return strips[0]
    return xr.concat(strips, dim, "all", "minimal", "override", join="override")
