"""Three closer looks at one scenario: its profit surface, its stock, and what matters most."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine import evaluate, values_seen
from accjax.explorer._colours import on_a_scale
from accjax.explorer._live import solved
from accjax.explorer._map import image_of
from accjax.explorer._units import label_of, title_of, unit_of
from accjax.explorer._view import Axis, Figures, Json, edges_around
from accjax.scenario import Scenario, Status, choices_in, result_named, results_of
from accjax.studies import one_at_a_time

_POINTS, _RANKED, _CHANGE = 101, 8, 0.1
_DAYS = unit_of("cycle_time").scale


def details(scenario: Scenario, variable: str) -> tuple[Json, Json]:
    """What the page says of them, and the columns of what Bokeh draws."""
    best = solved(scenario)
    if best["status"] != Status.OPTIMAL:
        raise InputError("There is no optimum here to look at more closely.")
    held = scenario.replace(choose={}, **{name: best[name] for name in scenario.choose})
    said, columns = _surface(held, best)
    times, stock = stock_over_cycle(held, best)
    output = variable if result_named(variable).is_quantity and variable in best else "profit"
    columns["stock"] = {"x": times * _DAYS, "y": stock}
    return said | {"ranking": ranking(scenario, output), "ranked": label_of(output)}, columns


def _surface(scenario: Scenario, best: Figures) -> tuple[Json, Json]:
    price, time = best["price"], best["cycle_time"]
    longest = values_seen(scenario)["shelf_life"] if scenario.shortages == "none" else np.inf
    prices = np.linspace(0.8 * price, 1.25 * price, _POINTS)
    times = np.linspace(0.4 * time, min(2 * time, longest), _POINTS)
    books = evaluate(scenario, price=prices, cycle_time=times, derivatives=False)
    allowed = books.feasible.values if "feasible" in books else True
    pixels, key = on_a_scale(np.where(allowed, books.profit.values, np.nan))
    x, y = (
        Axis("", "", edges_around(values[0], values[-1], _POINTS), [], None)
        for values in (prices, times * _DAYS)
    )
    columns = {"surface": image_of(pixels, x, y), "optimum": {"x": [price], "y": [time * _DAYS]}}
    return {"key": key, "forbidden": not np.all(allowed)}, columns


def stock_over_cycle(scenario: Scenario, best: Figures) -> tuple[NDArray[Any], NDArray[Any]]:
    """Times in years, and the stock at each. Orders that wait for the delivery count below 0.

    It comes from the books of shorter cycles, and so holds under any law. What a longer cycle
    adds to the order, over what it adds to sales, is how much must be bought for one unit to last.
    """
    empty = best.get("shortage_time", 0.0)
    stocked, shares = best["cycle_time"] - empty, np.linspace(0, 1, _POINTS)
    times, stock = np.zeros(1), np.zeros(1)
    if stocked > 0:
        times = shares * stocked
        books = _books(scenario, best, times[1:], 0 * times[1:])
        bought, wasted = (np.r_[0, books[name].values] for name in ("order_quantity", "waste"))
        more_bought, more_sold = (np.gradient(v, edge_order=2) for v in (bought, bought - wasted))
        lasting = np.divide(more_sold, more_bought, out=np.ones(_POINTS), where=more_bought > 0)
        stock = (bought[-1] - bought) * np.r_[1, lasting[1:].clip(0, 1)]
    if empty > 0:
        waits = shares[1:] * empty
        ordered = _books(scenario, best, stocked + waits, waits).order_quantity.values
        # Those who come last wait least.
        still_to_come = np.r_[stock[0], ordered][::-1]
        times, stock = np.r_[times, stocked + waits], np.r_[stock, still_to_come[1:] - ordered[-1]]
    return times, stock


def _books(scenario: Scenario, best: Figures, cycles: Any, waits: Any) -> xr.Dataset:
    given = {"cycle_time": cycles} | ({"shortage_time": waits} if "shortage_time" in best else {})
    along = {name: xr.DataArray(values, dims="case") for name, values in given.items()}
    return evaluate(scenario, along, price=best["price"], derivatives=False)


def ranking(scenario: Scenario, output: str) -> list[Json]:
    """The parameters that move the output most, each taken a tenth down and a tenth up."""
    # All of them, so that the map's program serves.
    outputs = [name for name, each in results_of(choices_in(scenario)).items() if each.is_quantity]
    table = one_at_a_time(scenario, change=_CHANGE, outputs=outputs)
    moves = table[output].values[:, [0, -1]] - table.at_base.sel(output=output).item()
    reach = np.nan_to_num(np.abs(moves)).max(axis=1)
    noise = 1e-9 * abs(table.at_base.sel(output=output).item())
    return [
        {
            "title": title_of(str(table.parameter.values[row])),
            "shares": np.nan_to_num(moves[row] / reach.max()).tolist(),
            "texts": [
                f"{'+' * bool(move > 0)}{unit_of(output).figure(move)}" for move in moves[row]
            ],
        }
        for row in np.argsort(-reach)[:_RANKED]
        if reach[row] > noise
    ]
