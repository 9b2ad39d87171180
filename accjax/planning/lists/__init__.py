"""From a buyer's file to `Products`, with nothing passed over in silence.

Start at `_product_list`, which runs these stages:

    Table     the cells as they were typed, from `accjax.files`
    Listing   the figures of the columns whose headers are known: `_reader`, with `_headers`,
              `_non_products`, `cross_checks` and `_unused_columns`
    Products  the engine's inputs: `_parameters`, with `_conversions`, `_plausibility`,
              `_suppliers`, `_demand_curves` and `_fits`

The room `stock` reads the columns that only today's order and random demand need.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning.lists._base_file import Base
    from accjax.planning.lists._currency import currency_of_rows
    from accjax.planning.lists._demand_curves import PRICE_KEPT
    from accjax.planning.lists._fits import Fits
    from accjax.planning.lists._listing import counted
    from accjax.planning.lists._product_list import ProductList, ReadingOptions, read_list
    from accjax.planning.lists._sources import Sources
    from accjax.planning.lists._vocabulary import IDENTIFYING, TEXT_COLUMNS
    from accjax.planning.lists.stock import date_in
else:
    __getattr__, __all__ = front_door(__name__)
