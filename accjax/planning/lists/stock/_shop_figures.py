"""`ShopFigures`: when each product can come, and how random its demand is."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import column_option, read_weekdays
from accjax.forecasting import Forecast
from accjax.planning._products import Floats, Mask, Rows, ShopFigures, dispersion_of_orders
from accjax.planning.lists._listing import counted
from accjax.planning.lists.stock._cells import OrderCells
from accjax.planning.lists.stock._headers import WORKING_DAYS
from accjax.scenario import DAY_SLACK, DAYS_A_YEAR, OPTIONAL_FIELDS

# No delivery is looked for beyond this many days.
_LONGEST_LEAD = 180
_A_DATE = r"\d[./-]\d+[./-]?\d"
# What a cell of weekdays may hold instead, and where that belongs.
_OTHER_THAN_WEEKDAYS = {
    "closing_days": [
        (_A_DATE, "dates belong under closing_dates"),
        (r"\b(am|pm|mornings?|afternoons?)\b", "a day that is half open counts as open"),
    ],
    "delivery_days": [
        (_A_DATE, "a date belongs under next_delivery"),
        (
            r"fortnight|every (other|second|2nd|\d)|bi-?weekly|monthly|14-?t",
            "delivery days repeat each week. Leave them empty, and give the next_delivery, and a "
            "min_cycle_time and max_cycle_time such as '14 days'",
        ),
    ],
}


def shop_figures(
    cells: OrderCells, supplier: Rows, forecast: Forecast
) -> tuple[ShopFigures, Forecast]:
    """With the forecast as it is after any closing days that the list or the base gives."""
    listing = cells.listing
    closing_days = _weekdays(cells, "closing_days")
    cells.complain(np.flatnonzero(closing_days.all(axis=1)), "closing_days leaves no open day.")
    dispersion = _dispersion(cells, forecast)
    of_fit = dispersion_of_orders(forecast.dispersion)
    figures = ShopFigures(
        dispersion=dispersion,
        order_dispersion=np.where(forecast.dispersion > 0, of_fit, dispersion),
        lead_time=_lead_days(cells, supplier) / DAYS_A_YEAR,
        newest_first=_share(cells, "newest_first", may_be_all=True),
        min_fill_rate=_share(cells, "min_fill_rate", may_be_all=False),
        lost_sale_cost=np.nan_to_num(listing.values_or_base("lost_sale_cost")),
        seed=listing.base.get("seed") or 0.0,
        delivery_days=_delivery_days(cells, supplier),
    )
    forecast = _reopened(cells, _with_the_shops_week(forecast))
    return figures, _with_closing_days(forecast, closing_days)


def _with_the_shops_week(forecast: Forecast) -> Forecast:
    """A product that the fit lacks has the others' mean weekdays, and so their closing days."""
    is_known = forecast.is_known
    if not is_known.any():
        return forecast
    usual = forecast.weekdays[is_known].mean(axis=0)
    return replace(forecast, weekdays=np.where(is_known[:, None], forecast.weekdays, usual))


def _reopened(cells: OrderCells, forecast: Forecast) -> Forecast:
    """Under closing days of "none", a day that the fit has closed sells as an average open day."""
    says_none = np.full(cells.listing.size, _is_none(cells.listing.base.get("closing_days", "")))
    for source in cells.found.by_name.get("closing_days", []):
        code, words = source.column.words()
        says_none = np.where(
            source.column.is_blank(), says_none, np.array([*map(_is_none, words)])[code]
        )
    is_closed = forecast.weekdays == 0
    of_open_day = 7 / np.maximum((~is_closed).sum(axis=1, keepdims=True), 1)
    weekdays = np.where(is_closed & says_none[:, None], of_open_day, forecast.weekdays)
    return replace(forecast, weekdays=weekdays)


def _is_none(text: str) -> bool:
    return text.casefold() in ("none", "never")


def _with_closing_days(forecast: Forecast, is_closed: Mask) -> Forecast:
    """A week's sales are then made on the open days. A fit's own days keep what it has seen."""
    weekdays = np.where(is_closed & ~is_closed.all(axis=1, keepdims=True), 0, forecast.weekdays)
    open_share = np.where(forecast.is_known, 1, weekdays.mean(axis=1))
    return replace(forecast, weekdays=weekdays / open_share[:, None])


