"""The values that formulas give, and why cells are invalid: the first rule that each breaks."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.backends import tracing
from accjax.model import Parameters, broadcasting
from accjax.problems._problem import Arrays, BrokenRule, Mask
from accjax.problems.paper._ranges import bound_inputs, bounds_in
from accjax.scenario import (
    ALL_FIELDS,
    LAWS,
    Choices,
    Formula,
    Numbers,
    Scenario,
    after_formulas,
    choices_in,
    explained,
    in_numpy,
    lowest_price,
    number_in,
    numbers_of,
    rules,
)

# A law that failed is tried at so many points, up to this age in years, to say where.
_SAMPLES, _OLDEST = 48, 100


def reasons_for(
    numbers: Mapping[str, Any], choices: Choices, invalid: Mask
) -> Iterator[BrokenRule]:
    """Each cell that is marked `invalid` has one reason at most."""
    given = {name: np.broadcast_to(numbers[name], invalid.shape) for name in choices.inputs}
    with_bounds = {**bound_inputs(choices), **numbers}
    for name in choices.chosen:
        low, high = bounds_in(with_bounds, name)
        middle = np.floor((low + high + 1) / 2) if name in choices.whole else (low + high) / 2
        given[name] = np.full(invalid.shape, middle, given[name].dtype)
    values = arrays_after_formulas(given, choices)
    for names, holds, explain in _tests(values, choices):
        with np.errstate(all="ignore"):
            breaks = invalid & np.logical_not(holds(Numbers(values)))
        if breaks.any():
            chosen = _at_stake(names, choices)
            yield BrokenRule(names, breaks, partial(_of_cell, explain, values, chosen))
            invalid = invalid & ~breaks


def values_seen(scenario: Scenario, best: Mapping[str, Any] | None = None) -> dict[str, float]:
    """Every parameter as the model sees it: after formulas, and with the `best` chosen values."""
    return values_after_formulas(numbers_of(scenario), choices_in(scenario), best)


def values_after_formulas(
    numbers: Mapping[str, Any], choices: Choices, best: Mapping[str, Any] | None = None
) -> dict[str, float]:
    given = {name: np.asarray(value, float) for name, value in numbers.items()}
    if best is not None:
        given |= {name: np.asarray(best[name], float) for name in choices.chosen}
        decided = [name for name in choices.decisions_read if np.isfinite(best.get(name, np.nan))]
        given |= {name: np.asarray(best[name], float) for name in decided}
    values = arrays_after_formulas(given, choices)
    return {name: float(number_in(values, name)) for name in (*ALL_FIELDS, *choices.own)}


def arrays_after_formulas(given: Arrays, choices: Choices) -> Arrays:
    """`given` all have one shape."""
    return after_formulas(given, choices, partial(_value, given, choices), np.where)


def _value(given: Arrays, choices: Choices, formula: Any) -> NDArray[Any]:
    like = given["unit_cost"]
    if isinstance(formula, Formula):
        found = in_numpy(formula.tree, partial(number_in, given))
    else:
        with tracing(like.dtype.name):
            found = broadcasting(formula, Parameters(given, *choices))
    with np.errstate(over="ignore"):
        return np.broadcast_to(np.asarray(found, like.dtype), like.shape)


def _tests(values: Arrays, choices: Choices) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    for rule in rules(choices):
        yield rule.fields, rule.holds, partial(explained, rule, choices=choices)
    for name, law in choices.functions.items():
        if name in LAWS and isinstance(law, Formula):
            yield (name, "gap"), partial(_is_defined, law), partial(_gap, law)
    if isinstance(curve := choices.demand, Formula):
        advice = f"The formula {curve} is above 0 at no price, so nothing sells."
        yield ("demand",), lambda values: (_along(curve, values)[1] > 0).any(0), lambda _: advice


def _along(law: Formula, values: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Prices or ages from the lowest up, along a new first dimension, and the law at each."""
    if law.target == "demand":
        points = np.multiply.outer(np.geomspace(1, 1e3, _SAMPLES), lowest_price(values))
    else:
        shares = np.geomspace(1e-3, 1 - 1e-9, _SAMPLES)
        points = np.multiply.outer(shares, np.minimum(values["shelf_life"], _OLDEST))
    found = in_numpy(law.tree, lambda name: points if name == LAWS[law.target] else values[name])
    return points, np.broadcast_to(found, points.shape)


def _fails(law: Formula, found: NDArray[Any]) -> Mask:
    return ~(found >= 0) if law.target == "freshness" else np.isnan(found)


def _is_defined(law: Formula, values: Any) -> Any:
    return ~_fails(law, _along(law, values)[1]).any(0)


def _gap(law: Formula, values: Mapping[str, float]) -> str:
    points, found = _along(law, Numbers(values))
    first = _fails(law, found).argmax()
    return f"The formula {law} gives {found[first]:.4g} at {LAWS[law.target]} {points[first]:.4g}."


def _at_stake(names: tuple[str, ...], choices: Choices) -> list[str]:
    """The chosen parameters that these parameters or laws may depend on."""
    reached = set(names)
    for name in choices.functions.keys() & names:
        formula = choices.functions[name]
        if name in LAWS or not isinstance(formula, Formula):
            return list(choices.chosen)
        reached |= formula.reads
    return [name for name in choices.chosen if name in reached]


def _of_cell(explain: Any, values: Arrays, chosen: list[str], cell: int) -> str:
    reason: str = explain({name: float(row[cell]) for name, row in values.items()})
    if not chosen:
        return reason
    return (
        f"No value of {' and '.join(chosen)} within the bounds keeps the rules. "
        f"Halfway between them: {reason}"
    )
