"""Slips that spoil a fit: mixed units, a wild figure, lines pasted twice, a name spelt two ways."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, Table
from accjax.fitting import _headers
from accjax.fitting._calendar import ONE_DAY
from accjax.fitting._columns import labels_in
from accjax.fitting._records import Sales
from accjax.fitting._runs import Codes, sum_by
from accjax.fitting._units import in_any_unit
from accjax.scenario import currencies_in, measure_in

_ROWS_TRIED = 20_000
_FEWEST_TO_JUDGE = 30
# As multiples of the mean of a group's other rows.
_WILD_QUANTITY, _WILD_PRICE = 30, 8
# So many different lines all come in pairs by chance once in a billion times.
_FEWEST_PAIRS = 30


def require_one_unit(
    table: Table, sales: Sales, columns: dict[str, Column], unused: list[Column]
) -> None:
    """Nothing is converted, so each group must keep to one currency and one measure."""
    tried = slice(None, None, len(sales.row) // _ROWS_TRIED + 1)
    rows, groups = sales.row[tried], sales.group[tried]
    stated = []
    for name in ("price", "quantity"):
        parsed = in_any_unit(columns[name]).part(rows).parse(name, "", ".", False)
        stated.append((columns[name], np.broadcast_to(parsed.unit_codes, len(rows)), parsed.units))
    for column in (each for each in unused if _headers.names_unit(each.header)):
        codes, labels = labels_in(column.part(rows))
        stated.append((column, codes, [*map(str, labels), ""]))
    for column, codes, units in stated:
        moneys = [currencies_in(unit) for unit in units]
        measures = [frozenset(filter(None, [measure_in(unit)])) for unit in units]
        for meanings in (moneys, measures):
            if clash := _clash(groups, codes, meanings):
                first, second = (units[codes[at]].strip() for at in clash)
                raise InputError(
                    f"{table.at(rows[clash[1]])}: {column.header!r} has {second!r} here, but "
                    f"{first!r} in row {table.rows[rows[clash[0]]]}, and neither is converted. "
                    "State them in one unit, or fit them apart by a column that tells them apart."
                )


def _clash(groups: Codes, codes: Codes, meanings: list[frozenset[str]]) -> tuple[int, int] | None:
    """Two rows of one group whose units cannot be the same."""
    if not any(meanings) or reduce(frozenset.intersection, filter(None, meanings)):
        return None
    first: dict[int, int] = {}
    for at, (group, code) in enumerate(zip(groups.tolist(), codes.tolist(), strict=True)):
        if meanings[code] and not meanings[code] & meanings[codes[first.setdefault(group, at)]]:
            return first[group], at
    return None


def wild_figures(table: Table, sales: Sales) -> Iterator[str]:
    """Such as a bar code scanned into the quantity, or a price without its decimal point."""
    for name, values in (("quantity", np.abs(sales.quantity)), ("price", sales.price)):
        given = values > 0
        times = _WILD_QUANTITY if name == "quantity" else _WILD_PRICE
        if values.max(where=given, initial=0) <= times * values.min(where=given, initial=np.inf):
            continue
        count, total = sum_by(sales.group, given), sum_by(sales.group, np.where(given, values, 0))
        total[count < _FEWEST_TO_JUDGE] = np.nan
        # Above this, a figure is that many times the mean of the others.
        most = times * total / (count - 1 + times)
        if name == "quantity":
            wild = values > np.maximum(most, total / 10)[sales.group]
        else:
            least = total / np.maximum(count, 1) / times
            wild = (values > most[sales.group]) | (given & (values < least[sales.group]))
        rows = np.flatnonzero(wild)
        # Many such rows are no slip, but another product or store.
        groups = sales.group[rows]
        rows = rows[np.bincount(groups)[groups] <= 1 + count[groups] / 100]
        if rows.size:
            more = f" and {rows.size - 1:,} more" * (rows.size > 1)
            yield (
                f"{table.at(sales.row[rows[0]])}{more}: a {name} of {values[rows[0]]:g} is far "
                "from all others, and may sway the fit. If it is a slip, mend or delete the row."
            )


def doubled_lines(sales: Sales) -> Iterator[str]:
    """Where two exports overlap, every line of those days comes twice."""
    if sales.moment is None:
        return
    keys = sales.moment.view(np.int64) * (sales.group.max() + 1) + sales.group
    days = ONE_DAY.number(sales.moment)
    days = days - days.min()
    lines = np.bincount(days)
    is_odd = lines % 2 == 1
    even = np.flatnonzero(~is_odd[days])
    marks = keys[even]
    for values in (sales.price, sales.quantity):
        marks = pd.util.hash_array(marks ^ values[even].view(np.int64)).view(np.int64)
    # Pairs cancel.
    unpaired = is_odd.astype(np.int64)
    np.bitwise_xor.at(unpaired, days[even], marks)
    paired = unpaired[days[even]] == 0
    rows, runs = even[paired], np.cumsum(unpaired != 0)[days[even[paired]]]
    distinct = pd.Series(marks[paired]).groupby(runs).nunique()
    if distinct.max() >= _FEWEST_PAIRS:
        dates = sales.moment[rows[runs == distinct.idxmax()]].astype("datetime64[D]")
        yield (
            f"From {dates.min()} to {dates.max()} every line comes twice, as where two exports "
            "overlap. Both are counted, so delete the copies."
        )


def split_names(header: str, labels: pd.Index) -> Iterator[str]:
    seen: dict[str, str] = {}
    for label in map(str, labels):
        plain = " ".join(label.casefold().split()).lstrip("0")
        # A single letter is a code, in which case may count.
        if len(label) > 1 and seen.setdefault(plain, label) != label:
            yield (
                f"{header!r} has both {seen[plain]!r} and {label!r}, which are fitted apart. If "
                "they are the same, write them one way."
            )
            return
