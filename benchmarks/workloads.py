"""What is timed. It uses only what every release has, so that an earlier one can run it too."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from common import Rate, rate_of, require

import accjax

HERE = Path(__file__).parent
BASE = accjax.example(1)
VARIED = [
    name
    for name, value in BASE.to_dict().items()
    if isinstance(value, float) and name != "carbon_cap"
]
OWN_LAWS = BASE.replace(
    formulation="consistent",
    demand=lambda price, p: p.demand_scale / (1 + jnp.exp(p.price_sensitivity * price)),
    deterioration=lambda t, p: p.deterioration_rate * jnp.exp(3 * t / p.shelf_life),
)


def workload_a(cells: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {name: getattr(BASE, name) * rng.uniform(0.85, 1.15, cells) for name in VARIED}


def table(columns: Any) -> dict[str, xr.DataArray]:
    return {name: xr.DataArray(values, dims="case") for name, values in columns.items()}


@cache
def table_a(cells: int) -> dict[str, xr.DataArray]:
    return table(workload_a(cells))


def credit_grid(cells: int) -> dict[str, np.ndarray]:
    periods = np.linspace(0, 0.5, round(cells**0.5))
    return dict.fromkeys(["supplier_credit_period", "customer_credit_period"], periods)


def sweeping(base: accjax.Scenario, axes: Any, device: str, **options: Any) -> Rate:
    """Optima per second, from NumPy inputs to the finished dataset."""

    def work() -> xr.Dataset:
        return accjax.sweep(base, axes, device=device, progress=False, **options)

    return rate_of(work, work().status.size)


def solving(device: str, calls: int = 50) -> Rate:
    accjax.solve(BASE, device=device)
    return rate_of(lambda: [accjax.solve(BASE, device=device) for _ in range(calls)], calls)


def wide_rate(cells: int, device: str) -> Rate:
    """The three formulations, each for its share of the rows."""
    cases = pd.read_csv(HERE.parent / "tests" / "data" / "optima.csv")
    chosen = cases.query("demand == 'exponential' and deterioration == 'constant'")
    parts = {}
    for formulation, rows in chosen.groupby("formulation"):
        base = BASE.replace(formulation=formulation)
        inputs = rows.loc[:, "fixed_price":"carbon_cap"]
        ours = accjax.sweep(base, table(inputs), device=device).cycle_time
        require(np.allclose(ours, rows.cycle_time, rtol=1e-7, atol=0, equal_nan=True), "optima.csv")
        share = len(rows) / len(chosen)
        repeated = {name: np.resize(v, int(share * cells)) for name, v in inputs.items()}
        parts[sweeping(base, table(repeated), device)] = share
    return lambda: 1 / sum(share / rate() for rate, share in parts.items())


def axes_of(name: str, cells: int) -> Any:
    """Of workload A, which has so many cells, or of B, which has half as many."""
    return table_a(cells) if name == "A" else credit_grid(cells // 2)


@cache
def named(name: str, cells: int, device: str) -> Rate:
    """The workloads that run in other processes too. A has `cells` cells, and the others fewer."""
    match name:
        case "A" | "B":
            return sweeping(BASE, axes_of(name, cells), device)
        case "own laws":
            return sweeping(OWN_LAWS, table_a(cells // 2**9), device)
    return solving(device)


def own_profit() -> float:
    return float(accjax.solve(OWN_LAWS).profit)


@contextmanager
def elsewhere(source: Path | None = None, cores: int | None = None) -> Iterator[Any]:
    """A function that evaluates an expression of this module in a process of its own.

    That process imports accjax from `source`, and has never seen more than `cores` cores.
    """
    script = "import sys, workloads\nfor line in sys.stdin: print(eval(line, vars(workloads)))"
    if cores:
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        script = f"import os; os.sched_setaffinity(0, {allowed})\n{script}"
    path = {} if source is None else {"PYTHONPATH": str(source)}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-u", "-c", script]
    with subprocess.Popen(command, cwd=HERE, env=os.environ | path, **pipes) as process:

        def ask(expression: str) -> float:
            print(expression, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def asking(ask: Any, name: str, cells: int, device: str) -> Rate:
    return partial(ask, f"named({name!r}, {cells}, {device!r})()")
