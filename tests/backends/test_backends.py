"""Choosing a back end, threads, and the programs that are kept."""

import gc
import importlib
import os
import subprocess
import sys
import threading
import warnings
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from accjax.backends import _programs, _settings, _xla, shipped, unshipped, usable_cores
from accjax.backends._lanes._program import LanesProgram
from accjax.engine import _buffers
from accjax.model import choices_of, keyed
from tests.helpers.kernels import optimum_kernel
from tests.helpers.sampling import as_table, wide_scenarios

BASE = accjax.example(1).replace(formulation="consistent")
SCALE = 1.0


def scaled(price, p):
    return SCALE * p.demand_scale * jnp.exp(-p.price_sensitivity * price)


def python(script, **environment):
    run = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        timeout=200,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


@pytest.fixture(autouse=True)
def _no_choice(monkeypatch):
    monkeypatch.delenv("ACCJAX_BACKEND", raising=False)


@pytest.mark.filterwarnings("ignore:.*cells are")
class TestWideScenarios:
    COLUMNS = wide_scenarios(5, 3001, decay_reach=50)

    def test_the_back_ends_agree_and_say_which_ran(self):
        lanes, xla = (accjax.sweep(BASE, as_table(self.COLUMNS), backend=b) for b in (None, "xla"))
        assert (lanes.backend, xla.backend) == ("lanes", "xla")
        assert (lanes.status == 1).mean() > 0.9
        xr.testing.assert_allclose(lanes, xla, rtol=1e-7, atol=1e-9)

    def test_a_cell_has_the_same_bits_wherever_it_stands(self):
        whole = accjax.sweep(BASE, as_table(self.COLUMNS), threads=1)
        (dim,) = whole.dims
        order = np.random.default_rng(0).permutation(3001)[:1234]
        shuffled = as_table({name: values[order] for name, values in self.COLUMNS.items()})
        for options in ({}, {"chunk_size": 7, "threads": 3}, {"variables": ["profit", "waste"]}):
            found = accjax.sweep(BASE, shuffled, **options)
            for name in set(found) - {"waste"}:
                assert found[name].values.tobytes() == whole[name].values[order].tobytes(), name
        alone = accjax.sweep(BASE, {name: values[17] for name, values in self.COLUMNS.items()})
        assert alone.profit == whole.profit.isel({dim: 17})


@pytest.mark.filterwarnings("ignore:.*cells are")
def test_the_labels_of_a_long_table_are_its_own(either_backend):
    columns = wide_scenarios(6, 2**14 + 5, decay_reach=50)
    given = {name: values.copy() for name, values in columns.items()}
    found = accjax.sweep(BASE, as_table(given), chunk_size=5001)
    for name, values in given.items():
        values[:] = -1
        assert_array_equal(found[name], columns[name])
    assert set(found.coords) == set(columns)


def test_a_store_records_every_back_end_that_wrote_to_it(tmp_path):
    options = {"axes": {"c": np.linspace(20, 40, 6)}, "out": "a.zarr", "chunk_size": 3}
    assert accjax.sweep(BASE, **options, backend="xla").backend == "xla"
    assert accjax.sweep(BASE, **options).backend == "xla"
    (tmp_path / "a.zarr/status/c/1").unlink()
    assert accjax.sweep(BASE, **options).backend == "lanes, xla"
    assert xr.open_zarr("a.zarr").backend == "lanes, xla"


def test_the_command_line_takes_them_after_any_subcommand(cli):
    words = "sweep --example 1 --set formulation=consistent --vary c=20,30 --out a.nc"
    assert cli(*words.split(), "--backend", "xla", "--threads=1").code == 0
    assert accjax.open_results("a.nc").backend == "xla"
    assert accjax.solve(BASE).backend == "lanes"
    for option, message in [("--backend=lane", "'lanes'?"), ("--threads=0", "at least 1")]:
        run = cli("solve", "--example", 1, option)
        assert run.code == 2
        assert message in run.err


class TestFallingBack:
    def test_for_a_primitive_with_one_note(self):
        def demand(price, p):
            return scaled(price, p) * jax.scipy.special.i0e(0 * price)

        policy = {"price": 60, "cycle_time": 0.2, "derivatives": False}
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            found, _ = (accjax.evaluate(BASE.replace(demand=demand), **policy) for _ in range(2))
        assert ["bessel_i0e, so XLA runs" in str(note.message) for note in notes] == [True]
        assert found.backend == "xla"
        assert_allclose(found.profit, accjax.evaluate(BASE, **policy).profit, rtol=1e-12)

    def test_without_llvmlite(self, monkeypatch):
        monkeypatch.setitem(sys.modules, "accjax.backends._lanes._program", None)
        monkeypatch.setattr(_programs, "_in_lanes", _programs._in_lanes.__wrapped__)
        with pytest.warns(accjax.InputWarning, match="llvmlite does not load"):
            assert accjax.solve(BASE).backend == "xla"


