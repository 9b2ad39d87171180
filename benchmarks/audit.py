"""The solver against dense searches, on scenarios from wide ranges and from the edges."""

import argparse
import itertools
import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from common import report

import accjax

FORMULATIONS = ("paper", "paper-tables", "consistent")
DEMANDS = ("exponential", "isoelastic", "linear")
DECAYS = ("constant", "expiration")
BATCH = 10_000

# A kind of scenario, the seed of a batch, its size, and the rows that differ.
Batch = tuple[str, int, int, Any]


def batches(kinds: list[Any], total: float, size: int = BATCH) -> Iterator[tuple[Any, int, int]]:
    each, seeds = -(-int(total) // len(kinds)), itertools.count(1000)
    for kind in kinds:
        for start in range(0, each, size):
            yield kind, next(seeds), min(size, each - start)


def _edge_batches(total: float, size: int, differences: Any) -> Iterator[Batch]:
    from tests.references.dense_search import EDGES, edge_scenarios

    kinds = list(itertools.product(FORMULATIONS, DEMANDS, DECAYS, EDGES))
    for (formulation, demand, decay, edge), seed, count in batches(kinds, total, size):
        base = accjax.example(1).replace(
            formulation=formulation, demand=demand, deterioration=decay
        )
        rows = differences(base, edge_scenarios(edge, seed, count, formulation, demand))
        yield f"{formulation} {demand} {decay} {edge}", seed, count, rows


def plain(total: float, backend: str | None) -> Iterator[Batch]:
    from tests.references.dense_search import differences

    return _edge_batches(total, BATCH, partial(differences, backend=backend))


def ends(total: float, backend: str | None) -> Iterator[Batch]:
    """Where the best cycle has only just jumped to the shelf life."""
    from tests.references.dense_search import differences, just_at_the_end

    def at_the_end(base: accjax.Scenario, values: Any) -> Any:
        return differences(base, just_at_the_end(base, values), backend)

    return _edge_batches(total, BATCH, at_the_end)


def quick(total: float, _: str | None) -> Iterator[Batch]:
    """Against the careful search, which is quick enough to show rarer faults."""
    from tests.references.both_searches import differences

    return _edge_batches(total, 20 * BATCH, partial(differences, tolerance=1e-9))


def limited(total: float, backend: str | None) -> Iterator[Batch]:
    """With limits and offsets. One in ten has shortages too, which take far longer."""
    from tests.references.wider_search import differences, limited_scenarios

    without = [
        {"formulation": formulation, "demand": demand}
        for formulation, demand in itertools.product(("paper", "consistent"), DEMANDS)
    ]
    steady = {"formulation": "consistent"}
    without += [steady | {"freshness": "constant"}, steady | {"deterioration": "expiration"}]
    waiting = [
        steady | {"shortages": "exponential"},
        steady | {"shortages": "exponential", "demand": "isoelastic", "freshness": "constant"},
        steady | {"shortages": "hyperbolic", "demand": "linear"},
    ]
    for choices, seed, count in [*batches(without, 0.9 * total), *batches(waiting, 0.1 * total)]:
        base = accjax.example(1).replace(**choices)
        rows = differences(base, *limited_scenarios(base, seed, count), seed, backend)
        yield " ".join(choices.values()), seed, count, rows


def shapes(total: float, _: str | None) -> Iterator[Batch]:
    """The quick search against the careful one, under own laws and under limits with shortages."""
    from tests.references import own_laws
    from tests.references.both_searches import differences
    from tests.references.dense_search import EDGES
    from tests.references.wider_search import limited_scenarios, offset_scenarios

    steady = {"formulation": "consistent"}
    kinds = [
        (["deterioration"], {"formulation": "paper"}),
        (["demand"], {"formulation": "paper"}),
        (["deterioration", "freshness"], steady),
        (["demand"], steady),
        (["deterioration", "freshness"], steady | {"shortages": "hyperbolic"}),
    ]
    for ((laws, choices), edge), seed, count in batches(
        [*itertools.product(kinds, EDGES)], 0.8 * total
    ):
        base = own_laws.with_laws(laws, **choices)
        rows = differences(base, own_laws.drawn(base, edge, seed, count), 1e-9)
        yield " ".join([*laws, *choices.values(), edge]), seed, count, rows
    for shortages, seed, count in batches(["exponential", "hyperbolic"], 0.1 * total):
        base = accjax.example(1).replace(shortages=shortages, **steady)
        rows = differences(base, limited_scenarios(base, seed, count)[0], 1e-9)
        yield f"limits with {shortages} shortages", seed, count, rows
        rows = differences(base, offset_scenarios(base, seed, count), 1e-9)
        yield f"offsets with {shortages} shortages", seed, count, rows


def twists(total: float, backend: str | None) -> Iterator[Batch]:
    """Two or three chosen parameters, with breaks that pay only if several move together."""
    from tests.references.twist_search import TWISTS, differences

    for name, seed, count in batches([*TWISTS], total, 500):
        yield name, seed, count, differences(TWISTS[name], seed, count, backend)


def decisions(total: float, backend: str | None) -> Iterator[Batch]:
    """Formulas that read the order or the cycle, alone and with other features."""
    from tests.references.decision_search import TWISTS, differences

    for name, seed, count in batches([*TWISTS], total, 250):
        yield name, seed, count, differences(TWISTS[name], seed, count, backend)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plain", type=float, default=1e7, help="how many scenarios")
    parser.add_argument("--ends", type=float, default=1e6, help="how many that just reach x")
    parser.add_argument("--quick", type=float, default=1e8, help="how many for the quick search")
    parser.add_argument("--limited", type=float, default=1e5, help="how many with limits")
    parser.add_argument("--shapes", type=float, default=1e5, help="how many with own laws")
    parser.add_argument("--twists", type=float, default=1e4, help="how many with chosen values")
    parser.add_argument("--decisions", type=float, default=1e4, help="how many that read Q or T")
    parser.add_argument("--backend", help="of the solver; the dense search takes the default")
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    options = parser.parse_args()
    sys.path.append(str(Path(__file__).parents[1]))

    figures: dict[str, Counter[str]] = {}
    for audit in (plain, ends, quick, limited, shapes, twists, decisions):
        counts = figures[audit.__name__] = Counter()
        for kind, seed, count, rows in audit(getattr(options, audit.__name__), options.backend):
            counts.update(scenarios=count, differing=len(rows))
            if len(rows):
                print(f"{kind}, seed {seed} of {count}: rows {rows} differ", file=sys.stderr)
    report(figures, options.json)
    sys.exit(any(counts["differing"] for counts in figures.values()))


if __name__ == "__main__":
    main()
