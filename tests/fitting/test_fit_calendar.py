"""A fit reproduces its file, and a plan from it orders what the shop sells."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from tests.fitting.test_fit_exports import FILES, daily, fit

WEEKLY = {"min_cycle_time": 7 / 365, "max_cycle_time": 7 / 365}
SHOP = {"formulation": "consistent", "order_cost": 18, "holding_cost": 0.7} | WEEKLY


def weekly_orders(found, products, price=2.0):
    """What a plan orders of each product at today's price, with its warnings."""
    listed = pd.DataFrame({"Product": products, "unit_cost": 1.0, "current_price": price})
    listed = listed.assign(fixed_price=price, shelf_life=60 / 365, current_cycle_time=7 / 365)
    with warnings.catch_warnings(record=True, action="always") as caught:
        plan = accjax.catalogue(listed, SHOP, fit=found)
    return plan.order_quantity.to_numpy(), "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize(("file", "sold"), [("irregular_days", 116.5), ("sunday_sales", 118.8)])
def test_a_plan_orders_what_the_shop_sells_in_a_week(file, sold, period):
    found, said = fit(file, period=period, date="Date", by="Product")
    orders, warned = weekly_orders(found, ["Oat drink"])
    assert orders[0] == pytest.approx(sold, abs=0.3)
    assert (said, warned) == ("", "")


