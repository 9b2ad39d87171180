"""The paper's model in a buyer's words and units: days, percentages and where the money goes."""

from collections.abc import Sequence
from typing import Any

from accjax.explorer._presenter import LARGEST, Figures, Floats, Json, Presenter, Surface
from accjax.explorer._units import Unit
from accjax.explorer.paper._details import profit_surface, stock_over_cycle, with_chosen_held
from accjax.files import parse_values, scenario_text, typed_values
from accjax.problems import Instance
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

_UNITS = {"time": Unit(365, "days"), "share": Unit(100, "%"), "rate": Unit(100, "% a year")}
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
_HEADING = "A scenario from accjax explore. A bare time is in years, and a bare rate is per year."


class PaperPresenter(Presenter):
    def unit(self, name: str) -> Unit:
        entry = ALL_FIELDS.get(name) or result_named(name)
        plain = entry.units.replace("/year", " a year").replace("/", " per ")
        return _UNITS.get(entry.kind, Unit(1, plain))

    def binding_words(self, name: str, mask: int) -> str:
        names = [self.title(limit).lower() for limit in limits_in(mask)]
        verb = "binds" if len(names) < 2 else "bind"
        return f"{' and '.join(names) or 'no limit'} {verb}"

    def constraint_border_words(self) -> str:
        return "a limit starts to bind"

    def headline(self, best: Figures) -> str:
        def said(name: str, words: str) -> str:
            return words.format(self.unit(name).figure(best[name])) if name in best else ""

        amounts = said("order_quantity", " {} units") + said("cycle_time", " every {} days")
        parts = filter(None, [said("price", "sell at {}"), amounts and f"order{amounts}"])
        return f"{', and '.join(parts) or 'there is an optimum'}.".capitalize()

    def notes(self, best: Figures) -> list[str]:
        notes = []
        if best.get("binding_limits"):
            notes.append(
                f"The {self.binding_words('binding_limits', int(best['binding_limits']))}."
            )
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
        if not text.strip() and is_optional:
            return None
        own = now.source.own
        values = typed_values([(name, self.unit(name).spelled_out(text.strip()))], {"own": own})
        number: float | None = values["own"][name] if name in own else values[name]
        return number

    def number(self, name: str, text: str) -> float:
        return parse_values(name, [self.unit(name).spelled_out(text.strip())])[0]

    def surface(self, now: Instance, best: Figures) -> Surface | None:
        return profit_surface(with_chosen_held(now.source, best), best)

    def stock(self, now: Instance, best: Figures) -> tuple[Floats, Floats]:
        times, stock = stock_over_cycle(with_chosen_held(now.source, best), best)
        return times * _UNITS["time"].scale, stock

    def file_text(self, now: Instance) -> str:
        return scenario_text(now.source.to_dict(), _HEADING)

    def python_text(self, now: Instance) -> str | None:
        return None if now.problem.keyed().own_functions else f"accjax.{now.source!r}"
