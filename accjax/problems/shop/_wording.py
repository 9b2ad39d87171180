"""A shop's ordering rule and its results in a buyer's words."""

import math
from collections.abc import Mapping
from typing import Any

from accjax.scenario import DAY_SLACK, DAYS_A_YEAR, Choices, default_number, shown_units

Figures = Mapping[str, Any]
# From this share of the shelf life on, the leftovers of a cycle have too little time to sell.
NEAR_SHELF_LIFE = 0.8
# Orders that come so many cycles apart are told by their own rhythm, and not by the cycle.
_SKIPS = 1.1


def days_in(years: float) -> float:
    """The whole days. Infinite for a good that keeps."""
    return years if math.isinf(years) else math.floor(years * DAYS_A_YEAR + DAY_SLACK)


def _days(count: float) -> str:
    return f"{count:,.0f} day{'s' * (count != 1)}"


def _number(value: float, decimals: int = 2) -> str:
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".")


def _money(value: float) -> str:
    return shown_units().money(f"{value:,.2f}")


def skips_orders(best: Figures) -> bool:
    return bool(best.get("order_interval", 0) > _SKIPS * best["cycle_time"])


def rhythm_in_words(best: Figures) -> str:
    """How often orders are placed, such as "every 3 days" or "about every 4.2 days"."""
    if skips_orders(best):
        return f"about every {best['order_interval'] * DAYS_A_YEAR:,.1f} days"
    cycle = days_in(best["cycle_time"])
    return "every day" if cycle == 1 else f"every {_days(cycle)}"


def mean_order(best: Figures) -> float:
    """Of the orders that `rhythm_in_words` counts."""
    cycles = best["order_interval"] / best["cycle_time"] if skips_orders(best) else 1
    return float(best["order_quantity"] * cycles)


def rule_in_words(
    best: Figures, values: Figures, case_size: float = 1, *, names_level: bool = False
) -> str:
    """`best` holds the results of one cell, and `values` its parameters after formulas.

    A rule that counts no stock is told as a standing order, unless `names_level`.
    """
    if best["order_quantity"] == 0:
        return "Order nothing: no rule that orders was found to earn more."
    cycle, lead = days_in(best["cycle_time"]), days_in(values["lead_time"])
    every = "Every day" if cycle == 1 else f"Every {_days(cycle)}"
    when = f"{every}, in the morning {_days(lead)} before the delivery"
    weights = _weights_in_words(best, days_in(values["shelf_life"]), lead, cycle)
    if not weights and not names_level:
        return f"{when}, order {_standing_order(best, values, case_size):,}, whatever the stock."
    stock = "the stock and the orders under way" if lead > cycle else "the stock"
    step = "unit" if case_size == 1 else f"case of {case_size:,.0f}"
    sentences = [
        f"{when}, order {_number(best['order_up_to'])} less {stock}, to the nearest {step}.",
        "The stock includes that morning's delivery." if lead % cycle == 0 else "",
        weights or "Count all stock as 0.",
    ]
    if lead > cycle and math.isfinite(values["shelf_life"]):
        sentences.append("A unit on order has its shelf life left, plus the days until it arrives.")
    sentences += _limits_in_words(best, values, case_size)
    if skips_orders(best):
        sentences.append(f"That makes an order {rhythm_in_words(best)}.")
    return " ".join(filter(None, sentences))


def _order_limits(values: Figures, case_size: float) -> tuple[float, float]:
    """In whole cases."""
    smallest, largest = max(values["min_order_quantity"], 1), values["max_order_quantity"]
    if math.isfinite(largest):
        largest = math.floor(largest / case_size) * case_size
    return math.ceil(smallest / case_size) * case_size, largest


def _standing_order(best: Figures, values: Figures, case_size: float) -> int:
    smallest, largest = _order_limits(values, case_size)
    cases = math.floor(math.floor(best["order_up_to"] + 0.5) / case_size + 0.5)
    return int(min(max(cases * case_size, smallest), largest))


def _limits_in_words(best: Figures, values: Figures, case_size: float) -> list[str]:
    (smallest, largest), threshold = _order_limits(values, case_size), best["order_threshold"]
    sentences = []
    if threshold > 1:
        sentences.append(f"Skip an order of less than {threshold:,.0f}.")
    if smallest > threshold and (smallest > case_size or 2 * threshold < case_size):
        sentences.append(f"Raise any other order to {smallest:,.0f} at least.")
    if largest < best["order_up_to"]:
        sentences.append(f"Order {largest:,.0f} at most.")
    return sentences


def _weights_in_words(best: Figures, life: float, lead: float, cycle: float) -> str:
    """By the days that a unit has left on the ordering day, counting that day.

    Only for stock that there can be then. Empty if none of that counts.
    """
    new, old, expiring = (best[f"{kind}_stock_weight"] for kind in ("new", "old", "expiring"))
    if math.isinf(life):
        return f"Count each unit as {_number(new)}." if new else ""
    most_days_left = life + lead - cycle
    days_left = _days(lead) if lead <= life else f"{life:,.0f} to {_days(lead)}"
    weights = {f"a unit with {days_left} left": expiring}
    if most_days_left > lead:
        weights[f"with {_days(lead + 1)}"] = old if life > 2 else new
    if most_days_left > lead + 1:
        along = (most_days_left - lead - 1) / (life - 2)
        weights[f"with {_days(most_days_left)}"] = old + along * (new - old)
    if most_days_left < 1 or not any(weights.values()):
        return ""
    parts = [f"{kind} as {_number(weight, 3)}" for kind, weight in weights.items()]
    if min(lead, life) > 1:
        parts[0] += " (and one with fewer in proportion)"
    if most_days_left > lead + 2:
        parts.append("and between the last two in even steps")
    return f"Count {', '.join(parts)}."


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


def certain_demand_note(best: Figures, values: Figures, choices: Choices) -> str:
    """What a plan under certain demand leaves out. Empty if that does not matter."""
    notes = _shelf_life_note(best, values, choices), _unused_note(values, choices)
    return " ".join(filter(None, notes))


def _unused_note(values: Figures, choices: Choices) -> str:
    given = [
        name
        for name in ("lead_time", "newest_first", "min_fill_rate")
        if choices.uses(name) and values[name] != default_number(name)
    ]
    if not given:
        return ""
    verb = "has" if len(given) == 1 else "have"
    return f"Without a dispersion demand is certain, and {' and '.join(given)} {verb} no effect."


def _shelf_life_note(best: Figures, values: Figures, choices: Choices) -> str:
    """Empty unless the plan sells out close to the date."""
    stock_time = best["cycle_time"] - best.get("shortage_time", 0)
    if not stock_time >= NEAR_SHELF_LIFE * values["shelf_life"]:
        return ""
    also = "" if choices.formulation == "consistent" else ' and formulation = "consistent"'
    return (
        "This plan sells out close to the end of the shelf life, which works only if demand is "
        f"certain. A real shop would waste more and earn less. Set a dispersion, such as 2,{also} "
        "for a plan that allows for that."
    )
