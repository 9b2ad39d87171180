"""Each product's demand curve: from a fit, as stated, or through today's price and sales.

With the scale a and the slope λ, demand at the price S is a·exp(-λS), a·S^-λ or a - λS. An
elasticity ε at today's price and sales gives the slope ε/S, ε or ε·sales/S, and the scale follows
from the curve passing through that point.

Stock sells less as it ages. So a curve is marked as that of fresh stock, which the model needs, or
of stock as it is sold today, which `_freshness` then converts.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from accjax._errors import warn
from accjax.planning._products import Floats, Mask
from accjax.planning.lists._fits import Fits
from accjax.planning.lists._listing import Listing, counted
from accjax.planning.lists._vocabulary import HINTS, has_period
from accjax.scenario import CHOICES, currencies_in, measure_in

# Any form after these is solved as given, like a user's own.
_EXPONENTIAL, _ISOELASTIC, _LINEAR = (
    CHOICES["demand"].index(name) for name in ("exponential", "isoelastic", "linear")
)
PRICE_KEPT = "Today's price is kept."
SPREAD_OVER_CLOSING_DAYS = (
    "Sales are spread over all days, also those on which the shop is closed. So an order for less "
    "than a week is too small for open days, and too large across a closed one."
)
# A larger elasticity is more likely a percentage than the truth.
_HIGHEST_ELASTICITY = 10
# Products that one warning names.
_MOST_NAMED = 10
# Prices drift after a fit. Today's may lie this share outside the fit's without a warning.
_BEYOND_THE_FIT = 0.1
# If a product is on sale on less than this share of days, the plan notes that closed days count.
_MOSTLY_OPEN = 0.95
# Sales in the list and in the fit may differ by this factor without a warning. A lower one would
# warn of seasons too, and a higher one would miss small cases.
_LARGEST_SALES_RATIO = 3


@dataclass
class DemandCurves:
    """An entry for each row of the list. Prices are those on the shelf until `remove_vat`."""

    # A position in CHOICES["demand"], or beyond it for a user's own.
    form: Any
    scale: Floats
    slope: Floats
    # Nothing tells what a change of price would do, so today's is kept.
    keeps_price: Mask
    # The curve is that of the stock as it is sold today, which is not all fresh.
    is_of_aged_stock: Mask
    # The curve comes from one point and an elasticity.
    rests_on_elasticity: Mask
    # In units a year, where the list or the fit tells them.
    sales_today: Floats
    # What the curve was divided by, to make it that of fresh stock.
    mean_freshness: Floats | float = 1.0

    @property
    def is_own(self) -> Mask:
        return np.asarray(self.form > _LINEAR)

    def at(self, price: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.select(
                [self.form == _EXPONENTIAL, self.form == _ISOELASTIC],
                [self.scale * np.exp(-self.slope * price), self.scale * price**-self.slope],
                self.scale - self.slope * price,
            )

    def put_through(self, rows: Mask, price: Floats, sales: Floats, slope: Floats) -> None:
        """Give these rows the curve of this slope that sells `sales` at `price`."""
        self.form = np.where(rows & self.is_own, _EXPONENTIAL, self.form)
        self.slope = np.where(rows, slope, self.slope)
        self.scale = np.where(rows, 1, self.scale)
        with np.errstate(all="ignore"):
            scale = np.where(self.form == _LINEAR, sales + slope * price, sales / self.at(price))
        self.scale = np.where(rows, scale, self.scale)

    def divide_by(self, rows: Mask, divisor: Floats) -> None:
        """Divide these rows' demand at every price."""
        self.scale = np.where(rows, self.scale / divisor, self.scale)
        self.slope = np.where(rows & (self.form == _LINEAR), self.slope / divisor, self.slope)

    def remove_vat(self, vat: Floats) -> None:
        """Restate the curves in net prices."""
        is_power = self.form == _ISOELASTIC
        with np.errstate(all="ignore"):
            self.scale = np.where(is_power, self.scale * (1 + vat) ** -self.slope, self.scale)
            self.slope = np.where(is_power, self.slope, self.slope * (1 + vat))


def demand_curves(
    listing: Listing,
    form: Any,
    price: Floats,
    has_fixed_price: Mask,
    fits: Fits | None,
    holds_prices: bool,
) -> DemandCurves:
    """Each row's curve, in shelf prices. `price` is today's, or else the fixed one."""
    unknown, nowhere = np.full(listing.size, np.nan), np.zeros(listing.size, bool)
    curves = DemandCurves(
        form=np.broadcast_to(form, listing.size),
        scale=unknown,
        slope=unknown,
        keeps_price=nowhere,
        is_of_aged_stock=nowhere,
        rests_on_elasticity=nowhere,
        sales_today=_yearly_sales(listing, price),
    )
    # The base file's curve is that of some other product, once the list tells its own sales.
    may_use_base = fits is None and not _tells_sales(listing)
    is_stated = ~np.isnan(listing.values("demand_scale")) | may_use_base
    if fits is not None:
        is_stated &= ~fits.is_sound
    if is_stated.any():
        curves.scale = _required(listing, "demand_scale", is_stated)
        curves.slope = _required(listing, "price_sensitivity", is_stated)
    if fits is not None:
        _take_from_fits(listing, curves, fits, price, is_stated, has_fixed_price)
        _warn_of_doubtful_fits(listing, fits, price, holds_prices)
    elif not is_stated.all():
        _take_from_sales(listing, curves, ~is_stated, price, has_fixed_price)
    return curves


