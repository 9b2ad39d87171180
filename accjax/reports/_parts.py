"""What the reports of several kinds of problem share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from accjax._amounts import amount
from accjax._report import Report, Section
from accjax.scenario import RESULTS, STATUS_WORDS, Status, Unit, shown_units

Figures = Mapping[str, Any]


class Solved(NamedTuple):
    report: Report
    # For --json. These are in years, whatever the user's units are.
    figures: dict[str, Any]


def money(value: float) -> str:
    return shown_units().money(amount(value))


def cents(value: float) -> str:
    """With two decimals, however small it is."""
    return shown_units().money(f"{round(value, 2) + 0.0:,.2f}")


def unit_of(name: str) -> Unit:
    """A time is in days unless the user has a unit for it."""
    units = shown_units()
    return (units.everyday() if units.held_in(name).is_time else units).of(name)


def no_optimum(status: Status) -> Section:
    return Section("decision", notes=[f"No optimum: the status is {STATUS_WORDS[status]}."])


def notes_section(notes: Sequence[str]) -> Section:
    return Section("notes", notes=notes)


def cash_flow_section(flows: Mapping[str, float], remark: str = "") -> Section:
    rows = [(RESULTS[n].title, cents((RESULTS[n].sign or 1) * flow)) for n, flow in flows.items()]
    title = f"Where the money goes, a year at present value {remark}".strip()
    return Section("cash_flows", title, rows, "lr", is_list=True)
