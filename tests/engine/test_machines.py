"""Containers, batch jobs, ulimits and inherited settings."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import accjax
from accjax.engine import _memory

BASE = accjax.example(1)
MB = 10**6
# 52 MB of results.
MILLION = {"c": np.linspace(20, 40, 1000), "o": np.linspace(100, 300, 1000)}


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def mount(memberships, files):
        for name, text in {"cgroup": memberships, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr("accjax._cgroups.MEMBERSHIPS", tmp_path / "cgroup")
        monkeypatch.setattr("accjax._cgroups.ROOT", tmp_path)

    return mount


@pytest.mark.parametrize(
    ("memberships", "files"),
    [
        ("0::/", {"memory.max": 90 * MB, "memory.current": 50 * MB}),
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": 900 * MB,
                "slurm/job_7/memory.current": 890 * MB,
                "slurm/job_7/memory.stat": f"active_file {10 * MB}\ninactive_file {20 * MB}",
            },
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/docker/f00d\n0::/",
            {
                "memory/other/memory.limit_in_bytes": 1,
                "memory/memory.limit_in_bytes": 900 * MB,
                "memory/memory.usage_in_bytes": 890 * MB,
                "memory/memory.stat": f"inactive_file 5\ntotal_inactive_file {30 * MB}",
            },
        ),
    ],
    ids=["v2 container", "v2 job", "v1 container"],
)
def test_a_cgroup_limits_memory(cgroups, memberships, files):
    cgroups(memberships, files)
    with pytest.raises(accjax.InputError, match=r"40 MB is free under the limit.*study\.zarr"):
        accjax.sweep(BASE, MILLION)


def test_the_copy_for_netcdf_is_counted_before_the_work(cgroups, monkeypatch):
    cgroups("0::/", {"memory.max": 100 * MB, "memory.current": 0})
    lazy = accjax.sweep(BASE, MILLION, out="study.zarr")
    assert (accjax.sweep(BASE, MILLION).status == 1).all()
    with pytest.raises(accjax.InputError, match=r"copy for a \.nc file"):
        accjax.save_table(lazy, "study.nc")
    monkeypatch.setattr("accjax.engine._sweep.run", lambda *_, **__: pytest.fail("It solved."))
    with pytest.raises(accjax.InputError, match=r"copy for a \.nc file"):
        accjax.sweep(BASE, MILLION, out="study.nc")


@pytest.mark.parametrize("shares", [{"MEM_PER_NODE": 1}, {"MEM_PER_CPU": 4}])
def test_a_slurm_job_limits_memory(shares, monkeypatch):
    allowed = psutil.Process().memory_info().rss // 2**20 + 1000
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    for name, share in shares.items():
        monkeypatch.setenv(f"SLURM_{name}", str(allowed // share))
    _memory.require_memory(700 * MB, "This", "")
    with pytest.raises(accjax.InputError, match="free in this Slurm job"):
        _memory.require_memory(1000 * MB, "This", "")


def command(words, before="true", **environment):
    script = f'{before} && exec "$0" -m accjax {words}'
    options = {"env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run(["sh", "-c", script, sys.executable], **options)


@pytest.mark.parametrize(
    ("rows", "message"), [(20_000_001, "20,000,000"), (20_000_000, "free under ulimit -v")]
)
def test_a_huge_file_under_ulimit_is_refused_in_a_line(rows, message):
    Path("huge.csv").write_bytes(b"name,unit_cost,order_cost\n" + b"a,1,2\n" * rows)
    accjax.save_scenario(BASE, "base.toml")
    # Each thread of a library reserves address space, so their number is held down.
    few = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    run = command("catalogue huge.csv --base base.toml", "ulimit -v 4000000", **few)
    Path("huge.csv").unlink()
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1)
    assert message in run.stderr


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("RESOURCE_EXHAUSTED: 9 GB")])
def test_running_out_of_memory_takes_one_line(error, cli, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(accjax, "sweep", fail)
    run = cli("sweep", "--example", 1, "--vary", "c=20,30")
    assert (run.code, len(run.err.splitlines())) == (1, 1)
    assert "Out of memory" in run.err


def test_the_plotting_back_end_of_a_notebook_is_not_inherited():
    accjax.sweep(BASE, {"c": [20, 30]}, out="study.nc")
    run = command("plot study.nc", MPLBACKEND="module://matplotlib_inline.backend_inline")
    assert (run.returncode, run.stderr) == (0, "Wrote study.png.\n")
    assert Path("study.png").read_bytes().startswith(b"\x89PNG")


def test_memory_that_is_kept_for_reuse_does_not_count_against_a_job(monkeypatch):
    axes = {"c": np.linspace(20, 40, 2000), "o": np.linspace(100, 300, 2000)}
    size = accjax.sweep(BASE, axes, progress=False).nbytes
    # The dropped result's pages are still resident, and leave too little room for a second.
    allowed = psutil.Process().memory_info().rss + size // 2
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(allowed // 2**20))
    assert accjax.sweep(BASE, axes, progress=False).nbytes == size


def test_files_are_replaced_once_a_reader_lets_go(monkeypatch):
    """As on Windows, where each file here is open in another program at the first two tries."""
    replace, tries = os.replace, Counter()

    def while_open(source, target):
        if Path(source).name.startswith("."):
            tries[str(target)] += 1
            if tries[str(target)] <= 2:
                raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", while_open)
    axes = {"unit_cost": [20.0, 30.0]}
    expected = accjax.sweep(BASE, axes, out="study.nc")
    xr.testing.assert_equal(accjax.open_results("study.nc").load(), expected)
    assert tries[str(Path("study.nc").resolve())] == 3
    xr.testing.assert_equal(accjax.sweep(BASE, axes, out="study.zarr").load(), expected)
    assert tries[str(Path("study.zarr/status/c/0").resolve())] == 3
