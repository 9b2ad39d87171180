"""When does advertising pay, and how does it move price, cycle and emissions?"""

import numpy as np
import pandas as pd
from common import Experiment, panels

import accjax
from accjax import plots

run = Experiment(__doc__)
count = 8 if run.small else 200
plain = accjax.example(1).replace(formulation="consistent")
advertised = plain.replace(
    own={"advertising": 0, "reach": 0.05},
    formulas={"demand_scale": "demand_scale * (1 + advertising)^reach", "overhead": "advertising"},
    choose={"advertising": (0, 20000)},
)
decisions = ["price", "cycle_time", "order_quantity", "emissions", "profit"]

# The first unit of money pays if it widens the market by enough to bring in more than one.
today = accjax.solve(plain)
by_market = accjax.sensitivity(plain).derivative.sel(output="profit", parameter="demand_scale")
threshold = 1 / (plain.demand_scale * float(by_market))
near = accjax.sweep(advertised, {"reach": [0.99 * threshold, 1.01 * threshold]}).advertising.values
print(
    f"Advertising pays above a reach of {threshold:.3g}. The best spending is {near[0]:.2f} at 1% "
    f"below that, and {near[1]:.2f} at 1% above."
)

line = accjax.sweep(advertised, {"reach": [0.01, 0.02, 0.05, 0.1, 0.15]})
table = pd.DataFrame({name: 100 * (line[name] / today[name] - 1) for name in decisions}, line.reach)
table.insert(0, "advertising", line.advertising)
print("\nSpending, and changes in % against no advertising:", table.round(2), sep="\n")

carbon_prices = np.linspace(0, 3, count)
grid = accjax.sweep(advertised, {"reach": np.linspace(0, 0.12, count), "c_e": carbon_prices})
without = accjax.sweep(plain, {"c_e": carbon_prices})
ends = {"c_e": [0.2, 1]}
for name, scenario in (("without", plain), ("with", advertised)):
    low, high = accjax.sweep(scenario, ends).emissions.values
    print(
        f"A carbon price of 1, not 0.2, cuts emissions by {1 - high / low:.1%} {name} advertising"
    )

axes = panels(2, 2)
plots.heat_map(grid, "advertising", ax=axes[0, 0])
for ax, name in zip(axes.flat[1:], ["price", "cycle_time", "emissions"], strict=True):
    change = 100 * (grid[name] / without[name] - 1)
    change.attrs = {"long_name": f"{grid[name].long_name} against no advertising", "units": "%"}
    plots.heat_map(grid.assign(change=change), "change", ax=ax)
run.save(axes, "advertising.png")
