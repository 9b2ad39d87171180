"""The best long-run profit of a small shop without decay, by relative value iteration.

The state is that of markov_shop.py. A customer is one sparse matrix, shared by every order size.
"""

import numpy as np
from scipy import sparse

from tests.references.markov_shop import demand_chances


def _one_customer(stock, sizes, shop):
    """The chances of the stock after one more customer."""
    rows, digits = np.arange(len(stock)), sizes ** np.arange(stock.shape[1])[::-1]
    has_units = stock > 0
    oldest, newest = has_units.argmax(1), shop.life - 1 - has_units[:, ::-1].argmax(1)
    buys = np.array(shop.freshness[::-1] or [1.0] * shop.life)
    after = [rows - has_units.any(1) * digits[place] for place in (oldest, newest)]
    takes = [(1 - shop.newest_first) * buys[oldest], shop.newest_first * buys[newest]]
    chances = np.concatenate([*takes, 1 - sum(takes)])
    places = np.tile(rows, 3), np.concatenate([*after, rows])
    customer = sparse.csr_array((chances, places), (len(rows),) * 2)
    customer.eliminate_zeros()
    return customer


def best_profit(shop, largest_order, tolerance=1e-7, case_size=1):
    """For a day. There are (largest_order + 1)^(life + lead - 1) states."""
    sizes, orders = largest_order + 1, np.arange(largest_order + 1)
    stock = np.indices((sizes,) * shop.life).reshape(shop.life, -1).T
    customer = _one_customer(stock, sizes, shop)
    chances = demand_chances(shop.mean, shop.dispersion)
    chances /= chances.sum()

    def expected(at_closing, chances=chances):
        """For each opening stock, by Horner's rule in the number of customers."""
        total = chances[-1] * at_closing
        for chance in chances[-2::-1]:
            total = customer @ total
            total += chance * at_closing
        return total

    opening = stock.sum(1)
    sold = opening - expected(opening)
    reward = shop.price * sold - shop.disposal_cost * expected(stock[:, 0])
    # A customer is lost if one more is to come when the shelf is empty.
    lost = expected(1.0 * (opening == 0), 1 - np.cumsum(chances))
    reward -= shop.lost_sale_cost * lost + shop.holding * (opening - sold / 2)
    buying = shop.unit_cost * orders + shop.order_cost * (orders > 0)
    buying = np.where(orders % case_size, np.inf, buying)

    values = np.zeros(sizes ** (shop.life + shop.lead - 1))
    while True:
        earlier = values
        for phase in reversed(range(shop.cycle)):
            # Units on their last day are gone by tomorrow, however many they are.
            at_closing = np.tile(earlier.reshape(sizes ** (shop.life - 1), -1), (sizes, 1))
            later = expected(at_closing).reshape(len(stock), -1, sizes)
            chosen = (later - buying).max(2) if phase == 0 else later[..., 0]
            earlier = (chosen + reward[:, None]).ravel()
        gains = (earlier - values) / shop.cycle
        if np.ptp(gains) < tolerance:
            return gains.mean()
        # Less than a whole step, since the best policy may be periodic.
        values += 0.8 * (earlier - values - earlier[0])
