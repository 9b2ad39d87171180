import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sampling import as_table

import accjax
from accjax.scenario._table import numeric_name
from accjax.studies._published import TABLE_2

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
    assert Path("fit.svg").exists()
