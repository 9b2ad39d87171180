"""Lists as buyers and wholesalers keep them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from tests.helpers.lists import (
    FAULTS,
    FIGURES,
    MILK,
    SHOP,
    USUAL,
    figures_of,
    planned,
    printed,
    saved,
    shop,
    suggested,
)


def changed(row, old, new, value):
    return {new if name == old else name: value if name == old else v for name, v in row.items()}


def assert_same_plan(one, other):
    assert_allclose(one[FIGURES].to_numpy(float), other[FIGURES].to_numpy(float), rtol=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("unit_cost", "Cost price", "£0.95"),
        ("unit_cost", "Wholesale Price (£, ex. VAT)", 0.95),
        ("unit_cost", "Cost, pence per unit", 95),
        ("unit_cost", "Cost (p)", "£0.95"),
        ("unit_cost", "UnitCostUSD", 0.95),
        ("unit_cost", "EK-Preis (netto)", 0.95),
        ("Shelf life (days)", "ShelfLifeDays", 12),
        ("Shelf life (days)", "shelflifedays", 12),
        ("Shelf life (days)", "Days of shelf life", 12),
        ("Shelf life (days)", "Shelf-life/h", 288),
        ("Shelf life (days)", "Min life", "P+12 days"),
        ("Shelf life (days)", "days_to_expiry", 12),
        ("Shelf life (days)", "保质期（天）", 12),
        ("Sales per day", "Avg daily sales", 100),
        ("Sales per day", "weeklysales", 700),
        ("Sales per day", "Units/wk", 700),
        ("Sales per day", "Units sold last 4 weeks", "2.8k"),
        ("Sales per day", "qty_sold_30d", 3000),
        ("Sales per day", "Annual demand ('000)", 36.5),
        ("Sales per day", "Demand", "100 a day"),
        ("Sales per day", "Daily sales (£)", 159),
        ("current_price", "Retail price", 1.59),
        ("current_price", "RRP", "159p"),
        ("Current cycle (days)", "Days between deliveries", 3),
        ("Current cycle (days)", "Order interval", "every 3 days"),
    ],
)
def test_a_header_is_read_however_it_is_spelled(old, new, value):
    plan = accjax.catalogue(saved(changed(USUAL, old, new, value)), SHOP)
    expected = accjax.catalogue(saved(USUAL), SHOP)
    assert_same_plan(plan, expected)
    assert plan.gain[0] == pytest.approx(expected.gain[0])
    assert repr(new) in plan.attrs["sources"].partition("From the base")[0]


@pytest.mark.parametrize("demand", ["exponential", "isoelastic", "linear"])
def test_the_curve_has_todays_sales_and_the_elasticity(demand):
    # Stock that is 3 days old at most, of 12, sells 7/8 of what fresh stock would.
    fresh, price, elasticity = 36_500 * 8 / 7, 1.59, 2.5
    a, slope = {
        "exponential": (fresh * np.exp(elasticity), elasticity / price),
        "isoelastic": (fresh * price**elasticity, elasticity),
        "linear": (fresh * (1 + elasticity), fresh * elasticity / price),
    }[demand]
    scenario = shop(demand=demand, a=a, λ=slope)
    plan = accjax.catalogue(saved(USUAL | {"Elasticity": -2.5}), shop(demand=demand))
    assert_allclose(plan.loc[0, FIGURES].tolist(), figures_of(scenario), rtol=1e-7)
    today = accjax.evaluate(scenario, price=price, cycle_time=3 / 365, derivatives=False)
    assert [today.order_quantity, today.profit] == pytest.approx([300, plan.current_profit[0]])


def test_an_own_freshness_gives_todays_sales_too():
    halved = shop().replace(formulas={"freshness": "1 - age / shelf_life"})
    assert_same_plan(accjax.catalogue(saved(USUAL), halved), accjax.catalogue(saved(USUAL), SHOP))


def test_without_an_elasticity_the_price_is_kept_and_the_base_may_give_one():
    plan = accjax.catalogue(saved(USUAL), shop())
    assert_allclose(
        plan.loc[0, FIGURES].tolist(), figures_of(shop(a=36_500 * 8 / 7, λ=0, fixed_price=1.59))
    )
    assert "price is kept" in plan.note[0]
    assert "Not used from the base file: demand_scale, price_sensitivity." in plan.attrs["sources"]
    Path("base.toml").write_text(f"{SHOP.read_text()}elasticity = 2.5\n")
    own = accjax.catalogue(saved(USUAL | {"Elasticity": 2.5}), SHOP)
    assert_same_plan(accjax.catalogue(saved(USUAL), "base.toml"), own)
    as_dict = accjax.files.scenario_values(SHOP) | {"Elasticity": "2.5"}
    assert_same_plan(accjax.catalogue(saved(USUAL), as_dict), own)


def test_vat_is_in_the_shelf_price_and_not_in_the_profit():
    net = accjax.catalogue(saved(USUAL | {"Elasticity": 2.5}), SHOP)
    gross = changed(USUAL, "unit_cost", "Cost inc VAT", 1.14) | {"Elasticity": 2.5, "VAT": 20}
    for row in (
        gross | {"current_price": 1.908},
        changed(gross, "current_price", "Retail (ex VAT)", 1.59),
    ):
        plan = accjax.catalogue(saved(row), SHOP)
        assert [plan.price[0], plan.profit[0], plan.gain[0]] == pytest.approx(
            [1.2 * net.price[0], net.profit[0], net.gain[0]]
        )


def test_a_wholesalers_list_is_read_by_the_unit():
    plan, said = planned(
        saved(
            "Greenfield Wholesale,,,,,,,",
            "Code,Description,Case Size,Case Price (ex VAT),RRP,Life,Cases per week,Interval (d)",
            "CHILLED,,,,,,,",
            "00417,Total 0% yoghurt,10 x 500g,£9.50,£1.59,12-14 days,70,3",
            "00418,Total,8,£7.20,£1.25,9 days,40,3",
            "00419,Dim sum,8,POA,£3.50,6 days,4,3",
            "Chilled total,,,,,,114,",
            "Code,Description,Case Size,Case Price (ex VAT),RRP,Life,Cases per week,Interval (d)",
            ",Prices may change without notice,,,,,,",
        )
    )
    assert plan.status.tolist() == ["skipped", "optimal", "optimal", "invalid", *["skipped"] * 3]
    by_unit = planned(saved(USUAL | {"case_size": 10}))[0]
    assert_same_plan(plan.iloc[[1]], by_unit)
    assert "low end" in plan.note[1]
    assert "1 of 3 products have no plan" in said


@pytest.mark.parametrize(
    "line",
    [
        "TOTAL:,,,1260,",
        "Grand total,9,9,9,9",
        "Dairy average,1.3,16,630,1.1",
        "Subtotal dairy,,,1,",
        "Total dairy,2.55,33,1260,2.3",
        "Dairy total,,,999,",
        ",2.55,33,1260,2.3",
        "合计,2.55,,,",
        "* subject to availability,,,,",
        ",See the terms overleaf,,,",
        "----,---,-,-,",
    ],
)
def test_a_row_that_is_no_product_gets_no_plan(line):
    rows = [",".join(MILK), "Milk,0.95,12,1000,1.4", "Total 0%,1.60,21,260,0.9", line]
    plan = accjax.catalogue(saved(*rows), shop())
    assert plan.status.tolist() == ["optimal", "optimal", "skipped"]
    assert np.isnan(plan.profit[2])


def test_a_product_without_figures_does_not_become_the_base_files():
    plan, _ = planned(saved("Code,Name,Unit cost", "1,Milk,0.95", "2,Tea,"), shop())
    assert plan.status.tolist() == ["optimal", "invalid"]
    plan, _ = planned(saved(USUAL, USUAL | {"Sales per day": None}), shop())
    assert plan.status.tolist() == ["optimal", "invalid"]


def test_the_template_lends_no_figure_in_silence(cli):
    cli("init", "init.toml")
    run = cli("catalogue", FAULTS / "init_base_silent.csv", "--base", "init.toml")
    bread = accjax.load_scenario("init.toml").replace(
        c=1.2, x=3 / 365, a=40 * 365, λ=0, fixed_price=2.49
    )
    assert_allclose(printed(run).loc[0, FIGURES].tolist(), figures_of(bread))
    for words in (
        r"unit_cost +'Cost price'",
        r"sales +'Daily sales', per day",
        "From the base file: order_cost 18, holding_cost 0.73 a year",
        "not used: 'Product'",
        "Without today's cycle",
    ):
        assert re.search(words, run.err)


def test_the_templates_milk_is_named_where_it_is_used(cli):
    cli("init", "init.toml")
    said = planned(saved("Product,Cost", "Bread,1.2"), "init.toml")[1]
    assert "shelf_life, demand_scale: taken from the base file, which still has" in said


def test_totals_add_nothing_to_the_gain(cli):
    run = cli("catalogue", FAULTS / "total_row.csv", "--base", SHOP)
    assert "row 4.\n2 products: 2 optimal.\nGain over today: 950.95 " in run.err
    statuses = accjax.catalogue(FAULTS / "section_rows.csv", shop()).status
    assert statuses.tolist() == ["skipped", "optimal", "skipped", "skipped"]


@pytest.mark.parametrize("name", ["format_days.xlsx", "units_row.csv"])
def test_bread_keeps_two_days(name):
    bread = accjax.catalogue(FAULTS / name, SHOP).set_index("Product").loc["Bread"]
    assert [round(bread.order_quantity), round(bread.cycle_days, 2)] == [40, 0.87]


def test_cells_as_the_trade_writes_them():
    plan, said = planned(FAULTS / "refused_cells.csv")
    meant = [
        {"c": 0.45},
        {"c": 0.99},
        {"c": 2.1},
        {"a": 1200 * 365},
        {},
        {},
        {"c": 45, "λ": 0.03},
        {"k_u": 0},
    ]
    assert_allclose(plan[FIGURES], [figures_of(shop(**each)) for each in meant], rtol=1e-9)
    assert "row 7: The terms are read as their net days" in said


@pytest.mark.parametrize("name", ["ex_vat.csv", "products.ods", "supplier_column.csv"])
def test_milk_is_planned_without_a_warning(name):
    assert_allclose(accjax.catalogue(FAULTS / name, SHOP)[FIGURES], [figures_of(shop())])


def test_usual_other_columns_raise_no_false_alarm():
    others = {"Discount": 0.1, "Reorder quantity": 70, "Unit": "kg", "Cost centre": "Dairy"}
    others |= {"Lead time (days)": 2, "Sales rep": "Ann", "Net weight": 1, "Supplier ID": 7}
    assert_allclose(accjax.catalogue(saved(MILK | others), SHOP)[FIGURES], [figures_of(shop())])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("shelf_life_2.csv", "row 2 and 1 more: shelf_life is 2, which is taken as 2 years"),
        ("mixed_currency.csv", r"row 3: .*by the kg.*each piece(?s:.*)currencies \(SEK"),
        ("current_price_only.csv", "no gain is shown without today's cycle"),
        ("hidden.xlsx", "row 3: hidden(?s:.*)'Order cost' is hidden"),
        (MILK | {"Shelf life (days)": 46_000}, "over 20 years"),
        (MILK | {"Shelf life (days)": 0.033}, "under four hours"),
        (MILK | {"Discount rate (%)": 0.06}, "under 0.2%"),
        (changed(MILK, "Demand scale (per day)", "Demand scale", 100), "taken as yearly"),
        (USUAL | {"current_price": 159}, "over 40 times"),
        (USUAL | {"unit_cost": 11.4}, "above today's price"),
        (USUAL | {"Elasticity": 0.5}, "moves by over 25%"),
        (changed(USUAL, "unit_cost", "Cost (inc. VAT)", 1), "no rate is given"),
        (changed(USUAL, "unit_cost", "Cost per case", 11.4), "Give the case_size"),
        (changed(USUAL, "unit_cost", "Case cost", 11.4) | {"Pack": 12}, '"Pack=case_size"'),
    ],
)
def test_a_doubt_is_said(source, words):
    path = FAULTS / source if isinstance(source, str) else saved(source)
    assert re.search(words, planned(path)[1])


def test_dates_are_not_passed_over_for_the_base_files_shelf_life():
    row = changed(MILK, "Shelf life (days)", "Expiry date", "5/1/2027")
    assert "holds '5/1/2027' where a number of days" in planned(saved(row), shop())[1]


DAILY = {"a": 36_500, "λ": 0, "fixed_price": 1.59}
SOLD = {"Unit cost": 0.95, "Shelf life (days)": 12, "Fixed price": 1.59}


@pytest.mark.parametrize(
    ("source", "first_means"),
    [
        ("duplicate_header.csv", {"c": 0.9}),
        ("percent_holding.xlsx", {"c": 7.5, "x": 5 / 365, "a": 109_500, "λ": 0.25, "h": 1.875}),
        (changed(MILK, "Shelf life (days)", "Shelf life", 12), {}),
        (changed(MILK, "Shelf life (days)", "Life left (weeks)", 2), {"x": 14 / 365}),
        (changed(MILK, "Unit cost", 'Cost US$ "new"\n[May]', 0.8), {"c": 0.8}),
        (changed(MILK, "Unit cost", "Unit cost (last invoice)", 0.8), {"c": 0.8}),
        (changed(MILK, "Unit cost", "Price", 0.8) | {"RRP": 2}, {"c": 0.8}),
        (MILK | {"Old cost (pence)": 80}, {"c": 0.8}),
        (MILK | {"Holding cost (%)": 20}, {"h": 0.19}),
        (SOLD | {"Sales": 100}, DAILY),
        (SOLD | {"Weekly sales": 700, "Daily sales": 90}, DAILY),
        (SOLD | {"Weekly sales, store 1": 700}, DAILY),
    ],
)
def test_every_suggested_option_works_when_pasted(source, first_means, cli):
    accjax.save_scenario(shop(), "base.toml")
    command = ["catalogue", FAULTS / source if isinstance(source, str) else saved(source)]
    command += ["--base", "base.toml"]
    first, *others = suggested(cli(*command).err)
    plan = printed(cli(*command, *first))
    found = [plan.get(f"plan_{name}", plan.get(name))[0] for name in FIGURES]
    assert_allclose(found, figures_of(shop(**first_means)), rtol=1e-9)
    for option in others:
        assert cli(*command, *option).code == 0


def test_the_values_that_a_refusal_suggests_complete_the_list(cli):
    source = saved({"Cost": 0.95, "Price": 1.59, "Weekly sales": 700})
    options = [word for option in suggested(cli("catalogue", source).err) for word in option]
    assert printed(cli("catalogue", source, *options)).status.tolist() == ["optimal"]


@pytest.mark.parametrize("columns", [None, {"Daily demand": "demand_scale"}])
def test_daily_demand_is_daily(columns):
    plan, _ = planned(FAULTS / "daily_demand.csv", columns=columns)
    assert_allclose(plan[FIGURES], [figures_of(shop(**DAILY))])


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"case_size": 0}, "case_size is 0"),
        ({"VAT": "120%"}, "vat is 120%"),
        ({"price_step": -1}, "price_step is -1"),
        ({"Sales per day": 0}, "nothing to order"),
        ({"current_price": None}, "Today's price is needed"),
        ({"Supplier": None, "Delivery cost": 5}, "no supplier"),
    ],
)
def test_a_bad_cell_costs_only_its_row(cells, reason):
    good = USUAL | {name: "0.5" for name in cells if name not in USUAL}
    plan, _ = planned(saved(good, good | cells))
    assert (plan.status.tolist(), reason in plan.note[1]) == (["optimal", "invalid"], True)


def test_a_supplier_has_one_delivery_cost():
    rows = [USUAL | {"Supplier": s, "Delivery fee": c} for s, c in [("Farm", 9), ("FARM ", 12)]]
    with pytest.raises(accjax.InputError, match=r"row 2: delivery_cost is 9.*'Farm' says 12"):
        accjax.catalogue(saved(*rows), SHOP)


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    price = np.tile(np.linspace(1.4, 2, 60), (4, 1))
    price[2] = 1.59
    mean = [1000 * np.exp(-1.4 * price[0]), 20 * price[1], 100 + 0 * price[2], 5 + 0 * price[3]]
    units = rng.poisson(mean)
    # A slope of the right sign that is lost in the noise.
    units[3] = np.tile([9, 1], 30)
    till = {"sku": np.repeat(["007", "008", "009", "010"], 60), "price": price.ravel()}
    with pytest.warns(accjax.InputWarning):
        return accjax.fit_demand(till | {"quantity": units.ravel()}, period="day", by="sku")


@pytest.mark.parametrize("form", ["fits.nc", "fits.csv", None])
def test_demand_comes_from_a_fit_where_that_is_sound(fit, form):
    if form:
        accjax.save_table(fit, form)
    rows = [{"Code": code} | USUAL for code in (7, "008", "009", "010", "011")]
    plan, said = planned(saved(*rows), fit=form or fit, key="Code")
    a, slope = fit.estimate.sel(sku="007").values
    assert_allclose(plan.loc[0, FIGURES].tolist(), figures_of(shop(a=a * 8 / 7, λ=slope)), 1e-7)
    assert_same_plan(plan[1:], pd.concat([accjax.catalogue(saved(USUAL), SHOP)] * 4))
    reasons = ["rises_with_price", "one_price", "from none", "not in the fit"]
    for row, reason in enumerate(reasons, start=1):
        assert reason in plan.note[row]
        assert re.search(f"{reason}.*That is: {rows[row]['Code']}", said)


def test_a_fit_gives_the_sales_that_a_list_lacks_and_questions_those_that_it_has(fit):
    rows = [{"sku": "009"} | USUAL | {"Sales per day": None}, {"sku": "007"} | USUAL]
    rows[1]["Sales per day"] = 700
    plan, said = planned(saved(*rows), fit=fit)
    sold = fit.observed_quantity[fit.observed_group == "009"].mean().item()
    assert_same_plan(plan[:1], accjax.catalogue(saved(USUAL | {"Sales per day": sold}), SHOP))
    assert "row 3: Its sales in the list and in the fit differ" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "a fit for each 'sku'.*--key"),
        ({"key": "Product"}, "holds 'Milk', and the fit '007'"),
        ({"key": "Cod"}, "Did you mean 'Code'"),
        ({"key": "Code", "fit": None}, "--fit FILE"),
        ({"key": "Code", "fit": "list.csv"}, "no fit of demand"),
    ],
)
def test_a_fit_that_cannot_be_matched_says_why(fit, options, message):
    with pytest.raises(accjax.InputError, match=message):
        accjax.catalogue(saved({"Code": 7} | USUAL), SHOP, **{"fit": fit} | options)


def test_own_names_and_laws_are_not_mistaken_for_a_lists():
    with pytest.raises(accjax.InputError, match="elasticity has a meaning already"):
        accjax.catalogue(saved(USUAL), shop(own={"elasticity": 1}))
    own = shop(formulas={"demand": "demand_scale / price^2"})
    assert "own demand function is not used" in planned(saved(USUAL), own)[1]


def test_a_minimum_order_is_kept_in_whole_cases():
    plan = accjax.catalogue(FAULTS / "case_size_ignored.csv", SHOP)
    assert (plan.order_quantity[0] >= 240, plan.order_quantity[0] % 12) == (True, 0)
