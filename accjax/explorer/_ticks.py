"""Ticks for an axis of a stored study whose values are not evenly spaced.

Such an axis is drawn by position, so a round value between two stored ones lies between their
positions: by linear interpolation of the logarithms where those are evenly spaced.
"""

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ticks = list[tuple[float, str]]

# More labels than this would overlap.
MOST_TICKS = 8


def is_evenly_spaced(values: Floats) -> bool:
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-4, atol=0))


def ticks_for(values: Floats, positions: Floats) -> Ticks:
    """`values` rise. Values that were typed by hand label themselves, and others get round ones."""
    every = -(-len(values) // MOST_TICKS)
    own = [(float(p), _short(v)) for p, v in zip(positions[::every], values[::every], strict=True)]
    is_typed = all(np.isclose(float(_short(value)), value, rtol=1e-9, atol=0) for value in values)
    if is_typed or not np.isfinite(values).all():
        return own
    low, high = values[0], values[-1]
    is_logarithmic = low > 0 and is_evenly_spaced(np.log(values))
    rounds = _round_values(low, high, is_logarithmic and high > 10 * low)
    scale = np.log if is_logarithmic else np.asarray
    places = np.interp(scale(rounds), scale(values), positions)
    ticks: Ticks = []
    least_gap = (positions[-1] - positions[0]) / (1.5 * MOST_TICKS)
    for place, value in zip(places, rounds, strict=True):
        if not ticks or place - ticks[-1][0] >= least_gap:
            ticks.append((float(place), f"{value:,.10g}"))
    return ticks if len(ticks) > 1 else own


def _round_values(low: float, high: float, by_decades: bool) -> Floats:
    if by_decades:
        multiples = (1.0, 2.0, 5.0) if high < 1000 * low else (1.0,)
        candidates = LogLocator(subs=multiples, numticks=100).tick_values(low, high)
    else:
        candidates = MaxNLocator(MOST_TICKS - 1, steps=[1, 2, 5, 10]).tick_values(low, high)
    rounds, slack = np.asarray(candidates, float), 1e-9
    return rounds[(rounds >= low - slack * abs(low)) & (rounds <= high + slack * abs(high))]


def _short(value: float) -> str:
    return f"{float(f'{value:.4g}'):.10g}"
