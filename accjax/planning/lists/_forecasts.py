"""Each product's forecast, restated as a multiple of the demand curve that its plan uses."""

from dataclasses import replace

import numpy as np

from accjax.forecasting import Forecast
from accjax.planning._products import Floats
from accjax.planning.lists._demand_curves import DemandCurves
from accjax.planning.lists._fits import Fits
from accjax.planning.lists._listing import Listing

# A level that has moved by this factor, beyond chance, gets a note. A lower one would note seasons.
_LARGE_CHANGE = 1.4


def note_doubtful_forecasts(listing: Listing, fits: Fits | None) -> None:
    """For an order that follows the forecast."""
    if fits is None:
        return
    forecast, change = fits.forecast, np.abs(np.log(np.maximum(fits.forecast.change, 1e-9)))
    is_large = (change > np.log(_LARGE_CHANGE)) & (change > 2 * forecast.level_error)
    for has_moved, how in ((forecast.change > 1, "more"), (forecast.change < 1, "less")):
        listing.warn(
            is_large & has_moved,
            f"Its last days sold far {how} than the weeks before, and the order follows them.",
            "If that will not last, give a demand_factor. The fit's recent_change has the ratio.",
        )
    if forecast.is_known.any():
        listing.warn(
            ~forecast.is_known & (fits.mean_sales > 0),
            "Its fit has no recent sales, so the order is for the average of the whole till.",
        )


def with_last_prices(listing: Listing, fits: Fits | None, price: Floats) -> Floats:
    """Today's prices. A product that must keep its price, and has none, takes the till's last."""
    if fits is None:
        return price
    takes_last = np.isnan(price) & ~fits.is_sound & (fits.recent_price > 0) & listing.is_plannable
    listing.add_note(takes_last, "The list gives no price, so today's is the last in the till.")
    return np.where(takes_last, fits.recent_price, price)


def forecast_for(
    listing: Listing, curves: DemandCurves, fits: Fits | None, price: Floats
) -> Forecast:
    """`curves` are still in shelf prices and for the stock as it is sold, and `price` is today's.

    Without a sound fit, the plan's curve may come from the list. The coming days still follow the
    till, so the level is then the till's recent sales over that curve.
    """
    if fits is None:
        return Forecast.flat(listing.size)
    fitted = replace(curves, form=fits.form, scale=fits.scale, slope=fits.slope)
    with np.errstate(all="ignore"):
        # A doubtful curve is followed only between the prices that it has seen.
        price_seen = np.clip(price, fits.lowest_price, fits.highest_price)
        price_effect = np.nan_to_num(fitted.at(price_seen) / fitted.at(fits.recent_price), nan=1)
        level = 365 * fits.recent_daily_sales * price_effect / curves.at(price)
    is_restated = ~fits.is_sound & np.isfinite(level) & fits.forecast.is_known
    return replace(fits.forecast, level=np.where(is_restated, level, fits.forecast.level))