def _stated(cells: OrderCells, name: str) -> Floats:
    """The list's own figure for each row, or NaN."""
    for source in cells.columns(name):
        return cells.numbers(name, source).by_row(cells.listing.size)
    return np.full(cells.listing.size, np.nan)


def _or_base(cells: OrderCells, name: str, values: Floats, scale: float = 1) -> Floats:
    """With the base file's value, or else the default, in place of NaN."""
    listing, takes_base = cells.listing, np.isnan(values)
    if (in_base := listing.base.get(name)) is not None:
        listing.base_counts[name] = int((takes_base & listing.is_plannable).sum())
    default = (OPTIONAL_FIELDS[name].default or 0) if in_base is None else in_base
    return np.where(takes_base, default * scale, values)


def _checked(cells: OrderCells, name: str, values: Floats, is_valid: Mask, rule: str) -> Floats:
    """With 0 in place of a figure that breaks the `rule`."""
    wrong = np.flatnonzero(~is_valid)
    cells.complain(wrong, lambda n: f"{name} is {values[wrong[n]]:g}, but must be {rule}.")
    return np.where(is_valid, values, 0)


def _share(cells: OrderCells, name: str, may_be_all: bool) -> Floats:
    values = _or_base(cells, name, _stated(cells, name))
    is_valid = (values >= 0) & ((values <= 1) if may_be_all else (values < 1))
    rule = f"from 0 to {'' if may_be_all else 'below '}1, or a percentage such as 95%"
    return _checked(cells, name, values, is_valid, rule)


def _dispersion(cells: OrderCells, forecast: Forecast) -> Floats:
    """That of the fit, or else of the column, or else of the base file."""
    listing, is_fitted = cells.listing, forecast.dispersion > 0
    values = _or_base(cells, "dispersion", np.where(is_fitted, 1, _stated(cells, "dispersion")))
    is_valid = (values == 0) | ((values >= 1) & np.isfinite(values))
    values = _checked(cells, "dispersion", values, is_valid, OPTIONAL_FIELDS["dispersion"].rule)
    if count := int((is_fitted & listing.is_plannable).sum()):
        is_overruled = "dispersion" in cells.found.by_name or "dispersion" in listing.base
        listing.assumptions.append(
            f"The dispersion of {counted(count, 'product')} comes from the fit"
            + (", which goes before a column and the base file." if is_overruled else ".")
        )
    return np.where(is_fitted, np.maximum(forecast.dispersion, 1), values)


def _lead_days(cells: OrderCells, supplier: Rows) -> Floats:
    """Whole days. A part of a day counts as a day, since stock must be there in the morning."""
    listing = cells.listing
    days = np.full(listing.size, np.nan)
    for source in cells.columns("lead_time"):
        code, words = source.column.words()
        days = cells.numbers("lead_time", source).by_row(listing.size)
        texts = [f"{source.column.header} {word}" for word in words]
        is_working = np.array([bool(re.search(WORKING_DAYS, text)) for text in texts])[code]
        days = _in_calendar_days(cells, days, is_working)
    days = days[_or_suppliers_row(np.where(np.isnan(days), -1, pd.factorize(days)[0]), supplier)]
    is_sound = listing.is_plannable & ~np.isin(range(listing.size), list(cells.problems))
    count = int((np.isnan(days) & is_sound).sum())
    if count and cells.today and "lead_time" not in listing.base:
        listing.assumptions.append(
            f"Without a lead_time, an order of {counted(count, 'product')} can come tomorrow."
        )
    days = _or_base(cells, "lead_time", days, DAYS_A_YEAR)

    late = np.flatnonzero(days > _LONGEST_LEAD)
    cells.complain(
        late,
        lambda n: (
            f"A lead_time of {days[late[n]]:,.0f} days misses every delivery of the next "
            f"{_LONGEST_LEAD} days. Write it as in '2 days'."
        ),
    )
    days = _checked(cells, "lead_time", days, days >= 0, "0 days or more")
    return np.where(days > _LONGEST_LEAD, 0, np.ceil(days - DAY_SLACK) + 0.0)


