"""Code for other systems, run here: AArch64 under qemu-user, and Windows' and macOS' by MCJIT."""

import ctypes
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import jax.numpy as jnp
import llvmlite.binding as llvm
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from accjax.backends._lanes import _machine_code
from accjax.backends._lanes._descriptors import BY_COPY
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._object_files import undefined_symbols
from accjax.backends._lanes._program import compile_cell
from tests.helpers.kernels import optimum_kernel
from tests.helpers.lanes import GENERIC, HOST, in_lanes
from tests.helpers.sampling import wide_scenarios

AARCH64 = _machine_code.Target("aarch64-unknown-linux-gnu")
X = np.linspace(0.1, 4.9, 37)
on_x86_linux = pytest.mark.skipif(
    not (HOST.triple.startswith("x86_64") and "linux" in HOST.triple), reason="needs x86-64 Linux"
)

# Calls `run` on the tables that follow, and writes the results to stdout.
START = """
    .global _start, memcpy
_start:
    ldr x0, =inputs
    ldr x1, =rows
    mov x2, 0
    ldr x3, ={rows}
    mov x4, 0
    ldr x5, ={cells}
    ldr x6, =meter
    bl run
    mov x0, 1
    ldr x1, =results
    ldr x2, ={size}
    mov x8, 64  // write
    svc 0
    mov x0, 0
    mov x8, 93  // exit
    svc 0
memcpy:
    subs x2, x2, 1
    ldrb w3, [x1, x2]
    strb w3, [x0, x2]
    b.ne memcpy
    ret
    .data
    .balign 64
meter: .quad 0, 1 << 62
whole: .double 1, {cells}, 1
numbers: .incbin "numbers"
results: .zero {size}
    .balign 8
"""


def under_qemu(function, *inputs):
    """As `in_lanes`, for inputs of one length and results of one number."""
    tools = "qemu-aarch64", "aarch64-linux-gnu-as", "aarch64-linux-gnu-ld"
    if not all(map(shutil.which, tools)):
        stop = pytest.fail if os.environ.get("ACCJAX_REQUIRE_QEMU") else pytest.skip
        stop("needs qemu-user and binutils-aarch64-linux-gnu")
    compiled, cells = compile_cell(function, len(inputs), "float64", AARCH64), len(inputs[0])
    dtypes, row_bytes = [result.dtype for result in compiled.results.values()], 8 * cells
    lines = [START.format(rows=len(dtypes), cells=cells, size=len(dtypes) * row_bytes), "inputs:"]
    lines += [f".quad numbers + {i * row_bytes}, -1, whole, {i}" for i in range(len(inputs))]
    lines += ["rows:"]
    for i, dtype in enumerate(dtypes):
        lines += [f".quad {i}, {dtype.itemsize}, results + {i * row_bytes}, {BY_COPY}"]
    Path("start.s").write_text("\n".join([*lines, ""]))
    Path("numbers").write_bytes(np.array(inputs, float).tobytes())
    Path("cells.o").write_bytes(compiled.code)
    subprocess.run([tools[1], "start.s", "-o", "start.o"], check=True)
    subprocess.run([tools[2], "start.o", "cells.o", "-o", "cells"], check=True)
    output = subprocess.run([tools[0], "./cells"], check=True, capture_output=True).stdout
    return {
        name: np.frombuffer(output, result.dtype, cells, i * row_bytes)
        for i, (name, result) in enumerate(compiled.results.items())
    }


def assert_same(found, expected):
    """To the bit, if this processor too has fused multiply-add."""
    is_fused = "+fma" in HOST.features.split(",") or HOST.architecture == "aarch64"
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=0 if is_fused else 1e-7, err_msg=name)


def test_the_solver_gives_the_same_bits_on_aarch64():
    kernel = optimum_kernel(
        accjax.example(1), options=(("price", "cycle_time", "profit", "regime"),), careful=True
    )
    cells = wide_scenarios(3, 203, decay_reach=50) | {"regime": np.zeros(203)}
    # A fixed price of 0 stands for none.
    columns = [np.nan_to_num(cells[name]) for name in kernel.inputs]
    found = under_qemu(kernel.of_cell(), *columns)
    assert (found["status"] == 1).mean() > 0.8
    assert_same(found, in_lanes(kernel.of_cell(), *columns))


def test_tables_loops_and_subnormal_numbers_on_aarch64():
    def function(x):
        knots = np.linspace(0, 5, 500)
        return {
            "table": jnp.interp(x, knots, x * np.sqrt(knots)),
            "loop": lax.while_loop(lambda y: y > 0.2, lambda y: jnp.log1p(y) / 2, x**x),
            "rounded": jnp.round(x * 7.5).astype(jnp.int8),
            "flushed": x * 1e-300 * 1e-10,
        }

    found = under_qemu(function, X)
    assert_array_equal(found["flushed"], 0)
    assert_same(found, in_lanes(function, X))


