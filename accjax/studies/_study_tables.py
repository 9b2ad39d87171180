"""Studies as tables for people: CSV, Markdown and LaTeX."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._output import TABLE_FORMATS, PathLike, whole_file, without_formulas, writable
from accjax.engine import results_frame, save_results
from accjax.studies._one_at_a_time import ARROWS

_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " "}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {"↗": r"$\nearrow$", "↘": r"$\searrow$", "→": r"$\rightarrow$", "↕": r"$\updownarrow$"}
)


def save_table(study: xr.Dataset, path: PathLike) -> None:
    """Write any study or sweep to `.csv`, `.md`, `.tex` or `.nc`, whole or not at all."""
    target = writable(path, TABLE_FORMATS)
    suffix = target.suffix.lower()
    if suffix == ".nc" or (suffix == ".csv" and "trend" not in study):
        save_results(study if suffix == ".nc" else _tabular(study), target)
        return
    if suffix == ".csv":
        text = without_formulas(_with_trends(study, arrows=False)).to_csv(
            index=False, lineterminator="\n"
        )
    else:
        text = (_markdown if suffix == ".md" else _latex)(study_frame(study).map(cell_text))
    with whole_file(target) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _tabular(study: xr.Dataset) -> xr.Dataset:
    """A fit without its data and covariances, which would multiply the rows."""
    return (
        study.drop_dims(["observation", "other_parameter"], errors="ignore")
        if "estimate" in study
        else study
    )


def study_frame(study: xr.Dataset) -> pd.DataFrame:
    return _with_trends(study, arrows=True) if "trend" in study else results_frame(_tabular(study))


def _with_trends(study: xr.Dataset, arrows: bool) -> pd.DataFrame:
    """As the paper's Table 2: each parameter's rows, then a row of trends."""
    outputs, rows = study.output.values.tolist(), []
    for name in study.parameter.values:
        part = study.sel(parameter=name)
        steps = results_frame(part[[*outputs, "status"]])
        rows += steps.loc[
            part.status.values > 0, ["parameter", "value", *outputs, "status"]
        ].values.tolist()
        rows.append([name, "trend", *(ARROWS[t] if arrows else t for t in part.trend.values), ""])
    return pd.DataFrame(rows, columns=["parameter", "value", *outputs, "status"])


def cell_text(value: Any) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "n/a"
    return f"{value:.0f}" if 1e6 <= abs(float(value)) < 1e15 else f"{value + 0.0:.6g}"


def _markdown(table: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        # An underscore inside a word is no markup.
        safe = (
            re.sub(r"([\\|*`$<>\[\]&~]|\b_|_\b)", r"\\\1", " ".join(str(c).split())) for c in cells
        )
        return f"| {' | '.join(safe)} |\n"

    return line(table.columns) + line(["---"] * table.shape[1]) + "".join(map(line, table.values))


def _latex(table: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        return " & ".join(str(cell).translate(_LATEX) for cell in cells) + " \\\\\n"

    body = "".join(line(row) + ("\\hline\n" if "trend" in row[1:2] else "") for row in table.values)
    body = body.removesuffix("\\hline\n")
    layout = "l" + "r" * (table.shape[1] - 1)
    top = f"\\begin{{tabular}}{{{layout}}}\n"
    return "\\hline\n".join([top, line(table.columns), body, "\\end{tabular}\n"])
