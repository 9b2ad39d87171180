"""Notes on what random demand and set delivery days do to a plan."""

import numpy as np

from accjax.planning._products import Mask
from accjax.planning.search import Solution
from accjax.scenario import DAY_SLACK, number_in


def notes_on_rhythms(solution: Solution) -> dict[str, Mask]:
    """Each note, with the rows that it is for."""
    rhythms, inputs = solution.rhythms, solution.products.inputs
    if not rhythms.applies.any():
        return {}
    days = 365 * solution.plans["cycle_time"]
    is_too_short = days < 365 * number_in(inputs, "min_cycle_time") - DAY_SLACK
    is_too_long = days > 365 * number_in(inputs, "max_cycle_time") + DAY_SLACK
    return {
        "Some deliveries are further apart than its shelf life, so the shelf stands empty.": (
            rhythms.served_share(inputs["shelf_life"]) < 1 - DAY_SLACK
        ),
        "Its delivery days overrule the limits on its cycle.": (
            rhythms.applies & (is_too_short | is_too_long)
        ),
    }


def notes_on_simulation(solution: Solution) -> dict[str, Mask]:
    """Each note, with the rows that it is for."""
    products, simulation = solution.products, solution.simulation
    if simulation is None or products.shop is None:
        return {}
    is_random, case_size = simulation.is_random, np.nan_to_num(products.case_size)
    return {
        "No rule pays at today's price and cycle, so today's profit is that of ordering none.": (
            (simulation.today["order_quantity"] == 0) & (solution.plans["order_quantity"] > 0)
        ),
        "The simulation counts whole units, so it rounds the case size.": (
            is_random & (case_size % 1 > 0)
        ),
        "The simulation takes its lead time as one day, which understates the profit.": (
            is_random & (products.shop.lead_time == 0)
        ),
    }
