"""Today's order: from a standing plan and the stock in hand to what is ordered now.

`_today` puts a list's products into the plain arrays of `_inputs`, with `_goods`, `_schedule` and
`_undated`. Then `best_orders` in `_orders` finds the orders, by these, from the outside in:

    _rollout      what an order leads to, if later ones follow a base rule
    _shelves      the stock on every path of demand, day by day
    _look_ahead   what stays the same for every order that is tried, with the `_paths` of demand
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning.replenishment._goods import PlannedGoods, planned_goods
    from accjax.planning.replenishment._inputs import Days, Demand, Goods, Orders, Stock
    from accjax.planning.replenishment._orders import best_orders
    from accjax.planning.replenishment._schedule import (
        bearing_on_order,
        days_needed,
        delivery_schedule,
    )
    from accjax.planning.replenishment._today import TodaysOrder, deliveries_of, todays_order
else:
    __getattr__, __all__ = front_door(__name__)
