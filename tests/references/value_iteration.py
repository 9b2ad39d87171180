"""The best long-run profit of a small shop with constant freshness, by relative value iteration.

The state is that of markov_shop.py. A customer is one sparse matrix, shared by every order size.
"""

import numpy as np
from scipy import sparse

from tests.references.markov_shop import demand_chances


def _one_customer(stock, sizes, newest_first):
    """The chances of the stock after one more customer."""
    rows, digits = np.arange(len(stock)), sizes ** np.arange(stock.shape[1])[::-1]
    has_units = stock > 0
    oldest, newest = digits[has_units.argmax(1)], digits[::-1][has_units[:, ::-1].argmax(1)]
    after = [rows - has_units.any(1) * taken for taken in (oldest, newest)]
    chances = np.repeat([1 - newest_first, newest_first], len(rows))
    return sparse.csr_array((chances, (np.tile(rows, 2), np.concatenate(after))), (len(rows),) * 2)


def best_profit(shop, largest_order, tolerance=1e-7, case_size=1):
    """For a day. There are (largest_order + 1)^(life + lead - 1) states."""
    sizes, orders = largest_order + 1, np.arange(largest_order + 1)
    stock = np.indices((sizes,) * shop.life).reshape(shop.life, -1).T
    customer = _one_customer(stock, sizes, shop.newest_first)
    chances = demand_chances(shop.mean, shop.dispersion)

    def expected(at_closing):
        """For each opening stock, by Horner's rule in the number of customers."""
        total = chances[-1] * at_closing
        for chance in chances[-2::-1]:
            total = customer @ total
            total += chance * at_closing
        return total / chances.sum()

    opening = stock.sum(1)
    sold = opening - expected(opening)
    reward = shop.price * sold - shop.disposal_cost * expected(stock[:, 0])
    reward -= shop.lost_sale_cost * (shop.mean - sold) + shop.holding * (opening - sold / 2)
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
