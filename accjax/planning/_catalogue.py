"""A buyer's list of products in, an order plan out."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from accjax._errors import InputError, keeping_warnings, warn
from accjax._output import PathLike, is_same_file, writable
from accjax.backends import computing
from accjax.files import naming, parse_values, read_table
from accjax.planning._account import account_of
from accjax.planning._base import Base, of_the_scenario, values_of, with_entries
from accjax.planning._curves import PRICE_KEPT, Curves
from accjax.planning._doubts import question_template
from accjax.planning._fits import Fits, read_fits
from accjax.planning._headers import Headers
from accjax.planning._inputs import products_of
from accjax.planning._listing import Listing
from accjax.planning._outcome import SKIPPED, Plan
from accjax.planning._plan import plan_products
from accjax.planning._plan_file import PLAN_FORMATS, save_plan
from accjax.planning._products import Floats, Rules
from accjax.planning._reading import read_listing
from accjax.scenario import outline_of

# An elasticity describes demand near today's price only.
_FAR = 0.25


def catalogue(
    products: Any,
    base: Base = None,
    *,
    out: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    fit: Any = None,
    key: str | Sequence[str] | None = None,
    whole_days: bool = False,
    max_price_change: float | str | None = None,
    total_emission_limit: float | str | None = None,
    backend: str | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Solve each row as a product, and return the rows with their plan.

    `attrs["sources"]` of the result says where each figure came from, and `attrs["totals"]` sums
    the plan up.

    Args:
        products: A CSV, TSV, xlsx, xls or ods file, a DataFrame or a Dataset.
        base: A scenario, a scenario file or a dict, for what the rows leave out. The last two may
            be partial, and may give figures of lists too, such as `elasticity` and `vat`.
        out: A `.csv` or `.xlsx` file to write the plan to. A workbook has order sheets too.
        columns: What some headers mean, such as {"Sold": "sales per week"}, or "keep" for none.
        decimal: "." or ",", where the file does not make it plain.
        encoding: A CSV file's code page, where the guess is wrong.
        sheet: The workbook's sheet, where it has several tables.
        fit: A result of `fit_demand(by=...)`, or its `.nc` or `.csv` file, for each product's
            demand. Products without a sound fit keep their price.
        key: The column that names the products as the fit does, or one for each of its labels.
        whole_days: Order every whole number of days.
        max_price_change: How far a price may move from today's, such as 0.1 or "10%".
        total_emission_limit: A cap on the yearly emissions of all products together.
        backend: As in `sweep`.
        threads: As in `sweep`.
    """
    with computing(backend, threads):
        plan = make_plan(
            products,
            base,
            out=out,
            columns=columns,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            fit=fit,
            key=key,
            rules=rules_from(whole_days, max_price_change, total_emission_limit),
        )
    if (failed := plan.failed).size:
        first = f"{plan.table.at(failed[0])}: {plan.added['note'].iloc[failed[0]]}"
        warn(f"{failed.size:,} of {plan.count:,} products have no plan. {first}")
    frame = plan.frame()
    if isinstance(products, pd.DataFrame):
        # The reader made columns of a named index. It goes back to being the index.
        moved = len(plan.table.columns) - products.shape[1]
        frame = frame.iloc[:, moved:].set_axis(products.index)
    frame.attrs = {"sources": "\n".join(plan.account.lines()), "totals": plan.totals()}
    return frame


def rules_from(
    whole_days: bool, max_price_change: float | str | None, total_emission_limit: float | str | None
) -> Rules:
    change, limit = (
        None if value is None else parse_values(name, [str(value)])[0]
        for name, value in [
            ("max_price_change", max_price_change),
            ("total_emission_limit", total_emission_limit),
        ]
    )
    is_percentage = "%" in str(max_price_change)
    if change is not None and not 0 <= change < (np.inf if is_percentage else 1):
        raise InputError(
            f"max_price_change is {max_price_change}, but must be a percentage such as 10%, or a "
            "fraction from 0 to below 1."
        )
    if limit is not None and not limit > 0:
        raise InputError(f"total_emission_limit is {total_emission_limit}, but must be above 0.")
    if whole_days not in (True, False):
        raise InputError(f"whole_days is {whole_days!r}, but must be True or False.")
    return Rules(bool(whole_days), change, None if limit == np.inf else limit)


