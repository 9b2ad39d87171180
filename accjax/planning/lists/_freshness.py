"""From the demand that a shop sees today to the demand for fresh stock, which the model takes.

Today's sales are those of stock of all ages within today's cycle. So the curve is divided by the
mean freshness over that cycle, and then today's price and cycle give today's sales again.
"""

from typing import Any

import numpy as np

from accjax._errors import warn
from accjax.engine import books_of_policies
from accjax.planning._products import ChoiceColumn, Floats, Mask
from accjax.planning.lists._demand_curves import DemandCurves
from accjax.planning.lists._listing import Listing
from accjax.scenario import Choices

_NO_CYCLE = (
    "Without today's cycle no gain is shown, and sales are taken as those of fresh stock, so "
    "orders may be too small."
)


def scale_to_fresh_stock(
    listing: Listing,
    curves: DemandCurves,
    cycle: Floats,
    inputs: dict[str, Any],
    shared: Choices,
    freshness: ChoiceColumn,
) -> None:
    """Divides each curve of aged stock by its mean freshness.

    Rows without a `cycle` stay as they are.
    """
    is_aged = curves.is_of_aged_stock & listing.is_plannable
    if not is_aged.any():
        return
    shelf_life = inputs["shelf_life"]
    cycle = np.where(cycle > 0, np.minimum(cycle, shelf_life), np.nan)
    mean_freshness = np.ones(listing.size)
    for position, law in enumerate(freshness.options):
        rows = is_aged & (freshness.positions == position)
        if law == "linear":
            with np.errstate(all="ignore"):
                linear_mean = 1 - cycle / (2 * shelf_life)
            mean_freshness = np.where(rows & np.isfinite(shelf_life), linear_mean, mean_freshness)
        elif law != "constant" and rows.any():
            choices = shared._replace(freshness=law)
            mean_freshness[rows] = _mean_of_own_freshness(choices, inputs, cycle, rows)

    is_known = mean_freshness > 0
    curves.divide_by(is_known, mean_freshness)
    curves.is_of_aged_stock = ~is_known
    curves.mean_freshness = np.where(is_known, mean_freshness, 1)
    if np.isnan(cycle).all() and not is_known.all():
        warn(f"{listing.table.place}: {_NO_CYCLE} {advice_on_todays_cycle(listing)}")
    else:
        listing.warn(~is_known, _NO_CYCLE)


def cycle_as_sold(delivery_days: Mask) -> Floats:
    """The even cycle whose stock is as old on average as under these days of the week, or NaN.

    A longer gap between deliveries has more of the week's sales, so each is weighted by itself.
    """
    age, total = np.zeros((2, len(delivery_days)))
    # The first of the two weeks only finds the age at which the second begins.
    for day in range(14):
        age = np.where(delivery_days[:, day % 7], 0, age + 1)
        total += (age + 0.5) * (day >= 7)
    return np.where(delivery_days.any(axis=1), 2 * total / 7 / 365, np.nan)


def _mean_of_own_freshness(
    choices: Choices, inputs: dict[str, Any], cycle: Floats, rows: Mask
) -> Floats:
    """The mean of a user's freshness function over the cycle.

    It equals the yearly sales under a constant demand of 1, which the engine computes.
    """
    flat_demand = {"demand_scale": 1.0, "price_sensitivity": 0.0}
    values = {name: each[rows] if np.ndim(each) else each for name, each in inputs.items()}
    values |= flat_demand | {"fixed_price": 1.0}
    formulas = tuple(formula for formula in choices.formulas if formula[0] not in flat_demand)
    flat = choices._replace(demand="exponential", shortages="none", formulas=formulas)
    books = books_of_policies(flat, values, np.ones(rows.sum()), cycle[rows])
    return np.asarray((books["order_quantity"] - books["waste"]) / cycle[rows])


def advice_on_todays_cycle(listing: Listing) -> str:
    if listing.is_given("current_cycle_time"):
        return "current_cycle_time must be a time above 0."
    return (
        'Add a column "Current cycle (days)", or one cycle for all, such as '
        '--set "current_cycle_time=2 days".'
    )
