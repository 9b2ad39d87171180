"""Pictures. Each draws on the `ax` it is given, or on a new one, and returns it."""

from accjax.plots._bars import sobol_bars, tornado
from accjax.plots._fits import fit_plot
from accjax.plots._grids import facets, heat_map, plot_results, regime_map
from accjax.plots._lines import lines
from accjax.plots._look import Look
from accjax.plots._print import save
from accjax.plots._profit import profit_curve, profit_surface
from accjax.plots._scenarios import carbon_tradeoff, payment_triangle

__all__ = [
    "Look",
    "carbon_tradeoff",
    "facets",
    "fit_plot",
    "heat_map",
    "lines",
    "payment_triangle",
    "plot_results",
    "profit_curve",
    "profit_surface",
    "regime_map",
    "save",
    "sobol_bars",
    "tornado",
]
