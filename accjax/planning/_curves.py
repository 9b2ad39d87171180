"""Each product's demand curve: as stated, from a fit, or through today's price and sales."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import warn
from accjax.planning._fits import Fits
from accjax.planning._listing import Listing, Mask
from accjax.planning._products import Floats
from accjax.planning._vocabulary import LOOKS, has_period
from accjax.scenario import CHOICES, currencies_in, measure_in

# Any curve after these is solved as given, like a user's own.
EXPONENTIAL, ISOELASTIC, LINEAR = (
    CHOICES["demand"].index(name) for name in ("exponential", "isoelastic", "linear")
)
_STEEPEST = 10
PRICE_KEPT = "Today's price is kept."


@dataclass
class Curves:
    """In prices as on the shelf. `law` is a position in CHOICES["demand"], or beyond it."""

    law: NDArray[Any]
    scale: Floats
    slope: Floats
    keeps_price: Mask
    # Curves of the stock as it is sold today, which is not all fresh.
    is_stale: Mask
    # Those that rest on one point and an elasticity.
    is_guessed: Mask
    # Today's sales in units a year, where the list or the fit tells them.
    sales_today: Floats

    def at(self, price: Floats) -> Floats:
        with np.errstate(all="ignore"):
            shares = np.exp(-self.slope * price), price**-self.slope
            linear = self.scale - self.slope * price
            return np.select(
                [self.law == EXPONENTIAL, self.law == ISOELASTIC],
                [self.scale * share for share in shares],
                linear,
            )

    def through(self, rows: Mask, price: Floats, sales: Floats, slope: Floats) -> None:
        """Give these rows the curve of this slope that sells `sales` at `price`."""
        self.law = np.where(rows & (self.law > LINEAR), EXPONENTIAL, self.law)
        self.slope = np.where(rows, slope, self.slope)
        self.scale = np.where(rows, 1, self.scale)
        with np.errstate(all="ignore"):
            scale = np.where(self.law == LINEAR, sales + slope * price, sales / self.at(price))
        self.scale = np.where(rows, scale, self.scale)

    def without_vat(self, vat: Floats) -> None:
        with np.errstate(all="ignore"):
            is_power = self.law == ISOELASTIC
            self.scale = np.where(is_power, self.scale * (1 + vat) ** -self.slope, self.scale)
            self.slope = np.where(is_power, self.slope, self.slope * (1 + vat))


def demand_curves(
    listing: Listing, law: Any, price: Floats, is_fixed: Mask, fits: Fits | None
) -> Curves:
    """`price` is today's, or else the fixed one."""
    size = listing.size
    none, nowhere = np.full(size, np.nan), np.zeros(size, bool)
    sales = _sales(listing, price)
    curves = Curves(np.broadcast_to(law, size), none, none, nowhere, nowhere, nowhere, sales)
    is_fitted = nowhere if fits is None else fits.fault == ""
    # The base file's market is that of some other product, once the list tells its own sales.
    may_borrow = fits is None and not _tells_sales(listing)
    is_stated = ~is_fitted & (~np.isnan(listing.column("demand_scale")) | may_borrow)
    if is_stated.any():
        curves.scale = _required(listing, "demand_scale", is_stated)
        curves.slope = _required(listing, "price_sensitivity", is_stated)
    if fits is not None:
        _from_fits(listing, curves, fits, price, sales, is_stated, is_fixed)
    elif not is_stated.all():
        _from_sales(listing, curves, ~is_stated, price, sales, is_fixed)
    return curves


def _tells_sales(listing: Listing) -> bool:
    in_base = "sales" in listing.base and "demand_scale" not in listing.parsed
    return "sales" in listing.parsed or in_base


def _required(listing: Listing, name: str, rows: Mask) -> Floats:
    values = listing.figure(name, rows)
    listing.refuse(rows & np.isnan(values), f"{name} is empty, and no base file gives it.")
    return values


def _sales(listing: Listing, price: Floats) -> Floats:
    """In units a year."""
    if "sales" in listing.parsed:
        is_money = listing.says("sales", lambda unit: bool(currencies_in(unit)), True)
        if re.search(LOOKS["takings"], listing.header("sales").casefold()):
            is_money |= listing.says("sales", measure_in, "")
        with np.errstate(divide="ignore"):
            listing.convert("sales", is_money, 1 / price, "takings, divided by today's price")
        listing.refuse(
            listing.says("sales", has_period, False),
            "sales names no period. Write it as in '40 per day'.",
        )
    return listing.figure("sales") if _tells_sales(listing) else listing.column("sales")


def _require_a_point(
    listing: Listing, rows: Mask, price: Floats, sales: Floats, cause: Callable[[int], str]
) -> None:
    listing.refuse(
        rows & ~((price > 0) & np.isfinite(price)),
        lambda row: f"{cause(row)}Today's price is needed, above 0, and the row has none.",
    )
    listing.refuse(rows & np.isnan(sales), lambda row: f"{cause(row)}The row gives no sales.")
    listing.refuse(
        rows & ~((sales > 0) & np.isfinite(sales)),
        lambda row: f"sales is {sales[row]:g} a year, so there is nothing to order.",
    )


