"""A file as people save it gives the plan of a clean one."""

import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import accjax
from accjax.files.formats import _delimited, _reader, _workbook

BASE = accjax.example(1).replace(formulation="consistent")
CLEAN = (
    "code,name,unit_cost,demand_scale,shelf_life\n007,Café,30.5,3000,0.2\n010,Tea,25,12500,0.4\n"
)
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": "code;name;unit_cost;demand_scale;shelf_life\n"
    "007;Café;30,50 €;3.000;0,2\n010;Tea;25 €;12.500;0,4".encode(),
    "thousands and currency": CLEAN.replace("30.5,3000", '$30.50,"3,000"').encode(),
    "title": f"Products; spring, 2026\n\n{CLEAN}".encode(),
    "sep line": f"sep=,\r\n{CLEAN}".encode(),
    "empty rows and columns": "".join(
        f",{line},,\n,,,,,,,\n\n" for line in CLEAN.splitlines()
    ).encode(),
    "case and spaces": CLEAN.replace("unit_cost,demand_scale", " Unit Cost ,DEMAND-SCALE").encode(),
    "symbols": CLEAN.replace("unit_cost,demand_scale,shelf_life", "c,a,x").encode(),
    "unit in the header": CLEAN.replace("shelf_life", "Shelf life (days)")
    .replace("0.2", "73")
    .replace("0.4", "146")
    .encode(),
    "units in the cells": CLEAN.replace("0.2", "73 days").replace("0.4", "146d").encode(),
    "quotes after spaces": CLEAN.replace(",Café", ', "Café"').encode(),
}


