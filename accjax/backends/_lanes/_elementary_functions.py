"""exp, log and their kin on vectors of float64, without branches or tables.

Method: argument reduction, a polynomial, and reconstruction (Cody and Waite 1980). For exp,
x = k·ln 2 + r with |r| ≤ ½·ln 2, and e^r is its Taylor series. For log, x = (1 + f)·2^k, and
log(1 + f) is the series of 2·atanh(f/(2 + f)), arranged as in fdlibm. A power needs its logarithm
in double-double arithmetic (Dekker 1971). A `tail` is a correction too small to add to its number.

Subnormal numbers count as zero, as they do in XLA on a CPU, so none needs a case of its own.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from accjax.backends._lanes._conversions import bitcast
from accjax.backends._lanes._ssa import DOUBLE, Value, intrinsic, multiply_add, placeholders, select

# The high part ends in zeros, so that its product with any exponent is exact.
LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
LN2_LOW = float(Decimal(2).ln() - Decimal(LN2_HIGH))
# Adding this rounds to a whole number, which then stands in the sum's lowest bits.
ROUNDER = 1.5 * 2**52
# About as many instructions as a vector's calls into the C library take.
COST_OF_C_LIBRARY = 1000
BIAS, MANTISSA_BITS = 1023, 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.uint64))


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """By Horner's rule of second order: even and odd terms apart, so that two chains overlap."""
    square, halves = x * x, []
    for *lower, highest in (coefficients[::2], coefficients[1::2]):
        total = x.like(highest)
        for coefficient in reversed(lower):
            total = total * square + coefficient
        halves.append(total)
    return halves[1] * x + halves[0]


def _rounding_error(a: Value, b: Value | float) -> Value:
    """What a·b loses when it is rounded."""
    return intrinsic("fma", a, a.like(b), -(a * b))


def _exponential(x: Value, lowest: float, tail: Value | None = None) -> tuple[Value, Value]:
    """p and n such that e^(x + tail) = (1 + p)·2^k, with k + 2·BIAS in the lowest bits of n.

    Below `lowest` the caller's result no longer changes, and above 710 it is infinite.
    """
    x = select(x < lowest, lowest, x)
    x = select(x > 710, 710, x)
    shifted = x * (1 / math.log(2)) + (ROUNDER + 2 * BIAS)
    k = shifted - (ROUNDER + 2 * BIAS)
    high = multiply_add(k, k.like(-LN2_HIGH), x)
    r = high + k * -LN2_LOW if tail is None else high + (tail + k * -LN2_LOW)
    series = _polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])
    return r * r * series + r, bitcast(shifted, np.uint64)


def _power_of_two(biased: Value) -> Value:
    """2^k, from k + BIAS."""
    return bitcast(biased << MANTISSA_BITS, DOUBLE)


def exp(x: Value, tail: Value | None = None) -> Value:
    p, n = _exponential(x, -750, tail)
    # In two factors, since 2^k alone may be out of range where the result is not.
    half = _power_of_two(n >> 1)
    return (p * half + half) * _power_of_two(n - (n >> 1))


def expm1(x: Value) -> Value:
    p, n = _exponential(x, -40)
    # (1 + p)·2^k - 1, in halves so that 2^k itself need not be in range.
    half = _power_of_two(n - (BIAS + 1))
    return select(abs(x) < 1e-100, x, (p * half + (half - 0.5)) * 2)


def _split(x: Value) -> tuple[Value, Value]:
    """k and f such that x = (1 + f)·2^k, with 1 + f between √½ and √2."""
    # This carries into the exponent just where the mantissa is above √2.
    moved = bitcast(x, np.uint64) + ((BIAS << MANTISSA_BITS) - _ROOT_HALF_BITS)
    k = bitcast((moved >> MANTISSA_BITS) | np.float64(ROUNDER).view(np.uint64), DOUBLE)
    mantissa = bitcast((moved & (2**MANTISSA_BITS - 1)) + _ROOT_HALF_BITS, DOUBLE)
    return k - (ROUNDER + BIAS), mantissa - 1


def _with_special_cases(x: Value, inside: Value) -> Value:
    """The logarithm, from its value `inside` the positive finite numbers."""
    outside = select(x.equals(0), -math.inf, select(x < 0, math.nan, x))
    return select((x > 0) & (x < math.inf), inside, outside)


