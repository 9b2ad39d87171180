"""From a list's rules to the plans that keep them, and to the reasons where there is none."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine import Arrays
from accjax.planning._assortment import (
    HORIZON,
    Assortment,
    Mask,
    Rows,
    picked,
    point_above,
    point_below,
    put,
)
from accjax.planning._branching import priced_optima
from accjax.planning._emission_cap import within_cap
from accjax.planning._ordering import Ordering, profits
from accjax.planning._products import Floats, Products, Rules
from accjax.scenario import LIMITS, Choices, Status, default_number, number_in

_NO_PRICE = (
    "No price is left by the price endings, the largest change from today's price and the limits. "
    "A chosen price is never below unit_cost."
)
_NO_DAY = "No whole number of days fits its shelf life and the limits on its cycle."
_NO_CASE = "No whole number of cases fits the limits on its order."
_NO_ORDER = "No price, cycle and order keep all the rules and limits. Relax one of them."
_NO_BASE = (
    "No base cycle suits all of this supplier's products. Relax a limit on their cycles or orders."
)
_ENDLESS = "Under the rules it makes a loss, and ever rarer orders lose less. Give it a shelf_life."


class Ruled(NamedTuple):
    plans: Arrays
    # Why a product has no plan, where the rules are the cause.
    reasons: NDArray[np.object_]
    # As the plans were made for them, without the products that have none.
    goods: Assortment
    totals: dict[str, float]


def deliveries_of(products: Products) -> Rows:
    """Each product's supplier if its deliveries cost something, or else -1."""
    is_shared = np.append(products.delivery_cost > 0, False)[products.supplier]
    return np.where(is_shared, products.supplier, -1)


def ruled_products(products: Products, rules: Rules) -> Mask:
    has_own = (products.price_step > 0) | (products.case_size > 0) | (deliveries_of(products) >= 0)
    return np.asarray(has_own | (rules != Rules()))


def assortment(
    products: Products,
    rules: Rules,
    kind: Rows,
    choices: list[Choices],
    share: Floats,
    guess: Floats,
) -> tuple[Assortment, Floats]:
    """Also how far the search goes, where nothing else limits the cycle. `share` is as paid."""
    values = {name: np.asarray(default_number(name)) for name in LIMITS}
    values |= {name: np.asarray(each, float) for name, each in products.inputs.items()}
    is_free, net = values["fixed_price"] == 0, 1 / (1 + products.vat)
    if (change := rules.max_price_change) is not None:
        today = np.where(is_free, products.current_price * net, np.nan)
        values["min_price"] = np.fmax(values["min_price"], today * (1 - change))
        values["max_price"] = np.fmin(values["max_price"], today * (1 + change))
    guess = np.where(guess > 0, guess, np.minimum(values["shelf_life"] / 2, 7 / 365))
    horizon = np.maximum(HORIZON, 8 * np.maximum(guess, values["min_cycle_time"]))
    keeps = np.inf if products.shared.reports_shortages else values["shelf_life"]
    is_open = np.minimum(keeps, values["max_cycle_time"]) > horizon
    horizon = np.where(is_open, horizon, np.inf)
    if is_open.any():
        values["max_cycle_time"] = np.minimum(values["max_cycle_time"], horizon)
    step = np.where(is_free, np.nan_to_num(products.price_step), 0)
    # An ending of 0.99 with steps of 0.50 allows 0.49 too.
    ending = np.nan_to_num(products.price_ending)
    ending = np.where(step > 0, np.maximum(ending - point_below(ending, step), 0), 0)
    goods = Assortment(
        kind=kind,
        choices=[each.using(LIMITS) for each in choices],
        values=values,
        whole_days=rules.whole_days,
        price_step=step * net,
        price_ending=ending * net,
        case_size=np.nan_to_num(products.case_size),
        delivery=np.where(kind >= 0, deliveries_of(products), -1),
        delivery_share=share * np.exp(values["discount_rate"] * values["advance_period"]),
        guess=guess,
    )
    return goods, horizon


def _plain_products(goods: Assortment, rules: Rules, rows: Rows) -> Mask:
    """Those that the search on a base cycle can plan. Others that need it are refused."""
    is_plain, has_cases = np.zeros(goods.kind.size, bool), goods.case_size > 0
    is_rigid = goods.has_fixed_cycle | goods.whole_days
    needs = {
        "a shared delivery_cost": goods.delivery >= 0,
        "case_size together with whole days or a fixed cycle": has_cases & is_rigid,
    }
    for kind, choices in enumerate(goods.choices):
        own = rows[goods.kind[rows] == kind]
        if choices.choose:
            twist = "parameters under [choose]"
            if set(LIMITS) & {*choices.functions, *choices.chosen}:
                raise _refusal(
                    twist, "the ordering rules, while a formula or a choice sets a limit"
                )
            if rules.total_emission_limit is not None:
                raise _refusal(twist, "total_emission_limit")
        elif choices.shortages != "none":
            twist = "shortages"
        else:
            twist = "a price on a demand curve of your own"
            is_plain[own] = (goods.value("fixed_price", own) > 0) | isinstance(choices.demand, str)
        for rule, applies in needs.items():
            if (applies[own] & ~is_plain[own]).any():
                raise _refusal(twist, rule)
    return is_plain