class TestOwnLaws:
    def test_a_changed_global_changes_the_answer(self, monkeypatch):
        own = BASE.replace(demand=scaled)
        for scale in (1.0, 10.0):
            monkeypatch.setitem(globals(), "SCALE", scale)
            right = accjax.solve(BASE.replace(demand_scale=3000 * scale))
            assert_allclose(accjax.solve(own).profit, right.profit, rtol=1e-9)
            with jax.enable_x64():
                at_best = accjax.model.ptp1(right.price.item(), right.cycle_time.item(), own)
            assert_allclose(at_best, right.profit, rtol=1e-9)

    def test_the_key_is_what_a_function_computes(self):
        def key(law):
            return keyed(choices_of(BASE.replace(demand=law)))

        def nested(table):
            inner = jax.jit(lambda price: jnp.interp(price, np.arange(2000.0), table))
            return lambda price, p: inner(price)

        def with_slope(slope):
            law = jax.custom_jvp(lambda price: price)
            law.defjvps(lambda tangent, *_: slope * tangent)
            return lambda price, p: law(price)

        def calling(function):
            return lambda price, p: jax.pure_callback(function, jax.typeof(price), price)

        assert key(lambda price, p: p.unit_cost / price) == key(lambda s, q: q.unit_cost / s)
        assert key(nested(np.ones(2000))) == key(nested(np.ones(2000)))
        laws = [
            lambda price, p: p.unit_cost / price,
            lambda price, p: price / p.unit_cost,
            lambda price, p: p.order_cost / price,
            lambda price, p: price**-2,
            lambda price, p: price**-3,
            *(nested(1.0 + (np.arange(2000) == changed)) for changed in (1000, 1001)),
            *(with_slope(slope) for slope in (1, 2)),
            *(calling(lambda x, n=n: n * x) for n in (1, 2)),
        ]
        assert len(set(map(key, laws))) == len(laws)

    def test_a_law_may_close_over_what_is_being_differentiated(self):
        def profit(scale):
            own = BASE.replace(demand=lambda price, p: scale * scaled(price, p))
            return accjax.model.ptp1(60.0, 0.2, own)

        with jax.enable_x64():
            assert_allclose(jax.grad(profit)(1.0), profit(2.0) - profit(1.0), rtol=1e-10)

    def test_workers_get_a_modules_globals_or_refuse(self, tmp_path, monkeypatch):
        (tmp_path / "my_laws.py").write_text(
            "import threading\nA, LOCK = 1.0, threading.Lock()\n"
            "def plain(price, p): return A / price\n"
            "def locked(price, p):\n    with LOCK: return A / price\n"
        )
        monkeypatch.syspath_prepend(tmp_path)
        laws = importlib.import_module("my_laws")
        laws.A = 10.0
        plain, locked = (
            shipped([optimum_kernel(BASE.replace(demand=law))]) for law in (laws.plain, laws.locked)
        )
        laws.A = 1.0  # As a worker would import it.
        assert unshipped(plain)[0].problem.choices.demand(2.0, None) == 5
        with pytest.raises(accjax.InputError, match="something else on a worker"):
            unshipped(locked)


