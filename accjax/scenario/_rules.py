"""The rules of a valid scenario, written once for floats, NumPy arrays and JAX arrays."""

import math
import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple, Protocol

from accjax.scenario._choices import Choices
from accjax.scenario._table import (
    CHOICES,
    DAYS_A_YEAR,
    FORMAT_3_FIELDS,
    OPTIONAL_CHOICES,
    Field,
    field_of,
)
from accjax.scenario.units._messages import quoted, show, shown_units


class Values(Protocol):
    def __getitem__(self, name: str, /) -> Any: ...


# Arrays cannot hold None, so there a price that is left to the solver is a fixed_price of 0.
FREE_PRICE = 0.0
SHARE_SLACK = 1e-9
# A time this near to whole days is whole days, so that 0.008219 years are three.
DAY_SLACK = 1e-3
# What a simulation of a shop has room and time for.
MOST_ORDERS_UNDER_WAY, MOST_CYCLE_DAYS = 32, 3650
# float32 holds every whole number up to this.
_LARGEST_SEED = 2**24


class Rule(NamedTuple):
    fields: tuple[str, ...]
    holds: Callable[[Values], Any]
    explain: Callable[[Values], str]


def is_whole_days(years: Any) -> Any:
    """Whether this is 1, 2, 3, ... days."""
    days = years * DAYS_A_YEAR + DAY_SLACK
    return (days >= 1) & (days % 1 <= 2 * DAY_SLACK)


_SPECIAL_RANGES: dict[str, Callable[[Any], Any]] = {
    "dispersion": lambda value: (value == 0) | ((value >= 1) & (value < math.inf)),
    "lead_time": is_whole_days,
    "min_fill_rate": lambda value: (value >= 0) & (value < 1),
    "seed": lambda value: (value >= 0) & (value <= _LARGEST_SEED) & (value % 1 == 0),
}


def _in_range(field: Field, values: Values) -> Any:
    value = values[field.name]
    if field.is_built_in and field.name in _SPECIAL_RANGES:
        return _SPECIAL_RANGES[field.name](value)
    if field.name == "shelf_life" or field.default == math.inf:
        return value > 0
    if field.lowest < 0:
        return abs(value) < math.inf
    if field.name == "price_sensitivity":
        allowed = (value > 0) | ((value == 0) & (values["fixed_price"] != FREE_PRICE))
        return allowed & (value < math.inf)
    above = value > 0 if field.positive and field.name != "fixed_price" else value >= 0
    return above & (value <= 1 if field.kind == "share" else value < math.inf)


def out_of_range(name: str, value: float, own: Collection[str] = ()) -> str:
    field = field_of(name, own)
    shown = show(name, value) if name == "lead_time" and field.is_built_in else quoted(name, value)
    rule = field.rule
    if field.kind == "share" and shown_units().shown_in(name).counts == "%":
        rule = re.sub(r"\b1$", "100%", rule)
    return f"{name} is {shown}, but must be {rule}."


def _range_rule(name: str, own: Collection[str]) -> Rule:
    holds = partial(_in_range, field_of(name, own))
    return Rule((name,), holds, lambda v: out_of_range(name, v[name], own))


def _shares_rule(slack: float) -> Rule:
    return Rule(
        ("advance_share", "credit_share"),
        lambda v: v["advance_share"] + v["credit_share"] <= 1 + slack,
        lambda v: (
            f"advance_share ({quoted('advance_share', v['advance_share'])}) and credit_share "
            f"({quoted('credit_share', v['credit_share'])}) must add up to at most "
            f"{quoted('credit_share', 1)}."
        ),
    )


def _credit_rule(period: str) -> Rule:
    return Rule(
        (period, "shelf_life"),
        lambda v: v[period] <= v["shelf_life"],
        lambda v: (
            f"{period} is {show(period, v[period])}, longer than shelf_life, which is "
            f"{show('shelf_life', v['shelf_life'])}. The paper's equations do not cover that. "
            'Set formulation = "consistent".'
        ),
    )


_FINITE_SHELF_LIFE = Rule(
    ("shelf_life",),
    lambda v: v["shelf_life"] < math.inf,
    lambda v: (
        'shelf_life is inf, but "paper-tables" needs a finite one. '
        'Set formulation = "paper" or "consistent".'
    ),
)


def lowest_price(values: Values) -> Any:
    return values["fixed_price"] + (values["fixed_price"] == FREE_PRICE) * values["unit_cost"]


def _no_demand(values: Values) -> str:
    name = "unit_cost" if values["fixed_price"] == FREE_PRICE else "fixed_price"
    return (
        f"Linear demand is zero at {name} = {quoted(name, values[name])}, which must be below "
        "demand_scale / price_sensitivity = "
        f"{quoted(name, values['demand_scale'] / values['price_sensitivity'])}."
    )


_LINEAR_DEMAND = Rule(
    ("demand_scale", "price_sensitivity", "unit_cost", "fixed_price"),
    lambda v: v["price_sensitivity"] * lowest_price(v) < v["demand_scale"],
    _no_demand,
)


def _order_rule(low: str, high: str) -> Rule:
    return Rule(
        (low, high),
        lambda v: v[low] <= v[high],
        lambda v: f"{low} is {show(low, v[low])}, above {high}, which is {show(high, v[high])}.",
    )


_ROOM_FOR_A_PRICE = Rule(
    ("max_price", "unit_cost", "fixed_price"),
    lambda v: (v["max_price"] >= v["unit_cost"]) | (v["fixed_price"] != FREE_PRICE),
    lambda v: (
        f"max_price is {quoted('max_price', v['max_price'])}, below unit_cost, which is "
        f"{quoted('unit_cost', v['unit_cost'])}. To sell below cost, set a fixed_price."
    ),
)


