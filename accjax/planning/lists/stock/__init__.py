"""The columns of a list that only orders for a given day, or under random demand, need.

_headers        finds them, before the list's other columns are assigned
_batch_rows     finds the rows that are further batches of an earlier product
_cells          reads their numbers and dates, of which a cell may hold several
_shop_figures   gives `ShopFigures`: delivery days, lead times, dispersion and the like
_counts         gives `StockCounts`: what is on the shelf and under way, with `_promotions`
                    the `_calendar` and the `_fit_checks`
    _unread         warns of the other columns that may bear on an order
"""

from accjax.planning.lists.stock._batch_rows import set_aside_further_batches
from accjax.planning.lists.stock._cells import OrderCells, date_in
from accjax.planning.lists.stock._counts import stock_counts
from accjax.planning.lists.stock._headers import OrderColumns, find_order_columns
from accjax.planning.lists.stock._shop_figures import shop_figures
from accjax.planning.lists.stock._unread import warn_of_unread_columns

__all__ = [
    "OrderCells",
    "OrderColumns",
    "date_in",
    "find_order_columns",
    "set_aside_further_batches",
    "shop_figures",
    "stock_counts",
    "warn_of_unread_columns",
]
