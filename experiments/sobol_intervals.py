"""Do the Sobol intervals cover, and are they as wide as the scatter between seeds?

The true indices come from Gauss-Legendre quadrature over a sweep, which shares neither points nor
estimator with `sobol`.
"""

import numpy as np
import pandas as pd
import xarray as xr
from common import Experiment
from scipy import stats

import accjax

experiment = Experiment(__doc__)
SEEDS, SIZES, NODES = (10, [2**8], 16) if experiment.small else (400, [2**8, 2**11, 2**14], 96)
BASE = accjax.example(1).replace(formulation="consistent")
DISTRIBUTIONS = {
    "unit_cost": stats.uniform(20, 20),
    "price_sensitivity": stats.uniform(0.02, 0.02),
    "shelf_life": stats.loguniform(0.3, 1),
}
OUTPUTS = ["price", "cycle_time", "order_quantity", "profit", "emissions"]


def true_indices() -> xr.Dataset:
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    axes = {name: each.ppf((nodes + 1) / 2) for name, each in DISTRIBUTIONS.items()}
    results = accjax.sweep(BASE, axes)[OUTPUTS].to_dataarray("output")

    def mean(values: xr.DataArray, names: list[str]) -> xr.DataArray:
        for name in names:
            values = xr.dot(values, xr.DataArray(weights / 2, dims=name), dim=name)
        return values

    def variance_due_to(names: list[str]) -> xr.DataArray:
        given = mean(results, [name for name in axes if name not in names])
        return mean((given - mean(given, names)) ** 2, names)

    total, parameters = variance_due_to([*axes]), pd.Index([*axes], name="parameter")
    first = [variance_due_to([name]) / total for name in axes]
    rest = [1 - variance_due_to([n for n in axes if n != name]) / total for name in axes]
    return xr.Dataset(
        {"first_order": xr.concat(first, parameters), "total_order": xr.concat(rest, parameters)}
    )


truth, rows = true_indices(), []
for size in SIZES:
    studies = xr.concat(
        [accjax.sobol(BASE, DISTRIBUTIONS, samples=size, seed=seed) for seed in range(SEEDS)],
        "seed",
    )
    for order, true in truth.items():
        low, high, error = studies[f"{order}_low"], studies[f"{order}_high"], studies[order] - true
        scatter = np.sqrt((error**2).mean("seed"))
        found = {
            "coverage": ((low <= true) & (true <= high)).mean("seed"),
            "width_over_scatter": ((high - low) / 2).mean("seed") / (1.96 * scatter),
            "bias_over_scatter": error.mean("seed") / scatter,
            "scatter": scatter,
        }
        rows.append(
            xr.Dataset(found).to_dataframe().reset_index().assign(samples=size, order=order)
        )
table = pd.concat(rows)
table.to_csv(experiment.out / "sobol-intervals.csv", index=False)
print(f"95% intervals over {SEEDS} seeds, for each of {len(table) // len(SIZES)} indices:")
summary = table.groupby("samples")[["coverage", "width_over_scatter", "bias_over_scatter"]]
print(summary.agg(["min", "mean", "max"]).round(3).to_string())
