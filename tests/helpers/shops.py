"""Small shops as scenarios, and their rules as the Markov chain takes them."""

import math

import pandas as pd
import xarray as xr

import accjax
from tests.helpers.paths import DATA
from tests.references.markov_shop import SmallShop

DAY = 1 / 365


def listed_shops():
    """Each with its best profit a day."""
    rows = pd.read_csv(DATA / "shops.csv").to_dict("records")
    return [
        (SmallShop(**{k: v for k, v in r.items() if k != "best_profit"}), r["best_profit"])
        for r in rows
    ]


def numbers_of(shop):
    return {
        "demand_scale": shop.mean * 365,
        "dispersion": shop.dispersion,
        "shelf_life": shop.life * DAY,
        "lead_time": shop.lead * DAY,
        "min_cycle_time": shop.cycle * DAY,
        "max_cycle_time": shop.cycle * DAY,
        "newest_first": shop.newest_first,
        "fixed_price": shop.price,
        "unit_cost": shop.unit_cost,
        # No value is 0, so that every shop has the same program.
        "disposal_cost": shop.disposal_cost or 1e-12,
        "lost_sale_cost": shop.lost_sale_cost,
        "holding_cost": shop.holding * 365,
        "order_cost": shop.order_cost or 1e-12,
        "deterioration_rate": -365 * math.log1p(-shop.spoilage[0]) if shop.spoilage else 0,
    }


def scenario_of(shop, **changes):
    """A freshness is taken to be the linear one."""
    freshness = "linear" if shop.freshness else "constant"
    fixed = {"price_sensitivity": 0, "formulation": "consistent", "freshness": freshness}
    return accjax.Scenario(**numbers_of(shop) | fixed | changes)


def solved_together(shops, **options):
    table = pd.DataFrame(map(numbers_of, shops))
    axes = {
        name: xr.DataArray(column.to_numpy(float), dims="shop") for name, column in table.items()
    }
    return accjax.sweep(scenario_of(shops[0]), axes, **options)


def rule_as_documented(shop, best, case_size=1):
    """From the results, by docs/random-demand-model.md."""
    new, old, expiring = (float(best[f"{k}_stock_weight"]) for k in ("new", "old", "expiring"))
    level, threshold = float(best.order_up_to), float(best.order_threshold)

    def weight(days_left):
        if days_left <= shop.lead:
            return expiring * min(days_left, shop.life) / min(shop.lead, shop.life)
        if shop.life == 2:
            return new
        return old + (new - old) * (days_left - shop.lead - 1) / (shop.life - 2)

    def order_for(units):
        counted = sum(weight(place + 1) * count for place, count in enumerate(units))
        wanted = math.floor(level - counted + 0.5 + 1e-9)
        cases = max(math.floor(wanted / case_size + 0.5), 1)
        return cases * case_size if wanted >= threshold else 0

    return order_for
