"""Which devices compute, and how many threads feed them."""

import os
from collections.abc import Sequence
from functools import cache
from typing import Any

import jax

from accjax._errors import InputError
from accjax.backends._settings import chosen_threads, usable_cores

DeviceChoice = str | Any | Sequence[Any] | None


@cache
def _jax_started_in() -> int:
    """The first process to ask. A forked child inherits its answer."""
    return os.getpid()


def find_devices(choice: DeviceChoice) -> list[Any]:
    """All that JAX sees, all of a platform ("gpu"), one of them ("gpu:1"), or JAX devices."""
    _jax_started_in()
    if choice is None:
        return list(jax.local_devices())
    if isinstance(choice, jax.Device):
        return [choice]
    if isinstance(choice, list | tuple) and choice:
        return [device for each in choice for device in find_devices(each)]
    platform, _, index = str(choice).lower().partition(":")
    try:
        devices = list(jax.local_devices(backend=platform or "none"))
        return [devices[int(index)]] if index else devices
    except (RuntimeError, IndexError, ValueError) as error:
        seen = ", ".join(f"{device.platform}:{device.id}" for device in jax.local_devices())
        extras = " For an NVIDIA GPU, install the cuda extra (CUDA 13) or cuda12."
        advice = extras if platform in ("gpu", "cuda") else ""
        raise InputError(f"There is no device {choice!r}. JAX sees: {seen}.{advice}") from error


def feeders(devices: list[Any]) -> list[Any]:
    """The device of each thread: a thread to a core, or two to an accelerator to keep it busy."""
    on_cpu = all(device.platform == "cpu" for device in devices)
    usual = max(usable_cores(), len(devices)) if on_cpu else 2 * len(devices)
    return [devices[turn % len(devices)] for turn in range(chosen_threads() or usual)]


def require_unforked() -> None:
    """XLA's threads do not survive a fork, and a call would wait for them for ever."""
    if _jax_started_in() != os.getpid():
        raise InputError(
            "XLA cannot run in a process that was forked after JAX had started. Start the workers "
            'with spawn: multiprocessing.get_context("spawn").Pool().'
        )
