"""Figures as the command and the page show them."""

import math


def amount(value: float) -> str:
    """With two decimals. A number below 1 gets three significant digits, in up to 8 decimals.

    One that is smaller still is rounding noise, and shows as 0.00.
    """
    decimals = 2
    if 5e-9 < abs(value) < 1:
        decimals = min(2 - math.floor(math.log10(abs(value))), 8)
    return f"{value:z,.{decimals}f}"