def trading_pattern(seed):
    """Lines, the options to fit them, and each product's days from first to last in each store."""
    rng = np.random.default_rng(seed)
    first = pd.Timestamp("2024-01-01") + pd.Timedelta(days=int(rng.integers(400)))
    dates = pd.date_range(first, periods=rng.integers(180, 400))
    stores, period = rng.choice([1, 1, 3]), rng.choice(["hour", "day", "day", "week", "month"])
    parts = []
    for store in range(stores):
        is_open = ~dates.day_of_week.isin(rng.choice(7, rng.integers(5), replace=False))
        is_open &= rng.random(len(dates)) < rng.choice([1, 0.97, 0.6])
        holiday = rng.integers(20, len(dates) - 50)
        is_open[holiday : holiday + rng.choice([0, 4, 10, 25])] = False
        for product, level in zip("abc", (30, 12, 3), strict=True):
            on_sale = is_open.copy()
            if product == "b":
                on_sale[: rng.integers(60)] = on_sale[len(dates) - rng.integers(40) :] = False
                on_sale[90 : 90 + rng.choice([0, 30])] = False
            price = rng.choice([1.8, 2, 2.2], len(dates) // 7 + 1).repeat(7)[: len(dates)]
            units = rng.poisson(level * (1 + store) * np.exp(2 - price)) * on_sale
            days = {"date": dates, "Product": product, "Store": f"s{store}", "price": price}
            parts.append(pd.DataFrame(days | {"quantity": units}))
    lines = pd.concat(parts, ignore_index=True).query("quantity > 0")
    if period == "hour" or rng.random() < 0.5:
        lines = lines.loc[lines.index.repeat(lines.quantity)].assign(quantity=1)
        lines["date"] += pd.to_timedelta(rng.integers(9 * 3600, 17 * 3600, len(lines)), "s")
    controls = ["Store"] * int(stores > 1) + ["weekday"] * int(period == "day" and seed % 2)
    curve = rng.choice(["exponential", "isoelastic", "linear"])
    options = {"period": str(period), "controls": controls, "demand": str(curve)}
    span = lines.groupby(["Product", "Store"]).date.agg(lambda d: (d.max() - d.min()).days + 1)
    return lines, options, span.groupby("Product").sum()


@pytest.mark.parametrize("seed", range(40))
def test_any_trading_pattern_is_reproduced(seed):
    lines, options, days = trading_pattern(seed)
    found, said = fit(lines, date="date", by="Product", **options)
    # A few days without a sale at the end count as days on sale.
    added = (found.calendar_days.round() - days.to_numpy()) / lines.Store.nunique()
    assert ((added > -1.5) & (added < 14)).all()
    sold_a_week = 7 * lines.groupby("Product").quantity.sum() / found.calendar_days
    assert found.reproduces_sales.all()
    assert "does not reproduce" not in said
    # The closed days at the ends of a span of at least 80 days leave this much open.
    assert_allclose(found.mean_sales * 7 / 365, sold_a_week, rtol=0.04)
    orders = weekly_orders(found, [*"abc"], found.usual_price.values)[0]
    for product, order, sold in zip("abc", orders, sold_a_week, strict=True):
        one = found.sel(Product=product)
        rows = one.isel(observation=one.observed_group == product)
        at_prices = weekly_demand(one, rows.observed_price) * rows.get("control_factor", 1)
        assert np.average(at_prices, weights=rows.observed_period) == pytest.approx(sold, rel=0.04)
        # Without a sound fit, the plan orders the mean sales.
        expected = [weekly_demand(one, one.usual_price), one.mean_sales * 7 / 365]
        assert np.isclose(order, expected, rtol=1e-6).any()


def weekly_demand(found, price):
    a, slope = found.estimate.values
    curves = {"exponential": a * np.exp(-slope * price), "isoelastic": a * price**-slope}
    return curves.get(found.demand.item(), a - slope * price) * 7 / 365


@pytest.mark.parametrize("period", ["day", "week"])
def test_long_breaks_count_unless_they_are_skipped(period):
    days = daily().drop(range(42, 98))
    found, said = fit(days, date="date", period=period)
    assert found.mean_sales == pytest.approx(days.quantity.sum() * 365 / 140)
    assert "take 40% of the time" in said
    assert "--skip-breaks" in said
    found, said = fit(days, date="date", period=period, skip_breaks=True)
    assert found.mean_sales == pytest.approx(days.quantity.sum() * 365 / 84)
    assert not said


def test_missing_weeks_and_months_count_too():
    for period, step, in_a_year in [("week", "7D", 365 / 7), ("month", "MS", 12)]:
        rows = daily().assign(date=pd.date_range("2010-01-01", periods=140, freq=step))
        rows = rows.drop([20, 50, 51, 90])
        found, _ = fit(rows, date="date", period=period)
        assert found.mean_sales == pytest.approx(rows.quantity.sum() / 140 * in_a_year)


def test_a_fit_that_does_not_reproduce_its_file_says_so_and_so_does_the_plan():
    days = daily().assign(Product="a", hours=8).assign(price=lambda d: d.price - 0.5)
    found, said = fit(days, date="date", by="Product", period="hours")
    assert "does not reproduce the file" in said
    assert "The lengths in 'hours'" in said
    # A fit in netCDF keeps its warning's own words.
    for name, words in {"fits.csv": "its sales", "fits.nc": "the file"}.items():
        accjax.save_table(found, name)
        assert f"does not reproduce {words}" in weekly_orders(name, ["a"])[1]
    assert not fit(days.assign(hours=24), date="date", period="hours")[1]


def test_dates_that_nobody_named_show_the_closing_days():
    assert "sells 15% more in a year than the file does" in fit("sunday_sales")[1]
    assert 'add --date "Date"' in fit("sunday_sales")[1]


@pytest.mark.parametrize(("form", "sold"), [("nc", 118.8), ("csv", 120)])
def test_stored_fits_of_a_shop_that_never_closes_are_put_on_the_calendar(form, sold):
    orders, warned = weekly_orders(FILES / f"never_closing_fit.{form}", ["Oat drink"])
    assert (orders[0], warned) == (pytest.approx(sold, abs=0.01), "")


def test_scenarios_and_pictures_are_alike_from_stored_and_new_fits():
    new = fit("sunday_sales", date="Date", by="Product")[0]
    base = accjax.example(1)
    for each in (new, xr.load_dataset(FILES / "never_closing_fit.nc")):
        scenario = accjax.fitted_scenario(each, base)
        weekly = scenario.demand_scale * np.exp(-2 * scenario.price_sensitivity) * 7 / 365
        assert weekly == pytest.approx(118.8)
        points, curve = accjax.plots.fit_plot(each).lines
        assert points.get_ydata().mean() == pytest.approx(20)
        assert curve.get_ydata().mean() == pytest.approx(20, rel=0.01)


def test_short_absences_add_up_to_a_warning_and_can_be_skipped():
    days = daily(days=154).head(153)
    other = days[days.index // 9 % 2 == 0]
    sales = pd.concat([days.assign(item="a"), other.assign(item="b")])
    found, said = fit(sales, date="date", by="item")
    assert "(b): Breaks of a week or more" in said
    assert_allclose(found.break_share, [0, 72 / 153])
    found, said = fit(sales, date="date", by="item", skip_breaks=True)
    assert (found.mean_sales[1] / 365, said) == (pytest.approx(other.quantity.mean()), "")


@pytest.mark.parametrize("absent", [slice(0, 60), slice(50, 90), slice(100, None)])
def test_zeros_that_a_report_writes_for_goods_not_on_sale_are_as_no_rows(absent):
    is_absent = np.isin(np.arange(140), np.arange(140)[absent])
    busy, other = daily().assign(item="a"), daily(level=12, seed=1).assign(item="b")
    written = pd.concat([busy, other.assign(quantity=other.quantity * ~is_absent)])
    omitted = pd.concat([busy, other[~is_absent]])
    found, expected = (fit(each, date="date", by="item")[0] for each in (written, omitted))
    assert_allclose(found.estimate, expected.estimate)


@pytest.mark.parametrize("period", ["day", "week"])
def test_a_lasting_change_of_level_is_warned_of(period):
    days = daily(days=280)
    doubled = days.assign(quantity=days.quantity * (1 + (days.index >= 210)))
    saturdays_at_first = days[(days.index >= 196) | (days.date.dt.day_of_week == 5)]
    for sales in (doubled, saturdays_at_first):
        assert "The last 8 weeks on sale sold" in fit(sales, date="date", period=period)[1]


@pytest.mark.parametrize("seed", range(0, 40, 4))
def test_a_steady_level_is_not_warned_of(seed):
    lines, options, _ = trading_pattern(seed)
    if options["period"] == "hour":
        options["controls"].append("hour")
    assert "The last" not in fit(lines, date="date", by="Product", **options)[1]


def test_days_with_stock_outs_are_not_summed_to_weeks():
    days = daily().assign(out=lambda d: d.quantity >= 45, quantity=lambda d: d.quantity.clip(0, 45))
    by_day, by_week = (fit(days, date="date", stock_out="out", period=p) for p in ("day", "week"))
    assert_allclose(by_week[0].estimate, by_day[0].estimate)


def test_totals_are_read_however_their_periods_are_written():
    rows = daily().head(60).assign(price=np.resize([2, 2.5, 3, 2.2], 60))
    mondays = pd.Series(pd.date_range("2025-01-06", periods=60, freq="7D"))
    months = pd.Series(pd.date_range("2019-01-01", periods=60, freq="MS"))
    late = pd.to_timedelta(np.random.default_rng(0).integers(-1, 2, 60), "D")
    sundays = (mondays + pd.Timedelta(days=6)).dt.strftime("%d/%m/%Y")
    forms = [
        ("week", mondays + late),
        ("week", mondays.dt.strftime("%G%V").astype(int)),
        ("week", mondays.dt.strftime("%d/%m/%Y - ") + sundays),
        ("2 weeks", pd.date_range("2025-01-06", periods=60, freq="14D")),
        ("month", months.dt.strftime("%b-%y")),
        ("month", months + late),
    ]
    for period, dates in forms:
        found, _ = fit(rows.assign(date=dates), date="date", period=period)
        assert_allclose(found.estimate, fit(rows, period=period)[0].estimate, rtol=1e-9)
    with pytest.raises(accjax.InputError, match='Use --period "2 weeks"'):
        fit(rows.assign(date=forms[3][1]), date="date", period="week")


def test_the_time_of_day_may_have_a_column_of_its_own():
    lines, _, _ = trading_pattern(0)
    times = pd.to_timedelta(np.random.default_rng(0).integers(540, 1020, len(lines)), "min")
    lines = lines.assign(date=lines.date.dt.floor("D") + times).drop(columns="Store")
    apart = lines.assign(Time=lines.date.dt.strftime("%H:%M"), date=lines.date.dt.date)
    found, expected = (fit(f, date="date", by="Product", period="hour")[0] for f in (apart, lines))
    assert_allclose(found.estimate, expected.estimate)
