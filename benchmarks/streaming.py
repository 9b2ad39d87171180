"""Streaming to Zarr, locally and on two Dask workers, beside a sweep in memory. Prints JSON."""

import argparse
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from common import in_fresh_process, peak_megabytes, report, require, seconds, target

import accjax

BASE = accjax.example(1)


def axes(cells: int) -> dict[str, np.ndarray]:
    return {
        "carbon_price": np.linspace(0, 1, cells // 10_000),
        "shelf_life": np.linspace(0.3, 1, 10_000),
    }


def measure(
    cells: int, store: str | None, workers: int = 0, variables: list[str] | None = None
) -> dict[str, float]:
    with ExitStack() as stack:
        options: dict[str, Any] = {
            "out": store,
            "overwrite": True,
            "variables": variables,
            "progress": False,
        }
        if workers:
            from distributed import Client

            cluster = {
                "n_workers": workers,
                "threads_per_worker": 1,
                "host": "127.0.0.1",
                "dashboard_address": None,
            }
            options["client"] = stack.enter_context(Client(**cluster))
        # Compile everywhere, and check the answers.
        small = accjax.sweep(BASE, axes(200_000), chunk_size=10_000, **options).profit
        require(small.equals(accjax.sweep(BASE, axes(200_000), progress=False).profit), "the store")
        took = seconds(
            lambda: accjax.sweep(BASE, axes(cells), **options), 3 if cells <= 10**7 else 1
        )
    size = sum(path.stat().st_size for path in Path(store).rglob("*")) if store else 0
    return {
        "cells per second": cells / took,
        "peak memory, MB": peak_megabytes(),
        "bytes per cell on disk": size / cells,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="where to put the stores")
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        if shutil.disk_usage(folder).free < 6e9:
            parser.error(f"{Path(folder).parent} needs 6 GB free. Choose another with --folder.")
        store = str(Path(folder).resolve() / "study.zarr")
        calls = {
            "in memory, 10^7": "10**7, None",
            "streamed, 10^7": f"10**7, {store!r}",
            "streamed, 10^8": f"10**8, {store!r}",
            "streamed, 10^8, profit only": f"10**8, {store!r}, variables=['profit']",
            "two workers, 10^8": f"10**8, {store!r}, 2",
        }
        runs = {
            name: in_fresh_process("streaming", f"measure({call})") for name, call in calls.items()
        }
    speed, memory = (
        {name: run[key] for name, run in runs.items()}
        for key in ("cells per second", "peak memory, MB")
    )
    ratios = {
        "streamed / in memory": target(
            speed["streamed, 10^7"] / speed["in memory, 10^7"], at_least=0.5
        ),
        "peak memory at 10^8, MB": target(memory["streamed, 10^8"], at_most=1500),
        "peak memory, 10^8 / 10^7": target(
            memory["streamed, 10^8"] / memory["streamed, 10^7"], at_most=1.2
        ),
        "two workers / local": target(
            speed["two workers, 10^8"] / speed["streamed, 10^8"], at_least=0.7
        ),
    }
    report({"runs": runs, "ratios": ratios}, options.json)


if __name__ == "__main__":
    main()
