"""`next_order`: a shop's rule, applied to a shelf."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.backends import precision, tracing
from accjax.engine.results._provenance import describe
from accjax.engine.shop._report import solved_shop
from accjax.model import order_for, rule_of, shortfall, stock_by_age
from accjax.problems import days_in, in_users_units, seeded
from accjax.scenario import Scenario

Floats = NDArray[np.float64]


@in_users_units
def next_order(scenario: Scenario, stock: Any, *, seed: int | None = None) -> xr.DataArray:
    """The `order_quantity` that the rule of `solve` places on an ordering day.

    Args:
        scenario: One with a dispersion.
        stock: The units after that morning's delivery and before its sales. The last axis has those
            with 1, 2, ... days left, up to the shelf life, or one entry for a good that keeps. Any
            orders under way follow, the next to arrive first: one entry for each order, or one
            for each day before the new order arrives. Leading axes broadcast.
        seed: As in `solve`.

    Returns:
        An `xarray.DataArray` of units, over the leading axes of `stock`. Its attribute "rule" gives
        the rule in words.

    Example:
        >>> import accjax
        >>> bread = accjax.Scenario(
        ...     demand_scale="100 per day", price_sensitivity=0.8, fixed_price="€2", unit_cost="€1",
        ...     order_cost="€5", holding_cost=0, shelf_life="3 days", dispersion=2,
        ...     formulation="consistent",
        ... )
        >>> empty, stocked = accjax.next_order(bread, [[0, 0, 0], [0, 0, 200]]).values
        >>> bool(empty > 0), float(stocked)
        (True, 0.0)
    """
    units = _checked_units(stock)
    shop = solved_shop(seeded(scenario, seed), "next_order")
    values = shop.values
    life, lead = days_in(values["shelf_life"]), days_in(values["lead_time"])
    ages = _ages(units.shape[-1], life, lead, days_in(shop.best["cycle_time"]))
    with precision("float64"), tracing("float64"):
        rule = rule_of({**shop.best, **values})
        by_age = stock_by_age(*map(jnp.asarray, (units, ages, float(life), float(lead))))
        orders = np.asarray(order_for(shortfall(by_age, rule), rule))
    attributes = describe("order_quantity") | {"rule": shop.rule()}
    if isinstance(stock, pd.DataFrame):
        stock = xr.DataArray(stock)
    if not isinstance(stock, xr.DataArray):
        return xr.DataArray(orders, name="order_quantity", attrs=attributes)
    labels = stock.isel({stock.dims[-1]: 0}, drop=True)
    return xr.DataArray(orders, labels.coords, labels.dims, "order_quantity", attributes)


def _checked_units(stock: Any) -> Floats:
    try:
        units = np.asarray(stock)
    except ValueError:
        units = np.asarray(None)
    if units.dtype.kind not in "iuf" or not units.ndim:
        raise InputError(
            f"stock is {stock!r:.80}, but must be an array of numbers, whose last axis has the "
            "units with 1, 2, ... days left."
        )
    is_wrong = ~((units >= 0) & (units < np.inf))
    if is_wrong.any():
        place = np.argwhere(is_wrong)[0].tolist()
        raise InputError(f"stock{place} is {units[*place]}, but must be finite and at least 0.")
    return units.astype(float)


def _ages(entries: int, life: float, lead: float, cycle: float) -> Floats:
    """In days, for each entry of the last axis. An order under way is younger than 0."""
    on_shelf = np.zeros(1) if math.isinf(life) else np.arange(life - 1, -1, -1.0)
    by_order, by_day = np.arange(lead - cycle, 0, -cycle)[::-1], np.arange(1.0, lead)
    layouts = {len(on_shelf) + len(waits): waits for waits in (np.zeros(0), by_order, by_day)}
    shelf = "one for the shelf" if math.isinf(life) else "one for each day of the shelf life"
    if entries not in layouts:
        ways = {
            len(on_shelf) + len(by_day): "and then one for each day before the new order arrives",
            len(on_shelf) + len(by_order): "and then one for each order under way",
        }
        others = [
            f"Or {count}: those, {way}."
            for count, way in sorted(ways.items())
            if count > len(on_shelf)
        ]
        needs = f"The last axis of stock has {entries} entries, but needs {len(on_shelf)}: {shelf}."
        raise InputError(" ".join([needs, *others]))
    if entries == len(on_shelf) and len(by_order):
        warn(
            "stock has no entries for the orders under way, so there are taken to be none. With "
            f"this lead time and cycle there can be {len(by_order)}. Add them after the shelf."
        )
    return np.concatenate([on_shelf, -layouts[entries]])
