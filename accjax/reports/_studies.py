"""What `accjax sweep` and `accjax sensitivity` print: tables in the user's units."""

import math
from collections.abc import Hashable, Sequence
from functools import partial

import pandas as pd
import xarray as xr

from accjax._report import Report, Section
from accjax.engine import ResultKind, kind_of_result
from accjax.problems import schema_of, units_of
from accjax.studies import cell_text, shown_frame, with_unit

MOST_ROWS_SHOWN = 200
_MARKS = ("binding_limits", "extrapolated", "status")
_DERIVATIVES_OF_A_DECISION = ("gradient", "hessian")


def table_section(key: str, title: str, table: pd.DataFrame, total: int | None = None) -> Section:
    """`total` counts the rows of a table of which this is only the start."""
    shown = table.head(MOST_ROWS_SHOWN)
    align = "".join(
        "l" if all(isinstance(v, str) for v in shown.iloc[:, i]) else "r"
        for i in range(shown.shape[1])
    )
    rows = [tuple(row) for row in shown.map(cell_text).values.tolist()]
    header, left_out = tuple(map(str, table.columns)), (total or len(table)) - len(shown)
    return Section(key, title, rows, align, header=header, left_out=left_out)


def study_report(study: xr.Dataset, outputs: Sequence[str] | None = None) -> Report:
    """With `outputs`, a sweep shows only its axes, those results and its marks."""
    kind, dims = kind_of_result(study), {*study.dims}
    if kind == ResultKind.DERIVATIVES and dims == {"output", "parameter"}:
        return Report(_derivatives(study))
    if kind == ResultKind.EVALUATION:
        return Report(_evaluation(study))
    if kind == ResultKind.ONE_AT_A_TIME:
        return Report([table_section("table", "", shown_frame(study))])
    if outputs is None and dims == {"payment", "carbon"}:
        outputs = schema_of(study).studied_results()
    if outputs is not None:
        study = study[[name for name in (*outputs, *_MARKS) if name in study] or [*study]]
        study = study.drop_vars([name for name in study.coords if name not in dims])
    rule = [f"The rule: {study.attrs['rule']}"] if "rule" in study.attrs else []
    return Report([_cells(study), Section("rule", notes=rule)])


def _cells(results: xr.Dataset) -> Section:
    """A row for each of the first cells. Of a large store, no more than those is loaded."""
    widest = max((values.dims for values in results.values()), key=len)
    first: dict[Hashable, slice] = {}
    wanted = MOST_ROWS_SHOWN
    for dim in reversed(dict.fromkeys([*widest, *results.dims])):
        first[dim] = slice(wanted)
        wanted = -(-wanted // results.sizes[dim])
    table = shown_frame(results.isel(first))
    return table_section("table", "", table, math.prod(results.sizes.values()))


def _derivatives(study: xr.Dataset) -> list[Section]:
    """A row for each parameter, and a column for each output."""
    units, sections = units_of(study), []
    titles = {"elasticity": "Elasticities: % change for a 1% rise", "derivative": "Derivatives"}
    for name in filter(study.data_vars.__contains__, titles):
        table = pd.DataFrame(study[name].transpose("parameter", "output").to_pandas())
        if name == "derivative":
            table = table * [units.of(output).scale for output in table.columns]
            table = table.div([units.of(parameter).scale for parameter in table.index], axis=0)
            named = partial(with_unit, units=units)
            table = table.rename(index=named, columns=named)
        sections.append(table_section(name, titles[name], table.reset_index(allow_duplicates=True)))
    return sections or [_cells(study)]


def _evaluation(results: xr.Dataset) -> list[Section]:
    """One decision gets a row for each result, and then its derivatives."""
    derivatives = [name for name in _DERIVATIVES_OF_A_DECISION if name in results]
    books = results.drop_dims(["decision", "other_decision"], errors="ignore")
    if books.dims or not books.data_vars:
        return [_cells(books if books.data_vars else results)]
    cell = shown_frame(books).astype(object).iloc[0]
    rows = [(str(name), cell_text(value)) for name, value in cell.items()]
    slopes = [results[[name]].reset_coords(drop=True) for name in derivatives]
    tables = (
        table_section(n, "", shown_frame(each)) for n, each in zip(derivatives, slopes, strict=True)
    )
    return [Section("table", rows=rows, align="lr"), *tables]
