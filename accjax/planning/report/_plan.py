"""A finished plan, beside the list that it is for."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from accjax.files import Found, Table, squashed
from accjax.planning._products import Products, Rows
from accjax.planning.lists import PRICE_KEPT, ProductList, Sources
from accjax.planning.report._columns import PlanTable
from accjax.planning.report._letterhead import Letterhead

if TYPE_CHECKING:
    from accjax.planning.replay import Replay

# The status of a row that is no product.
SKIPPED = "skipped"
# Totals that only some plans have, with their titles.
TOTALS = {
    "current_sales_per_week": "Units sold today, a week",
    "planned_sales_per_week": "Units sold under the plan, a week",
    "profit_error": "Standard error of the profit, a year",
    "rules_cost": "Cost of the ordering rules, a year",
    "shadow_price": "Shadow price of the emission limit, for a unit of carbon",
    "optimality_gap": "Most that a better plan could add, a year",
}
# The figures that are compared with today's, and the names of their changes.
_CHANGES = {"profit": "gain", "waste": "waste_change", "emissions": "emissions_change"}


@dataclass
class Plan:
    # The user's list, and the columns of it that were read.
    table: Table
    read: Found
    products: Products
    planned: PlanTable
    sources: Sources
    warnings: list[str]
    letterhead: Letterhead
    # The day of the order, if the plan has one.
    order_date: datetime.date | None = None
    replay: "Replay | None" = None

    @property
    def added(self) -> pd.DataFrame:
        """The columns that follow the user's own."""
        return self.planned.columns

    @property
    def count(self) -> int:
        """The number of products. Headings and totals are not counted."""
        return int((self.added["status"] != SKIPPED).sum())

    @property
    def failed(self) -> Rows:
        """The products without a plan, or on the day of an order those without an order."""
        status = self.added["status"]
        has_failed = self.added["order_now"].isna() if self.order_date else status != "optimal"
        return np.flatnonzero(has_failed & (status != SKIPPED))

    @property
    def noted(self) -> Rows:
        """The rows that need attention."""
        return np.flatnonzero(~self.added["note"].isin(["", PRICE_KEPT]))

    def frame(self) -> pd.DataFrame:
        """The user's columns, then the plan's, and then those of any replay.

        A plan's column whose name is taken gets `plan_` before it.
        """
        headers = self.table.headers
        taken = set(map(squashed, headers))
        ours = [self.added, *([self.replay.products] if self.replay else [])]
        for name in (name for columns in ours for name in columns):
            while squashed(name) in taken:
                name = f"plan_{name}"
            headers.append(name)
        own = [column.shown() for column in self.table.columns]
        return pd.concat([*own, *ours], axis=1).set_axis(headers, axis=1)

    def totals(self) -> dict[str, float]:
        """Yearly, unless a name says otherwise.

        Today's figures and the changes count the products that have both a plan and a policy today.
        """
        added = self.added
        figures = {
            n: added[n].to_numpy() for n in ("profit", "current_profit", "emissions") if n in added
        }
        figures |= self.planned.summary_figures
        totals = {name: float(np.nansum(figures[name])) for name in _CHANGES}
        if "gain" in added and (has_both := added["gain"].notna().to_numpy()).any():
            totals["compared"] = int(has_both.sum())
            for name, change in _CHANGES.items():
                totals[f"current_{name}"] = float(figures[f"current_{name}"][has_both].sum())
                totals[change] = float(figures[name][has_both].sum()) - totals[f"current_{name}"]
        if "planned_sales_per_week" in added:
            has_today = added["current_sales_per_week"].notna()
            for name in ("current_sales_per_week", "planned_sales_per_week"):
                totals[name] = float(added[name][has_today].sum())
        return totals | dict(self.planned.totals)


def plan_for_list(
    product_list: ProductList, planned: PlanTable, warnings: list[str], letterhead: Letterhead
) -> Plan:
    """Adds what the reader noted about the rows to the columns of `planned`."""
    listing, added = product_list.listing, planned.columns
    if listing.notes:
        notes = added["note"]
        for rows, note in listing.notes:
            if note == PRICE_KEPT:
                rows = rows & (added["status"] == "optimal")
            notes = notes.mask(rows, notes + f" {note}")
        added["note"] = notes.str.lstrip()
    if listing.skipped:
        added.iloc[list(listing.skipped), added.columns.get_indexer(["status"])] = SKIPPED
    sources = product_list.sources()
    products = product_list.products
    order_date = None if products.stock is None else products.stock.date
    return Plan(
        listing.table, listing.read, products, planned, sources, warnings, letterhead, order_date
    )
