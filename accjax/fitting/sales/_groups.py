"""How rows of sales belong together.

A group is a combination of the `by` columns, and gets a curve of its own. A series is the part of a
group that has one row in each period: the whole group, or one of its stores if those are a control.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax.fitting._arrays import Codes, Floats, combined_codes
from accjax.fitting.sales._calendar import ONE_DAY
from accjax.fitting.sales._header_meanings import names_product, names_promotion, names_store
from accjax.fitting.sales._rows import Control, SalesRows

# Levels sell side by side if an average day has more of them than this. A lower figure would
# split a series where the weather changes at noon, and a higher one would merge small stores.
_LEVELS_A_DAY = 1.25


class GroupKey(NamedTuple):
    """A `by` column: its labels, and which of them each group has."""

    name: str
    labels: pd.Index
    of_group: Codes

    def of_groups(self, groups: Codes) -> "GroupKey":
        """For these groups alone, without the labels that none of them has."""
        used, of_group = np.unique(self.of_group[groups], return_inverse=True)
        return GroupKey(self.name, self.labels[used], of_group)


class MarkdownSales(NamedTuple):
    """For each group, the markdowns' share of its units, and their average price."""

    share: Floats
    price: Floats


@dataclass(frozen=True)
class Groups:
    """What is known of each group before it is fitted."""

    keys: list[GroupKey]
    pool: Codes | None = None
    usual_cycle: Floats | None = None
    markdowns: MarkdownSales | None = None

    def __len__(self) -> int:
        return len(self.keys[0].of_group) if self.keys else 1

    def name(self, group: int) -> str:
        return " / ".join(str(key.labels[key.of_group[group]]) for key in self.keys)


def parallel_controls(rows: SalesRows) -> list[Control]:
    """The controls whose levels sell at the same time, as stores do and kinds of weather do not."""
    assert rows.moment is not None
    categorical = [
        control
        for control in rows.controls
        if control.has_levels and not names_promotion(control.name)
    ]

    def is_so_named(control: Control) -> bool:
        return names_store(control.name) or names_product(control.name)

    parallel = [control for control in categorical if is_so_named(control)]
    for control in categorical:
        if is_so_named(control):
            continue
        day = ONE_DAY.number(rows.moment)
        cells = combined_codes(rows.group, day - day.min(), *(each.values for each in parallel))
        if combined_codes(cells, control.values).max() > _LEVELS_A_DAY * cells.max():
            parallel.append(control)
    return parallel


def series_of(rows: SalesRows, parallel: list[Control]) -> Codes:
    if not parallel:
        return rows.group
    return combined_codes(rows.group, *(control.values for control in parallel))
