"""What a plan says beside its figures: why there is none, and what to look out for."""

from typing import Any

import numpy as np

from accjax.engine import why_no_optimum
from accjax.planning._products import Floats, Texts
from accjax.planning.report._negative_gains import why_today_earns_more
from accjax.planning.report._sales_changes import Constraint, Fall, Falls
from accjax.planning.report._shop import notes_on_rhythms, notes_on_simulation
from accjax.planning.report._today import Today
from accjax.planning.search import Solution, net_profit, take
from accjax.problems import NEAR_SHELF_LIFE, reasons_for
from accjax.scenario import (
    EXTRAPOLATED,
    LIMITS,
    STATUS_ADVICE,
    Choices,
    Status,
    advice_for,
    limits_in_words,
    number_in,
)

# Both notes on a loss start with it.
LOSS_NOTE = "Makes a loss"
_OWN_LOSS = f"{LOSS_NOTE}: not stocking it would do better."
_SHARED_LOSS = (
    f"{LOSS_NOTE} after its part of the delivery cost, which not stocking it would not save."
)
_NOT_STOCKED = (
    f"{LOSS_NOTE} if it is stocked, so its standing rule orders none. A min_fill_rate keeps it "
    "in stock."
)
_UNTIL_DROPPED = " order_now still keeps it in stock, until you take it off the list."
_CROWDED_OUT = (
    "It is not ordered: it earns too little for what it emits under total_emission_limit. A "
    "min_fill_rate keeps it in stock."
)
SALES_FALL_NOTE = "Sales fall by"
_SUPPLIER_LOSS = "This supplier's products do not pay for its deliveries."
_NO_GAIN = (
    "No gain is shown: today's price must be above 0, and today's cycle within the shelf life."
)
_NO_RULE_TODAY = (
    "No gain is shown: at today's price and cycle, no ordering rule keeps the min_fill_rate and "
    "the limits on an order."
)
_BREAKS_A_LIMIT = "Today's price or cycle breaks a limit, so the gain may be negative."
_NEAR_ITS_DATE = (
    "Sells out close to its date, which works only if demand is certain. A real shop would waste "
    "more and earn less: plan it with --random and a dispersion, such as 2."
)
_RULES_IN_WORDS = {
    Constraint.CASES: "whole cases",
    Constraint.DELIVERY: "the shared delivery",
    Constraint.DELIVERY_DAYS: "its delivery days",
    Constraint.WHOLE_DAYS: "whole days",
    Constraint.PRICE_POINTS: "the price points",
    Constraint.SEVERAL_RULES: "the ordering rules together",
}
# Finding the limits that conflict takes a small sweep for each product, so only this many get it.
_MOST_EXPLAINED = 200


def notes_on(solution: Solution, today: Today, falls: Falls, gain: Floats) -> Texts:
    """A note for each row of the list, which is empty if there is nothing to say."""
    is_planned, problems = solution.is_planned, solution.products.current_policy_problems
    notes = _why_no_plan(solution)
    notes[is_planned] = _cautions(solution)[is_planned]
    _append(notes, _rows_of_losing_suppliers(solution), _SUPPLIER_LOSS)
    for row in np.flatnonzero(is_planned & today.is_invalid).tolist():
        problem = problems.get(row)
        _append(notes, [row], f"No gain is shown: today's {problem}" if problem else _NO_GAIN)
    _append(notes, np.flatnonzero(is_planned & today.breaks_a_limit), _BREAKS_A_LIMIT)
    _append(notes, np.flatnonzero(is_planned & today.has_no_rule), _NO_RULE_TODAY)
    for note, applies in (notes_on_simulation(solution) | notes_on_rhythms(solution)).items():
        _append(notes, np.flatnonzero(is_planned & applies), note)
    earns_less = np.flatnonzero((gain < 0) & ~today.breaks_a_limit)
    _append(notes, earns_less, why_today_earns_more(solution, today, earns_less))
    on_falls = [_on_fall(fall, solution.kinds.choices[fall.kind]) for fall in falls.distinct]
    _append(notes, falls.rows, np.array(on_falls, object)[falls.of_row])
    _append(notes, _rows_near_their_date(solution), _NEAR_ITS_DATE)
    return notes


def _append(notes: Texts, rows: Any, remarks: str | Texts) -> None:
    """One remark for all these rows, or one for each."""
    before, after = notes[rows], np.full(len(rows), remarks, object)
    has_note = before != ""
    after[has_note] = before[has_note] + " " + after[has_note]
    notes[rows] = after


def _why_no_plan(solution: Solution) -> Texts:
    """Each row's reason for having no plan, or "".

    The most exact known one is given: the reader's, then the engine's, then that of the ordering
    rules, and else general advice on its status.
    """
    products, kinds, inputs = solution.products, solution.kinds, solution.inputs_without_rules
    status, status_without_rules = solution.plans["status"], solution.without_rules["status"]
    notes = np.full(products.size, "", object)
    notes[list(products.problems)] = list(products.problems.values())

    is_invalid = (status_without_rules == Status.INVALID) & (kinds.of_row >= 0)
    for rows, choices, values in kinds.batches(inputs) if is_invalid.any() else ():
        for _, breaks_rule, explain in reasons_for(values, choices, is_invalid[rows]):
            notes[rows[breaks_rule]] = [*map(explain, np.flatnonzero(breaks_rule).tolist())]

    has_no_optimum = np.isin(status_without_rules, [Status.INFEASIBLE, Status.UNBOUNDED])
    for row in np.flatnonzero(has_no_optimum & (status == status_without_rules))[:_MOST_EXPLAINED]:
        choices = kinds.choices[kinds.of_row[row]]
        notes[row] = why_no_optimum(take(inputs, row), choices, Status(status[row]))
        if products.vat[row] and "_price = " in notes[row]:
            _append(notes, [row], "Prices here are net of VAT.")

    notes = np.where(notes == "", solution.reasons, notes)
    for kind, choices in enumerate(kinds.choices):
        for failure in STATUS_ADVICE:
            rows = np.flatnonzero((status == failure) & (kinds.of_row == kind))
            notes[rows[notes[rows] == ""]] = " ".join(advice_for(failure, choices))
    return notes


