"""What became of a cell."""

import math
from collections.abc import Callable, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

from accjax.scenario._choices import Choices
from accjax.scenario._rules import FREE_PRICE
from accjax.scenario._table import LAWS, LIMITS

Values = Mapping[str, float]


class Status(IntEnum):
    """The codes of the `status` variable. 0 is what unwritten parts of a store read as."""

    PENDING = 0
    OPTIMAL = 1
    INVALID = 2
    UNBOUNDED = 3
    NOT_CONVERGED = 4
    INFEASIBLE = 5


STATUS_WORDS = tuple(status.name.lower() for status in Status)

EXTRAPOLATED = (
    "This result is extrapolated: the paper's formula does not hold at this cycle. "
    'Set formulation = "consistent".'
)
NO_OPTIMUM_CONFIRMED = "No optimum could be confirmed."
_NO_MAXIMUM = "Profit has no finite maximum."


class _Cause(NamedTuple):
    """One way for profit to have no maximum."""

    fits: Callable[[Choices], bool]
    holds: Callable[[Values, Choices], bool]
    # Whether nothing else need be said where it holds.
    is_certain: bool
    advice: str


def _has_open_price(v: Values, _: Choices) -> bool:
    return v["fixed_price"] == FREE_PRICE and v["max_price"] == math.inf


def _is_inelastic(v: Values, choices: Choices) -> bool:
    # A minimum order holds the price down, unless ever longer cycles can fill it.
    fills_up = _keeps_for_ever(v, choices) or (_may_stay_empty(v, choices) and not v["impatience"])
    escapes = fills_up or not v["min_order_quantity"]
    return _has_open_price(v, choices) and v["price_sensitivity"] <= 1 and escapes


def _has_phantom_sales(v: Values, _: Choices) -> bool:
    is_fourth = v["customer_credit_period"] > v["supplier_credit_period"]
    return is_fourth and not (v["min_cycle_time"] or v["min_order_quantity"])


def _keeps_for_ever(v: Values, _: Choices) -> bool:
    return v["shelf_life"] == v["max_cycle_time"] == math.inf


def _may_stay_empty(v: Values, choices: Choices) -> bool:
    return choices.shortages != "none" and v["max_cycle_time"] == math.inf


def _waits_for_free(v: Values, choices: Choices) -> bool:
    is_free = v["impatience"] == v["backorder_cost"] == 0
    return _may_stay_empty(v, choices) and is_free and v["max_order_quantity"] == math.inf


_CAUSES = (
    _Cause(
        lambda choices: choices.demand == "isoelastic",
        _is_inelastic,
        True,
        "With isoelastic demand and a price_sensitivity of at most 1, a higher price always earns "
        "more. Set a max_price or a fixed_price.",
    ),
    _Cause(
        lambda choices: bool(choices.continuous_decisions),
        lambda values, choices: True,
        False,
        "Your formulas may make ever smaller or ever larger orders pay, as when an order's cost "
        "shrinks in step with it. Give that cost a fixed part, or limit the cycle or the order.",
    ),
    _Cause(
        lambda choices: choices.shortages != "none",
        _waits_for_free,
        True,
        "If customers wait for free, it always pays to deliver later still. Set an impatience, a "
        "backorder_cost or a max_cycle_time.",
    ),
    _Cause(
        lambda choices: callable(choices.demand),
        _has_open_price,
        False,
        "If your own demand curve falls too slowly, a higher price always earns more. Set a "
        "max_price or a fixed_price.",
    ),
    _Cause(
        lambda choices: bool(choices.continuous_decisions),
        lambda values, choices: True,
        False,
        "Your formulas may make ever smaller or ever larger orders pay, as when an order's cost "
        "shrinks in step with it. Give that cost a fixed part, or limit the cycle or the order.",
    ),
    _Cause(
        lambda choices: choices.shortages != "none",
        _may_stay_empty,
        False,
        "Where every order loses money, it is best to leave the shelf empty for good. Drop the "
        "product, or set a max_cycle_time to see the smallest loss.",
    ),
    _Cause(
        lambda choices: True,
        _keeps_for_ever,
        False,
        "With shelf_life = inf, ever longer cycles do ever better if stock costs next to nothing "
        "to keep, or if every order loses money. Set a holding_cost, a shelf_life or a "
        "max_cycle_time.",
    ),
    _Cause(
        lambda choices: choices.formulation != "consistent",
        _has_phantom_sales,
        False,
        "With longer credit for customers than from the supplier, the paper's PTP_4 can earn "
        'interest on sales that never happen. Set formulation = "consistent".',
    ),
)

STATUS_ADVICE = {
    Status.INVALID: "A rule is broken, or your demand function is above 0 at no price.",
    Status.UNBOUNDED: (
        f"{_NO_MAXIMUM} Isoelastic demand needs a price_sensitivity above 1, a max_price or a "
        "fixed_price. With shelf_life = inf or with shortages, ever longer cycles may do ever "
        "better: set a max_cycle_time. With longer credit for customers than from the supplier, "
        "the paper's PTP_4 can earn interest on sales that never happen: set formulation = "
        '"consistent".'
    ),
    Status.NOT_CONVERGED: (
        f"{NO_OPTIMUM_CONFIRMED} Figures overflow, or your own demand or decay function gives NaN "
        "or is too rough to integrate. Solving such a scenario alone says more."
    ),
    Status.INFEASIBLE: (
        "No price and cycle meet all the limits. Relax one: solving that scenario alone names "
        "those that conflict."
    ),
}


def advice_for(status: Status, choices: Choices) -> list[str]:
    """What to do about a status, in sentences. Only causes that fit the choices are spoken of."""
    if status == Status.NOT_CONVERGED:
        return [NO_OPTIMUM_CONFIRMED, *_ways_to_fail(choices)]
    if status != Status.UNBOUNDED:
        return [STATUS_ADVICE[status]]
    return [_NO_MAXIMUM, *(each.advice for each in _CAUSES if each.fits(choices))]


def _ways_to_fail(choices: Choices) -> Iterator[str]:
    if callable(choices.demand):
        yield "Your demand may have too many steps to trace."
    for name in ("deterioration", "freshness"):
        if callable(getattr(choices, name)):
            yield f"Your {name} may not be finite at some age, or be too rough to integrate."
    if choices.choose:
        yield "The search for the chosen parameters may not have settled: try narrower bounds."
    if choices.choose or any(name in LAWS for name in choices.functions):
        yield "Or else figures overflow."
    else:
        yield "Figures overflow. Check the units: time is in years."


def why_unbounded(values: Values, choices: Choices) -> str:
    """For one scenario, from all its values after formulas."""
    found = [each for each in _CAUSES if each.fits(choices) and each.holds(values, choices)]
    # Chosen parameters may take other values than these.
    if choices.choose or not found:
        return " ".join(advice_for(Status.UNBOUNDED, choices))
    certain = [each for each in found if each.is_certain]
    return " ".join([_NO_MAXIMUM, *(each.advice for each in certain or found)])


def limits_in(mask: int) -> list[str]:
    """The names in a value of `binding_limits`."""
    return [name for bit, name in enumerate(LIMITS) if mask >> bit & 1]


def limits_in_words(mask: int) -> str:
    return " and ".join(limits_in(mask)) or "none"
