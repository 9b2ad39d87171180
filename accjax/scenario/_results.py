"""The one table of results. Datasets, stores, plots, the command line and the docs come from it.

A result "from accounts" is the field of that name in `accounts`, in model/_cash_flows.py.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from accjax._errors import InputError, unknown
from accjax.scenario._table import Kind, numeric_name

Names = Iterable[str] | str


@dataclass(frozen=True)
class Result:
    name: str
    symbol: str | None
    kind: Kind | Literal["code", "flag"]
    units: str
    source: Literal["search", "accounts"]
    # Where it appears without being asked for: in sweeps, or in studies too.
    usual_in: Literal["studies", "sweeps"] | None
    title: str
    meaning: str
    # Its sign in the profit, if it is one of the cash flows.
    sign: int = 0

    @property
    def is_quantity(self) -> bool:
        return self.kind not in ("code", "flag")

    def dtype(self, precision: str) -> str:
        return {"code": "int8", "flag": "bool"}.get(self.kind, precision)


# fmt: off
RESULTS = {result.name: result for result in (
    Result("price", "S", "money", "$/unit", "search", "studies", "Price",
           "The best selling price, or the fixed one"),
    Result("cycle_time", "T", "time", "years", "search", "studies", "Cycle time",
           "The best time from one delivery to the next"),
    Result("order_quantity", "Q", "number", "units", "accounts", "studies", "Order quantity",
           "What each delivery holds"),
    Result("profit", "PTP", "money", "$/year", "accounts", "studies", "Profit",
           "The present value of all cash flows"),
    Result("emissions", None, "number", "carbon/year", "accounts", "studies", "Emissions",
           "From ordering, buying and holding, not discounted (Eq. 9)"),
    Result("waste", None, "number", "units", "accounts", None, "Stock lost to decay in a cycle",
           "The part of each delivery that spoils"),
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
    Result("carbon_cost", "CE", "money", "$/year", "accounts", "sweeps", "Carbon cost",
           "Negative if allowances are sold (Eq. 10). It is discounted, so near the cap its sign "
           "can differ from that of emissions − B", -1),
    Result("regime", None, "code", "", "search", "sweeps", "Regime",
           "1 to 4, or 0 without an optimum"),
    Result("status", None, "code", "", "search", "sweeps", "Status",
           "Whether there is an optimum, and if not, why"),
    Result("profitable", None, "flag", "", "search", "sweeps", "Beats closing down",
           "Profit beats c_e·B, the income from closing down and selling the allowances"),
    Result("extrapolated", None, "flag", "", "search", "sweeps",
           "Formula used where it does not hold",
           "A formula of the paper was used where it does not hold: T + k_l > x, or T < k_u in "
           "regime 4"),
)}
# fmt: on

OUTPUTS = tuple(name for name, result in RESULTS.items() if result.usual_in == "studies")
DIFFERENTIABLE = tuple(name for name, result in RESULTS.items() if result.is_quantity)


def chosen_results(names: Names | None = None) -> tuple[str, ...]:
    """What a sweep keeps, in the table's order. The status is always one."""
    if names is None:
        return tuple(name for name, result in RESULTS.items() if result.usual_in)
    wanted = _known("result", _listed(names), RESULTS)
    return tuple(name for name in RESULTS if name in (*wanted, "status"))


def usual_results_and(names: Names) -> tuple[str, ...]:
    """For small jobs, where sharing the usual program saves more than computing less would."""
    return chosen_results([*chosen_results(), *_listed(names)])


def chosen_outputs(names: Names | None = None) -> tuple[str, ...]:
    """What a study reports on, in the order given."""
    listed = _distinct("output", OUTPUTS if names is None else _listed(names))
    return _known("output", listed, DIFFERENTIABLE)


def chosen_parameters(names: Names) -> tuple[str, ...]:
    return _distinct("parameter", tuple(map(numeric_name, _listed(names))))


def cash_flows() -> dict[str, Result]:
    """The parts of the profit."""
    return {name: result for name, result in RESULTS.items() if result.sign}


def _listed(names: Names) -> tuple[str, ...]:
    # A coordinate of another result yields arrays, not text.
    plain = names.to_numpy().tolist() if hasattr(names, "to_numpy") else names
    return (str(plain),) if isinstance(plain, str) else tuple(map(str, plain))


def _known(what: str, names: tuple[str, ...], known: Collection[str]) -> tuple[str, ...]:
    for name in names:
        if name not in known:
            raise unknown(what, name, known)
    return names


def _distinct(what: str, names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:
        raise InputError(f"Name at least one {what}.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The {what} {name} is given twice.")
    return names
