"""The options of a replay, and the checks that need no file."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from accjax._errors import InputError


class ReplayOptions(NamedTuple):
    # None for the file that the fit was made from, and for the usual number of weeks.
    till: Any
    weeks: int | None


def replay_options(replay: bool, till: Any, weeks: int | None, fit: Any) -> ReplayOptions | None:
    """The options as a user gives them, checked. None if no replay is wanted."""
    if not isinstance(replay, bool | np.bool_):
        raise InputError(
            "replay must be True or False. Give the sales as till=, and the weeks as replay_weeks=."
        )
    if not replay and till is None and weeks is None:
        return None
    if weeks is not None and (
        isinstance(weeks, bool) or not isinstance(weeks, Integral) or weeks < 1
    ):
        raise InputError(f"replay_weeks is {weeks!r}, but must be a whole number from 1.")
    if fit is None:
        raise InputError(
            "A replay needs the shop's sales. Fit them with accjax fit TILL --period day --date "
            "COLUMN --by COLUMN --out fits.nc, and add --fit fits.nc."
        )
    return ReplayOptions(till, weeks)
