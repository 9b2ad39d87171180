"""`Replay`: each rule's books, and what a replay cannot know."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from accjax.forecasting import Dates
from accjax.planning._products import Floats, Texts
from accjax.planning.lists import counted
from accjax.planning.replay._books import Outcome, Shop, counted_days

RULE_TITLES = {
    "rule": "This ordering rule",
    "last_week": "What sold last week",
    "certain_plan": "The certain plan",
}
_FIGURES = ("profit", "waste", "fill_rate")
# A smaller share of customers who decline old stock does not change the comparison.
_FEW_DECLINE = 0.01
_MOST_REASONS = 5
_ALWAYS = (
    "Each order was made only from the sales before its day, without knowing the coming prices, "
    "offers or holidays. The shelves start empty, and days count from the first delivery.",
    "The prices are those that the till charged. The replay cannot know how demand would have "
    "answered the plan's own prices.",
    "Costs, shelf lives and delivery days are those of today's list. Waste is the model's, since a "
    "till does not record it. Stock that is left at the end counts at its cost.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """Money and units are sums over the replayed days. Rows of the list count from 0."""

    till: str
    first_day: pd.Timestamp
    last_day: pd.Timestamp
    # A row for each rule: profit, waste, fill_rate and the units sold.
    totals: pd.DataFrame
    # A row for each row of the list, and a column such as rule_profit for each rule and figure.
    products: pd.DataFrame
    # A row for each order: rule, row, order_date, delivery_date and units.
    orders: pd.DataFrame
    # For each row of the list, why it was not replayed, or "".
    reasons: Texts
    notes: tuple[str, ...]

    @property
    def rows(self) -> list[int]:
        """Those of the list that were replayed."""
        return np.flatnonzero(self.products["rule_profit"].notna()).tolist()

    @property
    def title(self) -> str:
        return (
            f"Replay of {self.first_day:%Y-%m-%d} to {self.last_day:%Y-%m-%d}, "
            f"for {counted(len(self.rows), 'product')}"
        )

    def __repr__(self) -> str:
        return "\n".join([self.title, self.totals.round(3).to_string(), *self.notes])

    def __deepcopy__(self, memo: Any) -> Self:
        """pandas copies a frame's attributes at every step, and this need not be copied."""
        return self


def replay_of(
    till: str,
    dates: Dates,
    shop: Shop,
    outcomes: dict[str, Outcome],
    books: dict[str, pd.DataFrame],
    reasons: Texts,
) -> Replay:
    by_product = {rule: _with_fill_rate(each) for rule, each in books.items()}
    shown = {rule: each[reasons[each.index] == ""] for rule, each in by_product.items()}
    columns = {f"{rule}_{name}": shown[rule][name] for name in _FIGURES for rule in books}
    totals = _with_fill_rate(pd.DataFrame({rule: each.sum() for rule, each in books.items()}).T)
    orders = pd.concat({rule: each.orders for rule, each in outcomes.items()}, names=["rule"])
    notes = [
        *_about_the_verdict(shop.goods.min_fill_rate[reasons[shop.rows] == ""], shown),
        *_about_the_days(shop, outcomes["rule"]),
        *_about_freshness(totals),
        *_about_rows_left_out(reasons),
        *_ALWAYS,
    ]
    return Replay(
        till=till,
        first_day=pd.Timestamp(dates[0]),
        last_day=pd.Timestamp(dates[-1]),
        totals=totals[[*_FIGURES, "sold"]],
        products=pd.DataFrame(columns).reindex(range(len(reasons))),
        orders=orders.reset_index("rule").reset_index(drop=True),
        reasons=reasons,
        notes=tuple(notes),
    )


def _with_fill_rate(books: pd.DataFrame) -> pd.DataFrame:
    """It is NaN without customers."""
    return books.assign(fill_rate=1 - books["lost"] / books["customers"])


def _about_the_verdict(asked: Floats, books: dict[str, pd.DataFrame]) -> list[str]:
    own = books["rule"]
    wins = [int((own["profit"] > books[rule]["profit"]).sum()) for rule in [*RULE_TITLES][1:]]
    notes = [
        f"On these days the till sold {own['in_till'].sum():,.0f} units. "
        f"The rule earned more than last week's sales for {wins[0]:,} of {len(own):,} products, "
        f"and more than the certain plan for {wins[1]:,}. A single product's figures owe much to "
        "chance."
    ]
    customers = own["customers"].to_numpy() * (asked > 0)
    if customers.any():
        target, kept = (
            np.average(each, weights=customers) for each in (asked, own["fill_rate"].fillna(1))
        )
        notes.append(
            f"Where a fill rate was asked for, it was {target:.1%}, and the rule served {kept:.1%}."
        )
    return notes


def _about_the_days(shop: Shop, outcome: Outcome) -> list[str]:
    sold_out = int((shop.sales.is_sold_out & counted_days(shop, outcome)).sum())
    if sold_out:
        notes = [
            f"Demand is taken to be what the till sold. It marks {sold_out:,} of the products' "
            "days as sold out, and how many more customers came then is unknown."
        ]
    else:
        notes = [
            "Demand is taken to be what the till sold. On days when the shop was sold out it was "
            "higher, and the till marks no such day."
        ]
    notes[0] += " So fill rates look too high, and larger orders get too little credit."
    if absent := int(shop.sales.is_absent.sum()):
        unsold = outcome.flows.wasted[shop.sales.is_absent].sum()
        products = counted(int(shop.sales.is_absent.any(1).sum()), "product")
        notes.append(
            f"{products} had long runs without a sale, of {counted(absent, 'day')} in all. Those "
            "days are taken as not on sale, and count for no rule. If the rule's orders had come "
            f"all the same, it would have wasted {unsold:,.0f} more units."
        )
    return notes


def _about_freshness(totals: pd.DataFrame) -> list[str]:
    """The fill rate does not show the customers who find stock and do not buy it."""
    declined = (1 - totals["sold"] / (totals["customers"] - totals["lost"])).dropna()
    if not (declined > _FEW_DECLINE).any():
        return []
    return [
        f"The model has {declined.min():.0%} to {declined.max():.0%} of the customers who find "
        "stock leave it because of its age. That is an assumption, which no till can check. If "
        'your goods sell as new until their date, set freshness = "constant".'
    ]


def _about_rows_left_out(reasons: Texts) -> list[str]:
    counts = pd.Series(reasons[reasons != ""]).value_counts()
    if counts.empty:
        return []
    return [
        f"{counted(int(count), 'product')} left out: {reason}"
        for reason, count in counts.head(_MOST_REASONS).items()
    ]
