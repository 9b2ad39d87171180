"""What stock and sales are worth on the delivery day of their own batch.

Every cash flow of `consistent` that depends on the time t of a sale is a function of the annuity
A(t) = ∫₀ᵗ e^(-γv) dv. So a simulation need only add up three such functions over its sales.
"""

from typing import NamedTuple

from jax import Array

from accjax.model.calculus._exprel import exprel
from accjax.model.shop._arithmetic import greater, lesser
from accjax.model.shop._setting import Shop
from accjax.scenario import DAYS_A_YEAR


class PresentValues(NamedTuple):
    """Sums over units. Annuities are in years."""

    held: Array  # unit-days in stock, discounted
    wasted: Array  # discounted
    annuity: Array  # A(t), over sales
    # The interest-bearing time after the supplier's due date, until a sale is paid for ...
    overdue_in_cash: Array  # ... at once: (A(t) - A(k_u))⁺
    overdue_on_credit: Array  # ... k_l later: (A(t + k_l) - A(k_u))⁺


def depends_on_time(shop: Shop) -> Array:
    return (shop.p.discount_rate > 0) | (shop.p.interest_charged > 0) | (shop.p.interest_earned > 0)


def present_values(
    sold: Array, held: Array, wasted: Array, first_age: Array, days: Array | float, shop: Shop
) -> PresentValues:
    """Of units that are sold, held and wasted evenly over so many days, from `first_age` on."""
    p, terms = shop.p, shop.terms
    rate, width = p.discount_rate, days / DAYS_A_YEAR
    middle = first_age * (1 / DAYS_A_YEAR) + width / 2
    at_middle = middle * exprel(-rate * middle)
    discount = 1 - rate * at_middle

    def overdue(delay: Array | float, offset: Array | float, factor: Array | float) -> Array:
        """The mean of (offset + factor·A(t) - A(k_u))⁺, which is 0 until t + delay = k_u."""
        late = middle + width / 2 + delay - p.supplier_credit_period
        share = lesser(greater(late * (1 / width), 0), 1)
        annuity = at_middle + discount * (1 - share) * width / 2
        return share * (offset + factor * annuity - terms.supplier_due.annuity)

    on_credit = overdue(p.customer_credit_period, terms.customer_due.annuity, terms.at_customer_due)
    return PresentValues(
        held * discount,
        wasted * discount,
        sold * at_middle,
        sold * overdue(0.0, 0.0, 1.0),
        sold * on_credit,
    )
