"""Describes a model's optimum: its cases, binding constraints and second-order condition.

A switch is a comparison or a rounding in the equations, and its side is its outcome. A case is the
side of every switch. Results whose names start with "." are the solver's diagnostics.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from accjax import model
from accjax.problems import Arrays, ModelInstance, Status
from accjax.scenario import SearchCause, quoted


@dataclass(frozen=True)
class OptimumReport:
    """From the results of one cell, with the problem's diagnostics, each without a cell's axis."""

    base: ModelInstance
    found: Arrays

    @property
    def is_optimal(self) -> bool:
        return bool(self.found["status"] == Status.OPTIMAL)

    def why_no_optimum(self) -> str:
        return SearchCause(self.found[".cause"].item()).advice

    def cases(self) -> list[str]:
        """The side that each switch in the equations is on, such as "Q >= 800"."""
        if ".sides" not in self.found:
            return []
        switches = model.program_of(self.base.problem.keyed().structure).switches
        sides, on_border = self.found[".sides"].tolist(), self.found[".on_border"].tolist()
        lines = []
        for switch, side, is_on_border in zip(switches, sides, on_border, strict=True):
            if np.isnan(side):
                continue
            words = (
                f"{switch.words[0]} = {side:g}" if switch.is_rounding else switch.words[int(side)]
            )
            lines.append(f"{words} (on its border)" if is_on_border else words)
        return [*dict.fromkeys(lines)]

    def binding(self) -> list[str]:
        schema = self.base.problem.schema
        if schema.binding not in schema.results:
            return []
        return schema.results[schema.binding].members_in(self.found[schema.binding].item())

    def shadow_prices(self) -> dict[str, float]:
        names = self.base.problem.schema.shadow_prices
        return {constraint: self.found[name].item() for constraint, name in names.items()}

    def bounds_reached(self) -> dict[str, str]:
        """Each decision that lies on a bound of its range, and which."""
        sides = zip(self.base.problem.decisions, self.found[".on_bound"].tolist(), strict=True)
        return {name: "upper" if side > 0 else "lower" for name, side in sides if side}

    def bound_warning(self) -> str:
        """Empty if no decision lies on a bound."""
        reached = [
            f"{name} = {quoted(name, self.found[name].item(), '.6g')} is on the {side} bound of "
            "its range"
            for name, side in self.bounds_reached().items()
        ]
        if not reached:
            return ""
        return f"{', and '.join(reached)}. If that is no real limit, a wider range may do better."

    def hessian(self) -> tuple[list[str], NDArray[np.float64]]:
        """The continuous decisions, and the objective's Hessian in them."""
        problem = self.base.problem
        kept = [
            i for i, name in enumerate(problem.decisions) if name not in problem.whole_decisions
        ]
        return [problem.decisions[i] for i in kept], self.found[".hessian"][np.ix_(kept, kept)]

    def curvature(self) -> str:
        """The second-order condition in words."""
        problem, free = self.base.problem, self.found[".free_directions"].item()
        if not free:
            return (
                "No direction is free: whole numbers, bounds, constraints or the borders of cases "
                "fix every decision."
            )
        sign = "negative" if problem.structure.maximizes else "positive"
        is_free = free == len(problem.decisions) - len(problem.whole_decisions)
        subject = "The Hessian" if is_free else "The Hessian of the Lagrangian"
        where = f"in the {free} free directions" if free > 1 else "in the one free direction"
        if self.found[problem.schema.is_definite]:
            return f"{subject} is {sign} definite {where}."
        return f"{subject} is not {sign} definite {where}, so other decisions may be as good."
