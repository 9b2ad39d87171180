"""Dates for the batches that the list leaves without one, to fit the rhythm of deliveries.

An order under way comes with the deliveries before that of today's order. Stock on the shelf came
with the latest deliveries, as if the oldest had always been sold first.
"""

from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Mask
from accjax.planning.replenishment._inputs import Days, Stock

# Undated stock is spread over at most so many deliveries. Each costs a look-ahead time.
_MOST_DELIVERIES = 6


class Rhythm(NamedTuple):
    """A row for each product."""

    # The days of the deliveries before that of today's order, from the latest back into the past.
    earlier: Days
    # The day of today's order's own delivery.
    delivery: Days
    # The units that a delivery usually brings.
    usual_units: Floats
    life: Floats
    # Otherwise it can come on any day.
    has_delivery_days: Mask
    # Where the list states it, and else NaN.
    next_delivery: Floats


def earlier_deliveries(
    weekday: int, delivery: Days, delivery_days: Mask, cycle_days: Floats
) -> Days:
    """Those before each product's `delivery`, from the latest, with enough of them before today."""
    has_days = delivery_days.any(axis=1, keepdims=True)
    backwards = (np.arange(7)[:, None] - np.arange(1, 8)) % 7
    gaps = 1 + delivery_days[:, backwards].argmax(axis=2)
    gaps = np.where(has_days, gaps, cycle_days[:, None]).astype(np.int64)
    days, products = [delivery], np.arange(len(delivery))
    while len(days) <= _MOST_DELIVERIES or (days[-_MOST_DELIVERIES] >= 0).any():
        days.append(days[-1] - gaps[products, (weekday + days[-1]) % 7])
    return np.column_stack(days[1:])


def dated_orders(units: Floats, rhythm: Rhythm) -> Stock:
    """Equal parts come with each delivery from tomorrow until before today's order.

    If there is none, all comes today if that can be, and else together with today's order. Where
    the list states the next delivery, all comes then.
    """
    is_stated = ~np.isnan(rhythm.next_delivery)
    is_coming = (rhythm.earlier > 0) & ~is_stated[:, None]
    count = is_coming.sum(axis=1, keepdims=True)
    can_come_today = (rhythm.earlier == 0).any(axis=1) | ~rhythm.has_delivery_days
    last_resort = np.select(
        [is_stated, can_come_today], [rhythm.next_delivery, 0], rhythm.delivery
    )[:, None]
    arrival = np.hstack([rhythm.earlier, last_resort]).astype(float)
    shares = np.hstack([is_coming / np.maximum(count, 1), count == 0])
    return Stock(units[:, None] * shares, arrival, arrival + rhythm.life[:, None] - 1)


def dated_stock(units: Floats, awaits_delivery: Mask, rhythm: Rhythm) -> Stock:
    """Each delivery, from the latest, is as large as usual until the `units` are used up.

    Only deliveries that have not expired count, and they grow if they cannot hold it all. If all
    would have expired, the stock has its last day today. Today's own delivery is on the shelf,
    unless the product `awaits_delivery` today.
    """
    is_past = rhythm.earlier <= np.where(awaits_delivery, -1, 0)[:, None]
    columns = is_past.argmax(axis=1)[:, None] + np.arange(_MOST_DELIVERIES)
    arrival = np.take_along_axis(rhythm.earlier, columns, axis=1).astype(float)
    last_day = arrival + rhythm.life[:, None] - 1
    # The age of a good that keeps makes no difference.
    unexpired = np.where(np.isinf(rhythm.life), 1, np.maximum((last_day >= 0).sum(axis=1), 1))
    each = np.maximum(rhythm.usual_units, units / unexpired)[:, None]
    newer = each * np.arange(_MOST_DELIVERIES)
    batches = np.clip(units[:, None] - newer, 0, each) * (
        np.arange(_MOST_DELIVERIES) < unexpired[:, None]
    )
    return Stock(batches, arrival, np.maximum(last_day, 0))
