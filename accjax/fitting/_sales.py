"""Sales records, read from a table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from accjax._errors import InputError, unknown
from accjax.files import (
    Column,
    Found,
    Table,
    find_column,
    is_named,
    read_dates,
    read_table,
    unit_of,
    with_dates_carried_down,
)
from accjax.fitting._calendar import CALENDAR_CONTROLS, PERIODS, Step, step_of
from accjax.fitting._columns import labels_in, numbers_and_problems
from accjax.fitting._controls import AS_LEVELS, read_control, read_flags
from accjax.fitting._headers import names_discount, names_store
from accjax.fitting._lines import with_refunds
from accjax.fitting._price_mix import Markdowns, without_price_mix
from accjax.fitting._records import Remarks, Sales
from accjax.fitting._request import Request, held_shelf_life, names_in, one_cycle
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Flags, crossed, one_of_each
from accjax.fitting._slips import doubled_lines, require_one_unit, split_names, wild_figures
from accjax.fitting._takings import with_unit_prices
from accjax.fitting._totals import total_rows
from accjax.fitting._units import in_any_unit, small_change, step_in, time_unit


class Key(NamedTuple):
    """A `by` column: its labels, and which of them each group has."""

    name: str
    labels: pd.Index
    of_group: Codes


@dataclass
class Records:
    request: Request
    table: Table
    sales: Sales
    remarks: Remarks
    keys: list[Key]
    step: Step | None
    # The controls that the dates give.
    calendar: list[str]
    shelf_life: float | None
    unused: list[Column]
    # The period that the header of the quantities names, and that of their units attribute.
    stated_step: Step | None
    rate_step: Step | None
    # For each group.
    pool: Codes | None = None
    usual_cycle: Floats | None = None
    markdowns: Markdowns | None = None

    @property
    def group_count(self) -> int:
        return len(self.keys[0].of_group) if self.keys else 1

    def group_name(self, group: int) -> str:
        return " / ".join(str(key.labels[key.of_group[group]]) for key in self.keys)


def read_sales(source: Any, request: Request) -> Records:
    step, shelf_life = step_of(request.period), held_shelf_life(request)
    cycle = one_cycle(request.usual_cycle)
    named = {"price": request.price, "quantity": request.quantity, "age": request.age}
    named["period"] = None if step else request.period
    named["cycle_time"] = request.usual_cycle if cycle is None else None
    controls = [name.removesuffix(AS_LEVELS) for name in request.controls]
    others = [
        *request.by,
        *controls,
        request.date,
        request.stock_out,
        request.pool,
        request.takings,
    ]
    headers = [header for header in [*named.values(), *others] if isinstance(header, str)]
    table = read_table(
        source,
        lambda text: any(is_named(text, header) for header in headers),
        request.encoding,
        request.sheet,
        headers,
    )
    table = with_dates_carried_down(table, request.date)
    if not step and not _has(table, request.period):
        raise unknown("period", request.period, [*PERIODS, *table.headers])
    takings = None if request.takings is None else find_column(table, request.takings)
    if takings is not None:
        named[_role_of_takings(table, request, takings)] = request.takings
    for name in ("price", "quantity"):
        if named[name] == name and not _has(table, name):
            instead = ", or a column of takings with --takings (takings=)" * (
                name == "price" and takings is None
            )
            raise InputError(
                f"{table.place}: {unknown('column', name, table.headers)} Name it with --{name} "
                f"({name}=){instead}."
            )
    columns = {name: find_column(table, h) for name, h in named.items() if h is not None}
    numbers, totals = _numbers(table, columns, request.decimal)
    count = len(totals)
    sales = Sales(
        np.arange(count),
        np.zeros(count, np.intp),
        numbers["price"],
        numbers["quantity"],
        np.full(count, step.years) if step else numbers["period"],
        numbers.get("age"),
        None,
        [],
    )
    reasons = {"a total of other rows, not a sale": totals}
    # Notes and headings hold neither.
    reasons["no price"] = np.isnan(sales.price) & np.isnan(sales.quantity)
    skipped = totals | reasons["no price"]
    if request.stock_out is not None:
        sales.sold_out = read_flags(table, find_column(table, request.stock_out), skipped)
    calendar = _read_controls(table, request, columns, sales, skipped)
    if request.date is not None:
        sales.moment = _dates(table, request, skipped)
        reasons[f"no {request.date}"] = np.isnat(sales.moment)
        _require_filled(table, request.date, np.isnat(sales.moment), skipped)
    labelled = [labels_in(find_column(table, name)) for name in request.by]
    reasons |= {f"no {name}": each[0] < 0 for name, each in zip(request.by, labelled, strict=True)}
    for name in request.by:
        _require_filled(table, name, reasons[f"no {name}"], skipped)
    remarks = Remarks(table.at)
    sales = remarks.without(sales, reasons)
    unused = [
        column
        for position, column in enumerate(table.columns, 1)
        if not any(is_named(column.header, name) or name == f"#{position}" for name in headers)
    ]
    sales = with_refunds(sales, unused, remarks)
    keys = _group(sales, request.by, labelled)
    require_one_unit(table, sales, columns, unused)
    figures = columns if takings is None else columns | {"takings": takings}
    sales = with_unit_prices(sales, table, figures, unused, request.decimal, remarks)
    remarks.doubts += [*wild_figures(table, sales), *doubled_lines(sales)]
    remarks.doubts += [line for key in keys for line in split_names(key.name, key.labels)]
    remarks.assumptions += _about_prices(columns["price"].header, unused)
    in_controls = [c for c in table.columns if any(is_named(c.header, name) for name in controls)]
    sales, markdowns, explaining = without_price_mix(
        sales, step, table, unused + in_controls, request.decimal, remarks
    )
    unused = [column for column in unused if column not in explaining]

    steps = (step_in(unit_of(columns["quantity"].header)), step_in(columns["quantity"].unit))
    records = Records(
        request, table, sales, remarks, keys, step, calendar, shelf_life, unused, *steps
    )
    records.pool, records.markdowns = _pools(records), markdowns
    if cycle is not None:
        records.usual_cycle = np.full(records.group_count, cycle)
    elif "cycle_time" in numbers:
        records.usual_cycle = _cycles(records, numbers["cycle_time"][sales.row])
    return records


def _role_of_takings(table: Table, request: Request, takings: Column) -> str:
    """Takings stand in for the price, unless there is a price and no other column of units."""
    if request.quantity == "quantity" and not _has(table, "quantity"):
        has_price = request.price != "price" or _has(table, "price")
        is_other = has_price and find_column(table, request.price) is not takings
        return "quantity" if is_other else "price"
    return "quantity" if find_column(table, request.quantity) is takings else "price"


def _has(table: Table, name: str) -> bool:
    return any(is_named(header, name) for header in table.headers)


def _require_filled(table: Table, name: str, empty: Flags, skipped: Flags) -> None:
    """A report may state a date or a product only above its first line."""
    rows = np.flatnonzero(empty & ~skipped)
    if np.count_nonzero(~skipped) / 2 < len(rows) < np.count_nonzero(~skipped):
        raise InputError(
            f"{table.at(rows[0])}: {name} is empty, here and in most other rows. If each "
            "holds for the rows below it, fill it down. Otherwise delete those rows."
        )


def _about_prices(header: str, unused: list[Column]) -> list[str]:
    notes = [
        f"{header!r} is taken as what was paid, so {column.header!r} is not taken off it."
        for column in unused
        if names_discount(column.header)
    ]
    if unit := small_change(header):
        notes.append(f"{header!r} is in {unit}, so it is divided by 100.")
    return notes


def _numbers(
    table: Table, columns: dict[str, Column], decimal: str | None
) -> tuple[dict[str, Floats], Flags]:
    """The columns' numbers, and which rows are totals."""
    wanted: Found = {
        name: (in_any_unit(column), small_change(column.header) if name == "price" else "")
        if name in ("price", "quantity")
        else (column, time_unit(column.header))
        for name, column in columns.items()
    }
    numbers, problems = numbers_and_problems(table, wanted, decimal)
    totals = total_rows(table, numbers["price"], numbers["quantity"])
    quantity = columns["quantity"]
    for row, problem in problems.items():
        # Where exports were joined, the header comes again.
        if not totals[row] and str(quantity.cells.iloc[row]).strip() != quantity.header.strip():
            raise InputError(f"{table.at(row)}: {problem}")
    if (is_return := numbers["quantity"] < 0).any():
        # Some tills give a refund's price a minus sign too.
        numbers["price"] = np.where(is_return, np.abs(numbers["price"]), numbers["price"])
    for name, values in numbers.items():
        wrong = np.isinf(values) | ((values < 0) & (name != "quantity"))
        for row in np.flatnonzero(wrong & ~totals)[:1].tolist():
            hint = " Write a return as a negative quantity." * bool(
                name == "price" and values[row] < 0
            )
            raise InputError(
                f"{table.at(row)}: {name} is {values[row]:g}, but must be finite and not "
                f"negative.{hint}"
            )
    return numbers, totals


