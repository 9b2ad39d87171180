"""What the back ends compile for a shop: functions of one cell, from scalars to results.

Few orders can be under way in the usual program, which keeps its days short. A cell with a longer
lead time is left PENDING, and the `careful` program takes it.
"""

from collections.abc import Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array

from accjax.model import (
    MOST_LENGTHENINGS,
    SECTION_DAYS,
    ByAge,
    Estimate,
    Mode,
    Parameters,
    Policy,
    Purpose,
    Shop,
    applied,
    daily_customers,
    estimate,
    figures_of,
    key_for,
    no_totals,
    price_is_free,
    regime_at,
    rule_of,
    sample_days,
    shop_accounts,
    shop_of,
    whole_days_in,
)
from accjax.scenario import (
    DAYS_A_YEAR,
    LIMITS,
    MOST_CYCLE_DAYS,
    MOST_ORDERS_UNDER_WAY,
    RESULTS,
    Status,
    is_whole_days,
)
from accjax.solver._arrays import select
from accjax.solver.profile import keeps_rules, slacks_of
from accjax.solver.shop._effort import search_of
from accjax.solver.shop._fill_rate import with_fill_rate
from accjax.solver.shop._start import (
    certain_plan,
    first_interval,
    fixed_order_policy,
    nearest_cycle,
    start_of,
)
from accjax.solver.shop._trials import Space, Task, space_of
from accjax.solver.shop._tuning import best_candidate

Results = dict[str, Array]
_FEW_ORDERS = 4
_SHOP_ALONE = ("random demand", "shortages or random demand")
# A limit on the order binds if it changes more than this share of the orders.
_OFTEN = 0.01
# Longer trials of a weekly rule lose less to chance, and cost in proportion.
_TRIAL_SECTION_DAYS = 14.0
# An order of so many times the demand is nearly all wasted.
_FLOOD = 1e4


