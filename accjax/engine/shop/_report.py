"""One shop, solved: its figures, its rule in words, and a sample of its days."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from accjax._errors import InputError
from accjax.backends import DeviceChoice, Kernel
from accjax.engine._sweep import optimum_arrays
from accjax.engine.compute._runner import run
from accjax.engine.grid._cells import Cells
from accjax.problems import (
    Arrays,
    Base,
    Instance,
    ShopProblem,
    Status,
    certain_plan_in_words,
    instance_of,
    rule_in_words,
    values_after_formulas,
)
from accjax.scenario import RULE_RESULTS


class SolvedShop(NamedTuple):
    problem: ShopProblem
    numbers: Mapping[str, float]
    best: dict[str, Any]  # every result

    @property
    def values(self) -> dict[str, float]:
        """The parameters after their formulas."""
        return values_after_formulas(self.numbers, self.problem.choices)

    def rule(self) -> str:
        return rule_in_words(self.best, self.values)

    def certain_plan(self) -> str:
        return certain_plan_in_words(self.best)

    def sample(self, days: int) -> Arrays:
        """By day: "delivered", "sold", "wasted", "lost", and each batch's "units" and "ages"."""
        policy = {name: self.best[name] for name in ("price", "cycle_time", *RULE_RESULTS)}
        inputs = self.problem.optimum_inputs(self.numbers) | {
            name: np.asarray(value) for name, value in policy.items()
        }
        kernel = Kernel("sample", self.problem, tuple(inputs), options=(days,))
        found = run(kernel, Cells((1,), inputs), progress=False)[0]
        return {name: values[..., 0] for name, values in found.items()}


def has_random_demand(base: Instance) -> bool:
    """Whether the dispersion is above 0, after any formula."""
    if not isinstance(base.problem, ShopProblem):
        return False
    return values_after_formulas(base.numbers, base.problem.choices)["dispersion"] > 0


def tuned_shop(instance: Instance, purpose: str, device: DeviceChoice = None) -> SolvedShop:
    """For a `purpose` that needs random demand. The status may be any."""
    problem = instance.problem
    if not (isinstance(problem, ShopProblem) and has_random_demand(instance)):
        raise InputError(
            f"{purpose} needs a scenario with random demand. Set a dispersion: 1 for Poisson "
            "demand, or the variance of a day's sales over their mean."
        )
    found = optimum_arrays(problem, instance.numbers, 1, device, also=problem.schema.results)
    return SolvedShop(problem, instance.numbers, {name: v.item() for name, v in found.items()})


def solved_shop(base: Base, purpose: str) -> SolvedShop:
    """As `tuned_shop`, for a purpose that needs an optimum too."""
    instance = instance_of(base)
    shop = tuned_shop(instance, purpose)
    if (status := Status(shop.best["status"])) != Status.OPTIMAL:
        reason = instance.why_no_optimum(status)
        raise InputError(f"The scenario is {status.name.lower()}, so it has no rule. {reason}")
    return shop
