"""Warnings about unused columns, so that none that may matter is passed over in silence.

A column matters if its header resembles a figure that the plan needs, or if it changes what the
figures mean, as a discount or a currency does.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from accjax._errors import warn
from accjax.files import (
    KEEP,
    Column,
    Found,
    Table,
    column_option,
    header_readings,
    header_words,
    squashed,
    unit_of,
    warn_of_near_miss,
)
from accjax.planning.lists._headers import reading_options
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._vocabulary import HINTS, has_period, usual_figure
from accjax.scenario import FORMAT_3_RESULTS, RESULTS, currencies_in, measure_in

# A plan can be read as a list again, without a warning about the columns that it added.
_COLUMNS_OF_A_PLAN = {
    *map(squashed, RESULTS.keys() - {"price", *FORMAT_3_RESULTS}),
    *("cycledays", "note", "currentprofit", "gain", "rulescost", "netprice", "expecteddemand"),
}
_MOST_NAMED = 4
_DELISTED = {"discontinued", "delisted", "inactive", "obsolete"}
_OF_A_SUPPLIER = r"trade|supplier|vendor|wholesale|rebate"
_PRODUCT_CODE = r"(product|item|article|stock)? ?(code|id|sku|ean|upc|gtin|plu|barcode)"


def warn_of_similar_headers(
    table: Table, unused: list[Column], read: Found, parameter_names: Collection[str]
) -> None:
    """One warning for each figure that columns resemble. A likely misspelling stops the run."""
    resembling: dict[str, list[Column]] = {}
    for column in unused:
        if squashed(column.header).removeprefix("plan") in _COLUMNS_OF_A_PLAN:
            continue
        if name := _resembled_figure(column, read):
            resembling.setdefault(name, []).append(column)
        elif usual_figure(column.header) is None:
            warn_of_near_miss(table, column, parameter_names, read, parts_count=False)
    for name, columns in resembling.items():
        warn(f"{table.place}: {_on_resemblance(table, name, columns, read)}")


def _resembled_figure(column: Column, read: Found) -> str | None:
    if column.is_blank().all():
        return None
    usual = usual_figure(column.header)
    if usual in ("supplier", "current_price", "current_cycle_time") and "unit_cost" in read:
        # With the cost known, a second price cannot be the cost. A stated curve needs no price.
        is_needed = usual not in read and not read.keys() & {"fixed_price", "demand_scale"}
        return usual if is_needed else None
    if usual and usual not in read:
        return usual
    return _hinted_figure(column, read)


def _hinted_figure(column: Column, read: Found) -> str | None:
    """The figure that words anywhere in the header hint at, if the cells could be that figure."""
    stem = header_readings(column.header)[-1][0]
    words = f"{stem} {column.header}".casefold().replace("_", " ")

    def hints_at(topic: str) -> bool:
        return bool(re.search(HINTS[topic], words))

    def if_it_holds(name: str) -> str | None:
        return name if column.holds_numbers(name) else None

    if _is_cost_of_case(read) and "case_size" not in read and hints_at("case_size"):
        return if_it_holds("case_size")
    # Dates of expiry matter too, where no column gives the shelf life.
    if hints_at("shelf_life") and ("shelf_life" not in read or if_it_holds("shelf_life")):
        return "shelf_life"
    is_price = hints_at("current_price")
    # A wholesaler's price is the buyer's cost.
    may_be_cost = is_price and not hints_at("on_the_shelf") and "unit_cost" not in read
    if (hints_at("unit_cost") or may_be_cost) and if_it_holds("unit_cost"):
        return "unit_cost"
    if is_price:
        has_price = read.keys() & {"current_price", "fixed_price"}
        if not has_price:
            return if_it_holds("current_price")
    is_count_in_a_period = hints_at("counted") and has_period(unit_of(column.header))
    if not is_price and (hints_at("sales") or is_count_in_a_period):
        return if_it_holds("sales")
    return None


def _is_cost_of_case(read: Found) -> bool:
    return "unit_cost" in read and measure_in(read["unit_cost"][1]) == "case"


def _on_resemblance(table: Table, name: str, columns: list[Column], read: Found) -> str:
    readable = [column for column in columns if column.holds_numbers(name)]
    first = (readable or columns)[0]
    finding = f"the column {first.header.strip()!r} is not used, though it resembles {name}"
    if others := [repr(column.header.strip()) for column in columns if column is not first]:
        more = " and more" if len(others) > _MOST_NAMED else ""
        finding += f" (nor {', '.join(others[:_MOST_NAMED])}{more})"
    if name in read:
        finding += f", which comes from {read[name][0].header.strip()!r}"
    to_leave = f"{column_option(table, first, KEEP)} leaves it alone."
    if readable:
        return f"{finding}. {reading_options(table, first, name)} reads it so, and {to_leave}"
    cell = str(first.cells[~first.is_blank()].iloc[0])[:40]
    needed = "a number of days" if name == "shelf_life" else "a plain figure"
    return f"{finding}. It holds {cell!r} where {needed} is needed. {to_leave}"


def warn_of_ignored_qualifiers(table: Table, unused: list[Column], read: Found) -> None:
    """Warns of unused columns that change what the figures mean, such as a discount."""
    for column in unused:
        if effect := _effect_of_ignoring(column, read):
            warn(
                f"{table.place}: the column {column.header.strip()!r} is not used, so {effect} "
                f"{column_option(table, column, KEEP)} leaves it alone."
            )


def _effect_of_ignoring(column: Column, read: Found) -> str | None:
    header = header_words(column.header)
    if re.search(r"\b(discount|rebate|rabatt|remise)", header):
        # A plain discount beside a plain cost may be the shop's own.
        cost_header = header_words(read["unit_cost"][0].header) if "unit_cost" in read else ""
        if re.search(_OF_A_SUPPLIER, f"{header} {cost_header}") and _holds_more_than_zeros(column):
            return "costs count as they stand. State them net of any discount."
    elif re.search(r"\b(currency|währung|ccy)\b", header):
        # A sign may stand for several currencies. The column is fine if one fits all its cells.
        named = [currencies for currencies in map(currencies_in, column.words()[1]) if currencies]
        if named and not frozenset.intersection(*named):
            return "its currencies are not converted. State all money in one."
    elif re.fullmatch(r"uom|unit( of measure)?|(price|cost)d? (per|unit|uom)", header):
        if not _is_cost_of_case(read) and "case" in map(measure_in, column.words()[1]):
            return "a cost by the case counts as that of one unit. Write it as in '11.40 per case'."
    elif header.endswith("status") and _DELISTED & {word.casefold() for word in column.words()[1]}:
        return "discontinued products get an order too. Delete their rows."
    return None


def _holds_more_than_zeros(column: Column) -> bool:
    return not all(re.fullmatch(r"[\W0]*", word) for word in column.words()[1])


def warn_of_repeated_rows(listing: Listing, unused: list[Column]) -> None:
    """Warns of duplicate rows, which would be ordered twice.

    Only rows with one code are compared.
    """
    codes = next((c for c in unused if re.fullmatch(_PRODUCT_CODE, header_words(c.header))), None)
    if codes is None:
        return
    rows = np.flatnonzero(codes.cells.duplicated(keep=False) & ~codes.is_blank())
    cells = pd.concat([column.cells.iloc[rows] for column in listing.table.columns], axis=1)
    is_repeat = np.zeros(listing.size, bool)
    is_repeat[rows] = cells.astype("str").duplicated()
    listing.warn(is_repeat, "The row repeats an earlier one, and is ordered again.", "Delete it.")
