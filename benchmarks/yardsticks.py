"""What accjax is measured against. Each must give accjax's answers before it is timed."""

import io
import shutil
import subprocess
import sys
import tarfile
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy_loop
from common import Rate, rate_of, require
from workloads import BASE, HERE, asking, elsewhere, own_profit, table, workload_a

import accjax
from accjax.model import ptp1, ptp2, ptp3

RELEASE = "3809a8f"


def cpp(folder: Path) -> dict[str, Rate]:
    if not shutil.which("g++"):
        print("There is no g++, so the C++ yardstick is skipped.", file=sys.stderr)
        return {}
    flags, program = ["-O3", "-march=native", "-ffast-math", "-fopenmp"], folder / "solve"
    if subprocess.run(["g++", *flags, HERE / "solve.cpp", "-o", program]).returncode:
        print("The C++ yardstick does not compile here, so it is skipped.", file=sys.stderr)
        return {}
    _, cycle, profit = map(float, subprocess.check_output(program).split())
    ours = accjax.solve(BASE)
    require(np.allclose([ours.cycle_time, ours.profit], [cycle, profit], rtol=1e-9, atol=0), "C++")
    return {"C++": lambda: float(subprocess.check_output(program).split()[0])}


def _looped(name: str, best_profit: Any, count: int) -> dict[str, Rate]:
    columns = workload_a(count)
    scenarios = [BASE.replace(**{key: v[i] for key, v in columns.items()}) for i in range(count)]
    ours = accjax.sweep(BASE, table(columns)).profit
    require(np.allclose(ours, [*map(best_profit, scenarios)], rtol=1e-7, atol=0), name)
    return {name: rate_of(lambda: [*map(best_profit, scenarios)], count)}


def scipy() -> dict[str, Rate]:
    return _looped("SciPy loop", scipy_loop.best_profit, 5)


def stock_jaxopt() -> dict[str, Rate]:
    """The public PTP_i under jaxopt's L-BFGS-B, jitted. Under `vmap` that solver can hang."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
        from jaxopt import LBFGSB

    def loss(scaled: Any, regime: Any, p: Any) -> Any:
        return -jax.lax.switch(regime, [ptp1, ptp2, ptp3], 100 * scaled[0], scaled[1], p) / 1e4

    @jax.jit
    def best(p: Any) -> Any:
        kl, ku = p.customer_credit_period, p.supplier_credit_period
        ends = jnp.array([p.shelf_life, ku, ku - kl, 1e-4])

        def within(regime: Any) -> Any:
            low = jnp.array([p.unit_cost / 100, ends[regime + 1]])
            high = jnp.array([10.0, ends[regime]])
            start = jnp.array([p.unit_cost / 50, (low[1] + high[1]) / 2])
            solver = LBFGSB(loss, tol=1e-6, implicit_diff=False)
            return solver.run(start, (low, high), regime, p).state.value

        return -1e4 * jax.lax.map(within, jnp.arange(3)).min()

    def best_profit(scenario: accjax.Scenario) -> float:
        with jax.enable_x64():
            return float(best(scenario.parameters))

    return _looped("stock jaxopt loop", best_profit, 50)


def last_release(folder: Path, cells: int, device: str, stack: ExitStack) -> dict[str, Rate]:
    try:
        command = ["git", "archive", RELEASE, "accjax"]
        archive = subprocess.check_output(command, cwd=HERE.parent, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        print(f"Git does not have {RELEASE} here, so that release is skipped.", file=sys.stderr)
        return {}
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    ask = stack.enter_context(elsewhere(folder))
    require(ask(f"int(accjax.__file__.startswith({str(folder)!r}))") == 1, "it is not the release")
    require(np.isclose(ask("own_profit()"), own_profit(), rtol=1e-9, atol=0), RELEASE)
    names = ("A", "B", "own laws", "solve")
    return {f"{name} at {RELEASE}": asking(ask, name, cells, device) for name in names}
