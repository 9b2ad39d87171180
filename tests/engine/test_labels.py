"""Labelled input is read by its labels, and results survive what xarray does to them."""

import json
from datetime import timedelta
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from accjax import InputError, plots

BASE = accjax.example(1)
STEADY = BASE.replace(formulation="consistent")
AXES = {"carbon_price": [0, 0.2, 0.5], "unit_cost": [25.0, 30, 35, 40]}


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


@pytest.fixture
def grid():
    return accjax.sweep(BASE, AXES)


def books(base, axes=None, **policy):
    return accjax.evaluate(base, axes, derivatives=False, **policy)


def test_coordinates_named_after_parameters_are_those_parameters(grid):
    for part in (
        grid,
        grid.transpose(),
        grid.sel(carbon_price=0),
        grid.isel(dict.fromkeys(AXES, 0)),
    ):
        found = books(BASE, price=part.price, cycle_time=part.cycle_time.transpose())
        xr.testing.assert_allclose(
            found.profit.drop_vars(["price", "cycle_time"]), part.profit, rtol=1e-12
        )
    held = accjax.sweep(BASE, {"fixed_price": grid.price})
    xr.testing.assert_allclose(held.profit.drop_vars("fixed_price"), grid.profit, rtol=1e-12)


@pytest.mark.parametrize("out", [None, "stacked.zarr"])
def test_stacked_parameters_are_parameters_too(grid, out):
    cells = grid.stack(cell=[*AXES])
    held = accjax.sweep(BASE, {"fixed_price": cells.price}, out=out)
    assert_allclose(held.profit, cells.profit, rtol=1e-12)
    assert_array_equal(held.unit_cost, cells.unit_cost)
    if out is None:
        assert_allclose(held.profit.unstack(), grid.profit, rtol=1e-12)


def test_an_axis_overrides_the_parameter_that_a_policy_was_made_for(grid):
    policy = grid.sel(carbon_price=0, unit_cost=25)
    found = books(BASE, {"c": [40]}, price=policy.price, cycle_time=policy.cycle_time)
    plain = books(
        BASE.replace(c=40, c_e=0), price=policy.price.item(), cycle_time=policy.cycle_time.item()
    )
    assert found.profit.item() == plain.profit.item()


def test_labels_that_are_words_stay_labels_and_a_cash_share_is_checked():
    sizes = xr.DataArray([2000, 3000], {"demand": ["low", "high"]})
    assert accjax.sweep(BASE, {"a": sizes}).profit.sel(demand="high") == accjax.solve(BASE).profit
    with pytest.raises(InputError, match="cash_share"):
        accjax.sweep(BASE, {"f1": xr.DataArray([0.1, 0.2], {"cash_share": [0.5, 0.5]})})


def test_a_series_is_read_by_its_index(grid):
    prices, times = grid.price.to_series(), grid.cycle_time.to_series()
    found = books(BASE, price=prices, cycle_time=times.swaplevel())
    assert_allclose(found.profit, grid.profit, rtol=1e-12)
    costs = pd.Series([25, 30], pd.Index(["milk", "ham"], name="product"))
    assert accjax.sweep(BASE, {"c": costs}).profit.sel(product="ham") == accjax.solve(BASE).profit
    with pytest.raises(InputError, match="disagrees"):
        accjax.sweep(BASE, {"c": costs, "o": costs[::-1]})
    assert accjax.sweep(BASE, {"c": pd.Series([25, 30])}).profit.dims == ("unit_cost",)


DAYS = [146, 219]
LENGTHS = [
    pd.to_timedelta(DAYS, "D"),
    np.array(DAYS, "m8[D]").astype("m8[ns]"),
    [timedelta(days=DAYS[0]), 0.6],
    pd.Series(pd.to_timedelta(DAYS, "D")),
    xr.DataArray(DAYS, dims="shelf_life", attrs={"units": "days"}),
    xr.Dataset(coords={"shelf_life": ("shelf_life", DAYS, {"units": "d"})}).shelf_life,
]


