"""The days of a shop under one policy: a discrete-time simulation with periodic review.

A day has four steps: the delivery, the order, the customers, and the evening's waste. Its draws
follow from the run's key and the day's number alone. A run lasts for whole cycles, and the first
day of each is that of a delivery.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import sum_of
from accjax.model.shop._draws import (
    FINE,
    Arrivals,
    arrivals_of,
    binomial,
    customers_on,
    subkey,
    uniform,
)
from accjax.model.shop._rule import ByAge, Rule, in_whole_cases, order_for, shortfall, stock_by_age
from accjax.model.shop._setting import Mode, Shop, daily_customers, may_spoil, spoiling_chance
from accjax.model.shop._shelf import (
    BATCHES,
    Shelf,
    after_sales,
    empty_shelf,
    mean_ages,
    next_morning,
    split_customers,
    with_delivery,
)
from accjax.model.shop._valuation import PresentValues, depends_on_time, present_values
from accjax.scenario import DAYS_A_YEAR

# The streams of a day's random numbers, beside that of the customers.
_SPLIT, _SALES, _SPOILAGE = range(3)
# Under certain demand, a remainder below this share of the order is rounding, and is cleared.
_ROUNDING = 1e-5


class Policy(NamedTuple):
    price: Array
    cycle: Array  # in whole days
    rule: Rule
    # If so, the rule's level is ordered every time, whatever the stock. Where it is no whole
    # number, the orders round up and down in turn, so that it is their mean.
    is_fixed_order: Array
    # In place of the rule's level, one for each weekday on which the order would arrive.
    weekly_levels: Array | None = None
    # 1 for each weekday on which the shop is open. A week's customers all come on those.
    open_days: Array | None = None


class Totals(NamedTuple):
    """Sums over days, in units unless they say otherwise."""

    days: Array
    customers: Array
    lost: Array
    sold: Array
    wasted: Array
    held: Array  # unit-days
    orders: Array  # those above 0
    orders_raised: Array  # to the smallest that is allowed
    orders_cut: Array  # to the largest
    values: PresentValues


class State(NamedTuple):
    """The shop before a day's delivery."""

    shelf: Shelf
    under_way: Array  # orders, the next to arrive first
    owed: Array  # the fraction that fixed orders have not yet brought
    phase: Array  # days since the last delivery day
    day: Array
    # The day's key and its customers. Drawn a day ahead, they keep nothing waiting.
    key: Array
    customers: Array


class Calendar(NamedTuple):
    cycle: Array
    ordering_phase: Array
    # For each place among the orders under way, on an ordering day.
    days_to_arrival: Array
    is_new_order: Array


class Run(NamedTuple):
    """All that stays the same from day to day."""

    shop: Shop
    policy: Policy
    key: Array
    mean_customers: Array
    arrivals: Arrivals
    calendar: Calendar


def no_totals() -> Totals:
    zero = jnp.zeros(())
    totals = Totals._make([zero] * len(Totals._fields))
    no_values = PresentValues._make([zero] * len(PresentValues._fields))
    return totals._replace(values=no_values)


def added(one: Any, other: Any) -> Any:
    return jax.tree.map(jnp.add, one, other)


def calendar_of(cycle: Array, lead: Array, most_orders: int, stock_type: Any) -> Calendar:
    """`most_orders` can be under way at once."""
    ordering_phase = jnp.ceil(lead / cycle) * cycle - lead
    days_to_arrival = (cycle * np.arange(1, most_orders + 1) - ordering_phase).astype(stock_type)
    is_new_order = days_to_arrival == lead.astype(stock_type)
    return Calendar(cycle, ordering_phase, days_to_arrival, is_new_order)


def run_of(shop: Shop, policy: Policy, key: Array, mode: Mode, most_orders: int) -> Run:
    mean = daily_customers(policy.price, shop)
    if policy.open_days is not None:
        mean *= 7 / policy.open_days.sum()
    calendar = calendar_of(policy.cycle, shop.lead, most_orders, mode.stock_type)
    return Run(shop, policy, key, mean, arrivals_of(mean, shop.p.dispersion, FINE), calendar)


