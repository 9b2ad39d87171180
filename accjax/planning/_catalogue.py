"""A buyer's list of products in, an order plan out."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from accjax._errors import InputError, warn
from accjax._output import PathLike, is_same_file, writable
from accjax.backends import computing
from accjax.files import (
    PARAMETER_SPELLINGS,
    Column,
    Found,
    Parsed,
    Table,
    choice_named,
    named_columns,
    read_table,
    recognise,
    scenario_values,
    spellings_with,
    squashed,
)
from accjax.planning._plan import plan_products
from accjax.planning._plan_file import PLAN_FORMATS, save_plan
from accjax.planning._products import Products, Rules
from accjax.scenario import (
    CHOICES,
    FIELDS,
    FREE_PRICE,
    SHARE_SLACK,
    SHORTAGE_FIELDS,
    Scenario,
    checked_choice,
    choices_in,
    chosen_results,
    numbers_of,
    out_of_range,
    outline_of,
    wrong_cash_share,
)

_TODAY = {"price": ("price", "sellingprice"), "cycle_time": ("cycle", "cycletime", "ordercycle")}
_SPELLINGS = PARAMETER_SPELLINGS | {
    spelling: f"current_{name}"
    for name, words in _TODAY.items()
    for word in words
    for spelling in (f"current{word}", f"todays{word}", f"today{word}", f"{word}today")
}
# Without "current", these headers count as today's only if no column says so outright.
_PLAIN_TODAY = {word: name for name, words in _TODAY.items() for word in words}
_ADDED = (*chosen_results(), "cycle_days", "note", "current_profit", "gain", *_PLAIN_TODAY)


@dataclass
class Plan:
    table: Table
    added: pd.DataFrame
    read: Found

    def frame(self) -> pd.DataFrame:
        """The user's columns, then ours. Where a name is taken, ours gives way."""
        headers = self.table.headers
        taken = set(map(squashed, headers))
        for name in self.added:
            while squashed(name) in taken:
                name = f"plan_{name}"
            headers.append(name)
        own = [column.shown() for column in self.table.columns]
        return pd.concat([*own, self.added], axis=1).set_axis(headers, axis=1)


