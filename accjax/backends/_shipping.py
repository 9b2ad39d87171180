"""Pickles kernels, the functions of one cell, for workers in other processes.

Users' functions must mean there what they mean here. So cloudpickle sends their modules by value,
or by name if that fails, and the worker compares the digests of what the functions trace to.
"""

import pickle
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from accjax._errors import InputError
from accjax._fingerprints import KeyedFunction
from accjax.backends._kernel import AnyKernel, Kernel

_registering = threading.Lock()


def shipped(kernels: Sequence[AnyKernel]) -> bytes:
    """Users' functions travel with the globals that they read, even from a module."""
    import cloudpickle

    with _registering, suppress(Exception), ExitStack() as stack:
        for module in set(_users_modules(kernels)):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(kernels))
    # Something that they read cannot be pickled, so workers must import them.
    try:
        return bytes(cloudpickle.dumps(kernels))
    except (TypeError, RuntimeError, pickle.PicklingError) as error:
        raise InputError(
            f"Your own function cannot be sent to the workers: {error}. Define it with def in a "
            "module that every worker can import."
        ) from error


def _users_modules(kernels: Sequence[AnyKernel]) -> Iterator[ModuleType]:
    for law in (law for kernel in kernels for law in kernel.problem.own_functions):
        # Under `partial` and `jit` lies the user's own.
        function = getattr(law.function, "func", law.function)
        module = sys.modules.get(getattr(function, "__module__", ""))
        if module is not None and not _is_installed(module):
            yield module


def _is_installed(module: ModuleType) -> bool:
    folders = Path(getattr(module, "__file__", None) or "").parts
    return "site-packages" in folders or "dist-packages" in folders


def _digests(functions: Sequence[KeyedFunction]) -> list[object]:
    """What holds across processes, unlike the address of a callback."""
    return [(function.digest, function.rules) for function in functions]


def unshipped(pickled: bytes) -> Sequence[Kernel[Any]]:
    kernels: Sequence[Kernel[Any]] = pickle.loads(pickled)
    for kernel in kernels:
        here = kernel.problem.keyed(afresh=True).own_functions
        if _digests(here) != _digests(kernel.problem.own_functions):
            raise InputError(
                "Your own function computes something else on a worker. It reads "
                "from a module that differs there, or was changed here since it was imported. "
                "Pass such values in a closure, or update the module and restart the workers."
            )
    return kernels
