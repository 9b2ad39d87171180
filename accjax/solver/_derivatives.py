"""Derivatives of results in the parameters, for one cell.

One reverse pass gives an output's derivatives in all parameters.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, applied, once, price_is_free
from accjax.solver._figures import figures_at, values_at
from accjax.solver._following import following
from accjax.solver._search import Decision

Slopes = dict[str, Array]


def _pulled_back(
    function: Callable[[Decision, Parameters], list[Array]],
    decision: Decision,
    p: Parameters,
    parameters: Sequence[str],
) -> tuple[Array, Slopes, Slopes]:
    """Values, and derivatives in the decision and in each parameter, with a row for each result."""

    def of_moved(decision: Decision, moved: Slopes) -> Any:
        return once(function(decision, p.replace(**moved)))

    values, pull_back = jax.vjp(of_moved, decision, {name: p[name] for name in parameters})
    pull_back = once(pull_back)
    seeds = jnp.eye(len(values), dtype=p.unit_cost.dtype)
    by_decision, slopes = once(jax.vmap(lambda seed: pull_back(list(seed)))(seeds))
    return jnp.stack(values), by_decision, slopes


def _figures(regime: Array, names: Sequence[str]) -> Callable[[Decision, Parameters], list[Array]]:
    def figures(decision: Decision, p: Parameters) -> list[Array]:
        found = figures_at(decision, regime, values_at(decision, p))
        return [found[name] for name in names]

    return figures


def optimum_slopes(
    decision: Decision,
    regime: Array,
    p: Parameters,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> tuple[Array, Slopes]:
    """The chain rule by hand, so that the costly pass through the conditions serves all outputs."""

    def best(decision: Decision, p: Parameters) -> list[Array]:
        moving = following(decision, regime, p)
        return [moving[name] for name in chosen]

    chosen = list(decision)
    others = [name for name in outputs if name not in chosen] or ["profit"]
    decided, _, moves = _pulled_back(best, decision, p, parameters)
    values, by_decision, direct = _pulled_back(_figures(regime, others), decision, p, parameters)
    order = [[*others, *chosen].index(name) for name in outputs]

    def in_order(of_others: Array, of_chosen: Array) -> Array:
        rows = [*of_others, *of_chosen]
        return jnp.stack([rows[row] for row in order])

    def total(name: str) -> Array:
        through = (by_decision[each] * moves[name][row] for row, each in enumerate(chosen))
        return in_order(sum(through, direct[name]), moves[name])

    return in_order(values, decided), {name: total(name) for name in parameters}


def policy_slopes(
    price: Array,
    times: Decision,
    regime: Array,
    p: Parameters,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> tuple[Array, Slopes]:
    """For a cycle that stays as it is, and a price that does too or is NaN for the fixed one."""

    def figures(decision: Decision, p: Parameters) -> list[Array]:
        charged = jnp.where(jnp.isnan(price), applied(p).fixed_price, price)
        return _figures(regime, outputs)(decision | {"price": charged}, p)

    values, _, slopes = _pulled_back(figures, times, p, parameters)
    return values, {name: slopes[name] for name in parameters}


def tabulated(values: Array, slopes: Slopes, p: Parameters, usable: Array) -> dict[str, Array]:
    """Values, derivatives and elasticities, NaN where they are not defined."""
    blank = once(jnp.where(usable, 1, jnp.nan).astype(values.dtype))
    blanks = {"fixed_price": jnp.where(price_is_free(p), jnp.nan, blank)}
    derivative = jnp.stack(
        once([v * blanks.get(name, blank) for name, v in slopes.items()]), axis=1
    )
    per_value = once(jnp.where(values == 0, jnp.nan, 1 / values))
    levels = once(jnp.stack([p[name] for name in slopes]))
    elasticity = once(derivative) * levels * per_value[:, None]
    return {"value": values * blank, "derivative": derivative, "elasticity": elasticity}
