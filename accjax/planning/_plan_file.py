"""Write a plan as CSV or as a workbook. Nothing that a user typed becomes a formula."""

from pathlib import Path
from typing import TextIO

import pandas as pd

from accjax._output import whole_file, without_formulas
from accjax.planning._outcome import Plan

PLAN_FORMATS = (".csv", ".xlsx")


def write_plan_csv(plan: pd.DataFrame, file: TextIO) -> None:
    words = (plan.iloc[:, i] for i in range(plan.shape[1]) if plan.dtypes.iloc[i].kind == "O")
    has_return = any(w.astype("str").str.contains("\r", regex=False).any() for w in words)
    # Python quotes a carriage return only if lines end with one.
    ending = "\r\n" if has_return or "\r" in "".join(plan.columns) else "\n"
    without_formulas(plan).to_csv(file, index=False, lineterminator=ending)


def save_plan(plan: Plan, path: Path) -> None:
    with whole_file(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            from accjax.planning._plan_workbook import workbook_of

            scratch.write_bytes(workbook_of(plan))
            return
        # Excel takes a CSV file for the local code page unless it starts with this mark.
        frame, own = plan.frame(), plan.table.columns
        words = (column.cells.astype("str") for column in own if column.cells.dtype.kind == "O")
        is_ascii = "".join(frame.columns).isascii() and all(
            w.dropna().str.isascii().all() for w in words
        )
        with scratch.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
            write_plan_csv(frame, file)
