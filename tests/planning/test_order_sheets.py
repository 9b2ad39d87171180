"""The workbook as it is printed and sent, and the notes on losses and negative gains."""

import datetime
import re
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import accjax
from tests.helpers.lists import USUAL, planned, saved, shop
from tests.helpers.paths import ROOT

SAMPLES = ROOT / "docs" / "samples"
SHARED = {"elasticity": 2.2, "delivery_cost": 12, "order_cost": 2, "price_ending": 0.09}


def sample_plan(source=SAMPLES / "price_list.csv", **options):
    base = accjax.files.scenario_values(SAMPLES / "shop.toml") | SHARED
    base = {name: value for name, value in base.items() if not name.startswith("_")}
    return planned(source, base, whole_days=True, max_price_change="10%", **options)[0]


def rows_of(sheet):
    return [[cell for cell in row if cell is not None] for row in sheet.values]


def letterheads(source, base=None, **options):
    planned(source, base or shop(), out="plan.xlsx", **options)
    sheets = openpyxl.load_workbook("plan.xlsx").worksheets[4:]
    return {sheet.title: dict(rows_of(sheet)[3:8]) for sheet in sheets}


def of_suppliers(*names):
    return saved(*(USUAL | {"Product": f"P{i}", "Supplier": s} for i, s in enumerate(names)))


