"""Which column of a buyer's list gives which figure."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from accjax._errors import InputError, warn
from accjax.files import (
    KEEP,
    PARAMETER_SPELLINGS,
    Column,
    Found,
    Table,
    column_option,
    find_column,
    is_unit_for,
    plainly_named,
    question,
    readings,
    recognise,
    spellings_with,
    squashed,
    told_columns,
    twice,
    unit_for,
    unit_of,
)
from accjax.planning._vocabulary import LOOKS, USUAL_NAMES, has_period, usual_name
from accjax.scenario import (
    CHOICES,
    LIST_FIGURES,
    RESULTS,
    currencies_in,
    includes_tax,
    is_formula,
    measure_in,
    unit_parts,
)

WORDS = (*CHOICES, "supplier")
# A wrong column for these would spoil the plan, so a tie between two stops the run.
_VITAL = ("unit_cost", "shelf_life", "sales")
_OF_A_PLAN = {
    *map(squashed, RESULTS.keys() - {"price"}),
    *("cycledays", "note", "currentprofit", "gain", "rulescost", "netprice"),
}
_SALES_OF_A_PLAN = ("plannedsalesperweek", "currentsalesperweek")
# As the meaning of a column: the rate of VAT follows from it and the price or the cost.
SHOWS_VAT = "shows vat"
_VAT_CODES = re.compile(r"\s*vat((?:\s+\S+:\S+)+)\s*", re.IGNORECASE)


class VatMeanings(NamedTuple):
    """What `--column` says about VAT, other than naming a column of rates."""

    # The column that shows the rate by arithmetic.
    witness: Column | None = None
    # A column of tax codes, and each code's rate as it was typed.
    codes: tuple[Column, dict[str, str]] | None = None


def _is_about_vat(meaning: str) -> bool:
    return squashed(meaning) == squashed(SHOWS_VAT) or bool(_VAT_CODES.fullmatch(meaning))


class Headers:
    """Exact names come first, then the names that lists usually have."""

    def __init__(self, own: Collection[str], meanings: Mapping[str, str] | None) -> None:
        for name in {*LIST_FIGURES, "supplier"}.intersection(own):
            raise InputError(f"In a list, {name} has a meaning already. Rename your own parameter.")
        self.meanings = dict(meanings or {})
        self.exact = spellings_with(own, PARAMETER_SPELLINGS)
        # A list may have these for its own ends, so only what they hold makes them ours.
        self.every = {squashed(name): name for name in (*LIST_FIGURES, "supplier")} | self.exact

    def is_wanted(self, header: str) -> bool:
        return bool(recognise(header, self.exact) or usual_name(header) or header in self.meanings)

    def read(self, table: Table) -> tuple[Found, list[Column]]:
        """The columns to read, and the others, but for those that are to be left alone."""
        # What such columns say about VAT is worked out later, from their cells.
        meanings = {h: KEEP if _is_about_vat(text) else text for h, text in self.meanings.items()}
        told, others = told_columns(table, self.every, meanings)
        if "vat" not in told and self.about_vat(table) != VatMeanings():
            others = [each for each in others if (usual_name(each.header) or [""])[0] != "vat"]
        if any(squashed(column.header) == "plannedsalesperweek" for column in others):
            others = [each for each in others if squashed(each.header) not in _SALES_OF_A_PLAN]
        # "Demand" is the choice of a curve only if it holds no figures.
        plain = [
            column
            for column in others
            if (recognise(column.header, self.exact) or [""])[0] != "demand"
            or not column.holds_numbers("sales")
        ]
        found = plainly_named(table, plain, self.exact, told) | told
        spare = [column for column in others if not _is_used(column, found)]
        found |= _usually_named(table, spare, found)
        for name in CHOICES.keys() & found.keys():
            if not _holds_choices(name, found[name][0]):
                column = found.pop(name)[0]
                others = [each for each in others if each is not column]
                warn(
                    f"{table.place}: the column {column.header!r} is not used, as it holds none "
                    f"of: {', '.join(CHOICES[name])}."
                )
        in_order = dict(sorted(found.items(), key=lambda each: table.columns.index(each[1][0])))
        return in_order, [column for column in others if not _is_used(column, found)]

    def about_vat(self, table: Table) -> VatMeanings:
        told = VatMeanings()
        for header, meaning in self.meanings.items():
            if codes := _VAT_CODES.fullmatch(meaning):
                pairs = (pair.rsplit(":", 1) for pair in codes[1].split())
                rates = {squashed(code): rate for code, rate in pairs}
                told = told._replace(codes=(find_column(table, header), rates))
            elif _is_about_vat(meaning):
                told = told._replace(witness=find_column(table, header))
        return told

    def is_told(self, table: Table, column: Column) -> bool:
        return any(find_column(table, header) is column for header in self.meanings)

    def keep(self, table: Table, column: Column) -> None:
        """From now on, leave this column alone."""
        self.meanings[f"#{table.columns.index(column) + 1}"] = KEEP

    def question(self, table: Table, spare: list[Column], found: Found) -> None:
        """No column that may matter is passed over in silence."""
        alike: dict[str, list[Column]] = {}
        for column in spare:
            if squashed(column.header).removeprefix("plan") in _OF_A_PLAN:
                continue
            if name := _looks_like(column, found):
                alike.setdefault(name, []).append(column)
            elif usual_name(column.header) is None:
                question(table, column, set(self.exact.values()), found, parts_count=False)
        for name, columns in alike.items():
            warn(f"{table.place}: {_passed_over(table, name, columns, found)}")


def _is_used(column: Column, found: Found) -> bool:
    return any(column is each for each, _ in found.values())


def _holds_choices(name: str, column: Column) -> bool:
    words = [word for word in column.words()[1] if word]
    options = set(map(squashed, CHOICES[name]))
    return not words or any(squashed(w) in options or is_formula(name, w) for w in words[:1000])


def _usually_named(table: Table, columns: list[Column], taken: Found) -> Found:
    rivals: dict[str, list[tuple[tuple[int, ...], Column, str]]] = {}
    for column in columns:
        name, unit, tier = usual_name(column.header) or ("", "", 0)
        if not name or name in taken:
            continue
        is_readable = name == "supplier" or column.holds_numbers(name)
        # Where today's policy is unreadable, the plan says so beside each product.
        if name == "supplier" or (is_unit_for(name, unit) and (is_readable or "current" in name)):
            rank = (not is_readable, *_rank(name, unit, tier))
            rivals.setdefault(name, []).append((rank, column, unit))
    found = Found()
    for name, ranked in rivals.items():
        ranked.sort(key=lambda each: each[0])
        is_needed = name != "sales" or "demand_scale" not in taken
        if name in _VITAL and is_needed and len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            raise twice(table, name, ranked[0][1], ranked[1][1])
        if name == "current_price" and len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            _question_tie(table, name, ranked[0][1], ranked[1][1])
        found[name] = ranked[0][1:]
    # Beside a price for one, the price of a case is what the wholesaler charges.
    prices = [each[1:] for each in rivals.get("current_price", []) if not each[0][0]]
    by_case = [each for each in prices if measure_in(each[1]) == "case"]
    if len(by_case) == 1 < len(prices) and "unit_cost" not in {*found, *taken}:
        found["unit_cost"] = by_case[0]
    return found


def _question_tie(table: Table, name: str, first: Column, second: Column) -> None:
    """Such as the prices of two stores."""
    if not first.cells.equals(second.cells):
        warn(
            f"{table.place}: {name} is read from {first.header.strip()!r}, not from "
            f"{second.header.strip()!r}. Choose with {column_option(table, first, name)} or "
            f"{column_option(table, second, name)}."
        )


def _rank(name: str, unit: str, tier: int) -> tuple[int, ...]:
    """The lowest needs the least converting."""
    if name == "sales":
        return not has_period(unit), bool(currencies_in(unit)), tier
    on_the_shelf = name == "current_price"
    return measure_in(unit) == "case", tier, includes_tax(unit) is (not on_the_shelf)


def _looks_like(column: Column, found: Found) -> str | None:
    words = f"{readings(column.header)[-1][0]} {column.header}".casefold().replace("_", " ")
    usual = (usual_name(column.header) or [""])[0]
    if usual in ("supplier", "current_price", "current_cycle_time") and "unit_cost" in found:
        is_missing = usual not in found and not found.keys() & {"fixed_price", "demand_scale"}
        return usual if is_missing and not column.is_blank().all() else None
    if column.is_blank().all():
        return None
    if usual in USUAL_NAMES and usual not in found:
        return usual
    has_figures = column.holds_numbers
    is_by_case = "unit_cost" in found and measure_in(found["unit_cost"][1]) == "case"
    if is_by_case and "case_size" not in found and re.search(LOOKS["case_size"], words):
        return "case_size" if has_figures("case_size") else None
    if re.search(LOOKS["shelf_life"], words) and (
        "shelf_life" not in found or has_figures("shelf_life")
    ):
        return "shelf_life"
    is_price = re.search(LOOKS["current_price"], words)
    may_be_paid = is_price and not re.search(LOOKS["on_the_shelf"], words)
    is_cost = re.search(LOOKS["unit_cost"], words) or (may_be_paid and "unit_cost" not in found)
    if is_cost and has_figures("unit_cost"):
        return "unit_cost"
    if is_price and not found.keys() & {"current_price", "fixed_price"}:
        return "current_price" if has_figures("current_price") else None
    is_counted = re.search(LOOKS["counted"], words) and has_period(unit_of(column.header))
    is_sales = not is_price and (re.search(LOOKS["sales"], words) or is_counted)
    return "sales" if is_sales and has_figures("sales") else None


def reading_options(table: Table, column: Column, name: str) -> str:
    """Options that read the column as `name`, with a unit wherever its header lacks one."""
    unit = unit_for(name, unit_of(column.header))
    is_valid = is_unit_for(name, unit)
    if name == "sales" and not has_period(unit_of(column.header)):
        meanings = ["sales per day", "sales per week", "sales per year"]
    elif name in ("shelf_life", "current_cycle_time", "supplier_credit_period"):
        meanings = [name if is_valid and unit_parts(name, unit) else f"{name} in days"]
    else:
        meanings = [name if is_valid else f"{name} (plain)"]
    return " or ".join(column_option(table, column, meaning) for meaning in meanings)


def _passed_over(table: Table, name: str, columns: list[Column], found: Found) -> str:
    readable = [column for column in columns if column.holds_numbers(name)]
    first = (readable or columns)[0]
    others = [repr(column.header.strip()) for column in columns if column is not first]
    said = f"the column {first.header.strip()!r} is not used, though it resembles {name}"
    if others:
        said += f" (nor {', '.join(others[:4])}{' and more' * (len(others) > 4)})"
    if name in found:
        said += f", which comes from {found[name][0].header.strip()!r}"
    leave = f"{column_option(table, first, KEEP)} leaves it alone."
    if readable:
        return f"{said}. {reading_options(table, first, name)} reads it so, and {leave}"
    cell = str(first.cells[~first.is_blank()].iloc[0])[:40]
    needed = "a number of days" if name == "shelf_life" else "a plain figure"
    return f"{said}. It holds {cell!r} where {needed} is needed. {leave}"
