"""The model files against their recorded optima, the built-in model, and a slice of the audit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from accjax.scenario import Status
from tests.helpers.paths import DATA
from tests.references.models import variants as references

pytestmark = pytest.mark.filterwarnings("ignore:.*bound:accjax.InputWarning")

OPTIMA = pd.read_csv(DATA / "models" / "optima.csv", index_col="model")
# Fewer variants of the models whose cells take milliseconds.
SLICES = {"eight-items": 16, "ripples": 32, "markdown": 64, "finite-horizon": 64}
SYMBOLS = {
    "a": "demand_scale",
    "λ": "price_sensitivity",
    "θ": "deterioration_rate",
    "x": "shelf_life",
    "c": "unit_cost",
    "o": "order_cost",
    "h": "holding_cost",
    "f1": "advance_share",
    "f3": "credit_share",
    "ρ": "credit_sales_share",
    "γ": "discount_rate",
    "t0": "advance_period",
    "k_u": "supplier_credit_period",
    "k_l": "customer_credit_period",
    "I_p": "interest_charged",
    "I_e": "interest_earned",
    "b": "unit_emissions",
    "o_e": "order_emissions",
    "h_e": "holding_emissions",
    "c_e": "carbon_price",
    "B": "carbon_cap",
}


@pytest.mark.parametrize("name", OPTIMA.index)
def test_a_file_has_its_recorded_optimum(name):
    variants = references.variants_of(name, 1, seed=0)
    status, objective, decisions = references.answers(name, variants)
    recorded = dict(each.split("=") for each in OPTIMA.decisions[name].split())
    assert status == Status.OPTIMAL
    assert_allclose(objective, OPTIMA.objective[name], rtol=1e-8)
    expected = [float(recorded[each]) for each in references.file_of(name)["decisions"]]
    assert_allclose(np.ravel(decisions), expected, rtol=1e-4)


@pytest.mark.parametrize("name", references.REFERENCES)
def test_no_variant_is_beaten_by_an_independent_search(name):
    found = references.audited(name, SLICES.get(name, 200), seed=0)._asdict()
    del found["better"]
    assert {kind: rows.tolist() for kind, rows in found.items() if len(rows)} == {}


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("shipments", 487),  # the best lies two shipments and four lorries from the second best
        ("wide-ranges", 157),  # business just pays, and only without cooling
    ],
)
def test_a_variant_whose_optimum_is_hard_to_find(name, row):
    variants = {
        key: values[[row]] for key, values in references.variants_of(name, 1000, 1000).items()
    }
    least = references.least_costs(name, variants, 1)
    found = references.verdicts(name, variants, least, *references.answers(name, variants))
    assert [rows.tolist() for rows in found[:4]] == [[]] * 4


def test_the_audit_notices_wrong_answers():
    name = "all-units-discount"
    variants = references.variants_of(name, 4, seed=0)
    status, cost, (cycle,) = references.answers(name, variants)
    status, cost, cycle = status.copy(), cost.copy(), cycle.copy()
    cycle[0] *= 1 - 1e-9  # just short of the discount
    cost[1] *= 1 - 1e-7
    status[2] = Status.INFEASIBLE
    least = references.least_costs(name, variants, 4)
    found = references.verdicts(name, variants, least, status, cost, [cycle])
    assert [rows.tolist() for rows in found[:3]] == [[0], [0, 1], [2]]


def test_the_paper_as_a_file_agrees_with_the_built_in_model():
    rows = pd.read_csv(DATA / "optima.csv").query(
        "formulation == 'paper' and demand == 'exponential' and deterioration == 'constant'"
        " and fixed_price != fixed_price and status == 'optimal'"
    )
    assert len(rows) > 100
    table = {name: xr.DataArray(rows[name].to_numpy(), dims="row") for name in SYMBOLS.values()}
    built_in = accjax.sweep(accjax.example(1), table)

    # The built-in model allows no price below the cost either.
    ranges = {"S": ["c", "30 * (c + 1 / λ)"], "T": ["1e-5 * x", "x"]}
    model = accjax.Model(**references.file_of("chang-tseng-2024") | {"decisions": ranges})
    found = accjax.sweep(model, {symbol: table[name] for symbol, name in SYMBOLS.items()})
    assert (found.status == Status.OPTIMAL).all()
    assert_allclose(found.PTP, built_in.profit, rtol=1e-8)
    assert_allclose(found.S, built_in.price, rtol=1e-4)
    assert_allclose(found["T"], built_in.cycle_time, rtol=1e-4)


def test_a_cell_does_not_depend_on_its_neighbours():
    name = "credit-for-large-orders"
    variants = references.variants_of(name, 40, seed=1)
    _, profit, decisions = references.answers(name, variants)
    others = {key: values[::-3] for key, values in variants.items()}
    _, among_others, their_decisions = references.answers(name, others)
    assert among_others.tolist() == profit[::-3].tolist()
    assert np.array_equal(their_decisions, np.array(decisions)[:, ::-3])


def test_xla_gives_the_same_answers():
    found = references.audited("all-units-discount", 40, seed=1, backend="xla")
    assert [rows.tolist() for rows in found[:4]] == [[]] * 4
