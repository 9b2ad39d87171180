"""How far a slider reaches, which is also the window of a map that is not zoomed."""

import math
from typing import NamedTuple

from accjax.explorer._units import unit_of
from accjax.explorer._view import Figures
from accjax.scenario import LIMITS, Scenario, field_of

_STEPS, _LARGEST = 100, 1e100
# A parameter that is 0 or not set takes its size from this result.
_SIZED_BY = {name: name.removeprefix("min_").removeprefix("max_") for name in LIMITS} | {
    "emission_limit": "emissions",
    "carbon_cap": "emissions",
    "fixed_price": "price",
    "overhead": "profit",
}


class Slider(NamedTuple):
    """Round ends and a round step, in people's units."""

    low: float
    high: float
    step: float


def slider_for(name: str, start: Scenario, best: Figures) -> Slider:
    field = field_of(name)
    size = (0.5 if field.kind == "share" else _size(name, start, best)) * unit_of(name).scale
    return _between(size / 4 if field.positive else 0.0, 2 * size, field.positive)


def widened(slider: Slider, name: str, value: float | None) -> Slider:
    """With room beyond a value that lies outside. It never narrows, or it would slip in a drag."""
    shown = math.nan if value is None else _tidy(value * unit_of(name).scale)
    if not abs(shown) < _LARGEST or slider.low <= shown <= slider.high:
        return slider
    ends = (slider.low, slider.high, shown / 2, 2 * shown)
    return _between(min(ends), max(ends), field_of(name).positive)


def _between(one: float, other: float, is_positive: bool) -> Slider:
    low, high = sorted((one, other))
    step = _round_step((high - low) / _STEPS)
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
    return Slider(_tidy((max(first, 1) if is_positive else first) * step), _tidy(last * step), step)


def _size(name: str, start: Scenario, best: Figures) -> float:
    field = field_of(name)
    by_kind = {"time": 45 / 365, "rate": 0.1, "money": start.unit_cost / 2, "number": 1.0}
    candidates = [
        getattr(start, name),
        abs(best.get(_SIZED_BY.get(name, ""), 0)),
        {"shelf_life": 1.0, "impatience": 10.0}.get(name),
    ]
    usable = (each for each in candidates if each and 1 / _LARGEST < abs(each) < _LARGEST)
    return float(next(usable, by_kind[field.kind]))


def _round_step(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most) + 1e-9)
    return _tidy(next(each * power for each in (5, 2, 1) if each * power <= most * (1 + 1e-6)))


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")