def catalogue(
    products: Any,
    base: Scenario | PathLike | None = None,
    *,
    out: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    backend: str | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Solve each row as a product, and return the rows with their plan.

    Args:
        products: A CSV, TSV or xlsx file, a DataFrame or a Dataset.
        base: A scenario or a scenario file, for what the rows leave out. A file may be partial.
        out: A `.csv` or `.xlsx` file to write the plan to.
        columns: What some headers mean, such as {"Cost": "unit_cost"}, or "keep" for none.
        decimal: "." or ",", where the file does not make it plain.
        encoding: A CSV file's code page, where the guess is wrong.
        sheet: The workbook's sheet, where it has several tables.
        backend: As in `sweep`.
        threads: As in `sweep`.
    """
    with computing(backend, threads):
        plan = make_plan(products, base, out, columns, decimal, encoding, sheet)
    failed = np.flatnonzero(plan.added["status"] != "optimal")
    if failed.size:
        first = f"{plan.table.at(failed[0])}: {plan.added['note'].iloc[failed[0]]}"
        warn(f"{failed.size:,} of {len(plan.added):,} products have no plan. {first}")
    frame = plan.frame()
    if isinstance(products, pd.DataFrame):
        # The reader made columns of a named index. It goes back to being the index.
        moved = len(plan.table.columns) - products.shape[1]
        return frame.iloc[:, moved:].set_axis(products.index)
    return frame


def make_plan(
    products: Any,
    base: Scenario | PathLike | None,
    out: PathLike | None,
    columns: Mapping[str, str] | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Plan:
    target = None if out is None else writable(out, PLAN_FORMATS)
    if target and isinstance(products, str | os.PathLike) and is_same_file(target, products):
        raise InputError(f"The plan would replace {products}. Give it another name.")
    defaults = (
        base.to_dict()
        if isinstance(base, Scenario)
        else {}
        if base is None
        else scenario_values(base)
    )
    outline = outline_of(defaults)
    spellings = spellings_with(outline.own, _SPELLINGS)
    table = read_table(
        products,
        lambda header: recognise(header, spellings) is not None or header in (columns or {}),
        encoding,
        sheet,
    )
    read = _columns_read(table, columns, spellings)
    for name in read.keys() & outline.choose.keys():
        warn(f"{table.place}: {name} is chosen, so its column counts only for today's profit.")
    missing = [n for n, f in FIELDS.items() if f.required and n not in read and n not in defaults]
    if missing:
        raise InputError(
            f"{table.place} has no column for {', '.join(missing)}. Add them there or in a base "
            "file (--base)."
        )
    problems = dict(table.problems)
    choices = {name: _choices(name, read, outline, problems) for name in CHOICES}
    used = [*read, *(SHORTAGE_FIELDS if "shortages" in read else ())]
    shared = choices_in(outline, used)
    left_out = {
        name: value for name, value in numbers_of(outline, used).items() if name not in FIELDS
    }
    numeric = {
        name.removeprefix("current_"): at for name, at in read.items() if name not in CHOICES
    }
    parsed = table.numbers(numeric, decimal)
    today = {name: parsed.pop(name) for name in _TODAY if name in parsed}
    for column in parsed.values():
        problems = column.problems | problems
    inputs = {
        name: _filled(name, parsed.get(name), defaults | left_out, problems)
        for name in shared.inputs
    }
    _check_cash_share(parsed, defaults, inputs, problems)
    size = len(table.rows)
    none = np.full(size, np.nan)
    price = today["price"].values if "price" in today else none
    listed = Products(
        size,
        inputs,
        shared,
        choices,
        problems,
        np.where(np.isnan(price) & (inputs["fixed_price"] > 0), inputs["fixed_price"], price),
        today["cycle_time"].values if "cycle_time" in today else none,
        {row: text for column in today.values() for row, text in column.problems.items()},
        np.zeros(size),
        none,
        none,
        none,
        np.full(size, -1),
        [],
        np.empty(0),
    )
    added = plan_products(listed, Rules()).columns
    plan = Plan(table, added, read)
    if target:
        kept = [column for name, (column, _) in read.items() if name not in CHOICES]
        save_plan(plan.frame(), table.columns, kept, target)
    return plan


def _columns_read(
    table: Table, meanings: Mapping[str, str] | None, spellings: Mapping[str, str]
) -> Found:
    read = named_columns(table, spellings, meanings, _ADDED)
    for name in CHOICES:
        options = set(map(squashed, CHOICES[name]))
        if (
            name in read
            and (words := _words(read[name][0])[1]) != [""]
            and not options & set(map(squashed, words))
        ):
            header = read.pop(name)[0].header
            warn(
                f"{table.place}: the column {header!r} is not used, as it holds none of: "
                f"{', '.join(CHOICES[name])}."
            )
    if not read.keys() & set(spellings.values()) - {
        "cash_share",
        *(f"current_{name}" for name in _TODAY),
    }:
        raise InputError(
            f"{table.place} has no column that names a parameter, such as unit_cost. Its headers "
            "are: "
            f'{", ".join(table.headers)[:300]}. Say what one means with --column "Cost=unit_cost".'
        )
    told = set(map(squashed, meanings or {}))
    for column in table.columns:
        if squashed(column.header) not in told and (
            plain := recognise(column.header, _PLAIN_TODAY)
        ):
            read.setdefault(f"current_{plain[0]}", (column, plain[1]))
    if ("current_cycle_time" in read) != ("current_price" in read):
        # Half a policy shows no gain, unless the price is fixed.
        read.pop("current_price", None)
    return read


def _words(column: Column) -> tuple[Any, list[str]]:
    codes, words = pd.factorize(column.cells.astype("str").fillna("").str.strip())
    return codes, list(words)


def _choices(
    name: str, read: Found, outline: Scenario, problems: dict[int, str]
) -> tuple[Any, list[Any]]:
    """Each row's choice, as a position in a list of options."""
    default = getattr(outline, name)
    if name not in read:
        return 0, [default]
    codes, words = _words(read[name][0])
    options = list(dict.fromkeys([default, *CHOICES[name]]))
    positions = np.zeros(len(words), int)
    complaints = {}
    for index, word in enumerate(words):
        try:
            law = checked_choice(name, choice_named(name, word), outline.own) if word else default
            options += [law] * (law not in options)
            positions[index] = options.index(law)
        except InputError as error:
            complaints[index] = str(error)
    for row in np.flatnonzero(np.isin(codes, list(complaints))).tolist():
        problems.setdefault(row, complaints[codes[row]])
    return positions[codes], options


def _filled(
    name: str, column: Parsed | None, defaults: dict[str, Any], problems: dict[int, str]
) -> Any:
    default = defaults[name] if name in defaults else FIELDS[name].default
    if name == "fixed_price" and default == FREE_PRICE:
        raise InputError(f"In the base file, {out_of_range(name, 0)}")
    if name == "fixed_price" and default is None:
        default = FREE_PRICE
    if column is None:
        return default
    if default is None:
        for row in np.flatnonzero(column.blank).tolist():
            problems.setdefault(row, f"{name} is empty, and no base file gives it.")
    if name == "fixed_price":
        for row in np.flatnonzero(column.values == FREE_PRICE).tolist():
            problems.setdefault(
                row, f"{out_of_range(name, 0)} Leave it empty to have the price chosen."
            )
    return np.where(column.blank, np.nan if default is None else default, column.values)


def _check_cash_share(
    parsed: dict[str, Parsed],
    defaults: dict[str, Any],
    inputs: dict[str, Any],
    problems: dict[int, str],
) -> None:
    if "cash_share" in defaults:
        remainder = 1 - defaults.get("advance_share", 0) - defaults.get("credit_share", 0)
        if not abs(defaults["cash_share"] - remainder) <= SHARE_SLACK:
            raise InputError(
                f"In the base file, {wrong_cash_share(defaults['cash_share'], remainder)}"
            )
    if "cash_share" in parsed:
        stated = parsed["cash_share"].values
        left = np.broadcast_to(1 - inputs["advance_share"] - inputs["credit_share"], stated.shape)
        for row in np.flatnonzero(np.abs(stated - left) > SHARE_SLACK).tolist():
            problems.setdefault(row, wrong_cash_share(stated[row], left[row]))
