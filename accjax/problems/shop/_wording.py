"""A shop's ordering rule and its results in a buyer's words."""

import math
from collections.abc import Mapping
from typing import Any

from accjax.scenario import DAY_SLACK, DAYS_A_YEAR, Choices, shown_units

Figures = Mapping[str, Any]
# From this share of the shelf life on, the leftovers of a cycle have too little time to sell.
NEAR_SHELF_LIFE = 0.8


def days_in(years: float) -> float:
    """The whole days. Infinite for a good that keeps."""
    return years if math.isinf(years) else math.floor(years * DAYS_A_YEAR + DAY_SLACK)


def _days(count: float) -> str:
    return f"{count:,.0f} day{'s' * (count != 1)}"


def _number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def _money(value: float) -> str:
    return shown_units().money(f"{value:,.2f}")


def rule_in_words(best: Figures, values: Figures, case_size: float = 1) -> str:
    """`best` holds the results of one cell, and `values` its parameters after formulas."""
    if best["order_quantity"] == 0:
        return "Order nothing: no rule that orders was found to earn more."
    cycle, lead = days_in(best["cycle_time"]), days_in(values["lead_time"])
    every = "Every day" if cycle == 1 else f"Every {_days(cycle)}"
    stock = "the stock and the orders under way" if lead > cycle else "the stock"
    step = "unit" if case_size == 1 else f"case of {case_size:,.0f}"
    sentences = [
        f"{every}, in the morning {_days(lead)} before the delivery, order "
        f"{_number(best['order_up_to'])} less {stock}, to the nearest {step}.",
        _weights_in_words(best, days_in(values["shelf_life"]), lead),
    ]
    if lead > cycle and math.isfinite(values["shelf_life"]):
        sentences.append("A unit on order has its shelf life left, plus the days until it arrives.")
    if (threshold := best["order_threshold"]) > 1:
        sentences.append(f"Skip an order of less than {threshold:,.0f}.")
    smallest = math.ceil(max(values["min_order_quantity"], 1) / case_size) * int(case_size)
    if smallest > threshold and (smallest > case_size or 2 * threshold < case_size):
        sentences.append(f"Raise any other order to {smallest:,} at least.")
    if values["max_order_quantity"] < best["order_up_to"]:
        largest = math.floor(values["max_order_quantity"] / case_size) * int(case_size)
        sentences.append(f"Order {largest:,} at most.")
    return " ".join(sentences)


def _weights_in_words(best: Figures, life: float, lead: float) -> str:
    """By the days that a unit has left on the ordering day, counting that day."""
    new, old, expiring = (_number(best[f"{k}_stock_weight"]) for k in ("new", "old", "expiring"))
    if math.isinf(life):
        return f"Count each unit as {new}."
    days_left = _days(lead) if lead <= life else f"{life:,.0f} to {_days(lead)}"
    parts = [f"Count a unit with {days_left} left as {expiring}"]
    if min(lead, life) > 1:
        parts[0] += " (and one with fewer in proportion)"
    if life > 2:
        parts.append(f"with {_days(lead + 1)} as {old}")
    if life > 1:
        parts.append(f"with {_days(life + lead - 1)} as {new}")
    if life > 3:
        parts.append("and between the last two in even steps")
    return f"{', '.join(parts)}."


def certain_plan_in_words(best: Figures) -> str:
    """Empty if there is no plan under certain demand."""
    promised, earned = best["certain_profit"], best["certain_plan_profit"]
    if math.isnan(promised):
        return ""
    promise = f"The plan for certain demand promises {_money(promised)} a year."
    if math.isnan(earned):
        return f"{promise} With the same order every time, its stock would pile up here."
    return (
        f"{promise} With its cycle in whole days and the same order every time, it would earn "
        f"{_money(earned)} here, where the rule earns {_money(best['profit'])}."
    )


def shelf_life_note(best: Figures, values: Figures, choices: Choices) -> str:
    """For a plan under certain demand. Empty unless it sells out close to the date."""
    stock_time = best["cycle_time"] - best.get("shortage_time", 0)
    if not stock_time >= NEAR_SHELF_LIFE * values["shelf_life"]:
        return ""
    also = "" if choices.formulation == "consistent" else ' and formulation = "consistent"'
    return (
        "This plan sells out close to the end of the shelf life, which works only if demand is "
        f"certain. A real shop would waste more and earn less. Set a dispersion, such as 2,{also} "
        "for a plan that allows for that."
    )
