"""The best that the local searches of one cell have found so far, and what casts doubt on it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.scenario import SearchCause
from accjax.solver.general._standard_form import Point, StandardForm


class Solution(NamedTuple):
    """A feasible point of a case that meets the KKT conditions."""

    point: Point
    case: Array
    multipliers: Array
    binds: Array
    on_bound: Array
    cost_size: Array


class Record(NamedTuple):
    """What the whole search has seen so far."""

    incumbent: Solution
    cost: Array  # the incumbent's; infinite while there is none
    rough_cost: Array
    # The least cost seen at a feasible decision by a search that then failed, and why it did.
    unconfirmed_cost: Array
    cause: Array
    has_values: Array  # whether any decision had a value
    # The cost of the relaxation whose whole numbers were last searched.
    branched_cost: Array

    def doubting(self, cost: Array, cause: Array | SearchCause) -> "Record":
        """Note that a cost as low as this may be possible, though it could not be confirmed."""
        is_lower = cost < self.unconfirmed_cost
        return self._replace(
            unconfirmed_cost=lax.select(is_lower, cost, self.unconfirmed_cost),
            cause=lax.select(is_lower, jnp.int32(cause), self.cause),
        )


def empty_record(form: StandardForm) -> Record:
    rows, infinity = jnp.zeros(form.row_count), jnp.asarray(np.inf, float)
    nothing = Solution(
        point=form.blank_point,
        case=jnp.asarray(form.free_case),
        multipliers=rows,
        binds=rows > 0,
        on_bound=jnp.zeros(form.size, bool),
        cost_size=jnp.zeros(()),
    )
    return Record(
        incumbent=nothing,
        cost=infinity,
        rough_cost=infinity,
        unconfirmed_cost=infinity,
        cause=jnp.int32(SearchCause.NONE),
        has_values=jnp.bool_(False),
        branched_cost=infinity,
    )
