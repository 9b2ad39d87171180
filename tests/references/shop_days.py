"""A shop's days in plain Python, as a check on today's order.

A batch is a list of its units, its day of arrival and its last day of sale. Today is day 0.
"""

import math

STEPS_A_DAY = 48


def lost_if_certain(batches, demand, life, newest_first=0, is_linear=False, decay=0):
    """The customers of each day who find nothing, with goods that can be divided.

    `decay` is a rate per day. Under linear freshness, a day's customers see the age at midday.
    """
    batches, lost = sorted(map(list, batches), key=lambda batch: (batch[2], batch[1])), []
    steps = STEPS_A_DAY if decay else 1
    for day, customers in enumerate(demand):
        shelf, missed = [batch for batch in batches if batch[1] <= day <= batch[2]], 0
        for _ in range(steps):
            for batch in shelf:
                batch[0] *= math.exp(-decay / steps / 2)
            for share, in_order in (1 - newest_first, shelf), (newest_first, shelf[::-1]):
                waiting = share * customers / steps
                for batch in in_order:
                    age = day - (batch[2] - life + 1) + 0.5
                    chance = 1 - age / life if is_linear else 1
                    sold = min(batch[0], waiting * chance)
                    batch[0] -= sold
                    waiting -= sold / chance
                missed += waiting
            for batch in shelf:
                batch[0] *= math.exp(-decay / steps / 2)
        lost.append(missed)
    return lost


def trade_one_day(batches, day, customers, rng, life, newest_first=0, is_linear=False):
    """Serves customers one by one. Returns the units sold, customers lost and units wasted."""
    shelf = sorted((each for each in batches if each[1] <= day), key=lambda batch: batch[2])
    sold = lost = 0
    for _ in range(customers):
        if not (stocked := [batch for batch in shelf if batch[0] > 0]):
            lost += 1
            continue
        batch = stocked[-1 if rng.random() < newest_first else 0]
        if not is_linear or rng.random() < 1 - (day - batch[1] + 0.5) / life:
            batch[0] -= 1
            sold += 1
    wasted = sum(batch[0] for batch in batches if batch[2] <= day)
    batches[:] = [batch for batch in batches if batch[2] > day and batch[0] > 0]
    return sold, lost, wasted
