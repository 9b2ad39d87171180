"""Where each figure of a plan came from, in words, so that the user can check the reading."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from accjax.files import Column, is_unit_for
from accjax.planning._products import Rules
from accjax.planning.lists._listing import Listing, counted
from accjax.scenario import (
    CHOICES,
    FIELDS,
    TABLES,
    UNITS,
    YEARS_IN,
    is_yearly,
    kind_of,
    measure_in,
    unit_parts,
)

# Lengths of time in years, with their names.
_PERIODS = {YEARS_IN[word]: word for word in ("hour", "day", "week", "month", "year")}
_LINE_WIDTH = 100
_MOST_UNITS_SHOWN = 4


@dataclass
class Sources:
    # For each figure, its column and unit, or the base file's value.
    from_columns: dict[str, str]
    from_base: dict[str, str]
    unused_in_base: list[str]
    left_at_zero: list[str]
    unused_columns: list[Column]
    assumptions: list[str]

    def lines(self) -> list[str]:
        """For a terminal."""
        lines = []
        if self.from_columns:
            width = max(map(len, self.from_columns))
            lines.append("Read from the list:")
            lines += [f"  {name:{width}}  {source}" for name, source in self.from_columns.items()]
        lists = {
            "From the base file": [f"{name} {value}" for name, value in self.from_base.items()],
            "Not used from the base file": self.unused_in_base,
            "Columns kept but not used": [
                repr(each.header.strip()) for each in self.unused_columns
            ],
        }
        for title, items in lists.items():
            if items:
                lines += _wrapped(title, items)
        return lines + self.assumptions


def _wrapped(title: str, items: list[str]) -> list[str]:
    """A sentence that lists the items, in lines that break between them only."""
    lines = [f"{title}:"]
    for item in items:
        if len(lines[-1]) + len(item) + 2 > _LINE_WIDTH:
            lines.append(" ")
        lines[-1] += f" {item},"
    lines[-1] = lines[-1].removesuffix(",") + "."
    return lines


def sources_of(listing: Listing, rules: Rules, keys: list[Column], set_names: set[str]) -> Sources:
    """`keys` match the products to a fit. `set_names` are the base's values that --set gave."""
    read = listing.read
    base = {name: value for name, value in listing.base.items() if value is not None}
    used_from_base = _used_from_base(listing, set_names)
    accounted_for = {*used_from_base, *read, *TABLES, UNITS, "cash_share", "shop_name"}
    used_columns = [*(column for column, _ in read.values()), *keys]
    return Sources(
        from_columns={name: _column_in_words(listing, name) for name in read},
        # A Scenario states its defaults too, which would bury the rest.
        from_base={
            name: text
            for name, text in used_from_base.items()
            if name in read or name not in FIELDS or base.get(name) != FIELDS[name].default
        },
        unused_in_base=[name for name in base if name not in accounted_for],
        left_at_zero=[
            name
            for name, field in FIELDS.items()
            if name not in read and base.get(name, field.default) == 0
        ],
        unused_columns=[column for column in listing.table.columns if column not in used_columns],
        assumptions=[*listing.assumptions, *_rules_in_words(rules)],
    )


def _used_from_base(listing: Listing, set_names: set[str]) -> dict[str, str]:
    used = {}
    for name, value in listing.base.items():
        is_shared_choice = name in CHOICES and name not in listing.read
        if value is not None and (listing.base_counts.get(name) or is_shared_choice):
            used[name] = _value_in_words(name, value) + (" (--set)" if name in set_names else "")
    for table in ("formulas", "choose"):
        for name, entry in (listing.base.get(table) or {}).items():
            used[f"{table}.{name}"] = str(entry)
    for name, value in (listing.base.get("own") or {}).items():
        if name not in listing.read:
            used[name] = f"{value:g}"
    return used


def _column_in_words(listing: Listing, name: str) -> str:
    """Such as `'Case price', in cents or pence, divided by the case size`."""
    parts = [listing.header(name)]
    if name in listing.parsed and (units := _units_in_words(listing, name)):
        parts.append("; ".join(units))
    parts += listing.conversions.get(name, [])
    if count := listing.base_counts.get(name):
        parts.append(f"{counted(count, 'empty cell')} from the base file")
    return ", ".join(parts)


def _units_in_words(listing: Listing, name: str) -> list[str]:
    """Each unit in which some of the column's cells were read."""
    (column, header_unit), parsed = listing.read[name], listing.parsed[name]
    is_time_delta = ~np.isnan(column.durations)
    is_number = ~np.isnan(parsed.values) & ~is_time_delta
    codes = np.broadcast_to(parsed.unit_codes, listing.size)[is_number]
    found = ["as time deltas"] if is_time_delta.any() else []
    for code in np.flatnonzero(np.bincount(codes)):
        # A later unit overrules an earlier one.
        units = (column.unit, header_unit, parsed.units[code])
        valid_units = [unit for unit in units if is_unit_for(name, unit)]
        found.append(_unit_in_words(name, valid_units, is_converted=name in listing.conversions))
    if not any(found):
        return []
    return [words or "as it stands" for words in dict.fromkeys(found)][:_MOST_UNITS_SHOWN]


def _unit_in_words(name: str, units: list[str], is_converted: bool) -> str:
    factors: dict[str, Fraction] = {}
    for unit in units:
        factors |= unit_parts(name, unit)
    words = []
    if "cents" in factors:
        words.append("in cents or pence")
    if "percent" in factors:
        words.append("in %")
    if kind_of(name) in ("share", "rate") and not words and not is_converted:
        words.append("as a fraction")
    if "multiple" in factors:
        words.append(f"times {factors['multiple']}")
    if "lot" in factors:
        words.append(f"per {1 / factors['lot']}")
    if kind_of(name) == "time" or "time" in factors:
        years = factors.get("time", Fraction(1))
        words.append(f"in {_PERIODS[years]}s" if years in _PERIODS else f"in {_days(years)}")
    elif "per" in factors or (is_yearly(name) and kind_of(name) != "own"):
        years = 1 / factors.get("per", Fraction(1))
        words.append(f"per {_PERIODS.get(years) or _days(years)}")
    measure = next(filter(None, map(measure_in, reversed(units))), "each")
    if measure != "each":
        words.append(f"by the {measure}")
    return " ".join(words)


def _days(years: float | Fraction) -> str:
    return f"{365 * float(years):.4g} days"


def _value_in_words(name: str, value: object) -> str:
    if isinstance(value, str):
        return value
    if not isinstance(value, int | float):
        # A formula has its text.
        return getattr(value, "text", "your function")
    if kind_of(name) == "time":
        return _days(value)
    text = f"{100 * value:.6g}%" if kind_of(name) in ("share", "rate") else f"{value:.6g}"
    return f"{text} a year" if is_yearly(name) else text


def _rules_in_words(rules: Rules) -> list[str]:
    sentences = []
    if rules.random:
        sentences.append(
            "Under random demand each plan is the best that a search by simulation found, and is "
            "not exact unless the column `exact` says so. Today's profit is under the same demand, "
            "with the best rule for today's price and cycle."
        )
    if rules.whole_days:
        sentences.append("Orders come every whole number of days.")
    if rules.max_price_change is not None:
        sentences.append(f"Prices stay within {100 * rules.max_price_change:g}% of today's.")
    if rules.total_emission_limit is not None:
        sentences.append(f"Emissions total at most {rules.total_emission_limit:,.10g} a year.")
    return sentences
