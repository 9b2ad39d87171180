"""The workbook that a buyer hands over: plan, summary, attention, assumptions and orders."""

import numpy as np

from accjax._errors import InputError
from accjax._version import __version__
from accjax.files import EXCEL_ROWS
from accjax.planning.report import SKIPPED, Plan
from accjax.planning.workbook._columns import added_column, as_typed, naming_columns, row_labels
from accjax.planning.workbook._layout import pages_across
from accjax.planning.workbook._orders import write_orders
from accjax.planning.workbook._replay import write_replay
from accjax.planning.workbook._summary import write_summary
from accjax.planning.workbook._writer import (
    TABLE_TOP,
    SheetColumn,
    WorkbookWriter,
    fit_to_page,
    set_footer,
    set_widths,
)

# More sheets than this make a workbook that is slow to open, and that nobody reads.
_MOST_ORDER_SHEETS = 2000
_LONGEST_DETAIL = 1500
# Wrapped notes make rows several times as high, on every page. A longer plan prints without them.
_MOST_ROWS_PRINTED_WITH_NOTES = 40
# In digits, for a column of sentences.
_WIDEST_SENTENCES = 70
_ON_CASES = (
    "A standing order on a free cycle lasts as long as its cases. On a set cycle, what it does "
    "not need (the column surplus) is paid for, emits, and counts as waste in the yearly figures."
)
_ON_PRESENT_PRACTICE = (
    "current_profit is that of the shop's present prices and cycles, without the cost of cases."
)
_ON_ORDER_NOW = (
    "order_now is in whole cases. What is left of them stays on the shelf, and is counted as stock "
    "for the next order."
)
_ON_CASES_CARRIED_OVER = (
    "Under random demand, each order is whole cases. What is left of them stays on the shelf "
    "until it sells or expires, and makes the next order smaller."
)
_ON_DAYS = (
    "A product with delivery days is ordered for each of them, unless its smallest order lasts "
    "longer, and what is left of a case is carried over. Its yearly figures are not exact."
)
_ON_DELIVERIES = (
    "delivery_cost is paid once in each base cycle, and shared in proportion to purchases. "
    "Today a supplier is taken to come as often as its most frequent product."
)


def workbook_of(plan: Plan) -> bytes:
    _require_room(plan)
    writer = WorkbookWriter()
    own = {column: as_typed(plan, column) for column in plan.table.columns}
    naming = [own[column] for column in naming_columns(plan)]
    _write_plan(writer, plan, list(own.values()))
    write_summary(writer, plan)
    _write_attention(writer, plan, naming)
    _write_assumptions(writer, plan)
    if plan.replay:
        write_replay(writer, plan, plan.replay, naming)
    if "rule" in plan.added:
        _write_rules(writer, plan, naming)
    write_orders(writer, plan, naming)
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


def _write_plan(writer: WorkbookWriter, plan: Plan, own: list[SheetColumn]) -> None:
    """Too wide for one page, it goes on to further ones. It is never shrunk until it fits."""
    sheet = writer.add_sheet("Plan")
    headers = plan.frame().columns[len(own) :][: plan.added.shape[1]]
    added = [
        added_column(header, plan.added[name])
        for header, name in zip(headers, plan.added, strict=True)
    ]
    unprinted = 0
    if len(plan.added) > _MOST_ROWS_PRINTED_WITH_NOTES or "rule" in plan.added:
        unprinted = len(added) - [*plan.added].index("note")
        added[-unprinted:] = [each._replace(wraps=False) for each in added[-unprinted:]]
        set_footer(sheet, "The notes are on the sheet Attention.")
        sheet.print_area(0, 0, len(plan.added), len(own) + len(added) - unprinted - 1)
    columns = [*own, *added]
    widths = [column.width() for column in columns]
    set_widths(sheet, widths)
    writer.write_table(sheet, 0, columns, widths)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(plan.added), len(columns) - 1)

    naming = [plan.table.columns.index(column) for column in naming_columns(plan)]
    pages = pages_across(widths[: len(widths) - unprinted], naming or [0], first_added=len(own))
    sheet.set_landscape()
    sheet.set_print_scale(int(100 * pages.scale))
    sheet.set_v_pagebreaks(pages.breaks)
    sheet.print_across()
    sheet.repeat_rows(0)
    if pages.repeated:
        sheet.repeat_columns(pages.repeated[0], pages.repeated[-1])


