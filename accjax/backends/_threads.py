"""Threads that can be cancelled and have a large stack.

Python handles Ctrl-C only in its main thread, and only between calls into machine code. So a long
call runs on a `Worker` while its caller waits, and an interrupted caller cancels the worker.

Invariant: no wait in this module outlasts a Ctrl-C by more than `POLL_SECONDS`.
"""

import atexit
import ctypes
import gc
import inspect
import io
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from contextvars import copy_context
from typing import Generic, TypeVar

from accjax.backends._stacks import stack_size

Result = TypeVar("Result")

# On Windows, Ctrl-C does not end a wait for a lock. Shorter waits would cost more wake-ups.
POLL_SECONDS = 0.05
# Twice the usual size on Linux. Pages that are never touched cost only address space.
WORKER_STACK = 2**24
# In bytes and in Python's frames. With less, a program is traced on a worker.
STACK_TO_COMPILE, FRAMES_TO_COMPILE = 2**20, 750
_NO_LIMIT = 2**62
_starting = threading.Lock()


class Meter(ctypes.Structure):
    """What compiled loops poll. Each turn adds its cost to `spent`, and they all end at `limit`."""

    _fields_ = (("spent", ctypes.c_int64), ("limit", ctypes.c_int64))


class Worker(threading.Thread, Generic[Result]):
    """Starts `function` at once, with the caller's context variables."""

    def __init__(self, function: Callable[[], Result], stack_bytes: int = WORKER_STACK) -> None:
        # A daemon, since a call into XLA cannot be ended and must not keep the process alive.
        super().__init__(daemon=True)
        self.meter, self.stack_bytes = Meter(0, _NO_LIMIT), stack_bytes
        self._function, self._variables = function, copy_context()
        self._results: list[Result] = []
        self._error: BaseException | None = None
        self._done = threading.Event()
        _start_with_stack(self, stack_bytes)

    def run(self) -> None:
        try:
            self._results.append(self._variables.run(self._function))
        except BaseException as error:
            self._error = error
        finally:
            del self._function
            self._done.set()

    def cancel(self) -> None:
        """Compiled loops end, and the worker raises `CancelledError` at its next check."""
        self.meter.limit = 0

    @property
    def is_cancelled(self) -> bool:
        return bool(self.meter.limit == 0)

    def wait(self) -> None:
        wait_for(self._done.wait)

    def result(self) -> Result:
        """Wait for it. If the wait is interrupted, the worker is cancelled."""
        try:
            self.wait()
        except BaseException:
            self.cancel()
            raise
        if self._error is not None:
            raise self._error
        return self._results[0]


def _start_with_stack(thread: threading.Thread, stack_bytes: int) -> None:
    """Python has one stack size for all new threads, so the user's is put back afterwards."""
    with _starting:
        usual = threading.stack_size(stack_bytes)
        try:
            thread.start()
        finally:
            threading.stack_size(usual)


def this_workers_meter() -> Meter | None:
    """None in a thread that is no `Worker`."""
    thread = threading.current_thread()
    return thread.meter if isinstance(thread, Worker) else None


def raise_if_cancelled() -> None:
    thread = threading.current_thread()
    if isinstance(thread, Worker) and thread.is_cancelled:
        raise CancelledError


def wait_for(has_happened: Callable[[float], bool]) -> None:
    """Call a wait with a timeout, such as `Event.wait`, until it succeeds."""
    while not has_happened(POLL_SECONDS):
        raise_if_cancelled()


def stack_bytes_here() -> int:
    thread = threading.current_thread()
    return thread.stack_bytes if isinstance(thread, Worker) else stack_size()


def with_room_to_compile(function: Callable[[], Result]) -> Result:
    """Call it in this thread, whose state the user's code may read, unless the stack is short."""
    depth = sum(1 for _ in traceback.walk_stack(inspect.currentframe()))
    has_frames = sys.getrecursionlimit() - depth >= FRAMES_TO_COMPILE
    if has_frames and stack_bytes_here() >= STACK_TO_COMPILE:
        return function()
    return Worker(function).result()


@atexit.register
def _exit_past_cancelled_workers() -> None:
    """LLVM and XLA cannot be stopped, and would hang or crash an ordinary exit under their feet."""
    threads = threading.enumerate()
    cancelled = [each for each in threads if isinstance(each, Worker) and each.is_cancelled]
    for worker in cancelled:
        worker.join(POLL_SECONDS)
    if not any(worker.is_alive() for worker in cancelled):
        return
    # What the user has written must reach its files, as it does in an ordinary exit.
    for stream in gc.get_objects():
        if issubclass(type(stream), io.TextIOWrapper | io.BufferedWriter | io.BufferedRandom):
            with suppress(OSError, ValueError):
                stream.flush()
    os._exit(128 + signal.SIGINT)


if hasattr(os, "register_at_fork"):
    # A child must not inherit the lock while another thread holds it.
    os.register_at_fork(
        before=_starting.acquire,
        after_in_parent=_starting.release,
        after_in_child=_starting.release,
    )
