"""How far a slider reaches, which is also the window of a map that is not zoomed."""

import math
from typing import NamedTuple

from accjax.explorer._presenter import LARGEST

# A slider has at least this many steps. Each is 1, 2 or 5 times a power of ten.
_STEPS = 100


class Slider(NamedTuple):
    """Round ends and a round step, in people's units."""

    low: float
    high: float
    step: float


def slider_around(size: float, is_positive: bool) -> Slider:
    return _between(size / 4 if is_positive else 0.0, 2 * size, is_positive)


def widened(slider: Slider, value: float | None, is_positive: bool) -> Slider:
    """The slider with room beyond a value that lies outside it."""
    shown = math.nan if value is None else _tidy(value)
    if not abs(shown) < LARGEST or slider.low <= shown <= slider.high:
        return slider
    ends = (slider.low, slider.high, shown / 2, 2 * shown)
    return _between(min(ends), max(ends), is_positive)


def _between(one: float, other: float, is_positive: bool) -> Slider:
    low, high = sorted((one, other))
    step = _round_step((high - low) / _STEPS)
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
    return Slider(_tidy((max(first, 1) if is_positive else first) * step), _tidy(last * step), step)


def _round_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most) + 1e-9)
    return _tidy(next(each * power for each in (5, 2, 1) if each * power <= most * (1 + 1e-6)))


def _tidy(value: float) -> float:
    """Without floating-point noise, such as the last digit of 0.30000000000000004."""
    return float(f"{value:.12g}")
