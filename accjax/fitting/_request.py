"""The options of a fit of demand."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from accjax._errors import InputError
from accjax.files import parse_values
from accjax.scenario import in_own_units


class Request(NamedTuple):
    """The arguments of `fit_demand`."""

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
    decimal: str | None
    encoding: str | None
    sheet: str | None


def names_in(option: str, given: Any) -> list[str]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    names = [] if given is None else [*given] if is_many else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            f"{option} is {given!r:.60}, but must be a column's name, or a list of them."
        )
    return [*dict.fromkeys(names)]


def _years(name: str, value: Any) -> float:
    years = in_own_units("shelf_life", value)
    if years is None or years.ndim or not years > 0:
        raise InputError(
            f"{name} is {value!r:.60}, but must be a number of years or a time delta, above 0."
        )
    return float(years)


def one_cycle(cycle: Any) -> float | None:
    """None if there is none, or if it names a column."""
    if isinstance(cycle, str):
        if not re.match(r"\s*[-+.\d]", cycle):
            return None
        cycle = parse_values("cycle_time", [cycle])[0]
    return None if cycle is None else _years("usual_cycle", cycle)


def held_shelf_life(request: Request) -> float | None:
    if request.age is not None and request.usual_cycle is not None:
        raise InputError("usual_cycle stands in for a column of stock age. Give only one of them.")
    if request.shelf_life is None:
        return None
    if request.age is None and request.usual_cycle is None:
        raise InputError(
            "shelf_life needs a column of stock age (age=, --age) or a usual cycle to act on."
        )
    return _years("shelf_life", request.shelf_life)
