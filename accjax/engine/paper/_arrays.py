"""The paper's model on unlabelled arrays, for callers that label the results themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.backends import DeviceChoice, Kernel
from accjax.engine._sweep import optimum_arrays
from accjax.engine.compute._runner import run
from accjax.engine.grid._cells import Cells
from accjax.problems import Arrays, Names, PaperProblem
from accjax.scenario import Choices


def optima(
    choices: Choices,
    numbers: Mapping[str, Any],
    size: int,
    device: DeviceChoice = None,
    also: Names = (),
) -> Arrays:
    """The optimum of each of `size` cells, with the usual results and `also` these."""
    return optimum_arrays(PaperProblem(choices), numbers, size, device, also)


def books_of_policies(
    choices: Choices,
    numbers: Mapping[str, Any],
    price: Any,
    cycle_time: Any,
    device: DeviceChoice = None,
) -> Arrays:
    """The books (profit and cash flows) of each policy, which is a price and a cycle time."""
    problem = PaperProblem(choices._replace(choose=()))
    inputs = problem.evaluation_inputs(numbers, {"price": price, "cycle_time": cycle_time})
    kernel = Kernel("evaluation", problem, tuple(inputs), options=(False,))
    return run(kernel, Cells(np.shape(price), inputs), device)[0]
