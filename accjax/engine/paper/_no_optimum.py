"""Why one scenario has no optimum, in a buyer's words."""

from collections.abc import Mapping
from typing import Any

from accjax.backends import DeviceChoice
from accjax.engine.paper._relaxation import conflict_in
from accjax.problems import Instance, PaperProblem, values_after_formulas, why_not_converged
from accjax.scenario import LIMITS, Choices, Status, decisions_read_by, show, why_unbounded

# How each parameter that bounds a decision is introduced in a sentence.
_ROLES = {
    "shelf_life": "no stock is kept beyond",
    "unit_cost": "the price is at least",
    "fixed_price": "the price is",
}


def why_no_optimum(
    numbers: Mapping[str, Any], choices: Choices, status: Status, device: DeviceChoice = None
) -> str:
    if status == Status.INFEASIBLE:
        return _why_infeasible(numbers, choices, device)
    if status == Status.UNBOUNDED:
        return why_unbounded(values_after_formulas(numbers, choices), choices)
    if status == Status.NOT_CONVERGED:
        return why_not_converged(numbers, choices)
    return Instance(PaperProblem(choices), numbers).why_no_optimum(status)


def _why_infeasible(numbers: Mapping[str, Any], choices: Choices, device: DeviceChoice) -> str:
    names, is_only = conflict_in(numbers, choices, device)
    values = values_after_formulas(numbers, choices)

    def stated(name: str) -> str:
        # A parameter that is optimised has no one value, and nor has a formula that may read it.
        formulas = dict(choices.formulas)
        is_open = bool(choices.choose) and name in {*choices.chosen, *formulas}
        is_open |= bool(decisions_read_by(formulas.get(name)))
        return name if is_open else f"{name} = {show(name, values[name])}"

    limits = [stated(name) for name in names if name in LIMITS]
    facts = [f"{_ROLES[name]} {stated(name)}" for name in names if name in _ROLES]
    if choices.demand == "linear" and "min_price" in names and not values["fixed_price"]:
        choke = values["demand_scale"] / values["price_sensitivity"]
        if values["min_price"] > choke:
            facts = [f"nothing sells above demand_scale / price_sensitivity = {choke:.10g}"]
    listed = " and ".join(filter(None, [", ".join(limits[:-1]), limits[-1]]))
    together = " together" if len(limits) > 1 else ""
    given = f", given that {' and '.join(facts)}" if facts else ""
    relax = "Relax one of these" if len(limits) + len(facts) > 1 else "Relax it"
    more = "" if is_only else ", and then solve again: other limits conflict too"
    return f"No price and cycle meet {listed}{together}{given}. {relax}{more}."