@pytest.mark.parametrize("lengths", LENGTHS, ids=range(len(LENGTHS)))
def test_units_mean_the_same_in_every_call(lengths):
    calls = [
        lambda x: accjax.sweep(BASE, {"shelf_life": x}),
        lambda x: accjax.one_at_a_time(BASE, {"shelf_life": x}),
        lambda x: accjax.sobol(BASE, {"shelf_life": x}, samples=16),
    ]
    for call in calls:
        xr.testing.assert_identical(call(lengths), call([0.4, 0.6]))
    times = lengths.rename(shelf_life="cycle_time") if hasattr(lengths, "dims") else lengths
    xr.testing.assert_identical(books(BASE, cycle_time=times), books(BASE, cycle_time=[0.4, 0.6]))


@pytest.mark.parametrize(
    "value",
    [
        0.6,
        "0.6",
        "7 months",
        np.timedelta64(7, "M"),
        timedelta(219),
        xr.DataArray(219, attrs={"units": "d"}),
    ],
    ids=str,
)
def test_a_slice_takes_units(value):
    grid = accjax.sweep(BASE, {"x": [0.3, 0.6, 250], "c": [25, 30]})
    ax = plots.lines(grid, at={"x": value})
    assert_array_equal(ax.lines[0].get_ydata(), grid.profit.sel(shelf_life=0.6))


def test_labels_stay_when_the_array_of_an_axis_changes():
    costs, codes, prices = np.array([25.0, 30]), np.array([1, 2]), np.array([0.1, 0.2])
    axis = xr.DataArray(costs, {"code": ("product", codes)}, "product")
    grid = accjax.sweep(BASE, {"c": axis, "c_e": prices})
    before = grid.copy(deep=True)
    axis.values[:], axis.code.values[:], prices[:] = 0, 0, 0
    xr.testing.assert_identical(grid, before)


def test_a_slice_records_its_own_scenario(grid):
    scenario = accjax.load_scenario(grid.sel(carbon_price=0))
    assert scenario == BASE.replace(carbon_price=0)
    assert accjax.solve(scenario).profit == pytest.approx(11_005.54, abs=0.005)
    free = accjax.sweep(BASE.replace(fixed_price=70), {"fixed_price": [None, 60]})
    assert accjax.load_scenario(free.isel(fixed_price=0)) == BASE
    for lost in (grid.sel(carbon_price=0, drop=True), grid.max("unit_cost"), grid.profit):
        with pytest.raises(InputError, match="scenario"):
            accjax.load_scenario(lost)


def test_a_large_result_is_checked_along_every_dimension():
    first, second = (
        accjax.sweep(BASE.replace(o=o), {"c": np.linspace(20, 40, 40_000)}) for o in (250, 251)
    )
    assert accjax.load_scenario(xr.concat([first, first], "run")) == BASE
    with pytest.raises(InputError, match="joined"):
        accjax.load_scenario(
            xr.concat([first, second[{"unit_cost": slice(3)}], first], "unit_cost")
        )
    xr.concat([first, second], "run").to_netcdf("joined.nc")
    with pytest.raises(InputError, match="joined"):
        accjax.load_scenario("joined.nc")


STUDIES = {
    "sweep": lambda base: accjax.sweep(base, AXES),
    "solve": lambda base: accjax.solve(base, by_regime=True),
    "evaluate": lambda base: books(base, {"c": [25, 30]}, price=[60, 70], cycle_time=[0.1, 0.2]),
    "sensitivity": lambda base: accjax.sensitivity(base, {"c": [25, 30]}),
    "table": lambda base: accjax.one_at_a_time(base, {"c": [25, 30, 35], "o": [100, 300]}),
    "sobol": lambda base: accjax.sobol(base, {"c": (25, 35), "o": (100, 300)}, samples=64),
    "policies": accjax.compare_policies,
    "carbon": lambda base: accjax.carbon_curve(base, [0, 0.5, 1]),
}


@pytest.mark.parametrize("name", STUDIES)
def test_joined_results_keep_no_false_record(name):
    first, second = STUDIES[name](BASE), STUDIES[name](BASE.replace(holding_cost=6))
    both = xr.concat([first, second], "run")
    assert accjax.load_scenario(both.isel(run=0)) == BASE
    for mixed in (both, both.isel(run=1)):
        with pytest.raises(InputError, match="joined"):
            accjax.load_scenario(mixed)
        with pytest.warns(accjax.InputWarning, match="not saved"):
            accjax.save_table(mixed, "mixed.nc")
        with xr.open_dataset("mixed.nc") as saved:
            assert "scenario" not in saved.attrs


