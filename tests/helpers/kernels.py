"""Kernels of the paper's model, for tests of what lies beneath the public calls."""

from accjax.backends import Kernel
from accjax.engine import optimum_grid


def optimum_kernel(scenario, name="optimum", options=(("profit",),), **settings):
    grid = optimum_grid(scenario, None)
    return Kernel(name, grid.problem, tuple(grid.cells.inputs), options=options, **settings)
