"""Old workbooks, and reports whose dates stand in headings."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import accjax
from accjax.files import Column, read_dates, read_table, with_dates_carried_down
from tests.helpers.lists import FAULTS

ROWS = [
    ["Prices in May"],
    ["Code", "Unit cost", "Shelf life", "Discount rate (%)", "Listed", "Order cost"],
    [7, 0.95, 12, 0.06, datetime.datetime(2026, 3, 1), 60],
    [8, 1.6, 21, 0.07, datetime.datetime(2026, 3, 2, 9, 30)],
]
FORMATS = ["000", '"£"0.00', '0 "days"', "0%", "yyyy-mm-dd hh:mm", "General"]


def test_an_xls_file_is_read_like_the_same_xlsx_file():
    old, new = xlwt.Workbook(), xlsxwriter.Workbook("list.xlsx")
    old.add_sheet("Cover").write(0, 0, "Fen Farm")
    old_sheet, new_sheet = old.add_sheet("List"), new.add_worksheet()
    for row, values in enumerate(ROWS):
        for column, (value, shown) in enumerate(zip(values, FORMATS, strict=False)):
            old_sheet.write(row, column, value, xlwt.easyxf(num_format_str=shown))
            new_sheet.write(row, column, value, new.add_format({"num_format": shown}))
    old_sheet.merge(2, 3, 5, 5)
    new_sheet.write(3, 5, 60)
    old_sheet.row(3).hidden = True
    old.save("list.xls")
    new.close()

    with pytest.warns(accjax.InputWarning, match="row 4: hidden"):
        table = read_table("list.xls", lambda header: header == "Code")
    expected = read_table("list.xlsx", lambda header: header == "Code")
    assert table.headers == ROWS[1]
    for column, same in zip(table.columns, expected.columns, strict=True):
        assert (column.cells.tolist(), column.formats) == (same.cells.tolist(), same.formats)
    assert table.columns[0].shown().tolist() == ["007", "008"]


def test_an_error_in_an_xls_cell_is_no_empty_cell():
    book = xlwt.Workbook()
    sheet = book.add_sheet("List")
    sheet.write(0, 0, "Unit cost")
    sheet.row(1).set_cell_error(0, "#DIV/0!")
    book.save("list.xls")
    assert read_table("list.xls", bool).columns[0].cells.tolist() == ["#DIV/0!"]


def test_a_web_page_under_the_name_of_a_workbook_is_named():
    Path("list.xls").write_text("<html><table><tr><td>Cost</td></tr></table></html>")
    with pytest.raises(accjax.InputError, match="is a web page"):
        read_table("list.xls", bool)


def dates_in(table, header):
    cells = table.columns[table.headers.index(header)].cells
    return pd.DatetimeIndex(read_dates(cells, None, "")).strftime("%m-%d").tolist()


@pytest.mark.parametrize("header", [None, "Day", "ITEM#"])
def test_merged_date_headings_are_carried_down(header):
    source = FAULTS.parent / "sales" / "date_headings.xlsx"
    table = with_dates_carried_down(read_table(source, lambda text: text == "QTY"), header)
    assert dates_in(table, header or "Date")[:4] == ["03-10", "03-10", "03-11", "03-11"]
    assert table.rows[:3].tolist() == [3, 4, 6]


def report(*lines):
    Path("report.csv").write_text("\n".join(lines))
    return read_table("report.csv", lambda text: text == "Qty")


def test_date_headings_may_have_a_label_and_a_column_of_their_own():
    lines = ["Date,Item,Qty", "Day: Mon 10 March 2025", ",Rye,4", ",Bun,2", "Day: 11 March 2025"]
    table = with_dates_carried_down(report(*lines, ",Rye,5"), "Date")
    assert dates_in(table, "Date") == ["03-10", "03-10", "03-11"]


@pytest.mark.parametrize(
    "lines",
    [
        ["Date,Item,Qty", "2025-03-09", "2025-03-10,Rye,4", ",Rye,5"],
        ["Code,Item,Qty", "45000", "1,Rye,4"],
        ["Code,Item,Qty", "Market hall", "1,Rye,4"],
        ["Code,Date,Qty", "2025-03-09", "1,2025-03-10,4"],
    ],
)
def test_other_lone_cells_are_no_date_headings(lines):
    table = report(*lines)
    assert with_dates_carried_down(table, "Date") is table


def test_a_few_cells_of_a_long_column_are_those_asked_for():
    parts = [pd.Series([*map(str, range(at, at + 500)), None], dtype="str") for at in (0, 500, 999)]
    cells, rows = pd.concat(parts, ignore_index=True), np.array([1502, 3, 501, 500, 3, 1002])
    expected = cells.iloc[rows].reset_index(drop=True)
    pd.testing.assert_series_equal(Column("", cells).part(rows).cells, expected)
