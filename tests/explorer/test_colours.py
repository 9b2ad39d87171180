"""The colours of the map."""

import numpy as np
import pytest

from accjax.explorer._colours import by_category, on_a_scale


@pytest.mark.parametrize("count", [1, 6, 7, 23, 24, 100])
def test_each_category_has_a_colour_of_its_own(count):
    codes = np.arange(count, dtype=float)[None]
    pixels, key = by_category(codes, {code: str(code) for code in range(count)})
    assert np.unique(pixels).size == count
    assert len({colour for colour, _ in key["swatches"]}) == count


def test_a_pole_does_not_take_all_the_colours():
    pixels, key = on_a_scale(1 / np.linspace(0.001, 1, 1000).reshape(10, 100))
    assert np.unique(pixels, return_counts=True)[1].max() < 400
    assert key["ticks"][-1].startswith("≥")