def opening_state(run: Run, mode: Mode) -> State:
    """A shop that opens with nothing on the shelf, and nothing on order."""
    nothing = jnp.zeros(len(run.calendar.days_to_arrival), mode.stock_type)
    owed, phase, day = jnp.full((), 0.5), jnp.zeros(()), jnp.uint64(0)
    return State(empty_shelf(mode), nothing, owed, phase, day, *_drawn_for(day, run, mode))


def _drawn_for(day: Array, run: Run, mode: Mode) -> tuple[Array, Array]:
    key = subkey(run.key, day)
    if mode is Mode.CERTAIN:
        return key, run.mean_customers
    customers = customers_on(run.arrivals, uniform(key))
    if run.policy.open_days is not None:
        customers *= _on_weekday(run.policy.open_days, day.astype(float)).astype(customers.dtype)
    return key, customers


def _on_weekday(figures: Array, day: Array) -> Array:
    """Day 0 is the first weekday."""
    weekday = day - 7 * jnp.floor((day + 0.5) / 7)
    return jnp.where(np.arange(7) == weekday, figures, 0).sum()


def after_cycles(state: State, cycles: Array, run: Run, mode: Mode) -> tuple[State, Totals]:
    days = cycles * run.policy.cycle
    return lax.while_loop(
        lambda both: both[1].days < days,
        lambda both: after_day(*both, run, mode),
        (state, no_totals()),
    )


def after_day(state: State, totals: Totals, run: Run, mode: Mode) -> tuple[State, Totals]:
    tomorrow = state.day + np.uint64(1)
    key, customers = _drawn_for(tomorrow, run, mode)
    state = lax.cond(state.phase == 0, lambda: _after_delivery(state, run, mode), lambda: state)
    state, totals = lax.cond(
        state.phase == run.calendar.ordering_phase,
        lambda: _after_order(state, totals, _with_level_of_day(run, state.day), mode),
        lambda: (state, totals),
    )
    shelf, totals = _after_trading(state, totals, run.shop, mode)
    phase = jnp.where(state.phase + 1 < run.policy.cycle, state.phase + 1, 0)
    return State(shelf, state.under_way, state.owed, phase, tomorrow, key, customers), totals


def _with_level_of_day(run: Run, day: Array) -> Run:
    if (levels := run.policy.weekly_levels) is None:
        return run
    level = _on_weekday(levels, day.astype(float) + run.shop.lead)
    return run._replace(policy=run.policy._replace(rule=run.policy.rule._replace(level=level)))


def _after_delivery(state: State, run: Run, mode: Mode) -> State:
    shelf = state.shelf
    if mode is Mode.CERTAIN:
        is_rounding = shelf.units < _ROUNDING * run.policy.rule.level
        shelf = shelf._replace(units=jnp.where(is_rounding, 0, shelf.units))
    return state._replace(
        shelf=with_delivery(shelf, state.under_way[0]),
        under_way=jnp.append(state.under_way[1:], mode.stock_type(0)),
    )


def stock_on_ordering_day(shelf: Shelf, under_way: Array, calendar: Calendar, shop: Shop) -> ByAge:
    # The last place is free for the new order.
    units = jnp.concatenate([shelf.units, under_way[:-1]])
    ages = jnp.concatenate([mean_ages(shelf), -calendar.days_to_arrival[:-1]])
    return stock_by_age(units, ages, shop.life, shop.lead)


def _after_order(state: State, totals: Totals, run: Run, mode: Mode) -> tuple[State, Totals]:
    rule, calendar = run.policy.rule, run.calendar
    wanted = shortfall(
        stock_on_ordering_day(state.shelf, state.under_way, calendar, run.shop), rule
    )
    fixed = rule.level if mode is Mode.CERTAIN else jnp.floor(state.owed + rule.level)
    order = jnp.where(run.policy.is_fixed_order, fixed, order_for(wanted, rule))
    owed = state.owed + (rule.level - fixed)
    unlimited = in_whole_cases(wanted, rule)
    totals = totals._replace(
        orders=totals.orders + (order > 0),
        orders_raised=totals.orders_raised + ((wanted > 0) & (unlimited < rule.smallest)),
        orders_cut=totals.orders_cut + (unlimited > rule.largest),
    )
    under_way = jnp.where(calendar.is_new_order, order.astype(mode.stock_type), state.under_way)
    return state._replace(under_way=under_way, owed=owed), totals


