"""Closed forms that subtract nearly equal numbers are right, or else flagged."""

import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import accjax

RATES = np.geomspace(1e-9, 0.5, 40)


def solved(holding):
    model = accjax.Model(
        minimize=f"(K + 2400 * ({holding})) / T",
        parameters={"K": 5, "r": 0.1},
        decisions={"T": [0.001, 5]},
    )
    with warnings.catch_warnings(action="ignore"):
        return accjax.sweep(model, {"r": RATES})


def least_costs(holding):
    def cost(T, r):
        with mpmath.workdps(50):
            return float((5 + 2400 * holding(mpmath.mpf(r), mpmath.mpf(T))) / T)

    options = {"bounds": (0.001, 5), "method": "bounded", "options": {"xatol": 1e-9}}
    return np.array([minimize_scalar(cost, args=(r,), **options).fun for r in RATES])


@pytest.mark.parametrize(
    ("text", "sign"), [("(exp(r*T) - r*T - 1) / r^2", 1), ("(T*r - (1 - exp(-r*T))) / r^2", -1)]
)
def test_the_usual_holding_cost_is_right_at_any_rate_of_decay(text, sign):
    exact = least_costs(lambda r, T: (mpmath.exp(sign * r * T) - sign * r * T - 1) / r**2)
    assert_allclose(solved(text).objective, exact, 1e-12)


def test_another_form_is_right_or_flagged():
    found = solved("T / r - log(1 + r*T) / r^2")
    exact = least_costs(lambda r, T: T / r - mpmath.log(1 + r * T) / r**2)
    is_optimal = found.status.values == 1
    assert_allclose(found.objective[is_optimal], exact[is_optimal], 1e-8)
    assert is_optimal[RATES > 0.01].all()


def test_an_optimum_of_zero_is_not_taken_for_noise():
    model = accjax.Model(minimize="x - log(x) - 1 + log(1 + (x - 1)^2)", decisions={"x": [0.1, 5]})
    assert accjax.solve(model).x.item() == pytest.approx(1)
