"""The workbook that a buyer hands over: plan, summary, attention, orders and assumptions."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax._version import __version__
from accjax.files import EXCEL_ROWS, Column
from accjax.planning._headers import WORDS
from accjax.planning._outcome import SKIPPED, TOTALS, Plan
from accjax.planning._vocabulary import IDENTIFYING
from accjax.planning._worksheets import Book, Cells

_MOST_ORDER_SHEETS = 2000
_MONEY, _WHOLE = "#,##0.00", "#,##0"
# Text that Excel shows exactly as it was typed when it is stored as a number.
_SHOWN_AS_TYPED = re.compile(r"-?(0|[1-9][0-9]{0,8})(\.[0-9]{1,6})?")


def workbook_of(plan: Plan) -> bytes:
    if (size := len(plan.added)) > EXCEL_ROWS - 10:
        raise InputError(f"A workbook cannot hold {size:,} products. Write CSV.")
    if (count := len(plan.products.suppliers)) > _MOST_ORDER_SHEETS:
        raise InputError(
            f"A workbook takes the order sheets of {_MOST_ORDER_SHEETS:,} suppliers, not "
            f"{count:,}. Write CSV."
        )
    book = Book()
    first, summary, attention, assumptions = map(
        book.sheet, ("Plan", "Summary", "Attention", "Assumptions")
    )
    own = {column: _as_it_was(plan, column) for column in plan.table.columns}
    names = [own[column] for column in _identifying(plan)]
    headers = plan.frame().columns[len(own) :]
    added = [_figures(h, plan.added[name]) for h, name in zip(headers, plan.added, strict=True)]
    book.table(first, 0, [*own.values(), *added])
    first.freeze_panes(1, 0)
    first.repeat_rows(0)
    first.autofilter(0, 0, size, len(own) + len(added) - 1)
    _summary(book, summary, plan)
    _attention(book, attention, plan, names)
    _assumptions(book, assumptions, plan)
    _orders(book, plan, names)
    return book.close()


def _as_it_was(plan: Plan, column: Column) -> Cells:
    values = column.shown().tolist()
    formats = list(column.formats or ["General"] * len(values))
    is_figure = any(column is each for name, (each, _) in plan.read.items() if name not in WORDS)
    # Only a CSV file cannot say which of its cells are numbers.
    if is_figure and column.formats is None:
        for row, value in enumerate(values):
            if isinstance(value, str) and _SHOWN_AS_TYPED.fullmatch(value):
                decimals = len(value.partition(".")[2])
                values[row] = float(value)
                formats[row] = f"0.{'0' * decimals}" if decimals else "General"
    return Cells(column.header, values, formats)


def _figures(header: str, values: Any) -> Cells:
    values = pd.Series(values)
    known = values.dropna()
    is_whole = values.dtype.kind in "iuf" and np.allclose(known, known.round(), 0)
    is_count = is_whole and not re.search("price|cost|value|profit|gain", header, re.IGNORECASE)
    return Cells(header, values.tolist(), _WHOLE if is_count else _MONEY, is_added=True)


def _identifying(plan: Plan) -> list[Column]:
    """An order sheet leaves the shop, so it holds none of the user's other columns."""
    read = [column for column, _ in plan.read.values()]
    spare = [column for column in plan.table.columns if column not in read]
    named = [
        column
        for column in spare
        if IDENTIFYING.search(words := column.header.casefold().replace("_", " ").strip())
        and not re.search("price|cost|margin|sold|sales|note|comment", words)
    ]
    return named[:5] or [column for column in spare if column.cells.dtype.kind == "O"][:1]


def _rows_of(cells: Cells, rows: Sequence[int]) -> Cells:
    formats = cells.formats if isinstance(cells.formats, str) else [cells.formats[i] for i in rows]
    return cells._replace(values=[cells.values[row] for row in rows], formats=formats)


def _row_labels(plan: Plan, rows: Sequence[int]) -> Cells:
    return Cells("Row of the list", plan.table.rows[list(rows)].tolist())


def _summary(book: Book, sheet: Any, plan: Plan) -> None:
    totals, status = plan.totals(), plan.added["status"]
    compared, done = int(totals.get("compared", 0)), int((status == "optimal").sum())
    book.heading(
        sheet,
        "Summary",
        f"A year, for the {compared:,} products whose price and cycle today are known."
        if compared
        else "The plan, a year. To compare it with today, give today's price and cycle.",
    )
    titles = {"profit": "Profit", "waste": "Waste, in units", "emissions": "Emissions"}
    columns = [Cells("Figure", [*titles.values()])]
    if compared:
        today = np.array([totals[f"current_{name}"] for name in titles])
        change = np.array([totals[name] for name in ("gain", "waste_change", "emissions_change")])
        with np.errstate(all="ignore"):
            share = np.where(today > 0, change / today, np.nan)
        columns += [
            Cells("Today", today.tolist(), _MONEY),
            Cells("Plan", (today + change).tolist(), _MONEY),
            Cells("Gain or change", change.tolist(), "+#,##0.00;-#,##0.00;0.00"),
            Cells("In %", share.tolist(), "+0.0%;-0.0%;0.0%"),
        ]
    if compared < done or not compared:
        columns.append(Cells(f"Plan, all {done:,}", [totals[name] for name in titles], _MONEY))
    book.table(sheet, 3, columns)
    counts = {
        "Products with a plan": done,
        "Products without one": plan.failed.size,
        "Rows that are no products": int((status == SKIPPED).sum()),
        "Rows that need attention": plan.noted.size,
    }
    lines: list[tuple[str, float, str]] = [
        (title, count, _WHOLE) for title, count in counts.items()
    ]
    lines += [
        (text, totals[name], "0.0000" if name == "shadow_price" else _MONEY)
        for name, text in TOTALS.items()
        if name in totals
    ]
    for row, (title, value, shown) in enumerate(lines, start=8):
        book.write(sheet, row, 0, title)
        book.write(sheet, row, 1, value, shown)
    sheet.set_column(0, 0, max(len(title) for title, _, _ in lines) + 2)
    sheet.set_column(1, len(columns), 16)


