"""`catalogue(today=...)`: stock lists as buyers keep them, with orders that are worked out by hand.

Unless a test says otherwise, today is a Monday, 10 units sell a day, and deliveries come on Monday
and Thursday. So the order comes on Thursday, and the seven days until Sunday need 70.
"""

import datetime
import re
import shlex
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import accjax
from accjax import InputError
from tests.helpers.lists import planned, printed, saved
from tests.helpers.paths import ROOT

MONDAY = "2026-03-16"
BASE = {
    "formulation": "consistent",
    "freshness": "constant",
    "order_cost": 2,
    "holding_cost": "0.002 per day",
}
MILK = {
    "Code": "A1",
    "Product": "Milk",
    "Cost": 1,
    "Price": 2,
    "Shelf life (days)": 10,
    "Sales per day": 10,
    "Delivery days": "Mon Thu",
    "In stock": 45,
}


def milk(changes=()):
    """None leaves a column out."""
    return {name: cell for name, cell in (MILK | dict(changes)).items() if cell is not None}


def ordered(*rows, base=(), today=MONDAY, **options):
    """Rows are changes to the milk. Each is a product of its own, unless it has a code."""
    rows = [milk({"Code": f"A{number}"} | row) for number, row in enumerate(rows or [{}], 1)]
    return planned(saved(*rows), BASE | dict(base), today=today, **options)


def order_of(changes, **options):
    plan, _ = ordered(changes, **options)
    return plan["order_now"][0]


def test_the_order_covers_the_days_until_the_delivery_after_it():
    plan, warnings = ordered()
    dates = plan.loc[0, ["delivery_date", "covers_until"]].tolist()
    assert (plan["order_now"][0], warnings) == (25, "")
    assert dates == [pd.Timestamp("2026-03-19"), pd.Timestamp("2026-03-22")]
    assert "ages are assumed to fit the rhythm" in plan.attrs["sources"]


ORDERS = [
    ({"In stock": 25}, 40),
    ({"In stock": 70}, 0),
    ({"Case size": 12}, 36),
    ({"Minimum order": 30}, 30),
    ({"Minimum order": 30, "In stock": 70}, 0),
    ({"Shelf capacity": 20}, 20),
    # Only the 30 that sell by Wednesday count.
    ({"Days left": 3}, 40),
    ({"Days left": 4}, 30),
    ({"Best before": "2026-03-19"}, 30),
    ({"Use by": "19/03/2026"}, 30),
    ({"MHD": "19.3."}, 30),
    ({"Expiry date": "Mar 19, 2026"}, 30),
    ({"Expiry": "Thu 19 Mar"}, 30),
    ({"Days to expiry": 4}, 30),
    ({"Received": "2026-03-10"}, 30),
    ({"In stock": "25; 20", "Best before": "2026-03-16; 2026-03-25"}, 40),
    ({"In stock": "15 + 30", "Days left": "1, 9"}, 30),
    (
        {"In stock": None, "Qty 1": 15, "BBD 1": "2026-03-16", "Qty 2": 30, "BBD 2": "2026-03-25"},
        30,
    ),
    ({"In stock": None, "Shelf stock": 15, "Backroom stock": 30}, 25),
    ({"Shelf stock": 15, "Backroom stock": 30}, 25),
    ({"In stock": None, "Cases on hand": 9, "Case size": 5}, 25),
    ({"In stock": "8 cases + 5", "Case size": 5}, 25),
    ({"In stock": None, "Stock (cases)": 8, "Loose stock": 5, "Case size": 5}, 25),
    ({"In stock": None, "Bestand": 45, "Delivery days": None, "Liefertage": "Mo, Do"}, 25),
    ({"On order": 10}, 15),
    ({"On order": "-"}, 25),
    ({"Outstanding": 10}, 15),
    ({"In stock": "3 x 12 + 9"}, 25),
    ({"VPE": 12}, 36),
    ({"Lieferzeit": "1 Tag"}, 25),
    ({"Delivery days": None, "Comes on": "Mon Thu"}, 25),
    ({"Good until": "19.03.2026"}, 30),
    ({"Best before": "2026-03", "Shelf life (days)": 20}, 25),
    # Friday until Sunday, and the stock lasts until Friday noon.
    ({"Next delivery": "2026-03-20"}, 25),
    ({"Next delivery": "2026-03-20", "In stock": 20, "On order": 10}, 20),
    # Until Wednesday of the next week, with or without Monday's sales.
    ({"No delivery on": "2026-03-23"}, 55),
    ({"Closed on": "2026-03-23; 2026-12-25"}, 45),
    ({"Received": 48, "Safety stock": 9, "Stock value": 45.5}, 25),
    # The shelf is empty on Wednesday, so Thursday's 10 only count from then on.
    ({"In stock": 20, "On order": 10, "Due date": "2026-03-19"}, 30),
    ({"In stock": 20, "On order": 10, "ETA": "Thu"}, 30),
    ({"In stock": 20, "On order": "10; 99", "Expected": "2026-03-17; 2026-03-23"}, 40),
    # Monday until Wednesday of the next week.
    ({"Lead time": 4, "In stock": 80}, 20),
    ({"Lead time": "3-4 days", "In stock": 80}, 20),
    ({"Lead time (hours)": 73, "In stock": 80}, 20),
    ({"Lead time": "same day", "In stock": 5}, 25),
    ({"Demand factor": 1.5}, 60),
    ({"Demand factor": "150%"}, 60),
    ({"Promo factor": "x1,5"}, 60),
    ({"Holiday factor": "+50%"}, 60),
    ({"Uplift": "50%"}, 60),
    ({"Uplift (%)": -20}, 11),
    ({"Uplift": 0}, 25),
    ({"Demand factor": 2, "Promo start": "2026-03-21", "Promo end": "2026-03-29"}, 45),
    # A week's 70 sell on five days: 14 a day until Friday.
    ({"Closing days": "Sat Sun", "In stock": 50}, 20),
    ({"Shelf life (days)": 2, "In stock": 0}, 20),
    ({"Shelf life (days)": 0.5, "In stock": 0}, 10),
    ({"Shelf life (days)": "inf"}, 25),
]


