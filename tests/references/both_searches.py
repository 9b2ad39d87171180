"""The quick search against the careful one, which is cheap enough for 10^8 scenarios."""

from dataclasses import replace

import numpy as np

from accjax.backends import find_devices, program
from accjax.engine import kernel_for, optimum_grid
from accjax.scenario import Status
from tests.helpers.sampling import as_table


def searched(base, values, careful, rows=None):
    """The results of one stage alone, for all scenarios or for those rows."""
    grid = optimum_grid(base, as_table(values))
    kernel = kernel_for("optimum", grid, "float64", grid.schema.kept_results())
    compiled = program(replace(kernel, careful=careful), find_devices("cpu")[0])
    size = grid.cells.size if rows is None else len(rows)
    found = {name: np.empty(size, compiled.results[name].dtype) for name in compiled.results}
    for start in range(0, size, compiled.capacity):
        compiled.compute(grid.cells, start, min(start + compiled.capacity, size), found, rows)
    return found


def differences(base, values, tolerance):
    """The scenarios whose quick answer stands, although the careful search finds another profit."""
    quick = searched(base, values, careful=False)
    rows = np.flatnonzero(quick["status"] == Status.OPTIMAL)
    profit, careful = quick["profit"][rows], searched(base, values, True, rows)["profit"]
    allowances = (values["carbon_price"] * values["carbon_cap"])[rows]
    scale = np.abs(profit) + allowances + values["order_cost"][rows] / quick["cycle_time"][rows]
    return rows[~(np.abs(careful - profit) <= tolerance * scale)]
