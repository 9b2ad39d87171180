"""Fit groups of unequal size in batches of a few fixed shapes."""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from accjax.backends import cached, compiled_for, precision, usable_cores
from accjax.fitting._results import Floats

ROWS_TO_A_BATCH = 2**15


class GroupFits(NamedTuple):
    estimate: Floats
    covariance: Floats
    converged: NDArray[np.bool_]
    expected: Floats  # for each row


@lru_cache(maxsize=64)
def _program(curve: str, count: int, groups: int, width: int) -> Any:
    device = jax.local_devices()[0]

    def build() -> Any:
        from accjax.fitting._poisson import Rows, fit_groups

        function = jax.jit(lambda rows, held: fit_groups(Rows(*rows), held, curve, count)._asdict())
        shapes = [
            jax.ShapeDtypeStruct(shape, np.float64) for shape in [(4, groups, width), (groups,)]
        ]
        return compiled_for(device, function, shapes)

    with precision("float64"):
        return cached(f"sales {curve} {count} {groups} {width}", device, build)


def fit_in_batches(
    rows: Floats,
    sizes: NDArray[np.intp],
    chosen: NDArray[np.bool_],
    held: Floats,
    curve: str,
    count: int,
) -> GroupFits:
    """Fit the `chosen` groups. `rows` holds price, quantity, age and length, by group."""
    starts, total = np.cumsum(sizes) - sizes, len(sizes)
    hessians, outers = np.full((2, total, count, count), np.nan)
    fits = GroupFits(
        np.full((total, count), np.nan),
        np.full_like(outers, np.nan),
        np.zeros(total, bool),
        np.full(rows.shape[1], np.nan),
    )

    def fit(program: Any, batch: int, width: int, members: NDArray[np.intp]) -> None:
        groups = np.resize(members, batch)
        real = np.arange(width) < sizes[groups, None]
        positions = starts[groups, None] + np.where(real, np.arange(width), 0)
        padded = rows.take(positions, axis=1)
        padded[1::2] *= real
        with precision("float64"), jax.debug_nans(False):
            found = jax.device_get(program(padded, held[groups]))
        fits.estimate[groups], fits.converged[groups] = found["estimate"], found["converged"]
        hessians[groups], outers[groups] = found["hessian"], found["outer_scores"]
        fits.expected[positions[real]] = found["expected"][real]

    # Widths of 8, 32, 128 and so on keep both the padding and the number of programs small.
    widths = 8 * 4 ** np.ceil(np.log2(np.maximum(sizes, 8) / 8) / 2).astype(int)
    with ThreadPoolExecutor(usable_cores()) as pool:
        for width in np.unique(widths[chosen]).tolist():
            members, batch = (
                np.flatnonzero(chosen & (widths == width)),
                max(ROWS_TO_A_BATCH // width, 1),
            )
            work = partial(fit, _program(curve, count, batch, width), batch, width)
            list(pool.map(work, np.split(members, range(batch, len(members), batch))))

    # The HC0 sandwich, where the Hessian shows a strict minimum.
    finite = np.flatnonzero(np.isfinite(hessians).all((1, 2)))
    curvatures = np.linalg.eigvalsh(hessians[finite])
    strict = finite[curvatures[:, 0] > 1e-9 * np.abs(curvatures[:, -1])]
    bread = np.linalg.inv(hessians[strict])
    fits.covariance[strict] = bread @ outers[strict] @ bread
    return fits
