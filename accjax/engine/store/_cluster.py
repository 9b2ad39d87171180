"""Computes the blocks of a Zarr store on a Dask cluster, one task for each block.

Tasks are submitted through a sliding window, so the scheduler never holds the whole grid. A task
carries its own inputs, so a worker's death loses nothing.
"""

import hashlib
import importlib
import itertools
import logging
import math
import os
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from accjax._errors import InputError, warn
from accjax.backends import DeviceChoice, Kernel, find_devices, shipped, unshipped
from accjax.engine.compute._feeder import Feeder
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._cells import Cells
from accjax.engine.store._blocks import Block, Store, compute_block
from accjax.problems import Problem

try:
    import distributed
except ImportError as error:
    raise InputError(
        'A cluster needs Dask. Install the extra: pip install ".[cluster]".'
    ) from error

# The tasks that are queued for each thread. More hides latency, and costs the scheduler memory.
TASKS_PER_THREAD = 3
# The most that an adaptive cluster is given, which grows only if it sees waiting tasks.
MOST_TASKS_PER_THREAD = 1000
# Counts a worker's tasks, so that they take its devices in turn.
_task_numbers = itertools.count()
_unpickling = threading.Lock()


def connect(address: str) -> Any:
    """A client for the command line, which reports failures itself."""
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error


def require_ready(client: Any, device: DeviceChoice) -> None:
    if not isinstance(client, distributed.Client):
        raise InputError(f"client is {client!r}, but must be a dask.distributed.Client.")
    if not isinstance(device, str | None):
        raise InputError('On a cluster, give the device by name, such as "gpu".')
    if client.status != "running":
        raise InputError("The Dask client is closed, or has lost its scheduler. Make a new one.")
    with _failures_explained(client):
        if not client.nthreads():
            warn("The cluster has no workers yet. The sweep waits for the first.")
        # The call is `int()`, which does nothing. Only the check of the software is wanted.
        empty_call = pickle.dumps((int, ()))
        # A worker that dies meanwhile is no reason to stop.
        answers = client.run(_where_software_matches(), empty_call, on_error="ignore")
    for address, answer in answers.items():
        if isinstance(answer, str):
            raise _other_software(f"The worker {address}", answer)


def software() -> str:
    """What must be the same on every worker, or one store would mix the results of two models."""
    names = ("accjax", "jax", "jaxlib")
    versions = ", ".join(f"{name} {importlib.import_module(name).__version__}" for name in names)
    return f"{versions} (accjax's source has checksum {_source_checksum()})"


@cache
def _source_checksum() -> str:
    sources = sorted(path.read_text("utf-8") for path in Path(__file__).parents[2].rglob("*.py"))
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:8]


def _where_software_matches() -> Callable[[bytes], Any]:
    """A function that makes a pickled call on a worker, or else says what that worker has.

    Being nested, it travels by value, so it runs whichever accjax is there, or none.
    """
    wanted, module = software(), __name__

    def call(pickled: bytes) -> Any:
        try:
            found = importlib.import_module(module).software()
        except (ImportError, AttributeError) as error:
            found = f"another accjax, or none ({error})"
        if found != wanted:
            return found
        function, arguments = pickle.loads(pickled)
        return function(*arguments)

    return call


def _other_software(worker: str, found: str) -> InputError:
    return InputError(
        f"{worker} has {found}, but this process has {software()}. Install the same on every "
        "worker, restart them, and run this again."
    )


@contextmanager
def _failures_explained(client: Any) -> Iterator[None]:
    way_out = "Finished blocks are kept, and running the same sweep again resumes from them."
    try:
        yield
    except distributed.KilledWorker:
        raise ConnectionError(
            f"Several workers died on one block, perhaps for lack of memory. {way_out}"
        ) from None
    except Exception as error:
        lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
        if not lost and client.status == "running":
            raise
        raise ConnectionError(
            f"The Dask scheduler was lost, or cancelled the run. Start it again. {way_out}"
        ) from None


def _task(
    pickled: bytes, cells: Cells, store: Store, block: Block, device: str | None
) -> tuple[int, Tally, float]:
    """Computes and writes one block. Returns its number of cells, its tally and its seconds."""
    # Otherwise the first worker on a GPU claims 75% of its memory, and the second fails.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    devices = find_devices(device)
    with _unpickling:
        kernel, *variants = unshipped(pickled)
    cells = replace(cells, variants=tuple(each.problem for each in variants))
    feeder = Feeder(kernel, devices[next(_task_numbers) % len(devices)], cells.size)
    start = time.perf_counter()
    store.commit(store.stage(block, compute_block(feeder, cells, store)))
    return cells.size, feeder.tally, time.perf_counter() - start


def _tasks_per_thread(client: Any, seconds_each: float) -> int:
    """How many tasks to queue. An adaptive cluster gets more, since it grows with the queue."""
    # Dask has no call that says whether a cluster adapts, but such a cluster holds an `Adaptive`.
    parts = getattr(client.cluster, "__dict__", {}).values()
    adaptive = next((part for part in parts if isinstance(part, distributed.Adaptive)), None)
    if adaptive is None:
        return TASKS_PER_THREAD
    wanted = math.ceil(2 * adaptive.target_duration / seconds_each)
    return int(min(max(wanted, TASKS_PER_THREAD), MOST_TASKS_PER_THREAD))


def share_out(
    client: Any,
    kernel: Kernel[Problem],
    cells: Cells,
    store: Store,
    blocks: Iterator[Block],
    device: DeviceChoice,
    advance: Callable[[int], Any],
) -> Tally:
    """Submits the `blocks` through a sliding window, and adds up the workers' tallies."""
    pickled = shipped([kernel, *(replace(kernel, problem=each) for each in cells.variants)])
    run, tally = uuid.uuid4().hex, Tally()
    cells = replace(cells, variants=())
    call, seconds_each = _where_software_matches(), math.inf
    running: set[Any] = set()
    finished = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        threads = max(sum(client.nthreads().values()), 1)
        room = _tasks_per_thread(client, seconds_each) * threads - len(running)
        for block in itertools.islice(blocks, max(room, 0)):
            part = cells.within(store.region(block))
            key = f"accjax-{run}-{'-'.join(map(str, block))}"
            task = pickle.dumps((_task, (pickled, part, store, block, device)))
            future = client.submit(call, task, key=key)
            running.add(future)
            finished.add(future)

    try:
        with _failures_explained(client):
            top_up()
            for batch in finished.batches():
                for answer in client.gather(batch):
                    if isinstance(answer, str):
                        raise _other_software("A worker that joined the run", answer)
                    count, counted, seconds = answer
                    seconds_each = min(seconds_each, seconds)
                    tally.add(counted)
                    advance(count)
                running.difference_update(batch)
                for future in batch:
                    future.release()
                top_up()
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))
    return tally
