"""The title of a picture of a sweep: the result's name, and the values that are held fixed."""

import numpy as np
import xarray as xr

from accjax.plots._categories import kind_of
from accjax.plots._overlays import case_word, cases_of
from accjax.plots._selection import held_labels
from accjax.plots._style import label
from accjax.scenario import shown_units


def title_of(view: xr.Dataset, variable: str, with_unit: bool = False) -> str:
    """The unit belongs in it where no axis and no colour bar gives that."""
    words = view[variable].attrs.get("long_name", variable)
    titled = {"long_name": shown_units().title(variable, words)}
    without_unit = view[variable].drop_attrs(deep=False).assign_attrs(titled)
    title = label(view[variable] if with_unit else without_unit)
    is_flag_or_unknown = kind_of(variable) in (None, "flag", "caveat")
    if "status" in view and variable != "status" and not is_flag_or_unknown:
        title += " at the optimum"
    if len(present := set(np.unique(cases_of(view))) - {0}) == 1:
        title += f" (all in {case_word()} {present.pop()})"
    return f"{title}\n{held_labels(view)}".strip()
