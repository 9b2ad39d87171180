"""From a buyer's table to its figures, with nothing passed over in silence."""

import re
from collections.abc import Mapping
from typing import Any

from accjax._errors import InputError, warn
from accjax.files import KEEP, Column, Found, Table, column_option, is_unit_for, unit_of
from accjax.planning._cross_checks import cross_check, price_is_a_cost
from accjax.planning._headers import WORDS, Headers, reading_options
from accjax.planning._listing import Listing
from accjax.planning._passed_over import question_meanings, question_repeats
from accjax.planning._rows import other_rows, take_row_of_units
from accjax.planning._vocabulary import LOOKS, has_period
from accjax.scenario import FIELDS, kind_of

_EXAMPLES = {"order_cost": "20", "holding_cost": "0.002 per day", "shelf_life": "7 days"}
# What makes a required parameter needless.
_IN_PLACE_OF = {
    "demand_scale": {"sales", "fit"},
    "price_sensitivity": {"sales", "fit"},
    "order_cost": {"delivery_cost"},
    "holding_cost": {"holding_rate"},
}


def read_listing(
    table: Table, headers: Headers, base: Mapping[str, Any], decimal: str | None, fitted: set[str]
) -> Listing:
    """`fitted` is what a fit supplies."""
    read, spare = headers.read(table)
    try:
        listing = _parsed(table, read, spare, base, decimal, fitted)
        if price_is_a_cost(listing, decimal) and not headers.is_told(
            table, read["current_price"][0]
        ):
            column = read["current_price"][0]
            warn(
                f"{table.place}: the column {column.header.strip()!r} is not used as today's "
                "price, since it is the cost again, for a case or with VAT. "
                f"{column_option(table, column, 'current_price')} reads it so all the same, and "
                f"{column_option(table, column, KEEP)} leaves it alone."
            )
            headers.keep(table, column)
            read, spare = headers.read(table)
            listing = _parsed(table, read, spare, base, decimal, fitted)
        unexplained = cross_check(listing, spare, headers.about_vat(table), decimal)
    except InputError:
        # An unused column is often the cause.
        headers.question(table, spare, read)
        raise
    headers.question(table, unexplained, read)
    question_meanings(table, unexplained, read)
    _refuse_unreadable_rows(listing)
    question_repeats(listing, spare)
    return listing


def _parsed(
    table: Table,
    read: Found,
    spare: list[Column],
    base: Mapping[str, Any],
    decimal: str | None,
    fitted: set[str],
) -> Listing:
    skipped = take_row_of_units(table, _figures(read))
    if "delivery_cost" in read and "supplier" not in read:
        # With no supplier to share it, it is the cost of each product's own orders.
        column, unit = read.pop("delivery_cost")
        if read.setdefault("order_cost", (column, unit))[0] is not column:
            warn(f"{table.place}: {column.header!r} is not used without a column of suppliers.")
    if "sales" in read and not _has_period(*read["sales"]):
        if not (fitted or "demand_scale" in read):
            column = read["sales"][0]
            raise InputError(
                f"{table.place}: the column {column.header!r} does not say in what time that "
                f"much is sold. Add {reading_options(table, column, 'sales')}, or "
                f"{column_option(table, column, KEEP)} to leave it alone."
            )
        spare.append(read.pop("sales")[0])
    if "elasticity" in read and (fitted or "sales" not in {*read, *base}):
        warn(
            f"{table.place}: the column {read.pop('elasticity')[0].header!r} is not used. An "
            "elasticity counts only beside today's price and sales, and without a fit."
        )
    _require_enough(table, read, {*base, *fitted}, bool(base))
    for name, (column, unit) in _figures(read).items():
        _require_unit(table, name, column, unit)
    parsed = table.numbers(_figures(read), decimal, doubts=False)
    skipped, empty = other_rows(table, read, parsed, skipped)
    listing = Listing(table, read, parsed, base, skipped, {})
    for name in parsed.keys() & {"sales", "demand_scale", "price_sensitivity"} if fitted else ():
        use = (
            "only for comparison where there is" if name == "sales" else "only for products without"
        )
        listing.changes[name] = [f"{use} a sound fit"]
    if not fitted and {"sales", "demand_scale"} <= parsed.keys():
        listing.changes["sales"] = ["only where demand_scale is empty"]
    listing.refuse(empty, "The row has none of the figures that the others have.")
    return listing


