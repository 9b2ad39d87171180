"""The workbook that a buyer hands over: plan, summary, attention, assumptions and orders."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax._version import __version__
from accjax.files import EXCEL_ROWS, Column
from accjax.planning._products import Floats
from accjax.planning.lists import IDENTIFYING, TEXT_COLUMNS
from accjax.planning.report import SKIPPED, TOTALS, Plan
from accjax.planning.workbook._writer import SheetColumn, WorkbookWriter, Worksheet

# More sheets than this make a workbook that is slow to open, and that nobody reads.
_MOST_ORDER_SHEETS = 2000
_MOST_NAMING_COLUMNS = 5
_LONGEST_DETAIL = 1500
_MONEY, _WHOLE = "#,##0.00", "#,##0"
# The row of a table's header, below a sheet's title and subtitle.
_TABLE_TOP = 3
# Text that Excel shows exactly as it was typed when it is stored as a number.
_SHOWN_AS_TYPED = re.compile(r"-?(0|[1-9][0-9]{0,8})(\.[0-9]{1,6})?")
_ON_CASES = (
    "With a free cycle, the cycle is as long as the cases last. Otherwise, what the cycle does "
    "not need (surplus) is paid for, emits, and counts as waste. Today's orders are not held "
    "to whole cases."
)
_ON_DELIVERIES = (
    "delivery_cost is paid once in each base cycle, and shared in proportion to purchases. "
    "Today a supplier is taken to come as often as its most frequent product."
)


def workbook_of(plan: Plan) -> bytes:
    _require_room(plan)
    writer = WorkbookWriter()
    own = {column: _as_typed(plan, column) for column in plan.table.columns}
    naming = [own[column] for column in _naming_columns(plan)]
    _write_plan(writer, plan, list(own.values()))
    _write_summary(writer, plan)
    _write_attention(writer, plan, naming)
    _write_assumptions(writer, plan)
    _write_orders(writer, plan, naming)
    return writer.close()


def _require_room(plan: Plan) -> None:
    # Some rows go to titles and totals.
    if (size := len(plan.added)) > EXCEL_ROWS - 10:
        raise InputError(f"A workbook cannot hold {size:,} products. Write CSV.")
    if (count := len(plan.products.suppliers)) > _MOST_ORDER_SHEETS:
        raise InputError(
            f"A workbook takes the order sheets of {_MOST_ORDER_SHEETS:,} suppliers, not "
            f"{count:,}. Write CSV."
        )


def _as_typed(plan: Plan, column: Column) -> SheetColumn:
    """One of the user's columns, to look as it did in the list."""
    values = column.shown().tolist()
    formats = list(column.formats or ["General"] * len(values))
    figures = [each for name, (each, _) in plan.read.items() if name not in TEXT_COLUMNS]
    # Only a CSV file cannot say which of its cells are numbers.
    if column in figures and column.formats is None:
        for row, value in enumerate(values):
            if isinstance(value, str) and _SHOWN_AS_TYPED.fullmatch(value):
                decimals = len(value.partition(".")[2])
                values[row] = float(value)
                formats[row] = f"0.{'0' * decimals}" if decimals else "General"
    return SheetColumn(column.header, values, formats)


def _added_column(header: str, values: Any) -> SheetColumn:
    """A column that the plan adds. Whole numbers show no decimals, unless they are money."""
    values = pd.Series(values)
    known = values.dropna()
    is_whole = values.dtype.kind in "iuf" and np.allclose(known, known.round(), 0)
    is_money = re.search("price|cost|value|profit|gain", header, re.IGNORECASE)
    number_format = _WHOLE if is_whole and not is_money else _MONEY
    return SheetColumn(header, values.tolist(), number_format, is_added=True)


def _naming_columns(plan: Plan) -> list[Column]:
    """The columns that say which product is meant.

    An order sheet goes to a supplier, so it shows none of the user's other columns.
    """
    read = [column for column, _ in plan.read.values()]
    unused = [column for column in plan.table.columns if column not in read]

    def is_naming(column: Column) -> bool:
        words = column.header.casefold().replace("_", " ").strip()
        is_private = re.search("price|cost|margin|sold|sales|note|comment", words)
        return bool(IDENTIFYING.search(words) and not is_private)

    first_of_text = [column for column in unused if column.cells.dtype.kind == "O"][:1]
    return [*filter(is_naming, unused)][:_MOST_NAMING_COLUMNS] or first_of_text


