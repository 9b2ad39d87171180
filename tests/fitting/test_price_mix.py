"""Several prices on one day are sizes, stores or markdowns, and no change of price."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from tests.fitting.test_fit_calendar import weekly_orders
from tests.fitting.test_fit_demand import meaning
from tests.fitting.test_fit_exports import daily, fit, lines_of

DAYS = daily()
SLOPE = float(fit(DAYS)[0].estimate[1])


def at_hours(lines, earliest, latest, seed=0):
    seconds = np.random.default_rng(seed).integers(earliest * 3600, latest * 3600, len(lines))
    return lines.assign(date=lines.date + pd.to_timedelta(seconds, "s"))


def with_clutter(lines):
    """Columns that tills have, and that explain no price."""
    rng = np.random.default_rng(1)
    return lines.reset_index(drop=True).assign(
        Bon=lambda d: d.index // 2,
        Kasse=rng.choice(["K1", "K2"], len(lines)),
        Bediener=rng.choice([f"B{n}" for n in range(12)], len(lines)),
        Summe=lambda d: d.price * d.quantity,
        MwSt=lambda d: (d.price * d.quantity / 6).round(2),
    )


def test_sizes_whose_prices_never_changed_give_no_curve():
    options = {"date": "Date", "quantity": "Qty", "price": "Net Sales"}
    found, said = fit("size_mix", by="Item", **options)
    assert meaning(found) == ["one_price"]
    assert "No price ever changed" in said
    assert 'add --by "Size"' in said
    assert found.mean_sales == pytest.approx(found.units_sold / found.calendar_days * 365)
    assert "within a day" not in fit("size_mix", by=["Item", "Size"], **options)[1]
    with pytest.raises(accjax.InputError, match="by 'Size'"):
        fit("size_mix", **options)


@pytest.mark.parametrize("as_lines", [False, True])
@pytest.mark.parametrize(
    ("header", "labels"),
    [("Größe", ["klein", "groß", "mittel"]), ("门店", ["东", "西", "北"]), ("ml", [250, 500, 330])],
)
def test_the_column_is_found_in_any_language_and_real_changes_still_show(header, labels, as_lines):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet([3, 3, 3], len(DAYS))
    units = np.array([rng.multinomial(*each) for each in zip(DAYS.quantity, shares, strict=True)])

    def sales(price):
        rows = pd.concat(
            DAYS.assign(price=(price * factor).round(2), quantity=units[:, at], **{header: label})
            for at, (label, factor) in enumerate(zip(labels, (0.7, 1.4, 1), strict=True))
        ).reset_index(drop=True)
        return with_clutter(at_hours(lines_of(rows), 8, 20) if as_lines else rows).assign(item="a")

    found, said = fit(sales(DAYS.price), date="date", by="item")
    assert f"by {header!r}, which" in said
    elasticity = found.estimate[0, 1] * found.usual_price
    assert elasticity.item() == pytest.approx(SLOPE * DAYS.price.mean(), rel=0.02)
    assert found.units_sold == DAYS.quantity.sum()
    assert meaning(fit(sales(0 * DAYS.price + 3), date="date", by="item")[0]) == ["one_price"]


@pytest.mark.parametrize("as_lines", [False, True])
def test_sizes_and_stores_together_are_both_named(as_lines):
    rows = pd.concat(
        daily(level=8, seed=int(10 * size + store)).assign(
            price=size * store, Talla=size, Local=name
        )
        for size in (3, 5)
        for name, store in [("Norte", 1), ("Sur", 1.2)]
    ).reset_index(drop=True)
    rows["Talla"] = rows.Talla.map({3: "S", 5: "L"})
    sales = with_clutter(lines_of(rows) if as_lines else rows).assign(item="a")
    found, said = fit(sales, date="date", by="item")
    assert meaning(found) == ["one_price"]
    assert '--by "Talla" --by "Local"' in said


def test_sizes_without_a_column_give_no_curve_either():
    rows = pd.concat([daily().assign(price=3.0), daily(level=15, seed=1).assign(price=5.0)])
    found, said = fit(rows.assign(item="a"), date="date", by="item")
    assert meaning(found) == ["one_price"]
    assert "No column explains them" in said
    assert found.units_sold == rows.quantity.sum()


def test_evening_markdowns_are_set_apart():
    found, said = fit("markdown", date="Time", by="Product")
    assert found.sales_change.item() == pytest.approx(-0.176, abs=5e-4)
    assert found.markdown_share.item() == pytest.approx(754 / 3713)
    assert "taken as markdowns" in said
    assert "full-price sales only" in weekly_orders(found, ["Rye loaf"])[1]


@pytest.mark.parametrize(
    "form",
    ["stamps", "clock column", "flag", "depth", "totals", "fixed price", "shallow", "weighed"],
)
def test_markdowns_in_any_form_leave_the_full_price_curve(form):
    rng = np.random.default_rng(0)
    off = 0.1 if form == "shallow" else rng.choice([0.3, 0.5], len(DAYS))
    price = 1.0 if form == "fixed price" else (DAYS.price * (1 - off)).round(2)
    left_over = DAYS.assign(price=price, quantity=(55 - DAYS.quantity).clip(0), off=off)
    full, marked = (
        at_hours(lines_of(DAYS), 8, 19).assign(off=0),
        at_hours(lines_of(left_over), 18, 20),
    )
    sales, options = pd.concat([full, marked]).sort_values("date"), {}
    days = sales.date.dt.floor("D")
    if form == "clock column":
        sales = sales.assign(date=days, Klokke=sales.date.dt.strftime("%I:%M %p"))
    elif form == "flag":
        sales = sales.assign(date=days, 是否=np.where(sales.off > 0, "是", "否"))
    elif form == "depth":
        sales = sales.assign(date=days, Alennus=sales.off)
    elif form == "totals":
        sales = pd.concat([DAYS, left_over])
    elif form == "weighed":
        sales = sales.assign(quantity=0.25, price=(sales.price * 0.25).round(2))
        options = {"takings": "price"}
    found, said = fit(with_clutter(sales.drop(columns="off")), date="date", **options)
    assert found.estimate[1] == pytest.approx(SLOPE, rel=0.02 if options else 1e-6)
    assert "taken as markdowns" in said
    assert "--by" not in said


def test_a_slow_sellers_days_of_markdowns_only_are_no_price_cuts():
    days = daily(level=2)
    left_over = days.assign(price=days.price / 2, quantity=1 * (days.quantity <= 1))
    sales = pd.concat([at_hours(lines_of(days), 8, 17), at_hours(lines_of(left_over), 18, 20)])
    found, _ = fit(sales, date="date")
    assert found.lowest_price >= days.price.min()
    assert found.units_sold == days.quantity.sum()


def test_loyalty_discounts_are_part_of_demand():
    lines = at_hours(lines_of(DAYS), 8, 20)
    has_card = np.random.default_rng(2).random(len(lines)) < 0.25
    found, _ = fit(lines.assign(price=lines.price * (1 - 0.1 * has_card)), date="date")
    assert_allclose(found.estimate, fit(DAYS)[0].estimate, rtol=1e-9)


def test_a_price_change_at_noon_and_rounded_takings_are_no_mix():
    lines = at_hours(lines_of(DAYS), 8, 20)
    yesterday = (lines.date - pd.Timedelta(hours=12)).dt.floor("D")
    changed = lines.assign(price=yesterday.map(DAYS.set_index("date").price).fillna(DAYS.price[0]))
    weight = np.random.default_rng(0).uniform(0.03, 1.5, len(lines)).round(3)
    weighed = lines.assign(quantity=weight, price=(weight * lines.price).round(2))
    for sales, options in [(changed, {}), (weighed, {"takings": "price"})]:
        found, said = fit(with_clutter(sales), date="date", **options)
        assert not said
        assert "several prices" not in found.notes


def test_markdowns_are_found_by_the_day_when_the_period_is_an_hour():
    found, said = fit("markdown", date="Time", period="hour")
    assert found.sales_change.item() == pytest.approx(-0.176, abs=5e-4)
    assert "taken as markdowns" in said


@pytest.mark.parametrize("level", [2, 4])
def test_a_slow_sellers_leftovers_do_not_flatten_its_curve(level):
    ratios = []
    for seed in range(4):
        days, rng = daily(level=level, days=364, seed=seed), np.random.default_rng(seed)
        units = rng.binomial((level + 1 - days.quantity).clip(0), 0.6)
        left_over = lines_of(days.assign(price=(days.price / 2).round(2), quantity=units))
        sales = pd.concat([at_hours(lines_of(days), 8, 18), at_hours(left_over, 18, 20)])
        ratios.append(fit(sales, date="date")[0].estimate[1] / fit(days)[0].estimate[1])
    assert np.mean(ratios) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", ["loyalty", "early", "lunch", "bulk", "bulk without times"])
def test_cheaper_lines_that_are_no_leftovers_count_in_full(kind):
    lines, rng = at_hours(lines_of(DAYS), 8, 20), np.random.default_rng(3)
    hour, is_drawn = lines.date.dt.hour, rng.random(len(lines)) < 0.2
    is_cheaper = {"early": hour < 10, "lunch": hour.isin([13, 14])}.get(kind, is_drawn)
    if "bulk" in kind:
        lines["quantity"] = 1 + 2 * is_cheaper
    if "without times" in kind:
        lines["date"] = lines.date.dt.floor("D")
    off = 0.1 if kind == "early" else 0.3
    found, _ = fit(lines.assign(price=lines.price * (1 - off * is_cheaper)), date="date")
    assert found.units_sold == lines.quantity.sum()
    assert found.usual_price == pytest.approx(DAYS.price.mean())


def test_markdowns_can_be_kept():
    found, said = fit("markdown", date="Time", keep_markdowns=True)
    assert (found.units_sold, found.usual_price, said) == (3713, pytest.approx(3, abs=0.01), "")


def test_weights_that_are_rounded_to_ten_grams_are_no_mix():
    lines = lines_of(DAYS)
    weight = np.random.default_rng(0).gamma(8, 0.02, len(lines))
    sales = lines.assign(quantity=weight.round(2), price=(weight * lines.price).round(2))
    assert not fit(sales, date="date", takings="price")[1]


def test_a_price_that_follows_the_weekday_or_the_market_is_warned_of():
    is_weekend = DAYS.date.dt.day_of_week > 4
    days = DAYS.assign(price=2 + 0.4 * is_weekend, quantity=DAYS.quantity // (1 + is_weekend))
    assert "--control weekday" in fit(days, date="date")[1]
    at_markets = days.assign(Tori=np.where(is_weekend, "kylä", "kaupunki"))
    assert "only with the column 'Tori'" in fit(at_markets, date="date")[1]
    assert not fit(DAYS.assign(Viikko=[f"v{day // 7}" for day in DAYS.index]), date="date")[1]
