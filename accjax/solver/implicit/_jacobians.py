"""Jacobians of one cell's results in its parameters, by reverse-mode autodiff.

One reverse pass gives a result's derivatives in all parameters. For an optimum they are total
derivatives: the direct effect of a parameter, plus its effect through the best decision.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, applied, once, price_is_free
from accjax.solver.implicit._conditions import differentiable
from accjax.solver.profile import Decision, Ranges, figures_at, parameters_at

# By the name of a variable, the derivatives of all results in it.
Columns = dict[str, Array]
Function = Callable[[Decision, Parameters], list[Array]]


class Jacobian(NamedTuple):
    values: Array
    by_parameter: Columns


def optimum_jacobian(
    decision: Decision,
    regime: Array,
    p: Parameters,
    ranges: Ranges,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> Jacobian:
    """The chain rule by hand, so that the costly pass through the conditions serves all outputs."""
    decided = list(decision)
    derived = [name for name in outputs if name not in decided] or ["profit"]

    def best_decision(decision: Decision, p: Parameters) -> list[Array]:
        moving = differentiable(decision, regime, p, ranges)
        return [moving[name] for name in decided]

    of_decision, _ = _partials(best_decision, decision, p, parameters)
    direct, by_decision = _partials(_figures(regime, derived), decision, p, parameters)

    def in_order_of_outputs(derived_rows: Array, decided_rows: Array) -> Array:
        rows = dict(zip([*derived, *decided], [*derived_rows, *decided_rows], strict=True))
        return jnp.stack([rows[name] for name in outputs])

    def total_derivatives(parameter: str) -> Array:
        moves = of_decision.by_parameter[parameter]
        indirect = (by_decision[name] * moves[row] for row, name in enumerate(decided))
        return in_order_of_outputs(sum(indirect, direct.by_parameter[parameter]), moves)

    values = in_order_of_outputs(direct.values, of_decision.values)
    return Jacobian(values, {name: total_derivatives(name) for name in parameters})


def policy_jacobian(
    price: Array,
    times: Decision,
    regime: Array,
    p: Parameters,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> Jacobian:
    """For a cycle that stays as it is, and a price that does too or is NaN for the fixed one."""

    def figures(times: Decision, p: Parameters) -> list[Array]:
        charged = jnp.where(jnp.isnan(price), applied(p).fixed_price, price)
        return _figures(regime, outputs)(times | {"price": charged}, p)

    return _partials(figures, times, p, parameters)[0]


def with_elasticities(jacobian: Jacobian, p: Parameters, usable: Array) -> dict[str, Array]:
    """The "value", "derivative" and "elasticity" of each result, NaN where it is not defined."""
    values, columns = jacobian
    one_or_nan = once(jnp.where(usable, 1, jnp.nan).astype(values.dtype))
    factors = {"fixed_price": jnp.where(price_is_free(p), jnp.nan, one_or_nan)}
    masked = [column * factors.get(name, one_or_nan) for name, column in columns.items()]
    derivative = jnp.stack(once(masked), axis=1)
    per_value = once(jnp.where(values == 0, jnp.nan, 1 / values))
    levels = once(jnp.stack([p[name] for name in columns]))
    elasticity = once(derivative) * levels * per_value[:, None]
    return {"value": values * one_or_nan, "derivative": derivative, "elasticity": elasticity}


def _figures(regime: Array, names: Sequence[str]) -> Function:
    def figures(decision: Decision, p: Parameters) -> list[Array]:
        found = figures_at(decision, regime, parameters_at(decision, p))
        return [found[name] for name in names]

    return figures


def _partials(
    function: Function, decision: Decision, p: Parameters, parameters: Sequence[str]
) -> tuple[Jacobian, Columns]:
    """The partial derivatives in the parameters, and those in the decision."""

    def of_variables(decision: Decision, moved: dict[str, Array]) -> Any:
        return once(function(decision, p.replace(**moved)))

    values, pull_back = jax.vjp(of_variables, decision, {name: p[name] for name in parameters})
    pull_back = once(pull_back)
    seeds = jnp.eye(len(values), dtype=p.unit_cost.dtype)
    by_decision, by_parameter = once(jax.vmap(lambda seed: pull_back(list(seed)))(seeds))
    # JAX sorts the keys of a dict.
    in_order = {name: by_parameter[name] for name in parameters}
    return Jacobian(jnp.stack(values), in_order), by_decision
