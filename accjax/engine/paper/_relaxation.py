"""Constraint relaxation: what each limit of a scenario costs, and which limits conflict.

The scenario is solved again with some of its bounds relaxed. A conflict is reported as an
irreducible infeasible subset (Chinneck, Feasibility and Infeasibility in Optimization, 2008).
There are seven limits at most, so all subsets are tried, in one sweep.

A bound is relaxed through its tightness t, from 1 (as given) to 0 (dropped). An upper bound is
divided by t, and a lower bound is multiplied by it.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from accjax.backends import DeviceChoice, Kernel
from accjax.engine.compute._runner import run
from accjax.engine.grid._cells import Cells
from accjax.engine.paper._arrays import optima
from accjax.problems import Arrays, Names, PaperProblem, values_after_formulas
from accjax.scenario import LIMITS, Choices, Formula, Operation, Status, default_number

# These parameters bound a decision too. Each has the tightness at which it counts as dropped, since
# 0 would be invalid for the first two. A fixed_price of 0 means a free price.
_BUILT_IN = {"shelf_life": 1e-3, "unit_cost": 1e-6, "fixed_price": 0.0}


def _is_ceiling(name: str) -> bool:
    return name == "shelf_life" or (name in LIMITS and default_number(name) == math.inf)


def _relaxed(name: str, value: Any, tightness: Any) -> Any:
    """A tightness of 1 leaves a bound as it is, and 0 drops it."""
    return value / tightness if _is_ceiling(name) else value * tightness


def _tightness_input(name: str) -> str:
    return f"tightness of {name}"


def _relaxed_formula(name: str, formula: Callable[[Any], Any] | None) -> Callable[[Any], Any]:
    """A written formula stays one, so that the solver still sees which decisions it reads."""
    if not isinstance(formula, Formula):
        return partial(_relaxed_value, name, formula)
    function = "divide" if _is_ceiling(name) else "multiply"
    return replace(formula, tree=Operation(function, (formula.tree, _tightness_input(name))))


def _relaxed_value(name: str, formula: Callable[[Any], Any] | None, p: Any) -> Any:
    return _relaxed(name, p[name] if formula is None else formula(p), p[_tightness_input(name)])


class Relaxation:
    """A scenario in which the bounds `names` can be moved, each by itself.

    Most are moved by their given value, which needs no new program. One that is chosen, or that a
    formula sets or may read, is moved after the formulas by a further parameter.
    """

    def __init__(
        self,
        numbers: Mapping[str, Any],
        choices: Choices,
        names: Sequence[str],
        device: DeviceChoice,
    ) -> None:
        self.names, self.device = tuple(names), device
        formulas = dict(choices.formulas)
        computed = {*formulas, *choices.chosen}
        read: set[str] = set()
        for formula in formulas.values():
            # A user's function may read anything.
            read.update(formula.reads if isinstance(formula, Formula) else names)
        # No formula may set a price free, so a fixed price that is only read is moved as given.
        read.discard("fixed_price")
        self.tightness_inputs = {
            name: _tightness_input(name) for name in names if name in computed | read
        }
        formulas |= {n: _relaxed_formula(n, formulas.get(n)) for n in self.tightness_inputs}
        with_formulas = choices._replace(formulas=tuple(sorted(formulas.items())))
        self.choices = with_formulas.using(self.tightness_inputs.values())
        numbers = {**numbers, **dict.fromkeys(self.tightness_inputs.values(), 1.0)}
        self.numbers = {name: numbers[name] for name in self.choices.inputs}

    def without(self, dropped: Sequence[Sequence[str]], also: Names = ()) -> Arrays:
        """The optimum with each of these sets of bounds dropped, in one sweep."""
        moved = {}
        for name in self.names:
            tightness = np.where([name in each for each in dropped], _BUILT_IN.get(name, 0.0), 1.0)
            if name in self.tightness_inputs:
                moved[self.tightness_inputs[name]] = tightness
            else:
                with np.errstate(divide="ignore"):
                    moved[name] = _relaxed(name, self.numbers[name], tightness)
        return optima(self.choices, self.numbers | moved, len(dropped), self.device, also)

    def shadow_prices(self, values: Mapping[str, float]) -> dict[str, float]:
        """The derivative of the best profit in each bound, whose `values` are after formulas."""
        problem = PaperProblem(self.choices)
        inputs = problem.optimum_inputs(self.numbers)
        moved = tuple(self.tightness_inputs.get(name, name) for name in self.names)
        kernel = Kernel("optimum_derivatives", problem, tuple(inputs), options=(("profit",), moved))
        found = run(kernel, Cells((1,), inputs), self.device)[0]
        slopes = dict(zip(self.names, found["derivative"].ravel().tolist(), strict=True))
        for name in self.tightness_inputs:
            # The chain rule, from the tightness to the bound. A bound of 0 gets a slope of 0.
            bound_per_tightness = -values[name] if _is_ceiling(name) else values[name]
            slopes[name] /= bound_per_tightness or math.inf
        return slopes


def conflict_in(
    numbers: Mapping[str, Any], choices: Choices, device: DeviceChoice = None
) -> tuple[list[str], bool]:
    """A smallest set of limits that no decision meets, and whether dropping one of them is enough.

    The limits are followed by the built-in bounds without any of which they could be met.
    """
    limits, values = choices.limits, values_after_formulas(numbers, choices)
    is_fixed = bool(values["fixed_price"]) or "fixed_price" in choices.chosen
    # A price that is set free must not be held by the unit cost instead.
    of_price = ("fixed_price", "unit_cost") if is_fixed else ("unit_cost",)
    built_in = [(), ("shelf_life",), of_price]
    sizes = range(1, len(limits) + 1)
    subsets = [kept for size in sizes for kept in itertools.combinations(limits, size)]
    dropped = [
        (*(name for name in limits if name not in kept), *more)
        for kept in subsets
        for more in built_in
    ]
    bounds = Relaxation(numbers, choices, (*limits, "shelf_life", *of_price), device)
    found = bounds.without(dropped)
    statuses = dict(zip(subsets, found["status"].reshape(len(subsets), -1).tolist(), strict=True))
    failing = [kept for kept in subsets if statuses[kept][0] == Status.INFEASIBLE]
    smallest = failing[0] if failing else limits
    is_only = any(tuple(n for n in limits if n != name) not in failing for name in smallest)
    helping = [
        more[0]
        for more, status in zip(built_in[1:], statuses[smallest][1:], strict=True)
        if status not in (Status.INFEASIBLE, Status.INVALID)
    ]
    # A fixed price cannot always be set free: a formula may give it, or demand may ignore it.
    if is_fixed and {"min_price", "max_price"} & {*smallest}:
        helping = ["fixed_price"]
    elif "fixed_price" in bounds.tightness_inputs and any("cycle" not in name for name in smallest):
        helping.append("fixed_price")
    return [*smallest, *helping], is_only
