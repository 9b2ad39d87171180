"""The unit in which the page shows a parameter or a result."""

import math
from typing import NamedTuple

from accjax._amounts import amount


class Unit(NamedTuple):
    # What one of the model's units is in this one.
    scale: float
    words: str

    def text(self, value: float | None) -> str:
        """For a field, which is empty where there is no value."""
        return "" if value is None else f"{value * self.scale:.8g}"

    def figure(self, value: float) -> str:
        return amount(value * self.scale) if math.isfinite(value) else "–"
