"""One demand curve for each group of sales: scale, maximise, unscale and judge."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax.fitting._batches import ALONG_ROWS, GroupFits, fit_in_batches
from accjax.fitting._controls import Kind
from accjax.fitting._groups import Groups
from accjax.fitting._poisson import Batch, Form
from accjax.fitting._pooling import moderated, pooled
from accjax.fitting._results import FEWEST_FREEDOM, FitStatus, Floats, is_usable, reach
from accjax.fitting._runs import Codes, Flags
from accjax.fitting._sandwich import freedom_for

PRICE_RISE = 0.1
Statuses = NDArray[Any]


class Curves(NamedTuple):
    """Along the groups, except for `expected` and `adjustment`, which are along their rows."""

    names: list[str]
    estimate: Floats
    covariance: Floats
    freedom: Floats
    status: Statuses
    converged: Flags
    independent: Floats
    expected: Floats
    adjustment: Floats
    deviance: Floats
    explained: Floats
    mean_sales: Floats
    lost_sales: Floats  # the units that stock-outs are estimated to have cost
    # After a rise in price: the estimate and the ends of its interval.
    sales_change: Floats
    effects: Floats
    borrowed: Floats | None  # NaN for a group that its pool could not serve


class _Scales(NamedTuple):
    centre: Floats
    width: Floats
    span: Floats
    numeric: Floats


@np.errstate(all="ignore")
def fit_curves(groups: Groups, curve: str, pool: Codes | None = None) -> Curves:
    batch, scales = _scaled(groups, curve)
    count, sales = 2 + batch.form.fits_staling, groups.sales
    status = np.full(len(groups.sizes), FitStatus.FITTED)
    status[groups.sizes <= count] = FitStatus.TOO_FEW_ROWS
    status[groups.sold == 0] = FitStatus.NO_SALES
    status[groups.has_one_price] = FitStatus.ONE_PRICE
    if sales.sold_out is not None:
        always = groups.mean(sales.sold_out) == 1
        status[(status == FitStatus.FITTED) & always] = FitStatus.ALWAYS_SOLD_OUT
    chosen = status == FitStatus.FITTED
    found, outcome = _maximise(batch, chosen, np.zeros(len(status)))
    status[chosen] = outcome[chosen]
    # An elasticity at the mean price, unlike a slope, compares between products.
    to_elasticity = (1 if curve == "isoelastic" else scales.centre) / scales.width
    borrowed = None if pool is None else _borrow(batch, found, status, to_elasticity, pool)

    estimate, covariance, independent = _unscaled(found, curve, scales, groups.open_share)
    # Only a shelf life may be inf, and only when the status says so.
    finite = np.isfinite(covariance[:, :2, :2]).all((1, 2)) & (estimate[:, 0] > 0)
    freedom = found.freedom
    vague = freedom < FEWEST_FREEDOM
    status[(status == FitStatus.FITTED) & vague] = FitStatus.NO_ERRORS
    if curve == "isoelastic":
        status[(status == FitStatus.FITTED) & (estimate[:, 1] <= 1)] = FitStatus.INELASTIC
    status[is_usable(status) & (found.estimate[:, 1] <= 1e-12)] = FitStatus.RISES_WITH_PRICE
    status[is_usable(status) & ~finite] = FitStatus.OUT_OF_RANGE
    failed = ~is_usable(status) & (status != FitStatus.RISES_WITH_PRICE)
    estimate[failed], freedom[failed], found.effects[failed] = np.nan, np.nan, np.nan
    covariance[failed | vague] = independent[failed | vague] = np.nan

    if failed.any():
        rows = groups.spread(failed)
        found.expected[rows], found.adjustment[rows] = np.nan, 1
        found.demanded[rows] = sales.quantity[rows]
    half = np.sqrt(found.covariance[:, 1, 1]) * reach(0.95, freedom, curve)
    slopes = found.estimate[:, 1] + np.outer([0, 1, -1], np.where(vague, np.nan, half))
    slopes[0] = found.estimate[:, 1]
    flat = sales.length * groups.spread(groups.sum(found.demanded) / groups.sum(sales.length))
    deviance = _deviance(groups, found.demanded, found.expected)
    return Curves(
        ["demand_scale", "price_sensitivity", "shelf_life"][:count],
        *(estimate, covariance, freedom, status, found.converged, independent),
        *(found.expected, found.adjustment, deviance),
        1 - deviance / _deviance(groups, found.demanded, flat),
        groups.sum(found.demanded)
        / groups.sum(found.adjustment * sales.length)
        * groups.open_share,
        groups.sum(found.demanded) - groups.sold,
        _sales_change(np.where(failed, np.nan, slopes * to_elasticity), curve),
        found.effects / scales.numeric.T,
        borrowed,
    )


def _scaled(groups: Groups, curve: str) -> tuple[Batch, _Scales]:
    sales = groups.sales
    price = np.log(sales.price) if curve == "isoelastic" else sales.price
    centre = groups.mean(price)
    price = price - groups.spread(centre)
    width = np.where(groups.has_one_price, 1, np.sqrt(groups.mean(price**2)))
    span = groups.reduce(np.maximum, sales.length + (0 if sales.age is None else sales.age))
    spans = groups.spread(span)

    numbers = [each for each in sales.controls if each.kind != Kind.LEVELS]
    averaged = np.array([each.kind == Kind.SLOPE for each in numbers], bool)
    numeric = np.array([each.values for each in numbers]).reshape(-1, len(price))
    sizes = groups.reduce(np.maximum, np.abs(numeric))
    numeric -= groups.spread(groups.mean(numeric) * averaged[:, None])
    widths = np.sqrt(groups.mean(numeric**2))
    widths[~(widths > 1e-12 * sizes)] = np.inf
    factors = [each.values for each in sales.controls if each.kind == Kind.LEVELS]
    censored, counted = sales.sold_out is not None and sales.sold_out.any(), None
    if censored:
        whole = np.abs(sales.quantity - sales.quantity.round()) < 1e-6
        counted = groups.spread(groups.mean(whole) == 1)
    has_age = sales.age is not None
    batch = Batch(
        groups,
        Form(curve == "linear", has_age and groups.shelf_life is None, False, averaged),
        price / groups.spread(width),
        sales.quantity,
        sales.length / spans,
        None if sales.age is None else sales.age / spans,
        spans / groups.shelf_life if has_age and groups.shelf_life else None,
        sales.sold_out if censored else None,
        counted,
        numeric / groups.spread(widths),
        np.array(factors, np.intp).reshape(-1, len(price)),
        sales.period,
        None if groups.store is None else groups.store.values,
    )
    return batch, _Scales(centre, width, span, widths)


def _maximise(batch: Batch, chosen: Flags, slope: Floats) -> tuple[GroupFits, Statuses]:
    """The scaled fits and their statuses, which mean something only for the `chosen` groups."""
    found, runs = fit_in_batches(batch, chosen, slope), batch.runs
    status = np.where(found.converged, FitStatus.FITTED, FitStatus.NOT_CONVERGED)
    status[~found.identified] = FitStatus.NOT_IDENTIFIED
    status[found.identified & (found.spare_rows < 1)] = FitStatus.TOO_FEW_ROWS
    if batch.form.fits_staling and batch.age is not None:
        # The best fit within the rules has 1/x = 0 if the best of all has it negative.
        ages, staling = batch.age + batch.length / 2, found.estimate[:, 2]
        varied = runs.reduce(np.maximum, ages) > runs.reduce(np.minimum, ages)
        status[~varied] = FitStatus.NOT_IDENTIFIED
        settled = (status == FitStatus.FITTED) | (staling < -10)
        if (ageless := chosen & varied & (staling <= 1e-12) & settled).any():
            fresh = replace(batch, age=None, form=batch.form._replace(fits_staling=False))
            refit, again = _maximise(fresh, ageless, slope)
            again[again == FitStatus.FITTED] = FitStatus.NO_AGEING
            status[ageless] = again[ageless]
            _overwrite(found, refit, ageless, runs.spread(ageless))
    return found, status


def _overwrite(found: GroupFits, new: GroupFits, groups: Flags, rows: Flags) -> None:
    """A coefficient that the new fits lack is 0."""
    for name, old, values in zip(found._fields, found, new, strict=True):
        where = rows if name in ALONG_ROWS else groups
        lacking = np.subtract(old.shape, values.shape)
        old[where] = np.pad(values[where], [(0, count) for count in lacking])


def _borrow(
    batch: Batch, found: GroupFits, status: Statuses, to_elasticity: Floats, pool: Codes
) -> Floats:
    """Fit again with each slope held at its pooled value. Returns the pool's share in each."""
    own = np.where(is_usable(status), found.estimate[:, 1] * to_elasticity, np.nan)
    freedom = np.where(is_usable(status) & (found.freedom >= FEWEST_FREEDOM), found.freedom, 0)
    variance = moderated(found.covariance[:, 1, 1], found.nominal, freedom, pool)
    shared = pooled(own, variance * to_elasticity**2, pool)
    chosen = np.isfinite(shared.borrowed) & (batch.runs.sum(batch.quantity) > 0)
    chosen &= status != FitStatus.ALWAYS_SOLD_OUT
    held = replace(batch, form=batch.form._replace(holds_slope=True))
    refit, outcome = _maximise(held, chosen, shared.elasticity / to_elasticity)
    chosen &= is_usable(outcome)
    moves = refit.with_slope * (np.sqrt(shared.variance) / to_elasticity)[:, None]
    for covariance in (refit.covariance, refit.independent):
        covariance += moves[:, None] * moves[..., None]
    refit.freedom[:] = freedom_for(shared.half_width)
    _overwrite(found, refit, chosen, batch.runs.spread(chosen))
    status[chosen] = outcome[chosen]
    return np.where(chosen, shared.borrowed, np.nan)


