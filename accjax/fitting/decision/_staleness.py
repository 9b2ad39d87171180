"""Count the staleness of stock once.

Sales without ages already include the usual staleness, and the model would take it off again. So
demand is divided by the mean freshness over the usual cycle. Invariant: at that cycle, the model
then sells what was really sold.
"""

import jax
import jax.numpy as jnp
import numpy as np

from accjax._errors import InputError
from accjax.backends import precision
from accjax.fitting._arrays import Floats
from accjax.fitting.decision._estimates import Estimates
from accjax.model import applied, freshness
from accjax.problems import values_seen
from accjax.scenario import Scenario

# The points of the midpoint rule for a user's own law. Its error is below 1e-7 on a smooth one.
_QUADRATURE_POINTS = 2000


def for_fresh_stock(estimates: Estimates, base: Scenario | None) -> Estimates:
    """The demand for fresh stock, in the groups whose usual cycle is known."""
    cycle = estimates.of_groups("usual_cycle")
    has_cycle = np.isfinite(cycle) & estimates.usable
    if not has_cycle.any():
        return estimates
    shelf_life = np.nan_to_num(estimates.held_shelf_life, nan=_shelf_life(base) if base else 0)
    cycle, shelf_life = cycle[has_cycle], shelf_life[has_cycle]
    if not shelf_life.all():
        raise InputError("usual_cycle needs a shelf life. Give a base scenario, or --shelf-life.")
    is_too_long = cycle > shelf_life * (1 + 1e-9)
    if is_too_long.any():
        first = is_too_long.argmax()
        raise InputError(
            f"usual_cycle is {365 * cycle[first]:.4g} days, longer than shelf_life "
            f'({365 * shelf_life[first]:.4g} days). A bare number is in years, so write "2 days".'
        )
    factor = np.ones(len(has_cycle))
    factor[has_cycle] = 1 / _mean_freshness(base, cycle, shelf_life)
    return estimates.with_demand_times(factor)


def share_counted_twice(estimates: Estimates, base: Scenario, cycle: Floats) -> Floats:
    """The share by which the model undersells at this cycle, where nothing gave the usual age."""
    shortfall = np.zeros(len(cycle))
    if not estimates.is_of_demand or "shelf_life" in estimates.names:
        return shortfall
    has_no_age = np.isnan(estimates.of_groups("usual_cycle")) & np.isnan(estimates.held_shelf_life)
    concerned = has_no_age & np.isfinite(cycle)
    if concerned.any():
        cycles = cycle[concerned]
        if callable(base.freshness):
            # One cycle stands for all, since each would cost a call of the user's own law.
            cycles = np.full_like(cycles, np.median(cycles))
        shelf_life = np.full_like(cycles, _shelf_life(base))
        shortfall[concerned] = 1 - _mean_freshness(base, cycles, shelf_life)
    return shortfall


def _mean_freshness(base: Scenario | None, cycle: Floats, shelf_life: Floats) -> Floats:
    """Sales over a cycle, as a share of what fresh stock would sell."""
    if base is None or base.freshness == "linear":
        return 1 - cycle / (2 * shelf_life)
    if base.freshness == "constant":
        return np.ones_like(cycle)

    def by_midpoint_rule(time: float, life: float) -> float:
        scenario = base if life == _shelf_life(base) else base.replace(shelf_life=life)
        parameters = applied(scenario.parameters)
        ages = time * (np.arange(_QUADRATURE_POINTS) + 0.5) / _QUADRATURE_POINTS
        return float(jax.vmap(lambda age: freshness(age, parameters))(jnp.asarray(ages)).mean())

    distinct_pairs, pair_of_group = np.unique([cycle, shelf_life], axis=1, return_inverse=True)
    with precision("float64"):
        means = np.array([by_midpoint_rule(*pair) for pair in distinct_pairs.T.tolist()])
    return means[pair_of_group.ravel()]


def _shelf_life(base: Scenario) -> float:
    """After any formula."""
    return values_seen(base)["shelf_life"] if base.formulas else float(base.shelf_life)