def _refusal(twist: str, rule: str) -> InputError:
    return InputError(f"A catalogue cannot plan {twist} with {rule}. Leave out one of the two.")


def _obstacles(goods: Assortment) -> list[tuple[Any, Status, str]]:
    """What rules out a plan before any search, for each row of the list."""
    values, case = goods.values, goods.case_size
    is_free, day = values["fixed_price"] == 0, np.float64(goods.whole_days / 365)
    lowest = np.maximum(values["min_price"], values["unit_cost"])
    lowest = point_above(lowest, goods.price_step, goods.price_ending)
    longest = values["max_cycle_time"]
    if not any(each.reports_shortages for each in goods.choices):
        longest = np.minimum(longest, values["shelf_life"])
    shortest = point_above(np.maximum(values["min_cycle_time"], day), np.asarray(day))
    least = point_above(np.maximum(values["min_order_quantity"], case), case)
    is_isoelastic = np.array([*(each.demand == "isoelastic" for each in goods.choices), False])
    runs_away = is_isoelastic[goods.kind] & is_free & (values["price_sensitivity"] <= 1)
    # A surplus could make up a minimum order, so with cases that sets no highest price.
    runs_away &= np.isinf(values["max_price"]) & ((values["min_order_quantity"] == 0) | (case > 0))
    if goods.choices[0].choose:  # The figures above may yet be changed by formulas.
        return [(values["min_price"] > values["max_price"], Status.INFEASIBLE, _NO_PRICE)]
    slack = 1 + 1e-10
    return [
        (runs_away, Status.UNBOUNDED, ""),
        (is_free & (lowest > values["max_price"] * slack), Status.INFEASIBLE, _NO_PRICE),
        (goods.whole_days & (shortest > longest * slack), Status.INFEASIBLE, _NO_DAY),
        (least > values["max_order_quantity"] * slack, Status.INFEASIBLE, _NO_CASE),
    ]


def _runs_away_in_company(goods: Assortment, rows: Rows) -> Rows:
    """The paper's PTP_4 can gain without end as the cycle shrinks, and a base would follow it."""
    rows = rows[goods.delivery[rows] >= 0]
    changes = {"order_cost": goods.order_cost_with(1, rows)}
    return np.extract(priced_optima(goods, rows, 0, changes)["status"] == Status.UNBOUNDED, rows)


def plan_by_rules(
    goods: Assortment, horizon: Floats, rules: Rules, is_ruled: Mask, free: Arrays
) -> Ruled:
    """`free` are the plans without the rules. Those that no rule touches stay."""
    plans = {name: each.copy() for name, each in free.items()}
    status, reasons = plans["status"], np.full(is_ruled.size, "", object)
    is_open = is_ruled & ~np.isin(status, [Status.INVALID, Status.NOT_CONVERGED])
    if not goods.whole_days:
        is_open[_runs_away_in_company(goods, np.flatnonzero(status == Status.UNBOUNDED))] = False
    is_plain = _plain_products(goods, rules, np.flatnonzero(is_open))
    for applies, verdict, reason in _obstacles(goods) if is_open.any() else ():
        fails = is_open & applies
        status[fails], reasons[fails], is_open = verdict, reason, is_open & ~fails
    has_fixed_cases = goods.has_fixed_cycle & (goods.case_size > 0)
    has_base = goods.whole_days | (goods.delivery >= 0) | has_fixed_cases
    ordering, rows = Ordering(goods, has_base & is_plain), np.flatnonzero(is_open)
    ordering.leave_out(np.flatnonzero(~is_open))
    found, clashes = ordering.first_plans(rows, is_plain, horizon)
    reasons[rows[found["status"] == Status.INFEASIBLE]] = _NO_ORDER
    is_endless = (found["status"] == Status.UNBOUNDED) & (status[rows] == Status.OPTIMAL)
    reasons[rows[is_endless]] = _ENDLESS
    reasons[rows[clashes]], status[rows] = _NO_BASE, found["status"]
    if not (is_planned := found["status"] == Status.OPTIMAL).all():
        rows, found = rows[is_planned], picked(found, is_planned)

    totals, bound = {}, float(found["bound"].sum())
    if (limit := rules.total_emission_limit) is not None:
        found, totals["shadow_price"], bound = within_cap(ordering, rows, found, limit)
    if totals or ((ordering.goods.delivery >= 0).any() and not goods.whole_days):
        totals["optimality_gap"] = max(float(bound - profits(found).sum()), 0.0)
    put(plans, rows, found)
    if not any(each.choose for each in goods.choices):
        closed = number_in(goods.values, "carbon_sale_price") * goods.values["carbon_cap"]
        plans["profitable"] = plans["profit"] > closed
    return Ruled(plans, reasons, ordering.goods, totals)
