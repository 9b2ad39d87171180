"""Derivatives of the optimum by solving again, to hold the exact ones against."""

import numpy as np
import xarray as xr

import accjax
from accjax.scenario import choices_in, usual_outputs


def by_differences(scenario, names, step=1e-4):
    """Central differences over ("output", "parameter"), from one sweep."""
    sides = xr.DataArray([-step, step], dims="side")
    moved = xr.DataArray(list(names), {"parameter": list(names)})
    axes = {name: getattr(scenario, name) * (1 + sides * (moved == name)) for name in names}
    found = accjax.sweep(scenario, axes).reset_coords(drop=True)
    outputs = found[list(usual_outputs(choices_in(scenario)))].to_dataarray("output")
    widths = 2 * step * np.array([getattr(scenario, name) for name in names])
    return outputs.diff("side").squeeze("side").transpose("output", "parameter") / widths
