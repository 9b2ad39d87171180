"""A scenario in the shop's own terms: whole days, and chances for each day of a unit's age."""

from enum import Enum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model._decay import decay_rate
from accjax.model._demand import demand, freshness
from accjax.model._parameters import Parameters
from accjax.model._running_totals import Terms, terms_of
from accjax.model.calculus._gauss_rules import gauss_legendre
from accjax.scenario import DAY_SLACK, DAYS_A_YEAR

_NODES_A_DAY = 4


class Mode(Enum):
    """How a simulation draws what happens."""

    # Every count from its own distribution, and every sale valued by its age.
    EXACT = "exact"
    # Demand is certain, and goods can be divided.
    CERTAIN = "certain"

    @property
    def stock_type(self) -> type[np.floating]:
        """float32 takes half the registers, and holds whole units and days exactly up to 2^24.

        Whatever may round stays in float64, so that the back ends draw the same counts.
        """
        return np.float64 if self is Mode.CERTAIN else np.float32


class Shop(NamedTuple):
    """What no decision changes. `p` holds the parameters after their formulas."""

    p: Parameters
    terms: Terms
    life: Array  # the days on which a unit can be sold
    lead: Array  # in days
    constant_spoilage: Array  # a day's chance, under constant decay


def whole_days_in(years: Array) -> Array:
    return jnp.floor(years * DAYS_A_YEAR + DAY_SLACK)


def shop_of(p: Parameters) -> Shop:
    spoilage = -jnp.expm1(-p.deterioration_rate / DAYS_A_YEAR)
    return Shop(p, terms_of(p), whole_days_in(p.shelf_life), whole_days_in(p.lead_time), spoilage)


def daily_customers(price: Array, shop: Shop) -> Array:
    return demand(price, shop.p) / DAYS_A_YEAR


def buying_chance(age: Array, shop: Shop) -> Array:
    """g(t) at midday, for a unit that is `age` days old. NaN where the user's is above 1."""
    chance = freshness((age + 0.5) * (1 / DAYS_A_YEAR), shop.p)
    if callable(shop.p.freshness):
        return jnp.where(chance > 1 + 1e-9, jnp.nan, jnp.clip(chance, 0, 1))
    return chance


def may_spoil(shop: Shop) -> Array:
    if shop.p.deterioration == "constant":
        return shop.constant_spoilage > 0
    return jnp.asarray(True)


def spoiling_chance(age: Array, shop: Shop) -> Array:
    """1 - exp(-∫θ) over the day that starts at this age. NaN where the user's θ is negative."""
    p = shop.p
    if p.deterioration == "constant":
        return shop.constant_spoilage
    if p.deterioration == "expiration":
        days_to_pole: Array = (1 + p.shelf_life) * DAYS_A_YEAR - age
        return 1 / days_to_pole
    nodes, weights = gauss_legendre(_NODES_A_DAY)
    rates = jax.vmap(decay_rate, (0, None))((age + nodes) / DAYS_A_YEAR, p)
    hazard = jnp.sum(weights * rates) / DAYS_A_YEAR
    chance: Array = -jnp.expm1(-hazard)
    return jnp.where(hazard < 0, jnp.nan, chance)
