"""Parameters and results in people's units: days and percentages."""

import math
import re
from typing import NamedTuple

from accjax._amounts import amount
from accjax.scenario import ALL_FIELDS, result_named

_BARE = re.compile(r"[\d\s.,+-]*\d\.?(e[+-]?\d+)?\s*", re.IGNORECASE)
_BY_KIND = {"time": (365, "days"), "share": (100, "%"), "rate": (100, "% a year")}


class Unit(NamedTuple):
    # What one of the model's units is in this one.
    scale: float
    words: str

    def text(self, value: float | None) -> str:
        """For a field, which is empty where there is no value."""
        return "" if value is None else f"{value * self.scale:.8g}"

    def figure(self, value: float) -> str:
        return amount(value * self.scale) if math.isfinite(value) else "–"

    def spelled_out(self, typed: str) -> str:
        """A bare number is in the unit that stands beside its field."""
        return f"{typed} {self.words}" if self.scale != 1 and _BARE.fullmatch(typed) else typed


def unit_of(name: str) -> Unit:
    entry = ALL_FIELDS.get(name) or result_named(name)
    plain = entry.units.replace("/year", " a year").replace("/", " per ")
    return Unit(*_BY_KIND.get(entry.kind, (1, plain)))


def title_of(name: str) -> str:
    return result_named(name).title


def label_of(name: str) -> str:
    words = unit_of(name).words
    return f"{title_of(name)} ({words})" if words else title_of(name)
