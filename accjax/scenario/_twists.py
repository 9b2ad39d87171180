"""The tables [own], [formulas] and [choose], checked."""

import math
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from accjax._errors import InputError
from accjax.scenario._results import FORMAT_3_RESULTS, RESULTS
from accjax.scenario._table import (
    FORMAT_3_FIELDS,
    LAWS,
    NAMES,
    SYMBOLS,
    canonical_name,
    numeric_name,
)
from accjax.scenario.formulas import Formula, formula_for, is_name
from accjax.scenario.units._pairs import typed_pair, without_whole

TABLES = ("own", "formulas", "choose")
MOST_CHOSEN, _LONGEST_NAME = 6, 64
# Beyond this, floats no longer tell neighbouring whole numbers apart in every sum.
_LARGEST_WHOLE = 1e15
_EXAMPLES = {
    "own": '{"advertising": 0}',
    "formulas": '{"overhead": "advertising"}',
    "choose": '{"advertising": (0, 20000)}',
}
# Attributes of a scenario and of its parameters, and further inputs of programs.
_USED_BY_ACCJAX = (
    "replace to_dict parameters numbers choices tree_flatten_with_keys tree_unflatten priced "
    "variant inf"
)
# Labels and columns of studies and plans, beside which a chosen parameter would stand.
_BESIDE_RESULTS = (
    "candidate output parameter value step trend at_base payment carbon cycle_days shortage_days "
    "gain current_profit note notes cash_flows scenario"
)
# The other functions, pi and the names of format 3 are not reserved, since stored scenarios may
# use them.
_RESERVED_FUNCTIONS = ("exp", "log", "sqrt", "abs", "min", "max", "where")
_WORDS = (
    dict.fromkeys([*TABLES, *_USED_BY_ACCJAX.split()], "a word that accjax uses")
    | dict.fromkeys(_RESERVED_FUNCTIONS, "a function")
    | dict.fromkeys(RESULTS.keys() - FORMAT_3_RESULTS, "a result")
    | dict.fromkeys({*NAMES} - {*FORMAT_3_FIELDS}, "a built-in name")
    | {"age": "the age of the stock"}
)
_SYMBOLS = SYMBOLS | {result.symbol: name for name, result in RESULTS.items() if result.symbol}
_DECISIONS = {"S": "price", "T": "cycle_time", "Q": "order_quantity"}
_DECISIONS |= {name: name for name in _DECISIONS.values()}


