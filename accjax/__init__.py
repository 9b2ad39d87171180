"""Optimal prices and order cycles for perishable goods, after Chang and Tseng (2024)."""

from typing import TYPE_CHECKING

from accjax import model
from accjax._errors import InputError, InputWarning
from accjax._lazy import front_door
from accjax._version import __version__
from accjax.scenario import Model, Scenario, example

__all__ = [
    "InputError",
    "InputWarning",
    "Model",
    "Scenario",
    "__version__",
    "calibrate",
    "carbon_curve",
    "catalogue",
    "compare_demand",
    "compare_policies",
    "compare_with_paper",
    "evaluate",
    "example",
    "explore",
    "fit_demand",
    "fitted_scenario",
    "load_scenario",
    "model",
    "next_order",
    "one_at_a_time",
    "open_results",
    "optimum",
    "plots",
    "recommend",
    "report",
    "save_scenario",
    "save_table",
    "sensitivity",
    "sobol",
    "solve",
    "sweep",
]

if TYPE_CHECKING:
    from accjax import plots
    from accjax.engine import evaluate, next_order, open_results, solve, sweep
    from accjax.explorer import explore
    from accjax.files import load_scenario, save_scenario
    from accjax.fitting import calibrate, compare_demand, fit_demand, fitted_scenario, recommend
    from accjax.planning import catalogue
    from accjax.reports import report
    from accjax.solver import optimum
    from accjax.studies import (
        carbon_curve,
        compare_policies,
        compare_with_paper,
        one_at_a_time,
        save_table,
        sensitivity,
        sobol,
    )
else:
    __getattr__ = front_door(__name__)[0]


def __dir__() -> list[str]:
    return __all__
