"""Write scenario files, with each field explained."""

import textwrap
from collections.abc import Mapping
from typing import Any

from accjax._errors import InputError
from accjax._output import PathLike, whole_file, writable
from accjax.files._model_file import model_text
from accjax.scenario import (
    ALL_FIELDS,
    CHOICE_MEANINGS,
    FIELDS,
    TABLES,
    UNITS,
    Model,
    Scenario,
    doubt_about,
    kind_of,
    require_scenario,
    typed_keywords,
)

TEMPLATE_HEADING = (
    "A scenario for accjax: fresh milk in a neighbourhood shop, by the litre, with carbon in kg "
    "CO2e. The figures are made up but plausible. Put in your own, then run `accjax solve` on "
    'this file. Units may be typed: "14 days", "7%", "$30", "1% per day", and results '
    "come back in them. A bare time is in "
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
    "dispersion": None,
    "demand": "exponential",
    "deterioration": "constant",
    "formulation": "consistent",
}

_OTHER_MEANINGS = CHOICE_MEANINGS | {
    "time_unit": "The unit in which reports and figures show times. A bare time is still in years",
    "currency": "The sign or the code with which money is shown. Nothing is converted",
}
_TABLE_MEANINGS = {
    "own": "Your own parameters. They work wherever built-in ones do, as in --set and --vary. "
    "Other parameters must stand above this heading.",
    "formulas": "Parameters and laws in terms of others. A parameter's formula reads the values "
    "as given above, its own included. Times are in years.",
    "choose": "Parameters to optimise along with the price and the cycle, between these bounds.",
}


def scenario_text(
    values: Mapping[str, Any], heading: str, comments: Mapping[str, str] | None = None
) -> str:
    """`comments` explain entries of the three tables, under keys such as `own.reach`."""
    blocks = [_comment(heading)]
    for name, value in values.items():
        if name not in (*TABLES, UNITS):
            meaning = ALL_FIELDS[name].meaning if name in ALL_FIELDS else _OTHER_MEANINGS[name]
            required = " Required." if name in FIELDS and FIELDS[name].required else ""
            line = f"# {name} = 1.80" if value is None else _setting(name, value)
            blocks.append(f"{_comment(f'{meaning}.{required}')}\n{line}")
    for title in filter(values.get, TABLES):
        lines = [_comment(_TABLE_MEANINGS[title]), f"[{title}]"]
        for name, value in values[title].items():
            lines += [_comment((comments or {}).get(f"{title}.{name}", "")), _setting(name, value)]
        blocks.append("\n".join(filter(None, lines)))
    return "\n\n".join(blocks) + "\n"


def _comment(text: str) -> str:
    return textwrap.fill(text, 88, initial_indent="# ", subsequent_indent="# ")


def _setting(name: str, value: Any) -> str:
    if callable(value):
        raise InputError(f"{name} is your own function, which a file cannot hold.")
    return f"{name if name.isascii() else _in_toml(name)} = {_in_toml(value)}"


def _in_toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_in_toml, value))}]"
    if isinstance(value, Mapping):
        entries = ", ".join(f"{key} = {_in_toml(entry)}" for key, entry in value.items())
        return f"{{ {entries} }}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        # No formula holds a quote or a backslash, but any kind of space may stand in one.
        return '"{}"'.format("".join(c if c.isprintable() else f"\\u{ord(c):04x}" for c in value))
    return repr(value)


def write_scenario_text(text: str, path: PathLike) -> None:
    with whole_file(writable(path, [".toml"])) as scratch:
        scratch.write_text(text, encoding="utf-8")


def save_scenario(scenario: Scenario | Model, path: PathLike) -> None:
    """Write a TOML file that `load_scenario` reads back exactly.

    Returns:
        None. Each value is written in the unit in which it is shown.

    Example:
        >>> import accjax
        >>> accjax.save_scenario(accjax.example(1).replace(x="219 days"), "cheese.toml")
        >>> accjax.load_scenario("cheese.toml").time_unit
        'days'
    """
    write_scenario_text(saved_text(scenario), path)


def saved_text(scenario: Scenario | Model) -> str:
    """A file's text, with each value in the unit in which it is shown."""
    if isinstance(scenario, Model):
        return model_text(scenario)
    values = typed_keywords(require_scenario(scenario))
    for name in ALL_FIELDS.keys() & values.keys():
        values[name] = _beyond_doubt(name, values[name])
    for name, value in values.get("own", {}).items():
        values["own"][name] = _beyond_doubt(name, value)
    for name, bounds in values.get("choose", {}).items():
        if isinstance(bounds, dict):
            bounds |= {end: _beyond_doubt(name, bounds[end]) for end in ("from", "to")}
        else:
            values["choose"][name] = [_beyond_doubt(name, bound) for bound in bounds]
    heading = "A scenario for accjax. A bare time is in years, and a bare rate is per year."
    return scenario_text(values, heading)


def _beyond_doubt(name: str, value: float | str | None) -> float | str | None:
    """The value, with its unit if a bare number of that size would give a warning when read."""
    if not isinstance(value, float) or not doubt_about(name, value):
        return value
    return f"{value!r} {'years' if kind_of(name) == 'time' else 'per year'}"
