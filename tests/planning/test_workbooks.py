"""Workbooks in, and the workbook that a buyer hands over."""

import datetime
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose

import accjax
from tests.helpers.lists import FAULTS, FIGURES, MILK, SHOP, USUAL, figures_of, planned, saved, shop
from tests.helpers.paths import ROOT


def workbook(row, formats=None):
    """As Excel stores it, with shared strings."""
    with xlsxwriter.Workbook("list.xlsx") as book:
        sheet = book.add_worksheet()
        for at, (header, value) in enumerate(row.items()):
            sheet.write(0, at, header)
            sheet.write(
                1, at, value, book.add_format({"num_format": (formats or {}).get(header, 0)})
            )
    return "list.xlsx"


def rows_of(sheet):
    return [[cell for cell in row if cell is not None] for row in sheet.values]


@pytest.mark.parametrize(
    ("header", "value", "shown"),
    [
        ("Unit cost", 95, '0"p"'),
        ("Unit cost", 0.95, '_-[$£-809]* #,##0.00_-;\\-[$£-809]* #,##0.00_-;_-* "-"??_-;_-@_-'),
        ("Unit cost", 0.95, '0.00 "lei";[Red]-0.00'),
        ("Shelf life (days)", 288, "0\\ \\h"),
        ("Shelf life (days)", 12, '[=1]0 "day";0 "days"'),
        ("Demand scale (per day)", 1000, '0.0,"k"'),
        ("Demand scale (per day)", 7000, 'General" / wk"'),
        ("Discount rate (%)", 0.06, "0.0%"),
        ("Discount rate", 6, '0"%"'),
    ],
)
def test_what_a_cell_shows_counts(header, value, shown):
    plan = accjax.catalogue(workbook(MILK | {header: value}, {header: shown}), SHOP)
    assert_allclose(plan[FIGURES], [figures_of(shop())])


def test_a_format_overrules_the_header_as_a_typed_unit_does():
    plan, _ = planned(FAULTS / "format_units.xlsx")
    assert plan.status[0] == "invalid"
    expected = [figures_of(shop(x=days / 365)) for days in (2, 12, 21, 2)]
    assert_allclose(plan[FIGURES][1:], expected)


@pytest.mark.parametrize("name", ["merged_header_lost.xlsx", "merged_down.xlsx"])
def test_merged_cells_cover_their_range(name):
    yoghurt = shop(o=60, c=1.6, x=21 / 365, a=260 * 365, λ=0.9)
    expected = [figures_of(shop(o=60)), figures_of(yoghurt)]
    assert_allclose(accjax.catalogue(FAULTS / name, SHOP)[FIGURES], expected)


def test_a_header_on_two_rows_of_a_csv_file():
    rows = ["Product,Order cost,Item data,", ",,Unit cost,Shelf life (days)", "Milk,60,0.95,12"]
    assert_allclose(accjax.catalogue(saved(*rows), shop())[FIGURES], [figures_of(shop(o=60))])


def test_an_open_document_has_formats_and_merged_and_hidden_cells():
    def cell(text, value=None, kind="float", more=""):
        typed = f'office:value-type="{kind}" office:value="{value}"' if value else ""
        return f"<table:table-cell {typed} {more}><text:p>{text}</text:p></table:table-cell>"

    def row(*cells, more=""):
        gap = '<table:table-cell table:number-columns-repeated="16000"/>'
        return f"<table:table-row {more}>{''.join(cells)}{gap}</table:table-row>"

    figures = [cell("0,95 €", 0.95, "currency"), cell("3 wks", 3), cell("6%", 0.06, "percentage")]
    rows = [
        row(*map(cell, ["Code", "Order cost", "Unit cost", "Shelf life", "Discount rate (%)"])),
        row(cell("007", 7), cell("60", 60, more='table:number-rows-spanned="2"'), *figures),
        row(
            cell("a<text:s/>b"),
            "<table:covered-table-cell/>",
            *figures,
            more='table:visibility="filter"',
        ),
        row(more='table:number-rows-repeated="1048000"'),
    ]
    with zipfile.ZipFile(FAULTS / "products.ods") as sample, zipfile.ZipFile("a.ods", "w") as file:
        text = sample.read("content.xml").decode()
        file.writestr(
            "content.xml", re.sub("<table:table-row>.*</table:table-row>", "".join(rows), text)
        )
    plan, said = planned("a.ods", shop())
    assert_allclose(plan[FIGURES], [figures_of(shop(o=60, x=21 / 365))] * 2)
    assert (plan.Code.tolist(), "row 3: hidden" in said) == (["007", "a b"], True)


def test_strict_open_xml_is_read():
    with zipfile.ZipFile(workbook(MILK)) as usual, zipfile.ZipFile("strict.xlsx", "w") as strict:
        for name in usual.namelist():
            old = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
            strict.writestr(
                name, re.sub(old, r"purl.oclc.org/ooxml/\1/", usual.read(name).decode())
            )
    assert_allclose(accjax.catalogue("strict.xlsx", SHOP)[FIGURES], [figures_of(shop())])


