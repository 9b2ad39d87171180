"""From real sales to a decision: weekly sales of Hass avocados in California.

Data: Hass Avocado Board, compiled by J. Kiggins, from the `causaldata` package of
N. Huntington-Klein. The costs are assumed. The data hold none.
"""

from causaldata import avocado
from common import Experiment

import accjax
from accjax import plots

run = Experiment(__doc__)
# Assumed: one shop with this share of the market, which buys at these costs.
SHARE_OF_MARKET = 1e-4
ASSUMED = accjax.Scenario(
    demand_scale=1,  # replaced by the fit
    price_sensitivity=1,  # replaced by the fit
    unit_cost=0.55,
    order_cost=25,
    holding_cost=0.5,
    shelf_life=14 / 365,
    deterioration_rate=3.65,
    formulation="consistent",
)

market = avocado.load_pandas().data
sales = market.assign(units=market.TotalVolume * SHARE_OF_MARKET)
columns = {"price": "AveragePrice", "quantity": "units", "period": "week"}
print(accjax.compare_demand(sales, **columns).deviance.to_series().round(1).to_string())
fit = accjax.fit_demand(sales, **columns)
print(fit[["estimate", "std_error"]].to_dataframe().to_string(), fit.notes, sep="\n")
advice = accjax.recommend(fit, ASSUMED)
print("With assumed costs (cycle_time in years):")
print(advice[["estimate", "low", "high"]].to_dataframe().to_string(float_format="{:.5g}".format))
ax = plots.fit_plot(fit, advice)
ax.set_title("Avocados in California, scaled to one shop. Costs are assumed.", fontsize="medium")
run.save(ax, "avocados.png")
