import json
import re
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax.scenario._table import numeric_name
from accjax.studies.paper._published import TABLE_2
from tests.helpers.sampling import as_table

BASE = accjax.example(1).replace(formulation="paper-tables")


def decisions():
    grid = accjax.sweep(BASE, {"unit_cost": [20, 30, 40], "order_cost": [150, 250, 400]})
    return grid[["price", "cycle_time"]]


@pytest.mark.parametrize("scale", [0.7, 1.3])
@pytest.mark.parametrize("sensitivity", [0.7, 1.3])
def test_table_2_gives_back_the_demand_curve(scale, sensitivity):
    usual = {symbol: getattr(BASE, numeric_name(symbol)) for symbol in TABLE_2}
    names = ["price", "cycle_time", "order_quantity", "profit"]
    rows = [
        usual | {symbol: value} | dict(zip(names, map(float, line.split()), strict=False))
        for symbol, (_, lines) in TABLE_2.items()
        for value, line in lines.items()
    ]
    start = BASE.replace(a=3000 * scale, λ=0.03 * sensitivity)
    found = accjax.calibrate(start, pd.DataFrame(rows).drop(columns="cycle_time"), free=["a", "λ"])
    assert found.converged
    assert_allclose(found.estimate, [3000, 0.03], rtol=1e-3)
    assert accjax.fitted_scenario(found).demand_scale == found.estimate[0]


def test_parameters_that_cannot_be_told_apart_are_named():
    with pytest.warns(
        accjax.InputWarning, match="cannot tell holding_cost and holding_emissions apart"
    ):
        found = accjax.calibrate(BASE.replace(h=8, a=2000), decisions(), ["h", "h_e", "a"])
    assert np.isinf(found.std_error).values.tolist() == [True, True, False]
    assert found.estimate[2] == pytest.approx(3000)
    with pytest.raises(accjax.InputError, match="cannot tell"):
        accjax.fitted_scenario(found)
    with pytest.warns(accjax.InputWarning, match="do not depend on carbon_cap"):
        accjax.calibrate(BASE, decisions(), ["B"])


def test_bounds_weights_and_gaps():
    with pytest.warns(accjax.InputWarning, match="holding_cost: An estimate lies on its bound"):
        assert (
            accjax.calibrate(BASE.replace(h=1), decisions(), ["h"], bounds={"h": (0, 4)}).estimate
            == 4
        )
    seen = decisions().to_dataframe().reset_index()
    seen["price"] *= 1.1
    seen.loc[0, "unit_cost"] = np.nan
    with pytest.warns(accjax.InputWarning, match="Left out 1 of 9 rows"):
        found = accjax.calibrate(
            BASE.replace(h=0), seen, ["h"], weights={"price": 0}, relative=False
        )
    assert found.estimate == pytest.approx(5)


@pytest.mark.parametrize(
    ("change", "free", "message"),
    [
        ({}, ["c"], "unit_cost is free, and is also a column"),
        ({"order_quantity": -1}, ["a"], "row 0: order_quantity is -1"),
        ({"order_cost": -5}, ["a"], "row 0 is invalid.*order_cost is -5"),
        ({}, ["fixed_price"], "finite value to start from"),
    ],
)
def test_bad_observations_are_named(change, free, message):
    with pytest.raises(accjax.InputError, match=message):
        accjax.calibrate(BASE, decisions().to_dataframe().reset_index().assign(**change), free)


def test_decay_comes_from_orders_and_waste_with_honest_errors(cli):
    truth, rng = BASE.replace(formulation="consistent", θ=1.5), np.random.default_rng(0)
    policy = {"price": rng.uniform(50, 80, 60), "cycle_time": rng.uniform(0.05, 0.3, 60)}
    books = accjax.evaluate(truth, as_table(policy), derivatives=False)
    scores = []
    for _ in range(40):
        seen = pd.DataFrame(policy).assign(
            order_quantity=books.order_quantity * rng.normal(1, 0.003, 60),
            waste=books.waste * rng.normal(1, 0.02, 60),
        )
        found = accjax.calibrate(truth.replace(θ=0, a=2000), seen, ["θ", "a"], decisions="set")
        scores.append((found.estimate - [1.5, 3000]) / found.std_error)
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.3)

    seen.to_csv("seen.csv", index=False)
    run = cli(
        *"calibrate seen.csv --example 1 --set formulation=consistent "
        "--free theta,a --decisions set --json --plot fit.svg".split()
    )
    assert json.loads(run.out)["estimates"][0]["estimate"] == pytest.approx(
        found.estimate[0].item()
    )
    assert "in order of the fitted value" in Path("fit.svg").read_text("utf-8")