def _consistent_only(name: str) -> Rule:
    return Rule(
        (name,),
        lambda v: False,
        lambda v: (
            f'{name} is not "{CHOICES[name][0]}", which is all that the paper\'s equations cover. '
            'Set formulation = "consistent".'
        ),
    )


def _default_or_consistent(name: str) -> Rule:
    return Rule(
        (name,),
        lambda v: abs(v[name] - field_of(name).default) <= 1e-9,
        lambda v: (
            f"{name} is {show(name, v[name])}, which the paper's equations do not cover. "
            'Set formulation = "consistent".'
        ),
    )


_SALVAGE_BELOW_COST = Rule(
    ("disposal_cost", "unit_cost"),
    lambda v: v["disposal_cost"] > -v["unit_cost"],
    lambda v: (
        f"disposal_cost is {quoted('disposal_cost', v['disposal_cost'])}, but must be above "
        f"-unit_cost, which is {quoted('unit_cost', -v['unit_cost'])}. Otherwise it would pay to "
        "buy goods only to throw them away."
    ),
)
_FILL_RATE_WITH_SHORTAGES = Rule(
    ("min_fill_rate",),
    lambda v: v["min_fill_rate"] == 0,
    lambda v: (
        "min_fill_rate is for random demand, and does not limit planned shortages. Set a "
        'dispersion and shortages = "none", or raise lost_sale_cost instead.'
    ),
)
_OF_RANDOM_DEMAND = (
    Rule(
        ("dispersion", "shelf_life"),
        lambda v: (v["dispersion"] == 0) | (v["shelf_life"] * DAYS_A_YEAR + DAY_SLACK >= 1),
        lambda v: (
            f"shelf_life is {show('shelf_life', v['shelf_life'])}, but random demand needs a whole "
            "day at least."
        ),
    ),
    Rule(
        ("dispersion", "lead_time", "shelf_life"),
        lambda v: (
            (v["dispersion"] == 0)
            | (v["lead_time"] * DAYS_A_YEAR <= MOST_ORDERS_UNDER_WAY + DAY_SLACK)
            | (v["lead_time"] <= v["shelf_life"])
        ),
        lambda v: (
            f"lead_time is {v['lead_time'] * DAYS_A_YEAR:.6g} days, but may be above "
            f"{MOST_ORDERS_UNDER_WAY} days only for a good whose shelf_life is as long. A bare "
            "time is in years."
        ),
    ),
    Rule(
        ("dispersion", "min_cycle_time"),
        lambda v: (
            (v["dispersion"] == 0)
            | (v["min_cycle_time"] * DAYS_A_YEAR <= MOST_CYCLE_DAYS + DAY_SLACK)
        ),
        lambda v: (
            f"min_cycle_time is {show('min_cycle_time', v['min_cycle_time'])}, but under random "
            f"demand a cycle is {MOST_CYCLE_DAYS:,} days at most. A bare time is in years."
        ),
    ),
    Rule(
        ("dispersion", "emission_limit"),
        lambda v: (v["dispersion"] == 0) | (v["emission_limit"] == math.inf),
        lambda v: (
            "An emission_limit cannot be combined with random demand. Leave it out, and sweep "
            "carbon_price to find the price at which emissions fall to that level."
        ),
    ),
    Rule(
        ("dispersion", "lead_time", "max_cycle_time"),
        lambda v: (
            (v["dispersion"] == 0)
            | (v["lead_time"] <= (MOST_ORDERS_UNDER_WAY + DAY_SLACK) * v["max_cycle_time"])
            | (v["max_cycle_time"] * DAYS_A_YEAR + DAY_SLACK < 1)
        ),
        lambda v: (
            f"lead_time is {show('lead_time', v['lead_time'])}, but at most "
            f"{MOST_ORDERS_UNDER_WAY} orders can be under way at once. Raise max_cycle_time."
        ),
    ),
)


def rules(choices: Choices, share_slack: float = SHARE_SLACK) -> list[Rule]:
    """The rules that apply, in the order in which a broken one is reported."""
    # Own parameters come first, as a fault in one spreads through the formulas.
    names = dict.fromkeys([*choices.own, *choices.inputs])
    found = [*(_range_rule(name, choices.redefined) for name in names), _shares_rule(share_slack)]
    if choices.formulation != "consistent":
        wider = [name for name in OPTIONAL_CHOICES if getattr(choices, name) != CHOICES[name][0]]
        found += map(_consistent_only, wider)
        later = [name for name in FORMAT_3_FIELDS if choices.uses(name) and name != "seed"]
        found += map(_default_or_consistent, later)
        found += [_credit_rule("supplier_credit_period"), _credit_rule("customer_credit_period")]
    if choices.formulation == "paper-tables":
        found.append(_FINITE_SHELF_LIFE)
    if choices.demand == "linear":
        found.append(_LINEAR_DEMAND)
    for limited in ("price", "cycle_time", "order_quantity"):
        if f"min_{limited}" in names and f"max_{limited}" in names:
            found.append(_order_rule(f"min_{limited}", f"max_{limited}"))
    if "max_price" in names:
        found.append(_ROOM_FOR_A_PRICE)
    if "carbon_sale_price" in names:
        found.append(_order_rule("carbon_sale_price", "carbon_price"))
    if choices.uses("disposal_cost"):
        found.append(_SALVAGE_BELOW_COST)
    if choices.uses("min_fill_rate") and choices.shortages != "none":
        found.append(_FILL_RATE_WITH_SHORTAGES)
    if choices.has_random_demand:
        found += _OF_RANDOM_DEMAND
    return found
