"""One checked set of parameters and choices. Needs no JAX, so the command line starts fast."""

import copy
import inspect
import math
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypeVar

from accjax._errors import InputError, unknown, warn
from accjax.scenario._checks import check_numbers
from accjax.scenario._choices import Choices, Law, default_number, number_in
from accjax.scenario._rules import FREE_PRICE, SHARE_SLACK, out_of_range
from accjax.scenario._summary import summary_of
from accjax.scenario._table import (
    CHOICES,
    FIELDS,
    FORMAT_3_FIELDS,
    LAWS,
    OPTIONAL_CHOICES,
    OPTIONAL_FIELDS,
    SHORTAGE_FIELDS,
    SYMBOLS,
    canonical_name,
)
from accjax.scenario._twists import (
    TABLES,
    WholeRange,
    by_name,
    checked_choose,
    checked_formula,
    checked_formulas,
    checked_own,
    single_number,
)
from accjax.scenario.formulas import Formula, is_formula
from accjax.scenario.models import Model
from accjax.scenario.units._conversion import doubt_about
from accjax.scenario.units._display import PLAIN, Units
from accjax.scenario.units._learning import (
    SETTINGS,
    UNITS,
    learnt,
    settings_to_restore,
    with_own_names,
)
from accjax.scenario.units._messages import showing

if TYPE_CHECKING:
    from accjax.scenario._pytree import Parameters

ScenarioOrModel = TypeVar("ScenarioOrModel", "Scenario", Model)


