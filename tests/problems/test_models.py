"""A model of the user's own, wherever a user meets it, against closed forms."""

import io
import json
import math
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from tests.helpers.page import Visitor
from tests.helpers.paths import DATA
from tests.helpers.stores import status_chunks

# Linear demand, a price and an order size, with a shelf that may bind. The names are those of the
# built-in model on purpose, with other meanings: none is reserved.
SHOP = """
maximize = "profit"
equations = '''
D = a - b * price
regime = where(Q >= 50, 2, 1)
profit = price * D - B * D / 100 - shelf_life / Q - h * Q
'''
parameters = { a = 100, b = 2, B = 1000, shelf_life = 900, h = 1, W = 40 }
decisions = { price = [0, "a / b"], Q = [1, 500] }
constraints = { shelf = "Q <= W" }
labels = { Q = "order size (crates)", W = "room in $ and $" }
"""


@pytest.fixture
def shop():
    Path("shop.toml").write_text(SHOP)
    return accjax.load_scenario("shop.toml")


def best(a=100, b=2, B=1000, shelf_life=900, h=1, W=40):
    """The price, the order size, the profit and the shelf's shadow price."""
    price, size = (a / b + B / 100) / 2, np.minimum(np.sqrt(shelf_life / h), W)
    profit = (price - B / 100) * (a - b * price) - shelf_life / size - h * size
    return price, size, profit, shelf_life / size**2 - h


def test_solve_gives_each_result_under_its_own_name(shop):
    found = accjax.solve(shop.replace(W=20))
    names = ["price", "Q", "profit", "shadow_price_shelf"]
    assert [found[name].item() for name in names] == pytest.approx(best(W=20))
    assert (found.D.item(), found.regime.item()) == pytest.approx((40, 1))
    assert found.binding_constraints.item() == 1
    assert found.hessian_is_definite
    assert found.Q.attrs["long_name"] == "order size (crates)"
    assert found.attrs["cases"] == "Q < 50"
    assert "Lagrangian is negative definite in the one free direction" in found.attrs["notes"]
    assert accjax.load_scenario(found) == shop.replace(W=20)


def test_solve_warns_of_a_bound_and_explains_a_failure(shop):
    with pytest.warns(accjax.InputWarning, match="Q = 1 is on the lower bound"):
        assert accjax.solve(shop.replace(shelf_life=0.25)).on_bound
    with pytest.warns(accjax.InputWarning, match="infeasible.*keeps all the constraints"):
        assert np.isnan(accjax.solve(shop.replace(W=0.5)).profit)


def test_a_sweep_is_right_in_both_precisions_and_compiles_once(shop, monkeypatch):
    accjax.solve(shop)
    monkeypatch.setattr("accjax.backends._lanes._program.lanes_program", None)
    axes = {"W": np.linspace(10, 60, 6), "b": [1, 2, 3]}
    for dtype, tolerance in (("float64", 1e-9), ("float32", 1e-6)):
        grid = accjax.sweep(shop.replace(a=120), axes, dtype=dtype)
        assert grid.profit.dtype == dtype
        expected = best(a=120, W=grid.W, b=grid.b)[2].transpose(*grid.profit.dims)
        assert_allclose(grid.profit, expected, tolerance)
    assert accjax.load_scenario(grid.sel(W=20, b=3)) == shop.replace(a=120, W=20, b=3)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"Q": [1]}, "Q is a decision"),
        ({"D": [1]}, "D is a result"),
        ({"unit_cost": [1]}, "Unknown parameter 'unit_cost'"),
        ({"W": [np.timedelta64(1, "D")]}, "must be a sequence of numbers"),
    ],
)
def test_only_its_own_parameters_vary(shop, axes, message):
    with pytest.raises(accjax.InputError, match=message):
        accjax.sweep(shop, axes)


def test_a_cell_without_a_number_is_invalid(shop):
    with pytest.warns(
        accjax.InputWarning, match=r"(?s)2 of 3 cells are invalid.*but must be finite"
    ):
        assert accjax.sweep(shop, {"W": [np.nan, 20, np.inf]}).status.values.tolist() == [2, 1, 2]


def test_evaluate_gives_any_decision_with_its_derivatives(shop):
    found = accjax.evaluate(shop, {"h": [1, 2]}, price=20, Q=[10, 45]).sel(h=2)
    assert_allclose(found.profit, [600 - 90 - 20, 600 - 20 - 90])
    assert found.feasible.values.tolist() == [True, False]
    assert_allclose(found.gradient.sel(Q=10), [40, 7])
    assert_allclose(found.hessian.sel(Q=10), [[-4, 0], [0, -1.8]])
    assert accjax.load_scenario(found) == shop.replace(h=2)
    with pytest.raises(accjax.InputError, match="Missing: Q"):
        accjax.evaluate(shop, price=20)


