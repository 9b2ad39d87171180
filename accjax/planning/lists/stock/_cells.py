"""`OrderCells`: the numbers and dates in the columns for orders, and what is wrong with them.

A cell may hold an entry for each of several batches, as in `12; 8`. An empty cell takes the base
file's value, which is read just as a cell is.
"""

import datetime
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, Table, is_unit_for, read_dates, read_weekdays
from accjax.forecasting import weekday_of
from accjax.planning._products import Floats, Mask, Rows, Texts
from accjax.planning.lists._listing import Listing, Message
from accjax.planning.lists._non_products import ROW_OF_UNITS
from accjax.planning.lists.stock._headers import (
    DATES,
    READ_AS,
    WORKING_DAYS,
    OrderColumn,
    OrderColumns,
)
from accjax.scenario import DAYS_A_YEAR, ORDER_SETTINGS, kind_of, measure_in, unit_parts

# Between the entries of a cell. A comma without a space may be a decimal mark.
_BETWEEN_NUMBERS = r"\s*[;|\n]\s*|(?<=\S)\s*\+\s*|,\s+"
_BETWEEN_DATES = r"\s*[;|\n]\s*|\s+[+/&]\s+|,\s*(?=\d+[./-]\d|\d\d? [^\W\d]{3})"
_NOTHING = r"(?i)[-–—]+|n/?a"
# 24.12., 24/12, 24 Dec and Dec 24th. A weekday may come first.
_WITHOUT_YEAR = re.compile(
    r"(?:[^\W\d]+\.?,? )?(?:\d\d?[./-]\d\d?\.?|\d\d?(?:st|nd|rd|th|\.)?[ -]?[^\W\d]{3,}\.?)"
    r"|(?:[^\W\d]+\.?,? )?[^\W\d]{3,}\.?[ -]\d\d?(?:st|nd|rd|th)?"
)
# 2026-04, 04/2026 and Apr 2026. As a best-before date, a month means its end.
_A_MONTH = r"\d{4}[./-]\d\d?|(\d\d?|[^\W\d]{3,}\.?)[ ./-]\d{4}"
_NAMED_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1, "heute": 0}


Phrase = tuple[str, str | Callable[[re.Match[str]], str]]
_A_DAY: Phrase = (r"(?i)(?<=\d) ?(tag|dag|d[ií]a|giorno)$", " day")
# For each kind of figure, what its cells may say in place of a number. Of a range of lead times,
# the late end counts.
_PHRASES: dict[str, list[Phrase]] = {
    "quantity": [(r"^(\d+) ?[x×*] ?(\d+)$", lambda found: str(int(found[1]) * int(found[2])))],
    "period": [_A_DAY],
    "lead_time": [
        (r"(?i)^(same day|immediate(ly)?|none)$", "0 days"),
        (r"(?i)^(next day|overnight|tomorrow)$", "1 day"),
        (r"(?i)^[dj] ?\+ ?(\d+)$", r"\1 days"),
        (r"(?i)^\d+ ?(?:-|–|to|bis) ?(\d.*)$", r"\1"),
        (WORKING_DAYS, "days"),
        _A_DAY,
    ],
}


class Entries(NamedTuple):
    """What a column holds. A row has as many entries as its cell, in their order."""

    row: Rows
    # Times are in days, and dates in days from today. NaN where unreadable.
    value: Floats
    text: Texts
    # Of a number: what its goods are counted in, and whether it has no unit at all.
    measure: Texts
    is_bare: Mask

    def by_row(self, size: int) -> Floats:
        """For a column whose cells hold one entry. NaN for an empty cell."""
        values = np.full(size, np.nan)
        values[self.row] = self.value
        return values