def with_library_calls(x):
    """It calls the C library, reads a table, and has a frame of many pages."""
    sums = lax.scan(lambda total, _: (total + x, total), x, length=600)[1]
    table = jnp.asarray(np.sqrt(np.arange(100.0)))
    return {
        "library": jnp.sin(x) + jnp.arctan2(x, 2) + x % 0.7 + jnp.round(x) + x**x,
        "looked up": sums[(100 * x).astype(int)] + table[(20 * x).astype(int)],
    }


def assert_right(found):
    library = np.sin(X) + np.arctan2(X, 2) + X % 0.7 + np.round(X) + X**X
    assert_allclose(found["library"], library, rtol=1e-14)
    looked_up = X * (1 + (100 * X).astype(int)) + np.sqrt((20 * X).astype(int))
    assert_allclose(found["looked up"], looked_up, rtol=1e-13)


@on_x86_linux
@pytest.mark.parametrize("processor", [HOST, GENERIC], ids=["host", "generic"])
def test_a_mach_o_object_loads_and_runs(processor, monkeypatch):
    macos = replace(processor, triple="x86_64-apple-darwin")
    monkeypatch.setattr(_machine_code, "host", lambda: macos)
    assert_right(in_lanes(with_library_calls, X, target=macos))


# Windows' side of each call: what Python and the C library would be there.
WINDOWS_CONVENTION = """
define i64 @enter(ptr %run, ptr %a, ptr %b, ptr %c, i64 %d, i64 %e, i64 %f, ptr %g) {
  %reached = call win64cc i64 %run(ptr %a, ptr %b, ptr %c, i64 %d, i64 %e, i64 %f, ptr %g)
  ret i64 %reached
}
declare ptr @memcpy(ptr, ptr, i64)
define win64cc ptr @windows.memcpy(ptr %to, ptr %from, i64 %count) {
  %same = call ptr @memcpy(ptr %to, ptr %from, i64 %count)
  ret ptr %same
}
define void @windows.__chkstk() {
  ret void
}
"""
C_FUNCTIONS = {"sin": 1, "floor": 1, "rint": 1, "atan2": 2, "fmod": 2, "fma": 3}


@on_x86_linux
@pytest.mark.parametrize("processor", [HOST, GENERIC], ids=["host", "generic"])
def test_code_for_windows_runs_under_its_calling_convention(processor, monkeypatch):
    text = WINDOWS_CONVENTION
    for name, count in C_FUNCTIONS.items():
        arguments = ", ".join(f"double %x{i}" for i in range(count))
        text += f"""declare double @{name}({arguments})
            define win64cc double @windows.{name}({arguments}) {{
            %y = call double @{name}({arguments}) ret double %y }}\n"""
    for name in [*C_FUNCTIONS, "memcpy"]:
        llvm.add_symbol(name, _machine_code._address_of(name))
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_default_triple().create_target_machine()
    bridge = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
    bridge.finalize_object()
    enter = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 8)
    enter, asked, load = enter(bridge.get_function_address("enter")), set(), _machine_code.load

    def address_on_windows(name):
        asked.add(name)
        return bridge.get_function_address(f"windows.{name}") or pytest.fail(f"It needs {name}.")

    def load_behind_the_bridge(code):
        run = load(code)
        return lambda *arguments: enter(ctypes.cast(run, ctypes.c_void_p), *arguments)

    windows = replace(processor, triple="x86_64-pc-windows-msvc")
    monkeypatch.setattr(_machine_code, "host", lambda: windows)
    monkeypatch.setattr(_machine_code, "_address_of", address_on_windows)
    monkeypatch.setattr(_machine_code, "load", load_behind_the_bridge)
    assert_right(in_lanes(with_library_calls, X, target=windows))
    assert "__chkstk" in asked


@on_x86_linux
@pytest.mark.parametrize("triple", ["arm64-apple-darwin", AARCH64.triple, "x86_64-pc-windows-msvc"])
def test_code_loads_however_far_away_the_c_library_is(triple, monkeypatch):
    """LLVM's loader links it here too, and would end the process at a call that cannot reach."""
    target = _machine_code.Target(triple)
    code = compile_cell(with_library_calls, 1, "float64", target).code
    system = replace(HOST, triple="x86_64-apple-darwin") if target.is_mach_o else HOST
    monkeypatch.setattr(_machine_code, "host", lambda: system)
    monkeypatch.setattr(_machine_code, "_address_of", lambda name: 2**16)
    assert ctypes.cast(_machine_code.load(code), ctypes.c_void_p).value
    needed = {name.removeprefix("far.") for name in undefined_symbols(code)}
    assert needed >= {"sin", "atan2", "fmod", "memcpy"}


def test_a_missing_c_function_is_refused_before_llvm_could_end_the_process():
    text = "declare void @no_such()\ndefine void @run() { call void @no_such() ret void }"
    with pytest.raises(UnsupportedError, match="lacks no_such"):
        _machine_code.load(_machine_code.machine_code(text, HOST))
