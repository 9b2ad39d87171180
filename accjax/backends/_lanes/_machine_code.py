"""From LLVM's text to a function that Python can call: the target, code generation and loading.

Code is loaded by MCJIT, which llvmlite supports on Linux, macOS and Windows alike.
"""

import ctypes
import ctypes.util
import sys
import weakref
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._object_files import undefined_symbols
from accjax.backends._lanes._trampolines import FAR_PREFIX, with_trampolines
from accjax.backends._single_flight import in_llvm

_ARCHITECTURES = {"x86_64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
_Run = ctypes.CFUNCTYPE(
    ctypes.c_int64, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3, ctypes.c_void_p
)
# The most that `Target.lanes` gives: float32 in two 512-bit registers.
MOST_LANES = 32
_unused_engines: list[Any] = []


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

    @property
    def is_mach_o(self) -> bool:
        return "apple" in self.triple

    def lanes(self, itemsize: int) -> int:
        """Two vector registers' worth, so that one computes while the other waits."""
        features = self.features.split(",")
        register = 64 if "+avx512f" in features else 32 if "+avx" in features else 16
        return 2 * register // itemsize


@cache
def host() -> Target:
    with in_llvm:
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
    if target.is_mach_o:
        text = with_trampolines(text)
    with in_llvm, llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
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
    """The module's `run`, which ctypes calls without the GIL. Its code is freed after it."""
    try:
        with in_llvm:
            while _unused_engines:
                _unused_engines.pop().close()
            llvm.check_jit_execution()
            _resolve(undefined_symbols(code))
            engine = _empty_engine()
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            start = engine.get_function_address("run")
    except (RuntimeError, OSError) as error:
        raise UnsupportedError(f"this system, where its code does not load ({error})") from error
    if not start:
        raise UnsupportedError("this system, where its code does not load")
    function = _Run(start)
    # The collector may run in any thread, so it leaves the calls into LLVM to the next load.
    weakref.finalize(function, _unused_engines.append, engine)
    return function


def _resolve(symbols: set[str]) -> None:
    """Tell LLVM where these C functions are."""
    for symbol in symbols:
        if host().is_mach_o and not symbol.startswith(FAR_PREFIX):
            raise UnsupportedError(f"a call of the C function {symbol} on this system")
        address = _address_of(symbol.removeprefix(FAR_PREFIX))
        llvm.add_symbol(symbol, address)
        llvm.add_symbol(f"_{symbol}", address)  # As Mach-O spells it.


def _empty_engine() -> Any:
    # An engine owns its machine and starts from a module. It needs neither to load an object.
    machine, module = _new_machine(host()), llvm.parse_assembly("")
    module.triple = host().loadable_triple
    # llvmlite's memory manager puts code and tables in one block, within the small model's reach.
    engine = llvm.create_mcjit_compiler(module, machine, use_lmm=True)
    engine.remove_module(module)
    return engine
