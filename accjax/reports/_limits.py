"""What `accjax solve` says of limits, of the carbon cap and of shortages."""

import math
from typing import Any

from accjax._amounts import amount
from accjax._report import Row, Section
from accjax.engine import Relaxation
from accjax.reports._parts import Figures, cents, money, unit_of
from accjax.scenario import (
    STATUS_WORDS,
    Scenario,
    Status,
    cash_flows,
    choices_in,
    field_of,
    limits_in,
    numbers_of,
    shown_units,
)


def limit_report(
    scenario: Scenario, values: Figures, best: Figures, device: str | None
) -> dict[str, Any]:
    """The limits that bind and their costs, and under offsets the worth of an allowance.

    A shadow price is the derivative of profit in a limit. A cost is what lifting it would gain.
    """
    choices = choices_in(scenario)
    binding = limits_in(best.get("binding_limits", 0))
    has_offsets = values["carbon_cap"] > 0 and values["carbon_sale_price"] < values["carbon_price"]
    report: dict[str, Any] = {"binding_limits": binding, "limits": {}} if choices.limits else {}
    if best["status"] != Status.OPTIMAL or not (binding or has_offsets):
        return report
    moved = (*choices.limits, "carbon_cap") if has_offsets else choices.limits
    bounds = Relaxation(numbers_of(scenario), choices, moved, device)
    slopes = bounds.shadow_prices(values)
    if has_offsets:
        report["allowance_value"] = slopes["carbon_cap"]
    if binding:
        # The same results as before, so that the same program serves.
        freed = bounds.without([[name] for name in binding], also=shown_results(scenario))
        for name, profit, status in zip(binding, freed["profit"], freed["status"], strict=True):
            report["limits"][name] = {
                "value": values[name],
                "shadow_price": slopes[name] + 0.0,
                "cost": max(float(profit) - best["profit"], 0.0),
                "status_without": STATUS_WORDS[status],
            }
    return report


def shown_results(scenario: Scenario) -> list[str]:
    """The results that the report needs beyond a sweep's usual ones."""
    choices = choices_in(scenario)
    of_shortages = ["lost_sales"] if choices.reports_shortages else []
    return [*cash_flows(choices), *of_shortages]


def shortage_rows(best: Figures) -> list[Row]:
    if "shortage_time" not in best:
        return []
    empty, lost = best["shortage_time"], best["lost_sales"]
    share = f"{empty / best['cycle_time']:.0%} of the time"
    yearly = amount(lost / best["cycle_time"])
    unit = unit_of("shortage_time")
    return [
        ("Shelf empty", amount(empty * unit.scale), f"{unit.words} before each delivery ({share})"),
        ("Lost sales", amount(lost), f"units a cycle ({yearly} a year)"),
    ]


def carbon_rows(values: Figures, best: Figures) -> list[Row]:
    """The row on the carbon tax, or on the allowances or offsets that are bought or sold."""
    cap = f"(cap {values['carbon_cap']:,.10g})"
    is_at_cap = math.isclose(best["emissions"], values["carbon_cap"])
    excess = 0 if is_at_cap else best["emissions"] - values["carbon_cap"]
    if not values["carbon_cap"]:
        tax = ("Carbon tax", money(best["carbon_cost"]), "a year")
        return [tax] if values["carbon_price"] else []
    if "allowance_value" not in best:
        action = "buy" if excess > 0 else "sell"
        return [("Allowances", amount(abs(excess)), f"to {action} a year {cap}")]
    # The cap applies to discounted emissions, so near it the plain excess has either sign.
    worth = best["allowance_value"]
    bought, sold = values["carbon_price"], values["carbon_sale_price"]
    if best["carbon_cost"] > 1e-9 * bought * values["carbon_cap"]:
        return [("Offsets", amount(best["carbon_cost"] / bought), f"to buy a year {cap}")]
    if worth > sold + 1e-9 * bought:
        held = f"to buy: keep to the allowances {cap}. One more would be worth {money(worth)}"
        return [("Offsets", amount(0), held)]
    if sold:
        return [("Allowances", amount(-best["carbon_cost"] / sold), f"to sell a year {cap}")]
    return [("Allowances", amount(max(-excess, 0)), f"unused a year, which bring nothing {cap}")]


def limits_section(values: Figures, best: Figures) -> Section:
    if "limits" not in best:
        return Section("limits")
    if not best["limits"]:
        return Section("limits", notes=["No limit binds."])
    rows, notes = [_limit_row(name, each) for name, each in best["limits"].items()], []
    if "emission_limit" in best["limits"]:
        price = best["limits"]["emission_limit"]["shadow_price"]
        if math.isfinite(price):
            further = "further " if values["carbon_price"] > 0 else ""
            notes = [f"The emission limit amounts to a {further}carbon price of {money(price)}."]
    title = "Limits that bind, and what each costs a year"
    return Section("limits", title, rows, "lll", notes, is_list=True)


def _limit_row(name: str, limit: Figures) -> Row:
    scale, words, _, _ = unit_of(name)
    value, step = f"{scale * limit['value']:,.6g}", "a unit"
    if field_of(name).kind == "time":
        value = f"{value} {words}"
        step = "an hour" if words == "hours" else f"a {words.removesuffix('s')}"
    elif field_of(name).kind == "money":
        value, step = shown_units().money(value), cents(1)
    elif scale != 1:
        value, step = shown_units().with_unit(name, value), shown_units().with_unit(name, "1")
    way = "lower" if name.startswith("min_") else "higher"
    cost = {
        STATUS_WORDS[Status.OPTIMAL]: f"{cents(limit['cost'])} in all",
        STATUS_WORDS[Status.UNBOUNDED]: "without it profit has no maximum",
    }.get(limit["status_without"], "without it no optimum is found")
    slope = abs(limit["shadow_price"]) / scale
    if slope > 0:
        cost += f"; at the margin, {step} {way} brings {money(slope)}"
    elif math.isnan(slope):
        cost += "; its worth at the margin could not be found"
    return name, value, cost
