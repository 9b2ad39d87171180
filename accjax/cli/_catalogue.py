"""`accjax catalogue`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from accjax.cli._console import note
from accjax.cli._options import Base, Columns, Decimal, Encoding, Sheet, option, pairs

_REASONS_SHOWN = 5


def catalogue(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Products, one to a row: CSV, TSV or xlsx.")
    ],
    base: Base = None,
    out: Annotated[
        Path | None, option("--out", "FILE", "A .csv or .xlsx file. Without it, CSV on stdout.")
    ] = None,
    columns: Columns = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Turn a list of products into an order plan."""
    from accjax.planning import LOSS, make_plan, write_plan_csv

    plan = make_plan(file, base, out, dict(pairs("--column", columns)), decimal, encoding, sheet)
    if out is None:
        write_plan_csv(plan.frame(), sys.stdout)
    added = plan.added
    note(
        "Read "
        + ", ".join(
            f"{column.header.strip()!r} as {name}" if column.header != name else name
            for name, (column, _) in plan.read.items()
        )
        + "."
    )
    counts = ", ".join(
        f"{count:,} {status}" for status, count in added["status"].value_counts().items()
    )
    losses = int(added["note"].str.startswith(LOSS).sum())
    note(
        f"{len(added):,} product{'s' * (len(added) != 1)}: {counts}."
        + (f" {losses:,} would make a loss." if losses else "")
    )
    failed = added.index[added["status"] != "optimal"]
    for row in failed[:_REASONS_SHOWN]:
        note(f"  {plan.table.at(row)}: {added['note'][row]}")
    if len(failed) > _REASONS_SHOWN:
        note(f"  The plan gives the reasons for {len(failed) - _REASONS_SHOWN:,} more.")
    if "gain" in added and added["gain"].notna().any():
        note(
            f"Gain over today: {added['gain'].sum():,.2f} a year, on {added['gain'].count():,} of "
            "them."
        )
    if out:
        note(f"Wrote {out}.")
