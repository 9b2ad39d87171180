"""Differential evolution (Storn and Price 1997), of many variants of a model at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Reference(NamedTuple):
    """A model in NumPy. `p` has a column for each parameter, and each decision is a matrix."""

    # (p, *decisions) -> the cost, or the cost and a list of slacks as shares of their limits.
    # The cost of a model that maximises is its objective, negated.
    cost: Callable
    ranges: Callable  # p -> a (low, high) for each decision
    whole: tuple[int, ...] = ()
    # (p, *decisions) -> the decisions, with some replaced by their best values given the others.
    completed: Callable | None = None
    # p -> the least cost, where the model has a method of its own.
    least: Callable | None = None
    # Parameters that vary by other factors than 1/3 to 3.
    factors: tuple[tuple[str, float, float], ...] = ()
    population: int = 30
    generations: int = 120


def cost_and_violation(model, p, decisions):
    with np.errstate(all="ignore"):
        found = model.cost(p, *decisions)
    cost, slacks = found if isinstance(found, tuple) else (found, [])
    violation = sum((np.maximum(-slack, 0) for slack in slacks), np.zeros_like(cost))
    return cost, violation


def _ranks(model, p, ranges, genes):
    """Feasible costs, then violations above all of those, and infinity for no value."""
    decisions = []
    for place, ((low, high), gene) in enumerate(zip(ranges, genes, strict=True)):
        # A little of each end of [0, 1] stands for the bound itself.
        share = np.clip(1.04 * gene - 0.02, 0, 1)
        top = high + 1 if place in model.whole else high
        with np.errstate(all="ignore"):
            x = np.where(low > 0, low * (top / low) ** share, low + (top - low) * share)
            if np.all(low == 0) and np.all(high > 1e4):
                x = top * np.expm1(16 * share) / np.expm1(16)
        decisions.append(np.clip(np.floor(x) if place in model.whole else x, low, high))
    if model.completed:
        with np.errstate(all="ignore"):
            completed = zip(model.completed(p, *decisions), ranges, strict=True)
        decisions = [np.clip(x, *ends) for x, ends in completed]
    cost, violation = cost_and_violation(model, p, decisions)
    rank = np.where(violation > 1e-13, 1e100 * np.minimum(violation, 1e100), cost)
    return np.where(np.isfinite(cost) & np.isfinite(violation), rank, np.inf)


def least_cost(model, p, count, rng):
    """The least feasible cost found for each of `count` variants, or infinity."""
    if model.least:
        return model.least(p)
    ranges = [tuple(np.asarray(end, float) for end in ends) for ends in model.ranges(p)]
    size, members = len(ranges), np.arange(model.population)
    genes, ranks = np.zeros((size, count, len(members))), np.full((count, len(members)), np.inf)

    def offer(trial):
        found = _ranks(model, p, ranges, trial)
        np.copyto(genes, trial, where=found <= ranks)
        np.minimum(ranks, found, out=ranks)

    for _ in range(30):
        offer(rng.random(genes.shape))
    for generation in range(model.generations):
        base, plus, minus = (genes[..., rng.permutation(members)] for _ in range(3))
        # The first half explores, and the second closes in on the best.
        if generation > model.generations / 2:
            base = np.take_along_axis(genes, ranks.argmin(axis=1)[None, :, None], axis=2)
        mutant = np.clip(base + rng.uniform(0.4, 1, len(members)) * (plus - minus), 0, 1)
        offer(np.where(rng.random((size, 1, len(members))) < 0.9, mutant, genes))
    best = ranks.min(axis=1)
    is_empty = sum(np.broadcast_to(low > high, (count, 1)) for low, high in ranges)[:, 0] > 0
    return np.where((best < 1e80) & ~is_empty, best, np.inf)
