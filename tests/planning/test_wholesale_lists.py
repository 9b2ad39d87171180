"""What wholesalers' lists hold beside their figures."""

import warnings

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax.files import parse_values
from tests.fitting.test_fit_exports import daily, fit
from tests.helpers.lists import FIGURES, SHOP, USUAL


def planned(*rows, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        plan = accjax.catalogue(pd.DataFrame(rows), SHOP, **options)
    return plan, "\n".join(str(each.message) for each in caught)


def test_case_sizes_as_they_are_printed():
    typed = ["1x12", "1 x 12 x 500g", "500g x 12", "1 doz", "2 dozen", "12x1", "1 x 5kg"]
    assert parse_values("case_size", typed) == [12, 12, 12, 12, 24, 12, 1]
    assert "packs of several" in planned(USUAL | {"Case size": "2x6x1L"})[1]


@pytest.mark.parametrize(
    ("header", "telling", "harmless"),
    [
        ("VAT code", "S", "0"),
        ("Supplier discount %", "20", "0.0"),
        ("Currency", "EUR", "£"),
        ("UOM", "CS", "EA"),
        ("Status", "Discontinued", "Active"),
    ],
)
def test_a_column_that_changes_what_figures_mean_is_named(header, telling, harmless):
    usual = USUAL | {header: harmless}
    rows = usual, USUAL | {header: telling}
    assert f'--column "{header}=keep"' in planned(*rows)[1]
    assert not planned(*rows, columns={header: "keep"})[1]
    assert not planned(usual, usual)[1]


def test_a_repeated_row_is_named():
    row = USUAL | {"Code": "A1"}
    assert "row 1: The row repeats" in planned(row, row)[1]
    assert not planned(row | {"Shop": "North"}, row | {"Shop": "South"})[1]


def test_the_value_of_sales_is_not_read_as_units():
    row = {k: v for k, v in USUAL.items() if k != "Sales per day"} | {"Daily sales value": 159}
    plan = planned(row, columns={"Daily sales value": "sales"})[0]
    assert_allclose(plan[FIGURES], planned(USUAL)[0][FIGURES], rtol=1e-9)


def test_a_plan_from_trading_days_sells_what_the_shop_sells_in_a_week():
    days = daily().assign(Product="Milk")
    days = days[days.date.dt.day_of_week < 6]
    by_day, by_week = (fit(days, date="date", by="Product", period=p)[0] for p in ("day", "week"))
    row = {name: cell for name, cell in USUAL.items() if name != "Sales per day"}
    from_days, from_weeks = (planned(row, fit=each)[0] for each in (by_day, by_week))
    assert_allclose(from_days.current_sales_per_week, from_weeks.current_sales_per_week, rtol=0.03)


def test_a_fit_that_was_told_the_cycle_and_the_shelf_life_orders_what_was_sold():
    days = daily().assign(Product="Milk")
    row = {name: cell for name, cell in USUAL.items() if name != "Sales per day"}
    row |= {"current_price": days.price.median(), "fixed_price": days.price.median()}
    options = {"date": "date", "by": "Product", "period": "day", "usual_cycle": "3 days"}
    as_sold, with_life = fit(days, **options)[0], fit(days, **options, shelf_life=12 / 365)[0]
    plan = planned(row, fit=with_life)[0]
    assert_allclose(plan[FIGURES], planned(row, fit=as_sold)[0][FIGURES], rtol=1e-9)


def test_a_plan_repeats_the_warnings_of_its_fit():
    days = daily().assign(Product="Milk")
    with_a_break = days.drop(days.index[len(days) // 4 : 3 * len(days) // 4])
    result = fit(with_a_break, date="date", by="Product", period="day")[0]
    assert "--skip-breaks" in planned(USUAL, fit=result)[1]
