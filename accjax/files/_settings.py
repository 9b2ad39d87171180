"""Reads names and values as people type them, in a scenario file or after --set.

Besides plain parameters, a scenario has three tables: [own] for the user's own parameters,
[formulas] for parameters that depend on others, and [choose] for those that are optimised.
"""

import math
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from accjax._errors import InputError, warn
from accjax.files.headers._names import choice_named, parameter_named, recognise, squashed
from accjax.scenario import (
    ALL_FIELDS,
    CHOICES,
    LIST_FIGURES,
    ORDER_SETTINGS,
    PLAIN,
    SETTINGS,
    TABLES,
    UNITS,
    changed,
    doubt_about,
    learnt,
    own_name,
    range_parts,
    require_choosable,
    says_no_value,
    unit_parts,
    with_own_names,
    without_whole,
)

Entries = list[tuple[str, Any]]
_IN_TABLE = re.compile(rf"\s*({'|'.join(TABLES)})\s*\.\s*(.*)", re.IGNORECASE | re.DOTALL)
_SETTING_SPELLED = {squashed(name): name for name in SETTINGS}


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the place in front of any complaint about input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def typed_values(
    entries: Iterable[tuple[str, Any]], base: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The keywords for a `Scenario`: those of `base`, changed by these typed entries.

    A key such as `own.reach` is one entry of a table. If anything has a unit, the keywords hold
    the `Units` too, under the key `UNITS`.
    """
    tables: dict[str, Entries] = {title: [] for title in ("", *TABLES)}
    units = (base or {}).get(UNITS, PLAIN)
    for key, value in entries:
        if key == UNITS:
            units = value
            continue
        found = _IN_TABLE.fullmatch(key)
        tables[found[1].casefold() if found else ""].append((found[2] if found else key, value))
    with naming("own"):
        new = [own_name(key) for key, _ in tables["own"]]
    own = dict((base or {}).get("own", {})) | dict.fromkeys(new)
    settings = _take_settings(tables, own)
    named = list(_named(tables[""] + tables["own"], own))
    plain = {name: _typed_value(name, unit, value, own) for name, unit, value in named}
    own |= {name: plain.pop(name) for name in own if name in plain}
    values = changed(base or {}, plain | {"own": own})
    with naming("choose"):
        for key, _ in tables["choose"]:
            require_choosable(key)
    for title, read in (("formulas", _formula), ("choose", _range)):
        with naming(title):
            given = {name: read(name, unit, v) for name, unit, v in _named(tables[title], own)}
        table = {**values.get(title, {}), **given}
        values = changed(values, {title: {n: v for n, v in table.items() if v is not None}})
    named += _named(tables["choose"], own)
    # A value's own unit comes last, since it overrules that of its key.
    typed = [(name, [unit, value]) for name, unit, value in named if name not in CHOICES]
    units = with_own_names(learnt(units, typed, settings), own)
    values = {name: value for name, value in values.items() if name not in TABLES or value}
    values.pop(UNITS, None)
    return values if units.is_plain else values | {UNITS: units}


def _take_settings(tables: dict[str, Entries], own: Collection[str]) -> dict[str, Any]:
    """Removes `time_unit` and `currency`, also from a table at whose end they were added."""
    settings = {}
    for title in ("", "formulas", "choose"):
        for key, value in list(tables[title]):
            name = _SETTING_SPELLED.get(squashed(key))
            if name is None or any(squashed(each) == squashed(key) for each in own):
                continue
            if name in settings:
                raise InputError(f"{name} is given twice.")
            settings[name] = value
            tables[title].remove((key, value))
    return settings


def list_values(
    entries: Iterable[tuple[str, Any]], own: Collection[str] = ()
) -> tuple[dict[str, Any], Entries]:
    """The figures that only a list of products takes, and the other entries."""
    entries = list(entries)
    declared = (_IN_TABLE.fullmatch(key) for key, _ in entries)
    own = [*own, *(found[2] for found in declared if found and found[1].casefold() == "own")]
    spellings = {
        squashed(name): name for name in (*LIST_FIGURES, *ORDER_SETTINGS) if name not in own
    }
    if "current_cycle_time" not in own:
        spellings["currentcycle"] = "current_cycle_time"
    values, others = dict[str, Any](), Entries()
    for key, value in entries:
        # The last word of delivery_days is no unit.
        name, unit = recognise(key, spellings) or (spellings.get(squashed(key), ""), "")
        if not name:
            others.append((key, value))
        elif name in values:
            raise InputError(f"{name} is given twice.")
        elif name in ORDER_SETTINGS:
            typed = "; ".join(map(str, value)) if isinstance(value, list | tuple) else value
            values[name] = f"{typed} {unit}".strip()
        else:
            values[name] = _number(name, unit, value)
    return values, others


def _named(entries: Entries, own: Collection[str]) -> Iterator[tuple[str, str, Any]]:
    """Each entry's parameter, the unit that its key states, and its value. None may come twice."""
    spelled: dict[str, str] = {}
    for key, value in entries:
        name, unit = parameter_named(key, own)
        if name in spelled:
            raise InputError(f"{name} is given twice, as {spelled[name]!r} and {key!r}.")
        spelled[name] = key
        yield name, unit, value


def _is_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().casefold() == "none"


def _formula(name: str, unit: str, value: Any) -> Any:
    if unit:
        raise InputError(
            f"A formula gives {name} in years, fractions and yearly rates, not {unit}."
        )
    return None if _is_none(value) else value


def _range(name: str, unit: str, value: Any) -> list[float] | dict[str, Any] | None:
    """Two bounds, or a table of them that asks for whole numbers. None takes the choice away."""
    if _is_none(value):
        return None
    is_whole = False
    if isinstance(value, str) and value.lstrip().startswith("{"):
        # A table that does not parse gets the advice on bounds.
        with suppress(tomllib.TOMLDecodeError):
            value = tomllib.loads(f"range = {value}")["range"]
    if isinstance(value, Mapping):
        value, is_whole = range_parts(name, value)
    elif isinstance(value, str):
        value, is_whole = without_whole(value)
    low, high = _bounds(name, unit, value)
    if not is_whole:
        return [low, high]
    if name in ALL_FIELDS and ALL_FIELDS[name].kind == "time" and high < 1:
        raise InputError(
            f"{name} is in years, and so would its whole numbers be. For whole days, choose an "
            f'own parameter, and write the formula {name} = "days / 365".'
        )
    return {"from": low, "to": high, "whole": True}


def _bounds(name: str, unit: str, value: Any) -> list[float]:
    ends = value
    if isinstance(value, str):
        listed = re.fullmatch(r"\s*\[(.*)\]\s*", value)
        ends = listed[1].split(",") if listed else value.split(":")
    if name in CHOICES:
        raise InputError(f"{name} is a choice, not a number. Compare its values in a sweep.")
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(
            f"{name} is {value!r:.80}, but must be two bounds: [LOW, HIGH] or LOW:HIGH. "
            "For whole numbers, write LOW:HIGH:whole."
        )
    if any(isinstance(end, str) for end in ends):
        from accjax.scenario import parse_range

        return parse_range(name, [*map(str, ends)], unit)
    return [_number(name, unit, end) for end in ends]


def _typed_value(name: str, unit: str, value: Any, own: Collection[str]) -> Any:
    if name in CHOICES:
        return choice_named(name, value)
    if says_no_value(name, value) or (name == "fixed_price" and value is None):
        return None
    try:
        return _number(name, unit, value)
    except InputError as error:
        if not (isinstance(value, str) and (value in own or re.search(r"[*^+]|\w\(", value))):
            raise
        raise InputError(
            f'{error} A formula goes under [formulas], or in --set "formulas.{name}=...".'
        ) from None


def _number(name: str, unit: str, value: Any) -> float:
    if isinstance(value, str):
        from accjax.files.cells._phrases import parse_values

        return parse_values(name, [value], unit)[0]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} is {value!r}, but must be a number.")
    parts = unit_parts(name, unit)
    number = float(str(value))
    if not parts and (doubt := doubt_about(name, number)):
        warn(doubt)
    top, bottom = math.prod(parts.values()).as_integer_ratio()
    return number * top / bottom
