"""Each product's demand from a fit, as `accjax fit --by ... --out` writes it.

A fit is a long table, with a row for each product and parameter. It is made wide, with a row for
each product, and then joined to the list by the products' labels.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError, warn
from accjax.engine import open_results, results_frame
from accjax.files import Column, Moments, Table, find_column, is_named, read_dates, read_table
from accjax.forecasting import FORECAST_FIGURES, Forecast, from_variables
from accjax.planning._products import Floats, Mask, Rows, Texts
from accjax.scenario import CHOICES

_NEEDED = ("parameter", "estimate", "status", "demand")
# Columns of numbers, which a stored fit may lack.
_NUMERIC = (
    *("estimate", "low", "open_share", "calendar_days", "markdown_share"),
    *("lowest_price", "highest_price", "mean_sales", "usual_cycle", "held_shelf_life"),
    *("recent_daily_sales", "recent_price", "group_number", *FORECAST_FIGURES),
)
# Below this share of a product's units, markdowns hardly show in the orders.
_MARKDOWNS_WORTH_A_WARNING = 0.05
# A fit is sound if it is reliable enough to choose a price. It then has one of these statuses.
_SOUND = ("fitted", "no_ageing", "at_bound")
# The curves of these still tell the sales at a price that was seen.
_WITH_A_CURVE = (*_SOUND, "inelastic", "no_errors")


@dataclass
class Fits:
    """Arrays have an entry for each row of the list."""

    place: str
    # The list's columns that name a product as the fit does.
    keys: list[Column]
    # Why the fit cannot choose the price, or "" if it can.
    fault: Texts
    # A position in CHOICES["demand"]. Without a curve, its figures are NaN.
    form: Rows
    scale: Floats
    slope: Floats
    # Otherwise the curve is that of the stock as it was sold.
    is_of_fresh_stock: Mask
    shelf_life: Floats
    # Of the sales that were fitted.
    lowest_price: Floats
    highest_price: Floats
    mean_sales: Floats
    usual_cycle: Floats
    # The share of the calendar on which the product was on sale, or NaN for all of it.
    open_share: Floats
    # Relative to the fit's own curve. On its last date, an average day sold so much at this price.
    forecast: Forecast
    recent_daily_sales: Floats
    recent_price: Floats
    # The last date of any product in the fit, or NaT.
    latest_date: np.datetime64
    # Of each row's product among those of the fit, or -1.
    position: Rows
    # For a replay: the fit's file and options, or "", and the product's number in that file.
    fitted_with: str
    group_number: Floats

    @property
    def is_sound(self) -> Mask:
        return np.asarray(self.fault == "")


def read_fits(source: Any, key: str | Sequence[str] | None, products: Table) -> Fits:
    table, warnings, fitted_with = _load(source)
    if missing := [name for name in _NEEDED if name not in table.headers]:
        raise InputError(
            f"{table.place} is no fit of demand: it lacks {missing[0]!r}. Write one with "
            "accjax fit --by COLUMN --out fits.nc."
        )
    keys, label_columns = _key_columns(table, key, products)
    by_label = _by_label(table.place, _long_frame(table, label_columns))
    labels = _joined(keys)
    positions = _match(by_label.index, labels)
    if (positions < 0).all():
        way_out = (
            "Is that the right column?" if key else "Name the one that holds the same with --key."
        )
        raise InputError(
            f"{table.place} has none of the products of the list. The column {keys[0].header!r} "
            f"holds {labels.iloc[0]!r}, and the fit {by_label.index[0]!r}. {way_out}"
        )
    # A position of -1 gives a row of NaN.
    found = _per_calendar_time(by_label).reset_index(drop=True).reindex(positions)
    if warnings:
        warn(f"{table.place} was made with these warnings, which hold for the plan too: {warnings}")
    else:
        _repeat_warnings(table.place, labels, found)
    latest = by_label["last_date"].max().to_datetime64()
    return _fits_of(table.place, keys, found.assign(position=positions), fitted_with, latest)


def _load(source: Any) -> tuple[Table, str, str]:
    """The fit as a table, its warnings, which the plan repeats, and how it was made."""
    place = "The fit"
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".nc":
        with open_results(Path(source).expanduser()) as stored:
            place, source = str(source), stored.load()
    if not isinstance(source, xr.Dataset):
        table = read_table(source, lambda header: header in _NEEDED)
        records = [_texts(each).head(1) for each in table.columns if each.header == "fitted_with"]
        return table, "", "".join(records[0]) if records else ""
    estimates = source.drop_dims(["observation", "other_parameter"], errors="ignore")
    table = read_table(results_frame(estimates), bool)
    table.place = place
    # A fit's notes are its assumptions, and then its warnings.
    notes, assumptions = source.attrs.get("notes", ""), source.attrs.get("assumptions", "")
    warnings = " ".join(notes.removeprefix(assumptions).split())
    return table, warnings, source.attrs.get("fitted_with", "")


def _key_columns(
    fits: Table, key: str | Sequence[str] | None, products: Table
) -> tuple[list[Column], list[Column]]:
    """The list's columns that name a product, and the fit's, in the same order."""
    # A fit's labels stand before its parameters.
    leading = fits.columns[: fits.headers.index("parameter")]
    labels = [column for column in leading if column.header != "demand"]
    if not labels:
        raise InputError(
            f"{fits.place} holds one fit, not one for each product. Fit with --by COLUMN."
        )
    fitted_by = " and ".join(repr(column.header) for column in labels)
    names = [key] if isinstance(key, str) else list(key or [column.header for column in labels])
    has_all = all(any(is_named(header, name) for header in products.headers) for name in names)
    if not key and not has_all:
        raise InputError(
            f"{fits.place} has a fit for each {fitted_by}. Name the column of {products.place} "
            "that holds the same, with --key COLUMN."
        )
    keys = [find_column(products, name) for name in names]
    # Keys are paired with labels by name where they can be, and else by their order.
    namesakes = [[each for each in labels if is_named(each.header, name)] for name in names]
    if all(namesakes):
        return keys, [found[0] for found in namesakes]
    if len(keys) != len(labels):
        raise InputError(
            f"{fits.place} has a fit for each {fitted_by}. Give --key once for each, in that order."
        )
    return keys, labels


def _long_frame(table: Table, label_columns: list[Column]) -> pd.DataFrame:
    """A row for each product and parameter. Of several forms of demand, only the best is kept."""
    # Someone may have rewritten a header as "Last date".
    results = table.columns[table.headers.index("parameter") :]
    columns = {"_".join(column.header.casefold().split()): column for column in results}
    columns |= {column.header: column for column in table.columns}
    frame = pd.DataFrame(
        {name: _texts(columns[name]) for name in ("parameter", "status", "demand")}
    )
    frame["label"] = _joined(label_columns)
    # The columns get dummy names, so that no unit conversion or plausibility warning applies.
    numeric = [name for name in _NUMERIC if name in columns]
    wanted = {f"fit{index}": (columns[name], "") for index, name in enumerate(numeric)}
    parsed = dict(zip(numeric, table.numbers(wanted, None).values(), strict=True))
    for name in _NUMERIC:
        frame[name] = parsed[name].values if name in parsed else np.nan
    frame["last_date"] = _last_dates(table, columns.get("last_date"))
    checked = columns.get("reproduces_sales")
    frame["reproduces_sales"] = "" if checked is None else _texts(checked).str.lower()
    return frame[frame["demand"] == _texts(columns["best"])] if "best" in columns else frame


def _last_dates(table: Table, column: Column | None) -> Moments:
    if column is None:
        return np.full(len(table.rows), "NaT", "datetime64[s]")
    return read_dates(column.cells, None, f"{table.place}, column {column.header!r}")


def _by_label(place: str, long: pd.DataFrame) -> pd.DataFrame:
    """A row for each product, with a column for each estimate and the low end of its interval."""
    if (is_repeat := long.duplicated(["label", "parameter"])).any():
        raise InputError(
            f"{place} has several fits for {long['label'][is_repeat].iloc[0]!r}. Give --key "
            "once for each column that the fit was made by."
        )
    wide = long.drop_duplicates("label").set_index("label")
    for name in ("demand_scale", "price_sensitivity", "shelf_life"):
        rows = long[long["parameter"] == name].set_index("label")
        wide[name], wide[f"low_{name}"] = rows["estimate"], rows["low"]
    return wide


def _per_calendar_time(fits: pd.DataFrame) -> pd.DataFrame:
    """Scales the fits that lack "calendar_days" by the share of time that the shop is open.

    Such a stored fit gives the demand of a shop that never closes.
    """
    share = fits["open_share"].where(fits["calendar_days"].isna()).fillna(1)
    return fits.assign(
        demand_scale=fits["demand_scale"] * share,
        price_sensitivity=fits["price_sensitivity"] * share.where(fits["demand"] == "linear", 1),
        mean_sales=fits["mean_sales"] * share,
    )


def _repeat_warnings(place: str, names: pd.Series, found: pd.DataFrame) -> None:
    """A fit in CSV has lost the words of its warnings, but its columns show the gravest two."""

    def products(hit: pd.Series) -> str:
        first, *others = names[hit.to_numpy()]
        return f"{first!r} and {len(others):,} more" if others else repr(first)

    if (fails := found["reproduces_sales"].isin(["false", "0", "0.0"])).any():
        warn(
            f"{place}: the fit of {products(fails)} does not reproduce its sales, so the plan "
            "does not order what the shop sells. The fit's own warning names the cause."
        )
    if (marked := found["markdown_share"] >= _MARKDOWNS_WORTH_A_WARNING).any():
        warn(
            f"{place}: {products(marked)} sold up to {found['markdown_share'].max():.0%} of its "
            "units at a markdown. The plan orders for full-price sales only."
        )


def _fits_of(
    place: str, keys: list[Column], found: pd.DataFrame, fitted_with: str, latest: np.datetime64
) -> Fits:
    """`found` has the fit's figures for each row of the list, or NaN where it has no fit."""
    status = found["status"].fillna("")
    form = pd.Index(CHOICES["demand"]).get_indexer(found["demand"])
    estimates = found[["demand_scale", "price_sensitivity"]].to_numpy(float)
    has_estimates = np.isfinite(estimates).all(axis=1)
    has_curve = status.isin(_WITH_A_CURVE).to_numpy() & has_estimates & (form >= 0)
    fault = np.select(
        [
            status == "",
            status == "one_price",
            ~status.isin(_SOUND),
            ~has_curve,
            found["low_price_sensitivity"] <= 0,
        ],
        [
            "It is not in the fit",
            "It has sold at one price only (status one_price)",
            ("Its fit has the status " + status).to_numpy(object),
            "Its fit lacks an estimate",
            "Its fit cannot tell the effect of price from none",
        ],
        "",
    )
    # A fit with a shelf life has allowed for the stock's age, unless it was only told the cycle.
    usual_cycle = found["usual_cycle"].to_numpy(float)
    shelf_life = found["shelf_life"].fillna(found["held_shelf_life"]).to_numpy(float)
    return Fits(
        place=place,
        keys=keys,
        fault=fault,
        form=np.maximum(form, 0),
        scale=np.where(has_curve, found["demand_scale"], np.nan),
        slope=np.where(has_curve, found["price_sensitivity"], np.nan),
        is_of_fresh_stock=has_curve & ~np.isnan(shelf_life) & np.isnan(usual_cycle),
        shelf_life=np.where(has_curve, shelf_life, np.nan),
        lowest_price=found["lowest_price"].to_numpy(float),
        highest_price=found["highest_price"].to_numpy(float),
        mean_sales=found["mean_sales"].to_numpy(float),
        usual_cycle=usual_cycle,
        open_share=found["open_share"].to_numpy(float),
        forecast=from_variables(
            found["last_date"].to_numpy("datetime64[D]"),
            {name: found[name].to_numpy(float) for name in FORECAST_FIGURES},
        ),
        recent_daily_sales=found["recent_daily_sales"].to_numpy(float),
        fitted_with=fitted_with,
        group_number=found["group_number"].to_numpy(float),
        recent_price=found["recent_price"].to_numpy(float),
        position=found["position"].to_numpy(np.intp),
        latest_date=latest.astype("datetime64[D]"),
    )


def _texts(column: Column) -> pd.Series:
    return column.shown().astype("str").fillna("").str.strip()


def _joined(columns: list[Column]) -> pd.Series:
    """One label for each row, such as `North / 00417`."""
    first, *others = map(_texts, columns)
    return first.str.cat(others, sep=" / ") if others else first


def _match(fitted: pd.Index, labels: pd.Series) -> Rows:
    """Each label's position among the `fitted`: the same, or else the only similar one, or -1."""
    positions = fitted.get_indexer(labels)
    if (unmatched := np.flatnonzero(positions < 0)).size:
        by_normal_form = pd.Series(range(len(fitted)), fitted.map(normal_form))
        by_normal_form = by_normal_form[~by_normal_form.index.duplicated(keep=False)]
        wanted = labels.iloc[unmatched].map(normal_form)
        positions[unmatched] = by_normal_form.reindex(wanted, fill_value=-1)
    return np.asarray(positions)


def normal_form(label: str) -> str:
    """Without what spreadsheets change: case, spacing, a leading ' or zeros, and a final .0."""
    words = " ".join(label.casefold().lstrip("'").split())
    return re.sub(r"(^| / )0*(\d+?)(?:\.0)?(?=$| / )", r"\1\2", words)
