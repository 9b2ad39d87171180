"""Which column of a table holds what: by its header, or by the meaning that the user gives it.

What the user says with `--column` comes first, and then headers that are known names. An unused
header that is close to a known name gets a warning or an error. Every message carries an option
that finds the column again when it is pasted.
"""

import re
from collections.abc import Collection, Mapping

from accjax._errors import InputError, unknown, warn
from accjax.files.headers._names import (
    MISSPELT,
    SIMILAR,
    case_is_lost,
    recognise,
    resemblance,
    squashed,
)
from accjax.files.headers._units import is_remark, is_unit_for, split_unit, unit_for, unit_of
from accjax.files.tables._column import Column
from accjax.files.tables._table import Table
from accjax.scenario import CHOICES

# As the meaning of a column: it is the user's own, whatever it is called.
KEEP = "keep"

# For each figure's name, its column and the unit that the header or the user states.
Found = dict[str, tuple[Column, str]]


def is_named(header: str, name: str) -> bool:
    """Whether a header is `name` in another case or spacing, or with a unit after it."""
    key = squashed(name)
    if not key:
        return header == name
    return key in (squashed(header), squashed(split_unit(header).stem))


def _matching(table: Table, name: str) -> list[Column]:
    """The columns that the strictest of four ways to read `name` finds."""
    columns, key = table.columns, squashed(name)
    if exact := [column for column in columns if column.header.strip() == name.strip()]:
        return exact
    if re.fullmatch(r"#[1-9][0-9]{0,3}", name):
        position = int(name[1:])
        return columns[position - 1 : position]
    if key and (alike := [column for column in columns if squashed(column.header) == key]):
        return alike
    return [column for column in columns if is_named(column.header, name)]


def find_column(table: Table, name: str) -> Column:
    """By its header, or as `#3` by its position."""
    matches = _matching(table, name)
    if not matches:
        raise InputError(f"{table.place}: {unknown('column', name, table.headers)}")
    if len(matches) > 1:
        positions = " or ".join(f'"#{table.columns.index(column) + 1}"' for column in matches)
        raise InputError(
            f"{table.place}: {len(matches)} columns are named {name!r}. Rename all but one, or "
            f"name one by its position: {positions}."
        )
    return matches[0]


def column_label(table: Table, column: Column) -> str:
    """A name that any shell passes on between double quotes, and that finds this column alone."""
    label = " ".join(re.sub(r'[$`"\\!]', "", column.header).replace("()", "").split())
    if not label or _matching(table, label) != [column]:
        label = f"#{table.columns.index(column) + 1}"
    return label


def column_option(table: Table, column: Column, meaning: str) -> str:
    """The option that gives the column this meaning, ready to be pasted."""
    return f'--column "{column_label(table, column)}={meaning}"'


def told_columns(
    table: Table, spellings: Mapping[str, str], meanings: Mapping[str, str] | None
) -> tuple[Found, list[Column]]:
    """The columns whose `meanings` the user gave, and those that are left."""
    told = {find_column(table, header): meaning for header, meaning in (meanings or {}).items()}
    found = Found()
    for column, meaning in told.items():
        if meaning == KEEP:
            continue
        known = recognise(meaning, spellings)
        if known is None:
            raise unknown("meaning of a column", meaning, [*sorted(set(spellings.values())), KEEP])
        name, unit = known
        if name in found:
            raise InputError(
                f"{table.place}: --column gives {name} to both {found[name][0].header!r} and "
                f"{column.header!r}. Leave one out."
            )
        found[name] = column, _with_header_unit(name, unit, column.header)
    return found, [column for column in table.columns if column not in told]


def _with_header_unit(name: str, given_unit: str, header: str) -> str:
    """The header's unit still counts, where it does not contradict the one given."""
    header_unit = unit_of(header)
    header_unit = "" if is_remark(header_unit) else unit_for(name, header_unit)
    both = f"{header_unit} {given_unit}".strip()
    return both if not given_unit or is_unit_for(name, both) else given_unit


def exactly_named(
    table: Table, columns: list[Column], spellings: Mapping[str, str], taken: Collection[str]
) -> Found:
    """The columns whose headers are known names, other than those `taken`."""
    found = Found()
    for column in columns:
        header = column.header.strip()
        name, unit = recognise(header, spellings) or ("", "")
        if not name or name in taken:
            continue
        if name in ("unit_emissions", "carbon_cap") and case_is_lost(header, table.headers):
            raise InputError(
                f"{table.place}: the headers are all in one case, so the column {header!r} could "
                f"be the paper's b or its B. Rename it, or add "
                f"{column_option(table, column, 'unit_emissions')} or "
                f"{column_option(table, column, 'carbon_cap')}."
            )
        if name in found:
            raise two_columns_error(table, name, found[name][0], column)
        found[name] = column, unit
    return found


def two_columns_error(table: Table, name: str, first: Column, second: Column) -> InputError:
    return InputError(
        f"{table.place}: the columns {first.header!r} and {second.header!r} both give {name}. "
        f"Add {column_option(table, first, name)} for the first, or "
        f"{column_option(table, second, name)} for the second."
    )


def in_table_order(table: Table, found: Found) -> Found:
    return dict(sorted(found.items(), key=lambda each: table.columns.index(each[1][0])))


def named_columns(
    table: Table,
    spellings: Mapping[str, str],
    meanings: Mapping[str, str] | None,
    innocent: Collection[str] = (),
) -> Found:
    """Each known name's column and unit. `meanings` says what some headers stand for.

    `innocent` are names that may resemble a known one without being a misspelling.
    """
    told, others = told_columns(table, spellings, meanings)
    found = exactly_named(table, others, spellings, told) | told
    found = in_table_order(table, found)
    used = [column for column, _ in found.values()]
    for column in others:
        if column not in used and not any(is_named(column.header, name) for name in innocent):
            warn_of_near_miss(table, column, set(spellings.values()), found)
    return found


def warn_of_near_miss(
    table: Table, column: Column, names: Collection[str], found: Found, parts_count: bool = True
) -> None:
    """Stop or warn at an unused column whose header is near to one of `names`."""
    header = column.header.strip()
    nearest, similarity = resemblance(header, sorted(names), parts_count)
    if similarity < SIMILAR:
        return
    if nearest not in CHOICES and not column.holds_numbers(nearest):
        return
    options = (
        f"{column_option(table, column, nearest)} reads it so, and "
        f"{column_option(table, column, KEEP)} leaves it alone."
    )
    if similarity >= MISSPELT and nearest not in found:
        raise InputError(
            f"{table.place}: unknown column {header!r}. Did you mean {nearest}? {options}"
        )
    warn(
        f"{table.place}: the column {header!r} is not used, though it resembles {nearest}. "
        f"{options}"
    )