def make_plan(
    products: Any,
    base: Base,
    *,
    out: PathLike | None,
    columns: Mapping[str, str] | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    fit: Any,
    key: str | Sequence[str] | None,
    rules: Rules,
    settings: Iterable[tuple[str, str]] = (),
) -> Plan:
    """`settings` are names and values that go before the base's."""
    target = _target(out, products, fit)
    if key and fit is None:
        raise InputError("--key names the products of a fit. Give that too, with --fit FILE.")
    with keeping_warnings() as warnings:
        usual = values_of(base)
        with naming("--set"):
            values = with_entries(usual, list(settings))
        outline = outline_of(of_the_scenario(values))
        headers = Headers(outline.own, columns)
        table = read_table(products, headers.is_wanted, encoding, sheet)
        fits = None if fit is None else read_fits(fit, key, table)
        listing = read_listing(table, headers, values, decimal, _supplied_by(fits))
        listed, curves = products_of(listing, outline, fits, rules)
        if isinstance(base, str | os.PathLike):
            question_template(listing)
        planned = plan_products(listed, rules)
        _question_prices(listing, planned.columns, listed.current_price, curves, fits, rules)
    _add_notes(planned.columns, listing)
    keys = [] if fits is None else fits.keys
    account = account_of(listing, rules, keys, {n for n in values if values[n] != usual.get(n)})
    plan = Plan(table, listing.read, listed, planned, account, warnings)
    if target:
        save_plan(plan, target)
    return plan


def _target(out: PathLike | None, *sources: Any) -> Path | None:
    target = None if out is None else writable(out, PLAN_FORMATS)
    for source in sources:
        if target and isinstance(source, str | os.PathLike) and is_same_file(target, source):
            raise InputError(f"The plan would replace {source}. Give it another name.")
    return target


def _supplied_by(fits: Fits | None) -> set[str]:
    if fits is None:
        return set()
    return {"fit"} if np.isnan(fits.shelf_life).all() else {"fit", "shelf_life"}


def _question_prices(
    listing: Listing,
    plan: pd.DataFrame,
    today: Floats,
    curves: Curves,
    fits: Fits | None,
    rules: Rules,
) -> None:
    price = plan["price"].to_numpy()
    advice = "To move in smaller steps, add --max-price-change 10%."
    if rules.max_price_change is not None:
        advice = (
            f"It may move by up to {100 * rules.max_price_change:g}%. Allow less to stay nearer."
        )
    listing.doubt(
        curves.is_guessed & (np.abs(price - today) > _FAR * today * (1 + 1e-9)),
        f"The price moves by over {_FAR:.0%}, which is far to go on an elasticity.",
        advice,
    )
    if fits is not None:
        is_outside = (price > fits.highest_price) | (price < fits.lowest_price)
        listing.doubt(
            is_outside & (fits.fault == "") & ~np.isclose(price, today),
            "The price lies outside those that its fit has seen.",
            advice if not np.isnan(today).all() else "",
        )


def _add_notes(plan: pd.DataFrame, listing: Listing) -> None:
    if listing.notes:
        notes = plan["note"]
        for rows, note in listing.notes:
            rows = rows & (plan["status"] == "optimal") if note == PRICE_KEPT else rows
            notes = notes.mask(rows, notes + f" {note}")
        plan["note"] = notes.str.lstrip()
    if listing.skipped:
        plan.iloc[list(listing.skipped), plan.columns.get_indexer(["status"])] = SKIPPED
