"""The conventions of a calibration of the paper's model: its spellings, units and decisions."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from accjax._errors import InputError
from accjax.files import COLUMN_SPELLINGS, Found, Table, spellings_with, squashed
from accjax.fitting._arrays import Floats
from accjax.fitting._columns import numbers_in
from accjax.fitting.calibration._conventions import Conventions
from accjax.problems import DECISIONS, POLICY, PaperInstance
from accjax.scenario import (
    ALL_FIELDS,
    CHOICES,
    FIELDS,
    OUTPUTS,
    RESULTS,
    field_of,
    refuse_random_demand,
)

_SIGNED = ("profit", "carbon_cost")
_SPELLINGS = (
    COLUMN_SPELLINGS
    | {
        squashed(name): name
        for name, result in RESULTS.items()
        if result.is_quantity and result.needs != "random demand"
    }
    | {"cycle": "cycle_time"}
)


class PaperConventions(Conventions):
    advice_on_rows = "Check its values, and that no cycle outlasts shelf_life."

    def __init__(self, base: PaperInstance) -> None:
        super().__init__(base)
        refuse_random_demand(base.problem.choices)
        self.scenario = base.scenario

    def spellings(self) -> dict[str, str]:
        return spellings_with(self.scenario.own, _SPELLINGS)

    def set_by_base(self) -> Collection[str]:
        return (*CHOICES, "cash_share")

    def numbers(self, table: Table, found: Found, decimal: str | None) -> dict[str, Floats]:
        return numbers_in(table, found, decimal)

    def conditions(self, decisions_given: bool) -> Collection[str]:
        """A chosen parameter was set along with the price, or is a result as the price is."""
        parameters = {*ALL_FIELDS, *self.scenario.own}
        if not decisions_given:
            return parameters - self.scenario.choose.keys()
        return parameters | set(DECISIONS if self.scenario.shortages == "none" else POLICY)

    def may_have_gaps(self, condition: str) -> bool:
        """A gap leaves the price free."""
        return condition == "fixed_price"

    def check(self, given: Collection[str], free: Collection[str], decisions_given: bool) -> None:
        scenario = self.scenario
        if not decisions_given:
            for name in scenario.choose.keys() & free:
                raise InputError(
                    f"{name} is chosen, so it cannot be fitted. Take it out of choose."
                )
            return
        has_fixed_price = scenario.fixed_price or "fixed_price" in {*given, *scenario.formulas}
        if "cycle_time" not in given or not ("price" in given or has_fixed_price):
            raise InputError("Decisions that were set need the columns price and cycle_time.")
        if scenario.shortages != "none" and "shortage_time" not in given:
            raise InputError(
                "With shortages, decisions that were set need the column shortage_time too."
            )

    def may_be_negative(self, result: str) -> bool:
        return result in _SIGNED or result in self.scenario.own

    def is_signed(self, result: str) -> bool:
        return result in _SIGNED

    def is_logged(self, parameter: str) -> bool:
        return super().is_logged(parameter) or parameter == "price_sensitivity"

    def typical_size(self, parameter: str) -> float:
        if parameter in self.scenario.own:
            return super().typical_size(parameter)
        return self.scenario.unit_cost if field_of(parameter).kind in ("money", "number") else 1.0

    def shared_outputs(self, decisions_given: bool) -> Sequence[str]:
        usual = (*OUTPUTS, "carbon_cost", "waste")
        return [name for name in usual if not (decisions_given and name in DECISIONS)]

    def shared_parameters(self) -> Sequence[str]:
        return (*FIELDS, *sorted(self.scenario.own))

    def names_for_intervals(self, free: Sequence[str]) -> Sequence[str]:
        return free

    def summary(self, columns: Mapping[str, Floats]) -> dict[str, tuple[float, str]]:
        prices = columns.get("price", np.array([np.nan]))
        return {
            "lowest_price": (np.fmin.reduce(prices), "Lowest price seen"),
            "highest_price": (np.fmax.reduce(prices), "Highest price seen"),
        }
