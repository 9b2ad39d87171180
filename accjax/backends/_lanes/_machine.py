"""LLVM itself: the processor to compile for, machine code, and loading it."""

import ctypes
import itertools
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from accjax.backends._lanes._values import UnsupportedError

_ARCHITECTURES = {"x86_64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
_Run = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
# The most that `Target.lanes` gives: float32 in two 512-bit registers.
MOST_LANES = 32
_libraries = itertools.count()


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str = "generic"
    features: str = ""

    @property
    def architecture(self) -> str:
        name = self.triple.partition("-")[0]
        if name not in _ARCHITECTURES:
            raise UnsupportedError(f"the processor {name}")
        return _ARCHITECTURES[name]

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
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


@cache
def _machine(target: Target) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=2, reloc="pic", codemodel="small"
    )


def machine_code(text: str, target: Target) -> bytes:
    """An object file. The graph has done what LLVM's optimiser would, in far less time."""
    machine = _machine(target)
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        module.verify()
        return bytes(machine.emit_object(module))


@cache
def _linker() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.create_lljit_compiler(use_jit_link=True, suppress_errors=True)


def load(code: bytes) -> Any:
    """The module's `run`, which ctypes calls without the GIL."""
    builder = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
    try:
        library = builder.export_symbol("run").link(_linker(), f"cells{next(_libraries)}")
    except RuntimeError as error:
        raise UnsupportedError(f"this system, where its code does not load ({error})") from error
    function = _Run(library["run"])
    function.library = library  # type: ignore[attr-defined]
    return function
