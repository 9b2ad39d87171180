"""`accjax catalogue`."""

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

if TYPE_CHECKING:
    from accjax.planning import Plan

_REASONS_SHOWN = 5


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
    whole_days: bool = switch("--whole-days", "Order every whole number of days."),
    max_price_change: str | None = option(
        "--max-price-change", "SHARE", "How far prices may move from today's, such as 10%."
    ),
    total_emission_limit: str | None = option(
        "--total-emission-limit", "CARBON", "A yearly cap for all products together."
    ),
    columns: list[str] | None = COLUMNS,
    decimal: str | None = DECIMAL,
    encoding: str | None = ENCODING,
    sheet: str | None = SHEET,
) -> None:
    """Turn a list of products into an order plan."""
    from accjax.planning import make_plan, rules_from, write_plan_csv

    plan = make_plan(
        file,
        base,
        out=out,
        columns=dict(pairs("--column", columns)),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        fit=fit,
        key=key,
        rules=rules_from(whole_days, max_price_change, total_emission_limit),
        settings=pairs("--set", settings),
    )
    if out is None:
        write_plan_csv(plan.frame(), sys.stdout)
    for line in plan.account.lines():
        note(line)
    _count_products(plan)
    _sum_up(plan)
    if out:
        note(f"Wrote {out}.")


def _count_products(plan: "Plan") -> None:
    from accjax.planning import LOSS, SKIPPED

    status, notes = plan.added["status"], plan.added["note"]
    if len(skipped := plan.table.rows[status == SKIPPED]):
        rows = ", ".join(map(str, skipped[: 2 * _REASONS_SHOWN]))
        more = " and more" * (len(skipped) > 2 * _REASONS_SHOWN)
        note(f"Skipped as headings, totals or notes: row{'s' * (len(skipped) > 1)} {rows}{more}.")
    counts = status[status != SKIPPED].value_counts()
    said = ", ".join(f"{count:,} {word}" for word, count in counts.items()) or "nothing to plan"
    losses = int(notes.str.startswith(LOSS).sum())
    note(
        f"{plan.count:,} product{'s' * (plan.count != 1)}: {said}."
        + (f" {losses:,} would make a loss." if losses else "")
    )
    failed = plan.failed
    for row in failed[:_REASONS_SHOWN]:
        note(f"  {plan.table.at(row)}: {notes[row]}")
    if len(failed) > _REASONS_SHOWN:
        note(f"  The plan gives the reasons for {len(failed) - _REASONS_SHOWN:,} more.")


def _sum_up(plan: "Plan") -> None:
    from accjax.planning import FALL, LARGE_FALL, TOTALS

    totals = plan.totals()
    if "gain" in totals:
        note(f"Gain over today: {totals['gain']:,.2f} a year, on {totals['compared']:,} of them.")
    for name, title in TOTALS.items():
        if name in totals:
            digits = ".4g" if name == "shadow_price" else ",.2f"
            note(f"{title}: {totals[name]:{digits}}.")
    if falls := int(plan.added["note"].str.contains(FALL, regex=False).sum()):
        products = f"{falls:,} product{'s' * (falls != 1)}"
        note(f"Sales fall by over {LARGE_FALL:.0%} for {products}. The plan's notes say why.")
