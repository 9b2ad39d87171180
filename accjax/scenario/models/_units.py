"""A model's table [units], which says in which unit the equations take each name.

A label such as `cycle (years)` says the same. Only then can a value be typed in another unit,
or a result be shown in one.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from accjax._errors import InputError
from accjax.scenario.models._errors import Place
from accjax.scenario.models._parts import checked_units
from accjax.scenario.units._dimension import MONEY, currency_in, dimension_of
from accjax.scenario.units._display import Table, Units
from accjax.scenario.units._learning import SETTINGS, learnt

NO_UNITS = Units(is_of_model=True)
# A bound such as "30 days" or "€5", which no formula looks like.
_TYPED_BOUND = re.compile(r"\s*(?:[\d.]+\s*%|[\d.]+\s+[^\W\d]+|[^\w\s(+.−-]\s*[\d.]+)[\w\s]*")


def declared_units(
    table: Any, labels: Mapping[str, str], settings: Mapping[str, Any], names: Collection[str]
) -> Units:
    """A setting may stand in the table too, unless it is among the `names` of parameters."""
    entries = checked_units(table)
    within = {name: entries.pop(name) for name in SETTINGS if name in entries and name not in names}
    given = within | {name: value for name, value in settings.items() if value is not None}
    held = tuple((name, str(dimension_of(unit))) for name, unit in entries.items())
    money = [(name, sign) for name, unit in entries.items() if (sign := currency_in(unit))]
    units = learnt(replace(NO_UNITS, held=held, in_labels=_in_labels(labels)), money, given)
    return require_times(replace(units, typed_in=()))


def _in_labels(labels: Mapping[str, str]) -> Table:
    """The units of time and money in brackets at the ends of labels."""
    found = []
    for name, label in labels.items():
        _, bracket, unit = label.removesuffix(")").rpartition(" (")
        dimension = dimension_of(unit)
        is_known = dimension.is_time or dimension.period or dimension.counts == MONEY
        if bracket and label.endswith(")") and is_known:
            found.append((name, unit))
    return tuple(found)


def require_times(units: Units) -> Units:
    """A `time_unit` that could convert nothing is a mistake, and is not passed over."""
    if units.time_unit and not any(dimension_of(unit).is_time for unit in units.declared.values()):
        raise Place("units").error(
            f"time_unit is {units.time_unit}, but no name is known to be a time. Say which are, "
            'and in which unit the equations take them, as in T = "years" under [units].'
        )
    return units


def with_values_read(parameters: Any, units: Units) -> tuple[Any, Units]:
    """The parameters with each typed value as a number, and the units after what was typed."""
    if not isinstance(parameters, Mapping):
        return parameters, units
    typed = {name: value for name, value in parameters.items() if isinstance(value, str)}
    # Without a unit for the name, the check of the parameters says what is wrong.
    typed = {name: text for name, text in typed.items() if name in units.declared}
    read = {name: _number(Place("parameters", name), text, units) for name, text in typed.items()}
    return {**parameters, **read}, learnt(units, typed.items())


def with_bounds_read(decisions: Any, units: Units) -> tuple[Any, Units]:
    """As `with_values_read`. A bound that is no typed value is a formula, and stays as it is."""
    if not isinstance(decisions, Mapping) or not units.declared:
        return decisions, units
    typed: list[tuple[str, str]] = []

    def read(name: str, part: Any) -> Any:
        if isinstance(part, Mapping):
            return {key: read(name, each) for key, each in part.items()}
        if isinstance(part, list | tuple):
            return [read(name, each) for each in part]
        if isinstance(part, str) and name in units.declared and _TYPED_BOUND.fullmatch(part):
            typed.append((name, part))
            return _number(Place("decisions", name), part, units)
        return part

    return {name: read(name, bounds) for name, bounds in decisions.items()}, learnt(units, typed)


def _number(place: Place, text: str, units: Units) -> float:
    try:
        return units.numbers(place.entry, [text])[0]
    except InputError as error:
        raise place.error(str(error)) from None
