"""Open a table of sales, and find the columns that the options name."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from accjax._errors import InputError, unknown
from accjax.files import Column, Table, find_column, is_named, read_table, with_dates_carried_down
from accjax.fitting.sales._calendar import CALENDAR_CONTROLS, PERIOD_NAMES, Step, step_of
from accjax.fitting.sales._options import FitOptions
from accjax.fitting.sales.reading._controls import AS_LEVELS

# The first heading stands within this many rows.
_ROWS_TRIED = 10


@dataclass(frozen=True)
class Source:
    """A user's table, and which of its columns holds what."""

    options: FitOptions
    table: Table
    # The columns of "price" and "quantity", and of "age", "period" and "cycle_time" if named.
    figures: dict[str, Column]
    # The one of those two that the user says holds takings.
    takings: Column | None
    # The columns that no option names.
    unused: list[Column]
    # None where a column gives the lengths of the periods.
    period: Step | None
    # In years, where the options give them.
    held_shelf_life: float | None
    cycle_of_all: float | None

    def has_column(self, name: str) -> bool:
        return _has_column(self.table, name)

    def is_calendar_control(self, given: str) -> bool:
        """Whether this control comes from the dates. A column of the same name goes first."""
        name = given.removesuffix(AS_LEVELS)
        return name.casefold() in CALENDAR_CONTROLS and not self.has_column(name)

    @property
    def calendar_controls(self) -> list[str]:
        given = filter(self.is_calendar_control, self.options.controls)
        return [name.removesuffix(AS_LEVELS).casefold() for name in given]

    @property
    def control_columns(self) -> list[Column]:
        names = _control_names(self.options)
        return [
            column
            for column in self.table.columns
            if any(is_named(column.header, name) for name in names)
        ]


def open_source(sales: Any, options: FitOptions) -> Source:
    period = step_of(options.period)
    held_shelf_life, cycle_of_all = options.held_shelf_life(), options.cycle_of_all()
    figure_names = {
        "price": options.price,
        "quantity": options.quantity,
        "age": options.age,
        "period": None if period else options.period,
        "cycle_time": options.usual_cycle if cycle_of_all is None else None,
    }
    named = [*figure_names.values(), *options.by, *_control_names(options)]
    named += [options.date, options.stock_out, options.pool, options.takings]
    headers = [header for header in named if isinstance(header, str)]

    def is_wanted(text: str) -> bool:
        return any(is_named(text, header) for header in headers)

    table = read_table(sales, is_wanted, options.encoding, options.sheet, headers)
    if _may_have_headings(table):
        table = with_dates_carried_down(table, options.date)
    if not period and not _has_column(table, options.period):
        raise unknown("period", options.period, [*PERIOD_NAMES, *table.headers])
    takings = None if options.takings is None else find_column(table, options.takings)
    if takings is not None:
        figure_names[_role_of_takings(table, options, takings)] = options.takings
    for figure in ("price", "quantity"):
        if figure_names[figure] == figure:
            _require_default_column(table, figure, may_be_takings=takings is None)

    figures = {
        figure: find_column(table, name)
        for figure, name in figure_names.items()
        if name is not None
    }
    if takings is figures["price"]:
        # A column of prices that the takings replace is unused, whatever it is called.
        headers.remove(options.price)
    unused = [
        column
        for position, column in enumerate(table.columns, 1)
        if not is_wanted(column.header) and f"#{position}" not in headers
    ]
    return Source(options, table, figures, takings, unused, period, held_shelf_life, cycle_of_all)


def _may_have_headings(table: Table) -> bool:
    """A heading fills one cell of its row, so it leaves a gap in the first column or the last."""
    top = np.arange(min(len(table.rows), _ROWS_TRIED))
    return any(
        column.part(top).is_blank().any() for column in (*table.columns[:1], *table.columns[-1:])
    )


def _control_names(options: FitOptions) -> list[str]:
    return [name.removesuffix(AS_LEVELS) for name in options.controls]


def _has_column(table: Table, name: str) -> bool:
    return any(is_named(header, name) for header in table.headers)


def _role_of_takings(table: Table, options: FitOptions, takings: Column) -> str:
    """Takings stand in for the price, unless there is a price and no other column of units."""
    has_quantity = options.quantity != "quantity" or _has_column(table, "quantity")
    if has_quantity:
        return "quantity" if find_column(table, options.quantity) is takings else "price"
    has_price = options.price != "price" or _has_column(table, "price")
    if has_price and find_column(table, options.price) is not takings:
        return "quantity"
    return "price"


def _require_default_column(table: Table, figure: str, may_be_takings: bool) -> None:
    if _has_column(table, figure):
        return
    way_out = f"Name it with --{figure} ({figure}=)"
    if figure == "price" and may_be_takings:
        way_out += ", or a column of takings with --takings (takings=)"
    raise InputError(f"{table.place}: {unknown('column', figure, table.headers)} {way_out}.")
