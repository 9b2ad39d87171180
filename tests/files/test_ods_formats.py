"""The number format that an .ods cell's value and text imply."""

import pytest

from accjax.files.formats._ods import _number_format


@pytest.mark.parametrize(
    ("number", "text", "expected"),
    [
        (0.1, "0.1", "0.0"),
        (0.01, "0,01", "0.00"),
        (0.001, "0.001 kg", '0.000" kg"'),
        (0.014, "0.01", "0.00"),
        (0.6, "1", "0"),
        (1234.5, "1.234,50", "0.00"),
    ],
)
def test_the_decimals_are_those_shown(number, text, expected):
    assert _number_format(number, text, is_percentage=False) == expected
