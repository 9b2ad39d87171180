"""A real Dask cluster of two processes, on loopback."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, WorkerPlugin
from stores import status_chunks

import accjax
from accjax.backends._cache_folder import keep_programs_in
from accjax.engine._cluster import TASKS_PER_THREAD

BASE = accjax.example(1).replace(formulation="consistent")


def compilations():
    from accjax.backends._programs import _program

    return _program.cache_info().misses


class SharedPrograms(WorkerPlugin):
    """Spares each new worker the time to compile the built-in laws."""

    def __init__(self, folder):
        self.folder = folder

    def setup(self, worker):
        keep_programs_in(self.folder)


@pytest.fixture
def client(program_cache):
    accjax.solve(BASE)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        client.register_plugin(SharedPrograms(program_cache))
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
            time.sleep(0.01)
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
    assert max(client.run(compilations).values()) == 1


def test_own_functions_run_on_workers_and_mark_the_store(client):
    def with_scale(scale):
        return BASE.replace(demand=lambda price, p: scale * jnp.exp(-p.price_sensitivity * price))

    axes = {"unit_cost": np.linspace(20, 40, 24)}
    found = accjax.sweep(with_scale(3000), axes, out="study.zarr", client=client, chunk_size=3)
    xr.testing.assert_allclose(found, accjax.sweep(BASE, axes), rtol=1e-9)
    assert max(client.run(compilations).values()) == 1
    xr.testing.assert_equal(
        accjax.sweep(with_scale(3000), axes, out="study.zarr", client=client), found
    )
    with pytest.raises(accjax.InputError, match="demand is function"):
        accjax.sweep(with_scale(3001), axes, out="study.zarr", client=client)
    with pytest.raises(accjax.InputError, match=r'out="study\.zarr"'):
        accjax.sweep(BASE, axes, client=client)
