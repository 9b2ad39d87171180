"""Which sales are replayed, and from which day."""

from pathlib import Path, PureWindowsPath

import numpy as np

from accjax._errors import InputError
from accjax.fitting import RecordedFit, Till
from accjax.planning.lists import Fits
from accjax.planning.replay._options import ReplayOptions

# More weeks tell the rules apart more surely. They take longer, and leave less for the first fit.
_USUAL_WEEKS = 8
_FEWEST_WEEKS_FITTED = 2


def open_till(options: ReplayOptions, fits: Fits) -> Till:
    """It is read with the options of the fit."""
    recorded = RecordedFit.from_text(fits.fitted_with, fits.place)
    if options.till is not None:
        return Till(options.till, recorded)
    if recorded.file is None:
        raise InputError(
            f"{fits.place} was made from sales in memory. Give them again with --till FILE (till=)."
        )
    # A folder may have been moved or copied, also from another system.
    beside_the_fit = Path(fits.place).expanduser().parent / PureWindowsPath(recorded.file).name
    for path in (Path(recorded.file), beside_the_fit):
        if path.is_file():
            return Till(path, recorded)
    raise InputError(
        f"{fits.place} was made from {recorded.file}, which is no longer there. Name the till "
        "export with --till FILE (till=)."
    )


def first_day_of(options: ReplayOptions, till: Till) -> np.datetime64:
    """By default, at least half of the file comes before it."""
    # The last day of a week may be a closing day.
    in_file = (int((till.last_day - till.first_day).astype(int)) + 2) // 7
    most = in_file - _FEWEST_WEEKS_FITTED
    weeks = options.weeks or max(min(_USUAL_WEEKS, in_file // 2), 1)
    if weeks > most:
        way_out = f"Give --replay-weeks {most} or less." if most > 0 else "Export more weeks."
        raise InputError(
            f"{till.place} runs from {till.first_day} to {till.last_day}. That is too short to "
            f"replay {7 * weeks} days, since the first order needs {_FEWEST_WEEKS_FITTED} weeks "
            f"of sales before it. {way_out}"
        )
    return till.last_day - np.timedelta64(7 * weeks - 1, "D")
