"""Writes a plan as CSV or as a workbook. Nothing that a user typed becomes a formula."""

from pathlib import Path
from typing import TextIO

import pandas as pd

from accjax._output import whole_file, without_formulas
from accjax.planning.report import Plan

PLAN_FORMATS = (".csv", ".xlsx")


def save_plan(plan: Plan, path: Path) -> None:
    with whole_file(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            # A plan in CSV need not wait for XlsxWriter to load.
            from accjax.planning.workbook._sheets import workbook_of

            scratch.write_bytes(workbook_of(plan))
        else:
            # Excel takes a CSV file for the local code page unless it has a byte-order mark.
            encoding = "utf-8" if _is_ascii(plan) else "utf-8-sig"
            with scratch.open("w", encoding=encoding, newline="") as file:
                write_plan_csv(plan.frame(), file)


def write_plan_csv(frame: pd.DataFrame, file: TextIO) -> None:
    # Python quotes a carriage return only if lines end with one.
    line_end = "\r\n" if _has_carriage_return(frame) else "\n"
    without_formulas(frame).to_csv(file, index=False, lineterminator=line_end)


def _has_carriage_return(frame: pd.DataFrame) -> bool:
    texts = (cells.astype("str") for _, cells in frame.items() if cells.dtype.kind == "O")
    in_cells = any(cells.str.contains("\r", regex=False).any() for cells in texts)
    return in_cells or "\r" in "".join(frame.columns)


def _is_ascii(plan: Plan) -> bool:
    """Whether the headers and the user's own cells are."""
    headers = "".join([*plan.table.headers, *plan.added.columns])
    texts = (
        each.cells.astype("str") for each in plan.table.columns if each.cells.dtype.kind == "O"
    )
    return headers.isascii() and all(cells.dropna().str.isascii().all() for cells in texts)
