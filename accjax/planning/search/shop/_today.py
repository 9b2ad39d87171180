"""Today's price and cycle under the same random demand as the plan.

Nobody knows the rule by which the shop orders today, so it gets the best that is found, with the
same cases, limits on an order and least fill rate. The gain is then that of the price and the cycle
alone, and the gain over a poorer rule would be larger.
"""

import numpy as np

from accjax.planning._products import Floats, Mask, Products, Rows
from accjax.planning.search._lattice import round_down
from accjax.planning.search._plans import FIGURES, take
from accjax.planning.search._rhythms import gaps_between
from accjax.planning.search.shop._choice import cycle_limits
from accjax.planning.search.shop._menu import Menu
from accjax.problems import Arrays
from accjax.scenario import MOST_CYCLE_DAYS

# Today's figures were typed, so they meet a limit or a price point to within this share.
_ROUNDING = 1e-9


def simulate_today(menu: Menu, products: Products, rows: Rows) -> Arrays:
    """Its figures for each row of the list, or NaN. What the plan may keep goes on the menu."""
    price, days = products.current_net_price, 365 * products.current_cycle
    is_stated = (price > 0) & (price < np.inf) & (days > 0) & (days <= MOST_CYCLE_DAYS)
    rows = rows[is_stated[rows] & menu.is_random[rows]]
    today = {name: np.full(products.size, np.nan) for name in FIGURES}
    if not rows.size:
        return today

    price, days, own_gaps = price[rows], days[rows], menu.rhythms.gaps[rows]
    is_on_rhythm = np.isclose(days, menu.rhythms.mean_gap[rows], rtol=0.02)
    gaps = np.where(is_on_rhythm[:, None], own_gaps, _gaps_for(days))
    found = menu.tuner.plans(rows, price, np.maximum(days.round(), 1), gaps, 0.0)
    for name, column in today.items():
        column[rows] = found[name]

    shortest, longest = cycle_limits(menu.assortment, rows)
    is_whole = (
        np.isclose(days, days.round()) & (shortest <= days.round()) & (days.round() <= longest)
    )
    has_allowed_cycle = np.where(menu.assortment.has_rhythm[rows], is_on_rhythm, is_whole)
    is_allowed = has_allowed_cycle & _is_allowed_price(menu, rows, price)
    menu.add_as_asked(rows[is_allowed], take(found, is_allowed))
    return today


def _gaps_for(days: Floats) -> Floats:
    """A cycle of 3.5 days is twice a week. Where whole days are nearer, there are no gaps."""
    count = np.clip(np.round(7 / days), 1, 7)
    is_weekly = np.abs(7 / count - days) < np.abs(np.maximum(days.round(), 1) - days)
    # As evenly as they can be spread.
    has_delivery = np.diff(np.floor(np.arange(8) * count[:, None] / 7), axis=1) > 0
    return gaps_between(has_delivery & is_weekly[:, None])


def _is_allowed_price(menu: Menu, rows: Rows, price: Floats) -> Mask:
    assortment = menu.assortment
    fixed = assortment.input("fixed_price", rows)
    lowest = np.maximum(assortment.input("min_price", rows), assortment.input("unit_cost", rows))
    point = round_down(price, assortment.price_step[rows], assortment.price_ending[rows])
    is_within = (lowest <= price * (1 + _ROUNDING)) & (
        price * (1 - _ROUNDING) <= assortment.input("max_price", rows)
    )
    is_same = np.isclose(price, np.where(fixed > 0, fixed, point), rtol=_ROUNDING, atol=0)
    return np.asarray(is_same & (is_within | (fixed > 0)))