class WholeRange(tuple[float, float]):
    """The bounds of a chosen parameter that takes only whole numbers."""

    __slots__ = ()

    def as_table(self) -> dict[str, Any]:
        """As a file has it."""
        return {"from": self[0], "to": self[1], "whole": True}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WholeRange) and tuple(self) == tuple(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((*self, "whole"))

    def __repr__(self) -> str:
        return repr(self.as_table())


def single_number(name: str, value: Any) -> float:
    if type(value) in (int, float):
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    if value is not None and not getattr(value, "ndim", 0):
        from accjax.scenario.units import read_values

        number = read_values(name, value)
        if number is not None and number.ndim == 0:
            return float(number)
    raise InputError(f"{name} is {value!r}, but must be a single number.")


def checked_own(table: Any) -> dict[str, float]:
    own = {name: single_number(name, value) for name, value in _entries("own", table, own_name)}
    folded: dict[str, str] = {}
    for name in own:
        # Each may name a folder of a store.
        if folded.setdefault(name.casefold(), name) != name:
            raise InputError(f"own: {folded[name.casefold()]} and {name} differ only by case.")
    return own


def own_name(key: object) -> str:
    name = unicodedata.normalize("NFKC", key) if isinstance(key, str) else ""
    is_one_word = len(str(key)) <= _LONGEST_NAME and is_name(str(key))
    if not is_one_word or not name.isidentifier() or name.startswith("_"):
        raise InputError(
            f"{key!r:.80} cannot name a parameter. Start with a letter, and go on with up to "
            f"{_LONGEST_NAME} letters, digits and _."
        )
    taken = f"the symbol of {_SYMBOLS[name]}" if name in _SYMBOLS else _WORDS.get(name.casefold())
    if taken:
        raise InputError(f"{name} is already {taken}. Give your own parameter another name.")
    return name


def checked_formulas(table: Any, own: Collection[str]) -> dict[str, Callable[..., Any]]:
    def target(key: object) -> str:
        if (decision := _DECISIONS.get(str(key))) and key not in own:
            raise InputError(
                f"{key} is always chosen, so it has no formula. To set it, give min_{decision} and "
                f"max_{decision} the same formula."
            )
        return str(key) if key in LAWS else numeric_name(key, own)

    entries = _entries("formulas", table, target)
    return {name: checked_formula(name, value, own) for name, value in entries}


def checked_formula(target: str, value: object, own: Collection[str]) -> Callable[..., Any]:
    if isinstance(value, Formula):
        value = value.text
    if callable(value):
        return value
    if type(value) in (int, float):
        value = repr(single_number(target, value))
    if not isinstance(value, str):
        raise InputError(f"The formula for {target} is {value!r:.80}, but must be text.")
    return formula_for(target, str(value), own)


def require_choosable(key: object) -> None:
    if key in _BESIDE_RESULTS.split():
        raise InputError(f"{key} would be a result, but studies use that word. Rename it.")
    if key in _DECISIONS.values():
        raise InputError(f"{key} is always chosen. To bound it, set min_{key} and max_{key}.")


def checked_choose(table: Any, own: Collection[str]) -> dict[str, tuple[float, float]]:
    def chosen(key: object) -> str:
        require_choosable(key if key in own else _DECISIONS.get(str(key), key))
        return numeric_name(key, own)

    choose = {name: _range(name, value) for name, value in _entries("choose", table, chosen)}
    if len(choose) > MOST_CHOSEN:
        raise InputError(f"choose has {len(choose)} parameters, but {MOST_CHOSEN} is the most.")
    return choose


def range_parts(name: str, table: Mapping[Any, Any]) -> tuple[list[Any], bool]:
    """The two bounds of a range that is written as a table, and whether it is whole."""
    if not {"from", "to"} <= set(table) <= {"from", "to", "whole"}:
        example = "{ from = 1, to = 40, whole = true }"
        raise InputError(f"{name} is {dict(table)!r:.80}, but must be such as {example}.")
    is_whole = table.get("whole", False)
    if not isinstance(is_whole, bool):
        raise InputError(f"{name}: whole is {is_whole!r:.80}, but must be true or false.")
    return [table["from"], table["to"]], is_whole


def _range(name: str, value: Any) -> tuple[float, float]:
    value, is_whole = (
        without_whole(value) if isinstance(value, str) else (value, isinstance(value, WholeRange))
    )
    if isinstance(value, Mapping):
        try:
            value, is_whole = range_parts(name, value)
        except InputError as error:
            raise InputError(f"choose: {error}") from None
    low, high = _bounds(name, value)
    if not is_whole:
        return low, high
    stated = f"choose: {name} is [{low:.10g}, {high:.10g}]"
    if math.ceil(low) > high:
        raise InputError(f"{stated}, which holds no whole number.")
    if max(-low, high) > _LARGEST_WHOLE:
        raise InputError(f"{stated}, but whole numbers must stay within {_LARGEST_WHOLE:.0e}.")
    return WholeRange((low, high))


def _bounds(name: str, value: Any) -> tuple[float, float]:
    value = typed_pair(name, value)
    is_pair = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    if not is_pair or len(value) != 2:
        raise InputError(
            f"choose: {name} is {value!r:.80}, but must be two bounds: [low, high]. For whole "
            "numbers, write a table such as { from = 1, to = 40, whole = true }."
        )
    low, high = (single_number(name, bound) for bound in value)
    stated = f"choose: {name} is [{low:.10g}, {high:.10g}]"
    if not math.isfinite(high - low):
        raise InputError(f"{stated}, but both bounds must be finite.")
    if low > high:
        raise InputError(f"{stated}, but the lower bound must come first.")
    if name == "fixed_price" and low <= 0:
        raise InputError(f"{stated}, but a price must be above 0.")
    return low, high


def _entries(title: str, table: Any, name_of: Callable[[object], str]) -> Iterator[tuple[str, Any]]:
    if not isinstance(table, Mapping | None):
        raise InputError(f"{title} is {table!r:.80}, but must be such as {_EXAMPLES[title]}.")
    try:
        yield from by_name(table or {}, name_of).items()
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def by_name(
    values: Mapping[Any, Any], name_of: Callable[[object], str] = canonical_name
) -> dict[str, Any]:
    spelled: dict[str, Any] = {}
    for key in values:
        name = name_of(key)
        if name in spelled:
            raise InputError(f"{name} is given twice, as {spelled[name]!r} and {key!r}.")
        spelled[name] = key
    return {name: values[key] for name, key in spelled.items()}
