"""Planned sales beside today's, and the cause of a large fall."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import accjax
from tests.helpers.lists import FAULTS, MILK, SHOP, USUAL, planned, printed, saved, shop, suggested

PRICE, FRESHNESS = "The price is higher", "The assumed freshness"


def test_a_fall_at_an_unchanged_price_is_put_down_to_freshness(cli):
    command = ["catalogue", FAULTS / "supply_cut.csv", "--base", SHOP, "--whole-days"]
    run = cli(*command)
    milk = printed(run).iloc[0]
    # Sales fall with age to none after 12 days. Stock is 1 day old on average today, and 5 then.
    assert milk.cycle_days == 10
    expected = [70, 70 * (1 - 5 / 12) / (1 - 1 / 12)]
    assert [milk.current_sales_per_week, milk.planned_sales_per_week] == pytest.approx(expected)
    assert milk.note.startswith("Sales fall by 36%. The assumed freshness")
    assert "Sales fall by over 10% for 3 products" in run.err

    as_new = printed(cli(*command, *suggested(milk.note)[0]))
    assert_allclose(as_new.planned_sales_per_week, [70, 70, 20])
    assert not as_new.note.str.contains("fall").any()


@pytest.mark.parametrize(
    ("cells", "rules", "named", "not_named"),
    [
        ({"Elasticity": 1.6}, {}, f"{PRICE}.", FRESHNESS),
        ({"Elasticity": 2.5, "min_price": 1.9}, {}, f"{PRICE}, because of min_price", FRESHNESS),
        ({"Elasticity": 2.5, "fixed_price": 1.9}, {}, "because of fixed_price", FRESHNESS),
        ({"Elasticity": 2.5, "price_step": 1}, {}, "because of the price points", FRESHNESS),
        ({"min_order_quantity": 600}, {}, "longer, because of min_order_quantity", PRICE),
        ({"Case size": 600}, {}, "longer, because of whole cases", PRICE),
        ({"Supplier": "Farm", "Delivery fee": 200}, {}, "to save on orders and deliveries", PRICE),
        (
            {"Elasticity": 2.5, "unit_emissions": 1},
            {"total_emission_limit": 20_000},
            f"{PRICE}, because of total_emission_limit",
            "curve",
        ),
        ({"Demand scale (per day)": 400, "Price sensitivity": 1.6}, {}, "Its demand curve", PRICE),
    ],
)
def test_a_fall_is_put_down_to_its_cause(cells, rules, named, not_named):
    note = planned(saved(USUAL | cells), **rules)[0].note[0]
    assert named in note
    assert not_named not in note


def test_sales_lost_in_shortages_are_counted_and_named():
    base = shop(shortages="exponential", impatience=100, holding_cost=100, freshness="constant")
    plan = planned(saved(USUAL), base)[0]
    best = accjax.solve(base.replace(a=36_500, λ=0, fixed_price=1.59))
    lost = accjax.evaluate(
        base.replace(a=36_500, λ=0, fixed_price=1.59),
        price=1.59,
        cycle_time=best.cycle_time,
        shortage_time=best.shortage_time,
    ).lost_sales
    expected = 700 - float(lost / best.cycle_time) * 7 / 365
    assert plan.planned_sales_per_week[0] == pytest.approx(expected)
    assert "lost in planned shortages" in plan.note[0]


def test_a_surplus_and_decay_are_not_sales():
    cells = {"Case size": 250, "Deterioration rate (% per day)": 3, "Freshness": "constant"}
    plan = accjax.catalogue(saved(USUAL | cells), SHOP, whole_days=True)
    assert plan.surplus[0] > 0
    assert plan.planned_sales_per_week[0] == pytest.approx(700)


def test_without_sales_in_the_list_todays_are_the_models():
    plan = accjax.catalogue(saved(MILK | {"Price": 1.59, "Cycle (days)": 3}), SHOP)
    assert plan.current_sales_per_week[0] == pytest.approx(7000 * np.exp(-1.4 * 1.59) * 7 / 8)


def test_a_plan_can_be_read_as_a_list_again():
    first = accjax.catalogue(saved(USUAL), SHOP, out="plan.csv")
    again = accjax.catalogue(pd.read_csv("plan.csv").drop(columns="price"), SHOP)
    assert again.plan_planned_sales_per_week[0] == first.planned_sales_per_week[0]


def test_no_advice_names_an_option_that_was_given():
    rows = saved(USUAL | {"Elasticity": 0.5})
    assert "--max-price-change" in planned(rows)[1]
    said = planned(rows, max_price_change="40%")[1]
    assert "moves by over 25%" in said
    assert "--max-price-change" not in said

    base = accjax.files.scenario_values(SHOP) | {"elasticity": 0}
    assert '"elasticity=' not in accjax.catalogue(saved(USUAL), base).attrs["sources"]
    with pytest.raises(accjax.InputError, match="Add them there or in the base file"):
        accjax.catalogue(saved({"Cost": 1}), SHOP)
