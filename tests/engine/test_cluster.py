"""A real Dask cluster of two processes, on loopback."""

import importlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, WorkerPlugin

import accjax
from accjax.engine.store._blocks import Store
from accjax.engine.store._cluster import TASKS_PER_THREAD
from tests.helpers.stores import modified, status_chunks

BASE = accjax.example(1).replace(formulation="consistent")
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
}


def compilations():
    from accjax.backends._programs import _in_lanes

    return _in_lanes.cache_info().misses


@pytest.fixture
def client():
    accjax.solve(BASE)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_killed_worker_loses_nothing_and_tasks_stay_few(client, cli):
    axes = {"carbon_price": np.linspace(0, 1, 80), "shelf_life": np.linspace(0.3, 1, 100)}
    victim, most_tasks, killed = next(iter(client.run(os.getpid).values())), 0, False
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            accjax.sweep, BASE, axes, out="study.zarr", client=client, chunk_size=100
        )
        while not running.done():
            most_tasks = max(most_tasks, len(client.cluster.scheduler.tasks))
            if not killed and len(status_chunks("study.zarr")) >= 10:
                os.kill(victim, signal.SIGKILL)
                killed = True
            time.sleep(0.03)
    assert killed
    # Finished tasks linger for a moment, hence the factor.
    assert 0 < most_tasks <= 3 * 2 * TASKS_PER_THREAD
    xr.testing.assert_equal(running.result(), accjax.sweep(BASE, axes))

    words = (
        "sweep --example 1 --set formulation=consistent --vary c=-1,30 --out other.zarr --scheduler"
    )
    run = cli(*words.split(), client.scheduler.address)
    assert run.code == 0
    assert "1 of 2 cells are invalid" in run.err
    # The quick program, and perhaps the careful one.
    assert max(client.run(compilations).values()) in (1, 2)


def test_own_functions_run_on_workers_and_mark_the_store(client):
    def with_scale(scale):
        return BASE.replace(demand=lambda price, p: scale * jnp.exp(-p.price_sensitivity * price))

    axes = {"unit_cost": np.linspace(20, 40, 24)}
    found = accjax.sweep(with_scale(3000), axes, out="study.zarr", client=client, chunk_size=3)
    xr.testing.assert_allclose(found, accjax.sweep(BASE, axes), rtol=1e-9)
    # The quick program, and perhaps the careful one.
    assert max(client.run(compilations).values()) in (1, 2)
    xr.testing.assert_equal(
        accjax.sweep(with_scale(3000), axes, out="study.zarr", client=client), found
    )
    with pytest.raises(accjax.InputError, match="demand is function"):
        accjax.sweep(with_scale(3001), axes, out="study.zarr", client=client)
    with pytest.raises(accjax.InputError, match=r'out="study\.zarr"'):
        accjax.sweep(BASE, axes, client=client)


def pretend(module, name, value):
    setattr(importlib.import_module(module), name, value)


def test_workers_with_other_software_are_refused(client):
    axes, options = {"unit_cost": np.linspace(20, 40, 24)}, {"client": client, "chunk_size": 3}
    accjax.sweep(BASE, axes, out="study.zarr", **options)
    before, odd = modified("study.zarr"), list(client.nthreads())[:1]
    for module, name, value, message in [
        ("jax", "__version__", "0.4.1", "jax 0.4.1"),
        ("accjax", "__version__", "9.9", "accjax 9.9"),
        ("accjax.engine.store._cluster", "_source_checksum", lambda: "edited", "checksum edited"),
    ]:
        client.run(pretend, module, name, value, workers=odd)
        with pytest.raises(accjax.InputError, match=f"The worker {odd[0]} has .*{message}"):
            accjax.sweep(BASE, axes, out="study.zarr", overwrite=True, **options)
    assert modified("study.zarr") == before


class OtherJax(WorkerPlugin):
    def setup(self, worker):
        pretend("jax", "__version__", "0.4.1")


def test_a_worker_that_joins_later_is_checked_too():
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        client.register_plugin(OtherJax())
        cluster.adapt(maximum=1, interval="50ms")
        with (
            pytest.warns(accjax.InputWarning, match="no workers yet"),
            pytest.raises(accjax.InputError, match=r"joined the run has .*jax 0\.4\.1"),
        ):
            accjax.sweep(BASE, {"c": [20, 30]}, out="study.zarr", client=client)
    assert not status_chunks("study.zarr")


