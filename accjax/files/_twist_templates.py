"""Example twists for `accjax init --with`. A twist is a user's extension of the built-in model.

Each example adds parameters, multiplies one built-in parameter by a formula, and adds one decision
to optimise. The values suit the product in the file that `accjax init` writes, which is milk.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from accjax._errors import unknown


class Twist(NamedTuple):
    # The value and the meaning of each new parameter, for the table [own].
    own: dict[str, tuple[Any, str]]
    # A built-in parameter, the formula by which it is multiplied, and why.
    scales: tuple[str, str, str]
    # The parameter that is optimised with the price and the cycle, and its lowest and highest
    # value.
    chosen: str
    bounds: list[Any]


TWISTS = {
    "advertising": Twist(
        {
            "advertising": (0, "What you spend on advertising in a year"),
            "reach": (0.02, "1% more advertising brings this many percent more customers"),
        },
        ("demand_scale", "(1 + advertising)^reach", "Advertising widens the market, ever less"),
        "advertising",
        [0, 20000],
    ),
    "cooling": Twist(
        {
            "cooling": (0, "What you spend on better cooling in a year"),
            "halving_cost": (50, "The yearly spending that halves spoilage"),
        },
        ("deterioration_rate", "0.5^(cooling / halving_cost)", "Cooling slows spoilage"),
        "cooling",
        [0, 2000],
    ),
    "green": Twist(
        {
            "greening": (0, "What you spend on greener supply in a year"),
            "avoidable": ("40%", "The most of each unit's emissions that money can remove"),
            "green_scale": (200, "The yearly spending that removes 63% of what is avoidable"),
        },
        (
            "unit_emissions",
            "(1 - avoidable * (1 - exp(-greening / green_scale)))",
            "Greener supply lowers emissions, and with them the carbon bill",
        ),
        "greening",
        [0, 5000],
    ),
    "credit": Twist(
        {
            "lift": ("1%", "The most that credit for customers can add to sales"),
            "credit_scale": ("10 days", "The credit period that brings 63% of that lift"),
        },
        (
            "demand_scale",
            "(1 + lift * (1 - exp(-customer_credit_period / credit_scale)))",
            "Longer credit wins customers, but their money comes later",
        ),
        "customer_credit_period",
        ["0 days", "90 days"],
    ),
}


def twist_tables(names: Iterable[str]) -> tuple[dict[str, Any], dict[str, str]]:
    """The tables [own], [formulas] and [choose] for these twists, and a comment for each entry."""
    tables: dict[str, dict[str, Any]] = {"own": {}, "formulas": {}, "choose": {}}
    comments: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if name not in TWISTS:
            raise unknown("twist", name, TWISTS)
        own, (target, factor, why), chosen, bounds = TWISTS[name]
        for parameter, (value, meaning) in own.items():
            tables["own"][parameter], comments[f"own.{parameter}"] = value, f"{meaning}."
        tables["formulas"][target] = f"{tables['formulas'].get(target, target)} * {factor}"
        key = f"formulas.{target}"
        comments[key] = f"{comments.get(key, '')} {why}.".strip()
        tables["choose"][chosen] = bounds
    if spent := [name for name in tables["choose"] if name in tables["own"]]:
        tables["formulas"]["overhead"] = " + ".join(["overhead", *spent])
        comments["formulas.overhead"] = "The spending comes out of each year's profit."
    return tables, comments
