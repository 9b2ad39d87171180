"""`Calendar`: the single dates on which the shop is closed, or a delivery departs from its days."""

import numpy as np

from accjax.planning._products import Calendar, Floats, Rows
from accjax.planning.lists.stock._cells import OrderCells

# In days. A later date is more likely a slip than a delivery.
_LATEST_DELIVERY = 180


def calendar_of(cells: OrderCells) -> Calendar:
    next_delivery = np.full(cells.listing.size, np.nan)
    for source in cells.columns("next_delivery"):
        dates = cells.dates("next_delivery", source)
        is_wrong = (dates.value < 0) | (dates.value > _LATEST_DELIVERY)
        reasons = [
            f"next_delivery is {text!r}, but must be within {_LATEST_DELIVERY} days from today."
            for text in dates.text[is_wrong]
        ]
        cells.complain(dates.row[is_wrong], reasons.__getitem__)
        np.fmin.at(next_delivery, cells.owner[dates.row], dates.value)
    return Calendar(_dates(cells, "closing_dates"), _dates(cells, "no_delivery_on"), next_delivery)


def _dates(cells: OrderCells, name: str) -> dict[int, Rows]:
    """For each coming day that the figure names, the products that name it."""
    by_day: dict[int, Rows] = {}
    for source in cells.columns(name):
        dates = cells.dates(name, source)
        days: Floats = np.unique(dates.value[dates.value >= 0])
        by_day |= {int(day): cells.owner[dates.row[dates.value == day]] for day in days}
    return by_day
