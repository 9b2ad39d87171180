"""Learns a user's units from the values that were typed, and from the two settings."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from accjax._errors import warn
from accjax.scenario.units._conversion import ANY_KIND, kind_of
from accjax.scenario.units._dimension import (
    MONEY,
    Dimension,
    checked_currency,
    checked_time_unit,
    currency_in,
    dimension_of,
    dimension_typed,
)
from accjax.scenario.units._display import Units
from accjax.scenario.units._texts import is_bare
from accjax.scenario.units._vocabulary import currencies_in

SETTINGS = ("time_unit", "currency")
# The keyword under which `Units` travel beside a scenario's numbers. No parameter can have it.
UNITS = "_units"


def learnt(
    units: Units, values: Iterable[tuple[str, Any]], settings: Mapping[str, Any] | None = None
) -> Units:
    """`units` after these values were given, each beside its name. Bare numbers teach nothing."""
    given = ((name, text) for name, value in values for text in _texts_in(value))
    texts = [(name, text) for name, text in given if text.strip() and not is_bare(text)]
    settings = settings or {}
    if not texts and not settings:
        return units
    typed, held = dict(units.typed_in), dict(units.held)
    for name, text in texts:
        is_own = units.is_of_model or kind_of(name) == "own"
        if unit := str(dimension_typed(ANY_KIND if is_own else name, text)):
            typed[name] = unit
            if is_own and not units.is_of_model:
                held[name] = _as_held(dimension_of(unit))
    units = replace(units, typed_in=tuple(typed.items()), held=tuple(held.items()))
    if "time_unit" in settings:
        units = replace(units, time_unit=checked_time_unit(settings["time_unit"]))
    in_labels = next(filter(None, (currency_in(unit) for _, unit in units.in_labels)), "")
    known = "" if "currency" in settings else units.currency or in_labels
    currency = checked_currency(settings.get("currency")) or _currency(known, texts)
    units = replace(units, currency=currency)
    says_only_years = set(typed.values()) <= {"years", "1/year"}
    if says_only_years and not (units.time_unit or units.currency or units.held):
        return replace(units, typed_in=())
    return units


def with_own_names(units: Units, own: Collection[str]) -> Units:
    """An own parameter has only the unit that it was typed in, even if a table has its name."""
    if units.is_plain:
        return units
    before = dict(units.held)
    shadowing = (
        name for name in own if kind_of(name) != "own" and name not in dict(units.typed_in)
    )
    held = {name: before[name] for name in own if name in before} | dict.fromkeys(shadowing, "")
    typed = tuple(each for each in units.typed_in if each[0] in held or each[0] not in before)
    return replace(units, typed_in=typed, held=tuple(held.items()))


def _as_held(typed: Dimension) -> str:
    counts = "years" if typed.is_time else MONEY if typed.counts == MONEY else ""
    return str(Dimension(counts, (), "years" if typed.period else ""))


def _texts_in(value: Any) -> list[str]:
    """The texts in a value, a sequence or a table of bounds."""
    if isinstance(value, str):
        # SciPy's distributions take plain numbers, and their keywords could pass for units.
        return [] if value.lstrip().casefold().startswith("scipy.") else value.split(":")
    if isinstance(value, int | float | None):
        return []
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if isinstance(value, Mapping):
        value = [*value.values()]
    elif kind in ("O", "U", "T"):
        import numpy as np

        value = np.ravel(value).tolist()
    if not isinstance(value, list | tuple) or set(map(type, value)) <= {int, float}:
        return []
    return list(dict.fromkeys(text for each in value for text in _texts_in(each)))


def _currency(known: str, texts: list[tuple[str, str]]) -> str:
    """The currency that is typed first, unless that is only another spelling of the `known` one."""
    named = [(name, sign) for name, text in texts if (sign := currency_in(text))]
    if not named:
        return known
    first_name, first = named[0]
    others = [(f"{name} is", sign) for name, sign in named]
    others += [("the other figures are", known)] if known else []
    for subject, sign in others:
        if not _may_be_same(first, sign):
            warn(
                f"{first_name} is in {first}, but {subject} in {sign}. No currency is converted, "
                f"and all money is shown in {first}. Use one currency, or set currency."
            )
            return first
    return known or first


def _may_be_same(one: str, other: str) -> bool:
    return one == other or bool(currencies_in(one) & currencies_in(other))


def settings_to_restore(units: Units, relearnt: Units) -> dict[str, str]:
    """The settings that `units` need, beyond what their typed values say, which is `relearnt`."""
    settings = {}
    if units.time_unit or units.time != relearnt.time:
        settings["time_unit"] = units.time
    if units.currency != relearnt.currency:
        settings["currency"] = units.currency
    return settings