class TestThreads:
    @pytest.fixture
    def host(self, tmp_path, monkeypatch):
        """64 cores, under the control groups that a test writes."""
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
        monkeypatch.setattr("accjax._cgroups.MEMBERSHIPS", tmp_path / "cgroup")
        monkeypatch.setattr("accjax._cgroups.ROOT", tmp_path)
        monkeypatch.setattr(_settings, "_cgroup_cores", _settings._cgroup_cores.__wrapped__)
        for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "ACCJAX_THREADS"):
            monkeypatch.delenv(name, raising=False)
        return tmp_path

    @pytest.mark.parametrize(
        ("limits", "cores"),
        [
            ({"cgroup": "0::/job", "job/cpu.max": "max 100000"}, 64),
            ({"cgroup": "0::/job/step", "job/cpu.max": "250000 100000"}, 3),
            (
                {
                    "cgroup": "3:cpu,cpuacct:/docker/a",
                    "cpu/cpu.cfs_quota_us": "50000\n",
                    "cpu/cpu.cfs_period_us": "100000\n",
                },
                1,
            ),
            ({"SLURM_CPUS_ON_NODE": "16", "SLURM_CPUS_PER_TASK": "4"}, 4),
            ({"SLURM_CPUS_ON_NODE": "16", "ACCJAX_THREADS": "5"}, 5),
        ],
    )
    def test_containers_and_jobs_limit_them(self, host, monkeypatch, limits, cores):
        for name, text in limits.items():
            if name.isupper():
                monkeypatch.setenv(name, text)
            else:
                (host / name).parent.mkdir(exist_ok=True)
                (host / name).write_text(text)
        assert usable_cores() == cores

    @pytest.mark.parametrize("out", [None, "a.zarr"])
    def test_a_call_keeps_to_its_number(self, host, monkeypatch, out):
        used, together, compute = set(), threading.Barrier(3, timeout=60), LanesProgram.compute

        def spy(*arguments):
            if threading.get_ident() not in used:
                used.add(threading.get_ident())
                together.wait()
            compute(*arguments)

        monkeypatch.setattr(LanesProgram, "compute", spy)
        accjax.sweep(BASE, {"c": np.linspace(20, 40, 200)}, chunk_size=10, threads=3, out=out)
        assert len(used) == 3


def test_a_gpu_gets_a_small_tile_for_a_few_cells(monkeypatch):
    monkeypatch.setattr(
        _programs, "_in_xla", lambda kernel, _, few: _xla.layout(kernel, "gpu", few)
    )
    gpu, kernel = SimpleNamespace(platform="gpu"), optimum_kernel(BASE)
    assert [_programs.program(kernel, gpu, cells)[0] for cells in (1, 10**6)] == [256, 2**18]
    with pytest.raises(accjax.InputError, match="runs on a CPU"):
        _programs.program(optimum_kernel(BASE, backend="lanes"), gpu)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_new_process_traces_nothing_and_may_fork():
    script = """
import multiprocessing, sys, accjax
base = accjax.example(1).replace(formulation="consistent")
accjax.sweep(base, {"unit_cost": [29, 30], "order_cost": [200.0, 300.0]})
print(accjax.solve(base).profit.item(), {"accjax.solver._cells", "dask"}.isdisjoint(sys.modules))
def profit(options):
    try:
        return accjax.solve(base, **options).profit.item()
    except accjax.InputError as error:
        return "spawn" in str(error)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(profit, [{}, {"dtype": "float32"}, {"backend": "xla"}]))
"""
    _programs._in_lanes.cache_clear()
    right = accjax.solve(BASE).profit.item()
    accjax.sweep(BASE, {"unit_cost": [29, 30]})
    first, untraced, forked, compiled_there, names_spawn = python(script)
    assert (float(first), untraced, float(forked), names_spawn) == (right, "True", right, "True")
    assert_allclose(float(compiled_there), right, rtol=1e-5)


def test_jaxs_own_cache_and_settings_do_no_harm(tmp_path):
    script = """
import jax, numpy as np
from accjax.backends import cached, compiled_for
def build():
    print("built")
    function = jax.jit(lambda x: jax.numpy.exp(x).sum())
    return compiled_for(jax.devices()[0], function, [np.zeros(4, "float32")])
def use():
    print(int(cached("sum", jax.devices()[0], build)(np.zeros(4, "float32"))))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
build(); jax.clear_caches(); use()
jax.config.update("jax_compilation_cache_dir", None)
from jax.experimental.compilation_cache.compilation_cache import reset_cache
reset_cache(); jax.clear_caches(); use(); use()
jax.config.update("jax_default_matmul_precision", "bfloat16"); use()
"""
    folders = {"ACCJAX_CACHE_DIR": "ours", "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "theirs")}
    assert python(script, **folders) == "built built 4 built 4 4 built 4".split()


def test_memory_is_used_again_only_when_no_view_of_it_is_left():
    shape, dtype = (3, 2**18), np.dtype(float)
    first = _buffers.empty(shape, dtype)
    first[:] = 1
    address, view = first.ctypes.data, first[1, ::2]
    del first
    gc.collect()
    second = _buffers.empty(shape, dtype)
    second[:] = 2
    assert (view == 1).all()
    del view
    assert _buffers.empty(shape, dtype).ctypes.data == address or sys.platform == "win32"
