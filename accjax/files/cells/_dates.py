"""Dates and times as people write them: `2025-03-01T09:30`, `1.3.25`, `Sat 1st March 2025`.

Arrow reads a column in ISO 8601 at once. In any other, the time of day is split off by a regular
expression, and each distinct day is read in all three orders of day, month and year. One order
holds for the whole column: the one that reads the most days. A tie that matters is an error.
"""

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
_DAY_AND_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:[\sT,]+|^)(?:at\s+)?(?P<hour>\d{1,2})"
    # 9:30, 9h30 or 9:30:15.5, with or without pm
    r"(?:(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)\s*(?P<half>[ap]\.?m\.?)?"
    # 9 pm
    r"|\s*(?P<bare_half>[ap]\.?m\.?))"
    # A time zone, which is dropped.
    r"\s*(?:Z|[A-Z]{3,4})?\s*(?:[+-]\d\d(?::?\d\d)?)?$"
)
# Other places and marks for the time of day, and how to put them for `_DAY_AND_CLOCK`.
_REWRITES = (
    # 09:30, 1/3/2025
    (r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? (.*\d{2})$", r"\2 \1"),
    # Sat Mar 1 09:30:00 CET 2025
    (r"^(.*\d) (\d\d:\d\d:\d\d)(?: [A-Z]{3,4}| [+-]\d{4})? (\d{4})$", r"\1 \3 \2"),
    # 01/Mar/2025:09:30
    (r"([./A-Za-z]\d{4}):(\d\d:\d\d)", r"\1 \2"),
    # 1.3.2025 kl. 9.30
    (r"(\d[./-]\d+[./-]\d+),? (?:kl[.o] )?(\d\d?)\.(\d\d)(?:\.\d\d)?$", r"\1 \2:\3"),
)
_NO_DATE = np.datetime64("NaT", "s")
# Spreadsheets count days from here. Only the years 1954 to 2119 pass for such a count.
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_FIRST_SERIAL_DAY, _LAST_SERIAL_DAY = 20_000, 80_000
# A year of two digits from here on is in the 1900s.
_PIVOT_YEAR = 70
# Only the years 2001 to 2038 pass for Unix time. A wider range would take more product codes, and
# stamps such as 2503010930, for times.
_UNIX_SECONDS = range(10**9, 2**31)
# Dates are read as yy/mm/dd only if they then span this many times less time than in the other
# orders. A lower ratio takes more dd/mm/yy columns for yy/mm/dd.
_YEAR_FIRST_SPAN_RATIO = 3


def read_dates(cells: pd.Series, order: str | None, place: str) -> Moments:
    """Times as the shop's clock showed them, to the second. NaT where a cell holds no date.

    Unix time names no clock, and is read as UTC.
    """
    if order is not None and order not in DATE_ORDERS:
        raise unknown("date_order", order, DATE_ORDERS)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if cells.dtype.kind == "M":
        has_zone = getattr(cells.dtype, "tz", None)
        return np.asarray(cells.dt.tz_localize(None) if has_zone else cells, "datetime64[s]")

    codes, distinct = pd.factorize(cells)
    texts = pc.utf8_trim_whitespace(pa.array(distinct.astype("str"), pa.large_string()))
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    try:
        moments = texts.cast(pa.timestamp("s")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        moments = _read_free_form(texts, order, place)
    # The added entry is the one that an empty cell's code of -1 picks.
    return np.asarray(np.append(moments, _NO_DATE)[codes])


def _read_free_form(texts: Any, order: str | None, place: str) -> Moments:
    """The dates and times in an Arrow array of texts that are not all in ISO 8601."""
    texts = pc.replace_substring_regex(texts, r"\p{Zs}", " ")
    groups = pc.extract_regex(texts, _DAY_AND_CLOCK)
    if groups.null_count * 2 > len(groups):
        for pattern, usual in _REWRITES:
            texts = pc.replace_substring_regex(texts, pattern, usual)
        groups = pc.extract_regex(texts, _DAY_AND_CLOCK)

    def group(name: str) -> Any:
        return pc.struct_field(groups, name).fill_null("")

    def number(name: str) -> NDArray[np.int64]:
        return np.asarray(pc.utf8_lpad(group(name), 1, "0").cast(pa.int64()))

    def half_starts_with(letter: str) -> NDArray[np.bool_]:
        after_minutes = pc.starts_with(group("half"), letter, ignore_case=True)
        after_hour = pc.starts_with(group("bare_half"), letter, ignore_case=True)
        return np.asarray(pc.or_(after_minutes, after_hour))

    hour, minute, second = number("hour"), number("minute"), number("second")
    is_am, is_pm = half_starts_with("a"), half_starts_with("p")
    # Tills write 13:00 pm and 24:00, and a leap second is the 60th.
    last_hour = np.select([is_am, is_pm], [12, 23], 24)
    is_possible = (hour <= last_hour) & (minute < 60) & (second <= 60)
    hour = np.where(is_am | is_pm, hour % 12 + 12 * is_pm, hour)
    # Without a time of day, the whole text is the date.
    days = pc.if_else(groups.is_valid(), group("day"), texts).dictionary_encode()
    day_texts = _with_hourly_stamps_completed(days.dictionary.to_pylist())
    moments = _read_days(day_texts, order, place)[np.asarray(days.indices)]
    moments += (3600 * hour + 60 * minute + second).astype("timedelta64[s]")
    return np.where(is_possible, moments, _NO_DATE)


def _with_hourly_stamps_completed(texts: list[str]) -> list[str]:
    """Adds the minutes to stamps such as 2025030109, which would otherwise pass for Unix time.

    About one Unix time in a hundred reads as a date with its hour, and none before the year 2030.
    So the ten-digit numbers of a column are such stamps if most of them can be.
    """
    matches = {text: re.fullmatch(r"\W*(\d{10})(?:\.0*)?\W*", text) for text in texts}
    completed = {text: f"{match[1]}00" for text, match in matches.items() if match}
    readable = sum(_from_one_number(stamp, "ymd") is not None for stamp in completed.values())
    if 2 * readable <= len(completed):
        return texts
    return [completed.get(text, text) for text in texts]


def _read_days(texts: list[str], order: str | None, place: str) -> Moments:
    by_order = {
        each: np.array([_read_day(text, each) for text in texts], "datetime64[s]")
        for each in ([order] if order else DATE_ORDERS)
    }
    first, *rivals = _likeliest_orders(by_order)
    days = by_order[first]
    for rival in rivals:
        if (differing := np.flatnonzero((days != by_order[rival]) & ~np.isnat(days))).size:
            raise InputError(
                f"{place}: {texts[differing[0]]!r} could have the day or the month first, and the "
                "other dates do not settle which. Name the order with --date-order dmy or "
                "--date-order mdy (date_order= in Python)."
            )
    return days


def _likeliest_orders(by_order: dict[str, Moments]) -> list[str]:
    """The orders of day, month and year under which the most texts are dates."""
    valid = {order: days[~np.isnat(days)] for order, days in by_order.items()}
    most = max(map(len, valid.values()))
    orders = [order for order in valid if len(valid[order]) == most]
    if not most or "ymd" not in orders or len(orders) == 1:
        return orders
    # In 25/03/01 the year is the part that moves least. So it comes first only if the dates then
    # span far less time.
    spans = {order: np.ptp(valid[order]).astype(float) for order in orders}
    span_with_year_first = spans.pop("ymd")
    is_far_shorter = _YEAR_FIRST_SPAN_RATIO * span_with_year_first < min(spans.values())
    return ["ymd"] if is_far_shorter else list(spans)


def _read_day(text: str, order: str) -> date | np.datetime64 | None:
    with suppress(ValueError, OverflowError):
        # NFKD parts accents from their letters. Spreadsheets mark text with ' or ="...".
        plain = unicodedata.normalize("NFKD", text).casefold().strip("'= \"")
        is_month_and_year = re.fullmatch(r"\d\d?\.\d{4}", plain)
        if re.fullmatch(r"\d+(\.0*|\.\d+)?", plain) and not is_month_and_year:
            return _from_one_number(plain, order)
        if week := re.fullmatch(r"(\d{4})\W?w(\d\d?)", plain):
            return date.fromisocalendar(int(week[1]), int(week[2]), 1)
        numbers = re.findall(r"\d+", plain)
        words = re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f]", "", plain))
        months = [month for month in map(_month_named, words) if month]
        # A weekday such as mardi comes before its month.
        if months and len(numbers) in (1, 2):
            return _with_named_month(numbers, months[-1], order)
        return _from_numbers(numbers, order, words)
    return None


@lru_cache(maxsize=1024)
def _month_named(word: str) -> int | None:
    return next((month for month, starts in enumerate(_MONTHS, 1) if re.match(starts, word)), None)


def _from_one_number(text: str, order: str) -> date | np.datetime64 | None:
    """20250301, 202503, 20250301093000, a spreadsheet's count of days, or Unix time."""
    number, digits = float(text), text.partition(".")[0]
    if _FIRST_SERIAL_DAY <= number <= _LAST_SERIAL_DAY:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
    # Ten digits are seconds, and thirteen are milliseconds.
    if len(digits) in (10, 13) and int(digits[:10]) in _UNIX_SECONDS:
        return np.datetime64(int(digits[:10]), "s")
    if len(digits) in (4, 6, 8, 12, 14) and 1900 <= int(digits[:4]) < 2200:
        with suppress(ValueError):
            # Each code stands for as many digits as it has letters, but %Y for two more.
            return datetime.strptime(digits, "%Y%m%d%H%M%S"[: len(digits) - 2])
    if len(digits) == 8:
        return _from_numbers([digits[:2], digits[2:4], digits[4:]], order, [])
    return None


def _with_named_month(numbers: list[str], month: int, order: str) -> date | None:
    if len(numbers) == 1:
        # Mar-25 could be a month or a day.
        return date(int(numbers[0]), month, 1) if len(numbers[0]) == 4 else None
    first, last = numbers
    is_year_first = len(first) == 4 or (order == "ymd" and len(last) != 4)
    return _date_of([first, str(month), last], "ymd" if is_year_first else "dmy")


def _from_numbers(numbers: list[str], order: str, words: list[str]) -> date | None:
    if len(numbers) == 3:
        return _date_of(numbers, "ymd" if len(numbers[0]) == 4 else order)
    # A month, as in 03/2025, 2025M03 and 2025年3月.
    if len(numbers) == 2 and 4 in map(len, numbers) and {*words} <= {"年", "月", "m"}:
        year, month = sorted(numbers, key=len, reverse=True)
        return _date_of([year, month, "1"], "ymd")
    return None


def _date_of(numbers: list[str], order: str) -> date | None:
    parts = dict(zip(order, numbers, strict=True))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < _PIVOT_YEAR else 1900
    return date(year, int(parts["m"]), int(parts["d"])) if year >= 1900 else None