class Scenario:
    """A product, its payment terms and its carbon policy. Immutable, and checked when made.

    Takes the names in docs/parameters.md as keywords. `own`, `formulas` and `choose` are as in
    docs/twists.md. A value may be typed with its unit, as in a file: "12 days", "0.5% per day",
    "€0.95". It may also be a time delta, or have a `units` attribute. A bare number is in years,
    and so is every attribute.

    Reports, figures, tables and messages use the units that were typed. `time_unit` and `currency`
    set those outright. They change no number, and scenarios that differ only in them are equal.

    Example:
        >>> import accjax
        >>> milk = accjax.Scenario(
        ...     demand_scale="1000 per day", price_sensitivity=1.4, unit_cost="€0.95",
        ...     order_cost="€18", holding_cost="€0.002 per day", shelf_life="12 days",
        ... )
        >>> round(milk.shelf_life, 4), milk.time_unit, milk.currency
        (0.0329, 'days', '€')
    """

    __signature__: ClassVar[inspect.Signature]

    demand: Law
    deterioration: Law
    formulation: str
    fixed_price: float | None
    # What is optional is held only where it differs from its default.
    freshness: Law = CHOICES["freshness"][0]
    shortages: str = CHOICES["shortages"][0]
    _own: Mapping[str, float] = MappingProxyType({})
    _formulas: Mapping[str, Any] = MappingProxyType({})
    _choose: Mapping[str, tuple[float, float]] = MappingProxyType({})
    _units: Units = PLAIN

    def __init__(self, /, **values: Any) -> None:
        given = self._hold(values)
        missing = [name for name, field in FIELDS.items() if field.required and name not in given]
        if missing:
            raise InputError(f"Required, but not given: {', '.join(missing)}.")
        if self.fixed_price == FREE_PRICE:
            raise InputError(out_of_range("fixed_price", 0.0))
        with showing(self._units):
            check_numbers(numbers_of(self, vars(self)), choices_in(self, vars(self)))
        if "cash_share" in given:
            stated = single_number("cash_share", given["cash_share"])
            if not abs(stated - self.cash_share) <= SHARE_SLACK:
                raise InputError(wrong_cash_share(stated, self.cash_share))

    def _hold(self, values: dict[str, Any]) -> dict[str, Any]:
        """Take the values in, and return them under their names."""
        own_as_given, choose_as_given = values.get("own"), values.get("choose")
        own = checked_own(values.pop("own", None))
        is_new, units = UNITS not in values, values.pop(UNITS, PLAIN)
        settings = {name: values.pop(name) for name in _settings_among(values, own)}
        formulas = checked_formulas(values.pop("formulas", None), own)
        choose = checked_choose(values.pop("choose", None), own)
        given = by_name(values, partial(canonical_name, own=own))
        own = {name: single_number(name, given.get(name, value)) for name, value in own.items()}
        vars(self).update(_built_in_numbers({n: v for n, v in given.items() if n not in own}))
        for name, options in CHOICES.items():
            choice = checked_choice(name, given.get(name, options[0]), own)
            if callable(choice) and name in formulas:
                raise InputError(f"{name} is given twice: by itself, and among the formulas.")
            choice = formulas.pop(name, choice)
            if name not in OPTIONAL_CHOICES or choice != options[0]:
                vars(self)[name] = choice
        tables = {"_own": own, "_formulas": formulas, "_choose": choose}
        vars(self).update({name: table for name, table in tables.items() if table})
        typed = [
            *((name, value) for name, value in given.items() if name not in CHOICES),
            *zip(own, (own_as_given or {}).values(), strict=True),
            *zip(choose, (choose_as_given or {}).values(), strict=True),
        ]
        units = with_own_names(learnt(units, typed, settings), own)
        if not units.is_plain:
            vars(self)[UNITS] = units
        if is_new and units.time_unit:
            _warn_of_bare_times(given, units)
        return given

    @property
    def cash_share(self) -> float:
        """The part of the bill paid on delivery: what advance and credit leave."""
        return max(1 - self.advance_share - self.credit_share, 0.0)

    @property
    def time_unit(self) -> str | float:
        """The unit in which times are shown, such as "days". An own parameter of this name wins."""
        return self._own.get("time_unit", self._units.time)

    @property
    def currency(self) -> str | float:
        """The sign or the code with which money is shown, or "". An own parameter wins here too."""
        return self._own.get("currency", self._units.currency)

    @property
    def own(self) -> Mapping[str, float]:
        """Your own parameters. Each is an attribute too."""
        return MappingProxyType(self._own)

    @property
    def formulas(self) -> Mapping[str, Law]:
        """The formulas of parameters and of laws, as they were given."""
        laws = {name: law for name in LAWS if isinstance(law := getattr(self, name), Formula)}
        every = {**self._formulas, **laws}
        return MappingProxyType(
            {name: f.text if isinstance(f, Formula) else f for name, f in every.items()}
        )

    @property
    def choose(self) -> Mapping[str, tuple[float, float]]:
        """The parameters that are optimised too, and their bounds."""
        return MappingProxyType(self._choose)

    @property
    def parameters(self) -> "Parameters":
        """The scenario as a pytree, for the pure JAX functions."""
        from accjax.scenario._pytree import Parameters

        return Parameters(numbers_of(self), *choices_in(self))

    def replace(self, /, **changes: Any) -> "Scenario":
        """A checked copy with some values changed. `own`, `formulas` and `choose` change whole.

        Returns:
            A new `Scenario`, which keeps the units of this one.

        Example:
            >>> import accjax
            >>> accjax.example(1).replace(shelf_life="146 days").shelf_life
            0.4
        """
        copied = Scenario(**changed(keywords_of(self), changes))
        if self._units.time != "years":
            _warn_of_bare_times(changes, copied._units)
        return copied

    def to_dict(self) -> dict[str, Any]:
        """The keywords that make an equal scenario. They are in years, and have no units.

        Returns:
            A `dict` by the names of the parameters and choices.

        Example:
            >>> import accjax
            >>> accjax.example(1).to_dict()["unit_cost"]
            30.0
        """
        values = {
            name: value
            for name, value in vars(self).items()
            if not name.startswith("_") and not isinstance(value, Formula)
        }
        values |= {name: dict(table) for name in TABLES if (table := getattr(self, name))}
        for name, bounds in self._choose.items():
            if isinstance(bounds, WholeRange):
                values["choose"][name] = bounds.as_table()
        return values

    def __getattr__(self, name: str) -> float:
        if name in self._own:
            return self._own[name]
        if name in OPTIONAL_FIELDS:
            return float(number_in(vars(self), name))
        raise AttributeError(f"A Scenario has no attribute {name!r}.", name=name, obj=self)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Scenario cannot be changed. Use .replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Scenario cannot be changed.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and vars(self) | {UNITS: None} == vars(other) | {
            UNITS: None
        }

    def __hash__(self) -> int:
        return hash((*numbers_of(self).values(), choices_in(self)))

    def __repr__(self) -> str:
        keywords = (f"{name}={value!r}" for name, value in typed_keywords(self).items())
        return f"Scenario({', '.join(keywords)})"

    def __str__(self) -> str:
        return str(summary_of(self.to_dict(), self._units))

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return summary_of(self.to_dict(), self._units).html()


