"""Results on disk: labels of any kind go in, and what comes out lazily is never stale."""

import datetime
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import accjax

BASE = accjax.example(1)
COSTS = [20.0, 30.0]
PARIS = pd.date_range("2024-01-01", periods=2, tz="Europe/Paris")
LABELS = {
    "categories": (pd.Categorical(["milk", "茶"]), ["milk", "茶"]),
    "numbered categories": (pd.Categorical([7, 3]), [7, 3]),
    "Int64": (pd.array([2**60, 2**60 + 1], "Int64"), [2**60, 2**60 + 1]),
    "Int64 with a gap": (pd.array([4, None], "Int64"), [4, np.nan]),
    "string with a gap": (pd.array(["a", None], "string"), ["a", ""]),
    "boolean": (pd.array([True, False], "boolean"), [True, False]),
    "periods": (pd.period_range("2024-01", periods=2, freq="M"), ["2024-01", "2024-02"]),
    "intervals": (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"]),
    "time zone": (PARIS, ["2024-01-01 00:00:00+01:00", "2024-01-02 00:00:00+01:00"]),
    "times": (PARIS.tz_localize(None), PARIS.tz_localize(None).values),
    "mixed": (np.array([1, datetime.date(2024, 1, 1)], object), ["1", "2024-01-01"]),
    "long integers": (np.array([10**30, 1], object), [str(10**30), "1"]),
}
either_format = pytest.mark.parametrize("out", ["study.nc", "study.zarr"])


def saved(costs, out):
    accjax.sweep(BASE, {"unit_cost": costs}, out=out)
    with xr.open_dataset(out) as plain:
        np.testing.assert_array_equal(plain.profit, accjax.sweep(BASE, {"c": COSTS}).profit)
        return plain.load()


@either_format
def test_labels_of_any_kind_are_saved_as_plain_values(out):
    coords = {name: ("row", given) for name, (given, _) in LABELS.items()}
    found = saved(xr.DataArray(COSTS, dims="row", coords=coords), out)
    for name, (_, plain) in LABELS.items():
        np.testing.assert_array_equal(found[name], plain, err_msg=name)
    assert set(accjax.open_results(out).coords) == {"unit_cost", *LABELS}


@either_format
@pytest.mark.parametrize("kind", ["categories", "Int64", "periods", "intervals", "time zone"])
def test_an_index_of_any_kind_is_saved(kind, out):
    given, plain = LABELS[kind]
    costs = xr.DataArray(pd.Series(COSTS, pd.Index(given, name="row")))
    assert saved(costs, out).row.values.tolist() == plain


@either_format
def test_a_multi_index_keeps_its_levels(out):
    index = pd.MultiIndex.from_tuples([("north", 1), ("south", 2)], names=["shop", "week"])
    found = saved(xr.DataArray(pd.Series(COSTS, index), dims="row"), out)
    assert found.row.values.tolist() == ["north, 1", "south, 2"]
    assert found.set_index(row=["shop", "week"]).indexes["row"].equals(index)


@either_format
def test_awkward_names_and_attributes_are_saved(out):
    coords = {
        "$/kg": ("a/b", [1, 2], {"checked": True, "source": None, "range": [1, 2]}),
        "$_kg": ("a/b", [3, 4]),
        "..": ("a/b", ["x\0y", "z"]),
    }
    found = saved(xr.DataArray(COSTS, dims="a/b", coords=coords), out)
    assert found.profit.dims == ("a_b",)
    assert found["$_kg"].values.tolist() == [3, 4]
    assert found["$_kg_"].values.tolist() == [1, 2]
    assert (found["$_kg_"].long_name, found["$_kg_"].checked) == ("$/kg", "True")
    assert found["label.."].values.tolist() == ["x\\0y", "z"]


@either_format
def test_masked_cells_are_saved_blank(out):
    accjax.sweep(BASE, {"c": COSTS}, out=out)
    with accjax.open_results(out) as study:
        masked = study.where(study.unit_cost < 25)
        accjax.save_table(masked, "masked.csv")
        accjax.save_table(masked, "masked.nc")
    table = pd.read_csv("masked.csv", dtype=str, na_filter=False)
    assert table[["status", "regime", "profitable"]].values.tolist() == [
        ["optimal", str(accjax.solve(BASE.replace(c=20)).regime.item()), "True"],
        ["", "", ""],
    ]
    with accjax.open_results("masked.nc") as found:
        np.testing.assert_array_equal(found.status, [1, np.nan])


@either_format
def test_a_lazy_result_notices_that_its_file_was_replaced(out):
    accjax.sweep(BASE, {"c": COSTS}, out=out)
    lazy, loaded = accjax.open_results(out), accjax.open_results(out).load()
    doubled = accjax.open_results(out).isel(unit_cost=[1, 1])
    accjax.sweep(BASE, {"c": [25, 35]}, out=out, overwrite=True)
    for read in (lambda: lazy.profit.values, lambda: doubled.price.max().item(), lazy.load):
        with pytest.raises(accjax.InputError, match="was replaced or removed"):
            read()
    xr.testing.assert_equal(loaded, accjax.sweep(BASE, {"c": COSTS}))
    xr.testing.assert_equal(accjax.open_results(out), accjax.sweep(BASE, {"c": [25, 35]}))


def test_a_lazy_result_outlasts_a_resume_and_a_change_of_folder(monkeypatch):
    accjax.sweep(BASE, {"c": COSTS}, out="study.zarr")
    store, lazy = Path("study.zarr").resolve(), accjax.open_results("study.zarr")
    (store / "status/c/0").unlink()
    accjax.sweep(BASE, {"c": COSTS}, out="study.zarr")
    monkeypatch.chdir("..")
    assert lazy.status.values.tolist() == [1, 1]
    shutil.rmtree(store)
    with pytest.raises(accjax.InputError, match="was replaced or removed"):
        lazy.profit.load()


@pytest.mark.parametrize("has_dask", [True, False])
def test_a_store_answers_as_results_in_memory_do(has_dask, monkeypatch):
    if not has_dask:
        monkeypatch.setattr("accjax.engine.results._opening.find_spec", lambda name: None)
    axes = {"c": COSTS, "o": [100, 200, 300]}
    study, grid = accjax.sweep(BASE, axes, out="study.zarr", chunk_size=2), accjax.sweep(BASE, axes)
    assert bool(study.chunks) == has_dask
    points = {"unit_cost": xr.DataArray([1, 0]), "order_cost": xr.DataArray([2, 1])}
    xr.testing.assert_equal(study.isel(points), grid.isel(points))
    assert study.price[1, -1].item() == grid.price[1, -1].item()
    assert study.profit.max().item() == grid.profit.max().item()
    with pytest.raises(ValueError, match="size 1"):
        study.profit.item()


def test_the_maximum_of_a_huge_store_needs_little_memory():
    import dask
    import zarr

    group = zarr.create_group("huge.zarr", attributes={"accjax_format": 1})
    layout = {"shape": (10**4, 10**4), "chunks": (200, 10**4), "dimension_names": ["a", "b"]}
    group.create_array("profit", dtype="float32", fill_value=1, **layout)[7000, 3] = 5
    with pytest.warns(UserWarning, match="Consolidated"):
        zarr.consolidate_metadata("huge.zarr")
    tracemalloc.start()
    with dask.config.set(num_workers=2):
        assert accjax.open_results("huge.zarr").profit.max().item() == 5
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**8


def test_variables_that_lost_their_attributes_open_again():
    grid = accjax.sweep(BASE, {"unit_cost": COSTS})
    merged = xr.merge([grid.price, grid.profit])
    for name, part in {
        "merged": merged,
        "one": grid.price,
        "new": (grid.price * 2).rename("double"),
    }.items():
        accjax.save_table(part, f"{name}.nc")
    xr.testing.assert_equal(accjax.open_results("merged.nc").load(), merged)
    xr.testing.assert_equal(accjax.open_results("one.nc").price.load(), grid.price)
    assert accjax.open_results("new.nc").double.values.tolist() == (grid.price * 2).values.tolist()
    # As format 2 saved them.
    merged.to_netcdf("released.nc", engine="h5netcdf")
    xr.testing.assert_equal(accjax.open_results("released.nc").load(), merged)
