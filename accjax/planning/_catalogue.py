"""`catalogue`: plans the price and the orders of every product in a buyer's list.

It runs the stages of this layer: `lists` reads, `search` optimises, `replenishment` finds today's
order, `replay` tries its rule on past sales, `report` tabulates and `workbook` writes.
"""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from accjax._errors import InputError, keeping_warnings, warn
from accjax._output import PathLike, is_same_file, writable
from accjax.backends import computing
from accjax.files import parse_values
from accjax.planning._products import Rules
from accjax.planning.lists import Base, ProductList, ReadingOptions, date_in, read_list
from accjax.planning.replay import ReplayOptions, replay_options
from accjax.planning.replenishment import todays_order
from accjax.planning.report import (
    Plan,
    SheetOptions,
    letterhead_of,
    plan_for_list,
    tabulate,
    warn_of_extrapolated_prices,
    with_todays_order,
)
from accjax.planning.search import best_plans
from accjax.planning.workbook import PLAN_FORMATS, save_plan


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
    today: datetime.date | np.datetime64 | str | bool | None = None,
    date_order: str | None = None,
    replay: bool = False,
    till: Any = None,
    replay_weeks: int | None = None,
    random: bool = False,
    whole_days: bool = False,
    max_price_change: float | str | None = None,
    total_emission_limit: float | str | None = None,
    shop_name: str | None = None,
    currency: str | None = None,
    order_number: str | int | None = None,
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
        today: The day of an order, or True for the present day. It adds `order_now` and
            `delivery_date`, from the columns `in_stock`, `on_order`, `delivery_days` and others.
        date_order: "dmy", "mdy" or "ymd", where the dates do not make it plain.
        replay: Try the ordering rule on the last weeks of the sales that `fit` was made from,
            beside two simple rules. It adds columns such as `rule_profit`, and `attrs["replay"]`.
        till: Those sales, if they were in memory or their file has moved.
        replay_weeks: How many weeks to replay. By default 8, or half of a shorter file.
        random: Plan under random demand, with the dispersion of the fit, a column or the base, in
            that order. Each product then has an ordering `rule`, and its figures are simulated.
        whole_days: Order every whole number of days.
        max_price_change: How far a price may move from today's, such as 0.1 or "10%".
        total_emission_limit: A cap on the yearly emissions of all products together.
        shop_name: Who orders, for the order sheets. Further lines may give the address.
        currency: For the order sheets, where neither the list nor the base shows it.
        order_number: That of the first order sheet, such as "PO-1041". The others count up.
        backend: As in `sweep`.
        threads: As in `sweep`.

    Returns:
        A `pandas.DataFrame` with a row for each product: its own columns, and then its plan, such
        as "price", "order_quantity" and "cycle_days".

    Example:
        >>> import pandas as pd
        >>> import accjax
        >>> products = pd.DataFrame({"Product": ["Brie", "Feta"], "Unit cost": [30, 25]})
        >>> plan = accjax.catalogue(products, accjax.example(1))
        >>> plan["price"].round(2).tolist()
        [65.28, 60.14]
    """
    options = ReadingOptions(
        columns, decimal, encoding, sheet, fit, key, date_in(today, date_order), date_order
    )
    sheets = SheetOptions(shop_name, currency, order_number)
    replaying = replay_options(replay, till, replay_weeks, fit)
    with computing(backend, threads):
        rules = rules_from(whole_days, max_price_change, total_emission_limit, random)
        plan = make_plan(products, base, options, rules, sheets, out=out, replay=replaying)
    if (failed := plan.failed).size:
        first = f"{plan.table.at(failed[0])}: {plan.added['note'].iloc[failed[0]]}"
        lacking = "order" if plan.order_date else "plan"
        warn(f"{failed.size:,} of {plan.count:,} products have no {lacking}. {first}")
    frame = plan.frame()
    if isinstance(products, pd.DataFrame):
        # The reader made columns of a named index. It goes back to being the index.
        index_columns = len(plan.table.columns) - products.shape[1]
        frame = frame.iloc[:, index_columns:].set_axis(products.index)
    frame.attrs = {"sources": "\n".join(plan.sources.lines()), "totals": plan.totals()}
    if plan.replay:
        frame.attrs["replay"] = plan.replay
    return frame


def make_plan(
    source: Any,
    base: Base,
    options: ReadingOptions,
    rules: Rules,
    sheets: SheetOptions,
    *,
    out: PathLike | None,
    settings: Iterable[tuple[str, str]] = (),
    replay: ReplayOptions | None = None,
) -> Plan:
    """Read, search, report and write. `settings` are names and values that overrule the base's."""
    target = _target_file(out, source, options.fit)
    settings = list(settings)

    def read_with(fit: Any) -> ProductList:
        reading = options._replace(fit=fit, for_orders=options.for_orders or replay is not None)
        return read_list(source, base, settings, reading, rules)

    with keeping_warnings() as warnings:
        product_list = read_with(options.fit)
        letterhead = letterhead_of(product_list, sheets)
        solution = best_plans(product_list.products, rules)
        plan_table = tabulate(solution)
        if options.today:
            plan_table = with_todays_order(plan_table, product_list, todays_order(solution))
        warn_of_extrapolated_prices(product_list, plan_table.columns["price"].to_numpy())
    plan = plan_for_list(product_list, plan_table, warnings, letterhead)
    if replay:
        # Other plans need not wait for the fitting to load.
        from accjax.planning.replay import run_replay

        plan.replay = run_replay(replay, product_list, read_with)
        _target_file(out, plan.replay.till, replay.till)
    if target:
        save_plan(plan, target)
    return plan


def rules_from(
    whole_days: bool,
    max_price_change: float | str | None,
    total_emission_limit: float | str | None,
    random: bool = False,
) -> Rules:
    """The rules as a user gives them, checked."""
    change = _number_in("max_price_change", max_price_change)
    limit = _number_in("total_emission_limit", total_emission_limit)
    # A bare 10 is far more likely to mean 10% than ten times the price.
    highest_change = np.inf if "%" in str(max_price_change) else 1
    if change is not None and not 0 <= change < highest_change:
        raise InputError(
            f"max_price_change is {max_price_change}, but must be a percentage such as 10%, or a "
            "fraction from 0 to below 1."
        )
    if limit is not None and not limit > 0:
        raise InputError(f"total_emission_limit is {total_emission_limit}, but must be above 0.")
    for name, switch in ("whole_days", whole_days), ("random", random):
        if switch not in (True, False):
            raise InputError(f"{name} is {switch!r}, but must be True or False.")
    return Rules(bool(whole_days), change, None if limit == np.inf else limit, bool(random))


def _number_in(name: str, value: float | str | None) -> float | None:
    return None if value is None else parse_values(name, [str(value)])[0]


def _target_file(out: PathLike | None, *sources: Any) -> Path | None:
    """Checked first, so that a mistake in it does not waste the search."""
    if out is None:
        return None
    target = writable(out, PLAN_FORMATS)
    for source in sources:
        if isinstance(source, str | os.PathLike) and is_same_file(target, source):
            raise InputError(f"The plan would replace {source}. Give it another name.")
    return target
