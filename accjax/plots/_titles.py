"""What a picture of a sweep says above itself."""

import numpy as np
import xarray as xr

from accjax.plots._categories import kind_of
from accjax.plots._overlays import regimes_of
from accjax.plots._style import label
from accjax.plots._views import where


def title_of(view: xr.Dataset, variable: str) -> str:
    title = label(view[variable].assign_attrs(units="1"))
    if "status" in view and variable != "status" and kind_of(variable) not in (None, "flag"):
        title += " at the optimum"
    if len(present := set(np.unique(regimes_of(view))) - {0}) == 1:
        title += f" (all in regime {present.pop()})"
    return f"{title}\n{where(view)}".strip()
