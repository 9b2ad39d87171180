"""Variants of a model file, and how a search's answers to them compare with the reference's."""

import tomllib
import warnings
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import xarray as xr

import accjax
from accjax.scenario import Status
from tests.helpers.paths import DATA
from tests.references.models.evolution import cost_and_violation, least_cost
from tests.references.models.hard import HARD
from tests.references.models.published import PUBLISHED

REFERENCES = PUBLISHED | HARD
# As for tests/data/models/optima.csv.
OBJECTIVE_TOLERANCE, CONSTRAINT_TOLERANCE = 1e-8, 1e-9
# Variants are searched this many at a time, so that the arrays stay in the processor's cache.
BATCH = 256


def path_of(name):
    return DATA / ("models" if name in PUBLISHED else "hard-models") / f"{name}.toml"


def file_of(name):
    return tomllib.loads(path_of(name).read_text(encoding="utf-8"))


def variants_of(name, count, seed, factor=3):
    """Each parameter changed by up to this factor. The first variant is the file's."""
    rng = np.random.default_rng(seed)
    limits = {parameter: ends for parameter, *ends in REFERENCES[name].factors}
    variants = {}
    for parameter, value in file_of(name).get("parameters", {}).items():
        factors = np.exp(rng.uniform(*np.log(limits.get(parameter, (1 / factor, factor))), count))
        variants[parameter] = value * np.where(np.arange(count) == 0, 1, factors)
    return variants


def _columns(variants, rows=slice(None)):
    return SimpleNamespace(**{name: values[rows, None] for name, values in variants.items()})


def least_costs(name, variants, count):
    rng, found = np.random.default_rng(0), []
    for start in range(0, count, BATCH):
        rows = slice(start, min(start + BATCH, count))
        found.append(least_cost(REFERENCES[name], _columns(variants, rows), rows.stop - start, rng))
    return np.concatenate(found)


def costs_at(name, variants, decisions, tolerance):
    """The cost of each variant's decision, or infinity if that is not feasible."""
    columns = [x[:, None] for x in decisions]
    cost, violation = cost_and_violation(REFERENCES[name], _columns(variants), columns)
    return np.where((violation <= tolerance) & np.isfinite(cost), cost, np.inf)[:, 0]


class Verdicts(NamedTuple):
    """The rows of each kind. The first three are wrong answers."""

    worse: np.ndarray  # optimal, and beaten
    misstated: np.ndarray  # optimal, but to the reference it is not allowed or earns another sum
    refused: np.ndarray  # infeasible or invalid, though a feasible decision was found
    not_converged: np.ndarray
    better: np.ndarray  # than the reference, which shows how much that misses


def verdicts(name, variants, least, status, objective, decisions):
    """`decisions` has a row for each decision, and `least` is from `least_costs`."""
    model, p = REFERENCES[name], _columns(variants)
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


def answers(name, variants, **options):
    """The status, the objective and the decisions that accjax gives for each variant."""
    model, parts = accjax.load_scenario(path_of(name)), file_of(name)
    axes = {key: xr.DataArray(values, dims="variant") for key, values in variants.items()}
    with warnings.catch_warnings():
        # Some variants have no feasible decision, and many an optimum on a bound.
        warnings.simplefilter("ignore", accjax.InputWarning)
        found = (
            accjax.sweep(model, axes, progress=False, **options) if axes else accjax.solve(model)
        )
    names = ["status", parts.get("maximize") or parts["minimize"], *parts["decisions"]]
    status, objective, *decisions = (np.atleast_1d(found[each].values) for each in names)
    return status, objective, decisions


def audited(name, count, seed, **options):
    """The verdicts on so many variants. A model without parameters has only one."""
    variants = variants_of(name, count, seed)
    least = least_costs(name, variants, count if variants else 1)
    return verdicts(name, variants, least, *answers(name, variants, **options))
