"""A `Model` as a problem instance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from accjax._errors import InputError, without_warnings
from accjax.problems._instance import Instance
from accjax.problems._serialisation import OWN_FUNCTION, plain_value
from accjax.problems.models._problem import ModelProblem
from accjax.scenario import Model, Units, structure_of, units_in, with_units

_SENSES = ("maximize", "minimize")


@dataclass(frozen=True)
class ModelInstance(Instance):
    problem: ModelProblem
    model: Model

    @classmethod
    def of(cls, model: Model) -> "ModelInstance":
        problem = ModelProblem(structure_of(model), tuple(model.labels.items()))
        return cls(problem, dict(model.parameters), model)

    @property
    def source(self) -> Model:
        return self.model

    @property
    def units(self) -> Units:
        return units_in(self.model)

    def shown_in(self, units: Units) -> "ModelInstance":
        return replace(self, model=with_units(self.model, units))

    def record(self) -> dict[str, Any]:
        return dict(plain_value(self.model.to_dict()))

    def replace(self, changes: Mapping[str, Any]) -> "ModelInstance":
        return ModelInstance.of(self.model.replace(**changes))


def is_model_record(record: Mapping[str, Any]) -> bool:
    return any(sense in record for sense in _SENSES)


def recorded_model(record: dict[str, Any], place: object, changes: Mapping[str, Any]) -> Model:
    for objective in (record[sense] for sense in _SENSES if sense in record):
        if objective.startswith(OWN_FUNCTION):
            raise InputError(
                f"{place} was computed with your own {objective}, which no file holds."
            )
    # Its warnings were given when it was first made.
    with without_warnings():
        return Model(**record).replace(**changes)