def _row_labels(plan: Plan, rows: Sequence[int]) -> SheetColumn:
    return SheetColumn("Row of the list", plan.table.rows[list(rows)].tolist())


def _write_plan(writer: WorkbookWriter, plan: Plan, own: list[SheetColumn]) -> None:
    sheet = writer.add_sheet("Plan")
    headers = plan.frame().columns[len(own) :]
    added = [
        _added_column(header, plan.added[name])
        for header, name in zip(headers, plan.added, strict=True)
    ]
    writer.write_table(sheet, 0, [*own, *added])
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.autofilter(0, 0, len(plan.added), len(own) + len(added) - 1)


def _write_summary(writer: WorkbookWriter, plan: Plan) -> None:
    sheet, totals, status = writer.add_sheet("Summary"), plan.totals(), plan.added["status"]
    planned_count = int((status == "optimal").sum())
    if compared_count := int(totals.get("compared", 0)):
        subtitle = (
            f"A year, for the {compared_count:,} products whose price and cycle today are known."
        )
    else:
        subtitle = "The plan, a year. To compare it with today, give today's price and cycle."
    writer.write_heading(sheet, "Summary", subtitle)
    columns = _comparison(totals, compared_count, planned_count)
    writer.write_table(sheet, _TABLE_TOP, columns)

    lines: list[tuple[str, float, str]] = [
        ("Products with a plan", planned_count, _WHOLE),
        ("Products without one", plan.failed.size, _WHOLE),
        ("Rows that are no products", int((status == SKIPPED).sum()), _WHOLE),
        ("Rows that need attention", plan.noted.size, _WHOLE),
    ]
    for name, title in TOTALS.items():
        if name in totals:
            lines.append((title, totals[name], "0.0000" if name == "shadow_price" else _MONEY))
    below_table = _TABLE_TOP + len(columns[0].values) + 2
    for row, (title, value, number_format) in enumerate(lines, start=below_table):
        writer.write(sheet, row, 0, title)
        writer.write(sheet, row, 1, value, number_format)
    sheet.set_column(0, 0, max(len(title) for title, _, _ in lines) + 2)
    sheet.set_column(1, len(columns), 16)


def _comparison(
    totals: dict[str, float], compared_count: int, planned_count: int
) -> list[SheetColumn]:
    """Profit, waste and emissions, today against the plan."""
    titles = {"profit": "Profit", "waste": "Waste, in units", "emissions": "Emissions"}
    columns = [SheetColumn("Figure", [*titles.values()])]
    if compared_count:
        today = np.array([totals[f"current_{name}"] for name in titles])
        change = np.array([totals[name] for name in ("gain", "waste_change", "emissions_change")])
        with np.errstate(all="ignore"):
            share = np.where(today > 0, change / today, np.nan)
        columns += [
            SheetColumn("Today", today.tolist(), _MONEY),
            SheetColumn("Plan", (today + change).tolist(), _MONEY),
            SheetColumn("Gain or change", change.tolist(), "+#,##0.00;-#,##0.00;0.00"),
            SheetColumn("In %", share.tolist(), "+0.0%;-0.0%;0.0%"),
        ]
    if compared_count < planned_count or not compared_count:
        of_all = [totals[name] for name in titles]
        columns.append(SheetColumn(f"Plan, all {planned_count:,}", of_all, _MONEY))
    return columns


def _write_attention(writer: WorkbookWriter, plan: Plan, naming: list[SheetColumn]) -> None:
    sheet, status, noted = writer.add_sheet("Attention"), plan.added["status"], plan.noted
    # Products without a plan come first, and rows that are no products last.
    urgency = np.select([status == SKIPPED, status == "optimal"], [2, 1], 0)
    rows = noted[np.argsort(urgency[noted], kind="stable")].tolist()
    writer.write_heading(sheet, "Rows that need attention", "" if rows else "None.")
    if rows:
        columns = [
            _row_labels(plan, rows),
            *(column.part(rows) for column in naming),
            SheetColumn("Status", status.iloc[rows].tolist()),
            SheetColumn("Note", plan.added["note"].iloc[rows].tolist()),
        ]
        writer.write_table(sheet, _TABLE_TOP, columns, wraps=True)
        sheet.freeze_panes(_TABLE_TOP + 1, 0)


