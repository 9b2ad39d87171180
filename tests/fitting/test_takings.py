"""Columns that are related by arithmetic explain each other, and advice works when it is taken."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from tests.fitting.test_fit_demand import BASE
from tests.fitting.test_fit_exports import FILES, daily, fit
from tests.fitting.test_till_lines import LINES, SUMS, same


def test_takings_are_known_in_any_language():
    english = fit("takings_en", period="week", quantity="Units", price="Revenue")[0]
    for option in ("price", "takings"):
        found, said = fit("takings_fr", period="week", quantity="Quantité", **{option: "CA TTC"})
        assert_allclose(found.estimate, english.estimate)
        assert not said
    assert found.usual_price == pytest.approx(1.985, abs=5e-4)
    assert found.sales_change == pytest.approx(-0.051, abs=5e-4)


@pytest.mark.parametrize("money", [1, 100, 10_000])
@pytest.mark.parametrize("form", ["lines", "days", "weighed lines", "weighed days"])
def test_the_figures_tell_takings_from_prices(form, money):
    rows = LINES if "lines" in form else SUMS.reset_index()
    if "weighed" in form:
        weight = np.random.default_rng(0).uniform(0.2, 0.9, len(rows))
        rows = rows.assign(quantity=(rows.quantity * weight).round(3))
    rows = rows.assign(price=(rows.price * money).round(2))
    expected = fit(rows, date="date")[0].estimate[1].item()
    for figures in (rows.price, (rows.price * rows.quantity).round(2)):
        sales = rows.drop(columns="price").assign(Myynti=figures)
        found, said = fit(sales, date="date", price="Myynti")
        assert found.estimate[1] == pytest.approx(expected, rel=0.005)
        assert not said


def test_another_column_settles_what_the_figures_alone_do_not():
    rng = np.random.default_rng(0)
    price = rng.uniform(2, 3, 40)
    weeks = pd.DataFrame({"Cena": price, "quantity": rng.poisson(900 * np.exp(-0.2 * price))})
    weeks["Utarg"] = (weeks.Cena * weeks.quantity * 1.23).round(2)
    found, said = fit(weeks, price="Utarg")
    assert (found.usual_price, said) == (pytest.approx(1.23 * price.mean(), rel=1e-4), "")
    assert not fit(weeks.rename(columns={"Cena": "X"}), price="X")[1]


def test_a_header_is_not_believed_against_the_figures():
    assert "taken for the price of one unit" in same(LINES.assign(Sales=LINES.price), price="Sales")


def test_takings_named_as_the_quantity_are_divided_by_the_price():
    paid = LINES.assign(Obrat=LINES.price * LINES.quantity)
    assert "taken for takings" in same(paid, quantity="Obrat")
    assert "taken for takings" in same(paid.drop(columns="quantity"), quantity="Obrat")
    assert not same(paid, quantity="Obrat", takings="Obrat")
    assert not same(paid.drop(columns="quantity"), takings="Obrat")


def test_takings_show_that_the_price_is_before_discounts():
    days = daily()
    days["Zaplaceno"] = days.price * days.quantity * np.where(days.index // 7 % 4, 1, 0.8)
    assert 'add --takings "Zaplaceno"' in fit(days, date="date")[1]


@pytest.mark.parametrize("header", ["Tržby", 'Tržby "$"'])
def test_a_question_has_an_option_that_works_when_pasted(cli, header):
    rng = np.random.default_rng(0)
    price = rng.uniform(2, 3, 40)
    units = rng.poisson(9000 * np.exp(-0.2 * price))
    pd.DataFrame({"quantity": units, header: (price * units).round(2)}).to_csv("s.csv", index=False)
    words = ["fit", "s.csv", "--period", "week", "--price", header]
    option = re.search(r'--takings "[^"]+"', cli(*words).err)[0]
    run = cli(*words, *shlex.split(option))
    assert "warning" not in run.err
    assert f"price rise from {price.mean():.4g}" in run.out


def test_advice_never_names_an_option_that_was_given():
    days = daily().assign(item="a", out=0)
    drifting = days.sort_values("price").assign(date=days.date.values)
    rising = days.assign(price=5 - days.price)
    zeros = days.assign(quantity=days.quantity.mask(days.index % 20 == 5, 0))
    cases = [
        (days.assign(price=2), {"by": "item", "pool": True}, "one price", ["--pool", "--by"]),
        (days.assign(price=2 + days.price / 100), {"by": "item"}, "barely", ["--by"]),
        (days, {"by": "item", "pool": "all"}, "Nothing is borrowed", ["--pool"]),
        (drifting, {"date": "date"}, "follows a trend", ["--date"]),
        (rising, {"date": "date", "controls": "trend"}, "rises", ["--date", "--control trend"]),
        (zeros, {"stock_out": "out"}, "many are expected", ["--stock-out"]),
    ]
    for sales, options, trouble, given in cases:
        said = fit(sales, **options)[1]
        assert trouble in said
        assert not [option for option in given if option in said]
    bread = fit(FILES / "bread_sales.csv")[0]
    with pytest.warns(accjax.InputWarning, match="outside the observed") as caught:
        accjax.recommend(bread, BASE.replace(fixed_price=5))
    assert "fixed_price" not in str(caught[0].message)


def test_daily_totals_whose_takings_hide_markdowns_are_warned_of():
    days = daily()
    left_over = (50 - days.quantity).clip(0)
    days["Kassa"] = (days.price * (days.quantity + 0.7 * left_over)).round(2)
    days["quantity"] += left_over
    for options in ({}, {"takings": "Kassa"}, {"price": "Kassa"}):
        assert "included markdowns" in fit(days, date="date", **options)[1]


def test_grams_at_a_price_per_kilogram_are_converted():
    grams = LINES.assign(quantity=1000 * LINES.quantity, Total=LINES.price * LINES.quantity)
    assert "divided by 1,000" in same(grams)
    pence = LINES.assign(price=100 * LINES.price, Total=LINES.price * LINES.quantity)
    assert 'add --takings "Total"' in fit(pence, date="date")[1]
    assert not same(pence, takings="Total")
