"""Sobol indices: how much of each result's variance is due to each parameter.

The design and the first-order estimator are those of Saltelli et al. (2010), and the total
order is Jansen's (1999). The points of one scramble are not independent, so the intervals come
from the scatter between independent scrambles.

The samples are two matrices A and B of scrambled Sobol points. AB is A with one parameter's column
taken from B. With f the output and V its variance, that parameter's indices are:

- first order: mean(f(B)·(f(AB) - f(A))) / V
- total order: mean((f(AB) - f(A))²) / (2V)
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from accjax._arguments import normal_quantile, whole_number
from accjax._errors import InputError
from accjax.backends import computing
from accjax.engine import (
    Cells,
    ResultKind,
    Tally,
    optimum_grid,
    progress_bar,
    provenance,
    require_memory,
    run,
    usual_kernel,
    with_check_values,
)
from accjax.files import naming
from accjax.problems import Base, Schema, in_users_units, instance_of, typed_into
from accjax.scenario import Units, quoted, typed_pair
from accjax.studies._distributions import distribution_in_text

Floats = NDArray[np.float64]
# A result whose spread is below this share of its size varies by the solver's rounding alone.
CONSTANT = 1e-10
# Independent randomisations of the Sobol sequence. More would estimate the error better, and make
# it larger, since each would be a shorter sequence.
SCRAMBLES = 8


@in_users_units
def sobol(
    base: Base,
    ranges: Mapping[str, Any],
    *,
    outputs: Iterable[str] | None = None,
    samples: int = 2**14,
    seed: int = 0,
    confidence: float = 0.95,
    backend: str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """ "first_order" and "total_order" over ("output", "parameter"), each with "_low" and "_high".

    `ranges` gives each parameter a (low, high) pair or a SciPy distribution. The study solves
    samples × (parameters + 2) scenarios, and refuses to answer if any has no optimum.
    `backend`, `threads` and `progress` are as in `sweep`.

    Returns:
        An `xarray.Dataset` of the indices and the ends of their intervals.

    Example:
        >>> import accjax
        >>> ranges = {"unit_cost": (25, 35), "x": "180:260 days"}
        >>> shares = accjax.sobol(accjax.example(1), ranges, samples=1024)
        >>> shares.total_order.sel(output="profit").values.round(1).tolist()
        [1.0, 0.0]
    """
    if not isinstance(ranges, Mapping):
        raise InputError(f"ranges must map parameters to ranges, not be a {type(ranges).__name__}.")
    instance = instance_of(base)
    names = instance.schema.named_parameters(ranges)
    schema = instance.using(names).schema
    wanted = schema.studied_results(outputs)
    samples = whole_number("samples", samples, 2)
    if samples & (samples - 1):
        raise InputError(
            f"samples is {samples}, but must be a power of 2, such as {1 << samples.bit_length()}."
        )
    require_memory(samples * (40 * len(names) + 400), f"{samples:,} samples", "Use fewer.")
    scrambles = min(SCRAMBLES, samples)
    # In standard errors, from Student's t, since the error is estimated from few scrambles.
    half_width = stats.t.isf(stats.norm.sf(normal_quantile(confidence)), scrambles - 1)
    halves = _unit_samples(len(names), samples, scrambles, whole_number("seed", seed, 0))
    as_given = dict(zip(names, ranges.values(), strict=True))
    specs = {name: _read(name, spec, instance.units) for name, spec in as_given.items()}
    instance = typed_into(instance, as_given.items())
    varied = instance.using(names)
    draws = {
        name: xr.DataArray(
            varied.nearest_whole(name, _quantiles(name, specs[name], both, schema)),
            dims=("half", "sample"),
        )
        for name, both in zip(names, halves, strict=True)
    }
    grid, tally, total = optimum_grid(instance, draws), Tally(), samples * (len(names) + 2)
    first, second = (grid.cells.within((slice(half, half + 1), slice(None))) for half in (0, 1))

    with computing(backend, threads), progress_bar(total, 0, progress) as advance:
        kernel = usual_kernel(grid, wanted)

        def solved(cells: Cells) -> Floats:
            results, counted = run(kernel, cells, names=wanted, progress=False)
            tally.add(counted)
            advance(samples)
            return np.concatenate([results[name] for name in wanted])

        at_first, at_second = solved(first), solved(second)
        estimator = _Estimator(at_first, at_second, scrambles)
        indices, flips = [], {}
        for name in names:
            mixed = solved(Cells(first.shape, first.inputs | {name: second.inputs[name]}))
            indices.append(estimator.indices(mixed))
            flips[name] = int((np.isnan(mixed[0]) != np.isnan(at_first[0])).sum())
    if tally.statuses.total():
        raise InputError("\n".join([*tally.lines(total, "samples"), _ranges_to_narrow(flips)]))

    dims = ("output", "parameter")
    study = xr.Dataset(
        coords={"output": list(wanted), "parameter": list(names)},
        attrs=provenance(instance, kind=ResultKind.SOBOL) | tally.record(),
    )
    for order, (index, error) in zip(
        ("first_order", "total_order"), np.stack(indices, -1), strict=True
    ):
        title = f"{order.replace('_', '-').capitalize()} Sobol index"
        study[order] = (dims, index, {"long_name": title, "units": "1"})
        for end, sign in (("low", -1), ("high", 1)):
            attributes = {"long_name": f"{title}, {end} end", "units": "1"}
            study[f"{order}_{end}"] = (dims, index + sign * half_width * error, attributes)
    described = "; ".join(
        f"{name}: {_described(name, spec, schema)}" for name, spec in specs.items()
    )
    return with_check_values(study).assign_attrs(
        samples=samples, seed=seed, confidence=confidence, ranges=described
    )


def _read(name: str, spec: Any, units: Units) -> Any:
    """A range may be typed as it is after --range."""
    if isinstance(spec, str):
        with naming(f"The range of {name}"):
            named = distribution_in_text(spec, partial(units.numbers, name))
        spec = spec if named is None else named
    return typed_pair(name, spec, units)


def _unit_samples(parameters: int, samples: int, scrambles: int, seed: int) -> Floats:
    """Saltelli's two matrices of scrambled Sobol points, by parameter, matrix and sample."""
    unit = np.empty((2 * parameters, scrambles, samples // scrambles))
    for scramble, generator in enumerate(np.random.default_rng(seed).spawn(scrambles)):
        points = stats.qmc.Sobol(len(unit), rng=generator).random(samples // scrambles)
        # The middle of each cell: an exact 0 would send an unbounded distribution to -inf.
        unit[:, scramble] = points.T + 0.5**31
    return unit.reshape(2, parameters, samples).swapaxes(0, 1)


class _Estimator:
    """Computes the indices from the outputs at A (`at_first`), B (`at_second`) and AB (`mixed`)."""

    def __init__(self, at_first: Floats, at_second: Floats, scrambles: int) -> None:
        self.scrambles = scrambles
        mean = (at_first + at_second).mean(1, keepdims=True) / 2
        self.at_first, self.centred_second = at_first, at_second - mean
        centred = at_first - mean, self.centred_second
        squares = np.mean([self._mean_product(each, each) for each in centred], 0)
        variance = squares.mean(1, keepdims=True)
        constant = np.sqrt(variance) <= CONSTANT * np.abs(mean)
        self.per_variance = np.where(constant, 0, 1 / np.where(constant, 1, variance))
        self.squares = squares * self.per_variance

    def _mean_product(self, *factors: Floats) -> Floats:
        """For each output and scramble."""
        one, other = (each.reshape(len(each), self.scrambles, -1) for each in factors)
        return np.einsum("osn,osn->os", one, other) / one.shape[2]  # type: ignore[no-any-return]

    def indices(self, mixed: Floats) -> Floats:
        """Both orders and their standard errors, by the delta method for a ratio of means."""
        change = mixed - self.at_first
        found = []
        for factor, weight in ((self.centred_second, 1), (change, 0.5)):
            terms = weight * self._mean_product(factor, change) * self.per_variance
            index = terms.mean(1)
            influence = terms - index[:, None] * self.squares
            found.append([index, influence.std(1, ddof=1) / np.sqrt(self.scrambles)])
        return np.array(found)


def _quantile_function(spec: Any) -> Any:
    """That of a SciPy distribution, old style or new. None for a pair of ends."""
    return getattr(spec, "ppf", None) or getattr(spec, "icdf", None)


def _quantiles(name: str, spec: Any, unit: Floats, schema: Schema) -> Floats:
    if not _quantile_function(spec):
        low, high = _ends(name, spec, schema)
        return low + (high - low) * unit
    with suppress(TypeError, ValueError):
        if np.isfinite(values := np.asarray(_quantile_function(spec)(unit), float)).all():
            return values
    raise InputError(f"The range of {name} must be a SciPy distribution with valid parameters.")


def _ends(name: str, spec: Any, schema: Schema) -> tuple[float, float]:
    ends = schema.numbers(name, spec)
    if ends is None or ends.shape != (2,):
        raise InputError(
            f"The range of {name} is {spec!r}, but must be (low, high) or a SciPy distribution."
        )
    low, high = ends
    if not -np.inf < low <= high < np.inf:
        raise InputError(
            f"The range of {name} is ({quoted(name, low, 'g')}, {quoted(name, high, 'g')}), but "
            "must be finite with its low end first."
        )
    return low, high


def _described(name: str, spec: Any, schema: Schema) -> str:
    if hasattr(spec, "dist"):
        return f"{spec.dist.name}{spec.args}{spec.kwds or ''}"
    return (
        str(spec)
        if _quantile_function(spec)
        else "{:.12g} to {:.12g}".format(*_ends(name, spec, schema))
    )


def _ranges_to_narrow(flips: dict[str, int]) -> str:
    """Advice after a failure.

    `flips` counts the samples in which each parameter alone caused one.
    """
    causes = sorted((name for name in flips if flips[name]), key=lambda name: -flips[name])
    if not causes:
        return (
            f"No indices were computed. Check the scenario, and the ranges of {', '.join(flips)}."
        )
    listed = ", ".join(f"{name} ({flips[name]:,})" for name in causes)
    return (
        "Leaving them out would bias the indices, so none were computed. Narrow these ranges, "
        f"each of which alone decided the outcome in so many samples: {listed}."
    )
