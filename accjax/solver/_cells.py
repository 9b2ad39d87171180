"""What the back ends compile: functions of one cell, from scalars to a dict of results.

Each takes the parameters as given, then its further inputs as floats, then static options. A search
that is not `careful` may leave a status of PENDING or below. The engine then runs the careful one,
in the order of those statuses.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, once
from accjax.scenario import Status
from accjax.solver._evaluation import completed, evaluate
from accjax.solver._optimum import results_of, solve
from accjax.solver.chosen import with_intervals_chosen
from accjax.solver.implicit import optimum_jacobian, policy_jacobian, with_elasticities
from accjax.solver.profile import Ranges, Solution

Results = dict[str, Array]


def optima(
    p: Parameters, ranges: Ranges, regime: Array, outputs: Sequence[str], *, careful: bool
) -> Results:
    """The `outputs` and the status of the optimum in `regime`, which may be ANY_REGIME."""
    given, ranges = with_intervals_chosen(p, ranges)
    solution = solve(regime.astype(jnp.int32), given, ranges, careful)
    results = results_of(solution, given, outputs, stated=p if p.choices.steps else None)
    if not careful:
        status = results["status"]
        results["status"] = lax.cond(
            status == Status.PENDING, lambda: -_workload_class(solution, p), lambda: status
        )
    return {name: _with_one_nan(value) for name, value in results.items()}


def optimum_derivatives(
    p: Parameters,
    ranges: Ranges,
    regime: Array,
    outputs: Sequence[str],
    parameters: Sequence[str],
    *,
    careful: bool,
) -> Results:
    """The derivatives of the optimum's `outputs` in the `parameters`."""
    p, ranges = with_intervals_chosen(p, ranges)
    solution = once(solve(regime.astype(jnp.int32), p, ranges, careful))
    best = results_of(solution, p, ["regime"])
    jacobian = optimum_jacobian(solution.decision, solution.regime, p, ranges, outputs, parameters)
    # On a break that a law's trace does not show, the conditions of the optimum are unknown.
    has_none = jnp.isnan(jnp.stack([*jacobian.by_parameter.values()])).all()
    failed = (best["status"] == Status.OPTIMAL) & has_none
    status = jnp.where(failed, Status.NOT_CONVERGED, best["status"]).astype(jnp.int8)
    results = with_elasticities(jacobian, p, status == Status.OPTIMAL)
    return results | {"regime": jnp.where(failed, 0, best["regime"]), "status": status}


def evaluation(
    p: Parameters,
    price: Array,
    cycle_time: Array,
    regime: Array,
    priced: Array,
    shortage_time: Array,
    derivatives: bool,
) -> Results:
    """The accounts of a given policy. Where `priced` is 0, the price is the best for the cycle."""
    only_regime = regime.astype(jnp.int32)
    policy, p = completed(price, cycle_time, shortage_time, priced != 0, only_regime, p)
    return evaluate(policy, only_regime, p, derivatives)


def policy_derivatives(
    p: Parameters,
    price: Array,
    cycle_time: Array,
    regime: Array,
    priced: Array,
    shortage_time: Array,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> Results:
    """The derivatives of a given policy's `outputs` in the `parameters`."""
    only_regime, has_price = regime.astype(jnp.int32), priced != 0
    policy, p = completed(price, cycle_time, shortage_time, has_price, only_regime, p)
    found = evaluate(policy, only_regime, p, derivatives=False)
    given_price, regime = jnp.where(has_price, price, jnp.nan), found["regime"].astype(jnp.int32)
    jacobian = policy_jacobian(given_price, policy.times, regime, p, outputs, parameters)
    results = with_elasticities(jacobian, p, found["status"] == Status.OPTIMAL)
    return results | {"status": found["status"]}


def _workload_class(solution: Solution, p: Parameters) -> Array:
    """A number that cells share if their scans are likely to take about as many steps."""
    # The class is negated into a status, so NO_REGIME must not make it negative: that would read
    # as a finished cell.
    regime = jnp.maximum(solution.regime, 0)
    halvings = jnp.log2(p.shelf_life / solution.decision["cycle_time"])
    return (16 * regime + jnp.ceil(jnp.fmin(jnp.abs(halvings), 15))).astype(jnp.int8)


def _with_one_nan(value: Array) -> Array:
    """The same NaN in every result, whatever sign the arithmetic left on it."""
    return jnp.where(value != value, jnp.nan, value) if value.dtype.kind == "f" else value
