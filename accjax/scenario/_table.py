"""The one table of parameters. Checks, help, templates, attributes and docs come from it."""

import math
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from accjax._errors import InputError, unknown

Kind = Literal["time", "share", "rate", "money", "number"]
DAYS_A_YEAR = 365
_SPECIAL_RULES = {
    "disposal_cost": "finite and above -unit_cost",
    "dispersion": "0, or finite and at least 1",
    "lead_time": "a whole number of days, at least 1",
    "min_fill_rate": "from 0 to below 1",
    "seed": "a whole number from 0 to 16,777,216",
}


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
        return self.default is None and self.name not in ("fixed_price", "carbon_sale_price")

    @property
    def is_built_in(self) -> bool:
        return ALL_FIELDS.get(self.name) == self

    @property
    def title(self) -> str:
        words = self.name.replace("_", " ")
        # An own name may be a symbol, whose case matters.
        return words.capitalize() if len(words) > 2 and words.islower() else words

    @property
    def lowest(self) -> float:
        return 0.0 if self.is_built_in and self.name != "disposal_cost" else -math.inf

    @property
    def highest(self) -> float:
        return 1.0 if self.kind == "share" else math.inf

    @property
    def rule(self) -> str:
        if not self.is_built_in:
            return "finite"
        if self.name in _SPECIAL_RULES:
            return _SPECIAL_RULES[self.name]
        if self.name == "carbon_sale_price":
            return "from 0 to carbon_price"
        if self.default == math.inf:
            return "above 0 (inf for no limit)"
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

# These cost a scenario nothing, and appear nowhere, until it uses them.
OPTIONAL_FIELDS = {field.name: field for field in (
    Field("overhead", None, "money", "$/year", False, 0.0,
          "A yearly cost that does not depend on price or orders, and that closing down saves"),
    Field("min_price", None, "money", "$/unit", False, 0.0,
          "The lowest price that you may charge"),
    Field("max_price", None, "money", "$/unit", True, math.inf,
          "The highest price that you may charge"),
    Field("min_cycle_time", None, "time", "years", False, 0.0,
          "The shortest time from one delivery to the next"),
    Field("max_cycle_time", None, "time", "years", True, math.inf,
          "The longest time from one delivery to the next"),
    Field("min_order_quantity", None, "number", "units", False, 0.0,
          "The smallest order that the supplier takes"),
    Field("max_order_quantity", None, "number", "units", True, math.inf,
          "The largest order that fits the shelf or the truck"),
    Field("emission_limit", None, "number", "carbon/year", True, math.inf,
          "A strict cap on yearly emissions, which no payment lifts"),
    Field("carbon_sale_price", None, "money", "$/carbon", False, None,
          "What an unused allowance brings. Left out, it is carbon_price. 0 is cap-and-offset"),
    Field("impatience", None, "rate", "1/year", False, 0.0,
          "How fast customers give up as the wait for a delivery grows. At 0 all of them wait"),
    Field("backorder_cost", None, "money", "$/unit/year", False, 0.0,
          "What it costs to keep a customer waiting a year for one unit"),
    Field("lost_sale_cost", None, "money", "$/unit", False, 0.0,
          "What a sale lost in a shortage costs, on top of its margin"),
    Field("disposal_cost", None, "money", "$/unit", False, 0.0,
          "What each unit that spoils or expires costs to get rid of. Below 0, what it brings"),
    Field("dispersion", None, "number", "", False, 0.0,
          "The variance of a day's demand over its mean. 0 is certain demand, 1 is Poisson, and "
          "more is negative binomial"),
    Field("lead_time", None, "time", "years", True, 1 / DAYS_A_YEAR,
          "Under random demand, the time from an order to the shelf"),
    Field("newest_first", None, "share", "", False, 0.0,
          "Under random demand, the share of customers who take the newest unit, not the oldest"),
    Field("min_fill_rate", None, "share", "", False, 0.0,
          "Under random demand, the least share of customers who must find stock"),
    Field("seed", None, "number", "", False, 0.0,
          "Under random demand, where the random numbers start. The same seed gives the same bits"),
)}
# fmt: on

ALL_FIELDS = FIELDS | OPTIONAL_FIELDS
# In the order of the bits of the result `binding_limits`.
LIMITS = (
    "min_price",
    "max_price",
    "min_cycle_time",
    "max_cycle_time",
    "min_order_quantity",
    "max_order_quantity",
    "emission_limit",
)
SHORTAGE_FIELDS = ("impatience", "backorder_cost", "lost_sale_cost")
# Without a dispersion, the others of these have no effect.
SHOP_FIELDS = ("dispersion", "lead_time", "newest_first", "min_fill_rate", "seed")
# Stored scenarios may have own parameters of these names, which then keep their meaning.
FORMAT_3_FIELDS = ("disposal_cost", *SHOP_FIELDS)
# Arrays cannot hold None, so there a carbon_sale_price that follows carbon_price is this.
FOLLOWS = -(2.0**100)

# The first value of each choice is its default.
CHOICES = {
    "demand": ("exponential", "isoelastic", "linear"),
    "deterioration": ("constant", "expiration"),
    "formulation": ("paper", "paper-tables", "consistent"),
    "freshness": ("linear", "constant"),
    "shortages": ("none", "exponential", "hyperbolic"),
}
OPTIONAL_CHOICES = ("freshness", "shortages")
# The choices that may be a function or a formula, and what that is a function of.
LAWS = {"demand": "price", "deterioration": "age", "freshness": "age"}

CHOICE_MEANINGS = {
    "demand": 'How sales fall as the price rises: "exponential" (each cent loses the same share '
    'of sales), "isoelastic" (each 1% does) or "linear" (each cent loses the same number)',
    "deterioration": 'How stock spoils: at a "constant" rate, or ever faster towards '
    '"expiration", which ignores deterioration_rate',
    "formulation": 'How interest is counted: "consistent" for real decisions, "paper" for the '
    'equations as printed, or "paper-tables" for the published figures',
    "freshness": 'How sales fall as stock ages: "linear", to zero at the sell-by date, or '
    '"constant", as new until that date',
    "shortages": 'Whether the shelf may stand empty before a delivery: "none", or the share of '
    'customers who wait falls with the wait in an "exponential" or a "hyperbolic" way',
}

NAMES = (*ALL_FIELDS, *CHOICES, "cash_share")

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


def field_of(name: str, own: Collection[str] = ()) -> Field:
    """Any name that the table lacks is one of the user's own, as are those in `own`."""
    if name in ALL_FIELDS and name not in own:
        return ALL_FIELDS[name]
    return Field(name, None, "number", "", False, 0.0, "Your own parameter")


def canonical_name(name: object, own: Collection[str] = ()) -> str:
    """The name of the parameter or choice that a name or a symbol of the paper stands for."""
    if name in NAMES:
        return str(name)
    if name in SYMBOLS:
        return SYMBOLS[str(name)]
    if (plain := unicodedata.normalize("NFKC", str(name))) in own:
        return plain
    raise unknown("parameter", name, [*own, *NAMES])


def numeric_name(name: object, own: Collection[str] = ()) -> str:
    """As `canonical_name`, where only a parameter with a value of its own will do."""
    found = canonical_name(name, own)
    if found == "cash_share":
        raise InputError("cash_share is the remainder. Use advance_share or credit_share.")
    if found in CHOICES:
        raise InputError(f"{found} is a choice, not a number. Set it in the scenario.")
    return found
