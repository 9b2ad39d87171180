"""Which inner jaxprs are inlined, and which become functions or branches of their own.

Method: the usual cost model of an inliner. The size of a jaxpr is its count of operations, and
inlining is preferred until the copies would make the program too slow to compile.
"""

from collections import Counter
from typing import NamedTuple

from accjax import _jaxprs
from accjax._jaxprs import Equation, Jaxpr
from accjax.backends._lanes import _elementwise_rules
from accjax.backends._lanes._lazy_arrays import is_long

# A branch of at most this many operations costs less than asking whether a lane takes it.
MOST_UNTESTED = 4
# A call spills every register and hides constants, so a program up to this size has none.
MOST_INLINED = 12_000
# In a larger one, a function is called if its copies would add more operations than this.
MOST_REPEATED = 1500


def _own_size(equation: Equation) -> int:
    """In operations, without those of inner jaxprs."""
    if _jaxprs.name_of(equation) not in _elementwise_rules.RULES:
        return 1
    (output,) = _jaxprs.output_types(equation)
    return 1 if is_long(output.shape) else int(output.size)


def is_cheap(branch: Jaxpr) -> bool:
    """Whether it may as well run in all lanes, without a test."""
    equations = _jaxprs.equations_of(branch)
    return all(map(_is_simple, equations)) and sum(map(_own_size, equations)) <= MOST_UNTESTED


def _is_simple(equation: Equation) -> bool:
    """An elementary function is one operation, but takes tens of instructions."""
    is_elementary = _jaxprs.name_of(equation) in _elementwise_rules.FUNCTIONS
    return not (is_elementary or list(_jaxprs.inner_jaxprs(equation)))


class Function(NamedTuple):
    """An LLVM function that stands for a jaxpr."""

    name: str
    result_type: str
    # The places of the arguments that it takes, where the mask of active lanes comes first.
    used: list[int]
    cost: int
    stack_bytes: int


class CallGraph:
    """How often each inner jaxpr is called, and its size with all those within it. By identity."""

    def __init__(self, jaxpr: Jaxpr) -> None:
        self.calls: Counter[int] = Counter()
        self.sizes: dict[int, int] = {}
        self.functions: dict[int, Function] = {}
        self.total = self._visit(jaxpr)

    def _visit(self, jaxpr: Jaxpr) -> int:
        self.calls[id(jaxpr)] += 1
        if id(jaxpr) not in self.sizes:
            self.sizes[id(jaxpr)] = sum(
                _own_size(equation) + sum(map(self._visit, _jaxprs.inner_jaxprs(equation)))
                for equation in _jaxprs.equations_of(jaxpr)
            )
        return self.sizes[id(jaxpr)]

    def is_inlined(self, jaxpr: Jaxpr) -> bool:
        repeated = (self.calls[id(jaxpr)] - 1) * self.sizes[id(jaxpr)]
        return self.total <= MOST_INLINED or repeated <= MOST_REPEATED
