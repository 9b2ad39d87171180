"""Products whose supplier comes on set weekdays, such as Monday and Thursday.

Such a product needs no search for a base cycle: it is ordered for each of those deliveries, which
are paid for in any case. A gap is the days from one delivery to the next.

Under certain demand the gaps are taken as equal, at their mean. What is left of a case is sold
after the next delivery, so the mean order is what a gap needs. Only a product whose smallest order
outlasts a gap skips deliveries, and it then orders whole cases, as on any other base cycle.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Mask, Products
from accjax.planning.search._assortment import Assortment, profit_unstocked
from accjax.planning.search._lattice import round_up
from accjax.planning.search._plans import Plans
from accjax.scenario import Status, number_in

# The engine needs an order cost above 0. On a delivery that comes anyway, an order may cost less.
LEAST_ORDER_COST = 1e-9
WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])


class Rhythms(NamedTuple):
    # For each row of the list and each weekday from Monday: the gap that follows a delivery on
    # that day, or 0 if none comes.
    gaps: Floats
    # How often in a week the row's supplier comes, with any of its products.
    visits: Floats
    # For each row and each weekday. A week's demand is spread evenly over the open days.
    is_open: Mask

    @property
    def applies(self) -> Mask:
        return np.asarray(self.gaps.any(axis=1))

    @property
    def mean_gap(self) -> Floats:
        """NaN for a product without delivery days."""
        return 7 / np.where(self.applies, (self.gaps > 0).sum(axis=1), np.nan)

    def days_of(self, row: int) -> str:
        """Such as "Mon Thu"."""
        return " ".join(WEEKDAYS[self.gaps[row] > 0])

    def stocked_share(self, shelf_life: Floats) -> Floats:
        """The share of the week that deliveries can cover. `shelf_life` is in years."""
        life = 365 * np.broadcast_to(shelf_life, len(self.gaps))[:, None]
        return np.where(self.applies, np.minimum(self.gaps, life).sum(axis=1) / 7, 1.0)

    def served_share(self, shelf_life: Floats) -> Floats:
        """The share of the week's demand that falls into that time."""
        life = 365 * np.broadcast_to(shelf_life, len(self.gaps))
        return np.where(self.applies, demand_shares(self.gaps, self.is_open, life).sum(axis=1), 1.0)


def demand_shares(gaps: Floats, is_open: Mask, life_days: Floats) -> Floats:
    """The share of a week's demand that each weekday's delivery can serve until the next."""
    lasts, of_day = (
        np.minimum(gaps, life_days[:, None]),
        is_open / is_open.sum(axis=1, keepdims=True),
    )
    by_age = (np.clip(lasts - age, 0, 1) * np.roll(of_day, -age, axis=1) for age in range(7))
    return np.asarray(sum(by_age))


def rhythms_of(products: Products) -> Rhythms:
    """On a shared delivery, a product without days of its own has those of the others."""
    if products.shop is None:
        week = (products.size, 7)
        return Rhythms(
            np.broadcast_to(0.0, week), np.zeros(products.size), np.broadcast_to(True, week)
        )
    days, delivery = products.shop.delivery_days, products.delivery
    # The added row is the one that a delivery of -1 picks.
    of_suppliers = np.zeros((len(products.suppliers) + 1, 7), bool)
    np.logical_or.at(of_suppliers, delivery[delivery >= 0], days[delivery >= 0])
    days = np.where(days.any(axis=1, keepdims=True), days, of_suppliers[delivery])
    is_open = products.forecast.weekdays > 0
    is_open |= ~is_open.any(axis=1, keepdims=True)
    return Rhythms(gaps_between(days), of_suppliers[delivery].sum(axis=1).astype(float), is_open)


def gaps_between(weekdays: Mask) -> Floats:
    gaps = np.zeros(weekdays.shape)
    for gap in range(7, 0, -1):
        gaps[weekdays & np.roll(weekdays, -gap, axis=1)] = gap
    return gaps


