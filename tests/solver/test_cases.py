"""Optima found by dense search, and the closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from tests.helpers.paths import DATA
from tests.helpers.sampling import as_table

FILES = [DATA / name for name in ("optima.csv", "thin-margins.csv")]
CASES = pd.concat(map(pd.read_csv, FILES))
CHOICES = ["formulation", "demand", "deterioration"]
GROUPS = dict(list(CASES.groupby(CHOICES)))
EOQ = {"a": 1300, "λ": 0, "c": 2, "o": 8, "h": 0.225, "x": np.inf, "fixed_price": 3}


@pytest.mark.filterwarnings("ignore:.*cells are unbounded")
@pytest.mark.parametrize("choices", GROUPS, ids="/".join)
def test_reference_optima(choices):
    rows = GROUPS[choices]
    base = accjax.example(1).replace(**dict(zip(CHOICES, choices, strict=True)))
    found = accjax.sweep(base, as_table(rows.loc[:, "fixed_price":"carbon_cap"]))
    assert_array_equal(np.array(found.status.flag_meanings.split())[found.status], rows.status)
    assert_array_equal(found.regime, rows.regime)
    for name in ("price", "cycle_time", "emissions"):
        assert_allclose(found[name], rows[name], rtol=1e-7)
    assert_allclose(found.order_quantity, rows.order_quantity, rtol=1e-7, atol=1e-9)
    scale = (
        rows.profit.abs() + rows.carbon_price * rows.carbon_cap + rows.order_cost / rows.cycle_time
    )
    assert_allclose(found.profit.values / scale, rows.profit / scale, rtol=0, atol=1e-9)


@pytest.mark.parametrize("formulation", ["paper", "consistent"])
def test_classical_eoq_of_snyder_and_shen_example_3_1(formulation, either_backend):
    found = accjax.solve(accjax.Scenario(**EOQ, formulation=formulation))
    assert found.order_quantity == pytest.approx(304.0467800264368, rel=1e-11)


@pytest.mark.parametrize("formulation", ["paper", "consistent"])
def test_trade_credit_in_closed_form(formulation, either_backend):
    a, c, o, h, price, charged, earned = 1300, 2, 8, 0.225, 3, 0.1, 0.08
    periods = np.linspace(0, 0.6, 25)
    base = accjax.Scenario(**EOQ, f3=1, I_p=charged, I_e=earned, formulation=formulation)
    squared = (2 * o + a * periods**2 * (c * charged - price * earned)) / (a * (h + c * charged))
    is_long = squared >= periods**2
    expected = np.sqrt(np.where(is_long, squared, 2 * o / (a * (h + price * earned))))
    assert 0 < is_long.sum() < len(periods)
    assert_allclose(accjax.sweep(base, {"k_u": periods}).cycle_time, expected, rtol=1e-10)
