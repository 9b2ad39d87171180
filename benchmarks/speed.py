"""accjax beside a SciPy loop and hand-vectorised C++, in one run. Prints JSON."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy_loop
import xarray as xr
from common import in_fresh_process, peak_megabytes, report, require, seconds, target, usable_cores

import accjax

HERE = Path(__file__).parent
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


def rate(
    base: accjax.Scenario, columns: Any, device: str, repeats: int = 5, **options: Any
) -> float:
    """Optima per second, from NumPy inputs to the finished dataset."""

    def work() -> xr.Dataset:
        return accjax.sweep(base, table(columns), device=device, progress=False, **options)

    return work().status.size / seconds(work, repeats)


def fresh_figures(device: str, cells: int) -> dict[str, float]:
    _ = accjax.solve  # Imports are not part of compiling.
    compiling = seconds(lambda: accjax.solve(BASE, device=device), 1)
    return {
        "compile": compiling,
        "rate": rate(BASE, workload_a(cells), device),
        "memory": peak_megabytes(),
    }


def yardstick(device: str) -> float | None:
    if not shutil.which("g++"):
        print("There is no g++, so the C++ yardstick is skipped.", file=sys.stderr)
        return None
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp"]
        if subprocess.run(["g++", *flags, HERE / "solve.cpp", "-o", f"{folder}/solve"]).returncode:
            print("The C++ yardstick does not compile here, so it is skipped.", file=sys.stderr)
            return None
        speed, cycle, profit = map(float, subprocess.check_output(f"{folder}/solve").split())
    ours = accjax.solve(BASE, device=device)
    require(np.allclose([ours.cycle_time, ours.profit], [cycle, profit], rtol=1e-9, atol=0), "C++")
    return speed


def scipy_rate(device: str) -> float:
    columns = workload_a(20)
    scenarios = [BASE.replace(**{name: v[i] for name, v in columns.items()}) for i in range(20)]
    ours = accjax.sweep(BASE, table(columns), device=device).profit
    require(
        np.allclose(ours, [*map(scipy_loop.best_profit, scenarios)], rtol=1e-7, atol=0), "SciPy"
    )
    return len(scenarios) / seconds(lambda: [*map(scipy_loop.best_profit, scenarios)], 1)


def wide_rates(device: str, cells: int) -> dict[str, float]:
    cases = pd.read_csv(HERE.parent / "tests" / "data" / "optima.csv")
    chosen = cases.query("demand == 'exponential' and deterioration == 'constant'")
    rates = {}
    for formulation, rows in chosen.groupby("formulation"):
        base, inputs = (
            BASE.replace(formulation=formulation),
            rows.loc[:, "fixed_price":"carbon_cap"],
        )
        ours = accjax.sweep(base, table(inputs), device=device).cycle_time
        require(np.allclose(ours, rows.cycle_time, rtol=1e-7, atol=0, equal_nan=True), "optima.csv")
        share = cells * len(rows) // len(chosen)
        rates[formulation] = rate(
            base, {name: np.resize(v, share) for name, v in inputs.items()}, device, 3
        )
    counts = chosen.formulation.value_counts()
    return rates | {"all": float(counts.sum() / sum(counts[name] / rates[name] for name in rates))}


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


def start_up(device: str) -> tuple[float, float]:
    """Seconds to import JAX and xarray, and for `accjax solve` with a warm cache."""
    with tempfile.TemporaryDirectory() as folder:

        def timed(*words: str) -> float:
            options: dict[str, Any] = {
                "env": os.environ | {"ACCJAX_CACHE_DIR": folder},
                "stdout": subprocess.DEVNULL,
            }
            return seconds(lambda: subprocess.check_call([sys.executable, *words], **options), 4)

        return timed("-c", "import jax, xarray"), timed(
            "-m", "accjax", "solve", "--example", "1", "--device", device
        )


def by_size(
    device: str, largest: int, picture: Path, lines: dict[str, float | None]
) -> dict[int, float]:
    import matplotlib.pyplot as plt

    rates = {
        10**power: rate(BASE, workload_a(10**power), device, 5) for power in range(largest + 1)
    }
    ax = plt.figure(figsize=(6, 3.8), layout="constrained").add_subplot()
    ax.loglog(list(rates), list(rates.values()), "o-", color="#0072B2", label="accjax.sweep")
    for (name, level), style in zip(lines.items(), ("--", ":"), strict=True):
        if level:
            ax.axhline(level, color="0.3", linestyle=style, label=name)
    ax.set(xlabel="Scenarios in one call", ylabel="Optima per second")
    ax.legend(loc="center right")
    picture.parent.mkdir(parents=True, exist_ok=True)
    accjax.plots.save(ax, picture, dpi=100)
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    parser.add_argument("--plot", type=Path, default=Path("output/speed.png"))
    options = parser.parse_args()
    device, cells = options.device, 2**21
    warnings.filterwarnings("ignore", ".*cells are unbounded")
    try:
        accjax.solve(BASE, device=device)
    except accjax.InputError as error:
        parser.error(str(error))

    rates: dict[str, Any] = {"SciPy loop": scipy_rate(device), "C++": yardstick(device)}
    columns = workload_a(cells)
    a = rates["A, paper"] = rate(BASE, columns, device)
    rates["A, consistent"] = rate(BASE.replace(formulation="consistent"), columns, device)
    rates["A, expiration"] = rate(BASE.replace(deterioration="expiration"), columns, device, 1)
    rates["A, float32"] = rate(BASE, columns, device, dtype="float32")
    periods = dict.fromkeys(
        ["supplier_credit_period", "customer_credit_period"], np.linspace(0, 0.5, 1000)
    )
    rates["B"] = 1e6 / seconds(lambda: accjax.sweep(BASE, periods, device=device, progress=False))
    rates["C"] = wide_rates(device, cells)
    fewer, outputs = table(workload_a(2**19)), ["price", "cycle_time", "profit"]
    rates["A, with derivatives"] = 2**19 / seconds(
        lambda: accjax.sensitivity(BASE, fewer, outputs=outputs, device=device, progress=False)
    )
    ranges = {name: (0.85 * getattr(BASE, name), 1.15 * getattr(BASE, name)) for name in VARIED}
    study = seconds(lambda: accjax.sobol(BASE, ranges, samples=2**16, progress=False), 3)
    sizes = rates["D"] = by_size(
        device, 7, options.plot, {name: rates[name] for name in ("C++", "SciPy loop")}
    )
    importing, second = start_up(device)
    fresh = in_fresh_process("speed", f"fresh_figures({device!r}, {cells})")

    ratios = {
        "A, paper / C++": rates["C++"] and target(a / rates["C++"], at_least=0.3),
        "A, paper / SciPy loop": a / rates["SciPy loop"],
        "A, consistent / A": target(rates["A, consistent"] / a, at_least=0.6),
        "B / A": target(rates["B"] / a, at_least=0.6),
        "C / A": target(rates["C"]["all"] / a, at_least=0.3),
        "float32 / A": rates["A, float32"] / a,
        "cost of derivatives / solve": target(a / rates["A, with derivatives"], at_most=5),
        "cost of sobol / sweep of as many cells": target(study / (22 * 2**16 / a), at_most=3),
        "time per cell, 10^7 / 10^6": target(sizes[10**6] / sizes[10**7], at_most=1.15),
        "second accjax solve / import": target(second / importing, at_most=2),
        "first compile / import": target(fresh["compile"] / importing, at_most=5),
    }
    if device == "cpu" and usable_cores() > 1 and hasattr(os, "sched_setaffinity"):
        one, two = (
            in_fresh_process("speed", f"fresh_figures('cpu', {cells})", n)["rate"] for n in (1, 2)
        )
        ratios["two cores / one"] = target(two / one, at_least=1.7)
    import jax

    figures = {
        "devices": [each.device_kind for each in jax.devices(device)],
        "optima per second": rates,
        "seconds": {
            "import": importing,
            "first compile": fresh["compile"],
            "second accjax solve": second,
        },
        "peak memory of A, MB": fresh["memory"],
        "float32": single_precision(columns, device),
        "ratios": ratios,
    }
    report(figures, options.json)


if __name__ == "__main__":
    main()
