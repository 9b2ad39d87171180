"""Trampolines through which a Mach-O module calls the C library.

A direct call reaches 128 MB on AArch64, and 2 GB on x86-64. For ELF, LLVM's loader adds a stub
where a function lies further away. For Mach-O it does not, and the process would crash. So the
module gets a function of its own under each C name, which jumps through a pointer of full width.
"""

import re

# The name under which a module refers to the C function itself. The loader takes it off.
FAR_PREFIX = "far."

_DECLARATION = re.compile(r"^declare (\w+) @(\w+)\((.*)\)$", re.MULTILINE)
# What LLVM's code generator may call without a declaration, and the count of its arguments.
_IMPLICIT = {"floor": 1, "ceil": 1, "round": 1, "rint": 1, "fmod": 2, "fma": 3}


def with_trampolines(text: str) -> str:
    """The same module, with no direct call of anything outside it."""
    functions = [("ptr", "memcpy", ["ptr", "ptr", "i64"])]
    for name, count in _IMPLICIT.items():
        functions.append(("double", name, ["double"] * count))
        functions.append(("float", f"{name}f", ["float"] * count))
    for result, name, arguments in _DECLARATION.findall(text):
        functions.append((result, name, arguments.split(", ")))
    return "\n".join([_DECLARATION.sub("", text), *(_trampoline(*each) for each in functions)])


def _trampoline(result: str, name: str, types: list[str]) -> str:
    arguments = ", ".join(f"{each} %x{place}" for place, each in enumerate(types))
    return f"""
declare void @{FAR_PREFIX}{name}()
@address.{name} = internal global ptr @{FAR_PREFIX}{name}
define internal {result} @{name}({arguments}) nounwind {{
  %function = load ptr, ptr @address.{name}
  %result = tail call {result} %function({arguments})
  ret {result} %result
}}"""
