"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# By default the bar appears after this time, so that short runs print nothing.
LONG_RUN_SECONDS = 2.0


@contextmanager
def progress_bar(total: int, done: int, show: bool | None) -> Iterator[Callable[[int], Any]]:
    """Rate and time left, on stderr. Unless told, it appears only once a run proves long."""
    if show is False or (show is None and total - done <= 1):
        yield lambda cells: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total,
        initial=done,
        unit=" cells",
        unit_scale=True,
        smoothing=0.05,
        delay=0 if show else LONG_RUN_SECONDS,
        mininterval=0.2 if sys.stderr is not None and sys.stderr.isatty() else 5,
        disable=sys.stderr is None,
    ) as bar:
        yield bar.update
