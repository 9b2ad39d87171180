"""Which column of a buyer's list gives which figure.

What `--column` says comes first, then exact names of parameters, and then the names that lists
usually have. Among those, the column that needs the least converting wins.
"""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from accjax._errors import InputError, warn
from accjax.files import (
    COLUMN_SPELLINGS,
    KEEP,
    Column,
    Found,
    Table,
    column_option,
    exactly_named,
    find_column,
    in_table_order,
    is_unit_for,
    recognise,
    spellings_with,
    squashed,
    told_columns,
    two_columns_error,
    unit_for,
    unit_of,
)
from accjax.planning.lists._vocabulary import UsualName, has_period, usual_figure, usual_name
from accjax.scenario import (
    CHOICES,
    LIST_FIGURES,
    currencies_in,
    includes_tax,
    is_formula,
    measure_in,
    unit_parts,
)

# As the meaning of a column: the rate of VAT follows from it and the price or the cost.
SHOWS_VAT = "shows vat"
# As the meaning of a column of tax codes, such as `vat A:20% B:5%`.
_VAT_CODES = re.compile(r"\s*vat((?:\s+\S+:\S+)+)\s*", re.IGNORECASE)
# A wrong column for these would spoil the plan, so a tie between two stops the run.
_VITAL = ("unit_cost", "shelf_life", "sales")
# A plan can be read as a list again. These columns of it would compete with the user's sales.
_PLANNED_SALES, _CURRENT_SALES = "plannedsalesperweek", "currentsalesperweek"
_TIMES = ("shelf_life", "current_cycle_time", "supplier_credit_period")
# Of a column of choices, this many distinct words are looked at.
_WORDS_LOOKED_AT = 1000


class Assignment(NamedTuple):
    read: Found
    # Without the columns that are to be left alone.
    unused: list[Column]


class VatMeanings(NamedTuple):
    """What `--column` says about VAT, other than naming a column of rates."""

    # The column that shows the rate by arithmetic.
    witness: Column | None = None
    # A column of tax codes, and each code's rate as it was typed.
    codes: tuple[Column, dict[str, str]] | None = None


class _Candidate(NamedTuple):
    """A column that has one of a figure's usual names."""

    column: Column
    unit: str
    is_readable: bool
    # The lowest is the best.
    rank: tuple[int, ...]


class Headers:
    """The names that a list's headers may have, and the `meanings` that the user gave to some."""

    def __init__(self, own_names: Collection[str], meanings: Mapping[str, str] | None) -> None:
        list_names = (*LIST_FIGURES, "supplier")
        if taken := sorted({*list_names} & {*own_names}):
            raise InputError(
                f"In a list, {taken[0]} has a meaning already. Rename your own parameter."
            )
        self.meanings = dict(meanings or {})
        self.parameter_spellings = spellings_with(own_names, COLUMN_SPELLINGS)
        # A list may use a header such as `Sales` or `VAT` for something else. So these names are
        # exact matches only after --column. As headers, they are ranked like other usual names.
        self._all_spellings = {squashed(name): name for name in list_names}
        self._all_spellings |= self.parameter_spellings

    def is_wanted(self, header: str) -> bool:
        is_known = recognise(header, self.parameter_spellings) or usual_name(header)
        return bool(is_known or header in self.meanings)

    def assign(self, table: Table) -> Assignment:
        told, others = self._told_columns(table)
        # "Demand" is the choice of a curve only if it holds no figures.
        by_name = [column for column in others if not self._is_demand_as_sales(column)]
        read = exactly_named(table, by_name, self.parameter_spellings, told) | told
        read |= _usually_named(table, _unused(others, read), read)
        unused = _unused(others, read)
        for name in [name for name in read if name in CHOICES]:
            if not _holds_choices(name, read[name][0]):
                warn(
                    f"{table.place}: the column {read.pop(name)[0].header!r} is not used, as it "
                    f"holds none of: {', '.join(CHOICES[name])}."
                )
        return Assignment(in_table_order(table, read), unused)

    def _told_columns(self, table: Table) -> tuple[Found, list[Column]]:
        """Those that --column names, and those whose headers may yet be looked up."""
        # What a column shows about VAT is worked out later, from its cells.
        meanings = {
            header: KEEP if _is_about_vat(meaning) else meaning
            for header, meaning in self.meanings.items()
        }
        told, others = told_columns(table, self._all_spellings, meanings)
        if "vat" not in told and self.about_vat(table) != VatMeanings():
            others = [column for column in others if usual_figure(column.header) != "vat"]
        if any(squashed(column.header) == _PLANNED_SALES for column in others):
            of_a_plan = (_PLANNED_SALES, _CURRENT_SALES)
            others = [column for column in others if squashed(column.header) not in of_a_plan]
        return told, others

    def _is_demand_as_sales(self, column: Column) -> bool:
        name, _ = recognise(column.header, self.parameter_spellings) or ("", "")
        return name == "demand" and column.holds_numbers("sales")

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


