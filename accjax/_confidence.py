"""The level of an interval."""

from statistics import NormalDist

from accjax._errors import InputError


def normal_quantile(confidence: float) -> float:
    """The half-width of a two-sided interval, in standard errors."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}, but must be between 0 and 1, such as 0.95.")
    return NormalDist().inv_cdf((1 + confidence) / 2)
