"""Which kind of problem a user's object or a stored result belongs to."""

import functools
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar

from accjax._errors import InputError
from accjax.problems._instance import Instance
from accjax.problems._schema import Schema, recorded_schema
from accjax.problems.models._instance import ModelInstance, is_model_record, recorded_model
from accjax.problems.paper._instance import PaperInstance, recorded_scenario
from accjax.problems.paper._schema import schema_of_record
from accjax.scenario import (
    PLAIN,
    RECORD,
    Model,
    Scenario,
    Units,
    learnt,
    recorded_units,
    showing,
    units_in,
)

P = ParamSpec("P")
Returned = TypeVar("Returned")

# What the public calls take as the base of a grid or a study.
Base = Scenario | Model | Instance


def instance_of(base: Base) -> Instance:
    if isinstance(base, Scenario):
        return PaperInstance.of(base)
    if isinstance(base, Model):
        return ModelInstance.of(base)
    if isinstance(base, Instance):
        return base
    raise InputError(
        f"Expected a Scenario or a Model, not {type(base).__name__}. "
        "Make one with Scenario(...), load_scenario(...) or example(1)."
    )


def units_of(shown: Any) -> Units:
    """Those of a scenario, a model or an instance, or those that results record."""
    if isinstance(shown, Scenario | Model):
        return units_in(shown)
    if isinstance(shown, Instance):
        return shown.units
    if not hasattr(shown, "attrs"):
        return PLAIN
    # Arithmetic may have dropped the attributes of a dataset, and left those of its variables.
    for holder in (shown, *getattr(shown, "data_vars", {}).values()):
        if RECORD in holder.attrs:
            return recorded_units(holder.attrs[RECORD])
    return Units(is_of_model=not schema_of(shown).has_units)


def typed_into(base: Instance, values: Iterable[tuple[str, Any]]) -> Instance:
    """The same numbers, after the units of further values, such as those of an axis, are learnt."""
    numeric = ((name, value) for name, value in values if name not in base.schema.choices)
    units = learnt(base.units, numeric)
    return base if units is base.units else base.shown_in(units)


def in_users_units(call: Callable[P, Returned]) -> Callable[P, Returned]:
    """Let the messages of a call quote values in the units of its first argument."""
    first = next(iter(inspect.signature(call).parameters))

    @functools.wraps(call)
    def calling(*args: P.args, **options: P.kwargs) -> Returned:
        with showing(units_of(args[0] if args else options.get(first))):
            return call(*args, **options)

    return calling


def seeded(base: Base, seed: Any) -> Base:
    """With this seed in place of its own, if one is given."""
    return base if seed is None else instance_of(base).replace({"seed": seed})


def schema_of(results: Any) -> Schema:
    """The tables that name the variables of a Dataset, or a DataArray, of results.

    Results of the paper's model record no schema, so that older releases can still read them. Those
    of any other problem record theirs in an attribute of the Dataset. A variable that is taken out
    loses that, but keeps a mark. It then gets an empty schema, in which no name means anything.
    """
    if "accjax_schema" in results.attrs:
        return recorded_schema(results.attrs["accjax_schema"])
    is_dataset = hasattr(results, "data_vars")
    variables = results.variables.values() if is_dataset else [results, *results.coords.values()]
    empty = Schema((), (), objective="")
    if any(empty.is_marked(variable.attrs) for variable in variables):
        return empty
    return schema_of_record(results.attrs.get("scenario", "{}"))


def recorded_instance(
    attributes: Mapping[Any, Any], place: object, changes: Mapping[str, Any]
) -> Instance:
    """The record in a result's attributes, with some inputs changed."""
    if "scenario" not in attributes:
        raise InputError(f"{place} records no scenario.")
    record = json.loads(attributes["scenario"])
    instance: Instance
    if "accjax_schema" not in attributes:
        instance = PaperInstance.of(recorded_scenario(record, place, changes))
    elif is_model_record(record):
        instance = ModelInstance.of(recorded_model(record, place, changes))
    else:
        raise InputError(f"{place} was computed with your own problem, which no file holds.")
    if RECORD not in attributes:
        return instance
    return instance.shown_in(recorded_units(attributes[RECORD]))
