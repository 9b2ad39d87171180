"""accjax beside C++, SciPy, jaxopt and its own last release, in one run. Prints JSON."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import yardsticks
from common import (
    Rate,
    in_fresh_process,
    in_turns,
    peak_megabytes,
    rate_of,
    report,
    seconds,
    target,
    usable_cores,
)
from workloads import (
    BASE,
    VARIED,
    asking,
    axes_of,
    credit_grid,
    elsewhere,
    named,
    sweeping,
    table,
    table_a,
    wide_rate,
    workload_a,
)
from yardsticks import RELEASE

import accjax

CELLS = 2**21
ROUNDS = 4
# The least that each rate should be, as a multiple of another.
RATIOS = {
    ("A", "C++"): 1.7,
    ("A, consistent", "C++"): 1.3,
    ("B", "C++"): 2.5,
    ("C", "C++"): 0.75,
    ("A, first sweep", "C++"): 1,
    ("B, first sweep", "C++"): 1,
    ("A, first sweep", "A, np.ones"): None,
    ("B, first sweep", "B, np.ones"): None,
    ("A, expiration", "C++"): 0.5,
    ("B, streamed", "C++"): 0.5,
    ("own laws", f"own laws at {RELEASE}"): 5,
    ("A", f"A at {RELEASE}"): 0.9,
    ("B", f"B at {RELEASE}"): 0.9,
    ("A, XLA", f"A at {RELEASE}"): 0.7,
    ("solve", f"solve at {RELEASE}"): 4,
    ("A, two cores", "A, one core"): 1.7,
    ("A", "SciPy loop"): None,
    ("A", "stock jaxopt loop"): None,
    ("A, float32", "A"): None,
}


def memory_of_a(cells: int, device: str) -> float:
    named("A", cells, device)
    return peak_megabytes()


def first_sweep(name: str, cells: int, device: str) -> dict[str, float]:
    """For a new process whose programs are on disk. No memory of an earlier result is at hand."""
    axes = axes_of(name, cells)
    accjax.solve(BASE, device=device)
    start = time.perf_counter()
    found = accjax.sweep(BASE, axes, device=device, progress=False)
    took = time.perf_counter() - start
    return {"rate": found.status.size / took, "cells": found.status.size, "bytes": found.nbytes}


def first_ones(size: int) -> float:
    """The seconds in which a new process fills so many bytes of fresh pages."""
    start = time.perf_counter()
    ones = np.ones(size // 8)
    took = time.perf_counter() - start
    del ones
    return took


def after_a_pause(call: str) -> Any:
    """A virtual machine gives freed pages back to its host within seconds. Until then they are
    several times cheaper to touch, which would favour whichever process comes second."""
    time.sleep(6)
    return in_fresh_process("speed", call)


def first_calls(name: str, cells: int, device: str) -> dict[str, Rate]:
    """The first sweep, and the rate that it would have if it took as long as `np.ones` does."""
    sweep = partial(after_a_pause, f"first_sweep({name!r}, {cells}, {device!r})")
    # This also leaves the programs on disk.
    result = sweep()
    ones = partial(after_a_pause, f"first_ones({result['bytes']})")
    return {
        f"{name}, first sweep": lambda: sweep()["rate"],
        f"{name}, np.ones": lambda: result["cells"] / ones(),
    }


def workloads(cells: int, device: str, stack: ExitStack) -> dict[str, Rate]:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    a, fewer, samples = table_a(cells), table_a(cells // 4), cells // 32
    ranges = {name: (0.85 * getattr(BASE, name), 1.15 * getattr(BASE, name)) for name in VARIED}
    derivatives = partial(accjax.sensitivity, BASE, fewer, device=device, progress=False)
    store = {"out": folder / "study.zarr", "overwrite": True}
    rates = yardsticks.scipy() | yardsticks.stock_jaxopt() | yardsticks.cpp(folder)
    rates |= {name: named(name, cells, device) for name in ("A", "B", "own laws", "solve")}
    rates |= first_calls("A", cells, device) | first_calls("B", cells, device)
    rates |= yardsticks.last_release(folder, cells, device, stack)
    if device == "cpu" and usable_cores() > 1 and hasattr(os, "sched_setaffinity"):
        for cores, name in enumerate(["A, one core", "A, two cores"], 1):
            rates[name] = asking(stack.enter_context(elsewhere(cores=cores)), "A", cells, device)
    return rates | {
        "A, XLA": sweeping(BASE, a, device, backend="xla"),
        "A, consistent": sweeping(BASE.replace(formulation="consistent"), a, device),
        "A, float32": sweeping(BASE, a, device, dtype="float32"),
        "A, expiration": sweeping(BASE.replace(deterioration="expiration"), fewer, device),
        "A, with derivatives": rate_of(
            lambda: derivatives(outputs=["price", "cycle_time", "profit"]), cells // 4
        ),
        "A, in sobol": rate_of(
            lambda: accjax.sobol(BASE, ranges, samples=samples, progress=False),
            (len(ranges) + 2) * samples,
        ),
        "B, streamed": sweeping(BASE, credit_grid(4 * cells), device, **store),
        "C": wide_rate(cells, device),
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


def start_up(device: str, rounds: int) -> dict[str, float]:
    """Seconds for a whole new process."""
    solve = f"import accjax; accjax.solve(accjax.example(1), device={device!r})"
    command = ["-m", "accjax", "solve", "--example", "1", "--device", device]
    with tempfile.TemporaryDirectory() as folder:

        def timed(*words: str, empty: bool = False) -> float:
            cache = {"ACCJAX_CACHE_DIR": tempfile.mkdtemp(dir=folder) if empty else folder}
            options: dict[str, Any] = {"env": os.environ | cache, "stdout": subprocess.DEVNULL}
            return seconds(lambda: subprocess.check_call([sys.executable, *words], **options), 1)

        timers = {
            "import": partial(timed, "-c", "import jax, xarray"),
            "solve, empty cache": partial(timed, "-c", solve, empty=True),
            "solve, warm cache": partial(timed, "-c", solve),
            "accjax solve, warm cache": partial(timed, *command),
        }
        # The first round warms the cache.
        return in_turns(timers, 1 + rounds, min)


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
    ratios: dict[str, Any] = {}
    for (ours, theirs), least in RATIOS.items():
        if theirs in rates:
            ratio = rates[ours] / rates[theirs]
            ratios[f"{ours} / {theirs}"] = target(ratio, at_least=least) if least else ratio
    a, (*_, large, largest) = rates["A"], sizes
    costs = {
        "cost of derivatives / solve": (a / rates["A, with derivatives"], 4),
        "cost of sobol / sweep of as many cells": (a / rates["A, in sobol"], 3),
        f"time per cell, {largest:,} / {large:,}": (sizes[large] / sizes[largest], 1.15),
    }
    for name, most in [("solve, empty", 2.5), ("solve, warm", 1.5), ("accjax solve, warm", 1.5)]:
        costs[f"{name} cache / import"] = times[f"{name} cache"] / times["import"], most
    return ratios | {name: target(cost, at_most=most) for name, (cost, most) in costs.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    parser.add_argument("--plot", type=Path, default=Path("output/speed.png"))
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    device = options.device
    cells, rounds, decades = (CELLS // 32, 1, 6) if options.quick else (CELLS, ROUNDS, 8)
    warnings.filterwarnings("ignore", ".*cells are unbounded")
    try:
        backend = accjax.solve(BASE, device=device).backend
    except accjax.InputError as error:
        parser.error(str(error))

    times = start_up(device, rounds)
    with ExitStack() as stack:
        rates = in_turns(workloads(cells, device, stack), rounds, max)
    sizes = {10**k: sweeping(BASE, table(workload_a(10**k)), device)() for k in range(decades)}
    draw_sizes(sizes, rates, options.plot)
    figures = {
        "devices": [each.device_kind for each in jax.devices(device)],
        "back end": backend,
        "optima per second": rates | {"D": sizes},
        "seconds": times,
        "peak memory of A, MB": in_fresh_process("speed", f"memory_of_a({cells}, {device!r})"),
        "float32": single_precision(workload_a(cells), device),
        "ratios": ratios_of(rates, sizes, times),
    }
    report(figures, options.json)


if __name__ == "__main__":
    main()
