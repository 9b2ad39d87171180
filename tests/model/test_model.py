"""The profit functions, against the equations taken literally."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax.model import ptp1, ptp2, ptp3, ptp4
from tests.helpers.sampling import as_table, wide_scenarios
from tests.references.literal_model import ledger_profit, printed_profit

BASE = accjax.example(1)
CONSISTENT = BASE.replace(formulation="consistent")
EDGES = [
    {"γ": 0},
    {"θ": 0},
    {"γ": 0, "θ": 0},
    {"γ": 1e-9, "θ": 1e-9},
    {"k_l": 0, "k_u": 0, "t0": 0},
    {"k_l": 0.25},
]
STRONG = [
    {"θ": 25},
    {"θ": 400},
    {"γ": 8},
    {"γ": 90, "t0": 0},
    {"γ": 300, "t0": 0},
    {"x": 40, "θ": 2},
]


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize("formulation", ["paper", "paper-tables"])
def test_profit_matches_nested_quadrature(formulation):
    for changes in [{}, *EDGES, *STRONG]:
        scenario = BASE.replace(formulation=formulation, **changes)
        for regime, (ptp, cycle) in enumerate(
            [(ptp1, 0.55), (ptp2, 0.2), (ptp3, 0.02), (ptp4, 0.3)], 1
        ):
            expected = printed_profit(scenario, regime, 65, cycle)
            assert ptp(65, cycle, scenario.parameters) == pytest.approx(expected, rel=1e-11), (
                changes
            )


@pytest.mark.parametrize("life", [0.3, 3, 200])
def test_expiration_is_resolved_up_to_the_shelf_life(life):
    scenario = BASE.replace(deterioration="expiration", shelf_life=life)
    expected = printed_profit(
        scenario, 1, 65, life, lambda t: math.log((1 + life) / (1 + life - t))
    )
    assert ptp1(65, life, scenario) == pytest.approx(expected, rel=1e-11)


def test_own_decay_with_a_jump_and_an_infinite_slope():
    scenario = BASE.replace(deterioration=lambda t, p: jnp.sqrt(t) + jnp.where(t > 0.123, 30, 0))
    expected = printed_profit(
        scenario, 1, 65, 0.5, lambda t: t**1.5 / 1.5 + 30 * max(t - 0.123, 0), [0.123]
    )
    assert ptp1(65, 0.5, scenario) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "base",
    [BASE, CONSISTENT, BASE.replace(formulation="paper-tables", deterioration="expiration")],
    ids=lambda s: s.formulation,
)
def test_gradients_match_finite_differences_on_the_edges(base):
    gradient = jax.jit(jax.grad(ptp2, argnums=2))
    names = [name for name, value in base.to_dict().items() if isinstance(value, float)]
    for changes in [{}, *EDGES]:
        p = base.replace(**changes).parameters
        found = gradient(65.0, 0.17, p)
        for name in names:
            # One-sided, to stay within the rules, and of fourth order.
            step = 1e-4 * max(p[name], 1)
            values = np.array(
                [ptp2(65.0, 0.17, p.replace(**{name: p[name] + i * step})) for i in range(5)]
            )
            expected = values @ [-25, 48, -36, 16, -3] / (12 * step)
            assert found[name] == pytest.approx(expected, rel=1e-6, abs=1e-6), (changes, name)


def test_evaluate_gives_the_hessian_of_the_pure_function_and_flows_that_add_up():
    books = accjax.evaluate(BASE, price=65, cycle_time=0.15)
    point = jnp.array([65, 0.15])
    assert_allclose(
        books.hessian, jax.jit(jax.hessian(lambda v: ptp2(*v, BASE)))(point), rtol=1e-10
    )
    along_time = [printed_profit(BASE, 2, 65, 0.15 + step) for step in (-1e-6, 1e-6)]
    assert books.gradient.sel(decision="cycle_time") == pytest.approx(
        np.diff(along_time)[0] / 2e-6, rel=1e-6
    )
    spent = sum(books[name] for name in books if name.endswith("_expense")) + books.carbon_cost
    assert_allclose(books.sales_revenue + books.interest_income - spent, books.profit, rtol=1e-13)


def test_the_pure_functions_broadcast_and_vmap():
    costs = jnp.array([20.0, 30.0])
    mapped = jax.vmap(lambda c: ptp2(65, 0.15, BASE.parameters.replace(unit_cost=c)))(costs)
    assert_allclose(ptp2(65, 0.15, BASE.parameters.replace(c=costs)), mapped, rtol=1e-14)
    assert mapped[1] == pytest.approx(printed_profit(BASE, 2, 65, 0.15), rel=1e-12)


def test_the_printed_profit_jumps_between_regimes():
    assert abs(ptp1(65, 0.25, BASE) - ptp2(65, 0.25, BASE)) == pytest.approx(5.54, abs=0.005)
    assert abs(ptp2(65, 0.1, BASE) - ptp3(65, 0.1, BASE)) == pytest.approx(0.59, abs=0.005)


class TestConsistent:
    values = wide_scenarios(3, 200, "consistent")
    price = values["unit_cost"] + 1 / values["price_sensitivity"]
    cycle = values["shelf_life"] * np.random.default_rng(4).uniform(0.02, 1, 200)

    def profit(self, **changes):
        table = as_table(self.values | {"price": self.price, "cycle_time": self.cycle} | changes)
        books = accjax.evaluate(CONSISTENT, table, derivatives=False)
        return books.profit.values, (
            books.sales_revenue + books.ordering_expense + books.purchase_expense
        ).values

    def assert_same(self, one, other, tolerance=1e-13):
        (first, scale), (second, _) = self.profit(**one), self.profit(**other)
        assert (np.abs(first - second) <= tolerance * (scale + np.abs(first))).all()

    def test_a_cash_ledger_gives_the_same_profit(self):
        profit, scale = self.profit()
        for i in range(40):
            scenario = CONSISTENT.replace(
                **{k: v[i] for k, v in self.values.items() if k != "fixed_price"}
            )
            assert (
                abs(ledger_profit(scenario, self.price[i], self.cycle[i]) - profit[i])
                < 1e-7 * scale[i]
            )

    def test_profit_is_continuous_at_every_border(self):
        customer = self.values["customer_credit_period"]
        for border in (self.cycle, self.cycle + customer, customer):
            self.assert_same(
                *({"supplier_credit_period": border * (1 + e)} for e in (-1e-11, 1e-11)), 1e-10
            )

    def test_customer_credit_does_nothing_without_credit_sales(self):
        none = {"credit_sales_share": np.zeros(200)}
        self.assert_same(none, none | {"customer_credit_period": np.full(200, 0.9)})

    def test_zero_credit_equals_cash(self):
        due_at_once = {"supplier_credit_period": np.zeros(200)}
        self.assert_same(due_at_once, due_at_once | {"credit_share": np.zeros(200)})


def test_the_pure_functions_read_time_deltas():
    in_days = BASE.parameters.replace(shelf_life=np.timedelta64(219, "D"))
    assert_allclose(ptp2(65, np.timedelta64(73, "D"), in_days), ptp2(65, 0.2, BASE), rtol=1e-14)
