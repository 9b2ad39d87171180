"""accjax beside a SciPy loop and hand-vectorised C++, in one run. Prints JSON."""

import argparse
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy_loop
import xarray as xr
from common import (
    Rate,
    in_fresh_process,
    in_turns,
    peak_megabytes,
    rate_of,
    report,
    require,
    seconds,
    target,
    usable_cores,
)

import accjax

HERE = Path(__file__).parent
CELLS = 2**21
BASE = accjax.example(1)
VARIED = [
    name
    for name, value in BASE.to_dict().items()
    if isinstance(value, float) and name != "carbon_cap"
]


def workload_a(cells: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {name: getattr(BASE, name) * rng.uniform(0.85, 1.15, cells) for name in VARIED}


def table(columns: Any) -> dict[str, xr.DataArray]:
    return {name: xr.DataArray(values, dims="case") for name, values in columns.items()}


def sweeping(base: accjax.Scenario, axes: Any, device: str, **options: Any) -> Rate:
    """Optima per second, from NumPy inputs to the finished dataset."""

    def work() -> xr.Dataset:
        return accjax.sweep(base, axes, device=device, progress=False, **options)

    return rate_of(work, work().status.size)


@cache
def _workload_a_here() -> Rate:
    return sweeping(BASE, table(workload_a(CELLS)), "cpu")


def _rate_here() -> float:
    return _workload_a_here()()


def on_cores(count: int, stack: ExitStack) -> Rate:
    """Workload A in a process that has never seen more cores than this."""
    cores = sorted(os.sched_getaffinity(0))[:count]
    spawn = multiprocessing.get_context("spawn")
    pool = stack.enter_context(ProcessPoolExecutor(1, spawn, os.sched_setaffinity, (0, cores)))
    return lambda: pool.submit(_rate_here).result()


def first_compile(device: str) -> float:
    _ = accjax.solve  # Imports are not part of compiling.
    return seconds(lambda: accjax.solve(BASE, device=device), 1)


def memory_of_a(device: str) -> float:
    sweeping(BASE, table(workload_a(CELLS)), device)
    return peak_megabytes()


def yardstick(device: str, folder: str) -> dict[str, Rate]:
    if not shutil.which("g++"):
        print("There is no g++, so the C++ yardstick is skipped.", file=sys.stderr)
        return {}
    flags, program = ["-O3", "-march=native", "-ffast-math", "-fopenmp"], f"{folder}/solve"
    if subprocess.run(["g++", *flags, HERE / "solve.cpp", "-o", program]).returncode:
        print("The C++ yardstick does not compile here, so it is skipped.", file=sys.stderr)
        return {}
    _, cycle, profit = map(float, subprocess.check_output(program).split())
    ours = accjax.solve(BASE, device=device)
    require(np.allclose([ours.cycle_time, ours.profit], [cycle, profit], rtol=1e-9, atol=0), "C++")
    return {"C++": lambda: float(subprocess.check_output(program).split()[0])}


def scipy_rate(device: str) -> Rate:
    columns = workload_a(20)
    scenarios = [BASE.replace(**{name: v[i] for name, v in columns.items()}) for i in range(20)]
    ours = accjax.sweep(BASE, table(columns), device=device).profit
    require(
        np.allclose(ours, [*map(scipy_loop.best_profit, scenarios)], rtol=1e-7, atol=0), "SciPy"
    )
    return rate_of(lambda: [*map(scipy_loop.best_profit, scenarios)], len(scenarios))


def wide_rate(device: str) -> Rate:
    """The three formulations, each for its share of the rows."""
    cases = pd.read_csv(HERE.parent / "tests" / "data" / "optima.csv")
    chosen = cases.query("demand == 'exponential' and deterioration == 'constant'")
    parts = {}
    for formulation, rows in chosen.groupby("formulation"):
        base, inputs = (
            BASE.replace(formulation=formulation),
            rows.loc[:, "fixed_price":"carbon_cap"],
        )
        ours = accjax.sweep(base, table(inputs), device=device).cycle_time
        require(np.allclose(ours, rows.cycle_time, rtol=1e-7, atol=0, equal_nan=True), "optima.csv")
        share = len(rows) / len(chosen)
        repeated = {name: np.resize(v, int(share * CELLS)) for name, v in inputs.items()}
        parts[sweeping(base, table(repeated), device)] = share
    return lambda: 1 / sum(share / rate() for rate, share in parts.items())


def workloads(device: str, stack: ExitStack) -> dict[str, Rate]:
    a, fewer = table(workload_a(CELLS)), table(workload_a(2**19))
    periods = dict.fromkeys(
        ["supplier_credit_period", "customer_credit_period"], np.linspace(0, 0.5, 1000)
    )
    outputs = ["price", "cycle_time", "profit"]
    ranges = {name: (0.85 * getattr(BASE, name), 1.15 * getattr(BASE, name)) for name in VARIED}
    rates = {"SciPy loop": scipy_rate(device)}
    rates |= yardstick(device, stack.enter_context(tempfile.TemporaryDirectory()))
    rates["A"] = sweeping(BASE, a, device)
    if device == "cpu" and usable_cores() > 1 and hasattr(os, "sched_setaffinity"):
        rates |= {"A, one core": on_cores(1, stack), "A, two cores": on_cores(2, stack)}
    return rates | {
        "A, consistent": sweeping(BASE.replace(formulation="consistent"), a, device),
        "A, float32": sweeping(BASE, a, device, dtype="float32"),
        "A, expiration": sweeping(BASE.replace(deterioration="expiration"), fewer, device),
        "A, with derivatives": rate_of(
            lambda: accjax.sensitivity(BASE, fewer, outputs=outputs, device=device, progress=False),
            2**19,
        ),
        "A, in sobol": rate_of(
            lambda: accjax.sobol(BASE, ranges, samples=2**16, progress=False),
            (len(ranges) + 2) * 2**16,
        ),
        "B": sweeping(BASE, periods, device),
        "C": wide_rate(device),
    }


def single_precision(columns: Any, device: str) -> dict[str, Any]:
    double, single = (
        accjax.sweep(BASE, table(columns), dtype=dtype, device=device, progress=False)
        for dtype in ("float64", "float32")
    )
    errors = {
        name: abs(single[name] / double[name] - 1) for name in ("price", "cycle_time", "profit")
    }
    return {
        "median relative error": {name: float(error.median()) for name, error in errors.items()},
        "largest relative error": {name: float(error.max()) for name, error in errors.items()},
        "share in another regime": float((single.regime != double.regime).mean()),
        "share without an optimum": float((single.status != 1).mean()),
    }


def start_up(device: str) -> dict[str, float]:
    """Seconds to import JAX and xarray, to compile, and for `accjax solve` with a warm cache."""
    with tempfile.TemporaryDirectory() as folder:

        def timed(*words: str) -> Callable[[], float]:
            options: dict[str, Any] = {
                "env": os.environ | {"ACCJAX_CACHE_DIR": folder},
                "stdout": subprocess.DEVNULL,
            }
            return lambda: seconds(
                lambda: subprocess.check_call([sys.executable, *words], **options), 1
            )

        timers = {
            "import": timed("-c", "import jax, xarray"),
            "second accjax solve": timed(
                "-m", "accjax", "solve", "--example", "1", "--device", device
            ),
            "first compile": lambda: in_fresh_process("speed", f"first_compile({device!r})"),
        }
        return in_turns(timers, 4, min)


def draw_sizes(sizes: dict[int, float], rates: dict[str, float], picture: Path) -> None:
    import matplotlib.pyplot as plt

    ax = plt.figure(figsize=(6, 3.8), layout="constrained").add_subplot()
    ax.loglog(list(sizes), list(sizes.values()), "o-", color="#0072B2", label="accjax.sweep")
    for name, style in [("C++", "--"), ("SciPy loop", ":")]:
        if name in rates:
            ax.axhline(rates[name], color="0.3", linestyle=style, label=name)
    ax.set(xlabel="Scenarios in one call", ylabel="Optima per second")
    ax.legend(loc="center right")
    picture.parent.mkdir(parents=True, exist_ok=True)
    accjax.plots.save(ax, picture, dpi=100)


def ratios_of(
    rates: dict[str, float], sizes: dict[int, float], times: dict[str, float]
) -> dict[str, Any]:
    a = rates["A"]
    ratios = {
        "A / SciPy loop": a / rates["SciPy loop"],
        "A, consistent / A": target(rates["A, consistent"] / a, at_least=0.6),
        "B / A": target(rates["B"] / a, at_least=0.6),
        "C / A": target(rates["C"] / a, at_least=0.3),
        "float32 / A": rates["A, float32"] / a,
        "cost of derivatives / solve": target(a / rates["A, with derivatives"], at_most=5),
        "cost of sobol / sweep of as many cells": target(a / rates["A, in sobol"], at_most=3),
        "time per cell, 10^7 / 10^6": target(sizes[10**6] / sizes[10**7], at_most=1.15),
        "second accjax solve / import": target(
            times["second accjax solve"] / times["import"], at_most=2
        ),
        "first compile / import": target(times["first compile"] / times["import"], at_most=5),
    }
    if "C++" in rates:
        ratios["A / C++"] = target(a / rates["C++"], at_least=0.3)
    if "A, one core" in rates:
        ratios["two cores / one"] = target(
            rates["A, two cores"] / rates["A, one core"], at_least=1.7
        )
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    parser.add_argument("--plot", type=Path, default=Path("output/speed.png"))
    options = parser.parse_args()
    device = options.device
    warnings.filterwarnings("ignore", ".*cells are unbounded")
    try:
        accjax.solve(BASE, device=device)
    except accjax.InputError as error:
        parser.error(str(error))
    import jax

    with ExitStack() as stack:
        rates = in_turns(workloads(device, stack), 10, max)
    sizes = in_turns(
        {10**k: sweeping(BASE, table(workload_a(10**k)), device) for k in range(8)}, 5, max
    )
    draw_sizes(sizes, rates, options.plot)
    times = start_up(device)
    figures = {
        "devices": [each.device_kind for each in jax.devices(device)],
        "optima per second": rates | {"D": sizes},
        "seconds": times,
        "peak memory of A, MB": in_fresh_process("speed", f"memory_of_a({device!r})"),
        "float32": single_precision(workload_a(CELLS), device),
        "ratios": ratios_of(rates, sizes, times),
    }
    report(figures, options.json)


if __name__ == "__main__":
    main()
