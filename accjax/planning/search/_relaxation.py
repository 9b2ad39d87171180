"""The continuous relaxation: each product's optimum without price points, whole cases or days.

It bounds the searches that keep those rules. Under a cap on total emissions it is also the
Lagrangian subproblem: maximise profit - μ·emissions, where μ is the shadow price.

Invariant: no plan within a product's limits has a higher profit - μ·emissions than its `value`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.engine import optima
from accjax.planning._products import Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._plans import (
    FIGURES,
    Plans,
    assign,
    no_plans,
)
from accjax.problems import Arrays
from accjax.scenario import Choices, number_in, usual_outputs


def relaxed_optima(
    assortment: Assortment, rows: Rows, shadow_price: float, changes: Mapping[str, Any]
) -> Plans:
    """The engine's optima, which keep the limits but not the ordering rules.

    Each unit of emissions costs `shadow_price` more in their `value`, but not in their profit.
    """
    plans = no_plans(rows.size)
    for places, choices, inputs in assortment.batches(rows, changes):
        size = rows[places].size
        if shadow_price:
            found = _optima_at_shadow_price(choices, inputs, size, shadow_price)
        else:
            found = _optima(choices, inputs, size)
            found["value"] = found["profit"]
        assign(plans, places, found)
    return plans


def _optima(choices: Choices, inputs: Arrays, size: int) -> Plans:
    found = optima(choices, inputs, size, also="waste")
    kept = (*FIGURES, *usual_outputs(choices), "extrapolated", "profitable", "status")
    return {name: found[name] for name in kept}


def _optima_at_shadow_price(
    choices: Choices, inputs: Arrays, size: int, shadow_price: float
) -> Plans:
    """Solves with a higher carbon price in the place of the shadow price μ, and corrects for that.

    The engine charges its carbon price on discounted emissions. With the price raised by `rise`:

    - The stock's emissions are charged too little, since rise ≤ μ and discounting lowers them.
      That keeps `value` an upper bound.
    - An order is placed early, so its emissions E are charged rise·c·E, with the compounding
      factor c ≥ 1. They should be charged μ·E. So the order cost is cut by the present value
      rebate = (rise·c - μ)·E.

    The profit and the carbon cost that are returned have the rise and the rebate taken out again.
    """
    compounding = np.exp(inputs["discount_rate"] * inputs["advance_period"])
    order_emissions, order_cost = inputs["order_emissions"], inputs["order_cost"]
    with np.errstate(divide="ignore"):
        # With a higher rise, the rebate would take more than half of the order cost.
        highest_rise = shadow_price / compounding + order_cost / (2 * order_emissions)
    rise = np.minimum(shadow_price, highest_rise)
    rebate = (rise * compounding - shadow_price) * order_emissions

    priced = inputs | {"order_cost": order_cost - rebate / compounding}
    for name in inputs.keys() & {"carbon_price", "carbon_sale_price"}:
        priced[name] = number_in(inputs, name) + rise
    found = _optima(choices, priced, size)

    paid = found["carbon_cost"]
    rate = np.where(paid > 0, priced["carbon_price"], number_in(priced, "carbon_sale_price"))
    return found | {
        # The shadow price is on all emissions, not only on those above the product's allowances.
        "value": found["profit"] - rise * inputs["carbon_cap"],
        "carbon_cost": paid * (1 - rise / rate),
        "profit": found["profit"] + paid * rise / rate - rebate / found["cycle_time"],
    }
