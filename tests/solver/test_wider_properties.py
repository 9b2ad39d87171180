"""What must hold under limits and shortages, on seeded scenarios. A slice of the audit too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from tests.helpers.sampling import as_table
from tests.references import wider_search
from tests.references.literal_model import ledger_profit

BASE = accjax.example(1)
STEADY = BASE.replace(formulation="consistent")
WAITING = STEADY.replace(shortages="exponential")
OPTIMAL, UNBOUNDED, INFEASIBLE = 1, 3, 5
pytestmark = pytest.mark.filterwarnings("ignore:.*cells are (unbounded|infeasible)")


@pytest.mark.parametrize(
    ("base", "count"),
    [(BASE, 3000), (STEADY, 3000), (WAITING, 200)],
    ids=["paper", "steady", "waiting"],
)
def test_no_sampled_allowed_decision_beats_the_answer(base, count):
    values, known = wider_search.limited_scenarios(base, 1, count)
    assert wider_search.differences(base, values, known).tolist() == []


def test_tightening_a_limit_never_raises_profit():
    values = wider_search.limited_scenarios(STEADY, 2, 3000)[0]
    loose = accjax.sweep(STEADY, as_table(values))
    for name, figure in wider_search.LIMITED.items():
        step = np.maximum if name.startswith("min") else np.minimum
        nearer = loose[figure].fillna(1).values * (1.02 if name.startswith("min") else 0.98)
        with pytest.warns(accjax.InputWarning):
            tight = accjax.sweep(STEADY, as_table(values | {name: step(values[name], nearer)}))
        noise = 1e-9 * (abs(loose.profit) + loose.order_cost / loose.cycle_time)
        assert not (tight.profit > loose.profit + noise).any(), name
        assert (tight.profit < loose.profit - noise).mean() > 0.3, name
        assert not ((loose.status == INFEASIBLE) & (tight.status == OPTIMAL)).any(), name


def test_a_limit_that_does_not_bind_changes_nothing():
    values = {name: 0 if "min" in name else np.inf for name in wider_search.LIMITED}
    values |= {"emission_limit": np.linspace(2500, 5000, 60), "carbon_sale_price": 0.2}
    found = accjax.sweep(STEADY, values | {"max_price": np.linspace(66, 90, 60)})
    free = found.isel(max_price=-1, drop=True)
    excess = (found.profit - free.profit).where(found.max_price > free.price)
    assert excess.count() > 2000
    assert abs(excess).max() < 1e-7


def test_allowing_shortages_never_lowers_profit():
    values = wider_search.limited_scenarios(WAITING, 3, 500)[0]
    with_them = accjax.sweep(WAITING, as_table(values))
    shortage = ("impatience", "backorder_cost", "lost_sale_cost")
    without = accjax.sweep(STEADY, as_table({k: v for k, v in values.items() if k not in shortage}))
    noise = 1e-9 * (abs(without.profit) + without.order_cost / without.cycle_time)
    assert not (with_them.profit < without.profit - noise).any()
    assert (with_them.profit > without.profit + noise).mean() > 0.3
    assert np.isin(with_them.status[without.status == OPTIMAL], [OPTIMAL, UNBOUNDED]).all()


@pytest.mark.parametrize("shortages", ["exponential", "hyperbolic"])
def test_a_fine_cash_ledger_gives_the_same_profit(shortages):
    base = STEADY.replace(shortages=shortages)
    values, (time, shortage, price) = wider_search.limited_scenarios(base, 4, 20)
    values = {
        k: v
        for k, v in values.items()
        if k not in (*wider_search.LIMITED, "fixed_price", "carbon_sale_price")
    }
    policy = {"price": price, "cycle_time": time + shortage, "shortage_time": shortage}
    books = accjax.evaluate(base, as_table(values | policy), derivatives=False)
    scenarios = [base.replace(**{k: v[i] for k, v in values.items()}) for i in range(len(time))]
    each = zip(scenarios, price, time, shortage, strict=True)
    expected = [ledger_profit(*policy, shortage=empty) for *policy, empty in each]
    scale = books.sales_revenue + books.ordering_expense + books.shortage_expense
    assert_allclose(books.profit / scale, expected / scale, rtol=0, atol=1e-7)


def test_free_waiting_has_no_best_cycle_whatever_a_lost_sale_would_cost():
    assert_array_equal(accjax.sweep(WAITING, {"lost_sale_cost": [0, 10]}).status, UNBOUNDED)


def test_a_limit_that_a_drop_in_demand_meets_halfway():
    drops = "a * exp(-λ * price) * where(price > 2.4 * c, 0.5, where(price > 1.6 * c, 0.8, 1))"
    found = accjax.solve(STEADY.replace(formulas={"demand": drops}, emission_limit=2360))
    below_it = accjax.solve(STEADY.replace(a=0.8 * 3000, max_price=72, emission_limit=2360))
    for name in ("price", "cycle_time", "profit"):
        assert found[name] == pytest.approx(below_it[name].item(), rel=1e-9)


def test_a_minimum_order_does_not_end_ever_longer_cycles_that_lose_ever_less():
    values = {name: 0 if "min" in name else np.inf for name in wider_search.LIMITED}
    values |= {"x": np.inf, "θ": 1, "min_order_quantity": [50, 5000], "carbon_sale_price": 0.2}
    assert_array_equal(accjax.sweep(STEADY, values).status, [OPTIMAL, UNBOUNDED])
