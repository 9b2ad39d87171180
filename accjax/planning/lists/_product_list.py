"""Reads a list of products, its base file and its fit of demand into `Products`.

The base file is a scenario that gives whatever a row leaves out.
"""

import datetime
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from accjax._errors import InputError, without_warnings
from accjax.files import naming, read_table
from accjax.planning._products import Products, Rules
from accjax.planning.lists._base_file import Base, base_values_of, scenario_part, with_settings
from accjax.planning.lists._demand_curves import DemandCurves
from accjax.planning.lists._fits import Fits, read_fits
from accjax.planning.lists._headers import Headers
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._parameters import products_of
from accjax.planning.lists._plausibility import warn_of_template_values
from accjax.planning.lists._reader import read_listing
from accjax.planning.lists._sources import Sources, sources_of
from accjax.planning.lists._unused_columns import warn_of_repeated_rows
from accjax.planning.lists.stock import (
    OrderCells,
    find_order_columns,
    set_aside_further_batches,
    warn_of_unread_columns,
)
from accjax.scenario import SHOP_FIELDS, outline_of


class ReadingOptions(NamedTuple):
    """The arguments of `catalogue` that say how to read the list and its fit."""

    columns: Mapping[str, str] | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    fit: Any
    key: str | Sequence[str] | None
    # The day of the order, on which the stock was counted.
    today: datetime.date | None = None
    date_order: str | None = None
    # Whether to read `ShopFigures` even without that day and without random demand.
    for_orders: bool = False


@dataclass(frozen=True)
class ProductList:
    """The products, and what the report needs to know of how they were read."""

    products: Products
    listing: Listing
    curves: DemandCurves
    fits: Fits | None
    rules: Rules
    # The values of the base that --set gave.
    set_names: set[str]

    def sources(self) -> Sources:
        keys = [] if self.fits is None else self.fits.keys
        return sources_of(self.listing, self.rules, keys, self.set_names)


def read_list(
    source: Any, base: Base, settings: list[tuple[str, str]], options: ReadingOptions, rules: Rules
) -> ProductList:
    """`settings` are names and values that overrule the base's."""
    if options.key and options.fit is None:
        raise InputError("--key names the products of a fit. Give that too, with --fit FILE.")
    in_base = base_values_of(base)
    with naming("--set"):
        typed = with_settings(in_base, settings)
    values = _for_random_demand(typed) if rules.random else typed
    reads_shop = bool(options.today or options.for_orders or rules.random)
    left_out = SHOP_FIELDS if reads_shop else ()
    outline = outline_of(
        {n: each for n, each in scenario_part(values).items() if n not in left_out}
    )
    headers = Headers(outline.own, options.columns)

    table = read_table(source, headers.is_wanted, options.encoding, options.sheet)
    fits = None if options.fit is None else read_fits(options.fit, options.key, table)
    wanted = ["shop"] * reads_shop + ["stock"] * bool(options.today)
    of_orders = find_order_columns(table, headers.meanings, outline.own, wanted)
    of_batches = of_orders
    if reads_shop and not options.today:
        # The stock is not used, but its columns show which rows are batches of one product.
        with without_warnings(), suppress(InputError):
            of_batches = find_order_columns(table, headers.meanings, outline.own, ["shop", "stock"])
    headers.meanings = of_orders.other_meanings
    for column in of_orders.columns:
        headers.keep(table, column)
    listing, unused, unexplained = read_listing(
        table, headers, values, options.decimal, _supplied_by(fits)
    )
    owner = set_aside_further_batches(listing, of_batches, [] if fits is None else fits.keys)
    warn_of_repeated_rows(listing, unused)
    if options.today:
        unread = [column for column in unused if fits is None or column not in fits.keys]
        warn_of_unread_columns(table, unread, unexplained, {*listing.read, *of_orders.by_name})

    cells = OrderCells(
        listing, of_orders, owner, options.today, options.decimal, options.date_order
    )
    products, curves = products_of(listing, outline, fits, rules, cells if reads_shop else None)
    cells.record_sources()
    if rules.random:
        _warn_of_no_dispersion(listing, products)
    if isinstance(base, str | os.PathLike):
        warn_of_template_values(listing)
    set_names = {name for name in values if typed.get(name) != in_base.get(name)}
    return ProductList(products, listing, curves, fits, rules, set_names)


def _for_random_demand(values: dict[str, Any]) -> dict[str, Any]:
    """A shop is simulated with the cash flows of `consistent`, which is thus the default."""
    if values.get("formulation") not in (None, "consistent"):
        raise InputError(
            f"--random needs the formulation consistent, but the base has {values['formulation']}. "
            'Add --set "formulation=consistent".'
        )
    return values | {"formulation": "consistent"}


def _warn_of_no_dispersion(listing: Listing, products: Products) -> None:
    assert products.shop is not None
    listing.warn(
        products.shop.dispersion == 0,
        "It has no dispersion, so it is planned for certain demand.",
        'Give a fit of daily sales, a column Dispersion, or --set "dispersion=2".',
    )


def _supplied_by(fits: Fits | None) -> set[str]:
    """The names of the figures that the fit supplies. "fit" stands for the demand curve."""
    if fits is None:
        return set()
    return {"fit"} if np.isnan(fits.shelf_life).all() else {"fit", "shelf_life"}
