"""Why the general search gave a cell the status that it has."""

from enum import IntEnum

from accjax.scenario._status import Status


class SearchCause(IntEnum):
    """Stored results may hold these codes, so new ones go at the end."""

    NONE = 0
    BAD_BOUND = 1
    NO_VALUE = 2
    EMPTY_RANGE = 3
    CONSTRAINTS_CONFLICT = 4
    INACCURATE = 5
    EDGE_OF_VALUES = 6
    NOT_SMOOTH = 7
    TOO_MANY_STEPS = 8

    @property
    def status(self) -> Status:
        return _MEANINGS[self][0]

    @property
    def advice(self) -> str:
        return _MEANINGS[self][1]


_MEANINGS = {
    SearchCause.NONE: (Status.OPTIMAL, ""),
    SearchCause.BAD_BOUND: (
        Status.INVALID,
        "A bound of a decision is not a finite number. Check the parameters that it reads.",
    ),
    SearchCause.NO_VALUE: (
        Status.INVALID,
        "The objective or a constraint has no value at any decision that was tried. Look for a "
        "root that does not exist, a division by 0, or the log or root of a negative number.",
    ),
    SearchCause.EMPTY_RANGE: (
        Status.INFEASIBLE,
        "The range of a decision is empty: its low end is above its high end, or it holds no "
        "whole number. Widen it.",
    ),
    SearchCause.CONSTRAINTS_CONFLICT: (
        Status.INFEASIBLE,
        "The search found no decision in the ranges that keeps all the constraints. Relax one, "
        "or widen a range.",
    ),
    SearchCause.INACCURATE: (
        Status.NOT_CONVERGED,
        "At the best decision found, an integral, a differential equation or a root did not "
        "reach its accuracy. Narrow the ranges to keep clear of where it is singular or explodes. "
        "Or a subtraction loses too many digits to rounding, as a closed form can at a tiny rate "
        "of decay. Write that term as its integral.",
    ),
    SearchCause.EDGE_OF_VALUES: (
        Status.NOT_CONVERGED,
        "The objective improves right up to decisions at which it has no finite value. State "
        "that edge as a bound or a constraint.",
    ),
    SearchCause.NOT_SMOOTH: (
        Status.NOT_CONVERGED,
        "The optimality conditions do not hold at the best decision found. Its formula may lose "
        "too many digits to rounding, as exp(x) - 1 does for a tiny x, or divide by 0 nearby. Or "
        "it has a kink or a jump there that the search cannot see, inside a long sum or a loop.",
    ),
    SearchCause.TOO_MANY_STEPS: (
        Status.NOT_CONVERGED,
        "The search was still improving when it reached its limit of steps. Narrow the ranges.",
    ),
}
