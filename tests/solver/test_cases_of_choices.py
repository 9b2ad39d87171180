"""Chosen parameters with breaks and whole numbers, against closed forms and dense searches."""

import itertools
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax import InputError
from accjax.engine import kernel_for, optimum_grid
from tests.references import twist_search

DATA = Path(__file__).parents[1] / "data"
# Profit is 4000 less the cost of an economic order, which is sqrt(2·1000·o·h).
EOQ = accjax.Scenario(a=1000, λ=0, fixed_price=5, c=1, o=20, h=1, x=np.inf).replace(
    formulation="consistent"
)


def whole(low, high):
    return {"from": low, "to": high, "whole": True}


DELIVERIES = EOQ.replace(
    own={"n": 1, "setup": 500},
    formulas={"o": "20 + setup / n", "h": "1 + 0.4 * n"},
    choose={"n": whole(1, 10)},
)


def profit_of_deliveries(n, setup):
    return 4000 - np.sqrt(2000 * (20 + setup / n) * (1 + 0.4 * n))


def test_a_break_that_pays_only_if_two_values_move_together():
    best = accjax.solve(accjax.load_scenario(DATA / "rebate_at_a_break.toml"))
    assert (best.q, best.advance_share) == (300, 1)
    # An order of 300 at 9.5, with interest on it from 0.1 years before it comes until it is sold.
    costs = 9500 + 10 / 0.3 + 2 * 150 + 0.1 * 9.5 * (100 + 150)
    assert best.profit == pytest.approx(20_000 - costs, rel=1e-12)


def test_a_count_that_is_written_as_steps_beside_a_continuous_value():
    best = accjax.solve(accjax.load_scenario(DATA / "whole_number.toml"))
    assert best.n == 8
    assert best.profit == pytest.approx(profit_of_deliveries(8, 500), rel=1e-12)


def test_a_chosen_value_that_moves_the_root_of_a_singular_freshness():
    best = accjax.solve(accjax.load_scenario(DATA / "root_singularity.toml"))
    assert best.cycle_time == pytest.approx(1.5503187, abs=1e-6)
    assert best.profit == pytest.approx(84.776035, abs=1e-6)


def test_a_slope_that_is_nan_is_taken_by_differences():
    def overhead(p):
        return 5 + (p.z - 2) ** 2 + jnp.sqrt(jnp.maximum(p.z - 7, 0))

    best = accjax.solve(
        EOQ.replace(own={"z": 0}, formulas={"overhead": overhead}, choose={"z": (0, 9)})
    )
    assert best.z == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("bounds", [(1, 10), (2.5, 7.5), (4, 4), (1, 1_000_000)])
def test_the_best_whole_number_within_any_bounds(bounds):
    setups = np.array([0, 30, 500, 9000, 1e6])
    found = accjax.sweep(DELIVERIES.replace(choose={"n": whole(*bounds)}), {"setup": setups})
    tried = np.arange(np.ceil(bounds[0]), np.floor(bounds[1]) + 1)[:, None]
    profits = profit_of_deliveries(tried, setups)
    assert found.n.values.tolist() == tried[profits.argmax(0), 0].tolist()
    assert_allclose(found.profit, profits.max(0), rtol=1e-12)


def test_new_bounds_need_no_new_program():
    grids = [optimum_grid(DELIVERIES.replace(choose={"n": whole(1, n)}), None) for n in (5, 9)]
    first, second = (kernel_for("optimum", grid, "float64", ("profit",)) for grid in grids)
    assert first == second
    assert repr(first) == repr(second)


def test_a_whole_number_stays_put_in_derivatives():
    study = accjax.sensitivity(DELIVERIES, outputs=["n", "profit"], parameters="setup")
    slope = (profit_of_deliveries(8, 500.01) - profit_of_deliveries(8, 499.99)) / 0.02
    assert_allclose(study.derivative.values.ravel(), [0, slope], rtol=1e-8)


def test_six_whole_numbers_against_every_combination():
    names = [f"n{index}" for index in range(6)]
    weights, fees = np.array([3, 5, 7, 11, 13, 17]), np.array([2, 4, 5, 9, 11, 13])
    load, fee = (" + ".join(map("{} * {}".format, each, names)) for each in (weights, fees))
    scenario = EOQ.replace(
        own=dict.fromkeys(names, 0) | {"wanted": 0},
        formulas={"overhead": f"10 * abs({load} - wanted) + {fee}"},
        choose=dict.fromkeys(names, whole(0, 1)),
    )
    found = accjax.sweep(scenario, {"wanted": np.arange(57)})
    picks = np.array([*itertools.product((0, 1), repeat=6)])
    costs = 10 * abs((picks @ weights)[:, None] - np.arange(57)) + (picks @ fees)[:, None]
    assert_allclose(found.profit, 3800 - costs.min(0), rtol=1e-12)
    assert found.attrs["accjax_format"] == 3


def test_two_whole_numbers_with_far_off_thresholds_that_pay_only_together():
    bonus = "500 * (n >= n0) * (n <= n0 + 3) * (m > m0) * (n + m != n0 + m0 + 1)"
    scenario = EOQ.replace(
        own={"n": 0, "m": 0, "n0": 0, "m0": 0},
        formulas={"overhead": f"600 + 2 * n + 3 * m - {bonus}"},
        choose=dict.fromkeys("nm", whole(0, 200)),
    )
    axes = {"n0": [1, 24, 90], "m0": [8, 58, 190]}
    found = accjax.sweep(scenario, axes)
    n0, m0 = np.meshgrid(*axes.values(), indexing="ij")
    # The cheapest way to the bonus is one more n than the corner, which itself is barred.
    gain = np.maximum(500 - 2 * (n0 + 1) - 3 * (m0 + 1), 0)
    assert_allclose(found.profit, 3800 - 600 + gain, rtol=1e-12)
    assert_allclose(found.n, (n0 + 1) * (gain > 0))


@pytest.mark.parametrize("name", [*twist_search.TWISTS][1:4])
def test_a_dense_search_finds_nothing_better(name):
    assert twist_search.differences(twist_search.TWISTS[name], 0, 40).tolist() == []


def test_whole_numbers_pass_through_files_results_and_the_command_line(cli):
    accjax.save_scenario(DELIVERIES, "whole.toml")
    assert "n = { from = 1.0, to = 10.0, whole = true }" in Path("whole.toml").read_text()
    assert accjax.load_scenario("whole.toml") == DELIVERIES
    assert DELIVERIES.replace(choose=DELIVERIES.choose) == DELIVERIES
    assert DELIVERIES.replace(choose={"n": (1, 10)}) != DELIVERIES
    stored = accjax.sweep(DELIVERIES, {"setup": [30, 500]}, out="whole.zarr")
    assert stored.attrs["accjax_format"] == 3
    assert accjax.load_scenario("whole.zarr") == DELIVERIES
    for typed in ("1:6:whole", "{ from = 1, to = 6, whole = true }"):
        report = cli("solve", "whole.toml", "--set", f"choose.n={typed}").out
        assert " 6  chosen from 1 to 6" in report


@pytest.mark.parametrize(
    ("bounds", "complaint"),
    [
        (whole(1.2, 1.8), "holds no whole number"),
        (whole(0, 1e20), "must stay within"),
        ({"from": 1, "to": 5, "whole": "yes"}, "must be true or false"),
        ({"from": 1, "whole": True}, "must be such as { from = 1, to = 40"),
    ],
)
def test_a_bad_range_of_whole_numbers_is_refused(bounds, complaint):
    with pytest.raises(InputError, match=complaint):
        DELIVERIES.replace(choose={"n": bounds})
