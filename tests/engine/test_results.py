"""Any result anywhere, choices as axes, and the kind of a result."""

import io

import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import accjax
from accjax import plots
from accjax.engine import kind_of_result
from accjax.scenario import RESULTS, cash_flows
from tests.helpers.paths import DATA

BASE = accjax.example(1)
BOTH = ["consistent", "paper"]
COSTS = [25.0, 30, 35]


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def waste_at(**changes):
    scenario = BASE.replace(**changes)
    best = accjax.solve(scenario)
    policy = {"price": best.price, "cycle_time": best.cycle_time}
    return accjax.evaluate(scenario, **policy, derivatives=False).waste.item()


def test_the_table_lists_what_the_accounts_compute():
    listed = {name for name, result in RESULTS.items() if result.source == "accounts"}
    usual = {name for name in listed if not RESULTS[name].needs}
    assert usual <= {*accjax.evaluate(BASE, cycle_time=0.15, derivatives=False)}
    best = accjax.solve(BASE, variables=[*cash_flows(), "profit"])
    total = sum(flow.sign * best[name] for name, flow in cash_flows().items())
    assert total == pytest.approx(best.profit.item(), rel=1e-13)


def test_waste_can_be_swept_stored_and_drawn(cli):
    words = "sweep --example 1 --vary c=25,30,35 --variables waste --out waste.zarr"
    assert cli(*words.split()).code == 0
    stored = accjax.open_results("waste.zarr")
    assert set(stored.data_vars) == {"waste", "status"}
    assert_allclose(stored.waste, [waste_at(c=c) for c in COSTS], rtol=1e-10)
    ax = plots.plot_results(stored, "waste")
    assert_array_equal(ax.lines[0].get_xydata(), np.transpose([COSTS, stored.waste]))
    assert ax.get_ylabel() == "Stock lost to decay in a cycle (units)"
    with pytest.raises(accjax.InputError, match="only if it is asked for"):
        plots.lines(stored, "profit")
    assert stored.accjax_kind == "optimum"


def test_waste_can_be_studied(cli):
    table = accjax.one_at_a_time(BASE, {"c": COSTS}, outputs=["waste"])
    assert_allclose(table.waste[0], [waste_at(c=c) for c in COSTS], rtol=1e-10)
    assert (table.trend.item(), "price" in table) == ("decreasing", False)
    study = accjax.sobol(BASE, {"θ": (0, 1), "B": (0, 1e4)}, outputs=["waste"], samples=1024)
    assert_allclose(study.total_order, [[1, 0]], atol=0.01)
    run = cli(*"sensitivity --example 1 --method table --vary c=25,30 --outputs waste".split())
    assert (
        run.out.split()[:7]
        == f"parameter value waste status unit_cost 25 {waste_at(c=25):.6g}".split()
    )


def test_a_cash_flow_has_derivatives():
    found = accjax.sensitivity(BASE, outputs=["interest_expense"], parameters=["c"])
    near = accjax.solve(BASE.replace(c=30.001), variables=cash_flows()) - accjax.solve(
        BASE.replace(c=29.999), variables=cash_flows()
    )
    assert_allclose(found.derivative.item(), near.interest_expense / 0.002, rtol=1e-6)


def each_alone(call, axes):
    return xr.concat(
        [call(BASE.replace(formulation=name), axes) for name in BOTH],
        pd.Index(BOTH, name="formulation"),
    )


@pytest.mark.parametrize("out", [None, "both.zarr", "both.nc"])
def test_a_choice_is_an_axis(out):
    both = accjax.sweep(BASE, {"c": COSTS, "formulation": BOTH}, out=out, chunk_size=4)
    assert both.profit.dims == ("unit_cost", "formulation")
    xr.testing.assert_equal(both.transpose(), each_alone(accjax.sweep, {"c": COSTS}))
    assert accjax.load_scenario(both) == BASE
    assert accjax.load_scenario(both.isel(formulation=0)) == BASE.replace(formulation="consistent")


