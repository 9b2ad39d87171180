import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import accjax
from accjax.scenario import CHOICES
from tests.helpers.paths import ROOT

REAL = ROOT.parent / "shared" / "data"
WEEK = 7 / 365
BASE = accjax.example(1).replace(formulation="consistent", c=1, o=5, h=0.2, c_e=0)


def weekly_sales(seed=0, rows=100, slope=0.8):
    rng = np.random.default_rng(seed)
    price = rng.uniform(1, 3, rows)
    mean = 20 * np.exp(-slope * price)
    return pd.DataFrame(
        {"price": price, "quantity": rng.poisson(mean) * rng.gamma(20, 1 / 20, rows)}
    )


def fit(sales, **options):
    return accjax.fit_demand(sales, **{"period": "week"} | options)


def meaning(result):
    return np.array(result.status.flag_meanings.split())[result.status - 1].tolist()


@pytest.mark.skipif(
    not REAL.is_dir(), reason="other people's data, which the project does not hold"
)
@pytest.mark.filterwarnings("ignore::accjax.InputWarning")
def test_real_data_match_the_reference_regressions():
    readme = (REAL / "README.md").read_text()
    files = re.findall(r"\| `(\S+)` \| `(\S+)`, `(\S+)`, (\w+)", readme)
    columns = {file: {"quantity": q, "price": p, "period": period} for file, q, p, period in files}
    expected = re.findall(r"\| `(\S+)` \| (\w+) \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|", readme)
    assert len(expected) >= 8
    for file, demand, level, slope, error in expected:
        found = fit(REAL / file, demand=demand, **columns[file])
        length = WEEK if columns[file]["period"] == "week" else 1 / 365
        assert_allclose(
            [np.log(found.estimate[0] * length), found.estimate[1]],
            [float(level), float(slope)],
            rtol=1e-7,
        )
        assert_allclose(found.std_error[1], float(error), rtol=1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("demand", ["exponential", "isoelastic", "linear"])
def test_estimates_and_hc0_errors_match_statsmodels_in_any_units(demand):
    sales = weekly_sales()
    assert (sales.quantity == 0).any()
    link = sm.families.links.Identity() if demand == "linear" else sm.families.links.Log()
    regressor = np.log(sales.price) if demand == "isoelastic" else sales.price
    model = sm.GLM(sales.quantity, sm.add_constant(-regressor), sm.families.Poisson(link))
    theirs = model.fit(cov_type="HC0", tol=1e-14, tol_criterion="params", maxiter=500)
    ours = fit(sales, demand=demand)
    scale = theirs.params.iloc[0] if demand == "linear" else np.exp(theirs.params.iloc[0])
    per_year = 1 / WEEK if demand == "linear" else 1
    assert_allclose(ours.estimate, [scale / WEEK, theirs.params.iloc[1] * per_year], rtol=1e-8)
    assert_allclose(ours.std_error[1], theirs.bse.iloc[1] * per_year, rtol=1e-7)
    assert_allclose(ours.deviance, theirs.deviance, rtol=1e-9)
    rescaled = fit(sales * [100, 1e-6], demand=demand)
    factor = {"exponential": 1e-2, "isoelastic": 1, "linear": 1e-8}[demand]
    assert_allclose(
        [rescaled.estimate[1], rescaled.std_error[1]],
        [ours.estimate[1] * factor, ours.std_error[1] * factor],
        rtol=1e-9,
    )


def aged_sales(groups, rows, life=10):
    rng = np.random.default_rng(1)
    price, age = rng.uniform(1, 3, groups * rows), rng.integers(0, 8, groups * rows)
    mean = 300 * np.exp(-0.8 * price) * (1 - (age + 0.5) / life)
    quantity = rng.poisson(mean * rng.gamma(25, 1 / 25, len(mean)))
    return pd.DataFrame(
        {
            "shop": np.arange(groups).repeat(rows),
            "price": price,
            "Age (days)": age,
            "quantity": quantity,
        }
    )


def test_intervals_cover_the_truth_95_times_in_100():
    found = fit(aged_sales(2000, 300), period="day", age="age", by="shop")
    truth = np.array([300 * 365, 0.8, 10 / 365])
    assert_allclose(found.estimate.mean("shop"), truth, rtol=0.005)
    covered = (abs(found.estimate - truth) <= 1.96 * found.std_error).mean("shop")
    assert ((covered >= 0.93) & (covered <= 0.97)).all()


def test_exact_sales_that_run_past_the_shelf_life_give_exact_estimates():
    rng = np.random.default_rng(2)
    price, age, days = rng.uniform(1, 3, 300), rng.uniform(0, 11, 300), rng.uniform(1, 3, 300)
    start, end = np.minimum(age, 10), np.minimum(age + days, 10)
    quantity = 300 * np.exp(-0.8 * price) * (end - start - (end**2 - start**2) / 20)
    sales = pd.DataFrame({"price": price, "age_days": age, "days": days, "quantity": quantity})
    assert_allclose(
        fit(sales, period="days", age="age_days").estimate, [300 * 365, 0.8, 10 / 365], rtol=1e-8
    )
    with pytest.warns(accjax.InputWarning, match="rows with stock past its shelf_life"):
        held = fit(sales, period="days", age="age_days", shelf_life=10 / 365)
    assert_allclose(held.estimate, [300 * 365, 0.8], rtol=1e-8)
    assert accjax.fitted_scenario(held, BASE).shelf_life == 10 / 365


def test_sales_that_do_not_age_get_an_infinite_shelf_life():
    with pytest.warns(accjax.InputWarning, match="do not fall with the stock's age"):
        found = fit(aged_sales(1, 300, life=-40), period="day", age="age")
    assert found.estimate[2] == np.inf
    ageless = fit(aged_sales(1, 300, life=-40), period="day")
    assert_allclose(found.estimate[:2], ageless.estimate, rtol=1e-9)
    expected = accjax.recommend(ageless, BASE.replace(x=np.inf))
    assert_allclose(accjax.recommend(found, BASE).low, expected.low, rtol=2e-3)
    with pytest.raises(accjax.InputError, match="ages must vary"):
        fit(aged_sales(1, 300).assign(**{"Age (days)": 2}), period="day", age="age")


def test_groups_of_any_size_and_quality_do_not_affect_each_other():
    groups = {
        "big": weekly_sales(1, 400),
        "few": weekly_sales(2, 2),
        "flat": weekly_sales(3).assign(price=2),
        "idle": weekly_sales(4).assign(quantity=0),
        "rising": weekly_sales(5, slope=-0.5),
        "small": weekly_sales(6, 40),
        "spike": pd.DataFrame({"price": np.arange(1, 41), "quantity": [5] + [0] * 39}),
    }
    sales = pd.concat(groups, names=["item", None]).sample(frac=1, random_state=0)
    with pytest.warns(
        accjax.InputWarning, match=r"(?s)\(rising\): Demand rises.*\(flat\): There is one price"
    ):
        found = fit(sales, by="item")
    assert meaning(found)[:6] == [
        "fitted",
        "too_few_rows",
        "one_price",
        "no_sales",
        "rises_with_price",
        "fitted",
    ]
    assert found.estimate.sel(item="spike").isnull().all()
    for name in ("big", "small"):
        assert_allclose(found.estimate.sel(item=name), fit(groups[name]).estimate, rtol=1e-10)
    with pytest.warns(accjax.InputWarning, match="5 of 7 groups"):
        assert accjax.recommend(found, BASE).estimate.notnull().all("output").sum() == 2
    with pytest.raises(accjax.InputError, match="rises with price"):
        accjax.fitted_scenario(found.sel(item="rising"), BASE)


def test_gaps_are_counted_and_bad_rows_named():
    sales = weekly_sales()
    sales.loc[[3, 4], "price"] = np.nan
    with pytest.warns(accjax.InputWarning, match="Left out 2 of 100 rows with no price"):
        found = fit(sales.to_xarray())
    assert (found.rows_used, found.rows_left_out) == (98, 2)
    assert_allclose(found.estimate, fit(sales.dropna()).estimate)
    assert "freshness is taken as 1" in found.notes
    sales.loc[7, "price"] = -1
    with pytest.raises(accjax.InputError, match="row 7: price is -1"):
        fit(sales)
    with pytest.raises(accjax.InputError, match="one price only"):
        fit(weekly_sales().assign(price=2))
    with pytest.raises(accjax.InputError, match="Did you mean 'week'"):
        fit(sales, period="weak")


def test_deviance_finds_the_true_curve():
    price = np.linspace(1, 3, 50)
    curves = {"exponential": np.exp(-price), "isoelastic": price**-2, "linear": 4 - price}
    sales = pd.concat(
        {name: pd.DataFrame({"price": price, "quantity": sold}) for name, sold in curves.items()},
        names=["truth", None],
    )
    with pytest.warns(accjax.InputWarning, match="isoelastic price_sensitivity is at most 1"):
        compared = accjax.compare_demand(sales, period="week", by="truth")
    assert (compared.best == compared.truth).all()
    best = compared.sel(demand=compared.best)
    assert_allclose(best.estimate, [[1 / WEEK, 1], [1 / WEEK, 2], [4 / WEEK, 1 / WEEK]], rtol=1e-8)


def test_the_recommendation_carries_the_error_of_the_fit():
    found = fit(weekly_sales(rows=400))
    advice = accjax.recommend(found, BASE).sel(output="price")
    assert advice.estimate == accjax.solve(accjax.fitted_scenario(found, BASE)).price
    # The markup is 1/λ, and cost moves little.
    ends = 1 / (found.estimate[1].item() + 1.96 * found.std_error[1].item() * np.array([1, -1]))
    assert_allclose(advice.high - advice.low, np.diff(ends), rtol=0.03)
    with pytest.warns(accjax.InputWarning, match="outside the observed prices"):
        assert accjax.recommend(found, BASE.replace(c=5)).outside_observed_prices
    vague = fit(weekly_sales(3, rows=40, slope=0.1))
    with pytest.warns(accjax.InputWarning, match="too uncertain for an interval"):
        assert accjax.recommend(vague, BASE).high.isnull().all()


def test_the_command_goes_from_sales_to_a_scenario_and_a_picture(cli):
    weekly_sales().to_csv("sales.csv", index=False)
    accjax.save_scenario(BASE, "shop.toml")
    run = cli(
        *"fit sales.csv --period week --demand best --base shop.toml "
        "--out fitted.toml --plot fit.svg --json".split()
    )
    expected = fit("sales.csv")
    shown = {name: pd.DataFrame(rows) for name, rows in json.loads(run.out).items()}
    for name in ("estimate", "std_error", "low", "high"):
        assert_allclose(shown["estimates"][name], expected[name])
    assert shown["curves"].deviance.min() == pytest.approx(expected.deviance.item())
    days = shown["recommendation"].set_index("output").high["cycle_days"]
    assert days == pytest.approx(365 * accjax.recommend(expected, BASE).high[1].item())
    assert "Using exponential" in run.err
    assert accjax.load_scenario("fitted.toml") == accjax.fitted_scenario(expected, BASE)
    assert "Units sold in 7 days" in Path("fit.svg").read_text("utf-8")


def test_the_base_file_needs_only_costs_and_chooses_the_curve(cli):
    weekly_sales().to_csv("sales.csv", index=False)
    costs = {"unit_cost": BASE.unit_cost, "order_cost": 20, "holding_cost": 1, "shelf_life": 0.1}
    lines = [f"{name} = {value}" for name, value in costs.items()]
    Path("shop.toml").write_text("\n".join([*lines, 'demand = "linear"']))
    assert cli(*"fit sales.csv --period week --base shop.toml --out fitted.toml".split()).code == 0
    a, slope = fit("sales.csv", demand="linear").estimate.values
    assert accjax.load_scenario("fitted.toml") == accjax.Scenario(
        demand_scale=a, price_sensitivity=slope, demand="linear", **costs
    )


def test_spaces_that_cannot_be_seen_do_not_split_a_group():
    sales = weekly_sales()
    sales["shop"] = np.resize(["High St", "High\u00a0St", " High St "], len(sales))
    assert fit(sales, by="shop").shop.values.tolist() == ["High St"]


@pytest.mark.parametrize(
    ("demand", "curve"),
    [
        ("exponential", lambda price: 90 * np.exp(-0.8 * price)),
        ("isoelastic", lambda price: 90 * price**-1.7),
        ("linear", lambda price: 90 - 20 * price),
    ],
)
def test_the_change_in_sales_is_that_of_a_tenth_more_on_the_curve(demand, curve):
    price = np.linspace(1, 3, 9)
    found = fit({"price": price, "quantity": curve(price)}, demand=demand)
    assert found.usual_price == pytest.approx(2)
    assert found.sales_change == pytest.approx(curve(2.2) / curve(2) - 1, rel=1e-7)


def test_a_curve_that_is_new_to_the_table_is_not_fitted_as_another(monkeypatch):
    monkeypatch.setitem(CHOICES, "demand", (*CHOICES["demand"], "logit"))
    with pytest.raises(accjax.InputError, match="logit demand cannot be fitted"):
        fit(weekly_sales(), demand="logit")
    assert "logit" not in accjax.compare_demand(weekly_sales(), period="week").demand
