"""Kernels for other processes, in which users' functions must mean what they mean here."""

import pickle
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from types import ModuleType

from accjax._errors import InputError
from accjax.backends._kernel import Kernel, tracing
from accjax.model import KeyedLaw, keyed
from accjax.scenario import Choices

_registering = threading.Lock()


def shipped(kernels: Sequence[Kernel]) -> bytes:
    """Users' functions travel with the globals that they read, even from a module."""
    import cloudpickle

    with _registering, suppress(Exception), ExitStack() as stack:
        for module in set(_users_modules(kernels)):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(kernels))
    # Something that they read cannot be pickled, so workers must import them.
    return bytes(cloudpickle.dumps(kernels))


def _users_modules(kernels: Sequence[Kernel]) -> Iterator[ModuleType]:
    for law in (law for kernel in kernels for law in _own(kernel.choices)):
        # Under `partial` and `jit` lies the user's own.
        function = getattr(law.function, "func", law.function)
        module = sys.modules.get(getattr(function, "__module__", ""))
        if module is not None and "-packages" not in str(getattr(module, "__file__", "")):
            yield module


def _own(choices: Choices) -> list[KeyedLaw]:
    return [law for law in choices.functions.values() if isinstance(law, KeyedLaw)]


def unshipped(pickled: bytes) -> Sequence[Kernel]:
    kernels: Sequence[Kernel] = pickle.loads(pickled)
    for kernel in kernels:
        with tracing("float64"):
            here = _own(keyed(kernel.choices))
        if [law.digest for law in here] != [law.digest for law in _own(kernel.choices)]:
            raise InputError(
                "Your demand or decay function computes something else on a worker. It reads "
                "from a module that differs there, or was changed here since it was imported. "
                "Pass such values in a closure, or update the module and restart the workers."
            )
    return kernels