def test_a_store_resumes_and_repeats_its_run(shop):
    axes = {"W": np.linspace(10, 60, 6), "h": [1, 2]}
    accjax.sweep(shop, axes, out="shop.zarr", chunk_size=4)
    Path("shop.zarr/status/c/1/0").unlink()
    before = status_chunks("shop.zarr")
    resumed = accjax.sweep(shop, axes, out="shop.zarr")
    assert before < status_chunks("shop.zarr")
    xr.testing.assert_equal(resumed.load(), accjax.sweep(accjax.load_scenario("shop.zarr"), axes))
    with pytest.raises(accjax.InputError, match=r"parameters\.a is 100\.0 there, and 90\.0 here"):
        accjax.sweep(shop.replace(a=90), axes, out="shop.zarr")
    with pytest.raises(accjax.InputError, match="figures that its recorded scenario"):
        accjax.load_scenario(resumed.assign(profit=resumed.profit + 1))


@pytest.mark.parametrize("name", ["format-3.nc", "format-3.zarr"])
def test_results_of_format_3_open_and_resume(shop, name):
    (shutil.copytree if name.endswith("zarr") else shutil.copy)(DATA / name, name)
    stored = accjax.open_results(name).load()
    assert_allclose(stored.profit, best(W=stored.W)[2])
    assert accjax.load_scenario(name) == shop
    xr.testing.assert_allclose(accjax.sweep(shop, {"W": stored.W.values}, out=name).load(), stored)


def test_studies_follow_the_optimum(shop):
    tight = shop.replace(W=20)
    slopes = accjax.sensitivity(tight).derivative
    assert slopes.sel(output="Q").to_series().to_dict() == pytest.approx(
        {"a": 0, "b": 0, "B": 0, "shelf_life": 0, "h": 0, "W": 1}, abs=1e-9
    )
    assert_allclose(slopes.sel(output="profit", parameter=["a", "W"]), [20, best(W=20)[3]])
    table = accjax.one_at_a_time(shop, {"h": [1, 4], "a": [90, 110]}, outputs=["Q", "profit"])
    assert table.trend.values.tolist() == [["decreasing", "decreasing"], ["flat", "increasing"]]
    accjax.save_table(table, "table.tex", symbols=True)
    assert r"$h$ & 4 & 15 & 680 & optimal" in Path("table.tex").read_text()
    # The price is (a / 2 + B / 100) / 2, so these ranges have variances in the ratio 4 to 1.
    study = accjax.sobol(shop, {"a": (80, 120), "B": (500, 1500)}, outputs="price", samples=512)
    assert_allclose(study.total_order.squeeze(), [0.8, 0.2], atol=0.02)


def test_calibration_tells_names_apart_by_case_and_takes_no_units(shop):
    seen = pd.DataFrame({"b": [1.0, 2, 3], "price": best(a=110, B=800, b=np.arange(1, 4))[0]})
    fit = accjax.calibrate(shop, seen, ["a", "B"])
    assert_allclose(fit.estimate, [110, 800], 1e-6)
    assert accjax.fitted_scenario(fit).parameters["B"] == pytest.approx(800)
    given = pd.DataFrame(
        {"price": [20, 25], "Q": [10, 30], "profit": [600 - 50 - 10, 750 - 50 / 3 - 30]}
    )
    fit = accjax.calibrate(shop, given, ["shelf_life"], decisions="set")
    assert fit.estimate.item() == pytest.approx(500)
    with pytest.raises(accjax.InputError, match="row 0: the value of b has a unit"):
        accjax.calibrate(shop, seen.assign(b=["1 days", "2", "3"]), ["a"])


def test_pictures_use_its_labels_and_none_of_the_papers_meanings(shop):
    grid = accjax.sweep(shop, {"W": np.linspace(10, 90, 9), "h": np.linspace(0.1, 2, 9)})
    ax = accjax.plots.heat_map(grid, "binding_constraints")
    assert [text.get_text() for text in ax.get_legend().texts] == ["none", "shelf"]
    assert ax.get_xlabel() == r"room in \$ and \$"
    for shown in (grid, grid.regime):
        assert accjax.plots.heat_map(shown, "regime").get_legend() is None
    surface = accjax.plots.profit_surface(shop, x="Q", y="price")
    assert (surface.get_xlabel(), surface.get_zlabel()) == ("order size (crates)", "profit")
    sizes, profits = accjax.plots.profit_curve(shop, x="Q").lines[0].get_data()
    assert_allclose(profits, 800 - 900 / sizes - sizes)


