"""Kernels on plain arrays, for callers that label the results themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.backends import DeviceChoice, Kernel
from accjax.engine._grid import Arrays, Cells
from accjax.engine._runner import run
from accjax.model import ANY_REGIME
from accjax.scenario import Choices, Names, usual_results_and

DECISIONS = ("price", "cycle_time")
POLICY = (*DECISIONS, "shortage_time")


def optimum_inputs(numbers: Mapping[str, Any], regime: Any = ANY_REGIME) -> Arrays:
    """The rows that the kernels of optima take."""
    return {name: np.asarray(value) for name, value in {**numbers, "regime": regime}.items()}


def policy_inputs(
    numbers: Mapping[str, Any], priced: bool = True, regime: Any = ANY_REGIME
) -> Arrays:
    """The rows that the kernels of given policies take. `numbers` end with price and cycle_time.

    They may hold a shortage_time too. NaN, or none, stands for the best.
    """
    others = {name: values for name, values in numbers.items() if name != "shortage_time"}
    return optimum_inputs(others, regime) | {
        "priced": np.asarray(priced),
        "shortage_time": np.asarray(numbers.get("shortage_time", np.nan)),
    }


def _in_order(numbers: Mapping[str, Any], choices: Choices) -> dict[str, Any]:
    return {name: numbers[name] for name in choices.inputs}


def optima(
    choices: Choices,
    numbers: Mapping[str, Any],
    size: int,
    device: DeviceChoice = None,
    also: Names = (),
) -> Arrays:
    inputs = optimum_inputs(_in_order(numbers, choices))
    kernel = Kernel("optima", choices, len(inputs), options=(usual_results_and(also, choices),))
    return run(kernel, Cells((size,), inputs), device)[0]


def books_of_policies(
    choices: Choices,
    numbers: Mapping[str, Any],
    price: Any,
    cycle_time: Any,
    device: DeviceChoice = None,
) -> Arrays:
    inputs = policy_inputs(_in_order(numbers, choices) | {"price": price, "cycle_time": cycle_time})
    kernel = Kernel("books", choices._replace(choose=()), len(inputs), options=(False,))
    return run(kernel, Cells(np.shape(price), inputs), device)[0]
