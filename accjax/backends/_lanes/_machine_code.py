"""From LLVM's text to a function that Python can call: the target, code generation and loading.

Code is loaded by MCJIT, which llvmlite supports on Linux, macOS and Windows alike.
"""

import ctypes
import ctypes.util
import os
import sys
import threading
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._object_files import undefined_symbols

_ARCHITECTURES = {"x86_64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
_Run = ctypes.CFUNCTYPE(
    ctypes.c_int64, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3, ctypes.c_void_p
)
# The most that `Target.lanes` gives: float32 in two 512-bit registers.
MOST_LANES = 32
# Held around calls into LLVM, none of which calls back.
_in_llvm = threading.Lock()


@dataclass(frozen=True)
class Target:
    """A processor and a system, in LLVM's names."""

    triple: str
    cpu: str = "generic"
    features: str = ""

    @property
    def architecture(self) -> str:
        name = self.triple.partition("-")[0]
        if name not in _ARCHITECTURES:
            raise UnsupportedError(f"the processor {name}")
        if name != "x86_64" and "windows" in self.triple:
            raise UnsupportedError(f"Windows on the processor {name}")
        return _ARCHITECTURES[name]

    @property
    def loadable_triple(self) -> str:
        """On Windows, MCJIT loads only ELF objects. The calling convention stays the same."""
        return f"{self.triple}-elf" if "windows" in self.triple else self.triple

    def lanes(self, itemsize: int) -> int:
        """Two vector registers' worth, so that one computes while the other waits."""
        features = self.features.split(",")
        register = 64 if "+avx512f" in features else 32 if "+avx" in features else 16
        return 2 * register // itemsize


@cache
def host() -> Target:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        # As on Apple silicon, where the processor's name implies its features.
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def _new_machine(target: Target) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(target.loadable_triple).create_target_machine(
        target.cpu, target.features, opt=2, reloc="pic", codemodel="small"
    )


_machine = cache(_new_machine)


def machine_code(text: str, target: Target) -> bytes:
    """An object file. The graph has done what LLVM's optimiser would, in far less time."""
    with _in_llvm, llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        machine = _machine(target)
        module.triple, module.data_layout = target.loadable_triple, str(machine.target_data)
        module.verify()
        return bytes(machine.emit_object(module))


@cache
def _c_libraries() -> list[ctypes.CDLL]:
    if sys.platform == "win32":
        # The second has `__chkstk`, with which a large frame touches its pages in order.
        return [ctypes.CDLL("ucrtbase"), ctypes.CDLL("ntdll")]
    process = ctypes.CDLL(None)
    return (
        [process]
        if hasattr(process, "erf")
        else [process, ctypes.CDLL(ctypes.util.find_library("m"))]
    )


def _address_of(name: str) -> int | None:
    for library in _c_libraries():
        if hasattr(library, name):
            return ctypes.cast(library[name], ctypes.c_void_p).value
    raise UnsupportedError(f"this system, whose C library lacks {name}")


def load(code: bytes) -> Any:
    """The module's `run`, which ctypes calls without the GIL. Its code is freed with it."""
    try:
        addresses = {name: _address_of(name) for name in undefined_symbols(code)}
        with _in_llvm:
            llvm.check_jit_execution()
            for name, address in addresses.items():
                llvm.add_symbol(name, address)
                llvm.add_symbol(f"_{name}", address)  # As Mach-O spells it.
            engine = _empty_engine()
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            start = engine.get_function_address("run")
    except (RuntimeError, OSError) as error:
        raise UnsupportedError(f"this system, where its code does not load ({error})") from error
    if not start:
        raise UnsupportedError("this system, where its code does not load")
    function = _Run(start)
    function.engine = engine  # type: ignore[attr-defined]
    return function


def _empty_engine() -> Any:
    # An engine owns its machine and starts from a module. It needs neither to load an object.
    machine, module = _new_machine(host()), llvm.parse_assembly("")
    module.triple = host().loadable_triple
    # llvmlite's memory manager puts code and tables in one block, within the small model's reach.
    engine = llvm.create_mcjit_compiler(module, machine, use_lmm=True)
    engine.remove_module(module)
    return engine


if hasattr(os, "register_at_fork"):
    # A child must inherit neither a held lock nor a compiler in mid-step.
    os.register_at_fork(
        before=_in_llvm.acquire, after_in_parent=_in_llvm.release, after_in_child=_in_llvm.release
    )
