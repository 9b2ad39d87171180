"""The one table of results. Datasets, stores, plots, the command line and the docs come from it.

A result "from accounts" is the field of that name in `accounts`, in model/_cash_flows.py.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from accjax.scenario._choices import Choices
from accjax.scenario._table import LIMITS, Kind, field_of

# What a scenario must use to have a result.
Need = Literal[
    "shortages", "overhead", "limits", "disposal", "random demand", "shortages or random demand"
]


@dataclass(frozen=True)
class Result:
    name: str
    symbol: str | None
    kind: Kind | Literal["code", "flag"]
    units: str
    source: Literal["search", "accounts", "evaluate"]
    # Where it appears without being asked for: in sweeps, or in studies too.
    usual_in: Literal["studies", "sweeps"] | None
    title: str
    meaning: str
    # Its sign in the profit, if it is one of the cash flows.
    sign: int = 0
    needs: Need | None = None

    @property
    def is_quantity(self) -> bool:
        return self.kind not in ("code", "flag")


# fmt: off
RESULTS = {result.name: result for result in (
    Result("price", "S", "money", "$/unit", "search", "studies", "Price",
           "The best selling price, or the fixed one"),
    Result("cycle_time", "T", "time", "years", "search", "studies", "Cycle time",
           "The best time from one delivery to the next"),
    Result("shortage_time", None, "time", "years", "search", "studies", "Shortage time",
           "How long the shelf stands empty before each delivery", needs="shortages"),
    Result("order_quantity", "Q", "number", "units", "accounts", "studies", "Order quantity",
           "What each delivery holds"),
    Result("profit", "PTP", "money", "$/year", "accounts", "studies", "Profit",
           "The present value of all cash flows"),
    Result("profit_error", None, "money", "$/year", "search", "sweeps", "Standard error of profit",
           "From the simulation. 95% of results lie within two of these of the true profit",
           needs="random demand"),
    Result("fill_rate", None, "share", "", "search", "studies", "Fill rate",
           "The share of customers who find stock", needs="random demand"),
    Result("fill_rate_error", None, "share", "", "search", "sweeps",
           "Standard error of fill rate", "From the simulation", needs="random demand"),
    Result("emissions", None, "number", "carbon/year", "accounts", "studies", "Emissions",
           "From ordering, buying and holding, not discounted (Eq. 9)"),
    Result("waste", None, "number", "units", "accounts", None, "Stock lost to decay in a cycle",
           "The part of each delivery that spoils. Under random demand it includes what expires, "
           "and is always kept"),
    Result("lost_sales", None, "number", "units", "accounts", None, "Sales lost in a cycle",
           "To customers who find the shelf empty and will not wait",
           needs="shortages or random demand"),
    Result("sales_revenue", "SR", "money", "$/year", "accounts", None, "Sales revenue",
           "What customers pay, at once or on credit (Eq. 8)", +1),
    Result("interest_income", None, "money", "$/year", "accounts", None, "Interest earned",
           "On takings that are held until the supplier is paid", +1),
    Result("purchase_expense", "PC", "money", "$/year", "accounts", None, "Purchases",
           "Paid in advance, on delivery and on credit (Eq. 5)", -1),
    Result("ordering_expense", "OC", "money", "$/year", "accounts", None, "Ordering",
           "The cost of the deliveries (Eq. 6)", -1),
    Result("holding_expense", "HC", "money", "$/year", "accounts", None, "Holding",
           "Storage, without interest (Eq. 7)", -1),
    Result("interest_expense", None, "money", "$/year", "accounts", None, "Interest charged",
           "On money that is borrowed to buy stock", -1),
    Result("shortage_expense", None, "money", "$/year", "accounts", None, "Shortages",
           "The cost of waiting customers and of lost sales", -1, "shortages or random demand"),
    Result("disposal_expense", None, "money", "$/year", "accounts", None, "Disposal",
           "Of stock that spoils or expires. Negative if it is salvaged", -1, "disposal"),
    Result("overhead_expense", None, "money", "$/year", "accounts", None, "Overhead",
           "The parameter overhead, after any formula", -1, "overhead"),
    Result("carbon_cost", "CE", "money", "$/year", "accounts", "sweeps", "Carbon cost",
           "Negative if allowances are sold (Eq. 10). It is discounted, so near the cap its sign "
           "can differ from that of emissions − B", -1),
    Result("order_up_to", None, "number", "units", "search", "sweeps", "Order-up-to level",
           "The rule orders this, less the weighted stock", needs="random demand"),
    Result("new_stock_weight", None, "share", "", "search", "sweeps", "Weight of new stock",
           "How much the rule counts the newest unit that there can be on an ordering day",
           needs="random demand"),
    Result("old_stock_weight", None, "share", "", "search", "sweeps", "Weight of old stock",
           "The same for a unit that will have one day left when the new order arrives",
           needs="random demand"),
    Result("expiring_stock_weight", None, "share", "", "search", "sweeps",
           "Weight of expiring stock",
           "The same for a unit that is thrown away the evening before the new order arrives",
           needs="random demand"),
    Result("order_threshold", None, "number", "units", "search", "sweeps", "Order threshold",
           "The rule skips an order that would be smaller than this", needs="random demand"),
    Result("order_interval", None, "time", "years", "search", "sweeps", "Time between orders",
           "On average. It is longer than the cycle where the rule skips orders, and NaN if it "
           "places none", needs="random demand"),
    Result("certain_profit", None, "money", "$/year", "search", "sweeps",
           "Profit under certain demand", "What the optimum at a dispersion of 0 promises",
           needs="random demand"),
    Result("certain_plan_profit", None, "money", "$/year", "search", "sweeps",
           "Profit of the certain plan",
           "What that plan earns under random demand, with its cycle rounded to whole days and the "
           "same order every time. NaN if there is no such plan, or its stock piles up without end",
           needs="random demand"),
    Result("regime", None, "code", "", "search", "sweeps", "Regime",
           "1 to 4, or 0 without an optimum"),
    Result("binding_limits", None, "code", "", "search", "sweeps", "Binding limits",
           "The sum of " + ", ".join(f"{2**bit} for {name}" for bit, name in enumerate(LIMITS))
           + ". Tables and pictures show it in words",
           needs="limits"),
    Result("status", None, "code", "", "search", "sweeps", "Status",
           "Whether there is an optimum, and if not, why"),
    Result("profitable", None, "flag", "", "search", "sweeps", "Beats closing down",
           "Profit beats closing down, which saves the overhead and brings carbon_sale_price·B"),
    Result("extrapolated", None, "flag", "", "search", "sweeps",
           "Formula used where it does not hold",
           "A formula of the paper was used where it does not hold: T + k_l > x, or T < k_u in "
           "regime 4"),
    Result("feasible", None, "flag", "", "evaluate", None, "Keeps the limits",
           "The decision that was given keeps every limit", needs="limits"),
)}
# fmt: on

FORMAT_3_RESULTS = {
    name for name, result in RESULTS.items() if result.needs in ("disposal", "random demand")
}
RULE_RESULTS = (
    "order_up_to",
    "new_stock_weight",
    "old_stock_weight",
    "expiring_stock_weight",
    "order_threshold",
)
_PLAIN = Choices("exponential", "constant", "paper")


def results_of(choices: Choices = _PLAIN) -> dict[str, Result]:
    """The results that exist under these choices. Chosen parameters follow the other decisions."""
    used = {
        None: True,
        "shortages": choices.reports_shortages,
        "overhead": "overhead" in choices.names,
        "limits": bool(choices.limits),
        "disposal": choices.uses("disposal_cost"),
        "random demand": choices.has_random_demand,
        "shortages or random demand": choices.reports_shortages or choices.has_random_demand,
    }
    found = [each for each in RESULTS.values() if used[each.needs] and each.source != "evaluate"]
    at = found.index(RESULTS["order_quantity"])
    found[at:at] = [result_named(name, choices.own) for name in choices.chosen]
    return {result.name: result for result in found}


def result_named(name: str, own: Collection[str] = ()) -> Result:
    """Any name that the table lacks, or that is in `own`, is that of a chosen parameter."""
    if name in RESULTS and name not in own:
        return RESULTS[name]
    field = field_of(name, own)
    meaning = "The best value, before formulas"
    return Result(name, None, field.kind, field.units, "search", "studies", field.title, meaning)


def usual_outputs(choices: Choices = _PLAIN) -> tuple[str, ...]:
    """The decisions and main results, on which a study reports unless it is told otherwise."""
    results = results_of(choices)
    return tuple(name for name, result in results.items() if result.usual_in == "studies")


def cash_flows(choices: Choices = _PLAIN) -> dict[str, Result]:
    """The parts of the profit."""
    return {name: result for name, result in results_of(choices).items() if result.sign}


# Those that every scenario has.
OUTPUTS = usual_outputs()
