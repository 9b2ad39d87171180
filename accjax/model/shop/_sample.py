"""Some days of a shop one by one, for pictures."""

import jax.numpy as jnp
from jax import Array, lax

from accjax.model.shop._estimates import Purpose, key_for, warm_up_cycles
from accjax.model.shop._setting import Mode, Shop
from accjax.model.shop._shelf import with_delivery
from accjax.model.shop._simulation import (
    Policy,
    State,
    after_cycles,
    after_day,
    no_totals,
    opening_state,
    run_of,
)


def sample_days(policy: Policy, shop: Shop, days: int, most_orders: int) -> dict[str, Array]:
    """By day, from a delivery on. "units" and "ages" are those of each batch at opening time."""
    mode = Mode.EXACT
    run = run_of(shop, policy, key_for(Purpose.SAMPLE, shop), mode, most_orders)
    opening = opening_state(run, mode)
    settled, _ = after_cycles(opening, warm_up_cycles(policy, shop), run, mode)

    def day(state: State, _: None) -> tuple[State, dict[str, Array]]:
        delivered = jnp.where(state.phase == 0, state.under_way[0], 0)
        shelf = with_delivery(state.shelf, delivered)
        state, totals = after_day(state, no_totals(), run, mode)
        flows = {"sold": totals.sold, "wasted": totals.wasted, "lost": totals.lost}
        return state, flows | {"delivered": delivered, "units": shelf.units, "ages": shelf.ages}

    return lax.scan(day, settled, length=days)[1]
