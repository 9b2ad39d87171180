"""Figures as the command and the page show them."""

import math


def amount(value: float) -> str:
    """Two decimals, and more for a small number."""
    decimals = (
        2
        if abs(value) >= 1 or not 0 < abs(value) < math.inf
        else min(2 - math.floor(math.log10(abs(value))), 8)
    )
    return f"{value + 0.0:,.{decimals}f}"
