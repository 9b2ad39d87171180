"""Equations in two decisions, x and y, each with its value for mpmath."""

from collections.abc import Callable
from typing import NamedTuple

import mpmath as mp
from mpmath import cos, exp, floor, log, mpf, quad, sin, sqrt


class Case(NamedTuple):
    equations: str  # of the value f, with ; between lines
    reference: Callable
    points: list[tuple[float, float]]
    hessian_tolerance: float = 1e-7


def split_quad(integrand, start, end, *breaks):
    inside = sorted(each for each in breaks if min(start, end) < each < max(start, end))
    return quad(integrand, [start, *(inside if start < end else inside[::-1]), end])


def decaying(demand, rate, left):
    """The stock that lasts for the time `left`."""
    return demand / rate * mp.expm1(rate * left)


def fresh_then_decaying(x, y):
    """Demand is 10, and decay of 0.8 sets in at the age y."""
    onset = min(max(y, 0), x)
    kept = decaying(10, mpf("0.8"), x - onset)
    later = (kept - 10 * (x - onset)) / mpf("0.8")
    return kept + 10 * onset + later + kept * onset + 5 * onset**2


def weibull(x, y):
    return quad(lambda t: (3 + t) * exp(t**y / 2), [0, x])


def two_stores(x, y):
    emptied = log(1 + x / 20) * 2
    left = 5 * exp(-y * emptied)
    return emptied + log(1 + y * left / 10) / y


def backlog_after_stockout(x, y):
    """Stock y falls by 2 + I, and from 0 on by 1."""
    out = log(1 + y / 2)
    if x <= out:
        return (y + 2) * (1 - exp(-x)) - 2 * x
    return y - 2 * out + 3 * (x - out) ** 2 / 2


def markdown(x, y):
    def sales(t):
        price = 8 if t < y else 4
        return price * max(1 - price / (10 - t), 0)

    return split_quad(sales, 0, x, y, 2, 6)


def bernoulli_stock(left, power):
    return (8 * mp.expm1((1 - power) * left / 2)) ** (1 / (1 - power))


def dying_out(x, y):
    """I' = -2·I^0.4 from y, integrated up to x."""
    head = y ** mpf("0.6")
    rest = max(head - mpf("1.2") * x, 0)
    return (head ** (mpf(8) / 3) - rest ** (mpf(8) / 3)) / mpf("3.2")


def delayed(x, y):
    """The integral of I(t - y), where I is 0 until time 0 and 1 - exp(-t) after it."""
    left = max(x - y, 0)
    return left + mp.expm1(-left)


