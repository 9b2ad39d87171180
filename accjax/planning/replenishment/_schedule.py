"""The days on which a product's deliveries come, counted from the day of the order."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Mask
from accjax.planning.replenishment._inputs import Days

# A look-ahead follows at most so many deliveries, and ends at most so many days after the one that
# follows the order's own. More of either takes more time, and sees later waste more exactly.
_DELIVERIES, _MOST_DAYS_BEYOND = 7, 28


class Exceptions(NamedTuple):
    """Where deliveries depart from their weekdays."""

    # For some days, the products that cannot come then.
    skipped: Mapping[int, Mask]
    # The day of each product's next delivery, or NaN. It holds if the lead time allows it.
    next_delivery: Floats


def delivery_schedule(
    weekday: int,
    lead_days: Floats,
    delivery_days: Mask,
    cycle_days: Floats,
    is_open: Mask,
    exceptions: Exceptions | None = None,
) -> Days:
    """For each product, the day of the order's own delivery, and then those of the next ones.

    The first is the earliest that the lead time allows. `delivery_days` and `is_open` have a column
    for each day of the week from Monday, and `weekday` is today's. A product without delivery days
    can come on any open day, and comes again every `cycle_days`.
    """
    is_open = is_open | ~is_open.any(axis=1, keepdims=True)
    has_days = np.asarray(delivery_days.any(axis=1))
    can_come = np.where(has_days[:, None], _followed_by_sales(delivery_days, is_open), is_open)
    shortest_gap = np.where(has_days, 1, np.maximum(np.round(cycle_days), 1)).astype(np.int64)

    # The days from each weekday until the next on which a delivery can come.
    from_each_day = (np.arange(7)[:, None] + np.arange(7)) % 7
    waits = can_come[:, from_each_day].argmax(axis=2)
    products = np.arange(len(waits))
    deliveries, earliest = [], np.asarray(lead_days).astype(np.int64)
    for number in range(_DELIVERIES):
        day = earliest + waits[products, (weekday + earliest) % 7]
        if exceptions is not None:
            for skipped in sorted(exceptions.skipped):
                is_skipped = exceptions.skipped[skipped] & (day == skipped)
                day += is_skipped * (1 + waits[products, (weekday + day + 1) % 7])
            if not number:
                stated = exceptions.next_delivery
                day = np.where(stated >= earliest, stated, day).astype(np.int64)
        deliveries.append(day)
        earliest = day + shortest_gap
    return np.column_stack(deliveries)


def _followed_by_sales(delivery_days: Mask, is_open: Mask) -> Mask:
    """Without the deliveries after which the shop stays closed until the next one."""
    is_of_use, is_latest = np.zeros_like(delivery_days), delivery_days.copy()
    for days_later in range(7):
        is_of_use |= is_latest & np.roll(is_open, -days_later, axis=1)
        is_latest &= ~np.roll(delivery_days, -days_later - 1, axis=1)
    return is_of_use


def within_reach(deliveries: Days) -> Days:
    """The same, but a delivery that is too far ahead to matter repeats the one before it."""
    is_near = deliveries <= deliveries[:, 1:2] + _MOST_DAYS_BEYOND
    return np.maximum.accumulate(np.where(is_near, deliveries, 0), axis=1)


def bearing_on_order(deliveries: Days, life: Floats, days: int) -> Mask:
    """Of the coming days, those that the order covers, and those whose stock may be left."""
    day = np.arange(days)
    return np.asarray((deliveries[:, :1] - life[:, None] < day) & (day < deliveries[:, 1:2]))


def days_needed(deliveries: Days) -> int:
    """For how many days `best_orders` needs the demand."""
    return int(within_reach(deliveries).max(initial=0))
