"""Arguments that calls in several layers take: a count, and the level of an interval."""

from numbers import Integral
from statistics import NormalDist

from accjax._errors import InputError


def whole_number(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number of at least {least}.")
    return int(value)


def normal_quantile(confidence: float) -> float:
    """The half-width of a two-sided interval, in standard errors."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}, but must be between 0 and 1, such as 0.95.")
    return NormalDist().inv_cdf((1 + confidence) / 2)