def test_each_cell_keeps_the_rules_of_its_own_choices():
    products = {"product": ["milk", "ham", "tea"]}
    axes = {
        "formulation": xr.DataArray(["paper", "consistent", "paper"], products),
        "x": xr.DataArray([0.1, 0.1, 0.6], products),
    }
    with pytest.warns(accjax.InputWarning, match="(?s)1 of 3 cells are invalid.*longer than"):
        table = accjax.sweep(BASE, axes)
    ham = accjax.solve(BASE.replace(x=0.1, formulation="consistent"))
    assert_array_equal(table.profit, [np.nan, ham.profit, accjax.solve(BASE).profit])


def test_a_choice_is_an_axis_of_evaluate_and_sensitivity():
    best = accjax.sweep(BASE, {"formulation": BOTH, "c": COSTS})
    books = accjax.evaluate(BASE, price=best.price, cycle_time=best.cycle_time, derivatives=False)
    assert_allclose(books.profit, best.profit, rtol=1e-12)
    found = accjax.sensitivity(BASE, {"formulation": BOTH, "c": COSTS})
    xr.testing.assert_equal(found, each_alone(accjax.sensitivity, {"c": COSTS}))


def test_a_store_tells_own_laws_on_an_axis_apart():
    def law(rate):
        return lambda price, p: p.demand_scale * jnp.exp(-rate * price)

    both = accjax.sweep(BASE, {"demand": ["exponential", law(0.03)]}, out="own.zarr")
    assert_allclose(both.profit, accjax.solve(BASE).profit, rtol=1e-10)
    with pytest.raises(accjax.InputError, match="different study"):
        accjax.sweep(BASE, {"demand": ["exponential", law(0.04)]}, out="own.zarr")
    with pytest.raises(accjax.InputError, match="Unknown demand 'function"):
        accjax.sweep(BASE, {"fixed_price": both.price})


def test_choices_get_a_line_or_a_panel_each():
    grid = accjax.sweep(BASE, {"formulation": BOTH, "c": COSTS, "o": [200, 300]})
    ax = plots.plot_results(grid, at={"o": 300})
    assert [text.get_text() for text in ax.get_legend().texts] == [
        f"formulation = {n}" for n in BOTH
    ]
    assert_array_equal([line.get_ydata() for line in ax.lines], grid.profit[:, :, 1])
    for panel, name in zip(plots.plot_results(grid), BOTH, strict=True):
        assert panel.get_title() == f"formulation = {name}"
        assert_array_equal(panel.collections[0].get_array(), grid.profit.sel(formulation=name).T)
        assert panel.collections[0].get_clim() == (grid.profit.min(), grid.profit.max())


