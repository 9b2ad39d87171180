"""The paper's model in a buyer's words: what to order, why, and where the money goes."""

from collections.abc import Mapping, Sequence
from typing import Any

from accjax._report import Report
from accjax.explorer._presenter import LARGEST, Figures, Floats, Json, Presenter, Surface
from accjax.explorer.paper._details import profit_surface, stock_over_cycle, with_chosen_held
from accjax.files import saved_text
from accjax.problems import Instance
from accjax.reports import report
from accjax.scenario import (
    ALL_FIELDS,
    CHOICE_MEANINGS,
    EXTRAPOLATED,
    FIELDS,
    LIMITS,
    SHOP_FIELDS,
    SHORTAGE_FIELDS,
    STATUS_ADVICE,
    Scenario,
    Status,
    field_of,
    limits_in,
    result_named,
)

_FORMULATIONS = {
    "paper": "the paper's equations as printed. For real decisions, choose consistent",
    "paper-tables": "the equations that give the paper's tables. For real decisions, choose "
    "consistent",
    "consistent": "one interest rule for all cash flows",
}
_REGIMES = {
    1: "the cycle outlasts the supplier's credit",
    2: "the supplier's credit outlasts the cycle, but ends before the last customer pays",
    3: "every customer pays before the supplier's credit ends",
    4: "customers get longer credit than the supplier gives",
}
# What a visitor may type to lift an optional input, beside clearing its field.
_NOT_SET = ("", "none", "not set", "best")
_DECISIONS = ("price", "order_quantity", "cycle_time")
# The headings of the controls. In the table of parameters, each holds from this name to the next.
_GROUP_FROM = {
    "demand_scale": "Product",
    "advance_share": "Payment and interest",
    "unit_emissions": "Carbon",
    "fixed_price": "Product",
    LIMITS[0]: "Limits",
    "carbon_sale_price": "Carbon",
    SHORTAGE_FIELDS[0]: "Shortages",
    "disposal_cost": "Product",
}
# A parameter that is 0 or not set takes its slider's size from this result.
_SIZED_BY = {name: name.removeprefix("min_").removeprefix("max_") for name in LIMITS} | {
    "emission_limit": "emissions",
    "carbon_cap": "emissions",
    "fixed_price": "price",
    "overhead": "profit",
}


class PaperPresenter(Presenter):
    def binding_words(self, name: str, mask: int) -> str:
        names = [self.title(limit).lower() for limit in limits_in(mask)]
        verb = "binds" if len(names) < 2 else "bind"
        return f"{' and '.join(names) or 'no limit'} {verb}"

    def constraint_border_words(self) -> str:
        return "a limit starts to bind"

    def headline(self, best: Figures) -> str:
        """A stored study may have kept only some of the decisions."""
        figures = {name: self.unit(name).figure(best[name]) for name in _DECISIONS if name in best}
        order = ["order"]
        if "order_quantity" in figures:
            order.append(f"{figures['order_quantity']} units")
        if "cycle_time" in figures:
            order.append(f"every {figures['cycle_time']} {self.unit('cycle_time').words}")
        parts = [f"sell at {self.units.money(figures['price'])}"] if "price" in figures else []
        parts += [" ".join(order)] if order[1:] else []
        sentence = ", and ".join(parts) or "there is an optimum"
        return f"{sentence[0].upper()}{sentence[1:]}."

    def basis(self, options: Mapping[str, Any], best: Figures) -> str:
        name = options.get("formulation", "paper")
        regime = self.case_meaning(int(best.get("regime", 0)))
        return f"Formulation {name}: {_FORMULATIONS[name]}. {regime}".strip()

    def case_meaning(self, case: int) -> str:
        return f"Regime {case}: {_REGIMES[case]}." if case in _REGIMES else ""

    def report(self, now: Instance) -> Report:
        return report(now.shown_in(self.units))

    def notes(self, best: Figures) -> list[str]:
        notes = []
        if best.get("binding_limits"):
            binding = self.binding_words("binding_limits", int(best["binding_limits"]))
            notes.append(f"The {binding}.")
        if not best.get("profitable", True):
            notes.append("Closing down would do better than trading, even at its best.")
        if best.get("extrapolated"):
            notes.append(EXTRAPOLATED)
        return notes

    def advice(self, status: Status) -> str:
        return STATUS_ADVICE[status]

    def cash_flow_sign(self, name: str) -> int:
        return result_named(name).sign

    def groups(self, now: Instance) -> dict[str, str]:
        scenario: Scenario = now.source
        groups, group = dict.fromkeys(scenario.own, "Your own"), ""
        idle = [*SHOP_FIELDS, *(SHORTAGE_FIELDS if scenario.shortages == "none" else ())]
        if scenario.formulation != "consistent":
            idle.append("disposal_cost")
        for name in ALL_FIELDS:
            group = _GROUP_FROM.get(name, group)
            if name not in idle and name not in scenario.own:
                groups[name] = group
        return groups

    def can_vary(self, now: Instance, name: str) -> bool:
        return name not in now.source.choose

    def control_extras(self, now: Instance, name: str) -> Json:
        scenario: Scenario = now.source
        if name in CHOICE_MEANINGS:
            return {"help": CHOICE_MEANINGS[name]}
        if name in scenario.choose:
            bounds = " to ".join(map(self.unit(name).text, scenario.choose[name]))
            return {"text": "", "empty": "chosen", "note": f"The best from {bounds}"}
        extras = {"empty": "best"} if name == "fixed_price" else {}
        if isinstance(formula := scenario.formulas.get(name), str):
            extras["note"] = f"Then becomes {formula}"
        return extras

    def preferred_axes(self, start: Instance) -> Sequence[str]:
        usual = ("supplier_credit_period", "order_cost", "unit_cost")
        return [*start.source.own, *usual, *ALL_FIELDS]

    def stated(self, now: Instance, name: str) -> Any:
        if name in now.options:
            return now.options[name]
        return now.source.own.get(name, vars(now.source).get(name))

    def typical_size(self, start: Instance, name: str, best: Figures) -> float:
        kind = field_of(name).kind
        if kind == "share":
            return 0.5
        candidates = [
            start.value(name),
            abs(best.get(_SIZED_BY.get(name, ""), 0)),
            {"shelf_life": 1.0, "impatience": 10.0}.get(name),
        ]
        usable = (each for each in candidates if each and 1 / LARGEST < abs(each) < LARGEST)
        money = start.numbers["unit_cost"] / 2
        by_kind = {"time": 45 / 365, "rate": 0.1, "money": money, "number": 1.0}
        return float(next(usable, by_kind[kind]))

    def read(self, now: Instance, name: str, text: str) -> float | None:
        is_optional = name == "fixed_price" or name in ALL_FIELDS.keys() - FIELDS
        is_lifted = is_optional and text.strip().casefold() in _NOT_SET
        return None if is_lifted and name not in now.source.own else self.number(name, text)

    def surface(self, now: Instance, best: Figures) -> Surface | None:
        return profit_surface(with_chosen_held(now.source, best), best)

    def stock(self, now: Instance, best: Figures) -> tuple[Floats, Floats]:
        times, stock = stock_over_cycle(with_chosen_held(now.source, best), best)
        return times * self.unit("cycle_time").scale, stock

    def stock_labels(self, now: Instance) -> tuple[str, str]:
        return f"Time since the delivery ({self.unit('cycle_time').words})", "Stock (units)"

    def file_text(self, now: Instance) -> str:
        return saved_text(now.source)

    def python_text(self, now: Instance) -> str | None:
        return None if now.problem.keyed().own_functions else f"accjax.{now.source!r}"
