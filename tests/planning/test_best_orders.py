"""`best_orders` on plain arrays, against simulations, the newsvendor and exact Markov chains."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from accjax.planning.replenishment import Demand, best_orders, days_needed
from accjax.planning.replenishment._paths import sample_paths
from tests.helpers.orders import goods, rule_for, schedule, stock_of, weeks_of_orders
from tests.helpers.paths import DATA
from tests.references.markov_shop import SmallShop, long_run
from tests.references.shop_days import lost_if_certain
from tests.references.value_iteration import best_profit

MON, TUE, WED, THU, FRI, SAT, SUN = range(7)
BUSY_WEEKEND = np.array([8, 8, 9, 10, 14, 21, 0])


def order_of(product, deliveries, mean, dispersion=0, error=0, batches=()):
    customers = np.resize(np.array(mean, float), (1, days_needed(deliveries)))
    demand = Demand(customers, np.full((1, 1), error), np.full(1, dispersion))
    return best_orders(product, demand, stock_of([batches]), deliveries)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"weekday": MON, "days": (MON, THU)}, [3, 7, 10]),
        ({"weekday": WED, "days": (MON, THU), "lead": 2}, [5, 8, 12]),
        ({"weekday": THU, "days": (MON, THU), "lead": 0}, [0, 4, 7]),
        ({"weekday": SAT, "days": range(7), "closed": (SUN,)}, [2, 3, 4]),
        ({"weekday": SAT, "days": (SUN, WED), "closed": (SUN,)}, [1, 4, 8]),
        ({"weekday": SAT, "days": (SUN,), "closed": (SUN,)}, [1, 8, 15]),
        ({"weekday": WED, "cycle": 3, "closed": (SUN,)}, [1, 5, 8]),
    ],
)
def test_deliveries_come_on_their_days(given, expected):
    assert schedule(**given)[0, :3].tolist() == expected


@pytest.mark.parametrize("seed", range(40))
def test_under_certain_demand_the_order_is_enough_and_one_case_less_is_not(seed):
    rng = np.random.default_rng(seed)
    life, case = int(rng.integers(1, 10)), rng.choice([0.5, 1, 6])
    laws = {
        "newest_first": rng.choice([0, 0.4, 1]),
        "is_linear": rng.random() < 0.5,
        "decay": rng.choice([0, 0.06]),
    }
    days = rng.choice(7, rng.integers(1, 4), replace=False)
    deliveries = schedule(weekday=rng.integers(7), lead=rng.integers(4), days=days)
    first, end = deliveries[0, :2]
    demand = np.resize(rng.uniform(2, 20, 7) * (rng.random(7) < 0.85), days_needed(deliveries))
    batches = [(rng.uniform(0, 40), -1, last) for last in rng.integers(-1, life, 2)]
    batches += [(rng.uniform(0, 20), day, day + life - 1) for day in rng.integers(0, end, 1)]
    product = goods(
        life=life,
        case_size=case,
        newest_first=laws["newest_first"],
        freshness=tuple(1 - (np.arange(life) + 0.5) / life) if laws["is_linear"] else (),
        spoilage=(1 - np.exp(-laws["decay"]),),
    )
    found = order_of(product, deliveries, demand, batches=batches)

    def lost(order):
        with_order = [*batches, (order, first, first + life - 1)]
        return lost_if_certain(with_order, demand[:end], life, **laws)

    # A day is one step of decay in the product, and many in the reference.
    order, slack = found.quantity[0], 0.02 if laws["decay"] else 1e-6
    unavoidable = sum(lost(1e6))
    assert order % case == 0
    assert sum(lost(order)) <= unavoidable + slack
    assert order == 0 or sum(lost(order - case)) > unavoidable + 1e-6
    assert found.lost_before[0] == pytest.approx(sum(lost(0)[:first]), abs=10 * slack)


@pytest.mark.parametrize("dispersion", [0, 2])
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"case_size": 12, "min_order": 50}, 60),
        ({"case_size": 12, "max_order": 30}, 24),
        ({"case_size": 0.1, "max_order": 0.3}, 0.3),
        ({"case_size": 12, "max_order": 10}, 0),
    ],
)
def test_an_order_is_whole_cases_within_the_limits(limits, expected, dispersion):
    found = order_of(goods(life=30, holding_cost=0.05, **limits), schedule(cycle=4), 10, dispersion)
    assert found.quantity[0] == pytest.approx(expected)
    assert (found.cut[0] > 0) == ("max_order" in limits)


def test_a_case_that_would_mostly_spoil_is_ordered_only_for_a_fill_rate():
    slow = {"life": 3, "case_size": 24}
    assert order_of(goods(**slow), schedule(), 1, 1).quantity == 0
    assert order_of(goods(**slow, min_fill_rate=0.9), schedule(), 1, 1).quantity == 24


@pytest.mark.parametrize("freshness", [(), (0.9,)])
def test_nothing_is_ordered_where_it_would_add_no_sales(freshness):
    product, weekly = goods(1, freshness, life=30), schedule(cycle=7)
    assert order_of(product, weekly, 10, 2, batches=[(1e12, -1, 20)]).quantity == 0
    assert order_of(product, weekly, [0] * 8 + [10] * 30, 2).quantity == 0


def law_of(mean, variance):
    if variance == mean:
        return stats.poisson(mean)
    return stats.nbinom(mean**2 / (variance - mean), mean / variance)


@pytest.mark.parametrize("mean", [0.4, 6, 40, 900])
@pytest.mark.parametrize("dispersion", [1, 3, 40])
@pytest.mark.parametrize("cost", [0.4, 1.5])
def test_with_a_life_of_one_day_it_is_the_newsvendor(mean, dispersion, cost):
    law = law_of(mean, mean * dispersion)
    product = goods(life=1, unit_cost=cost, disposal_cost=0.1, lost_sale_cost=0.2)
    order = order_of(product, schedule(), mean, dispersion).quantity[0]

    def profit(units):
        sold = law.sf(np.arange(units)).sum()
        return (2 + 0.1 + 0.2) * sold - (cost + 0.1) * units

    best = law.ppf((2 + 0.2 - cost) / (2 + 0.2 + 0.1))
    if mean < 10 and dispersion < 10:
        assert order == best
    assert profit(order) >= 0.995 * profit(best)


def test_the_forecasts_error_counts_beside_the_noise():
    law = law_of(200, 2 * 200 + (0.2 * 200) ** 2)

    def share_of_best(error):
        order = order_of(goods(life=1, unit_cost=0.3), schedule(), 200, 2, error).quantity[0]
        ours, best = (2 * law.sf(np.arange(q)).sum() - 0.3 * q for q in (order, law.ppf(0.85)))
        return ours / best

    assert share_of_best(0) < 0.99 < 0.999 < share_of_best(0.2)


def test_a_good_that_keeps_is_ordered_up_to_the_newsvendors_level():
    # Without a lead time that level is the optimum, with a day's holding as the cost of overage.
    product = goods(life=np.inf, holding_cost=0.1)
    level = law_of(30, 60).ppf((1 - 0.05) / (1 - 0.05 + 0.1))
    for stock in 0, 20:
        found = order_of(product, schedule(lead=0), 30, 2, batches=[(stock, -1, np.inf)])
        assert found.quantity[0] + stock == pytest.approx(level, abs=1)


@pytest.mark.parametrize(("mean", "dispersion"), [(3, 1), (3, 5), (50, 2), (400, 60), (5, 0.3)])
def test_the_paths_have_the_moments_of_demand(mean, dispersion):
    demand = Demand(np.full((1, 7), float(mean)), np.full((1, 1), 0.1), np.full(1, dispersion))
    week = sum(sample_paths(demand, np.full(1, 0.3))).sum(axis=0)
    assert week.mean() == pytest.approx(7 * mean, rel=0.01)
    assert week.std() == pytest.approx((7 * mean * dispersion + (0.7 * mean) ** 2) ** 0.5, rel=0.04)


def test_it_earns_about_the_exact_optimum_of_small_shops():
    """`benchmarks/orders.py` has all of them."""
    shares = []
    for row in pd.read_csv(DATA / "shops.csv").iloc[::2].to_dict("records"):
        best, shop = row.pop("best_profit"), SmallShop(**row)
        shares.append(long_run(shop, rule_for(shop))["profit"] / best)
    assert min(shares) > 0.97
    assert 0.99 < np.mean(shares) < 1 + 1e-6


@pytest.mark.parametrize(
    ("shop", "case_size"),
    [
        (SmallShop(2.9, 2, 2, 2, 1, 0.4, 2, 0.97, 0.2, 0.2), 6),
        (SmallShop(2, 1, 2, 2, 1, 0.4, 2, 0.91, 0.2, 0, 0.02), 6),
        (SmallShop(3.15, 1, 3, 2, 1, 1, 2, 1.29), 4),
        (SmallShop(2.6, 1.5, 2, 2, 1, 0, 2, 1.04, 0.2, freshness=(0.75, 0.25)), 1),
    ],
)
def test_it_skips_deliveries_where_cases_are_large_or_stale_stock_holds_up_the_fresh(
    shop, case_size
):
    best = best_profit(shop, 6, 1e-5, case_size)
    assert long_run(shop, rule_for(shop, case_size=case_size))["profit"] > 0.98 * best


@pytest.mark.parametrize("newest_first", [0, 0.5])
def test_a_fill_rate_holds_in_the_exact_chain(newest_first):
    shop = SmallShop(4, 2, 2, 1, 1, newest_first, price=2, unit_cost=1.4)
    assert long_run(shop, rule_for(shop))["fill_rate"] < 0.85
    assert 0.9 <= long_run(shop, rule_for(shop, min_fill_rate=0.9))["fill_rate"] < 0.935


@pytest.mark.parametrize(("error", "is_linear"), [(0.2, False), (0, True)])
def test_a_fill_rate_holds_with_weekdays_and_uneven_cycles(error, is_linear):
    freshness = tuple(1 - (np.arange(4) + 0.5) / 4) if is_linear else ()
    product = goods(40, freshness, life=4, unit_cost=1.5, newest_first=0.4, min_fill_rate=0.95)
    fill_rate, _ = weeks_of_orders(product, BUSY_WEEKEND, 2.0, 6, (MON, THU), 2, error, is_linear)
    assert fill_rate == pytest.approx(0.955, abs=0.015)


def test_an_order_does_not_depend_on_the_other_products():
    rng, size = np.random.default_rng(0), 24
    product = goods(size)._replace(
        life=rng.choice([2, 4, np.inf], size),
        newest_first=rng.choice([0, 0.5], size),
        min_fill_rate=rng.choice([0, 0.97], size),
        holding_cost=np.full(size, 0.01),
    )
    deliveries = schedule(size, days=(MON, THU))
    customers = rng.uniform(1, 40, (size, days_needed(deliveries)))
    demand = Demand(customers, np.full((size, 1), 0.1), rng.choice([0, 1, 3], size))
    stock = stock_of([[(30, -1, 1), (5, 4, 6), (9, 1, 2)][: rng.integers(4)] for _ in range(size)])
    together = best_orders(product, demand, stock, deliveries).quantity
    for row in range(0, size, 2):
        alone = [each.part([row]) for each in (product, demand, stock)]
        assert best_orders(*alone, deliveries[[row]]).quantity == together[row]


def test_no_products_give_no_orders():
    nothing = Demand(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros(0))
    assert not best_orders(goods(0), nothing, stock_of([[]]).part([]), schedule(0)).quantity.size
