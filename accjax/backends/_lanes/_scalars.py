"""JAX's elementwise primitives. Each rule takes `Value`s, and the primitive's own parameters."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from accjax.backends._lanes import _elementary
from accjax.backends._lanes._values import (
    BOOL,
    DOUBLE,
    UnsupportedError,
    Value,
    bitcast,
    convert,
    instruction,
    intrinsic,
    multiply_add,
    select,
)

Rule = Callable[..., Value]


def _extreme(beats: Rule, a: Value, b: Value) -> Value:
    """NaN wins, and -0 is below 0. LLVM's own intrinsics for that take twice as long."""
    first, second = select(beats(a, b), a, b), select(beats(b, a), b, a)
    if a.dtype.kind != "f" or (a.constant is not None and abs(a.constant) > 0):
        return first
    if b.constant is not None and abs(b.constant) > 0:
        return second
    # The two differ only where a or b is NaN, or both are zeros.
    either, both = _bits(first) | _bits(second), _bits(first) & _bits(second)
    unsigned = either & np.iinfo(either.dtype).max
    return bitcast(either if beats is operator.lt else both | unsigned, a.dtype)


maximum, minimum = partial(_extreme, operator.gt), partial(_extreme, operator.lt)


def clamp(low: Any, x: Value, high: Any) -> Value:
    return minimum(maximum(x, x.like(low)), x.like(high))


def widened(x: Value, dtype: Any) -> Value:
    """A factor in the type of its product. For a narrower type, XLA may round later than here."""
    if not np.can_cast(x.dtype, dtype):
        raise UnsupportedError(f"a product of {x.dtype} in {np.dtype(dtype)}")
    return convert(x, dtype)


def _rounded(x: Value, rounding_method: Any) -> Value:
    # Not `roundeven`, which the C libraries of Windows and macOS lack.
    names = {"AWAY_FROM_ZERO": "round", "TO_NEAREST_EVEN": "rint"}
    return intrinsic(names[rounding_method.name], x)


def _bits(x: Value, kind: str = "i") -> Value:
    return bitcast(x, f"{kind}{x.dtype.itemsize}")