@pytest.mark.parametrize(("changes", "expected"), ORDERS, ids=str)
def test_each_column_gives_the_order_that_is_worked_out_by_hand(changes, expected):
    assert order_of(changes) == expected


def test_working_days_pass_over_the_weekend():
    daily = {"Delivery days": "daily"}
    plan, _ = ordered(daily | {"Lead time (working days)": 2}, today="2026-03-20")
    assert plan["delivery_date"][0] == pd.Timestamp("2026-03-24")


def test_the_base_and_a_suppliers_other_rows_fill_empty_cells():
    empty = {"Delivery days": "", "In stock": ""}
    base = {"delivery_days": ["Tue"], "in_stock": 0, "lead_time": "2 days", "demand_factor": "+10%"}
    rows = {"Supplier": "Hill"}, empty | {"Supplier": "hill"}, empty | {"Supplier": "Mill"}
    plan, _ = ordered(*rows, base=base)
    assert plan["delivery_date"].dt.day.tolist() == [19, 19, 24]
    assert plan["order_now"].tolist() == [32, 44, 77]


def test_without_delivery_days_an_empty_shop_orders_its_standing_plan():
    row = {"Delivery days": None, "In stock": 0, "Elasticity": 2.5, "Decay": "2% per day"}
    row |= {"Sales per day": 400, "Current cycle (days)": 2}
    base = {"order_cost": 150, "min_cycle_time": "4 days", "max_cycle_time": "4 days"}
    for freshness in "linear", "1 - (age / shelf_life)^2":
        plan, _ = ordered(row, base=base | {"freshness": freshness}, columns={"Decay": "theta"})
        assert plan["order_now"][0] == pytest.approx(plan["order_quantity"][0], abs=2)


def test_a_weeks_orders_are_the_weeks_sales_under_falling_freshness():
    row, base = {"In stock": 0, "Sales per day": 100}, {"freshness": "linear"}
    orders = [order_of(row, base=base, today=day) for day in (MONDAY, "2026-03-19")]
    assert sum(orders) == pytest.approx(700, abs=2)


def test_undated_stock_is_as_old_as_the_rhythm_makes_it():
    # On Wednesday the stock is Monday's, and lasts until Thursday.
    plan, _ = ordered({"Shelf life (days)": 4, "In stock": 35}, today="2026-03-18")
    assert plan["order_now"][0] == 30
    assert "assumed to last until Thu 2026-03-19" in plan["note"][0]