def _tells_sales(listing: Listing) -> bool:
    in_base = "sales" in listing.base and "demand_scale" not in listing.parsed
    return "sales" in listing.parsed or in_base


def _required(listing: Listing, name: str, rows: Mask) -> Floats:
    values = listing.values_or_base(name, rows)
    listing.reject(rows & np.isnan(values), f"{name} is empty, and no base file gives it.")
    return values


def _yearly_sales(listing: Listing, price: Floats) -> Floats:
    """In units. Takings are divided by the price."""
    if "sales" in listing.parsed:
        is_takings = listing.unit_says("sales", lambda unit: bool(currencies_in(unit)), True)
        if re.search(HINTS["takings"], listing.header("sales").casefold()):
            is_takings |= listing.unit_says("sales", measure_in, "")
        with np.errstate(divide="ignore"):
            listing.convert("sales", is_takings, 1 / price, "takings, divided by today's price")
        listing.reject(
            listing.unit_says("sales", has_period, False),
            "sales names no period. Write it as in '40 per day'.",
        )
    return listing.values_or_base("sales") if _tells_sales(listing) else listing.values("sales")


def _require_a_point(
    listing: Listing, rows: Mask, price: Floats, sales: Floats, why_needed: Callable[[int], str]
) -> None:
    """Rejects the rows that lack the price and the sales through which their curve must pass."""
    listing.reject(
        rows & ~((price > 0) & np.isfinite(price)),
        lambda row: f"{why_needed(row)}Today's price is needed, above 0, and the row has none.",
    )
    listing.reject(rows & np.isnan(sales), lambda row: f"{why_needed(row)}The row gives no sales.")
    listing.reject(
        rows & ~((sales > 0) & np.isfinite(sales)),
        lambda row: f"sales is {sales[row]:g} a year, so there is nothing to order.",
    )


def _take_from_sales(
    listing: Listing, curves: DemandCurves, rows: Mask, price: Floats, has_fixed_price: Mask
) -> None:
    """Gives these rows a curve through today's price and sales, with their slope or elasticity."""
    sales = curves.sales_today
    _require_a_point(listing, rows, price, sales, lambda _: "")
    stated_slope = listing.values("price_sensitivity")
    has_slope = ~np.isnan(stated_slope) & np.isnan(listing.values("elasticity"))
    elasticity = np.nan_to_num(_elasticities(listing, rows & ~has_slope & ~has_fixed_price))
    with np.errstate(all="ignore"):
        factor = np.select([curves.form == _ISOELASTIC, curves.form == _LINEAR], [price, sales], 1)
        slope = np.where(has_slope, stated_slope, elasticity * factor / price)
    if (rows & curves.is_own).any():
        warn("Your own demand function is not used where the list gives sales. Exponential is.")
    curves.put_through(rows, price, sales, slope)
    curves.is_of_aged_stock = rows
    curves.keeps_price = rows & (slope == 0) & ~has_fixed_price
    curves.rests_on_elasticity = rows & (slope > 0) & ~has_fixed_price
    _state_assumptions(listing, curves)


def _state_assumptions(listing: Listing, curves: DemandCurves) -> None:
    keeps_price = curves.keeps_price & listing.is_plannable
    has_elasticity = curves.rests_on_elasticity & listing.is_plannable
    if keeps_price.any():
        # Among products that have an elasticity, one without deserves attention.
        exception = "Today's price is kept, as it has no elasticity."
        listing.add_note(keeps_price, exception if has_elasticity.any() else PRICE_KEPT)
        if "elasticity" in listing.base:
            advice = "give them an elasticity other than 0"
        else:
            column = "fill the column" if "elasticity" in listing.read else "add a column"
            advice = f'{column} Elasticity, or give one for all, such as --set "elasticity=2"'
        listing.assumptions.append(
            f"Today's price is kept for {_products(keeps_price)} without an elasticity, and only "
            f"the orders are planned. To plan prices too, {advice}."
        )
    if has_elasticity.any():
        listing.assumptions.append(
            f"The demand of {_products(has_elasticity)} is a curve through today's price and "
            "sales, with the elasticity at that price."
        )


