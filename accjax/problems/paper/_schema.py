"""The paper's tables as a schema, with its symbols, its units and its choices."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from accjax._errors import InputError, unknown
from accjax.problems._schema import Floats, InputSpec, Kind, ResultSpec, Schema
from accjax.scenario import (
    ALL_FIELDS,
    CHOICES,
    LIMITS,
    OWN_LAW,
    RESULTS,
    STATUS_WORDS,
    SYMBOLS,
    Choices,
    Status,
    canonical_name,
    checked_choice,
    field_of,
    in_own_units,
    is_formula,
    numeric_name,
    result_named,
    results_of,
    tex_symbol,
)

DECISIONS = ("price", "cycle_time")
# With shortages, a policy has a third decision.
POLICY = (*DECISIONS, "shortage_time")
# What the simulation of a shop evaluates.
FIXED_ORDER = (*DECISIONS, "order_quantity")
_KINDS: dict[str, Kind] = {
    "regime": "case",
    "binding_limits": "constraints",
    "extrapolated": "caveat",
}
_WAY_TO = {
    "shortages": 'shortages. Set shortages = "exponential" or "hyperbolic"',
    "overhead": "an overhead",
    "limits": "a limit, such as max_price",
    "disposal": "a disposal_cost",
    "random demand": "a dispersion",
    "shortages or random demand": (
        'shortages. Set shortages = "exponential" or "hyperbolic", or else a dispersion'
    ),
}
_OF_EVALUATIONS = {
    "gradient": InputSpec("gradient", "Gradient of profit", "$/year per unit of the decision"),
    "hessian": InputSpec("hessian", "Hessian of profit", "$/year per unit of each decision"),
}


class PaperSchema(Schema):
    """Every built-in parameter is an input, whether a scenario uses it yet or not."""

    choices = CHOICES
    has_units = True

    def __init__(
        self,
        own: Collection[str],
        results: Iterable[str],
        has_limits: bool,
        decisions: Sequence[str] = POLICY,
    ) -> None:
        inputs = (_input_spec(name, own) for name in (*own, *ALL_FIELDS))
        super().__init__(inputs, (_result_spec(name, own) for name in results), "profit", decisions)
        self.own = tuple(own)
        # Only a limit makes `infeasible` a status, and format 1 does not know it.
        self.statuses = STATUS_WORDS if has_limits else STATUS_WORDS[: Status.INFEASIBLE]

    def input_spec(self, name: str) -> InputSpec:
        if name in CHOICES:
            return InputSpec(name, name.capitalize())
        return self.inputs.get(name) or _OF_EVALUATIONS.get(name) or _input_spec(name)

    def spec(self, name: str) -> InputSpec | ResultSpec:
        is_of_other_scenarios = name in RESULTS and name not in (*self.results, *self.own)
        return _result_spec(name) if is_of_other_scenarios else super().spec(name)

    def tex(self, name: str) -> str | None:
        return tex_symbol(name)

    def unabbreviated(self, name: str) -> str:
        return SYMBOLS.get(name, name)

    def parameter_name(self, key: object) -> str:
        return numeric_name(key, self.own)

    def axis_name(self, key: object, with_decisions: bool = False) -> str:
        further = (*self.own, *self.decisions) if with_decisions else self.own
        name = canonical_name(key, further)
        return name if name in CHOICES else numeric_name(name, further)

    def numbers(self, name: str, values: Any) -> Floats | None:
        return in_own_units(name, values)

    def checked_option(self, choice: str, value: Any) -> Any:
        return checked_choice(choice, value, self.own)

    def is_option(self, choice: str, label: Any) -> bool:
        """A formula is one, unlike a label such as "high (2024)"."""
        if label in CHOICES[choice] or str(label).startswith(OWN_LAW):
            return True
        try:
            return is_formula(choice, label) and callable(self.checked_option(choice, label))
        except InputError:
            return False

    def no_such_result(self, what: str, name: str, known: Collection[str]) -> InputError:
        result = result_named(name)
        if result.source == "evaluate":
            return InputError(f"{name} is a result only of evaluate. Here, see the status.")
        if result.needs and (what == "result" or result.is_quantity):
            way = _WAY_TO[result.needs]
            return InputError(f"{name} is a result only of a scenario with {way}.")
        return unknown(what, name, known)

    @property
    def marker(self) -> dict[str, Any]:
        return {}

    def record(self) -> dict[str, str]:
        return {}


def _input_spec(name: str, own: Collection[str] = ()) -> InputSpec:
    field = field_of(name, own)
    limits = field.lowest, field.highest, field.positive, field.rule
    return InputSpec(name, field.title, field.units, field.meaning, *limits)


def _result_spec(name: str, own: Collection[str] = ()) -> ResultSpec:
    result = result_named(name, own)
    plain: Kind = "code" if result.kind == "code" else "flag"
    kind = "quantity" if result.is_quantity else _KINDS.get(name, plain)
    members = LIMITS if kind == "constraints" else ()
    return ResultSpec(
        name, result.title, result.units, result.meaning, kind, result.usual_in, members
    )


def schema_for(choices: Choices) -> PaperSchema:
    # The tables do not depend on the laws, and the cache must not keep a user's function alive.
    return _schema_for(choices.shortages, choices.names, choices.chosen, choices.redefined)


@lru_cache(maxsize=256)
def _schema_for(
    shortages: str, names: tuple[str, ...], chosen: tuple[str, ...], redefined: tuple[str, ...]
) -> PaperSchema:
    choose = tuple((name, 0.0, 0.0) for name in chosen)
    choices = Choices(
        "", "", "", shortages=shortages, names=names, choose=choose, redefined=redefined
    )
    if not choices.has_random_demand:
        return PaperSchema(choices.own, results_of(choices), bool(choices.limits))
    schema = PaperSchema(choices.own, results_of(choices), True, FIXED_ORDER)
    schema.results["waste"] = replace(schema.results["waste"], usual_in="studies")
    schema.results["lost_sales"] = replace(schema.results["lost_sales"], usual_in="sweeps")
    return schema


@lru_cache(maxsize=64)
def schema_of_record(record: str) -> PaperSchema:
    """For stored results, which may hold any result, since an axis can bring a limit into use."""
    tables = json.loads(record)
    own = tables.get("own", ())
    results = (*sorted(tables.get("choose", ())), *(name for name in RESULTS if name not in own))
    return PaperSchema(own, results, has_limits=True, decisions=(*POLICY, "order_quantity"))
