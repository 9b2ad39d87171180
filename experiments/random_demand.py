"""Over shelf life and noise: where do the paper's conclusions on cycle and carbon price still hold?

Under certain demand a longer shelf life lengthens the cycle, and a carbon price lengthens it too,
raises the price and cuts emissions. The product is a made-up milk, with about 28 customers a day.
"""

import numpy as np
from common import Experiment, panels

import accjax

run = Experiment(__doc__)
DAY = 1 / 365
milk = accjax.Scenario(
    demand_scale=300 / DAY,
    price_sensitivity=1.4,
    unit_cost=0.95,
    order_cost=6,
    holding_cost=0.002 / DAY,
    shelf_life=12 * DAY,
    unit_emissions=1.3,
    order_emissions=12,
    formulation="consistent",
)
axes = {
    "freshness": ["constant"] if run.small else ["constant", "linear"],
    "shelf_life": np.array([3, 7, 28] if run.small else [2, 3, 5, 7, 10, 14, 21, 28]) * DAY,
    "dispersion": [0, 1, 4] if run.small else [0, 1, 2, 4, 8],
    "carbon_price": [0, 0.15],
    "seed": range(2 if run.small else 8),
}
grid = accjax.sweep(milk, axes).mean("seed", keep_attrs=True)
untaxed, taxed = (grid.isel(carbon_price=at, drop=True) for at in (0, 1))
certain = untaxed.sel(dispersion=0, drop=True)
tables = {
    "Days between orders": untaxed.order_interval / DAY,
    "Profit, % of what certain demand promises": 100 * untaxed.profit / certain.profit,
    "The certain plan's real profit, % of its promise": 100
    * untaxed.certain_plan_profit
    / certain.profit,
    "Change of the time between orders under the tax (days)": (
        taxed.order_interval - untaxed.order_interval
    )
    / DAY,
    "Rise of the price under the tax (%)": 100 * (taxed.price / untaxed.price - 1),
    "Cut in emissions under the tax (%)": 100 * (1 - taxed.emissions / untaxed.emissions),
}
for title, table in tables.items():
    in_days = table.assign_coords(shelf_life=(table.shelf_life / DAY).round().astype(int))
    rows = in_days.to_series().unstack("shelf_life")
    print(f"\n{title}, by shelf life in days\n{rows.round(1).to_string()}")

noisy = {"dispersion": slice(1, None)}
cuts = tables["Cut in emissions under the tax (%)"].sel(noisy)
lengthens = tables["Change of the time between orders under the tax (days)"].sel(noisy) > 0
print(f"\nThe tax cuts emissions in {int((cuts > 0).sum())} of {cuts.size} random shops,", end=" ")
print(f"and lengthens the cycle in {int(lengthens.sum())}.")

pictures = panels(len(axes["freshness"]), 2, squeeze=False)
for row, freshness in zip(pictures, axes["freshness"], strict=True):
    for ax, title in zip(row, tables, strict=False):
        for dispersion in axes["dispersion"]:
            line = tables[title].sel(freshness=freshness, dispersion=dispersion)
            ax.plot(axes["shelf_life"] / DAY, line, "o-", label=f"dispersion {dispersion}")
        ax.set(xlabel="Shelf life (days)", ylabel=title, title=f"Freshness is {freshness}")
        ax.legend()
run.save(pictures, "random-demand.png")
