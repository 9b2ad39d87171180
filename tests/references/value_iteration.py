"""The best long-run profit of a small shop with constant freshness, by relative value iteration.

The state is that of markov_shop.py. A step is one sparse product, shared by every order size.
"""

import numpy as np
from scipy import sparse, stats

from tests.references.markov_shop import demand_chances


def _taken(stock, customers):
    """What is left when they take from the first column on."""
    left = np.maximum(stock.cumsum(1) - customers, 0)
    return np.diff(left, axis=1, prepend=0)


def _trading(shop, sizes):
    """For each stock, the chances of tomorrow's, and the expected profit of today."""
    stock = np.indices((sizes,) * shop.life).reshape(shop.life, -1).T
    total, rows = stock.sum(1), np.arange(len(stock))
    digits = sizes ** np.arange(shop.life - 1)[::-1]
    moves, reward = sparse.csr_array((len(stock), sizes ** (shop.life - 1))), np.zeros(len(stock))
    chances = demand_chances(shop.mean, shop.dispersion)
    for customers, of_count in enumerate(chances / chances.sum()):
        of_split = stats.binom.pmf(np.arange(customers + 1), customers, shop.newest_first)
        sold = np.minimum(total, customers)
        costs = shop.lost_sale_cost * (customers - sold) + shop.holding * (total - sold / 2)
        reward += of_count * (shop.price * sold - costs)
        for newest in np.flatnonzero(of_split):
            left = _taken(_taken(stock, customers - newest)[:, ::-1], newest)[:, ::-1]
            chance = np.full(len(stock), of_count * of_split[newest])
            reward -= chance * shop.disposal_cost * left[:, 0]
            moves += sparse.csr_array((chance, (rows, left[:, 1:] @ digits)), moves.shape)
    return moves, reward


def best_profit(shop, largest_order, tolerance=1e-7):
    """For a day. There are (largest_order + 1)^(life + lead - 1) states."""
    sizes = largest_order + 1
    moves, reward = _trading(shop, sizes)
    orders = np.arange(sizes)
    buying = shop.unit_cost * orders + shop.order_cost * (orders > 0)
    values = np.zeros(sizes ** (shop.life + shop.lead - 1))
    while True:
        earlier = values
        for phase in reversed(range(shop.cycle)):
            later = (moves @ earlier.reshape(moves.shape[1], -1)).reshape(len(reward), -1, sizes)
            chosen = (later - buying).max(2) if phase == 0 else later[..., 0]
            earlier = (chosen + reward[:, None]).ravel()
        gains = (earlier - values) / shop.cycle
        if np.ptp(gains) < tolerance:
            return gains.mean()
        # Half a step, since the best policy may be periodic.
        values = (values + earlier) / 2 - earlier[0] / 2
