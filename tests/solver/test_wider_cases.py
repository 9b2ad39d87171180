"""Limits, offsets, freshness and shortages, against optima found by dense search."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from tests.helpers.paths import DATA
from tests.helpers.sampling import as_table

CASES = pd.read_csv(DATA / "wider.csv")
CHOICES = ["formulation", "demand", "deterioration", "shortages", "freshness"]
GROUPS = dict(list(CASES.groupby(CHOICES)))
STEADY = accjax.example(1).replace(formulation="consistent")
WAITING = {"impatience": 2, "backorder_cost": 20, "lost_sale_cost": 10}


def solved(choices, rows):
    chosen = dict(zip(CHOICES, choices, strict=True))
    if chosen["freshness"] == "quadratic":
        chosen |= {"freshness": "linear", "formulas": {"freshness": "1 - (age / shelf_life)^2"}}
    columns = rows[["fixed_price", *rows.loc[:, "demand_scale":"impatience"]]]
    defaults = {name: np.inf if "max_" in name or "_limit" in name else 0 for name in columns}
    defaults |= {"fixed_price": np.nan, "carbon_sale_price": rows.carbon_price}
    return accjax.sweep(accjax.example(1).replace(**chosen), as_table(columns.fillna(defaults)))


@pytest.mark.filterwarnings("ignore:.*cells are infeasible")
@pytest.mark.parametrize("choices", GROUPS, ids="/".join)
def test_reference_optima(choices):
    rows = GROUPS[choices]
    found = solved(choices, rows)
    assert_array_equal(np.array(found.status.flag_meanings.split())[found.status], rows.status)
    allowances = rows.carbon_price * rows.carbon_cap
    scale = rows.profit.abs() + allowances + rows.order_cost / rows.cycle_time
    assert_allclose(found.profit.values / scale, rows.profit / scale, rtol=0, atol=1e-8)
    for name in ("price", "cycle_time", "order_quantity"):
        assert_allclose(found[name], rows[name], rtol=1e-4, atol=1e-9)
        assert not (found[name].values > rows[f"max_{name}"] * (1 + 1e-9)).any()
        assert not (found[name].values < rows[f"min_{name}"] * (1 - 1e-9)).any()
    assert not (found.emissions.values > rows.emission_limit * (1 + 1e-9)).any()
    if "shortage_time" in found:
        shares = found.shortage_time.values / rows.cycle_time, rows.shortage_time / rows.cycle_time
        assert_allclose(*shares, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "price", "cycle_time", "profit"),
    [
        ({"emission_limit": 4000}, 66.77518, 0.182529, 10_816.1992),
        ({"c_e": 0.5, "carbon_sale_price": 0}, 66.84497, 0.183951, 10_809.8409),
        ({"c_e": 1, "carbon_sale_price": 0}, 66.84497, 0.183951, 10_809.8409),
        ({"min_order_quantity": 100}, 59.10994, 0.246186, 10_200.2531),
        ({"demand": "isoelastic", "a": 5000, "λ": 0.6, "max_price": 70}, 70, 0.151840, 11_540.3388),
        ({"freshness": "constant"}, 66.28174, 0.349827, 13_330.7081),
        (WAITING | {"shortages": "exponential"}, 65.43723, 0.200166, 11_868.0383),
        (WAITING | {"shortages": "hyperbolic"}, 65.47080, 0.203779, 11_897.0353),
    ],
    ids=str,
)
def test_example_1_with_one_change(changes, price, cycle_time, profit):
    found = accjax.solve(STEADY.replace(**changes))
    assert found.price == pytest.approx(price, abs=5e-6)
    assert found.cycle_time == pytest.approx(cycle_time, abs=5e-7)
    assert found.profit == pytest.approx(profit, abs=5e-5)


def test_eoq_with_backorders_of_snyder_and_shen_example_3_8():
    eoq = {"a": 1300, "λ": 0, "c": 2, "o": 8, "h": 0.225, "x": np.inf, "fixed_price": 3}
    waiting = {"formulation": "consistent", "shortages": "exponential", "backorder_cost": 5}
    found = accjax.solve(accjax.Scenario(**eoq, **waiting))
    assert found.order_quantity == pytest.approx(310.812555, abs=5e-7)
    assert found.shortage_time / found.cycle_time == pytest.approx(0.0430622, abs=5e-8)


def test_wang_xie_yang_and_wei_section_5_3():
    daily = {"a": 120, "λ": 10, "θ": 0.05, "o": 100, "h": 0.02, "c": 4, "x": np.inf}
    fading = {"formulation": "consistent", "formulas": {"freshness": "exp(-0.05 * age)"}}
    found = accjax.solve(accjax.Scenario(**daily, **fading, demand="linear"))
    figures = found.price, found.cycle_time, found.order_quantity
    assert_allclose(figures, [8.2112, 3.7238, 141.0897], atol=1e-4)
