"""A fit is read by its labels, whatever xarray has done to it, or it is refused."""

from contextlib import nullcontext, suppress

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from tests.fitting.test_calibrate import BASE as FIRM
from tests.fitting.test_calibrate import decisions
from tests.fitting.test_fit_demand import BASE, aged_sales, fit, weekly_sales

pytestmark = pytest.mark.filterwarnings("ignore::accjax.InputWarning")
AGED = {"period": "day", "age": "age"}


def drawn(result, advice=None):
    """The points, the curve, the band and any recommended price of a plot."""
    ax = accjax.plots.fit_plot(result, advice)
    plt.close(ax.figure)
    points, *lines = (line.get_xydata() for line in ax.lines)
    band = ax.collections[0].get_paths()[0].vertices
    return np.concatenate([points[np.lexsort(points.T)], *lines, band])


def stored(result, rng):
    path = f"{rng.integers(1e9)}.nc"
    accjax.save_table(result, path)
    with accjax.open_results(path) as opened:
        return opened.load()


def along_some_dim(change):
    def changed(result, rng):
        dim = rng.choice(sorted(result.dims))
        return change(result, dim, rng.permutation(result.sizes[dim]), rng)

    return changed


def masked(result, dim, order, rng):
    keep = xr.DataArray(order < max(len(order) - 1, 1), dims=dim)
    return result.where(keep, drop=bool(rng.integers(2)))


def rejoined(result, dim, order, rng):
    parts = [result.isel({dim: order[:1]}), result.isel({dim: order[1:]})]
    return xr.concat(parts, dim, data_vars=rng.choice(["all", "minimal"]))


def doubled(result, rng):
    return (
        result if "run" in result.coords else xr.concat([result] * 2, pd.Index([0, 1], name="run"))
    )


# These lose nothing, so that no call may refuse them.
HARMLESS = [
    lambda result, rng: result.transpose(*rng.permutation(sorted(result.dims))),
    lambda result, rng: result.squeeze(),
    lambda result, rng: result.where(result.rows_used > 0),
    along_some_dim(lambda result, dim, order, rng: result.isel({dim: order})),
    along_some_dim(lambda result, dim, order, rng: result.sortby(dim, ascending=False)),
    stored,
    doubled,
]
LOSSY = [
    lambda result, rng: result.squeeze(drop=True),
    lambda result, rng: result.where(result.estimate < 100),
    along_some_dim(lambda result, dim, order, rng: result.isel({dim: order[0]})),
    along_some_dim(lambda result, dim, order, rng: result.isel({dim: order[0]}, drop=True)),
    along_some_dim(lambda result, dim, order, rng: result.sel({dim: result[dim][order[:2]]})),
    along_some_dim(masked),
    along_some_dim(rejoined),
]


def fits(kind):
    sales = aged_sales(3, 12)
    if kind == "calibration":
        seen = decisions() * np.random.default_rng(0).normal(1, 0.01, (3, 3))
        return accjax.calibrate(FIRM, seen, ["λ", "h"]), None
    if kind == "comparison":
        return accjax.compare_demand(sales, period="day", by="shop"), BASE
    return fit(sales, by="shop", shelf_life=0.03 if kind == "held" else None, **AGED), BASE


def one_of(result, rng):
    dims = {*result.status.dims} & {"shop", "demand", "run"}
    return result.isel({dim: rng.integers(result.sizes[dim]) for dim in sorted(dims)})


def counterpart(original, changed):
    """The part of `original` with the labels that `changed` has left, or None if some are lost."""
    dims = [dim for dim in ("shop", "demand") if dim in original.dims]
    if all(dim in changed.coords for dim in dims):
        return original.sel({dim: changed[dim].variable for dim in dims})
    return None


def agrees_or_is_blank(found, expected, whole):
    found, expected = xr.broadcast(found, expected.reset_coords(drop=True))
    known = np.full(found.shape, True) if whole else found.notnull().values
    assert_allclose(found.values[known], expected.transpose(*found.dims).values[known], rtol=1e-9)


