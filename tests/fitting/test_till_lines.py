"""What tills put in their lines: totals, refunds, other units, and slips."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from tests.fitting.test_fit_exports import FILES, daily, fit

DAYS = daily(level=8, days=70)
LINES = DAYS.loc[DAYS.index.repeat(DAYS.quantity)].reset_index(drop=True)
LINES["quantity"] = np.random.default_rng(0).integers(1, 4, len(LINES))
LINES["date"] += pd.to_timedelta(480 + LINES.index % 600, "min")
SUMS = LINES.groupby(LINES.date.dt.floor("D")).agg({"price": "first", "quantity": "sum"})
IS_EXTRA = np.arange(len(LINES) + len(LINES[::9])) >= len(LINES)
MORE = pd.concat([LINES, LINES[::9]], ignore_index=True)


def same(lines, expected=SUMS, **options):
    found, said = fit(lines, **{"date": "date"} | options)
    assert_allclose(found.estimate, fit(expected)[0].estimate, rtol=1e-9)
    return said


def test_clean_lines_draw_no_warning():
    assert not same(LINES)
    assert not same(LINES.assign(date=LINES.date.dt.date, Type="Sale", Currency="GBP", Void="No"))
    assert not same(LINES.rename(columns={"price": "Sales price"}), price="Sales price")
    assert not same(LINES.rename(columns={"price": "Amount"}), price="Amount")


def test_takings_are_divided_by_the_quantity():
    paid = LINES.price * LINES.quantity
    assert not same(LINES.assign(net_sales=paid), price="net_sales")
    assert "line's total" in same(LINES.assign(price=paid))
    sums = SUMS.assign(Revenue=SUMS.price * SUMS.quantity)
    assert not same(sums, price="Revenue", date=None)
    pence = LINES.assign(price=100 * LINES.price).rename(columns={"price": "Price (pence)"})
    assert not same(pence)


def test_refunds_are_netted_however_they_are_marked():
    signed = MORE.assign(quantity=np.where(IS_EXTRA, -MORE.quantity, MORE.quantity))
    net = SUMS.assign(quantity=signed.groupby(signed.date.dt.floor("D")).quantity.sum())
    kind = np.where(IS_EXTRA, "Refund", "Sale")
    for form in ("{}-", "({})", "{}.000- kg"):
        typed = [form.format(-q) if q < 0 else str(q) for q in signed.quantity]
        same(MORE.assign(quantity=typed), net, decimal=".")
    same(MORE.assign(Type=kind), net)
    same(signed.assign(Type=kind), net)
    assert "void" in same(MORE.assign(Voided=np.where(IS_EXTRA, "Yes", "")))
    assert "void" in same(MORE.assign(Status=np.where(IS_EXTRA, "Cancelled", "Paid")))


@pytest.mark.parametrize(
    ("column", "forms"),
    [("price", ["£{}", "{} SEK"]), ("quantity", ["{} kg", "{} g"]), ("Currency", ["GBP", "EUR"])],
)
def test_mixed_units_stop_the_fit_unless_they_are_fitted_apart(column, forms):
    cells = [forms[i % 2].format(v) for i, v in enumerate(LINES.get(column, LINES.price))]
    mixed = LINES.assign(**{column: cells})
    with pytest.raises(accjax.InputError, match="neither is converted"):
        fit(mixed, date="date")
    assert fit(mixed.assign(Item=mixed.index % 2), date="date", by="Item")[0].sizes["Item"] == 2


def test_slips_are_named():
    for column, value in [("quantity", 999), ("price", 250), ("price", 0.02)]:
        slipped = LINES.assign(**{column: LINES[column].mask(LINES.index == 7, value)})
        assert f"row 7: a {column} of {value}" in fit(slipped, date="date")[1]
    twice = pd.concat([LINES, LINES[LINES.date > "2025-03-01"]])
    assert "From 2025-03-01 to 2025-03-16 every line comes twice" in fit(twice, date="date")[1]
    names = np.where(LINES.index % 2, "Milk", "MILK")
    assert "both 'MILK' and 'Milk'" in fit(LINES.assign(Item=names), date="date", by="Item")[1]
    with pytest.raises(accjax.InputError, match="fill it down"):
        fit(LINES.assign(date=LINES.date.mask(LINES.date.dt.date.duplicated())), date="date")


def test_a_header_that_comes_again_is_left_out(tmp_path):
    joined = tmp_path / "joined.csv"
    joined.write_text(LINES[:99].to_csv(index=False) + LINES[99:].to_csv(index=False))
    assert "Left out 1 of" in same(joined)


def test_dates_in_heading_rows_are_carried_down():
    options = {"quantity": "QTY", "date": "Date", "by": "ITEM NAME", "date_order": "mdy"}
    found, _ = fit(FILES / "date_headings.xlsx", **options)
    assert found.observed_quantity.values[:4].tolist() == [40, 52, 32, 35]
    assert str(found.observed_date.values[0])[:10] == "2025-03-10"