def test_undated_orders_come_with_the_deliveries_before_this_one():
    row = {"Delivery days": "daily", "Lead time": 3, "In stock": 10, "On order": 20}
    plan, _ = ordered(row | {"Shelf life (days)": 1})
    assert plan["order_now"][0] == 10
    assert "arrive on Tue 2026-03-17 to Wed 2026-03-18" in plan["note"][0]
    assert "runs out" not in plan["note"][0]


def test_rows_of_one_product_are_its_batches():
    first = {"Code": "A1", "Lot": "x", "In stock": 15, "Days left": 1, "On order": 5}
    second = first | {"Lot": "y", "In stock": 20, "Days left": 9}
    bare = dict.fromkeys(MILK, "") | {"In stock": 10, "Days left": 9}
    plan, warnings = ordered(first, {"Code": "B"}, second, bare, second)
    assert plan["order_now"].dropna().tolist() == [25, 25]
    assert plan["status"].tolist() == ["optimal"] * 2 + ["skipped"] * 3
    assert "counted once" in plan["note"][0]
    assert "further batch of the product in row 2" in plan["note"][3]
    assert "repeats" in plan["note"][4]
    assert not warnings


def test_batches_are_found_however_their_cells_are_spelled():
    first = {"Code": "00417", "Price": "$2.00", "In stock": 20}
    plan, warnings = ordered(first, {"Code": "４１７", "Product": "MILK", "In stock": 25})
    assert (plan["order_now"].dropna().tolist(), warnings) == ([25], "")


def test_rows_that_differ_in_more_than_their_batch_are_ordered_apart():
    stores = [{"Code": "A", "Store": name} for name in ("North", "South")]
    plan, warnings = ordered(*stores)
    assert (plan["order_now"].tolist(), warnings) == ([25, 25], "")
    pallets = [{"Code": "A", "Pallet": name, "In stock": 30} for name in "PQ"]
    assert '--column "Pallet=batch"' in ordered(*pallets)[1]
    assert ordered(*pallets, columns={"Pallet": "batch"})[0]["order_now"][0] == 10


def test_bad_rows_get_a_note_and_the_others_an_order():
    faults = [
        ({"In stock": -3}, "in_stock is '-3', but cannot be below 0"),
        ({"In stock": ""}, "in_stock is empty"),
        ({"In stock": "n/a"}, "in_stock is empty"),
        ({"In stock": "lots"}, "in_stock is 'lots'"),
        ({"In stock": "3 cases"}, "no case_size"),
        ({"On order": -1}, "on_order is '-1'"),
        ({"Best before": "soon"}, "best_before is 'soon', which is no date"),
        ({"Best before": "2026-02-30"}, "no date"),
        ({"Best before": "2026-03-19; 2026-03-20"}, "2 entries for 1"),
        ({"Best before": "Dec 26", "Shelf life (days)": 400}, "needs the whole date"),
        ({"Best before": "19 March 2016"}, "over a year ago"),
        ({"Delivery days": "Mon Thurdsay"}, "'Thurdsay' is no weekday"),
        ({"Lead time": "2 years"}, "misses every delivery"),
        ({"Delivery days": "every other Monday"}, "give the next_delivery"),
        ({"Closing days": "Sat pm, Sun"}, "half open"),
        ({"Next delivery": "2026-03-01"}, "within 180 days"),
        ({"Lead time": -1}, "lead_time is -1"),
        ({"Dispersion": 0.5}, "dispersion is 0.5"),
        ({"Min fill rate": 95}, "min_fill_rate is 95"),
        ({"Demand factor": 150}, "write +50% or x1.5"),
    ]
    plan, warnings = ordered({}, *(changes for changes, _ in faults))
    assert plan["order_now"][0] == 25
    assert plan["order_now"][1:].isna().all()
    assert plan["delivery_date"][1:].isna().all()
    for note, (_, cause) in zip(plan["note"][1:], faults, strict=True):
        assert "No order: " in note
        assert cause in note
    assert f"{len(faults)} of {len(faults) + 1} products have no order" in warnings


