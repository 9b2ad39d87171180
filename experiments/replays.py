"""The replay in simulated shops: is the fill rate kept, and does the rule earn more?"""

import warnings

import pandas as pd
from common import Experiment
from simulated_shops import BASE, product_list, simulated_shop

import accjax

# What is left expires before the next delivery, so profit alone would serve fewer than is asked.
TWICE_A_WEEK = {"delivery_days": "Mon Thu", "shelf_life": "3 days"}
DAILY = {"delivery_days": "Mon Tue Wed Thu Fri Sat", "shelf_life": "1 day"}
KEEPING = {"delivery_days": "Mon Thu", "shelf_life": "5 days"}
BAKERY = {"season": 0.66, "daily": (30, 300)}
# The shop, the columns of its list, and the fill rate that is asked for.
CASES = {
    "Mon Thu, 3 days": ({}, TWICE_A_WEEK, 0.95),
    "the same, 98%": ({}, TWICE_A_WEEK, 0.98),
    "the same, none asked": ({}, TWICE_A_WEEK, 0),
    "offers, not announced": ({"offers": 0.2}, TWICE_A_WEEK, 0.95),
    "a wandering level": ({"drift": 0.03}, TWICE_A_WEEK, 0.95),
    "slow sellers": ({"daily": (1, 4), "dispersion": 1}, TWICE_A_WEEK, 0.90),
    "a bakery, daily, 1 day": (BAKERY, DAILY, 0.95),
    "Mon Thu, 5 days": ({}, KEEPING, 0.95),
    "the plan's cycle, 4 days, cases of 6": ({}, {"case_size": 6, "lead_time": "2 days"}, 0.95),
}


def replayed(seed, design, columns, fill_rate, weeks):
    shop = simulated_shop(seed, **design)
    fit = accjax.fit_demand(shop.sales, period="day", date="date", by="product")
    base = BASE | {"min_fill_rate": fill_rate}
    products = product_list(shop, **columns)
    plan = accjax.catalogue(products, base, fit=fit, till=shop.sales, replay_weeks=weeks)
    return plan.attrs["replay"].totals


experiment = Experiment(__doc__)
shops, weeks = (1, 1) if experiment.small else (6, 8)
rows = {}
with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
    for name, (design, columns, asked) in [*CASES.items()][: 2 if experiment.small else None]:
        totals = pd.concat(
            {seed: replayed(seed, design, columns, asked, weeks) for seed in range(shops)}
        )
        profit, fill_rate = totals.profit.unstack(), totals.fill_rate.unstack()
        rows[name] = {
            "asked": 100 * asked,
            "served": 100 * fill_rate.rule.mean(),
            "least": 100 * fill_rate.rule.min(),
            "most": 100 * fill_rate.rule.max(),
            **{f"profit, {rule}": each.mean() for rule, each in profit.items()},
            **{f"served, {rule}": 100 * fill_rate[rule].mean() for rule in profit.columns[1:]},
            "shops where it earns most": (profit.idxmax(axis=1) == "rule").sum(),
        }
table = pd.DataFrame(rows).T.round(1)
table.to_csv(experiment.out / "replays.csv", index_label="case")
print(f"Means over {shops} shops of 30 products, for {weeks} weeks:\n{table.to_string()}")
