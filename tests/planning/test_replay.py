"""The replay: that it cannot see the future, that its books are right, and what it shows."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import accjax
from accjax.cli._app import main
from experiments.simulated_shops import BASE, product_list, simulated_shop

pytestmark = pytest.mark.filterwarnings("ignore::accjax.InputWarning")
MON_THU = {"delivery_days": "Mon Thu", "shelf_life": "5 days"}


def fit_of(sales, **options):
    return accjax.fit_demand(sales, date="date", by="product", **{"period": "day"} | options)


def replay_of(sales, products, weeks=2, base=None, **options):
    fit = fit_of(sales, **options)
    plan = accjax.catalogue(products, BASE | (base or {}), fit=fit, till=sales, replay_weeks=weeks)
    return plan.attrs["replay"]


def steady_sales(daily=10):
    """Six weeks from a Monday, of one product."""
    dates = pd.date_range("2025-01-06", periods=42)
    return pd.DataFrame({"date": dates, "product": 1, "price": 3.0, "quantity": daily})


def one_product(**columns):
    usual = {"product": [1], "unit_cost": 1.8, "current_price": 3.0, "shelf_life": "1 day"}
    return pd.DataFrame(usual | {"delivery_days": "daily"} | columns)


def test_the_rule_keeps_its_fill_rate_and_earns_more_than_both_simple_rules():
    shop = simulated_shop(0, products=20, weeks=20)
    # What is left expires before the next delivery, so profit alone would serve fewer.
    products = product_list(shop, delivery_days="Mon Thu", shelf_life="3 days")
    totals = replay_of(shop.sales, products, 6, {"min_fill_rate": 0.95}).totals
    assert totals.fill_rate["rule"] == pytest.approx(0.95, abs=0.02)
    assert totals.profit.idxmax() == "rule"


@pytest.mark.parametrize("days_left", [14, 8])
def test_no_order_changes_with_the_future(days_left):
    shop = simulated_shop(1, products=6, weeks=12, daily=(0.5, 60), offers=0.3)
    products, cut = product_list(shop, **MON_THU), shop.days[-1 - days_left]
    sales = shop.sales.assign(offer=1 * (shop.sales.price < 3) * (shop.sales.date.dt.day < 15))
    past, future = sales[sales.date < cut], sales[sales.date >= cut]
    other = future[future["product"] != 2].assign(
        quantity=lambda rows: 3 * rows.quantity + 1, price=lambda rows: rows.price / 2, offer=1
    )
    # A new product, and a Sunday's trade.
    more = [other[other["product"] == 3].assign(product=0), other[-5:].assign(date=shop.days[-8])]
    options = {"controls": ["offer", "weekday"], "pool": True}
    seen, changed = (
        replay_of(each, products, **options).orders
        for each in (sales, pd.concat([past, other, *more]))
    )
    is_earlier = seen.order_date <= cut
    assert set(seen.rule[is_earlier & (seen.units > 0)]) == {"rule", "last_week", "certain_plan"}
    pd.testing.assert_frame_equal(seen[is_earlier], changed[is_earlier], check_exact=True)
    assert (seen.units != changed.units).any()


@pytest.mark.parametrize("freshness", ["constant", "linear"])
def test_its_first_order_is_what_today_would_have_ordered(freshness):
    shop = simulated_shop(2, products=4, weeks=10, daily=(40, 200))
    products = product_list(shop, **MON_THU, current_cycle_time="3 days", case_size=6)
    base = {"min_fill_rate": 0.95, "freshness": freshness}
    first = replay_of(shop.sales, products, 1, base).orders.query("rule == 'rule'").head(4)
    date = first.order_date.iloc[0]
    fit = fit_of(shop.sales[shop.sales.date < date])
    today = accjax.catalogue(products.assign(in_stock=0), BASE | base, fit=fit, today=date)
    assert first.units.tolist() == today.order_now.tolist()
    assert first.delivery_date.tolist() == today.delivery_date.tolist()


def test_the_books_of_last_weeks_sales_are_those_worked_by_hand():
    sales = steady_sales()
    sales.loc[[30, 33], "quantity"] = 16, 3
    sales.loc[40, "price"] = 2.4
    products = one_product(vat=0.2, supplier="Mill", delivery_cost=2, disposal_cost=0.1)
    books = replay_of(sales, products).totals.loc["last_week"]
    # Days 29 to 41 count. Day 30 lacks 6 and day 33 wastes 7. A week later it is the other way.
    sold, waste = 13 * 10 - 2 * 7, 7 + 6
    takings = (3 * sold - 0.6 * 3) / 1.2
    holding = 0.5 / 365 * (waste + sold / 2)
    profit = takings - 1.8 * (sold + waste) - 0.1 * waste - holding - 13 * (1 + 2)
    assert books.to_dict() == pytest.approx(
        {"profit": profit, "waste": waste, "fill_rate": sold / (sold + 13), "sold": sold}
    )


def test_the_rule_follows_a_price_that_has_changed():
    sales = steady_sales(100)
    sales.loc[:29, "price"] = 1.5
    orders = replay_of(sales, one_product()).orders.query("rule == 'rule'").units.tolist()
    # Below its cost of 1.8, nothing is worth ordering.
    assert orders[:3] == [0, 0, 0]
    assert orders[3:] == pytest.approx([100] * 11, abs=5)


def test_simple_rules_carry_the_rest_of_a_case_over():
    replay = replay_of(steady_sales(), one_product(case_size=24, shelf_life="10 days"), 4)
    for rule in ("last_week", "certain_plan"):
        units = replay.orders.units[replay.orders.rule == rule]
        assert set(units) == {0, 24}
        assert units.sum() == pytest.approx(280, abs=12)


@pytest.mark.parametrize(("newest_first", "waste"), [(0, 0), (1, 10)])
def test_customers_who_take_the_newest_leave_waste(newest_first, waste):
    sales = steady_sales()
    sales.loc[36, "quantity"] = 0
    sales = pd.concat([sales, steady_sales(50).assign(product=2)])
    products = one_product(shelf_life="3 days", newest_first=newest_first)
    assert replay_of(sales, products, 1).totals.waste["last_week"] == pytest.approx(waste)


def test_it_says_what_it_cannot_know():
    shop = simulated_shop(3, products=3, weeks=10, daily=(30, 60))
    date, product = shop.sales.date, shop.sales["product"]
    is_absent = (product == 1) & (date < shop.days[-10]) | (product == 2) & (date > shop.days[-11])
    sales = shop.sales.assign(out=(product == 3) & (date >= shop.days[-4]))[~is_absent]
    replay = replay_of(sales, product_list(shop, **MON_THU), stock_out="out")
    notes = " ".join(replay.notes)
    assert replay.rows == [1, 2]
    assert "1 product left out: No sales in the till before" in notes
    assert "It marks 3 of the products' days as sold out" in notes
    assert "1 product had long runs without a sale, of 8 days" in notes
    assert "how demand would have answered" in notes
    assert replay.products.rule_waste[1] == 0


@pytest.mark.parametrize("form", ["fits.nc", "fits.csv"])
def test_the_command_finds_the_till_and_its_options_from_the_fit(form, capsys):
    def run(command):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        return stop.value.code, *capsys.readouterr()

    shop = simulated_shop(4, products=3, weeks=6)
    Path("old").mkdir()
    headers = ["Day", "product", "Paid", "Units"]
    shop.sales.to_csv("old/till.csv", index=False, header=headers, date_format="%d/%m/%Y")
    product_list(shop, **MON_THU).drop(columns="current_price").to_csv("list.csv", index=False)
    columns = "--date Day --by product --price Paid --quantity Units"
    run(f"fit old/till.csv --period day {columns} --out old/{form}")
    shutil.move("old", "new")
    settings = " ".join(f"--set {name}={value}" for name, value in BASE.items())
    command = f"catalogue list.csv {settings} --fit new/{form} --replay"

    code, printed, notes = run(f"{command} --out plan.xlsx")
    expected = replay_of(shop.sales, product_list(shop, **MON_THU), 3)
    assert code == 0
    assert f"{expected.totals.profit['rule']:,.2f}" in printed
    assert "sold out" in notes
    book = openpyxl.load_workbook("plan.xlsx")
    assert book["Replay"]["B5"].value == pytest.approx(expected.totals.profit["rule"])
    assert book["Replay by product"]["B7"].value == pytest.approx(expected.products.rule_profit[2])

    code, _, error = run(f"{command} --out new/till.csv")
    assert (code, "would replace" in error) == (2, True)
    Path("new/till.csv").unlink()
    code, _, error = run(command)
    assert (code, "--till FILE" in error) == (2, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fit": None}, "needs the shop's sales"),
        ({"till": None}, "sales in memory"),
        ({"replay_weeks": 0}, "whole number from 1"),
        ({"replay_weeks": 5}, "--replay-weeks 4 or less"),
        ({"replay": "till.csv"}, "till="),
    ],
)
def test_a_replay_that_cannot_be_made_says_why(changes, message):
    options = {"fit": fit_of(steady_sales()), "till": steady_sales(), "replay": True}
    with pytest.raises(accjax.InputError, match=message):
        accjax.catalogue(one_product(), BASE, **options | changes)


def test_weekly_totals_and_older_fits_are_refused():
    weekly = steady_sales()[::7]
    with pytest.raises(accjax.InputError, match="needs the sales of each day"):
        replay_of(weekly, one_product(), period="week")
    with pytest.raises(accjax.InputError, match="Make it again"):
        accjax.catalogue(
            one_product(), BASE, fit=fit_of(steady_sales()).drop_attrs(deep=False), replay=True
        )


def test_a_delisted_product_gets_no_figures():
    sales = pd.concat([steady_sales()[:20], steady_sales().assign(product=2)])
    replay = replay_of(sales, pd.concat([one_product(), one_product(product=[2])]))
    assert replay.products.iloc[0].isna().all()
    assert replay.reasons.tolist() == ["Not on sale in these weeks.", ""]


def test_an_order_that_follows_a_rush_says_so():
    sales = simulated_shop(5, products=2, weeks=12, daily=(40, 60), season=0).sales
    is_rush = (sales["product"] == 1) & (sales.date > "2025-03-26")
    fit = fit_of(sales.assign(quantity=sales.quantity * (1 + 2 * is_rush)))
    products = pd.concat([one_product(), one_product(product=[2])]).assign(in_stock=0)
    plan = accjax.catalogue(products, BASE, fit=fit, today="2025-03-31")
    assert plan.note.str.contains("far more than the weeks before").tolist() == [True, False]


def test_a_lead_time_beyond_the_replay_gives_no_figures():
    with pytest.raises(accjax.InputError, match="No order would arrive"):
        replay_of(steady_sales(), one_product(lead_time="20 days"))


def test_a_period_given_as_a_time_delta_is_recorded():
    by_name = replay_of(steady_sales(), one_product(), 1)
    by_length = replay_of(steady_sales(), one_product(), 1, period=np.timedelta64(1, "D"))
    pd.testing.assert_frame_equal(by_name.totals, by_length.totals)


@pytest.mark.parametrize(
    "differences",
    [{"In stock": [4, 9], "Days left": [1, 3]}, {"Supplier": ["Hill Dairy", "Dale Dairy"]}],
    ids=["batches", "suppliers"],
)
def test_two_rows_of_one_product_count_its_sales_once(differences):
    once = one_product()
    twice = pd.concat([once, once], ignore_index=True).assign(**differences)
    totals = [replay_of(steady_sales(), each).totals for each in (once, twice)]
    pd.testing.assert_frame_equal(*totals)
