"""Figures as the command and the page show them."""

import math


def amount(value: float) -> str:
    """With two decimals. A number below 1 gets three significant digits, in up to 8 decimals."""
    decimals = 2
    if 0 < abs(value) < 1:
        decimals = min(2 - math.floor(math.log10(abs(value))), 8)
    # Adding 0.0 turns -0.0 into 0.0.
    return f"{value + 0.0:,.{decimals}f}"