def test_doubtful_rows_get_a_note_beside_their_order():
    doubts = [
        ({"Best before": "2026-03-15"}, 40, "45 expired by Sun 2026-03-15"),
        ({"Best before": "2027-03-19"}, 25, "beyond its shelf life"),
        ({"Lead time": 9}, 40, "misses every delivery of the coming week"),
        ({"In stock": 10}, 40, "runs out before the delivery, for about 20 of 30"),
        ({"Shelf life (days)": 3}, 30, "cannot last until the next delivery"),
        ({"Maximum order": 15}, 15, "cuts the order by 10, so 75%"),
        ({"Minimum order": 200}, 200, "raises it from 25 to 200. About 115 of the 200"),
        ({"Closing days": "Thu", "In stock": 35}, 35, "Thu 2026-03-19, a day without sales"),
        ({"In stock": 4006381333931}, 0, "far more than can sell"),
        ({"In stock": "1.200"}, 40, "three decimals"),
        ({"Next delivery": "2026-03-16"}, 25, "misses the next_delivery"),
        ({"On order": 5, "Due date": "2026-03-01"}, 20, "overdue"),
    ]
    plan, _ = ordered(*(changes for changes, _, _ in doubts))
    assert plan["order_now"].tolist() == [order for _, order, _ in doubts]
    for note, (_, _, cause) in zip(plan["note"], doubts, strict=True):
        assert cause in note


@pytest.mark.parametrize(
    ("header", "cell", "advice"),
    [
        ("Cut-off", "Fri", "as a lead_time"),
        ("Date", "31.03.2026", '"Date=best_before"'),
        ("Aktion", "+50%", '"Aktion=demand_factor"'),
        ("Arriving tomorrow", 20, '"Arriving tomorrow=on_order"'),
        ("Kühlraum", 23, '"Kühlraum=in_stock"'),
        ("Pack", 12, '"Pack=case_size"'),
        ("Min stock", 20, None),
        ("Aisle", 4, None),
    ],
)
def test_an_unread_column_that_may_bear_on_the_order_gets_a_warning(header, cell, advice):
    warnings = ordered({header: cell})[1]
    assert advice in warnings if advice else not warnings


def test_stock_that_the_user_names_is_added_to_the_known():
    assert order_of({"Cellar": 20}, columns={"Cellar": "in_stock"}) == 5
    assert order_of({"On hand": 60}, columns={"On hand": "in_stock"}) == 10


def test_a_promotion_of_a_few_percent_is_not_taken_for_a_collapse():
    assert "write +50% or x1.5" in ordered({"Promo factor": "20%"})[0]["note"][0]


def test_delivery_days_that_are_numbers_may_be_a_lead_time():
    assert '--column "Delivery days=lead_time"' in ordered({"Delivery days": 2})[0]["note"][0]


def test_a_list_without_stock_says_what_it_assumes_and_what_might_be_stock():
    plan, warnings = ordered({"In stock": None, "Qty": 45})
    assert plan["order_now"][0] == 40
    assert "empty shelves" in warnings
    assert '--column "Qty=in_stock"' in warnings
    assert order_of({"In stock": None, "Qty": 45}, columns={"Qty": "in_stock"}) == 25


def test_the_order_of_day_and_month_is_never_guessed():
    unclear, april = {"Best before": "09/04/2026"}, "2026-04-06"
    with pytest.raises(InputError, match=r"'Best before': '09/04/2026'.*--date-order dmy"):
        order_of(unclear, today=april)
    assert order_of(unclear, today=april, date_order="dmy") == 30
    assert order_of(unclear | {"Promo end": "30/04/2026"}, today=april) == 30
    with pytest.raises(InputError, match="--date-order"):
        order_of({}, today="06/04/2026")


@pytest.mark.parametrize(
    "today",
    ["16.3.2026", "16 March 2026", datetime.date(2026, 3, 16), pd.Timestamp("2026-03-16 18:00"),
     np.datetime64("2026-03-16")],
)  # fmt: skip
def test_today_is_a_date_in_any_form(today):
    assert order_of({"Best before": "2026-03-19"}, today=today) == 30


@pytest.mark.parametrize("today", ["2026", "March 2026", "soon", 3, "", "2026-02-30"])
def test_anything_else_is_refused_as_today(today):
    with pytest.raises(InputError, match="today is"):
        order_of({}, today=today)