def _signature() -> inspect.Signature:
    none = inspect.Parameter.empty
    defaults: dict[str, Any] = {n: none if f.required else f.default for n, f in FIELDS.items()}
    defaults |= {name: options[0] for name, options in CHOICES.items()}
    defaults |= {name: field.default for name, field in OPTIONAL_FIELDS.items()}
    defaults |= dict.fromkeys([*TABLES, *SETTINGS])
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature(
        [inspect.Parameter(name, keyword, default=value) for name, value in defaults.items()]
    )


Scenario.__signature__ = _signature()


def _built_in_numbers(given: Mapping[str, Any]) -> dict[str, float | None]:
    numbers: dict[str, float | None] = {}
    given = {name: None if says_no_value(name, value) else value for name, value in given.items()}
    for name, field in FIELDS.items():
        value = given.get(name, math.nan if field.required else field.default)
        is_free = value is None and name == "fixed_price"
        numbers[name] = None if is_free else single_number(name, value)
    for name, field in OPTIONAL_FIELDS.items():
        value = given.get(name)
        if value is not None and (number := single_number(name, value)) != field.default:
            numbers[name] = number
    return numbers


def says_no_value(name: str, value: Any) -> bool:
    """Whether this is the word by which a file leaves out an optional parameter."""
    word = value.strip().casefold() if isinstance(value, str) else ""
    if name == "fixed_price":
        return word in ("none", "free")
    return word == "none" and name in OPTIONAL_FIELDS


def _settings_among(values: Mapping[str, Any], own: Collection[str]) -> list[str]:
    """A stored scenario may have an own parameter with the name of a setting."""
    return [name for name in SETTINGS if name in values and name not in own]


def _warn_of_bare_times(values: Mapping[str, Any], units: Units) -> None:
    """Whoever sees days everywhere may expect a bare 12 to be days too."""
    if units.time == "years":
        return
    for key, value in values.items():
        name = SYMBOLS.get(key, key)
        is_bare_time = type(value) in (int, float) and units.held_in(name).is_time
        # A number with many digits was computed, and so is meant in years.
        if is_bare_time and value == float(f"{value:.3g}") and (doubt := doubt_about(name, value)):
            warn(doubt)


def units_in(base: Scenario | Model) -> Units:
    return base._units


def with_units(base: ScenarioOrModel, units: Units) -> ScenarioOrModel:
    """The same numbers, shown in other units."""
    if units == base._units:
        return base
    copied = copy.copy(base)
    vars(copied)[UNITS] = units
    return copied


def keywords_of(scenario: Scenario) -> dict[str, Any]:
    """As `to_dict`, and with the units."""
    return scenario.to_dict() | ({} if scenario._units.is_plain else {UNITS: scenario._units})


def typed_keywords(scenario: Scenario) -> dict[str, Any]:
    """Keywords as a user would type them, which give the very same numbers in the same units."""
    values, units = scenario.to_dict(), scenario._units
    if units.is_plain:
        return values
    for table in (values, values.get("own", {})):
        numbers = {name: value for name, value in table.items() if isinstance(value, float)}
        table.update({name: units.typed(name, value) for name, value in numbers.items()})
    for name, bounds in scenario.choose.items():
        ends = [units.typed(name, end) for end in bounds]
        # Beside a text, a bare bound could be read in the unit of that text.
        low, high = ends if all(isinstance(end, str) for end in ends) else bounds
        is_whole = isinstance(bounds, WholeRange)
        values["choose"][name] = (
            {"from": low, "to": high, "whole": True} if is_whole else (low, high)
        )
    relearnt = outline_of(values)._units
    settings = settings_to_restore(units, relearnt)
    return {name: settings[name] for name in _settings_among(settings, scenario.own)} | values


