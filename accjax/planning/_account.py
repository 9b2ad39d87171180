"""Where each figure of a plan came from."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from accjax.files import Column, is_unit_for
from accjax.planning._listing import Listing
from accjax.planning._products import Rules
from accjax.scenario import (
    CHOICES,
    FIELDS,
    TABLES,
    YEARS_IN,
    is_yearly,
    kind_of,
    measure_in,
    unit_parts,
)

_SPANS = {YEARS_IN[word]: word for word in ("hour", "day", "week", "month", "year")}
_WIDTH = 100


@dataclass
class Account:
    # For each figure, its column and unit, or the base file's value.
    from_columns: dict[str, str]
    from_base: dict[str, str]
    unused_in_base: list[str]
    left_at_zero: list[str]
    unused: list[Column]
    assumptions: list[str]

    def lines(self) -> list[str]:
        width = max(map(len, self.from_columns), default=0)
        lines = ["Read from the list:"] * bool(self.from_columns)
        lines += [f"  {name:{width}}  {source}" for name, source in self.from_columns.items()]
        lists = {
            "From the base file": [f"{name} {value}" for name, value in self.from_base.items()],
            "Not used from the base file": self.unused_in_base,
            "Columns kept but not used": [repr(column.header.strip()) for column in self.unused],
        }
        for title, items in lists.items():
            lines += _listed(title, items) if items else []
        return lines + self.assumptions


def _listed(title: str, items: list[str]) -> list[str]:
    """In lines that break between items only."""
    lines = [f"{title}:"]
    for item in items:
        if len(lines[-1]) + len(item) + 2 > _WIDTH:
            lines.append(" ")
        lines[-1] += f" {item},"
    return [*lines[:-1], f"{lines[-1][:-1]}."]


def account_of(listing: Listing, rules: Rules, keys: list[Column], changed: set[str]) -> Account:
    """`keys` match the products to a fit. `changed` are the base's values that --set gave."""
    read, base = listing.read, {n: v for n, v in listing.base.items() if v is not None}
    from_base = {
        name: _value(name, value) + " (--set)" * (name in changed)
        for name, value in base.items()
        if listing.from_base.get(name) or (name in CHOICES and name not in read)
    }
    for title in ("formulas", "choose"):
        from_base |= {f"{title}.{name}": str(each) for name, each in base.get(title, {}).items()}
    from_base |= {n: f"{v:g}" for n, v in base.get("own", {}).items() if n not in read}
    used = [*(column for column, _ in read.values()), *keys]
    return Account(
        {name: _source(listing, name) for name in read},
        # A Scenario states its defaults too, which would bury the rest.
        {n: text for n, text in from_base.items() if not _is_default(n, base.get(n)) or n in read},
        [n for n in base if n not in {*from_base, *read, *TABLES, "cash_share"}],
        [n for n, field in FIELDS.items() if n not in read and base.get(n, field.default) == 0],
        [column for column in listing.table.columns if column not in used],
        [*listing.assumptions, *_rules_in_words(rules)],
    )


def _is_default(name: str, value: object) -> bool:
    return name in FIELDS and value == FIELDS[name].default


def _source(listing: Listing, name: str) -> str:
    said = [listing.header(name)]
    if name in listing.parsed:
        said += [*filter(None, ["; ".join(_units(listing, name))]), *listing.changes.get(name, [])]
    if count := listing.from_base.get(name):
        said.append(f"{count:,} empty cell{'s' * (count != 1)} from the base file")
    return ", ".join(said)


def _units(listing: Listing, name: str) -> list[str]:
    """Each unit in which the column's cells were read."""
    (column, of_header), parsed = listing.read[name], listing.parsed[name]
    is_timed = ~np.isnan(column.durations)
    codes = np.broadcast_to(parsed.unit_codes, listing.size)[~np.isnan(parsed.values) & ~is_timed]
    found = ["as time deltas"] * bool(is_timed.any())
    for code in np.flatnonzero(np.bincount(codes)):
        units = [u for u in (column.unit, of_header, parsed.units[code]) if is_unit_for(name, u)]
        parts = {what: f for unit in units for what, f in unit_parts(name, unit).items()}
        measure = next(filter(None, map(measure_in, reversed(units))), "each")
        by_the = [f"by the {measure}"] * (measure != "each")
        found.append(" ".join([*_unit_words(name, parts, name in listing.changes), *by_the]))
    distinct = list(dict.fromkeys(found))
    return [each or "as it stands" for each in distinct[:4]] if any(distinct) else []


def _unit_words(name: str, parts: dict[str, Fraction], is_converted: bool) -> list[str]:
    words = ["in cents or pence"] * ("cents" in parts) + ["in %"] * ("percent" in parts)
    if kind_of(name) in ("share", "rate") and not words and not is_converted:
        words.append("as a fraction")
    if "multiple" in parts:
        words.append(f"times {parts['multiple']}")
    if "lot" in parts:
        words.append(f"per {1 / parts['lot']}")
    if kind_of(name) == "time" or "time" in parts:
        span = parts.get("time", Fraction(1))
        words.append(f"in {_SPANS[span]}s" if span in _SPANS else f"in {_days(span)}")
    elif "per" in parts or (is_yearly(name) and kind_of(name) != "own"):
        span = 1 / parts.get("per", Fraction(1))
        words.append(f"per {_SPANS.get(span) or _days(span)}")
    return words


def _days(years: float | Fraction) -> str:
    return f"{365 * float(years):.4g} days"


def _value(name: str, value: object) -> str:
    if not isinstance(value, int | float):
        return value if isinstance(value, str) else getattr(value, "text", "your function")
    kind = kind_of(name)
    if kind == "time":
        return _days(value)
    text = f"{100 * value:.6g}%" if kind in ("share", "rate") else f"{value:.6g}"
    return f"{text} a year" if is_yearly(name) else text


def _rules_in_words(rules: Rules) -> list[str]:
    said = ["Orders come every whole number of days."] * rules.whole_days
    if rules.max_price_change is not None:
        said.append(f"Prices stay within {100 * rules.max_price_change:g}% of today's.")
    if rules.total_emission_limit is not None:
        said.append(f"Emissions total at most {rules.total_emission_limit:,.10g} a year.")
    return said
