"""The colours of the map."""

import numpy as np
import pytest

from accjax.explorer._colours import by_category


@pytest.mark.parametrize("count", [1, 6, 7, 23, 24, 100])
def test_each_category_has_a_colour_of_its_own(count):
    codes = np.arange(count, dtype=float)[None]
    pixels, key = by_category(codes, {code: str(code) for code in range(count)})
    assert np.unique(pixels).size == count
    assert len({colour for colour, _ in key["swatches"]}) == count
