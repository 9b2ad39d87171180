"""What passes between reading a list and planning it: plain arrays, one entry to a product."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.scenario import Choices

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Products:
    """Times are in years. NaN in an array means that the product has no such figure."""

    size: int
    # The engine's parameters, each one value or one for each product. Their prices and their
    # demand curve are net of VAT.
    inputs: Mapping[str, Any]
    shared: Choices
    # For each choice, the products' positions among its options, and those options.
    choices: Mapping[str, tuple[Any, list[Any]]]
    # Products that cannot be planned, with the reason. Their figures may be anything.
    problems: Mapping[int, str]
    # Today's policy, with the price as on the shelf, and why a product's is unreadable.
    current_price: Floats
    current_cycle: Floats
    remarks: Mapping[int, str]
    # In units a year, where the list or a fit tells them.
    current_sales: Floats
    # A fraction, and 0 for none. The shelf price is the net price times 1 + vat.
    vat: Floats
    # Allowed shelf prices are the ending plus a multiple of the step. Both or neither are NaN.
    price_step: Floats
    price_ending: Floats
    case_size: Floats
    # Positions in `suppliers`, or -1 for none.
    supplier: NDArray[np.intp]
    suppliers: list[str]
    # For each supplier, the cost of one delivery, whatever is on it. Each product on it adds its
    # own order_cost, which may then be 0.
    delivery_cost: Floats


@dataclass(frozen=True)
class Rules:
    """What holds for the whole list."""

    whole_days: bool = False
    # A fraction of today's price, up or down.
    max_price_change: float | None = None
    # Yearly, for all planned products together.
    total_emission_limit: float | None = None


@dataclass(frozen=True)
class Planned:
    # What the user sees, a row to a product. It ends with status and note, and its price is the
    # one on the shelf.
    columns: pd.DataFrame
    # For the summary, each a year and NaN where unknown: waste, current_waste, current_emissions.
    books: Mapping[str, Floats]
    # What the rules in use add: rules_cost, and for a cap shadow_price and optimality_gap.
    totals: Mapping[str, float]
    # For each supplier, the days between deliveries, or NaN if its products are planned alone.
    base_cycle_days: Floats
