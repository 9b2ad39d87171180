"""The files that the page offers to download.

They are made in memory, and the browser saves them.
"""

import io
from collections.abc import Callable

import xarray as xr
from matplotlib.figure import Figure

from accjax import plots
from accjax._errors import unknown
from accjax._output import PICTURE_FORMATS
from accjax.engine import write_csv
from accjax.explorer._view import View

_NAMES = ("scenario.toml", "map.csv", *(f"map{suffix}" for suffix in PICTURE_FORMATS))


def contents(view: View, name: str, map_cells: Callable[[], xr.Dataset]) -> bytes:
    if name not in _NAMES:
        raise unknown("download", name, _NAMES)
    if name == "scenario.toml":
        return view.presenter.file_text(view.instance()).encode()
    cells = map_cells()
    if name == "map.csv":
        write_csv(cells, text := io.StringIO())
        return text.getvalue().encode()
    # Not through pyplot, which belongs to the notebook's thread.
    figure = Figure(figsize=(7, 5.2), layout="constrained")
    plots.heat_map(cells, view.variable, x=view.x, y=view.y, ax=figure.add_subplot())
    figure.savefig(picture := io.BytesIO(), format=name.rpartition(".")[2], dpi=200)
    return picture.getvalue()
