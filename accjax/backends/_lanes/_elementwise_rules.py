"""JAX's elementwise primitives. Each rule takes `Value`s, and the parameters under JAX's names.

Invariant: every rule gives XLA's result for every input, NaN, infinities and signed zeros included,
and never traps or leaves a result undefined. Lanes that are masked out hold arbitrary numbers.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from accjax.backends._lanes import _elementary_functions
from accjax.backends._lanes._conversions import bitcast, convert, widened
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._ssa import (
    BOOL,
    DOUBLE,
    Value,
    instruction,
    intrinsic,
    multiply_add,
    select,
)

Rule = Callable[..., Value]


def _extreme(beats: Rule, a: Value, b: Value) -> Value:
    """NaN wins, and -0 is below 0. LLVM's own intrinsics for that take twice as long."""
    b_on_ties, a_on_ties = select(beats(a, b), a, b), select(beats(b, a), b, a)
    if a.dtype.kind != "f" or _is_nonzero_constant(a):
        return b_on_ties
    if _is_nonzero_constant(b):
        return a_on_ties
    for zero, x in ((a, b), (b, a)):
        if zero.constant == 0 and not np.signbit(zero.constant):
            return select(x > 0 if beats is operator.lt else x <= 0, zero, x)
    # The two differ only where a or b is NaN, or both are zeros. The OR of their bits keeps a NaN,
    # and is -0 if either is. For a maximum, the sign is their AND instead.
    either, both = _bits(b_on_ties) | _bits(a_on_ties), _bits(b_on_ties) & _bits(a_on_ties)
    without_sign = either & np.iinfo(either.dtype).max
    return bitcast(either if beats is operator.lt else both | without_sign, a.dtype)


def _is_nonzero_constant(x: Value) -> bool:
    """NaN does not count."""
    return x.constant is not None and bool(abs(x.constant) > 0)


maximum, minimum = partial(_extreme, operator.gt), partial(_extreme, operator.lt)


def clamp(low: Any, x: Value, high: Any) -> Value:
    return minimum(maximum(x, x.like(low)), x.like(high))


def _rounded(x: Value, rounding_method: Any) -> Value:
    # Not `roundeven`, which the C libraries of Windows and macOS lack.
    names = {"AWAY_FROM_ZERO": "round", "TO_NEAREST_EVEN": "rint"}
    return intrinsic(names[rounding_method.name], x)


def _bits(x: Value, kind: str = "i") -> Value:
    """As a signed ("i") or an unsigned ("u") integer."""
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
        found.cost = _elementary_functions.COST_OF_C_LIBRARY
        return found
    is_signed = a.dtype.kind == "i"
    traps = by_zero = b.equals(0)
    if is_signed:
        overflows = a.equals(np.iinfo(a.dtype).min) & b.equals(-1)
        traps = by_zero | overflows
    opcode = ("s" if is_signed else "u") + ("rem" if remainder else "div")
    found = instruction(opcode + " {1}, {2.name}", a, select(traps, 1, b))
    return select(by_zero, a if remainder else ~a.like(0), found)


def _shifted(x: Value, count: Value, shift: Rule, kind: str) -> Value:
    """A count past the width shifts all bits out. `kind` is "i" to shift the sign in."""
    width = 8 * x.dtype.itemsize
    within = _bits(count, "u") < width
    moved = shift(_bits(x, kind), _bits(select(within, count, width - 1), kind))
    return bitcast(moved if kind == "i" else select(within, moved, 0), x.dtype)


def _integer_power(x: Value, y: int) -> Value:
    """By repeated squaring."""
    if y < 0:
        return _divided(x.like(1), _integer_power(x, -y), remainder=False)
    if y < 2:
        return x if y else x.like(1)
    rest = _integer_power(x * x, y // 2)
    return x * rest if y % 2 else rest


def _sign(x: Value) -> Value:
    # x·0 keeps a NaN, and the sign of a zero.
    unless_positive = x if x.dtype.kind == "u" else select(x < 0, -1, x * 0)
    return select(x > 0, 1, unless_positive)


def _next_after(x: Value, towards: Value) -> Value:
    """Neighbouring floats of one sign have neighbouring bits."""
    bits = _bits(x)
    outwards = (in_total_order(x) < in_total_order(towards)) ^ (bits < 0)
    moved = bitcast(bits + select(outwards, bits.like(1), -1), x.dtype)
    least = intrinsic("copysign", bitcast(bits.like(1), x.dtype), towards)
    is_zero = (bits << 1).equals(0)
    moved = select(x.equals(towards), towards, select(is_zero, least, moved))
    return select(x.differs(x) | towards.differs(towards), math.nan, moved)


def _reduced_precision(x: Value, exponent_bits: int, mantissa_bits: int) -> Value:
    full = np.finfo(x.dtype)
    if exponent_bits < full.nexp:
        raise UnsupportedError("reduce_precision of the exponent")
    dropped = full.nmant - mantissa_bits
    if dropped <= 0:
        return x
    bits = _bits(x)
    # Adding just under half a unit, and the last bit that is kept, rounds ties to even.
    last_kept_bit, nearly_half = (bits >> dropped) & 1, 2 ** (dropped - 1) - 1
    rounded = (bits + last_kept_bit + nearly_half) & -(2**dropped)
    return select(x.differs(x), x, bitcast(rounded, x.dtype))


def select_n(which: Value, *cases: Value) -> Value:
    if which.dtype == BOOL:
        return select(which, cases[-1], cases[0])
    chosen = cases[0]
    for number, case in enumerate(cases[1:], 1):
        chosen = select(which >= number, case, chosen)
    return chosen


def _product(a: Value, b: Value, out_dtype: Any = None) -> Value:
    return a * b if out_dtype is None else widened(a, out_dtype) * widened(b, out_dtype)


def _horner(x: Value, *coefficients: Value) -> Value:
    """The polynomial whose constant term comes first."""
    return reduce(lambda total, coefficient: total * x + coefficient, reversed(coefficients))


def _in_float64(function: Rule) -> Rule:
    """The function of any floats, computed in float64 and rounded."""

    def rule(*args: Value) -> Value:
        if args[0].dtype.kind != "f":
            raise UnsupportedError("an integer to a variable power")
        return convert(function(*(convert(arg, DOUBLE) for arg in args)), args[0].dtype)

    return rule


_IN_C_LIBRARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh"),
    *("asinh", "acosh", "atanh", "cbrt", "log2", "erf", "erfc", "lgamma"),
)
FUNCTIONS: dict[str, Rule] = {
    "exp": _elementary_functions.exp,
    "exp2": lambda x: _elementary_functions.power(x.like(2), x),
    "expm1": _elementary_functions.expm1,
    "log": _elementary_functions.log,
    "log1p": _elementary_functions.log1p,
    "logistic": lambda x: 1 / (1 + _elementary_functions.exp(-x)),
    "pow": _elementary_functions.power,
    "tanh": _elementary_functions.tanh,
    **{name: partial(_elementary_functions.from_c_library, name) for name in _IN_C_LIBRARY},
}

RULES: dict[str, Rule] = {
    **{name: _in_float64(function) for name, function in FUNCTIONS.items()},
    **{
        name: getattr(operator, f"__{name}__")
        for name in ("add", "sub", "neg", "abs", "and", "or", "xor", "lt", "le", "gt", "ge")
    },
    "add_any": operator.add,
    "mul": _product,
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
    "polynomial": _horner,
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