def log(x: Value, tail: Value | None = None) -> Value:
    """By log(1 + f) = 2·atanh(s) with s = f/(2 + f), arranged so that f itself leads."""
    k, f = _split(x)
    s, half_square = f / (2 + f), 0.5 * f * f
    rest = s * s * _polynomial(s * s, [2 / n for n in range(3, 23, 2)])
    low = k * LN2_LOW if tail is None else k * LN2_LOW + tail
    # From the smallest term to the largest, so that rounding loses least.
    correction = half_square - (s * (half_square + rest) + low)
    return _with_special_cases(x, k * LN2_HIGH + (f - correction))


def log1p(x: Value) -> Value:
    total = 1 + x
    lost_in_sum = x - (total - 1)
    return select(x.equals(0), x * 0, log(total, lost_in_sum / total))


def _double_double_log(x: Value) -> tuple[Value, Value]:
    """log x as the sum of two floats, since a power multiplies its error by up to 700.

    It is k·ln 2 + 2s + 2s³/3 + ..., and each name that ends in "low" holds a rounding error.
    """
    k, f = _split(x)
    divisor = 2 + f
    s = f / divisor
    divisor_low = f - (divisor - 2)
    s_low = (intrinsic("fma", -s, divisor, f) - s * divisor_low) / divisor
    square = s * s
    cube = square * s
    cube_low = _rounding_error(square, s) + _rounding_error(s, s) * s
    low = k * LN2_LOW + 2 * s_low * (1 + square) + _rounding_error(cube, 2 / 3)
    low += cube_low * (2 / 3) + cube * float(Fraction(2, 3) - Fraction(2 / 3))
    high = k * LN2_HIGH
    rest = cube * square * _polynomial(square, [2 / n for n in range(5, 27, 2)])
    for term in (2 * s, cube * (2 / 3), rest):
        # Dekker's Fast2Sum.
        total = high + term
        high, low = total, low + (term - (total - high))
    return _with_special_cases(x, high), low


def power(x: Value, y: Value) -> Value:
    """e^(y·log|x|), with the signs and special cases of C's `pow`."""
    high, low = _double_double_log(abs(x))
    exponent = y * high
    # Where the result overflows or vanishes, the tail could be NaN.
    tail = select(abs(exponent) < 1000, _rounding_error(y, high) + y * low, 0)
    has_size_one = y.equals(0) | x.equals(1) | (x.equals(-1) & y.equals(y))
    size = select(has_size_one, 1, exp(exponent, tail))
    is_whole = intrinsic("floor", y, fold=np.floor).equals(y)
    is_odd = is_whole & intrinsic("floor", 0.5 * y, fold=np.floor).differs(0.5 * y)
    signed = select(is_odd, intrinsic("copysign", size, x), size)
    is_complex = (x < 0) & (x > -math.inf) & ~is_whole
    return select(is_complex, math.nan, signed)


def tanh(x: Value) -> Value:
    """Through e^(-2|x|) - 1, which neither overflows nor cancels."""
    below = expm1(-2 * abs(x))
    return intrinsic("copysign", below / (below + 2), x)


def from_c_library(name: str, *args: Value) -> Value:
    """A rarer function, called for one lane after another."""
    graph, vector = args[0].graph, args[0].type
    places = range(len(args))
    taken = "\n".join(f"%x{i} = extractelement {vector} %all{i}, i32 %lane" for i in places)
    graph.definitions[name] = f"""
declare double @{name}({", ".join("double" for _ in places)})
define internal fastcc {vector} @each.{name}({", ".join(f"{vector} %all{i}" for i in places)}) #0 {{
start:
  br label %each
each:
  %lane = phi i32 [0, %start], [%next, %each]
  %before = phi {vector} [%all0, %start], [%after, %each]
  {taken}
  %y = call double @{name}({", ".join(f"double %x{i}" for i in places)})
  %after = insertelement {vector} %before, double %y, i32 %lane
  %next = add i32 %lane, 1
  %more = icmp ult i32 %next, {graph.lanes}
  br i1 %more, label %each, label %done
done:
  ret {vector} %after
}}"""
    listed = placeholders(len(args))
    found = graph.pure(f"{{0.name}} = call fastcc {vector} @each.{name}({listed})", args, DOUBLE)
    found.cost = COST_OF_C_LIBRARY
    return found