@pytest.fixture
def threads():
    """A cluster whose workers are threads of this process, and so start at once."""
    accjax.solve(BASE)
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with LocalCluster(**options, **LOOPBACK) as cluster:
        yield cluster


def test_results_are_saved_and_read_while_a_client_is_open(threads):
    axes = {"unit_cost": [20, 30]}
    with Client(threads) as client:
        grid = accjax.sweep(BASE, axes, out="grid.nc")
        study = accjax.sweep(BASE, axes, out="study.zarr", client=client, chunk_size=1)
        accjax.save_table(study, "study.nc")
        assert study.profit.max().item() == grid.profit.max().item()
        for name in ("grid.nc", "study.nc"):
            xr.testing.assert_equal(accjax.open_results(name), grid)


def test_an_adaptive_cluster_is_shown_enough_work_to_grow(threads, monkeypatch):
    commit, sizes = Store.commit, []

    def slowly(store, staged):
        sizes.append(len(threads.scheduler.workers))
        time.sleep(0.05)
        commit(store, staged)

    monkeypatch.setattr(Store, "commit", slowly)
    threads.adapt(minimum=1, maximum=2, interval="50ms", target_duration="1s")
    axes = {"unit_cost": np.linspace(20, 40, 100)}
    with Client(threads) as client:
        found = accjax.sweep(BASE, axes, out="study.zarr", client=client, chunk_size=1)
    assert max(sizes) == 2
    xr.testing.assert_equal(found, accjax.sweep(BASE, axes))


def test_the_death_of_the_scheduler_takes_one_message():
    axes = {"unit_cost": np.linspace(20, 40, 200)}
    expected = accjax.sweep(BASE, axes)
    serve = (
        "import distributed, time; "
        f"cluster = distributed.LocalCluster(1, 1, processes=False, protocol='tcp', **{LOOPBACK}); "
        "print(cluster.scheduler_address, flush=True); time.sleep(300)"
    )
    words = (
        "-m accjax sweep --example 1 --set formulation=consistent --vary c=20:40:200 "
        "--out study.zarr --chunk-size 2 --no-progress --scheduler"
    )
    with subprocess.Popen([sys.executable, "-c", serve], stdout=subprocess.PIPE) as scheduler:
        try:
            address = scheduler.stdout.readline().decode().strip()
            run = subprocess.Popen(
                [sys.executable, *words.split(), address], stderr=subprocess.PIPE, text=True
            )
            while run.poll() is None and len(status_chunks("study.zarr")) < 3:
                time.sleep(0.01)
        finally:
            scheduler.kill()
    message = run.communicate(timeout=120)[1]
    assert (run.returncode, message.count("\n")) == (1, 1), message
    assert "scheduler was lost" in message
    assert "same sweep again resumes" in message
    xr.testing.assert_equal(accjax.sweep(BASE, axes, out="study.zarr"), expected)


def test_own_functions_along_an_axis_run_on_workers(threads):
    def usual(price, p):
        return 3000 * jnp.exp(-p.price_sensitivity * price)

    axes = {"demand": ["exponential", usual], "unit_cost": [20, 30]}
    with Client(threads) as client:
        found = accjax.sweep(BASE, axes, out="study.zarr", client=client, chunk_size=2).load()
    expected = accjax.sweep(BASE, {"unit_cost": [20, 30]}).profit.values
    np.testing.assert_allclose(found.profit, [expected, expected], rtol=1e-9)


def test_a_choice_is_an_axis_on_a_cluster(client):
    axes = {"unit_cost": np.linspace(20, 40, 9), "formulation": ["paper", "consistent"]}
    alone = accjax.sweep(BASE, axes)
    spread = accjax.sweep(BASE, axes, out="both.zarr", client=client, chunk_size=6)
    xr.testing.assert_equal(spread, alone)


def test_a_model_runs_on_workers(client):
    eoq = accjax.Model(
        minimize="K * D / Q + Q / 2", parameters={"K": 8, "D": 100}, decisions={"Q": [1, 500]}
    )
    demands = np.linspace(100, 900, 9)
    found = accjax.sweep(eoq, {"D": demands}, out="eoq.zarr", client=client, chunk_size=2)
    np.testing.assert_allclose(found.Q, np.sqrt(16 * demands))
