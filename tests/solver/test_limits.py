"""Limits and offsets wherever a user meets them. The scenarios share one set, and so a program."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal

import accjax
from accjax import InputError, InputWarning, plots
from accjax.scenario import LIMITS
from tests.references.finite_differences import by_differences

SLACK = dict(zip(LIMITS, (1, 500, 1e-3, 5, 1e-3, 1e6, 1e9), strict=True))
STEADY = accjax.example(1).replace(formulation="consistent")
LOOSE = STEADY.replace(**SLACK, carbon_sale_price=0.1)
FREE_PROFIT = 10_883.692
MOVED = (*LIMITS, "carbon_cap")
pytestmark = pytest.mark.filterwarnings("ignore:.*cells are infeasible")


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def solved_by(cli, scenario, *words):
    accjax.save_scenario(scenario, "scenario.toml")
    run = cli("solve", "scenario.toml", *words)
    assert run.code == 0, run.err
    return json.loads(run.out) if words else " ".join(run.out.split())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize(
    ("changes", "binding"),
    [
        ({"min_price": 70}, ["min_price"]),
        ({"max_price": 60}, ["max_price"]),
        ({"min_cycle_time": 0.2}, ["min_cycle_time"]),
        ({"max_cycle_time": 0.09}, ["max_cycle_time"]),
        ({"min_order_quantity": 100}, ["min_order_quantity"]),
        ({"max_order_quantity": 40}, ["max_order_quantity"]),
        ({"emission_limit": 4200}, ["emission_limit"]),
        ({"emission_limit": 4200, "max_price": 64}, ["max_price", "emission_limit"]),
        ({"emission_limit": 4200, "fixed_price": 60}, ["emission_limit"]),
        ({"carbon_price": 1}, []),
    ],
    ids=str,
)
def test_shadow_prices_and_responses_match_finite_differences(changes, binding, cli):
    scenario = LOOSE.replace(**changes)
    exact = accjax.sensitivity(scenario, parameters=MOVED).derivative
    expected = by_differences(scenario, MOVED)
    assert_allclose(exact, expected, rtol=2e-5, atol=1e-6)
    report = solved_by(cli, scenario, "--json")
    assert report["binding_limits"] == binding == [*report["limits"]]
    prices = expected.sel(output="profit").to_series()
    for name, limit in report["limits"].items():
        assert limit["shadow_price"] == pytest.approx(prices[name], rel=2e-5)
        without = accjax.solve(scenario.replace(**{name: SLACK[name]})).profit.item()
        assert limit["cost"] == pytest.approx(without - report["profit"], abs=1e-7)
    assert report["allowance_value"] == pytest.approx(prices["carbon_cap"], rel=2e-5)


@pytest.mark.parametrize(
    ("name", "value", "pushes"),
    [("cycle_time", 0.09, "max"), ("price", 70, "min"), ("order_quantity", 100, "min")],
)
def test_of_an_equal_minimum_and_maximum_the_one_that_pushes_has_the_price(name, value, pushes):
    pinned = LOOSE.replace(**{f"min_{name}": value, f"max_{name}": value})
    slopes = accjax.sensitivity(pinned, parameters=MOVED).derivative.sel(output="profit")
    alone = by_differences(LOOSE.replace(**{f"{pushes}_{name}": value}), MOVED)
    assert_allclose(slopes, alone.sel(output="profit"), rtol=2e-5, atol=1e-6)


def test_a_limit_that_a_formula_sets_has_a_price_and_can_conflict(cli):
    margin = {"own": {"markup": 2}, "formulas": {"max_price": "markup * unit_cost"}}
    report = solved_by(cli, STEADY.replace(**margin), "--json")["limits"]["max_price"]
    stated = LOOSE.replace(max_price=60)
    assert report["value"] == 60
    assert_allclose(report["cost"], FREE_PROFIT - accjax.solve(stated).profit, atol=1e-3)
    expected = by_differences(stated, ["max_price"]).sel(output="profit")
    assert_allclose(report["shadow_price"], expected, rtol=2e-5)
    assert "meet max_price = 60, given that the price is fixed_price = 70" in solved_by(
        cli, STEADY.replace(**margin, fixed_price=70)
    )


@pytest.mark.parametrize(
    ("changes", "named", "words"),
    [
        ({"emission_limit": 600}, ["emission_limit", "shelf_life"], "Relax one of these."),
        ({"min_cycle_time": 0.7}, ["min_cycle_time", "shelf_life"], "0.6 years (219 days)"),
        ({"fixed_price": 70, "max_price": 66}, ["max_price", "fixed_price"], "the price is"),
        (
            {"max_cycle_time": 0.02, "min_order_quantity": 100, "emission_limit": 1e5},
            ["max_cycle_time", "min_order_quantity"],
            "together. Relax",
        ),
        (
            {"max_cycle_time": 0.02, "min_order_quantity": 40},
            ["max_cycle_time", "min_order_quantity", "unit_cost"],
            "the price is at least unit_cost = 30",
        ),
        (
            {"max_price": 60, "max_cycle_time": 0.25, "emission_limit": 3000},
            ["max_price", "max_cycle_time", "emission_limit"],
            "max_price = 60, max_cycle_time",
        ),
        (
            {"min_cycle_time": 0.7, "fixed_price": 70, "max_price": 66},
            ["max_price", "fixed_price"],
            "other limits conflict too",
        ),
    ],
    ids=str,
)
def test_a_smallest_set_of_conflicting_limits_is_named(changes, named, words, cli):
    with pytest.warns(InputWarning, match="is infeasible") as said:
        best = accjax.solve(LOOSE.replace(**changes))
    assert (best.status, np.isnan(best.profit), best.binding_limits) == (5, True, 0)
    candidates = (*LIMITS, "shelf_life", "unit_cost", "fixed_price")
    assert [name for name in candidates if name in best.notes] == named
    assert words in best.notes in str(said[0].message)
    assert best.notes in solved_by(cli, LOOSE.replace(**changes))


def test_the_price_at_which_linear_demand_ends_can_be_part_of_a_conflict():
    with pytest.warns(InputWarning, match="min_price = 110, given that nothing sells above .* 100"):
        accjax.solve(STEADY.replace(demand="linear", λ=30, min_price=110))


def test_the_report_of_a_strict_cap(cli):
    strict = LOOSE.replace(carbon_price=0, carbon_sale_price=0, emission_limit=4000)
    price = by_differences(strict, ["emission_limit"]).loc["profit", "emission_limit"].item()
    assert f"amounts to a carbon price of {price:.3f}" in solved_by(cli, strict)
    # Only discounting, which a tax has and a limit lacks, keeps the two apart.
    taxed = accjax.solve(LOOSE.replace(carbon_price=price, carbon_cap=0))
    assert taxed.emissions == pytest.approx(4000, rel=3e-3)
    assert "No limit binds." in solved_by(cli, LOOSE)
    assert "max_cycle_time 36.5 days" in solved_by(cli, LOOSE.replace(max_cycle_time=0.1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"carbon_price": 0.2}, "Offsets 547.03 to buy"),
        ({"carbon_price": 1}, "Offsets 0.00 to buy: keep to the allowances"),
        ({"carbon_cap": 6000}, "946.32 unused a year"),
        ({"a": 30, "carbon_sale_price": 0.1}, "selling the allowances would bring 400.00"),
    ],
    ids=str,
)
def test_the_report_of_offsets(changes, words, cli):
    assert words in solved_by(cli, LOOSE.replace(carbon_sale_price=0).replace(**changes))


def test_binding_limits_are_stored_as_flags_and_shown_in_words():
    axes = {"emission_limit": [600, 4000, 9000], "max_price": [64, 90]}
    accjax.sweep(LOOSE, axes, out="study.zarr", chunk_size=2)
    for chunk in Path("study.zarr/status/c/1").iterdir():
        chunk.unlink()
    stored = accjax.sweep(LOOSE, axes, out="study.zarr")
    assert_array_equal(stored.binding_limits, [[0, 0], [66, 64], [2, 0]])
    plain = xr.open_zarr("study.zarr")
    assert plain.status.flag_meanings.split()[plain.status.values[0, 0]] == "infeasible"
    assert plain.binding_limits.flag_meanings.split()[6] == "emission_limit"
    assert plain.binding_limits.flag_masks[6] == 64
    words = ["max_price and emission_limit", "emission_limit", "max_price", "none"]
    for study in (stored, stored.compute().where(stored.status.compute() == 1)):
        accjax.save_table(study, "study.csv")
        assert pd.read_csv("study.csv").binding_limits.fillna("").tolist() == ["", "", *words]
    ax = plots.heat_map(stored, "binding_limits")
    assert legend(ax) == [*(each.replace("_", " ") for each in words[::-1]), "infeasible"]
    assert ax.collections[0].get_array().filled(-1).T.tolist() == [[-1, -1], [3, 2], [1, 0]]
    ax = plots.lines(stored, "binding_limits", at={"max_price": 90})
    assert [text.get_text() for text in ax.get_yticklabels()] == ["none", "emission limit"]
    assert_array_equal(ax.lines[0].get_ydata(), [np.nan, 1, 0])


def test_a_sweep_counts_its_infeasible_cells_and_succeeds(cli):
    accjax.save_scenario(LOOSE, "loose.toml")
    with pytest.warns(InputWarning, match="1 of 2 cells are infeasible. No price and cycle"):
        accjax.sweep(LOOSE, {"emission_limit": [600, 4000]})
    run = cli("sweep", "loose.toml", "--vary", "min_cycle_time=10 weeks,1 year")
    rows = run.out.splitlines()
    assert (run.code, "min_cycle_time,optimal" in rows[1], "infeasible" in rows[2]) == (0, 1, 1)


def test_files_give_every_new_name_a_unit():
    accjax.save_scenario(STEADY, "units.toml")
    typed = {
        "min_price": ("$1.50", 1.5),
        "max_price": ("£80", 80),
        "min_cycle_time": ("1 week", 7 / 365),
        "max_cycle_time": ("3 months", 0.25),
        "min_order_quantity": ("12 units", 12),
        "max_order_quantity": ("1.2k", 1200),
        "emission_limit": ("400 per month", 4800),
        "carbon_sale_price": ("10 cents", 0.1),
        "overhead": ("$2 per day", 730),
        "impatience": ("10% per day", 36.5),
        "backorder_cost": ("$0.05 per unit per day", 18.25),
        "lost_sale_cost": ("$3 per unit", 3),
    }
    lines = "".join(f'{name} = "{text}"\n' for name, (text, _) in typed.items())
    Path("units.toml").write_text(lines + Path("units.toml").read_text("utf-8"), "utf-8")
    with pytest.warns(accjax.InputWarning, match="No currency is converted"):
        read = accjax.load_scenario("units.toml")
    assert_allclose([getattr(read, name) for name in typed], [v for _, v in typed.values()])


def test_evaluate_keeps_the_books_of_a_forbidden_decision_and_flags_it():
    policy = {"price": [60, 66, 70], "cycle_time": [0.1, 0.2], "derivatives": False}
    limited = LOOSE.replace(max_price=66, emission_limit=4000, carbon_sale_price=0.2)
    books, free = accjax.evaluate(limited, **policy), accjax.evaluate(STEADY, **policy)
    assert_allclose(books.profit, free.profit, rtol=1e-13)
    assert_array_equal(books.feasible, (free.price <= 66) & (free.emissions <= 4000))
    assert (books.feasible.sum(), "feasible" in free) == (1, False)
    with pytest.raises(InputError, match="No price keeps the limits"):
        accjax.evaluate(limited, cycle_time=0.1, derivatives=False)
    with pytest.raises(InputError, match="only of evaluate"):
        accjax.solve(limited, variables=["feasible"])


@pytest.mark.filterwarnings("error::UserWarning")
def test_pictures_of_profit_shade_what_the_limits_forbid():
    limited = LOOSE.replace(max_price=68, emission_limit=4000)
    ax = plots.profit_surface(limited, ax=plt.subplots()[1])
    shade = ax.collections[-1].get_paths()[0]
    outline = [mark for mark in shade.to_polygons() if np.ptp(mark[:, 0]) > 1]
    shaded = [
        sum(type(shade)(each).contains_point(point) for each in outline) % 2
        for point in [(67, 0.2), (69, 0.2), (66, 0.15)]
    ]
    assert shaded == [0, 1, 1]
    for drawn in (ax, plots.profit_surface(limited), plots.profit_curve(limited)):
        assert "breaks a limit" in legend(drawn)
        assert "invalid" not in legend(drawn)
    with pytest.raises(InputError, match="emission_limit = 600, given"):
        plots.profit_curve(LOOSE.replace(emission_limit=600))


def test_policies_gain_offsets_and_a_strict_cap_when_asked_or_used(cli):
    every = ["none", "tax", "cap-and-trade", "cap-and-offset", "strict-cap"]
    table = accjax.compare_policies(LOOSE.replace(c_e=1, carbon_sale_price=0, emission_limit=4000))
    assert table.carbon.values.tolist() == every
    mixed = table.sel(payment="mixed")
    plain = accjax.compare_policies(STEADY.replace(c_e=1))
    assert plain.carbon.values.tolist() == every[:3]
    assert_allclose(table.profit[:, :3], plain.profit, rtol=1e-10)
    assert mixed.profit[3] == pytest.approx(10_809.8409, abs=5e-5)
    assert (mixed.emissions[4], mixed.carbon_cost[4]) == pytest.approx((4000, 0))
    accjax.save_scenario(LOOSE.replace(emission_limit=None), "loose.toml")
    run = cli("sensitivity", "loose.toml", "--method", "policies", "--carbon", "tax,strict-cap")
    assert (run.out.count(" 4000 "), run.out.count("emission_limit"), run.code) == (4, 4, 0)
    with pytest.raises(InputError, match="needs a level"):
        accjax.compare_policies(STEADY.replace(carbon_cap=0), carbon="all")
    with pytest.raises(InputError, match="Did you mean 'strict-cap'"):
        accjax.compare_policies(STEADY, carbon=["strict cap"])


def test_studies_move_the_limits():
    limited = LOOSE.replace(emission_limit=4000)
    table = accjax.one_at_a_time(limited)
    assert table.trend.sel(parameter="emission_limit", output="profit") == "increasing"
    assert_allclose(table.emissions.sel(parameter="emission_limit")[:2], [3200, 4000])
    ranges = {"emission_limit": (3000, 4000), "unit_cost": (28, 32)}
    study = accjax.sobol(limited, ranges, samples=256)
    assert_allclose(study.total_order.sel(output="emissions"), [1, 0], atol=0.02)
    assert (accjax.carbon_curve(limited).status == 1).all()


def test_inelastic_demand_has_an_answer_under_a_ceiling_and_so_has_its_fit(cli):
    capped = STEADY.replace(demand="isoelastic", a=5000, λ=0.6, max_price=70)
    assert "max_price 70 without it profit has no maximum" in solved_by(cli, capped)
    prices = np.linspace(40, 80, 50)
    sales = pd.DataFrame({"price": prices, "quantity": 5000 * prices**-0.6})
    with pytest.warns(InputWarning, match="at most 1.*without a max_price"):
        fit = accjax.fit_demand(sales, period="year", demand="isoelastic")
    best = accjax.recommend(fit, capped).estimate
    assert_allclose(best.sel(output=["price", "profit"]), [70, 11_540.3388], rtol=1e-6)


def test_a_catalogue_names_conflicts_and_a_forbidden_present():
    products = {"emission_limit": [600, 4000], "current_price": 65, "current_cycle_time": 0.1}
    with pytest.warns(InputWarning, match="1 of 2 products have no plan"):
        plan = accjax.catalogue(pd.DataFrame(products), LOOSE)
    assert plan.status.tolist() == ["infeasible", "optimal"]
    assert "emission_limit = 600, given that no stock is kept beyond" in plan.note[0]
    assert "Today's price or cycle breaks a limit" in plan.note[1]
    assert plan.emissions[1] == pytest.approx(4000)


def test_a_cluster_reports_infeasible_cells_too():
    local = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "dashboard_address": None}
    axes = {"emission_limit": [600, 4000, 9000]}
    with (
        Client(protocol="tcp", **local) as client,
        pytest.warns(InputWarning, match="1 of 3 cells are infeasible"),
    ):
        stored = accjax.sweep(LOOSE, axes, out="study.zarr", client=client).compute()
    xr.testing.assert_equal(stored, accjax.sweep(LOOSE, axes))
