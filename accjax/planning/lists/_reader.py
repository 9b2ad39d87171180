"""From a buyer's `Table` to a `Listing`: find the columns, read their numbers, and check them."""

import re
from collections.abc import Mapping
from typing import Any

from accjax._errors import InputError, warn
from accjax.files import KEEP, Column, Found, Table, column_option, is_unit_for, unit_of
from accjax.planning.lists._headers import Assignment, Headers, reading_options
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._non_products import find_non_products, take_row_of_units
from accjax.planning.lists._unused_columns import (
    warn_of_ignored_qualifiers,
    warn_of_similar_headers,
)
from accjax.planning.lists._vocabulary import HINTS, TEXT_COLUMNS, has_period
from accjax.planning.lists.cross_checks import cross_check, price_is_a_cost
from accjax.scenario import FIELDS, kind_of

# Values for messages, of the figures that are often the same for a whole list.
_EXAMPLES = {"order_cost": "20", "holding_cost": "0.002 per day", "shelf_life": "7 days"}
# What makes a required parameter needless.
_SUBSTITUTES = {
    "demand_scale": {"sales", "fit"},
    "price_sensitivity": {"sales", "fit"},
    "order_cost": {"delivery_cost"},
    "holding_cost": {"holding_rate"},
}
# With no other columns than these, all products would get the same plan.
_NOT_ENOUGH_ALONE = {"cash_share", "supplier", "current_price", "current_cycle_time"}


def read_listing(
    table: Table, headers: Headers, base: Mapping[str, Any], decimal: str | None, fitted: set[str]
) -> tuple[Listing, list[Column], list[Column]]:
    """With the unused columns, and those of them that the list's arithmetic does not explain.

    `fitted` names what a fit supplies, and is empty without one.
    """
    parameter_names = set(headers.parameter_spellings.values())
    columns = headers.assign(table)
    try:
        listing = _listing_of(table, columns, base, decimal, fitted)
        if _set_aside_false_price(listing, headers, decimal):
            columns = headers.assign(table)
            listing = _listing_of(table, columns, base, decimal, fitted)
        unexplained = cross_check(listing, columns.unused, headers.about_vat(table), decimal)
    except InputError:
        # An unused column is often the cause.
        warn_of_similar_headers(table, columns.unused, columns.read, parameter_names)
        raise
    warn_of_similar_headers(table, unexplained, listing.read, parameter_names)
    warn_of_ignored_qualifiers(table, unexplained, listing.read)
    _reject_unreadable_rows(listing)
    return listing, columns.unused, unexplained


def _listing_of(
    table: Table,
    columns: Assignment,
    base: Mapping[str, Any],
    decimal: str | None,
    fitted: set[str],
) -> Listing:
    read = columns.read
    row_of_units = take_row_of_units(table, _numeric(read))
    _settle_delivery_cost(table, read)
    _settle_sales(table, columns, has_other_demand=bool(fitted) or "demand_scale" in read)
    if "elasticity" in read and (fitted or "sales" not in {*read, *base}):
        warn(
            f"{table.place}: the column {read.pop('elasticity')[0].header!r} is not used. An "
            "elasticity counts only beside today's price and sales, and without a fit."
        )
    _require_enough(table, read, {*base, *fitted}, has_base=bool(base))
    for name, (column, unit) in _numeric(read).items():
        _require_unit(table, name, column, unit)

    parsed = table.numbers(_numeric(read), decimal, doubts=False)
    skipped, is_empty = find_non_products(table, read, parsed, row_of_units)
    listing = Listing(table, read, parsed, base, skipped)
    listing.reject(is_empty, "The row has none of the figures that the others have.")
    if fitted:
        for name in parsed.keys() & {"demand_scale", "price_sensitivity"}:
            listing.conversions[name] = ["only for products without a sound fit"]
        if "sales" in parsed:
            listing.conversions["sales"] = ["only for comparison where there is a sound fit"]
    elif {"sales", "demand_scale"} <= parsed.keys():
        listing.conversions["sales"] = ["only where demand_scale is empty"]
    return listing


def _numeric(read: Found) -> Found:
    return {name: found for name, found in read.items() if name not in TEXT_COLUMNS}


def _settle_delivery_cost(table: Table, read: Found) -> None:
    """Without a column of suppliers, reads delivery_cost as each product's own order_cost."""
    if "delivery_cost" not in read or "supplier" in read:
        return
    column, unit = read.pop("delivery_cost")
    if "order_cost" in read:
        warn(f"{table.place}: {column.header!r} is not used without a column of suppliers.")
    else:
        read["order_cost"] = column, unit


def _settle_sales(table: Table, columns: Assignment, has_other_demand: bool) -> None:
    """Sales without a period are left unused, and stop the run if they are needed."""
    if "sales" not in columns.read or _states_a_period(*columns.read["sales"]):
        return
    column = columns.read["sales"][0]
    if not has_other_demand:
        raise InputError(
            f"{table.place}: the column {column.header!r} does not say in what time that "
            f"much is sold. Add {reading_options(table, column, 'sales')}, or "
            f"{column_option(table, column, KEEP)} to leave it alone."
        )
    del columns.read["sales"]
    columns.unused.append(column)


