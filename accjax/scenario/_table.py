"""The one table of parameters. Checks, help, templates, attributes and docs come from it."""

import math
from dataclasses import dataclass
from typing import Literal

from accjax._errors import InputError, unknown

Kind = Literal["time", "share", "rate", "money", "number"]


@dataclass(frozen=True)
class Field:
    """One numeric parameter. A `default` of None means that it has none."""

    name: str
    symbol: str | None
    kind: Kind
    units: str
    positive: bool
    default: float | None
    meaning: str

    @property
    def required(self) -> bool:
        return self.default is None and self.name != "fixed_price"

    @property
    def highest(self) -> float:
        return 1.0 if self.kind == "share" else math.inf

    @property
    def rule(self) -> str:
        if self.kind == "share":
            return "from 0 to 1"
        if self.name == "shelf_life":
            return "above 0 (inf for a good that keeps)"
        if self.name == "price_sensitivity":
            return "finite and above 0 (0 is allowed with a fixed_price)"
        return "finite and above 0" if self.positive else "finite and at least 0"


# fmt: off
FIELDS = {field.name: field for field in (
    Field("demand_scale", "a", "number", "units/year", True, None,
          "The size of your market: yearly sales of fresh stock at a price of 0 "
          "(at a price of 1 for isoelastic demand)"),
    Field("price_sensitivity", "λ", "number", "", False, None,
          "How fast sales fall as the price rises. With exponential demand, 0.5 means that "
          "10 cents more loses about 5% of sales"),
    Field("unit_cost", "c", "money", "$/unit", True, None,
          "What you pay the supplier for one unit"),
    Field("order_cost", "o", "money", "$/order", True, None,
          "What each delivery costs, whatever its size"),
    Field("holding_cost", "h", "money", "$/unit/year", False, None,
          "What it costs to store one unit for a year, without interest"),
    Field("shelf_life", "x", "time", "years", True, None,
          "Time from delivery to the sell-by date. Sales fall evenly to zero over it"),
    Field("deterioration_rate", "θ", "rate", "1/year", False, 0.0,
          "How fast stock spoils on the shelf. 3.65 a year is 1% a day"),
    Field("advance_share", "f1", "share", "", False, 0.0,
          "The part of the supplier's bill that you pay before delivery"),
    Field("credit_share", "f3", "share", "", False, 0.0,
          "The part of the supplier's bill that you pay later. The rest is cash on delivery"),
    Field("advance_period", "t0", "time", "years", False, 0.0,
          "How long before delivery you order and pay the advance"),
    Field("supplier_credit_period", "k_u", "time", "years", False, 0.0,
          "How long after delivery you pay the credit share"),
    Field("customer_credit_period", "k_l", "time", "years", False, 0.0,
          "How long customers who buy on credit take to pay"),
    Field("credit_sales_share", "ρ", "share", "", False, 0.0,
          "The part of your sales that is on credit"),
    Field("discount_rate", "γ", "rate", "1/year", False, 0.0,
          "The yearly rate at which you discount future money"),
    Field("interest_charged", "I_p", "rate", "1/year", False, 0.0,
          "The yearly interest on money that you borrow to buy stock"),
    Field("interest_earned", "I_e", "rate", "1/year", False, 0.0,
          "The yearly interest on takings that you hold until the supplier is paid"),
    Field("unit_emissions", "b", "number", "carbon/unit", False, 0.0,
          "Carbon emitted for each unit bought. Use one carbon unit throughout, such as kg CO2e"),
    Field("order_emissions", "o_e", "number", "carbon/order", False, 0.0,
          "Carbon emitted by each delivery"),
    Field("holding_emissions", "h_e", "number", "carbon/unit/year", False, 0.0,
          "Carbon emitted by storing one unit for a year"),
    Field("carbon_price", "c_e", "money", "$/carbon", False, 0.0,
          "The tax on one unit of carbon, or the price of an allowance for it"),
    Field("carbon_cap", "B", "number", "carbon/year", False, 0.0,
          "Your free allowances for a year. 0 makes the carbon price a tax"),
    Field("fixed_price", None, "money", "$/unit", True, None,
          "Your selling price, if it is already set. Leave it out to have the best one found"),
)}
# fmt: on

# The first value of each choice is its default.
CHOICES = {
    "demand": ("exponential", "isoelastic", "linear"),
    "deterioration": ("constant", "expiration"),
    "formulation": ("paper", "paper-tables", "consistent"),
}

CHOICE_MEANINGS = {
    "demand": 'How sales fall as the price rises: "exponential" (each cent loses the same share '
    'of sales), "isoelastic" (each 1% does) or "linear" (each cent loses the same number)',
    "deterioration": 'How stock spoils: at a "constant" rate, or ever faster towards '
    '"expiration", which ignores deterioration_rate',
    "formulation": 'How interest is counted: "consistent" for real decisions, "paper" for the '
    'equations as printed, or "paper-tables" for the published figures',
}

NAMES = (*FIELDS, *CHOICES, "cash_share")

SYMBOLS = {field.symbol: name for name, field in FIELDS.items() if field.symbol} | {
    "f2": "cash_share",
    "lambda": "price_sensitivity",
    "theta": "deterioration_rate",
    "rho": "credit_sales_share",
    "gamma": "discount_rate",
    "f_1": "advance_share",
    "f_2": "cash_share",
    "f_3": "credit_share",
    "t_0": "advance_period",
}


def canonical_name(name: object) -> str:
    """The name of the parameter or choice that a name or a symbol of the paper stands for."""
    if name in NAMES:
        return str(name)
    if name in SYMBOLS:
        return SYMBOLS[str(name)]
    raise unknown("parameter", name, NAMES)


def numeric_name(name: object) -> str:
    """As `canonical_name`, where only a parameter with a value of its own will do."""
    found = canonical_name(name)
    if found == "cash_share":
        raise InputError("cash_share is the remainder. Use advance_share or credit_share.")
    if found in CHOICES:
        raise InputError(f"{found} is a choice, not a number. Set it in the scenario.")
    return found


def show(name: str, value: float) -> str:
    """A value as a message quotes it: short times in days too."""
    text = f"{value:.10g}"
    if FIELDS[name].kind == "time" and 0 < value < 1:
        return f"{value:.6g} years ({value * 365:.4g} days)"
    return text
