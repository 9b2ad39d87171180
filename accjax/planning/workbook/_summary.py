"""The sheet that sums a plan up: how many products it has, and today against the plan."""

import numpy as np

from accjax.planning.report import SKIPPED, TOTALS, Plan
from accjax.planning.workbook._writer import (
    MONEY,
    TABLE_TOP,
    WHOLE,
    SheetColumn,
    WorkbookWriter,
    fit_to_page,
)

_COMPARED = {"profit": "Profit", "waste": "Waste, in units", "emissions": "Emissions"}
_SALES_TODAY, _SALES_PLANNED = "current_sales_per_week", "planned_sales_per_week"
_CHANGE, _CHANGE_IN_PERCENT = "+#,##0.00;-#,##0.00;0.00", "+0.0%;-0.0%;0.0%"
# In digits. The tables share their columns, so each has room for the titles and figures of all.
_TITLES_WIDTH, _FIGURES_WIDTH = 34, 13


def write_summary(writer: WorkbookWriter, plan: Plan) -> None:
    """The counts come first, and each table has a header, so no figure seems to be today's."""
    sheet, totals = writer.add_sheet("Summary"), plan.totals()
    planned_count = int((plan.added["status"] == "optimal").sum())
    yearly = _yearly(totals, planned_count)
    tables = [_counts(plan, planned_count), _other_totals(totals), yearly, _weekly_sales(totals)]
    titles, *figures = yearly
    roomy = [each._replace(narrowest=_FIGURES_WIDTH) for each in figures]
    widths = fit_to_page(sheet, [titles._replace(narrowest=_TITLES_WIDTH), *roomy, *_spare(tables)])
    writer.write_heading(sheet, "Summary", _subtitle(plan, totals), widths)
    top = TABLE_TOP
    for columns in filter(None, tables):
        writer.write_table(sheet, top, columns, widths)
        top += len(columns[0].values) + 2


def _spare(tables: list[list[SheetColumn]]) -> list[SheetColumn]:
    """The columns that the weekly table has beyond those of the yearly one."""
    *_, yearly, weekly = tables
    return [each._replace(narrowest=_FIGURES_WIDTH) for each in weekly[len(yearly) :]]


def _subtitle(plan: Plan, totals: dict[str, float]) -> str:
    if count := int(totals.get("compared", 0)):
        products = "1 product" if count == 1 else f"{count:,} products"
        text = f"Today is compared with the plan for {products} with a known price and cycle."
    else:
        text = "To compare the plan with today, give today's price and cycle."
    currencies = set(plan.letterhead.currency[plan.added["status"] == "optimal"]) - {""}
    return f"{text} Money is in {' and '.join(sorted(currencies))}." if currencies else text


def _counts(plan: Plan, planned_count: int) -> list[SheetColumn]:
    counts = {
        "Products with a plan": planned_count,
        "Products without one": plan.count - planned_count,
        "Rows that are no products": int((plan.added["status"] == SKIPPED).sum()),
        "Rows that need attention": plan.noted.size,
    }
    if plan.order_date is not None:
        order = plan.added["order_now"]
        counts[f"Products to order on {plan.order_date}"] = int((order > 0).sum())
        counts["Products that get no order that day"] = int((order == 0).sum())
        counts["Products whose order is not known"] = plan.failed.size
    return [SheetColumn("The list", [*counts]), SheetColumn("Count", [*counts.values()], WHOLE)]


def _other_totals(totals: dict[str, float]) -> list[SheetColumn]:
    names = [
        name for name in TOTALS if name in totals and name not in (_SALES_TODAY, _SALES_PLANNED)
    ]
    if not names:
        return []
    formats = ["0.0000" if name == "shadow_price" else MONEY for name in names]
    return [
        SheetColumn("The plan", [TOTALS[name] for name in names]),
        SheetColumn("Total", [totals[name] for name in names], formats),
    ]


def _yearly(totals: dict[str, float], planned_count: int) -> list[SheetColumn]:
    """Profit, waste and emissions."""
    columns = [SheetColumn("A year", [*_COMPARED.values()])]
    if compared_count := int(totals.get("compared", 0)):
        today = [totals[f"current_{name}"] for name in _COMPARED]
        change = [totals[name] for name in ("gain", "waste_change", "emissions_change")]
        columns += _today_against_plan(today, change)
    if compared_count < planned_count or not compared_count:
        of_all = [totals[name] for name in _COMPARED]
        columns.append(SheetColumn(f"Plan, all {planned_count:,}", of_all, MONEY))
    return columns


def _weekly_sales(totals: dict[str, float]) -> list[SheetColumn]:
    if _SALES_TODAY not in totals:
        return []
    today, planned = totals[_SALES_TODAY], totals[_SALES_PLANNED]
    return [SheetColumn("A week", ["Units sold"]), *_today_against_plan([today], [planned - today])]


def _today_against_plan(today: list[float], change: list[float]) -> list[SheetColumn]:
    with np.errstate(all="ignore"):
        share = np.where(np.greater(today, 0), np.divide(change, today), np.nan)
    return [
        SheetColumn("Today", today, MONEY),
        SheetColumn("Plan", np.add(today, change).tolist(), MONEY),
        SheetColumn("Gain or change", change, _CHANGE),
        SheetColumn("In %", share.tolist(), _CHANGE_IN_PERCENT),
    ]
