"""Rows of sales as arrays, and what is said about them along the way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from accjax._errors import InputError
from accjax.files import Moments
from accjax.fitting._controls import Control
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Flags


@dataclass
class Sales:
    """Times are in years, and NaN marks a gap."""

    row: Codes  # in the user's table
    group: Codes
    price: Floats
    quantity: Floats
    length: Floats
    age: Floats | None
    sold_out: Flags | None
    controls: list[Control]
    # The store, where the groups name one.
    shop: Codes | None = None
    moment: Moments | None = None
    period: Codes | None = None
    # The calendar time that a row stands for, with its share of the closing times.
    calendar_length: Floats | None = None

    def take(self, rows: Any) -> "Sales":
        every = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays = {name: v[rows] for name, v in every.items() if isinstance(v, np.ndarray)}
        return replace(self, controls=[each.take(rows) for each in self.controls], **arrays)


@dataclass
class Remarks:
    """`doubts` are warned of, and `assumptions` only noted. `at` names a row as the user does."""

    at: Callable[[int], str]
    doubts: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    left_out: int = 0

    def without(self, sales: Sales, reasons: Mapping[str, Flags], what: str = "rows") -> Sales:
        """Leave out rows, and count each under its first reason."""
        dropped = np.zeros(len(sales.row), bool)
        for reason, rows in reasons.items():
            if rows.any() and (new := np.flatnonzero(rows & ~dropped)).size:
                self.doubts.append(
                    f"Left out {new.size:,} of {len(dropped):,} {what} with {reason} (first: "
                    f"{self.at(sales.row[new].min())})."
                )
                dropped |= rows
        if dropped.all():
            raise InputError(" ".join(["No row is usable.", *self.doubts]))
        self.left_out += int(dropped.sum())
        return sales.take(~dropped) if dropped.any() else sales
