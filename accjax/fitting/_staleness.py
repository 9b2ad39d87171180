"""Sales without ages include the usual staleness, which the model must not take off again."""

from typing import TYPE_CHECKING

import numpy as np

from accjax._errors import InputError
from accjax.engine import values_seen
from accjax.fitting._results import Floats
from accjax.scenario import Scenario

if TYPE_CHECKING:
    from accjax.fitting._estimates import Estimates

# The shares of sales lost to staleness that deserve a note, and a warning.
WORTH_A_NOTE, WORTH_A_WARNING = 0.05, 0.15
_AGES = 2000


def mean_freshness(base: Scenario | None, cycle: Floats, life: Floats) -> Floats:
    """Sales over a cycle, as a share of what fresh stock would sell."""
    if base is None or base.freshness == "linear":
        return 1 - cycle / (2 * life)
    if base.freshness == "constant":
        return np.ones_like(cycle)
    import jax

    from accjax.backends import precision
    from accjax.model import applied, freshness

    def mean(time: float, shelf_life: float) -> float:
        held = base if shelf_life == _shelf_life(base) else base.replace(shelf_life=shelf_life)
        p, ages = applied(held.parameters), time * (np.arange(_AGES) + 0.5) / _AGES
        return float(jax.vmap(lambda age: freshness(age, p))(jax.numpy.asarray(ages)).mean())

    pairs, which = np.unique([cycle, life], axis=1, return_inverse=True)
    with precision("float64"):
        return np.array([mean(*pair) for pair in pairs.T.tolist()])[which.ravel()]


def _shelf_life(base: Scenario) -> float:
    return values_seen(base)["shelf_life"] if base.formulas else float(base.shelf_life)


def for_fresh_stock(found: "Estimates", base: Scenario | None) -> "Estimates":
    """The estimates with which the model sells, over the usual cycle, what was really sold."""
    cycle = found.of_groups("usual_cycle")
    given = np.isfinite(cycle) & found.usable
    if not given.any():
        return found
    life = found.held_shelf_life
    cycle, life = cycle[given], np.nan_to_num(life, nan=_shelf_life(base) if base else 0)[given]
    if not life.all():
        raise InputError("usual_cycle needs a shelf life. Give a base scenario, or --shelf-life.")
    for at in np.flatnonzero(cycle > life * (1 + 1e-9))[:1]:
        raise InputError(
            f"usual_cycle is {365 * cycle[at]:.4g} days, longer than shelf_life "
            f'({365 * life[at]:.4g} days). A bare number is in years, so write "2 days".'
        )
    factor = np.ones(len(given))
    factor[given] = 1 / mean_freshness(base, cycle, life)
    return found.with_demand_times(factor)


def counted_twice(found: "Estimates", base: Scenario, cycle: Floats) -> Floats:
    """The share by which the model undersells at this cycle, where nothing gave the usual age."""
    shortfall = np.zeros(len(cycle))
    unknown = np.isnan(found.of_groups("usual_cycle")) & np.isnan(found.held_shelf_life)
    unknown &= np.isfinite(cycle)
    if any(found.curves) and "shelf_life" not in found.names and unknown.any():
        # One cycle stands for all where each would cost a call of the user's own law.
        cycles = cycle[unknown]
        cycles = np.full_like(cycles, np.median(cycles)) if callable(base.freshness) else cycles
        life = np.full_like(cycles, _shelf_life(base))
        shortfall[unknown] = 1 - mean_freshness(base, cycles, life)
    return shortfall


def staleness_note(shortfall: Floats, has_cycles: bool) -> str:
    way_out = (
        "Fill the gaps in the column of usual cycles."
        if has_cycles
        else 'Give the present time between deliveries, as in --usual-cycle "2 days" '
        "(usual_cycle=)."
    )
    return (
        "These sales already include the usual staleness, and the model takes it off again, so "
        f"it orders {'up to' if len(shortfall) > 1 else 'about'} {shortfall.max():.0%} too little. "
        f"{way_out}"
    )
