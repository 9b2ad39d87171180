"""A `Scenario` as a problem instance."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.problems._instance import Instance
from accjax.problems._problem import Arrays
from accjax.problems._serialisation import plain_value
from accjax.problems.paper._broken_rules import values_after_formulas
from accjax.problems.paper._problem import PaperProblem
from accjax.problems.shop._failures import why_no_rule
from accjax.problems.shop._problem import problem_for
from accjax.scenario import (
    CHOICES,
    DAY_SLACK,
    DAYS_A_YEAR,
    FREE_PRICE,
    LAWS,
    OWN_LAW,
    SHARE_SLACK,
    SHORTAGE_FIELDS,
    Scenario,
    Status,
    Units,
    changed,
    choices_in,
    default_number,
    numbers_of,
    parameters_in_use,
    units_in,
    with_own_names,
    with_units,
)


@dataclass(frozen=True)
class PaperInstance(Instance):
    problem: PaperProblem
    scenario: Scenario

    @classmethod
    def of(cls, scenario: Scenario) -> "PaperInstance":
        return cls(problem_for(choices_in(scenario)), numbers_of(scenario), scenario)

    @property
    def source(self) -> Scenario:
        return self.scenario

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self.scenario, name) for name in CHOICES}

    @property
    def units(self) -> Units:
        return units_in(self.scenario)

    def shown_in(self, units: Units) -> "PaperInstance":
        scenario = with_units(self.scenario, with_own_names(units, self.scenario.own))
        return replace(self, scenario=scenario)

    def record(self) -> dict[str, Any]:
        return dict(plain_value(self.scenario.to_dict()))

    def replace(self, changes: Mapping[str, Any]) -> "PaperInstance":
        return PaperInstance.of(self.scenario.replace(**changes))

    def using(self, names: Iterable[str], options: Arrays | None = None) -> "PaperInstance":
        wanted = [name for name in names if name in self.schema.inputs]
        if options and "shortages" in options and (options["shortages"] != "none").any():
            wanted += SHORTAGE_FIELDS
        if all(name in self.numbers for name in wanted):
            return self
        choices = self.problem.choices.using(wanted)
        held = vars(self.scenario) | dict(self.numbers)
        numbers = {n: held[n] if n in held else default_number(n) for n in choices.inputs}
        return PaperInstance(problem_for(choices), numbers, self.scenario)

    def with_decisions_given(self, names: Collection[str] = ()) -> "PaperInstance":
        held = replace(self, problem=self.problem.with_options({"choose": ()}))
        # Only the simulation of a shop takes a fixed order, under certain demand too.
        return held.using(["dispersion"]) if "order_quantity" in names else held

    def value(self, name: str) -> float | None:
        return getattr(self.scenario, name)  # type: ignore[no-any-return]

    def cell_inputs(self, axes: Arrays, labels: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
        for name in axes.keys() & self.problem.choices.chosen:
            raise InputError(
                f"{name} is chosen, so it cannot be varied too. Take it out of choose to vary it."
            )
        inputs = super().cell_inputs(axes, labels)
        if "fixed_price" in axes:
            # A gap leaves the price free. A price of 0 must break its rule, not mean the same.
            price = axes["fixed_price"]
            inputs["fixed_price"] = np.where(np.isnan(price), FREE_PRICE, price)
            inputs["fixed_price"][price == 0] = np.nan
        if "cash_share" in labels:
            shares = inputs["advance_share"] + inputs["credit_share"]
            if (abs(labels["cash_share"] + shares - 1) > SHARE_SLACK).any():
                raise InputError(
                    "The labels named cash_share are not what advance_share and credit_share leave."
                )
        return inputs

    def axis_value(self, name: str) -> float:
        is_free_price = name == "fixed_price" and self.scenario.fixed_price is None
        return math.nan if is_free_price else self.numbers[name]

    @property
    def parameters_in_use(self) -> tuple[str, ...]:
        return parameters_in_use(self.scenario)

    def highest(self, name: str) -> float:
        by_others = {
            "advance_share": 1 - self.scenario.credit_share,
            "credit_share": 1 - self.scenario.advance_share,
            "carbon_sale_price": self.scenario.carbon_price,
        }
        return by_others.get(name, super().highest(name))

    def nearest_allowed(self, name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self.problem.choices.uses(name):
            return values
        if name == "lead_time":
            days, now = values * DAYS_A_YEAR, round(self.numbers[name] * DAYS_A_YEAR)
            # Away from the value as it is, so that a short lead time moves at all.
            outwards = np.where(days > now, np.ceil(days - DAY_SLACK), np.floor(days + DAY_SLACK))
            return np.maximum(outwards, 1) / DAYS_A_YEAR
        if name == "min_fill_rate":
            return np.minimum(values, (1 + self.numbers[name]) / 2)
        return np.maximum(values, 1) if name == "dispersion" else values

    def nearest_whole(self, name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self.problem.choices.uses(name) or name not in ("lead_time", "seed"):
            return values
        steps = DAYS_A_YEAR if name == "lead_time" else 1
        return np.round(values * steps) / steps

    def why_no_optimum(self, status: Status) -> str:
        choices = self.problem.choices
        if not choices.has_random_demand or status == Status.INVALID:
            return super().why_no_optimum(status)
        cause = why_no_rule(values_after_formulas(self.numbers, choices), status)
        return cause or super().why_no_optimum(status)

    def followers(self, moved: Sequence[str], varied: Collection[str]) -> dict[str, str]:
        without_value = set(moved) - {*self.parameters_in_use, *varied}
        if "fixed_price" in without_value:
            raise InputError("fixed_price is not set in this scenario, so nothing depends on it.")
        if "carbon_sale_price" not in without_value:
            return {}
        if "carbon_price" in {*self.scenario.formulas, *self.scenario.choose}:
            raise InputError("carbon_sale_price has no value of its own to move from. Set one.")
        return {"carbon_price": "carbon_sale_price"} if "carbon_price" in moved else {}


def recorded_scenario(
    record: dict[str, Any], place: object, changes: Mapping[str, Any]
) -> Scenario:
    laws = {name: record.get(name) for name in LAWS} | record.get("formulas", {})
    laws |= {name: changes[name] for name in LAWS if name in changes}
    for name, law in laws.items():
        if str(law).startswith(OWN_LAW):
            raise InputError(
                f"{place} was computed with your own {name} {law}, which no file holds."
            )
    values = {name: math.inf if value == "inf" else value for name, value in record.items()}
    return Scenario(**changed(values, changes))
