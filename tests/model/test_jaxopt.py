"""The public profit functions serve a solver that knows nothing of them."""

import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax.model import ptp1, ptp2, ptp3, ptp4

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
    import jaxopt

# The price in tens and the cycle in tenths of a year, so that both are of order 1.
UNITS = np.array([10, 0.1])


@pytest.mark.parametrize(
    ("solver", "regime", "example", "cycles"),
    [
        (jaxopt.ScipyBoundedMinimize, 1, 1, (0.25, 0.6)),
        (jaxopt.LBFGSB, 2, 1, (0.1, 0.25)),
        (jaxopt.ScipyBoundedMinimize, 3, 1, (0.01, 0.1)),
        (jaxopt.ScipyBoundedMinimize, 4, 2, (0.01, 0.6)),
    ],
)
def test_a_stock_bounded_solver_reaches_the_engines_optimum(solver, regime, example, cycles):
    scenario, profit = accjax.example(example), [ptp1, ptp2, ptp3, ptp4][regime - 1]
    best = accjax.solve(scenario, by_regime=True).sel(candidate=regime)
    low, high = np.array([(scenario.unit_cost, 150), cycles]).T / UNITS

    def loss(decision):
        return -profit(*decision * UNITS, scenario) / 1e4

    with jax.enable_x64(True):
        found = solver(fun=loss, tol=1e-12, maxiter=100).run((low + high) / 2, bounds=(low, high))
        decision, reached = np.asarray(found.params) * UNITS, -1e4 * float(loss(found.params))
    assert_allclose(decision, [best.price, best.cycle_time], rtol=1e-5)
    assert_allclose(reached, best.profit, rtol=1e-10)
