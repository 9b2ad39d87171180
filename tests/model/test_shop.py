"""The simulation of a shop, and the cost of disposal."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import accjax
from accjax import model
from accjax.backends import Kernel
from accjax.engine import Cells, run
from accjax.model.shop import _draws
from accjax.problems import ShopProblem, instance_of
from tests.helpers.shops import DAY, scenario_of
from tests.references.markov_shop import SmallShop, long_run

EVERY_FLOW = accjax.example(1).replace(
    formulation="consistent", disposal_cost=4, overhead=500, carbon_sale_price=0.1, carbon_cap=9000
)
CHANCES = (np.arange(2**16) + 0.5) / 2**16


class RoughProblem(ShopProblem):
    def rough(self, cell):
        shop, one = model.shop_of(self.parameters(cell)), jnp.ones(())
        mean = model.daily_customers(2 * one, shop)
        rule = model.Rule(6 * mean, model.ByAge(0.6, 1.2, 0.4), one, one, one * np.inf)
        policy = model.Policy(2 * one, one, rule, jnp.bool_(False))
        sample = model.Sample(jnp.uint64(1), 4000 * one, 4 * one, mean < 2)
        totals = model.rough_totals(policy, one, shop, sample, 4)[0]
        figures = {name: getattr(totals, name) for name in ("sold", "wasted", "orders")}
        return figures | {"status": jnp.int8(1)}


@pytest.mark.parametrize(
    ("mean", "dispersion"),
    [(0.3, 1), (9, 2), (23, 1), (25, 1), (30, 3), (20, 30), (400, 40), (5000, 2), (900, 700)],
)
def test_customers_follow_their_distribution(mean, dispersion):
    with jax.enable_x64(True):
        arrivals = _draws.arrivals_of(np.float64(mean), np.float64(dispersion), _draws.FINE)
        drawn = np.asarray(jax.jit(jax.vmap(_draws.customers_on, (None, 0)))(arrivals, CHANCES))
    size = mean / max(dispersion - 1, 1e-9)
    law = stats.poisson(mean) if dispersion == 1 else stats.nbinom(size, 1 / dispersion)
    counts = np.arange(law.isf(1e-12))
    for stock in law.ppf([0.001, 0.2, 0.5, 0.8, 0.99]):
        lost = law.pmf(counts) @ np.maximum(counts - stock, 0)
        assert abs(np.maximum(drawn - stock, 0).mean() - lost) < 0.002 * law.std()


@pytest.mark.parametrize(
    "changes",
    [
        {"freshness": "constant"},
        {"freshness": "constant", "supplier_credit_period": 20.3 * DAY},
        {"freshness": "constant", "supplier_credit_period": 0.2, "deterioration_rate": 0.5},
    ],
    ids=["long credit", "short credit", "credit ends between payments"],
)
def test_certain_demand_gives_the_books_of_evaluate(changes):
    scenario, policy = EVERY_FLOW.replace(**changes), {"price": 65, "cycle_time": 56 * DAY}
    books = accjax.evaluate(scenario, **policy, derivatives=False)
    simulated = accjax.evaluate(scenario, **policy, order_quantity=books.order_quantity.item())
    names = [name for name in books.data_vars if name in simulated and books[name].dtype == float]
    assert {"profit", "disposal_expense", "interest_income", "emissions", "waste"} <= {*names}
    for name in names:
        # Waste is a small difference of two large figures, so it is held against those.
        scale = {"waste": "order_quantity", "disposal_expense": "purchase_expense"}.get(name, name)
        assert abs(simulated[name] - books[name]) <= 1e-5 * abs(books[scale]), name
    assert simulated.fill_rate > 1 - 1e-5


def test_certain_demand_gives_the_profit_of_evaluate_under_laws_of_age():
    laws = {"freshness": "1 - (age / shelf_life)^2", "deterioration": "0.1 + 2 * age"}
    scenario, policy = EVERY_FLOW.replace(**laws), {"price": 65, "cycle_time": 56 * DAY}
    books = accjax.evaluate(scenario, **policy, derivatives=False)
    simulated = accjax.evaluate(scenario, **policy, order_quantity=books.order_quantity.item())
    assert simulated.profit.item() == pytest.approx(books.profit.item(), rel=1e-5)


def test_a_fixed_order_earns_what_the_chain_says():
    shop = SmallShop(3, 1.5, 3, 2, 1, 0.3, 2, 1, 0.2, 0.1, 0.02, 0.2)
    orders = [2, 3, 4]
    found = accjax.evaluate(scenario_of(shop), cycle_time=DAY, order_quantity=orders)
    exact = [365 * long_run(shop, lambda _, order=order: order)["profit"] for order in orders]
    assert (abs(found.profit - exact) < 3.3 * found.profit_error).all()
    between = accjax.evaluate(scenario_of(shop), cycle_time=DAY, order_quantity=2.25)
    assert between.purchase_expense == pytest.approx(2.25 * 365, rel=1e-3)


def test_both_back_ends_draw_the_same_rough_days():
    shop = SmallShop(1, 2, 9, 2, 1, 0.3, 2, 1, freshness=(1,), spoilage=(0.02,))
    instance = instance_of(scenario_of(shop))
    inputs = instance.problem.optimum_inputs(instance.numbers)
    inputs["demand_scale"] = 365 * np.array([0.7, 4, 31, 5000])
    problem, found = RoughProblem(instance.problem.choices), []
    for backend in "lanes", "xla":
        kernel = Kernel("rough", problem, tuple(inputs), backend=backend)
        found.append(run(kernel, Cells((4,), inputs), progress=False)[0])
    for name in "sold", "wasted", "orders":
        assert (found[0][name] > 0).all()
        assert (found[0][name] == found[1][name]).all(), name


def test_a_shelf_with_more_batches_than_places_sells_its_oldest_first():
    # Far too much is ordered, so the customers who take the oldest meet units on their last day.
    life, newest_first = 60, 0.3
    scenario = scenario_of(SmallShop(10, 2, life, 1, 1, newest_first, 2, 1, freshness=(1,)))
    found = accjax.evaluate(scenario, cycle_time=DAY, order_quantity=20)
    sold = 10 * (newest_first * (1 - 0.5 / life) + (1 - newest_first) * 0.5 / life)
    assert abs(found.profit - 365 * (2 * sold - 20)) < 3.3 * found.profit_error


def test_the_interval_covers_a_stock_that_wanders_for_years():
    mean, order, seeds = 10.2, 10, 96
    shop = SmallShop(mean, 2, np.inf, 1, 1, 0, 2, 1, holding=0.02)
    policy = {"cycle_time": DAY, "order_quantity": order}
    found = accjax.evaluate(scenario_of(shop), {"seed": range(seeds)}, **policy)
    # The closing stock is a random walk held at 0. Spitzer's identity gives its mean.
    days = np.arange(1, 40000)
    supply, size = order * days, mean * days
    left = supply * stats.nbinom.cdf(supply, size, 0.5) - size * stats.nbinom.cdf(
        supply - 1, size + 1, 0.5
    )
    closing = (left / days).sum()
    errors = found.profit - 365 * (order - shop.holding * (closing + order / 2))
    assert abs(errors.mean()) < 3.3 * errors.std() / seeds**0.5
    assert (abs(errors) < 1.96 * found.profit_error).sum() >= stats.binom.ppf(0.001, seeds, 0.93)
    with pytest.raises(accjax.InputError, match="had not settled"):
        accjax.evaluate(scenario_of(shop), cycle_time=DAY, order_quantity=11)


@pytest.mark.parametrize("deterioration", ["constant", "expiration"])
def test_disposal_is_paid_as_stock_spoils(deterioration):
    scenario = EVERY_FLOW.replace(deterioration=deterioration, deterioration_rate=2)
    price, time, life = 65, 0.2, scenario.shelf_life
    fresh = scenario.demand_scale * np.exp(-scenario.price_sensitivity * price)

    def backwards(t, state):
        decay = (2 if deterioration == "constant" else 1 / (1 + life - t)) * state[0]
        return [-fresh * (1 - t / life) - decay, -decay * np.exp(-scenario.discount_rate * t)]

    spoilt = integrate.solve_ivp(backwards, (time, 0), [0, 0], rtol=1e-11, atol=1e-12).y[1, -1]
    policy = {"price": price, "cycle_time": time, "derivatives": False}
    books = accjax.evaluate(scenario, {"disposal_cost": [0, 4]}, **policy)
    assert books.disposal_expense[1] == pytest.approx(4 * spoilt / time, rel=1e-8)
    assert books.profit[0] - books.profit[1] == pytest.approx(4 * spoilt / time, rel=1e-8)


def test_no_cycle_beats_the_optimum_under_any_disposal_cost():
    # Long credit makes the largest salvage worth more than the purchase, so that spoiling pays.
    credit = {"advance_share": 0, "credit_share": 1, "supplier_credit_period": 2}
    scenario = accjax.example(1).replace(formulation="consistent", discount_rate=0.2, **credit)
    axes = {
        "disposal_cost": [-29.9, -20, -5, 10, 300],
        "deterioration_rate": [0.5, 5, 15],
        "order_cost": [20, 250, 20000],
    }
    best = accjax.sweep(scenario, axes)
    times = np.geomspace(1e-3, scenario.shelf_life, 600)
    every = accjax.evaluate(scenario, axes, cycle_time=times, derivatives=False).profit
    assert (best.profit >= every.max("cycle_time") - 1e-9 * abs(best.profit)).all()
