"""Controls, stock-outs, pooling and dependent errors, each beside an independent computation."""

import runpy

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.api import families

import accjax
from accjax.fitting.regression._censoring import upper_tail
from tests.fitting.test_fit_demand import REAL, WEEK, fit, meaning
from tests.helpers.paths import ROOT

needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="other people's data")
lenient = pytest.mark.filterwarnings("ignore::accjax.InputWarning")


def chain(stores=20, weeks=30, seed=0, noise=True):
    rng = np.random.default_rng(seed)
    store, week = np.divmod(np.arange(stores * weeks), weeks)
    size, offer = rng.normal(0, 0.4, stores)[store], rng.random(len(store)) < 0.2
    heat, season = rng.normal(15, 5, len(store)), rng.normal(0, 0.2, 4)[week % 4]
    price = rng.uniform(2, 3, len(store)) - size / 2 - 0.3 * offer
    mean = 200 * np.exp(size + season + 0.5 * offer + 0.02 * heat - 0.8 * price)
    sold = rng.poisson(mean * rng.gamma(20, 1 / 20, len(mean))) if noise else mean
    columns = {"store": store, "season": np.array([*"abcd"])[week % 4], "offer": 1 * offer}
    sales = pd.DataFrame(columns | {"heat": heat, "price": price, "quantity": sold})
    return sales.sample(frac=0.9, random_state=0)


CONTROLS = ["store", "season", "offer", "heat"]


def test_absorbed_levels_match_dummies_in_statsmodels():
    sales = chain()
    formula = "quantity ~ price + offer + heat + C(store) + C(season)"
    model = smf.glm(formula, sales, family=families.Poisson())
    plain = model.fit(cov_type="HC0", tol=1e-13)
    clusters = {"groups": sales.store, "use_correction": False}
    clustered = model.fit(cov_type="cluster", cov_kwds=clusters, tol=1e-13)
    ours = fit(sales, controls=CONTROLS)
    # Ordinary demand: the mean over the rows, at no offer.
    ordinary = plain.model.exog.copy()
    ordinary[:, [model.exog_names.index(name) for name in ("price", "offer")]] = 0
    each = np.exp(ordinary @ plain.params.values) / WEEK
    assert_allclose(ours.estimate, [each.mean(), -plain.params.price], rtol=1e-9)
    gradient = each @ ordinary / len(each)
    for name, theirs in [("independent_std_error", plain), ("std_error", clustered)]:
        of_scale = np.sqrt(gradient @ theirs.cov_params().values @ gradient)
        assert_allclose(ours[name], [of_scale, theirs.bse.price], rtol=1e-7)
    assert "without offer; the average over the levels of store, season" in ours.notes


@needs_real
def test_real_data_match_the_reference_regressions_with_controls():
    cheese = {"price": "PRICE", "quantity": "VOLUME", "controls": ["DISP", "RETAILER"]}
    avocado = {"price": "AveragePrice", "quantity": "TotalVolume", "date": "Date"}
    for file, options, expected in [
        ("oj", {"quantity": "sales", "controls": ["feat", "brand"]}, [1.31547404, 0.01785573731]),
        ("cheese", cheese, [0.9586666014, 0.03439873324]),
        ("avocado", avocado | {"controls": ["trend", "month"]}, [0.7874102147, 0.04884759836]),
    ]:
        found = fit(REAL / f"{file}.csv", **options)
        error = found.get("independent_std_error", found.std_error)
        assert_allclose([found.estimate[1], error[1]], expected, rtol=1e-7)


@lenient
@pytest.mark.parametrize("demand", ["exponential", "isoelastic", "linear"])
def test_exact_sales_with_ages_and_controls_lie_on_the_plotted_curve(demand):
    sales = chain(4, 20, noise=False).assign(age_days=lambda d: d.index % 5)
    curve = {"exponential": lambda p: np.exp(-0.8 * p), "isoelastic": lambda p: p**-2.0}.get(
        demand, lambda p: 5 - p
    )
    fresh = 1 - (sales.age_days + 0.5) / 10
    sales["quantity"] *= curve(sales.price) * np.exp(0.8 * sales.price) * fresh
    options = {"period": "day", "age": "age_days", "controls": CONTROLS}
    compared = accjax.compare_demand(sales, **options)
    assert compared.best == demand
    found = compared.sel(demand=demand)
    assert found.estimate[2] == pytest.approx(10 / 365, rel=1e-8)
    price, shown = accjax.plots.fit_plot(found).lines[0].get_xydata().T
    a, slope = found.estimate.values[:2] / [365, 1]
    level = a / curve(1.0 * (demand == "isoelastic"))
    assert_allclose(shown, level * curve(price), rtol=1e-7)
    assert slope == pytest.approx({"exponential": 0.8, "isoelastic": 2}.get(demand, 365 * level))


