"""The rules, held against the values that formulas give. In NumPy, to explain what is invalid."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from accjax._errors import InputError
from accjax.scenario._choices import Choices, number_in
from accjax.scenario._results import FORMAT_3_RESULTS
from accjax.scenario._rules import FREE_PRICE, Rule, rules
from accjax.scenario._table import LAWS
from accjax.scenario._twists import MOST_CHOSEN
from accjax.scenario.formulas import Formula, decisions_read_by, in_numpy


class Numbers(dict[str, Any]):
    """Values as rules read them: what is left out or implied can be looked up too."""

    def __getitem__(self, name: str) -> Any:
        return number_in(dict(self), name)


def after_formulas(
    numbers: Mapping[str, Any],
    choices: Choices,
    value_of: Callable[[Any], Any],
    where: Callable[[Any, Any, Any], Any],
) -> dict[str, Any]:
    """The given numbers with each formula's result in its place. For NumPy and for JAX.

    A formula that reads a decision is passed over unless that decision is among the numbers.
    """
    found = {
        name: value_of(formula)
        for name, formula in choices.formulas
        if all(decision in numbers for decision in decisions_read_by(formula))
    }
    if "fixed_price" in found:
        # A price of 0 must break its rule, and not set the price free.
        price = found["fixed_price"]
        found["fixed_price"] = where(price == FREE_PRICE, math.nan, price)
    return {**numbers, **found}


def explained(rule: Rule, values: Mapping[str, float], choices: Choices) -> str:
    """Why a rule is broken, and the formulas that led there."""
    sources = [
        f"the formula {formula}" if isinstance(formula, Formula) else f"your function for {name}"
        for name, formula in choices.formulas
        if name in rule.fields
    ]
    reason = rule.explain(Numbers(values))
    return f"By {' and '.join(sources)}, {reason[0].lower()}{reason[1:]}" if sources else reason


def check_numbers(given: Mapping[str, float], choices: Choices) -> None:
    """Raise for the first rule that is broken, whatever may yet be chosen."""
    _require_price_if_read(given, choices)
    require_fit_for_random_demand(choices)
    _require_no_cycle_of_definitions(choices)
    unknown = {*choices.chosen, *choices.decisions_read}
    written = tuple((n, f) for n, f in choices.formulas if isinstance(f, Formula))
    by_function = dict(choices.formulas).keys() - dict(written).keys()
    open_results = by_function | {name for name, formula in written if formula.reads & unknown}
    values = after_formulas(
        given,
        choices._replace(formulas=written),
        lambda formula: float(in_numpy(formula.tree, partial(number_in, given))),
        lambda condition, this, that: this if condition else that,
    )
    for name, _ in choices.formulas:
        if math.isnan(given[name]):
            raise InputError(f"{name} is nan, but must be a number.")
    numbers = Numbers(values)
    for rule in rules(choices):
        is_open = open_results.intersection(rule.fields) or (
            len(rule.fields) > 1 and unknown.intersection(rule.fields)
        )
        if not is_open and not rule.holds(numbers):
            raise InputError(explained(rule, values, choices))


def require_fit_for_random_demand(choices: Choices) -> None:
    if not choices.has_random_demand:
        return
    if choices.shortages != "none":
        raise InputError(
            "Under random demand no customer waits for a delivery, so shortages must be "
            '"none". Use lost_sale_cost or min_fill_rate to say what an empty shelf costs.'
        )
    if choices.choose:
        raise InputError(
            "choose cannot be combined with random demand. Sweep "
            f"{' and '.join(choices.chosen)} instead, and take the cell with the highest profit."
        )
    if choices.decisions_read:
        raise InputError(
            "Under random demand each order differs, so no formula can read "
            f"{choices.decisions_read[0]}. Use a parameter in its place."
        )
    for name in (*choices.redefined, *sorted(FORMAT_3_RESULTS & {*choices.own})):
        raise InputError(
            f"Under random demand {name} is a built-in name. Take it out of own, or give your own "
            "parameter another name."
        )


def refuse_random_demand(choices: Choices) -> None:
    """For what is written for certain demand alone."""
    if choices.has_random_demand:
        raise InputError(
            "This works under certain demand only, so it cannot take a dispersion. Leave that out, "
            "or use solve, sweep, evaluate, next_order, one_at_a_time, sobol or the pictures "
            "sample_month and waste_tradeoff, which take one."
        )


def _require_no_cycle_of_definitions(choices: Choices) -> None:
    """No formula may read a decision that its own result bounds or helps to define."""
    for name, formula in choices.formulas:
        read = decisions_read_by(formula)
        for decision in sorted(read):
            if name in (f"min_{decision}", f"max_{decision}", "shelf_life"):
                raise InputError(
                    f"The formula {formula} reads {decision}, but {name} bounds that decision, "
                    "and so cannot depend on it. Use a parameter in its place."
                )
        if "order_quantity" in read and (link := _link_to_order(name, choices)):
            raise InputError(
                f"The formula {formula} reads order_quantity, which {link}. That is a cycle of "
                "definitions. Only costs, terms of payment and limits can depend on the order. "
                "A model file can state such an equation as a constraint."
            )
    if len(choices.chosen) + len(choices.stepped_decisions) > MOST_CHOSEN:
        raise InputError(
            f"Steps in {' and '.join(choices.stepped_decisions)} count as a chosen parameter each, "
            f"and {MOST_CHOSEN} is the most. Take a parameter out of choose."
        )


def _link_to_order(name: str, choices: Choices) -> str:
    """How the size of the order depends on a parameter, or "" if it does not."""
    of_built_in = {"fixed_price", "impatience"}
    if not callable(choices.demand):
        of_built_in |= {"demand_scale", "price_sensitivity"}
    if not callable(choices.deterioration):
        of_built_in.add("deterioration_rate")
    if name in of_built_in:
        return f"itself depends on {name}"
    for target in LAWS:
        law = getattr(choices, target)
        if isinstance(law, Formula):
            if name in law.reads:
                return f"itself depends on {name}, through {target}"
        elif callable(law):
            return f"may depend on {name} through your {target}, unless you write that as a formula"
    return ""


def _require_price_if_read(given: Mapping[str, float], choices: Choices) -> None:
    if given["fixed_price"] != FREE_PRICE or "fixed_price" in choices.chosen:
        return
    for _, formula in choices.formulas:
        if isinstance(formula, Formula) and "fixed_price" in formula.reads:
            raise InputError(f"The formula {formula} reads fixed_price, which is not set.")