def in_total_order(x: Value) -> Value:
    """An integer that sorts as -NaN < -inf < -0 < 0 < inf < NaN."""
    if x.dtype.kind != "f":
        return x
    bits = _bits(x)
    return select(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


def _divided(a: Value, b: Value, remainder: bool) -> Value:
    """XLA's answers stand in where the processor would trap."""
    if a.dtype.kind == "f":
        if not remainder:
            return a / b
        found = instruction("frem {1}, {2.name}", a, b)
        found.cost = _elementary.COST_OF_C_LIBRARY
        return found
    signed, by_zero = a.dtype.kind == "i", b.equals(0)
    traps = by_zero | (a.equals(np.iinfo(a.dtype).min) & b.equals(-1)) if signed else by_zero
    word = ("s" if signed else "u") + ("rem" if remainder else "div")
    found = instruction(word + " {1}, {2.name}", a, select(traps, 1, b))
    return select(by_zero, a if remainder else ~a.like(0), found)


def _shifted(x: Value, count: Value, shift: Rule, kind: str) -> Value:
    width = 8 * x.dtype.itemsize
    within = _bits(count, "u") < width
    moved = shift(_bits(x, kind), _bits(select(within, count, width - 1), kind))
    return bitcast(moved if kind == "i" else select(within, moved, 0), x.dtype)


def _integer_power(x: Value, y: int) -> Value:
    if y < 0:
        return _divided(x.like(1), _integer_power(x, -y), remainder=False)
    if y < 2:
        return x if y else x.like(1)
    rest = _integer_power(x * x, y // 2)
    return x * rest if y % 2 else rest


def _sign(x: Value) -> Value:
    return select(x > 0, 1, x if x.dtype.kind == "u" else select(x < 0, -1, x * 0))


def _next_after(x: Value, towards: Value) -> Value:
    bits = _bits(x)
    outwards = (in_total_order(x) < in_total_order(towards)) ^ (bits < 0)
    moved = bitcast(bits + select(outwards, bits.like(1), -1), x.dtype)
    least = intrinsic("copysign", bitcast(bits.like(1), x.dtype), towards)
    moved = select(x.equals(towards), towards, select((bits << 1).equals(0), least, moved))
    return select(x.differs(x) | towards.differs(towards), math.nan, moved)


def _reduced_precision(x: Value, exponent_bits: int, mantissa_bits: int) -> Value:
    full = np.finfo(x.dtype)
    if exponent_bits < full.nexp:
        raise UnsupportedError("reduce_precision of the exponent")
    dropped = full.nmant - mantissa_bits
    if dropped <= 0:
        return x
    bits = _bits(x)
    nearest_even = bits + ((bits >> dropped) & 1) + (2 ** (dropped - 1) - 1)
    return select(x.differs(x), x, bitcast(nearest_even & -(2**dropped), x.dtype))


def select_n(which: Value, *cases: Value) -> Value:
    if which.dtype == BOOL:
        return select(which, cases[-1], cases[0])
    chosen = cases[0]
    for number, case in enumerate(cases[1:], 1):
        chosen = select(which >= number, case, chosen)
    return chosen


def _in_float64(function: Rule) -> Rule:
    def rule(*args: Value) -> Value:
        if args[0].dtype.kind != "f":
            raise UnsupportedError("an integer to a variable power")
        return convert(function(*(convert(arg, DOUBLE) for arg in args)), args[0].dtype)

    return rule


_IN_C_LIBRARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh"),
    *("asinh", "acosh", "atanh", "cbrt", "log2", "erf", "erfc", "lgamma"),
)
_FUNCTIONS: dict[str, Rule] = {
    "exp": _elementary.exp,
    "exp2": lambda x: _elementary.power(x.like(2), x),
    "expm1": _elementary.expm1,
    "log": _elementary.log,
    "log1p": _elementary.log1p,
    "logistic": lambda x: 1 / (1 + _elementary.exp(-x)),
    "pow": _elementary.power,
    "tanh": _elementary.tanh,
    **{name: partial(_elementary.from_c_library, name) for name in _IN_C_LIBRARY},
}

RULES: dict[str, Rule] = {
    **{name: _in_float64(function) for name, function in _FUNCTIONS.items()},
    **{
        name: getattr(operator, f"__{name}__")
        for name in ("add", "sub", "neg", "abs", "and", "or", "xor", "lt", "le", "gt", "ge")
    },
    "add_any": operator.add,
    "mul": lambda a, b, out_dtype=None: (
        a * b if out_dtype is None else widened(a, out_dtype) * widened(b, out_dtype)
    ),
    "div": partial(_divided, remainder=False),
    "rem": partial(_divided, remainder=True),
    "not": operator.invert,
    "eq": Value.equals,
    "ne": Value.differs,
    "eq_to": lambda a, b: in_total_order(a).equals(in_total_order(b)),
    "lt_to": lambda a, b: in_total_order(a) < in_total_order(b),
    "le_to": lambda a, b: in_total_order(a) <= in_total_order(b),
    "max": maximum,
    "min": minimum,
    "clamp": clamp,
    "sign": _sign,
    "fma": partial(intrinsic, "fma"),
    "fmuladd": multiply_add,
    "polynomial": lambda x, *rising: reduce(lambda total, c: total * x + c, reversed(rising)),
    "one_minus_square": lambda x: (1 - x) * (1 + x),
    "square": lambda x: x * x,
    "integer_pow": _integer_power,
    "sqrt": partial(intrinsic, "sqrt", fold=np.sqrt),
    "rsqrt": lambda x: 1 / intrinsic("sqrt", x, fold=np.sqrt),
    "floor": partial(intrinsic, "floor", fold=np.floor),
    "ceil": partial(intrinsic, "ceil", fold=np.ceil),
    "round": _rounded,
    "is_finite": lambda x: abs(x) < math.inf,
    "nextafter": _next_after,
    "reduce_precision": _reduced_precision,
    "select_n": select_n,
    "shift_left": partial(_shifted, shift=operator.lshift, kind="u"),
    "shift_right_logical": partial(_shifted, shift=operator.rshift, kind="u"),
    "shift_right_arithmetic": partial(_shifted, shift=operator.rshift, kind="i"),
    "convert_element_type": lambda x, new_dtype: convert(x, new_dtype),
    "bitcast_convert_type": lambda x, new_dtype: bitcast(x, new_dtype),
}
