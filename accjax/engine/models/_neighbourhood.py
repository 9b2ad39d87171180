"""A model's objective around its optimum, for pictures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import without_warnings
from accjax.engine._evaluate import evaluate
from accjax.problems import ModelInstance

# A window reaches this share of a decision's value to each side, as papers' figures do.
_REACH = 0.6
# For a decision at or next to 0, a window reaches this share of its range instead.
_SHARE_OF_RANGE = 0.25
# For a whole-number decision, a window reaches at least this many steps to each side.
_FEWEST_WHOLE_STEPS = 4


def objective_around(
    base: ModelInstance, best: Mapping[str, Any], moved: Sequence[str], points: int
) -> xr.Dataset:
    """`evaluate` over a window of the decisions `moved`, with the others held at their best."""
    axes: dict[str, Any] = {name: _window(base, name, best[name], points) for name in moved}
    axes |= {name: best[name] for name in base.problem.decisions if name not in moved}
    # A picture leaves a decision without a value blank, and needs no warning too.
    with without_warnings():
        around = evaluate(base, axes, derivatives=False)
    # Nearly every point breaks an equality, and a picture that is all shade would show nothing.
    has_equality = any(each.relation == "==" for each in base.problem.structure.constraints)
    return around.assign(feasible=around["valid"]) if has_equality else around


def _window(base: ModelInstance, name: str, best: float, points: int) -> NDArray[np.float64]:
    low, high = map(float, base.problem.ranges(base.numbers)[name])
    is_next_to_zero = abs(best) < 1e-6 * (high - low)
    reach = _SHARE_OF_RANGE * (high - low) if is_next_to_zero else _REACH * abs(best)
    if name not in base.problem.whole_decisions:
        return np.linspace(max(low, best - reach), min(high, best + reach), points)
    steps = min(max(math.ceil(reach), _FEWEST_WHOLE_STEPS), points // 2)
    return np.arange(max(math.ceil(low), best - steps), min(high, best + steps) + 0.5)


def decisions_to_draw(base: ModelInstance) -> list[str]:
    """Those that have room to move, the continuous ones first."""
    problem = base.problem
    movable = [
        name
        for name, (low, high) in problem.ranges(base.numbers).items()
        if (math.floor(high) > math.ceil(low) if name in problem.whole_decisions else high > low)
    ]
    return sorted(movable, key=lambda name: name in problem.whole_decisions)
