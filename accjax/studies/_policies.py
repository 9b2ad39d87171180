"""Payment terms and carbon policies, side by side."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from accjax._errors import warn
from accjax.engine import solve, sweep
from accjax.scenario import Scenario, require_scenario


def compare_policies(base: Scenario, *, variables: Iterable[str] | None = None) -> xr.Dataset:
    """The optimum over "payment" and "carbon".

    Payment is advance, cash, credit or mixed, and carbon is none, tax or cap-and-trade.
    Periods, the carbon price and the cap are the scenario's. So are the mixed shares, unless it
    pays all in one way: then they are a third each.
    """
    require_scenario(base)
    is_mixed = max(base.advance_share, base.credit_share, base.cash_share) < 1
    advance, credit = (base.advance_share, base.credit_share) if is_mixed else (1 / 3, 1 / 3)
    needed = ("advance_period", "supplier_credit_period", "carbon_price", "carbon_cap")
    if unset := [name for name in needed if getattr(base, name) == 0]:
        warn(f"With {' and '.join(unset)} at 0, some of the options are the same.")
    payment = {"payment": ["advance", "cash", "credit", "mixed"]}
    carbon = {"carbon": ["none", "tax", "cap-and-trade"]}
    axes = {
        "advance_share": xr.DataArray([1, 0, 0, advance], payment),
        "credit_share": xr.DataArray([0, 0, 1, credit], payment),
        "carbon_price": xr.DataArray([0, base.carbon_price, base.carbon_price], carbon),
        "carbon_cap": xr.DataArray([0, 0, base.carbon_cap], carbon),
    }
    return sweep(base, axes, variables=variables)


def carbon_curve(
    base: Scenario,
    carbon_prices: Sequence[float] | None = None,
    *,
    variables: Iterable[str] | None = None,
) -> xr.Dataset:
    """The optimum as the carbon price rises, for the curve of profit against emissions.

    By default the price runs from 0 to five times the scenario's. If that is 0, it runs to the
    price that would take half the profit at today's emissions.
    """
    if carbon_prices is not None:
        return sweep(base, {"carbon_price": carbon_prices}, variables=variables)
    top = 5 * require_scenario(base).carbon_price
    if top == 0:
        today = solve(base)
        top = abs(float(today.profit)) / float(today.emissions) / 2 if today.emissions > 0 else 1.0
    return sweep(base, {"carbon_price": np.linspace(0, top, 101)}, variables=variables)
