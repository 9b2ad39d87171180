"""Demand fits and calibration, from a file to a decision."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.fitting._bands import demand_band, fitted_output, fresh_sales, group_labels
    from accjax.fitting._decision import recommend
    from accjax.fitting._demand import compare_demand, fit_demand
    from accjax.fitting._estimates import Estimates, fitted_scenario, fitted_values, read_fit
    from accjax.fitting._results import is_usable
    from accjax.fitting.calibration._calibrate import calibrate
else:
    __getattr__, __all__ = front_door(__name__)