def _after_trading(state: State, totals: Totals, shop: Shop, mode: Mode) -> tuple[Shelf, Totals]:
    """The customers come, stock spoils, and what is on its last day is thrown away."""
    shelf, key, customers = state.shelf, state.key, state.customers
    opening = shelf.units
    if mode is Mode.CERTAIN:
        # Sales and decay go on side by side, so half of the day's decay comes before the sales.
        shelf = shelf._replace(units=opening * _half_day_survival(shelf, shop))
    kinds = split_customers(customers, subkey(key, _SPLIT), shop, mode)
    unsold, lost = after_sales(shelf, kinds, subkey(key, _SALES), shop, mode)
    sold = shelf.units - unsold
    unspoilt = lax.cond(
        may_spoil(shop),
        lambda: _unspoilt(shelf._replace(units=unsold), subkey(key, _SPOILAGE), shop, mode),
        lambda: unsold,
    )
    tomorrow = next_morning(shelf, unsold, unspoilt, shop.life, mode)

    wasted = (opening - shelf.units if mode is Mode.CERTAIN else 0) + (unsold - tomorrow.units)
    all_sold, all_unsold = sum_of(sold).astype(float), sum_of(unsold).astype(float)
    totals = totals._replace(
        days=totals.days + 1,
        customers=totals.customers + customers,
        lost=totals.lost + lost,
        sold=totals.sold + all_sold,
        wasted=totals.wasted + sum_of(wasted),
        held=totals.held + (all_unsold + all_sold / 2),
    )
    values = _values_of_day(sold, unsold + sold / 2, wasted, shelf, shop)
    totals = totals._replace(values=added(totals.values, values))
    return tomorrow, totals


def _spoiling_chances(shelf: Shelf, shop: Shop) -> Array:
    chances = jax.vmap(spoiling_chance, (0, None))(mean_ages(shelf).astype(float), shop)
    return jnp.where(shelf.units > 0, chances, 0)


def _half_day_survival(shelf: Shelf, shop: Shop) -> Array:
    return jnp.sqrt(1 - _spoiling_chances(shelf, shop))


def _unspoilt(shelf: Shelf, key: Array, shop: Shop, mode: Mode) -> Array:
    if mode is Mode.CERTAIN:
        return shelf.units * _half_day_survival(shelf, shop)

    def of_batch(batch: tuple[Array, Array, Array]) -> Array:
        units, age, place = batch

        def drawn() -> Array:
            chance = spoiling_chance(age.astype(float), shop)
            spoilt = binomial(units.astype(float), chance, uniform(subkey(key, place)))
            # A decay that is NaN must show in the results.
            return units - (spoilt + 0 * chance).astype(units.dtype)

        left: Array = lax.cond(units > 0, drawn, lambda: units)
        return left

    places = np.arange(BATCHES, dtype=np.uint64)
    unspoilt: Array = lax.map(of_batch, (shelf.units, mean_ages(shelf), places))
    return unspoilt


def _values_of_day(
    sold: Array, held: Array, wasted: Array, shelf: Shelf, shop: Shop
) -> PresentValues:
    def with_batch(total: PresentValues, batch: tuple[Array, ...]) -> tuple[PresentValues, None]:
        def with_values() -> PresentValues:
            sold, held, wasted, age = (each.astype(float) for each in batch)
            return added(total, present_values(sold, held, wasted, age, 1.0, shop))  # type: ignore[no-any-return]

        return lax.cond(batch[1] + batch[2] > 0, with_values, lambda: total), None

    def by_age() -> PresentValues:
        # The pile sells from its oldest batch, but is held at its mean age.
        younger_by = (shelf.ages - mean_ages(shelf))[-1].astype(float) * (1 / DAYS_A_YEAR)
        at_that_age = held.astype(float).at[-1].multiply(jnp.exp(shop.p.discount_rate * younger_by))
        return lax.scan(with_batch, nothing, (sold, at_that_age, wasted, shelf.ages))[0]

    nothing = no_totals().values
    values: PresentValues = lax.cond(
        depends_on_time(shop),
        by_age,
        lambda: nothing._replace(
            held=sum_of(held).astype(float), wasted=sum_of(wasted).astype(float)
        ),
    )
    return values
