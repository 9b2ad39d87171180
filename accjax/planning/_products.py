"""What passes from reading a list to planning it: plain arrays, with one entry for each row."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax.forecasting import Forecast
from accjax.scenario import DAY_SLACK, DAYS_A_YEAR, Choices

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


class ShopFigures(NamedTuple):
    """How each product is delivered and how its customers come. No figure is NaN."""

    # The fit's, or else the list's, or else the base file's. 0 is certain demand.
    dispersion: Floats
    # The same for a single order. It may be below 1, as for goods that are sold by weight.
    order_dispersion: Floats
    # Whole days, stated in years. It may be 0.
    lead_time: Floats
    newest_first: Floats
    min_fill_rate: Floats
    lost_sale_cost: Floats
    seed: float
    # A column for each day from Monday. A product without any can come on every day.
    delivery_days: Mask

    @property
    def mean_cycle(self) -> Floats:
        """The years between each product's deliveries, or NaN without delivery days."""
        count = self.delivery_days.sum(axis=1)
        return 7 / DAYS_A_YEAR / np.where(count > 0, count, np.nan)


class Batches(NamedTuple):
    """An entry for each batch. Days count from the day of the order, and are NaN where unknown."""

    # That of its product.
    row: Rows
    units: Floats
    # -1 for stock on the shelf.
    arrival: Floats
    # The last on which it can be sold.
    last_day: Floats

    def part(self, which: Mask) -> "Batches":
        return Batches._make(each[which] for each in self)


class Promotions(NamedTuple):
    """Demand is `factor` times the usual on these days, which count from the day of the order."""

    # NaN where the list states none.
    factor: Floats
    first_day: Floats
    # NaN for the last day that today's order covers.
    last_day: Floats


class Calendar(NamedTuple):
    """Days count from the day of the order."""

    # For some days, the products that are not on sale then, and those that cannot come then.
    closed: Mapping[int, Rows]
    without_delivery: Mapping[int, Rows]
    # For each product, or NaN. No delivery comes before it.
    next_delivery: Floats


class StockCounts(NamedTuple):
    """The shop on the morning of an order, before that day's sales."""

    date: datetime.date
    batches: Batches
    promotions: Promotions
    calendar: Calendar
    # The days by which the fit's sales of other products outlast those of each, or NaN.
    days_unsold: Floats
    # Products that can get no order, though they may have a plan, with the reason.
    problems: Mapping[int, str]


def dispersion_of_orders(fitted: Floats) -> Floats:
    """A fit's dispersion as an order takes it, and 1 where the fit has none.

    That of whole units is below 1 only by chance. One far below is that of goods sold by weight.
    """
    return np.where((fitted > 0) & (fitted < 0.5), fitted, np.fmax(fitted, 1))


def days_of_sale(shelf_life: Floats) -> Floats:
    """The whole days in a shelf life, counting that of the delivery. It is at least 1."""
    return np.maximum(np.floor(shelf_life * DAYS_A_YEAR + DAY_SLACK), 1)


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

    # Only for today's order and under random demand. `inputs` and `shared` then lack its figures.
    shop: ShopFigures | None = None
    # Only for today's order.
    stock: StockCounts | None = None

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
    # Whether the standing plan is made for random demand.
    random: bool = False