INTEGRALS = {
    "smooth, with different ends": Case(
        "f = integral(exp(-y * t), t, 0, x) * integral(cos(t * x), t, y, -1)",
        lambda x, y: (1 - exp(-x * y)) / y * (-sin(x) - sin(x * y)) / x,
        [(1, 2), (0.01, 0.3), (40, 3), (-2, 5)],
    ),
    "nested, and polynomial within": Case(
        "g(u) = integral(s^3 - y, s, u, x); h(u) = integral(exp(s * u), s, 0, y)"
        "; f = integral(g(t) + t * h(t), t, 0, x)",
        lambda x, y: x**5 / 5 - y * x**2 / 2 + mp.expm1(x * y) / y - x,
        [(1, 2), (3, -4)],
    ),
    "a jump that moves, in both directions": Case(
        "f = integral(where(2 * t < y, exp(t), 3) * where(t >= 1, x, 1), t, 0.5, x)",
        lambda x, y: split_quad(
            lambda t: (exp(t) if 2 * t < y else 3) * (x if t >= 1 else 1), 0.5, x, y / 2, 1
        ),
        [(2, 3), (2, 1.5), (2, 9), (2, -1), (-1, 0.2), (0.7, 1.2), (2, 1.000001)],
    ),
    "a kink within a jump": Case(
        "p(t) = where(t < y, 8, 4); f = integral(p(t) * max(1 - p(t) / (10 - t), 0), t, 0, x)",
        markdown,
        [(7, 3), (5, 1), (9, 8), (1.5, 3)],
    ),
    "a narrow window": Case(
        "f = integral(where((t - y)^2 < 1e-6, t * x, 0), t, 0, 10 * x)",
        lambda x, y: x * y / 500,
        [(1, 3.3), (1, 0.01), (5, 49)],
    ),
    "many kinks": Case(
        "f = integral(abs(sin(y * t)), t, 0, x)",
        lambda x, y: (2 * floor(x * y / mp.pi) + 1 - cos((x * y) % mp.pi)) / y,
        [(1, 2), (10, 7.3)],
    ),
    "steps": Case(
        "f = integral(floor(t / y) * t, t, 0, x)",
        lambda x, y: sum((x**2 - (k * y) ** 2) / 2 for k in range(1, int(x / y) + 1)) + 0 * x,
        [(1, 0.3), (7.5, 0.13)],
    ),
    "an inner jump that passes an inner end": Case(
        "f = integral(integral(where(s > y, exp(s), 0), s, 0, t), t, 0, x)",
        lambda x, y: exp(x) - exp(y) * (1 + x - y),
        [(2, 1), (2, 0.001), (2, 1.9)],
    ),
    "singular at both ends": Case(
        "f = integral((t - 1)^y / sqrt(x - t), t, 1, x)",
        lambda x, y: (x - 1) ** (y + 0.5) * mp.beta(y + 1, 0.5),
        [(2, 0.3), (5, -0.5), (1.5, -0.85), (3, 2), (3, 1)],
    ),
    "singular at a located kink": Case(
        "f = integral(sqrt(max(y - t^2, 0)) + log(t), t, 0, x)",
        lambda x, y: mp.pi * y / 4 + x * log(x) - x,
        [(2, 1), (3, 0.2)],
    ),
    "a sum of integrals, with an end that moves": Case(
        "f = sum(integral(exp(-t), t, (i - 1) * y, i * y) * i, i, 1, x / y)",
        lambda x, y: sum(i * exp(-i * y) * mp.expm1(y) for i in range(1, int(x / y) + 1)) + 0 * x,
        [(1, 0.3), (0.1, 0.3), (9.9, 0.2)],
    ),
}

DIFFERENTIAL_EQUATIONS = {
    "decay, read away from its condition": Case(
        "I'(t) = -10 - y * I(t); I(x) = 0; f = I(0) + integral(I(t), t, 0.5, 1)",
        lambda x, y: decaying(10, y, x) + quad(lambda t: decaying(10, y, x - t), [0.5, 1]),
        [(2, 0.3), (0.7, 1), (0.2, 2), (3, 12), (30, -5)],
    ),
    "decay that sets in": Case(
        "I'(t) = -10 - where(t < y, 0, 0.8) * I(t); I(x) = 0; f = I(0) + integral(I(t), t, 0, x)",
        fresh_then_decaying,
        [(2, 0.5), (2, 3), (2, -1)],
    ),
    "Weibull decay": Case(
        "I'(t) = -(3 + t) - y / 2 * t^(y - 1) * I(t); I(x) = 0; f = I(0)",
        weibull,
        [(1, 0.4), (2, 2), (1.5, 1)],
    ),
    "a nonlinear system": Case(
        "u'(t) = y * u(t) * (1 - u(t)); v'(t) = w(t); w'(t) = -y^2 * v(t)"
        "; u(0) = 0.01; v(0) = 0; w(0) = y; f = integral(u(t) + v(t), t, 0, x)",
        lambda x, y: log(1 + mp.expm1(x * y) / 100) / y + (1 - cos(x * y)) / y,
        [(1, 2), (10, 3), (-2, 1)],
    ),
    "leaving zero": Case(
        "I'(t) = -4 * I(t)^y - I(t) / 2; I(x) = 0; f = I(0) + integral(I(t), t, 0, x)",
        lambda x, y: bernoulli_stock(x, y) + quad(lambda s: bernoulli_stock(s, y), [0, x]),
        [(1, 0.3), (0.02, 0.5), (6, 0.9), (2, 0.05)],
    ),
    "dying out": Case(
        "I'(t) = -2 * I(t)^0.4; I(0) = y; f = integral(I(t), t, 0, x)",
        dying_out,
        [(1, 9), (5, 2)],
    ),
    "a switch on the state": Case(
        "I'(t) = where(I(t) > 0, -2 - I(t), -1); I(0) = y"
        "; f = integral(max(I(t), 0) + 3 * max(-I(t), 0), t, 0, x)",
        backlog_after_stockout,
        [(2, 3), (0.3, 3)],
    ),
    "phases that are joined": Case(
        "A'(t) = 20 - A(t); A(0) = 0; B'(t) = -3 - B(t); B(y) = A(y)"
        "; f = integral(A(t), t, 0, y) + integral(B(t), t, y, x)",
        lambda x, y: 20 * (y - 1 + exp(-y)) + (23 - 20 * exp(-y)) * (1 - exp(y - x)) - 3 * (x - y),
        [(3, 1), (1, 2)],
    ),
    "read at another time": Case(
        "I'(t) = where(t > 0, 1 - I(t), 0); I(0) = 0; f = integral(I(t - y), t, 0, x)",
        delayed,
        [(2, 0.5), (2, 0.002)],
    ),
}

