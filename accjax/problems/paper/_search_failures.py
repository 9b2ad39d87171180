"""Why the search gave up on one scenario.

A compiled search returns only a status. So each way in which it can fail is checked here, from
the most definite to the least, and the first that applies is reported.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from accjax.backends import precision, tracing
from accjax.model import (
    Parameters,
    applied,
    as_arrays,
    furthest_age,
    jitted_by_choices,
    pieces_at,
    traits_of,
)
from accjax.scenario import LAWS, NO_OPTIMUM_CONFIRMED, Choices, Status, advice_for

# A law is tried at so many points, and at ages up to so many years.
SAMPLES, OLDEST = 400, 100.0
# The search keeps θ·T below this, since the order grows as its exponential.
MOST_DECAY = 600.0

_furthest_age = jitted_by_choices(lambda p, latest: furthest_age(latest, p))


def why_not_converged(numbers: Mapping[str, Any], choices: Choices) -> str:
    general = " ".join(advice_for(Status.NOT_CONVERGED, choices))
    # Chosen parameters may have failed at other values than these.
    if choices.formulas_follow_search:
        return general
    with precision("float64"), tracing("float64"):
        cause = next(_causes(applied(as_arrays(Parameters(numbers, *choices)))), None)
    return general if cause is None else f"{NO_OPTIMUM_CONFIRMED} {cause}"


def _causes(p: Parameters) -> Iterator[str]:
    laws = {name: law for name, law in p.choices.functions.items() if name in LAWS}
    # The search passes over prices at which demand is not finite, but it needs every age.
    of_age = {name: law for name, law in laws.items() if LAWS[name] == "age"}
    for name, law in of_age.items():
        yield from _where_not_finite(name, law, p)
    if of_age:
        yield from _where_integration_stops(of_age, p)
    if p.deterioration == "constant" and abs(p.deterioration_rate) * p.shelf_life > MOST_DECAY:
        yield (
            f"At a deterioration_rate of {p.deterioration_rate:.4g} a year, the order for a long "
            "cycle may overflow. Check its unit, or set a max_cycle_time."
        )
    if "demand" in laws and pieces_at(laws["demand"], p.unit_cost, p).repeating_sides.size:
        yield (
            "Your demand repeats in steps or waves, and the search gives up after some 40,000 of "
            "them. Make them wider, or narrow the prices with min_price and max_price."
        )


def _where_not_finite(name: str, law: Callable[..., Any], p: Parameters) -> Iterator[str]:
    points = min(float(p.shelf_life), OLDEST) * np.geomspace(1e-6, 1 - 1e-9, SAMPLES)

    def value_and_slope(at: jax.Array) -> Any:
        return jax.jvp(lambda x: jnp.asarray(law(x, p), float), (at,), (jnp.ones_like(at),))

    values, slopes = map(np.asarray, jax.vmap(value_and_slope)(jnp.asarray(points)))
    is_bad = ~np.isfinite(values)
    if is_bad.any():
        first = is_bad.argmax()
        yield f"Your {name} gives {values[first]} at age {points[first]:.4g}."
    if np.isnan(slopes).any():
        place = f"age {points[np.isnan(slopes).argmax()]:.4g}"
        yield (
            f"The derivative of your {name} is NaN at {place}. Keep both branches of each `where` "
            "finite, also where they are not taken."
        )


def _where_integration_stops(laws: dict[str, Callable[..., Any]], p: Parameters) -> Iterator[str]:
    age, gave_up, _ = _furthest_age(p, jnp.minimum(p.shelf_life, OLDEST))
    if not gave_up:
        return
    opening = f"Your {' or '.join(laws)} cannot be integrated beyond age {age:.4g}"
    if any(traits_of(law, p).is_opaque for law in laws.values()):
        yield (
            f"{opening}, where a while_loop or a callback hides a jump. Write the jump with "
            "`where` or `floor`, which accjax can read."
        )
    else:
        yield (
            f"{opening}: it has thousands of steps or waves by then, or is too steep there. Make "
            "it smoother, or set a shorter shelf_life."
        )
