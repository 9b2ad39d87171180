"""The coming days' demand: `Periods` and `DemandCurves` -> `Outlook`.

_history   the last months' sales beside what the curves expect, as a `forecasting.History`
_outlook   the forecast of each group, and its recent sales in units
_known     the same for a replay, which may not know the coming prices
"""

from accjax.fitting.outlook._known import Known, known_of
from accjax.fitting.outlook._outlook import Outlook, outlook_of
