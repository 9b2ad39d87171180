"""Sales as shops export them: till lines, gaps, totals, returns, and the warnings."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from tests.fitting.test_fit_demand import BASE, meaning
from tests.helpers.paths import DATA

FILES = DATA / "sales"


def fit(sales, **options):
    """The fit, and what it warned of."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        source = FILES / f"{sales}.csv" if isinstance(sales, str) else sales
        found = accjax.fit_demand(source, **{"period": "day"} | options)
    assert all(each.category is accjax.InputWarning for each in caught)
    return found, "\n".join(str(each.message) for each in caught)


def same(sales, expected, open_share=1, **options):
    found, said = fit(sales, **options)
    assert_allclose(found.estimate, fit(expected)[0].estimate * [open_share, 1], rtol=1e-9)
    return found, said


def daily(level=40, days=140, seed=0):
    rng = np.random.default_rng(seed)
    price = rng.uniform(2, 3, days // 7).round(2).repeat(7)
    sold = rng.poisson(level * np.exp(0.8 * (2.5 - price)))
    # Each price shows on the first of its days.
    sold[::7] += 1
    sold[-1] += 1
    dates = pd.date_range("2025-01-06", periods=days)
    return pd.DataFrame({"date": dates, "price": price, "quantity": sold})


def lines_of(days):
    return days.loc[days.index.repeat(days.quantity)].assign(quantity=1).reset_index(drop=True)


@pytest.mark.parametrize(
    ("file", "options", "slope", "warning"),
    [
        ("till_by_day", {}, 0.861, ""),
        ("till_lines", {}, 0.121, "rows repeat a date"),
        ("till_lines", {}, 0.121, "single units"),
        ("till_lines", {"date": "date"}, 0.861, ""),
        ("two_stores", {}, 1.515, 'from 1.51 to 0.811. Add --control "store"'),
        ("two_stores", {"controls": ["store"]}, 0.811, ""),
        ("two_stores", {"controls": "store", "date": "date"}, 0.811, ""),
        ("promotion", {}, 1.755, '--control "promotion"'),
        ("promotion", {"controls": ["promotion"]}, 0.692, ""),
        ("stock_outs", {}, 0.606, '--stock-out "stock_out"'),
        ("sales_total_row", {}, 0.742, "sales_total_row.csv, row 14"),
        ("sales_total_row", {"date": "date"}, 0.742, "1 of 13 rows with a total"),
        ("closed_days_price_0", {}, 0.871, "Left out 18 of 120"),
        ("closed_days_price_0", {"date": "date"}, 0.871, "Left out 18 of 120"),
        ("return_row", {}, 0.812, "1 of 30 rows with more returned than sold"),
        ("return_row", {"date": "date"}, 0.812, "more returned than sold"),
    ],
)
def test_each_export_gives_its_slope_or_a_warning(file, options, slope, warning):
    found, said = fit(file, **options)
    assert found.estimate[1] == pytest.approx(slope, abs=6e-4)
    assert warning in said if warning else not said


def test_stock_outs_restore_the_slope_of_the_full_shelf():
    found, said = fit("stock_outs", stock_out="stock_out")
    assert abs(found.estimate[1] - fit("till_by_day")[0].estimate[1]) < found.std_error[1] / 2
    assert not said
    found, _ = fit(daily().assign(out="Yes", item="a"), stock_out="out", by="item")
    assert meaning(found) == ["always_sold_out"]


def test_dates_and_headers_that_contradict_the_period():
    weekly = pd.read_csv(FILES / "weekly_as_day.csv")
    plain = weekly.set_axis(["date", "price", "quantity"], axis=1)
    with pytest.raises(accjax.InputError, match="says per week"):
        fit(weekly)
    with pytest.raises(accjax.InputError, match=r"a week apart.*--period week"):
        fit(plain, date="date")
    with pytest.raises(accjax.InputError, match="a month apart"):
        fit(
            plain.assign(date=pd.date_range("2020", periods=18, freq="ME")),
            date="date",
            period="week",
        )
    with pytest.raises(accjax.InputError, match="a day apart"):
        fit(daily(), date="date", period="hour")
    assert "a week apart" in fit(plain)[1]
    assert "closer than a week" in fit(daily(), period="week")[1]
    expected = fit(plain, period="week")[0].estimate
    assert_allclose(fit(weekly, period="week", date="date")[0].estimate, expected)


@pytest.mark.parametrize("closed", [[], [6], [0, 6]])
def test_a_slow_sellers_missing_days_are_zeros_except_when_the_shop_is_closed(closed):
    days = daily(level=1)
    days["date"] += pd.Timedelta(days=len(closed) // 2)
    days = days[~days.date.dt.day_of_week.isin(closed)]
    days = days.loc[: days.index[days.quantity > 0][-1]]
    found, said = same(lines_of(days), days, 1 - len(closed) / 7, date="date")
    assert f"Counted {(days.quantity == 0).sum()} days" in found.notes
    assert ("closing times" in found.notes, said) == (bool(closed), "")


def test_a_busy_shops_blank_days_are_closed_however_they_are_written():
    days, shut = daily(), [10, 11, 53, 99]
    same(lines_of(days.drop(shut)), days.drop(shut), 136 / 140, date="date")
    written = days.assign(quantity=days.quantity.mask(days.index.isin(shut), 0))
    assert "Left out 4 of 140 days" in same(written, days.drop(shut), 136 / 140, date="date")[1]
    assert "no sales where many are expected" in fit(written)[1]


def test_other_products_show_when_the_shop_traded():
    busy, other = daily().drop([30, 31]), daily(seed=1).drop([30, 31])
    other.loc[[10, 53], "quantity"] = 0
    # Out of season for four weeks, and then no longer listed.
    other = other.drop([*range(70, 98), *range(126, 140)])
    till = pd.concat([lines_of(busy).assign(item="a"), lines_of(other).assign(item="b")])
    found, _ = fit(till.sample(frac=1, random_state=0), date="date", by="item")
    on_sale = np.array([fit(each)[0].estimate for each in (busy, other)])
    assert_allclose(found.estimate, on_sale * [[138 / 140, 1], [96 / 126, 1]], rtol=1e-9)
    assert "Left out 42 days in runs" in found.notes


def test_lines_are_netted_at_the_price_paid():
    days = daily()
    extra = days.iloc[[3, 20]].assign(price=[1.0, 9.0], quantity=[10, -2])
    expected = days.copy()
    sold = days.quantity[3]
    expected.loc[3, "price"] = (days.price[3] * sold + 10) / (sold + 10)
    expected.loc[[3, 20], "quantity"] += [10, -2]
    same(pd.concat([lines_of(days), extra]), expected, date="date")


def test_days_are_summed_to_the_weeks_in_which_prices_hold():
    days = daily().assign(date=lambda d: d.date + pd.Timedelta(days=2))
    days = days[days.date.dt.day_of_week < 6]
    weeks = days.groupby(days.index // 7).agg({"price": "first", "quantity": "sum"})
    found, _ = fit(lines_of(days), date="date", period="week")
    assert_allclose(found.estimate, fit(weeks, period="week")[0].estimate, rtol=1e-9)
    assert "from Wednesday" in found.notes
    short, _ = fit(days.iloc[:-3], date="date", period="week")
    assert_allclose(short.observed_period[-2:] * 365, [7, 3.5])


def test_nights_are_no_hours_without_sales():
    hours = daily(level=2, days=280)
    hours["date"] = pd.Timestamp("2025-01-06 08:00") + pd.to_timedelta(
        hours.index // 7 * 24 + hours.index % 7, "h"
    )
    found, _ = fit(lines_of(hours), date="date", period="hour")
    assert_allclose(found.estimate, fit(hours, period="hour")[0].estimate * [7 / 24, 1], rtol=1e-9)


def test_totals_are_left_out_and_a_product_called_total_is_not():
    days = daily().assign(item="Total 0% yoghurt").astype({"date": str})
    parts = [days[:70], days[70:]]
    sums = [part[:1].assign(item="Subtotal", quantity=part.quantity.sum()) for part in parts]
    assert same(pd.concat([parts[0], sums[0], parts[1], sums[1]]), days)[0].rows_left_out == 2
    for label in ({"date": None}, {"price": "TOTAL:"}, {"date": "Summe"}):
        total = days[:1].assign(quantity=days.quantity.sum(), **label)
        assert same(pd.concat([days, total]), days, date="date")[0].rows_left_out == 1
    days.loc[5, "date"] = "soon"
    with pytest.raises(accjax.InputError, match="row 5: date is 'soon', which is no date"):
        fit(days, date="date")


def test_prices_that_say_little_are_warned_of_and_clean_files_are_not():
    days = daily()
    assert "barely moves" in fit(days.assign(price=2 + days.price / 100))[1]
    drifting = days.sort_values("price").assign(date=days.date.values)
    assert "follows a trend" in fit(drifting)[1]
    assert "follows a trend" not in fit(drifting, date="date", controls=["trend"])[1]
    assert (
        "only with the column 'Promo'"
        in fit(days.assign(Promo=days.index % 2, price=3 - days.index % 2))[1]
    )
    by_line = lines_of(days).assign(quantity=lambda d: 1 + d.index % 3)
    assert (
        "line's total"
        in fit(by_line.assign(price=by_line.price * by_line.quantity), date="date")[1]
    )
    for seed in range(10):
        noise = np.random.default_rng(seed).choice(["a", "b", "c"], (2, 140))
        clean = daily(seed=seed).assign(weather=noise[0], promo=noise[1] == "a")
        assert not fit(clean.assign(takings=clean.price * clean.quantity))[1]


def test_several_by_columns_each_become_a_dimension(cli):
    each = {("a", "x"): daily(), ("a", "y"): daily(seed=1), ("b", "y"): daily(seed=2)}
    sales = pd.concat(each, names=["item", "store", None])
    found, said = fit(sales, by=["item", "store"])
    assert (meaning(found), said) == ([["fitted", "fitted"], ["no_sales", "fitted"]], "")
    accjax.save_table(found, "fits.nc")
    with accjax.open_results("fits.nc") as stored:
        one = stored.sel(item="a", store="y")
        assert_allclose(one.estimate, fit(each["a", "y"])[0].estimate, rtol=1e-9)
        assert_allclose(accjax.plots.fit_plot(one).lines[0].get_ydata(), each["a", "y"].quantity)
    sales.to_csv("sales.csv")
    run = cli(*"fit sales.csv --period day --by item --by store --demand best --json".split())
    shown = pd.DataFrame(json.loads(run.out)["price_rise"])
    assert [*zip(shown["item"], shown.store, strict=True)] == [*each]


def test_a_long_file_reads_as_a_short_one():
    days = daily(level=500)
    lines_of(days).to_csv("till.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    same(Path("till.csv"), days, date="date")


@pytest.mark.parametrize("demand", ["exponential", "linear"])
def test_the_usual_cycle_reproduces_todays_sales(demand):
    fresh, _ = fit("bread_sales", usual_cycle="1 day", demand=demand)
    as_sold = accjax.fitted_scenario(fit("bread_sales", demand=demand)[0], BASE)
    a, slope = as_sold.demand_scale, as_sold.price_sensitivity
    today = (a - slope * 2.5 if demand == "linear" else a * np.exp(-slope * 2.5)) / 365
    for freshness, share in [("linear", 3 / 4), ("constant", 1), ("1 - (age / x)^2", 11 / 12)]:
        shop = BASE.replace(x=2 / 365, deterioration_rate=0, freshness=freshness)
        scenario = accjax.fitted_scenario(fresh, shop)
        assert scenario.demand_scale == pytest.approx(a / share, rel=1e-7)
        if freshness == "linear" and demand == "exponential":
            books = accjax.evaluate(scenario, price=2.5, cycle_time=1 / 365, derivatives=False)
            assert books.order_quantity == pytest.approx(today, rel=1e-9)
    with pytest.raises(accjax.InputError, match="longer than shelf_life"):
        accjax.fitted_scenario(fit("bread_sales", usual_cycle=1)[0], BASE)


def test_the_baker_is_warned_until_the_cycle_is_given(cli):
    words = ["fit", FILES / "bread_sales.csv", "--period", "day", "--base", FILES / "bread.toml"]
    words += ["--set", "fixed_price=2.5", "--out", "fitted.toml"]
    assert "warning: These sales already include the usual staleness" in cli(*words).err
    run = cli(*words, "--usual-cycle", "1 day")
    assert "warning" not in run.err
    assert "A 10% price rise from 2.5 would sell about 16% less (95% interval" in run.out
    scenario = accjax.load_scenario("fitted.toml")
    sold = scenario.demand_scale * np.exp(-2.5 * scenario.price_sensitivity) * 0.75 / 365
    assert sold == pytest.approx(100, rel=0.002)
