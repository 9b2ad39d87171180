"""The Poisson quasi-likelihood of sales, with its derivatives, for a batch of groups.

The log of a row's mean is the sum of its levels, its numeric controls, the curve's shape and the
log of its time on sale, which staleness shortens.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from accjax.fitting._censoring import tail, variance
from accjax.fitting._design import Design, Levels, combined
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Flags, Runs, crossed

NO_SALES = -600.0


class Form(NamedTuple):
    linear: bool
    fits_staling: bool
    holds_slope: bool
    # For each numeric control, whether an ordinary period has its usual values, or 0.
    averaged: Flags


@dataclass
class Batch:
    """Groups' rows, scaled so that the coefficients are of order 1."""

    runs: Runs
    form: Form
    price: Floats  # centred; its logarithm, for isoelastic demand
    quantity: Floats
    length: Floats
    age: Floats | None
    staling: Floats | None  # 1/x, where it is held
    sold_out: Flags | None
    counted: Flags | None
    numeric: Floats
    factors: Codes
    period: Codes | None
    store: Codes | None

    def part(self, sizes: Codes, rows: Any) -> "Batch":
        every = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            name: v[..., rows] for name, v in every.items() if isinstance(v, np.ndarray)
        }
        return replace(self, runs=Runs(sizes), **arrays)

    @cached_property
    def levels(self) -> Levels:
        own = [crossed(self.runs.codes, codes) for codes in self.factors]
        return Levels(self.runs, np.array(own) if own else self.factors)

    @cached_property
    def log_length(self) -> Floats:
        return np.log(self.length)


class Guess(NamedTuple):
    """`slopes` are those of the numeric controls, then the price's, then perhaps 1/x."""

    slopes: Floats
    level: Floats  # in the slots of the batch's levels
    dispersion: Floats


class Point:
    """The quasi-likelihood and its derivatives at one guess."""

    def __init__(self, batch: Batch, guess: Guess) -> None:
        self.batch, self.guess, runs = batch, guess, batch.runs
        count, slopes = len(batch.numeric), runs.spread(guess.slopes)
        self.level = batch.levels.on_rows(guess.level)
        self.shift = self.level + combined(batch.numeric, slopes[:count]) if count else self.level
        log_mean, columns, bends, on_sale = _shape(batch, *slopes[count:])
        log_mean = log_mean + self.shift
        self.mean = np.exp(log_mean)
        if len(batch.factors):
            self.mean *= guess.level > NO_SALES / 2
        self.loss = np.zeros(len(runs.sizes))
        if on_sale is not None:
            self.mean *= on_sale
            self.loss[runs.sum(batch.quantity * ~on_sale) > 0] = np.inf
        self.loss += runs.sum(self.mean - batch.quantity * log_mean)
        self.score, weight = batch.quantity - self.mean, self.mean
        if (out := batch.sold_out) is not None:
            weight = weight.copy()
            self.score[out], _, weight[out] = self._tail(self.mean, guess.dispersion)
        self.columns = np.concatenate([batch.numeric, columns]) if count else columns
        if not (sound := np.isfinite(self.loss)).all():
            # Groups share the solver of levels, so one's overflow must not reach the others.
            rows = runs.spread(sound)
            self.score, weight, self.columns = (
                np.where(rows, each, 0) for each in (self.score, weight, self.columns)
            )
        curvature, free = np.zeros_like(guess.slopes), [True] * len(guess.slopes)
        for index, bend in bends.items():
            curvature[count + index] = runs.sum(self.score * bend)
        free[count] = not batch.form.holds_slope
        self.design = Design(batch.levels, weight, self.columns, curvature, free)

    def _tail(self, mean: Floats, dispersion: Floats) -> Any:
        batch, out = self.batch, self.batch.sold_out
        assert batch.counted is not None
        each = batch.runs.spread(dispersion)[out]
        return tail(batch.quantity[out], mean[out], each, batch.counted[out])

    @cached_property
    def dispersion_effects(self) -> tuple[Floats, Floats]:
        """Each row's pull on the dispersion, whose sum is Newton's step; and how its score reacts.

        The dispersion makes squared residuals equal their variances, on a weighted average.
        """
        batch, runs, alpha = self.batch, self.batch.runs, self.guess.dispersion
        out, counted, nudge = batch.sold_out, batch.counted, 1e-5
        assert counted is not None
        weight = np.where(self.mean > 0, (counted + runs.spread(alpha) * self.mean) ** -2.0, 0)
        used_up = runs.spread((batch.levels.count + self.design.identified.sum(0)) / runs.sizes)

        def equations(mean: Floats, dispersion: Floats) -> Floats:
            spread, score = variance(mean, runs.spread(dispersion), counted), batch.quantity - mean
            excess = score**2 - spread
            score[out], excess[out], _ = self._tail(mean, dispersion)
            return np.nan_to_num(np.stack([score, weight * (excess + used_up * spread)]), posinf=0)

        here, change = equations(self.mean, alpha), nudge * (alpha + 0.01)
        by_mean = (equations(self.mean * (1 + nudge), alpha) - here)[1] / nudge
        reaction, direct = (equations(self.mean, alpha + change) - here) / runs.spread(change)
        fall = -runs.sum(direct + by_mean * self.design.response(reaction))
        fall = np.fmax(fall, 0.02 * runs.sum(weight * self.mean**2))
        pull = (here[1] + here[0] * self.design.response(by_mean)) / runs.spread(fall)
        return pull, reaction


def _shape(
    batch: Batch, slope: Floats, staling: Floats | None = None
) -> tuple[Floats, Floats, dict[int, Floats], Flags | None]:
    """The log of sales at level 1, its derivatives, minus its second ones, and what can sell."""
    log_mean, on_sale, bends = batch.log_length, None, {}
    if batch.form.linear:
        left = 1 - slope * batch.price
        on_sale = left > 0
        left = np.where(on_sale, left, 1)
        log_mean, columns = log_mean + np.log(left), [-batch.price / left]
        bends[0] = columns[0] ** 2
    else:
        log_mean, columns = log_mean - slope * batch.price, [-batch.price]
    if batch.age is not None:
        age, length = batch.age, batch.length
        rate = batch.staling if staling is None else staling
        assert rate is not None
        start, middle = 1 - rate * age, age + length / 2
        expires, alive = rate * length > start, start > 0
        fresh = np.where(expires, start**2 / (2 * rate * length), 1 - rate * middle)
        log_mean = log_mean + np.log(np.where(alive, fresh, 1))
        on_sale = alive if on_sale is None else on_sale & alive
        if staling is not None:
            first = np.where(expires, -2 * age / start - 1 / rate, -middle / fresh)
            second = np.where(expires, 2 * (age / start) ** 2 - 1 / rate**2, first**2)
            columns.append(np.where(alive, first, 0))
            bends[1] = np.where(alive, second, 0)
    stacked = columns[0][None] if len(columns) == 1 else np.array(columns)
    return log_mean, stacked, bends, on_sale
