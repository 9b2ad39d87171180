"""Where the list and its fit disagree about a product, in a way that bears on today's order."""

import numpy as np
import pandas as pd

from accjax.planning._products import Floats, Mask
from accjax.planning.lists._fits import Fits
from accjax.planning.lists._listing import Listing
from accjax.planning.lists.stock._cells import OrderCells
from accjax.scenario import DAYS_A_YEAR

# A product is taken as delisted after so many days without a sale, if it would have sold so many
# units in them. Sooner, it is more likely to have been out of stock.
_DELISTED_AFTER, _TELLING_SALES = 28, 5
# The list's sales and price get a warning from these ratios to the till's. Lower ones would warn of
# every season and every small rise.
_SALES_RATIO, _PRICE_RATIO = 2, 1.1


def check_fit(cells: OrderCells, fits: Fits | None) -> Floats:
    """Returns the days by which the sales of other products outlast those of each, or NaN."""
    if fits is None:
        return np.full(cells.listing.size, np.nan)
    _warn_of_shared_fits(cells.listing, fits)
    _warn_of_overruled_figures(cells.listing, fits)
    days_unsold = np.asarray((fits.latest_date - fits.forecast.last_date) / np.timedelta64(1, "D"))
    _refuse_delisted(cells, fits, days_unsold)
    return days_unsold


def _warn_of_shared_fits(listing: Listing, fits: Fits) -> None:
    position = pd.Series(fits.position).where(listing.is_plannable & (fits.position >= 0))
    listing.warn(
        (position.duplicated(keep=False) & position.notna()).to_numpy(),
        "Another row is the same product of the fit, and each is ordered for all its demand.",
        "For several stores, fit with --by STORE too, and add --key STORE. Otherwise keep one row.",
    )


def _warn_of_overruled_figures(listing: Listing, fits: Fits) -> None:
    def differ(ours: Floats, of_till: Floats, ratio: float) -> Mask:
        return np.asarray(
            fits.forecast.is_known & ((ours > ratio * of_till) | (of_till > ratio * ours))
        )

    listing.warn(
        differ(listing.values("sales"), DAYS_A_YEAR * fits.recent_daily_sales, _SALES_RATIO),
        "Its sales in the list are far from the till's recent ones. The order follows the till.",
        "A demand_factor scales it.",
    )
    price = listing.values("current_price")
    nearest_seen = np.clip(price, fits.lowest_price, fits.highest_price)
    listing.warn(
        ~fits.is_sound & differ(price, nearest_seen, _PRICE_RATIO),
        "The till has not seen its price, and the order does not allow for the change.",
        "A demand_factor scales it.",
    )


def _refuse_delisted(cells: OrderCells, fits: Fits, days_unsold: Floats) -> None:
    missed_sales = days_unsold * fits.recent_daily_sales
    has_stopped = (days_unsold >= _DELISTED_AFTER) & (missed_sales >= _TELLING_SALES)
    for source in cells.found.by_name.get("demand_factor", []):
        has_stopped &= source.column.is_blank()
    rows = np.flatnonzero(has_stopped)
    cells.complain(
        rows,
        lambda n: (
            f"It has not sold since {fits.forecast.last_date[rows[n]]}, while other products sold "
            f"until {fits.latest_date}. To order it again, give its row a demand_factor of 1."
        ),
    )
