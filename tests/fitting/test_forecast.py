"""The forecast of `fit_demand`, against the truth of simulated shops."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import accjax
from accjax.cli._app import app
from accjax.forecasting import (
    FORECAST_FIGURES,
    WEEKDAY_FACTORS,
    Forecast,
    PriceEffects,
    from_variables,
)
from accjax.planning import ReadingOptions, rules_from
from accjax.planning.lists import read_list
from experiments.simulated_shops import WEEK, simulated_shop
from tests.helpers.paths import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::accjax.InputWarning")
BASE = {"formulation": "consistent", "freshness": "constant", "order_cost": 1, "holding_cost": 1}


def fit_of(sales, period="day", **options):
    return accjax.fit_demand(sales, period=period, date="date", by="product", **options)


def forecast_of(fit):
    return from_variables(fit.last_date.values, {n: fit[n].values for n in FORECAST_FIGURES})


def planned_days(fit, first_day, days, **columns):
    """The units that a catalogue expects on each day, for products 1 to 3."""
    products = pd.DataFrame(
        {"product": [1, 2, 3], "unit_cost": 1, "current_price": 3, "shelf_life": "4 days"} | columns
    )
    options = ReadingOptions(None, None, None, None, fit, None)
    found = read_list(products, BASE, [], options, rules_from(False, None, None))
    usual = found.curves.at(found.products.current_price)[:, None] / 365
    return usual * found.products.forecast.relative_demand(first_day.to_datetime64(), days)


@pytest.mark.parametrize(
    "design",
    [
        {"season": 0.66, "daily": (100, 400), "dispersion": 2},
        {"daily": (0.5, 2), "dispersion": 1},
        {"dispersion": 6, "offers": 0.2},
    ],
)
def test_seasons_weekdays_and_prices_do_not_bias_the_dispersion(design):
    fit = fit_of(simulated_shop(0, products=200, **design).sales)
    assert fit.dispersion.mean() == pytest.approx(design["dispersion"], rel=0.05)


@pytest.mark.parametrize("drift", [0, 0.03])
def test_the_coming_week_is_unbiased_and_its_interval_covers(drift):
    ratios, ranks = [], []
    for seed in range(8):
        shop = simulated_shop(seed, products=50, daily=(20, 200), drift=drift)
        first_day = shop.days[-7].to_datetime64()
        fit = fit_of(shop.sales[shop.sales.date < first_day])
        forecast = forecast_of(fit)
        mean = fit.mean_sales.values[:, None] / 365 * forecast.relative_demand(first_day, 7)
        total = mean.sum(1)
        error = forecast.error_of_total(first_day, mean) * total
        deviation = np.sqrt(forecast.dispersion * total + error**2)
        ratios.append(total / shop.mean[-7:].sum(0))
        ranks.append(stats.norm.cdf(shop.demand[-7:].sum(0), total, deviation))
    assert np.mean(ratios) == pytest.approx(1, abs=0.025)
    assert np.mean(np.abs(np.array(ranks) - 0.5) < 0.45) == pytest.approx(0.9, abs=0.05)


def test_the_error_of_a_total_is_that_of_simulated_random_walks():
    rng, first_day = np.random.default_rng(0), np.datetime64("2025-01-11")
    forecast = Forecast.flat(1)
    forecast.last_date[:], forecast.level_error[:], forecast.level_drift[:] = (
        first_day - 5,
        0.1,
        0.04,
    )
    demand = np.array([[0, 3.0, 0, 9, 1]])
    errors = rng.normal(0, 0.1, (40_000, 1)) + rng.normal(0, 0.04, (40_000, 9)).cumsum(1)[:, 4:]
    simulated = (errors @ demand[0]).std() / demand.sum()
    assert forecast.error_of_total(first_day, demand) == pytest.approx(simulated, rel=0.015)


def test_the_doubt_about_unknown_prices_is_that_of_simulated_ones():
    rng, effects = np.random.default_rng(0), np.full((190, 4000), 10.0)
    for day in range(1, len(effects)):
        effects[day] = 10 + 0.7 * (effects[day - 1] - 10) + rng.normal(size=4000)
    found, weights = PriceEffects.of(effects[:-4]), np.array([0, 1, 2, 1])
    demand = found.expected(4) * weights
    misses = weights @ effects[-4:] - demand.sum(1)
    assert (misses / (found.error_of_total(demand) * demand.sum(1))).std() == pytest.approx(1, 0.06)


@pytest.mark.parametrize("period", ["day", "week"])
def test_weekdays_and_closing_days_are_found_whatever_the_period(period):
    shop = simulated_shop(1, products=5, daily=(200, 400), season=0)
    fit = fit_of(shop.sales[shop.sales.date < shop.days[-4]], period)
    factors = fit[list(WEEKDAY_FACTORS)].to_array().values
    assert factors == pytest.approx(shop.mean[:7] / shop.mean[:7].mean(0), abs=0.08)
    assert fit.closing_days == "Sunday"
    assert (factors[WEEK == 0] == 0).all()
    assert (fit.last_date == shop.days[-5]).all()
    assert fit.recent_daily_sales.values == pytest.approx(shop.mean.mean(0), rel=0.06)


def test_weekly_totals_give_the_level_and_say_what_they_lack():
    shop = simulated_shop(2, products=40, daily=(50, 100))
    monday = shop.sales.date - pd.to_timedelta(shop.sales.date.dt.day_of_week, "D")
    weekly = shop.sales.groupby([monday, "product", "price"], as_index=False).quantity.sum()
    fit = fit_of(weekly, "week")
    assert (fit.recent_daily_sales / shop.mean[-7:].mean(0)).mean() == pytest.approx(1, abs=0.05)
    assert fit.dispersion.mean() == pytest.approx(2, rel=0.2)
    assert (fit.sunday_factor == 1).all()
    assert "neither weekdays nor closing days" in fit.notes


def test_a_feast_an_offer_and_a_gap_at_the_end_leave_the_level_alone():
    shop = simulated_shop(3, products=3, daily=(80, 120), season=0)
    sales, date, product = shop.sales.assign(offer=0), shop.sales.date, shop.sales["product"]
    sales.loc[(product == 1) & (date == date.max()), "quantity"] *= 5
    on_offer = (product == 2) & (date > shop.days[-9])
    sales.loc[on_offer, "offer"] = 1
    sales.loc[on_offer, "quantity"] *= 2
    is_gap = (product == 3) & date.between(shop.days[-30], shop.days[-8])
    fit = fit_of(sales[~is_gap], controls="offer")
    assert fit.recent_daily_sales.values == pytest.approx(shop.mean.mean(0), rel=0.08)
    assert (fit.dispersion < 3).all()


def test_a_lasting_change_is_followed_within_two_weeks():
    shop = simulated_shop(4, products=20, daily=(40, 60), season=0)
    sales = shop.sales.copy()
    sales.loc[(sales["product"] == 1) & (sales.date >= shop.days[-14]), "quantity"] *= 2
    level = fit_of(sales).recent_daily_sales[0] / shop.mean[:, 0].mean()
    assert level == pytest.approx(2, rel=0.15)


def test_a_new_product_borrows_the_weekdays_and_a_delisted_one_keeps_its_date():
    shop = simulated_shop(5, products=10, daily=(80, 120), season=0)
    date, product = shop.sales.date, shop.sales["product"]
    is_absent = (product == 1) & (date < shop.days[-4]) | (product == 2) & (date > shop.days[100])
    fit = fit_of(shop.sales[~is_absent])
    assert fit.recent_daily_sales.values == pytest.approx(shop.mean.mean(0), rel=0.2)
    assert fit.monday_factor[0] == pytest.approx(WEEK[0] / WEEK.mean(), rel=0.15)
    assert fit.level_error[0] > 2 * fit.level_error[2:].median()
    assert fit.last_date[1] == shop.days[100]


def test_an_export_made_at_noon_does_not_count_as_a_quiet_day():
    till = pd.read_csv(ROOT / "docs/samples/till.csv", dtype={"Code": str})
    time = pd.to_datetime(till.Time, dayfirst=True)
    till = till.assign(date=time, product=till.Code, price=till.Price, quantity=till.Units)
    assert "stop early" not in fit_of(till).notes
    fit = fit_of(till[time < "2025-05-24 11:00"])
    assert "stop early on 2025-05-24" in fit.notes
    assert (fit.last_date == pd.Timestamp("2025-05-23")).all()


def test_sold_out_days_count_with_the_demand_that_they_hide():
    shop = simulated_shop(6, products=40, daily=(10, 20), season=0)
    usual = shop.mean[shop.days.get_indexer(shop.sales.date), shop.sales["product"] - 1]
    on_shelf, demand = np.ceil(1.1 * usual), shop.sales.quantity
    sales = shop.sales.assign(quantity=np.minimum(demand, on_shelf), out=demand >= on_shelf)
    fit = fit_of(sales, stock_out="out")
    assert (fit.recent_daily_sales / shop.mean.mean(0)).mean() == pytest.approx(1, abs=0.025)
    assert fit.dispersion.mean() == pytest.approx(2, rel=0.15)


def test_a_product_that_always_sells_out_is_forecast_a_little_above_its_sales():
    shop = simulated_shop(6, products=3, daily=(40, 60), season=0)
    fit = fit_of(shop.sales.assign(out=shop.sales["product"] == 1), stock_out="out")
    assert 1.05 < fit.recent_daily_sales[0] / shop.mean[:, 0].mean() < 1.3


@pytest.mark.parametrize(("days", "since"), [(1, 0), (3, 0), (4, 0), (4, 1), (6, 2)])
def test_an_empty_shelf_is_no_fall_in_demand(days, since):
    shop = simulated_shop(10, products=2, weeks=16, daily=(40, 60), season=0)
    open_days = shop.days[shop.days.day_of_week < 6]
    empty = open_days[len(open_days) - since - days :][:days]
    fit = fit_of(shop.sales[~((shop.sales["product"] == 1) & shop.sales.date.isin(empty))])
    assert fit.recent_daily_sales.values == pytest.approx(shop.mean.mean(0), rel=0.07)
    assert fit.last_date[0] == open_days[-1 if since else -1 - days]
    assert fit.saturday_factor[0] == pytest.approx(shop.mean[5, 0] / shop.mean[:, 0].mean(), 0.1)


def test_the_zeros_of_weekend_goods_are_demand():
    sales = simulated_shop(11, products=4, weeks=12, daily=(500, 900), season=0).sales
    fit = fit_of(sales[(sales["product"] > 1) | (sales.date.dt.day_of_week == 5)])
    assert fit.saturday_factor[0] == pytest.approx(7, rel=0.03)


def test_ten_days_do_not_make_a_new_product_look_steady():
    shop = simulated_shop(12, products=6, weeks=12, season=0)
    sold = [11, 17, 23, 24, 10, 7, 9, 13, 20, 22]
    dates = shop.days[shop.days.day_of_week < 6][-10:]
    new = pd.DataFrame({"date": dates, "product": 0, "price": 3.0, "quantity": sold})
    fit = fit_of(pd.concat([shop.sales, new]))
    assert fit.dispersion[0] == pytest.approx(2, rel=0.35)
    assert fit.level_error[0] == pytest.approx(np.sqrt(2 / sum(sold)), rel=0.25)


@pytest.mark.parametrize("typed", ["2026-01-08", "2025-04-30", "2015-01-08"])
def test_a_mistyped_date_is_named_and_left_out(typed):
    sales = simulated_shop(13, products=2, weeks=12, daily=(40, 60)).sales
    expected = fit_of(sales.drop(index=5))
    sales.loc[5, "date"] = pd.Timestamp(typed)
    fit = fit_of(sales)
    assert "a date far from all others" in fit.notes
    assert fit.recent_daily_sales.equals(expected.recent_daily_sales)


def test_a_few_daily_totals_that_come_twice_are_named():
    sales = simulated_shop(14, products=2, weeks=12, daily=(40, 60)).sales
    fit = fit_of(pd.concat([sales, sales[-6:]]))
    assert "From 2025-03-27 to 2025-03-29 every line comes twice" in fit.notes


def test_stores_as_a_control_give_the_average_store():
    shop = simulated_shop(7, products=3, daily=(80, 120), season=0)
    large = shop.sales.assign(store="large", quantity=3 * shop.sales.quantity)
    small = shop.sales[shop.sales.date < shop.days[-10]].assign(store="small")
    fit = fit_of(pd.concat([large, small]), controls="store")
    assert fit.recent_daily_sales.values == pytest.approx(2 * shop.mean.mean(0), rel=0.08)


@pytest.mark.parametrize("offers", [0, 0.3])
@pytest.mark.parametrize("form", ["fits.nc", "fits.csv"])
def test_a_catalogue_expects_the_coming_days_from_a_stored_fit(form, offers):
    shop = simulated_shop(8, products=3, daily=(200, 300), offers=offers)
    first_day = shop.days[-7]
    shop.sales[shop.sales.date < first_day].to_csv("till.csv", index=False)
    command = f"fit till.csv --period day --date date --by product --out {form}"
    result = CliRunner().invoke(app, command.split())
    assert result.exit_code == 0
    assert "recent_daily_sales" in result.stdout

    truth = (shop.mean * np.exp(0.7 * (shop.price - 3)))[-7:].T
    expected = planned_days(form, first_day, 7)
    assert expected == pytest.approx(truth, rel=0.15)
    assert expected == pytest.approx(planned_days(fit_of("till.csv"), first_day, 7), rel=1e-9)
    # The list's own sales are an average, and the coming days still follow the till.
    assert expected == pytest.approx(planned_days(form, first_day, 7, **{"Daily sales": 200}))


def test_a_fit_without_a_forecast_is_flat():
    shop = simulated_shop(9, products=3)
    fit = fit_of(shop.sales).drop_vars([*FORECAST_FIGURES, "last_date", "recent_daily_sales"])
    expected = planned_days(fit, shop.days[-1], 7)
    assert expected == pytest.approx(np.tile(fit.mean_sales.values[:, None] / 365, 7))
