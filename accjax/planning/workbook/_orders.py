"""A sheet for each supplier, to be sent as it is.

It holds the day's order if the plan has one, and else the standing order. Since it leaves the shop,
it shows no selling price, no profit and no note.
"""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.report import SKIPPED, Plan
from accjax.planning.workbook._columns import added_column, row_labels
from accjax.planning.workbook._writer import (
    DATE,
    MONEY,
    SheetColumn,
    WorkbookWriter,
    Worksheet,
    fit_to_page,
    set_footer,
)

_NO_PLAN, _NO_ORDER = "No plan: not ordered", "Quantity unknown: not ordered"
_VARYING = "These are the usual quantities and intervals. Each order follows the stock."
# Where a pen must add what the run was not told.
_BLANK = "_" * 30
_LETTERHEAD_TOP = 3
# In digits. The first column holds the letterhead's labels too.
_LABELS_WIDTH = 12
# A cost may have fractions of a cent.
_UNIT_COST = "#,##0.00##"


class _Lines(NamedTuple):
    """What the sheets say of each row of the list. Figures are NaN without a plan."""

    naming: list[SheetColumn]
    # By their headers.
    figures: dict[str, Floats]
    # NaT in a standing order.
    delivery_date: Any

    @property
    def has_no_plan(self) -> Mask:
        return np.isnan(self.figures["Quantity"])


def write_orders(writer: WorkbookWriter, plan: Plan, naming: list[SheetColumn]) -> None:
    supplier_of, lines = plan.products.supplier, _lines_of(plan, naming)
    products = np.flatnonzero(plan.added["status"] != SKIPPED)
    by_supplier = pd.Series(products).groupby(supplier_of[products]).indices
    # The products without a supplier come last.
    suppliers = sorted(by_supplier, key=lambda supplier: (supplier < 0, supplier))
    names = [plan.products.suppliers[supplier] if supplier >= 0 else "" for supplier in suppliers]
    day = plan.order_date or datetime.date.today()
    numbers = plan.letterhead.order_numbers(names, day)
    for supplier, name, number in zip(suppliers, names, numbers, strict=True):
        rows = products[by_supplier[supplier]]
        _OrderSheet(writer, plan, lines, name, rows).write(number, day)


def _lines_of(plan: Plan, naming: list[SheetColumn]) -> _Lines:
    products, added = plan.products, plan.added
    if plan.order_date is None:
        quantity = added["usual_order" if "usual_order" in added else "order_quantity"].to_numpy()
        dates = np.full(products.size, "NaT", "M8[D]")
        days = added.get("days_between_orders", added["cycle_days"])
        figures = {"Every (days)": days.to_numpy()}
    else:
        quantity, dates = added["order_now"].to_numpy(), added["delivery_date"].to_numpy("M8[D]")
        figures = {}
    figures["Quantity"] = quantity
    # A row without a plan may hold any figures.
    case_size = np.where(np.isnan(quantity), np.nan, products.case_size)
    cost = np.where(np.isnan(quantity), np.nan, products.inputs["unit_cost"])
    if not np.isnan(case_size).all():
        figures |= {"Case size": case_size, "Cases": quantity / case_size}
    return _Lines(naming, figures | {"Unit cost": cost, "Order value": cost * quantity}, dates)


