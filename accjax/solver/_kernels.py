"""What the engine compiles. Each takes a tile with a row for each input and a column for each cell.

The parameters come first, in the table's order. Results have the cells along their last axis.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import Choices, Parameters, once
from accjax.scenario import FIELDS, Status
from accjax.solver._batch import solve_batch
from accjax.solver._books import books_of
from accjax.solver._derivatives import optimum_slopes, policy_slopes, tabulated


def _inputs(rows: Array, choices: Choices) -> tuple[Parameters, list[Array]]:
    each = once(list(rows))
    return Parameters(dict(zip(FIELDS, each, strict=False)), *choices), each[len(FIELDS) :]


def optima(rows: Array, choices: Choices) -> dict[str, Array]:
    p, (only,) = _inputs(rows, choices)
    return solve_batch(only.astype(jnp.int32), p)[1]._asdict()


def books(rows: Array, choices: Choices, derivatives: bool) -> dict[str, Array]:
    p, (price, cycle_time, regime, priced) = _inputs(rows, choices)
    of_cells = jax.vmap(partial(books_of, derivatives=derivatives), out_axes=-1)
    return once(dict(of_cells(price, cycle_time, regime.astype(jnp.int32), priced != 0, p)))


def optimum_derivatives(
    rows: Array, choices: Choices, outputs: tuple[str, ...], parameters: tuple[str, ...]
) -> dict[str, Array]:
    p, (only,) = _inputs(rows, choices)
    peaks, best = solve_batch(only.astype(jnp.int32), p)
    slopes = optimum_slopes(*once((peaks.cycle_time, peaks.regime)), p, outputs, parameters)
    found = tabulated(*slopes, p, best.status == Status.OPTIMAL)
    return found | {"status": best.status, "regime": best.regime}


def policy_derivatives(
    rows: Array, choices: Choices, outputs: tuple[str, ...], parameters: tuple[str, ...]
) -> dict[str, Array]:
    p, (price, cycle_time, *_) = _inputs(rows, choices)
    kept = books(rows, choices, derivatives=False)
    slopes = policy_slopes(
        price, cycle_time, kept["regime"].astype(jnp.int32), p, outputs, parameters
    )
    found = tabulated(*slopes, p, kept["status"] == Status.OPTIMAL)
    return found | {"status": kept["status"]}
