"""The search for chosen parameters is global, and derivatives go through it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from tests.helpers.sampling import as_table

STEADY = accjax.example(1).replace(formulation="consistent")
PLAIN = 10_883.692
OPTIMAL, INVALID, UNBOUNDED = 1, 2, 3
ADVERTISED = STEADY.replace(
    own={"advertising": 0, "reach": 0.05},
    formulas={"demand_scale": "demand_scale * (1 + advertising)^reach", "overhead": "advertising"},
    choose={"advertising": [0, 20_000]},
)


def best_on_grid(scenario, axes, **grids):
    """The highest profit of plain solves, which share nothing with the search for the choice."""
    profit = accjax.sweep(scenario.replace(choose=None), axes | grids).profit
    return profit.max(list(grids)).values


def test_best_values_from_none_over_tiny_to_the_upper_bound():
    reaches = {"reach": [0, 1e-5, 6e-5, 1e-4, 1e-3, 0.05, 0.3]}
    found = accjax.sweep(ADVERTISED, reaches)
    assert_array_equal(found.advertising[[0, 1, 2, -1]], [0, 0, 0, 20_000])
    assert 0.1 < found.advertising[3] < 1
    tried = np.r_[0, np.geomspace(1e-3, 20_000, 20_000)]
    assert_allclose(found.profit, best_on_grid(ADVERTISED, reaches, advertising=tried), rtol=1e-8)


def test_derivatives_go_through_the_choice_inside_and_on_a_bound():
    outputs, step = ["advertising", "price", "profit"], 1e-4
    study = accjax.sensitivity(
        ADVERTISED, {"reach": [0.05, 0.3]}, outputs=outputs, parameters=["c"]
    )
    moved = accjax.sweep(ADVERTISED, {"reach": [0.05, 0.3], "c": [30 - step, 30 + step]})
    expected = moved[outputs].diff("unit_cost").to_dataarray().values[..., 0].T / (2 * step)
    assert_allclose(study.derivative[..., 0], expected, rtol=1e-5, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*cells are invalid")
def test_second_peaks_thresholds_flat_profit_and_invalid_values():
    bumps = "left * exp(-((z - 2) / 0.4)^2) + right * exp(-((z - 7) / 0.2)^2)"
    scenario = STEADY.replace(
        own={"z": 0, "left": 0, "right": 0, "rebate": 0, "fee": 0, "end": 20},
        formulas={
            "demand_scale": f"demand_scale * (1 + {bumps})",
            "overhead": "fee * z + 100 - rebate * (z >= 4.321) * (z < 4.322)",
            "holding_cost": "holding_cost + 0 * sqrt(end - z)",
        },
        choose={"z": [0, 10]},
    )
    cases = {
        "left": [0.1, 0.1001, 0, 0, 0.01, 0.1],
        "right": [0.1001, 0.1, 0, 0, 0.1, 0.1],
        "rebate": [0, 0, 50, 0, 0, 0],
        "fee": [0, 0, 1, 0, 0, 0],
        "end": [20, 20, 20, 20, 6.9, -1],
    }
    found = accjax.sweep(scenario, as_table(cases))
    assert_array_equal(found.status, [OPTIMAL] * 5 + [INVALID])
    assert_allclose(found.z[:5], [7, 2, 4.321, 0, 6.9], rtol=1e-8)
    assert_allclose(found.profit[2:4], [PLAIN - 54.321, PLAIN - 100], atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*cells are invalid")
def test_two_choices_that_share_a_budget_move_along_its_edge():
    scenario = STEADY.replace(
        own={"u": 0, "v": 0, "budget": 1000},
        formulas={
            "demand_scale": "demand_scale * (1 + u)^0.05",
            "unit_cost": "unit_cost * (0.8 + 0.2 * exp(-v / 500))",
            "overhead": "where(u + v <= budget, u + v, -1)",
        },
        choose={"u": [0, 5000], "v": [0, 5000]},
    )
    found = accjax.sweep(scenario, {"budget": [1000, 1e5]})
    assert (found.u + found.v)[0] == pytest.approx(1000, rel=1e-8)
    split = np.linspace(1, 999, 10_000)
    on_edge = accjax.sweep(
        scenario.replace(choose=None), as_table({"u": split, "v": 1000 - 1e-9 - split})
    )
    assert found.profit[0] == pytest.approx(on_edge.profit.max().item(), rel=1e-8)
    near = {name: found[name][1].item() * np.linspace(0.99, 1.01, 21) for name in "uv"}
    assert found.profit[1] == pytest.approx(
        best_on_grid(scenario, {"budget": 1e5}, **near), rel=1e-13
    )


def test_the_best_credit_period_may_lie_just_past_a_jump_of_the_printed_profit():
    formulas = {"demand_scale": "a * exp(0.8 * k_l - 1.5 * k_l^2)"}
    scenario = accjax.example(1).replace(o_e=0, formulas=formulas, choose={"k_l": (0, 0.6)})
    costs, tried = {"order_cost": [10, 100, 250]}, np.r_[np.linspace(0, 0.6, 6001), 0.25 + 1e-15]
    found = accjax.sweep(scenario, costs)
    assert_allclose(
        found.profit, best_on_grid(scenario, costs, customer_credit_period=tried), rtol=1e-8
    )
    assert_allclose(found.customer_credit_period[:2], 0.25, rtol=1e-14)
