"""The columns that a plan adds to the list, in a buyer's terms: shelf prices, cases and days."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from accjax.planning._products import Floats, Rows
from accjax.planning.report._notes import binding_limits, notes_on
from accjax.planning.report._sales_changes import large_falls
from accjax.planning.report._today import Today, todays_figures, yearly_sales
from accjax.planning.search import Rhythms, Solution, net_profit
from accjax.scenario import STATUS_WORDS

# Figures are rounded this far where arithmetic would show a typed 1.99 as 1.9899999999999998.
_PRICE_DECIMALS, _SALES_DECIMALS = 10, 9


@dataclass(frozen=True)
class PlanTable:
    # What the user sees, with a row for each row of the list. It ends with status, note and
    # any rule.
    columns: pd.DataFrame
    # For the summary, each a year and NaN where unknown: waste, current_waste, current_emissions.
    summary_figures: Mapping[str, Floats]
    # What the rules in use add: rules_cost, and for a cap shadow_price and optimality_gap.
    totals: Mapping[str, float]
    # For each supplier, the days between deliveries, or NaN if its products are planned alone.
    base_cycle_days: Floats
    rhythms: Rhythms
    # The rows with a note on today's order.
    noted_orders: Rows = field(default_factory=lambda: np.zeros(0, np.intp))


def tabulate(solution: Solution) -> PlanTable:
    products, plans, is_planned = solution.products, solution.plans, solution.is_planned
    today = todays_figures(solution)
    table = pd.DataFrame(
        {name: np.where(is_planned, each, np.nan) for name, each in _figures(solution).items()}
    )
    sales_today = np.where(is_planned, today.sales, np.nan)
    sales = np.where(is_planned, yearly_sales(plans, plans["cycle_time"]), np.nan)
    if not np.isnan(sales_today).all():
        for name, yearly in (("current", sales_today), ("planned", sales)):
            weekly = (yearly * 7 / 365).round(_SALES_DECIMALS)
            table.insert(table.columns.get_loc("profit"), f"{name}_sales_per_week", weekly)

    totals, profit = dict(solution.totals), table["profit"].to_numpy()
    gain = _difference(profit, today.profit)
    # The optimum without the rules is one for certain demand, and no measure for a simulated plan.
    if solution.has_rules.any() and solution.simulation is None:
        table["rules_cost"] = _difference(solution.without_rules["profit"], profit)
        totals = {"rules_cost": float(table["rules_cost"].sum())} | totals
    has_a_policy = not np.isnan(products.current_price + products.current_cycle).all()
    if has_a_policy or products.current_policy_problems:
        table["current_profit"] = today.profit
        table["gain"] = gain
    if products.shared.limits:
        table["binding_limits"] = pd.array(binding_limits(solution), "str")
    if (simulation := solution.simulation) is not None:
        table["exact"] = np.select([~is_planned, simulation.is_exact], ["", "yes"], "no")
        # All products meet the same random numbers, so their errors do not cancel.
        totals["profit_error"] = float(table["profit_error"].sum())
    table["status"] = pd.Series(STATUS_WORDS).take(plans["status"]).array
    falls = large_falls(solution, sales_today, sales)
    table["note"] = pd.array(notes_on(solution, today, falls, gain), "str")
    if simulation is not None:
        table["rule"] = pd.array(simulation.rule, "str")
    summary_figures, base_cycle_days = _summary_figures(solution, today), _base_cycle_days(solution)
    return PlanTable(table, summary_figures, totals, base_cycle_days, solution.rhythms)


def _difference(profit: Floats, other: Floats) -> Floats:
    """0 where the two differ by a rounding error alone."""
    return np.where(np.isclose(profit, other, rtol=1e-12, atol=0), 0, profit - other)


def _figures(solution: Solution) -> dict[str, Floats]:
    """In the order of their columns. What no product needs gets no column."""
    products, plans = solution.products, solution.plans
    figures: dict[str, Floats] = {}
    for name in solution.kinds.figures:
        figure = plans[name]
        if name == "price":
            figures["price"] = figure
            if products.vat.any() or (products.price_step > 0).any():
                figures["price"] = (figure * (1 + products.vat)).round(_PRICE_DECIMALS)
            if products.vat.any():
                figures["net_price"] = figure
        elif name == "order_quantity":
            figures |= _order_figures(solution)
        elif name == "cycle_time":
            days, is_in_days = (
                figure * 365,
                solution.rules.whole_days or solution.rhythms.applies.any(),
            )
            figures["cycle_days"] = days.round(9) if is_in_days else days
            if solution.simulation is not None:
                between = solution.days_between_orders.round(9)
                figures["days_between_orders"] = np.where(plans["orders"] == 0, np.nan, between)
            if (is_shared := (products.delivery >= 0) | solution.rhythms.applies).any():
                figures["every"] = np.where(is_shared, plans["every"], np.nan)
        elif name == "shortage_time":
            figures["shortage_days"] = figure * 365
        elif name == "profit":
            figures["profit"] = net_profit(plans)
            if solution.simulation is not None:
                figures |= {each: plans[each] for each in ("profit_error", "fill_rate", "waste")}
        elif name != "waste":
            figures[name] = figure
    return figures


def _order_figures(solution: Solution) -> dict[str, Floats]:
    """Where orders vary, `order_quantity` is their mean, and so need not be whole cases."""
    products, plans = solution.products, solution.plans
    quantity, case_size = plans["order_quantity"], products.case_size
    figures = {"order_quantity": quantity}
    if (case_size > 0).any():
        figures["cases"] = (quantity / case_size).round(_SALES_DECIMALS)
        if not solution.is_random[solution.is_planned].all() or solution.simulation is None:
            figures["surplus"] = plans["surplus"]
    if (varies := solution.is_random | solution.rhythms.applies).any():
        cycles = solution.days_between_orders / (365 * plans["cycle_time"])
        step = np.where(case_size > 0, case_size, 1)
        usual = step * np.maximum((quantity * cycles / step).round(), 1)
        figures["usual_order"] = np.where(varies & (quantity > 0), usual, quantity)
    return figures


def _summary_figures(solution: Solution, today: Today) -> dict[str, Floats]:
    plans = solution.plans
    return {
        "waste": np.where(solution.is_planned, plans["waste"] / plans["cycle_time"], np.nan),
        "current_waste": today.waste,
        "current_emissions": today.emissions,
    }


def _base_cycle_days(solution: Solution) -> Floats:
    products = solution.products
    is_shared = solution.is_planned & (solution.delivery_share > 0) & ~solution.rhythms.applies
    days = np.full(len(products.suppliers), np.nan)
    days[products.supplier[is_shared]] = solution.plans["base_days"][is_shared]
    return days