@dataclass
class OrderCells:
    listing: Listing
    found: OrderColumns
    # For each row the row of its product, or -1.
    owner: Rows
    today: datetime.date | None
    decimal: str | None
    date_order: str | None
    # Products that can get no order, with the reason.
    problems: dict[int, str] = field(default_factory=dict)

    def complain(self, rows: Rows, reason: Message) -> None:
        """A function as the `reason` takes a position among the `rows`."""
        for position, row in enumerate(rows.tolist()):
            if (owner := int(self.owner[row])) >= 0 and owner not in self.problems:
                text = reason if isinstance(reason, str) else reason(position)
                place = "" if owner == row else f"In row {self.listing.table.rows[row]}, "
                self.problems[owner] = place + text

    def record_sources(self) -> None:
        """Adds the columns to those that the listing has read, for the plan's sources."""
        for name, columns in self.found.by_name.items():
            for number, each in enumerate(columns, 1):
                key = name if number == 1 else f"{name} {number}"
                self.listing.read[key] = each.column, each.unit
                if measure_in(each.unit) == "case":
                    self.listing.conversions[key] = ["times the case size"]
                elif name in ("lead_time", "days_left"):
                    self.listing.conversions[key] = [
                        f"in {each.unit.removeprefix('in ') or 'days'}"
                    ]
                if name == "days_left":
                    self.listing.conversions[key].append("counting today")

    def columns(self, name: str) -> list[OrderColumn]:
        """The figure's columns, the first of them with the base file's text in its empty cells."""
        listing, columns = self.listing, self.found.by_name.get(name, [])
        if name not in ORDER_SETTINGS or name not in listing.base:
            return columns
        absent = Column(name, pd.Series([None] * listing.size, dtype=object))
        first, *others = columns or [OrderColumn(absent, "")]
        takes_base = self.owner == np.arange(listing.size)
        for each in columns:
            takes_base &= each.column.is_blank()
        listing.base_counts[name] = int(takes_base.sum())
        cells = first.column.cells.astype(object).mask(takes_base, listing.base[name])
        return [first._replace(column=replace(first.column, cells=cells)), *others]

    def numbers(self, name: str, source: OrderColumn, has_several: bool = False) -> Entries:
        """A time without a unit is in days."""
        rows, column = self._entries(source.column, _BETWEEN_NUMBERS if has_several else None)
        known, table = READ_AS[name], self.listing.table
        column = rewritten(column, _PHRASES.get(known, ()))
        if self.listing.skipped.get(0) == ROW_OF_UNITS and is_unit_for(
            known, str(source.column.cells.iloc[0])
        ):
            column.unit = str(source.column.cells.iloc[0])
        is_time = kind_of(known) == "time"
        unit = source.unit
        if is_time and not unit_parts(known, unit):
            unit = "" if unit_parts(known, column.unit) else "days"
        part = Table(table.place, [column], table.rows[rows], table.delimiter)
        others = [self.listing.read[each][0].without_phrases(each) for each in self.listing.parsed]
        parsed = part.numbers({known: (column, unit)}, self.decimal, False, others)[known]

        wrong = np.array(list(parsed.problems), np.intp)
        self.complain(rows[wrong], lambda n: parsed.problems[wrong[n]].replace(known, name))
        of_column = measure_in(unit) or measure_in(column.unit)
        measures = np.array([measure_in(each) or of_column for each in parsed.units], object)
        values = (parsed.values * DAYS_A_YEAR).round(6) if is_time else parsed.values
        entries = Entries(
            row=rows,
            value=values,
            text=_texts(column),
            measure=measures[np.broadcast_to(parsed.unit_codes, rows.shape)],
            is_bare=parsed.bare,
        )
        return Entries._make(each[~parsed.blank] for each in entries)

    def dates(self, name: str, source: OrderColumn) -> Entries:
        """`is_bare` marks those that lack a year, and so have the one that is nearest to today."""
        assert self.today is not None
        today = np.datetime64(self.today, "D")
        rows, column = self._entries(source.column, _BETWEEN_DATES)
        texts = _texts(column)
        distinct = list(dict.fromkeys(texts))
        days = dict(zip(distinct, self._days_from_today(distinct, source), strict=True))
        for text in distinct if name == "best_before" else ():
            if re.fullmatch(_A_MONTH, text) and not np.isnan(days[text]):
                next_month = (today + int(days[text])).astype("datetime64[M]") + 1
                days[text] = (next_month - today).astype(float) - 1
        if name in ("on_order_date", "next_delivery"):
            unread = [text for text in distinct if np.isnan(days[text])]
            for text, weekdays in zip(unread, read_weekdays(unread), strict=True):
                if not isinstance(weekdays, str) and len(weekdays) == 1:
                    days[text] = (min(weekdays) - int(weekday_of(np.asarray(today)))) % 7
        values = np.array([days[text] for text in texts], float)
        wrong = np.flatnonzero(np.isnan(values))
        example = f"Write dates as in {self.today.isoformat()}."
        self.complain(
            rows[wrong], lambda n: f"{name} is {texts[wrong[n]]!r}, which is no date. {example}"
        )
        lacks_year = np.array([bool(_WITHOUT_YEAR.fullmatch(text)) for text in texts], bool)
        return Entries(rows, values, texts, np.full(rows.size, "", object), lacks_year)

    def _days_from_today(self, texts: list[str], source: OrderColumn) -> Floats:
        """All the list's dates are read together, since any may show which part is the day."""
        assert self.today is not None
        others = [each.column for name in DATES for each in self.columns(name)]
        witnesses = [
            text for each in others for text in _texts(self._entries(each, _BETWEEN_DATES)[1])
        ]
        written = pd.Series([*texts, *dict.fromkeys(witnesses)], dtype="str")
        lacks_year = written.map(lambda text: bool(_WITHOUT_YEAR.fullmatch(text))).to_numpy(bool)
        place = f"{self.listing.table.place}, column {source.column.header!r}"

        def days_in(year: int) -> Floats:
            whole = written.mask(lacks_year, written.str.rstrip(".") + f" {year}")
            dates = read_dates(whole, self.date_order, place).astype("datetime64[D]")
            return np.asarray((dates - np.datetime64(self.today, "D")) / np.timedelta64(1, "D"))

        days = days_in(self.today.year)
        for year in (self.today.year - 1, self.today.year + 1) if lacks_year.any() else ():
            in_that_year = days_in(year)
            days = np.where(np.isnan(days) | (abs(in_that_year) < abs(days)), in_that_year, days)
        named = written.str.casefold().map(_NAMED_DAYS).to_numpy(float)
        return np.where(np.isnan(named), days, named)[: len(texts)]

    def _entries(self, column: Column, separator: str | None) -> tuple[Rows, Column]:
        """The row of each entry in the rows that count, and a column of those entries."""
        code, words = column.words()
        pieces = [re.split(separator, word) if separator else [word] for word in words]
        pieces = [[p for p in each if p and not re.fullmatch(_NOTHING, p)] for each in pieces]
        count = np.array([len(each) for each in pieces], np.intp)[code] * (self.owner >= 0)
        rows = np.repeat(np.arange(len(code)), count)
        entries = column.part(rows)
        is_split = np.array(
            [each != [word] for each, word in zip(pieces, words, strict=True)], bool
        )
        if is_split[code[rows]].any():
            texts = [piece for row in np.flatnonzero(count) for piece in pieces[code[row]]]
            cells = entries.cells.astype(object).mask(is_split[code[rows]], np.array(texts, object))
            entries = replace(entries, cells=cells)
        return rows, entries


