"""One fit beside its data, with the band of the fitted mean: what `fit_plot` draws."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError, unknown
from accjax.backends import precision
from accjax.fitting._estimates import Estimates, along
from accjax.fitting._reports import owner_names
from accjax.fitting._results import Floats, reach
from accjax.model import demand_curve, period_sales


class Band(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats


def demand_band(found: Estimates, prices: Floats, confidence: float) -> Band:
    """f(S), with its band by the delta method."""
    pair = [found.names.index(name) for name in ("demand_scale", "price_sensitivity")]
    with precision("float64"):
        at = jnp.asarray(found.estimate[0, pair])

        def curve(values: jax.Array) -> jax.Array:
            return demand_curve(str(found.curves[0]), jnp.asarray(prices), values[0], values[1])

        mean, slopes = np.asarray(curve(at)), np.asarray(jax.jacfwd(curve)(at))
    variance = np.einsum("pi,ij,pj->p", slopes, found.covariance[0][np.ix_(pair, pair)], slopes)
    half = reach(confidence, found.freedom, found.curves[0]) * np.sqrt(np.maximum(variance, 0))
    return Band(mean, np.maximum(mean - half, 0), mean + half)


class Seen(NamedTuple):
    price: Floats
    # A year's sales, as if the stock were fresh, the period ordinary and the shop never closed.
    rate: Floats
    length: Floats
    sold_out: NDArray[np.bool_]
    is_fresh: bool
    is_adjusted: bool


def fresh_sales(found: Estimates) -> Seen:
    fit = found.fit
    names = ["observed_price", "observed_quantity", "observed_period"]
    price, sold, length = (_records(found, name) for name in names)
    values = dict(zip(found.names, found.estimate[0], strict=True))
    life = np.nan_to_num(values.get("shelf_life", found.held_shelf_life[0]), nan=np.inf)
    has_age = "shelf_life" in values or life < 1e300
    has_age &= np.isnan(found.of_groups("usual_cycle")[0])
    with precision("float64"), np.errstate(all="ignore"):
        one = jnp.ones(())
        if "observed_age" in fit:
            age = jnp.asarray(np.nan_to_num(_records(found, "observed_age")))
            times = age, jnp.asarray(length), one / life
            on_sale = np.asarray(period_sales("exponential", one, one, 0 * one, *times))
        elif has_age and life < 1e300:
            # Format 1 holds no ages, but its fitted sales show what they did.
            on_sale = _records(found, "fitted_quantity") / demand_band(found, price, 0.5).mean
        else:
            on_sale = length
        rate = np.where(on_sale > 0, sold / on_sale, 0)
    if is_adjusted := "control_factor" in fit:
        factor = _records(found, "control_factor")
        # A level that never sold shows nothing about price.
        rate = rate / np.where(factor > 1e-9, factor, np.nan)
    flagged = "observed_stock_out" in fit
    sold_out = _records(found, "observed_stock_out") == 1 if flagged else np.zeros(len(sold), bool)
    kept = ~np.isnan(price + sold + length + rate) & _in_group(found)
    if not kept.any():
        raise InputError("The fit holds no sales of this group, so there is nothing to draw.")
    return Seen(price[kept], rate[kept], length[kept], sold_out[kept], bool(has_age), is_adjusted)


def _records(found: Estimates, name: str, *inner: str) -> Floats:
    if name not in found.fit or "observation" not in found.fit[name].dims:
        raise InputError(f"The fit has lost its rows ({name}), so there is nothing to draw.")
    values = along(found.fit[name], found.groups, *inner, "observation")
    return values.reshape(values.shape[found.groups.ndim :])


def group_labels(found: Estimates) -> dict[Any, Any]:
    coords = found.groups.coords
    return {name: coords[name].values.ravel()[0] for name in coords if name != "demand"}


def _in_group(found: Estimates) -> Any:
    if "observed_group" not in found.fit:
        return True
    labels = group_labels(found)
    by = found.fit.attrs.get("by", "") if len(labels) > 1 else ""
    if "observed_group_2" in found.fit:
        wanted = [labels.get(name) for name in by.split("\n")]
    else:
        wanted = [labels.get(by) if by else next(iter(labels.values()), None)]
    if any(label is None for label in wanted):
        raise InputError(
            "The fit has lost the label of its group, which picks out its sales. Select without "
            "drop=True."
        )
    owned: list[Any] = [
        found.fit[name] == label
        for name, label in zip(owner_names(len(wanted)), wanted, strict=True)
    ]
    return np.all([each.any(set(each.dims) - {"observation"}) for each in owned], axis=0)


def fitted_output(
    found: Estimates, output: str | None, confidence: float
) -> tuple[str, Floats, Band]:
    """One result of a calibration, as seen and as fitted, in order of the fitted value."""
    if "output" not in found.fit.coords or not found.fit.output.size:
        raise InputError("The fit has lost the labels of its results. Select without drop=True.")
    outputs = np.ravel(found.fit.output).tolist()
    output = output or str(outputs[-1])
    if output not in outputs:
        raise unknown("output", output, outputs)
    inner = ["output"] if "output" in found.fit.dims else []
    seen, mean, error = (
        np.atleast_2d(_records(found, name, *inner))[outputs.index(output)]
        for name in ("observed", "fitted", "fitted_std_error")
    )
    order = np.argsort(mean)[: np.isfinite(mean).sum()]
    if not order.size:
        raise InputError(f"The fit holds no fitted {output}, so there is nothing to draw.")
    mean, half = mean[order], error[order] * reach(confidence, found.freedom, None)
    return output, seen[order], Band(mean, mean - half, mean + half)
