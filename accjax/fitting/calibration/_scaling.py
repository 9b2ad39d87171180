"""The free parameters of a calibration, with their bounds, in terms that suit a solver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax._errors import InputError
from accjax.fitting._arrays import Floats
from accjax.fitting.calibration._conventions import Conventions
from accjax.problems import Schema
from accjax.scenario import typed_pair


class Scaling:
    """Parameters of order 1: logarithms of those that must be positive, ratios of the others."""

    def __init__(
        self, conventions: Conventions, free: tuple[str, ...], bounds: Mapping[str, Any]
    ) -> None:
        schema = conventions.schema
        limits = {name: (schema.inputs[name].lowest, schema.inputs[name].highest) for name in free}
        for key, pair in bounds.items():
            name = schema.parameter_name(key)
            if name not in free:
                raise InputError(f"{name} has bounds, but is not among the free parameters.")
            limits[name] = _limits(name, typed_pair(name, pair, conventions.base.units), schema)
        given = [conventions.base.finite_value(name, "a fit") for name in free]
        self.limits = np.array(list(limits.values())).T
        start = np.clip(given, *self.limits)
        self.logged = np.array([conventions.is_logged(name) for name in free]) & (start > 0)
        typical = [conventions.typical_size(name) for name in free]
        self.unit = np.where(self.logged, start, np.maximum(np.abs(start), typical))
        self.start, self.low, self.high = map(self._scaled, (start, *self.limits))

    def _scaled(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.where(self.logged, np.log(values / self.unit), values / self.unit))

    def values(self, scaled: Floats) -> tuple[Floats, Floats]:
        """The parameters, and their derivatives in the scaled ones."""
        growth = np.exp(np.where(self.logged, scaled, 0))
        values = self.unit * np.where(self.logged, growth, scaled)
        return np.clip(values, *self.limits), self.unit * growth


def _limits(name: str, pair: Any, schema: Schema) -> tuple[float, float]:
    spec = schema.inputs[name]
    try:
        low, high = (
            default if end is None else _bound(name, end, schema)
            for end, default in zip(pair, (-np.inf, np.inf), strict=True)
        )
    except InputError:
        raise
    except (TypeError, ValueError):
        low = high = np.nan
    low, high = max(low, spec.lowest), min(high, spec.highest)
    if not low < high:
        raise InputError(
            f"The bounds of {name} are {pair!r}, but must be (low, high), in that order, and "
            f"leave it {spec.rule}."
        )
    return low, high


def _bound(name: str, end: Any, schema: Schema) -> float:
    value = schema.numbers(name, end)
    return float(end if value is None else value)
