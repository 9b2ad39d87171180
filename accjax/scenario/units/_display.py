"""The units in which a user's figures are shown. They never change a number that is computed.

Numbers are held in years, fractions and yearly rates. A parameter is shown as it was typed. Any
other figure follows what was typed most often, and the setting `time_unit` overrules both.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from accjax._errors import InputError
from accjax.scenario.units._conversion import kind_of, unit_of_bare_number
from accjax.scenario.units._dimension import MONEY, TIME_UNITS, Dimension, dimension_of, is_sign
from accjax.scenario.units._texts import is_bare, of_model, of_scenario
from accjax.scenario.units._vocabulary import is_currency

# The attribute under which results record their units.
RECORD = "accjax_units"
# These happen on the shelf, at the pace of the cycle. Other flows, such as profit, interest and
# emissions, belong to the accounts, and stay per year unless they were typed otherwise.
SHELF_RATES = (
    "demand_scale",
    "sales",
    "deterioration_rate",
    "holding_cost",
    "holding_emissions",
    "impatience",
    "backorder_cost",
)

Table = tuple[tuple[str, str], ...]


class Unit(NamedTuple):
    """The unit in which one figure is shown."""

    # The figure that is shown is the number that is held, times this.
    scale: float
    # In a sentence or beside a field: "€ per unit", "% per day".
    words: str
    # On an axis or in a header: "€/unit", "% per day".
    label: str
    # Only for money, and only if the currency is known.
    currency: str


@dataclass(frozen=True)
class Units:
    """What a scenario or a model remembers of the units in which it was given."""

    time_unit: str = ""  # the setting, if there is one
    currency: str = ""
    # By name, the unit in which a value was typed.
    typed_in: Table = ()
    # By name, the unit in which a number is held, for names that the built-in tables do not have.
    held: Table = ()
    # The same, from a model's labels such as `cycle (years)`. By themselves they change nothing.
    in_labels: Table = ()
    # In a model of the user's own, no name has a built-in meaning.
    is_of_model: bool = False
    # Whether days and percentages stand in where nothing was typed.
    is_everyday: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether there were only bare numbers, so that all is shown as it is held."""
        return not (
            self.time_unit or self.currency or self.typed_in or self.held or self.is_everyday
        )

    @cached_property
    def declared(self) -> dict[str, str]:
        return {name: str(dimension_of(unit)) for name, unit in (*self.in_labels, *self.held)}

    def everyday(self) -> "Units":
        """For buyers. A model's numbers mean what its author means, so they stay as they are."""
        return self if self.is_of_model else replace(self, is_everyday=True)

    @cached_property
    def time(self) -> str:
        """The unit of a time that was not typed, such as the best cycle."""
        usual = "days" if self.is_everyday else "years"
        return self._stated_time or usual

    @cached_property
    def _stated_time(self) -> str:
        typed = self._typed.values()
        times = _commonest(each.counts for each in typed if each.is_time)
        return self.time_unit or times or self._shelf_period

    @cached_property
    def _shelf_period(self) -> str:
        rates = (each for name, each in self._typed.items() if self._is_shelf_rate(name))
        return self.time_unit or _commonest(each.period for each in rates if each.period)

    @cached_property
    def _typed(self) -> dict[str, Dimension]:
        return {name: dimension_of(unit) for name, unit in self.typed_in}

    def _is_built_in(self, name: str) -> bool:
        return not self.is_of_model and name not in self.declared

    def _is_shelf_rate(self, name: str) -> bool:
        return name in SHELF_RATES and self._is_built_in(name)

    def held_in(self, name: str) -> Dimension:
        """The unit of the number that arrays and files hold."""
        if self._is_built_in(name):
            return dimension_of(unit_of_bare_number(name))
        return dimension_of(self.declared.get(name, ""))

    def shown_in(self, name: str) -> Dimension:
        held, typed = self.held_in(name), self._typed.get(name)
        counts, period = held.counts, held.period
        if held.is_time:
            as_typed = typed.counts if typed and typed.is_time else ""
            usual = (self._stated_time or counts) if self.is_of_model else self.time
            counts = self.time_unit or as_typed or usual
        elif not counts and self._is_percentage(name):
            counts = "%"
        if period and self._is_shelf_rate(name) and (self.time_unit or typed is None):
            period = self._shelf_period or period
        elif period and typed:
            period = typed.period or period
        return Dimension(counts, held.per, period)

    def _is_percentage(self, name: str) -> bool:
        if name in self._typed:
            return self._typed[name].counts == "%"
        uses_percent = self.is_everyday or any(each.counts == "%" for each in self._typed.values())
        return uses_percent and self._is_built_in(name) and kind_of(name) in ("share", "rate")

    def of(self, name: str) -> Unit:
        """For a parameter or a result. A name that has no unit gets a scale of 1 and no words."""
        shown = self.shown_in(name)
        scale = float(self.held_in(name).size / shown.size)
        currency = self.currency if shown.counts == MONEY else ""
        counts = currency or shown.counts
        per = (f"per {each}" for each in shown.per)
        words = " ".join(filter(None, [counts, *per, _per_period(shown, after=counts)]))
        label = words if counts == "%" else str(shown._replace(counts=counts))
        return Unit(scale, words, label, currency)

    def title(self, name: str, title: str) -> str:
        """Without a unit in brackets at its end, as in `cycle (years)`, if that is the one held."""
        words, _, unit = title.removesuffix(")").rpartition(" (")
        is_held_unit = name in self.declared and dimension_of(unit) == self.held_in(name)
        return words if words and is_held_unit and not self.is_plain else title

    def described(self, name: str, title: str) -> str:
        """What stands beside a model's figure: `cycle time (days)`, or `days` without a label."""
        unit = "" if self.is_plain else self.of(name).label
        words = "" if title == name else self.title(name, title)
        return f"{words} ({unit})" if words and unit else words or unit

    def money(self, amount: str) -> str:
        """An amount that has been formatted, with the currency if that is known."""
        if not self.currency:
            return amount
        # As in 0.50. A larger amount with one decimal may have been rounded to that.
        amount += "0" if re.fullmatch(r"-?\d\d?\.\d", amount) else ""
        if not is_sign(self.currency):
            return f"{self.currency} {amount}"
        minus = "-" if amount.startswith("-") else ""
        return f"{minus}{self.currency}{amount.removeprefix('-')}"

    def quote(self, name: str, value: float, form: str = ".6g") -> str:
        """A value for a sentence, in the format `form`: `12 days`, `0.5% per day`, `€0.95`."""
        if not math.isfinite(value):
            return str(value)
        return self.with_unit(name, format(value * self.of(name).scale + 0.0, form))

    def with_unit(self, name: str, number: str) -> str:
        """A number that is in the unit shown already, and has been formatted."""
        shown = self.shown_in(name)
        if shown.counts == MONEY:
            number = self.money(number)
        elif shown.counts == "%":
            number += "%"
        elif shown.is_time:
            number += f" {shown.counts.removesuffix('s') if number == '1' else shown.counts}"
        return f"{number} {_per_period(shown, after=number)}".strip()

    def typed(self, name: str, value: float) -> str | float:
        """A text in the unit shown that reads back as this very float, or else the float itself."""
        if not math.isfinite(value):
            return str(value)
        shown, held = self.shown_in(name), self.held_in(name)
        has_currency = shown.counts == MONEY and is_currency(self.currency.casefold())
        if shown == held and not (has_currency or name in self._typed):
            return value
        # As the reader converts: one multiplication, and then one division.
        top, bottom = (shown.size / held.size).as_integer_ratio()
        near = value * bottom / top
        roundings = (float(f"{near:.{digits}g}") for digits in range(1, 18))
        neighbours = (math.nextafter(near, end) for end in (-math.inf, math.inf))
        exact = next((n for n in (*roundings, *neighbours) if n * top / bottom == value), None)
        if exact is None:
            return value
        number = repr(exact).removesuffix(".0")
        if has_currency and is_sign(self.currency):
            return self.with_unit(name, number)
        # Only after the number can every code and word be read.
        number += f" {self.currency}" if has_currency else ""
        text = replace(self, currency="").with_unit(name, number)
        return value if text == number and not has_currency else text

    def read(self, name: str, text: str) -> float:
        """The number to hold for a typed value. Here a bare number is in the unit that is shown."""
        if is_bare(text) and self.of(name).scale != 1:
            text = replace(self, currency="").with_unit(name, text.strip())
        return self.numbers(name, [text])[0]

    def numbers(self, name: str, texts: Sequence[str], rising: bool = True) -> list[float]:
        """The numbers to hold for texts as a file has them, where a bare one is as it is held."""
        if self.is_of_model:
            return of_model(name, self.held_in(name), texts, rising)
        return of_scenario(name, texts, rising)

    def record(self) -> dict[str, str]:
        """The attribute from which `recorded_units` makes these again. Bare numbers need none."""
        return {} if self.is_plain else {RECORD: self._as_json}

    @cached_property
    def _as_json(self) -> str:
        parts = {
            "time_unit": self.time_unit,
            "currency": self.currency,
            "typed": dict(self.typed_in),
            "held": self.declared,
            "is_of_model": self.is_of_model,
        }
        return json.dumps({key: part for key, part in parts.items() if part})

    def attributes(self, name: str, usual: Mapping[Any, Any]) -> dict[Any, Any]:
        """The `usual` attributes of a variable, with the true currency and with the record.

        Each variable has the record, so that one that is taken out of its dataset keeps its units.
        """
        if self.is_plain:
            return dict(usual)
        unit = str(self.held_in(name)) if name in self.declared else usual.get("units")
        # The generic sign, where the currency could not be read back from the attribute.
        sign = self.currency if is_currency(self.currency.casefold()) else "¤"
        stated = {"units": unit.replace(MONEY, sign if self.currency else MONEY)} if unit else {}
        return {**usual, **stated, **self.record()}


PLAIN = Units()


def _commonest(units: Iterable[str]) -> str:
    counts = Counter(units)
    return max(TIME_UNITS, key=counts.__getitem__) if counts else ""


def _per_period(unit: Dimension, after: str) -> str:
    """The words that follow `after`: `per day`, or `a year`."""
    if unit.period == "years" and after:
        return "a year"
    return f"per {unit.period.removesuffix('s')}" if unit.period else ""


@lru_cache(maxsize=64)
def recorded_units(record: str) -> Units:
    try:
        parts = json.loads(record)
        typed, held = (tuple(parts.get(key, {}).items()) for key in ("typed", "held"))
    except (AttributeError, ValueError):
        raise InputError(f"The attribute {RECORD} is damaged. Delete it to see years.") from None
    settings = parts.get("time_unit", ""), parts.get("currency", "")
    return Units(*settings, typed, held, (), parts.get("is_of_model", False))
