"""Demand fits and calibration, from a file to a decision."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.fitting._decision import (
        demand_band,
        fitted_scenario,
        fitted_values,
        recommend,
        require_single,
    )
    from accjax.fitting._fit_results import FitStatus
    from accjax.fitting._records import calibrate, compare_demand, fit_demand
else:
    __getattr__, __all__ = front_door(__name__)
