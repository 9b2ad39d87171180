"""Carbon price against shelf life, and the triangle of payment shares."""

import numpy as np
from common import Experiment, panels

import accjax
from accjax import plots

run = Experiment(__doc__)
count = 20 if run.small else 1000
base = accjax.example(1).replace(formulation="consistent")
grid = accjax.sweep(
    base, {"carbon_price": np.linspace(0, 1, count), "shelf_life": np.linspace(0.1, 1, count)}
)
for life in (0.3, 0.6, 1):
    line = grid.sel(shelf_life=life, method="nearest")
    cut, worst = float(1 - line.emissions[-1] / line.emissions[0]), float(line.profit.idxmin())
    print(
        f"Shelf life {life}: a carbon price of 1 cuts emissions by {cut:.1%}; profit is lowest at "
        f"{worst:.2f}"
    )
print(accjax.compare_policies(base).profit.to_pandas().round(0).to_string())

axes = panels(2, 2)
plots.heat_map(grid, "profit", ax=axes[0, 0])
plots.heat_map(grid, "emissions", ax=axes[0, 1])
plots.payment_triangle(base, "profit", steps=10 if run.small else 60, ax=axes[1, 0])
plots.carbon_tradeoff(accjax.carbon_curve(base), ax=axes[1, 1])
run.save(axes, "carbon-and-payment.png")
