"""One product, typed in days and euros, and the same as bare numbers."""

import accjax

TYPED = {
    "demand_scale": "1000 per day",
    "price_sensitivity": 1.4,
    "unit_cost": "€0.95",
    "order_cost": "€18",
    "holding_cost": "€0.002 per day",
    "shelf_life": "12 days",
    "deterioration_rate": "0.5% per day",
    "credit_share": "100%",
    "supplier_credit_period": "Net 10",
    "discount_rate": "6%",
    "unit_emissions": 1.3,
    "carbon_price": "€0.05",
}
MILK = accjax.Scenario(**TYPED)
BARE_MILK = accjax.Scenario(
    demand_scale=365_000,
    price_sensitivity=1.4,
    unit_cost=0.95,
    order_cost=18,
    holding_cost=0.73,
    shelf_life=12 / 365,
    deterioration_rate=1.825,
    credit_share=1,
    supplier_credit_period=10 / 365,
    discount_rate=0.06,
    unit_emissions=1.3,
    carbon_price=0.05,
)
