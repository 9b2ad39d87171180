"""Standardise the regressors of each group, and convert the estimates back.

With every regressor of order 1, Newton's method can use one step limit and one tolerance for any
currency and period. Prices are centred too, which makes the level nearly independent of the slope.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from accjax.fitting._arrays import Codes, Flags, Floats, Segments, combined_codes
from accjax.fitting.regression._normal_equations import FixedEffects
from accjax.fitting.sales import ControlKind, Periods


@dataclass
class Design:
    """The data of a regression, for groups that are sorted one after the other.

    Its slopes are those of the numeric controls, then the price's, then perhaps the reciprocal of
    the shelf life. The last axis of each array is that of the rows.
    """

    by_group: Segments
    is_linear: bool
    fits_shelf_life: bool
    # Whether the slope of price stays at its starting value, as it does for a pooled group.
    holds_price_slope: bool
    # For each numeric control, whether an ordinary period has its usual values, or else 0.
    is_averaged: tuple[bool, ...]

    price: Floats  # its logarithm, for isoelastic demand
    quantity: Floats
    length: Floats
    age: Floats | None
    held_inverse_life: Floats | None
    sold_out: Flags | None
    # Whether the row's group sells whole units. Needed only with stock-outs.
    is_count: Flags | None
    numeric_controls: Floats
    categorical_controls: Codes
    period: Codes | None
    cluster: Codes | None

    @property
    def price_index(self) -> int:
        """The place of the price's slope among the slopes."""
        return len(self.numeric_controls)

    @property
    def parameter_count(self) -> int:
        """The level, the slope of price, and perhaps the shelf life."""
        return 2 + self.fits_shelf_life

    @cached_property
    def fixed_effects(self) -> FixedEffects:
        if not len(self.categorical_controls):
            return FixedEffects(self.by_group, self.categorical_controls)
        within_groups = [
            combined_codes(self.by_group.codes, codes) for codes in self.categorical_controls
        ]
        return FixedEffects(self.by_group, np.array(within_groups))

    @cached_property
    def log_length(self) -> Floats:
        return np.log(self.length)

    def of_groups(self, sizes: Codes, rows: Any) -> "Design":
        """The design of some groups, which have these sizes and these rows."""
        members = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            name: values[..., rows]
            for name, values in members.items()
            if isinstance(values, np.ndarray)
        }
        return replace(self, by_group=Segments(sizes), **arrays)


class Scales(NamedTuple):
    """What each group's figures were reduced by, and divided by."""

    price_mean: Floats
    price_deviation: Floats
    time: Floats
    numeric_controls: Floats


def standardised(periods: Periods, curve: str) -> tuple[Design, Scales]:
    rows, by_group = periods.rows, periods.by_group
    price = np.log(rows.price) if curve == "isoelastic" else rows.price
    price_mean = by_group.mean(price)
    price = price - by_group.spread(price_mean)
    price_deviation = np.where(periods.has_one_price, 1, np.sqrt(by_group.mean(price**2)))
    longest_time = by_group.max(rows.length + (0 if rows.age is None else rows.age))
    time_unit = by_group.spread(longest_time)

    numeric = [control for control in rows.controls if not control.has_levels]
    is_averaged = np.array([control.kind == ControlKind.SLOPE for control in numeric], bool)
    controls = np.array([control.values for control in numeric]).reshape(-1, len(rows))
    largest = by_group.max(np.abs(controls))
    controls -= by_group.spread(by_group.mean(controls) * is_averaged[:, None])
    control_sizes = np.sqrt(by_group.mean(controls**2))
    # A control that is constant but for rounding becomes 0, and is then not identified.
    control_sizes[~(control_sizes > 1e-12 * largest)] = np.inf
    categorical = [control.values for control in rows.controls if control.has_levels]

    is_censored = rows.sold_out is not None and rows.sold_out.any()
    is_count = None
    if is_censored:
        is_whole = np.abs(rows.quantity - rows.quantity.round()) < 1e-6
        is_count = by_group.spread(by_group.mean(is_whole) == 1)

    design = Design(
        by_group=by_group,
        is_linear=curve == "linear",
        fits_shelf_life=rows.age is not None and periods.shelf_life is None,
        holds_price_slope=False,
        is_averaged=tuple(is_averaged.tolist()),
        price=price / by_group.spread(price_deviation),
        quantity=rows.quantity,
        length=rows.length / time_unit,
        age=None if rows.age is None else rows.age / time_unit,
        held_inverse_life=time_unit / periods.shelf_life if periods.shelf_life else None,
        sold_out=rows.sold_out if is_censored else None,
        is_count=is_count,
        numeric_controls=controls / by_group.spread(control_sizes),
        categorical_controls=np.array(categorical, np.intp).reshape(-1, len(rows)),
        period=rows.period,
        cluster=None if periods.cluster is None else periods.cluster.values,
    )
    return design, Scales(price_mean, price_deviation, longest_time, control_sizes)


class ModelEstimates(NamedTuple):
    """For each group: demand_scale, price_sensitivity and perhaps shelf_life."""

    estimate: Floats
    # Their derivatives in the standardised estimates.
    jacobian: Floats

    def covariance_from(self, standardised_covariance: Floats) -> Floats:
        """The delta method. NaN for a shelf life that is infinite."""
        covariance = self.jacobian @ standardised_covariance @ self.jacobian.transpose(0, 2, 1)
        is_infinite = np.isinf(self.estimate[:, None]) | np.isinf(self.estimate[..., None])
        return np.where(is_infinite, np.nan, covariance)


def in_model_terms(
    estimate: Floats, curve: str, scales: Scales, open_share: Floats
) -> ModelEstimates:
    """Standardised estimates as the model's parameters, with demand for a calendar year."""
    mean, deviation, time, _ = scales
    demand_at_mean = np.exp(estimate[:, 0]) / time * open_share
    slope = estimate[:, 1] / deviation
    group_count, parameter_count = estimate.shape
    jacobian = np.zeros((group_count, parameter_count, parameter_count))
    if curve == "linear":
        # demand_at_mean · (1 − slope · (price − mean)) = scale − sensitivity · price
        scale, sensitivity = demand_at_mean * (1 + slope * mean), demand_at_mean * slope
        jacobian[:, 0, 0] = scale
        jacobian[:, 1, 0] = sensitivity
        jacobian[:, 0, 1] = demand_at_mean * mean / deviation
        jacobian[:, 1, 1] = demand_at_mean / deviation
    else:
        # demand_at_mean · exp(−slope · (price − mean)) = scale · exp(−sensitivity · price)
        scale, sensitivity = demand_at_mean * np.exp(slope * mean), slope
        jacobian[:, 0, 0] = scale
        jacobian[:, 0, 1] = scale * mean / deviation
        jacobian[:, 1, 1] = 1 / deviation
    parameters = [scale, sensitivity]
    if parameter_count == 3:
        shelf_life = time / estimate[:, 2]
        jacobian[:, 2, 2] = np.where(np.isinf(shelf_life), 0, -(shelf_life**2) / time)
        parameters.append(shelf_life)
    return ModelEstimates(np.stack(parameters, 1), jacobian)
