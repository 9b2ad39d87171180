"""Derivatives of an optimum in the parameters, by implicit differentiation of its conditions."""

from accjax.solver.implicit._conditions import (
    differentiable,
    emission_lagrange_term,
    envelope_profit,
    pinned_profit,
)
from accjax.solver.implicit._jacobians import optimum_jacobian, policy_jacobian, with_elasticities
