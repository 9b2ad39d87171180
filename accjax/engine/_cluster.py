"""Blocks as Dask tasks. A task carries its own inputs, so a worker's death loses nothing."""

import itertools
import threading
import uuid
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from accjax._errors import InputError, warn
from accjax.backends import DeviceChoice, Kernel, find_devices
from accjax.engine._blocks import compute_block
from accjax.engine._grid import Cells
from accjax.engine._runner import Feeder
from accjax.engine._store import Block, Store
from accjax.engine._tally import Tally

try:
    import cloudpickle
    import distributed
except ImportError as error:
    raise InputError(
        'A cluster needs Dask. Install the extra: pip install ".[cluster]".'
    ) from error

# Enough waiting that no thread idles, however large the grid.
TASKS_PER_THREAD = 3
_turns = itertools.count()
_unpickling = threading.Lock()


def connect(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error


def require_ready(client: Any, device: DeviceChoice) -> None:
    if not isinstance(client, distributed.Client):
        raise InputError(f"client is {client!r}, but must be a dask.distributed.Client.")
    if not isinstance(device, str | None):
        raise InputError('On a cluster, give the device by name, such as "gpu".')
    if not client.nthreads():
        warn("The cluster has no workers yet. The sweep waits for the first.")


@lru_cache(maxsize=16)
def _kernel_from(pickled: bytes) -> Kernel:
    """The same bytes give the same function objects, so a worker compiles them once."""
    return cloudpickle.loads(pickled)  # type: ignore[no-any-return]


def _task(
    pickled: bytes, cells: Cells, store: Store, block: Block, device: str | None
) -> tuple[int, Tally]:
    devices = find_devices(device)
    with _unpickling:
        kernel = _kernel_from(pickled)
    feeder = Feeder(kernel, devices[next(_turns) % len(devices)])
    return compute_block(feeder, cells, store, block), feeder.tally


def share_out(
    client: Any,
    kernel: Kernel,
    cells: Cells,
    store: Store,
    blocks: Iterator[Block],
    device: DeviceChoice,
    advance: Callable[[int], Any],
) -> Tally:
    pickled, run, tally = cloudpickle.dumps(kernel), uuid.uuid4().hex, Tally()
    running: set[Any] = set()
    finished = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        room = TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
        for block in itertools.islice(blocks, max(room, 0)):
            part = cells.within(store.region(block))
            key = f"accjax-{run}-{'-'.join(map(str, block))}"
            future = client.submit(_task, pickled, part, store, block, device, key=key)
            running.add(future)
            finished.add(future)

    try:
        top_up()
        for batch in finished.batches():
            for count, counted in client.gather(batch):
                tally.add(counted)
                advance(count)
            running.difference_update(batch)
            for future in batch:
                future.release()
            top_up()
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
    return tally
