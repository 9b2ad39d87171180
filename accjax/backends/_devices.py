"""Which devices compute, and how many threads feed them."""

import os
from collections.abc import Sequence
from typing import Any

import jax

from accjax._errors import InputError

DeviceChoice = str | Any | Sequence[Any] | None


def find_devices(choice: DeviceChoice) -> list[Any]:
    """All that JAX sees, all of a platform ("gpu"), one of them ("gpu:1"), or JAX devices."""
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
        advice = (
            " For an NVIDIA GPU, install the cuda extra." if platform in ("gpu", "cuda") else ""
        )
        raise InputError(f"There is no device {choice!r}. JAX sees: {seen}.{advice}") from error


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def feeders(devices: list[Any]) -> list[Any]:
    """The device of each thread: a thread to a core, or two to an accelerator to keep it busy."""
    on_cpu = all(device.platform == "cpu" for device in devices)
    count = max(usable_cores(), len(devices)) if on_cpu else 2 * len(devices)
    return [devices[turn % len(devices)] for turn in range(count)]
