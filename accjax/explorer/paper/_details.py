"""Two detail panels for one scenario: its profit surface, and its stock over a cycle."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax.engine import evaluate
from accjax.explorer._presenter import Figures, Surface
from accjax.problems import values_seen
from accjax.scenario import Scenario

# Along each axis. More is smoother and slower.
_POINTS = 101


def with_chosen_held(scenario: Scenario, best: Figures) -> Scenario:
    return scenario.replace(choose={}, **{name: best[name] for name in scenario.choose})


def profit_surface(scenario: Scenario, best: Figures) -> Surface:
    price, time = best["price"], best["cycle_time"]
    longest = values_seen(scenario)["shelf_life"] if scenario.shortages == "none" else np.inf
    prices = np.linspace(0.8 * price, 1.25 * price, _POINTS)
    times = np.linspace(0.4 * time, min(2 * time, longest), _POINTS)
    books = evaluate(scenario, price=prices, cycle_time=times, derivatives=False)
    allowed = books.feasible.values if "feasible" in books else True
    heights = np.where(allowed, books.profit.values, np.nan)
    return Surface("price", "cycle_time", prices, times, heights, not np.all(allowed))


def stock_over_cycle(scenario: Scenario, best: Figures) -> tuple[NDArray[Any], NDArray[Any]]:
    """Times in years, and the stock at each. Backorders count as stock below 0.

    The stock comes from evaluating shorter cycles, and so is right under any law of decay. Let Q(t)
    be the order and D(t) the sales of a cycle of length t. Then D'(t)/Q'(t) is the share of a unit
    that survives until t, and the stock is (Q(T) - Q(t))·D'(t)/Q'(t).
    """
    empty = best.get("shortage_time", 0.0)
    stocked, shares = best["cycle_time"] - empty, np.linspace(0, 1, _POINTS)
    times, stock = np.zeros(1), np.zeros(1)
    if stocked > 0:
        times = shares * stocked
        books = _evaluated(scenario, best, times[1:], 0 * times[1:])
        bought, wasted = (np.r_[0, books[name].values] for name in ("order_quantity", "waste"))
        more_bought, more_sold = (np.gradient(v, edge_order=2) for v in (bought, bought - wasted))
        surviving_share = np.divide(
            more_sold, more_bought, out=np.ones(_POINTS), where=more_bought > 0
        )
        stock = (bought[-1] - bought) * np.r_[1, surviving_share[1:].clip(0, 1)]
    if empty > 0:
        waits = shares[1:] * empty
        ordered = _evaluated(scenario, best, stocked + waits, waits).order_quantity.values
        # Those who come last wait least.
        still_to_come = np.r_[stock[0], ordered][::-1]
        times, stock = np.r_[times, stocked + waits], np.r_[stock, still_to_come[1:] - ordered[-1]]
    return times, stock


def _evaluated(scenario: Scenario, best: Figures, cycles: Any, waits: Any) -> xr.Dataset:
    given = {"cycle_time": cycles} | ({"shortage_time": waits} if "shortage_time" in best else {})
    along = {name: xr.DataArray(values, dims="case") for name, values in given.items()}
    return evaluate(scenario, along, price=best["price"], derivatives=False)