def test_each_sheet_says_who_orders_when_and_under_which_number():
    before = datetime.date.today()
    source = of_suppliers("Hill Dairy", "Harbour Deli", "123")
    heads = letterheads(source, shop_name="=Green & Sons", currency="CHF")
    day = heads["123"]["Order date"]
    assert before <= day.date() <= datetime.date.today()
    numbers = [f"{day:%Y%m%d}-{end}" for end in ("HD", "HD2", "1")]
    assert [head["Order number"] for head in heads.values()] == numbers
    assert {(each["From"], each["Currency"]) for each in heads.values()} == {
        ("=Green & Sons", "CHF")
    }
    book = openpyxl.load_workbook("plan.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)


@pytest.mark.parametrize(
    ("first", "numbers"),
    [("PO-0099/b", ["PO-0099/b", "PO-0100/b"]), (7, ["7", "8"]), ("R&D", ["R&D-1", "R&D-2"])],
)
def test_order_numbers_count_up(first, numbers):
    heads = letterheads(of_suppliers("A", "B"), order_number=first)
    assert [head["Order number"] for head in heads.values()] == numbers


@pytest.mark.parametrize(
    ("cells", "told", "shown"),
    [
        ({"unit_cost": "€0.95"}, None, "EUR"),
        ({"Cost price (CHF)": 0.95}, None, "CHF"),
        ({"unit_cost": "95p"}, None, "GBP"),
        ({"unit_cost": 0.95, "current_price": "£1.59"}, None, "GBP"),
        ({"unit_cost": "$0.95"}, None, "$"),
        ({"unit_cost": "$0.95"}, "CAD", "CAD"),
        ({"unit_cost": "$0.95", "Currency": "AUD"}, None, "AUD"),
        ({"unit_cost": 0.95}, "MAD", "MAD"),
        ({"unit_cost": 0.95}, None, "_" * 30),
    ],
)
def test_the_currency_is_the_lists_own(cells, told, shown):
    row = {name: value for name, value in USUAL.items() if name != "unit_cost"} | cells
    base = {"order_cost": 18, "holding_cost": 0.73, "formulation": "consistent"}
    assert letterheads(saved(row), base, currency=told)["Order"]["Currency"] == shown


def test_a_currency_that_contradicts_the_list_is_refused():
    with pytest.raises(accjax.InputError, match="is in EUR, and no money is converted"):
        accjax.catalogue(saved(USUAL | {"unit_cost": "€0.95"}), shop(), currency="USD")


def test_money_in_two_currencies_is_never_added_up():
    costs = [("A", "€1"), ("B", "£1"), ("C", "€1"), ("C", "£1")]
    heads = letterheads(saved(*(USUAL | {"Supplier": s, "unit_cost": c} for s, c in costs)))
    assert [head["Currency"] for head in heads.values()] == ["EUR", "GBP", "See each line"]
    *_, first, second = rows_of(openpyxl.load_workbook("plan.xlsx")["C"])
    assert (first[-1], second[-1]) == ("EUR", "GBP")


def test_a_supplier_without_any_plan_keeps_its_sheet_and_learns_no_reason():
    source = saved(USUAL | {"Supplier": "A"}, USUAL | {"Supplier": "B", "current_price": "secret"})
    planned(source, shop(), out="plan.xlsx")
    rows = rows_of(openpyxl.load_workbook("plan.xlsx")["B"])
    assert ["Milk", "No plan: not ordered"] in rows
    assert "secret" not in str(rows)


def test_no_count_or_total_of_the_plan_stands_below_today():
    sample_plan(out="plan.xlsx")
    rows = rows_of(openpyxl.load_workbook("plan.xlsx")["Summary"])
    first = next(at for at, row in enumerate(rows) if "Today" in row)
    assert ["Products with a plan", 6] in rows[:first]
    below = [row[0] for row in rows[first:] if row and "Today" not in row]
    assert below == ["Profit", "Waste, in units", "Emissions", "Units sold"]


def test_every_loss_and_every_negative_gain_has_its_note():
    draws, size = np.random.default_rng(0), 200
    cost = draws.uniform(0.5, 6, size).round(2)
    products = {
        "Supplier": draws.integers(0, 40, size),
        "Case size": draws.choice([1, 6, 12], size),
        "Cost price": cost,
        "Shelf price": (cost * draws.uniform(1.1, 2, size)).round(2),
        "Shelf life (days)": draws.integers(4, 15, size),
        "Weekly sales": draws.integers(5, 200, size),
        "Days between deliveries": draws.choice([2, 3.5, 4], size),
    }
    plan = sample_plan(pd.DataFrame(products))
    losses, falls = plan.note[plan.profit < 0], plan.note[plan.gain < 0]
    assert losses.str.startswith("Makes a loss").all()
    assert 0 < losses.str.contains("part of the delivery cost").sum() < len(losses)
    assert len(falls) > 10
    assert falls.str.contains("It earns less than today: (?:today's|its delivery)").all()
    assert not plan.note[plan.gain >= 0].str.contains("earns less").any()
    not_whole = falls.str.contains("today's cycle is not whole days")
    assert (not_whole == (plan["Days between deliveries"][falls.index] == 3.5)).all()


@pytest.mark.skipif(
    not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice"
)
def test_a_wide_list_prints_at_eight_points_or_more(tmp_path):
    products = pd.read_csv(SAMPLES / "price_list.csv", dtype=str)
    products.loc[0, "Product"] = "Organic whole milk from grass-fed cows, " * 3 + "unhomogenised"
    for number in range(10):
        products[f"Remark number {number}"] = "some words"
    sample_plan(products, out="plan.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "pdf", "plan.xlsx"], check=True
    )
    boxes = subprocess.check_output(["pdftotext", "-bbox", "plan.pdf", "-"], text=True)
    pattern = r'yMin="([\d.]+)" xMax="[\d.]+" yMax="([\d.]+)">([^<]*)<'
    pages = [re.findall(pattern, page) for page in boxes.split("<page ")[1:]]
    # A word's box is at most 1.15 times as high as its font's size. Only footers are smaller.
    heights = [float(low) - float(high) for page in pages for high, low, w in page if w == "00417"]
    assert min(heights) > 8 * 1.15
    words = [{word for *_, word in page} for page in pages]
    of_plan = words[: next(at for at, page in enumerate(words) if "Summary" in page)]
    assert all({"00417", "unhomogenised"} <= page for page in of_plan)
    assert {"order_quantity", "gain", "note"} <= set().union(*of_plan)
    assert not any("#" in word for page in words for word in page)


def test_with_a_date_the_sheets_are_that_days_order():
    row = USUAL | {"Supplier": "A", "case_size": 12, "delivery_days": "Mon Thu", "in_stock": 25}
    row["lead_time (days)"] = 1
    rows = [
        row | {"Product": "Soon"},
        row | {"Product": "Later", "lead_time (days)": 5},
        row | {"Product": "Full", "in_stock": 5000, "days_left": 12},
        row | {"Product": "Uncounted", "in_stock": -1},
        row | {"Product": "Other", "Supplier": "B"},
    ]
    plan, _ = planned(saved(*rows), shop(), today="2026-03-03", out="plan.xlsx")
    book, thursday = openpyxl.load_workbook("plan.xlsx"), datetime.datetime(2026, 3, 5)
    head = dict(rows_of(book["B"])[3:8])
    assert (head["Order date"], head["Delivery date"]) == (datetime.datetime(2026, 3, 3), thursday)
    header, soon, later, uncounted, _, total, *_, full = rows_of(book["A"])[9:]
    assert header[:3] == ["Product", "Delivery", "Quantity"]
    assert soon[:3] == ["Soon", thursday, plan.order_now[0]]
    assert later[:3] == ["Later", datetime.datetime(2026, 3, 9), plan.order_now[1]]
    assert (uncounted, full) == (["Uncounted", "Quantity unknown: not ordered"], ["Full"])
    assert total[1] == pytest.approx(0.95 * plan.order_now[:2].sum())
    shown = dict(zip(*list(book["Plan"].values)[:2], strict=True))
    assert shown["covers_until"] == datetime.datetime(2026, 3, 8)
    counts = dict(rows_of(book["Summary"])[4:11])
    assert (counts["Products without one"], counts["Products whose order is not known"]) == (0, 1)
