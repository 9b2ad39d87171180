"""The free parameters of a calibration, with their bounds, in terms that suit a solver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax._errors import InputError
from accjax.fitting._results import Floats
from accjax.scenario import Scenario, field_of, in_own_units, numeric_name


class Scaling:
    """Parameters of order 1: logarithms of those that must be positive, ratios of the others."""

    def __init__(self, base: Scenario, free: tuple[str, ...], bounds: Mapping[str, Any]) -> None:
        limits = {name: (field_of(name).lowest, field_of(name).highest) for name in free}
        for key, pair in bounds.items():
            name = numeric_name(key, base.own)
            if name not in free:
                raise InputError(f"{name} has bounds, but is not among the free parameters.")
            limits[name] = _limits(name, pair)
        for name in free:
            if getattr(base, name) in (None, np.inf):
                raise InputError(
                    f"{name} is {getattr(base, name)} in the base scenario, but a fit needs a "
                    "finite value to start from."
                )
        self.limits = np.array(list(limits.values())).T
        start = np.clip([getattr(base, name) for name in free], *self.limits)
        positive = [field_of(name).positive or name == "price_sensitivity" for name in free]
        self.logged = np.array(positive) & (start > 0)
        typical = [_typical(name, base) for name in free]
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


def _typical(name: str, base: Scenario) -> float:
    if name in base.own:
        return abs(base.own[name]) or 1.0
    return base.unit_cost if field_of(name).kind in ("money", "number") else 1.0


def _limits(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (
            default if end is None else _bound(name, end)
            for end, default in zip(pair, (-np.inf, np.inf), strict=True)
        )
    except InputError:
        raise
    except (TypeError, ValueError):
        low = high = np.nan
    low, high = max(low, field_of(name).lowest), min(high, field_of(name).highest)
    if not low < high:
        raise InputError(
            f"The bounds of {name} are {pair!r}, but must be (low, high), in that order, and "
            f"leave it {field_of(name).rule}."
        )
    return low, high


def _bound(name: str, end: Any) -> float:
    value = in_own_units(name, end)
    return float(end if value is None else value)
