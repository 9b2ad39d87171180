"""Optimal prices and order cycles for perishable goods, after Chang and Tseng (2024)."""

from typing import TYPE_CHECKING

from accjax import model
from accjax._errors import InputError, InputWarning
from accjax._lazy import lazy_exports
from accjax._version import __version__
from accjax.model._examples import example
from accjax.model._scenario import Scenario

__all__ = [
    "InputError",
    "InputWarning",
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
    "fit_demand",
    "fitted_scenario",
    "load_scenario",
    "model",
    "one_at_a_time",
    "open_results",
    "optimum",
    "plots",
    "recommend",
    "save_scenario",
    "save_table",
    "sensitivity",
    "sobol",
    "solve",
    "sweep",
]

if TYPE_CHECKING:
    from accjax import plots
    from accjax.engine._evaluate import evaluate
    from accjax.engine._export import open_results
    from accjax.engine._sweep import solve, sweep
    from accjax.files._catalogue import catalogue
    from accjax.files._records import calibrate, compare_demand, fit_demand
    from accjax.files._scenario_file import load_scenario
    from accjax.files._study_tables import save_table
    from accjax.files._template import save_scenario
    from accjax.solver._optimum import optimum
    from accjax.studies._decision import fitted_scenario, recommend
    from accjax.studies._one_at_a_time import one_at_a_time
    from accjax.studies._paper import compare_with_paper
    from accjax.studies._policies import carbon_curve, compare_policies
    from accjax.studies._sensitivity import sensitivity
    from accjax.studies._sobol import sobol
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "calibrate": ".files._records",
            "carbon_curve": ".studies._policies",
            "catalogue": ".files._catalogue",
            "compare_demand": ".files._records",
            "compare_policies": ".studies._policies",
            "compare_with_paper": ".studies._paper",
            "evaluate": ".engine._evaluate",
            "fit_demand": ".files._records",
            "fitted_scenario": ".studies._decision",
            "load_scenario": ".files._scenario_file",
            "one_at_a_time": ".studies._one_at_a_time",
            "open_results": ".engine._export",
            "optimum": ".solver._optimum",
            "plots": ".plots",
            "recommend": ".studies._decision",
            "save_scenario": ".files._template",
            "save_table": ".files._study_tables",
            "sensitivity": ".studies._sensitivity",
            "sobol": ".studies._sobol",
            "solve": ".engine._sweep",
            "sweep": ".engine._sweep",
        },
    )


def __dir__() -> list[str]:
    return __all__
