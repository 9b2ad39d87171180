"""Columns that give no figure of ours, but change what the list's figures mean."""

import re

import numpy as np
import pandas as pd

from accjax._errors import warn
from accjax.files import KEEP, Column, Found, Table, column_option, header_words
from accjax.planning._listing import Listing
from accjax.scenario import currencies_in, measure_in

_DELISTED = {"discontinued", "delisted", "inactive", "obsolete"}
_OF_A_SUPPLIER = r"trade|supplier|vendor|wholesale|rebate"
_CODE = r"(product|item|article|stock)? ?(code|id|sku|ean|upc|gtin|plu|barcode)"


def question_meanings(table: Table, spare: list[Column], read: Found) -> None:
    for column in spare:
        if doubt := _doubt_about(column, read):
            warn(
                f"{table.place}: the column {column.header.strip()!r} is not used, so {doubt} "
                f"{column_option(table, column, KEEP)} leaves it alone."
            )


def _doubt_about(column: Column, read: Found) -> str | None:
    header = header_words(column.header)
    if re.search(r"\b(discount|rebate|rabatt|remise)", header):
        # A plain discount beside a plain cost may be the shop's own.
        cost = header_words(read["unit_cost"][0].header) if "unit_cost" in read else ""
        if re.search(_OF_A_SUPPLIER, f"{header} {cost}") and _holds_any(column):
            return "costs count as they stand. State them net of any discount."
    elif re.search(r"\b(currency|währung|ccy)\b", header):
        moneys = [money for money in map(currencies_in, column.words()[1]) if money]
        if moneys and not frozenset.intersection(*moneys):
            return "its currencies are not converted. State all money in one."
    elif re.fullmatch(r"uom|unit( of measure)?|(price|cost)d? (per|unit|uom)", header):
        is_by_case = "unit_cost" in read and measure_in(read["unit_cost"][1]) == "case"
        if not is_by_case and "case" in map(measure_in, column.words()[1]):
            return "a cost by the case counts as that of one unit. Write it as in '11.40 per case'."
    elif header.endswith("status") and _DELISTED & {word.casefold() for word in column.words()[1]}:
        return "discontinued products get an order too. Delete their rows."
    return None


def _holds_any(column: Column) -> bool:
    """Whether some cell is neither empty nor 0."""
    return not all(re.fullmatch(r"[\W0]*", word) for word in column.words()[1])


def question_repeats(listing: Listing, spare: list[Column]) -> None:
    """A row with a product's code that comes twice is ordered twice."""
    for column in [each for each in spare if re.fullmatch(_CODE, header_words(each.header))][:1]:
        rows = np.flatnonzero(column.cells.duplicated(keep=False) & ~column.is_blank())
        cells = pd.concat([each.cells.iloc[rows] for each in listing.table.columns], axis=1)
        again = np.zeros(listing.size, bool)
        again[rows] = cells.astype("str").duplicated()
        listing.doubt(again, "The row repeats an earlier one, and is ordered again.", "Delete it.")
