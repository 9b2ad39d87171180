"""How far the three formulations differ over the plane of the two credit periods."""

import numpy as np
from common import Experiment, panels

import accjax
from accjax import plots

run = Experiment(__doc__)
periods = np.linspace(0, 0.5, 20 if run.small else 500)
plane = {"supplier_credit_period": periods, "customer_credit_period": periods}
truth = accjax.example(1).replace(formulation="consistent")
best = accjax.sweep(truth, plane)

axes = panels(2, 2)
for row, formulation in zip(axes, ["paper", "paper-tables"], strict=True):
    other = accjax.sweep(truth.replace(formulation=formulation), plane)
    followed = accjax.evaluate(
        truth, plane, price=other.price, cycle_time=other.cycle_time, derivatives=False
    )
    gaps = {
        name: 100 * (other[name] / best[name] - 1) for name in ("profit", "price", "cycle_time")
    }
    gaps["profit when its decision is followed"] = 100 * (followed.profit / best.profit - 1)
    print(f"{formulation} against consistent, in %:")
    for name, gap in gaps.items():
        print(f"  {name}: {float(gap.min()):+.4f} to {float(gap.max()):+.4f}")
    print(f"  extrapolated in {float(other.extrapolated.mean()):.1%} of the plane")
    for ax, name in zip(row, ["profit", "cycle_time"], strict=True):
        gap = gaps[name].assign_attrs(
            long_name=f"{other[name].long_name} above consistent", units="%"
        )
        plots.heat_map(other.assign(gap=gap), "gap", contours=False, ax=ax).set_title(formulation)
run.save(axes, "formulations.png")
