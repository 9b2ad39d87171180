"""Write scenario files, with each field explained."""

import textwrap
from collections.abc import Mapping
from typing import Any

from accjax._errors import InputError
from accjax._output import PathLike, whole_file, writable
from accjax.scenario import (
    ALL_FIELDS,
    CHOICE_MEANINGS,
    FIELDS,
    Scenario,
    doubt_about,
    kind_of,
    require_scenario,
)

TEMPLATE_HEADING = (
    "A scenario for accjax: fresh milk in a neighbourhood shop, by the litre, with carbon in kg "
    "CO2e. The figures are made up but plausible. Put in your own, then run `accjax solve` on "
    'this file. Units may be typed: "14 days", "7%", "$30", "1% per day". A bare time is in '
    "years, and a bare rate is per year. Fields that are not required may be deleted."
)
TEMPLATE = {
    "demand_scale": "1000 per day",
    "price_sensitivity": 1.4,
    "unit_cost": "$0.95",
    "order_cost": "$18",
    "holding_cost": "$0.002 per day",
    "shelf_life": "12 days",
    "deterioration_rate": "0.5% per day",
    "advance_share": "0%",
    "credit_share": "100%",
    "advance_period": "0 days",
    "supplier_credit_period": "30 days",
    "customer_credit_period": "14 days",
    "credit_sales_share": "10%",
    "discount_rate": "6%",
    "interest_charged": "9%",
    "interest_earned": "2%",
    "unit_emissions": 1.3,
    "order_emissions": 12,
    "holding_emissions": "0.004 per day",
    "carbon_price": "$0.05",
    "carbon_cap": 0,
    "fixed_price": None,
    "demand": "exponential",
    "deterioration": "constant",
    "formulation": "consistent",
}


def scenario_text(values: Mapping[str, Any], heading: str) -> str:
    def comment(text: str) -> str:
        return textwrap.fill(text, 88, initial_indent="# ", subsequent_indent="# ")

    blocks = [comment(heading)]
    for name, value in values.items():
        if callable(value):
            raise InputError(f"{name} is your own function, which a file cannot hold.")
        meaning = ALL_FIELDS[name].meaning if name in ALL_FIELDS else CHOICE_MEANINGS[name]
        required = " Required." if name in FIELDS and FIELDS[name].required else ""
        setting = f'{name} = "{value}"' if isinstance(value, str) else f"{name} = {value!r}"
        line = f"# {name} = 1.80" if value is None else setting
        blocks.append(f"{comment(f'{meaning}.{required}')}\n{line}")
    return "\n\n".join(blocks) + "\n"


def write_scenario_text(text: str, path: PathLike) -> None:
    with whole_file(writable(path, [".toml"])) as scratch:
        scratch.write_text(text, encoding="utf-8")


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write a TOML file that `load_scenario` reads back exactly."""
    values = require_scenario(scenario).to_dict()
    for name in ALL_FIELDS.keys() & values.keys():
        # With its unit, an unusual value raises no doubt when it is read.
        if values[name] is not None and doubt_about(name, values[name]):
            values[name] = f"{values[name]!r} {'years' if kind_of(name) == 'time' else 'per year'}"
    heading = "A scenario for accjax. A bare time is in years, and a bare rate is per year."
    write_scenario_text(scenario_text(values, heading), path)