def test_today_alone_is_the_present_day(cli):
    file = saved(milk({"Delivery days": "daily"}))
    base = [word for name, value in BASE.items() for word in ("--set", f"{name}={value}")]
    before = datetime.date.today()
    plans = [
        printed(cli("catalogue", *words))
        for words in ([file, *base, "--today"], [file, "--today", *base], ["--today", file, *base])
    ]
    tomorrows = {str(day + datetime.timedelta(1)) for day in (before, datetime.date.today())}
    assert {plan["delivery_date"][0] for plan in plans} <= tomorrows


def test_workbooks_and_frames_have_dates_of_their_own():
    frame = pd.DataFrame([milk({"Best before": pd.Timestamp("2026-03-19")})])
    frame.to_excel("list.xlsx", index=False)
    for source in frame, "list.xlsx":
        assert planned(source, BASE, today=MONDAY)[0]["order_now"][0] == 30


def test_a_plan_can_be_read_as_a_list_again():
    plan, _ = ordered({"On order": 10}, out="plan.csv")
    again, warnings = planned("plan.csv", BASE, today=MONDAY)
    assert (again["plan_order_now"][0], warnings) == (plan["order_now"][0], "")


def test_without_today_the_columns_are_passed_over():
    plain, _ = ordered({"In stock": None, "Delivery days": None}, today=None)
    plan, _ = ordered({"In stock": -3, "Lead time": 4, "Min fill rate": 0.9}, today=None)
    added = plain.columns[plain.columns.get_loc("plan_price") :]
    assert plan[added].equals(plain[added])
    assert "order_now" not in plan
    assert "'Delivery days', 'In stock'" in plan.attrs["sources"]
    with pytest.raises(InputError, match="dispersion"):
        ordered({"Dispersion": 2}, today=None)


def test_a_dispersion_gives_the_newsvendors_order_and_keeps_a_fill_rate():
    bread = {"Shelf life (days)": 1, "Delivery days": "daily", "In stock": 10, "Cost": 0.5}
    rows = bread, bread | {"Dispersion": 3}, bread | {"Service level": "99%"}
    plan, _ = ordered(*rows, base={"dispersion": 1, "lost_sale_cost": 0.5})
    poisson = stats.poisson(10)
    keeps_99 = next(q for q in range(30) if poisson.sf(np.arange(q)).sum() >= 9.9)
    expected = [poisson.ppf(0.8), stats.nbinom(5, 1 / 3).ppf(0.8), keeps_99]
    assert plan["order_now"].tolist() == expected
    sold = poisson.sf(np.arange(keeps_99)).sum()
    figures = plan.loc[2, ["expected_demand", "expected_fill_rate", "expected_waste"]].tolist()
    assert figures == pytest.approx([10, sold / 10, keeps_99 - sold], rel=0.02)


@pytest.fixture(scope="module")
def bakery():
    """Twelve weeks until a Sunday. Saturdays sell double, and the shop is closed on Sundays."""
    rng, days = np.random.default_rng(0), pd.date_range(end="2026-03-15", periods=84)
    means = 100 * np.array([1, 1, 1, 1, 1, 2, 0])[days.day_of_week] * np.repeat([1, 1.5], [56, 28])
    till = pd.DataFrame({"Date": days, "Code": "A1", "Price": 2.0, "Units": rng.poisson(means)})
    with pytest.warns(accjax.InputWarning):
        return accjax.fit_demand(
            till[means > 0], price="Price", quantity="Units", date="Date", by="Code", period="day"
        )


def test_a_fit_brings_weekdays_closing_days_and_the_recent_level(bakery):
    bread = {"Shelf life (days)": 1, "Delivery days": "daily", "Sales per day": None}
    plans = [ordered(bread, fit=bakery, today=f"2026-03-{day}")[0] for day in (16, 20, 21)]
    assert [plan["delivery_date"][0].day for plan in plans] == [17, 21, 23]
    assert [plan["order_now"][0] for plan in plans] == pytest.approx([150, 300, 150], rel=0.12)


@pytest.mark.parametrize(
    ("today", "cause"), [("2026-07-01", "fit is 109 days old"), ("2026-03-02", "after the day of")]
)
def test_a_fit_of_another_time_gets_a_note(bakery, today, cause):
    plan, warnings = ordered({"Sales per day": None}, fit=bakery, today=today)
    assert plan["order_now"][0] > 0
    assert cause in plan["note"][0]
    assert today in warnings