def _is_about_vat(meaning: str) -> bool:
    return squashed(meaning) == squashed(SHOWS_VAT) or bool(_VAT_CODES.fullmatch(meaning))


def _unused(columns: list[Column], read: Found) -> list[Column]:
    used = [column for column, _ in read.values()]
    return [column for column in columns if column not in used]


def _holds_choices(name: str, column: Column) -> bool:
    words = [word for word in column.words()[1] if word][:_WORDS_LOOKED_AT]
    options = set(map(squashed, CHOICES[name]))
    return not words or any(squashed(word) in options or is_formula(name, word) for word in words)


def _usually_named(table: Table, columns: list[Column], taken: Found) -> Found:
    """The best column for each figure that is not `taken`, by the names that lists usually have."""
    candidates: dict[str, list[_Candidate]] = {}
    for column in columns:
        usual = usual_name(column.header)
        if usual and usual.name not in taken and (candidate := _candidate(column, usual)):
            candidates.setdefault(usual.name, []).append(candidate)

    found = Found()
    for name, rivals in candidates.items():
        best, *others = sorted(rivals, key=lambda candidate: candidate.rank)
        if others and others[0].rank == best.rank:
            _report_tie(table, name, best.column, others[0].column, taken)
        found[name] = best.column, best.unit

    # Beside a price for one, the price of a case is what the wholesaler charges.
    prices = [each for each in candidates.get("current_price", []) if each.is_readable]
    by_case = [each for each in prices if measure_in(each.unit) == "case"]
    if len(by_case) == 1 and len(prices) > 1 and "unit_cost" not in {*found, *taken}:
        found["unit_cost"] = by_case[0].column, by_case[0].unit
    return found


def _candidate(column: Column, usual: UsualName) -> _Candidate | None:
    """The column with its rank for this figure, or None if it cannot be read as that figure."""
    name, unit, tier = usual
    is_readable = name == "supplier" or column.holds_numbers(name)
    # Where today's policy is unreadable, the plan says so beside each product.
    is_usable = is_unit_for(name, unit) and (is_readable or name.startswith("current_"))
    if name != "supplier" and not is_usable:
        return None
    rank: tuple[int, ...]
    if name == "sales":
        is_takings = bool(currencies_in(unit))
        rank = (not has_period(unit), is_takings, tier)
    else:
        # A shelf price should include the tax, and any other figure should not.
        needs_tax_converted = includes_tax(unit) is (name != "current_price")
        rank = (measure_in(unit) == "case", tier, needs_tax_converted)
    # Such as `Price [old]`.
    has_remark = "[" in column.header and not unit
    return _Candidate(column, unit, is_readable, (not is_readable, *rank, has_remark))


def _report_tie(table: Table, name: str, first: Column, second: Column, taken: Found) -> None:
    """Two columns fit a figure equally well: an error if it is vital, and a warning for a price."""
    is_only_compared = name == "sales" and "demand_scale" in taken
    if name in _VITAL and not is_only_compared:
        raise two_columns_error(table, name, first, second)
    # Such as the prices of two stores.
    if name == "current_price" and not first.cells.equals(second.cells):
        warn(
            f"{table.place}: {name} is read from {first.header.strip()!r}, not from "
            f"{second.header.strip()!r}. Choose with {column_option(table, first, name)} or "
            f"{column_option(table, second, name)}."
        )


def reading_options(table: Table, column: Column, name: str) -> str:
    """Options that read the column as `name`, with a unit wherever its header lacks one."""
    unit = unit_for(name, unit_of(column.header))
    is_valid = is_unit_for(name, unit)
    if name == "sales" and not has_period(unit):
        meanings = ["sales per day", "sales per week", "sales per year"]
    elif name in _TIMES:
        meanings = [name if is_valid and unit_parts(name, unit) else f"{name} in days"]
    else:
        meanings = [name if is_valid else f"{name} (plain)"]
    return " or ".join(column_option(table, column, meaning) for meaning in meanings)