def _unscaled(
    found: GroupFits, curve: str, scales: _Scales, open_share: Floats
) -> tuple[Floats, Floats, Floats]:
    """Estimates in the model's terms, and both covariances by the delta method."""
    centre, width, span, _ = scales
    level, slope = np.exp(found.estimate[:, 0]) / span * open_share, found.estimate[:, 1] / width
    jacobian = np.zeros_like(found.covariance)
    if curve == "linear":
        scale, sensitivity = level * (1 + slope * centre), level * slope
        jacobian[:, :2, 0] = np.stack([scale, sensitivity], 1)
        jacobian[:, :2, 1] = np.stack([level * centre / width, level / width], 1)
    else:
        scale, sensitivity = level * np.exp(slope * centre), slope
        jacobian[:, 0, 0] = scale
        jacobian[:, :2, 1] = np.stack([scale * centre / width, 1 / width], 1)
    columns = [scale, sensitivity]
    if found.estimate.shape[1] == 3:
        columns.append(span / found.estimate[:, 2])
        jacobian[:, 2, 2] = np.where(np.isinf(columns[2]), 0, -(columns[2] ** 2) / span)
    estimate = np.stack(columns, 1)
    unknown = np.isinf(estimate[:, None]) | np.isinf(estimate[..., None])
    covariance, independent = (
        np.where(unknown, np.nan, jacobian @ each @ jacobian.transpose(0, 2, 1))
        for each in (found.covariance, found.independent)
    )
    return estimate, covariance, independent


def _sales_change(elasticity: Floats, curve: str) -> Floats:
    if curve == "linear":
        return np.maximum(-PRICE_RISE * elasticity, -1)
    return np.expm1(-elasticity * (np.log1p(PRICE_RISE) if curve == "isoelastic" else PRICE_RISE))


def _deviance(groups: Groups, sold: Floats, expected: Floats) -> Floats:
    return 2 * groups.sum(sold * np.log(np.where(sold > 0, sold / expected, 1)) - sold + expected)
