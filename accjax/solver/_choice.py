"""The best values of the chosen parameters, each trial of which is a whole optimum.

One parameter is scanned. Several start from a grid, and take turns of Newton's method and of a
scan along each. Where a kink or an edge slants across them, the scans are nested.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import Parameters, applied, offset_from_break, pieces_at
from accjax.scenario import Status
from accjax.solver._following import best_profit, rules_along, takes_fourth_formula
from accjax.solver._newton import blank_result, uphill_step, with_derivative
from accjax.solver._points import Point, along_ridge, choose
from accjax.solver._scan import Scan, has_missed
from accjax.solver._search import Peak, status_if

# The scan's rungs are this share of the range apart, and then close in on its low end.
RUNG, LOW_RUNG, LOWEST_RUNG = 1 / 16, 2.5, 1e-4
GRIDS = {2: (0.004, 0.05, 0.25, 0.55, 0.9), 3: (0.01, 0.15, 0.5, 0.9), 4: (0.01, 0.3, 0.8)}
MOST_ROUNDS, MOST_NEWTON_STEPS = 30, 12


class Trial(NamedTuple):
    values: Array
    profit: Array  # NaN if the search failed; below 0 and meaningless unless `allowed`
    slopes: Array
    allowed: Array
    peak: Peak


class Turn(NamedTuple):
    best: Trial
    pinned: Array  # for each value, whether a kink or an edge holds it
    gains: Array
    on_ridge: Array
    rounds: Array


def _better(new: Trial, old: Trial) -> Trial:
    """A failure counts as better, so that it is never lost."""
    higher = jnp.where(new.allowed == old.allowed, new.profit >= old.profit, new.allowed)
    return choose((higher & ~jnp.isnan(old.profit)) | jnp.isnan(new.profit), new, old)


@dataclass
class Choice:
    solve: Callable[[Parameters], Peak]
    given: Parameters

    def __post_init__(self) -> None:
        self.names, self.dtype = self.given.choices.chosen, self.given.unit_cost.dtype
        self.low, self.high = np.array([ends for _, *ends in self.given.choose], self.dtype).T
        self.width, self.eps = self.high - self.low, float(jnp.finfo(self.dtype).eps)
        self._compiled = jax.jit(self._trial)

    def trial(self, values: Array, sloped: Any = True) -> Trial:
        return self._compiled(values, jnp.broadcast_to(sloped, values.shape))  # type: ignore[no-any-return]

    def _with(self, values: Any) -> Parameters:
        return self.given.replace(**dict(zip(self.names, values, strict=True)))

    def _trial(self, values: Array, sloped: Array) -> Trial:
        """`sloped` says which slopes are needed. Without any, the profit is rough."""
        p = applied(self._with(values))
        peak = self.solve(p)
        profit_near = best_profit(peak.decision, peak.regime, p)
        # Just inside the bounds, where a square root has a finite slope.
        inside = [
            *jnp.clip(values, self.low + self.eps * self.width, self.high - self.eps * self.width)
        ]

        def along(index: int) -> tuple[Array, Array]:
            def profit(value: Array) -> Array:
                moved = [value if each == index else old for each, old in enumerate(inside)]
                return profit_near(applied(self._with(moved)))

            return with_derivative(profit, inside[index])

        # Where there is no optimum, what counts is how much can be approached.
        approached = peak.value + p.carbon_price * p.carbon_cap - p.overhead
        approached = jnp.minimum(approached, jnp.finfo(self.dtype).max ** 0.5)
        found, slopes = approached, []
        for index, wanted in enumerate(sloped):
            found, slope = lax.cond(
                wanted, lambda _, i=index: along(i), lambda v: (v, 0 * v), found
            )
            slopes.append(slope)
        allowed = (peak.status != Status.INVALID) & (peak.status != Status.INFEASIBLE)
        profit = jnp.select(
            [peak.status == Status.OPTIMAL, peak.status == Status.PENDING, allowed],
            [found, jnp.nan, approached],
            jnp.where(peak.status == Status.INFEASIBLE, -1, -2),
        )
        stacked = jnp.where(allowed, jnp.nan_to_num(jnp.stack(slopes)), 0)
        return Trial(values, profit, stacked, allowed, peak)

    def _scan(
        self, index: int, start: Array, inner: Callable[[Array], Trial]
    ) -> tuple[Trial, Array, Array]:
        """The best along one parameter, whether a kink or an edge holds it, and one that slants."""
        name, low, width = self.names[index], self.low[index], self.width[index]

        def through_formulas(value: Array, given: Parameters) -> Array:
            p = applied(given.replace(**{name: value}))
            return jnp.stack([*jax.tree.leaves(p), takes_fourth_formula(p)])

        def probe(offset: Array) -> Point:
            value = jnp.where(offset >= width, self.high[index], low + offset)
            trial = inner(jnp.where(np.arange(len(start)) == index, value, start))
            sides, repeating = pieces_at(
                through_formulas, value, self._with(start), only_breaks=True
            )
            piece = sides, trial.peak.status == Status.INFEASIBLE
            grain = repeating, trial.peak.regime, trial.peak.status
            return Point(
                offset, trial.profit, trial.slopes[index], trial.allowed, piece, grain, trial
            )

        def below(point: Point, _: Array) -> Array:
            rung = jnp.maximum(point.at - RUNG * width, point.at / LOW_RUNG)
            # Where the scan starts from is often the peak, and as a rung it saves closing in.
            known = jnp.where(start[index] - low < point.at, start[index] - low, 0)
            return jnp.maximum(jnp.where(rung < LOWEST_RUNG * width, 0, rung), known)

        zero = jnp.zeros((), self.dtype)
        best, state = Scan(probe, below, zero, zero + width, precision=1e-10).highest()
        trial, beside = best.details, state.beside
        size = jnp.abs(best.value) + jnp.nan_to_num(jnp.abs(trial.peak.value), posinf=0)
        stuck = jnp.abs(best.slope) * (best.at + LOWEST_RUNG * width) > self.eps ** (1 / 3) * size
        stuck &= (best.at > 0) & (best.at < width)

        def past_break(values: Array) -> Array:
            return offset_from_break(rules_along(name), values[index], self._with(values))

        slopes = along_ridge(best, beside, trial.slopes, beside.details.slopes)
        slants = stuck
        if len(self.names) > 1:
            on_break = stuck & (jnp.abs(past_break(trial.values)) < 1e-8 * width)
            normal = jax.jacfwd(past_break)(trial.values)
            slopes = jnp.where(on_break, trial.slopes - best.slope * normal / normal[index], slopes)
            slants &= ~on_break | (jnp.count_nonzero(normal) > 1)
        profit = jnp.where(has_missed(best, state, -jnp.inf, size), jnp.nan, trial.profit)
        return trial._replace(profit=profit, slopes=jnp.nan_to_num(slopes)), stuck, slants

    def _nested(self, start: Array, index: int = 0) -> Trial:
        if index == len(self.names):
            return self.trial(start)
        return self._scan(index, start, lambda values: self._nested(values, index + 1))[0]

    def _newton(self, trial: Trial, pinned: Array) -> Trial:
        """Move all values that nothing holds together, with differences for the curvature."""

        def step(state: tuple[Trial, Array, Array]) -> tuple[Trial, Array, Array]:
            old, _, count = state
            room = jnp.minimum(old.values - self.low, self.high - old.values) * ~pinned
            free, nudge = room > 0, self.eps ** (1 / 3) * room
            moved = lax.map(lambda row: self.trial(old.values + row).slopes, jnp.diag(nudge))
            hessian = (moved - old.slopes) / jnp.where(free, nudge, 1)[:, None]
            hessian = jnp.where(free[:, None] & free, (hessian + hessian.T) / 2, 0)
            change = uphill_step(hessian, jnp.where(free, old.slopes, 0))
            change /= jnp.maximum(jnp.max(jnp.abs(change) / jnp.where(free, self.width, 1)), 1)
            noise = 64 * self.eps * (jnp.abs(old.profit) + jnp.abs(old.peak.value))

            def is_worse(new: Trial) -> Array:
                return ~new.allowed | (new.profit < old.profit - noise)

            def shorten(tried: tuple[Trial, Array]) -> tuple[Trial, Array]:
                values = jnp.clip(old.values + tried[1] * change, self.low, self.high)
                return self.trial(values), tried[1] / 3

            first = old._replace(allowed=jnp.bool_(False)), jnp.ones((), self.dtype)
            new = lax.while_loop(lambda t: is_worse(t[0]) & (t[1] > 1e-3), shorten, first)[0]
            goes_on = ~is_worse(new) & (jnp.abs(change) > self.eps ** (1 / 3) * room).any()
            return choose(is_worse(new), old, new), goes_on & ~jnp.isnan(new.profit), count + 1

        start = trial, trial.allowed & ~jnp.isnan(trial.profit), jnp.int32(0)
        return lax.while_loop(lambda s: s[1] & (s[2] < MOST_NEWTON_STEPS), step, start)[0]

    def _in_turns(self) -> tuple[Trial, Array]:
        """The best that Newton's method and scans along each parameter find, and if it is sure."""
        shares = np.array([*itertools.product(GRIDS[len(self.names)], repeat=len(self.names))])
        grid = jnp.asarray(self.low + shares * self.width, self.dtype)
        blank = blank_result(self.trial, grid[0])
        nothing = blank._replace(profit=blank.profit - jnp.inf)
        rough = partial(self.trial, sloped=False)
        best = lax.scan(lambda old, at: (_better(rough(at), old), None), nothing, grid)[0]

        def turn(state: Turn) -> Turn:
            best = start = self._newton(self.trial(state.best.values), state.pinned)
            noise = 1e3 * self.eps * (jnp.abs(start.profit) + jnp.abs(start.peak.value))
            pinned: list[Array] = []
            on_ridge = jnp.bool_(False)
            for index in range(len(self.names)):
                along = partial(self.trial, sloped=np.arange(len(self.names)) == index)
                found, stuck, slants = self._scan(index, best.values, along)
                best = _better(found, best._replace(profit=best.profit - noise))
                pinned, on_ridge = [*pinned, stuck], on_ridge | slants
            gains = (best.profit > start.profit + noise) | (best.allowed & ~start.allowed)
            return Turn(best, jnp.stack(pinned), gains, on_ridge, state.rounds + 1)

        nowhere = jnp.zeros(len(self.names), bool)
        first = Turn(best, nowhere, ~jnp.isnan(best.profit), jnp.bool_(False), jnp.int32(0))
        last = lax.while_loop(
            lambda s: s.gains & ~s.on_ridge & (s.rounds < MOST_ROUNDS), turn, first
        )
        return last.best, ~last.gains & ~last.on_ridge

    def best(self, careful: bool) -> Peak:
        if len(self.names) == 1:
            best, sure = self._nested(jnp.asarray(self.low)), jnp.bool_(True)
        else:
            best, sure = self._in_turns()
            if careful:
                rival = best._replace(profit=best.profit - self.eps**0.5 * jnp.abs(best.profit))
                # A loop, which unlike a branch is skipped under `vmap` when no cell needs it.
                best, _ = lax.while_loop(
                    lambda state: ~state[1],
                    lambda state: (self._nested(state[0].values), jnp.bool_(True)),
                    (best, sure),
                )
                sure = ~rival.allowed | (best.profit >= rival.profit)
        failure = Status.NOT_CONVERGED if careful else Status.PENDING
        decision = best.peak.decision | dict(zip(self.names, best.values, strict=True))
        sure &= ~jnp.isnan(best.profit) & (best.peak.status != Status.PENDING)
        status = status_if(sure, best.peak.status, failure)
        return best.peak._replace(decision=decision, status=status)