def _estimate(
    policy: Policy,
    is_wanted: Array,
    shop: Shop,
    most_orders: int,
    mode: Mode = Mode.EXACT,
    is_brief: bool = False,
) -> Estimate:
    """On fresh draws, which are the same for every policy."""
    key = key_for(Purpose.REPORT, shop)
    days = jnp.full((), SECTION_DAYS // 2 if is_brief else SECTION_DAYS, float)
    lengthenings = jnp.full((), 0 if is_brief else MOST_LENGTHENINGS, float)
    # A cycle of NaN takes no days. A `cond` would not do, as `vmap` runs both of its branches.
    policy = policy._replace(cycle=jnp.where(is_wanted, policy.cycle, jnp.nan))
    found: Estimate = estimate(policy, shop, key, days, lengthenings, mode, most_orders)
    return found


def _figures(found: Estimate, policy: Policy, shop: Shop) -> Results:
    errors = {"profit_error": found.profit_error, "fill_rate_error": found.fill_rate_error}
    decisions = {"price": policy.price, "cycle_time": policy.cycle / DAYS_A_YEAR}
    return decisions | shop_accounts(found.totals, policy, shop) | errors


def _order_interval(found: Estimate) -> Array:
    orders = found.totals.orders
    return jnp.where(orders > 0, found.totals.days / orders / DAYS_A_YEAR, jnp.nan)


def _binding_limits(found: Estimate, policy: Policy, space: Space, shop: Shop) -> Array:
    p, often = shop.p, _OFTEN * found.totals.days / policy.cycle
    binds = {
        "min_price": policy.price <= p.min_price,
        "max_price": policy.price >= p.max_price,
        "min_cycle_time": (policy.cycle <= space.shortest_cycle) & (p.min_cycle_time > 0),
        "max_cycle_time": policy.cycle >= whole_days_in(jnp.asarray(p.max_cycle_time)),
        "min_order_quantity": found.totals.orders_raised > often,
        "max_order_quantity": found.totals.orders_cut > often,
    }
    bits = (binds[name] * 2**bit for bit, name in enumerate(LIMITS) if name in binds)
    return jnp.asarray(sum(bits))


def _are_finite(figures: Results) -> Array:
    return reduce(jnp.logical_and, map(jnp.isfinite, figures.values()))


def _or_no_orders(policy: Policy, profit: Array, shop: Shop) -> Policy:
    """The rule that orders nothing, if that earns no less and no fill rate forbids it."""
    customers, zero = daily_customers(policy.price, shop), jnp.zeros(())
    idle = no_totals()._replace(days=zero + 1, customers=customers, lost=customers)
    is_better = (shop_accounts(idle, policy, shop)["profit"] >= profit) & (
        shop.p.min_fill_rate == 0
    )
    nothing = policy.rule._replace(level=zero, weights=ByAge(zero, zero, zero), threshold=zero + 1)
    return policy._replace(rule=select(is_better, nothing, policy.rule))


def _pays_to_waste(policy: Policy, is_wanted: Array, shop: Shop, most_orders: int) -> Array:
    """Whether a unit bought for its salvage brings more than it costs, as on long credit."""
    p = shop.p
    if not p.choices.uses("disposal_cost"):
        return jnp.asarray(False)
    is_wanted = is_wanted & (p.disposal_cost < 0) & (policy.rule.largest == jnp.inf)
    order = _FLOOD * (1 + daily_customers(policy.price, shop) * policy.cycle)
    flood = fixed_order_policy(policy.price, policy.cycle, order)
    totals = _estimate(flood, is_wanted, shop, most_orders, is_brief=True).totals
    books, idle = (
        shop_accounts(each, flood, shop)
        for each in (totals, no_totals()._replace(days=totals.days))
    )
    beyond_sales = books["profit"] - books["sales_revenue"] - books["interest_income"]
    return jnp.logical_and(is_wanted, beyond_sales > idle["profit"])


def _under_certain_demand(certain: Results) -> Results:
    """The results that only a shop has, for a cell whose dispersion is 0."""
    zero = jnp.zeros(())
    rule = figures_of(fixed_order_policy(zero, zero, certain["order_quantity"]).rule)
    nothing = dict.fromkeys(
        ("profit_error", "fill_rate_error", "lost_sales", "shortage_expense"), zero
    )
    profits = dict.fromkeys(("certain_profit", "certain_plan_profit"), certain["profit"])
    others = {"fill_rate": zero + 1, "order_interval": certain["cycle_time"]}
    return certain | rule | nothing | profits | others


def shop_optimum(
    given: Parameters,
    results: Sequence[str],
    *,
    careful: bool,
    case_size: Array | None = None,
    thorough: Array | bool = True,
) -> Results:
    """The `results` and the status of the best policy that the search finds.

    With a `case_size`, which is a whole number of units, the rule orders whole cases. Unless
    `thorough`, small orders at a given cycle get no longer search than others.
    """
    p, most_orders = applied(given), MOST_ORDERS_UNDER_WAY if careful else _FEW_ORDERS
    shop, is_random = shop_of(p), p.dispersion > 0
    space = space_of(shop, most_orders, case_size)
    has_whole_cases = (space.order_step >= 1) & (space.order_step % 1 == 0)
    start = start_of(p, [name for name in results if RESULTS[name].needs not in _SHOP_ALONE])
    status = jnp.select(
        [
            ~keeps_rules(p) | ~has_whole_cases | (start.status == Status.INVALID),
            shop.lead > (jnp.inf if careful else _FEW_ORDERS),
            space.is_empty,
            start.status != Status.OPTIMAL,
            nearest_cycle(start.cycle_time, space) > MOST_CYCLE_DAYS,
        ],
        [Status.INVALID, Status.PENDING, Status.INFEASIBLE, start.status, Status.NOT_CONVERGED],
        Status.OPTIMAL,
    )
    is_searched = is_random & (status == Status.OPTIMAL)
    task = Task(shop, space, start.price, key_for(Purpose.TUNING, shop))
    interval = jnp.where(is_searched, first_interval(start, space, shop), jnp.nan)
    best = best_candidate(
        search_of(interval, jnp.asarray(thorough), task), is_searched, most_orders
    )
    binds = best.penalty.multiplier > 0
    policy, keeps_fill_rate = with_fill_rate(
        best.trial.point, binds, is_searched, task, most_orders
    )
    policy, plan = _or_no_orders(policy, best.trial.profit, shop), certain_plan(start, space, shop)

    is_unbounded = _pays_to_waste(policy, is_searched, shop, most_orders)
    found = _estimate(policy, is_searched & keeps_fill_rate, shop, most_orders)
    figures = _figures(found, policy, shop) | figures_of(policy.rule)
    status = jnp.select(
        [~is_random, ~is_searched, is_unbounded, ~keeps_fill_rate, ~_are_finite(figures)],
        [
            start.certain["status"],
            status,
            Status.UNBOUNDED,
            Status.INFEASIBLE,
            Status.NOT_CONVERGED,
        ],
        Status.OPTIMAL,
    )
    figures |= {
        "certain_profit": start.certain["profit"],
        "order_interval": _order_interval(found),
        "regime": regime_at(figures["cycle_time"], p),
        "binding_limits": _binding_limits(found, policy, space, shop),
        "profitable": figures["profit"] > p.carbon_sale_price * p.carbon_cap,
        "extrapolated": jnp.bool_(False),
    }
    if "certain_plan_profit" in results:
        has_plan = is_searched & (start.certain["status"] == Status.OPTIMAL)
        of_plan = _estimate(plan, has_plan, shop, most_orders, is_brief=True)
        earned = shop_accounts(of_plan.totals, plan, shop)["profit"]
        figures["certain_plan_profit"] = jnp.where(has_plan & of_plan.is_steady, earned, jnp.nan)
    certain = _under_certain_demand(start.certain)
    wanted = [name for name in results if name != "status"]
    return _blanked({n: jnp.where(is_random, figures[n], certain[n]) for n in wanted}, status)


def _blanked(figures: Results, status: Array) -> Results:
    """Unless the status is OPTIMAL, quantities are NaN, codes are 0 and flags are false."""
    is_optimal, results = status == Status.OPTIMAL, {"status": status.astype(jnp.int8)}
    for name, value in figures.items():
        if value.dtype.kind == "f":
            results[name] = jnp.where(is_optimal & (value == value), value, jnp.nan)
        elif value.dtype.kind == "b":
            results[name] = is_optimal & value
        else:
            results[name] = jnp.where(is_optimal, value, 0).astype(jnp.int8)
    return results


def shop_books(given: Parameters, price: Array, cycle_time: Array, order: Array) -> Results:
    """The results of the same order in every cycle. A `price` of NaN is the fixed price."""
    p = applied(given)
    shop, cycle = shop_of(p), whole_days_in(cycle_time)
    price = jnp.where(jnp.isnan(price) & ~price_is_free(p), p.fixed_price, price)
    is_valid = keeps_rules(p) & is_whole_days(cycle_time) & (cycle <= MOST_CYCLE_DAYS)
    is_valid &= (price > 0) & (price < jnp.inf) & (order >= 0) & (order < jnp.inf)
    is_valid &= (shop.lead <= cycle * MOST_ORDERS_UNDER_WAY) & (shop.life >= 1)
    policy, is_random = fixed_order_policy(price, cycle, order), p.dispersion > 0
    found = select(
        is_random,
        _estimate(policy, is_valid & is_random, shop, MOST_ORDERS_UNDER_WAY),
        _estimate(policy, is_valid & ~is_random, shop, MOST_ORDERS_UNDER_WAY, Mode.CERTAIN),
    )
    figures = _figures(found, policy, shop)
    for error in ("profit_error", "fill_rate_error"):
        figures[error] = jnp.where(is_random, figures[error], 0)
    status = jnp.select(
        [~is_valid, ~_are_finite(figures), ~found.is_steady],
        [Status.INVALID, Status.NOT_CONVERGED, Status.UNBOUNDED],
        Status.OPTIMAL,
    )
    slacks = slacks_of(figures | {"cycle_time": cycle_time, "order_quantity": order}, p)
    keeps_limits = [slack >= -1e-9 for slack in slacks.values()]
    figures["feasible"] = reduce(
        jnp.logical_and, keeps_limits, figures["fill_rate"] >= p.min_fill_rate
    )
    figures |= {"regime": regime_at(cycle_time, p), "extrapolated": jnp.bool_(False)}
    del figures["cycle_time"], figures["order_quantity"]
    return _blanked(figures, status)


def shop_rule_books(
    given: Parameters, best: Results, case_size: Array, week: tuple[Array, Array], is_trial: Array
) -> Results:
    """The figures of the policy that these results of `shop_optimum` describe, or NaN for none.

    The `week` has the levels and the open days of a `Policy`. A trial is short, and has the draws
    that are meant for tuning.
    """
    p = applied(given)
    limits = {name: p[name] for name in ("min_order_quantity", "max_order_quantity")}
    rule, shop = rule_of(best | limits | {"case_size": case_size}), shop_of(p)
    cycle = whole_days_in(best["cycle_time"])
    policy = Policy(best["price"], cycle, rule, jnp.bool_(False), *week)
    key = jnp.where(is_trial, key_for(Purpose.TUNING, shop), key_for(Purpose.REPORT, shop))
    days = jnp.where(is_trial, _TRIAL_SECTION_DAYS, float(SECTION_DAYS))
    lengthenings = jnp.where(is_trial, 0.0, float(MOST_LENGTHENINGS))
    found = estimate(policy, shop, key, days, lengthenings, Mode.EXACT, MOST_ORDERS_UNDER_WAY)
    return _blanked(_figures(found, policy, shop), jnp.int8(Status.OPTIMAL))


def shop_sample(given: Parameters, best: Results, days: int) -> Results:
    """Some days under the policy that these results of `shop_optimum` describe."""
    p = applied(given)
    rule = rule_of(best | {name: p[name] for name in ("min_order_quantity", "max_order_quantity")})
    policy = Policy(best["price"], whole_days_in(best["cycle_time"]), rule, jnp.bool_(False))
    found = sample_days(policy, shop_of(p), days, MOST_ORDERS_UNDER_WAY)
    return found | {"status": jnp.int8(Status.OPTIMAL)}
