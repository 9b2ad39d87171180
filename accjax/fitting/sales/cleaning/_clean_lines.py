"""From lines as they were typed to lines in units and unit prices."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, find_column
from accjax.fitting._arrays import Codes, Floats
from accjax.fitting._columns import labels_in
from accjax.fitting.sales._groups import Groups
from accjax.fitting.sales._header_meanings import names_discount
from accjax.fitting.sales._options import column_names
from accjax.fitting.sales._rows import Notes, SalesRows
from accjax.fitting.sales._stated_units import minor_currency_unit
from accjax.fitting.sales.cleaning._data_errors import data_error_warnings, require_one_unit
from accjax.fitting.sales.cleaning._price_mix import without_price_mix
from accjax.fitting.sales.cleaning._takings import with_unit_prices
from accjax.fitting.sales.reading._lines import RawLines
from accjax.fitting.sales.reading._source import Source


@dataclass(frozen=True)
class CleanLines:
    """Lines whose prices can be averaged over a period. Markdowns are no longer among them."""

    source: Source
    groups: Groups
    rows: SalesRows
    # The columns that no option names, and that do not explain the prices either.
    unused: list[Column]
    notes: Notes


def clean_lines(raw: RawLines) -> CleanLines:
    source, notes = raw.source, raw.notes
    require_one_unit(source, raw.rows)
    rows = with_unit_prices(source, raw.rows, notes)
    notes.warnings.extend(data_error_warnings(source.table, rows, raw.keys))
    notes.assumptions.extend(_assumptions_about_prices(source))
    rows, markdowns, explaining = without_price_mix(source, rows, notes)

    groups = Groups(raw.keys, markdowns=markdowns)
    groups = replace(
        groups, pool=_pools(source, rows, groups), usual_cycle=_usual_cycles(raw, rows, groups)
    )
    unused = [column for column in source.unused if column not in explaining]
    return CleanLines(source, groups, rows, unused, notes)


def _assumptions_about_prices(source: Source) -> list[str]:
    header = source.figures["price"].header
    assumptions = [
        f"{header!r} is taken as what was paid, so {column.header!r} is not taken off it."
        for column in source.unused
        if names_discount(column.header)
    ]
    if unit := minor_currency_unit(header):
        assumptions.append(f"{header!r} is in {unit}, so it is divided by 100.")
    return assumptions


def _pools(source: Source, rows: SalesRows, groups: Groups) -> Codes | None:
    """Each group's pool. Groups whose cells are all empty make a pool of their own."""
    pool = source.options.pool
    if pool is None or pool is False:
        return None
    if not groups.keys:
        raise InputError("pool needs products to pool. Name their column with --by (by=).")
    pools = np.zeros(len(groups), np.intp)
    if pool is True or (pool == "all" and not source.has_column("all")):
        return pools
    column = find_column(source.table, column_names("pool", pool)[0])
    pool_of_row = labels_in(column)[0][rows.table_row] + 1
    np.maximum.at(pools, rows.group, pool_of_row)
    disagreeing = np.flatnonzero((pool_of_row > 0) & (pool_of_row != pools[rows.group]))
    if disagreeing.size:
        row = disagreeing[0]
        raise InputError(
            f"{source.table.at(rows.table_row[row])}: {groups.name(rows.group[row])} has more "
            f"than one {pool}, but can be in one pool only. Mend that, or add it to --by (by=)."
        )
    return pools


def _usual_cycles(raw: RawLines, rows: SalesRows, groups: Groups) -> Floats | None:
    """Each group's time between deliveries: the one for all, or the median of its lines."""
    if raw.source.cycle_of_all is not None:
        return np.full(len(groups), raw.source.cycle_of_all)
    if raw.usual_cycle is None:
        return None
    cycles = pd.Series(raw.usual_cycle[rows.table_row])
    return np.asarray(cycles.where(cycles > 0).groupby(rows.group).median(), float)