class _OrderSheet:
    """One supplier's: a letterhead, the order with its total, and what is not ordered."""

    def __init__(
        self, writer: WorkbookWriter, plan: Plan, lines: _Lines, supplier: str, rows: Rows
    ) -> None:
        self.writer, self.plan, self.lines, self.supplier = writer, plan, lines, supplier
        quantity = lines.figures["Quantity"]
        ordered = rows[quantity[rows] > 0]
        # The most frequent products come first, or those that are delivered first.
        key = lines.figures.get("Every (days)", lines.delivery_date.astype(float))
        self.ordered = ordered[np.argsort(key[ordered].round(9), kind="stable")]
        self.without_plan = rows[lines.has_no_plan[rows]]
        self.not_needed = rows[quantity[rows] == 0]
        self.dates: list[datetime.date] = sorted({*lines.delivery_date[ordered].tolist()} - {None})
        currencies = plan.letterhead.currency[ordered if ordered.size else rows]
        self.currencies: list[str] = sorted(set(currencies))
        self.title = supplier or ("No supplier" if plan.products.suppliers else "")

    def write(self, number: str, day: datetime.date) -> None:
        writer, sheet = self.writer, self.writer.add_sheet(self.title or "Order")
        columns = self._columns([*self.ordered, *self.without_plan])
        # The names of all its products decide the widths.
        names = self._names([*self.ordered, *self.without_plan, *self.not_needed])
        names[0] = names[0]._replace(narrowest=_LABELS_WIDTH)
        widths = fit_to_page(sheet, [*names, *columns[len(names) :]])
        title = f"Order: {self.title}" if self.title else "Order"
        writer.write_heading(sheet, title, self._subtitle(), widths)

        letterhead = self._letterhead(number, day)
        for row, (label, value) in enumerate(letterhead.items(), start=_LETTERHEAD_TOP):
            writer.write(sheet, row, 0, label, bold=True)
            writer.write_across(sheet, row, 1, widths, value, DATE)
        top = _LETTERHEAD_TOP + len(letterhead) + 1
        writer.write_table(sheet, top, columns, widths)
        sheet.repeat_rows(top)
        set_footer(sheet, f"Order {number}")
        total_row = top + len(columns[0].values) + 2
        self._write_total(sheet, total_row, columns)
        if self.not_needed.size:
            writer.write(sheet, total_row + 2, 0, "Not ordered this time", bold=True)
            writer.write_table(sheet, total_row + 3, self._names([*self.not_needed]), widths)

    def _names(self, rows: list[int]) -> list[SheetColumn]:
        return [each.part(rows) for each in self.lines.naming] or [row_labels(self.plan, rows)]

    def _columns(self, rows: list[int]) -> list[SheetColumn]:
        """A column that would say the same on every line is left to the letterhead."""
        lines, columns = self.lines, self._names(rows)
        if len(self.dates) > 1:
            columns.append(SheetColumn("Delivery", lines.delivery_date[rows].tolist(), DATE, True))
        rhythms = self.plan.planned.rhythms
        if self.plan.order_date is None and rhythms.gaps[rows].any():
            columns.append(SheetColumn("Days", [*map(rhythms.days_of, rows)], is_added=True))
        for header, values in lines.figures.items():
            column = added_column(header, values[rows])
            columns.append(column._replace(formats=_UNIT_COST) if header == "Unit cost" else column)
        if len(self.currencies) > 1:
            currency = self.plan.letterhead.currency[rows].tolist()
            columns.append(SheetColumn("Currency", currency, is_added=True))
        if self.without_plan.size:
            is_planned = self.plan.added["status"].iloc[rows] == "optimal"
            remarks = np.select(
                [~lines.has_no_plan[rows], is_planned], ["", _NO_ORDER], _NO_PLAN
            ).tolist()
            columns.append(SheetColumn("Remark", remarks, is_added=True))
        return columns

    def _subtitle(self) -> str:
        if not self.ordered.size:
            return "Nothing is ordered."
        if self.plan.order_date is not None:
            return "Please deliver the products below."
        supplier = self.plan.products.supplier[self.ordered[0]]
        base_days = self.plan.planned.base_cycle_days[supplier] if supplier >= 0 else np.nan
        rhythms = self.plan.planned.rhythms
        has_days = rhythms.gaps[self.ordered].any(axis=1)
        if has_days.all():
            when = "Deliveries come on the days shown."
        elif np.isnan(base_days):
            when = "Each product is ordered on its own cycle."
        else:
            every = "day" if base_days == 1 else f"{base_days:.3g} days"
            when = f"A delivery every {every}, with each product that is then due."
        varies = "rule" in self.plan.added or has_days.any()
        return f"A standing order. {when} {_VARYING if varies else ''}".strip()

    def _letterhead(self, number: str, day: datetime.date) -> dict[str, Any]:
        delivery: datetime.date | str
        if not self.ordered.size:
            delivery = "None"
        elif not self.dates:
            delivery = f"The first on {_BLANK}"
        else:
            delivery = self.dates[0] if len(self.dates) == 1 else "See each line"
        currency = "See each line" if len(self.currencies) > 1 else self.currencies[0]
        return {
            "From": self.plan.letterhead.shop_name or _BLANK,
            "Order number": number,
            "Order date": day,
            "Delivery date": delivery,
            "Currency": currency or _BLANK,
        }

    def _write_total(self, sheet: Worksheet, row: int, columns: list[SheetColumn]) -> None:
        """Money in several currencies has no total."""
        if len(self.currencies) > 1:
            return
        label = "Total" if self.plan.order_date else "Total when all are due"
        total = self.lines.figures["Order value"][self.ordered].sum()
        position = max(at for at, each in enumerate(columns) if each.header == "Order value")
        self.writer.write(sheet, row, 0, f"{label}, before VAT", bold=True)
        self.writer.write(sheet, row, position, total, MONEY, bold=True, shrink=True)
