"""Values in messages. A context variable holds the units, so that no check needs them passed."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from accjax.scenario._table import DAYS_A_YEAR, field_of
from accjax.scenario.units._display import PLAIN, Units

_SHOWN: ContextVar[Units] = ContextVar("units", default=PLAIN)


@contextmanager
def showing(units: Units) -> Iterator[None]:
    """Messages quote values in these units meanwhile."""
    token = _SHOWN.set(units)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def shown_units() -> Units:
    return _SHOWN.get()


def quoted(name: str, value: float, form: str = ".10g") -> str:
    """A value in the user's units. Where there were only bare numbers, it is bare too."""
    units = _SHOWN.get()
    return format(value, form) if units.is_plain else units.quote(name, value, form)


def show(name: str, value: float) -> str:
    """As `quoted`, but a short time that has no unit of the user's comes in days too."""
    units = _SHOWN.get()
    is_in_years = units.shown_in(name).counts == "years" and not units.time_unit
    if is_in_years and field_of(name).kind == "time" and 0 < value < 1:
        return f"{value:.6g} years ({value * DAYS_A_YEAR:.4g} days)"
    return quoted(name, value)