def test_the_command_line_varies_choices_and_spaces_by_logs(cli):
    run = cli(
        *"sweep --example 1 --vary formulation=Consistent,paper --vary o=10:1000:3:log".split()
    )
    table = pd.read_csv(io.StringIO(run.out))
    assert table.formulation.tolist() == np.repeat(BOTH, 3).tolist()
    assert_allclose(table.order_cost[:3], [10, 100, 1000])
    assert_allclose(
        table.profit, each_alone(accjax.sweep, {"o": [10, 100, 1000]}).profit.values.ravel()
    )


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("x=146 days:1 year", (0.4, 1)),
        ("x (days)=uniform(146, 365)", (0.4, 1)),
        ("x=0.4:1:log", stats.loguniform(0.4, 1)),
        ("x=normal(219 days, 7.3 days)", stats.norm(0.6, 0.02)),
        ("x=normal(0.6, 0.2, 0.4, 1)", stats.truncnorm(-1, 2, 0.6, 0.2)),
        ("x=lognormal(219 days, 0.1)", stats.lognorm(0.1, scale=0.6)),
        ("x=triangular(0.4, 0.55, 1)", stats.triang(0.25, 0.4, 0.6)),
        ("x=scipy.beta(2, 5, loc=0.4, scale=0.6)", stats.beta(2, 5, 0.4, 0.6)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_command_line_takes_distributions(cli, text, meant):
    words = "sensitivity --example 1 --samples 64 --out s.nc --range c=25:35 --range".split()
    assert cli(*words, text).code == 0
    expected = accjax.sobol(BASE, {"c": (25, 35), "x": meant}, samples=64)
    xr.testing.assert_allclose(xr.load_dataset("s.nc"), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sweep --vary o=0:10:3:log", "above 0"),
        ("sweep --vary demand=linear,cubic", "Unknown demand 'cubic'"),
        ("sweep --vary c=1,2 --variables wast", "Did you mean 'waste'"),
        ("sensitivity --outputs regime", "Unknown output 'regime'"),
        ("sensitivity --method table --vary demand=linear", "is a choice"),
        ("sensitivity --range c=normal(30)", "normal(MEAN, SD) or"),
        ("sensitivity --range c=normal(30,0)", "SD must be above 0"),
        ("sensitivity --range c=triangular(1,5,3)", "MODE must lie"),
        ("sensitivity --range c=beta(2,5)", "lognormal, scipy.beta"),
        ("sensitivity --range c=scipy.beta(2)", "takes: a, b, loc, scale"),
        ("sensitivity --range c=scipy.beta(-2,1)", "valid parameters"),
    ],
)
def test_bad_values_exit_with_2_and_a_message(cli, words, message):
    run = cli(*words.split(), "--example", "1")
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.fixture
def drawn(cli, monkeypatch):
    """The axes that a command draws."""

    def run(words):
        saved = []
        monkeypatch.setattr(plots, "save", lambda ax, *_: saved.append(ax))
        assert cli(*words).code == 0
        return saved[0]

    return run


def test_the_plot_command_draws_the_slice_asked_for(drawn):
    grid = accjax.sweep(BASE, {"c": COSTS, "x": [0.4, 0.6], "o": [200, 300]}, out="grid.nc")
    ax = drawn(["plot", "grid.nc", "--variable", "price", "--x", "o", "--at", "x (days)=200"])
    assert_array_equal(ax.collections[0].get_array(), grid.price.sel(shelf_life=0.6))
    assert (ax.get_xlabel(), ax.get_xlim()) == (r"Order cost (\$/order)", (-0.5, 1.5))
    assert ax.get_title().endswith("shelf life = 0.6")


@pytest.mark.parametrize("is_old", [False, True])
def test_a_saved_study_is_drawn_by_its_kind(drawn, is_old):
    ranges = {"o": (200, 300), "c": (25, 35)}
    table = accjax.one_at_a_time(BASE, ranges)
    derivatives, sobol = accjax.sensitivity(BASE), accjax.sobol(BASE, ranges, samples=64)
    longest = {
        "one_at_a_time": (table, table.profit[1, 0] - accjax.solve(BASE).profit),
        "derivatives": (derivatives, abs(derivatives.elasticity.sel(output="profit")).max()),
        "sobol": (
            sobol,
            max(sobol[o].sel(output="profit").max() for o in ("first_order", "total_order")),
        ),
    }
    for kind, (study, length) in longest.items():
        if is_old:
            del study.attrs["accjax_kind"]
        assert kind_of_result(study) == kind
        accjax.save_table(study, f"{kind}.nc")
        assert max(abs(bar.get_width()) for bar in drawn(["plot", f"{kind}.nc"]).patches) == length


def test_a_recorded_kind_is_not_guessed_again(drawn):
    grid = accjax.sweep(BASE, {"c": COSTS})
    accjax.save_table(grid.assign(trend=grid.profit.differentiate("unit_cost")), "grid.nc")
    assert_array_equal(drawn(["plot", "grid.nc"]).lines[0].get_ydata(), grid.profit)


@pytest.mark.parametrize("name", ["format-1.nc", "format-1.zarr"])
def test_results_of_format_1_are_drawn(drawn, name):
    path = DATA / name
    profit = accjax.open_results(path).profit.sortby([*accjax.open_results(path).dims])
    ax = drawn(["plot", path, "--out", "old.png"])
    assert_array_equal(ax.collections[0].get_array().filled(np.nan), profit.T)
