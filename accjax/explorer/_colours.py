"""Values as pixels, in colours that colour-blind readers can tell apart, and the key to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.palettes import Colorblind8, TolRainbow, turbo, viridis
from numpy.typing import NDArray

from accjax._amounts import amount
from accjax.explorer._presenter import Json

# Quantities get a few discrete colours, so that the edges between them act as contour lines.
_BANDS = viridis(24)
# The colours of Okabe and Ito, less the black of borders and the vermilion of the point.
_DISTINCT = [colour for colour in Colorblind8 if colour.upper() not in ("#000000", "#D55E00")]
Floats = NDArray[np.float64]


def _pixels(colours: list[str], index: NDArray[Any], known: NDArray[np.bool_]) -> NDArray[Any]:
    """Rows run upwards. What is not known stays clear, and the page's hatching shows through."""
    table = np.frombuffer(bytes.fromhex("".join(f"{c[1:]}ff" for c in colours)), np.uint32)
    return np.ascontiguousarray(np.where(known, table[index], np.uint32(0)).T)


def _without_outliers(values: Floats) -> tuple[float, float]:
    """The range within Tukey's outer fences. A pole at one edge would leave the rest one colour."""
    least, lower, upper, most = np.quantile(values, [0, 0.25, 0.75, 1])
    # Where most cells are all but equal, the few others are what there is to see.
    if upper - lower <= 1e-4 * (most - least):
        return least, most
    return max(least, lower - 3 * (upper - lower)), min(most, upper + 3 * (upper - lower))


def on_a_scale(values: Floats) -> tuple[NDArray[Any], Json]:
    """The pixels and the key of a quantity, on a linear scale that spans all but its outliers."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(values.T.shape, np.uint32), {}
    low, high = values[known].min(), values[known].max()
    if high - low <= 1e-10 * abs(high):
        middle = _BANDS[len(_BANDS) // 2]
        return _pixels([middle], known * 0, known), {"swatches": [(middle, amount(high))]}
    least, most = low, high
    low, high = _without_outliers(values[known])
    share = (np.where(known, values, low).clip(low, high) - low) / (high - low)
    index = np.minimum(share * len(_BANDS), len(_BANDS) - 1).astype(int)
    decimals = int(np.clip(2 - np.floor(np.log10(high - low)), 0, 12))
    ticks = [f"{tick:z,.{decimals}f}" for tick in np.linspace(low, high, 5)]
    ticks[0] = f"≤ {ticks[0]}" if least < low else ticks[0]
    ticks[-1] = f"≥ {ticks[-1]}" if most > high else ticks[-1]
    return _pixels([*_BANDS], index, known), {"bands": _BANDS, "ticks": ticks}


def _category_colours(codes: list[int]) -> list[str]:
    """A different colour for each of up to 256 codes. Few codes get the most distinct colours."""
    if all(0 <= code < len(_DISTINCT) for code in codes):
        # Each code then keeps its colour while others come and go.
        return [_DISTINCT[code] for code in codes]
    if len(codes) <= len(_DISTINCT):
        return _DISTINCT[: len(codes)]
    if len(codes) in TolRainbow:
        return [*TolRainbow[len(codes)]]
    palette = turbo(min(len(codes), 256))
    return [palette[position % len(palette)] for position in range(len(codes))]


def by_category(values: Floats, words: Mapping[int, str]) -> tuple[NDArray[Any], Json]:
    """The pixels and the key. `words` names each code among the values, in rising order."""
    colours = _category_colours([*words])
    index = np.searchsorted([*words], np.nan_to_num(values)).clip(0, max(len(words) - 1, 0))
    swatches = list(zip(colours, words.values(), strict=True))
    return _pixels(colours or ["#000000"], index, np.isfinite(values)), {"swatches": swatches}
