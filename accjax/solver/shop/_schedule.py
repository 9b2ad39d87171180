"""The schedule of the race in `_tuning`: who is improved, on how many days, by which moves.

Every figure here trades time against the chance of missing the highest peak.
`benchmarks/shops.py` measures the one, and `experiments/shop_rules.py` the other.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from accjax.solver.shop._local_search import LEAP, STAY
from accjax.solver.shop._trials import EXPIRING, LEVEL, LOG_PRICE, NEW, OLD, THRESHOLD


class Round(NamedTuple):
    """See `Sample` and `Effort`."""

    days: Any
    runs: Any
    step: Any
    most_trials: Any
    least_level: Any


ROUNDS = (
    Round(days=192, runs=2, step=1.0, most_trials=4, least_level=0.5),
    Round(days=512, runs=2, step=0.8, most_trials=3, least_level=0.3),
    Round(days=1280, runs=4, step=0.6, most_trials=3, least_level=0.0),
    Round(days=3072, runs=4, step=0.4, most_trials=3, least_level=0.0),
    # A winner may owe its place to days on which its stock did not happen to go stale.
    Round(days=6144, runs=16, step=0.4, most_trials=0, least_level=0.0),
)


class Moves(IntEnum):
    BRIEF = 0
    WIDE = 1
    FULL = 2
    LAST = 3
    NONE = 4


_WEIGHTS = (NEW, OLD, EXPIRING)
# For each, the usual moves and those of a thorough search.
_MOVES = {
    Moves.BRIEF: (
        (LEVEL, THRESHOLD, NEW, OLD, LEVEL),
        (LEVEL, THRESHOLD, *_WEIGHTS, *[LEAP] * 12, LEVEL),
    ),
    Moves.WIDE: (
        (LEVEL, LOG_PRICE, EXPIRING, THRESHOLD, NEW, OLD, *[LEAP] * 6, LEVEL),
        (LEVEL, LOG_PRICE, *[LEAP] * 24, *_WEIGHTS, THRESHOLD, LEVEL),
    ),
    Moves.FULL: (
        (LEVEL, LOG_PRICE, *_WEIGHTS, THRESHOLD, LEVEL),
        (LEVEL, LOG_PRICE, *[LEAP] * 20, *_WEIGHTS, THRESHOLD, LEVEL),
    ),
    Moves.LAST: (
        (LOG_PRICE, THRESHOLD, LEVEL),
        (LOG_PRICE, *[LEAP] * 16, *_WEIGHTS, THRESHOLD, LEVEL),
    ),
    Moves.NONE: ((STAY,), (STAY,)),
}
_LONGEST = max(len(moves) for both in _MOVES.values() for moves in both)
# The same as an array, padded with -1.
MOVES = np.array(
    [[(*moves, *[-1] * (_LONGEST - len(moves))) for moves in both] for both in _MOVES.values()],
    np.int32,
)


class Guess(NamedTuple):
    """Where a candidate starts."""

    # Its interval is this share of another, and differs from that by so many days at least.
    share: Any
    days: Any
    looks_daily: Any = False  # if so, its cycle is the shortest, and the threshold skips orders
    new_weight: Any = 0.0
    old_weight: Any = 0.0
    expiring_weight: Any = 0.0
    threshold: Any = 0.0  # at least this share of an interval's sales


# Around the cycle of certain demand. The first are for stock that holds up no other.
_USUAL_GUESSES = (
    Guess(1.0, 0, False, 0.9, 0.8, 0.4),
    Guess(0.8, -1, False, 0.9, 0.6, 0.4),
    Guess(0.55, -2, False, 1.1, 1.1, 0.5),
    Guess(1.25, 1, False, 0.6, 0.5, 0.3),
    Guess(1.0, 0, True, 0.8, 0.6, 0.3),
    Guess(0.65, -1, True, 1.1, 0.9, 0.5),
    Guess(1.25, 1, True, 0.45, 0.3, 0.2),
    Guess(1.0, 0, False),
)
# Here many good rules place much the same order every time, and skip it when stock has begun to go
# stale. Most of these were picked from 80, one by one, for what each added on 96 made-up products.
_GUESSES_IF_STOCK_GOES_STALE = (
    Guess(1.0, 0, False, 0.35, 0.5, 0.4, 0.7),
    Guess(1.0, 0, False, 0.05, 0.1, 1.3, 0.75),
    Guess(0.8, -1, False, 0.6, 1.2, 1.2, 0.5),
    Guess(1.25, 1, False, 0.35, 0.5, 0.4, 0.7),
    Guess(1.0, 0, True, 0.15, 0.15, 0.5, 0.7),
    Guess(1.0, 0, True, 0.6, 1.2, 1.2, 0.5),
    Guess(1.25, 1, True, 1.2, 1.0, 0.5, 0.5),
    Guess(1.0, 0, False, 0.08, 0.08, 0.15, 0.85),
)
# The last two are around the cycle of another candidate, whose weights they keep.
_NEIGHBOURS = (Guess(0.88, -1), Guess(1.12, 1))
# By whether stock goes stale, and by place.
GUESSES = np.array([_USUAL_GUESSES + _NEIGHBOURS, _GUESSES_IF_STOCK_GOES_STALE + _NEIGHBOURS])
PLACES = GUESSES.shape[1]


class Entry(IntEnum):
    NEW = 0  # the guess of its place
    BEST = 1  # the best of the last round that has not yet run in this one
    BEST_STEADY = 2  # the same, of those that order in every cycle
    NEIGHBOUR = 3  # the best such of this round, at a cycle near its own
    RESERVE = 4  # the best of the latest round that has one left


class Heat(NamedTuple):
    """One local search."""

    round: Any
    entry: Any
    moves: Any
    place: Any = -1  # of a new candidate or a neighbour. The others keep theirs.


HEATS = (
    *(Heat(0, Entry.NEW, Moves.BRIEF, place) for place in range(PLACES - 2)),
    Heat(1, Entry.BEST_STEADY, Moves.WIDE),
    Heat(1, Entry.NEIGHBOUR, Moves.BRIEF, PLACES - 2),
    Heat(1, Entry.NEIGHBOUR, Moves.BRIEF, PLACES - 1),
    Heat(1, Entry.BEST, Moves.WIDE),
    Heat(1, Entry.BEST, Moves.WIDE),
    Heat(2, Entry.BEST, Moves.FULL),
    Heat(2, Entry.BEST, Moves.FULL),
    Heat(3, Entry.BEST, Moves.LAST),
    Heat(4, Entry.BEST, Moves.NONE),
    Heat(4, Entry.RESERVE, Moves.NONE),
    Heat(4, Entry.RESERVE, Moves.NONE),
)
