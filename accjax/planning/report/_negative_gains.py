"""Why a plan earns less than today's price and cycle do.

The search would have kept those if it could. So a negative gain means that they break a rule which
the plan must keep, and the note names each rule that they break.
"""

import numpy as np

from accjax.planning._products import Floats, Mask, Rows, Texts
from accjax.planning.report._today import Today
from accjax.planning.search import Solution, take

_OPENING = "It earns less than today"
# A figure this near to a whole number of steps, in steps, is one.
_ON_A_STEP = 1e-6


def why_today_earns_more(solution: Solution, today: Today, rows: Rows) -> Texts:
    """A note for each of these rows."""
    causes = _causes(solution, today, rows)
    # A long list has few distinct sets of causes.
    sets, of_row = np.unique(np.array([*causes.values()]).T, axis=0, return_inverse=True)
    notes = [_sentence([*np.extract(applies, [*causes])]) for applies in sets]
    return np.array(notes, object)[of_row]


def _sentence(causes: list[str]) -> str:
    if not causes:
        return f"{_OPENING}: the search found no allowed plan as good as today's price and cycle."
    return f"{_OPENING}: {', and '.join(causes)}."


def _causes(solution: Solution, today: Today, rows: Rows) -> dict[str, Mask]:
    products, plans = solution.products, take(solution.plans, rows)
    inputs = take(products.inputs, rows)
    shelf_price, net_price = products.current_price[rows], products.current_net_price[rows]
    is_fixed = np.broadcast_to(inputs["fixed_price"] > 0, rows.shape)
    above_ending = shelf_price - products.price_ending[rows]
    days, has_rhythm = 365 * products.current_cycle[rows], solution.rhythms.applies[rows]
    carries_over = solution.is_random[rows] | (
        has_rhythm & (plans["every"] == 1) & (plans["surplus"] == 0)
    )
    return {
        "today's price is not its fixed_price": is_fixed & ~np.isclose(plans["price"], net_price),
        "today's price is below its cost": ~is_fixed & (net_price < inputs["unit_cost"]),
        "today's price is no price point": (
            ~is_fixed & _is_between_steps(above_ending, products.price_step[rows])
        ),
        "today's cycle is not whole days": (
            solution.rules.whole_days & ~has_rhythm & _is_between_steps(days, 1.0)
        ),
        "it is ordered for its delivery days, unlike today": (
            has_rhythm & ~np.isclose(days, 365 * plans["cycle_time"])
        ),
        "today's profit leaves out what whole cases cost": (
            _is_between_steps(today.order_quantity[rows], products.case_size[rows]) & ~carries_over
        ),
        "its delivery's cycle is the best for all the supplier's products together": (
            (solution.delivery_share[rows] > 0) & ~has_rhythm
        ),
        "total_emission_limit holds it back": (
            np.full(rows.size, solution.totals.get("shadow_price", 0) > 0)
        ),
    }


def _is_between_steps(figure: Floats, step: Floats | float) -> Mask:
    """Never where the step is NaN."""
    steps = figure / step
    return np.asarray(np.abs(steps - steps.round()) > _ON_A_STEP)
