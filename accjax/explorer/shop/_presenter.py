"""A shop under random demand on the page. At a dispersion of 0 it is the paper's model again."""

from collections.abc import Sequence

import numpy as np

from accjax.engine import has_random_demand, solved_shop
from accjax.explorer._presenter import Figures, Floats, Json, Surface
from accjax.explorer.paper._presenter import PaperPresenter
from accjax.problems import (
    Instance,
    ShopProblem,
    certain_plan_in_words,
    mean_order,
    rhythm_in_words,
)
from accjax.scenario import RULE_RESULTS, SHOP_FIELDS

_GROUP = "Random demand"
_SAMPLE_DAYS = 30
_TOLD_IN_WORDS = (*RULE_RESULTS, "fill_rate_error", "certain_profit", "certain_plan_profit")


class ShopPresenter(PaperPresenter):
    # A cell takes milliseconds, so the fine map takes a second or two.
    map_side, coarse_side = 25, 8
    # Regimes are cases of the paper's equations, and a simulation has none.
    draws_cases = False

    def title(self, name: str) -> str:
        # Here it counts what expires as well as what decays.
        return "Waste in a cycle" if name == "waste" else super().title(name)

    def is_main_figure(self, name: str) -> bool:
        return name not in _TOLD_IN_WORDS and super().is_main_figure(name)

    def case_meaning(self, case: int) -> str:
        return ""

    def headline(self, best: Figures) -> str:
        if not best.get("profit_error") or not {"price", "cycle_time", "order_quantity"} <= {*best}:
            return super().headline(best)
        price, every = self.unit("price").figure(best["price"]), rhythm_in_words(best)
        order = self.unit("order_quantity").figure(mean_order(best))
        return f"Sell at {self.units.money(price)}, and order {every}: {order} units on average."

    def notes(self, best: Figures) -> list[str]:
        compared = {"profit", "certain_profit", "certain_plan_profit"} <= {*best}
        on_plan = certain_plan_in_words(best) if compared and best.get("profit_error") else ""
        return [*super().notes(best), *filter(None, [on_plan])]

    def groups(self, now: Instance) -> dict[str, str]:
        groups = super().groups(now)
        del groups["emission_limit"]
        first = dict.fromkeys((*SHOP_FIELDS, "lost_sale_cost"), _GROUP)
        return first | {name: group for name, group in groups.items() if name not in first}

    def can_vary(self, now: Instance, name: str) -> bool:
        """Nearly every point of a slider or a map would be no whole number."""
        return name not in ("lead_time", "seed") and super().can_vary(now, name)

    def control_extras(self, now: Instance, name: str) -> Json:
        if name in ("lead_time", "seed"):
            return {"text": self.unit(name).text(now.value(name)), "empty": ""}
        return super().control_extras(now, name)

    def preferred_axes(self, start: Instance) -> Sequence[str]:
        return ["shelf_life", "order_cost", *super().preferred_axes(start)]

    def surface(self, now: Instance, best: Figures) -> Surface | None:
        return None if isinstance(now.problem, ShopProblem) else super().surface(now, best)

    def stock_labels(self, now: Instance) -> tuple[str, str]:
        if has_random_demand(now):
            return "Day of a sample month", "Stock (units)"
        return super().stock_labels(now)

    def stock(self, now: Instance, best: Figures) -> tuple[Floats, Floats]:
        """A sample month, at each day's opening and closing."""
        if not has_random_demand(now):
            return super().stock(now, best)
        month = solved_shop(now, "The page").sample(_SAMPLE_DAYS)
        opening, days = month["units"].sum(1).astype(float), np.arange(float(_SAMPLE_DAYS))
        closing = opening - month["sold"]
        return np.column_stack([days, days + 1]).ravel(), np.column_stack(
            [opening, closing]
        ).ravel()