def test_a_disposal_cost_lowers_an_order_in_cases():
    row = {"Shelf life (days)": 4, "Case size": 2, "Dispersion": 3, "In stock": 30}
    assert order_of(row, base={"disposal_cost": 2}) < order_of(row) - 4


def test_the_how_to_leads_from_a_till_export_to_todays_sheets(cli):
    shutil.copytree(ROOT / "docs/samples", "docs/samples")
    page = (ROOT / "docs/todays-order.md").read_text("utf-8")
    commands = re.findall(r"(?s)```sh\n(.*?)```", page)[0]
    fit, order = (shlex.split(line)[1:] for line in commands.replace("\\\n", "").splitlines())
    assert [cli(*fit).code, cli(*order).code] == [0, 0]

    plan = printed(cli(*order[: order.index("--out")])).set_index("Product").dropna(subset="price")
    assert plan["delivery_date"].dropna().str[-2:].tolist() == ["29", "29", "28", "28", "28"]
    assert (plan["order_now"] == plan["cases_now"] * plan["Case size"]).sum() == 5
    book = openpyxl.load_workbook("orders.xlsx")
    for name, product in plan.iterrows():
        (line,) = [row for row in book[product["Supplier"]].values if name in row]
        if name == "Oysters (6)":
            assert "in_stock is '-2'" in product["note"]
            assert not any(isinstance(cell, int | float) and cell > 4 for cell in line)
        else:
            assert {product["order_now"], product["cases_now"]} <= set(line)


@pytest.fixture(scope="module")
def grocer():
    """Closed on Sundays. B was last sold in January, and C is sold by weight."""
    rng, days = np.random.default_rng(0), pd.date_range(end="2026-03-14", periods=112)
    days = days[days.day_of_week < 6]
    units = {"A1": rng.poisson(50, 96), "B": rng.poisson(20, 96), "C": rng.normal(1.5, 0.25, 96)}
    till = pd.DataFrame(units, days.rename("Date")).melt(None, None, "Code", "Units", None, False)
    till = till.reset_index().query("Code != 'B' or Date <= '2026-01-20'").assign(Price=2.0)
    with pytest.warns(accjax.InputWarning):
        return accjax.fit_demand(
            till, price="Price", quantity="Units", date="Date", by="Code", period="day"
        )


DAILY = {"Shelf life (days)": 1, "Delivery days": "daily", "Sales per day": "", "In stock": 0}


def test_a_product_that_has_stopped_selling_is_ordered_only_on_request(grocer):
    plan, _ = ordered(DAILY | {"Code": "B"}, fit=grocer)
    assert "No order: It has not sold since 2026-01-20" in plan["note"][0]
    plan, _ = ordered(DAILY | {"Code": "B", "Demand factor": 1}, fit=grocer)
    assert plan["order_now"][0] == pytest.approx(20, abs=4)
    assert "days old" not in plan["note"][0]


def test_a_new_product_has_the_shops_closing_days_unless_the_list_reopens_them(grocer):
    new = DAILY | {"Code": "New", "Sales per day": 60}
    plan, _ = ordered(
        DAILY | {"Closed on": "none"}, DAILY | {"Code": "C"}, new, fit=grocer, today="2026-03-21"
    )
    assert plan["delivery_date"].dt.day.tolist() == [22, 23, 23]
    assert plan["order_now"][[0, 2]].tolist() == pytest.approx([50, 70], rel=0.1)


def test_goods_by_weight_keep_their_small_dispersion(grocer):
    row = DAILY | {"Code": "C", "Shelf life (days)": 3, "Delivery days": "Mon Thu"}
    assert order_of(row, fit=grocer, base={"min_fill_rate": 0.95}) == 5


def test_rows_that_disagree_with_their_fit_get_a_note(grocer):
    rows = [DAILY | {"Code": "A1", "Store": name} for name in "NS"]
    plan, _ = ordered(*rows, DAILY | {"Code": "C", "Sales per day": 15, "Price": 1.5}, fit=grocer)
    assert plan["note"].str.contains("ordered for all its demand").tolist() == [True, True, False]
    assert "The order follows the till" in plan["note"][2]
    assert "has not seen its price" in plan["note"][2]