def test_the_users_cells_come_back_as_they_were():
    row = MILK | {"Product": "Milk\r\nwhole", "Listed": datetime.date(2026, 3, 1), "Note": "a\rb"}
    source = workbook(row | {"Unit cost": "0.95"}, {"Listed": 14})
    for out in ("plan.xlsx", "plan.csv"):
        assert accjax.catalogue(source, SHOP, out=out).Product[0] == "Milk\r\nwhole"
    assert pd.read_csv("plan.csv").loc[0, ["Product", "Note"]].tolist() == ["Milk\r\nwhole", "a\rb"]
    with zipfile.ZipFile("plan.xlsx") as written:
        styles = written.read("xl/styles.xml").decode()
        assert b">Milk_x000D_\nwhole<" in written.read("xl/sharedStrings.xml")
    assert ('numFmtId="14"' in styles, "mm-dd-yy" in styles) == (True, False)
    assert openpyxl.load_workbook("plan.xlsx").active["B2"].value == "0.95"


def test_the_workbook_holds_the_orders_the_summary_and_what_to_check():
    suppliers = ["A/B: " + "x" * 40, "Plan", "=1+1", "plan ", None, "Plan"]
    rows = [
        {"Code": f"00{i}", "Supplier": name, "Margin": "secret"} | USUAL
        for i, name in enumerate(suppliers)
    ]
    rows[-1]["unit_cost"] = "ask"
    base = shop(θ=2)
    plan, _ = planned(saved(*[row | {"Old cost": 1} for row in rows]), base, out="plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    orders = ["A B " + "x" * 27, "Plan (2)", "=1+1", "No supplier"]
    assert book.sheetnames == ["Plan", "Summary", "Attention", "Assumptions", *orders]
    assert not any(c.data_type == "f" for sheet in book for row in sheet.rows for c in row)

    days, quantity = plan.cycle_days[1], plan.order_quantity[1]
    title, *_, header, first, second, unplanned, _, total = rows_of(book["Plan (2)"])
    assert (title, header[:2], first[:2], second[0]) == (
        ["Order: Plan"],
        ["Code", "Product"],
        ["001", "Milk"],
        "003",
    )
    assert first[2:] == pytest.approx([days, quantity, 0.95, 0.95 * quantity])
    assert unplanned == ["005", "Milk", "No plan: not ordered"]
    assert total[1] == pytest.approx(2 * 0.95 * quantity)

    milk = base.replace(a=36_500 * 8 / 7, λ=0, fixed_price=1.59)
    summary = {row[0]: row[1:3] for row in rows_of(book["Summary"]) if row}
    for at, cycle in enumerate([3 / 365, days / 365]):
        books = accjax.evaluate(milk, price=1.59, cycle_time=cycle, derivatives=False)
        shown = [summary[name][at] / 5 for name in ("Profit", "Waste, in units", "Emissions")]
        assert_allclose(shown, [books.profit, books.waste / cycle, books.emissions], rtol=1e-9)
    assert [row[:4] for row in rows_of(book["Attention"])[4:]] == [
        [7, "005", "Milk", "invalid"],
        [6, "004", "Milk", "optimal"],
    ]
    assumed = rows_of(book["Assumptions"])
    assert ["sales", "Column", "'Sales per day', per day"] in assumed
    assert ["order_cost", "Base file", "18"] in assumed
    assert any(row[:1] == ["Warning"] and "'Old cost'" in row[1] for row in assumed)


def test_the_plan_never_replaces_its_fit():
    Path("fits.csv").write_text("kept")
    with pytest.raises(accjax.InputError, match="would replace"):
        accjax.catalogue(saved(MILK), SHOP, fit="fits.csv", out="fits.csv")


def test_two_commands_lead_from_a_till_export_to_order_sheets(cli):
    docs = ROOT / "docs"
    shutil.copytree(docs / "samples", "docs/samples")
    how_to = re.search(r"(?s)```sh\n(accjax fit.*?)```", (docs / "catalogue.md").read_text("utf-8"))
    runs = [cli(*shlex.split(line)[1:]) for line in how_to[1].replace("\\\n", "").splitlines()]
    assert [run.code for run in runs] == [0, 0]
    assert "warning" not in runs[0].err + runs[1].err
    plan = (
        pd.read_excel("orders.xlsx", dtype={"Code": str}).dropna(subset="price").set_index("Code")
    )
    today = plan["Shelf price"].str[1:].astype(float)
    assert (abs(plan.price / today - 1) <= 0.1).all()
    assert ((100 * plan.price).round(9) % 10 == 9).all()
    book, ordered = openpyxl.load_workbook("orders.xlsx"), []
    for supplier, products in plan.groupby("Supplier"):
        _, (when,), *rows, _, _ = rows_of(book[supplier])
        lines = [line for line in rows[8:] if line[-1] != "No plan: not ordered"]
        base_cycle = int(re.search(r"every (\d*) ?day", when)[1] or 1)
        for code, _, days, quantity, size, cases, *_ in lines:
            assert (days % base_cycle, cases % 1, size * cases) == (0, 0, quantity)
            assert [days, quantity] == products.loc[code, ["cycle_days", "order_quantity"]].tolist()
            ordered.append(code)
    assert sorted(ordered) == ["00417", "00522", "01180", "01204", "02031", "03310"]