def _from_sales(
    listing: Listing, curves: Curves, rows: Mask, price: Floats, sales: Floats, is_fixed: Mask
) -> None:
    _require_a_point(listing, rows, price, sales, lambda _: "")
    stated = listing.column("price_sensitivity")
    has_slope = ~np.isnan(stated) & np.isnan(listing.column("elasticity"))
    elasticity = _elasticities(listing, rows & ~has_slope & ~is_fixed)
    with np.errstate(all="ignore"):
        by_law = np.select([curves.law == ISOELASTIC, curves.law == LINEAR], [price, sales], 1)
        slope = np.where(has_slope, stated, np.nan_to_num(elasticity) * by_law / price)
    if (rows & (curves.law > LINEAR)).any():
        warn("Your own demand function is not used where the list gives sales. Exponential is.")
    curves.through(rows, price, sales, slope)
    curves.keeps_price = rows & (slope == 0) & ~is_fixed
    curves.is_stale, curves.is_guessed = rows, rows & (slope > 0) & ~is_fixed
    if (kept := curves.keeps_price & listing.sound).any():
        is_odd = (curves.is_guessed & listing.sound).any()
        listing.remark(
            kept, "Today's price is kept, as it has no elasticity." if is_odd else PRICE_KEPT
        )
        if "elasticity" in listing.base:
            advice = "give them an elasticity other than 0"
        else:
            column = "fill the column" if "elasticity" in listing.read else "add a column"
            advice = f'{column} Elasticity, or give one for all, such as --set "elasticity=2"'
        listing.assumptions.append(
            f"Today's price is kept for {_products(kept)} without an elasticity, and only the "
            f"orders are planned. To plan prices too, {advice}."
        )
    if (curves.is_guessed & listing.sound).any():
        listing.assumptions.append(
            f"The demand of {_products(curves.is_guessed & listing.sound)} is a curve through "
            "today's price and sales, with the elasticity at that price."
        )


def _elasticities(listing: Listing, rows: Mask) -> Floats:
    """People write the same elasticity as -2 and as 2. A list that does both means the sign."""
    values, own = listing.figure("elasticity", rows), listing.column("elasticity")
    rises = rows & (own > 0) & (own[listing.sound] < 0).any()
    listing.doubt(
        rises,
        "Its elasticity is above 0 while others are below, as if a higher price sold more.",
        "Today's price is kept.",
    )
    listing.doubt(
        rows & (np.abs(values) > _STEEPEST),
        f"Its elasticity is over {_STEEPEST}.",
        "An elasticity of 2 means that a price 1% higher sells 2% less.",
    )
    listing.refuse(rows & np.isinf(values), "elasticity must be finite.")
    return np.where(rises, 0, np.abs(values))


def _from_fits(
    listing: Listing,
    curves: Curves,
    fits: Fits,
    price: Floats,
    sales: Floats,
    is_stated: Mask,
    is_fixed: Mask,
) -> None:
    is_fitted = fits.fault == ""
    curves.law = np.where(is_stated, curves.law, fits.curve)
    curves.scale = np.where(is_stated, curves.scale, fits.scale)
    curves.slope = np.where(is_stated, curves.slope, fits.slope)
    rest = ~is_fitted & ~is_stated
    with np.errstate(all="ignore"):
        listing.doubt(
            is_fitted & (np.abs(np.log(sales / fits.mean_sales)) > np.log(3)),
            "Its sales in the list and in the fit differ more than threefold. The fit is used.",
            "Check that both are of the same shops, in the same unit.",
        )
    on_curve = np.isnan(sales) & np.isnan(fits.mean_sales)
    sales = np.where(np.isnan(sales), np.where(on_curve, curves.at(price), fits.mean_sales), sales)
    # A fit's mean is over all the prices that it saw, so it is today's only where the price stays.
    curves.sales_today = np.where(rest & ~on_curve, sales, curves.sales_today)
    as_sold = is_fitted & ~fits.is_fresh & np.isnan(curves.sales_today)
    curves.sales_today = np.where(as_sold, curves.at(price), curves.sales_today)
    _require_a_point(listing, rest, price, sales, lambda row: f"{fits.fault[row]}. ")
    listing.refuse(
        is_stated & ~(price > 0), lambda row: f"{fits.fault[row]}, and it has no price to keep."
    )
    curves.through(rest, price, sales, np.zeros(listing.size))
    curves.keeps_price = ~is_fitted & ~is_fixed
    curves.is_stale = ~is_stated & ~(fits.is_fresh & (is_fitted | on_curve))
    for fault in sorted(set(fits.fault[listing.sound]) - {""}):
        rows = (fits.fault == fault) & listing.sound
        named = [str(fits.keys[0].shown().iloc[row]) for row in np.flatnonzero(rows)[:10]]
        listing.doubt(
            rows,
            f"{fault}, so today's price is kept.",
            f"That is: {', '.join(named)}{', and more' * int(rows.sum() > len(named))}.",
        )
    listing.doubt(
        is_fitted & ((price > 2 * fits.highest_price) | (price < fits.lowest_price / 2)),
        "Today's price is far from all those in its fit.",
        "Check that both are in one unit.",
    )
    listing.assumptions.append(
        f"The demand of {_products(is_fitted & listing.sound)} comes from {fits.place}, by "
        f"{' and '.join(repr(key.header) for key in fits.keys)}."
    )


def _products(rows: Mask) -> str:
    return f"{rows.sum():,} product{'s' * int(rows.sum() != 1)}"
