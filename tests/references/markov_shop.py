"""A small shop as an exact Markov chain, in NumPy and SciPy alone.

The state is the stock by days left and the orders under way, at the start of a day. Customers are
served one at a time, by the definition of a day. Money and time are by the day.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse, stats

FIGURES = ("sold", "lost", "wasted", "held", "bought", "orders")


@dataclass(frozen=True)
class SmallShop:
    mean: float
    dispersion: float
    life: int
    lead: int
    cycle: int
    newest_first: float
    price: float
    unit_cost: float
    disposal_cost: float = 0
    lost_sale_cost: float = 0
    holding: float = 0
    order_cost: float = 0
    # The chance of a sale and that of spoiling, by age in days. Empty for 1 and for 0.
    freshness: tuple = ()
    spoilage: tuple = ()

    def profit(self, figures):
        signs = (self.price, -self.lost_sale_cost, -self.disposal_cost, -self.holding)
        signs += (-self.unit_cost, -self.order_cost)
        return sum(sign * figures[name] for sign, name in zip(signs, FIGURES, strict=True))


def demand_chances(mean, dispersion):
    if dispersion == 1:
        law = stats.poisson(mean)
    else:
        law = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    return law.pmf(np.arange(law.isf(1e-11) + 1))


def _after_customers(shop, stock, arrivals):
    """The chance of each closing stock, and the expected lost sales."""
    closing, now, lost = defaultdict(float), {stock: 1.0}, 0.0
    empty, more_come = (0,) * shop.life, 1 - np.cumsum(arrivals)
    for chance, another in zip(arrivals, more_come, strict=True):
        lost += another * now.get(empty, 0)
        then = defaultdict(float)
        for shelf, weight in now.items():
            closing[shelf] += chance * weight
            places = [place for place, units in enumerate(shelf) if units]
            if not places:
                then[shelf] += weight
                continue
            for place, share in (places[0], 1 - shop.newest_first), (places[-1], shop.newest_first):
                buys = shop.freshness[shop.life - 1 - place] if shop.freshness else 1
                fewer = (*shelf[:place], shelf[place] - 1, *shelf[place + 1 :])
                for after, part in (fewer, share * buys), (shelf, share * (1 - buys)):
                    if part:
                        then[after] += weight * part
        now = then
    return closing, lost


def _after_spoiling(shop, shelf):
    if not shop.spoilage:
        return [(shelf[1:], 1.0)]
    options = [
        enumerate(_surviving(units, shop.spoilage[shop.life - 1 - place]))
        for place, units in enumerate(shelf)
        if place
    ]
    return [
        (tuple(units for units, _ in each), np.prod([chance for _, chance in each]))
        for each in itertools.product(*options)
    ]


@cache
def _surviving(units, spoilage):
    return stats.binom.pmf(np.arange(units + 1), units, 1 - spoilage)


def long_run(shop, order_for):
    """Means for a day, and the profit. `order_for` takes the stock, then the orders under way."""
    arrivals = demand_chances(shop.mean, shop.dispersion)

    @cache
    def trading(stock):
        closing, lost = _after_customers(shop, stock, arrivals)
        tomorrow = defaultdict(float)
        for shelf, chance in closing.items():
            for kept, part in _after_spoiling(shop, shelf):
                tomorrow[kept] += chance * part
        left = sum(chance * sum(shelf) for shelf, chance in closing.items())
        kept = sum(chance * sum(shelf) for shelf, chance in tomorrow.items())
        sold = sum(stock) - left
        return tomorrow, (sold, lost, left - kept, left + sold / 2)

    states = [(0, (0,) * (shop.life + shop.lead - 1))]
    numbers, entries, rewards = {states[0]: 0}, [], []
    for row, (phase, units) in enumerate(states):
        order = int(order_for(units)) if phase == 0 else 0
        tomorrow, flows = trading(units[: shop.life])
        rewards.append((*flows, order, order > 0))
        for kept, chance in tomorrow.items():
            state = (phase + 1) % shop.cycle, (*kept, *units[shop.life :], order)
            if state not in numbers:
                numbers[state] = len(states)
                states.append(state)
            entries.append((chance, numbers[state], row))
    chances, rows, columns = zip(*entries, strict=True)
    step = sparse.csr_array((chances, (rows, columns)), shape=(len(states),) * 2)
    share = np.full(len(states), 1 / len(states))
    for _ in range(100_000):
        # Half a step, since the chain itself is periodic.
        before, share = share, (share + step @ share) / 2
        share /= share.sum()
        if np.abs(share - before).sum() < 1e-12:
            break
    figures = dict(zip(FIGURES, share @ np.array(rewards, float), strict=True))
    return figures | {"profit": shop.profit(figures), "fill_rate": 1 - figures["lost"] / shop.mean}