def rewritten(column: Column, phrases: Iterable[Phrase]) -> Column:
    """With each pattern in its cells of text replaced, one after another."""
    code, words = column.words()
    meant = words
    for pattern, usual in phrases:
        meant = [re.sub(pattern, usual, word) for word in meant]
    is_changed = (np.array(meant, object) != np.array(words, object))[code]
    if not is_changed.any():
        return column
    return replace(
        column, cells=column.cells.astype(object).mask(is_changed, np.array(meant, object)[code])
    )


def _texts(column: Column) -> Texts:
    code, words = column.words()
    return np.array(words, object)[code]


def date_in(today: object, date_order: str | None) -> datetime.date | None:
    """The day that the user gave. True and "today" are the present day."""
    if today is None or today is False:
        return None
    text = "today" if today is True else str(today).strip()
    if text.casefold() in _NAMED_DAYS:
        return datetime.date.today() + datetime.timedelta(_NAMED_DAYS[text.casefold()])
    is_a_date = isinstance(today, str | datetime.date | np.datetime64)
    # A year or a month alone would pass for its first day.
    is_whole = len(re.findall(r"\d+|[^\W\d]{3,}", text)) >= 3 or re.fullmatch(r"\d{8}", text)
    if is_a_date and is_whole:
        (moment,) = read_dates(pd.Series([text]), date_order, "today")
        if not np.isnat(moment):
            day: datetime.date = moment.astype("datetime64[D]").item()
            return day
    raise InputError(
        f"today is {today!r:.80}, but must be a date such as {datetime.date.today().isoformat()}."
    )
