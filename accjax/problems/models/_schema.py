"""A model's parameters, decisions and named values as a schema."""

from collections.abc import Mapping

from accjax._errors import InputError
from accjax.problems._schema import STATUS, InputSpec, ResultSpec, Schema
from accjax.scenario import ModelStructure


class ModelSchema(Schema):
    """Results have the model's own names. Where accjax adds one, it gives way with a final `_`.

    The one exception is `status`, which every reader of results looks for. A model's own `status`
    becomes `status_`.
    """

    def __init__(self, structure: ModelStructure, labels: Mapping[str, str]) -> None:
        decisions = [decision.name for decision in structure.decisions]
        quantities = [*dict.fromkeys([structure.objective_name, *decisions, *structure.values])]
        self._taken = {*quantities, *structure.parameters, "status"}
        self.result_names = {n: self._unused(n) if n == "status" else n for n in quantities}
        constraints = tuple(constraint.name for constraint in structure.constraints)
        self.shadow_prices = {name: self._unused(f"shadow_price_{name}") for name in constraints}
        self.binding = self._unused("binding_constraints")
        self.on_bound = self._unused("on_bound")
        self.is_definite = self._unused("hessian_is_definite")

        results = [
            ResultSpec(self.result_names[name], labels.get(name, name)) for name in quantities
        ]
        for constraint, name in self.shadow_prices.items():
            title = f"Shadow price of {labels.get(constraint, constraint)}"
            meaning = "The change in the objective for each unit added to the right side"
            results.append(ResultSpec(name, title, "", meaning, usual_in="sweeps"))
        if constraints:
            title, meaning = "Binding constraints", "Those that hold with equality"
            results.append(
                ResultSpec(self.binding, title, "", meaning, "constraints", "sweeps", constraints)
            )
        results += [
            STATUS,
            ResultSpec(self.on_bound, "A decision is on a bound", kind="caveat", usual_in="sweeps"),
            ResultSpec(self.is_definite, "The Hessian is definite", kind="flag", usual_in="sweeps"),
        ]
        super().__init__(
            [InputSpec(name, labels.get(name, name)) for name in structure.parameters],
            results,
            self.result_names[structure.objective_name],
            [self.result_names[name] for name in decisions],
        )

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def parameter_name(self, key: object) -> str:
        if key in self.results and key not in (*self.decisions, *self.inputs):
            raise InputError(
                f"{key} is a result of the model, and only a parameter can be changed."
            )
        return super().parameter_name(key)