def plan_of(content, **options):
    Path("products.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return accjax.catalogue("products.csv", BASE, **options)


def workbook(rows, formats=None):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Products")
    for row in rows:
        sheet.append(row)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    book.save("products.xlsx")
    return "products.xlsx"


def test_the_plan_is_the_optimum_of_each_row():
    row, best = plan_of(CLEAN).iloc[1], accjax.solve(BASE.replace(c=25, a=12500, x=0.4))
    assert [row.price, row.cycle_days, row.profit] == [
        best.price,
        365 * best.cycle_time,
        best.profit,
    ]
    assert [row.code, row.status] == ["010", "optimal"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_plan(form):
    kept = ["code", "name", "price", "order_quantity", "profit", "status"]
    pd.testing.assert_frame_equal(plan_of(FORMS[form])[kept], plan_of(CLEAN)[kept])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Café crème", "cp1252"), ("Молоко свежее отборное", "cp1251"), ("新鲜的牛奶和大白菜", "gbk")],
)
def test_a_code_page_is_guessed_aloud_or_given(name, encoding):
    content = CLEAN.replace("Café", name).encode(encoding)
    with pytest.warns(accjax.InputWarning, match="--encoding"):
        assert plan_of(content).name[0] == name
    assert plan_of(content, encoding=encoding).name[0] == name


@pytest.mark.parametrize(
    ("content", "message", "option", "value"),
    [
        ('name,order_cost\nTea,"1,234"\n', "row 2.*--decimal", {"decimal": "."}, {"o": 1234}),
        ("name;order_cost\nTea;1.234\n", "--decimal", {"decimal": ","}, {"o": 1234}),
        ("name,b\nTea,7\n", "b or its B.*--column", {"columns": {"b": "carbon_cap"}}, {"B": 7}),
        (
            "name,c,Order cots\nTea,30,7\n",
            "Did you mean order_cost",
            {"columns": {"Order cots": "o"}},
            {"o": 7},
        ),
        (
            "Name,c,Unit cost\nTea,1,7\n",
            "both give unit_cost",
            {"columns": {"c": "keep"}},
            {"c": 7},
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(content, message, option, value):
    with pytest.raises(accjax.InputError, match=message):
        plan_of(content)
    assert plan_of(content, **option).profit[0] == accjax.solve(BASE.replace(**value)).profit


def test_a_row_of_grades_is_not_taken_for_the_header():
    assert plan_of("name,grade,unit_cost\nA,C,30\n").profit.tolist() == [accjax.solve(BASE).profit]


def test_b_and_capital_b_stay_apart():
    assert plan_of("b,B\n1,2\n").profit[0] == accjax.solve(BASE.replace(b=1, B=2)).profit


@pytest.mark.parametrize("header", ["Cost of goods", "shelf life left", "cost_unit"])
def test_a_similar_header_is_not_ignored_in_silence(header):
    with pytest.warns(accjax.InputWarning, match="is not used, though it resembles"):
        plan_of(f"order_cost,{header}\n5,5\n")


def test_a_doubtful_column_is_used_with_a_warning():
    with pytest.warns(accjax.InputWarning, match="row 2 and 1 more: shelf_life is 14"):
        assert plan_of("shelf_life\n14\n21\n").profit[0] == accjax.solve(BASE.replace(x=14)).profit


def test_bad_rows_get_reasons_and_the_rest_are_solved(cli):
    rows = [
        "ok,30,,",
        "text,abc,,",
        "negative,-1,,",
        "wide,30,,,5",
        "curve,30,cubic,",
        "runaway,30,Isoelastic,",
        "given,,,0",
        "short",
    ]
    Path("products.csv").write_text("\n".join(["name,unit_cost,demand,fixed_price", *rows]))
    accjax.save_scenario(BASE, "shop.toml")
    run = cli("catalogue", "products.csv", "--base", "shop.toml")
    plan = pd.read_csv(io.StringIO(run.out), index_col="name", keep_default_na=False)
    assert plan.status.tolist() == ["optimal", *["invalid"] * 4, "unbounded", "invalid", "skipped"]
    for name, reason in {
        "text": "'abc'",
        "negative": "unit_cost is -1",
        "wide": "more fields",
        "curve": "'cubic'",
        "given": "fixed_price is 0",
    }.items():
        assert reason in plan.note[name]
    assert (run.code, "7 products: 5 invalid, 1 optimal, 1 unbounded" in run.err) == (0, True)


def test_a_base_file_may_be_partial():
    Path("shop.toml").write_text('o = 250\nh = 5\nlambda = 0.03\nformulation = "consistent"')
    Path("products.csv").write_text(CLEAN.replace("12500", ""))
    with pytest.warns(accjax.InputWarning, match="row 3: demand_scale is empty"):
        plan = accjax.catalogue("products.csv", "shop.toml")
    whole = accjax.Scenario(o=250, h=5, λ=0.03, c=30.5, a=3000, x=0.2, formulation="consistent")
    assert_array_equal(plan.profit, [accjax.solve(whole).profit, np.nan])
    with pytest.raises(accjax.InputError, match="no column for price_sensitivity, order_cost"):
        accjax.catalogue("products.csv")


def test_todays_policy_gives_a_gain_and_its_columns_are_kept():
    plan = plan_of("unit_cost,Price,Cycle (days),status\n30,$70,73,new\n30,70,300,old\n30,,,\n")
    today = accjax.evaluate(BASE, price=70, cycle_time=0.2, derivatives=False).profit
    assert plan.gain[0] == pytest.approx(plan.profit[0] - today.item())
    assert plan.loc[0, ["Price", "status", "plan_status"]].tolist() == ["$70", "new", "optimal"]
    assert ["No gain" in note for note in plan.note] == [False, True, False]


def test_a_dataframe_keeps_its_index():
    products = pd.DataFrame(
        {"unit_cost": [30, np.nan], "x": ["73 days", 0.2]}, pd.Index(["a", "b"], name="sku")
    )
    plan = accjax.catalogue(products, BASE)
    pd.testing.assert_frame_equal(plan[list(products)], products)
    assert_array_equal(plan.profit, accjax.solve(BASE.replace(x=0.2)).profit)


def test_a_workbook_is_read_with_its_formats_and_written_with_them():
    when = datetime.datetime(2026, 3, 1)
    rows = [
        ["Spring list"],
        [],
        ["Code", "Listed", "Unit cost", "Discount rate (%)"],
        [7, when, 30, 0.05],
        ["008", when, "$30", 5],
        [9, when, "=2*15", 5],
    ]
    source = workbook(rows, {"A4": "000", "D4": "0%"})
    with pytest.warns(accjax.InputWarning, match=r"row 6: unit_cost is '=2\*15'"):
        plan = accjax.catalogue(source, BASE, out="plan.xlsx")
    assert_array_equal(plan.profit[:2], accjax.solve(BASE.replace(γ=0.05)).profit)
    written = openpyxl.load_workbook("plan.xlsx").active
    assert [cell.value for cell in written[2][:4]] == ["007", when, 30, 0.05]
    assert written["D2"].number_format == "0%"


def test_text_stays_text():
    names = ["=1+1", "@home", "+A1", "-2+3", "-5", "http://a.b", "{=1}", "<r>x</r>", "茶"]
    products = pd.DataFrame({"=name": names, "unit_cost": 30})
    for out in ("plan.csv", "plan.xlsx"):
        accjax.catalogue(products, BASE, out=out)
    assert (
        pd.read_csv("plan.csv")["'=name"].tolist() == [f"'{name}" for name in names[:4]] + names[4:]
    )
    assert Path("plan.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    cells = openpyxl.load_workbook("plan.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (name, "s") for name in ["=name", *names]
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"unit_cost\n", "no rows"),
        (b'unit_cost,name\n30,"open\n31,shut\n', "row 2: a quotation mark is never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "is damaged"),
        (b"PK\x03\x04junk", "damaged"),
        (b"name,size\na,1\n", "no column that names a parameter"),
        (b"Shelf life (kg)\n1\n", "'kg' is no unit for shelf_life"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(content, message):
    with pytest.raises(accjax.InputError, match=message):
        plan_of(content)


def test_the_plan_never_replaces_its_input():
    with pytest.raises(accjax.InputError, match="would replace"):
        plan_of(CLEAN, out="products.csv")
    assert Path("products.csv").read_text("utf-8") == CLEAN


def test_limits(monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(_reader.MOST_FILE_BYTES + 1)
    with pytest.raises(accjax.InputError, match="limit of 1,024 MiB"):
        accjax.catalogue("huge.csv", BASE)
    with pytest.raises(accjax.InputError, match="limit of 20,000,000 rows"):
        plan_of(b"c\n" + b"1\n" * (_delimited.MOST_ROWS + 100))
    with zipfile.ZipFile(workbook([["c"], [1]]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(_workbook, "MOST_UNPACKED_BYTES", 2**20)
    with pytest.raises(accjax.InputError, match="MiB when unpacked"):
        accjax.catalogue("products.xlsx", BASE)


def test_the_products_are_not_replaced_through_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("products.csv").write_text("unit_cost\n30\n")
    with pytest.raises(accjax.InputError, match="would replace"):
        accjax.catalogue("~/products.csv", accjax.example(1), out="~/products.csv")
    assert Path("products.csv").read_text() == "unit_cost\n30\n"
