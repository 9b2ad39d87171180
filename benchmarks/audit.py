"""The solver against a dense search, on scenarios from wide ranges and from the edges."""

import argparse
import itertools
import sys
from collections import Counter
from pathlib import Path

from common import report

import accjax

TESTS = Path(__file__).parents[1] / "tests"
CHOICES = {
    "formulation": ("paper", "paper-tables", "consistent"),
    "demand": ("exponential", "isoelastic", "linear"),
    "deterioration": ("constant", "expiration"),
}
BATCH = 10_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=float, default=1e7)
    parser.add_argument("--backend", help="of the solver; the dense search takes the default")
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    options = parser.parse_args()
    sys.path.append(str(TESTS))
    from dense_search import EDGES, differences, edge_scenarios

    kinds = list(itertools.product(*CHOICES.values(), EDGES))
    each = -(-int(options.scenarios) // len(kinds))
    differing: Counter[str] = Counter()
    seeds = itertools.count(1000)
    for *choices, edge in kinds:
        base = accjax.example(1).replace(**dict(zip(CHOICES, choices, strict=True)))
        for start, seed in zip(range(0, each, BATCH), seeds, strict=False):
            values = edge_scenarios(edge, seed, min(BATCH, each - start), *choices[:2])
            rows = differences(base, values, options.backend)
            differing[edge] += len(rows)
            if len(rows):
                print(f"{choices}, {edge}, seed {seed}: rows {rows} differ", file=sys.stderr)
    report({"scenarios": each * len(kinds), "differing": differing}, options.json)
    sys.exit(1 if differing.total() else 0)


if __name__ == "__main__":
    main()
