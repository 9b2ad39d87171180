"""Each product's ordering rule, in a buyer's words."""

import math
import re

import numpy as np

from accjax.planning._products import Rows, Texts
from accjax.planning.search._plans import Plans
from accjax.planning.search._rhythms import WEEKDAYS
from accjax.planning.search.shop._menu import Menu
from accjax.problems import rule_in_words
from accjax.scenario import RULE_RESULTS

_WHATEVER_THE_STOCK = re.compile(r"order ([\d,]+), whatever the stock")
_CERTAIN = "Order the same quantity every time."
_OF_THAT_MORNING = "The stock includes any delivery of that morning."


def rules_in_words(menu: Menu, rows: Rows, plans: Plans) -> Texts:
    """For these rows, which have these plans."""
    assortment, case_size = menu.assortment, menu.tuner.case_size[rows]
    limits = ("shelf_life", "min_order_quantity", "max_order_quantity")
    inputs = {name: assortment.input(name, rows) for name in limits}
    inputs["lead_time"] = menu.tuner.shop_inputs(rows)["lead_time"]
    texts = np.full(rows.size, _CERTAIN, object)
    for at in np.flatnonzero(menu.is_random[rows]).tolist():
        values = {name: each[at] for name, each in inputs.items()}
        best = {name: plans[name][at] for name in (*RULE_RESULTS, "order_quantity", "cycle_time")}
        gaps = menu.rhythms.gaps[rows[at]]
        is_daily = gaps.all() and np.isnan(plans["levels"][at]).all()
        if is_daily or not gaps.any() or best["order_quantity"] == 0:
            texts[at] = rule_in_words(best, values, case_size[at])
            continue
        # An order is under way on an ordering day if the lead time exceeds the shortest gap.
        best["cycle_time"] = gaps[gaps > 0].min() / 365
        levels = np.where(np.isnan(plans["levels"][at]), best["order_up_to"], plans["levels"][at])
        by_day = dict(zip(WEEKDAYS[gaps > 0], levels[gaps > 0], strict=True))
        texts[at] = _for_weekdays(best, values, case_size[at], by_day)
    return texts


def _for_weekdays(
    best: dict[str, float], values: dict[str, float], case_size: float, levels: dict[str, float]
) -> str:
    """Puts each weekday's level in the place of the cycle and of the one level."""

    def order_on_empty_shelf(level: float) -> str:
        rule = rule_in_words(best | {"order_up_to": level}, values, case_size)
        is_skipped = math.floor(level + 0.5) < best["order_threshold"]
        return "0" if is_skipped else _WHATEVER_THE_STOCK.findall(rule)[0]

    if _WHATEVER_THE_STOCK.search(rule := rule_in_words(best, values, case_size)):
        orders = ", ".join(f"{day} {order_on_empty_shelf(level)}" for day, level in levels.items())
        return f"Whatever the stock, order for each day of delivery: {orders}."

    named = ", ".join(
        f"{day} {level:,.2f}".rstrip("0").rstrip(".") for day, level in levels.items()
    )
    rule = re.sub("^Every [^,]*, in", "In", rule)
    rule = re.sub(r"order [\d.,]+ less", "order that day's level less", rule)
    rule = re.sub(r" The stock includes[^.]*\.", "", rule)
    return f"The levels, by the day of delivery, are {named}. {rule} {_OF_THAT_MORNING}"
