"""What a rule's orders earned, wasted and served.

A unit is charged when it is sold or thrown away, so stock that is left at the end counts at its
cost. A product's days count from its first delivery, and only while it was on sale.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.replay._shelf import Flows
from accjax.planning.replenishment import Days, Goods

if TYPE_CHECKING:
    from accjax.fitting import DailySales


class Shop(NamedTuple):
    """What is the same for all rules. Tables are by product and day."""

    # In the list.
    rows: Rows
    goods: Goods
    sales: "DailySales"
    customers_for_a_sale: Floats
    customers: Floats
    vat: Floats
    order_cost: Floats
    # As in `Products`.
    delivery: Rows
    delivery_cost: Floats


class Outcome(NamedTuple):
    """Of one rule."""

    flows: Flows
    first_delivery: Days
    orders: pd.DataFrame


def counted_days(shop: Shop, outcome: Outcome) -> Mask:
    days = np.arange(shop.customers.shape[1])
    return np.asarray((days >= outcome.first_delivery[:, None]) & ~shop.sales.is_absent)


def books_of(shop: Shop, outcome: Outcome) -> pd.DataFrame:
    """The sums over the days that count, with the rows of the list as the index."""
    goods, flows, counts = shop.goods, outcome.flows, counted_days(shop, outcome)

    def total(by_day: Floats) -> Floats:
        return np.asarray(by_day.sum(1, where=counts))

    sold, waste, lost = total(flows.sold), total(flows.wasted), total(flows.lost)
    delivered = flows.delivered * counts
    profit = (
        total(flows.sold * shop.sales.price) / (1 + shop.vat)
        - goods.unit_cost * (sold + waste)
        - goods.disposal_cost * waste
        - goods.holding_cost * total(flows.held)
        - goods.lost_sale_cost * lost
        - shop.order_cost * np.count_nonzero(delivered, axis=1)
        - _shares_of_deliveries(shop, delivered)
    )
    figures = {"profit": profit, "sold": sold, "waste": waste}
    figures |= {"customers": total(shop.customers), "lost": lost}
    return pd.DataFrame(figures | {"in_till": total(shop.sales.units)}, shop.rows)


def _shares_of_deliveries(shop: Shop, delivered: Floats) -> Floats:
    """A supplier is paid for each day with a delivery, in proportion to the purchases on it."""
    purchases = delivered * np.maximum(shop.goods.unit_cost, np.finfo(float).eps)[:, None]
    # The added entries are those that a delivery of -1 picks.
    cost = np.append(shop.delivery_cost, 0)[shop.delivery]
    of_supplier = np.zeros((len(shop.delivery_cost) + 1, delivered.shape[1]))
    np.add.at(of_supplier, shop.delivery, purchases)
    whole = of_supplier[shop.delivery]
    return np.asarray(cost * (purchases / np.where(whole > 0, whole, 1)).sum(1))