def on_rhythms(
    assortment: Assortment, rhythms: Rhythms, is_certain: Mask, free: Plans
) -> Assortment:
    """The delivery days take the place of the limits on the cycle, and of a shared base.

    `free` are the optima without the rules, which tell how fast each product sells.
    """
    if not (applies := rhythms.applies).any():
        return assortment
    inputs = assortment.inputs
    gap = rhythms.mean_gap * rhythms.stocked_share(inputs["shelf_life"])
    need = free["order_quantity"] / free["cycle_time"] * gap / 365
    case_size = assortment.case_size
    smallest = round_up(np.maximum(inputs["min_order_quantity"], case_size), case_size)
    may_skip = (smallest > need) | (smallest > inputs["max_order_quantity"])
    takes_each = applies & is_certain & ~may_skip

    changes = {
        **_demand_while_stocked(assortment, rhythms, is_certain),
        "min_cycle_time": gap / 365,
        "max_cycle_time": np.where(
            takes_each, gap / 365, np.maximum(inputs["max_cycle_time"], gap / 365)
        ),
        "order_cost": np.maximum(inputs["order_cost"], LEAST_ORDER_COST),
        "min_order_quantity": np.where(takes_each, 0, inputs["min_order_quantity"]),
    }
    return replace(
        assortment,
        inputs=inputs | {n: np.where(applies, each, inputs[n]) for n, each in changes.items()},
        cycle_step=np.where(applies, gap, assortment.cycle_step),
        has_rhythm=applies,
        case_size=np.where(takes_each, 0, case_size),
        delivery=np.where(applies, -1, assortment.delivery),
        delivery_share=np.where(applies, 0, assortment.delivery_share),
    )


def _demand_while_stocked(
    assortment: Assortment, rhythms: Rhythms, is_certain: Mask
) -> dict[str, Floats]:
    """Where the shelf is empty on closing days, the other days have more than the mean demand."""
    inputs = assortment.inputs
    life = inputs["shelf_life"]
    # The added entries are the ones that a kind of -1 picks.
    laws = [*(choices.demand for choices in assortment.choices), None]
    is_built_in = np.array([isinstance(law, str) for law in laws])[assortment.kind]
    is_linear = np.array([law == "linear" for law in laws])[assortment.kind]
    factor = rhythms.served_share(life) / rhythms.stocked_share(life)
    factor = np.where(is_certain & is_built_in & (factor > 0), factor, 1)
    return {
        "demand_scale": factor * inputs["demand_scale"],
        "price_sensitivity": np.where(is_linear, factor, 1) * inputs["price_sensitivity"],
    }


def settle_rhythms(plans: Plans, rhythms: Rhythms, before: Assortment, is_certain: Mask) -> Floats:
    """Adds the deliveries' cost to the `plans`, and takes off the days that no delivery covers.

    `before` is the assortment as `on_rhythms` got it. Returns the factor by which each product's
    share of a delivery grows, since those without a plan leave theirs to the others.
    """
    is_planned, inputs = plans["status"] == Status.OPTIMAL, before.inputs
    rows = np.flatnonzero(rhythms.applies & is_planned)
    shares = before.without_deliveries_of(np.flatnonzero(~is_planned)).delivery_share
    # A product that is never ordered needs no delivery.
    paid = before.without_deliveries_of(
        np.flatnonzero(~is_planned | (plans["order_quantity"] == 0))
    )
    plans["delivery_expense"][rows] = (paid.delivery_share * rhythms.visits * 365 / 7)[rows]

    stocked = np.where(is_certain, rhythms.stocked_share(inputs["shelf_life"]), 1)[rows]
    allowances = np.broadcast_to(profit_unstocked(before), is_planned.shape)
    unstocked = {
        "profit": allowances - number_in(inputs, "overhead"),
        "carbon_cost": -allowances,
        "emissions": np.zeros(is_planned.size),
    }
    for name, when_empty in unstocked.items():
        plans[name][rows] = stocked * plans[name][rows] + (1 - stocked) * when_empty[rows]
    plans["cycle_time"][rows] /= stocked
    plans["base_days"][rows] = rhythms.mean_gap[rows]
    plans["every"][rows] = (365 * plans["cycle_time"] / rhythms.mean_gap)[rows].round(9)
    return np.asarray(np.nan_to_num(shares / before.delivery_share))
