"""Conversions between types of number, with XLA's results where LLVM leaves them undefined."""

from typing import Any

import numpy as np

from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._ssa import BOOL, Value, instruction, select


def bitcast(x: Value, dtype: Any) -> Value:
    """The same bits, read as another type."""
    dtype = np.dtype(dtype)
    if dtype.itemsize != x.dtype.itemsize:
        raise UnsupportedError("a bitcast between types of different sizes")
    return instruction("bitcast {1} to {0.type}", x, dtype=dtype, fold=lambda c: c.view(dtype))


def convert(x: Value, dtype: Any) -> Value:
    """The same number in another type, as far as that can hold it."""
    dtype = np.dtype(dtype)
    if dtype == x.dtype:
        return x
    if dtype == BOOL:
        return x.differs(0)
    if x.dtype == BOOL:
        return select(x, x.graph.constant(1, dtype), 0)
    if x.dtype.kind == "f" and dtype.kind != "f":
        return _saturated(x, dtype)
    return _cast(_opcode(x.dtype, dtype), x, dtype)


def widened(x: Value, dtype: Any) -> Value:
    """A factor in the type of its product. For a narrower type, XLA may round later than here."""
    if not np.can_cast(x.dtype, dtype):
        raise UnsupportedError(f"a product of {x.dtype} in {np.dtype(dtype)}")
    return convert(x, dtype)


def _opcode(source: np.dtype[Any], target: np.dtype[Any]) -> str:
    grows, is_signed = target.itemsize > source.itemsize, source.kind == "i"
    if source.kind == "f":
        return "fpext" if grows else "fptrunc"
    if target.kind == "f":
        return "sitofp" if is_signed else "uitofp"
    if grows:
        return "sext" if is_signed else "zext"
    return "bitcast" if target.itemsize == source.itemsize else "trunc"


def _cast(opcode: str, x: Value, dtype: np.dtype[Any]) -> Value:
    return instruction(opcode + " {1} to {0.type}", x, dtype=dtype, fold=lambda c: c.astype(dtype))


def _saturated(x: Value, dtype: np.dtype[Any]) -> Value:
    """A float cut to an integer. NaN gives 0, and a float out of range gives the nearest end."""
    limits = np.iinfo(dtype)
    is_low, is_high = x <= float(limits.min), x >= float(limits.max)
    in_range = select(is_low | is_high | x.differs(x), 0, x)
    whole = _cast("fptosi" if dtype.kind == "i" else "fptoui", in_range, dtype)
    return select(is_low, limits.min, select(is_high, limits.max, whole))
