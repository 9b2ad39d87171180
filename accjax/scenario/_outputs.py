"""The results that studies report on, and their checks of names."""

from collections.abc import Collection, Iterable

from accjax._errors import InputError, unknown
from accjax.scenario._scenario import Scenario
from accjax.scenario._table import FIELDS, numeric_name

OUTPUTS = ("price", "cycle_time", "order_quantity", "profit", "emissions")
DIFFERENTIABLE = (*OUTPUTS, "carbon_cost", "waste")


def chosen_outputs(
    names: Iterable[str] | str | None, known: Collection[str] = OUTPUTS
) -> tuple[str, ...]:
    chosen = _listed("output", OUTPUTS if names is None else names)
    for name in chosen:
        if name not in known:
            raise unknown("output", name, known)
    return chosen


def chosen_parameters(names: Iterable[str] | str) -> tuple[str, ...]:
    return _listed("parameter", map(numeric_name, [names] if isinstance(names, str) else names))


def parameters_in_use(base: Scenario) -> tuple[str, ...]:
    return tuple(name for name in FIELDS if getattr(base, name) is not None)


def _listed(what: str, names: Iterable[str] | str) -> tuple[str, ...]:
    listed = (names,) if isinstance(names, str) else tuple(names)
    if not listed:
        raise InputError(f"Name at least one {what}.")
    for name in listed:
        if listed.count(name) > 1:
            raise InputError(f"The {what} {name} is given twice.")
    return listed
