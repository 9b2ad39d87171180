"""Seeded random scenarios, over wider ranges than the reference cases."""

import numpy as np
import xarray as xr


def wide_scenarios(seed, count, formulation="paper", demand="exponential", decay_reach=6.0):
    """Parameter arrays. Demand is scaled so that many cells lie near break-even."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    def often_zero(values):
        return np.where(rng.random(count) < 0.06, 0, values)

    shelf_life, cost = spread(0.01, 4), spread(0.5, 500)
    longest = 0.6 if formulation == "consistent" else np.minimum(shelf_life, 1.5)
    supplier = often_zero(rng.random(count) * longest)
    customer = np.where(rng.random(count) < 0.05, supplier, often_zero(rng.random(count) * longest))
    advance, credit, _ = rng.dirichlet([0.7] * 3, count).T
    margin = cost * spread(0.03, 3)
    order_cost = spread(5, 2000)
    sales = order_cost / (margin * shelf_life) * spread(0.3, 10 ** rng.uniform(1, 5, count))
    sensitivity = {
        "exponential": 1 / margin,
        "isoelastic": 1 + cost / margin,
        "linear": sales / margin,
    }[demand]
    scale = {
        "exponential": lambda: sales * np.exp(cost / margin + 1),
        "isoelastic": lambda: sales * (cost + margin) ** sensitivity,
        "linear": lambda: sensitivity * (cost + 2 * margin),
    }[demand]()
    fixed = cost + margin * rng.uniform(-0.02, 1.9, count)
    return {
        "demand_scale": scale,
        "price_sensitivity": sensitivity,
        "unit_cost": cost,
        "order_cost": order_cost,
        "holding_cost": often_zero(cost * spread(0.01, 2)),
        "shelf_life": shelf_life,
        "deterioration_rate": often_zero(spread(0.002, decay_reach) / shelf_life),
        "advance_share": advance,
        "credit_share": credit,
        "advance_period": often_zero(rng.uniform(0, 0.5, count)),
        "supplier_credit_period": supplier,
        "customer_credit_period": customer,
        "credit_sales_share": rng.uniform(-0.05, 1.05, count).clip(0, 1),
        "discount_rate": often_zero(spread(0.005, 0.5)),
        "interest_charged": often_zero(spread(0.01, 0.5)),
        "interest_earned": often_zero(spread(0.005, 0.3)),
        "unit_emissions": margin * spread(0.01, 1),
        "order_emissions": order_cost * spread(0.1, 3),
        "holding_emissions": cost * spread(0.01, 0.5),
        "carbon_price": often_zero(spread(0.005, 0.5)),
        "carbon_cap": often_zero(spread(100, 10_000)),
        "fixed_price": np.where(rng.random(count) < 0.2, fixed, np.nan),
    }


def as_table(columns):
    return {name: xr.DataArray(np.asarray(values), dims="case") for name, values in columns.items()}
