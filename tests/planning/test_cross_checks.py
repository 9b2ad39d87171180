"""Columns that are related by arithmetic explain each other, in any language."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax.files import parse_values
from tests.helpers.lists import FAULTS, FIGURES, SHOP, planned, suggested

COST = np.array([1.20, 0.80, 1.55, 0.62, 2.41, 3.17])
PRICE = np.array([2.19, 1.49, 2.79, 1.19, 4.35, 5.99])
SIZE = np.array([10, 25, 6, 12, 4, 10])
PACKS = ["1x10 Stk", "1 x 25kg", "6 x 1 kg", "12/500g", "4x2,5 l", "4 x 2.5 kg"]
RATE = np.array([0.07, 0.07, 0.19, 0.07, 0.19, 0.19])
NET = (PRICE / (1 + RATE)).round(2)
ONE_RATE = np.full(6, 0.2)


def products(**columns):
    """A list with these columns, and with a cost and a price unless they are set to None."""
    usual = {"Product": list("ABCDEF"), "Cost": COST, "Price": PRICE, "Shelf life (days)": 30}
    usual |= {"Weekly sales": [60, 100, 40, 70, 48, 35], "Days between deliveries": 4}
    table = pd.DataFrame({h: cells for h, cells in (usual | columns).items() if cells is not None})
    table.to_csv("list.csv", index=False)
    return "list.csv"


def assert_means(columns, plain, options=None):
    """The list gives the plan of the `plain` one, without a warning."""
    plan = accjax.catalogue(products(**columns), SHOP, columns=options)
    expected = accjax.catalogue(products(**plain), SHOP)
    assert (plan["status"] == "optimal").all()
    found = [plan.get(f"plan_{name}", plan.get(name)) for name in FIGURES]
    wanted = [expected.get(f"plan_{name}", expected.get(name)) for name in FIGURES]
    assert_allclose(found, wanted, rtol=1e-9)


def test_a_case_price_tells_what_one_times_a_weight_means():
    plan = accjax.catalogue(FAULTS / "case_1xN.csv", SHOP)
    assert (plan.order_quantity / plan.cases).tolist() == pytest.approx([10, 25, 5, 12, 12])


def test_pieces_are_counted_in_any_language():
    typed = ["1x10 pcs", "1 x 12 Stück", "1/24 ct", "carton de 8", "6 pièces", "1x2 doz", "75cl x6"]
    assert parse_values("case_size", typed) == [10, 12, 24, 8, 6, 24, 6]


MARGIN = (100 * (1 - COST / PRICE)).round(1)


@pytest.mark.parametrize(
    "columns",
    [
        {"Case size": PACKS, "Kistenpreis": (COST * SIZE).round(2)},
        {"Case size": PACKS, "Case cost": (0.95 * COST * SIZE).round(2)},
        {"Case size": PACKS, "Cost": None, "Case cost": COST * SIZE, "À l'unité": COST},
        {"Case size": PACKS, "Cost": None, "Case cost": COST * SIZE, "Marge": MARGIN},
        {"Case size": SIZE, "Cost": COST * SIZE, "Za sztukę": COST},
        {"Case size": SIZE, "Cost": COST * SIZE, "POR": [f"{each}%" for each in MARGIN]},
        {"Case size": [10, None, 6, "Kiste 12 Fl", 4, 10], "Gesamt": COST * SIZE},
        {"Colisage": PACKS, "Colis": COST * SIZE},
        {"Inhalt": SIZE, "Cost": COST * SIZE, "Einzeln": COST},
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_a_second_cost_or_a_margin_settles_the_case(columns):
    assert_means(columns, {"Case size": SIZE})


SMALL_PACKS = ["10x200g", "25 x 40 g", "6 x 1 kg", "12/500g", "4x750ml", "10 x 2 kg"]
WEIGHT = np.array([2, 1, 6, 6, 3, 20])


def test_a_cost_by_the_kilogram_for_comparison_is_not_that_of_a_unit():
    columns = {"Case size": SMALL_PACKS, "Cost": None, "Case cost": COST * SIZE}
    assert_means(columns | {"Grundpreis": (COST * SIZE / WEIGHT).round(2)}, {"Case size": SIZE})
    columns = {"Case size": SMALL_PACKS, "Cost": None, "Cost per kg": COST}
    assert "row 2 and 3 more: Its cost is by weight" in planned(products(**columns))[1]


def test_a_row_that_breaks_the_relation_is_named():
    said = planned(products(**{"Case size": SIZE, "Outer": COST * [10, 25, 6, 24, 4, 10]}))[1]
    assert "row 5: case_size is 12, but the cost and 'Outer' give 24" in said


def test_only_todays_price_settles_a_weight_and_that_is_said():
    packs = ["10", "1x25 kg", "6", "12", "4", "10"]
    plan, said = planned(products(**{"Case size": packs, "Cost": None, "Case cost": COST * SIZE}))
    assert_allclose(plan.order_quantity / plan.cases, SIZE)
    assert "row 3: It is taken as sold by weight" in said


def pasted(message):
    """The meaning that each option in a message gives to a column."""
    return [dict([option[1].split("=")]) for option in suggested(message) if option[0] != "--set"]


WEIGHED = ["10", "1x25 kg", "6 x 1 kg", "12/500g", "4", "10"]


@pytest.mark.parametrize(
    ("columns", "plain"),
    [
        ({"Case size": WEIGHED}, {"Case size": SIZE}),
        ({"Colisage": SIZE, "Colis": COST * SIZE}, {"Case size": SIZE}),
        ({"Σ": [13, 24] * 3}, {"VAT %": [13, 24] * 3}),
        ({"VAT": (0.2 * PRICE).round(2)}, {"Price": 1.2 * PRICE, "VAT": ONE_RATE}),
        ({"VAT": 0.2, "RRP": (1.2 * PRICE).round(2)}, {"Price": 1.2 * PRICE, "VAT": ONE_RATE}),
        ({"VAT": 0.2, "Previous": (COST / 1.2).round(2)}, {"Cost": COST / 1.2, "VAT": ONE_RATE}),
        ({"Tax": 100 * RATE}, {"VAT": RATE}),
        ({"Porez": (PRICE / 6).round(2)}, {"VAT": ONE_RATE}),
        ({"Bez daně": NET}, {"VAT": RATE}),
        ({"POR %": (100 * (1 - 1.2 * COST / PRICE)).round(1)}, {"VAT": ONE_RATE}),
        (
            {"Price": NET, "VAT": RATE, "Margin": (1 - COST / NET).round(3)},
            {"Price": NET * (1 + RATE), "VAT": RATE},
        ),
        ({"Price": None, "Price (Main Street)": PRICE}, {}),
        ({"Price": None, "Price [North]": PRICE, "Price [South]": PRICE + 1}, {}),
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_a_doubt_is_asked_with_options_that_settle_it(columns, plain, cli):
    first, *others = pasted(cli("catalogue", products(**columns), "--base", SHOP).err)
    assert_means(columns, plain, first)
    for option in others:
        run = cli(
            "catalogue", products(**columns), "--base", SHOP, "--column", "=".join(*option.items())
        )
        assert "warning" not in run.err or "keep" in option.values()


@pytest.mark.parametrize(
    ("header", "codes"),
    [("VAT", [1, 2, 3]), ("VAT", [3, 4, 5]), ("VAT", "RSZ"), ("Tax code", ["T0", "T1", "T5"])],
)
def test_tax_codes_are_given_their_rates_and_none_is_made_up(header, codes):
    columns = {header: [*codes] * 2}
    option = pasted(planned(products(**columns))[1])[0]
    with pytest.raises(accjax.InputError, match="in the place of the question mark"):
        accjax.catalogue(products(**columns), SHOP, columns=option)
    filled = option[header].replace("?", "{}").format(5, 20, 0)
    assert_means(columns, {"VAT %": [5, 20, 0] * 2}, {header: filled})


def test_a_column_at_the_rate_of_vat_does_not_overrule_a_price():
    plan, said = planned(products(**{"VAT": "10%", "Online": (1.1 * PRICE).round(2)}))
    assert_allclose(plan["plan_price"], PRICE)
    assert "differs from 'Online' by just the rate" in said


def test_a_sales_tax_is_not_taken_out_of_the_price():
    tax = (0.0825 * PRICE).round(2)
    assert_allclose(
        planned(products(**{"Sales tax": tax}))[0].profit, planned(products())[0].profit
    )


def test_one_odd_rate_may_be_an_amount():
    pd.read_csv(products(VAT=0.28, Price=1.69)).head(1).to_csv("list.csv", index=False)
    assert "may be amounts of tax at 20%" in planned("list.csv")[1]


def test_turkish_rates_are_no_codes():
    assert_means({"KDV": [1, 10, 20] * 2}, {"VAT %": [1, 10, 20] * 2})


def test_dozens_and_packs_of_packs():
    assert parse_values("case_size", ["1/2 doz", "2.5 doz", "Tray 15"]) == [6, 30, 15]
    assert "packs of several" in planned(products(**{"Case size": "2 x 6 pcs"}))[1]
    assert_means({"Case size": "4x6x330ml", "Outer": 24 * COST}, {"Case size": 24})
    assert_means({"Case size": "1x6 pcs", "Case price": COST}, {"Case size": 1})
    assert_means({"Cost": None, "Cost per dozen": 12 * COST}, {})


def test_amounts_that_look_like_rates_are_a_sixth_of_the_price():
    plan = accjax.catalogue(FAULTS / "vat_amounts.csv", SHOP)
    assert_allclose(plan.net_price, [0.6, 1.25, 0.75])


def test_codes_are_not_read_as_rates():
    plan, said = planned(FAULTS / "vat_codes.csv")
    assert "tax codes" in said
    assert "net_price" not in plan


@pytest.mark.parametrize(
    "columns",
    [
        {"MwSt": PRICE - NET},
        {"VAT amount": [f"£{each:.2f}" for each in PRICE - NET]},
        {"VAT": (COST * RATE).round(4)},
        {"TVA": [2, 2, 1, 2, 1, 1], "Sans": NET},
        {"Vente HT": NET},
        {"VAT": 1 + RATE},
        {"Cena netto": NET},
        {"Szorzó": 100 * RATE, "Alap": NET},
        {"VAT": [f"{'B' if rate < 0.1 else 'A'} ({rate:.0%})" for rate in RATE]},
        {"Cost": COST * (1 + RATE), "VAT": RATE, "Zonder": COST},
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_the_rate_of_vat_follows_from_other_columns(columns):
    assert_means(columns, {"VAT": RATE})


@pytest.mark.parametrize(
    "columns",
    [
        {"VAT": RATE, "Ostateczna": (NET * (1 + RATE)).round(2)},
        {"VAT": (NET * RATE).round(2)},
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_a_price_before_vat_is_known_by_its_arithmetic(columns):
    assert_means({"Price": NET} | columns, {"Price": NET * (1 + RATE), "VAT": RATE})


def test_the_price_of_a_case_is_not_taken_for_the_shelf_price():
    plan, said = planned(products(**{"Case size": SIZE, "Price": COST * SIZE, "RRP": PRICE}))
    assert_allclose(plan["plan_price"], PRICE)
    assert "'Price' is not used as today's price" in said


def test_takings_are_known_beside_their_units():
    units = np.array([60, 100, 40, 70, 48, 35])
    assert_means({"Weekly sales": (units * PRICE).round(2), "Stück": units}, {})
    assert_means({"Weekly sales": (units * PRICE).round(2)}, {})


def test_a_store_in_square_brackets_is_no_unit():
    plan = planned(FAULTS / "store_in_header.csv")[0]
    assert plan.price.tolist() == [1.99, 2.89]
    assert_means(
        {"Price": None, "Price [Store 1]": PRICE}, {}, {"Price [Store 1]": "current_price"}
    )


def test_an_old_workbook_is_planned():
    assert planned(FAULTS / "old.xls")[0].price.tolist() == [1.99]


@pytest.mark.parametrize("seed", range(24))
def test_unrelated_columns_raise_no_alarm_and_rates_stay_rates(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 2, 3, 5, 12, 40]))
    cost = rng.uniform(0.3, 6, count).round(2)
    price = (cost * rng.uniform(1.5, 2.5, count)).round(2)
    stock, rate = rng.choice([6, 12, 24], count), rng.choice([0, 0.05, 0.2], count)
    has_vat = seed % 2
    table = pd.DataFrame(
        {"Cost": cost, "Price": price, "Life (days)": 30, "Weekly sales": 90, "Cycle (days)": 3}
        | {
            "In stock": stock,
            "Value": (stock * cost).round(2),
            "Weight": rng.random(count).round(2),
        }
        | {"Member": (0.8 * price).round(2), "Saving": (0.1 * price).round(2), "Aisle": 7}
        | {
            "Before": (cost / 0.8).round(2),
            "Rival": (price * rng.uniform(0.8, 1.2, count)).round(2),
        }
        | {"Margin": (100 * (1 - cost * (1 + has_vat * rate) / price)).round()}
        | ({"VAT": rate} if has_vat else {})
    )
    plan = accjax.catalogue(table, SHOP)
    assert_allclose(plan.get("net_price", plan["plan_price"]), price / (1 + has_vat * rate))
