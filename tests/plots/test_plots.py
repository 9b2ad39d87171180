import tracemalloc
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import accjax
from accjax import plots

BASE = accjax.example(1)
PERIODS = np.linspace(0, 0.7, 15)
pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*cells are"),
]


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def test_a_heat_map_has_its_values_units_and_marks():
    grid = accjax.sweep(BASE, {"k_u": PERIODS[::-1], "k_l": PERIODS[:9], "a": [3000, 1e8]})
    given = plt.subplots()[1]
    ax = plots.heat_map(grid, at={"a": 2000}, ax=given)
    assert ax is given
    assert ax.get_xlabel() == "Supplier credit period (years)"
    assert "demand scale = 3000" in ax.get_title()
    np.testing.assert_array_equal(
        ax.collections[0].get_array().filled(np.nan), grid.profit[::-1, :, 0].T
    )
    assert legend(ax)[:2] == ["invalid", "extrapolated"]
    assert "unbounded" in legend(plots.regime_map(grid, at={"a": 1e8}))


def test_the_number_of_axes_chooses_the_picture():
    grid = accjax.sweep(BASE, {"k_u": PERIODS, "k_l": PERIODS, "x": [0.4, 0.6, np.inf]})
    assert [ax.get_title() for ax in plots.plot_results(grid)] == [
        f"shelf life = {x}" for x in (0.4, 0.6, np.inf)
    ]
    assert plots.plot_results(grid, at={"k_u": 0.2, "k_l": 0.1}).get_ylabel() == r"Profit (\$/year)"
    with pytest.raises(accjax.InputError, match="Did you mean 'profit'"):
        plots.plot_results(grid, "proffit")


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_awkward_labels_and_empty_maps_are_drawn(suffix, start):
    costs = xr.DataArray([-1, -2], {"$item_$": [r"$5 or $_{6", "_hidden"]})
    ax = plots.heat_map(accjax.sweep(BASE, {"c": costs, "o": [1, 2]}))
    ticks = [tick.get_text().replace("\\$", "$") for tick in ax.get_xticklabels()]
    assert ticks == costs["$item_$"].values.tolist()
    assert legend(ax) == ["invalid"]
    plots.save(ax, f"map.{suffix}")
    assert Path(f"map.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("labels", "ticks"),
    [
        (pd.Index([2, None, 1], dtype="Int64"), ["1", "2", "nan"]),
        (pd.CategoricalIndex(["b", "c", "a"]), ["b", "c", "a"]),
        (pd.period_range("2024", periods=3, freq="M"), ["2024-01", "2024-02", "2024-03"]),
        (
            pd.date_range("2024", periods=3, tz="CET"),
            [f"2024-01-0{day} 00:00:00+01:00" for day in (1, 2, 3)],
        ),
    ],
)
def test_labels_of_pandas_types_are_drawn_as_they_are_saved(labels, ticks):
    grid = accjax.sweep(BASE, {"c": pd.Series([25, 30, 35], labels.rename("lot")), "o": [1, 2]})
    assert [tick.get_text() for tick in plots.heat_map(grid).get_xticklabels()] == ticks
    assert f"lot = {ticks[0]}" in plots.lines(grid, at={"lot": ticks[0]}).get_title()
    stacked = plots.heat_map(grid.expand_dims(k=[0, 1]).stack(row=["lot", "k"]))
    drawn = stacked.collections[0].get_array()
    np.testing.assert_array_equal(np.sort(drawn, None), np.sort(grid.profit, None).repeat(2))


def test_a_store_keeps_the_order_of_its_results_and_so_its_picture():
    study = {"axes": {"c": [25, 30, 35]}, "variables": ["waste"]}
    stored, grid = accjax.sweep(BASE, **study, out="waste.zarr"), accjax.sweep(BASE, **study)
    assert list(stored) == list(grid) == ["waste", "status"]
    np.testing.assert_array_equal(plots.plot_results(stored).lines[0].get_ydata(), grid.waste)


def test_a_huge_store_is_not_loaded_whole():
    import dask.array

    zeros = dask.array.zeros((10_000, 10_000), chunks=(100, 10_000))
    xr.Dataset({"profit": (("a", "b"), zeros)}, attrs={"accjax_format": 1}).to_zarr(
        "huge.zarr", zarr_format=2
    )
    tracemalloc.start()
    ax = plots.heat_map(accjax.open_results("huge.zarr"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "1,000,000 of 100,000,000 cells shown" in ax.get_title()
    assert peak < zeros.nbytes / 2


def test_bars_put_the_largest_on_top():
    ranges = {"o": (200, 300), "c": (20, 40), "h": (4, 6)}
    for ax in (
        plots.sobol_bars(accjax.sobol(BASE, ranges, samples=128)),
        plots.tornado(accjax.one_at_a_time(BASE, ranges)),
    ):
        assert [text.get_text().partition(" (")[0] for text in ax.get_yticklabels()] == [
            "Holding cost",
            "Order cost",
            "Unit cost",
        ]


def test_bars_are_as_long_as_their_figures_and_the_legend_tells_them_apart():
    def lengths(ax):
        return {
            bars.get_label(): bars[-1].get_width()
            for bars in ax.containers
            if hasattr(bars, "patches")
        }

    low, base, high = (accjax.solve(BASE.replace(c=c)).profit.item() for c in (20, 30, 40))
    assert lengths(plots.tornado(accjax.one_at_a_time(BASE, {"c": (40, 20)}))) == pytest.approx(
        {"lowest value": low - base, "highest value": high - base}
    )
    study = accjax.sobol(BASE, {"o": (200, 300), "c": (20, 40)}, samples=128)
    largest = study.sel(output="profit", parameter="unit_cost")
    assert lengths(plots.sobol_bars(study)) == {
        "total, with interactions": largest.total_order,
        "first order, alone": largest.first_order,
    }


def test_the_optimum_is_marked_on_the_curve_and_the_surface():
    best = accjax.solve(BASE)
    curve, surface = plots.profit_curve(BASE), plots.profit_surface(BASE)
    assert legend(curve)[:3] == ["regime 1", "regime 2", "regime 3"]
    assert curve.lines[-1].get_xydata().tolist() == [[best.cycle_time, best.profit]]
    assert np.ravel(surface.lines[0].get_data_3d()).tolist() == [
        best.price,
        best.cycle_time,
        best.profit,
    ]
    assert surface.get_zlim()[0] < best.profit <= surface.get_zlim()[1]
    assert np.nanmax(np.hstack([line.get_ydata() for line in curve.lines[:3]])) == pytest.approx(
        best.profit.item(), rel=1e-4
    )
    plots.save(surface, "surface.png")


def test_a_few_values_are_drawn_as_cells_not_as_a_scale():
    grid = accjax.sweep(BASE, {"carbon_price": [0, 0.1, 1], "unit_cost": [25, 30]})
    ax = plots.heat_map(grid)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0", "0.1", "1"]
    assert f"{grid.profit[0, 0].item():,.0f}" in [text.get_text() for text in ax.texts]


@pytest.mark.filterwarnings("ignore:.*cells are infeasible", "error::RuntimeWarning")
def test_a_triangle_without_any_optimum_has_no_colour_bar():
    scenario = accjax.example(1).replace(max_price=66, emission_limit=10)
    ax = accjax.plots.payment_triangle(scenario, steps=4)
    assert ax.figure.axes == [ax]
    assert "infeasible" in [text.get_text() for text in ax.get_legend().get_texts()]
