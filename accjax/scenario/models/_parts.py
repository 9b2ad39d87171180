"""The tables of a model, checked for their form and made plain: text, floats, lists and dicts."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from accjax.scenario.models._errors import Place
from accjax.scenario.models._statements import checked_name

MOST_DECISIONS, MOST_PARAMETERS, MOST_CONSTRAINTS, LONGEST_LABEL = 8, 200, 32, 200
_MOST_LABELS = 1000

Bound = float | str
Entry = TypeVar("Entry")


class Range(NamedTuple):
    """A decision's bounds as they were given."""

    low: Bound
    high: Bound
    is_whole: bool

    def plain(self) -> list[Bound] | dict[str, Bound | bool]:
        if self.is_whole:
            return {"from": self.low, "to": self.high, "whole": True}
        return [self.low, self.high]


def checked_parameters(table: Any) -> dict[str, float]:
    return _checked_table("parameters", table, _parameter, MOST_PARAMETERS, '{"K": 40}')


def checked_decisions(table: Any) -> dict[str, Range]:
    decisions = _checked_table("decisions", table, _range, MOST_DECISIONS, '{"T": [0.01, 2]}')
    if not decisions:
        raise Place("decisions").error("There is none. Give at least one, such as T = [0.01, 2].")
    return decisions


def checked_constraints(table: Any) -> dict[str, str]:
    return _checked_table("constraints", table, _text, MOST_CONSTRAINTS, '{"shelf": "Q <= W"}')


def checked_labels(table: Any) -> dict[str, str]:
    return _checked_table("labels", table, _label, _MOST_LABELS, '{"T": "cycle time (years)"}')


def checked_units(table: Any) -> dict[str, str]:
    return _checked_table("units", table, _label, _MOST_LABELS, '{"T": "years"}')


def _checked_table(
    part: str, table: Any, checked: Callable[[Any, Place], Entry], most: int, example: str
) -> dict[str, Entry]:
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise Place(part).error(f"This is {table!r:.80}, but must be a table such as {example}.")
    if len(table) > most:
        raise Place(part).error(f"There are {len(table)}, but {most} is the most.")
    entries: dict[str, Entry] = {}
    for key, value in table.items():
        place = Place(part, str(key)[:80])
        name = checked_name(key, place)
        if name in entries:
            raise place.error(f"{name} is given twice.")
        entries[name] = checked(value, place)
    return entries


def _finite_number(value: Any, place: Place, wanted: str) -> float:
    number = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(number, bool) or not isinstance(number, Real):
        raise place.error(f"{value!r:.80} is not {wanted}")
    try:
        if math.isfinite(number):
            return float(number)
    except OverflowError:
        raise place.error("This number is too large.") from None
    raise place.error(f"This is {number}, but must be finite.")


def _parameter(value: Any, place: Place) -> float:
    wanted = (
        "a plain number. A formula goes among the equations. To type a unit, say under [units] "
        f'which one the equations use, as in {place.entry} = "years".'
    )
    return _finite_number(value, place, wanted)


def _range(value: Any, place: Place) -> Range:
    is_whole = False
    if isinstance(value, Mapping):
        if not {"from", "to"} <= set(value) <= {"from", "to", "whole"}:
            raise place.error("Write such as { from = 1, to = 40, whole = true }.")
        is_whole = value.get("whole", False)
        if not isinstance(is_whole, bool):
            raise place.error(f"whole is {is_whole!r:.80}, but must be true or false.")
        value = value["from"], value["to"]
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    if not is_list or len(value) != 2:
        raise place.error(f"This is {value!r:.80}, but must be two bounds: [low, high].")
    low, high = (_bound(end, place) for end in value)
    return Range(low, high, is_whole)


def _bound(value: Any, place: Place) -> Bound:
    if isinstance(value, str):
        return str(value)
    return _finite_number(value, place, "a number or a formula.")


def _text(value: Any, place: Place) -> str:
    if not isinstance(value, str):
        raise place.error(f"This is {value!r:.80}, but must be text.")
    return str(value)


def _label(value: Any, place: Place) -> str:
    text = _text(value, place)
    if len(text) > LONGEST_LABEL:
        raise place.error(f"A label may have {LONGEST_LABEL} characters.")
    return text