def _write_attention(writer: WorkbookWriter, plan: Plan, naming: list[SheetColumn]) -> None:
    sheet, status, noted = writer.add_sheet("Attention"), plan.added["status"], plan.noted
    # Products without a plan come first, then notes on today's order, and last what is no product.
    urgency = np.where(status == SKIPPED, 3, 2)
    urgency[plan.planned.noted_orders] = 1
    urgency[plan.failed] = 0
    rows = noted[np.argsort(urgency[noted], kind="stable")].tolist()
    columns = [
        row_labels(plan, rows),
        *(column.part(rows) for column in naming),
        SheetColumn("Status", status.iloc[rows].tolist()),
        SheetColumn("Note", plan.added["note"].iloc[rows].tolist(), widest=_WIDEST_SENTENCES),
    ]
    widths = fit_to_page(sheet, columns)
    writer.write_heading(sheet, "Rows that need attention", "" if rows else "None.", widths)
    if rows:
        writer.write_table(sheet, TABLE_TOP, columns, widths)
        sheet.freeze_panes(TABLE_TOP + 1, 0)
        sheet.repeat_rows(TABLE_TOP)


def _write_rules(writer: WorkbookWriter, plan: Plan, naming: list[SheetColumn]) -> None:
    sheet, rows = writer.add_sheet("Rules"), np.flatnonzero(plan.added["rule"] != "").tolist()
    columns = [column.part(rows) for column in naming] or [row_labels(plan, rows)]
    rules = plan.added["rule"].iloc[rows].tolist()
    columns.append(SheetColumn("Rule", rules, widest=_WIDEST_SENTENCES))
    widths = fit_to_page(sheet, columns)
    subtitle = "How much to order, from the stock on the morning of the order."
    writer.write_heading(sheet, "Ordering rules", subtitle, widths)
    writer.write_table(sheet, TABLE_TOP, columns, widths)
    sheet.freeze_panes(TABLE_TOP + 1, 0)
    sheet.repeat_rows(TABLE_TOP)


def _on_cases(plan: Plan) -> list[str]:
    """Only what holds for some product of this plan."""
    added, is_simulated = plan.added, "rule" in plan.added
    has_cases = plan.products.case_size > 0
    has_surplus = "surplus" in added and (added["surplus"] > 0).any()
    applies = {
        _ON_ORDER_NOW: plan.order_date is not None,
        _ON_CASES_CARRIED_OVER: is_simulated,
        _ON_CASES: has_surplus
        or not (is_simulated or plan.planned.rhythms.applies[has_cases].all()),
        _ON_PRESENT_PRACTICE: "current_profit" in added and not is_simulated,
    }
    return [text for text, holds in applies.items() if holds]


def _write_assumptions(writer: WorkbookWriter, plan: Plan) -> None:
    sheet, sources, products = writer.add_sheet("Assumptions"), plan.sources, plan.products
    assumptions = list(sources.assumptions)
    if (products.case_size > 0).any():
        assumptions += _on_cases(plan)
    if plan.planned.rhythms.applies.any():
        assumptions.append(_ON_DAYS)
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
    details = [detail[:_LONGEST_DETAIL] for _, _, detail in lines]
    columns = [
        SheetColumn("Figure", [figure for figure, _, _ in lines]),
        SheetColumn("From", [origin for _, origin, _ in lines]),
        SheetColumn("Detail", details, widest=_WIDEST_SENTENCES),
    ]
    file_name = plan.table.place.replace("\\", "/").rpartition("/")[2]
    widths = fit_to_page(sheet, columns)
    subtitle = f"{file_name}, as planned by accjax {__version__}."
    writer.write_heading(sheet, "Assumptions", subtitle, widths)
    writer.write_table(sheet, TABLE_TOP, columns, widths)
    sheet.repeat_rows(TABLE_TOP)