def _attention(book: Book, sheet: Any, plan: Plan, names: list[Cells]) -> None:
    status, note = plan.added["status"], plan.added["note"]
    # Those without a plan come first.
    order = np.select([status == SKIPPED, status == "optimal"], [2, 1], 0)
    noted = plan.noted
    rows = noted[np.argsort(order[noted], kind="stable")].tolist()
    book.heading(sheet, "Rows that need attention", "" if rows else "None.")
    if rows:
        said = [Cells(each.name.title(), each.iloc[rows].tolist()) for each in (status, note)]
        columns = [_row_labels(plan, rows), *(_rows_of(each, rows) for each in names), *said]
        book.table(sheet, 3, columns, wraps=True)
        sheet.freeze_panes(4, 0)


def _assumptions(book: Book, sheet: Any, plan: Plan) -> None:
    account = plan.account
    rows = [
        *((name, "Column", source) for name, source in account.from_columns.items()),
        *((name, "Base file", value) for name, value in account.from_base.items()),
        ("Not given", "Taken as 0", ", ".join(account.left_at_zero)),
        ("Not used", "Base file", ", ".join(account.unused_in_base)),
        ("Not used", "Columns", ", ".join(repr(column.header) for column in account.unused)),
        *(("Assumption", "", text) for text in [*account.assumptions, *_conventions(plan)]),
        *(("Warning", "", text) for text in plan.warnings),
    ]
    place = plan.table.place.replace("\\", "/").rpartition("/")[2]
    book.heading(sheet, "Assumptions", f"{place}, as planned by accjax {__version__}.")
    columns = zip(
        *((what, source, text[:1500]) for what, source, text in rows if text), strict=True
    )
    headers = ("Figure", "From", "Detail")
    book.table(sheet, 3, [Cells(*each) for each in zip(headers, columns, strict=True)], wraps=True)


def _conventions(plan: Plan) -> list[str]:
    cases = (
        "With a free cycle, the cycle is as long as the cases last. Otherwise, what the cycle does "
        "not need (surplus) is paid for, emits, and counts as waste. Today's orders are not held "
        "to whole cases."
    )
    deliveries = (
        "delivery_cost is paid once in each base cycle, and shared in proportion to purchases. "
        "Today a supplier is taken to come as often as its most frequent product."
    )
    in_use = {cases: plan.products.case_size, deliveries: plan.products.delivery_cost}
    return [text for text, figures in in_use.items() if (figures > 0).any()]


def _orders(book: Book, plan: Plan, names: list[Cells]) -> None:
    products, added = plan.products, plan.added
    cost = np.broadcast_to(products.inputs["unit_cost"], products.size)
    quantity, cycle = added["order_quantity"].to_numpy(), added["cycle_days"].to_numpy()
    figures = {"Every (days)": cycle, "Quantity": quantity}
    if not np.isnan(products.case_size).all():
        figures |= {"Case size": products.case_size, "Cases": quantity / products.case_size}
    figures |= {"Unit cost": cost, "Order value": cost * quantity}
    ordered = np.flatnonzero((added["status"] == "optimal") & (quantity > 0))
    groups = pd.Series(ordered).groupby(products.supplier[ordered]).indices
    for code in sorted(groups, key=lambda code: (code < 0, code)):
        rows = ordered[groups[code]]
        rows = rows[np.argsort(cycle[rows].round(9), kind="stable")].tolist()
        has_suppliers = bool(products.suppliers)
        name = products.suppliers[code] if code >= 0 else "No supplier" * has_suppliers
        sheet = book.sheet(name or "Order")
        days = plan.planned.base_cycle_days
        is_joint = 0 <= code < len(days) and not np.isnan(days[code])
        every = ("day" if days[code] == 1 else f"{days[code]:.3g} days") if is_joint else ""
        book.heading(
            sheet,
            f"Order: {name}" if name else "Order",
            f"A delivery every {every}, with each product that is then due."
            if is_joint
            else "Each product is ordered on its own cycle.",
        )
        labels = [_rows_of(each, rows) for each in names] or [_row_labels(plan, rows)]
        book.table(sheet, 3, [*labels, *(_figures(h, v[rows]) for h, v in figures.items())])
        end, last = 4 + len(rows), len(labels) + len(figures) - 1
        book.write(sheet, end + 1, 0, "Total when all are due, before VAT", bold=True)
        book.write(sheet, end + 1, last, figures["Order value"][rows].sum(), _MONEY, bold=True)
        sheet.freeze_panes(4, 0)
        sheet.repeat_rows(3)
