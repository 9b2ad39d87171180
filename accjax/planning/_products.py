"""What passes from reading a list to planning it: plain arrays, with one entry for each row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax.forecasting import Forecast
from accjax.scenario import Choices

Floats = NDArray[np.float64]
# Positions of rows in the list, or of entries in another array.
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]


class ChoiceColumn(NamedTuple):
    """A choice, such as the demand curve, that may differ between products."""

    # Each product's position in `options`, or one position for all.
    positions: Any
    options: list[Any]


@dataclass(frozen=True)
class Products:
    """Times are in years. NaN in an array means that the product has no such figure."""

    size: int
    # The engine's parameters, each one value or one for each product. Their prices and their
    # demand curve are net of VAT.
    inputs: Mapping[str, Any]
    # The base file's choices, and those that products make for themselves.
    shared: Choices
    choices: Mapping[str, ChoiceColumn]
    # Rows that cannot be planned, with the reason. Their figures may be anything.
    problems: Mapping[int, str]

    # Today's policy, with the price as on the shelf, and why a product's is unreadable.
    current_price: Floats
    current_cycle: Floats
    current_policy_problems: Mapping[int, str]
    # In units a year, where the list or a fit tells them.
    current_sales: Floats
    # The coming days, relative to the demand curve. It is flat where no fit tells more.
    forecast: Forecast

    # A fraction, and 0 for none. The shelf price is the net price times 1 + vat.
    vat: Floats
    # Allowed shelf prices are the ending plus a multiple of the step. Both or neither are NaN.
    price_step: Floats
    price_ending: Floats
    case_size: Floats

    # Positions in `suppliers`, or -1 for none.
    supplier: Rows
    suppliers: list[str]
    # For each supplier, the cost of one delivery, whatever is on it. Each product on it adds its
    # own order_cost, which may then be 0.
    delivery_cost: Floats

    @property
    def current_net_price(self) -> Floats:
        return self.current_price / (1 + self.vat)

    @property
    def delivery(self) -> Rows:
        """The delivery that each product shares: its supplier if that costs something, or -1."""
        return shared_deliveries(self.supplier, self.delivery_cost)


def shared_deliveries(supplier: Rows, delivery_cost: Floats) -> Rows:
    # The added entry is the one that a supplier of -1 picks.
    is_shared = np.append(delivery_cost > 0, False)[supplier]
    return np.where(is_shared, supplier, -1)


@dataclass(frozen=True)
class Rules:
    """The ordering rules that hold for the whole list."""

    whole_days: bool = False
    # A fraction of today's price, up or down.
    max_price_change: float | None = None
    # Yearly, for all planned products together.
    total_emission_limit: float | None = None
