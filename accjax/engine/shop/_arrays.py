"""The best policies of many shops, from arrays that need no reading."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from accjax.backends import DeviceChoice, Kernel
from accjax.engine.compute._runner import run
from accjax.engine.grid._cells import Cells
from accjax.problems import (
    CASE_SIZE,
    IS_TRIAL,
    OPEN_DAYS,
    THOROUGH,
    WEEKLY_LEVELS,
    Arrays,
    ShopProblem,
)
from accjax.scenario import DAYS_A_YEAR, RULE_RESULTS, Choices, default_number

_CYCLE_LIMITS = ("min_cycle_time", "max_cycle_time")


def shop_optima(
    choices: Choices,
    numbers: Mapping[str, Any],
    size: int,
    *,
    case_size: Any = None,
    cycle_days: Any = None,
    thorough: Any = True,
    also: Sequence[str] = (),
    device: DeviceChoice = None,
) -> Arrays:
    """Every result but `certain_plan_profit`, which `also` may name, for `size` products.

    Each number is one for all products, or has an entry for each. Optional parameters that
    `numbers` lacks have their defaults. A product with a dispersion of 0 has the optimum of certain
    demand, without cases.

    Args:
        case_size: The whole units in a case. The rule then orders whole cases. 0 means none.
        cycle_days: A cycle in place of the limits on it, or NaN where the cycle is free.
        thorough: If not, small orders at a given cycle get no longer search than others.
    """
    choices = choices.using(["dispersion", *(() if cycle_days is None else _CYCLE_LIMITS)])
    problem = ShopProblem(choices)
    inputs = problem.optimum_inputs(
        {n: numbers[n] if n in numbers else default_number(n) for n in choices.inputs}
    )
    if cycle_days is not None:
        cycle_time = np.asarray(cycle_days) / DAYS_A_YEAR
        inputs |= {n: np.where(np.isnan(cycle_time), inputs[n], cycle_time) for n in _CYCLE_LIMITS}
    if case_size is not None:
        inputs[CASE_SIZE] = np.where(np.equal(case_size, 0), 1.0, case_size)
    inputs[THOROUGH] = np.asarray(thorough, float)
    kernel = Kernel("optimum", problem, tuple(inputs), options=(problem.computed_results(also),))
    return run(kernel, Cells((size,), inputs), device, progress=False)[0]


def books_of_rules(
    choices: Choices,
    numbers: Mapping[str, Any],
    best: Arrays,
    case_size: Any,
    weekly_levels: Any = None,
    is_open: Any = True,
    is_trial: bool = False,
) -> Arrays:
    """The cash flows and errors of the policies in `best`, which `shop_optima` gave.

    The `numbers` may have other costs than those that the rules were tuned for. The draws are the
    same, so the quantities are too.

    Args:
        weekly_levels: In place of the cycle and the level, a level for each product and each
            weekday of delivery, or NaN for no delivery. Quantities are then a day's.
        is_open: For each product and each weekday. A week's customers come on the open days.
        is_trial: Whether a short simulation on other draws will do, to compare rules.
    """
    problem = ShopProblem(choices.using(["dispersion"]))
    inputs = problem.optimum_inputs(numbers) | {CASE_SIZE: np.asarray(case_size)}
    inputs |= {name: best[name] for name in ("price", "cycle_time", *RULE_RESULTS)}
    if weekly_levels is None:
        weekly_levels = np.repeat(best["order_up_to"][:, None], len(WEEKLY_LEVELS), axis=1)
    else:
        inputs["cycle_time"] = np.full(len(weekly_levels), 1 / DAYS_A_YEAR)
    # A level of 0 orders nothing.
    inputs |= dict(zip(WEEKLY_LEVELS, np.nan_to_num(weekly_levels).T.copy(), strict=True))
    open_days = np.broadcast_to(is_open, weekly_levels.shape).T.astype(float, order="C")
    inputs |= dict(zip(OPEN_DAYS, open_days, strict=True))
    inputs[IS_TRIAL] = np.asarray(float(is_trial))
    kernel = Kernel("rule_books", problem, tuple(inputs))
    return run(kernel, Cells(best["price"].shape, inputs), progress=False)[0]
