import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sampling
from scipy import stats

import accjax
from tests.helpers.sampling import as_table

BASE = accjax.example(1)
RANGES = {"unit_cost": (20, 40), "price_sensitivity": (0.02, 0.04), "shelf_life": (0.3, 1)}


def test_one_at_a_time_sorts_pads_and_finds_trends():
    table = accjax.one_at_a_time(BASE, {"c": [35, 25, 30], "B": [0, 1], "c_e": [0, 0.5, 1]})
    assert table.value[0].values.tolist() == [25, 30, 35]
    assert table.profit[0, 0] == accjax.solve(BASE.replace(c=25)).profit
    assert table.trend.sel(output="profit").values.tolist() == ["decreasing", "increasing", "mixed"]
    assert table.trend.sel(parameter="carbon_cap", output="price") == "flat"


def test_default_steps_keep_the_shares_valid():
    table = accjax.one_at_a_time(BASE.replace(f1=0.55, ρ=1, θ=0))
    assert "deterioration_rate" not in table.parameter
    assert set(np.unique(table.status)) == {0, 1}
    assert_allclose(table.value.sel(parameter="unit_cost"), [24, 30, 36])
    assert_allclose(table.value.sel(parameter="advance_share"), [0.44, 0.55, 0.6])
    assert_allclose(table.value.sel(parameter="credit_share"), [0.32, 0.4, 0.45])
    assert_allclose(table.value.sel(parameter="credit_sales_share"), [0.8, 1, np.nan])


def test_tables_export_and_keep_text_as_text(tmp_path):
    table = accjax.one_at_a_time(BASE, {"c": [25, 30]})
    for suffix in ("csv", "md", "tex", "nc"):
        accjax.save_table(table, f"table.{suffix}")
    assert pd.read_csv("table.csv").profit.iloc[-1] == "decreasing"
    assert "| unit_cost | trend | ↗ | ↗ | ↘ | ↘ | ↘ |" in (tmp_path / "table.md").read_text()
    assert r"unit\_cost & trend & $\nearrow$" in (tmp_path / "table.tex").read_text()
    xr.testing.assert_identical(accjax.open_results("table.nc"), table)
    grid = accjax.sweep(BASE, {"c": xr.DataArray([30], {"product": [r"$5_a & 10%|\x"]})})
    accjax.save_table(grid, "grid.tex")
    assert r"\$5\_a \& 10\%\textbar{}\textbackslash{}x" in (tmp_path / "grid.tex").read_text()


def test_sobol_agrees_with_salib():
    problem = {"num_vars": 3, "names": list(RANGES), "bounds": list(RANGES.values())}
    points = salib_sampling.sample(problem, 2**13, calc_second_order=False, seed=1)
    results = accjax.sweep(BASE, as_table(dict(zip(RANGES, points.T, strict=True))))
    study = accjax.sobol(BASE, RANGES, samples=2**13)
    for output in study.output.values:
        theirs = salib_analysis.analyze(
            problem, results[output].values, calc_second_order=False, seed=1, num_resamples=300
        )
        ours = study.sel(output=output)
        assert_allclose(
            [ours.first_order, ours.total_order], [theirs["S1"], theirs["ST"]], atol=2e-3
        )


def test_sobol_intervals_cover_and_are_as_wide_as_the_scatter():
    # Profit is linear in c_e·B here, so the indices are those of a product of two uniforms.
    base = BASE.replace(b=0, o_e=0, h_e=0)
    exact = xr.Dataset({"first_order": 3 / 7, "total_order": 4 / 7})
    studies = xr.concat(
        [
            accjax.sobol(
                base, {"c_e": (0, 1), "B": (0, 1000)}, outputs="profit", samples=512, seed=s
            )
            for s in range(100)
        ],
        "seed",
    )
    for order, truth in exact.items():
        low, high = studies[f"{order}_low"], studies[f"{order}_high"]
        # Three standard errors of a share of 100 seeds below 95%.
        assert ((low <= truth) & (truth <= high)).mean() > 0.885
        scatter = np.sqrt(((studies[order] - truth) ** 2).mean())
        assert 0.8 < ((high - low) / 2).mean() / (1.96 * scatter) < 1.5


def test_sobol_is_seeded_and_takes_distributions():
    spelled = {name: stats.uniform(low, high - low) for name, (low, high) in RANGES.items()}
    first, same, other = (
        accjax.sobol(BASE, ranges, samples=256, seed=seed)
        for ranges, seed in [(RANGES, 1), (spelled, 1), (RANGES, 2)]
    )
    xr.testing.assert_allclose(first, same)
    assert (first.first_order != other.first_order).all()


def test_a_constant_output_gets_zeros():
    study = accjax.sobol(
        BASE.replace(θ=0, b=0, o_e=0, h_e=0, f3=0, I_p=0, γ=0),
        {"B": (0, 100), "k_u": (0, 0.5)},
        samples=256,
    )
    assert not study.drop_sel(output="profit").to_dataarray().any()
    assert study.total_order.sel(output="profit", parameter="carbon_cap") > 0.9


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"c": (35, 25)}, "low end first"),
        ({"c": 30}, "must be .low, high. or a SciPy"),
        (
            {"c": (25, 35), "x": (0.1, 1)},
            r"(?s)of 1,024 samples are invalid.*longer than.*: shelf_life \(\d+\)\.$",
        ),
        (
            {"c": (25, 35), "k_l": (0.3, 0.4), "a": (1e3, 1e7)},
            r"(?s)samples are unbounded.*demand_scale \(",
        ),
    ],
)
def test_sobol_refuses_what_would_mislead(ranges, message):
    with pytest.raises(accjax.InputError, match=message):
        accjax.sobol(BASE.replace(I_e=0.1), ranges, samples=256)


def test_policies_and_the_carbon_curve():
    table = accjax.compare_policies(BASE)
    assert table.profit.sel(payment="mixed", carbon="cap-and-trade") == accjax.solve(BASE).profit
    for payment, (f1, f3) in {"advance": (1, 0), "cash": (0, 0), "credit": (0, 1)}.items():
        alone = accjax.solve(BASE.replace(f1=f1, f3=f3, c_e=0))
        assert table.profit.sel(payment=payment, carbon="none") == alone.profit
    assert_allclose(table.profit.diff("carbon").sel(carbon="cap-and-trade"), 0.2 * 4000)
    assert (accjax.carbon_curve(BASE.replace(c_e=0)).emissions.diff("carbon_price") < 0).all()