def test_results_joined_under_their_formulations_are_those_formulations(grid):
    names = pd.Index(["paper", "consistent"], name="formulation")
    both = xr.concat([grid, accjax.sweep(STEADY, AXES)], names)
    accjax.save_table(both, "both.nc")
    with accjax.open_results("both.nc") as saved:
        assert accjax.load_scenario(saved.sel(formulation="consistent")) == STEADY
        with pytest.raises(InputError, match="more than one formulation"):
            accjax.load_scenario(saved)
    along = xr.concat([grid, accjax.sweep(STEADY, AXES | {"unit_cost": [45]})], "unit_cost")
    with pytest.raises(InputError, match="joined"):
        accjax.load_scenario(along.sel(unit_cost=45))


def test_masked_cells_are_blank(grid):
    masked = grid.where(grid.profit > 10_800)
    kept = masked.profit.notnull().values
    assert 0 < kept.sum() < kept.size
    for variable in ("profit", "regime", "status", "profitable"):
        ax = plots.heat_map(masked, variable)
        assert_array_equal(~np.ma.getmaskarray(ax.collections[0].get_array()), kept.T)
    ax = plots.lines(masked, at={"c_e": 0})
    assert ax.get_legend() is None
    assert_array_equal(ax.lines[0].get_ydata(), masked.profit[0])
    accjax.save_table(masked, "masked.csv")
    table = pd.read_csv("masked.csv", dtype=str, keep_default_na=False)
    for name, word in [("status", "optimal"), ("profitable", "True"), ("regime", "2")]:
        assert table[name][0] == word
        assert_array_equal(table[name] != "", kept.ravel())


def test_ticks_are_distinct_and_a_slice_is_named():
    grid = accjax.sweep(BASE, {"B": [100_000, 100_010, 100_020], **AXES})
    ax = plots.heat_map(grid.sel(unit_cost=30))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["100000", "100010", "100020"]
    assert ax.get_title().endswith("\nunit cost = 30")
    assert ax.get_title() == plots.heat_map(grid, at={"c": 30}).get_title()
    products = xr.DataArray([25, 30], {"product": ["milk", "ham"]})
    table = accjax.sweep(BASE, {"c": products, "o": [200, 250]})
    assert plots.lines(table.sel(product="ham")).get_title().endswith("\nproduct = ham")


def test_one_variable_one_output_and_an_empty_slice(grid):
    ax = plots.heat_map(grid.price)
    assert_array_equal(ax.collections[0].get_array(), grid.price.T)
    accjax.save_table(grid.price, "price.csv")
    assert_allclose(pd.read_csv("price.csv").price, grid.price.values.ravel())
    table = STUDIES["table"](BASE)
    ax = plots.tornado(table.sel(output="price"))
    assert ax.patches[-1].get_width() == table.price[0, 2] - accjax.solve(BASE).price
    accjax.save_table(table.sel(output="price"), "table.csv")
    assert list(pd.read_csv("table.csv")) == ["parameter", "value", "price", "status"]
    for call in (plots.heat_map, lambda part: accjax.save_table(part, "empty.md")):
        with pytest.raises(InputError, match="no values along unit_cost"):
            call(grid.sel(unit_cost=slice(50, 60)))


def handled(random, result):
    """One of the things that xarray users do."""
    if not result.dims:
        return xr.concat([result, result], "run")
    dims = list(result.dims)
    dim = dims[random.integers(len(dims))]
    size, figure = result.sizes[dim], result[next(iter(result.data_vars))]
    some, one = random.permutation(size)[: random.integers(1, size + 1)], random.integers(size)
    pieces = [result.isel({dim: [i]}) for i in random.permutation(size)]
    mask = figure.copy(data=random.random(figure.shape) < 0.7)
    mask.values.flat[0] = True
    steps = [
        lambda: result.isel({dim: some}),
        lambda: result.isel({dim: one}),
        lambda: result.sel({dim: result[dim].values[some]}),
        lambda: result.sel({dim: result[dim].values[one]}),
        lambda: result.where(mask),
        lambda: result.where(mask, drop=True),
        lambda: result.transpose(*random.permutation(dims).tolist()),
        lambda: xr.concat(pieces, dim, data_vars="all", coords="different", compat="equals"),
        lambda: result.isel({dim: [one]}).squeeze(),
    ]
    return steps[random.integers(len(steps))]()


