"""Many optima in one compiled program: a climb for every cell, then a scan for the rest."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, Terms, choices_of, has_own_laws, once, terms_of
from accjax.scenario import Status
from accjax.solver._optimum import Optimum, report
from accjax.solver._screen import screen
from accjax.solver._search import Peak, climb, scan


def solve_batch(only: Array, p: Parameters) -> tuple[Peak, Optimum]:
    """Solve each cell in the regime `only`, which may be ANY_REGIME."""
    terms = once(jax.vmap(terms_of)(p))
    status = once(jax.vmap(screen)(only, terms, p))
    peaks = Peak(jnp.zeros_like(p.unit_cost), only, status)
    if not has_own_laws(choices_of(p)):
        # No regime has this number, so screened cells cost no steps.
        climbed = jax.vmap(climb)(jnp.where(status == Status.PENDING, only, -1), terms, p)
        peaks = climbed._replace(status=jnp.where(status == Status.PENDING, climbed.status, status))
    peaks = _scan_pending(peaks, (only, terms, p))
    return peaks, once(Optimum(*jax.vmap(report)(peaks, terms, p)))


def _scan_pending(peaks: Peak, inputs: tuple[Array, Terms, Parameters]) -> Peak:
    """Search the pending cells a group at a time, so that the others pay nothing."""
    size = len(peaks.status)
    group = max(size // 64, min(size, 16))

    def take_group(state: tuple[Peak, Array]) -> tuple[Peak, Array]:
        peaks, waiting = state
        cells = jnp.nonzero(waiting, size=group, fill_value=size)[0]
        filled = jnp.where(cells < size, cells, cells[0])
        found = jax.vmap(scan)(*jax.tree.map(lambda row: row[filled], inputs))

        def put(old: Array, new: Any) -> Array:
            return old.at[cells].set(new, mode="drop")

        return jax.tree.map(put, peaks, found), put(waiting, False)

    waiting = peaks.status == Status.PENDING
    return lax.while_loop(lambda state: state[1].any(), take_group, (peaks, waiting))[0]