def _cautions(solution: Solution) -> Texts:
    """On plans that make a loss, or that lie beyond the paper's own cases."""
    plans = solution.plans
    notes = np.full(solution.products.size, "", object)
    has_own_loss = ~plans["profitable"] | (plans["profit"] < 0)
    notes[net_profit(plans) < 0] = _SHARED_LOSS
    notes[has_own_loss] = _OWN_LOSS
    is_unstocked = solution.is_random & (plans["order_quantity"] == 0)
    notes[is_unstocked] = _NOT_STOCKED + ("" if solution.products.stock is None else _UNTIL_DROPPED)
    notes[solution.is_crowded_out] = _CROWDED_OUT
    _append(notes, np.flatnonzero(plans["extrapolated"]), EXTRAPOLATED)
    return notes


def _rows_near_their_date(solution: Solution) -> Any:
    """Of plans for certain demand, whose leftovers would have too little time to sell."""
    plans, inputs = solution.plans, solution.products.inputs
    stock_time = plans["cycle_time"] - np.nan_to_num(plans.get("shortage_time", 0))
    is_near = stock_time >= NEAR_SHELF_LIFE * inputs["shelf_life"]
    # Where the list is read with its dispersions, the orders allow for chance already.
    shop = solution.products.shop
    is_certain = True if shop is None else shop.dispersion == 0
    return np.flatnonzero(solution.is_planned & is_near & is_certain)


def _rows_of_losing_suppliers(solution: Solution) -> Any:
    products, plans = solution.products, solution.plans
    rows = np.flatnonzero(solution.is_planned & (plans["delivery_expense"] > 0))
    if not rows.size:
        return rows
    # A product that is not stocked still earns what its allowances sell for.
    inputs, supplier = products.inputs, products.supplier[rows]
    profit_unstocked = number_in(inputs, "carbon_sale_price") * inputs["carbon_cap"]
    contribution = (net_profit(plans) - profit_unstocked)[rows]
    return rows[np.bincount(supplier, contribution)[supplier] <= 0]


def _on_fall(fall: Fall, choices: Choices) -> str:
    """The note that says by how much sales fall, and why."""
    sentences = [f"{SALES_FALL_NOTE} {fall.percent}%."]
    if fall.by_curve:
        sentences.append(
            "Its demand curve sells less at today's price than the list says. The list's sales "
            "may include offers, which the curve leaves out."
        )
    if fall.by_price:
        sentences.append(f"The price is higher{_because_of(Constraint(fall.on_price))}.")
    if fall.by_age:
        cycle = "is longer" if fall.has_cycle_today else "lets stock age"
        why = _because_of(Constraint(fall.on_cycle)) or ", to save on orders and deliveries"
        sentences.append(
            f"The assumed freshness makes older stock sell less, and the cycle {cycle}{why}."
        )
    if fall.by_age and choices.freshness == "linear":
        options = '--set "freshness=constant"'
        if choices.formulation != "consistent":
            options += ' --set "formulation=consistent"'
        sentences.append(f"If it sells as new until its date, add {options}.")
    if fall.by_the_rest and fall.is_random:
        older = "" if choices.freshness == "constant" else ", or only old stock on it"
        sentences.append(
            f"Some customers find the shelf empty{older}. A min_fill_rate keeps more in stock."
        )
    if fall.by_the_rest and choices.shortages != "none":
        sentences.append("Sales are lost in planned shortages.")
    if fall.by_the_rest and choices.choose:
        sentences.append(f"The chosen {' and '.join(choices.chosen)} may sell less than today's.")
    return " ".join(sentences)


def _because_of(constraint: Constraint) -> str:
    if constraint == Constraint.NONE:
        return ""
    return f", because of {_RULES_IN_WORDS.get(constraint, constraint.name.lower())}"


def binding_limits(solution: Solution) -> Texts:
    """For each row, the user's limits that its plan lies on, in words."""
    products, plans = solution.products, solution.plans
    # As in the engine's results, each limit has a bit.
    bits = np.zeros(products.size, int)
    for limit in products.shared.limits:
        figure = "emissions" if limit == "emission_limit" else limit.partition("_")[2]
        lies_on_it = np.isclose(plans[figure], products.inputs[limit], rtol=1e-8, atol=0)
        if figure == "order_quantity":
            # Orders vary under random demand, and the simulation tells whether a limit cuts them.
            cuts_orders = plans["binding_limits"] >> LIMITS.index(limit) & 1
            lies_on_it = np.where(solution.is_random, cuts_orders, lies_on_it)
        bits += lies_on_it * 2 ** LIMITS.index(limit)
    bits = np.where(solution.has_rules, bits, plans["binding_limits"])
    words = np.array([*map(limits_in_words, range(2 ** len(LIMITS)))], object)
    return np.where(solution.is_planned, words[bits], "")
