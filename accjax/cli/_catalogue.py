"""`accjax catalogue`: the plan goes to a file or to stdout, and its summary to stderr."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from accjax.cli._console import note
from accjax.cli._options import (
    BASE,
    COLUMNS,
    DECIMAL,
    ENCODING,
    SETTINGS,
    SHEET,
    argument,
    option,
    pairs,
    switch,
)
from accjax.cli._replay_report import report_replay

if TYPE_CHECKING:
    from accjax.planning import Plan

# The summary shows only this many failed and skipped rows. The plan lists them all.
_MOST_REASONS_SHOWN, _MOST_SKIPPED_SHOWN = 5, 10


def catalogue(
    file: Path = argument("Products, one to a row: CSV, TSV, xlsx, xls or ods."),
    base: Path | None = BASE,
    settings: list[str] | None = SETTINGS,
    out: Path | None = option(
        "--out", "FILE", "A .csv file, or .xlsx with order sheets. Without it, CSV on stdout."
    ),
    fit: Path | None = option(
        "--fit", "FILE", "Each product's demand, from accjax fit --by (.nc or .csv)."
    ),
    key: list[str] | None = option(
        "--key", "COLUMN", "The column that names products as the fit does. Repeatable."
    ),
    today: str | None = option(
        "--today", "[DATE]", "Add that day's order, from the list's stock. Alone, the present day."
    ),
    replay: bool = switch(
        "--replay", "Try the ordering rule on the last weeks of the fit's sales, beside two others."
    ),
    till: Path | None = option("--till", "FILE", "Those sales, if their file has moved."),
    replay_weeks: int | None = option(
        "--replay-weeks", "N", "How many weeks to replay. By default 8, or half of a shorter file."
    ),
    random: bool = switch("--random", "Plan under random demand, with each product's dispersion."),
    whole_days: bool = switch("--whole-days", "Order every whole number of days."),
    max_price_change: str | None = option(
        "--max-price-change", "SHARE", "How far prices may move from today's, such as 10%."
    ),
    total_emission_limit: str | None = option(
        "--total-emission-limit", "CARBON", "A yearly cap for all products together."
    ),
    shop_name: str | None = option("--shop-name", "NAME", "Who orders, for the order sheets."),
    currency: str | None = option(
        "--currency", "CODE", "For the order sheets, if the list and the base do not show it."
    ),
    order_number: str | None = option(
        "--order-number", "FIRST", "The first sheet's, such as PO-1041. The others count up."
    ),
    columns: list[str] | None = COLUMNS,
    decimal: str | None = DECIMAL,
    date_order: str | None = option(
        "--date-order", "ORDER", "dmy, mdy or ymd, if the dates leave it in doubt."
    ),
    encoding: str | None = ENCODING,
    sheet: str | None = SHEET,
) -> None:
    """Turn a list of products into an order plan."""
    from accjax.planning import (
        ReadingOptions,
        SheetOptions,
        date_in,
        make_plan,
        replay_options,
        rules_from,
        write_plan_csv,
    )

    meanings, date = dict(pairs("--column", columns)), date_in(today, date_order)
    options = ReadingOptions(meanings, decimal, encoding, sheet, fit, key, date, date_order)
    rules = rules_from(whole_days, max_price_change, total_emission_limit, random)
    sheets = SheetOptions(shop_name, currency, order_number)
    replaying = replay_options(replay, till, replay_weeks, fit)
    plan = make_plan(
        file,
        base,
        options,
        rules,
        sheets,
        out=out,
        settings=pairs("--set", settings),
        replay=replaying,
    )
    if out is None:
        write_plan_csv(plan.frame(), sys.stdout)
    for line in plan.sources.lines():
        note(line)
    _report_skipped_rows(plan)
    _report_statuses(plan)
    _report_totals(plan)
    _report_order(plan)
    # Without a file to write to, the plan has taken stdout.
    report_replay(plan, sys.stdout if out else sys.stderr)
    if out:
        note(f"Wrote {out}.")
        if out.suffix.lower() == ".xlsx" and not plan.letterhead.shop_name:
            note('Its order sheets lack the name of your shop. Add --shop-name "NAME".')


def _report_skipped_rows(plan: "Plan") -> None:
    from accjax.planning import SKIPPED

    skipped = plan.table.rows[plan.added["status"] == SKIPPED]
    if len(skipped):
        label = "row" if len(skipped) == 1 else "rows"
        rows = ", ".join(map(str, skipped[:_MOST_SKIPPED_SHOWN]))
        more = " and more" if len(skipped) > _MOST_SKIPPED_SHOWN else ""
        kinds = f"{'further batches, ' if plan.order_date else ''}headings, totals or notes"
        note(f"Skipped as {kinds}: {label} {rows}{more}.")


def _report_statuses(plan: "Plan") -> None:
    from accjax.planning import LOSS_NOTE, SKIPPED

    status, notes = plan.added["status"], plan.added["note"]
    counts = status[status != SKIPPED].value_counts()
    statuses = ", ".join(f"{count:,} {word}" for word, count in counts.items())
    line = f"{_products(plan.count)}: {statuses or 'nothing to plan'}."
    if losses := int(notes.str.startswith(LOSS_NOTE).sum()):
        line += f" {losses:,} would make a loss."
    note(line)
    failed = plan.failed
    for row in failed[:_MOST_REASONS_SHOWN]:
        note(f"  {plan.table.at(row)}: {notes[row]}")
    if len(failed) > _MOST_REASONS_SHOWN:
        note(f"  The plan gives the reasons for {len(failed) - _MOST_REASONS_SHOWN:,} more.")


def _report_totals(plan: "Plan") -> None:
    from accjax.planning import LARGE_FALL, SALES_FALL_NOTE, TOTALS

    totals = plan.totals()
    if "gain" in totals:
        note(f"Gain over today: {totals['gain']:,.2f} a year, on {totals['compared']:,} of them.")
    for name, title in TOTALS.items():
        if name in totals:
            digits = ".4g" if name == "shadow_price" else ",.2f"
            note(f"{title}: {totals[name]:{digits}}.")
    if falls := int(plan.added["note"].str.contains(SALES_FALL_NOTE, regex=False).sum()):
        note(
            f"Sales fall by over {LARGE_FALL:.0%} for {_products(falls)}. The plan's notes say why."
        )


def _report_order(plan: "Plan") -> None:
    if plan.order_date is None:
        return
    order = plan.added["order_now"]
    line = f"Order of {plan.order_date}: {_products(int((order > 0).sum()))} to order"
    if enough := int((order == 0).sum()):
        line += f", {enough:,} with an order of 0"
    if plan.failed.size:
        line += f", {plan.failed.size:,} without an order"
    noted = plan.planned.noted_orders.size
    with_notes = f" Read the notes on {noted:,} of the orders." if noted else ""
    note(f"{line}.{with_notes}")


def with_bare_today_completed(words: list[str]) -> list[str]:
    """Gives `--today` a value where it stands alone, since Typer has no optional values."""
    completed = list(words)
    for position, (word, following) in enumerate(zip(words, [*words[1:], "-"], strict=False)):
        is_a_file = bool(re.search(r"\.[A-Za-z]\w*$", following))
        if word == "--today" and (following.startswith("-") or is_a_file):
            completed[position] = "--today=today"
    return completed


def _products(count: int) -> str:
    return "1 product" if count == 1 else f"{count:,} products"
