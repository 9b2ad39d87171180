"""One checked set of parameters and choices. Needs no JAX, so the command line starts fast."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

from accjax._errors import InputError, unknown
from accjax.scenario._rules import FREE_PRICE, SHARE_SLACK, out_of_range, rules
from accjax.scenario._table import CHOICES, FIELDS, canonical_name

if TYPE_CHECKING:
    from accjax.model import Parameters

Law = str | Callable[..., Any]


class Scenario:
    """A product, its payment terms and its carbon policy. Immutable, and checked when made.

    Takes the names in docs/parameters.md as keywords. Time is in years, unless a value is a time
    delta or has a `units` attribute.
    """

    demand: Law
    deterioration: Law
    formulation: str
    fixed_price: float | None

    def __init__(self, **values: Any) -> None:
        given = by_canonical_name(values)
        missing = [name for name, field in FIELDS.items() if field.required and name not in given]
        if missing:
            raise InputError(f"Required, but not given: {', '.join(missing)}.")
        for name, field in FIELDS.items():
            vars(self)[name] = _number(name, given.get(name, field.default))
        for name, options in CHOICES.items():
            vars(self)[name] = checked_choice(name, given.get(name, options[0]))
        if self.fixed_price == FREE_PRICE:
            raise InputError(out_of_range("fixed_price", 0.0))
        numbers = numbers_of(self)
        for rule in rules(self.formulation, self.demand):
            if not rule.holds(numbers):
                raise InputError(rule.explain(numbers))
        if "cash_share" in given:
            stated = _number("cash_share", given["cash_share"])
            if stated is None or not abs(stated - self.cash_share) <= SHARE_SLACK:
                raise InputError(wrong_cash_share(stated, self.cash_share))

    @property
    def cash_share(self) -> float:
        """The part of the bill paid on delivery: what advance and credit leave."""
        return max(1 - self.advance_share - self.credit_share, 0.0)

    @property
    def parameters(self) -> "Parameters":
        """The scenario as a pytree, for the pure JAX functions."""
        from accjax.model import Parameters

        return Parameters(numbers_of(self), self.demand, self.deterioration, self.formulation)

    def replace(self, **changes: Any) -> "Scenario":
        """A checked copy with some values changed."""
        return Scenario(**self.to_dict() | by_canonical_name(changes))

    def to_dict(self) -> dict[str, Any]:
        """The keywords that make this scenario."""
        return dict(vars(self))

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Scenario cannot be changed. Use .replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Scenario cannot be changed.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


def _signature() -> inspect.Signature:
    none = inspect.Parameter.empty
    defaults: dict[str, Any] = {n: none if f.required else f.default for n, f in FIELDS.items()}
    defaults |= {name: options[0] for name, options in CHOICES.items()}
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature(
        [inspect.Parameter(name, keyword, default=value) for name, value in defaults.items()]
    )


Scenario.__signature__ = _signature()  # type: ignore[attr-defined]


def numbers_of(scenario: Scenario) -> dict[str, float]:
    """The numeric parameters, as arrays hold them."""
    numbers = {name: getattr(scenario, name) for name in FIELDS}
    if scenario.fixed_price is None:
        numbers["fixed_price"] = FREE_PRICE
    return numbers


def parameters_in_use(base: Scenario) -> tuple[str, ...]:
    return tuple(name for name in FIELDS if getattr(base, name) is not None)


def require_scenario(value: object) -> Scenario:
    if not isinstance(value, Scenario):
        raise InputError(
            f"Expected a Scenario, not {type(value).__name__}. "
            "Make one with Scenario(...), load_scenario(...) or example(1)."
        )
    return value


def by_canonical_name(values: Mapping[str, Any]) -> dict[str, Any]:
    spelled: dict[str, str] = {}
    for key in values:
        name = canonical_name(key)
        if name in spelled:
            raise InputError(f"{name} is given twice, as {spelled[name]!r} and {key!r}.")
        spelled[name] = key
    return {name: values[key] for name, key in spelled.items()}


def wrong_cash_share(stated: float | None, remainder: float) -> str:
    return (
        f"cash_share is {stated}, but advance_share and credit_share leave {remainder:.10g}. "
        "The three must add up to 1."
    )


def _number(name: str, value: Any) -> float | None:
    if value is None and name == "fixed_price":
        return None
    if type(value) in (int, float):
        return _float(value)
    if value is not None and not getattr(value, "ndim", 0):
        from accjax.scenario._quantities import in_own_units

        number = in_own_units(name, value)
        if number is not None and number.ndim == 0:
            return float(number)
    raise InputError(f"{name} is {value!r}, but must be a single number.")


def _float(value: float) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def checked_choice(name: str, value: Any) -> Law:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if callable(value) and name != "formulation":
        return value  # type: ignore[no-any-return]
    if isinstance(value, str) and value in CHOICES[name]:
        return str(value)
    raise unknown(name, value, CHOICES[name])
