"""Why one shop has no rule, in a buyer's words."""

import math
from collections.abc import Mapping

from accjax.problems.shop._wording import days_in
from accjax.scenario import DAY_SLACK, DAYS_A_YEAR, Status, number_in, show

Values = Mapping[str, float]


def why_no_rule(values: Values, status: Status) -> str:
    """Empty where only general advice can be given. `values` are those after formulas."""
    if status == Status.INFEASIBLE:
        return _no_cycle(values) or _no_order(values) or _no_price(values) or _no_fill_rate(values)
    if status == Status.UNBOUNDED and number_in(values, "disposal_cost") < 0:
        return _salvage_pays(values)
    return ""


def _stated(values: Values, *names: str) -> str:
    return " and ".join(f"{name} = {show(name, values[name])}" for name in names if name in values)


def _shortest_cycle(values: Values) -> int:
    return max(math.ceil(number_in(values, "min_cycle_time") * DAYS_A_YEAR - DAY_SLACK), 1)


def _no_cycle(values: Values) -> str:
    low, high = (number_in(values, f"{end}_cycle_time") for end in ("min", "max"))
    if _shortest_cycle(values) <= days_in(high):
        return ""
    return (
        "Under random demand the cycle is a whole number of days, and there is none from "
        f"min_cycle_time to max_cycle_time: {low * DAYS_A_YEAR:.4g} to {high * DAYS_A_YEAR:.4g} "
        "days. Give them in whole days."
    )


def _no_order(values: Values) -> str:
    low, high = (number_in(values, f"{end}_order_quantity") for end in ("min", "max"))
    if max(math.ceil(low), 1) <= high:
        return ""
    limits = _stated(values, "min_order_quantity", "max_order_quantity")
    return f"Under random demand an order is a whole number of units, and none meets {limits}."


def _no_price(values: Values) -> str:
    low, high = (number_in(values, f"{end}_price") for end in ("min", "max"))
    fixed = values["fixed_price"]
    if low <= fixed <= high if fixed else max(low, values["unit_cost"]) <= high:
        return ""
    given = _stated(values, "fixed_price" if fixed else "unit_cost")
    return f"No price meets {_stated(values, 'min_price', 'max_price')}, given {given}."


def _no_fill_rate(values: Values) -> str:
    if not values["min_fill_rate"]:
        return ""
    opening = f"No rule meets {_stated(values, 'min_fill_rate')}"
    if _shortest_cycle(values) > days_in(values["shelf_life"]):
        times = _stated(values, "min_cycle_time", "shelf_life")
        return f"{opening}: with {times}, the shelf is empty on some days. Relax one of these."
    if math.isfinite(number_in(values, "max_order_quantity")):
        limits = _stated(values, "max_order_quantity", "min_cycle_time")
        return f"{opening}: with {limits}, too little can be ordered. Relax one of these."
    return ""


def _salvage_pays(values: Values) -> str:
    pays_later = values["credit_share"] * values["supplier_credit_period"] * values["discount_rate"]
    if not pays_later or math.isfinite(number_in(values, "max_order_quantity")):
        return ""
    return (
        f"Profit has no finite maximum. With {_stated(values, 'disposal_cost')}, a wasted unit "
        "brings more than it costs on the supplier's credit, so ever larger orders do ever better. "
        "Set a lower salvage value, or a max_order_quantity."
    )
