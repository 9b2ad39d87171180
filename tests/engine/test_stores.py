"""Streaming, resuming, and what faults leave behind."""

import errno
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
import zarr

import accjax
from accjax import plots
from accjax.engine import optimum_grid
from accjax.engine.store._layout import open_store
from accjax.engine.store._lock import exclusive
from tests.helpers.paths import DATA
from tests.helpers.stores import modified, status_chunks

BASE = accjax.example(1)
AXES = {"carbon_price": np.linspace(0, 1, 30), "shelf_life": np.linspace(0.3, 1, 20)}


def stream(base=BASE, axes=AXES, **options):
    return accjax.sweep(base, axes, **{"out": "study.zarr", "chunk_size": 100} | options)


def assert_complete(axes=AXES):
    stored, expected = xr.open_zarr("study.zarr"), accjax.sweep(BASE, axes)
    xr.testing.assert_equal(stored, expected)
    assert not list(Path().rglob("*.partial"))


@contextmanager
def files_limited_to(size):
    """A write that the system refuses part-way, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.filterwarnings("error")
def test_plain_xarray_reads_the_store():
    products = xr.DataArray([20, 30], {"product": ["=milk", "茶"]})
    axes = AXES | {"unit_cost": products}
    assert stream(axes=axes).profit.chunks
    assert_complete(axes)
    assert xr.open_zarr("study.zarr").status.flag_values == [0, 1, 2, 3, 4]
    assert accjax.load_scenario("study.zarr") == BASE


def test_a_store_of_one_cell_and_of_some_variables():
    assert list(stream(axes={}, variables=["profit"])) == ["profit", "status"]
    assert stream(axes={}, variables=["profit"]).profit == accjax.solve(BASE).profit


def test_resuming_computes_only_what_is_missing():
    stream()
    Path("study.zarr/status/c/1/0").unlink()
    Path("study.zarr/profit/c/3/0").write_bytes(b"")
    before = modified("study.zarr/price")
    stream(chunk_size=7)
    assert {path.parent.name for path, _ in modified("study.zarr/price") - before} == {"1", "3"}
    assert_complete()


def test_a_block_of_invalid_cells_counts_as_finished():
    axes = {"unit_cost": [-1, -2, 30, 31]}
    with pytest.warns(accjax.InputWarning, match="2 of 4 cells are invalid"):
        stream(axes=axes, chunk_size=2)
    before = modified("study.zarr")
    stream(axes=axes)
    assert modified("study.zarr") == before


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"base": BASE.replace(c=31)}, "unit_cost is 30.0 there, and 31.0 here"),
        ({"axes": AXES | {"shelf_life": np.linspace(0.3, 1, 20) ** 1.1}}, "the axis shelf_life"),
        ({"axes": dict(reversed(AXES.items()))}, "the shape of the axes"),
        ({"dtype": "float32"}, "dtype is float64 there, and float32 here"),
        ({"variables": ["price"]}, "variables is"),
        ({"base": BASE.replace(demand=lambda s, p: jnp.exp(-s))}, "demand is exponential there"),
    ],
)
def test_another_study_is_refused(other, message):
    stream()
    with pytest.raises(accjax.InputError, match=message):
        stream(**other)
    assert_complete()


@pytest.mark.parametrize("is_axis", [False, True])
def test_a_function_with_another_table_inside_is_refused(is_axis):
    def start(table):
        looked_up = jax.jit(lambda price: jnp.interp(price, np.array([0.0, 200]), np.array(table)))

        def demand(price, p):
            return looked_up(price)

        axes = {"demand": ["linear", demand]} if is_axis else {}
        grid = optimum_grid(BASE if is_axis else BASE.replace(demand=demand), axes)
        return open_store(
            Path("study.zarr"), grid, {"status": "int8"}, "float64", "lanes", 100, False
        )

    assert start([900.0, 0]) == start([900.0, 0])
    with pytest.raises(accjax.InputError, match="holds a different study"):
        start([800.0, 0])


def test_overwrite_replaces_only_our_own_store():
    stream(BASE.replace(c=31))
    stream(overwrite=True)
    assert_complete()
    Path("photos.zarr").mkdir()
    Path("photos.zarr/cat.jpg").write_text("purr")
    zarr.create_group("theirs.zarr")
    for place in ("photos.zarr", "theirs.zarr"):
        before = modified(place)
        with pytest.raises(accjax.InputError, match="not an accjax store"):
            stream(out=place, overwrite=True)
        assert modified(place) == before


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill -9", "Ctrl-C"])
def test_a_stopped_run_loses_nothing_and_leaves_no_lock(stop):
    axes = {"carbon_price": np.linspace(0, 1, 40), "shelf_life": np.linspace(0.3, 1, 500)}
    accjax.solve(BASE)
    # A handler, so that the child does not inherit an ignored Ctrl-C from a background job.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    words = (
        "-m accjax sweep --example 1 --vary c_e=0:1:40 --vary x=0.3:1:500 --out study.zarr "
        "--chunk-size 500"
    )
    with subprocess.Popen(
        [sys.executable, *words.split()],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while len(status_chunks("study.zarr")) < 3:
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(accjax.InputError, match="in use by another run"):
                stream(axes=axes, overwrite=True)
        finally:
            process.send_signal(stop)
            process.send_signal(signal.SIGCONT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    partial, finished = xr.open_zarr("study.zarr").load(), status_chunks("study.zarr")
    assert 3 <= len(finished) < 40
    assert partial.to_dataarray().notnull().all("variable").where(partial.status > 0, True).all()
    stream(axes=axes)
    assert finished < status_chunks("study.zarr")
    assert_complete(axes)


@pytest.mark.parametrize("refusal", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_stale_lock_is_named(refusal, monkeypatch):
    def flock(*_):
        raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr("fcntl.flock", flock)
    with exclusive(Path("study.zarr")):
        left = {path: path.read_text() for path in Path().iterdir()}
    for path, text in left.items():
        path.write_text(text.replace(socket.gethostname(), "another-host"))
    with pytest.raises(accjax.InputError, match="in use by another run") as refused:
        stream()
    Path(str(refused.value).split("delete ")[1].removesuffix(".")).unlink()
    stream()
    stream()
    assert_complete()


def test_chunks_are_byte_for_byte_what_zarr_writes():
    # 2 × 20 cells in chunks of 1 × 7, so the last of each row is padded.
    stream(axes=AXES | {"carbon_price": [0, 1]}, chunk_size=7)
    shutil.copytree("study.zarr", "again.zarr")
    for name in ("profit", "regime", "profitable"):
        array = zarr.open_array(f"again.zarr/{name}").with_config({"write_empty_chunks": True})
        values = array[:]
        shutil.rmtree(f"again.zarr/{name}/c")
        array[:] = values
        for chunk in (f"{name}/c/0/0", f"{name}/c/1/2"):
            assert Path("study.zarr", chunk).read_bytes() == Path("again.zarr", chunk).read_bytes()


@pytest.mark.parametrize("rewritten", [{"chunks": (3, 20)}, {"compressors": None}])
def test_a_store_laid_out_anew_is_not_resumed(rewritten):
    copy = stream(out="first.zarr").load()
    copy.profit.encoding |= rewritten
    copy.to_zarr("study.zarr", consolidated=False)
    with pytest.raises(accjax.InputError, match="cannot be resumed"):
        stream()


def test_a_block_is_marked_only_once_its_files_are_on_disk(monkeypatch):
    flushed = []

    def fsync(descriptor):
        flushed.append(descriptor)
        if len(flushed) == 3:
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        stream(chunk_size=600)
    assert not status_chunks("study.zarr")
    assert not list(Path().rglob("*.partial"))


def test_a_store_that_is_kept_out_of_the_cache_is_whole_and_replaces_the_last(monkeypatch):
    expected = stream(chunk_size=600).load()
    monkeypatch.setattr("accjax.engine.store._blocks.MOST_CELLS_CACHED", 0)
    assert stream(chunk_size=600, overwrite=True).load().equals(expected)
    assert not list(Path().rglob("*.partial"))


def test_the_status_of_a_block_is_put_in_place_last(monkeypatch):
    moved, move = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda old, new: moved.append(new) or move(old, new))
    stream(chunk_size=600)
    variables = [path.parts[-4] for path in moved if path.match("c/0/0")]
    assert (variables[-1], len(variables)) == ("status", 10)


def test_a_full_disk_loses_nothing():
    axes = {"unit_cost": np.r_[np.full(4000, 30), np.linspace(20, 40, 4000)]}
    accjax.solve(BASE)
    stream(axes=axes, chunk_size=4000)
    for name in ("status", "profit"):
        Path(f"study.zarr/{name}/c/1").unlink()
    with files_limited_to(5000), pytest.raises(OSError, match=os.strerror(errno.EFBIG)):
        stream(axes=axes)
    assert np.unique(xr.open_zarr("study.zarr").status.values.reshape(2, -1), axis=1).tolist() == [
        [1],
        [0],
    ]
    stream(axes=axes)
    assert_complete(axes)


def test_a_full_disk_leaves_no_half_made_store():
    accjax.solve(BASE)
    with files_limited_to(200), pytest.raises(OSError, match=os.strerror(errno.EFBIG)):
        stream()
    assert not Path("study.zarr").exists()
    stream()
    assert_complete()


@pytest.mark.parametrize("name", ["out.nc", "out.csv", "out.png"])
def test_files_appear_whole_or_not_at_all(name):
    grid = accjax.sweep(BASE, AXES)
    Path(name).write_text("yesterday's")
    picture = plots.heat_map(grid) if name == "out.png" else None
    with files_limited_to(3000), pytest.raises(OSError, match=name):
        plots.save(picture, name) if picture else accjax.sweep(BASE, AXES, out=name)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "yesterday's")]


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("nowhere/a.nc", "no folder"),
        ("a.txt", "must end in"),
        ("folder.csv", "is a folder"),
        ("s3://bucket/a.zarr", "mounted"),
        ("simplecache::s3://bucket/a.zarr", "mounted"),
    ],
)
def test_a_bad_output_path_is_refused_first(out, message):
    Path("folder.csv").mkdir()
    with pytest.raises(accjax.InputError, match=message):
        accjax.sweep(BASE, dict.fromkeys("coh", range(1, 10**4)), out=out)


@pytest.mark.filterwarnings("ignore:.*cells are invalid")
@pytest.mark.parametrize("name", ["format-1.zarr", "format-1.nc"])
def test_stored_results_of_format_1_open_whole(name):
    with accjax.open_results(DATA / name) as stored:
        axes = {dim: stored[dim].values for dim in stored.profit.dims}
        assert stored.status.values.tolist() == [[2, 1, 1], [2, 1, 1]]
        xr.testing.assert_allclose(
            stored, accjax.sweep(accjax.load_scenario(DATA / name), axes), rtol=1e-9
        )


def test_a_store_of_format_1_resumes():
    shutil.copytree(DATA / "format-1.zarr", "study.zarr")
    Path("study.zarr/status/c/0/0").unlink()
    with pytest.warns(accjax.InputWarning):
        assert stream(axes={"c_e": [0, 0.5], "x": [0.1, 0.6, np.inf]}).status.all()


@pytest.mark.parametrize("name", ["format-2.zarr", "format-2.nc"])
def test_stored_results_of_format_2_open_whole(name):
    scenario = accjax.load_scenario(DATA / name)
    assert (scenario.emission_limit, dict(scenario.own)) == (4000, {"reach": 1})
    with accjax.open_results(DATA / name) as stored:
        assert stored.attrs["accjax_format"] == 2
        assert stored.binding_limits.values.tolist() == [0, 64]
        xr.testing.assert_allclose(stored, accjax.sweep(scenario, {"reach": [0.5, 1]}), rtol=1e-9)


def test_a_newer_format_is_refused():
    stream()
    metadata = json.loads(Path("study.zarr/zarr.json").read_text())
    metadata["attributes"]["accjax_format"] = 4
    Path("study.zarr/zarr.json").write_text(json.dumps(metadata))
    accjax.solve(BASE).assign_attrs(accjax_format=4).to_netcdf("new.nc")
    for attempt in (
        lambda: stream(overwrite=True),
        lambda: accjax.open_results("study.zarr"),
        lambda: accjax.load_scenario("new.nc"),
    ):
        with pytest.raises(accjax.InputError, match=r"accjax_format 4, which is newer.*Upgrade"):
            attempt()
