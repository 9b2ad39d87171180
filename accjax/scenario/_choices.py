"""All that a compiled program depends on. The values of parameters are no part of it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from accjax.scenario._table import (
    CHOICES,
    FIELDS,
    FOLLOWS,
    FORMAT_3_FIELDS,
    LAWS,
    LIMITS,
    OPTIONAL_FIELDS,
    SHOP_FIELDS,
    SHORTAGE_FIELDS,
)
from accjax.scenario.formulas import Formula, Step

Law = str | Callable[..., Any]


class Choices(NamedTuple):
    demand: Law
    deterioration: Law
    formulation: str
    freshness: Law = CHOICES["freshness"][0]
    shortages: str = CHOICES["shortages"][0]
    # The optional parameters in use, in the table's order, and then the user's own.
    names: tuple[str, ...] = ()
    # Of parameters alone. A law's formula stands in the place of that law.
    formulas: tuple[tuple[str, Callable[..., Any]], ...] = ()
    # The chosen parameters, with their bounds. A program takes those as inputs.
    choose: tuple[tuple[str, float, float], ...] = ()
    # The user's own parameters that have the name of one of FORMAT_3_FIELDS, and hide it.
    redefined: tuple[str, ...] = ()
    whole: tuple[str, ...] = ()  # the chosen parameters that take only whole numbers

    @property
    def inputs(self) -> tuple[str, ...]:
        """The numbers that a program takes, in order."""
        return (*FIELDS, *self.names)

    @property
    def own(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if not self.uses(name))

    def uses(self, name: str) -> bool:
        """Whether this optional parameter is in use, with its built-in meaning."""
        return name in self.names and name in OPTIONAL_FIELDS and name not in self.redefined

    @property
    def has_random_demand(self) -> bool:
        """Also at a dispersion of 0, where other cells of the same grid have more."""
        return self.uses("dispersion")

    @property
    def needs_format_3(self) -> bool:
        """Readers of format 2 choose up to four parameters, none whole, and read no decision."""
        chooses_more = len(self.chosen) > 4 or any(name in self.whole for name in self.chosen)
        return chooses_more or bool(self.decisions_read) or any(map(self.uses, FORMAT_3_FIELDS))

    @property
    def chosen(self) -> tuple[str, ...]:
        return tuple(name for name, _, _ in self.choose)

    @property
    def steps(self) -> tuple[Step, ...]:
        """The comparisons of the order or the cycle with a threshold, in all formulas."""
        written = [formula for _, formula in self.formulas if isinstance(formula, Formula)]
        steps = [step for formula in written for step in formula.steps]
        # The scan of a decision finds a kink by itself, and so does that of one chosen value. But
        # what lies beyond it may pay only if two chosen values move together.
        if len(self.choose) > 1:
            steps += [step for formula in written for step in formula.implied]
        return tuple(dict.fromkeys(steps))

    @property
    def stepped_decisions(self) -> tuple[str, ...]:
        return tuple(sorted({step.decision for step in self.steps}))

    @property
    def continuous_decisions(self) -> tuple[str, ...]:
        """The decisions that a formula reads other than in steps. The cycle comes first."""
        read = (getattr(formula, "continuous_decisions", ()) for _, formula in self.formulas)
        return tuple(sorted(set().union(*read)))

    @property
    def decisions_read(self) -> tuple[str, ...]:
        return tuple(sorted({*self.stepped_decisions, *self.continuous_decisions}))

    @property
    def formulas_follow_search(self) -> bool:
        """Whether a formula's result may be known only once the search has ended."""
        return bool(self.choose or self.decisions_read)

    @property
    def limits(self) -> tuple[str, ...]:
        return tuple(name for name in LIMITS if name in self.names)

    @property
    def is_constrained(self) -> bool:
        """Whether a limit, or the kink in the cost of carbon at its cap, can hold a decision."""
        return bool(self.limits) or "carbon_sale_price" in self.names

    @property
    def reports_shortages(self) -> bool:
        """Also under "none", where other cells of the same grid have shortages."""
        return self.shortages != "none" or set(SHORTAGE_FIELDS) <= set(self.names)

    @property
    def functions(self) -> dict[str, Callable[..., Any]]:
        """The laws and parameters that a formula or a user's function gives."""
        laws = {name: getattr(self, name) for name in LAWS}
        return {name: law for name, law in laws.items() if callable(law)} | dict(self.formulas)

    def without_bounds(self) -> "Choices":
        """The same for all bounds of the chosen parameters, as the key of a program."""
        return self._replace(choose=tuple((name, 0.0, 0.0) for name in self.chosen))

    def using(self, names: Iterable[str]) -> "Choices":
        """With these parameters in use too."""
        used = {*self.names, *names, *(SHORTAGE_FIELDS if self.shortages != "none" else ())}
        optional = [name for name in OPTIONAL_FIELDS if name not in self.redefined]
        if "dispersion" in used and "dispersion" in optional:
            used |= {*SHOP_FIELDS, "lost_sale_cost"}
        own = sorted(used - FIELDS.keys() - {*optional})
        return self._replace(names=(*(name for name in optional if name in used), *own))


def default_number(name: str) -> float:
    """What an array holds for an optional parameter that is left out."""
    default = OPTIONAL_FIELDS[name].default
    return FOLLOWS if default is None else default


def number_in(numbers: Mapping[str, Any], name: str) -> Any:
    """A parameter's value, be it held, left out or implied by others. For any kind of array."""
    if name == "cash_share":
        return 1 - numbers["advance_share"] - numbers["credit_share"]
    if name == "carbon_sale_price":
        if name not in numbers:
            return numbers["carbon_price"]
        stated = numbers[name]
        return (stated == FOLLOWS) * numbers["carbon_price"] + (stated != FOLLOWS) * stated
    return numbers[name] if name in numbers else OPTIONAL_FIELDS[name].default
