"""Studies as tables for people: CSV, Markdown and LaTeX."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax._output import TABLE_FORMATS, PathLike, whole_file, without_formulas, writable
from accjax.engine import (
    ResultKind,
    as_results,
    kind_of_result,
    results_frame,
    save_results,
    without_false_record,
)
from accjax.problems import schema_of, units_of
from accjax.studies._in_units import (
    UnitsByRow,
    frame_in_units,
    in_shown_units,
    is_as_held,
    rows_in_units,
    with_unit,
)
from accjax.studies._latex import latex_table
from accjax.studies._one_at_a_time import ARROWS, table_rows

_ESTIMATES = ("estimate", "std_error", "low", "high")
_UNITS_BY_ROW: dict[ResultKind, UnitsByRow] = {
    ResultKind.DERIVATIVES: {"value": {"output": 1}, "derivative": {"output": 1, "parameter": -1}},
    ResultKind.EVALUATION: {
        "gradient": {"decision": -1},
        "hessian": {"decision": -1, "other_decision": -1},
    },
    ResultKind.CALIBRATION: {name: {"parameter": 1} for name in _ESTIMATES},
    ResultKind.DEMAND_FIT: {name: {"parameter": 1} for name in _ESTIMATES},
    ResultKind.RECOMMENDATION: {name: {"output": 1} for name in _ESTIMATES},
}


def save_table(study: xr.Dataset, path: PathLike, *, symbols: bool = False) -> None:
    """Write any study or sweep to `.csv`, `.md`, `.tex` or `.nc`, whole or not at all.

    Markdown and LaTeX are for people, and use the units in which the scenario was typed. CSV and
    netCDF stay in years. With `symbols`, a LaTeX table names parameters and results by the
    paper's symbols.

    Returns:
        None.

    Example:
        >>> from pathlib import Path
        >>> import accjax
        >>> grid = accjax.sweep(accjax.example(1), {"unit_cost": [25, 30]})
        >>> accjax.save_table(grid.profit, "profit.md")
        >>> print(Path("profit.md").read_text().strip())
        | unit_cost | profit |
        | --- | --- |
        | 25 | 12871.8 |
        | 30 | 10848.9 |
    """
    target = writable(path, TABLE_FORMATS)
    suffix = target.suffix.lower()
    if symbols and suffix != ".tex":
        raise InputError(f"Only a .tex table can use symbols, and {path} is none.")
    study = as_results(study)
    if suffix == ".nc":
        save_results(without_false_record(study), target)
    elif suffix == ".csv" and not _has_trends(study):
        save_results(_with_record(_tabular(study)), target)
    else:
        with whole_file(target) as scratch:
            scratch.write_text(_text(study, suffix, symbols), encoding="utf-8")


def _text(study: xr.Dataset, suffix: str, symbols: bool) -> str:
    if suffix == ".csv":
        table = without_formulas(_with_trends(study, arrows=False))
        return str(table.to_csv(index=False, lineterminator="\n"))
    table = shown_frame(study)
    texts = table.map(cell_text)
    if suffix == ".md":
        return _markdown(texts)
    return latex_table(table, texts, schema_of(study) if symbols else None)


def _has_trends(study: xr.Dataset) -> bool:
    is_whole = {"trend", "at_base", "status"} <= {*study.data_vars}
    return kind_of_result(study) == ResultKind.ONE_AT_A_TIME and is_whole


def _tabular(study: xr.Dataset) -> xr.Dataset:
    """A fit without its data and covariances, which would multiply the rows."""
    if kind_of_result(study) not in (ResultKind.DEMAND_FIT, ResultKind.CALIBRATION):
        return study
    brief = study.drop_dims(["observation", "other_parameter"], errors="ignore")
    return brief if brief.data_vars else study


def _with_record(study: xr.Dataset) -> xr.Dataset:
    """CSV has no attributes, so what a replay needs to know of a fit becomes a column."""
    record = study.attrs.get("fitted_with")
    return study if record is None else study.assign(fitted_with=record)


def study_frame(study: xr.Dataset) -> pd.DataFrame:
    return (
        _with_trends(study, arrows=True) if _has_trends(study) else results_frame(_tabular(study))
    )


def shown_frame(study: xr.Dataset) -> pd.DataFrame:
    """As `study_frame`, in the user's own units. Each stands in brackets after its name."""
    units, kind = units_of(study), kind_of_result(study)
    if units.is_plain:
        return study_frame(study)
    if _has_trends(study):
        table = frame_in_units(study_frame(study), units)
        return rows_in_units(table, units, {"value": {"parameter": 1}})
    study = _tabular(study)
    table = results_frame(in_shown_units(study, units))
    headers = {
        name: with_unit(name, units) for name in study.variables if is_as_held(study[name], units)
    }
    return rows_in_units(table.rename(columns=headers), units, _UNITS_BY_ROW.get(kind, {}))


def _with_trends(study: xr.Dataset, arrows: bool) -> pd.DataFrame:
    """As the paper's Table 2: each parameter's rows, then a row of trends."""
    steps, trends = table_rows(study)
    keys, rows = [*trends.columns.drop(["output", "trend", "at_base"])], []
    for key, found in trends.groupby(keys, sort=False):
        words = dict(zip(found.output, found.trend.replace(ARROWS if arrows else {}), strict=True))
        rows += steps[(steps[keys] == found[keys].iloc[0]).all(axis=1)].values.tolist()
        rows.append(
            [*key, "trend", *(words.get(name, "") for name in steps.columns[len(keys) + 1 :])]
        )
    return pd.DataFrame(rows, columns=steps.columns)


def cell_text(value: Any) -> str:
    if pd.isna(value) is True:
        return "n/a"
    if not isinstance(value, float | np.floating):
        return str(value)
    return f"{value:.0f}" if 1e6 <= abs(float(value)) < 1e15 else f"{value + 0.0:.6g}"


def _markdown(table: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        # An underscore inside a word is no markup.
        safe = (
            re.sub(r"([\\|*`$<>\[\]&~]|\b_|_\b)", r"\\\1", " ".join(str(c).split())) for c in cells
        )
        return f"| {' | '.join(safe)} |\n"

    return line(table.columns) + line(["---"] * table.shape[1]) + "".join(map(line, table.values))
