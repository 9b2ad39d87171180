"""The options of a fit of demand, and the checks that need no file."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from accjax._errors import InputError
from accjax.files import parse_values
from accjax.scenario import read_values


class FitOptions(NamedTuple):
    """The arguments of `fit_demand` that say how to read the sales. Its docstring explains them."""

    price: str
    quantity: str
    takings: str | None
    period: Any
    age: str | None
    shelf_life: Any
    by: list[str]
    date: str | None
    date_order: str | None
    controls: list[str]
    stock_out: str | None
    usual_cycle: Any
    pool: str | bool | None
    skip_breaks: bool
    keep_markdowns: bool
    decimal: str | None
    encoding: str | None
    sheet: str | None

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "FitOptions":
        given = {name: arguments[name] for name in cls._fields}
        for name in ("by", "controls"):
            given[name] = column_names(name, given[name])
        return cls(**given)

    def cycle_of_all(self) -> float | None:
        """The usual cycle in years. None if there is none, or if it names a column."""
        cycle = self.usual_cycle
        if isinstance(cycle, str):
            starts_with_a_number = re.match(r"\s*[-+.\d]", cycle)
            if not starts_with_a_number:
                return None
            cycle = parse_values("cycle_time", [cycle])[0]
        return None if cycle is None else _positive_years("usual_cycle", cycle)

    def held_shelf_life(self) -> float | None:
        """In years. None if it is to be fitted, or plays no part."""
        if self.age is not None and self.usual_cycle is not None:
            raise InputError(
                "usual_cycle stands in for a column of stock age. Give only one of them."
            )
        if self.shelf_life is None:
            return None
        if self.age is None and self.usual_cycle is None:
            raise InputError(
                "shelf_life needs a column of stock age (age=, --age) or a usual cycle to act on."
            )
        return _positive_years("shelf_life", self.shelf_life)


def column_names(option: str, given: Any) -> list[str]:
    """None, one name or several, as a list without repeats."""
    if given is None:
        return []
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    names = list(given) if is_several else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            f"{option} is {given!r:.60}, but must be a column's name, or a list of them."
        )
    return list(dict.fromkeys(names))


def _positive_years(option: str, value: Any) -> float:
    years = read_values("shelf_life", value)
    if years is None or years.ndim or not years > 0:
        raise InputError(
            f"{option} is {value!r:.60}, but must be a time above 0, such as '12 days'."
        )
    return float(years)