@pytest.mark.parametrize("kind", ["aged", "held", "comparison", "calibration"])
def test_every_call_gives_the_same_answer_or_refuses(kind):
    original, base = fits(kind)
    advice = accjax.recommend(original, base)
    for seed in range(16):
        rng, whole = np.random.default_rng(seed), seed < len(HARMLESS)
        steps = [*rng.choice(HARMLESS, 1), (HARMLESS + LOSSY)[seed % 14]]
        result = original
        for step in [*steps, *rng.choice(HARMLESS + LOSSY, seed // 14)]:
            result = step(result, rng) if result.dims else result
        single = one_of(result, rng)
        twin = counterpart(original, single)
        refusal = nullcontext() if whole else suppress(accjax.InputError)
        with refusal:
            found = accjax.recommend(result, base)
            if (expected := counterpart(advice, found)) is not None:
                for name in ("estimate", "low", "high"):
                    agrees_or_is_blank(found[name], expected[name], whole)
        with refusal:
            scenario = accjax.fitted_scenario(single, base)
            assert twin is None or scenario == accjax.fitted_scenario(twin, base)
        with refusal:
            picture = drawn(single)
            if whole and kind != "calibration":
                assert_allclose(picture, drawn(twin), rtol=1e-9)
        with refusal:
            accjax.save_table(result, "fit.csv")
            saved = pd.read_csv("fit.csv").estimate.dropna()
            held = result.estimate.values[result.estimate.notnull()]
            assert_allclose(np.unique(saved), np.unique(held), rtol=1e-14)


def test_the_best_curve_of_each_group_gives_its_price_and_its_plot():
    price = np.linspace(1.5, 3, 20)
    curves = {"exponential": np.exp(-price), "isoelastic": price**-2, "linear": 4 - price}
    wobble = 100 + np.resize([0.01, -0.01], 20)
    each = {
        name: pd.DataFrame({"price": price, "quantity": wobble * f}) for name, f in curves.items()
    }
    sales = pd.concat(each | {"flat": each["linear"].assign(price=2)}, names=["item", None])
    compared = accjax.compare_demand(sales, period="day", by="item")
    best = compared.sel(demand=compared.best)
    advice = accjax.recommend(best, BASE)
    assert advice.estimate.sel(item="flat").isnull().all()
    for name, own in each.items():
        alone = fit(own, period="day", demand=name)
        expected = accjax.recommend(alone, BASE)
        assert_allclose(advice.high.sel(item=name), expected.high, rtol=1e-8)
        assert_allclose(drawn(best.sel(item=name), advice), drawn(alone, expected), rtol=1e-8)
    with pytest.raises(accjax.InputError, match="no single price for this fit's group"):
        drawn(best.sel(item="linear"), advice.sel(item="isoelastic"))
    with pytest.raises(accjax.InputError, match='lost its "demand" label'):
        accjax.recommend(compared.sel(demand="linear", drop=True), BASE)


def test_joined_fits_keep_what_each_held():
    held = [fit(aged_sales(1, 12), shelf_life=life, **AGED) for life in (0.03, 0.05)]
    joined = xr.concat(held, "run")
    assert accjax.fitted_scenario(joined.isel(run=1), BASE).shelf_life == 0.05
    assert_allclose(accjax.recommend(joined, BASE).low[1], accjax.recommend(held[1], BASE).low)
    bases = [FIRM, FIRM.replace(a=2000)]
    joined = xr.concat([accjax.calibrate(each, decisions(), ["h"]) for each in bases], "run")
    assert accjax.fitted_scenario(joined.isel(run=0).squeeze()).demand_scale == 3000
    with pytest.raises(accjax.InputError, match="joined"):
        accjax.fitted_scenario(joined.isel(run=1))


def test_the_plot_shows_sales_as_if_fresh_on_the_curve():
    price, age = np.linspace(1, 3, 12), np.resize([0, 5, 2], 12)
    fresh = 300 * np.exp(-0.8 * price)
    sales = pd.DataFrame({"price": price, "age_days": age, "quantity": fresh * (0.95 - age / 10)})
    found = fit(sales, period="day", age="age_days")
    # Format 1 stored no ages, and no degrees of freedom.
    for result in (found, found.drop_vars(["observed_age", "degrees_of_freedom"])):
        prices, sold = drawn(result).T
        assert_allclose(sold, 300 * np.exp(-0.8 * prices), rtol=1e-6)


def test_time_deltas_and_units_are_read():
    sales = aged_sales(1, 12)
    expected = fit(sales, shelf_life=10 / 365, **AGED).estimate
    deltas = sales.drop(columns="Age (days)").assign(
        age=pd.to_timedelta(sales["Age (days)"], "D"), open=pd.Timedelta(hours=24)
    )
    for period in ("open", pd.Timedelta(days=1)):
        for life in (pd.Timedelta(days=10), np.timedelta64(240, "h")):
            found = fit(deltas, period=period, age="age", shelf_life=life)
            assert_allclose(found.estimate, expected, rtol=1e-10)
    labelled = xr.Dataset(
        {
            "price": ("day", sales.price, {"units": "EUR/litre"}),
            "quantity": ("day", sales.quantity * 7, {"units": "litres per week"}),
            "age": ("day", sales["Age (days)"] * 24, {"units": "hours"}),
        }
    )
    assert_allclose(fit(labelled, shelf_life=10 / 365, **AGED).estimate, expected, rtol=1e-10)
    labelled.price.attrs["units"] = "cents"
    with pytest.raises(accjax.InputError, match="'price' is in 'cents'"):
        fit(labelled, **AGED)


def noisy_decisions():
    return decisions() * np.random.default_rng(0).normal(1, 0.05, (3, 3))


def test_variables_that_are_not_used_do_not_repeat_the_rows():
    extra = {"weather": ("hour", np.arange(5.0)), "demand": ("hour", np.arange(5.0))}
    sales, seen = weekly_sales().to_xarray(), noisy_decisions()
    assert_allclose(fit(sales.assign(extra)).std_error, fit(sales).std_error)
    in_days = seen.assign(**extra, cycle_time=(seen.cycle_time * 365).assign_attrs(units="days"))
    found, expected = (accjax.calibrate(FIRM, each, ["λ"]) for each in (in_days, seen))
    assert_allclose([found.estimate, found.std_error], [expected.estimate, expected.std_error])
    with pytest.raises(accjax.InputError, match="some rows have formulation 'consistent'"):
        accjax.calibrate(FIRM, seen.assign_coords(formulation="consistent"), ["λ"])


def test_weights_are_read_by_their_labels():
    seen = noisy_decisions()
    weight = seen.price.copy(data=np.arange(9.0).reshape(3, 3))

    def estimate(observations, weights):
        return accjax.calibrate(FIRM, observations, ["λ"], weights={"price": weights}).estimate[0]

    expected, frame = estimate(seen, np.arange(9)), seen.to_dataframe().reset_index()
    assert abs(estimate(seen, np.arange(9)[::-1]) / expected - 1) > 1e-3
    frame.to_csv("seen.csv", index=False)
    backwards = pd.Series(np.arange(9))[::-1]
    for observations, weights in [
        (seen, weight.T),
        (frame, weight.T.to_series()),
        (frame.sample(frac=1, random_state=0), backwards),
        ("seen.csv", backwards),
    ]:
        assert_allclose(estimate(observations, weights), expected, rtol=1e-7)
    with pytest.raises(accjax.InputError, match="row 0: the weights of price have no single"):
        estimate(frame, pd.Series(np.arange(9), range(1, 10)))