def _refuse_unreadable_rows(listing: Listing) -> None:
    parsed = listing.parsed
    for name, each in reversed(parsed.items()):
        if name == "holding_cost":
            _advise_on_percentages(listing)
        if not name.startswith("current_") or (name == "current_price" and "sales" in parsed):
            listing.problems |= each.problems
    listing.problems |= listing.table.problems
    listing.problems = {r: text for r, text in listing.problems.items() if r not in listing.skipped}


def _figures(read: Found) -> Found:
    return {name: found for name, found in read.items() if name not in WORDS}


def _has_period(column: Column, unit: str) -> bool:
    if has_period(unit) or has_period(column.unit):
        return True
    in_cells = Column("", column.cells, column.formats).parse("sales", "", ".", False).units
    return any(map(has_period, in_cells))


def _require_unit(table: Table, name: str, column: Column, unit: str) -> None:
    if is_unit_for(name, unit):
        return
    if name == "holding_cost" and is_unit_for("holding_rate", unit):
        way_out = _as_a_rate(table, column)
    elif kind_of(name) == "own" or not unit_of(column.header):
        return
    else:
        way_out = f"If that is only a remark, add {reading_options(table, column, name)}."
    raise InputError(
        f"{table.place}, column {column.header!r}: {unit!r} is no unit for {name}. {way_out}"
    )


def _as_a_rate(table: Table, column: Column) -> str:
    option = column_option(table, column, "holding_rate")
    return f"For a yearly share of unit_cost, add {option}."


def _advise_on_percentages(listing: Listing) -> None:
    problems = listing.parsed["holding_cost"].problems
    advice = _as_a_rate(listing.table, listing.read["holding_cost"][0])
    problems |= {row: f"{text} {advice}" for row, text in problems.items() if "%" in text}


def _require_enough(table: Table, read: Found, others: set[str], has_base: bool) -> None:
    if not read.keys() - {"cash_share", "supplier", "current_price", "current_cycle_time"} and (
        "fit" not in others
    ):
        raise InputError(
            f"{table.place} has no column that names a parameter, such as unit_cost. Its headers "
            f"are: {', '.join(table.headers)[:300]}. Say what one means with "
            f"--column, as HEADER=NAME.{_price_as_cost(table, read)}"
        )
    given = {*read, *others}
    missing = [
        "sales (or demand_scale)" if name == "demand_scale" else name
        for name, field in FIELDS.items()
        if field.required and not given & {name, *_IN_PLACE_OF.get(name, ())}
        if name != "price_sensitivity" or "demand_scale" in given
    ]
    is_priced = given & {"current_price", "fixed_price", "fit"} or "demand_scale" in read
    if "sales" in given and not is_priced:
        missing.append("current_price")
    as_cost = _price_as_cost(table, read)
    if missing:
        settings = [f'--set "{name}={_EXAMPLES[name]}"' for name in missing if name in _EXAMPLES]
        such_as = f" One value for all can be set too, such as {' '.join(settings)}."
        raise InputError(
            f"{table.place} has no column for {', '.join(missing)}. Add them there or in "
            f"{'the base file' if has_base else 'a base file (--base)'}."
            f"{such_as * bool(settings)}{as_cost * ('unit_cost' in missing)}"
        )
    if "unit_cost" not in read and (as_cost or "sales" in read):
        warn(
            f"{table.place} has no costs, so every product has the base file's unit_cost.{as_cost}"
        )


def _price_as_cost(table: Table, read: Found) -> str:
    """A wholesaler's price is the buyer's cost."""
    if "unit_cost" in read or "current_price" not in read:
        return ""
    column = read["current_price"][0]
    if re.search(LOOKS["on_the_shelf"], column.header.casefold()):
        return ""
    return (
        f" If {column.header!r} is what you pay, add {reading_options(table, column, 'unit_cost')}."
    )
