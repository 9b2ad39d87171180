"""One global search for any piecewise smooth program. docs/general-search.md has the method.

The words that its files share:

| word | meaning |
|---|---|
| cost | the objective, negated if it is maximised |
| switch | a comparison or a rounding that the decisions can change |
| side | the outcome of a switch: 0 or 1 for a comparison, and the whole result for a rounding |
| case | a side for each switch. Within a case the program is smooth. |
| border | a constraint that keeps a switch on its side |
| row | one constraint of a local search, `row >= 0` or `row == 0`: the user's, or a border |
| count | a whole decision that cannot be relaxed to fractions, such as the end of a sum |
| rough, precise | the cheap and the controlled level of integrals, equations and roots |
| incumbent | the best confirmed optimum so far |

From the outside in, `_search` starts walks, `_walk` goes from case to case, `_branch_and_bound`
fixes whole numbers, `_local_search` and `_sqp` solve one smooth problem, and `_step` and
`_quadratic` take one step. Each calls the next in one place, so each is compiled once.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.solver.general._moves import table_of_moves
    from accjax.solver.general._quadratic import Quadratic, least_step
    from accjax.solver.general._results import (
        at_decision,
        optimum_derivatives_of,
        optimum_of,
    )
    from accjax.solver.general._search import global_optimum
else:
    __getattr__, __all__ = front_door(__name__)
