"""The general search against one that shares nothing with it, on variants of model files.

Each parameter is changed by up to a factor of three. It prints JSON, and fails if any answer is
wrong or if more than one in a thousand is not converged.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from common import report

# Variants that are compared at once.
BATCH = 2000


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.references.models.variants import HARD, PUBLISHED, audited, file_of

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", type=float, default=1e5, help="of tests/data/models")
    parser.add_argument("--hard", type=float, default=1.5e4, help="of tests/data/hard-models")
    parser.add_argument("--only", nargs="+", choices=[*PUBLISHED, *HARD], metavar="MODEL")
    parser.add_argument("--seed", type=int, default=1000, help="of the first batch")
    parser.add_argument("--backend")
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    options = parser.parse_args()

    figures: dict[str, Counter[str]] = {}
    total: Counter[str] = Counter()
    for models, wanted in ((PUBLISHED, options.variants), (HARD, options.hard)):
        names = [name for name in models if name in (options.only or models)]
        varied = [name for name in names if "parameters" in file_of(name)]
        for name in names:
            count = -(-int(wanted) // len(varied)) if name in varied else 1
            if not count:
                continue
            counts = figures[name] = Counter()
            for seed, start in enumerate(range(0, count, BATCH), options.seed):
                size = min(BATCH, count - start)
                found = audited(name, size, seed, backend=options.backend)._asdict()
                counts.update({"variants": size} | {k: len(rows) for k, rows in found.items()})
                for kind, rows in found.items():
                    if kind != "better" and len(rows):
                        print(f"{name}, seed {seed} of {size}: {kind} {rows}", file=sys.stderr)
            total.update(counts)
    report({**figures, "in all": total}, options.json)
    is_wrong = total["worse"] or total["misstated"] or total["refused"]
    sys.exit(bool(is_wrong or total["not_converged"] > total["variants"] / 1000))


if __name__ == "__main__":
    main()
