"""Parse the cells of a table into rows of sales, and leave out the rows that are no sales."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Found, Table, find_column
from accjax.fitting._arrays import Codes, Flags, Floats, combined_codes, first_rows
from accjax.fitting._columns import Numbers, labels_in, numbers_and_problems
from accjax.fitting.sales._groups import GroupKey
from accjax.fitting.sales._header_meanings import names_store
from accjax.fitting.sales._rows import Control, Notes, SalesRows
from accjax.fitting.sales._stated_units import minor_currency_unit, time_unit, without_unit
from accjax.fitting.sales.reading._controls import AS_LEVELS, read_control, read_flags
from accjax.fitting.sales.reading._moments import read_moments, stray_dates
from accjax.fitting.sales.reading._refunds import with_refunds_netted
from accjax.fitting.sales.reading._source import Source
from accjax.fitting.sales.reading._total_rows import find_total_rows


@dataclass(frozen=True)
class RawLines:
    """The sales as they were typed. Their price or quantity may still be takings."""

    source: Source
    rows: SalesRows
    keys: list[GroupKey]
    # For each row of the table, where a column gives the usual cycle.
    usual_cycle: Floats | None
    notes: Notes


def read_lines(source: Source) -> RawLines:
    table, options = source.table, source.options
    numbers, is_total = _read_figures(source)
    count = len(is_total)
    rows = SalesRows(
        table_row=np.arange(count),
        group=np.zeros(count, np.intp),
        price=numbers["price"],
        quantity=numbers["quantity"],
        length=np.full(count, source.period.years) if source.period else numbers["period"],
        age=numbers.get("age"),
    )
    is_heading_or_note = np.isnan(rows.price) & np.isnan(rows.quantity)
    reasons = {"a total of other rows, not a sale": is_total, "no price": is_heading_or_note}
    # The other columns may hold any text in these rows.
    is_no_sale = is_total | is_heading_or_note

    if options.stock_out is not None:
        rows.sold_out = read_flags(table, find_column(table, options.stock_out), is_no_sale)
    rows.controls = _read_controls(source, is_no_sale)
    if options.date is not None:
        rows.moment = read_moments(source, is_no_sale)
        reasons[f"no {options.date}"] = np.isnat(rows.moment)
        _require_filled(table, options.date, np.isnat(rows.moment), is_no_sale)
    labelled = {name: labels_in(find_column(table, name)) for name in options.by}
    for name, (codes, _) in labelled.items():
        reasons[f"no {name}"] = codes < 0
        _require_filled(table, name, codes < 0, is_no_sale)

    notes = Notes(table.at)
    rows = notes.leave_out(rows, reasons)
    if rows.moment is not None:
        reason = "a date far from all others, which is taken for a slip"
        rows = notes.leave_out(rows, {reason: stray_dates(rows.moment)})
    rows = with_refunds_netted(rows, source.unused, notes)
    keys = _assign_groups(rows, labelled)
    return RawLines(source, rows, keys, numbers.get("cycle_time"), notes)


def _read_figures(source: Source) -> tuple[Numbers, Flags]:
    """The numbers in the columns of figures, and which rows are totals of others."""
    table = source.table
    wanted = Found()
    for figure, column in source.figures.items():
        if figure == "price":
            wanted[figure] = without_unit(column), minor_currency_unit(column.header)
        elif figure == "quantity":
            wanted[figure] = without_unit(column), ""
        else:
            wanted[figure] = column, time_unit(column.header)
    numbers, problems = numbers_and_problems(table, wanted, source.options.decimal)
    is_total = find_total_rows(table, numbers["price"], numbers["quantity"])

    quantity = source.figures["quantity"]
    for row, problem in problems.items():
        # Where exports were joined, the header comes again.
        repeats_header = str(quantity.cells.iloc[row]).strip() == quantity.header.strip()
        if not is_total[row] and not repeats_header:
            raise InputError(f"{table.at(row)}: {problem}")
    is_return = numbers["quantity"] < 0
    if is_return.any():
        # Some tills give a refund's price a minus sign too.
        numbers["price"] = np.where(is_return, np.abs(numbers["price"]), numbers["price"])
    for figure, values in numbers.items():
        _require_in_range(table, figure, values, is_total)
    return numbers, is_total


def _require_in_range(table: Table, figure: str, values: Floats, is_total: Flags) -> None:
    is_wrong = np.isinf(values)
    if figure != "quantity":
        is_wrong |= values < 0
    wrong = np.flatnonzero(is_wrong & ~is_total)
    if not wrong.size:
        return
    row = int(wrong[0])
    message = f"{table.at(row)}: {figure} is {values[row]:g}, but must be finite and not negative."
    if figure == "price" and values[row] < 0:
        message += " Write a return as a negative quantity."
    raise InputError(message)


def _read_controls(source: Source, is_no_sale: Flags) -> list[Control]:
    """The controls that are columns. Those of the calendar are made once the periods are known."""
    options, controls = source.options, []
    for given in options.controls:
        name = given.removesuffix(AS_LEVELS)
        if source.is_calendar_control(given):
            if options.date is None:
                raise InputError(f"The control {name} needs the column of dates: --date (date=).")
            continue
        column = find_column(source.table, name)
        if column is source.figures["quantity"] or column is source.figures["price"]:
            raise InputError(f"{name!r} is what is fitted, so it cannot be a control too.")
        as_levels = given.endswith(AS_LEVELS)
        controls += read_control(source.table, column, options.decimal, as_levels, is_no_sale)
    return controls


def _require_filled(table: Table, name: str, is_empty: Flags, is_no_sale: Flags) -> None:
    """A report may state a date or a product only above its first line."""
    empty, sale_count = np.flatnonzero(is_empty & ~is_no_sale), np.count_nonzero(~is_no_sale)
    if sale_count / 2 < len(empty) < sale_count:
        raise InputError(
            f"{table.at(empty[0])}: {name} is empty, here and in most other rows. If each "
            "holds for the rows below it, fill it down. Otherwise delete those rows."
        )


def _assign_groups(rows: SalesRows, labelled: dict[str, tuple[Codes, pd.Index]]) -> list[GroupKey]:
    """Put each row's group and store into `rows`, from the codes and labels of the `by` columns."""
    if not labelled:
        return []
    codes = {
        name: of_table if len(of_table) == len(rows) else of_table[rows.table_row]
        for name, (of_table, _) in labelled.items()
    }
    rows.group = combined_codes(*codes.values())
    if stores := [codes[name] for name in codes if names_store(name)]:
        rows.store = combined_codes(*stores)
    first_of_group = first_rows(rows.group)
    return [
        GroupKey(name, labels, codes[name]).of_groups(first_of_group)
        for name, (_, labels) in labelled.items()
    ]