def _elasticities(listing: Listing, rows: Mask) -> Floats:
    """The elasticities as positive numbers, since people write the same one as -2 and as 2.

    In a list with both signs, a positive one says that a higher price sells more. It becomes 0.
    """
    values, in_list = listing.values_or_base("elasticity", rows), listing.values("elasticity")
    rises_with_price = rows & (in_list > 0) & (in_list[listing.is_plannable] < 0).any()
    listing.warn(
        rises_with_price,
        "Its elasticity is above 0 while others are below, as if a higher price sold more.",
        PRICE_KEPT,
    )
    listing.warn(
        rows & (np.abs(values) > _HIGHEST_ELASTICITY),
        f"Its elasticity is over {_HIGHEST_ELASTICITY}.",
        "An elasticity of 2 means that a price 1% higher sells 2% less.",
    )
    listing.reject(rows & np.isinf(values), "elasticity must be finite.")
    return np.where(rises_with_price, 0, np.abs(values))


def _take_from_fits(
    listing: Listing,
    curves: DemandCurves,
    fits: Fits,
    price: Floats,
    is_stated: Mask,
    has_fixed_price: Mask,
) -> None:
    """A product with neither a sound fit nor a stated curve keeps its price and its sales."""
    curves.form = np.where(is_stated, curves.form, fits.form)
    curves.scale = np.where(is_stated, curves.scale, fits.scale)
    curves.slope = np.where(is_stated, curves.slope, fits.slope)
    in_list, on_curve = curves.sales_today, curves.at(price)
    with np.errstate(all="ignore"):
        log_ratio = np.log(in_list / fits.mean_sales)
        listing.warn(
            fits.is_sound & (np.abs(log_ratio) > np.log(_LARGEST_SALES_RATIO)),
            "Its sales in the list and in the fit differ more than threefold. The fit is used.",
            "Check that both are of the same shops, in the same unit.",
        )

    # The sales to keep are the list's, or else the fit's mean, or else those on its curve.
    is_flat = ~fits.is_sound & ~is_stated
    observed = np.where(np.isnan(in_list), fits.mean_sales, in_list)
    has_only_curve = np.isnan(observed)
    sales = np.where(has_only_curve, on_curve, observed)
    _require_a_point(listing, is_flat, price, sales, lambda row: f"{fits.fault[row]}. ")
    listing.reject(
        is_stated & ~(price > 0), lambda row: f"{fits.fault[row]}, and it has no price to keep."
    )
    curves.put_through(is_flat, price, sales, np.zeros(listing.size))
    curves.keeps_price = ~fits.is_sound & ~has_fixed_price
    is_fresh = fits.is_of_fresh_stock & (fits.is_sound | has_only_curve)
    curves.is_of_aged_stock = ~is_stated & ~is_fresh

    # A fit's mean is over all the prices that it saw, so it is today's only where the price stays.
    curve_is_today = fits.is_sound & ~fits.is_of_fresh_stock & np.isnan(in_list)
    curves.sales_today = np.select([is_flat, curve_is_today], [observed, on_curve], in_list)


def _warn_of_doubtful_fits(listing: Listing, fits: Fits, price: Floats, holds_prices: bool) -> None:
    # Where prices may not move anyway, it matters only that the fit has the product's sales.
    matters = listing.is_plannable & (np.isnan(fits.mean_sales) | (not holds_prices))
    for fault in sorted(set(fits.fault[matters]) - {""}):
        has_fault = (fits.fault == fault) & matters
        rows = np.flatnonzero(has_fault)
        names = ", ".join(map(str, fits.keys[0].shown().iloc[rows[:_MOST_NAMED]]))
        more = ", and more" if rows.size > _MOST_NAMED else ""
        listing.warn(has_fault, f"{fault}, so today's price is kept.", f"That is: {names}{more}.")
    is_above = price > fits.highest_price * (1 + _BEYOND_THE_FIT)
    is_below = price < fits.lowest_price * (1 - _BEYOND_THE_FIT)
    listing.warn(
        fits.is_sound & (is_above | is_below),
        "Today's price is far from all those in its fit.",
        "Check that both are of the same size of pack, in the same unit.",
    )
    keys = " and ".join(repr(key.header) for key in fits.keys)
    if (is_fitted := fits.is_sound & listing.is_plannable).any():
        listing.assumptions.append(
            f"The demand of {_products(is_fitted)} comes from {fits.place}, by {keys}."
        )
    has_only_mean = ~fits.is_sound & np.isnan(listing.values("sales")) & (fits.mean_sales > 0)
    if (has_only_mean := has_only_mean & listing.is_plannable).any():
        listing.assumptions.append(
            f"The sales of {_products(has_only_mean)} are the average in {fits.place}, by {keys}."
        )
    if ((fits.open_share < _MOSTLY_OPEN) & listing.is_plannable).any():
        listing.assumptions.append(SPREAD_OVER_CLOSING_DAYS)


def _products(rows: Mask) -> str:
    return counted(int(rows.sum()), "product")
