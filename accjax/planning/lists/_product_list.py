"""Reads a buyer's list from start to end, and keeps what the report needs to know of that."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from accjax._errors import InputError
from accjax.files import naming, read_table
from accjax.planning._products import Floats, Products, Rules
from accjax.planning.lists._base_file import Base, base_values_of, scenario_part, with_settings
from accjax.planning.lists._demand_curves import DemandCurves
from accjax.planning.lists._fits import Fits, read_fits
from accjax.planning.lists._headers import Headers
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._parameters import products_of
from accjax.planning.lists._plausibility import question_template
from accjax.planning.lists._reader import read_listing
from accjax.planning.lists._sources import Sources, sources_of
from accjax.scenario import outline_of

# An elasticity describes demand near today's price only. A larger move gets a warning.
_FAR_FROM_TODAY = 0.25


class ReadingOptions(NamedTuple):
    """The arguments of `catalogue` that say how to read the list and its fit."""

    columns: Mapping[str, str] | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    fit: Any
    key: str | Sequence[str] | None


@dataclass(frozen=True)
class ProductList:
    products: Products
    # How they were read.
    listing: Listing
    curves: DemandCurves
    fits: Fits | None
    rules: Rules
    # The values of the base that --set gave.
    set_names: set[str]

    def sources(self) -> Sources:
        keys = [] if self.fits is None else self.fits.keys
        return sources_of(self.listing, self.rules, keys, self.set_names)

    def question_prices(self, price: Floats) -> None:
        """Warn of planned shelf prices that lie far from where demand is known."""
        today, fits, change = self.products.current_price, self.fits, self.rules.max_price_change
        if change is None:
            advice = "To move in smaller steps, add --max-price-change 10%."
        else:
            advice = f"It may move by up to {100 * change:g}%. Allow less to stay nearer."
        is_far = np.abs(price - today) > _FAR_FROM_TODAY * today * (1 + 1e-9)
        self.listing.warn(
            self.curves.rests_on_elasticity & is_far,
            f"The price moves by over {_FAR_FROM_TODAY:.0%}, which is far to go on an elasticity.",
            advice,
        )
        if fits is not None:
            is_outside = (price > fits.highest_price) | (price < fits.lowest_price)
            self.listing.warn(
                is_outside & fits.is_sound & ~np.isclose(price, today),
                "The price lies outside those that its fit has seen.",
                "" if np.isnan(today).all() else advice,
            )


def read_list(
    source: Any, base: Base, settings: list[tuple[str, str]], options: ReadingOptions, rules: Rules
) -> ProductList:
    """`settings` are names and values that overrule the base's."""
    if options.key and options.fit is None:
        raise InputError("--key names the products of a fit. Give that too, with --fit FILE.")
    in_base = base_values_of(base)
    with naming("--set"):
        values = with_settings(in_base, settings)
    outline = outline_of(scenario_part(values))
    headers = Headers(outline.own, options.columns)

    table = read_table(source, headers.is_wanted, options.encoding, options.sheet)
    fits = None if options.fit is None else read_fits(options.fit, options.key, table)
    listing = read_listing(table, headers, values, options.decimal, _supplied_by(fits))
    products, curves = products_of(listing, outline, fits, rules)
    if isinstance(base, str | os.PathLike):
        question_template(listing)
    set_names = {name for name in values if values[name] != in_base.get(name)}
    return ProductList(products, listing, curves, fits, rules, set_names)


def _supplied_by(fits: Fits | None) -> set[str]:
    """What the list need not give, where "fit" stands for the demand."""
    if fits is None:
        return set()
    return {"fit"} if np.isnan(fits.shelf_life).all() else {"fit", "shelf_life"}
