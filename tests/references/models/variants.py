"""Variants of a model file, and how a search's answers to them compare with those by hand."""

import tomllib
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from accjax.scenario import Status
from tests.helpers.paths import DATA
from tests.references.models.evolution import cost_and_violation, least_cost
from tests.references.models.hard import HARD
from tests.references.models.published import PUBLISHED

BY_HAND = PUBLISHED | HARD
# As for tests/data/models/optima.csv.
OBJECTIVE_TOLERANCE, CONSTRAINT_TOLERANCE = 1e-8, 1e-9
# Variants are searched this many at a time, so that the arrays stay in the processor's cache.
BATCH = 256


def path_of(name):
    return DATA / ("models" if name in PUBLISHED else "hard-models") / f"{name}.toml"


def file_of(name):
    return tomllib.loads(path_of(name).read_text(encoding="utf-8"))


def variants_of(name, count, seed):
    """Each parameter times its own factor between 1/3 and 3. The first variant is the file's."""
    rng = np.random.default_rng(seed)
    limits = {parameter: ends for parameter, *ends in BY_HAND[name].factors}
    variants = {}
    for parameter, value in file_of(name).get("parameters", {}).items():
        factors = np.exp(rng.uniform(*np.log(limits.get(parameter, (1 / 3, 3))), count))
        variants[parameter] = value * np.where(np.arange(count) == 0, 1, factors)
    return variants


def _columns(variants, rows=slice(None)):
    return SimpleNamespace(**{name: values[rows, None] for name, values in variants.items()})


def least_costs(name, variants, count):
    rng, found = np.random.default_rng(0), []
    for start in range(0, count, BATCH):
        rows = slice(start, min(start + BATCH, count))
        found.append(least_cost(BY_HAND[name], _columns(variants, rows), rows.stop - start, rng))
    return np.concatenate(found)


class Verdicts(NamedTuple):
    """The rows of each kind. The first three are wrong answers."""

    worse: np.ndarray  # optimal, and beaten
    misstated: np.ndarray  # optimal, but by hand the decision is not allowed or earns another sum
    refused: np.ndarray  # infeasible or invalid, though a feasible decision was found
    not_converged: np.ndarray
    better: np.ndarray  # than the reference, which shows how much that misses


def verdicts(name, variants, least, status, objective, decisions):
    """`decisions` has a row for each decision, and `least` is from `least_costs`."""
    model, p = BY_HAND[name], _columns(variants)
    stated = -objective if "maximize" in file_of(name) else objective
    columns = [x[:, None] for x in decisions]
    cost, violation = (each[:, 0] for each in cost_and_violation(model, p, columns))
    is_allowed = violation <= CONSTRAINT_TOLERANCE
    for place, (x, (low, high)) in enumerate(zip(columns, model.ranges(p), strict=True)):
        is_in_range = (x >= low - 1e-15 * np.abs(low)) & (x <= high + 1e-15 * np.abs(high))
        is_allowed &= (is_in_range & ((x == np.floor(x)) | (place not in model.whole)))[:, 0]
    # An objective near 0 is the difference of terms that are not.
    tolerance = OBJECTIVE_TOLERANCE * (np.abs(cost) + 1e-3 * np.abs(least[0]))
    is_optimal, has_failed = status == Status.OPTIMAL, status == Status.NOT_CONVERGED
    kinds = (
        is_optimal & (cost > least + tolerance),
        is_optimal & ~(is_allowed & (np.abs(stated - cost) <= tolerance)),
        ~is_optimal & ~has_failed & (least < np.inf),
        has_failed,
        is_optimal & (cost < least - tolerance),
    )
    return Verdicts(*map(np.flatnonzero, kinds))
