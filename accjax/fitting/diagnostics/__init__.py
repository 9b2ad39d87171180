"""The reasons not to trust a fit: `CleanLines`, `Periods` and `DemandCurves` -> `Diagnosis`.

Nothing here changes an estimate. Each warning names its cause and a way out, and never an option
that was already given.
"""

from accjax.fitting.diagnostics._diagnosis import Diagnosis, diagnose
from accjax.fitting.diagnostics._statuses import status_warnings
