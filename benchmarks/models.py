"""What a model file costs, beside a plain solve, a SciPy loop, and CasADi with IPOPT. Prints JSON.

All times are CPU time on one thread. It needs the `benchmark` extra.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import in_turns, report, require, target
from model_peers import MODELS, with_casadi, with_scipy
from workloads import BASE, table, table_a

import accjax

# The most plain solves that a cell may cost.
TARGETS = {"hasan-2021": 40, "yang-2020": 600, "stock-on-display": 600, "chang-tseng-2024": 3000}
# Parameters vary by up to these factors. The first is that of the plain sweep.
SPREADS = {"within 15%": 1.15, "within a factor of three": 3}
# A peer has missed an optimum if it is worse, or breaks a constraint, by more than this share.
MISS = 1e-6


def cpu_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def seconds_a_cell(scenario: Any, axes: Any) -> Callable[[], float]:
    work = partial(accjax.sweep, scenario, axes, threads=1, progress=False)
    cells = work().status.size
    return lambda: cpu_seconds(work) / cells


def fresh_process_seconds(code: str) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start, environment = used(), os.environ | {"ACCJAX_NO_CACHE": "1"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    return used() - start


def beside_peers(name: str, count: int, our_seconds: float) -> dict[str, Any]:
    """Each peer's time, and the optima that each misses, of variants within a factor of three."""
    from tests.references.models import variants as references

    variants, ranges = (
        references.variants_of(name, count, seed=1),
        references.REFERENCES[name].ranges,
    )
    ours = np.array(references.answers(name, variants)[2])
    cells = [{key: values[row] for key, values in variants.items()} for row in range(count)]
    solvers = {
        "SciPy": with_scipy(name, ranges),
        "CasADi": with_casadi(name, ranges, list(variants), len(ours)),
    }
    decisions, figures = {"accjax": ours}, {}
    for peer, solve in solvers.items():
        start = time.process_time()
        decisions[peer] = np.transpose([solve(cell) for cell in cells])
        seconds = (time.process_time() - start) / count
        figures[f"time of {peer} / ours"] = target(seconds / our_seconds, at_least=10)
    costs = {who: references.costs_at(name, variants, x, MISS) for who, x in decisions.items()}
    least = np.min([references.least_costs(name, variants, count), *costs.values()], axis=0)
    for who, cost in costs.items():
        missed = cost > least + MISS * np.abs(least)
        figures[f"optima of {count} that {who} misses"] = int(missed.sum())
    return figures


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.references.models import variants as references

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2**21, help="of the plain sweep")
    parser.add_argument("--peer-cells", type=int, default=1000, help="for SciPy and CasADi")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, help="keep the JSON in this file too")
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    plain = BASE.replace(formulation="consistent")
    measures: dict[Any, Any] = {"plain": seconds_a_cell(plain, table_a(options.cells))}
    for name, most in TARGETS.items():
        require(not any(map(len, references.audited(name, 64, seed=0)[:3])), name)
        model = accjax.load_scenario(references.path_of(name))
        for spread, factor in SPREADS.items():
            variants = references.variants_of(name, 2 * options.cells // most, 0, factor)
            measures[name, spread] = seconds_a_cell(model, table(variants))
    seconds = in_turns(measures, options.rounds, min)

    figures: dict[str, Any] = {"nanoseconds for a plain solve": seconds["plain"] * 1e9}
    one_import = min(fresh_process_seconds("import jax, xarray") for _ in range(options.rounds))
    for name, most in TARGETS.items():
        figures[name] = {
            f"plain solves, {spread}": target(
                seconds[name, spread] / seconds["plain"], at_most=most
            )
            for spread in SPREADS
        }
        code = (
            f"import accjax; accjax.solve(accjax.load_scenario({str(references.path_of(name))!r}))"
        )
        imports = fresh_process_seconds(code) / one_import
        figures[name]["imports to the first answer"] = target(imports, at_most=5)
        if name in MODELS:
            wide = seconds[name, "within a factor of three"]
            figures[name] |= beside_peers(name, options.peer_cells, wide)
    report(figures, options.out)


if __name__ == "__main__":
    main()
