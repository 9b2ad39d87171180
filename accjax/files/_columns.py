"""Which column of a table holds what."""

from collections.abc import Collection, Mapping

from accjax._errors import InputError, unknown, warn
from accjax.files._names import case_is_lost, recognise, resemblance, split_unit, squashed
from accjax.files._table import Column, Table

# As the meaning of a column: it is the user's own, whatever it is called.
KEEP = "keep"
# A header this near to a name is taken for a slip of the pen, and this near is worth a word.
MISSPELT, SIMILAR = 0.88, 0.76

Found = dict[str, tuple[Column, str]]


def is_named(header: str, name: str) -> bool:
    """Whether a header is `name` in another case or spacing, or with a unit after it."""
    key = squashed(name)
    return header == name or (
        bool(key) and key in (squashed(header), squashed(split_unit(header)[0]))
    )


def find_column(table: Table, name: str) -> Column:
    columns = table.columns
    matches = (
        [column for column in columns if column.header.strip() == name.strip()]
        or [column for column in columns if squashed(column.header) == squashed(name) != ""]
        or [column for column in columns if is_named(column.header, name)]
    )
    if not matches:
        raise InputError(f"{table.place}: {unknown('column', name, table.headers)}")
    if len(matches) > 1:
        raise InputError(
            f"{table.place}: {len(matches)} columns are named {name!r}. Rename all but one."
        )
    return matches[0]


def named_columns(
    table: Table,
    spellings: Mapping[str, str],
    meanings: Mapping[str, str] | None,
    innocent: Collection[str] = (),
) -> Found:
    """Each known name's column and unit. `meanings` says what some headers stand for.

    `innocent` are names that may resemble a known one without being a slip.
    """
    told = {id(find_column(table, header)): meaning for header, meaning in (meanings or {}).items()}
    names, found = sorted(set(spellings.values())), Found()
    strangers = []
    for column in table.columns:
        header, meaning = column.header.strip(), told.get(id(column))
        if meaning == KEEP or not (header or meaning):
            continue
        known = recognise(meaning or header, spellings)
        if known is None and meaning:
            raise unknown("meaning of a column", meaning, [*names, KEEP])
        if known is None:
            strangers.append(header)
            continue
        name, unit = known
        if not meaning and case_is_lost(header, table.headers):
            raise InputError(
                f"{table.place}: the headers are all in one case, so the column {header!r} could "
                "be the paper's b or its B. "
                f'Rename it, or add --column "{header}=unit_emissions" or --column '
                f'"{header}=carbon_cap".'
            )
        if name in found:
            raise InputError(
                f"{table.place}: the columns {found[name][0].header!r} and {header!r} both give "
                f"{name}. "
                f'Rename one, or add --column "{header}={KEEP}".'
            )
        found[name] = column, unit or split_unit(header)[1]
    for header in strangers:
        if not any(is_named(header, name) for name in innocent):
            _question(table, header, names, found)
    return found


def _question(table: Table, header: str, names: list[str], found: Found) -> None:
    nearest, score = resemblance(header, names)
    options = (
        f'--column "{header}={nearest}" reads it so, and --column "{header}={KEEP}" leaves it '
        "alone."
    )
    if score >= MISSPELT and nearest not in found:
        raise InputError(
            f"{table.place}: unknown column {header!r}. Did you mean {nearest}? {options}"
        )
    if score >= SIMILAR:
        warn(
            f"{table.place}: the column {header!r} is not used, though it resembles {nearest}. "
            f"{options}"
        )