def test_controls_are_read_as_they_are_written():
    sales = chain(5)
    expected = fit(sales, controls=CONTROLS).estimate
    for change, names in [
        ({"offer": sales.offer.map({0: "No", 1: "YES"})}, []),
        ({"offer": sales.offer.map({0: None, 1: "2 for 1"})}, []),
        ({"heat": sales.heat.map("{:.12f}".format)}, []),
        (
            {"zone": sales.store // 2, "always": 3.5, "twice": 2 * sales.heat},
            ["zone:levels", "always", "twice"],
        ),
    ]:
        found = fit(sales.assign(**change), controls=CONTROLS + names)
        assert_allclose(found.estimate, expected, rtol=1e-8)
    idle = pd.concat([sales, sales[:9].assign(store=99, quantity=0)])
    assert_allclose(fit(idle, controls=CONTROLS).estimate[1], expected[1], rtol=1e-8)
    with pytest.raises(accjax.InputError, match="needs the column of dates"):
        fit(sales, controls=["weekday"])


def test_controls_that_leave_no_price_variation_are_named():
    sales = chain(5).assign(price=lambda d: 2 + d.store / 10 - d.offer / 4)
    with pytest.raises(accjax.InputError, match="only with 'store' and 'offer', so"):
        fit(sales, controls=CONTROLS)


@pytest.mark.parametrize("counted", [True, False])
def test_the_tails_moments_are_those_of_the_distribution(counted):
    mean, alpha = 12.0, 0.2
    law = stats.nbinom(5, 1 / (1 + alpha * mean)) if counted else stats.gamma(5, scale=mean / 5)
    for sold in (1, 9, 30):
        moment = [
            law.expect(lambda y, n=n: (y - mean) ** n, lb=sold, conditional=True) for n in (1, 2)
        ]
        found, moved = (
            upper_tail(*(np.array([v]) for v in (1.0 * sold, m, alpha, counted)))
            for m in (mean, mean * (1 + 1e-7))
        )
        assert_allclose(np.ravel(found[:2]), [moment[0], moment[1] - law.var()], rtol=1e-6)
        assert_allclose(found.weight, (found.residual - moved.residual) / 1e-7, rtol=1e-4)


def test_censored_counts_without_overdispersion_give_the_poisson_maximum():
    rng = np.random.default_rng(0)
    price = rng.uniform(2, 3, 200)
    wanted = rng.binomial(60, 2.5 * np.exp(-0.8 * price))
    sold, out = np.minimum(wanted, 23), wanted >= 23

    def loss(at):
        law = stats.poisson(np.exp(at[0] - at[1] * price))
        return -np.where(out, law.logsf(sold - 1), law.logpmf(sold)).sum()

    level, slope = optimize.minimize(loss, [5, 0.8], method="Nelder-Mead", tol=1e-9).x
    found = fit({"price": price, "quantity": sold, "out": out}, stock_out="out")
    assert_allclose(found.estimate, [np.exp(level) / WEEK, slope], rtol=1e-4)
    assert len(accjax.plots.fit_plot(found).lines[1].get_xdata()) == out.sum()


@pytest.mark.parametrize(
    "name", ["runs in time and stock-outs", "5 stores that move together", "8 weeks, pooled"]
)
def test_intervals_cover_in_simulated_shops(name, monkeypatch):
    folder = ROOT / "experiments"
    monkeypatch.syspath_prepend(folder)
    study = runpy.run_path(str(folder / "shop_intervals.py"))
    found = study["scores"](study["SHOPS"][name], 400)
    # Sampling error is 1.1 points.
    assert 91.5 <= found["price_sensitivity"] <= 98
    assert 91.5 <= found["demand_scale"] <= 98
    assert abs(found["bias"]) < 0.25


def test_a_product_borrows_by_how_little_it_knows_and_only_from_its_own_pool():
    rng = np.random.default_rng(0)
    item = np.arange(24).repeat(60)
    usual, moves = 1.0 + item, np.select([item < 2, item < 4], [0, 0.03], 0.3)
    price = usual * (1 + moves * rng.uniform(-1, 1, len(item)))
    elasticity = np.where(item % 2, 3, 1.5) + rng.normal(0, 0.15, 24)[item]
    sold = rng.poisson(50 * np.exp(-elasticity * (price / usual - 1)))
    sales = pd.DataFrame({"item": item, "aisle": item % 2, "price": price, "quantity": sold})
    found = fit(sales, by="item", pool="aisle")
    assert set(meaning(found)) == {"fitted"}
    assert (found.borrowed[:2] == 1).all()
    assert found.borrowed[2:4].min() > 0.8 > found.borrowed[4:].max()
    assert_allclose(found.estimate[:4, 1] * found.usual_price[:4], [1.5, 3, 1.5, 3], atol=0.25)
    at_its_price = found.estimate[0, 0] * np.exp(-found.estimate[0, 1])
    assert_allclose([at_its_price, found.mean_sales[0]], sold[:60].mean() / WEEK)
    with pytest.warns(accjax.InputWarning, match="Nothing is borrowed"):
        assert (fit(sales[item > 21], by="item", pool=True).borrowed == 0).all()


@needs_real
@lenient
def test_pooling_lowers_the_error_on_held_out_weeks_of_cheese():
    sales = pd.read_csv(REAL / "cheese.csv").rename(columns={"VOLUME": "quantity"})
    is_past = sales.groupby("RETAILER").cumcount() < 26
    later, errors = sales[~is_past], []
    for pool in (False, True):
        found = fit(sales[is_past], by="RETAILER", pool=pool).estimate
        a, slope = found.sel(RETAILER=later.RETAILER.to_numpy()).values.T
        errors.append(np.log(a * WEEK / later.quantity) - slope * later.PRICE)
    alone, pooled = np.square(pd.concat(errors, axis=1).dropna()).mean()
    assert pooled < 0.8 * alone
