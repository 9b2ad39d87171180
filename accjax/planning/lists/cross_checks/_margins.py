"""The three ways in which a list states a margin, each solved for the price or for the cost."""

from collections.abc import Callable
from typing import NamedTuple

from accjax.files import Column
from accjax.planning.lists.cross_checks._rounded import Figures, Rounded


class Margin(NamedTuple):
    """Each function takes the figures, the margin's column, and the other side of the relation."""

    net_price: Callable[[Figures, Column, Rounded], Rounded]
    unit_cost: Callable[[Figures, Column, Rounded], Rounded]


MARGINS = (
    # The gross margin, or profit on return: (price - cost) / price.
    Margin(
        lambda figures, column, cost: cost / figures.shares(column).complement(),
        lambda figures, column, price: price * figures.shares(column).complement(),
    ),
    # The markup: (price - cost) / cost.
    Margin(
        lambda figures, column, cost: cost * (figures.shares(column) + 1),
        lambda figures, column, price: price / (figures.shares(column) + 1),
    ),
    # The cash margin: price - cost.
    Margin(
        lambda figures, column, cost: cost + figures.amounts(column),
        lambda figures, column, price: price - figures.amounts(column),
    ),
)


def is_margin_on(figures: Figures, column: Column, price: Rounded) -> bool:
    """Whether the column is the margin between the unit cost and this price, in any of the ways."""
    return any(
        margin.net_price(figures, column, figures.cost_of_unit).mostly_equals(price)
        for margin in MARGINS
    )
