"""Derivatives of results in the parameters, for one cell.

One reverse pass gives an output's derivatives in all parameters.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, accounts, cycle_of, once, price_is_free, terms_of, unit_flows
from accjax.solver._optimum import figures_at, following

Slopes = dict[str, Array]


def _pulled_back(
    function: Callable[[Array, Any, Parameters], list[Array]],
    cycle_time: Array,
    held: Any,
    p: Parameters,
    parameters: Sequence[str],
) -> tuple[Array, Array, Slopes]:
    """Values, derivatives in T, and derivatives in each parameter, with a row for each result."""

    def of_moved(time: Array, moved: Slopes) -> Any:
        return once(function(time, held, p.replace(**moved)))

    values, pull_back = jax.vjp(of_moved, cycle_time, {name: p[name] for name in parameters})
    pull_back = once(pull_back)
    seeds = jnp.eye(len(values), dtype=cycle_time.dtype)
    by_time, slopes = once(jax.vmap(lambda seed: pull_back(list(seed)))(seeds))
    return jnp.stack(values), by_time, slopes


def optimum_slopes(
    cycle_time: Array,
    regime: Array,
    p: Parameters,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> tuple[Array, Slopes]:
    """The chain rule by hand, so that the costly pass through T's condition serves all outputs."""

    def best_time(time: Array, regime: Array, p: Parameters) -> list[Array]:
        return [following(time, regime, p)]

    def figures(time: Array, regime: Array, p: Parameters) -> list[Array]:
        found = figures_at(time, regime, once(terms_of(p)), p)
        return [found[name] for name in others]

    others = [name for name in outputs if name != "cycle_time"] or ["price"]
    moves = _pulled_back(best_time, cycle_time, regime, p, parameters)[2]
    values, by_time, direct = _pulled_back(figures, cycle_time, regime, p, parameters)
    # The row after the others' is that of T itself.
    order = [others.index(name) if name in others else len(others) for name in outputs]

    def in_order(rows: Array, of_time: Array) -> Array:
        return jnp.stack([[*rows, of_time][row] for row in order])

    slopes = {
        name: in_order(direct[name] + by_time * moves[name], moves[name][0]) for name in parameters
    }
    return in_order(values, cycle_time), slopes


def policy_slopes(
    price: Array,
    cycle_time: Array,
    regime: Array,
    p: Parameters,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> tuple[Array, Slopes]:
    """For a price and a cycle that stay as they are."""

    def figures(time: Array, policy: tuple[Array, Array], p: Parameters) -> list[Array]:
        price, regime = policy
        terms = once(terms_of(p))
        cycle = once(cycle_of(time, terms.staling, p))
        found = accounts(price, once(unit_flows(regime, cycle, terms, p)), cycle, terms, p)
        return [getattr(found, name) for name in outputs]

    values, _, slopes = _pulled_back(figures, cycle_time, (price, regime), p, parameters)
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