def outline_of(values: Mapping[str, Any]) -> Scenario:
    """Unchecked, and NaN where a required value is missing: a base that rows are to complete."""
    outline = Scenario.__new__(Scenario)
    outline._hold(dict(values))
    return outline


def changed(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords with some changed. A law that is set anew takes the place of its formula."""
    tables = {name: changes[name] for name in TABLES if name in changes}
    own = checked_own(tables.get("own", values.get("own")))
    settings = {name: changes[name] for name in _settings_among(changes, own)}
    others = {key: v for key, v in changes.items() if key not in TABLES and key not in settings}
    named, kept = by_name(others, partial(canonical_name, own=own)), dict(values)
    if "formulas" in kept:
        replaced = named.keys() & LAWS
        kept["formulas"] = {n: f for n, f in kept["formulas"].items() if n not in replaced}
    for law in checked_formulas(tables.get("formulas"), own).keys() & LAWS:
        kept.pop(law, None)
    return kept | named | tables | settings


def choices_in(scenario: Scenario, also: Iterable[str] = ()) -> Choices:
    """`also` puts optional parameters to use that the scenario leaves at their defaults."""
    stated = [name for name in vars(scenario) if name not in SHORTAGE_FIELDS]
    wanted = {*stated, *also, *scenario._formulas, *scenario._choose} & OPTIONAL_FIELDS.keys()
    chosen = sorted(scenario._choose.items())
    return Choices(
        **{name: getattr(scenario, name) for name in CHOICES},
        formulas=tuple(sorted(scenario._formulas.items())),
        choose=tuple((name, *bounds) for name, bounds in chosen),
        whole=tuple(name for name, bounds in chosen if isinstance(bounds, WholeRange)),
        redefined=tuple(name for name in FORMAT_3_FIELDS if name in scenario._own),
    ).using([*wanted, *scenario._own])


def numbers_of(scenario: Scenario, also: Iterable[str] = ()) -> dict[str, float]:
    """The numeric parameters in use, as arrays hold them and in the order of a program's inputs."""
    held = vars(scenario) | dict(scenario._own)
    if scenario.fixed_price is None:
        held["fixed_price"] = FREE_PRICE
    names = choices_in(scenario, also).inputs
    return {name: held[name] if name in held else default_number(name) for name in names}


def parameters_in_use(base: Scenario) -> tuple[str, ...]:
    """Those that a study moves unless it is told otherwise."""
    stated = {name for name, value in vars(base).items() if value is not None}
    wanted = {*stated, *base.own, *(SHORTAGE_FIELDS if base.shortages != "none" else ())}
    if "seed" not in base.own:
        wanted.discard("seed")
    return tuple(name for name in choices_in(base).inputs if name in wanted - base.choose.keys())


def require_scenario(value: object) -> Scenario:
    if isinstance(value, Model):
        raise InputError(
            "This works on the built-in model's prices, cycles and carbon, so it takes a scenario "
            "and no model of your own."
        )
    if not isinstance(value, Scenario):
        raise InputError(
            f"Expected a Scenario, not {type(value).__name__}. "
            "Make one with Scenario(...), load_scenario(...) or example(1)."
        )
    return value


def wrong_cash_share(stated: float | None, remainder: float) -> str:
    return (
        f"cash_share is {stated}, but advance_share and credit_share leave {remainder:.10g}. "
        "The three must add up to 1."
    )


def checked_choice(name: str, value: Any, own: Collection[str] = ()) -> Law:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if (callable(value) and name in LAWS) or is_formula(name, value):
        return checked_formula(name, value, own)
    if isinstance(value, str) and value in CHOICES[name]:
        return str(value)
    raise unknown(name, value, CHOICES[name])
