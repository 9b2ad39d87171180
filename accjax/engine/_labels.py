"""Names, units and attributes of results."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax._errors import InputError
from accjax._version import __version__
from accjax.scenario import CHOICES, FIELDS, STATUS_WORDS, Scenario

FORMAT = 1

RESULTS = {
    "price": ("Price", "$/unit"),
    "cycle_time": ("Cycle time", "years"),
    "order_quantity": ("Order quantity", "units"),
    "profit": ("Profit", "$/year"),
    "emissions": ("Emissions", "carbon/year"),
    "carbon_cost": ("Carbon cost", "$/year"),
    "regime": ("Regime", "1"),
    "status": ("Status", "1"),
    "profitable": ("Beats closing down", "1"),
    "extrapolated": ("Formula used where it does not hold", "1"),
}
_OTHERS = {
    "sales_revenue": ("Sales revenue", "$/year"),
    "interest_income": ("Interest earned", "$/year"),
    "purchase_expense": ("Purchases", "$/year"),
    "ordering_expense": ("Ordering", "$/year"),
    "holding_expense": ("Holding", "$/year"),
    "interest_expense": ("Interest charged", "$/year"),
    "waste": ("Stock lost to decay in a cycle", "units"),
    "valid": ("Inputs keep the rules", "1"),
    "gradient": ("Gradient of profit", "$/year per unit of the decision"),
    "hessian": ("Hessian of profit", "$/year per unit of each decision"),
    "value": ("Value of the output", "unit of the output"),
    "derivative": ("Derivative", "unit of the output per unit of the parameter"),
    "elasticity": ("Elasticity", "1"),
}
_LABELS = (
    {name: (name.replace("_", " ").capitalize(), f.units or "1") for name, f in FIELDS.items()}
    | RESULTS
    | _OTHERS
)


def describe(name: str) -> dict[str, Any]:
    """The CF attributes of a parameter or a result."""
    attributes: dict[str, Any] = dict(zip(("long_name", "units"), _LABELS[name], strict=True))
    if name == "status":
        attributes["flag_values"] = np.arange(len(STATUS_WORDS), dtype=np.int8)
        attributes["flag_meanings"] = " ".join(STATUS_WORDS)
    return attributes


def plain_scenario(scenario: Scenario) -> dict[str, Any]:
    """The scenario in strict JSON's terms. A user's function is recorded by its name."""

    def plain(value: Any) -> Any:
        if callable(value):
            return f"function {getattr(value, '__qualname__', type(value).__qualname__)}"
        return "inf" if value == np.inf else value

    return {name: plain(value) for name, value in scenario.to_dict().items()}


def provenance(scenario: Scenario | None, dtype: str = "float64") -> dict[str, Any]:
    """With the coordinates, enough to repeat a run."""
    attributes = {"accjax_format": FORMAT, "accjax_version": __version__, "precision": dtype}
    if scenario is not None:
        attributes["scenario"] = json.dumps(plain_scenario(scenario))
    return attributes


def require_known_format(attributes: Mapping[Any, Any], place: object) -> None:
    found = attributes.get("accjax_format")
    if not isinstance(found, int | np.integer) or found < 1:
        raise InputError(f"{place} holds no accjax results: it has no valid accjax_format.")
    if found > FORMAT:
        raise InputError(
            f"{place} has accjax_format {found}, which is newer than the {FORMAT} that "
            f"accjax {__version__} reads. Upgrade accjax."
        )


def recorded_scenario(attributes: Mapping[Any, Any], place: object) -> Scenario:
    require_known_format(attributes, place)
    if "scenario" not in attributes:
        raise InputError(f"{place} records no scenario.")
    values = json.loads(attributes["scenario"])
    for name in CHOICES:
        if values[name] not in CHOICES[name]:
            raise InputError(
                f"{place} was computed with your own {name} {values[name]}, which no file holds."
            )
    return Scenario(**{name: np.inf if v == "inf" else v for name, v in values.items()})
