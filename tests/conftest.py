import gc
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from accjax.backends._cache_folder import keep_programs_in
from accjax.cli import main

os.environ["MPLBACKEND"] = "agg"
# Tracing makes millions of small objects, and collecting after every 700 took a tenth of the time.
gc.set_threshold(50_000, 10, 10)


@pytest.fixture(scope="session")
def program_cache(tmp_path_factory):
    """One cache for all test processes, since compiling takes most of the time.

    It is new unless ACCJAX_TEST_CACHE names one to keep between runs.
    """
    if kept := os.environ.get("ACCJAX_TEST_CACHE"):
        return Path(kept)
    folder = tmp_path_factory.getbasetemp()
    return (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "programs"


@pytest.fixture(autouse=True)
def _isolated(program_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("ACCJAX_CACHE_DIR", str(program_cache))
    monkeypatch.delenv("ACCJAX_NO_CACHE", raising=False)
    monkeypatch.chdir(tmp_path)
    keep_programs_in(program_cache)


@pytest.fixture(params=["lanes", "xla"])
def either_backend(request, monkeypatch):
    """Runs a test on both. `ACCJAX_BACKEND=xla pytest` runs all the others on XLA too."""
    monkeypatch.setenv("ACCJAX_BACKEND", request.param)
    return request.param


@dataclass
class Run:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(word) for word in words])
        return Run(stopped.value.code or 0, *capsys.readouterr())

    return run
