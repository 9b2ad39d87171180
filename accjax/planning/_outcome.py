"""A finished plan, beside the list that it is for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.files import Found, Table, squashed
from accjax.planning._account import Account
from accjax.planning._curves import PRICE_KEPT
from accjax.planning._products import Planned, Products

SKIPPED = "skipped"
COMPARED = ("profit", "waste", "emissions")
TOTALS = {
    "current_sales_per_week": "Units sold today, a week",
    "planned_sales_per_week": "Units sold under the plan, a week",
    "rules_cost": "Cost of the ordering rules, a year",
    "shadow_price": "Shadow price of the emission limit, for a unit of carbon",
    "optimality_gap": "Most that a better plan could add, a year",
}


@dataclass
class Plan:
    table: Table
    read: Found
    products: Products
    planned: Planned
    account: Account
    warnings: list[str]

    @property
    def added(self) -> pd.DataFrame:
        return self.planned.columns

    @property
    def count(self) -> int:
        """Of products, which not every row is."""
        return int((self.added["status"] != SKIPPED).sum())

    @property
    def failed(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.added["status"].isin(["optimal", SKIPPED]))

    @property
    def noted(self) -> NDArray[np.intp]:
        """The rows that need attention."""
        return np.flatnonzero(~self.added["note"].isin(["", PRICE_KEPT]))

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

    def totals(self) -> dict[str, float]:
        """Yearly. Today's figures and the changes count the products that have both policies."""
        figures = {name: self.added[name].to_numpy() for name in self.added if "profit" in name}
        figures |= {"emissions": self.added["emissions"].to_numpy(), **self.planned.books}
        totals = {name: float(np.nansum(figures[name])) for name in COMPARED}
        if "gain" in self.added and (both := self.added["gain"].notna().to_numpy()).any():
            totals["compared"] = int(both.sum())
            for name in COMPARED:
                today = totals[f"current_{name}"] = float(figures[f"current_{name}"][both].sum())
                change = "gain" if name == "profit" else f"{name}_change"
                totals[change] = float(figures[name][both].sum()) - today
        if "planned_sales_per_week" in self.added:
            has_today = self.added["current_sales_per_week"].notna()
            for name in ("current_sales_per_week", "planned_sales_per_week"):
                totals[name] = float(self.added[name][has_today].sum())
        return totals | dict(self.planned.totals)
