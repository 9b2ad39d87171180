"""The coming days' demand: `Periods` and `DemandCurves` -> `Outlook`.

_history   the last months' sales beside what the curves expect, as a `forecasting.History`
_outlook   the forecast of each group, and its recent sales in units
"""

from accjax.fitting.outlook._outlook import Outlook, outlook_of
