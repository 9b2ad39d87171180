"""Timing, memory and reporting that the benchmarks share."""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

Rate = Callable[[], float]


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """The best of several runs, as the C++ yardstick reports."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def rate_of(work: Callable[[], Any], cells: int) -> Rate:
    """The better of two calls in a row. Like the C++, the second finds its memory ready."""
    return lambda: cells / seconds(work, 2)


def in_turns(
    measures: dict[Any, Callable[[], float]], rounds: int, best: Callable[..., float]
) -> dict[Any, float]:
    """Each measure's best. They take turns, since a shared machine's speed drifts by the minute."""
    taken = [{name: measure() for name, measure in measures.items()} for _ in range(rounds)]
    return {name: best(each[name] for each in taken) for name in measures}


def in_pairs(ours: Rate, theirs: Rate, pairs: int) -> float:
    """The median ratio of neighbouring runs, each first in turn. It resolves a percent or two."""
    ratios = [ours() / theirs() if turn % 2 else 1 / (theirs() / ours()) for turn in range(pairs)]
    return statistics.median(ratios)


def peak_megabytes() -> float:
    """This process's peak resident memory."""
    status = Path("/proc/self/status")
    if status.exists():
        # Linux's rusage would start from the parent's size.
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(module: str, call: str) -> Any:
    """The result of `module.call` in a new Python."""
    code = f"import json, {module}; print(json.dumps({module}.{call}))"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parent, stdout=subprocess.PIPE, check=True
    )
    return json.loads(run.stdout)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"The answers disagree, so no time is reported: {what}.")


def target(
    value: float, *, at_least: float | None = None, at_most: float | None = None
) -> dict[str, Any]:
    if at_least is not None:
        return {"value": value, "at least": at_least, "met": value >= at_least}
    return {"value": value, "at most": at_most, "met": at_most is not None and value <= at_most}


def report(figures: dict[str, Any], path: Path | None) -> None:
    """Print JSON with the hardware, and keep it in `path` too."""
    cpuinfo = Path("/proc/cpuinfo")
    described = cpuinfo.read_text() if cpuinfo.exists() else ""
    models = re.findall(r"model name\s*: (.*)", described)
    hardware = {
        "processor": models[0] if models else platform.processor(),
        "vectors": next((name for name in ("avx512f", "avx2", "asimd") if name in described), ""),
        "cores": usable_cores(),
        "python": platform.python_version(),
        "jax": version("jax"),
    }
    exact = json.dumps({"hardware": hardware} | figures)
    text = json.dumps(json.loads(exact, parse_float=lambda x: float(f"{float(x):.4g}")), indent=2)
    print(text)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
