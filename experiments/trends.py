"""Do Table 2's arrows hold in general? Signs of exact derivatives within ±50% of Example 1."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from common import Experiment

import accjax

run = Experiment(__doc__)
warnings.filterwarnings("ignore", ".*cells are invalid")
# Table 2 was computed under this formulation.
base = accjax.example(1).replace(formulation="paper-tables")
varied = {name: value for name, value in base.to_dict().items() if isinstance(value, float)}
names = {
    "o": "order_cost",
    "c": "unit_cost",
    "γ": "discount_rate",
    "k_u": "supplier_credit_period",
    "k_l": "customer_credit_period",
    "ρ": "credit_sales_share",
    "t0": "advance_period",
    "h": "holding_cost",
    "x": "shelf_life",
    "I_p": "interest_charged",
    "I_e": "interest_earned",
    "b": "unit_emissions",
    "o_e": "order_emissions",
    "h_e": "holding_emissions",
    "c_e": "carbon_price",
}
printed = accjax.compare_with_paper().query("place.str.endswith('trend')")
printed["parameter"] = printed.place.str.split().str[2].map(names)
arrows = printed.set_index(["figure", "parameter"]).published.rename_axis(["output", "parameter"])
signs = arrows.map({"↗": 1, "↘": -1}).to_xarray()

rng, batches, cells = np.random.default_rng(0), 1 if run.small else 9, 2000 if run.small else 2**17
agreeing, flat, solved, examples = 0, 0, 0, {}
for _ in range(batches):
    table = {
        name: xr.DataArray(value * rng.uniform(0.5, 1.5, cells), dims="case")
        for name, value in varied.items()
    }
    study = accjax.sensitivity(base, table, parameters=names.values(), progress=False)
    study = study.isel(case=study.status == 1)
    # Elasticities with the derivatives' signs, so that one threshold tells flat from sloping.
    along = (study.elasticity * np.sign(study.value) * signs).transpose(
        "case", "output", "parameter"
    )
    agreeing, flat = agreeing + (along > 1e-9).sum("case"), flat + (abs(along) <= 1e-9).sum("case")
    solved += study.sizes["case"]
    for output, parameter in arrows.index:
        one = along.sel(output=output, parameter=parameter)
        if one.min() < -1e-9 and (output, parameter) not in examples:
            case = study.isel(case=one.values.argmin()).sel(output=output, parameter=parameter)
            found = {"elasticity": float(case.elasticity), "regime": int(case.regime)}
            examples[output, parameter] = found | {name: float(case[name]) for name in varied}

shares = xr.Dataset({"holds": agreeing / solved, "flat": flat / solved}).to_dataframe()
counter_examples = pd.DataFrame.from_dict(examples, orient="index").rename_axis(arrows.index.names)
findings = arrows.rename("arrow").to_frame().join(shares).join(counter_examples)
findings.to_csv(run.out / "trends.csv")
print(f"{solved:,} valid scenarios of {batches * cells:,}. In %, holds / is reversed; else flat:")
reversed_share = (1 - shares.holds - shares.flat).clip(lower=0)
cells_text = (100 * shares.holds).map("{:.1f} / ".format) + (100 * reversed_share).map(
    "{:.1f}".format
)
print(cells_text.unstack("output")[list(printed.figure.unique())].to_string())
print(
    f"{len(examples)} of {len(arrows)} arrows have a counter-example, each in "
    f"{run.out / 'trends.csv'}"
)