def test_the_commands_take_a_model_file(shop, cli):
    run = cli("solve", "shop.toml", "--set", "W=20")
    for words in (
        "order size (crates)",
        "735",
        "Q <= W  binds  1.25",
        "Q < 50",
        "negative definite",
    ):
        assert words in run.out
    figures = json.loads(cli("solve", "shop.toml", "--json").out)
    assert (figures["Q"], figures["hessian"]["price"]["price"]) == pytest.approx((30, -4))
    rows = pd.read_csv(
        io.StringIO(cli("sweep", "shop.toml", "--vary", "shelf_life=400:3600:3").out)
    )
    assert_allclose(rows.Q, [20, 40, 40])
    assert rows.binding_constraints.tolist() == ["none", "shelf", "shelf"]
    pd.DataFrame({"b": [1, 2, 4], "price": [60, 32.5, 18.75]}).to_csv("seen.csv", index=False)
    for line in (
        "sensitivity shop.toml --method table --vary B=900,1100 --plot table.png",
        "sensitivity shop.toml --range a=normal(100,1) --range B=900:1100 --samples 64",
        "plot shop.toml --kind surface --out surface.png",
        "calibrate seen.csv --base shop.toml --free a --out fitted.toml --plot fit.png",
    ):
        assert cli(*line.split()).code == 0
    assert accjax.load_scenario("fitted.toml").parameters["a"] == pytest.approx(110)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve shop.toml --set shelf_life=14days", "which one the equations use"),
        ("solve shop.toml --set Q=3", "Q is a decision"),
        ("sweep shop.toml --vary x=1,2", "Unknown parameter 'x'"),
        ("sensitivity shop.toml --method policies", "no model of your own"),
        ("plot shop.toml --kind triangle", "no model of your own"),
    ],
)
def test_what_has_no_meaning_is_refused(shop, cli, line, message):
    run = cli(*line.split())
    assert run.code == 2
    assert message in run.err


def test_the_page_shows_it(shop):
    visitor = Visitor("shop.toml")
    said = visitor(values={"W": "20"})
    assert said["decision"]["headline"] == "The optimum is at price = 30, Q = 20."
    assert said["decision"]["notes"] == ["At the optimum, shelf binds."]
    assert visitor.on("details")["details"]["surface"]["forbidden"]
    Path("taken.toml").write_bytes(visitor.downloaded("scenario.toml"))
    assert accjax.load_scenario("taken.toml") == shop.replace(W=20)


def test_a_jax_objective_follows_what_it_reads():
    fee = {"order": 50.0}
    model = accjax.Model(
        minimize=lambda v: fee["order"] * v.D / v.Q + jnp.abs(v.Q) / 2,
        parameters={"D": 100},
        decisions={"Q": [1, 1000]},
    )
    assert accjax.solve(model).Q.item() == pytest.approx(100)
    accjax.sweep(model, {"D": [100, 400]}, out="own.zarr")
    fee["order"] = 100.0
    assert accjax.solve(model).objective.item() == pytest.approx(100 * math.sqrt(2))
    with pytest.raises(accjax.InputError, match="objective is function"):
        accjax.sweep(model, {"D": [100, 400]}, out="own.zarr")
    with pytest.raises(accjax.InputError, match="which no file holds"):
        accjax.load_scenario("own.zarr")


def test_names_that_accjax_adds_give_way_or_are_refused():
    model = accjax.Model(
        minimize="status",
        equations="status = (x - k)^2 + 1\non_bound = 2 * x\nvalue = 3 * x",
        parameters={"k": 2},
        decisions={"x": [0, 5]},
    )
    found = accjax.solve(model)
    figures = [
        found[name].item() for name in ("status", "status_", "on_bound", "on_bound_", "value")
    ]
    assert figures == pytest.approx([1, 1, 4, False, 6])
    table = accjax.one_at_a_time(model, {"k": [1, 3]})
    assert_allclose([table["value"][0], table["value_"][0]], [[1, 3], [3, 9]])
    assert table["trend"].sel(output="value_").item() == "increasing"
    with pytest.raises(accjax.InputError, match="result of its own named 'valid'"):
        accjax.evaluate(accjax.Model(minimize="valid", decisions={"valid": [0, 1]}), valid=1)


def test_a_disk_that_ignores_case_gets_no_store_of_names_that_differ_by_it(shop, monkeypatch):
    exists = Path.exists
    monkeypatch.setattr(
        Path, "exists", lambda path: exists(path) or exists(path.with_name(path.name.swapcase()))
    )
    with pytest.raises(accjax.InputError, match="cannot hold both b and B"):
        accjax.sweep(shop, {"b": [1, 2], "B": [900, 1000]}, out="shop.zarr")
    assert accjax.sweep(shop, {"b": [1, 2]}, out="shop.zarr").status.values.tolist() == [1, 1]
