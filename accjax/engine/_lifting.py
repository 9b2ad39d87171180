"""One scenario solved again with some of its bounds eased: what they cost, and which conflict."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from accjax.backends import DeviceChoice, Kernel
from accjax.engine._bare import optima, optimum_inputs
from accjax.engine._grid import Arrays, Cells
from accjax.engine._reasons import values_after_formulas
from accjax.engine._runner import run
from accjax.scenario import LIMITS, Choices, Formula, Names, Status, default_number

# Beside the limits, these bound a decision too. A lifted one keeps this much of its tightness,
# since the rules allow no less. A fixed_price of 0 is a free one.
_BUILT_IN = {"shelf_life": 1e-3, "unit_cost": 1e-6, "fixed_price": 0.0}


def _is_ceiling(name: str) -> bool:
    return name == "shelf_life" or (name in LIMITS and default_number(name) == math.inf)


def _eased(name: str, value: Any, tightness: Any) -> Any:
    """A tightness of 1 leaves a bound as it is, and 0 lifts it."""
    return value / tightness if _is_ceiling(name) else value * tightness


def _handle(name: str) -> str:
    return f"tightness of {name}"


def _eased_formula(name: str, formula: Callable[[Any], Any] | None, p: Any) -> Any:
    return _eased(name, p[name] if formula is None else formula(p), p[_handle(name)])


class Bounds:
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
        entangled = {*formulas, *choices.chosen}.union(
            *(f.reads if isinstance(f, Formula) else names for f in formulas.values())
        )
        # No formula may set a price free.
        entangled -= {"fixed_price"} - {*formulas, *choices.chosen}
        self.handles = {name: _handle(name) for name in names if name in entangled}
        formulas |= {n: partial(_eased_formula, n, formulas.get(n)) for n in self.handles}
        self.choices = choices._replace(formulas=tuple(sorted(formulas.items()))).using(
            self.handles.values()
        )
        numbers = {**numbers, **dict.fromkeys(self.handles.values(), 1.0)}
        self.numbers = {name: numbers[name] for name in self.choices.inputs}

    def without(self, lifted: Sequence[Sequence[str]], also: Names = ()) -> Arrays:
        """The optimum with each of these sets of bounds lifted, in one sweep."""
        moved = {}
        for name in self.names:
            tightness = np.where([name in each for each in lifted], _BUILT_IN.get(name, 0.0), 1.0)
            if name in self.handles:
                moved[self.handles[name]] = tightness
            else:
                with np.errstate(divide="ignore"):
                    moved[name] = _eased(name, self.numbers[name], tightness)
        return optima(self.choices, self.numbers | moved, len(lifted), self.device, also)

    def shadow_prices(self, values: Mapping[str, float]) -> dict[str, float]:
        """The derivative of the best profit in each bound, whose `values` are after formulas."""
        inputs = optimum_inputs(self.numbers)
        moved = tuple(self.handles.get(name, name) for name in self.names)
        kernel = Kernel(
            "optimum_derivatives", self.choices, len(inputs), options=(("profit",), moved)
        )
        found = run(kernel, Cells((1,), inputs), self.device)[0]
        slopes = dict(zip(self.names, found["derivative"].ravel().tolist(), strict=True))
        for name in self.handles:
            slopes[name] /= (-values[name] if _is_ceiling(name) else values[name]) or math.inf
        return slopes


def conflict_in(
    numbers: Mapping[str, Any], choices: Choices, device: DeviceChoice = None
) -> tuple[list[str], bool]:
    """A smallest set of limits that no decision meets, and whether lifting one of them is enough.

    The limits are followed by the built-in bounds without any of which they could be met.
    """
    limits, values = choices.limits, values_after_formulas(numbers, choices)
    is_fixed = bool(values["fixed_price"]) or "fixed_price" in choices.chosen
    # A price that is set free must not be held by the unit cost instead.
    of_price = ("fixed_price", "unit_cost") if is_fixed else ("unit_cost",)
    built_in = [(), ("shelf_life",), of_price]
    sizes = range(1, len(limits) + 1)
    subsets = [kept for size in sizes for kept in itertools.combinations(limits, size)]
    lifted = [
        (*(name for name in limits if name not in kept), *more)
        for kept in subsets
        for more in built_in
    ]
    bounds = Bounds(numbers, choices, (*limits, "shelf_life", *of_price), device)
    found = bounds.without(lifted)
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
    elif "fixed_price" in bounds.handles and any("cycle" not in name for name in smallest):
        helping.append("fixed_price")
    return [*smallest, *helping], is_only