def _read_controls(
    table: Table, request: Request, taken: dict[str, Column], sales: Sales, skipped: Flags
) -> list[str]:
    """Put the columns' controls into `sales`, and return those that are left to the dates."""
    calendar = []
    for given in request.controls:
        name = given.removesuffix(AS_LEVELS)
        if name.casefold() in CALENDAR_CONTROLS and not _has(table, name):
            if request.date is None:
                raise InputError(f"The control {name} needs the column of dates: --date (date=).")
            calendar.append(name.casefold())
            continue
        column = find_column(table, name)
        if column is taken["quantity"] or column is taken["price"]:
            raise InputError(f"{name!r} is what is fitted, so it cannot be a control too.")
        sales.controls += read_control(table, column, request.decimal, name != given, skipped)
    return calendar


def _dates(table: Table, request: Request, skipped: Flags) -> Any:
    column = find_column(table, str(request.date))
    moments = read_dates(
        column.cells, request.date_order, f"{table.place}, column {column.header!r}"
    )
    unread = column.cells[np.isnat(moments) & ~skipped].astype("str").fillna("").str.strip()
    for row, text in unread[unread != ""].head(1).items():
        order = f" in the order {request.date_order}" if request.date_order else " like the others"
        raise InputError(
            f"{table.at(row)}: {column.header} is {text[:60]!r}, which is no date{order}. Write "
            "it with its year, as in 2025-03-31 or 31 Mar 2025 14:30."
        )
    return moments