def drawn(ax):
    """The figures that a picture shows."""
    figures = []
    for each in np.ravel(ax):
        figures += [line.get_ydata() for line in each.lines if line.get_marker() != "None"]
        figures += [
            mesh.get_array().filled(np.nan)
            for mesh in each.collections[:1]
            if hasattr(mesh, "get_coordinates")
        ]
    values = np.concatenate([np.ravel(each) for each in figures])
    return np.sort(values[~np.isnan(values)])


def check_files(part, name):
    accjax.save_table(part, "part.nc")
    with accjax.open_results("part.nc") as saved:
        assert json.loads(saved.scenario) == json.loads(part.scenario)
        figure = next(iter(part.data_vars))
        xr.testing.assert_equal(saved[figure], part[figure])
    accjax.save_table(part, "part.md")
    accjax.save_table(part, "part.csv")
    table = pd.read_csv("part.csv")
    assert len(Path("part.md").read_text("utf-8").splitlines()) == len(table) + 2
    if name != "table":
        expected = part[figure].broadcast_like(part).to_dataframe() if part.dims else None
        assert len(table) == (1 if expected is None else len(expected))
        for _, row in table.sample(2, replace=True, random_state=0).iterrows():
            cell = part[figure].sel(
                {dim: row[dim] for dim in part[figure].dims if dim in part.coords}
            )
            assert_allclose(cell, row[figure], rtol=1e-12)


def check_bars(part, name):
    part = part.isel({dim: 0 for dim in part.dims if dim not in ("output", "parameter", "step")})
    output = str(part.output.values.flat[0])
    if name == "table":
        values = part[output].where(part.status > 0) - accjax.solve(BASE)[output].item()
    else:
        values = part["total_order" if name == "sobol" else "elasticity"]
    if "output" in values.dims:
        values = values.sel(output=output)
    draw = plots.sobol_bars if name == "sobol" else plots.tornado
    if values.isnull().all():
        with pytest.raises(InputError):
            draw(part, output)
        return
    ax = draw(part, output)
    for tick, bar in zip(ax.get_yticklabels(), ax.patches, strict=False):
        name = tick.get_text().partition(" (")[0].lower().replace(" ", "_")
        own = values.where(values.parameter == name)
        assert bar.get_width() in own.values


@pytest.mark.parametrize("name", STUDIES)
def test_a_result_works_in_every_call_after_what_xarray_users_do(name):
    random, whole = np.random.default_rng(len(name)), STUDIES[name](BASE)
    for _ in range(6):
        part = handled(random, handled(random, whole))
        scenario = accjax.load_scenario(part)
        for key, value in BASE.to_dict().items():
            labels = np.unique(part.coords.get(key, value))
            assert getattr(scenario, key) == (labels[0] if len(labels) == 1 else value)
        check_files(part, name)
        if name in ("sensitivity", "table", "sobol"):
            check_bars(part, name)
            continue
        if part.profit.squeeze().ndim:
            known = part.profit.values[part.profit.notnull().values]
            assert_array_equal(drawn(plots.plot_results(part)), np.sort(known))
        if name in ("sweep", "policies", "carbon") and part.price.notnull().all():
            again = books(BASE, price=part.price, cycle_time=part.cycle_time)
            assert_allclose(again.profit, part.profit, rtol=1e-12)


@pytest.mark.parametrize("cells", [5, 2**14])
@pytest.mark.parametrize("dtype", ["float64", ">f8", "float32", "int64"])
@pytest.mark.parametrize("form", ["axis", "column", "read-only column", "series"])
def test_a_result_never_changes_with_the_callers_array(cells, dtype, form):
    costs = np.arange(200, 200 + cells).astype(dtype)
    view = costs.view()
    view.flags.writeable = form != "read-only column"
    given = {"axis": view, "series": pd.Series(view, copy=False)}.get(form)
    given = xr.DataArray(view, dims="case") if given is None else given
    found = accjax.sweep(accjax.example(1), {"order_cost": given})
    costs[:] = 1
    assert found.order_cost.values.tolist() == list(range(200, 200 + cells))
