"""Front doors whose names load on first use, so that `accjax --help` does not wait for JAX.

`lazy_loader` does the same from a stub file, but import-linter reads no stubs. It would then miss
an import cycle that passes through a front door. And mypy would need each name twice, as `x as x`.
"""

import ast
import importlib
import inspect
import sys
from collections.abc import Callable
from typing import Any


def front_door(package: str) -> tuple[Callable[[str], Any], list[str]]:
    """A package's `__getattr__` and `__all__`, from its imports under `if TYPE_CHECKING`."""
    door = sys.modules[package]
    homes = {
        alias.name: str(line.module)
        for block in ast.parse(inspect.getsource(door)).body
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if homes[name] == package:
            return importlib.import_module(f"{package}.{name}")
        setattr(door, name, getattr(importlib.import_module(homes[name]), name))
        return getattr(door, name)

    return load, list(homes)