def _group(sales: Sales, by: list[str], labelled: list[tuple[Codes, pd.Index]]) -> list[Key]:
    """Put each row's group into `sales`."""
    if not by:
        return []
    codes = [each if len(each) == len(sales.row) else each[sales.row] for each, _ in labelled]
    sales.group = crossed(*codes)
    if stores := [each for name, each in zip(by, codes, strict=True) if names_store(name)]:
        sales.shop = crossed(*stores)
    keys, first = [], one_of_each(sales.group)
    for name, each, (_, labels) in zip(by, codes, labelled, strict=True):
        used, of_group = np.unique(each[first], return_inverse=True)
        keys.append(Key(name, labels[used], of_group))
    return keys


def _pools(records: Records) -> Codes | None:
    pool, sales = records.request.pool, records.sales
    if pool is None or pool is False:
        return None
    if not records.keys:
        raise InputError("pool needs products to pool. Name their column with --by (by=).")
    if pool is True or (pool == "all" and not _has(records.table, "all")):
        return np.zeros(records.group_count, np.intp)
    codes = labels_in(find_column(records.table, names_in("pool", pool)[0]))[0][sales.row] + 1
    pools = np.zeros(records.group_count, np.intp)
    np.maximum.at(pools, sales.group, codes)
    for at in np.flatnonzero((codes > 0) & (codes != pools[sales.group]))[:1]:
        raise InputError(
            f"{records.table.at(sales.row[at])}: {records.group_name(sales.group[at])} has more "
            f"than one {pool}, but can be in one pool only. Mend that, or add it to --by (by=)."
        )
    return pools


def _cycles(records: Records, cycles: Floats) -> Floats:
    usual = pd.Series(np.where(cycles > 0, cycles, np.nan)).groupby(records.sales.group).median()
    return np.asarray(usual, float)
