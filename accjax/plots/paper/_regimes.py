"""The map of the paper's four regimes."""

from typing import Unpack

import xarray as xr
from matplotlib.axes import Axes

from accjax.plots._grids import heat_map
from accjax.plots._look import Look, with_look
from accjax.plots._selection import At


@with_look
def regime_map(
    results: xr.Dataset,
    *,
    x: str | None = None,
    y: str | None = None,
    at: At = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Which regime holds the optimum, over two axes.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> axes = {"k_u": "0:180 days:20", "k_l": "0:180 days:20"}
        >>> grid = accjax.sweep(accjax.example(1), axes)
        >>> accjax.plots.regime_map(grid).get_title()
        'Regime at the optimum'
    """
    return heat_map(results, "regime", x=x, y=y, at=at, ax=ax, **look)
