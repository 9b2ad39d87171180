"""Rows of sales as a structure of arrays, and the notes that travel with them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.files import Moments
from accjax.fitting._arrays import Codes, Flags, Floats


class ControlKind(Enum):
    # A categorical variable, with a fixed effect for each level.
    LEVELS = "levels"
    # A number that is 0 in an ordinary period, such as a promotion's depth.
    FLAG = "flag"
    # Any other number. An ordinary period has its usual values.
    SLOPE = "slope"


@dataclass
class Control:
    """A control variable: something besides price that moves sales."""

    name: str
    kind: ControlKind
    # Codes for levels. Otherwise numbers, with NaN for a gap.
    values: NDArray[Any]

    @property
    def has_levels(self) -> bool:
        return self.kind == ControlKind.LEVELS

    def take(self, rows: Any) -> "Control":
        return replace(self, values=self.values[rows])


@dataclass
class SalesRows:
    """Lines of a till, or periods. Times are in years, and NaN marks a gap."""

    # The position in the user's table. For a sum of lines, that of the first.
    table_row: Codes
    group: Codes
    price: Floats
    quantity: Floats
    # The time on sale that the row covers.
    length: Floats
    # The stock's age at the start of that time.
    age: Floats | None = None
    sold_out: Flags | None = None
    controls: list[Control] = field(default_factory=list)
    # The store, where there are several with opening times of their own.
    store: Codes | None = None
    moment: Moments | None = None
    # The number of the period that `moment` lies in.
    period: Codes | None = None
    # The calendar time that the row stands for, with its share of the closing times.
    calendar_length: Floats | None = None

    def __len__(self) -> int:
        return len(self.table_row)

    def take(self, rows: Any) -> "SalesRows":
        """The rows that an index, a mask or a slice selects."""
        members = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays = {
            name: values[rows] for name, values in members.items() if isinstance(values, np.ndarray)
        }
        return replace(self, controls=[each.take(rows) for each in self.controls], **arrays)


@dataclass
class Notes:
    """What the user is told about the reading of their file."""

    # Names a row of the table as the user knows it.
    place_of: Callable[[int], str]
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    rows_left_out: int = 0

    def leave_out(
        self, rows: SalesRows, reasons: Mapping[str, Flags], what: str = "rows"
    ) -> SalesRows:
        """The rows to which no reason applies. Each other is counted under its first reason."""
        is_left_out = np.zeros(len(rows), bool)
        for reason, applies in reasons.items():
            if not applies.any():
                continue
            newly = np.flatnonzero(applies & ~is_left_out)
            if newly.size:
                self.warnings.append(
                    f"Left out {newly.size:,} of {len(rows):,} {what} with {reason} (first: "
                    f"{self.place_of(rows.table_row[newly].min())})."
                )
                is_left_out |= applies
        if is_left_out.all():
            raise InputError(" ".join(["No row is usable.", *self.warnings]))
        self.rows_left_out += int(is_left_out.sum())
        return rows.take(~is_left_out) if is_left_out.any() else rows