def _states_a_period(column: Column, header_unit: str) -> bool:
    if has_period(header_unit) or has_period(column.unit):
        return True
    cells_alone = Column("", column.cells, column.formats)
    return any(map(has_period, cells_alone.parse("sales", "", ".", strict=False).units))


def _set_aside_false_price(listing: Listing, headers: Headers, decimal: str | None) -> bool:
    """Leave alone a column `Price` that is the cost again. Returns whether there was one."""
    if not price_is_a_cost(listing, decimal):
        return False
    table, column = listing.table, listing.read["current_price"][0]
    if headers.is_told(table, column):
        return False
    warn(
        f"{table.place}: the column {column.header.strip()!r} is not used as today's "
        "price, since it is the cost again, for a case or with VAT. "
        f"{column_option(table, column, 'current_price')} reads it so all the same, and "
        f"{column_option(table, column, KEEP)} leaves it alone."
    )
    headers.keep(table, column)
    return True


def _reject_unreadable_rows(listing: Listing) -> None:
    """Rejects rows with unreadable cells.

    The reason is the row's own fault, or its leftmost cell's.
    """
    problems = dict(listing.problems)
    for name, parsed in reversed(listing.parsed.items()):
        # Today's policy is only compared with, unless the price is a point on the demand curve.
        is_on_the_curve = name == "current_price" and "sales" in listing.parsed
        if name == "holding_cost":
            advice = _advice_on_holding_rate(listing.table, listing.read[name][0])
            for row, text in parsed.problems.items():
                problems[row] = f"{text} {advice}" if "%" in text else text
        elif not name.startswith("current_") or is_on_the_curve:
            problems |= parsed.problems
    problems |= listing.table.problems
    listing.problems = {row: text for row, text in problems.items() if row not in listing.skipped}


def _require_unit(table: Table, name: str, column: Column, unit: str) -> None:
    if is_unit_for(name, unit):
        return
    if name == "holding_cost" and is_unit_for("holding_rate", unit):
        way_out = _advice_on_holding_rate(table, column)
    elif kind_of(name) == "own" or not unit_of(column.header):
        # Reading the numbers gives the better message for these.
        return
    else:
        way_out = f"If that is only a remark, add {reading_options(table, column, name)}."
    raise InputError(
        f"{table.place}, column {column.header!r}: {unit!r} is no unit for {name}. {way_out}"
    )


def _advice_on_holding_rate(table: Table, column: Column) -> str:
    return f"For a yearly share of unit_cost, add {column_option(table, column, 'holding_rate')}."


def _require_enough(table: Table, read: Found, given_elsewhere: set[str], has_base: bool) -> None:
    """Stop if neither the list nor the base nor a fit gives a figure that every plan needs."""
    price_as_cost = _advice_on_price_as_cost(table, read)
    if read.keys() <= _NOT_ENOUGH_ALONE and "fit" not in given_elsewhere:
        raise InputError(
            f"{table.place} has no column that names a parameter, such as unit_cost. Its headers "
            f"are: {', '.join(table.headers)[:300]}. Say what one means with "
            f"--column, as HEADER=NAME.{price_as_cost}"
        )
    if missing := _missing_figures(read, {*read, *given_elsewhere}):
        base_file = "the base file" if has_base else "a base file (--base)"
        message = f"{table.place} has no column for {', '.join(missing)}."
        message += f" Add them there or in {base_file}."
        if examples := [f'--set "{n}={_EXAMPLES[n]}"' for n in missing if n in _EXAMPLES]:
            message += f" One value for all can be set too, such as {' '.join(examples)}."
        raise InputError(message + (price_as_cost if "unit_cost" in missing else ""))
    if "unit_cost" not in read and (price_as_cost or "sales" in read):
        warn(
            f"{table.place} has no costs, so every product has the base file's "
            f"unit_cost.{price_as_cost}"
        )


def _missing_figures(read: Found, given: set[str]) -> list[str]:
    missing = []
    for name, field in FIELDS.items():
        if not field.required or given & {name, *_SUBSTITUTES.get(name, ())}:
            continue
        if name == "demand_scale":
            missing.append("sales (or demand_scale)")
        elif name != "price_sensitivity" or "demand_scale" in given:
            missing.append(name)
    # Sales are a point on the demand curve only together with a price.
    has_price = given & {"current_price", "fixed_price", "fit"} or "demand_scale" in read
    if "sales" in given and not has_price:
        missing.append("current_price")
    return missing


def _advice_on_price_as_cost(table: Table, read: Found) -> str:
    """A hint that the price column may be the buyer's cost, as in a wholesaler's list, or ""."""
    if "unit_cost" in read or "current_price" not in read:
        return ""
    column = read["current_price"][0]
    if re.search(HINTS["on_the_shelf"], column.header.casefold()):
        return ""
    options = reading_options(table, column, "unit_cost")
    return f" If {column.header!r} is what you pay, add {options}."
