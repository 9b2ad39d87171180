"""Ctrl-C, threads, forks, small stacks, JAX's own settings, and memory over many programs."""

import gc
import os
import signal
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from accjax import _trace_caches
from accjax.backends import Worker, _programs, _single_flight
from accjax.backends._lanes import _program, _ssa
from accjax.backends._stacks import stack_size
from tests.helpers.lanes import in_lanes

BASE = accjax.example(1).replace(formulation="consistent")
POLICY = {"price": 60, "cycle_time": 0.2, "derivatives": False}

ENDLESS = """
import signal, sys, jax, numpy as np, accjax
from accjax.backends import _xla
from accjax.backends._lanes._program import LanesProgram

def announcing(compute):
    return lambda *each: print("computing", flush=True) or compute(*each)

LanesProgram.compute = announcing(LanesProgram.compute)
_xla.XlaProgram.compute = announcing(_xla.XlaProgram.compute)
signal.signal(signal.SIGINT, signal.default_int_handler)

def endless(p):
    return jax.lax.while_loop(lambda x: x > 0, lambda x: 2 + jax.numpy.sin(x), p.demand_scale)

own = accjax.example(1).replace(formulas={"a": endless})
notes = open("notes.txt", "w")
try:
    accjax.evaluate(own, price=np.linspace(50, 60, CELLS), cycle_time=0.2, derivatives=False, **HOW)
except KeyboardInterrupt:
    notes.write("stopped")
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("cells", "how"),
    [
        (1, {"backend": "lanes"}),
        (10**5, {"backend": "lanes", "threads": 3}),
        (1, {"backend": "xla"}),
    ],
    ids=["one cell", "threads", "xla"],
)
def test_ctrl_c_ends_a_loop_without_end(cells, how, tmp_path):
    script = f"CELLS, HOW = {cells}, {how}\n{ENDLESS}"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline().startswith(b"computing")
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.wait(30) == 130
        finally:
            child.kill()
    assert (tmp_path / "notes.txt").read_text() == "stopped"


@pytest.mark.parametrize(
    "endless",
    [
        lambda x: lax.while_loop(lambda y: y > 0, lambda y: y + 1, x),
        lambda x: lax.fori_loop(0, 10**15, lambda _, y: y + 1, x),
    ],
    ids=["while", "counted"],
)
def test_a_cancelled_worker_leaves_its_loop(endless, monkeypatch):
    running, load = threading.Event(), _program._machine_code.load

    def announcing(code):
        run = load(code)
        return lambda *arguments: running.set() or run(*arguments)

    monkeypatch.setattr(_program._machine_code, "load", announcing)
    worker = Worker(lambda: in_lanes(lambda x: {"y": endless(x)}, np.ones(1)))
    assert running.wait(60)
    worker.cancel()
    worker.join(30)
    assert not worker.is_alive()


@pytest.mark.parametrize("time_slice", [1, 10**4, 10**6])
def test_time_slices_change_no_result(time_slice, monkeypatch):
    def function(x):
        return {"y": lax.while_loop(lambda s: s[0] < x, lambda s: (s[0] + 1, s[1] + 2), (0, 0))[1]}

    monkeypatch.setattr(_program, "TIME_SLICE", time_slice)
    x = np.arange(20_001.0) % 50
    assert_array_equal(in_lanes(function, x)["y"], 2 * x)


@pytest.mark.parametrize("backend", ["lanes", "xla"])
def test_a_law_may_call_accjax(backend):
    def rivals_profit():
        prices = np.linspace(60, 61, 5000)
        books = accjax.evaluate(BASE, **POLICY | {"price": prices}, threads=2, backend=backend)
        return books.profit[0].item()

    own = BASE.replace(formulas={"a": lambda p: rivals_profit() / 4})
    found = accjax.evaluate(own, **POLICY)
    right = accjax.evaluate(BASE.replace(a=rivals_profit() / 4), **POLICY)
    assert_allclose(found.profit, right.profit, rtol=1e-12)


def test_threads_that_wait_for_each_others_programs_go_on(monkeypatch):
    monkeypatch.setattr(_single_flight, "PATIENCE_SECONDS", 0.1)
    both_inside = threading.Barrier(2, timeout=30)

    def build(first, second):
        with _single_flight.one_at_a_time(first):
            both_inside.wait()
            with _single_flight.one_at_a_time(second), _single_flight.one_at_a_time(first):
                return first

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(build, "ab", "ba", timeout=30)) == ["a", "b"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_a_small_stack_and_a_deep_recursion_get_answers():
    script = """
import os, threading, jax, jax.numpy as jnp, accjax
tracing = threading.Event()

