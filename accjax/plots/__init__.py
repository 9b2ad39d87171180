"""Pictures. Each draws on the `ax` it is given, or on a new one, and returns it."""

from accjax.plots._bars import sobol_bars, tornado
from accjax.plots._fits import fit_plot
from accjax.plots._grids import facets, heat_map, plot_results
from accjax.plots._lines import lines
from accjax.plots._look import Look
from accjax.plots._objective import profit_curve, profit_surface
from accjax.plots._printing import save
from accjax.plots.paper._payment_and_carbon import carbon_tradeoff, payment_triangle
from accjax.plots.paper._regimes import regime_map
from accjax.plots.shop._month import sample_month
from accjax.plots.shop._tradeoff import waste_tradeoff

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
    "sample_month",
    "save",
    "sobol_bars",
    "tornado",
    "waste_tradeoff",
]
