"""Is profit jointly concave in price and cycle time? Where the Hessian is negative definite."""

import numpy as np
from common import Experiment, panels

import accjax
from accjax import plots

run = Experiment(__doc__)
count = 30 if run.small else 500
prices, cycles = np.linspace(30, 150, count), np.linspace(0.01, 0.6, count)
axes = panels(1, 2)
for ax, number in zip(axes, (1, 2), strict=True):
    scenario = accjax.example(number)
    books = accjax.evaluate(scenario, price=prices, cycle_time=cycles)
    concave = np.linalg.eigvalsh(books.hessian.values).max(axis=-1) < 0
    title = {"long_name": "Hessian is negative definite"}
    plots.heat_map(books.assign(concave=(books.profit.dims, concave, title)), "concave", ax=ax)
    best = accjax.solve(scenario)
    ax.plot(best.price, best.cycle_time, "*", color="black", markersize=12)
    ax.set_title(
        f"Example {number}: is the Hessian negative definite?\nThe star is the optimum.",
        fontsize="medium",
    )
    print(
        f"Example {number}: concave on {concave.mean():.1%} of the map, and nowhere above a price "
        f"of {prices[concave.any(1)].max():.1f}"
    )
run.save(axes, "concavity.png")
