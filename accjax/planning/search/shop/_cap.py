"""One cap on the emissions of all products, under random demand.

Method: column generation (Dantzig and Wolfe 1960). The best choice from the menu within the cap
gives a shadow price. Each product's best plan at that price then joins the menu, and so on.

Invariant: the plans that are returned keep the cap with their simulated mean emissions.
"""

import numpy as np

from accjax.planning._products import Rows
from accjax.planning.search._lagrangian_relaxation import Capped, plan_within_cap
from accjax.planning.search._plans import Plans, net_profit
from accjax.planning.search.shop._local_search import LocalSearch

# The first shadow price is this share of the one that would meet the cap if emissions fell
# exponentially. It then grows by the factor until the menu can meet the cap. Faster growth takes
# fewer steps to get there, and more to come back.
_FIRST_SHARE, _GROWTH, _MOST_RISES = 0.5, 3, 10
# Each round simulates every product twice, and about halves what is left of the duality gap.
_MOST_ROUNDS = 6
# A gap below this share of the profit is less than the error of the simulation.
_TOLERANCE = 1e-3
# A short list may be left with a larger gap than this share, since whole plans cannot be mixed.
# These multiples of the shadow price are then tried too. Each simulates every product again.
_WORTH_CLOSING, _OTHER_PRICES = 5e-3, (0.35, 0.6, 0.8, 1.2, 1.5)
# Times the profit for each unit emitted, a price at which only emissions count.
_PROHIBITIVE = 1e9


def plan_shop_within_cap(search: LocalSearch, rows: Rows, uncapped: Plans, cap: float) -> Capped:
    chooser, emissions = search.chooser, float(uncapped["emissions"].sum())

    def best_choice() -> Capped:
        return plan_within_cap(chooser, rows, chooser.plans(rows), cap, chooser.best_combination)

    if emissions <= cap:
        return best_choice()
    # Sales give a scale also where the profit is about 0.
    sales = uncapped["price"] * uncapped["order_quantity"] / uncapped["cycle_time"]
    profit_scale = float(np.maximum(np.abs(uncapped["profit"]), sales / 10).sum())
    shadow_price = _FIRST_SHARE * profit_scale / emissions * float(np.log(emissions / cap))
    for rise in range(_MOST_RISES):
        search.explore(shadow_price, climbs=rise > 1)
        if chooser.plans(rows, _PROHIBITIVE * profit_scale / emissions)["emissions"].sum() <= cap:
            break
        shadow_price = max(_GROWTH * shadow_price, (rise > 1) * profit_scale / emissions)

    capped = best_choice()
    for turn in range(_MOST_ROUNDS):
        shadow_price = capped.shadow_price
        search.explore(shadow_price, climbs=turn == 0)
        priced, capped = chooser.plans(rows, shadow_price), best_choice()
        gap = priced["value"].sum() + shadow_price * cap - net_profit(capped.plans).sum()
        if gap <= _TOLERANCE * profit_scale or np.isclose(capped.shadow_price, shadow_price, 0.01):
            break
    if gap <= _WORTH_CLOSING * profit_scale:
        return capped
    # The best combination then holds plans that are not the best at this price, but at another.
    for factor in _OTHER_PRICES:
        search.explore(factor * shadow_price)
    return best_choice()
