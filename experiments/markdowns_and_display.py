"""What do a markdown, or sales that answer to the stock on display, add to Example 1?"""

import numpy as np
import pandas as pd
from common import Experiment, panels

import accjax
from accjax import plots

# The cash flows of `consistent`, for any price and any demand over the cycle. Interest is counted
# for each unit sold: it is borrowed for until its customer pays, and its takings earn from then.
CASH_FLOWS = """
I'(t) = -D(t) - θ * I(t)
I(T) = 0
Q = I(0)
d(t) = exp(-γ * t)
annuity(u, w) = (d(u) - d(max(u, w))) / γ
owed(paid) = f1 * annuity(-t0, paid) + (1 - f1 - f3) * annuity(0, paid) + f3 * annuity(k_u, paid)
takings(t) = (ρ * d(k_l) + 1 - ρ) * d(t)
    + f3 * I_e * (ρ * annuity(t + k_l, k_u) + (1 - ρ) * annuity(t, k_u))
sold = integral(D(t), t, 0, T)
held = integral(I(t) * d(t), t, 0, T)
revenue = integral(price(t) * D(t) * takings(t), t, 0, T)
purchases = c * Q * (f1 * d(-t0) + 1 - f1 - f3 + f3 * d(k_u))
interest = c * Q * I_p / sold * integral(D(t) * (ρ * owed(t + k_l) + (1 - ρ) * owed(t)), t, 0, T)
carbon = c_e * (o_e * d(-t0) + b * Q + h_e * held - B * T)
profit = (revenue - purchases - interest - o * d(-t0) - h * held - carbon) / T
"""
SYMBOLS = {
    "a": "demand_scale",
    "λ": "price_sensitivity",
    "c": "unit_cost",
    "o": "order_cost",
    "h": "holding_cost",
    "x": "shelf_life",
    "θ": "deterioration_rate",
    "f1": "advance_share",
    "f3": "credit_share",
    "t0": "advance_period",
    "k_u": "supplier_credit_period",
    "k_l": "customer_credit_period",
    "ρ": "credit_sales_share",
    "γ": "discount_rate",
    "I_p": "interest_charged",
    "I_e": "interest_earned",
    "b": "unit_emissions",
    "o_e": "order_emissions",
    "h_e": "holding_emissions",
    "c_e": "carbon_price",
    "B": "carbon_cap",
}

run = Experiment(__doc__)
count = 5 if run.small else 41
example = accjax.example(1).replace(formulation="consistent")
values = {symbol: getattr(example, name) for symbol, name in SYMBOLS.items()}

# Age lowers the number of customers, as in the paper, or what they will pay. The share `pays_less`
# of it works in the second way. The price changes once, half-way through the cycle.
shop = accjax.Model(
    maximize="profit",
    equations=CASH_FLOWS
    + """
price(t) = where(t < T / 2, S, S * (1 - may_cut * cut))
fresh(t) = 1 - t / x
D(t) = a * exp(-λ * price(t) / fresh(t)^pays_less) * fresh(t)^(1 - pays_less) * (1 + β * I(t))
""",
    parameters=values | {"β": 0, "pays_less": 0, "may_cut": 0},
    decisions={"S": ["c", 200], "T": [0.01, "0.9 * x"], "cut": [-0.5, 0.5]},
    labels={
        "β": "Rise in sales for each unit on display",
        "pays_less": "Share of ageing that lowers what customers pay",
    },
)

built_in = float(accjax.solve(example).profit)
display = accjax.sweep(shop, {"β": np.linspace(0, 0.004, count)})
print(
    f"Without either, profit is {display.profit[0]:.3f}. The built-in model gives {built_in:.3f}."
)

both = accjax.sweep(shop, {"pays_less": np.linspace(0, 1, count), "may_cut": [0, 1]})
one_price, two_prices = both.sel(may_cut=0, drop=True), both.sel(may_cut=1, drop=True)
gain = 100 * (two_prices.profit / one_price.profit - 1)
gain.attrs = {"long_name": "Gain from a second price", "units": "%"}
table = pd.DataFrame({"cut, %": 100 * two_prices.cut, "gain, %": gain}, both.pays_less)
print("\nA second price:", table.iloc[:: count // 4].round(3), sep="\n")

changes = {name: 100 * (display[name] / display[name][0] - 1) for name in ("S", "T", "Q", "profit")}
table = pd.DataFrame(changes, display["β"])
print(
    "\nStock on display, changes in %:",
    table.iloc[:: count // 4].rename(index="{:g}".format).round(1),
    sep="\n",
)

left, right = panels(1, 2)
plots.lines(gain.rename("gain"), ax=left)
plots.lines(display, ax=right)
run.save(left, "markdowns-and-display.png")
