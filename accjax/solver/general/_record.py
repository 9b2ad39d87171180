"""The incumbent, which is the best confirmed optimum so far, and any lower cost that was seen."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.scenario import SearchCause
from accjax.solver.general._expansion import Point, blank_point
from accjax.solver.general._standard_form import StandardForm


class Solution(NamedTuple):
    """A feasible point of a case that meets the KKT conditions. A case is one smooth piece."""

    point: Point
    case: Array
    multipliers: Array
    binds: Array  # for each constraint, and each border of the case
    on_bound: Array  # for each decision
    cost_size: Array  # what tolerances of the cost are relative to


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

    def with_unconfirmed(self, cost: Array, cause: Array | SearchCause) -> "Record":
        """Note that a cost as low as this may be possible, though it could not be confirmed."""
        is_lower = cost < self.unconfirmed_cost
        return self._replace(
            unconfirmed_cost=lax.select(is_lower, cost, self.unconfirmed_cost),
            cause=lax.select(is_lower, jnp.int32(cause), self.cause),
        )


def empty_record(form: StandardForm) -> Record:
    rows, infinity = jnp.zeros(form.row_count), jnp.asarray(np.inf, float)
    nothing = Solution(
        point=blank_point(form),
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