def _write_assumptions(writer: WorkbookWriter, plan: Plan) -> None:
    sheet, sources, products = writer.add_sheet("Assumptions"), plan.sources, plan.products
    assumptions = list(sources.assumptions)
    if (products.case_size > 0).any():
        assumptions.append(_ON_CASES)
    if (products.delivery_cost > 0).any():
        assumptions.append(_ON_DELIVERIES)
    lines = [
        *((name, "Column", source) for name, source in sources.from_columns.items()),
        *((name, "Base file", value) for name, value in sources.from_base.items()),
        ("Not given", "Taken as 0", ", ".join(sources.left_at_zero)),
        ("Not used", "Base file", ", ".join(sources.unused_in_base)),
        ("Not used", "Columns", ", ".join(repr(each.header) for each in sources.unused_columns)),
        *(("Assumption", "", text) for text in assumptions),
        *(("Warning", "", text) for text in plan.warnings),
    ]
    lines = [line for line in lines if line[2]]
    columns = [
        SheetColumn("Figure", [figure for figure, _, _ in lines]),
        SheetColumn("From", [origin for _, origin, _ in lines]),
        SheetColumn("Detail", [detail[:_LONGEST_DETAIL] for _, _, detail in lines]),
    ]
    file_name = plan.table.place.replace("\\", "/").rpartition("/")[2]
    writer.write_heading(sheet, "Assumptions", f"{file_name}, as planned by accjax {__version__}.")
    writer.write_table(sheet, _TABLE_TOP, columns, wraps=True)


def _write_orders(writer: WorkbookWriter, plan: Plan, naming: list[SheetColumn]) -> None:
    """A sheet for each supplier, with its most frequent products first."""
    products, figures = plan.products, _order_figures(plan)
    ordered = np.flatnonzero((plan.added["status"] == "optimal") & (figures["Quantity"] > 0))
    by_supplier = pd.Series(ordered).groupby(products.supplier[ordered]).indices
    # The products without a supplier come last.
    for supplier in sorted(by_supplier, key=lambda supplier: (supplier < 0, supplier)):
        members = ordered[by_supplier[supplier]]
        rows = members[
            np.argsort(figures["Every (days)"][members].round(9), kind="stable")
        ].tolist()
        sheet = _start_order_sheet(writer, plan, supplier)
        columns = [column.part(rows) for column in naming] or [_row_labels(plan, rows)]
        columns += [_added_column(header, values[rows]) for header, values in figures.items()]
        writer.write_table(sheet, _TABLE_TOP, columns)

        total_row, total = _TABLE_TOP + len(rows) + 2, figures["Order value"][rows].sum()
        writer.write(sheet, total_row, 0, "Total when all are due, before VAT", bold=True)
        writer.write(sheet, total_row, len(columns) - 1, total, _MONEY, bold=True)
        sheet.freeze_panes(_TABLE_TOP + 1, 0)
        sheet.repeat_rows(_TABLE_TOP)


def _order_figures(plan: Plan) -> dict[str, Floats]:
    products = plan.products
    cost = np.broadcast_to(products.inputs["unit_cost"], products.size)
    quantity = plan.added["order_quantity"].to_numpy()
    figures = {"Every (days)": plan.added["cycle_days"].to_numpy(), "Quantity": quantity}
    if not np.isnan(products.case_size).all():
        figures |= {"Case size": products.case_size, "Cases": quantity / products.case_size}
    return figures | {"Unit cost": cost, "Order value": cost * quantity}


def _start_order_sheet(writer: WorkbookWriter, plan: Plan, supplier: int) -> Worksheet:
    """`supplier` is a position among the list's suppliers, or -1 for none."""
    suppliers = plan.products.suppliers
    if supplier >= 0:
        name, base_days = suppliers[supplier], plan.planned.base_cycle_days[supplier]
    else:
        name, base_days = "No supplier" if suppliers else "", np.nan
    if np.isnan(base_days):
        subtitle = "Each product is ordered on its own cycle."
    else:
        every = "day" if base_days == 1 else f"{base_days:.3g} days"
        subtitle = f"A delivery every {every}, with each product that is then due."
    sheet = writer.add_sheet(name or "Order")
    writer.write_heading(sheet, f"Order: {name}" if name else "Order", subtitle)
    return sheet
