"""Each product's demand from a fit, as `accjax fit --by ... --out` writes it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.engine import open_results, results_frame
from accjax.files import Column, Table, find_column, is_named, read_table
from accjax.planning._products import Floats
from accjax.scenario import CHOICES

_NEEDED = ("parameter", "estimate", "status", "demand")
_OF_A_PRODUCT = ("lowest_price", "highest_price", "mean_sales", "usual_cycle", "held_shelf_life")
_OF_THE_SALES = ("open_share", "calendar_days", "markdown_share")
# Below this share of a product's units, markdowns hardly show in the orders.
_MARKDOWNS_WORTH_A_WARNING = 0.05
_SOUND = ("fitted", "no_ageing", "at_bound")
# Their curves still tell the sales at a price that was seen.
_DRAWN = (*_SOUND, "inelastic", "no_errors")


@dataclass
class Fits:
    """An entry for each row of the list."""

    place: str
    keys: list[Column]
    # Why the fit cannot choose the price, or "" if it can.
    fault: NDArray[np.object_]
    # A position in CHOICES["demand"]. Without a curve, the figures are NaN.
    curve: NDArray[np.intp]
    scale: Floats
    slope: Floats
    # Whether the curve is that of fresh stock, rather than of the stock as it was sold.
    is_fresh: NDArray[np.bool_]
    shelf_life: Floats
    lowest_price: Floats
    highest_price: Floats
    mean_sales: Floats
    usual_cycle: Floats


def read_fits(source: Any, key: str | Sequence[str] | None, products: Table) -> Fits:
    table = _table_of(source)
    cells = {column.header: column for column in table.columns}
    if missing := [name for name in _NEEDED if name not in cells]:
        raise InputError(
            f"{table.place} is no fit of demand: it lacks {missing[0]!r}. Write one with "
            "accjax fit --by COLUMN --out fits.nc."
        )
    keys, labels = _keys(table, key, products)
    numeric = [
        name for name in ("estimate", "low", *_OF_THE_SALES, *_OF_A_PRODUCT) if name in cells
    ]
    # Under a name of no parameter, so that nothing is converted or doubted.
    parsed = table.numbers({f"fit{i}": (cells[n], "") for i, n in enumerate(numeric)}, None)
    long = pd.DataFrame(
        {name: each.values for name, each in zip(numeric, parsed.values(), strict=True)}
        | {name: _texts(cells[name]) for name in ("parameter", "status", "demand")}
        | {"label": _joined(labels)}
    ).reindex(columns=["label", *_NEEDED, "low", *_OF_THE_SALES, *_OF_A_PRODUCT])
    checked = cells.get("reproduces_sales")
    long["reproduces_sales"] = "" if checked is None else _texts(checked).str.lower()
    if "best" in cells:
        long = long[long["demand"] == _texts(cells["best"])]
    if (again := long.duplicated(["label", "parameter"])).any():
        raise InputError(
            f"{table.place} has several fits for {long['label'][again].iloc[0]!r}. Give --key "
            "once for each column that the fit was made by."
        )
    each = long.drop_duplicates("label").set_index("label")
    for name in ("demand_scale", "price_sensitivity", "shelf_life"):
        rows = long[long["parameter"] == name].set_index("label")
        each[name], each[f"low_{name}"] = rows["estimate"], rows["low"]
    at = _positions(each.index, _joined(keys))
    if (at < 0).all():
        way_out = (
            "Is that the right column?" if key else "Name the one that holds the same with --key."
        )
        raise InputError(
            f"No product of {products.place} is in {table.place}. The column {keys[0].header!r} "
            f"holds {_joined(keys).iloc[0]!r}, and the fit {each.index[0]!r}. {way_out}"
        )
    found = _over_the_calendar(each).reset_index(drop=True).reindex(at)
    _repeat_warnings(table.place, _joined(keys), found)
    return _fits(table.place, keys, found)


def _over_the_calendar(fits: pd.DataFrame) -> pd.DataFrame:
    """A stored fit without "calendar_days" has the demand of a shop that never closes."""
    share = fits["open_share"].where(fits["calendar_days"].isna()).fillna(1)
    return fits.assign(
        demand_scale=fits["demand_scale"] * share,
        price_sensitivity=fits["price_sensitivity"] * share.where(fits["demand"] == "linear", 1),
        mean_sales=fits["mean_sales"] * share,
    )


def _repeat_warnings(place: str, names: pd.Series, found: pd.DataFrame) -> None:
    """Whoever plans may not have seen why a fit orders something else than the shop sells."""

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


def _fits(place: str, keys: list[Column], found: pd.DataFrame) -> Fits:
    status = found["status"].fillna("")
    curve = pd.Index(CHOICES["demand"]).get_indexer(found["demand"])
    is_whole = np.isfinite(found[["demand_scale", "price_sensitivity"]].to_numpy(float)).all(1)
    has_curve = status.isin(_DRAWN).to_numpy() & is_whole & (curve >= 0)
    fault = np.select(
        [status == "", ~status.isin(_SOUND), ~has_curve, found["low_price_sensitivity"] <= 0],
        [
            "It is not in the fit",
            ("Its fit has the status " + status).to_numpy(object),
            "Its fit lacks an estimate",
            "Its fit cannot tell the effect of price from none",
        ],
        "",
    )
    life = found["shelf_life"].fillna(found["held_shelf_life"]).to_numpy(float)
    return Fits(
        place,
        keys,
        fault,
        np.maximum(curve, 0),
        np.where(has_curve, found["demand_scale"], np.nan),
        np.where(has_curve, found["price_sensitivity"], np.nan),
        has_curve & ~np.isnan(life),
        np.where(has_curve, life, np.nan),
        *(found[name].to_numpy(float) for name in _OF_A_PRODUCT[:4]),
    )


def _table_of(source: Any) -> Table:
    is_path = isinstance(source, str | os.PathLike)
    if is_path and Path(source).suffix.lower() == ".nc":
        with open_results(Path(source).expanduser()) as fit:
            table = _table_of(fit.load())
        table.place = str(source)
        return table
    if isinstance(source, xr.Dataset):
        brief = source.drop_dims(["observation", "other_parameter"], errors="ignore")
        table = read_table(results_frame(brief), bool)
        table.place = "The fit"
        return table
    return read_table(source, lambda header: header in _NEEDED)


def _keys(
    fits: Table, key: str | Sequence[str] | None, products: Table
) -> tuple[list[Column], list[Column]]:
    """The list's columns that name a product, and the fit's."""
    before = fits.columns[: fits.headers.index("parameter")]
    labels = [column for column in before if column.header != "demand"]
    if not labels:
        raise InputError(
            f"{fits.place} holds one fit, not one for each product. Fit with --by COLUMN."
        )
    names = [key] if isinstance(key, str) else list(key or [column.header for column in labels])
    if not key and not all(any(is_named(h, name) for h in products.headers) for name in names):
        raise InputError(
            f"{fits.place} has a fit for each {' and '.join(map(repr, names))}. Name the column "
            f"of {products.place} that holds the same, with --key COLUMN."
        )
    keys = [find_column(products, name) for name in names]
    namesakes = [[each for each in labels if is_named(each.header, name)] for name in names]
    if all(namesakes):
        return keys, [found[0] for found in namesakes]
    if len(keys) != len(labels):
        raise InputError(
            f"{fits.place} has a fit for each {' and '.join(repr(c.header) for c in labels)}. "
            "Give --key once for each, in that order."
        )
    return keys, labels


def _texts(column: Column) -> pd.Series:
    return column.shown().astype("str").fillna("").str.strip()


def _joined(columns: list[Column]) -> pd.Series:
    first, *others = map(_texts, columns)
    return first.str.cat(others, sep=" / ") if others else first


def _positions(labels: pd.Index, keys: pd.Series) -> NDArray[np.intp]:
    """An exact match, or else the only one that differs as spreadsheets make labels differ."""

    def loosely(label: str) -> str:
        words = " ".join(label.casefold().lstrip("'").split())
        return re.sub(r"(^| / )0*(\d+?)(?:\.0)?(?=$| / )", r"\1\2", words)

    at = labels.get_indexer(keys)
    if (lost := np.flatnonzero(at < 0)).size:
        loose = pd.Series(range(len(labels)), labels.map(loosely))
        loose = loose[~loose.index.duplicated(keep=False)]
        at[lost] = loose.reindex(keys.iloc[lost].map(loosely), fill_value=-1)
    return np.asarray(at)
