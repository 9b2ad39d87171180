"""The sheets of a replay: the totals with what it cannot know, and each product's figures."""

from accjax.planning.replay import RULE_TITLES, Replay
from accjax.planning.report import Plan
from accjax.planning.workbook._columns import row_labels
from accjax.planning.workbook._writer import (
    MONEY,
    PERCENT,
    TABLE_TOP,
    WHOLE,
    SheetColumn,
    WorkbookWriter,
    fit_to_page,
)

_FIGURES = {
    "profit": ("Profit", MONEY),
    "waste": ("Waste, units", WHOLE),
    "fill_rate": ("Fill rate", PERCENT),
    "sold": ("Sold, units", WHOLE),
}
# In digits. The notes are written across the columns of the totals, and need the room.
_FIGURES_WIDTH = 13


def write_replay(
    writer: WorkbookWriter, plan: Plan, replay: Replay, naming: list[SheetColumn]
) -> None:
    _write_totals(writer, replay)
    sheet = writer.add_sheet("Replay by product")
    left_out = [row for row, reason in enumerate(replay.reasons) if reason]
    rows = [*replay.rows, *left_out]
    columns = [column.part(rows) for column in naming] or [row_labels(plan, rows)]
    for name, (title, number_format) in _FIGURES.items():
        for rule in RULE_TITLES:
            if (figures := replay.products.get(f"{rule}_{name}")) is not None:
                header = f"{title}: {rule.replace('_', ' ')}"
                values = figures.iloc[rows].tolist()
                columns.append(SheetColumn(header, values, number_format, is_added=rule == "rule"))
    if left_out:
        columns.append(SheetColumn("Left out", replay.reasons[rows].tolist()))
    widths = fit_to_page(sheet, columns)
    writer.write_heading(sheet, "Replay by product", f"{replay.title}.", widths)
    writer.write_table(sheet, TABLE_TOP, columns, widths)
    sheet.freeze_panes(TABLE_TOP + 1, 0)
    sheet.repeat_rows(TABLE_TOP)


def _write_totals(writer: WorkbookWriter, replay: Replay) -> None:
    sheet = writer.add_sheet("Replay")
    columns = [SheetColumn("Ordered by", [RULE_TITLES[rule] for rule in replay.totals.index])]
    for name, (title, number_format) in _FIGURES.items():
        values = replay.totals[name].tolist()
        columns.append(SheetColumn(title, values, number_format, narrowest=_FIGURES_WIDTH))
    widths = fit_to_page(sheet, columns)
    writer.write_heading(
        sheet, "Replay", f"{replay.title}. Figures are for all those days.", widths
    )
    writer.write_table(sheet, TABLE_TOP, columns, widths)
    for row, text in enumerate(replay.notes, TABLE_TOP + len(replay.totals) + 2):
        writer.write_across(sheet, row, 0, widths, text)
