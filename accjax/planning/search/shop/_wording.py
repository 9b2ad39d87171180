"""Each product's ordering rule, in a buyer's words."""

import re

import numpy as np

from accjax.planning._products import Floats, Rows, Texts
from accjax.planning.search._plans import Plans
from accjax.planning.search._rhythms import in_words
from accjax.planning.search.shop._menu import Menu
from accjax.problems import rule_in_words
from accjax.scenario import RULE_RESULTS

_CERTAIN = "Order the same quantity every time."


def rules_in_words(menu: Menu, rows: Rows, plans: Plans) -> Texts:
    """For these rows, which have these plans."""
    assortment, case_size = menu.assortment, menu.tuner.case_size[rows]
    limits = ("shelf_life", "min_order_quantity", "max_order_quantity")
    inputs = {name: assortment.input(name, rows) for name in limits}
    inputs["lead_time"] = menu.tuner.shop_inputs(rows)["lead_time"]
    texts = np.full(rows.size, _CERTAIN, object)
    for at in np.flatnonzero(menu.is_random[rows]).tolist():
        values, rules = {name: each[at] for name, each in inputs.items()}, []
        gaps, weekly_gaps = plans["gap"][at].tolist(), menu.rhythms.gaps[rows[at]]
        # In the order of the week.
        for gap in dict.fromkeys(weekly_gaps[weekly_gaps > 0]) or gaps[:1]:
            place = gaps.index(gap)
            best = {name: plans[name][at, place] for name in RULE_RESULTS}
            best |= {"order_quantity": plans["gap_order"][at, place], "cycle_time": gap / 365}
            rule = rule_in_words(best, values, case_size[at])
            rules.append(_for_weekdays(rule, weekly_gaps, gap))
        texts[at] = " ".join(rules)
    return texts


def _for_weekdays(rule: str, weekly_gaps: Floats, gap: float) -> str:
    """Names the deliveries that the rule is for, in place of a cycle, if there are set days."""
    if not weekly_gaps.any() or weekly_gaps.all():
        return rule
    return f"For {in_words(weekly_gaps == gap)}: {re.sub('^Every [^,]*, ', '', rule)}"
