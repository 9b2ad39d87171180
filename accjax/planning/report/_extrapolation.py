"""Warns of planned prices that lie far from those at which demand is known."""

import numpy as np

from accjax.planning._products import Floats
from accjax.planning.lists import ProductList

# An elasticity describes demand near today's price only. A move by over this share gets a warning.
_FAR_FROM_TODAY = 0.25
# A price that moves by exactly that share must not pass it by a rounding error.
_ROUNDING = 1e-9


def warn_of_extrapolated_prices(product_list: ProductList, price: Floats) -> None:
    """`price` is the planned shelf price of each row. The rows get a note too."""
    listing, fits = product_list.listing, product_list.fits
    today, change = product_list.products.current_price, product_list.rules.max_price_change
    if change is None:
        advice = "To move in smaller steps, add --max-price-change 10%."
    else:
        advice = f"It may move by up to {100 * change:g}%. Allow less to stay nearer."
    is_far = np.abs(price - today) > _FAR_FROM_TODAY * today * (1 + _ROUNDING)
    listing.warn(
        product_list.curves.rests_on_elasticity & is_far,
        f"The price moves by over {_FAR_FROM_TODAY:.0%}, which is far to go on an elasticity.",
        advice,
    )
    if fits is not None:
        is_outside = (price > fits.highest_price) | (price < fits.lowest_price)
        listing.warn(
            is_outside & fits.is_sound & ~np.isclose(price, today),
            "The price lies outside those that its fit has seen.",
            "" if np.isnan(today).all() else advice,
        )
