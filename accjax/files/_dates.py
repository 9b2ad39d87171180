"""Dates and times as people write them: `2025-03-01T09:30`, `1.3.25`, `Sat 1st March 2025`."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from accjax._errors import InputError, unknown

Moments = NDArray[np.datetime64]
DATE_ORDERS = ("dmy", "mdy", "ymd")

# How months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|maa|mrt|mrz",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "o[ckut]t",
    "nov",
    "de[cz]|dic",
)
_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:[\sT,]+|^)(?:at\s+)?(?P<hour>\d{1,2})"
    r"(?:(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)\s*(?P<half>[ap]\.?m\.?)?"
    r"|\s*(?P<bare_half>[ap]\.?m\.?))\s*(?:Z|[A-Z]{3,4})?\s*(?:[+-]\d\d(?::?\d\d)?)?$"
)
# Other places and marks for the time of day, and how to put them for `_CLOCK`.
_REWRITTEN = (
    (r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? (.*\d{2})$", r"\2 \1"),
    (r"^(.*\d) (\d\d:\d\d:\d\d)(?: [A-Z]{3,4}| [+-]\d{4})? (\d{4})$", r"\1 \3 \2"),
    (r"([./A-Za-z]\d{4}):(\d\d:\d\d)", r"\1 \2"),
    (r"(\d[./-]\d+[./-]\d+),? (?:kl[.o] )?(\d\d?)\.(\d\d)(?:\.\d\d)?$", r"\1 \2:\3"),
)
_NONE = np.datetime64("NaT", "s")
# Spreadsheets count days from here. Only the years 1954 to 2119 pass for such a count.
_SPREADSHEET_ZERO, _SPREADSHEET_DAYS = datetime(1899, 12, 30), (20_000, 80_000)


def read_dates(cells: pd.Series, order: str | None, place: str) -> Moments:
    """Times as the shop's clock showed them, to the second. NaT where a cell holds no date."""
    if order is not None and order not in DATE_ORDERS:
        raise unknown("date_order", order, DATE_ORDERS)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if cells.dtype.kind == "M":
        zoned = getattr(cells.dtype, "tz", None)
        return np.asarray(cells.dt.tz_localize(None) if zoned else cells, "datetime64[s]")
    codes, distinct = pd.factorize(cells)
    text = pc.utf8_trim_whitespace(pa.array(distinct.astype("str"), pa.large_string()))
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    try:
        moments = text.cast(pa.timestamp("s")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        moments = _written(text, order, place)
    return np.asarray(np.append(moments, _NONE)[codes])


def _written(text: Any, order: str | None, place: str) -> Moments:
    text = pc.replace_substring_regex(text, r"\p{Zs}", " ")
    clock = pc.extract_regex(text, _CLOCK)
    if clock.null_count * 2 > len(clock):
        for pattern, usual in _REWRITTEN:
            text = pc.replace_substring_regex(text, pattern, usual)
        clock = pc.extract_regex(text, _CLOCK)

    def part(name: str) -> Any:
        return pc.struct_field(clock, name).fill_null("")

    hour, minute, second = (
        np.asarray(pc.utf8_lpad(part(name), 1, "0").cast(pa.int64()))
        for name in ("hour", "minute", "second")
    )
    morning, afternoon = (
        np.asarray(pc.starts_with(part("half"), letter, ignore_case=True))
        | np.asarray(pc.starts_with(part("bare_half"), letter, ignore_case=True))
        for letter in "ap"
    )
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    days = pc.if_else(clock.is_valid(), part("day"), text).dictionary_encode()
    moments = _days(days.dictionary.to_pylist(), order, place)[np.asarray(days.indices)]
    moments += (3600 * hour + 60 * minute + second).astype("timedelta64[s]")
    return np.where((hour <= 24) & (minute < 60), moments, _NONE)


def _days(texts: list[str], order: str | None, place: str) -> Moments:
    """One order of day and month holds for the whole column."""
    read = {
        each: np.array([_day(text, each) for text in texts], "datetime64[s]")
        for each in ([order] if order else DATE_ORDERS)
    }
    known = {each: days[~np.isnat(days)] for each, days in read.items()}
    most = max(map(len, known.values()))
    likely = [each for each in read if len(known[each]) == most]
    if most and "ymd" in likely and len(likely) > 1:
        # In 25/03/01 the year is the part that moves least.
        spans = {each: np.ptp(known[each]).astype(float) for each in likely}
        is_first = 3 * spans.pop("ymd") < min(spans.values())
        likely = ["ymd"] if is_first else [*spans]
    days = read[likely[0]]
    for other in likely[1:]:
        for at in np.flatnonzero((days != read[other]) & ~np.isnat(days))[:1]:
            raise InputError(
                f"{place}: {texts[at]!r} could have the day or the month first, and the other "
                "dates do not settle which. Name the order with --date-order dmy or --date-order "
                "mdy (date_order= in Python)."
            )
    return days


def _day(text: str, order: str) -> Any:
    with suppress(ValueError, OverflowError):
        plain = unicodedata.normalize("NFKD", text).casefold().strip("'= \"")
        if re.fullmatch(r"\d+(\.0*|\.\d+)?", plain) and not re.fullmatch(r"\d\d?\.\d{4}", plain):
            return _counted(plain, order)
        if week := re.fullmatch(r"(\d{4})\W?w(\d\d?)", plain):
            return date.fromisocalendar(int(week[1]), int(week[2]), 1)
        words = re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f]", "", plain))
        months = [month for month in map(_month, words) if month]
        # A weekday such as mardi comes before its month.
        return _from_parts(re.findall(r"\d+", plain), months[-1] if months else None, order, words)
    return None


@lru_cache(maxsize=1024)
def _month(word: str) -> int | None:
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, word)), None)


def _counted(text: str, order: str) -> Any:
    """20250301, 202503, 20250301093000, a spreadsheet's count of days, or Unix time."""
    number, digits = float(text), text.partition(".")[0]
    if _SPREADSHEET_DAYS[0] <= number <= _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_ZERO + timedelta(seconds=round(number * 86_400))
    if len(digits) in (10, 13):
        return np.datetime64(int(digits[:10]), "s")
    if len(digits) in (4, 6, 8, 12, 14) and 1900 <= int(digits[:4]) < 2200:
        with suppress(ValueError):
            return datetime.strptime(digits, "%Y%m%d%H%M%S"[: len(digits) - 2])
    if len(digits) == 8:
        return _from_parts([digits[:2], digits[2:4], digits[4:]], None, order, [])
    return None


def _from_parts(parts: list[str], month: int | None, order: str, words: list[str]) -> date | None:
    if month and len(parts) == 1:
        # Mar-25 could be a month or a day.
        return date(int(parts[0]), month, 1) if len(parts[0]) == 4 else None
    if month and len(parts) == 2:
        year_first = len(parts[0]) == 4 or (order == "ymd" and len(parts[1]) != 4)
        parts.insert(1, str(month))
        order = "ymd" if year_first else "dmy"
    elif len(parts) == 2 and 4 in map(len, parts) and {*words} <= {"年", "月", "m"}:
        parts, order = [*sorted(parts, key=len, reverse=True), "1"], "ymd"
    elif len(parts) != 3:
        return None
    elif len(parts[0]) == 4:
        order = "ymd"
    found = dict(zip(order, parts, strict=True))
    year = int(found["y"])
    if len(found["y"]) == 2:
        year += 2000 if year < 70 else 1900
    return date(year, int(found["m"]), int(found["d"])) if year >= 1900 else None
