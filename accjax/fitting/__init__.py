"""Demand fits and calibration, from a file to a decision.

A fit of demand passes once through these rooms, in `_fit_demand.py`:

    sales        a file of sales -> `Periods`
    regression   `Periods` -> `DemandCurves`
    diagnostics  both -> `Diagnosis`, the reasons not to trust the fit
    outlook      both -> `Outlook`, the forecast of the coming days
    report       all four -> a labelled Dataset

`calibration` fits any parameters to observed results, and gives a Dataset of the same form.
`decision` reads either back, for a scenario, a recommendation or a picture. `_till` fits the same
file again as it stood on earlier days, for a replay.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.fitting._fit_demand import compare_demand, fit_demand
    from accjax.fitting._recorded_options import RecordedFit
    from accjax.fitting._status import is_usable
    from accjax.fitting._till import DailySales, Till
    from accjax.fitting.calibration._calibrate import calibrate
    from accjax.fitting.decision._estimates import Estimates, read_fit
    from accjax.fitting.decision._plot_data import adjusted_sales, demand_band, fitted_output
    from accjax.fitting.decision._recommend import recommend
    from accjax.fitting.decision._scenarios import fitted_scenario, fitted_values
    from accjax.fitting.outlook import Known
else:
    __getattr__, __all__ = front_door(__name__)