@pytest.mark.parametrize("start", [{"a": 10, "λ": 0.001}, {"a": 1e7, "λ": 0.2}, {"B": 0, "h": 90}])
def test_a_start_far_away_comes_back(start):
    seen = accjax.sweep(BASE, {"unit_cost": [20, 30, 40]})[["price", "order_quantity", "profit"]]
    found = accjax.calibrate(BASE.replace(**start), seen, start)
    assert found.status == 1
    assert_allclose(found.estimate, [getattr(BASE, numeric_name(name)) for name in start], 1e-7)


def test_a_bound_holds_one_estimate_while_the_others_move():
    bounds = {"x": (None, pd.Timedelta(days=146)), "λ": (0.01, 0.1)}
    with pytest.warns(accjax.InputWarning, match="^shelf_life: An estimate lies on its bound"):
        found = accjax.calibrate(BASE.replace(x=0.3, λ=0.2), decisions(), ["x", "λ"], bounds=bounds)
    held = accjax.calibrate(BASE.replace(x=0.4), decisions(), ["λ"])
    assert_allclose(found.estimate, [0.4, held.estimate[0]], rtol=1e-6)


@pytest.mark.parametrize(
    ("seen", "free", "statuses"),
    [
        ({"order_quantity": [0, 0, 0]}, "a", {9, 10}),
        ({"price": [20, 21, 22]}, "λ", {9, 10}),
        ({"price": [70]}, "λ", {12}),
    ],
)
def test_meaningless_estimates_or_errors_are_not_fitted(seen, free, statuses):
    with pytest.warns(accjax.InputWarning):
        assert accjax.calibrate(BASE, seen, [free]).status.item() in statuses


def test_noise_may_carry_a_reading_below_zero_but_a_code_may_not():
    seen = pd.DataFrame({"order_quantity": np.linspace(-2, 122, 30)})
    with pytest.warns(accjax.InputWarning, match="below 0 in 1 of 30 rows"):
        assert_allclose(accjax.calibrate(BASE, seen, ["a"]).fitted, 60, rtol=1e-6)
    seen.loc[4] = -999
    with pytest.raises(accjax.InputError, match="row 4: order_quantity is -999"):
        accjax.calibrate(BASE, seen, ["a"])


def test_jaxopt_takes_the_steps_and_a_second_call_compiles_nothing(monkeypatch, caplog):
    accjax.calibrate(BASE.replace(a=2000), decisions(), ["a", "λ"])
    other = decisions().isel(unit_cost=[0, 1])
    from jaxopt import LevenbergMarquardt

    steps, update = [], LevenbergMarquardt.update
    monkeypatch.setattr(LevenbergMarquardt, "update", lambda *a: steps.append(1) or update(*a))
    with jax.log_compiles():
        found = accjax.calibrate(BASE.replace(h=1, x=2), other, ["h", "x"], bounds={"h": (0, 9)})
    assert_allclose(found.estimate, [5, 0.6], rtol=1e-6)
    assert len(steps) == found.iterations > 0
    assert not re.search("Compiling|tracing", caplog.text)


@pytest.mark.parametrize(
    "setting",
    [
        lambda: jax.numpy_dtype_promotion("strict"),
        lambda: jax.numpy_rank_promotion("raise"),
        jax.disable_jit,
    ],
    ids=["strict types", "strict ranks", "no jit"],
)
def test_the_settings_of_jax_change_nothing(setting):
    seen = decisions()
    with setting():
        fit = accjax.calibrate(BASE.replace(holding_cost=4), seen, ["holding_cost"])
    assert fit.estimate.item() == pytest.approx(5, rel=1e-6)
