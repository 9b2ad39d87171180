"""Three model files as a researcher would solve them today: with SciPy, or with CasADi and IPOPT.

Each is one local search from the middle of the ranges, at its library's usual tolerances.
"""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import casadi
import numpy as np
from scipy.integrate import odeint
from scipy.optimize import minimize

# Enough classical Runge-Kutta steps for about 1e-8 near the optima.
RUNGE_KUTTA_STEPS = 40

Solver = Callable[[dict[str, float]], Any]


# Each gives the cost and the slacks of the constraints. `follow(slopes, final, T)` follows a
# differential equation back from the end of the cycle.
def hasan(p: Any, T: Any, G: Any, *, exp: Any, follow: Any) -> tuple[Any, list[Any]]:
    R = 5 * G - G**2 / 2
    Q = (36 + 10 * R) * T
    emissions = 48.27 / T + 0.1 * Q * T - R
    return -((p.p - p.c) * Q - p.h * Q * T / 2 - p.tax * emissions - G - p.K) / T, []


def yang(p: Any, θ: Any, T: Any, *, exp: Any, follow: Any) -> tuple[Any, list[Any]]:
    _, held = follow(lambda y, t: [-(p.D0 - p.β * θ) - θ * y[0], -y[0]], [0, 0], T)
    return (p.A + (p.h + p.c * θ + p.h0 * (1 - θ) ** p.α) * held) / T, []


def stock_on_display(
    p: Any, price: Any, T: Any, E: Any, *, exp: Any, follow: Any
) -> tuple[Any, list[Any]]:
    fresh_demand = p.a * exp(-p.λ * price)

    def slopes(y: Any, t: Any) -> list[Any]:
        demand = fresh_demand * (1 - t / p.x) * (1 + p.β * y[0])
        return [-demand - p.θ * y[0], -demand, -y[0]]

    Q, sold, held = follow(slopes, [E, 0, 0], T)
    return -(price * sold + p.salvage * E - p.c * Q - p.K - p.h * held) / T, [p.W - Q]


MODELS = {"hasan-2021": hasan, "yang-2020": yang, "stock-on-display": stock_on_display}


def _middle(ranges: Any) -> list[float]:
    return [math.sqrt(low * high) if low > 0 else (low + high) / 2 for low, high in ranges]


def with_scipy(name: str, ranges_of: Any) -> Solver:
    def follow(slopes: Any, final: list[float], T: float) -> Any:
        return odeint(slopes, final, [T, 0], rtol=1e-10, atol=1e-10)[-1]

    def solve(parameters: dict[str, float]) -> Any:
        p = SimpleNamespace(**parameters)
        ranges, known = ranges_of(p), {}
        start = np.array(_middle(ranges))

        def figures(shares: Any) -> tuple[Any, list[Any]]:
            key = shares.tobytes()
            if key not in known:
                known[key] = MODELS[name](p, *(shares * start), exp=math.exp, follow=follow)
            return known[key]

        # SLSQP fails on most of these unless the decisions and the cost are scaled to about 1.
        ones = np.ones(len(start))
        first, slacks = figures(ones)
        found = minimize(
            lambda shares: figures(shares)[0] / abs(first),
            ones,
            method="SLSQP",
            bounds=np.array(ranges) / start[:, None],
            constraints=[{"type": "ineq", "fun": lambda s: figures(s)[1]}] if slacks else [],
            tol=1e-10,
        )
        return found.x * start

    return solve


def with_casadi(name: str, ranges_of: Any, names: list[str], size: int) -> Solver:
    def follow(slopes: Any, final: list[Any], T: Any) -> Any:
        def f(y: Any, t: Any) -> Any:
            return casadi.vertcat(*slopes(y, t))

        y, step = casadi.vertcat(*final), -T / RUNGE_KUTTA_STEPS
        for count in range(RUNGE_KUTTA_STEPS):
            t = T + count * step
            k1 = f(y, t)
            k2 = f(y + step / 2 * k1, t + step / 2)
            k3 = f(y + step / 2 * k2, t + step / 2)
            y += step / 6 * (k1 + 2 * k2 + 2 * k3 + f(y + step * k3, t + step))
        return casadi.vertsplit(y)

    x, given = casadi.SX.sym("x", size), casadi.SX.sym("p", len(names))
    symbols = SimpleNamespace(**dict(zip(names, casadi.vertsplit(given), strict=True)))
    cost, slacks = MODELS[name](symbols, *casadi.vertsplit(x), exp=casadi.exp, follow=follow)
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    ipopt = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}
    problem = {"x": x, "p": given, "f": cost, "g": casadi.vertcat(*slacks)}
    solver = casadi.nlpsol("solver", "ipopt", problem, quiet | {"ipopt": ipopt})

    def solve(parameters: dict[str, float]) -> Any:
        ranges = ranges_of(SimpleNamespace(**parameters))
        low, high = zip(*ranges, strict=True)
        values = [parameters[each] for each in names]
        found = solver(x0=_middle(ranges), p=values, lbx=low, ubx=high, lbg=0, ubg=math.inf)
        return np.array(found["x"]).ravel()

    return solve