def profit(count):
    # Its stack of sums needs a frame of hundreds of kilobytes.
    def scale(p):
        tracing.set()
        sums = jax.lax.scan(lambda x, _: (x + 1, x), p.demand_scale, length=count)[1]
        return sums[p.unit_cost.astype(int) - 30]
    own = accjax.example(1).replace(formulas={"a": scale})
    books = accjax.evaluate(own, price=60, cycle_time=0.2, derivatives=False)
    print(books.profit.item(), flush=True)

def deep(levels):
    return deep(levels - 1) if levels else profit(100)

threading.stack_size(128 * 1024)
thread = threading.Thread(target=profit, args=[1500])
thread.start()
tracing.wait()
while thread.is_alive() and not accjax.backends._single_flight._under_way:
    pass
if os.fork() == 0:
    profit(200)
    os._exit(0)
assert os.wait()[1] == 0
thread.join()
deep(850)
assert threading.stack_size() == 128 * 1024
"""
    script = f"import accjax.backends._single_flight\n{script}"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=200)
    assert run.returncode == 0, run.stderr
    right = accjax.evaluate(accjax.example(1), **POLICY).profit.item()
    assert_allclose([float(word) for word in run.stdout.split()], [right] * 3, rtol=1e-12)


def test_the_system_tells_a_threads_stack_size():
    assert 2**21 <= Worker(stack_size, 2**21).result() < 2**25


@pytest.mark.parametrize("backend", ["lanes", "xla"])
def test_jaxs_own_settings_change_nothing(backend):
    own = BASE.replace(formulas={"a": lambda p: jnp.where(p.unit_cost > 1, 3000, 0)})
    with ExitStack() as settings:
        for setting in (jax.disable_jit, jax.debug_nans, jax.debug_infs, jax.check_tracer_leaks):
            settings.enter_context(setting(True))
        settings.enter_context(jax.numpy_dtype_promotion("strict"))
        settings.enter_context(jax.numpy_rank_promotion("raise"))
        settings.enter_context(jax.transfer_guard("disallow"))
        found = accjax.evaluate(own, **POLICY, backend=backend)
    assert_allclose(found.profit, accjax.evaluate(BASE, **POLICY).profit, rtol=1e-12)


def test_custom_vjp_gets_advice_where_it_cannot_serve():
    exp = jax.custom_vjp(lambda x: jnp.exp(x))
    exp.defvjp(lambda x: (jnp.exp(x),) * 2, lambda y, cotangent: (y * cotangent,))
    own = BASE.replace(demand=lambda s, p: p.demand_scale * exp(-p.price_sensitivity * s))
    with pytest.raises(accjax.InputError, match=r"jax\.custom_jvp instead"):
        accjax.solve(own)
    with jax.enable_x64():
        slopes = [jax.grad(accjax.model.ptp1)(60.0, 0.2, each) for each in (own, BASE)]
    assert_allclose(*slopes, rtol=1e-12)


def test_nothing_is_left_of_a_program_that_was_dropped(monkeypatch):
    monkeypatch.setattr("accjax.backends._cache.private_folder", lambda: None)
    monkeypatch.setattr(_trace_caches._OF_OUR_FUNCTIONS, "interval", 0)

    def left_over(slope):
        accjax.solve(BASE.replace(demand=lambda price, p: 3000 * jnp.exp(-slope * price)))
        _programs._in_lanes.cache_clear()
        with _trace_caches.tracing_a_program():
            pass
        # JAX's caches let go in turn, as each collection ends the keys of the next.
        while gc.collect():
            pass
        return Counter(type(each).__name__ for each in gc.get_objects())

    first, second = left_over(0.031), left_over(0.032)
    assert first["JaxprEqn"] > 0
    # A program has thousands of each.
    for kind in ("JaxprEqn", _ssa.Value.__name__):
        assert second[kind] - first[kind] < 100
    assert second["ExecutionEngine"] <= first["ExecutionEngine"]


COLLECTIONS_WHILE_KEYING = """
import gc, jax.numpy as jnp
from accjax._fingerprints import keyed_function

gc.callbacks.append(lambda phase, info: None)
for threshold in range(20, 320):
    gc.set_threshold(threshold, 10**6, 10**6)
    keyed_function(lambda x: jnp.where(x > 1, x - 2, x), 1.0)
"""


def test_a_garbage_collection_while_a_function_is_keyed_crashes_nothing():
    """The debugging allocator overwrites freed memory, so that any use of it fails."""
    command = [sys.executable, "-c", COLLECTIONS_WHILE_KEYING]
    assert subprocess.run(command, env=os.environ | {"PYTHONMALLOC": "debug"}).returncode == 0
