"""Each product's ordering rule, in a buyer's words."""

import re

import numpy as np

from accjax.planning._products import Floats, Rows, Texts
from accjax.planning.search._plans import Plans
from accjax.planning.search._rhythms import WEEKDAYS
from accjax.planning.search.shop._menu import Menu
from accjax.problems import rule_in_words
from accjax.scenario import RULE_RESULTS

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
        rule = rule_in_words(best, values, case_size[at], names_level=True)
        texts[at] = _for_weekdays(rule, WEEKDAYS[gaps > 0], levels[gaps > 0])
    return texts


def _for_weekdays(rule: str, weekdays: Texts, levels: Floats) -> str:
    """Puts each weekday's level in the place of the cycle and of the one level."""
    named = ", ".join(
        f"{day} {level:,.2f}".removesuffix(".00")
        for day, level in zip(weekdays, levels, strict=True)
    )
    rule = re.sub("^Every [^,]*, in", "In", rule)
    rule = re.sub(r"order [\d.,]+ less", "order that day's level less", rule)
    rule = re.sub(r" The stock includes[^.]*\.", "", rule)
    return f"The levels, by the day of delivery, are {named}. {rule} {_OF_THAT_MORNING}"