ROOTS = {
    "the first of many": Case(
        "f = root(cos(x * t) - y, t, 0, 100)",
        lambda x, y: mp.acos(y) / x,
        [(1, 0.5), (30, -0.2), (2, -0.9999)],
    ),
    "after a pole, and backwards": Case(
        "f = root(x / t^2 - y, t, 0, 50) + root(t^2 - y, t, 10, -10)",
        lambda x, y: sqrt(x / y) + sqrt(y),
        [(1, 2), (400, 0.5)],
    ),
    "two stores": Case(
        "R'(t) = -10 - R(t) / 2; R(0) = x; t1 = root(R(t), t, 0, 10)"
        "; O'(t) = -where(t >= t1, 10, 0) - y * O(t); O(0) = 5; f = root(O(t), t, 0, 12)",
        two_stores,
        [(8, 0.3), (100, 1)],
    ),
    "of an integral, in a wide range": Case(
        "f = root(integral(1 / (1 + y * s), s, 0, t) - x, t, 0, 1e6)",
        lambda x, y: mp.expm1(x * y) / y,
        [(0.002, 0.5), (3, 2)],
    ),
    "where the slope is singular": Case(
        "I'(t) = -3 - 2 * I(t)^y; I(0) = x; f = root(I(t), t, 0, 100)",
        lambda x, y: quad(lambda stock: 1 / (3 + 2 * stock**y), [0, x]),
        [(9, 0.5), (30, 0.2)],
        hessian_tolerance=1e-3,
    ),
    "where a power law dies out": Case(
        "I'(t) = -2 * I(t)^y; I(0) = x; f = root(I(t), t, 0, 100)",
        lambda x, y: x ** (1 - y) / (2 * (1 - y)),
        [(9, 0.5), (30, 0.2), (0.3, 0.8)],
        # The stock itself has no second derivative there, and rounding shows.
        hessian_tolerance=1e-3,
    ),
}

CASES = INTEGRALS | DIFFERENTIAL_EQUATIONS | ROOTS


def with_derivatives(reference, x, y):
    """The value, the gradient and the Hessian, by central differences with 30 digits."""
    with mp.workdps(30):
        step = mpf("1e-9")
        near = {
            (i, j): reference(mpf(x) + i * step, mpf(y) + j * step)
            for i, j in [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)]
        }
        along = [(near[a, b], near[-a, -b]) for a, b in [(1, 0), (0, 1), (1, 1)]]
        gradient = [float((up - down) / (2 * step)) for up, down in along[:2]]
        xx, yy, both = ((up + down - 2 * near[0, 0]) / step**2 for up, down in along)
        xy = (both - xx - yy) / 2
        return float(near[0, 0]), gradient, [[float(xx), float(xy)], [float(xy), float(yy)]]
