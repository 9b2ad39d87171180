"""From `Products` and `Rules` to a `Solution`: the most profitable plans that can be ordered.

Start at `_solution`. The methods beneath it, from the outside in:

    _lagrangian_relaxation   one cap on the emissions of all products, with `_pareto_plans`
                             and `_knapsack` to close its duality gap
    _planner                 which of the next three a product needs
    _joint_replenishment     the base cycle of a delivery that products share
    _base_cycle              one product on a given base, by the compiled `_cycle_search`
                             and `_price_search`
    _branch_and_bound        one product whose cycle is free, with the bounds of `_relaxation`

`_rhythms` prepares products with set delivery days for these. Under random demand, `shop` takes
their place.

A base cycle, or base, is the time between a supplier's deliveries. Each product on them is ordered
at a whole multiple of it.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning.search._kinds import Kinds
    from accjax.planning.search._plans import Plans, net_profit, take
    from accjax.planning.search._rhythms import Rhythms
    from accjax.planning.search._solution import Solution, best_plans, with_order_costs
else:
    __getattr__, __all__ = front_door(__name__)
