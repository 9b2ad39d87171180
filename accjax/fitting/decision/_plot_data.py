"""What `fit_plot` draws: one fit's observations, and the confidence band of its fitted mean."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from accjax._errors import InputError, unknown
from accjax.backends import precision
from accjax.fitting._arrays import Flags, Floats
from accjax.fitting._dataset import owner_names
from accjax.fitting._intervals import critical_value
from accjax.fitting.decision._estimates import Estimates, aligned
from accjax.model import demand_curve, period_sales

# A shelf life beyond this stands for an infinite one.
_ENDLESS = 1e300


class Band(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats


class AdjustedSales(NamedTuple):
    """The periods of one group, made comparable with each other (as in a partial residual plot)."""

    price: Floats
    # A year's sales, as if the stock were fresh, the period ordinary and the shop never closed.
    rate: Floats
    length: Floats
    sold_out: Flags
    allow_for_age: bool
    allow_for_controls: bool


def demand_band(estimates: Estimates, prices: Floats, confidence: float) -> Band:
    """Yearly demand at these prices, with its pointwise band by the delta method."""
    pair = [estimates.names.index(name) for name in ("demand_scale", "price_sensitivity")]

    def demand(parameters: jax.Array) -> jax.Array:
        curve = str(estimates.curves[0])
        return demand_curve(curve, jnp.asarray(prices), parameters[0], parameters[1])

    with precision("float64"):
        estimate = jnp.asarray(estimates.estimate[0, pair])
        mean, gradient = np.asarray(demand(estimate)), np.asarray(jax.jacfwd(demand)(estimate))
    covariance = estimates.covariance[0][np.ix_(pair, pair)]
    variance = np.einsum("pi,ij,pj->p", gradient, covariance, gradient)
    error = np.sqrt(np.maximum(variance, 0))
    half_width = critical_value(confidence, estimates.freedom, is_hc0=True) * error
    return Band(mean, np.maximum(mean - half_width, 0), mean + half_width)


def adjusted_sales(estimates: Estimates) -> AdjustedSales:
    fit = estimates.fit
    price = _observations(estimates, "observed_price")
    sold = _observations(estimates, "observed_quantity")
    length = _observations(estimates, "observed_period")
    fresh_time, allow_for_age = _fresh_time_on_sale(estimates, price, length)
    with np.errstate(all="ignore"):
        rate = np.where(fresh_time > 0, sold / fresh_time, 0)
    allow_for_controls = "control_factor" in fit
    if allow_for_controls:
        factor = _observations(estimates, "control_factor")
        # A level that never sold shows nothing about price.
        rate = rate / np.where(factor > 1e-9, factor, np.nan)
    sold_out = np.zeros(len(sold), bool)
    if "observed_stock_out" in fit:
        sold_out = _observations(estimates, "observed_stock_out") == 1

    shown = ~np.isnan(price + sold + length + rate)
    if "observed_group" in fit:
        shown &= _belongs_to_the_group(estimates)
    if not shown.any():
        raise InputError("The fit holds no sales of this group, so there is nothing to draw.")
    return AdjustedSales(
        price[shown], rate[shown], length[shown], sold_out[shown], allow_for_age, allow_for_controls
    )


def _fresh_time_on_sale(estimates: Estimates, price: Floats, length: Floats) -> tuple[Floats, bool]:
    """The integral of freshness over each period, and whether the fit knew the stock's age."""
    is_fitted = "shelf_life" in estimates.names
    if is_fitted:
        shelf_life = estimates.estimate[0, estimates.names.index("shelf_life")]
    else:
        shelf_life = estimates.held_shelf_life[0]
    shelf_life = np.nan_to_num(shelf_life, nan=np.inf)
    has_usual_cycle = not np.isnan(estimates.of_groups("usual_cycle")[0])
    knows_age = bool(is_fitted or shelf_life < _ENDLESS) and not has_usual_cycle
    with precision("float64"), np.errstate(all="ignore"):
        if "observed_age" in estimates.fit:
            age = jnp.asarray(np.nan_to_num(_observations(estimates, "observed_age")))
            one = jnp.ones(())
            # The sales of a demand of 1 at every price.
            at_unit_demand = period_sales(
                "exponential", one, one, 0 * one, age, jnp.asarray(length), one / shelf_life
            )
            return np.asarray(at_unit_demand), knows_age
        if knows_age and shelf_life < _ENDLESS:
            # Format 1 holds no ages, but its fitted sales show what they did.
            demand = demand_band(estimates, price, 0.5).mean
            return _observations(estimates, "fitted_quantity") / demand, knows_age
    return length, knows_age


def _belongs_to_the_group(estimates: Estimates) -> Flags:
    """Selecting a group keeps the observations of all, so its own are found by its labels."""
    fit, labels = estimates.fit, estimates.labels
    # A lone label is the group's, even if its dimension has been renamed.
    by = fit.attrs.get("by", "") if len(labels) > 1 else ""
    if "observed_group_2" in fit:
        wanted = [labels.get(name) for name in by.split("\n")]
    else:
        wanted = [labels.get(by) if by else next(iter(labels.values()), None)]
    if any(label is None for label in wanted):
        raise InputError(
            "The fit has lost the label of its group, which picks out its sales. Select without "
            "drop=True."
        )
    belongs = np.ones(fit.sizes["observation"], bool)
    for name, label in zip(owner_names(len(wanted)), wanted, strict=True):
        matches = fit[name].isin([label])
        belongs &= matches.any(set(matches.dims) - {"observation"}).to_numpy()
    return belongs


def fitted_output(
    estimates: Estimates, output: str | None, confidence: float
) -> tuple[str, Floats, Band]:
    """One result of a calibration: its name, as observed and as fitted, in order of the latter."""
    fit = estimates.fit
    if "output" not in fit.coords or not fit.output.size:
        raise InputError("The fit has lost the labels of its results. Select without drop=True.")
    outputs = np.ravel(fit.output).tolist()
    output = output or str(outputs[-1])
    if output not in outputs:
        raise unknown("output", output, outputs)
    inner = ["output"] if "output" in fit.dims else []
    observed, mean, error = (
        np.atleast_2d(_observations(estimates, name, *inner))[outputs.index(output)]
        for name in ("observed", "fitted", "fitted_std_error")
    )
    # NaN sorts last.
    order = np.argsort(mean)[: np.isfinite(mean).sum()]
    if not order.size:
        raise InputError(f"The fit holds no fitted {output}, so there is nothing to draw.")
    mean = mean[order]
    half_width = error[order] * critical_value(confidence, estimates.freedom, is_hc0=False)
    return output, observed[order], Band(mean, mean - half_width, mean + half_width)


def _observations(estimates: Estimates, name: str, *inner: str) -> Floats:
    """A variable of a single fit, over `inner` and its observations."""
    fit, groups = estimates.fit, estimates.groups
    if name not in fit or "observation" not in fit[name].dims:
        raise InputError(f"The fit has lost its rows ({name}), so there is nothing to draw.")
    values = aligned(fit[name], groups, *inner, "observation")
    return values.reshape(values.shape[groups.ndim :])
