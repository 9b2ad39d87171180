"""A tax, trade, offsets and a strict cap at equal emissions: what each costs, and what changes."""

import numpy as np
import pandas as pd
import xarray as xr
from common import Experiment, panels

import accjax

run = Experiment(__doc__)
free = accjax.example(1).replace(formulation="consistent", carbon_price=0, carbon_cap=0)
today = accjax.solve(free)
price, profit, emissions = (today[name].item() for name in ("price", "profit", "emissions"))
percent = np.linspace(0, 70, 8 if run.small else 141)
target = emissions * xr.DataArray(1 - percent / 100, {"cut": percent})


def tax_that_meets(target: xr.DataArray) -> xr.DataArray:
    """By bisection, since emissions fall as the tax rises."""
    low, high = xr.zeros_like(target), xr.full_like(target, 8)
    for _ in range(40):
        middle = (low + high) / 2
        too_much = accjax.sweep(free, {"carbon_price": middle}).emissions.values > target
        low, high = middle.where(too_much, low), high.where(too_much, middle)
    return high


def cut_by_cycle(cycles: np.ndarray) -> np.ndarray:
    """In percent, at today's price."""
    books = accjax.evaluate(free, price=price, cycle_time=cycles, derivatives=False)
    return 100 * (1 - books.emissions.values / emissions)


tax, allowances = tax_that_meets(target), 0.75 * emissions
taxed = accjax.sweep(free, {"carbon_price": tax})
# Where spare allowances bring nothing, nobody emits less than them. A deeper cut needs fewer.
fewer = np.minimum(taxed.carbon_cost.values / tax, allowances)
strict = accjax.sweep(free, {"emission_limit": target, "max_price": np.inf})
policies = {
    "tax": taxed,
    "cap-and-trade": accjax.sweep(free, {"carbon_price": tax, "carbon_cap": allowances}),
    "cap-and-offset": accjax.sweep(
        free, {"carbon_price": tax, "carbon_cap": fewer, "carbon_sale_price": 0}
    ),
    "strict cap": strict,
}
missed = max(float(abs(each.emissions / target - 1).max()) for each in policies.values())
print(f"Without a policy: price {price:.2f}, profit {profit:,.0f}, emissions {emissions:,.0f}")
print(f"The policies' emissions are within {missed:.0e} of the target.")

cycles = np.linspace(today.cycle_time.item(), free.shelf_life, 2000)
cuts = cut_by_cycle(cycles)
most, days = cuts.max(), 365 * cycles[cuts.argmax()]
print(f"The cycle alone can cut at most {most:.1f}%, at {days:.0f} days.")
held = accjax.sweep(free, {"emission_limit": target[percent < most], "max_price": price})
policies["strict cap, price held"] = held

table = pd.DataFrame({name: (profit - each.profit).to_series() for name, each in policies.items()})
table["carbon price"], table["price"] = tax.values, strict.price.values
table["days"] = 365 * strict.cycle_time.values
table["cut by that cycle alone"] = cut_by_cycle(strict.cycle_time.values)
print("What each policy costs a year, and the best decision, by the cut in percent:")
print(table.loc[[10, 20, 30, 40, 50, 60]].round(2).to_string())

axes = panels(1, 3)
for name, style in zip(policies, ("-", "-", "--", ":", "-."), strict=True):
    axes[0].plot(table[name], style, linewidth=2, label=name)
axes[0].set(ylabel="Profit given up ($/year)", title="What each policy costs the retailer")
for name, each in (("price free", strict), ("price held", held)):
    axes[1].plot(each.cut, 365 * each.cycle_time, label=name)
    axes[2].plot(each.cut, each.price, label=name)
axes[1].set(ylabel="Cycle time (days)", title="The cycle under a strict cap")
axes[2].set(ylabel="Price ($/unit)", title="The price under a strict cap")
for ax in axes:
    ax.axvline(most, color="0.5", linewidth=0.8, label="beyond this, the price must rise")
    ax.set_xlabel("Cut in emissions (%)")
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)
run.save(axes, "carbon-policies.png")