def _in_calendar_days(cells: OrderCells, days: Floats, is_working: Mask) -> Floats:
    """Working days are Monday to Friday, counted from the day of the order."""
    is_working = is_working & (days > 0) & (days <= _LONGEST_LEAD)
    if cells.today is None or not is_working.any():
        return days
    today, whole = np.datetime64(cells.today, "D"), np.ceil(days[is_working]).astype(int)
    days = days.copy()
    days[is_working] = (np.busday_offset(today, whole, "backward") - today).astype(float)
    return days


def _or_suppliers_row(value: Rows, supplier: Rows) -> Rows:
    """The row from which each takes its figure. `value` numbers the figures, and is -1 for none.

    A row without one takes its supplier's, if all the supplier's rows that state one agree.
    """
    rows = np.arange(value.size)
    stated = pd.DataFrame({"value": value, "row": rows})[(value >= 0) & (supplier >= 0)]
    by_supplier = stated.groupby(supplier[stated["row"]])
    source = by_supplier["row"].first()[by_supplier["value"].nunique() == 1]
    of_supplier = source.reindex(supplier, fill_value=-1).to_numpy()
    return np.where((value < 0) & (of_supplier >= 0), of_supplier, rows)


def _delivery_days(cells: OrderCells, supplier: Rows) -> Mask:
    days = _weekdays(cells, "delivery_days", with_base=False)
    is_blank = np.ones(len(days), bool)
    for source in cells.found.by_name.get("delivery_days", []):
        is_blank = source.column.is_blank()
    as_number = np.where(days.any(axis=1), days @ 2 ** np.arange(7), -1)
    days = days[_or_suppliers_row(as_number, supplier)]
    return _or_days_of_base(cells, "delivery_days", days, is_blank & ~days.any(axis=1))


def _weekdays(cells: OrderCells, name: str, with_base: bool = True) -> Mask:
    """A column for each day from Monday."""
    size = cells.listing.size
    days, is_blank = np.zeros((size, 7), bool), np.ones(size, bool)
    for source in cells.found.by_name.get(name, []):
        code, words = source.column.words()
        says_nothing = np.array(
            [bool(re.fullmatch(r"(?i)[-–—]*|n/?a|none|never", w)) for w in words]
        )
        meanings = _days_meant(name, words)
        is_wrong = np.array([isinstance(each, str) for each in meanings]) & ~says_nothing
        reasons = [f"{name} is {w!r}, but {m}." for w, m in zip(words, meanings, strict=True)]
        if name == "delivery_days" and source.column.holds_numbers("quantity"):
            option = column_option(cells.listing.table, source.column, "lead_time")
            reasons = [f"{each} If it is a lead time, add {option}." for each in reasons]
        wrong = np.flatnonzero(is_wrong[code])
        cells.complain(wrong, [reasons[word] for word in code[wrong]].__getitem__)
        by_word = [np.isin(range(7), [] if isinstance(m, str) else list(m)) for m in meanings]
        days, is_blank = np.array(by_word)[code], source.column.is_blank()
    return _or_days_of_base(cells, name, days, is_blank) if with_base else days


def _days_meant(name: str, texts: list[str]) -> list[frozenset[int] | str]:
    """The weekdays of each text, or what is wrong with it and the way out."""
    meanings = read_weekdays(texts)
    for position, text in enumerate(texts):
        for pattern, fault in _OTHER_THAN_WEEKDAYS[name]:
            if re.search(pattern, text.casefold()):
                meanings[position] = fault
    return meanings


def _or_days_of_base(cells: OrderCells, name: str, days: Mask, takes_base: Mask) -> Mask:
    listing = cells.listing
    if _is_none(listing.base.get(name, "none")):
        return days
    (meaning,) = _days_meant(name, [listing.base[name]])
    if isinstance(meaning, str):
        raise InputError(f"For the whole list, {name} is {listing.base[name]!r}, but {meaning}.")
    listing.base_counts[name] = int((takes_base & listing.is_plannable).sum())
    return np.where(takes_base[:, None], np.isin(range(7), list(meaning)), days)
